//! Keeps commands in order while a workspace is on another thread.

use std::time::Duration;

use rigsh_hw::RigTime;

use super::{Control, Engine};
use crate::format::{Event, NoticeLevel, WorkspaceId};
use crate::vm::Vm;

/// How long the prompt waits for its line to start. After that it must be free to take a `:stop`.
const LONGEST_PROMPT_WAIT: Duration = Duration::from_millis(500);

/// The commands that wait for a slow statement or a compiler to give a workspace back.
#[derive(Default)]
pub(super) struct CommandQueue {
    commands: Vec<Control>,
    /// When the prompt is let go, if it is being kept waiting.
    pub prompt_deadline: Option<RigTime>,
    has_explained_wait: bool,
    /// Whether a pause has overtaken scripts, which must then start paused.
    pub starts_paused: bool,
    /// The workspace of a script that has started late, and how many slices that script may have
    /// before the next one for its workspace starts. Without them the next line would be refused,
    /// because even a short line before it would still be running.
    head_start: Option<(WorkspaceId, u8)>,
}

impl CommandQueue {
    pub fn needs_every_workspace(&self) -> bool {
        self.commands.iter().any(needs_every_workspace)
    }

    /// Drops the commands that would start or change something.
    pub fn stop(&mut self) {
        self.starts_paused = false;
        self.commands.retain(|control| {
            matches!(control, Control::Sync(_) | Control::SyncInOrder(_) | Control::EndWhenIdle)
        });
    }

    pub fn give_head_start(&mut self, workspace: WorkspaceId) {
        // The first slice may be finished on another thread, and the task then ends in the second.
        self.head_start = Some((workspace, 2));
    }

    /// Counts the slice that `vm` is about to run.
    pub fn note_slice(&mut self, vm: &Vm) {
        if let Some((workspace, slices)) = self.head_start
            && !vm.is_away(workspace)
        {
            self.head_start = (slices > 1).then_some((workspace, slices - 1));
        }
    }

    fn has_script_for(&self, workspace: WorkspaceId) -> bool {
        let is_for =
            |one: &Control| matches!(one, Control::Submit(job) if job.workspace == workspace);
        self.commands.iter().any(is_for)
    }
}

fn needs_every_workspace(control: &Control) -> bool {
    matches!(control, Control::Feed(Event::Set { .. } | Event::Share { .. }))
}

impl Engine {
    /// Whether a command is queued, or a script is being compiled on another thread.
    pub(super) fn has_queued_work(&self) -> bool {
        !self.queue.commands.is_empty() || self.compilers.is_busy()
    }

    pub(super) fn is_in_use_elsewhere(&self, workspace: WorkspaceId) -> bool {
        self.context.machine.vm.is_away(workspace) || self.compilers.has(workspace)
    }

    /// Queues `control` if it has to wait for a workspace or an earlier command, and else gives it back.
    pub(super) fn queue_if_needed(&mut self, control: Control) -> Option<Control> {
        let machine = &self.context.machine;
        let must_wait = match &control {
            _ if self.context.ending.is_some() => false,
            Control::Submit(job) => {
                self.is_in_use_elsewhere(job.workspace)
                    || self.queue.has_script_for(job.workspace)
                    || self.queue.head_start.is_some_and(|(own, _)| own == job.workspace)
                        && self.may_run()
            }
            Control::SubmitApart(parts) => machine
                .resident_workspace(parts.0)
                .is_some_and(|workspace| self.is_in_use_elsewhere(workspace)),
            Control::Sync(_) if !self.context.settings.paced_by_input => {
                self.keeps_prompt_waiting()
            }
            Control::Sync(_)
            | Control::SyncInOrder(_)
            | Control::Wait(..)
            | Control::EndWhenIdle => self.has_queued_work(),
            _ => {
                needs_every_workspace(&control)
                    && (machine.vm.has_workspace_away() || self.compilers.is_busy())
            }
        };
        if must_wait {
            self.queue.commands.push(control);
            return None;
        }
        Some(control)
    }

    fn keeps_prompt_waiting(&mut self) -> bool {
        let now = self.context.now;
        let deadline = self.queue.prompt_deadline.take().unwrap_or(now + LONGEST_PROMPT_WAIT);
        if !self.has_queued_work() {
            return false;
        }
        if deadline <= now && !std::mem::replace(&mut self.queue.has_explained_wait, true) {
            let text = "this waits for a slow statement or a compiler; :stop cancels it";
            self.context.notice(NoticeLevel::Info, text);
        }
        self.queue.prompt_deadline = Some(deadline).filter(|&deadline| deadline > now);
        self.queue.prompt_deadline.is_some()
    }

    /// Handles the queued commands that need wait no longer.
    pub(super) fn handle_queued_commands(&mut self) {
        while self.rejoin_slow_turn() {
            self.dispatch();
        }
        let (commands, stop_count) = (std::mem::take(&mut self.queue.commands), self.stop_count);
        for control in commands {
            let is_script = matches!(control, Control::Submit(_) | Control::SubmitApart(_));
            // A fault on the way cancels the scripts that were queued, as any stop does.
            if is_script && self.stop_count != stop_count {
                continue;
            }
            let Some(control) = self.queue_if_needed(control) else { continue };
            if let Control::Submit(job) = &control {
                self.queue.give_head_start(job.workspace);
            }
            self.carry_out_command(control);
            self.dispatch();
        }
        let has_work = self.has_queued_work();
        self.queue.has_explained_wait &= has_work;
        self.queue.starts_paused &= has_work;
        self.queue.head_start.take_if(|_| !has_work);
    }
}
