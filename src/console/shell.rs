//! Executes a line of input, however it was read.

use std::path::PathBuf;

use super::command_file::Transcript;
use super::{Mode, commands};
use crate::engine::{Control, answer_hint, read_answer};
use crate::format::{
    HostCommand, Lang, LaunchMode, NoticeLevel, Question, ScriptJob, TaskId, WorkspaceId,
};
use crate::lang::Feature;
use crate::live::SessionHandle;
use crate::loader;
use crate::rig::Hotkey;
use crate::text::typography;

/// The console's settings, from the command line and the rig file.
#[derive(Clone, Default)]
pub struct ConsoleOptions {
    /// The language of the prompt.
    pub lang: Lang,
    /// The language of each workspace. Every language has one.
    pub workspaces: Vec<Lang>,
    pub edition: Option<u8>,
    pub project: Option<PathBuf>,
    pub library: Vec<PathBuf>,
    pub hotkeys: Vec<Hotkey>,
    pub keeps_history: bool,
    /// The name and text of each script that is built into the program.
    pub built_in: &'static [(&'static str, &'static str)],
    /// The folder of the command file that is running, if any.
    pub folder: Option<PathBuf>,
    /// How many command files are running, each inside the last.
    pub depth: usize,
}

/// What the input loop does after a line.
pub enum NextAction {
    /// Read the next line.
    Read,
    /// Print this text.
    Show(String),
    /// Hand the keyboard to the stage.
    Jog,
    /// Show the dashboard on the whole screen.
    Dashboard,
    Quit,
}

/// A question, and the task that waits for the answer.
pub type PendingQuestion = (TaskId, Question);

/// The state of one source of input: the prompt, a pipe or a command file.
pub struct Shell {
    pub session: SessionHandle,
    pub options: ConsoleOptions,
    pub mode: Mode,
    pub transcript: Transcript,
    /// Whether the latest input gave an error at once.
    pub has_failed: bool,
}

impl Shell {
    pub fn new(session: SessionHandle, options: ConsoleOptions, mode: Mode) -> Self {
        Self { session, options, mode, transcript: Transcript::default(), has_failed: false }
    }

    /// Whether Enter should run `text` rather than start another line of it.
    pub fn is_complete(lang: Lang, text: &str) -> bool {
        commands::split(text).is_some() || lang.language().is_complete(text)
    }

    /// Executes `input`, and logs any error. `asked` is the question that the user was shown.
    pub fn execute(&mut self, input: &str, asked: Option<&PendingQuestion>) -> NextAction {
        let input = &*typography::plain(input);
        let (before, lang, command) = (
            self.session.monitor.snapshot().counters.clone(),
            self.options.lang,
            commands::split(input),
        );
        let outcome = match (command, asked) {
            (Some((name, rest)), _) => commands::find_or_explain(name, rest.trim())
                .and_then(|command| (command.run)(self, rest.trim())),
            (None, Some(asked)) => answer(&self.session, asked, input).map(|()| NextAction::Read),
            (None, None) if input.trim().is_empty() => Ok(NextAction::Read),
            (None, None) => self.run_typed(input),
        };
        let next = outcome.unwrap_or_else(|message| {
            self.session.engine.ignoring_stops().send(Control::Notice(NoticeLevel::Error, message));
            NextAction::Read
        });
        self.session.catch_up();
        let after = self.session.monitor.snapshot().counters.clone();
        self.has_failed = after.errors > before.errors;
        if asked.is_none() || command.is_some() {
            self.transcript.add(input, lang, self.has_failed);
        }
        // Where any word compiles, a line in the wrong language only fails when it runs.
        let may_be_other_language = after.rejections > before.rejections
            || self.has_failed && lang.has(Feature::BareWordStatements);
        match (may_be_other_language && command.is_none())
            .then(|| self.other_language_hint(input))
            .flatten()
        {
            Some(hint) if self.mode == Mode::Lines => {
                self.session.engine.send(Control::Notice(NoticeLevel::Info, hint));
                self.session.catch_up();
                next
            }
            hint => hint.map_or(next, NextAction::Show),
        }
    }

    /// Whether each line ends before the next is read.
    pub(super) fn is_scripted(&self) -> bool {
        self.mode == Mode::Lines || self.options.depth > 0
    }

    pub(super) fn workspace(&self, lang: Lang) -> WorkspaceId {
        self.options.workspaces.iter().position(|&other| other == lang).unwrap_or_default()
    }

    /// Suggests another language in which `input` is valid, if it is not valid in the prompt's.
    fn other_language_hint(&self, input: &str) -> Option<String> {
        let rig = self.session.monitor.snapshot().header.rig.clone();
        let mut langs = Lang::ALL.into_iter().filter(|lang| lang.accepts_line(input, &rig));
        let other = langs.clone().all(|lang| lang != self.options.lang).then(|| langs.next())??;
        Some(format!("that is valid in {0}; `:lang {0}` switches to it", other.name()))
    }

    pub fn send(&self, control: Control) -> Result<NextAction, String> {
        self.session.engine.send(control);
        Ok(NextAction::Read)
    }

    pub(super) fn submit(&self, job: ScriptJob) -> Result<NextAction, String> {
        self.send(Control::Submit(Box::new(job)))
    }

    /// Sends `host_command` to the prompt's language if that has `feature`, and else to the first
    /// language that does. The log shows it as `line`.
    pub(super) fn send_host_command(
        &self,
        feature: Feature,
        line: &str,
        host_command: HostCommand,
    ) -> Result<NextAction, String> {
        let lang = if self.options.lang.has(feature) { self.options.lang } else { feature.lang() };
        let mut job = ScriptJob::typed(self.workspace(lang), line.trim_end(), None);
        job.script.launch.mode = LaunchMode::Command(host_command);
        self.submit(job)
    }

    fn run_typed(&self, input: &str) -> Result<NextAction, String> {
        let ConsoleOptions { lang, edition, library, .. } = &self.options;
        let job = ScriptJob::typed(self.workspace(*lang), input, *edition);
        self.submit(ScriptJob {
            script: loader::attach_library(*lang, job.script, library)?,
            ..job
        })
    }
}

/// Sends `text` as the answer to a question, or says what the question takes instead.
pub fn answer(
    session: &SessionHandle,
    (task, question): &PendingQuestion,
    text: &str,
) -> Result<(), String> {
    let refusal = || {
        format!(
            "a question is waiting, and takes {}; Ctrl-C stops the script",
            answer_hint(question)
        )
    };
    session
        .engine
        .send(Control::Answer(*task, Ok(read_answer(question, text).ok_or_else(refusal)?)));
    Ok(())
}
