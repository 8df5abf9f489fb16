//! Finds lines that SerialEM would accept, and that will fail or mislead when they are reached.

mod unset;

use super::ast::{Statement, StatementKind};
use super::commands::{self, CatalogueEntry, Keyword};
use super::lexer::{Line, between_braces};
use super::link::{Linked, RoutineId};
use super::variables::REPORTED_NAMES;
use super::{expression, number};
use crate::diagnostic::Problem;
use crate::text::{count, quoted};

/// Returns the problems, each with the index of its file. `preset` are the variables that a script
/// starts with. Without them, as for a typed line, reads of unset variables are not looked for.
pub fn check(linked: &Linked, preset: Option<Vec<String>>) -> Vec<(usize, Problem)> {
    let mut problems = Vec::new();
    for &id in &linked.reached {
        let found = linked
            .statements(id)
            .filter_map(|(_, statement)| check_statement(linked, id, statement));
        problems.extend(found.map(|problem| (id.script.file, problem)));
    }
    if let (Some(root), Some(preset)) = (linked.root, preset) {
        problems.extend(unset::check(linked, root, &preset));
    }
    problems
}

fn is_report_name(name: &str) -> bool {
    REPORTED_NAMES.as_flattened().iter().any(|report| report.eq_ignore_ascii_case(name))
}

fn check_statement(
    linked: &Linked,
    id: RoutineId,
    Statement { line, kind, enclosing, .. }: &Statement,
) -> Option<Problem> {
    let warn = |code, nth, message: String, help: &str| {
        Some(Problem::warning(code, line.word_span(nth), message).help(help.to_owned()))
    };
    let is_in_try = || {
        enclosing
            .iter()
            .any(|&at| linked.script(id.script).tree.statements[at].keyword() == Some(Keyword::Try))
    };
    match *kind {
        StatementKind::Assignment { .. } if is_report_name(line.word(0)) => {
            let message =
                format!("assigning to {} can hide what commands report from here on", line.word(0));
            warn("hides-report", 0, message, "use a name of your own")
        }
        StatementKind::Assignment { is_text: false, .. }
            if between_braces(line.words().skip(2)) == Ok(None) =>
        {
            check_arithmetic(line, 2)
        }
        StatementKind::Keyword(Keyword::If | Keyword::ElseIf) => {
            match expression::items(line.words().skip(1))
                .ok()
                .map(|items| expression::condition(&items))?
            {
                Ok(condition) => will_fail(
                    line,
                    expression::not_a_number(condition.bad_operand()?),
                )
                .map(|problem| {
                    problem.help("If compares numbers; CompareStrings compares text".to_owned())
                }),
                Err(why) => will_fail(line, why),
            }
        }
        StatementKind::Keyword(Keyword::Exit) if is_in_try() => warn(
            "exit-in-try",
            0,
            "this ends the run here, but in SerialEM it goes to Catch".into(),
            "Throw goes to Catch in both",
        ),
        StatementKind::Command(entry) if entry.name == "Delay" => check_delay(line),
        StatementKind::Command(entry) => {
            let takes_path = entry
                .command?
                .parameters()
                .any(|word| word.contains("file…") || word.contains("folder…"));
            if takes_path && line.words().len() > 1 && !line.code_and_comment().1.trim().is_empty()
            {
                return warn(
                    "comment",
                    usize::MAX,
                    "the comment becomes a part of the name".into(),
                    "put it on a line of its own",
                );
            }
            check_arithmetic(line, 1)
                .filter(|_| entry.evaluates_arithmetic)
                .or_else(|| check_argument_count(line, entry))
        }
        _ => None,
    }
}

fn will_fail(line: &Line, why: String) -> Option<Problem> {
    Some(Problem::warning("will-fail", line.code_span(), format!("this line will fail: {why}")))
}

fn check_arithmetic(line: &Line, first: usize) -> Option<Problem> {
    match expression::group(expression::items(line.words().skip(first)).ok()?) {
        Ok(grouped) => will_fail(
            line,
            expression::not_a_number(grouped.iter().find_map(|item| item.bad_operand())?),
        ),
        Err(why) => will_fail(line, why),
    }
}

fn check_argument_count(line: &Line, entry: &CatalogueEntry) -> Option<Problem> {
    const OPEN_ENDED: [&str; 7] = ["…", "vars", "words", "more", "condition", "value", "choice"];
    let parameters: Vec<&str> = entry.command?.parameters().collect();
    let is_open_ended =
        parameters.iter().any(|word| OPEN_ENDED.iter().any(|end| word.contains(end)));
    let given = match entry.evaluates_arithmetic {
        true => expression::items(line.words().skip(1)).and_then(expression::group).ok()?.len(),
        false => line.words().len() - 1,
    };
    let message = format!(
        "{} uses {} here, and ignores the rest",
        entry.name,
        count(parameters.len(), "argument")
    );
    (given > parameters.len() && !is_open_ended && entry.name != "CameraProperties")
        .then(|| Problem::warning("ignored", line.code_span(), message).help(entry.usage()))
}

fn check_delay(line: &Line) -> Option<Problem> {
    let (amount, unit) = (number::parse(line.word(1)), line.word(2));
    let is_unknown = unit.chars().all(char::is_alphabetic) && commands::delay_unit(unit).is_none();
    let message = match amount {
        Some(amount) if is_unknown && amount > 60.0 => {
            format!("this waits for {amount} milliseconds")
        }
        _ if is_unknown && !unit.is_empty() => format!(
            "{} is not a unit, so over 60 means milliseconds, and less means seconds",
            quoted(unit)
        ),
        _ => return None,
    };
    Some(
        Problem::warning("delay-unit", line.code_span(), message)
            .help("the units are ms, msec, s, sec and min".to_owned()),
    )
}
