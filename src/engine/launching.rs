//! Compiles and starts jobs, and keeps commands in order while a workspace is on another thread.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::mpsc::{self, SendError};
use std::time::Duration;

use rigsh_hw::{DeviceFault, RigTime};

use super::slices::GRACE;
use super::{Control, Engine, Leader};
use crate::format::{
    Event, Lang, NoticeLevel, Project, Script, ScriptJob, ScriptOrigin, TaskId, WorkspaceId,
};
use crate::session::CompiledJob;
use crate::vm::Program;

/// A StateScript or a configuration up to this size takes about a millisecond to compile.
const SMALL_TEXT_BYTES: usize = 4096;

/// How long the prompt waits for its line to start. After that it must be free to take a `:stop`.
const PROMPT_PATIENCE: Duration = Duration::from_millis(500);

/// A job that has been compiled on another thread.
pub struct Compiled {
    ticket: u64,
    job: Box<ScriptJob>,
    result: CompiledJob,
}

/// The jobs that are being compiled, and the commands that wait for a workspace.
#[derive(Default)]
pub(super) struct Queue {
    /// The ticket of each workspace's compiler, and whether that works on a copy.
    compiling: BTreeMap<WorkspaceId, (u64, bool)>,
    tickets: u64,
    waiting: Vec<Control>,
    /// Until when the prompt is kept waiting, if it is.
    pub prompt_due: Option<RigTime>,
    has_explained: bool,
    /// Whether a pause has overtaken jobs, which must then start paused.
    pub pauses_jobs: bool,
    /// Freeing a program that was slow to compile is slow too, so no task may be its last holder.
    large_programs: Vec<Arc<Program>>,
}

impl Queue {
    pub fn is_empty(&self) -> bool {
        self.compiling.is_empty() && self.waiting.is_empty()
    }

    pub fn needs_every_workspace(&self) -> bool {
        self.waiting.iter().any(needs_every_workspace)
    }

    /// Drops the jobs that have not started. One whose compiler has the workspace itself is ended
    /// by the VM, before its first statement.
    pub fn stop(&mut self) {
        self.pauses_jobs = false;
        self.compiling.retain(|_, (_, is_copy)| !*is_copy);
        self.waiting.retain(|control| {
            matches!(control, Control::Sync(_) | Control::SyncInOrder(_) | Control::EndWhenIdle)
        });
    }

    pub fn free_unused_programs(&mut self) {
        let unused = self.large_programs.extract_if(.., |program| Arc::strong_count(program) == 1);
        unused.for_each(drop_elsewhere);
    }
}

fn needs_every_workspace(control: &Control) -> bool {
    matches!(control, Control::Feed(Event::Set { .. } | Event::Share { .. }))
}

fn drop_elsewhere(garbage: impl Send + 'static) {
    tokio::task::spawn_blocking(move || drop(garbage));
}

impl Engine {
    pub(super) fn is_in_use_elsewhere(&self, workspace: WorkspaceId) -> bool {
        self.machine.vm.is_away(workspace) || self.queue.compiling.contains_key(&workspace)
    }

    /// Gives `control` back, unless it has to wait for a workspace or for an earlier command.
    pub(super) fn admit(&mut self, control: Control) -> Option<Control> {
        let must_wait = match &control {
            _ if self.ending.is_some() => false,
            Control::Submit(job) => self.is_in_use_elsewhere(job.workspace),
            Control::SubmitApart(parts) => {
                let workspace = self.machine.resident_workspace(parts.0);
                workspace.is_some_and(|workspace| self.is_in_use_elsewhere(workspace))
            }
            Control::Sync(_) if !self.settings.paced_by_input => self.holds_prompt(),
            Control::Sync(_)
            | Control::SyncInOrder(_)
            | Control::Wait(..)
            | Control::EndWhenIdle => !self.queue.is_empty(),
            _ => {
                needs_every_workspace(&control)
                    && (self.machine.vm.has_workspace_away() || !self.queue.compiling.is_empty())
            }
        };
        if must_wait {
            self.queue.waiting.push(control);
            return None;
        }
        Some(control)
    }

    fn holds_prompt(&mut self) -> bool {
        let due = self.queue.prompt_due.take().unwrap_or(self.now + PROMPT_PATIENCE);
        if self.queue.is_empty() {
            return false;
        }
        if due <= self.now && !std::mem::replace(&mut self.queue.has_explained, true) {
            let text = "this waits for a slow statement or a compiler; :stop cancels it";
            self.notice(NoticeLevel::Info, text);
        }
        self.queue.prompt_due = Some(due).filter(|&due| due > self.now);
        self.queue.prompt_due.is_some()
    }

