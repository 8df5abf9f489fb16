//! All that wmCommand's built-ins remember.

use std::collections::BTreeSet;
use std::time::Duration;

use rigsh_hw::RigTime;
use rigsh_hw::bus::Revertive;

use super::judge::Trial;
use super::value;
use crate::format::{RigFacts, Source};
use crate::vm::{Entry, LanguageState, Slot, Slots, Value};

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
    /// Names without their marks.
    pub shared: BTreeSet<String>,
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

    /// It is a global, and may be written with or without its `_`.
    fn share(&mut self, name: &str, mut slots: Slots, _: &RigFacts) -> Vec<String> {
        let name = name.trim_end_matches('_');
        let globals = ['%', '$'].map(|sign| {
            let [local, global] =
                ["", "_"].map(|end| slots.variable(&format!("{sign}{name}{end}")));
            let value = std::mem::take(&mut slots[local]);
            if slots[global] == Value::Unset {
                slots[global] = value;
            }
            format!("{sign}{name}_")
        });
        self.shared.insert(name.into());
        globals.into()
    }

    fn fit(&mut self, variable: &str, _: Slot, value: &Value) -> Option<Value> {
        match (variable.starts_with('%'), value) {
            (false, Value::Text(_)) => Some(value.clone()),
            (false, _) => value.scalar().map(|x| value::text(value::spell(x))),
            (true, _) => value.scalar().map(value::number),
        }
    }

    fn stop(&mut self) -> Option<Entry> {
        self.trial = Trial::default();
        None
    }
}
