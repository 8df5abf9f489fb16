//! Checks names, and warns of the mistakes that cost an experiment.

use std::collections::{BTreeSet, HashMap};

use rigsh_hw::io::{Port, Ports, ecu};

use super::ast::{Action, Block, Chunk, Expression, Name, Operator, Statement, flatten};
use super::state::Controller;
use crate::diagnostic::{MOST_HINTS, Problem};
use crate::format::{RigFacts, Script, Severity, Span};
use crate::text::{did_you_mean, quoted};
use crate::vm::{Workspace, WrappingOperator};

/// A warning about a form that labs write, but that no ECU is known to accept.
pub fn unproven(span: Span, message: &str) -> Problem {
    Problem::warning("unproven", span, message)
        .help("rigsh accepts this, but a real ECU may not".to_owned())
}

/// Adds the script's faults to `problems`, and returns the names that it declares.
pub fn check(
    script: &Script,
    chunks: &[Chunk],
    rig: &RigFacts,
    workspace: &mut Workspace,
    problems: &mut Vec<Problem>,
) -> BTreeSet<String> {
    // A line that was skipped may have declared the very name that would be reported.
    if problems.iter().any(|problem| problem.severity == Severity::Error) {
        return BTreeSet::new();
    }
    let declared = check_names(chunks, workspace.state(), problems);
    let all: Vec<&Statement> = chunks.iter().flat_map(|chunk| flatten(&chunk.statements)).collect();
    check_redefinitions(&all, problems);
    all.iter().for_each(|statement| check_statement(statement, rig, problems));
    check_delayed_outputs(chunks, &all, problems);
    // A typed trigger runs at once, and then says so itself.
    if !script.is_typed() {
        check_triggers(&all, workspace, problems);
    }
    declared
}

/// Reports variables that are undeclared or declared twice, and returns the declared names.
fn check_names(
    chunks: &[Chunk],
    controller: &Controller,
    problems: &mut Vec<Problem>,
) -> BTreeSet<String> {
    let (mut declared, mut reported) = (BTreeSet::new(), BTreeSet::new());
    for chunk in chunks {
        for statement in &chunk.statements {
            if let Action::Declare(name, _) = &statement.action
                && !declared.insert(name.text.clone())
            {
                problems.push(unproven(
                    name.span,
                    &format!("{} is declared again, which only sets it", quoted(&name.text)),
                ));
            }
        }
        let mut require = |name: &Name| {
            if !declared.contains(&name.text)
                && !controller.declared.contains(&name.text)
                && reported.insert(name.text.clone())
            {
                let problem = Problem::error(
                    "undeclared",
                    name.span,
                    format!("{} has not been declared", quoted(&name.text)),
                );
                let declare = format!("add `int {} = 0` above, outside all blocks", name.text);
                let known = declared.iter().chain(&controller.declared);
                let hint = (reported.len() <= MOST_HINTS).then(|| did_you_mean(&name.text, known));
                problems.push(problem.help(hint.flatten()).help(declare));
            }
        };
        for statement in flatten(&chunk.statements) {
            if let Action::Assign(name, _) | Action::ShowVariable(name) = &statement.action {
                require(name);
            }
            statement.expressions().into_iter().flat_map(variables).for_each(&mut require);
        }
    }
    declared
}

fn variables(expression: &Expression) -> Vec<&Name> {
    let mut names = Vec::new();
    expression.walk(&mut |part| {
        if let Expression::Variable(name) = part {
            names.push(name);
        }
    });
    names
}

fn check_redefinitions(all: &[&Statement], problems: &mut Vec<Problem>) {
    let mut lines = HashMap::new();
    for statement in all {
        let what = match statement.action {
            Action::Callback { input, up, .. } => {
                format!("the callback for input {input} going {}", if up { "up" } else { "down" })
            }
            Action::Function { number, .. } => format!("function {number}"),
            _ => continue,
        };
        if let Some(line) = lines.insert(what.clone(), statement.span.line) {
            problems.push(Problem::warning(
                "redefined",
                statement.span,
                format!("this replaces {what} on line {line}"),
            ));
        }
    }
}

fn check_triggers(all: &[&Statement], workspace: &mut Workspace, problems: &mut Vec<Problem>) {
    let number = |statement: &&Statement| {
        if let Action::Function { number, .. } = statement.action { Some(number) } else { None }
    };
    let defined: BTreeSet<i32> = all.iter().filter_map(number).collect();
    for statement in all {
        if let Action::Trigger(Expression::Number(number)) = &statement.action
            && !defined.contains(number)
            && Controller::function(workspace, *number).is_none()
        {
            problems.push(Problem::warning(
                "undefined-function",
                statement.span,
                format!("there is no function {number}"),
            ));
        }
    }
}

