//! Warnings about scripts that can run, but probably not as their author meant.
//!
//! Real scripts have undefined labels and names on paths that are never taken, so these are
//! only errors once they are reached.

use std::collections::{BTreeSet, HashMap};

use super::ast::{Argument, Content, Line, Operand, Statement, labels, statements};
use super::commands::{self, Action, ResultKind, Role};
use super::state::GantryState;
use crate::diagnostic::Problem;
use crate::format::{RigFacts, Script};
use crate::lang::editing::CompletionKind;
use crate::text::{did_you_mean, quoted};
use crate::vm::{Kind, Workspace};

pub fn check(
    script: &Script,
    lines: &[Line],
    rig: &RigFacts,
    workspace: &mut Workspace,
    problems: &mut Vec<Problem>,
) {
    // A line that was left out may have set the very thing that would be reported as missing.
    let all_parsed =
        problems.iter().all(|problem| problem.severity != crate::format::Severity::Error);
    let shapes = Shapes::infer(lines, workspace);
    duplicate_labels(lines, problems);
    vector_times_scalar(lines, &shapes, problems);
    // At the prompt, the error itself follows at once.
    if all_parsed && !script.is_typed() {
        undefined_labels(lines, problems);
        unset_variables(lines, &shapes, problems);
        unknown_names(lines, rig, workspace.state(), problems);
    }
}

fn arguments(lines: &[Line]) -> impl Iterator<Item = &Argument> {
    statements(lines).flat_map(|statement| &statement.arguments)
}

fn duplicate_labels(lines: &[Line], problems: &mut Vec<Problem>) {
    let mut first_lines = HashMap::new();
    for label in labels(lines) {
        let first = *first_lines.entry(&label.name).or_insert(label.span.line);
        if first != label.span.line {
            let message = format!("@{} is already on line {first}, and jumps go there", label.name);
            problems.push(
                Problem::warning("duplicate-label", label.span, message)
                    .help("rename one of the two".to_owned()),
            );
        }
    }
}

fn undefined_labels(lines: &[Line], problems: &mut Vec<Problem>) {
    let defined: BTreeSet<String> = labels(lines).map(|label| format!("@{}", label.name)).collect();
    for argument in arguments(lines) {
        if let Content::Value(Operand::Label(name)) = &argument.content
            && let label = format!("@{name}")
            && !defined.contains(&label)
        {
            let message = format!("there is no label {}", quoted(&label));
            problems.push(
                Problem::warning("undefined-label", argument.span, message)
                    .help(did_you_mean(&label, &defined)),
            );
        }
    }
}

fn unset_variables(lines: &[Line], shapes: &Shapes, problems: &mut Vec<Problem>) {
    // What a dialog or an unsupported command sets is unknown.
    let sets_anything = |statement: &Statement| {
        statement.command.name == "DIALOG"
            || matches!(statement.command.action, Action::Unsupported)
    };
    if statements(lines).any(sets_anything) {
        return;
    }
    let known: BTreeSet<_> = shapes.0.keys().collect();
    let mut excused = BTreeSet::from(["$RET", "$ERR"]);
    for argument in arguments(lines) {
        argument.walk(&mut |operand| {
            if let Operand::Variable(name) = operand
                && !shapes.0.contains_key(name)
                && excused.insert(name)
            {
                let message = format!("nothing sets {}", quoted(name));
                problems.push(
                    Problem::warning("undefined-variable", argument.span, message)
                        .help(did_you_mean(name, &known)),
                );
            }
        });
    }
}

