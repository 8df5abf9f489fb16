//! StateScript, the language of behaviour rigs with a SpikeGadgets ECU.
//!
//! Text goes through [`lexer`], [`parser`] and [`lint`]. Then [`lower`] makes a program that runs
//! it here, or [`upload`] makes one that sends it to an ECU.

mod ast;
mod commands;
mod editing;
mod lexer;
mod lint;
mod lower;
mod parser;
mod state;
mod upload;

use std::sync::Arc;

use rigsh_hw::io::ecu::Line;

use super::{Compiled, Language};
use crate::format::{Effect, RigFacts, Script, Severity};
use crate::text::count;
use crate::vm::Workspace;
use state::Controller;

/// The StateScript language.
pub struct StateScript;

impl Language for StateScript {
    fn recognises(&self, text: &str) -> bool {
        const TYPICAL_STARTS: [&str; 4] = ["callback portin", "portout[", "disp('", "updates off"];
        let starts = |line: &str| TYPICAL_STARTS.iter().any(|start| line.starts_with(start));
        text.lines().map(str::trim_start).any(starts) && text.contains(';')
    }

    fn new_workspace(&self) -> Workspace {
        Workspace::new(Controller::default())
    }

    fn on_ecu_line(&self, line: &Line, workspace: &mut Workspace) -> Option<Effect> {
        upload::handle_line(line, workspace)
    }

    fn copy_runtime_state(&self, copy: &mut Workspace, original: &mut Workspace) {
        copy.take_values_from(original);
        copy.state::<Controller>().take_over(original.state());
    }

    fn compile(&self, script: &Script, rig: &RigFacts, workspace: &mut Workspace) -> Compiled {
        let mut problems = Vec::new();
        let tokens = lexer::tokenize(&script.source.text, &mut problems).tokens;
        let chunks = parser::parse(&tokens, &mut problems);
        let declared = lint::check(script, &chunks, rig, workspace, &mut problems);

        let valid = problems.iter().all(|problem| problem.severity != Severity::Error);
        let program = valid.then(|| {
            workspace.state::<Controller>().declared.extend(declared);
            let mut program = match rig.has_ecu {
                true => upload::program(script, &tokens, &chunks),
                false => lower::lower(script, &chunks, workspace),
            };
            program.uninterrupted = true;
            Arc::new(program)
        });
        Compiled::new(
            program,
            problems,
            script,
            format!("StateScript, {}", count(chunks.len(), "chunk")),
        )
    }
}