fn check_statement(statement: &Statement, rig: &RigFacts, problems: &mut Vec<Problem>) {
    let span = statement.span;
    let unwired = |side, port: Port, ports: Ports| {
        ports.contains(port).then(|| {
            Problem::warning("unwired", span, format!("{side} {port} has no pin in the rig file"))
        })
    };
    problems.extend(match &statement.action {
        Action::Callback { input, .. } => unwired("input", *input, rig.unwired_inputs),
        Action::Output { port: Expression::Number(number), .. } => {
            match Port::try_from(i64::from(*number)) {
                Ok(port) => unwired("output", port, rig.unwired_outputs),
                Err(error) => Some(Problem::warning("out-of-range", span, error.to_string())),
            }
        }
        Action::ShowText(text) if ecu::Line::new(&format!("0 {text}")).levels().is_some() => Some(
            Problem::warning("ambiguous", span, "this text cannot be told from a status line")
                .help("add a word to it".to_owned()),
        ),
        _ => None,
    });
    for block in statement.blocks().into_iter().filter(|block| block.body.is_empty()) {
        problems.push(unproven(block.span, "this block is empty"));
    }

    let is_arithmetic = |expression: &Expression| {
        matches!(expression, Expression::Binary(Operator::Arithmetic(_), _))
    };
    let mut is_elaborate = false;
    for expression in statement.expressions() {
        expression.walk(&mut |part| {
            if let Expression::Binary(Operator::Arithmetic(operator), sides) = part {
                is_elaborate |=
                    matches!(operator, WrappingOperator::Multiply | WrappingOperator::Divide)
                        || sides.iter().any(is_arithmetic);
            }
        });
    }
    problems.extend(
        is_elaborate.then(|| unproven(span, "an ECU may only manage one `+` or `-` at a time")),
    );
}

/// Warns of a delayed block that names an output by a variable that may change. The block reads the
/// variable when it runs, so it could switch off the wrong pump and leave the right one on.
fn check_delayed_outputs(chunks: &[Chunk], all: &[&Statement], problems: &mut Vec<Problem>) {
    let changed_on = changing_variables(chunks);
    let is_delayed = |block: &&Block| block.delay_ms.is_some();
    let mut reported = BTreeSet::new();
    for block in all.iter().flat_map(|statement| statement.blocks()).filter(is_delayed) {
        let mut set_here = BTreeSet::new();
        for statement in flatten(&block.body) {
            match &statement.action {
                Action::Assign(name, _) => _ = set_here.insert(name.text.as_str()),
                Action::Output { port, .. } => {
                    for name in variables(port)
                        .into_iter()
                        .filter(|name| !set_here.contains(name.text.as_str()))
                    {
                        if let Some(changed_by) = changed_on
                            .get(name.text.as_str())
                            .filter(|_| reported.insert(name.span.start))
                        {
                            let message = format!(
                                "{} is read after the delay, and {changed_by} may have changed it by then",
                                quoted(&name.text)
                            );
                            let help = "then the wrong output is set; name the output by a number or a variable that never changes";
                            problems.push(
                                Problem::warning("moving-port", name.span, message)
                                    .help(help.to_owned()),
                            );
                        }
                    }
                }
                _ => {}
            }
        }
    }
}

/// The variables that may change while something is scheduled, and what would change each.
fn changing_variables(chunks: &[Chunk]) -> HashMap<&str, String> {
    let (mut changing, mut unset, mut has_begun) = (HashMap::new(), BTreeSet::new(), false);
    for outer in chunks.iter().flat_map(|chunk| &chunk.statements) {
        let is_definition =
            matches!(outer.action, Action::Callback { .. } | Action::Function { .. });
        has_begun |= matches!(outer.action, Action::Trigger(_))
            || !is_definition && !outer.blocks().is_empty();
        for statement in flatten(std::slice::from_ref(outer)) {
            match &statement.action {
                Action::Declare(name, None | Some(Expression::Number(0))) => {
                    unset.insert(name.text.as_str());
                }
                Action::Assign(name, _) if has_begun || is_definition => {
                    let line = format!("line {}", statement.span.line);
                    changing.entry(name.text.as_str()).or_insert(line);
                }
                Action::Assign(name, _) => _ = unset.remove(name.text.as_str()),
                _ => {}
            }
        }
    }
    // There is no port 0, so the value has to come from outside.
    for name in unset {
        changing.entry(name).or_insert_with(|| "an observer".to_owned());
    }
    changing
}
