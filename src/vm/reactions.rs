//! Starts callbacks and scheduled blocks when their moment comes.
//!
//! They run in passes, like the main loop of a microcontroller: all that one moment sets off runs
//! to its end, in order, before the next moment is looked at. So a late clock delays them, but
//! never changes their order.

use rigsh_hw::RigTime;
use rigsh_hw::io::{Levels, Ports};

use super::Vm;
use super::debugging::WakeReason;
use super::task::TaskKind;
use super::world::{Reaction, Trigger};
use crate::format::TaskId;

impl Vm {
    /// Takes in the ports' real levels, and starts the callbacks of the inputs that changed.
    pub fn set_levels(&mut self, levels: Levels) {
        let before = std::mem::replace(&mut self.world.levels, levels);
        self.pass_open = true;
        for input in Ports(before.inputs.0 ^ levels.inputs.0).iter() {
            if let Some(callback) =
                self.world.callbacks.get(&(input, levels.inputs.contains(input)))
            {
                let wake_reason = WakeReason::Edge { input, high: levels.inputs.contains(input) };
                let origin = (self.world.now, wake_reason.clone());
                self.start_reaction(
                    Reaction { origin, ..callback.clone() },
                    self.world.now,
                    wake_reason,
                );
            }
        }
    }

    fn start_reaction(
        &mut self,
        Reaction { workspace, entry, trigger, origin, root, .. }: Reaction,
        due: RigTime,
        wake_reason: WakeReason,
    ) {
        self.latest_reaction = Some(entry.clone());
        let mut task = self.new_task(workspace, entry, TaskKind::Reaction);
        (task.trigger, task.origin, task.wake_reason, task.due) =
            (Some(trigger), origin, (due, wake_reason), due);
        if trigger != Trigger::Edge {
            task.root = root;
        }
        task.paused = self.paused && trigger != Trigger::Delay;
        self.add_task(task);
    }

    /// Whether a callback or a scheduled block is ready to run.
    pub fn is_in_pass(&self) -> bool {
        self.ready.iter().any(|id| self.tasks[id].program.uninterrupted)
    }

    /// Starts the blocks of the earliest deadline that has come. They may schedule earlier ones
    /// than the rest, which therefore wait for the next pass.
    pub(super) fn start_due_reactions(&mut self) {
        while let Some(due) =
            self.world.next_deadline().filter(|&due| due <= self.world.now && !self.is_in_pass())
        {
            while let Some(block) =
                self.world.scheduled.first_entry().filter(|block| block.key().0 == due)
            {
                let reaction = block.remove();
                self.start_reaction(reaction, due, WakeReason::Timer);
            }
        }
    }

    /// Drops the blocks that are due, if `running` has cleared the schedule. They are tasks already,
    /// but have yet to begin, as nothing interrupts `running`.
    pub(super) fn drop_cleared_blocks(&mut self, running: TaskId) {
        if std::mem::take(&mut self.world.cleared) {
            self.tasks.retain(|&id, task| {
                id == running || matches!(task.trigger, None | Some(Trigger::Edge))
            });
            self.ready.retain(|id| self.tasks.contains_key(id));
        }
    }

    /// Tells the languages if a pass has just ended.
    pub(super) fn end_pass(&mut self) {
        if self.pass_open && !self.is_in_pass() {
            self.pass_open = false;
            for workspace in &mut self.workspaces {
                workspace
                    .state
                    .end_pass(&self.world)
                    .into_iter()
                    .for_each(|effect| self.outbox.push(effect));
            }
        }
    }
}
