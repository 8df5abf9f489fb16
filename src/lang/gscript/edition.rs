//! Which of gScript's two editions a script was written for.

use super::ast::{Argument, Line, Operand, Piece, Statement};
use super::commands::{Action, Inline};
use crate::format::Script;

/// A version of the language. The editions print `%f` and `%r` differently, and only the second
/// can INVERT an integer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edition {
    /// The language as it was in April 2021.
    First,
    Second,
}

/// The edition, and a phrase that says what decided it.
pub fn decide(script: &Script, lines: &[Line]) -> (Edition, String) {
    match script.edition {
        Some(1) => (Edition::First, "gScript edition 1, as asked".into()),
        Some(_) => (Edition::Second, "gScript edition 2, as asked".into()),
        None if script.is_typed() => (Edition::Second, "gScript edition 2".into()),
        None => match lines.iter().find_map(edition_2_feature) {
            Some((line, feature)) => {
                (Edition::Second, format!("gScript edition 2, because line {line} uses {feature}"))
            }
            None => (Edition::First, "gScript edition 1".into()),
        },
    }
}

fn edition_2_feature(line: &Line) -> Option<(u32, String)> {
    if let Some(label) = line.label.as_ref().filter(|label| label.parameters.is_some()) {
        return Some((label.span.line, "call arguments".into()));
    }
    let statement = line.statement.as_ref()?;
    Some((statement.span.line, edition_2_in_statement(statement)?))
}

fn edition_2_in_statement(statement: &Statement) -> Option<String> {
    let Statement { command, arguments, .. } = statement;
    if command.edition == Edition::Second {
        return Some(command.name.into());
    }
    match command.action {
        Action::Inline(Inline::Call) if arguments.len() > 1 => {
            return Some("call arguments".into());
        }
        Action::Inline(Inline::Increment(_)) if arguments.len() == 1 => {
            return Some(format!("{} with one argument", command.name));
        }
        _ => {}
    }
    arguments.iter().find_map(|argument| match argument.parameter.edition {
        Edition::Second => {
            Some(format!("the `{}` argument of {}", argument.parameter.name, command.name))
        }
        Edition::First => edition_2_syntax(argument).map(str::to_owned),
    })
}

fn edition_2_syntax(argument: &Argument) -> Option<&'static str> {
    let mut found = None;
    argument.walk(&mut |operand| {
        found = found.or(match operand {
            Operand::Calculation(..) => Some("backticks"),
            Operand::Entry(_) => Some("an &key"),
            Operand::Vector(_) => Some("a vector made of variables"),
            _ => None,
        });
    });
    found.or(argument.pieces().into_iter().find_map(|piece| match piece {
        Piece::Timestamp(_) => Some("{timestamp}"),
        Piece::Value(_, spec) if !spec.is_original() => Some("a later format code"),
        _ => None,
    }))
}
