//! Turns lines into statements, matching each word to a parameter of its command.
//!
//! ```text
//! line  := label? (command word*)? ("#" comment)?
//! label := "@" name ("(" (name ("," name)*)? ")")?
//! ```
//!
//! A bad line is reported and left out, so one pass finds the faults of all lines.

mod operand;
mod template;

use super::ast::{Argument, Content, Label, Line, Operand, Piece, Statement, Template};
use super::commands::{self, Action, Parameter, Role};
use super::lexer::{self, Token, is_name};
use crate::diagnostic::{Problem, UNSUPPORTED};
use crate::format::Source;
use crate::text::{did_you_mean, quoted};
use operand::{SyntaxError, syntax_error};
pub use operand::{number, numbers};

/// Returns every line that has a label or a statement.
pub fn parse(source: &Source, problems: &mut Vec<Problem>) -> Vec<Line> {
    let mut lines = Vec::new();
    for (span, text) in source.lines() {
        let words = lexer::split(span, text);
        let mut tokens = &words.tokens[..];
        let mut line = Line { label: None, statement: None };
        let mut parse_line = |warnings: &mut Vec<Problem>| {
            if let Some(token) = tokens.first().filter(|token| token.text.starts_with('@')) {
                line.label = Some(label(token)?);
                tokens = &tokens[1..];
            }
            if let Some(last) = tokens.last().filter(|_| words.unclosed) {
                return Err(Problem::error("syntax", last.span, "this quote is never closed")
                    .help("end the text with another \"; quotes cannot be escaped".to_owned()));
            }
            if let [name, rest @ ..] = tokens {
                line.statement = Some(statement(name, rest, warnings)?);
            }
            Ok(())
        };
        if let Err(problem) = parse_line(problems) {
            problems.push(problem);
        }
        if line.label.is_some() || line.statement.is_some() {
            lines.push(line);
        }
    }
    lines
}

fn label(token: &Token) -> Result<Label, Problem> {
    let parse = || {
        let (name, list) = match token.text[1..].split_once('(') {
            Some((name, rest)) => (name, Some(rest.strip_suffix(')')?)),
            None => (&token.text[1..], None),
        };
        let variable = |name: &str| {
            Some(name.trim_start_matches('$'))
                .filter(|name| is_name(name))
                .map(|name| format!("${name}"))
        };
        let parameters = match list {
            Some(list) => Some(list.split_terminator(',').map(variable).collect::<Option<_>>()?),
            None => None,
        };
        is_name(name).then(|| Label { span: token.span, name: name.to_owned(), parameters })
    };
    parse().ok_or_else(|| {
        Problem::error("syntax", token.span, format!("{} is not a label", quoted(&token.text)))
            .help("write @name or @name(a,b) with letters, digits and _, and no blanks".to_owned())
    })
}

fn statement(
    name: &Token,
    words: &[Token],
    warnings: &mut Vec<Problem>,
) -> Result<Statement, Problem> {
    let command = commands::find(&name.text).ok_or_else(|| unknown_command(name))?;
    let span = name.span.through(words.last().unwrap_or(name).span);
    if matches!(command.action, Action::Unsupported) {
        let message = format!("{} is unsupported in this release", command.name);
        warnings.push(Problem::warning(UNSUPPORTED, name.span, message));
        return Ok(Statement { span, command, arguments: Vec::new() });
    }

    let usage = || format!("the form is {}", command.usage());
    let (matched, surplus) = command.match_words(words);
    let mut arguments = Vec::new();
    for (parameter, word) in matched {
        let argument = match word {
            Some(word) if word.text.is_empty() && parameter.has_default() => continue,
            Some(word) => content(parameter, &word.text)
                .map(|content| Argument { span: word.span, parameter, content })
                .map_err(|error| {
                    Problem::error("syntax", word.span, error.message).help(error.help)
                }),
            None if parameter.is_optional() => continue,
            None => Err(Problem::error(
                "missing-argument",
                span,
                format!("{} needs `{}`", command.name, parameter.name),
            )),
        };
        arguments.push(argument.map_err(|problem| problem.help(usage()))?);
    }
    if let (Some(first), Some(last)) = (surplus.first(), surplus.last()) {
        let message = format!("{} takes no more arguments, so this is ignored", command.name);
        warnings.push(
            Problem::warning("surplus-argument", first.span.through(last.span), message)
                .help(usage()),
        );
    }
    if arguments.first().is_some_and(|first| matches!(first.parameter.role, Role::Format)) {
        fill_format(&mut arguments, warnings);
    }
    Ok(Statement { span, command, arguments })
}

