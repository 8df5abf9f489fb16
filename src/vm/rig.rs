//! What scripts may know of the rig without asking. It is fixed for a session.

use std::collections::BTreeMap;

use chrono::{DateTime, FixedOffset, TimeDelta};
use rigsh_hw::RigTime;
use rigsh_hw::io::{Port, Ports};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct RigFacts {
    /// The local date and time at which the rig's clock read zero.
    pub started: DateTime<FixedOffset>,
    /// The seed of every random source.
    pub seed: u64,
    /// The names that the rig file gives to ports.
    pub inputs: BTreeMap<String, Port>,
    pub outputs: BTreeMap<String, Port>,
    /// The ports that lead nowhere, because the rig file gives them no pin.
    pub unwired_inputs: Ports,
    pub unwired_outputs: Ports,
    /// Whether the ports belong to an ECU, which runs StateScript itself.
    pub has_ecu: bool,
}

impl RigFacts {
    pub fn wall_clock(&self, time: RigTime) -> DateTime<FixedOffset> {
        let elapsed = TimeDelta::from_std(time.elapsed()).unwrap_or_default();
        self.started.checked_add_signed(elapsed).unwrap_or(self.started)
    }
}
