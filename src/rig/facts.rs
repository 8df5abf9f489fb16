//! What scripts may know about a rig.

use std::hash::{BuildHasher, RandomState};

use super::Rig;
use crate::format::{MicroscopyFacts, RigFacts};

impl Rig {
    /// What scripts may know of this rig in a session that starts now.
    pub fn facts(&self, seed: Option<u64>) -> RigFacts {
        let folder = std::env::current_dir().unwrap_or_else(|_| ".".into());
        RigFacts {
            started: chrono::Local::now().fixed_offset(),
            seed: seed.unwrap_or_else(random_seed),
            unwired_inputs: self.unwired().inputs,
            unwired_outputs: self.unwired().outputs,
            has_ecu: self.has_ecu(),
            stage_on_bus: self.bus.speeds_mm_s.keys().copied().collect(),
            inputs: self.inputs.clone(),
            outputs: self.outputs.clone(),
            microscopy: MicroscopyFacts {
                folder: folder.to_string_lossy().into(),
                ..self.microscopy.clone()
            },
        }
    }
}

/// A fresh seed of 53 bits, which survives tools that read every JSON number as a float.
pub fn random_seed() -> u64 {
    RandomState::new().hash_one(0) >> 11
}
