//! All that wmCommand's built-ins remember.

use std::time::Duration;

use rigsh_hw::RigTime;
use rigsh_hw::bus::Revertive;

use super::judge::Trial;
use crate::source::Source;
use crate::vm::LanguageState;

/// What `ECHO on` and INTERVAL set.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Pace {
    pub traces: bool,
    pub interval: Duration,
}

#[derive(Clone, Default)]
pub struct State {
    /// A file starts with the prompt's pace, and keeps its own changes to itself.
    prompt_pace: Pace,
    file_pace: Pace,
    /// The latest file with named scripts, which typed lines may call.
    pub library: Option<Source>,
    pub trial: Trial,
}

impl State {
    pub fn pace(&mut self, is_typed: bool) -> &mut Pace {
        if is_typed { &mut self.prompt_pace } else { &mut self.file_pace }
    }
}

impl LanguageState for State {
    fn duplicate(&self) -> Box<dyn LanguageState> {
        Box::new(self.clone())
    }

    fn hear(&mut self, now: RigTime, revertive: &Revertive) {
        self.trial.hear(now, revertive);
    }

    fn stop(&mut self) -> Option<crate::vm::Entry> {
        self.trial = Trial::default();
        None
    }
}
