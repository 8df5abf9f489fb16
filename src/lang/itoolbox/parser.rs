//! Parses one block into a statement.
//!
//! ```text
//! block      = "#" anything | name "=" expression | name "~" expression | command word*
//!            | ("if" | "loop" | "while") "(" [expression] ")" | "else" | "endif" | expression
//! expression = operand (("+" | "-" | "*" | "/" | "==" | "!=" | "<" | ">" | "<=" | ">=") operand)*
//! operand    = "-" operand | number | text | name | name "(" expressions ")" | "(" expression ")"
//! ```

use std::ops::Range;

use super::ast::{Expression, Form, Statement};
use super::commands;
use super::lexer::{Block, leading_name, number, quoted_length};
use crate::diagnostic::Problem;
use crate::text::{did_you_mean, quoted};
use crate::vm::{Comparison, Operator};

pub const DEEPEST_NESTING: usize = 100;

pub const OPERATORS: [(&str, Operator); 10] = [
    ("==", Operator::Compare(Comparison::EQUAL)),
    ("!=", Operator::Compare(Comparison::UNEQUAL)),
    ("<=", Operator::Compare(Comparison::AT_MOST)),
    (">=", Operator::Compare(Comparison::AT_LEAST)),
    ("<", Operator::Compare(Comparison::LESS)),
    (">", Operator::Compare(Comparison::GREATER)),
    ("+", Operator::Add),
    ("-", Operator::Subtract),
    ("*", Operator::Multiply),
    ("/", Operator::Divide),
];

pub fn statement(block: &Block) -> Result<Statement, Problem> {
    let (text, name) = (&block.text, leading_name(&block.text));
    let (rest, word) = (&text[name.len()..], name.to_lowercase());
    let is_sign =
        |text: &str| text.starts_with('~') || text.starts_with('=') && !text.starts_with("==");
    if !name.is_empty() && is_sign(rest) {
        let value = expression(block, name.len() + 1..text.len())?;
        return Ok(Statement::Assign {
            name: word,
            is_text: rest.starts_with('~'),
            value,
            formula: rest[1..].trim().into(),
        });
    }
    let error = |message: String| Problem::error("syntax", block.place(0..text.len()), message);
    if !name.is_empty() && is_sign(rest.trim_start()) {
        return Err(error(format!(
            "the sign of an assignment comes straight after {}",
            quoted(name)
        )));
    }
    let condition = || {
        let inside =
            rest.trim_start().strip_prefix('(').and_then(|inside| inside.strip_suffix(')'));
        let inside = inside
            .ok_or_else(|| error(format!("{word} needs `(` and `)`, with nothing after them")))?;
        let end = text.len() - 1;
        (!inside.trim().is_empty()).then(|| expression(block, end - inside.len()..end)).transpose()
    };
    let stands_apart = rest.is_empty() || rest.starts_with(char::is_whitespace);
    Ok(match word.as_str() {
        "if" => Statement::If(condition()?),
        "loop" => Statement::Loop(condition()?),
        "while" => Statement::While(condition()?),
        "else" if rest.is_empty() => Statement::Else,
        "endif" if rest.is_empty() => Statement::Endif,
        _ if stands_apart && commands::named(&word).next().is_some() => {
            Statement::Command(word, name.len())
        }
        _ => Statement::Evaluate(expression(block, 0..text.len()).map_err(|problem| {
            match stands_apart && !name.is_empty() {
                true => Problem::error(
                    "unknown-command",
                    block.place(0..name.len()),
                    format!("unknown command {}", quoted(name)),
                )
                .help(did_you_mean(name, commands::all().map(|command| command.name()))),
                false => problem,
            }
        })?),
    })
}

/// Parses that part of the block, all of which must be one expression.
pub fn expression(block: &Block, part: Range<usize>) -> Result<Expression, Problem> {
    let mut parser = Parser { block, at: part.start, end: part.end, depth: 0 };
    let whole = parser.chain()?;
    if parser.rest().is_empty() { Ok(whole) } else { Err(parser.expected("an operator")) }
}

