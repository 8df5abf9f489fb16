//! Remembers who set each output, in order to clean up after a script that fails.

use std::collections::BTreeMap;

use rigsh_hw::io::{Port, Ports};

use super::{PortSubsystem, output_name};
use crate::engine::cleanup::{CleanupReport, Setter};
use crate::engine::context::Context;
use crate::format::NoticeLevel;
use crate::vm::Root;

/// Who was the last to set each output.
#[derive(Default)]
pub(super) struct OutputSetters {
    /// The last setter of each output, with the level that it asked for.
    latest: BTreeMap<Port, (Setter, bool)>,
    /// The outputs whose latest writes come from the blocks of a task that has failed.
    from_failed_task: Ports,
    warned_of: Ports,
}

impl OutputSetters {
    /// Without a `setter`, the operator has set the output, and no script answers for it.
    pub fn note(&mut self, port: Port, setter: Option<Setter>, high: bool) {
        match setter {
            Some(setter) => self.latest.insert(port, (setter, high)),
            None => self.latest.remove(&port),
        };
    }
}

impl PortSubsystem {
    /// Notes the outputs that scripts have set without a request, even to the level that they had.
    pub fn note_script_writes(&mut self, context: &mut Context) {
        for (port, root) in context.machine.vm.take_output_setters() {
            let high = context.machine.vm.world().levels.outputs.contains(port);
            self.setters.from_failed_task.set(port, root == Root::Failed);
            if let Root::Task(task) = root {
                self.setters.note(port, Some(Setter::Task(task)), high);
            }
        }
    }

    /// The blocks of a failed task still run, as one may switch a pump off. None may switch one
    /// on, because the block that would end that pulse may never have been scheduled.
    pub(super) fn refuses_write(&mut self, context: &mut Context, port: Port, high: bool) -> bool {
        let is_refused = self.setters.from_failed_task.contains(port)
            && self.stop_levels.would_change(port, high);
        if is_refused && !self.setters.warned_of.contains(port) {
            self.setters.warned_of.set(port, true);
            let name = output_name(context, port);
            let text =
                format!("{name} was not set, because the script that scheduled this has failed");
            context.notice(NoticeLevel::Warning, text);
        }
        is_refused
    }

    /// Sets the stop level of each output whose last setter `has_ended`.
    pub(super) fn reset_outputs_of(
        &mut self,
        context: &Context,
        has_ended: &dyn Fn(Setter) -> bool,
        report: &mut CleanupReport,
    ) {
        let own = self.setters.latest.extract_if(.., |_, (setter, _)| has_ended(*setter));
        let left_on: Vec<_> =
            own.filter(|&(port, (_, high))| self.stop_levels.would_change(port, high)).collect();
        for (port, (_, was_high)) in left_on {
            report.needs_stage_at_rest |= self.device.writes_only_at_rest();
            if self.write(context.now, port.into(), !was_high).is_ok() {
                let level = if was_high { "low" } else { "high" };
                report.changes.push(format!("{} {level}", output_name(context, port)));
            }
        }
    }
}