    pub(super) fn obey_waiting_commands(&mut self) -> Result<(), DeviceFault> {
        while self.rejoin_slow_turns() {
            self.settle()?;
        }
        for control in std::mem::take(&mut self.queue.waiting) {
            self.obey(control)?;
            self.settle()?;
        }
        self.queue.has_explained &= !self.queue.is_empty();
        self.queue.pauses_jobs &= !self.queue.is_empty();
        Ok(())
    }

    pub(super) fn submit(&mut self, job: Box<ScriptJob>) {
        if self.machine.lang(job.workspace).is_some_and(Lang::is_resident) {
            if !self.ports.is_up() {
                return self.report(self.ports.require_up());
            }
            self.observer.iter_mut().for_each(|observer| observer.set_muted(false));
        }
        self.launch_job(job);
    }

    pub(super) fn submit_apart(
        &mut self,
        (lang, mut project, script): (Lang, Project, Script),
    ) -> Result<(), DeviceFault> {
        // A large configuration is read with the script, where that can be done on another thread.
        let is_large =
            project.config.as_ref().is_some_and(|file| file.text.len() > SMALL_TEXT_BYTES);
        let later = (is_large && !lang.is_resident()).then(|| std::mem::take(&mut project));
        let workspace = self.machine.resident_workspace(lang).unwrap_or_else(|| {
            self.feed_machine(Event::Open { lang, project });
            self.machine.vm.workspaces().len() - 1
        });
        self.settle()?;
        self.submit(ScriptJob { workspace, script, project: later, in_background: true }.into());
        Ok(())
    }

    /// Compiles and starts `job`, whose workspace must not be in use elsewhere.
    pub(super) fn launch_job(&mut self, job: Box<ScriptJob>) {
        let is_quick = self.machine.lang(job.workspace).is_some_and(Lang::is_resident)
            && job.script.source.text.len() <= SMALL_TEXT_BYTES;
        // The job itself is one more task than there is now.
        let is_alone = !self.machine.vm.has_tasks() && !self.machine.vm.world().is_armed();
        let may_block = self.clock.is_virtual() || is_alone && !self.must_stay_responsive();
        let (is_inline, patience) = (is_quick || may_block, GRACE);
        #[cfg(test)]
        let (is_inline, patience) = if self.slices.is_forced() {
            (false, Default::default())
        } else {
            (is_inline, patience)
        };
        let compilation = (!is_inline).then(|| self.machine.hand_to_compiler(&job)).flatten();
        let Some(compilation) = compilation else { return self.feed_machine(Event::Run(job)) };

        self.queue.tickets += 1;
        let (workspace, ticket, is_copy) =
            (job.workspace, self.queue.tickets, compilation.is_copy());
        let ((sender, receiver), engine) = (mpsc::sync_channel(0), self.handle.clone());
        tokio::task::spawn_blocking(move || {
            let result = compilation.run(&job);
            if let Err(SendError(late)) = sender.send(Compiled { ticket, job, result }) {
                engine.send(Control::Compiled(late.into()));
            }
        });
        if let Ok(compiled) = receiver.recv_timeout(patience) {
            return self.start_compiled(compiled);
        }
        self.queue.compiling.insert(workspace, (ticket, is_copy));
        if !is_copy {
            let event = Event::Compiling { workspace };
            self.feed_with(event, |machine, now, _| machine.go_on_without(now, workspace));
        }
    }

    /// Takes in the work of a compiler that was not waited for.
    pub(super) fn finish_compiling(&mut self, compiled: Compiled) {
        let workspace = compiled.job.workspace;
        if self.queue.compiling.get(&workspace).is_none_or(|(ticket, _)| *ticket != compiled.ticket)
        {
            return drop_elsewhere(compiled);
        }
        self.queue.compiling.remove(&workspace);
        self.queue.large_programs.extend(compiled.result.program.clone());
        self.start_compiled(compiled);
    }

    fn start_compiled(&mut self, Compiled { job, result, .. }: Compiled) {
        self.feed_with(Event::Run(job), |machine, now, event| {
            if let Event::Run(job) = event {
                machine.start_compiled(now, job, result).into_iter().for_each(drop_elsewhere);
            }
        });
    }

    /// Notes what the `task` that `job` has become is there for.
    pub(super) fn note_start(&mut self, job: &ScriptJob, task: Option<TaskId>) {
        let is_resident = self.machine.lang(job.workspace).is_some_and(Lang::is_resident);
        self.loading.extend(task.filter(|_| is_resident && !job.script.is_typed()));
        self.events.extend(task.filter(|_| self.queue.pauses_jobs).map(|_| Event::Pause));
        self.background.extend(task.filter(|_| job.in_background));
        if let Some(task) =
            task.filter(|_| !job.in_background && job.script.origin != ScriptOrigin::Observer)
        {
            self.setters.note_line(task);
        }
        if matches!(self.leader, Leader::Compiling(workspace) if workspace == job.workspace) {
            self.leader = task.map_or(Leader::None, Leader::Running);
        }
    }
}
