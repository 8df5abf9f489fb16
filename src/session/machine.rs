//! The VM together with the compilers. A session's events are fed to it, both live and in a replay.

use std::collections::BTreeSet;
use std::sync::Arc;

use rigsh_hw::RigTime;

use super::compilation::{Compilation, CompiledJob};
use crate::diagnostic::Problem;
use crate::format::{
    Diagnostic, Effect, Event, Lang, PROMPT, RigFacts, ScriptJob, StopCause, TaskId, WorkspaceId,
};
use crate::text::{path::file_name, quoted};
use crate::vm::{Claims, Turn, Vm, Workspace};

/// A change of project needs these claims, because the configuration must not change under a
/// running script.
const TO_CHANGE_PROJECT: Claims = Claims { workspace: true, stage: false };

/// The deterministic core of a session, whose state depends on its events alone.
#[derive(Clone)]
pub struct Machine {
    pub vm: Vm,
    rig: Arc<RigFacts>,
    /// The language of each workspace.
    langs: Vec<Lang>,
    /// The tasks that were stopped while some workspace was away. Any of them that still exists
    /// is finishing a slow statement, and ends when that does.
    stopped_tasks: BTreeSet<TaskId>,
}

impl Machine {
    pub fn new(rig: RigFacts) -> Self {
        Self {
            vm: Vm::new(rig.clone()),
            rig: rig.into(),
            langs: Vec::new(),
            stopped_tasks: BTreeSet::new(),
        }
    }

    /// Applies an event, and finishes the statements that it has woken. Beginning new statements is
    /// left to [`Vm::run`].
    pub fn apply(&mut self, time: RigTime, event: &Event) {
        self.apply_without_running(time, event);
        self.vm.run(0);
    }

    /// Applies an event, but leaves it to the caller to finish the statements that it has woken.
    /// The other methods that take a time do the same.
    pub fn apply_without_running(&mut self, time: RigTime, event: &Event) {
        // An offload is recorded ahead of its place, so its time is not yet the machine's.
        if !matches!(event, Event::Offload { .. }) {
            self.vm.set_time(time);
        }
        match event {
            Event::Open { lang, project } => {
                let mut workspace = lang.language().new_workspace();
                self.report(
                    lang.language().open_project(project, &mut workspace).unwrap_or_default(),
                );
                self.vm.add_workspace(workspace);
                self.langs.push(*lang);
            }
            Event::Run(job) => match self.compilation(job, false) {
                Some(compilation) => _ = self.start_compiled(time, job, compilation.run(job)),
                None => {
                    let conflict = job
                        .project
                        .as_ref()
                        .and_then(|_| self.claim_conflict(job, TO_CHANGE_PROJECT));
                    self.report(conflict.into_iter().collect());
                    self.vm.emit(Effect::Rejected);
                }
            },
            Event::Tick => {}
            Event::Ports(levels) => self.vm.set_levels(*levels),
            Event::EcuLine(line) => {
                for (workspace, lang) in self.langs.iter().enumerate() {
                    let effect =
                        lang.language().on_ecu_line(line, self.vm.workspace_mut(workspace));
                    effect.into_iter().for_each(|effect| self.vm.emit(effect));
                }
            }
            Event::Revertive(revertive) => self.vm.on_revertive(revertive),
            Event::Reply { task, reply } => self.vm.reply(*task, reply.clone()),
            Event::Pause => self.vm.set_paused(true),
            Event::Resume => self.vm.set_paused(false),
            Event::Step { over_calls } => self.vm.step(*over_calls),
            Event::Trap { trap, on } => self.vm.set_trap(trap, *on),
            Event::Set { workspace, name, value } => {
                let outcome = self.vm.set_variable(name, &value.into(), *workspace);
                self.report_refusal(outcome);
            }
            Event::Share { workspace, name } => self.vm.share(name, *workspace),
            Event::StopTask { task } => {
                let outcome = self.vm.stop_task(*task);
                if outcome.is_ok() && self.vm.has_offloaded_workspace() {
                    self.stopped_tasks.insert(*task);
                }
                self.report_refusal(outcome);
            }
            Event::Stop { cause } => {
                self.stopped_tasks.clear();
                if self.vm.has_offloaded_workspace() {
                    self.stopped_tasks.extend(self.vm.lines().map(|(task, _)| task));
                }
                self.vm.stop(*cause == StopCause::Operator)
            }
            Event::EndTurn => self.vm.end_turn(),
            Event::Offload { turns } => turns.iter().for_each(|&turn| self.vm.expect_offload(turn)),
            Event::Rejoin { task, steps } => self.vm.replay_offloaded_turn(*task, *steps),
            &Event::Compiling { workspace } => {
                let can_go = self.lang(workspace).is_some_and(|lang| !lang.is_resident());
                if can_go && !self.vm.is_offloaded(workspace) {
                    let kept = self.vm.take_workspace(workspace);
                    self.vm.offload_workspace(workspace, Some(kept));
                }
            }
        }
    }

    /// Does for a live session what [`Event::Rejoin`] does in a replay.
    pub fn rejoin(&mut self, time: RigTime, turn: Turn) {
        self.vm.set_time(time);
        self.vm.rejoin(turn);
    }

