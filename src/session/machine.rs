//! The VM together with the compilers: what a session's events are fed to, live and in replay.

use std::sync::Arc;

use rigsh_hw::RigTime;

use super::event::{Cause, Event, Job, PROMPT};
use crate::diagnostic::{Diagnostic, Problem, Severity, UNSUPPORTED};
use crate::lang::{Lang, Language};
use crate::text::{path::file_name, quoted};
use crate::vm::{Claims, Effect, Program, RigFacts, Vm, WorkspaceId};

#[derive(Clone)]
pub struct Machine {
    pub vm: Vm,
    rig: RigFacts,
    /// The language of each workspace.
    langs: Vec<Lang>,
}

impl Machine {
    pub fn new(rig: RigFacts) -> Self {
        Self { vm: Vm::new(rig.clone()), rig, langs: Vec::new() }
    }

    /// Begins no statement: that is left to [`Vm::run`].
    pub fn apply(&mut self, time: RigTime, event: &Event) {
        self.vm.set_time(time);
        match event {
            Event::Open { lang, project } => {
                let mut workspace = lang.language().new_workspace();
                self.report(
                    lang.language().open_project(project, &mut workspace).unwrap_or_default(),
                );
                self.vm.add_workspace(workspace);
                self.langs.push(*lang);
            }
            Event::Run(job) => match self.prepare(job) {
                Some(program) => self.vm.start(job.workspace, program, job.script.is_typed()),
                None => self.vm.emit(Effect::Rejected),
            },
            Event::Tick => {}
            Event::Ports(levels) => self.vm.set_levels(*levels),
            Event::EcuLine(line) => {
                for (workspace, lang) in self.langs.iter().enumerate() {
                    let effect =
                        lang.language().device_line(line, self.vm.workspace_mut(workspace));
                    effect.into_iter().for_each(|effect| self.vm.emit(effect));
                }
            }
            Event::Revertive(revertive) => self.vm.hear(revertive),
            Event::Reply { task, reply } => self.vm.reply(*task, reply.clone()),
            Event::Pause => self.vm.set_paused(true),
            Event::Resume => self.vm.set_paused(false),
            Event::Step { over_calls } => self.vm.step(*over_calls),
            Event::Trap { trap, on } => self.vm.set_trap(trap, *on),
            Event::Set { workspace, name, value } => {
                let outcome = self.vm.set_variable(name, &value.into(), *workspace);
                self.tell_of_refusal(outcome);
            }
            Event::Share { workspace, name } => self.vm.share(name, *workspace),
            Event::StopTask { task } => {
                let outcome = self.vm.stop_task(*task);
                self.tell_of_refusal(outcome);
            }
            Event::Stop { cause } => self.vm.stop(*cause == Cause::Operator),
        }
        self.vm.run(0);
    }

    pub fn lang(&self, workspace: WorkspaceId) -> Option<Lang> {
        self.langs.get(workspace).copied()
    }

    /// The one workspace of a language whose scripts all live in one.
    pub fn resident_workspace(&self, lang: Lang) -> Option<WorkspaceId> {
        self.langs.iter().position(|&other| other == lang && lang.is_resident())
    }

    pub fn has_ecu(&self) -> bool {
        self.rig.has_ecu
    }

    fn tell_of_refusal(&mut self, outcome: Result<(), String>) {
        outcome.unwrap_or_else(|text| self.vm.emit(Effect::Refused { text }));
    }

    fn report(&mut self, diagnostics: Vec<Diagnostic>) {
        diagnostics.into_iter().for_each(|diagnostic| self.vm.emit(Effect::Diagnostic(diagnostic)));
    }

    /// The job's program, if all of it can run now.
    fn prepare(&mut self, job: &Job) -> Option<Arc<Program>> {
        let language = self.lang(job.workspace)?.language();
        let Some(project) = &job.project else { return self.compile(job, language) };
        // The configuration must change neither under a running script, nor for one that is refused.
        self.require_free(job, Claims { workspace: true, stage: false })?;
        let before = self.vm.workspace_mut(job.workspace).clone();
        let opened = language.open_project(project, self.vm.workspace_mut(job.workspace));
        let is_new = opened.is_some();
        self.report(opened.unwrap_or_default());
        let program = self.compile(job, language);
        match (&program, &project.config) {
            (None, _) => *self.vm.workspace_mut(job.workspace) = before,
            (Some(_), Some(config)) if is_new => {
                self.vm.emit(Effect::Note { text: format!("loaded {}", config.name) })
            }
            (Some(_), None) if is_new => self.vm.emit(Effect::Note {
                text: "this script has no project, so nothing is configured".into(),
            }),
            _ => {}
        }
        program
    }

    fn compile(&mut self, job: &Job, language: &dyn Language) -> Option<Arc<Program>> {
        let mut compiled =
            language.compile(&job.script, &self.rig, self.vm.workspace_mut(job.workspace));
        for diagnostic in
            compiled.diagnostics.iter_mut().filter(|diagnostic| diagnostic.code == UNSUPPORTED)
        {
            diagnostic.severity = Severity::Error;
            compiled.program = None;
        }
        self.report(compiled.diagnostics);
        let program = compiled.program?;
        self.require_free(job, program.claims)?;
        Some(program)
    }

    fn require_free(&mut self, job: &Job, claims: Claims) -> Option<()> {
        let Some(holder) = self.vm.holder(job.workspace, claims) else { return Some(()) };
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
        self.report(vec![
            Problem::error("busy", first_line, message).help(help.to_owned()).locate(source),
        ]);
        None
    }
}
