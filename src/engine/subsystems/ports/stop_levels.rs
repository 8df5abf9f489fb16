//! The level that each output takes at a stop.

use std::collections::BTreeMap;

use rigsh_hw::io::{Port, Ports};

use crate::rig::StopLevel;

/// The stop level of every output. One that is not listed goes low.
pub(super) struct StopLevels(BTreeMap<Port, StopLevel>);

impl StopLevels {
    pub fn new(levels: BTreeMap<Port, StopLevel>) -> Self {
        Self(levels)
    }

    /// Has a vacuum's output hold unless the rig file says otherwise, so that no part drops.
    pub fn hold_by_default(&mut self, output: Port) {
        self.0.entry(output).or_insert(StopLevel::Hold);
    }

    /// Which outputs a stop sets, and which of those go high.
    pub fn masks(&self) -> (Ports, Ports) {
        let with = |wanted| -> Ports {
            self.0.iter().filter(|(_, level)| **level == wanted).map(|(&port, _)| port).collect()
        };
        (Ports(!with(StopLevel::Hold).0), with(StopLevel::High))
    }

    /// Whether a stop would change `output` if its level were `high`.
    pub fn would_change(&self, output: Port, high: bool) -> bool {
        match self.0.get(&output) {
            Some(StopLevel::Hold) => false,
            Some(StopLevel::High) => !high,
            Some(StopLevel::Low) | None => high,
        }
    }
}