    /// Does for a live session what [`Event::Compiling`] does in a replay.
    pub fn mark_compiling(&mut self, time: RigTime, workspace: WorkspaceId) {
        self.vm.set_time(time);
        self.vm.offload_workspace(workspace, None);
    }

    pub fn rig(&self) -> &RigFacts {
        &self.rig
    }

    pub fn lang(&self, workspace: WorkspaceId) -> Option<Lang> {
        self.langs.get(workspace).copied()
    }

    /// The workspace that all scripts of `lang` share, if the language is resident and has one.
    pub fn resident_workspace(&self, lang: Lang) -> Option<WorkspaceId> {
        self.langs.iter().position(|&other| other == lang && lang.is_resident())
    }

    /// Whether `task` has been stopped. Such a task lasts until its slow statement has ended.
    pub fn is_task_stopped(&self, task: TaskId) -> bool {
        self.stopped_tasks.contains(&task)
    }

    /// The language of each workspace that a slow statement or a compiler has on another thread.
    pub fn langs_away(&self) -> Vec<Lang> {
        let workspaces = self.langs.iter().enumerate();
        workspaces.filter(|&(id, _)| self.vm.is_offloaded(id)).map(|(_, &lang)| lang).collect()
    }

    pub fn has_ecu(&self) -> bool {
        self.rig.has_ecu
    }

    fn report_refusal(&mut self, outcome: Result<(), String>) {
        outcome.unwrap_or_else(|text| self.vm.emit(Effect::Refused { text }));
    }

    fn report(&mut self, diagnostics: Vec<Diagnostic>) {
        diagnostics.into_iter().for_each(|diagnostic| self.vm.emit(Effect::Diagnostic(diagnostic)));
    }

    /// Gives all that another thread needs to compile `job`. Gives `None` if the job is rejected at
    /// once.
    pub fn prepare_compilation(&mut self, job: &ScriptJob) -> Option<Compilation> {
        self.compilation(job, self.lang(job.workspace)?.is_resident())
    }

    fn compilation(&mut self, job: &ScriptJob, is_copy: bool) -> Option<Compilation> {
        let (id, lang) = (job.workspace, self.lang(job.workspace)?);
        if job.project.is_some() && self.vm.claim_holder(id, TO_CHANGE_PROJECT).is_some() {
            return None;
        }
        let workspace = match is_copy {
            true => self.vm.workspaces()[id].clone(),
            false if self.vm.is_offloaded(id) => self.vm.take_parked_workspace(id)?,
            false => self.vm.take_workspace(id),
        };
        Some(Compilation { lang, rig: self.rig.clone(), workspace, is_copy })
    }

    /// Starts the job, unless it has errors or another task holds its claims. Gives the spare copy
    /// of the workspace, if there is one, so that the caller can drop it on another thread.
    pub fn start_compiled(
        &mut self,
        time: RigTime,
        job: &ScriptJob,
        compiled: CompiledJob,
    ) -> Option<Workspace> {
        self.vm.set_time(time);
        let CompiledJob { compilation, mut before, has_new_project, diagnostics, program } =
            compiled;
        let Compilation { lang, mut workspace, is_copy, .. } = compilation;
        self.report(diagnostics);
        let conflict =
            program.as_ref().and_then(|program| self.claim_conflict(job, program.claims));
        let program = program.filter(|_| conflict.is_none());
        self.report(conflict.into_iter().collect());
        if is_copy {
            let original = before.insert(self.vm.take_workspace(job.workspace));
            if program.is_some() {
                lang.language().copy_runtime_state(&mut workspace, original);
            }
        }
        if let (None, Some(before)) = (&program, &mut before) {
            std::mem::swap(&mut workspace, before);
        }
        if let Some(project) = job.project.as_ref().filter(|_| has_new_project && program.is_some())
        {
            let text = match &project.config {
                Some(config) => format!("loaded {}", config.name),
                None => "this script has no project, so nothing is configured".into(),
            };
            self.vm.emit(Effect::Note { text });
        }
        self.vm.put_workspace(job.workspace, workspace, |vm| match program {
            Some(program) => vm.start(job.workspace, program, job.script.is_typed()),
            None => vm.emit(Effect::Rejected),
        });
        before
    }

    /// The error for a job whose `claims` another task holds.
    fn claim_conflict(&self, job: &ScriptJob, claims: Claims) -> Option<Diagnostic> {
        let holder = self.vm.claim_holder(job.workspace, claims)?;
        let name = match &*holder.source.name {
            PROMPT => quoted(holder.source.text.lines().next().unwrap_or_default()),
            path => file_name(path).to_owned(),
        };
        let message = if claims.stage && holder.claims.stage {
            format!("the stage belongs to {name} until that ends")
        } else {
            format!("{name} is still running")
        };
        let source = &job.script.source;
        let first_line = source.lines().next().map(|(span, _)| span).unwrap_or_default();
        let help = "nothing was queued; run this again when that has ended or been stopped";
        Some(Problem::error("busy", first_line, message).help(help.to_owned()).locate(source))
    }
}
