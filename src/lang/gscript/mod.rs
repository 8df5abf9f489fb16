//! gScript, the language of the gantries that assemble detector modules.
//!
//! Text goes through [`lexer`], [`parser`], [`lint`], [`lower`] and [`link`]. All of them, and the
//! prompt, read the one table in [`commands`].

mod ast;
mod commands;
mod editing;
mod edition;
mod fiducial;
mod fit;
mod format;
mod geometry;
mod graph;
mod ini;
mod invocation;
mod lexer;
mod link;
mod lint;
mod lower;
mod parser;
mod procedure;
mod state;
mod worktable;

use std::sync::Arc;

use super::{Compiled, Language};
use crate::format::{Diagnostic, Project, RigFacts, Script, Severity};
use crate::vm::Workspace;
use state::GantryState;

/// The worktable of a console that has no project and no live stage.
pub const PRACTICE_CONFIG: &str = include_str!("practice_config.txt");

/// The gScript front end.
pub struct GScript;

impl Language for GScript {
    fn recognises(&self, text: &str) -> bool {
        let first_words = crate::format::lines(text).filter_map(|(span, line)| {
            let tokens = lexer::split(span, line).tokens;
            let first = tokens.into_iter().find(|token| !token.text.starts_with('@'))?;
            Some(commands::find(&first.text).is_some())
        });
        let (known, all) = first_words
            .fold((0, 0), |(known, all), is_command| (known + usize::from(is_command), all + 1));
        known * 2 > all
    }

    fn new_workspace(&self) -> Workspace {
        Workspace::new(GantryState::default())
    }

    fn open_project(
        &self,
        project: &Project,
        workspace: &mut Workspace,
    ) -> Option<Vec<Diagnostic>> {
        workspace.state::<GantryState>().open(project)
    }

    fn compile(&self, script: &Script, rig: &RigFacts, workspace: &mut Workspace) -> Compiled {
        let mut problems = Vec::new();
        let lines = parser::parse(&script.source, &mut problems);
        let (edition, read_as) = edition::decide(script, &lines);
        lint::check(script, &lines, rig, workspace, &mut problems);

        let valid = problems.iter().all(|problem| problem.severity != Severity::Error);
        let program = valid.then(|| Arc::new(lower::lower(script, &lines, edition, workspace)));
        if let Some(program) = &program
            && script.is_typed()
            && ast::is_definition(&lines)
        {
            workspace.state::<GantryState>().define(program, &lines);
        }
        Compiled::new(program, problems, script, read_as)
    }
}
