//! What a line of input does, however it was read.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::Duration;

use rigsh_hw::io::Port;
use rigsh_hw::stage::Axis;

use super::routine::Transcript;
use super::{Mode, commands, help, inspect, jog};
use crate::engine::{Control, answer_hint, read_answer};
use crate::format::{
    HostCommand, Lang, LaunchMode, NoticeLevel, Question, ScriptJob, TaskId, WorkspaceId,
};
use crate::lang::Feature;
use crate::live::Link;
use crate::loader;
use crate::rig::{Hotkey, parse_level, parse_port};
use crate::session::Machine;
use crate::text::time::parse_duration;
use crate::text::{did_you_mean, quoted, typography};

/// What the command line says about the console's scripts.
#[derive(Clone, Default)]
pub struct Options {
    pub lang: Lang,
    /// The language of each workspace. Every language has one.
    pub workspaces: Vec<Lang>,
    pub edition: Option<u8>,
    pub project: Option<PathBuf>,
    pub library: Vec<PathBuf>,
    pub hotkeys: Vec<Hotkey>,
    pub keeps_history: bool,
    /// Scripts that are a part of the program, by name.
    pub built_in: &'static [(&'static str, &'static str)],
    /// Within a routine: its folder, and how many are running each other.
    pub folder: Option<PathBuf>,
    pub depth: usize,
}

/// What the reader of the input is to do after a line.
pub enum Next {
    Read,
    Show(String),
    Jog,
    Dashboard,
    Quit,
}

/// A question, and the task that waits for the answer.
pub type Asked = (TaskId, Question);

pub struct Shell {
    pub link: Link,
    pub options: Options,
    pub mode: Mode,
    pub transcript: Transcript,
    /// Whether the latest input gave an error at once.
    pub has_failed: bool,
}

impl Shell {
    pub fn new(link: Link, options: Options, mode: Mode) -> Self {
        Self { link, options, mode, transcript: Transcript::default(), has_failed: false }
    }

    /// Whether Enter should run `text` rather than start another line of it.
    pub fn is_complete(lang: Lang, text: &str) -> bool {
        commands::split(text).is_some() || lang.language().is_complete(text)
    }

    /// Carries out `input` now, or says why not. `asked` is the question that the user was shown.
    pub fn execute(&mut self, input: &str, asked: Option<&Asked>) -> Next {
        let input = &*typography::plain(input);
        let (before, lang, command) =
            (self.link.monitor.snapshot().tally.clone(), self.options.lang, commands::split(input));
        let outcome = match (command, asked) {
            (Some((name, rest)), _) => commands::find_or_explain(name, rest.trim())
                .and_then(|command| (command.run)(self, rest.trim())),
            (None, Some(asked)) => answer(&self.link, asked, input).map(|()| Next::Read),
            (None, None) if input.trim().is_empty() => Ok(Next::Read),
            (None, None) => self.run_typed(input),
        };
        let next = outcome.unwrap_or_else(|message| {
            self.link.engine.unguarded().send(Control::Notice(NoticeLevel::Error, message));
            Next::Read
        });
        self.link.catch_up();
        let after = self.link.monitor.snapshot().tally.clone();
        self.has_failed = after.errors > before.errors;
        if asked.is_none() || command.is_some() {
            self.transcript.add(input, lang, self.has_failed);
        }
        // Where any word compiles, a line in the wrong language only fails when it runs.
        let is_foreign = after.rejections > before.rejections
            || self.has_failed && lang.has(Feature::BareWordStatements);
        match (is_foreign && command.is_none()).then(|| self.other_language_of(input)).flatten() {
            Some(hint) if self.mode == Mode::Lines => {
                self.link.engine.send(Control::Notice(NoticeLevel::Info, hint));
                self.link.catch_up();
                next
            }
            hint => hint.map_or(next, Next::Show),
        }
    }

    /// Whether each line ends before the next is read.
    fn is_scripted(&self) -> bool {
        self.mode == Mode::Lines || self.options.depth > 0
    }

