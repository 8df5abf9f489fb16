//! The digital ports, and the level that each output takes at a stop.

use std::collections::BTreeMap;

use rigsh_hw::io::{DigitalIo, Edge, Port, Ports};
use rigsh_hw::{DeviceFault, RigTime};

use super::sampler::if_changed;
use crate::rig::StopLevel;
use crate::session::PortLevels;

pub(super) struct PortControl {
    device: Box<dyn DigitalIo>,
    /// An output that is not in here goes low.
    stop_levels: BTreeMap<Port, StopLevel>,
    inputs: Ports,
    recorded: PortLevels,
}

impl PortControl {
    pub fn new(device: Box<dyn DigitalIo>, stop_levels: BTreeMap<Port, StopLevel>) -> Self {
        Self { device, stop_levels, inputs: Ports::default(), recorded: PortLevels::default() }
    }

    pub fn levels(&self) -> PortLevels {
        PortLevels { inputs: self.inputs, outputs: self.device.outputs() }
    }

    /// The levels, if they have changed since the last call.
    pub fn changed_levels(&mut self) -> Option<PortLevels> {
        let levels = self.levels();
        if_changed(&mut self.recorded, levels)
    }

    pub fn take_edge(&mut self, now: RigTime) -> Result<Option<Edge>, DeviceFault> {
        Ok(self.device.take_edge(now)?.inspect(|edge| self.inputs.set(edge.port, edge.high)))
    }

    pub fn next_change(&self) -> Option<RigTime> {
        self.device.next_change()
    }

    pub fn set_vacuum(&mut self, outputs: &[Port], on: bool) -> Result<(), DeviceFault> {
        let mut high = self.device.outputs();
        for &output in outputs {
            // Letting go at a stop would drop the part.
            self.stop_levels.entry(output).or_insert(StopLevel::Hold);
            high.set(output, on);
        }
        self.device.write(high)
    }

    pub fn apply_stop_levels(&mut self) -> Result<(), DeviceFault> {
        let before = self.device.outputs();
        let stays_high = |(&output, level): (&Port, &StopLevel)| match level {
            StopLevel::High => Some(output),
            StopLevel::Hold => before.contains(output).then_some(output),
            StopLevel::Low => None,
        };
        self.device.write(self.stop_levels.iter().filter_map(stays_high).collect())
    }
}
