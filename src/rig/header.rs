//! The first record of a session, which describes the rig.

use super::Rig;
use crate::format::{ClockKind, FORMAT, Header, RigFacts};

impl Header {
    /// The header of a session on `rig`.
    pub fn new(title: String, clock: ClockKind, rig: &Rig, facts: RigFacts) -> Self {
        Self {
            format: FORMAT,
            rigsh: env!("CARGO_PKG_VERSION").to_owned(),
            title,
            clock,
            rig: facts,
            rig_file: rig.file.clone(),
            observer: None,
            devices: rig.devices.clone(),
            limits: rig.stage.limits,
            has_bounded_samples: true,
        }
    }
}
