//! `rigsh` with no command, and the files of its input.

use std::io::{self, IsTerminal};
use std::path::Path;

use super::options::{ScriptOptions, SessionOptions};
use super::{Exit, outcome};
use crate::console::{Mode, Options, routine};
use crate::diagnostic::UNSUPPORTED;
use crate::error::Error;
use crate::format::{Event, Lang, Project, Source};
use crate::live::{self, Plan};
use crate::text::printable;
use crate::{project, terminal};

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
    let console = Console::new(session.plan("console".into())?, Path::new("."), &script)?;
    console.hold(&session, Mode::choose(plain), None)
}

/// For `rigsh run`.
pub fn run_routine(
    file: &Path,
    script: &ScriptOptions,
    session: &SessionOptions,
) -> Result<Exit, Error> {
    let (source, plan) = (Source::read(file)?, session.plan(file.display().to_string())?);
    let console = Console::new(plan, file.parent().unwrap_or(Path::new("")), script)?;
    let found = routine::check(&source, &console.options, &live::facts(&console.plan.rig, None));
    if found.iter().any(|found| found.is_error() || found.code == UNSUPPORTED) {
        found.iter().for_each(|found| terminal::report(found.render(terminal::wants_colour())));
        terminal::report("Nothing was run.");
        return Ok(Exit::Refused);
    }
    console.hold(session, Mode::Lines, Some(source))
}

/// A session with a workspace for each language.
pub struct Console {
    plan: Plan,
    pub options: Options,
}

impl ScriptOptions {
    pub fn for_console(&self) -> Options {
        let mut langs = Lang::ALL;
        langs.sort_by_key(|&lang| lang != self.lang.unwrap_or_default());
        let Self { edition, project, library, .. } = self.clone();
        Options {
            lang: langs[0],
            workspaces: langs.into(),
            edition,
            project,
            library,
            ..Options::default()
        }
    }
}

impl Console {
    fn new(plan: Plan, folder: &Path, script: &ScriptOptions) -> Result<Self, Error> {
        if script.script.is_some() {
            return Err(
                "--script is for a script's own file; in the console, `:run` takes it".into()
            );
        }
        let mut project = project::find(folder, script.project.as_deref())?;
        // Made-up positions are for learning, and must never be at hand on a real machine.
        if project.config.is_none()
            && script.project.is_none()
            && plan.rig.file.is_none()
            && let Some(text) = Lang::ALL.iter().find_map(|lang| lang.profile().practice_config)
        {
            project.config = Some(Source::new("practice worktable", text));
            project.built_in = true;
        }
        Ok(Self::in_project(plan, &project, script))
    }

    pub fn in_project(mut plan: Plan, project: &Project, script: &ScriptOptions) -> Self {
        let (hotkeys, keeps_history) = (plan.rig.hotkeys.clone(), !plan.settings.dry_run);
        let options = Options { hotkeys, keeps_history, ..script.for_console() };
        plan.first_events = options
            .workspaces
            .iter()
            .map(|&lang| Event::Open { lang, project: project.clone() })
            .collect();
        Self { plan, options }
    }

    pub fn hold(
        self,
        session: &SessionOptions,
        mode: Mode,
        first: Option<Source>,
    ) -> Result<Exit, Error> {
        let (Self { mut plan, options }, has_terminal) = (self, io::stdin().is_terminal());
        let is_scripted = mode == Mode::Lines && first.is_some();
        let interactive = has_terminal && !is_scripted;
        session.add_observer(&mut plan)?;
        plan.settings.has_operator = has_terminal || !is_scripted;
        (plan.survives_interrupt, plan.settings.survives_faults) = (interactive, interactive);
        plan.settings.paced_by_input = !interactive;

        let names: Vec<String> = options.workspaces.iter().map(|lang| lang.name().into()).collect();
        let aftermath = crate::console::open(plan, options, mode, first)?;
        terminal::restore();
        if let (Some(Ok(path)), true) = (&aftermath.recording, interactive) {
            let path = path.to_string_lossy();
            terminal::report(format_args!(
                "Recorded in {}\nWatch it again with: rigsh replay last",
                printable(&path)
            ));
        }
        Ok(outcome::conclude(aftermath, session.dump_vars.as_deref(), &names, !interactive))
    }
}
