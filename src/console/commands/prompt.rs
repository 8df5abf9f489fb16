//! The `:` commands that concern the prompt itself.

use std::sync::mpsc;

use super::Outcome;
use crate::console::shell::{NextAction, Shell};
use crate::console::{Mode, help};
use crate::engine::Control;
use crate::text::time::parse_duration;

pub fn help(shell: &mut Shell, topic: &str) -> Outcome {
    help::about(shell.options.lang, topic).map(NextAction::Show)
}

/// Blocks the prompt for `time`, or else until the background tasks have ended.
pub fn wait(shell: &mut Shell, time: &str) -> Outcome {
    let (time, (done, ended)) =
        ((!time.is_empty()).then(|| parse_duration(time)).transpose()?, mpsc::channel());
    shell.send(Control::Wait(time, done))?;
    _ = ended.recv();
    Ok(NextAction::Read)
}

pub fn choose_language(shell: &mut Shell, name: &str) -> Outcome {
    if !name.is_empty() {
        shell.options.lang = name.parse()?;
    }
    Ok(NextAction::Show(format!("the prompt speaks {}", shell.options.lang.name())))
}

pub fn dashboard(shell: &mut Shell, _: &str) -> Outcome {
    match shell.mode {
        Mode::Plain => Ok(NextAction::Dashboard),
        Mode::Lines => Err("the dashboard needs a terminal that can move its cursor".into()),
        #[cfg(unix)]
        Mode::Split => Ok(NextAction::Show(
            "the dashboard is on screen; F2 enlarges each panel in turn".into(),
        )),
    }
}
