//! The options that several subcommands share.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;

use crate::engine::{Answers, Settings};
use crate::error::Error;
use crate::format::{ClockKind, Event, Lang, Project, Script, ScriptOrigin, Source};
use crate::lang::Feature;
use crate::live::{RecordTarget, SessionConfig};
use crate::rig::{Rig, scripted_inputs};
use crate::text::time::parse_duration;
use crate::{loader, project};

/// The options that say how scripts are read.
#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Scripts")]
pub struct ScriptOptions {
    /// The language [default: by the extension, else by the content]
    #[arg(long, value_name = "L")]
    pub lang: Option<Lang>,
    /// gScript's project folder, with Config/ and Logs/ [default: the nearest above the script]
    #[arg(long, value_name = "DIR")]
    pub project: Option<PathBuf>,
    /// gScript's edition [default: 1, unless the script uses anything later]
    #[arg(long, value_name = "1|2", value_parser = clap::value_parser!(u8).range(1..=2))]
    pub edition: Option<u8>,
    /// Which script of a SerialEM package or a wmCommand file, by its name or its number
    #[arg(long, value_name = "NAME|N")]
    pub script: Option<String>,
    /// A file or folder with scripts that may be called; the script's own folder is searched too
    #[arg(long, value_name = "PATH")]
    pub library: Vec<PathBuf>,
}

impl ScriptOptions {
    /// Reads a script, and finds its language and its project. The caller attaches its library.
    pub fn load(&self, file: &Path) -> Result<(Lang, Project, Script), String> {
        let source = Source::read(file)?;
        let unsure =
            || format!("cannot tell what language {} is in; name it with --lang", file.display());
        let lang = self.lang.or_else(|| Lang::of(&source)).ok_or_else(unsure)?;
        let project = project::of_script(file, self.project.as_deref())?;
        let mut script =
            Script::new(loader::resolve_package(lang, source)?, ScriptOrigin::File, self.edition);
        script.launch.pick.clone_from(&self.script);
        Ok((lang, project, script))
    }
}

/// The options that set up a live session.
#[derive(Args, Default)]
#[command(next_help_heading = "Rig and session")]
pub struct SessionOptions {
    /// The rig file [default: ./rig.toml, else the built-in simulated rig]
    #[arg(long, value_name = "FILE")]
    rig: Option<PathBuf>,
    /// Simulate the rig file's devices
    #[arg(long)]
    sim: bool,
    /// The rig's clock [default: real]
    #[arg(long, conflicts_with = "dry_run")]
    clock: Option<ClockKind>,
    /// Simulate on the virtual clock, change no file, record nothing, and end with a summary
    #[arg(long)]
    dry_run: bool,
    /// Edges for the simulated inputs: CSV with the header time_ms,port,level, or a .stateScriptLog
    #[arg(long, value_name = "FILE")]
    inputs: Option<PathBuf>,
    /// End normally after this much rig time, such as 500ms, 90s, 10m or 1h30m
    #[arg(long = "for", value_name = "TIME", value_parser = parse_duration)]
    time_limit: Option<Duration>,
    /// Fail after this many statements
    #[arg(long, value_name = "N")]
    max_steps: Option<u64>,
    /// Stop the scripts once rigsh holds this much memory [default: half of all, at most 8000]
    #[arg(long, value_name = "MB")]
    max_memory: Option<u64>,
    /// Answer prompts unattended; a file has one answer on each line
    #[arg(long, value_name = "yes|no|FILE")]
    answers: Option<PathBuf>,
    /// The seed of every random source [default: a random one, which is recorded]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Record to this new file [default: one in the user's state folder]
    #[arg(long, value_name = "FILE", conflicts_with_all = ["no_record", "dry_run"])]
    record: Option<PathBuf>,
    /// Record nothing
    #[arg(long)]
    no_record: bool,
    /// Write the final variables as one JSON object; - is the standard output
    #[arg(long, value_name = "FILE")]
    pub dump_vars: Option<PathBuf>,
    /// A Python observer, which gets each of StateScript's lines and may send commands back
    #[arg(long, value_name = "FILE.py", conflicts_with = "dry_run")]
    observer: Option<PathBuf>,
    /// Let scripts start programs, as EXEC, RunInShell and LAUNCH do
    #[arg(long, conflicts_with = "dry_run")]
    allow_shell: bool,
}