fn unknown_command(name: &Token) -> Problem {
    let names = commands::all().map(|command| command.name);
    let assignment =
        name.text.starts_with('$').then(|| "to set a variable, write COPY $name value".to_owned());
    Problem::error("unknown-command", name.span, format!("unknown command {}", quoted(&name.text)))
        .help(assignment)
        .help(did_you_mean(&name.text, names))
        .help("`:help` in the console lists the commands".to_owned())
}

fn content(parameter: &Parameter, word: &str) -> Result<Content, SyntaxError> {
    Ok(match parameter.role {
        Role::Value | Role::Values => Content::Value(Operand::parse(word)?),
        Role::Target if is_name(word) && number(word).is_none() => {
            Content::Value(Operand::Label(word.to_owned()))
        }
        Role::Target => Content::Value(Operand::parse(word)?),
        Role::Place(_) | Role::Places | Role::Results => match Operand::parse(word)? {
            operand if operand.is_writable() => Content::Place(operand),
            _ => {
                let message = format!("{} cannot be written to", quoted(word));
                return syntax_error(
                    message,
                    "the result goes to a $variable, a field or a memory cell such as [3]",
                );
            }
        },
        Role::ValueOrText => match Operand::parse(word) {
            Ok(operand) => Content::Value(operand),
            Err(_)
                if !word.starts_with(['$', '`', '{'])
                    || word.starts_with('{') && !word.contains(',') =>
            {
                Content::Text(Template::parse(word)?)
            }
            Err(error) => return Err(error),
        },
        Role::Text(_) if word.len() > 1 && word.starts_with('&') && !word.contains(' ') => {
            Content::Value(Operand::parse(word)?)
        }
        Role::Text(_) => Content::Text(Template::parse(word)?),
        Role::Format => Content::Text(Template::parse_format(word)?),
        Role::Keyword(keywords) => match parameter.keyword(word) {
            Some(keyword) => Content::Keyword(keyword),
            None => {
                let message = format!("{} is not one of {}", quoted(word), keywords.join(", "));
                return Err(SyntaxError { message, help: did_you_mean(word, keywords) });
            }
        },
    })
}

/// Moves a PRINT's values into its format, which is then like any other text.
fn fill_format(arguments: &mut Vec<Argument>, warnings: &mut Vec<Problem>) {
    let values = arguments.split_off(1);
    let Argument { span, content: Content::Text(format), .. } = &mut arguments[0] else { return };
    let format_span = *span;
    *span = values.last().map_or(*span, |last| span.through(last.span));
    let mut operands = values.into_iter().filter_map(|value| match value.content {
        Content::Value(operand) => Some((operand, value.span)),
        _ => None,
    });
    format.fill(operands.by_ref().map(|(operand, _)| operand));
    for (_, place) in operands {
        let message = "the format has no code for this value, so it is not printed";
        warnings.push(
            Problem::warning("surplus-argument", place, message)
                .help("add %d, %f or %v to the format".to_owned()),
        );
    }
    if format.pieces.iter().any(|piece| matches!(piece, Piece::Unfilled(_))) {
        let message = "the format has more codes than there are values";
        warnings.push(
            Problem::warning("missing-argument", format_span, message)
                .help("for a percent sign, write \\%".to_owned()),
        );
    } else if let Some(name) =
        format.constant().filter(|text| text.strip_prefix('$').is_some_and(is_name))
    {
        let message = format!("this prints the text {}, not the variable", quoted(name));
        warnings.push(
            Problem::warning("missing-format", format_span, message)
                .help(format!("put a format before it: %f {name}")),
        );
    }
}