    pub(super) fn workspace(&self, lang: Lang) -> WorkspaceId {
        self.options.workspaces.iter().position(|&other| other == lang).unwrap_or_default()
    }

    /// A line that is no statement here may have been meant for another language.
    fn other_language_of(&self, input: &str) -> Option<String> {
        let rig = self.link.monitor.snapshot().header.rig.clone();
        let mut langs = Lang::ALL.into_iter().filter(|lang| lang.accepts_line(input, &rig));
        let other = langs.clone().all(|lang| lang != self.options.lang).then(|| langs.next())??;
        Some(format!("that is valid in {0}; `:lang {0}` switches to it", other.name()))
    }

    pub fn tell(&self, control: Control) -> Result<Next, String> {
        self.link.engine.send(control);
        Ok(Next::Read)
    }

    pub(super) fn submit(&self, job: ScriptJob) -> Result<Next, String> {
        self.tell(Control::Submit(Box::new(job)))
    }

    /// Sends `host_command` to the prompt's language if that has `feature`, and else to the first
    /// language that does. The log shows it as `line`.
    pub(super) fn send_errand(
        &self,
        feature: Feature,
        line: &str,
        host_command: HostCommand,
    ) -> Result<Next, String> {
        let lang = if self.options.lang.has(feature) { self.options.lang } else { feature.lang() };
        let mut job = ScriptJob::typed(self.workspace(lang), line.trim_end(), None);
        job.script.launch.mode = LaunchMode::Command(host_command);
        self.submit(job)
    }

    pub fn unset(&mut self, name: &str) -> Result<Next, String> {
        self.send_errand(Feature::Unset, &format!(":unset {name}"), HostCommand::Unset(name.into()))
    }

    pub fn help(&mut self, name: &str) -> Result<Next, String> {
        help::about(self.options.lang, name).map(Next::Show)
    }

    fn run_typed(&self, input: &str) -> Result<Next, String> {
        let Options { lang, edition, library, .. } = &self.options;
        let job = ScriptJob::typed(self.workspace(*lang), input, *edition);
        self.submit(ScriptJob { script: loader::gather(*lang, job.script, library)?, ..job })
    }

    /// The prompt is held up meanwhile.
    pub fn wait(&mut self, time: &str) -> Result<Next, String> {
        let (time, (done, ended)) =
            ((!time.is_empty()).then(|| parse_duration(time)).transpose()?, mpsc::channel());
        self.tell(Control::Wait(time, done))?;
        _ = ended.recv();
        Ok(Next::Read)
    }

    pub fn jog(&mut self, arguments: &str) -> Result<Next, String> {
        const FORM: &str = "name an axis (x, y, z or u) and a distance, as in `:jog z -0.5`";
        let (axis, distance) = match arguments.split_whitespace().collect::<Vec<_>>()[..] {
            [] if !self.is_scripted() => {
                return Ok(if jog::is_allowed(&self.link) { Next::Jog } else { Next::Read });
            }
            [axis, distance] => (axis, distance),
            _ => return Err(FORM.into()),
        };
        let axis = Axis::ALL
            .into_iter()
            .find(|known| format!("{known:?}").eq_ignore_ascii_case(axis))
            .ok_or(FORM)?;
        let distance =
            distance.parse().ok().filter(|distance: &f64| distance.is_finite()).ok_or(FORM)?;
        self.tell(Control::Jog { axis, distance, repeats: false })
    }

    /// A port by its number or by its name.
    fn port(&self, word: &str, is_input: bool) -> Result<Port, String> {
        let snapshot = self.link.monitor.snapshot();
        let names: BTreeMap<&String, &Port> = if is_input {
            snapshot.header.rig.inputs.iter().collect()
        } else {
            snapshot.output_names().collect()
        };
        let named = names.get(&word.to_owned()).map(|&&port| port);
        named.map_or_else(|| parse_port(word), Ok).map_err(|error| {
            did_you_mean(word, names.keys())
                .map_or(error.clone(), |hint| format!("{error}; {hint}"))
        })
    }

