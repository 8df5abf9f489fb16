//! Switches off what a script has left on, when it fails or is ended by itself.

use std::collections::{BTreeMap, BTreeSet};

use rigsh_hw::io::{Port, Ports};

use super::Engine;
use crate::format::{NoticeLevel, StopCause, TaskId, TaskOutcome};
use crate::text::quoted;

/// The task that was the last to set each output and each instrument slot. A scheduled block
/// counts as the script or callback that scheduled it, because it carries on that one's work.
#[derive(Default)]
pub(super) struct Setters {
    /// With the level that the task asked for.
    outputs: BTreeMap<Port, (TaskId, bool)>,
    /// By bus device and slot.
    slots: BTreeMap<(u16, u16), TaskId>,
    /// The outputs whose latest writes come from the blocks of a task that has failed.
    from_failed: Ports,
    warned_of: Ports,
    /// How many `.rigsh` files are running each other, and the tasks that their lines have started.
    file_depth: usize,
    file_tasks: BTreeSet<TaskId>,
}

/// Stands for the `:out` commands of a `.rigsh` file, which are no tasks.
const FILE_COMMANDS: TaskId = TaskId(u64::MAX);

impl Setters {
    pub fn note_output(&mut self, port: Port, task: TaskId, high: bool) {
        self.outputs.insert(port, (task, high));
    }

    /// `:out` has set this output. No script answers for that, unless it is a `.rigsh` file.
    pub fn note_command(&mut self, port: Port, high: bool) {
        self.outputs.remove(&port);
        if self.file_depth > 0 {
            self.note_line(FILE_COMMANDS);
            self.note_output(port, FILE_COMMANDS, high);
        }
    }

    /// A line of input has started `task` in the foreground.
    pub fn note_line(&mut self, task: TaskId) {
        self.file_tasks.extend((self.file_depth > 0).then_some(task));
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
            self.setters.from_failed.set(port, task == TaskId::FAILED);
            if task != TaskId::FAILED {
                self.setters.note_output(port, task, high);
            }
        }
    }

    /// The blocks of a failed task still run, as one may switch a pump off. None may switch one
    /// on, because the block that would end that pulse may never have been scheduled.
    pub(super) fn refuses_write(&mut self, port: Port, high: bool) -> bool {
        if !self.setters.from_failed.contains(port) {
            return false;
        }
        let (settable, stop_high) = self.ports.stop_masks();
        let is_refused = settable.contains(port) && high != stop_high.contains(port);
        if is_refused && !self.setters.warned_of.contains(port) {
            self.setters.warned_of.set(port, true);
            let name = self.output_name(port);
            let text =
                format!("{name} was not set, because the script that scheduled this has failed");
            self.notice(NoticeLevel::Warning, text);
        }
        is_refused
    }

    /// A `.rigsh` file has started or ended. One that fails answers for all its lines.
    pub(super) fn note_file(&mut self, name: &str, outcome: Option<TaskOutcome>) {
        let setters = &mut self.setters;
        let Some(outcome) = outcome else { return setters.file_depth += 1 };
        setters.file_depth = setters.file_depth.saturating_sub(1);
        if outcome == TaskOutcome::Failed || setters.file_depth == 0 {
            let tasks = std::mem::take(&mut setters.file_tasks);
            if outcome == TaskOutcome::Failed {
                self.clean_up(|setter| tasks.contains(&setter), &format!("{name} has failed"));
            }
        }
    }

    /// Sets the stop levels of all that `task` was the last to set, and says so.
    pub(super) fn clean_up_after(&mut self, task: TaskId, why: &str) {
        self.clean_up(|setter| setter == task, why);
    }

    fn clean_up(&mut self, is_own: impl Fn(TaskId) -> bool, why: &str) {
        let (settable, stop_high) = self.ports.stop_masks();
        let own = self.setters.outputs.extract_if(.., |_, (setter, _)| is_own(*setter));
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
        let slots = self.setters.slots.extract_if(.., |_, setter| is_own(*setter));
        for ((device, slot), _) in slots.collect::<Vec<_>>() {
            if let Some(text) = self.bus.device.stop_slot(device, slot) {
                done.push(format!("slot {slot} of bus device {device} to {}", quoted(&text)));
            }
        }
        if !done.is_empty() {
            self.notice(
                NoticeLevel::Warning,
                format!("{why}, so rigsh has set {}", done.join(", ")),
            );
        }
        if left_on != Ports::default() && self.ports.waits_for_rest && self.stage.has_work() {
            self.abandon(StopCause::OutputsLeftOn);
            let text =
                "the rig was stopped, because a Grbl cannot switch an output off during a move";
            self.notice(NoticeLevel::Error, text);
        }
    }

    /// Such as `output 3 (pump)`, with the name from the rig file or from a script's configuration.
    pub(super) fn output_name(&self, port: Port) -> String {
        let own = self.machine.vm.workspaces().iter().flat_map(|one| one.rig_names().outputs);
        let mut names = self.machine.rig().outputs.clone().into_iter().chain(own);
        match names.find(|(_, other)| *other == port) {
            Some((name, _)) => format!("output {port} ({name})"),
            None => format!("output {port}"),
        }
    }
}
