//! `rigsh` with no command.

use std::io::{self, IsTerminal};
use std::path::Path;

use super::options::{ScriptOptions, SessionOptions};
use super::{Exit, outcome};
use crate::console::{self, Mode, Options};
use crate::error::Error;
use crate::lang::{Lang, gscript};
use crate::session::Event;
use crate::source::Source;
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

pub fn open(arguments: Arguments) -> Result<Exit, Error> {
    let Arguments { plain, script, session } = arguments;
    if script.script.is_some() {
        return Err("--script is for `run` and `check`; in the console, `:run` takes it"
            .to_owned()
            .into());
    }
    let mut plan = session.plan("console".into())?;
    let mut project = project::find(Path::new("."), script.project.as_deref())?;
    // Made-up positions are for learning, and must never be at hand on a real machine.
    if project.config.is_none() && script.project.is_none() && plan.rig.file.is_none() {
        project.config = Some(Source::new("practice worktable", gscript::PRACTICE_CONFIG));
        project.built_in = true;
    }
    let interactive = io::stdin().is_terminal();
    let mut langs = Lang::ALL;
    langs.sort_by_key(|&lang| lang != script.lang.unwrap_or_default());
    plan.first_events = langs.map(|lang| Event::Open { lang, project: project.clone() }).into();
    session.add_observer(&mut plan)?;
    plan.settings.has_operator = true;
    (plan.survives_interrupt, plan.settings.survives_faults) = (interactive, interactive);
    plan.settings.paced_by_input = !interactive;

    let options = Options {
        lang: langs[0],
        workspaces: langs.into(),
        edition: script.edition,
        project: script.project,
        library: script.library,
        hotkeys: plan.rig.hotkeys.clone(),
        keeps_history: !plan.settings.dry_run,
    };
    let aftermath = console::open(plan, options, Mode::choose(plain))?;
    if let (Some(Ok(path)), true) = (&aftermath.recording, interactive) {
        terminal::report(format_args!(
            "Recorded in {}\nWatch it again with: rigsh replay last",
            printable(&path.to_string_lossy())
        ));
    }
    let names = langs.map(|lang| lang.name().to_owned());
    Ok(outcome::conclude(aftermath, session.dump_vars.as_deref(), &names, !interactive))
}
