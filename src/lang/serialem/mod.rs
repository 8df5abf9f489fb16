//! SerialEM's script language, for electron microscopes.
//!
//! A file goes through [`package`], [`lexer`], [`parser`], [`link`], [`lint`] and [`lower`]. Any
//! word may come from a variable, so what a line means is only settled when it runs, by
//! [`evaluator`]. [`compiled`] does the same without parsing, for all but unusual values.

mod ast;
mod autodoc;
mod commands;
mod compiled;
mod control_stack;
mod editing;
mod evaluator;
mod expression;
mod lexer;
mod link;
mod lint;
mod lower;
mod microscope;
mod number;
mod operators;
mod package;
mod parser;
mod paths;
mod run;
mod state;
mod value;
mod variables;

use std::collections::BTreeSet;

use super::{Compiled, FileContents, Language};
use crate::diagnostic::UNSUPPORTED;
use crate::format::{RigFacts, Script, Severity, Source, lines};
use crate::text::count;
use crate::vm::Workspace;
use ast::StatementKind;
use link::Linked;
use state::State;
use variables::{VariableKind, Variables};

/// The front end for SerialEM scripts.
pub struct SerialEm;

impl Language for SerialEm {
    fn recognises(&self, text: &str) -> bool {
        let all = lexer::statements(lines(text));
        let count = |fits: fn(StatementKind) -> bool| {
            all.iter().filter(|line| fits(parser::classify(line))).count()
        };
        let commands =
            count(|kind| matches!(kind, StatementKind::Command(_) | StatementKind::Keyword(_)));
        text.lines().any(package::is_heading)
            || commands > count(|kind| matches!(kind, StatementKind::Invalid))
    }

    fn new_workspace(&self) -> Workspace {
        Workspace::new(State::default())
    }

    fn contents(&self, source: &Source) -> FileContents {
        let package = package::split(source);
        let scripts = package.scripts.iter().filter(|_| package.has_heading);
        FileContents {
            has_tests: false,
            is_package: package.has_heading,
            scripts: scripts.map(|script| (script.key(), script.title())).collect(),
            package_path: package.package_path,
        }
    }

    fn library_files_used(&self, script: &Script) -> (Vec<Source>, bool) {
        let linked = link::link(script, &script.launch.library);
        let is_missing = linked.problems.iter().any(|(_, problem)| problem.code == link::NOT_FOUND);
        (
            linked.matched_files.iter().map(|&file| linked.files[file].source.clone()).collect(),
            is_missing,
        )
    }

    fn compile(&self, script: &Script, _: &RigFacts, workspace: &mut Workspace) -> Compiled {
        compile(script, workspace, lower::Mode::Compile)
    }
}

fn compile(script: &Script, workspace: &mut Workspace, mode: lower::Mode) -> Compiled {
    let (state, slots) = workspace.state_and_slots::<State>();
    let typed_ranks = state
        .prompt_library
        .iter()
        .filter(|_| script.is_typed())
        .map(|source| vec![source.clone()]);
    let ranks: Vec<Vec<Source>> =
        typed_ranks.chain(script.launch.library.iter().cloned()).collect();
    let linked = link::link(script, &ranks);
    let variables = Variables { table: &mut state.symbols, slots };

    let preset = (!script.is_typed()).then(|| lasting_names(&variables));
    let mut problems = linked.problems.clone();
    // A typed line is about to run, and will then say what is wrong with it.
    problems.extend(
        lint::check(&linked, preset)
            .into_iter()
            .filter(|(_, problem)| !script.is_typed() || problem.code != "will-fail"),
    );
    problems.sort_by_key(|(file, problem)| (*file, problem.span.start));

    let can_run = problems
        .iter()
        .all(|(_, problem)| problem.severity != Severity::Error && problem.code != UNSUPPORTED);
    Compiled {
        program: can_run.then(|| lower::lower(script, &linked, variables, mode)),
        diagnostics: problems
            .into_iter()
            .map(|(file, problem)| problem.locate(&linked.files[file].source))
            .collect(),
        read_as: describe(&linked),
    }
}

/// Returns the names of the variables that are still set when a file's script starts.
fn lasting_names(variables: &Variables) -> Vec<String> {
    let persistent =
        variables.all().filter(|&slot| variables.kind(slot) == Some(VariableKind::Persistent));
    let lasting = persistent.chain(variables.table.shared.iter().copied());
    lasting.map(|slot| variables.name(slot).to_owned()).collect()
}

/// Says which script was read, and how many files it calls into.
fn describe(linked: &Linked) -> String {
    let title = linked.root.map(|root| linked.script(root).text.title());
    let files = linked.reached.iter().map(|id| id.script.file).collect::<BTreeSet<_>>().len();
    let others = (files > 1).then(|| format!("calls into {}", count(files - 1, "other file")));
    let parts = [Some("SerialEM".to_owned()), title.filter(|title| title != "script"), others];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}
