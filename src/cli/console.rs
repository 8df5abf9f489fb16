//! Opens the console, for `rigsh` without a subcommand and for `rigsh run` of a `.rigsh` file.

use std::io::{self, IsTerminal};
use std::path::Path;

use super::options::{ScriptOptions, SessionOptions};
use super::{Exit, outcome};
use crate::console::{ConsoleOptions, Mode, command_file};
use crate::diagnostic::UNSUPPORTED;
use crate::error::Error;
use crate::format::{Event, Lang, Project, Source};
use crate::live::SessionConfig;
use crate::text::printable;
use crate::{project, terminal};

/// The arguments of the console.
#[derive(clap::Args)]
pub struct Arguments {
    /// An ordinary prompt, with :dash to look at the dashboard
    #[arg(long)]
    plain: bool,
    #[command(flatten)]
    script: ScriptOptions,
    #[command(flatten)]
    session: SessionOptions,
}

pub fn open(Arguments { plain, script, session }: Arguments) -> Result<Exit, Error> {
    let console = Console::new(session.config("console".into())?, Path::new("."), &script)?;
    console.run(&session, Mode::choose(plain), None)
}

/// Checks a `.rigsh` file, and runs it as the console's only input.
pub fn run_command_file(
    file: &Path,
    script: &ScriptOptions,
    session: &SessionOptions,
) -> Result<Exit, Error> {
    let (source, config) = (Source::read(file)?, session.config(file.display().to_string())?);
    let console = Console::new(config, file.parent().unwrap_or(Path::new("")), script)?;
    let found = command_file::check(&source, &console.options, &console.config.rig.facts(None));
    if found.iter().any(|found| found.is_error() || found.code == UNSUPPORTED) {
        found.iter().for_each(|found| terminal::report(found.render(terminal::wants_colour())));
        terminal::report("Nothing was run.");
        return Ok(Exit::Refused);
    }
    console.run(session, Mode::Lines, Some(source))
}

/// A console session that is ready to start. It has a workspace for each language.
pub struct Console {
    config: SessionConfig,
    pub options: ConsoleOptions,
}

impl ScriptOptions {
    /// The console's options. The language of the prompt gets the first workspace.
    pub fn for_console(&self) -> ConsoleOptions {
        let mut langs = Lang::ALL;
        langs.sort_by_key(|&lang| lang != self.lang.unwrap_or_default());
        let Self { edition, project, library, .. } = self.clone();
        ConsoleOptions {
            lang: langs[0],
            workspaces: langs.into(),
            edition,
            project,
            library,
            ..ConsoleOptions::default()
        }
    }
}

impl Console {
    fn new(config: SessionConfig, folder: &Path, script: &ScriptOptions) -> Result<Self, Error> {
        if script.script.is_some() {
            return Err(
                "--script is for a script's own file; in the console, `:run` takes it".into()
            );
        }
        let mut project = project::find(folder, script.project.as_deref())?;
        // Made-up positions are for learning, and must never be at hand on a real machine.
        if project.config.is_none()
            && script.project.is_none()
            && config.rig.file.is_none()
            && let Some(text) = Lang::ALL.iter().find_map(|lang| lang.profile().practice_config)
        {
            project.config = Some(Source::new("practice worktable", text));
            project.built_in = true;
        }
        Ok(Self::in_project(config, &project, script))
    }

    pub fn in_project(
        mut config: SessionConfig,
        project: &Project,
        script: &ScriptOptions,
    ) -> Self {
        let (hotkeys, keeps_history) = (config.rig.hotkeys.clone(), !config.settings.dry_run);
        let options = ConsoleOptions { hotkeys, keeps_history, ..script.for_console() };
        config.first_events = options
            .workspaces
            .iter()
            .map(|&lang| Event::Open { lang, project: project.clone() })
            .collect();
        Self { config, options }
    }

    /// Runs the console to its end, beginning with the command file `first_file` if there is one.
    pub fn run(
        self,
        session: &SessionOptions,
        mode: Mode,
        first_file: Option<Source>,
    ) -> Result<Exit, Error> {
        let (Self { mut config, options }, has_terminal) = (self, io::stdin().is_terminal());
        let is_scripted = mode == Mode::Lines && first_file.is_some();
        let interactive = has_terminal && !is_scripted;
        session.add_observer(&mut config)?;
        config.settings.has_operator = has_terminal || !is_scripted;
        (config.survives_interrupt, config.settings.survives_faults) = (interactive, interactive);
        config.settings.is_input_piped = !interactive;

        let names: Vec<String> = options.workspaces.iter().map(|lang| lang.name().into()).collect();
        let result = crate::console::open(config, options, mode, first_file)?;
        terminal::restore();
        if let (Some(Ok(path)), true) = (&result.recording, interactive) {
            let path = path.to_string_lossy();
            terminal::report(format_args!(
                "Recorded in {}\nWatch it again with: rigsh replay last",
                printable(&path)
            ));
        }
        Ok(outcome::report_result(result, session.dump_vars.as_deref(), &names, !interactive))
    }
}
