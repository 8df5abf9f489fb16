//! Compiles scripts and starts them. A slow compiler is left to finish on another thread.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::mpsc::{self, SendError};

use super::slices::GRACE_PERIOD;
use super::{Control, Engine};
use crate::format::{Event, Lang, Project, Script, ScriptJob, ScriptOrigin, TaskId, WorkspaceId};
use crate::session::CompiledJob;
use crate::vm::Program;

/// A StateScript or a configuration up to this size takes about a millisecond to compile.
const SMALL_TEXT_BYTES: usize = 4096;

/// A script that has been compiled on another thread.
pub struct CompiledScript {
    ticket: u64,
    job: Box<ScriptJob>,
    result: CompiledJob,
}

/// The compilers that are running on other threads.
#[derive(Default)]
pub(super) struct Compilers {
    running: BTreeMap<WorkspaceId, Compiler>,
    tickets_issued: u64,
    /// Freeing a program that was slow to compile is slow too, so no task may be its last holder.
    large_programs: Vec<Arc<Program>>,
}

struct Compiler {
    ticket: u64,
    /// Whether it works in a copy of the workspace, so that callbacks go on in the original.
    has_copy: bool,
}

impl Compilers {
    pub fn is_busy(&self) -> bool {
        !self.running.is_empty()
    }

    pub fn has(&self, workspace: WorkspaceId) -> bool {
        self.running.contains_key(&workspace)
    }

    /// Abandons the compilers that work in a copy. One that has the workspace itself must give
    /// that back, and the VM then ends its script before the first statement.
    pub fn stop(&mut self) {
        self.running.retain(|_, compiler| !compiler.has_copy);
    }

    pub fn free_unused_programs(&mut self) {
        let unused = self.large_programs.extract_if(.., |program| Arc::strong_count(program) == 1);
        unused.for_each(drop_on_another_thread);
    }
}

fn drop_on_another_thread(garbage: impl Send + 'static) {
    tokio::task::spawn_blocking(move || drop(garbage));
}

impl Engine {
    fn is_resident(&self, job: &ScriptJob) -> bool {
        self.context.machine.lang(job.workspace).is_some_and(Lang::is_resident)
    }

    /// Starts a script for the operator.
    pub(super) fn submit(&mut self, job: Box<ScriptJob>) {
        if self.is_resident(&job) {
            if let Err(fault) = self.subsystems.ports.require_connected() {
                return self.log_fault(Err(fault));
            }
            self.subsystems.observer.unmute();
        }
        self.compile_and_start(job);
    }

    /// Starts a script in the background, in a new workspace unless its language has only one.
    pub(super) fn submit_in_background(
        &mut self,
        lang: Lang,
        mut project: Project,
        script: Script,
    ) {
        // A large configuration is read with the script, where that can be done on another thread.
        let is_large =
            project.config.as_ref().is_some_and(|file| file.text.len() > SMALL_TEXT_BYTES);
        let later = (is_large && !lang.is_resident()).then(|| std::mem::take(&mut project));
        let workspace = self.context.machine.resident_workspace(lang).unwrap_or_else(|| {
            self.feed_machine(Event::Open { lang, project });
            self.context.machine.vm.workspaces().len() - 1
        });
        self.dispatch();
        self.submit(ScriptJob { workspace, script, project: later, in_background: true }.into());
    }

    /// Starts the observer's next command, once the script or command before it has ended.
    pub(super) fn start_observer_command(&mut self) {
        if self.has_observer_command()
            && let Some(job) = self.subsystems.observer.take_command()
        {
            self.compile_and_start(job.into());
            self.dispatch();
        }
    }

    pub(super) fn has_observer_command(&self) -> bool {
        self.subsystems.observer.next_command().is_some_and(|job| {
            self.startup.began.is_some()
                && !self.is_virtual_clock_held()
                && !self.context.machine.vm.has_unpaused_task_in(job.workspace)
                && !self.must_wait_for(job.workspace)
        })
    }

    /// Whether the compiler can run on the engine's thread without keeping anything waiting.
    fn may_compile_inline(&self, job: &ScriptJob) -> bool {
        let vm = &self.context.machine.vm;
        let is_quick = self.is_resident(job) && job.script.source.text.len() <= SMALL_TEXT_BYTES;
        let is_alone = !vm.has_tasks() && !vm.world().is_armed();
        is_quick || self.context.clock.is_virtual() || is_alone && !self.must_stay_responsive()
    }

    /// Compiles and starts `job`, whose workspace must not be in use elsewhere.
    pub(super) fn compile_and_start(&mut self, job: Box<ScriptJob>) {
        let is_forced = self.slices.forces_offload();
        let is_inline = !is_forced && self.may_compile_inline(&job);
        let machine = &mut self.context.machine;
        let compilation = (!is_inline).then(|| machine.prepare_compilation(&job)).flatten();
        let Some(compilation) = compilation else { return self.feed_machine(Event::Run(job)) };

        self.compilers.tickets_issued += 1;
        let (workspace, ticket) = (job.workspace, self.compilers.tickets_issued);
        let has_copy = compilation.is_copy();
        let ((sender, receiver), engine) = (mpsc::sync_channel(0), self.context.handle.clone());
        tokio::task::spawn_blocking(move || {
            let result = compilation.run(&job);
            if let Err(SendError(late)) = sender.send(CompiledScript { ticket, job, result }) {
                engine.send(Control::Compiled(late.into()));
            }
        });
        if !is_forced && let Ok(compiled) = receiver.recv_timeout(GRACE_PERIOD) {
            return self.start_compiled(compiled);
        }
        self.compilers.running.insert(workspace, Compiler { ticket, has_copy });
        if !has_copy {
            self.feed_machine_with(Event::Compiling { workspace }, |machine, now, _| {
                machine.mark_compiling(now, workspace)
            });
        }
    }

    /// Takes in the work of a compiler that was not waited for.
    pub(super) fn finish_compiling(&mut self, compiled: CompiledScript) {
        let (workspace, running) = (compiled.job.workspace, &mut self.compilers.running);
        if running.get(&workspace).is_none_or(|compiler| compiler.ticket != compiled.ticket) {
            return drop_on_another_thread(compiled);
        }
        running.remove(&workspace);
        self.compilers.large_programs.extend(compiled.result.program.clone());
        self.start_compiled(compiled);
        self.queue.give_head_start(workspace, self.context.now);
    }

    fn start_compiled(&mut self, CompiledScript { job, result, .. }: CompiledScript) {
        self.feed_machine_with(Event::Run(job), |machine, now, event| {
            if let Event::Run(job) = event {
                let left_over = machine.start_compiled(now, job, result);
                left_over.into_iter().for_each(drop_on_another_thread);
            }
        });
    }

    /// Notes that `job` has become `task`, or has been rejected.
    pub(super) fn note_script_start(&mut self, job: &ScriptJob, task: Option<TaskId>) {
        self.startup.note_start(job.workspace, task);
        let Some(task) = task else { return };
        if self.is_resident(job) && !job.script.is_typed() {
            self.startup.arming_tasks.insert(task);
        }
        if self.queue.starts_paused {
            self.context.events.push_back(Event::Pause);
        }
        if job.in_background {
            self.operator.background_tasks.insert(task);
        } else if job.script.origin != ScriptOrigin::Observer {
            self.command_files.note_task(task);
        }
    }
}
