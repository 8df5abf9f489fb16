//! SerialEM's script language, for electron microscopes.
//!
//! A file goes through [`package`], [`lexer`], [`parser`], [`link`], [`lint`] and [`lower`]. What a
//! line means is only settled when it runs, in [`scope`], since any word may come from a variable.

mod arrays;
mod autodoc;
mod call;
mod commands;
mod control;
mod editing;
mod expression;
mod lab;
mod lexer;
mod link;
mod lint;
mod lower;
mod number;
mod package;
mod parser;
mod paths;
mod prepend_buffer;
mod scope;
mod state;
mod value;
mod variables;

use super::{Compiled, Contents, Language};
use crate::diagnostic::UNSUPPORTED;
use crate::format::{RigFacts, Script, Severity, Source, lines};
use crate::text::count;
use crate::vm::Workspace;
use parser::Kind;
use state::State;
use variables::Variables;

pub struct SerialEm;

impl Language for SerialEm {
    fn recognises(&self, text: &str) -> bool {
        let all = lexer::statements(lines(text));
        let count =
            |fits: fn(Kind) -> bool| all.iter().filter(|line| fits(parser::classify(line))).count();
        let commands = count(|kind| matches!(kind, Kind::Command(_) | Kind::Keyword(_)));
        text.lines().any(package::is_heading)
            || commands > count(|kind| matches!(kind, Kind::Invalid))
    }

    fn new_workspace(&self) -> Workspace {
        Workspace::new(State::default())
    }

    fn contents(&self, source: &Source) -> Contents {
        let package = package::split(source);
        let scripts = package.parts.iter().filter(|_| package.is_whole);
        Contents {
            has_tests: false,
            is_package: package.is_whole,
            scripts: scripts.map(|part| (part.key(), part.title())).collect(),
            elsewhere: package.pointer,
        }
    }

    fn companions(&self, script: &Script) -> (Vec<Source>, bool) {
        let linked = link::link(script, &script.launch.library);
        let is_missing = linked.problems.iter().any(|(_, problem)| problem.code == link::NOT_FOUND);
        (
            linked.consulted.iter().map(|&file| linked.files[file].source.clone()).collect(),
            is_missing,
        )
    }

    fn compile(&self, script: &Script, _: &RigFacts, workspace: &mut Workspace) -> Compiled {
        let (state, slots) = workspace.state_and_slots::<State>();
        let remembered = state
            .remembered
            .iter()
            .filter(|_| script.is_typed())
            .map(|source| vec![source.clone()]);
        let ranks: Vec<Vec<Source>> =
            remembered.chain(script.launch.library.iter().cloned()).collect();
        let (linked, variables) =
            (link::link(script, &ranks), Variables { names: &mut state.names, slots });

        let lasting = variables
            .all()
            .into_iter()
            .filter(|&slot| variables.kind(slot) == Some(variables::Kind::Persistent))
            .chain(variables.names.shared.iter().copied());
        let lasting = (!script.is_typed())
            .then(|| lasting.map(|slot| variables.name(slot).to_owned()).collect());
        let mut problems = linked.problems.clone();
        // A typed line is about to run, and will then say what is wrong with it.
        problems.extend(
            lint::check(&linked, lasting)
                .into_iter()
                .filter(|(_, problem)| !script.is_typed() || problem.code != "will-fail"),
        );
        problems.sort_by_key(|(file, problem)| (*file, problem.span.start));

        let can_run = problems
            .iter()
            .all(|(_, problem)| problem.severity != Severity::Error && problem.code != UNSUPPORTED);
        let title = linked
            .root
            .map(|root| linked.units[root].part.title())
            .filter(|title| title != "script");
        let files = (linked
            .reached
            .iter()
            .map(|id| linked.units[id.unit].file)
            .collect::<std::collections::BTreeSet<_>>())
        .len();
        let others = (files > 1).then(|| format!("calls into {}", count(files - 1, "other file")));
        Compiled {
            program: can_run.then(|| lower::lower(script, &linked, variables)),
            diagnostics: problems
                .into_iter()
                .map(|(file, problem)| problem.locate(&linked.files[file].source))
                .collect(),
            reading: [Some("SerialEM".to_owned()), title, others]
                .into_iter()
                .flatten()
                .collect::<Vec<_>>()
                .join(", "),
        }
    }
}
