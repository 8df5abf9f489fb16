//! Switches off what a script has left on, when it fails or is ended by itself.

use std::collections::BTreeMap;

use rigsh_hw::io::{Port, Ports};

use super::Engine;
use crate::session::Level;
use crate::text::quoted;
use crate::vm::TaskId;

/// The task that was the last to set each output and each instrument slot. A scheduled block
/// counts as the script or callback that scheduled it, because it carries on that one's work.
#[derive(Default)]
pub(super) struct Setters {
    /// With the level that the task asked for.
    outputs: BTreeMap<Port, (TaskId, bool)>,
    /// By bus device and slot.
    slots: BTreeMap<(u16, u16), TaskId>,
}

impl Setters {
    pub fn note_output(&mut self, port: Port, task: TaskId, high: bool) {
        self.outputs.insert(port, (task, high));
    }

    /// The operator has set this output, so no script answers for it.
    pub fn forget_output(&mut self, port: Port) {
        self.outputs.remove(&port);
    }

    pub fn note_slot(&mut self, device: u16, slot: u16, task: TaskId) {
        self.slots.insert((device, slot), task);
    }
}

impl Engine {
    /// Takes note of the outputs that StateScript has set, even to the level that they had.
    pub(super) fn note_unawaited_setters(&mut self) {
        for (port, task) in self.machine.vm.take_output_setters() {
            let high = self.machine.vm.world().levels.outputs.contains(port);
            self.setters.note_output(port, task, high);
        }
    }

    /// Sets the stop levels of all that `task` was the last to set, and says so.
    pub(super) fn clean_up_after(&mut self, task: TaskId, why: &str) {
        let (settable, stop_high) = self.ports.stop_masks();
        let own = self.setters.outputs.extract_if(.., |_, (setter, _)| *setter == task);
        let left_on = own.filter(|&(port, (_, high))| {
            settable.contains(port) && high != stop_high.contains(port)
        });
        let left_on: Ports = left_on.map(|(port, _)| port).collect();
        let mut done = Vec::new();
        for port in left_on.iter() {
            let high = stop_high.contains(port);
            if self.ports.write(self.now, port.into(), high).is_ok() {
                done.push(format!(
                    "{} {}",
                    self.output_name(port),
                    if high { "high" } else { "low" }
                ));
            }
        }
        let slots = self.setters.slots.extract_if(.., |_, setter| *setter == task);
        for ((device, slot), _) in slots.collect::<Vec<_>>() {
            if let Some(text) = self.bus.device.stop_slot(device, slot) {
                done.push(format!("slot {slot} of bus device {device} to {}", quoted(&text)));
            }
        }
        if !done.is_empty() {
            self.notice(Level::Warning, format!("{why}, so rigsh has set {}", done.join(", ")));
        }
    }

    /// Such as `output 3 (pump)`, with the name from the rig file or from a script's configuration.
    pub(super) fn output_name(&self, port: Port) -> String {
        let own = self.machine.vm.workspaces().iter().flat_map(|one| one.landmarks().outputs);
        let mut names = self.machine.rig().outputs.clone().into_iter().chain(own);
        match names.find(|(_, other)| *other == port) {
            Some((name, _)) => format!("output {port} ({name})"),
            None => format!("output {port}"),
        }
    }
}
