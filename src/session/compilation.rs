//! Compiles a job, as a piece of work that any thread can do.

use std::sync::Arc;

use crate::diagnostic::UNSUPPORTED;
use crate::format::{Diagnostic, Lang, RigFacts, ScriptJob, Severity};
use crate::vm::{Program, Workspace};

/// Everything that the compiler needs, apart from the job itself.
pub struct Compilation {
    pub(super) lang: Lang,
    pub(super) rig: Arc<RigFacts>,
    pub(super) workspace: Workspace,
    /// Whether the workspace is a copy, so that callbacks can go on running in the original.
    pub(super) is_copy: bool,
}

/// The result of a [`Compilation`], which the machine then starts or rejects.
pub struct CompiledJob {
    pub(super) compilation: Compilation,
    /// The workspace as it was, if the job changes the project. A rejection puts it back.
    pub(super) before: Option<Workspace>,
    pub(super) has_new_project: bool,
    pub(super) diagnostics: Vec<Diagnostic>,
    pub program: Option<Arc<Program>>,
}

impl Compilation {
    pub fn is_copy(&self) -> bool {
        self.is_copy
    }

    pub fn run(mut self, job: &ScriptJob) -> CompiledJob {
        let (language, workspace) = (self.lang.language(), &mut self.workspace);
        let before = job.project.as_ref().filter(|_| !self.is_copy).map(|_| workspace.clone());
        let opened =
            job.project.as_ref().and_then(|project| language.open_project(project, workspace));
        let mut compiled = language.compile(&job.script, &self.rig, workspace);
        for diagnostic in compiled.diagnostics.iter_mut().filter(|found| found.code == UNSUPPORTED)
        {
            diagnostic.severity = Severity::Error;
            compiled.program = None;
        }
        CompiledJob {
            compilation: self,
            before,
            has_new_project: opened.is_some(),
            diagnostics: opened.into_iter().flatten().chain(compiled.diagnostics).collect(),
            program: compiled.program,
        }
    }
}
