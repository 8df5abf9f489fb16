//! wmCommand's state in a workspace, apart from its variables.

use std::collections::BTreeSet;
use std::time::Duration;

use rigsh_hw::RigTime;
use rigsh_hw::bus::Revertive;

use super::section_run::SectionRun;
use super::value;
use crate::format::{RigFacts, Source};
use crate::vm::{Entry, LanguageState, Slot, Slots, Value};

/// The settings of `ECHO on` and INTERVAL, which act before each command.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Tracing {
    pub echoes: bool,
    pub interval: Duration,
}

/// The state that wmCommand's built-ins share.
#[derive(Clone, Default)]
pub struct State {
    /// The settings of typed lines. A file starts with a copy, and keeps its changes to itself.
    prompt_tracing: Tracing,
    file_tracing: Tracing,
    /// The latest file with named scripts, which typed lines may call.
    pub library: Option<Source>,
    pub current_section: SectionRun,
    /// The names of the variables that are shared with other languages, without `%`, `$` or `_`.
    pub shared: BTreeSet<String>,
}

impl State {
    pub fn tracing(&mut self, is_typed: bool) -> &mut Tracing {
        if is_typed { &mut self.prompt_tracing } else { &mut self.file_tracing }
    }
}

impl LanguageState for State {
    fn duplicate(&self) -> Box<dyn LanguageState> {
        Box::new(self.clone())
    }

    fn on_revertive(&mut self, now: RigTime, revertive: &Revertive) {
        self.current_section.record(now, revertive);
    }

    /// Makes a shared variable a global, which may be written with or without its `_`.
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

    fn convert_value(&mut self, variable: &str, _: Slot, value: &Value) -> Option<Value> {
        match (variable.starts_with('%'), value) {
            (false, Value::Text(_)) => Some(value.clone()),
            (false, _) => value.scalar().map(|x| value::text(value::format_number(x))),
            (true, _) => value.scalar().map(value::number),
        }
    }

    fn stop(&mut self) -> Option<Entry> {
        self.current_section = SectionRun::default();
        None
    }
}
