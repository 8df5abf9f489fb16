//! Turns tokens into chunks of statements.
//!
//! ```text
//! script    := (top* ";")*
//! top       := statement | "int" name ("=" expression)?
//!            | "callback" "portin" "[" number "]" ("up" | "down") statement* "end"
//!            | "function" number statement* "end"
//! statement := name "=" expression | "portout" "[" expression "]" "=" (expression | "flip")
//!            | block "end"
//!            | "if" expression block ("else" "if" expression block)* ("else" block)? "end"
//!            | "while" expression "do" "every" expression statement* ("then" block)? "end"
//!            | "disp" "(" (text | name) ")" | "sound" "(" (text | "stop") ")"
//!            | ("trigger" | "volume") "(" expression ")" | "clock" "(" name? ")"
//!            | "updates" ("on" | "off") number? | "clear" "queue"
//! block     := "do" ("in" expression)? statement*
//! ```
//!
//! All but the statements inside a block stand on one line. A bad line is reported and skipped.

mod cursor;
mod expression;

use super::ast::{Action, Block, Chunk, Expression, Statement};
use super::lexer::{Kind, Token};
use super::lint::unproven;
use crate::diagnostic::{Problem, UNSUPPORTED};
use crate::format::Span;
use crate::text::{did_you_mean, quoted};
use cursor::{Parsed, Parser};

const STATEMENT_WORDS: [&str; 15] = [
    "int", "callback", "function", "portout", "do", "if", "else", "while", "end", "disp",
    "trigger", "sound", "volume", "clock", "updates",
];

pub fn parse(tokens: &[Token], problems: &mut Vec<Problem>) -> Vec<Chunk> {
    let mut parser = Parser::new(tokens, problems);
    let mut chunks = Vec::new();
    while let Some(first) = parser.peek() {
        let (start, mut statements) = (parser.position(), Vec::new());
        while let Some(next) = parser.peek().filter(|next| next.text != ";") {
            if matches!(next.text, "end" | "else" | "then") {
                parser.report(
                    Problem::error(
                        "syntax",
                        next.span,
                        format!("this `{}` belongs to no block", next.text),
                    )
                    .help("an `else if` shares the `end` of its `if`".to_owned()),
                );
                parser.skip_line();
                continue;
            }
            statements.extend(parser.statement_or_skip());
        }
        chunks.push(Chunk { statements, tokens: start..parser.position(), span: first.span });
        if parser.advance().is_none() {
            let message = "there is no `;` after this, so an ECU on its own would never run it";
            parser.report(
                Problem::warning("missing-semicolon", parser.last_span(), message)
                    .help("end the script with `;`".to_owned()),
            );
        }
        while parser.eat(";") {}
    }
    chunks
}

impl Parser<'_, '_> {
    fn statement_or_skip(&mut self) -> Option<Statement> {
        let first = self.advance()?;
        match self.nested(first.span, |parser| parser.action(first)) {
            Ok(action) => Some(Statement { span: self.rest_of_line(first.span), action }),
            Err(problem) => {
                self.report(problem);
                self.skip_rest_of_line();
                None
            }
        }
    }

    fn action(&mut self, first: Token) -> Parsed<Action> {
        if first.kind == Kind::Name && self.eat("=") {
            return Ok(Action::Assign(first.into(), self.expression()?));
        }
        if matches!(first.text, "int" | "callback" | "function") && !self.is_at_top() {
            self.report(
                Problem::error(
                    "syntax",
                    first.span,
                    format!("`{}` cannot stand inside a block", first.text),
                )
                .help("move it out, or add the `end` that is missing above".to_owned()),
            );
        }
        Ok(match first.text {
            "int" => Action::Declare(
                self.name("a variable's name")?,
                self.eat("=").then(|| self.expression()).transpose()?,
            ),
            "portout" => self.output()?,
            "callback" => {
                let edge = self.header(Self::edge);
                let body = self.body_and_end(first);
                edge.map_or(Action::Unsupported, |(input, up)| Action::Callback { input, up, body })
            }
            "function" => {
                let number = self.header(|parser| parser.number("the function's number"));
                Action::Function {
                    number: number.unwrap_or_default(),
                    body: self.body_and_end(first),
                }
            }
            "do" => {
                let delay_ms = self.header(Self::delay).flatten();
                Action::Do(Block { span: first.span, delay_ms, body: self.body_and_end(first) })
            }
            "if" => self.branches(first),
            "while" => self.while_loop(first),
            "disp" => self.in_brackets(|parser| match parser.text() {
                Some(text) => Ok(Action::ShowText(text)),
                None => {
                    parser.name("a variable, or text in single quotes").map(Action::ShowVariable)
                }
            })?,
            "sound" => self.in_brackets(|parser| match parser.text() {
                Some(name) => Ok(Action::PlaySound(name)),
                None if parser.eat("stop") => Ok(Action::StopSound),
                None => Err(parser.expected("`stop`, or a sound's name in single quotes")),
            })?,
            "trigger" => Action::Trigger(self.in_brackets(Self::expression)?),
            "volume" => Action::Volume(self.in_brackets(Self::expression)?),
            "clock" => self.in_brackets(|parser| {
                match ["slave", "standalone"].into_iter().find(|mode| parser.eat(mode)) {
                    Some(mode) => Ok(Action::FollowExternalClock(mode == "slave")),
                    None => Ok(Action::Evaluate(Expression::Clock { reset: parser.eat("reset") })),
                }
            })?,
            "updates" => {
                let on = self.either("on", "off")?;
                let has_input = self.peek_on_line().is_some_and(|next| next.kind == Kind::Number);
                Action::Updates { on, input: has_input.then(|| self.port()).transpose()? }
            }
            "clear" => self.require("queue").map(|()| Action::ClearQueue)?,
            "thresh" | "analogout" => {
                self.report(Problem::warning(
                    UNSUPPORTED,
                    first.span,
                    "analog ports are unsupported",
                ));
                self.skip_rest_of_line();
                Action::Unsupported
            }
            _ => return Err(self.not_a_statement(first)),
        })
    }

