//! Keeps commands in order while a workspace is on another thread.

use std::collections::BTreeMap;
use std::time::Duration;

use rigsh_hw::RigTime;

use super::context::Context;
use super::{Control, Engine};
use crate::format::{Event, NoticeLevel, WorkspaceId};

/// How long the prompt waits for its line to start. After that it must be free to take a `:stop`.
const LONGEST_PROMPT_WAIT: Duration = Duration::from_millis(500);

/// How long a script that has started late may run before the next one for its workspace starts.
/// Without that, the next line would be refused, because even a short one would still be running.
const LONGEST_HEAD_START: Duration = Duration::from_millis(100);

/// The commands that wait for a slow statement or a compiler to give a workspace back.
#[derive(Default)]
pub(super) struct CommandQueue {
    commands: Vec<Control>,
    /// When the prompt is let go, if it is being kept waiting.
    pub prompt_deadline: Option<RigTime>,
    has_explained_wait: bool,
    /// Whether a pause has overtaken scripts, which must then start paused.
    pub starts_paused: bool,
    /// When the head start ends, for each workspace in which a script has just started late.
    head_starts: BTreeMap<WorkspaceId, RigTime>,
}

impl CommandQueue {
    pub fn needs_every_workspace(&self) -> bool {
        self.commands.iter().any(needs_every_workspace)
    }

    /// Drops the commands that would start or change something.
    pub fn stop(&mut self) {
        self.starts_paused = false;
        self.commands.retain(outlasts_stop);
    }

    pub fn give_head_start(&mut self, workspace: WorkspaceId, now: RigTime) {
        self.head_starts.insert(workspace, now + LONGEST_HEAD_START);
    }

    /// Whether a script has a head start, whose end the next turn must look for.
    pub fn has_head_start(&self) -> bool {
        !self.head_starts.is_empty()
    }
}

fn outlasts_stop(control: &Control) -> bool {
    matches!(control, Control::Sync(_) | Control::SyncInOrder(_) | Control::EndWhenIdle)
}

fn needs_every_workspace(control: &Control) -> bool {
    matches!(control, Control::Event(Event::Set { .. } | Event::Share { .. }))
}

impl Engine {
    /// Whether a command is queued, or a script is being compiled on another thread.
    pub(super) fn has_queued_work(&self) -> bool {
        !self.queue.commands.is_empty() || self.compilers.is_busy()
    }

    /// The existing workspace in which `control` would start a script.
    fn target_workspace(&self, control: &Control) -> Option<WorkspaceId> {
        match control {
            Control::Submit(job) => Some(job.workspace),
            Control::SubmitInBackground(parts) => self.context.machine.resident_workspace(parts.0),
            _ => None,
        }
    }

    /// Whether a new script for `workspace` must wait for the workspace, or for an earlier script.
    pub(super) fn must_wait_for(&self, workspace: WorkspaceId) -> bool {
        self.context.machine.vm.is_offloaded(workspace)
            || self.compilers.has(workspace)
            || self.queue.head_starts.contains_key(&workspace)
            || self.queue.commands.iter().any(|one| self.target_workspace(one) == Some(workspace))
    }

    /// Queues `control` if it has to wait for a workspace or an earlier command, and else gives it back.
    pub(super) fn queue_if_needed(&mut self, control: Control) -> Option<Control> {
        let machine = &self.context.machine;
        let must_wait = match &control {
            _ if self.context.ending.is_some() => false,
            Control::Submit(_) | Control::SubmitInBackground(_) => self
                .target_workspace(&control)
                .is_some_and(|workspace| self.must_wait_for(workspace)),
            Control::Sync(_) if !self.context.settings.is_input_piped => {
                self.keeps_prompt_waiting()
            }
            Control::Sync(_)
            | Control::SyncInOrder(_)
            | Control::Wait(..)
            | Control::EndWhenIdle => self.has_queued_work(),
            _ => {
                needs_every_workspace(&control)
                    && (machine.vm.has_offloaded_workspace() || self.compilers.is_busy())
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
        if self.queue.has_head_start() {
            let (can_run, Context { machine, now, .. }) = (self.may_run(), &self.context);
            self.queue.head_starts.retain(|&workspace, end| {
                can_run && now < end && machine.vm.has_unpaused_task_in(workspace)
            });
        }
        let (commands, stop_count) = (std::mem::take(&mut self.queue.commands), self.stop_count);
        for control in commands {
            // A fault on the way cancels the rest of the queue, as any stop does.
            if self.stop_count != stop_count && !outlasts_stop(&control) {
                continue;
            }
            let Some(control) = self.queue_if_needed(control) else { continue };
            if let Some(workspace) = self.target_workspace(&control) {
                self.queue.give_head_start(workspace, self.context.now);
            }
            self.carry_out_command(control);
            self.dispatch();
        }
        let has_work = self.has_queued_work();
        self.queue.has_explained_wait &= has_work;
        self.queue.starts_paused &= has_work;
    }
}
