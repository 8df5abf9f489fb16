//! What a line of input does, however it was read.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::Duration;

use rigsh_hw::io::Port;
use rigsh_hw::stage::Axis;

use super::{Mode, commands, help, jog};
use crate::engine::{Control, answer_hint, read_answer};
use crate::lang::{Company, Errand, Itinerary, Lang, Origin, Script};
use crate::live::Link;
use crate::rig::{Hotkey, parse_level, parse_port};
use crate::session::{Job, Level, Variable};
use crate::source::Source;
use crate::text::{did_you_mean, printable, quoted};
use crate::vm::{Question, TaskId, WorkspaceId};
use crate::{loader, project};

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
}

impl Shell {
    pub fn new(link: Link, options: Options, mode: Mode) -> Self {
        Self { link, options, mode }
    }

    /// Whether Enter should run `text` rather than start another line of it.
    pub fn is_complete(lang: Lang, text: &str) -> bool {
        commands::split(text).is_some() || lang.language().is_complete(text)
    }

    /// Carries out `input` now, or says why not. `asked` is the question that the user was shown.
    pub fn execute(&mut self, input: &str, asked: Option<&Asked>) -> Next {
        let outcome = match (commands::split(input), asked) {
            (Some((name, rest)), _) => self.command(name, rest.trim()),
            (None, Some(asked)) => answer(&self.link, asked, input).map(|()| Next::Read),
            (None, None) if input.trim().is_empty() => Ok(Next::Read),
            (None, None) => self.run_typed(input),
        };
        let next = outcome.unwrap_or_else(|message| {
            self.link.engine.send(Control::Notice(Level::Error, message));
            Next::Read
        });
        self.link.catch_up();
        next
    }

    pub(super) fn workspace(&self, lang: Lang) -> WorkspaceId {
        self.options.workspaces.iter().position(|&other| other == lang).unwrap_or_default()
    }

    fn command(&mut self, name: &str, rest: &str) -> Result<Next, String> {
        let command = commands::find(name).ok_or_else(|| {
            let hint = did_you_mean(name, commands::COMMANDS.iter().map(|command| command.name));
            format!(
                "unknown command {}; {}",
                quoted(name),
                hint.as_deref().unwrap_or(":help lists them")
            )
        })?;
        if rest.contains('\n') {
            return Err(format!(
                "{} must be entered on its own, so none of this block was run",
                command.name
            ));
        }
        if command.arguments.is_empty() && !rest.is_empty() {
            return Err(format!("{} takes no arguments", command.name));
        }
        (command.run)(self, rest)
    }

    pub fn tell(&self, control: Control) -> Result<Next, String> {
        self.link.engine.send(control);
        Ok(Next::Read)
    }

    pub(super) fn submit(&self, job: Job) -> Result<Next, String> {
        self.tell(Control::Submit(Box::new(job)))
    }

    /// `line` is what the log shows.
    pub(super) fn send_errand(
        &self,
        lang: Lang,
        line: &str,
        errand: Errand,
    ) -> Result<Next, String> {
        let mut job = Job::typed(self.workspace(lang), line.trim_end(), None);
        job.script.company.errand = Some(errand);
        self.submit(job)
    }

    pub fn unset(&mut self, name: &str) -> Result<Next, String> {
        self.send_errand(Lang::WmCommand, &format!(":unset {name}"), Errand::Unset(name.into()))
    }

    pub fn help(&mut self, name: &str) -> Result<Next, String> {
        help::about(self.options.lang, name).map(Next::Show)
    }

    fn run_typed(&self, input: &str) -> Result<Next, String> {
        let Options { lang, edition, library, .. } = &self.options;
        let job = Job::typed(self.workspace(*lang), input, *edition);
        self.submit(Job { script: loader::gather(*lang, job.script, library)?, ..job })
    }

    pub fn run_file(&mut self, arguments: &str) -> Result<Next, String> {
        // Any other dashes are a part of the file's name.
        let options = [" --script ", " --navigator ", " --each-item "];
        let end = options.iter().filter_map(|option| arguments.find(option)).min();
        let (written, options) = arguments.split_at(end.unwrap_or(arguments.len()));
        let (written, mut company) = (written.trim(), Company::default());
        if written.is_empty() {
            return Err(":run needs the name of a script".into());
        }
        let path = typed_path(Path::new(""), written)?;
        let source = Source::read(&path)?;
        let lang = Lang::of(&source).unwrap_or(self.options.lang);
        let project = project::of_script(&path, self.options.project.as_deref())?;
        for part in options.split(" --").skip(1) {
            match part.split_once(' ').map(|(option, value)| (option, value.trim())) {
                Some(("script", name)) => {
                    company.pick = Some(name.trim_matches(['"', '\'']).into())
                }
                Some((option @ ("navigator" | "each-item"), file)) => {
                    let file = std::path::absolute(typed_path(Path::new(""), file)?)
                        .map_err(|error| error.to_string())?;
                    company.navigator = Some(Itinerary {
                        file: file.to_string_lossy().into(),
                        each_item: option == "each-item",
                    });
                }
                _ => {
                    return Err(
                        ":run takes --script NAME, --navigator FILE and --each-item FILE".into()
                    );
                }
            }
        }
        let picks = company.pick.is_some() && lang != Lang::WmCommand;
        if lang != Lang::SerialEm && (picks || company.navigator.is_some()) {
            return Err("those options are for SerialEM scripts".into());
        }
        let script = Script {
            company,
            ..Script::new(loader::follow(lang, source)?, Origin::File, self.options.edition)
        };
        loader::require_pick(lang, &script)?;
        let script = loader::gather(lang, script, &self.options.library)?;
        self.submit(Job { workspace: self.workspace(lang), script, project: Some(project) })
    }

    pub fn jog(&mut self, arguments: &str) -> Result<Next, String> {
        const FORM: &str = "name an axis (x, y, z or u) and a distance, as in `:jog z -0.5`";
        let (axis, distance) = match arguments.split_whitespace().collect::<Vec<_>>()[..] {
            [] if self.mode != Mode::Lines => {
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
        if self.mode == Mode::Lines {
            _ = ended.recv();
        }
        Ok(Next::Read)
    }

    pub fn variables(&mut self, filter: &str) -> Result<Next, String> {
        self.link.catch_up();
        let snapshot = self.link.monitor.snapshot();
        let listed: Vec<_> =
            snapshot.variables().filter(|variable| variable.name.contains(filter)).collect();
        let width = listed.iter().map(|variable| variable.name.len()).max().unwrap_or(0).min(40);
        let line = |Variable { name, reading, .. }: &&Variable| {
            printable(&format!(
                "{name:width$}  {:8}  {reading}",
                reading.origin.as_ref().unwrap_or(&reading.kind)
            ))
            .into_owned()
        };
        Ok(Next::Show(match listed[..] {
            [] if filter.is_empty() => "no variable is set".into(),
            [] => format!("no variable has {} in its name", printable(&quoted(filter))),
            _ => listed.iter().map(line).collect::<Vec<_>>().join("\n"),
        }))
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