    fn not_a_statement(&self, first: Token) -> Problem {
        let help = match (first.text, self.peek_on_line().map(|next| next.text)) {
            ("elseif", _) => Some("write `else if`".to_owned()),
            (_, Some("==")) => Some("to set a variable, write one `=`".to_owned()),
            ("<" | ">" | "==", _) => Some("is this left over from a merge?".to_owned()),
            ("#" | "/", _) => Some("a comment starts with `%`".to_owned()),
            _ => did_you_mean(first.text, STATEMENT_WORDS),
        };
        Problem::error(
            "syntax",
            first.span,
            format!("a statement cannot start with {}", quoted(first.text)),
        )
        .help(help)
    }

    /// Parses a block's first line, and reports any error. The block is read even then, so that its
    /// `end` does not seem stray.
    fn header<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Option<T> {
        let parsed = parse(self).map_err(|problem| self.report(problem)).ok();
        if parsed.is_none() {
            self.skip_rest_of_line();
        }
        parsed
    }

    fn edge(&mut self) -> Parsed<(rigsh_hw::io::Port, bool)> {
        self.require("portin")?;
        self.require("[")?;
        let input = self.port()?;
        self.require("]")?;
        Ok((input, self.either("up", "down")?))
    }

    fn output(&mut self) -> Parsed<Action> {
        let port = self.index()?;
        self.require("=")?;
        Ok(Action::Output {
            port,
            level: (!self.eat("flip")).then(|| self.expression()).transpose()?,
        })
    }

    fn delay(&mut self) -> Parsed<Option<Expression>> {
        if self.peek_on_line().is_some_and(|next| next.text == "every") {
            return Err(self
                .expected("`in`, or a block")
                .help("`do every` belongs to a `while`".to_owned()));
        }
        self.eat("in").then(|| self.expression()).transpose()
    }

    fn do_and_delay(&mut self) -> Parsed<Option<Expression>> {
        self.require("do")?;
        self.delay()
    }

    /// Parses `do` and what follows, after an `else` or a `then`.
    fn block(&mut self) -> Block {
        let span = self.last_span();
        Block { span, delay_ms: self.header(Self::do_and_delay).flatten(), body: self.body() }
    }

    fn branches(&mut self, first: Token) -> Action {
        let mut branches = Vec::new();
        let otherwise = loop {
            let span = self.last_span();
            let header = self.header(|parser| Ok((parser.expression()?, parser.do_and_delay()?)));
            let body = self.body();
            branches.extend(
                header.map(|(condition, delay_ms)| (condition, Block { span, delay_ms, body })),
            );
            if !self.eat_anywhere("else") {
                break None;
            }
            if !self.eat("if") {
                break Some(self.block());
            }
        };
        self.end(first);
        Action::If { branches, otherwise }
    }

    fn while_loop(&mut self, first: Token) -> Action {
        let header = self.header(|parser| {
            let condition = parser.expression()?;
            parser.require("do")?;
            parser.require("every")?;
            Ok((condition, parser.expression()?))
        });
        let body = self.body();
        let then = self.eat_anywhere("then").then(|| self.block());
        self.end(first);
        header.map_or(Action::Unsupported, |(condition, period_ms)| Action::While {
            condition,
            period_ms,
            body,
            then,
        })
    }

    fn body(&mut self) -> Vec<Statement> {
        let mut body = Vec::new();
        while let Some(next) = self.peek() {
            match next.text {
                // The last two can only mean that this block's `end` is missing.
                "end" | "else" | "then" | "callback" | "function" => break,
                ";" => {
                    self.report(unproven(
                        next.span,
                        "an ECU would compile half a block at this `;`, so it is left out",
                    ));
                    self.advance();
                }
                _ => body.extend(self.statement_or_skip()),
            }
        }
        body
    }

    fn body_and_end(&mut self, first: Token) -> Vec<Statement> {
        let body = self.body();
        self.end(first);
        body
    }

    fn end(&mut self, first: Token) {
        if !self.eat_anywhere("end") {
            let before = |next: Token| {
                format!("add it before the `{}` on line {}", next.text, next.span.line)
            };
            let help = self
                .peek()
                .map_or_else(|| "a block inside it may have taken its `end`".to_owned(), before);
            self.report(
                Problem::error("syntax", first.span, format!("this `{}` has no `end`", first.text))
                    .help(help),
            );
        }
    }

    /// The span from `first` to the last token read, if that is on the same line.
    fn rest_of_line(&self, first: Span) -> Span {
        if self.last_span().line == first.line { first.through(self.last_span()) } else { first }
    }
}