struct Parser<'a> {
    block: &'a Block,
    at: usize,
    end: usize,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn rest(&mut self) -> &'a str {
        let rest = self.block.text[self.at..self.end].trim_start();
        self.at = self.end - rest.len();
        rest
    }

    fn take(&mut self, symbol: &str) -> bool {
        let is_there = self.rest().starts_with(symbol);
        self.at += if is_there { symbol.len() } else { 0 };
        is_there
    }

    fn expected(&mut self, what: &str) -> Problem {
        let found = match self.rest() {
            "" => "the end of the block".into(),
            rest => quoted(rest),
        };
        Problem::error(
            "syntax",
            self.block.place(self.at..self.end),
            format!("expected {what}, but found {found}"),
        )
    }

    fn since(&self, start: usize, form: Form) -> Expression {
        Expression { form, place: self.block.place(start..self.at) }
    }

    fn chain(&mut self) -> Result<Expression, Problem> {
        let start = self.end - self.rest().len();
        let (first, mut more) = (self.operand()?, Vec::new());
        while let Some((_, operator)) = OPERATORS.into_iter().find(|(symbol, _)| self.take(symbol))
        {
            more.push((operator, self.operand()?));
        }
        Ok(if more.is_empty() { first } else { self.since(start, Form::Chain(first.into(), more)) })
    }

    fn operand(&mut self) -> Result<Expression, Problem> {
        let (rest, start) = (self.rest(), self.at);
        let error = |length, message| {
            Problem::error("syntax", self.block.place(start..start + length), message)
        };
        if self.depth == DEEPEST_NESTING {
            return Err(error(0, format!("this is nested more than {DEEPEST_NESTING} deep")));
        }
        let (form, name) = (number(rest), leading_name(rest));
        let form = if let Some((value, length)) = form {
            self.at += length;
            Form::Number(value.map_err(|why| error(length, why))?)
        } else if rest.starts_with('"') {
            let unclosed = || {
                error(rest.len(), "this text has no closing quote".into())
                    .help("a colon in text is written `::`".to_owned())
            };
            let length = quoted_length(rest).ok_or_else(unclosed)?;
            self.at += length;
            Form::Text(rest[1..length - 1].replace("\\\"", "\""))
        } else {
            self.at += name.len();
            self.depth += 1;
            let form = self.compound(name)?;
            self.depth -= 1;
            form
        };
        Ok(self.since(start, form))
    }

    /// Parses what follows `name`, which may be empty.
    fn compound(&mut self, name: &str) -> Result<Form, Problem> {
        let form = match name {
            "" if self.take("-") => return Ok(Form::Negate(self.operand()?.into())),
            "" if self.take("(") => Form::Chain(self.chain()?.into(), Vec::new()),
            "" => return Err(self.expected("a number, a name or text")),
            _ if !self.block.text[self.at..self.end].starts_with('(') => {
                return Ok(Form::Name(name.into()));
            }
            _ => {
                self.at += 1;
                let name = name.to_lowercase();
                let arguments =
                    if name == "verbatim" { self.verbatim() } else { self.arguments()? };
                Form::Call(name, arguments)
            }
        };
        if self.take(")") { Ok(form) } else { Err(self.expected("`)`")) }
    }

    /// Parses a call's arguments. One that is left out is empty text.
    fn arguments(&mut self) -> Result<Vec<Expression>, Problem> {
        let mut arguments = Vec::new();
        while arguments.is_empty() && !self.rest().starts_with(')')
            || !arguments.is_empty() && self.take(",")
        {
            arguments.push(match self.rest().starts_with(',') {
                true => self.since(self.at, Form::Text(String::new())),
                false => self.chain()?,
            });
        }
        Ok(arguments)
    }

    fn verbatim(&mut self) -> Vec<Expression> {
        if self.rest().starts_with('"') {
            return self.operand().into_iter().collect();
        }
        let (rest, start) = (self.rest(), self.at);
        self.at += rest.find(')').unwrap_or(rest.len());
        vec![self.since(start, Form::Text(self.block.text[start..self.at].into()))]
    }
}