fn unknown_names(
    lines: &[Line],
    rig: &RigFacts,
    gantry: &GantryState,
    problems: &mut Vec<Problem>,
) {
    let adds_entries = |statement: &Statement| {
        matches!(statement.command.name, "FLEXWRITE" | "DIALOG")
            || statement.command.name == "LOADCONFIG"
                && statement.arguments.iter().any(|a| a.parameter.name == "file")
            || statement.places().any(|place| matches!(place, Operand::Entry(_)))
    };
    if gantry.project.config.is_none() || statements(lines).any(adds_entries) {
        return;
    }
    let mut seen = BTreeSet::new();
    for argument in arguments(lines) {
        let Content::Text(template) = &argument.content else { continue };
        let Some(name) = template.constant() else { continue };
        let fault = match argument.parameter.role {
            Role::Text(CompletionKind::Position) => {
                super::graph::position(&gantry.worktable, name).err()
            }
            Role::Text(CompletionKind::Output) => {
                commands::vacuum_outputs(&gantry.worktable, rig, name).err()
            }
            _ => None,
        };
        if let Some(fault) = fault.filter(|_| seen.insert(name)) {
            problems.push(
                Problem::warning(fault.kind.code(), argument.span, fault.message).help(fault.help),
            );
        }
    }
}

fn vector_times_scalar(lines: &[Line], shapes: &Shapes, problems: &mut Vec<Problem>) {
    for statement in statements(lines).filter(|statement| statement.command.name == "MUL") {
        let factors: Vec<_> = statement.values().map(|factor| shapes.of(factor)).collect();
        if factors.contains(&Some(Shape::Vector)) && factors.contains(&Some(Shape::Scalar)) {
            let message = "MUL works field by field, so this leaves y and z at 0";
            let help = "to scale a vector, repeat the factor: {2,2,2}";
            problems.push(
                Problem::warning("vector-times-scalar", statement.span, message)
                    .help(help.to_owned()),
            );
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Scalar,
    Vector,
    /// The variable holds something else, or different things at different times.
    Other,
}

/// What each variable that is set anywhere holds, as far as all its assignments agree.
struct Shapes(HashMap<String, Option<Shape>>);

impl Shapes {
    fn infer(lines: &[Line], workspace: &Workspace) -> Self {
        let existing = workspace
            .variables()
            .map(|(name, value)| (name.to_owned(), value.quad().map(|quad| shape(quad.kind))));
        let mut shapes = Self(existing.collect());
        for name in labels(lines).flat_map(|label| label.parameters.iter().flatten()) {
            shapes.0.insert(name.clone(), Some(Shape::Other));
        }
        // Shapes flow forwards in one pass, and each further pass follows one jump backwards.
        for _ in 0..3 {
            statements(lines).for_each(|statement| shapes.learn(statement));
        }
        shapes
    }

    fn learn(&mut self, statement: &Statement) {
        for argument in &statement.arguments {
            let (name, new) = match (&argument.content, argument.parameter.role) {
                (Content::Place(Operand::Variable(name)), Role::Place(ResultKind::Kind(kind))) => {
                    (name, Some(shape(kind)))
                }
                (
                    Content::Place(Operand::Variable(name)),
                    Role::Place(ResultKind::LikeFirstValue),
                ) => (name, statement.values().next().and_then(|value| self.of(value))),
                (Content::Place(Operand::Variable(name)), _) => (name, Some(Shape::Other)),
                (Content::Place(Operand::Field(whole, _)), _) => match &**whole {
                    Operand::Variable(name) => (name, Some(Shape::Vector)),
                    _ => continue,
                },
                _ => continue,
            };
            let known = self.0.entry(name.clone()).or_default();
            *known = match (*known, new) {
                (Some(old), Some(new)) if old != new => Some(Shape::Other),
                (old, new) => old.or(new),
            };
        }
    }

    fn of(&self, operand: &Operand) -> Option<Shape> {
        match operand {
            Operand::Literal(quad) => Some(shape(quad.kind)),
            Operand::Variable(name) => *self.0.get(name)?,
            Operand::Vector(_) => Some(Shape::Vector),
            Operand::Label(_) | Operand::Field(..) | Operand::Calculation(..) => {
                Some(Shape::Scalar)
            }
            Operand::Memory(_) | Operand::Entry(_) => Some(Shape::Other),
        }
    }
}

fn shape(kind: Kind) -> Shape {
    match kind {
        Kind::Integer | Kind::Float => Shape::Scalar,
        Kind::Vector => Shape::Vector,
        Kind::Rotation => Shape::Other,
    }
}