    fn port_and_level(&self, arguments: &str, is_input: bool) -> Result<(Port, bool), String> {
        let (port, level) =
            arguments.rsplit_once(char::is_whitespace).ok_or("name a port and a level, 0 or 1")?;
        Ok((self.port(port.trim(), is_input)?, parse_level(level)?))
    }

    pub fn set_input(&mut self, arguments: &str) -> Result<Next, String> {
        let (port, high) = self.port_and_level(arguments, true)?;
        self.tell(Control::Input { port, high, pulse: None })
    }

    pub fn set_output(&mut self, arguments: &str) -> Result<Next, String> {
        let (port, high) = self.port_and_level(arguments, false)?;
        self.tell(Control::Output { port, high })
    }

    pub fn poke(&mut self, arguments: &str) -> Result<Next, String> {
        const USUAL_MS: u32 = 100;
        let (port, length_ms) =
            match (self.port(arguments, true), arguments.rsplit_once(char::is_whitespace)) {
                (Err(_), Some((port, length))) => (
                    self.port(port.trim(), true)?,
                    length
                        .parse()
                        .map_err(|_| format!("{} is not a whole number of ms", quoted(length)))?,
                ),
                (port, _) => (port?, USUAL_MS),
            };
        let (done, ended) = mpsc::channel();
        self.tell(Control::Input {
            port,
            high: true,
            pulse: Some((Duration::from_millis(length_ms.into()), done)),
        })?;
        if self.is_scripted() {
            _ = ended.recv();
        }
        Ok(Next::Read)
    }

    pub fn variables(&mut self, filter: &str) -> Result<Next, String> {
        // A workspace may leave or come back around the sample, so the engine is asked on both sides.
        let langs_away = || self.link.engine.inspect(Machine::langs_away).unwrap_or_default();
        let mut away = langs_away();
        self.link.catch_up();
        away.extend(langs_away());
        Ok(Next::Show(inspect::variables(&self.link.monitor.snapshot(), filter, &away)))
    }

    pub fn choose_language(&mut self, name: &str) -> Result<Next, String> {
        if !name.is_empty() {
            self.options.lang = name.parse()?;
        }
        Ok(Next::Show(format!("the prompt speaks {}", self.options.lang.name())))
    }

    pub fn dashboard(&mut self, _: &str) -> Result<Next, String> {
        match self.mode {
            Mode::Plain => Ok(Next::Dashboard),
            Mode::Lines => Err("the dashboard needs a terminal that can move its cursor".into()),
            #[cfg(unix)]
            Mode::Split => {
                Ok(Next::Show("the dashboard is on screen; F2 enlarges each panel in turn".into()))
            }
        }
    }
}

pub fn answer(link: &Link, (task, question): &Asked, text: &str) -> Result<(), String> {
    let refusal = || {
        format!(
            "a question is waiting, and takes {}; Ctrl-C stops the script",
            answer_hint(question)
        )
    };
    link.engine.send(Control::Answer(*task, Ok(read_answer(question, text).ok_or_else(refusal)?)));
    Ok(())
}

/// A path as it is typed or dropped onto a terminal: maybe quoted, maybe under `~`.
pub fn typed_path(base: &Path, written: &str) -> Result<PathBuf, String> {
    let written = written.trim_matches(['"', '\'']).replace("\\ ", " ");
    match written.strip_prefix("~/").zip(dirs::home_dir()) {
        Some((rest, home)) => crate::text::path::resolve(&home, rest),
        None => crate::text::path::resolve(base, &written),
    }
    .map_err(|why| format!("cannot read {written}: {why}"))
}

/// The name of a file, and whether `--overwrite` was beside it.
pub fn without_overwrite(arguments: &str) -> (&str, bool) {
    const OVERWRITE: &str = "--overwrite";
    let insisting = arguments.strip_suffix(OVERWRITE).or(arguments.strip_prefix(OVERWRITE));
    (insisting.unwrap_or(arguments).trim(), insisting.is_some())
}