impl SessionOptions {
    /// Fails if `--dump-vars` names one of `inputs`.
    pub fn refuse_to_overwrite<'a>(
        &self,
        inputs: impl Iterator<Item = &'a PathBuf>,
    ) -> Result<(), String> {
        self.dump_vars
            .as_deref()
            .map_or(Ok(()), |dump| refuse_to_overwrite("--dump-vars", dump, inputs))
    }

    /// Whether an option names an output file that only one session could write.
    pub fn has_single_session_output(&self) -> bool {
        self.record.is_some() || self.dump_vars.is_some()
    }

    /// Adds the observer to `config`, which must already open the workspaces.
    pub fn add_observer(&self, config: &mut SessionConfig) -> Result<(), String> {
        let Some(file) = &self.observer else { return Ok(()) };
        let mut langs = config.first_events.iter().filter_map(|event| {
            if let Event::Open { lang, .. } = event { Some(*lang) } else { None }
        });
        let workspace = langs
            .position(|lang| lang.has(Feature::Ecu))
            .ok_or_else(|| format!("--observer needs a {} to observe", Feature::Ecu.titles()))?;
        config.observer = Some((Source::read(file)?, workspace));
        Ok(())
    }

    /// The configuration of a session that has no scripts and no operator yet.
    pub fn config(&self, title: String) -> Result<SessionConfig, Error> {
        self.config_for(Rig::load(self.rig.as_deref(), self.sim || self.dry_run)?, title)
    }

    /// The configuration of a session on the built-in rig, even if there is a rig file.
    pub fn simulated_config(
        title: String,
        clock: Option<ClockKind>,
        no_record: bool,
    ) -> Result<SessionConfig, Error> {
        Self { clock, no_record, ..Self::default() }.config_for(Rig::default(), title)
    }

    fn config_for(&self, mut rig: Rig, title: String) -> Result<SessionConfig, Error> {
        rig.microscopy.assumes_drives = self.dry_run && rig.microscopy.drives.is_none();
        let clock =
            if self.dry_run { ClockKind::Virtual } else { self.clock.unwrap_or(ClockKind::Real) };
        if rig.is_live() && (clock == ClockKind::Virtual || self.inputs.is_some()) {
            return Err("--clock virtual and --inputs are for simulated devices; add --sim".into());
        }
        let input_edges = self
            .inputs
            .as_deref()
            .map(|path| scripted_inputs::parse(&Source::read(path)?, clock == ClockKind::Real))
            .transpose()?;
        let settings = Settings {
            dry_run: self.dry_run,
            simulates_devices: self.sim || self.dry_run,
            allows_programs: self.allow_shell,
            answers: self
                .answers
                .as_deref()
                .map(Answers::from_option)
                .transpose()?
                .unwrap_or_default(),
            time_limit: self.time_limit,
            step_limit: self.max_steps,
            memory_limit_mb: self.max_memory,
            ..Settings::default()
        };
        let record = match &self.record {
            Some(path) => RecordTarget::File(path.clone()),
            None if self.no_record || self.dry_run => RecordTarget::Nowhere,
            None => RecordTarget::StateFolder,
        };
        Ok(SessionConfig {
            title,
            rig,
            clock,
            seed: self.seed,
            input_edges: input_edges.unwrap_or_default(),
            record,
            settings,
            first_events: Vec::new(),
            observer: None,
            survives_interrupt: false,
        })
    }
}

/// Fails if `output`, which was given with `option`, is one of `inputs`.
pub fn refuse_to_overwrite<'a>(
    option: &str,
    output: &Path,
    mut inputs: impl Iterator<Item = &'a PathBuf>,
) -> Result<(), String> {
    let Ok(existing) = output.canonicalize() else { return Ok(()) };
    match inputs.any(|input| input.canonicalize().is_ok_and(|input| input == existing)) {
        true => Err(format!("{option} would replace {}, which is an input", output.display())),
        false => Ok(()),
    }
}
