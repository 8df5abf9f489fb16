//! Warns of variables that a script reads, and that nothing sets.

use std::cell::LazyCell;
use std::collections::BTreeSet;

use super::commands;
use crate::diagnostic::Problem;
use crate::format::Span;
use crate::text::{did_you_mean, quoted};

/// Returns a warning for the first of `reads` of each name that is not `known` to be set.
pub fn unset_variables(
    script: &str,
    reads: Vec<(String, Span)>,
    mut known: BTreeSet<String>,
) -> Vec<Problem> {
    let targets = LazyCell::new(|| AssignmentTargets::of(script));
    let mut problems = Vec::new();
    for (name, span) in reads {
        // A function that is only put together as the script runs may set the variable.
        if known.insert(name.clone()) && !targets.has(&name) {
            let commands = commands::all().map(|command| command.name());
            let hint = did_you_mean(&name, known.iter().map(String::as_str).chain(commands));
            let message = format!("nothing sets {}", quoted(&name));
            problems.push(Problem::warning("unset", span, message).help(hint));
        }
    }
    problems
}

/// The text before each `=` and `~` of a script, also within quotes. Each is in lower case and
/// reversed, so that texts that end alike sort together.
struct AssignmentTargets(BTreeSet<String>);

impl AssignmentTargets {
    fn of(text: &str) -> Self {
        let text = text.to_lowercase();
        Self(text.rsplit(['=', '~']).skip(1).map(|before| before.chars().rev().collect()).collect())
    }

    /// Whether any target ends with `name`.
    fn has(&self, name: &str) -> bool {
        let reversed: String = name.chars().rev().collect();
        self.0.range(reversed.clone()..).next().is_some_and(|target| target.starts_with(&reversed))
    }
}
