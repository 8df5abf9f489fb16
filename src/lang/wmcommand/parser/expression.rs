//! Parses expressions. The precedence is `^`, then `* / ,`, then `+ -`, then one comparison.

use super::cursor::{Cursor, QUOTES, variable_length};
use super::{Parsed, Parser};
use crate::diagnostic::Problem;
use crate::lang::wmcommand::ast::{Expression, Lambda};
use crate::lang::wmcommand::commands::filters::{self, FILTERS, Filter, STOP};
use crate::lang::wmcommand::commands::maths::{self, FUNCTIONS, POWER};
use crate::text::{did_you_mean, quoted};
use crate::vm::{Comparison, Operator};

const COMPARISONS: [(&str, Comparison); 6] = [
    ("==", Comparison::EQUAL),
    ("!=", Comparison::UNEQUAL),
    ("<=", Comparison::AT_MOST),
    (">=", Comparison::AT_LEAST),
    ("<", Comparison::LESS),
    (">", Comparison::GREATER),
];

impl Parser<'_> {
    pub(super) fn expression(
        &mut self,
        takes_blanks: bool,
        takes_commas: bool,
    ) -> Parsed<Expression> {
        self.nested(|parser| {
            (parser.takes_blanks, parser.takes_commas) = (takes_blanks, takes_commas);
            parser.skip_allowed_blanks();
            parser.reject_decimal_comma()?;
            let (start, left) = (parser.cursor.here(), parser.sum()?);
            let Some(comparison) = parser.operator(&COMPARISONS) else { return Ok(left) };
            let right = parser.sum()?;
            Ok(Expression::Compare([left, right].into(), comparison, parser.cursor.since(start)))
        })
    }

    /// Rejects `12,5` as a command's argument. It would be a remainder, but is far more likely a
    /// decimal comma.
    fn reject_decimal_comma(&mut self) -> Parsed<()> {
        let (start, mut after) = (self.cursor.here(), self.cursor);
        after.eat("-");
        let digits = |cursor: &mut Cursor| !cursor.take_while(|c| c.is_ascii_digit()).is_empty();
        if !(self.takes_commas
            && !self.takes_blanks
            && digits(&mut after)
            && after.eat(",")
            && digits(&mut after))
        {
            return Ok(());
        }
        let problem = Problem::error(
            "comma",
            after.since(start),
            "a comma gives the remainder of a division",
        )
        .help("write decimals with a point, and a remainder in brackets".to_owned());
        Err(problem)
    }

    fn skip_allowed_blanks(&mut self) {
        if self.takes_blanks {
            self.cursor.blanks();
        }
    }

    fn operator<T: Copy>(&mut self, choices: &[(&str, T)]) -> Option<T> {
        let before = self.cursor;
        self.skip_allowed_blanks();
        if before.rest().strip_prefix("--").is_some_and(|comment| {
            comment.starts_with(|c: char| c.is_ascii_digit() || "%(".contains(c))
        }) {
            let warning = Problem::warning("comment", before.error("").span, "this is a comment")
                .help("to subtract a negative number, put it in brackets".to_owned());
            if self.file.problems.last() != Some(&warning) {
                self.file.problems.push(warning);
            }
        }
        let is_comment = ["--", "//"].iter().any(|mark| self.cursor.rest().starts_with(mark));
        let found = choices.iter().find(|(symbol, _)| !is_comment && self.cursor.eat(symbol));
        if found.is_none() {
            self.cursor = before;
        }
        found.map(|(_, meaning)| *meaning)
    }

    fn chain(
        &mut self,
        choices: &[(&str, Operator)],
        operand: fn(&mut Self) -> Parsed<Expression>,
    ) -> Parsed<Expression> {
        let (first, mut more) = (operand(self)?, Vec::new());
        while let Some(operator) = self.operator(choices) {
            more.push((operator, operand(self)?));
        }
        Ok(if more.is_empty() { first } else { Expression::Chain(first.into(), more) })
    }

    fn sum(&mut self) -> Parsed<Expression> {
        self.chain(&[("+", Operator::Add), ("-", Operator::Subtract)], |parser| {
            let choices =
                [("*", Operator::Multiply), ("/", Operator::Divide), (",", Operator::Remainder)];
            parser.chain(&choices[..if parser.takes_commas { 3 } else { 2 }], Self::signed)
        })
    }

    fn signed(&mut self) -> Parsed<Expression> {
        self.skip_allowed_blanks();
        if !self.cursor.is_at_end() && self.cursor.eat("-") {
            return Ok(match self.nested(Self::signed)? {
                Expression::Number(x) => Expression::Number(-x),
                other => Expression::Chain(
                    Expression::Number(0.0).into(),
                    vec![(Operator::Subtract, other)],
                ),
            });
        }
        let base = self.term()?;
        Ok(match self.operator(&[("^", ())]) {
            Some(()) => Expression::Function(&POWER, vec![base, self.nested(Self::signed)?]),
            None => base,
        })
    }

    /// Whether a variable, a lambda or a call begins here.
    pub(super) fn is_at_substitution(&self) -> bool {
        let rest = self.cursor.rest();
        variable_length(rest).is_some()
            || rest.starts_with('{')
            || rest.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("RUN{"))
    }

    pub(super) fn term(&mut self) -> Parsed<Expression> {
        let (before, start) = (self.cursor, self.cursor.here());
        let term = match self.cursor.peek() {
            Some('%' | '$') => Expression::Variable(self.variable()?),
            Some('{') => Expression::Lambda(self.nested(Self::lambda)?),
            Some('(') => self.bracketed()?,
            Some('0'..='9' | '.') => self.number()?,
            Some(quote) if QUOTES.contains(&quote) => Expression::Text(
                self.cursor
                    .quoted()
                    .ok_or_else(|| before.error("this quote is not closed"))?
                    .into(),
            ),
            _ => match (self.cursor.name(), self.cursor.peek()) {
                (name, Some('{')) if name.eq_ignore_ascii_case("RUN") => {
                    Expression::Run(self.braced_invocation()?)
                }
                (name, Some('(')) if let Some(function) = maths::find(name) => {
                    Expression::Function(function, vec![self.bracketed()?])
                }
                (name, Some('(')) => {
                    let hint = filters::find(name).map(|_| format!("write $text.{name}()"));
                    let names = FUNCTIONS.iter().map(|function| function.name);
                    let message = format!("{} is no function of numbers", quoted(name));
                    return Err(Problem::error(
                        "unknown-function",
                        self.cursor.since(start),
                        message,
                    )
                    .help(hint.or_else(|| did_you_mean(name, names))));
                }
                (name, next) => {
                    let is_bare = !name.is_empty() || next == Some('"');
                    let help = is_bare.then(|| "text goes in single quotes".to_owned());
                    return Err(before.error("expected a number, a variable or text").help(help));
                }
            },
        };
        self.filtered(term, false)
    }

    fn bracketed(&mut self) -> Parsed<Expression> {
        self.cursor.eat("(");
        let inside = self.rest()?;
        self.close_bracket().map(|()| inside)
    }

    fn close_bracket(&mut self) -> Parsed<()> {
        self.cursor.blanks();
        self.cursor.eat(")").then_some(()).ok_or_else(|| self.cursor.error("expected ) here"))
    }

    fn number(&mut self) -> Parsed<Expression> {
        let before = self.cursor;
        self.cursor.take_while(|c| c.is_ascii_digit() || c == '.');
        let mut exponent = self.cursor;
        if exponent.eat("e") || exponent.eat("E") {
            _ = exponent.eat("+") || exponent.eat("-");
            if !exponent.take_while(|c| c.is_ascii_digit()).is_empty() {
                self.cursor = exponent;
            }
        }
        let written = &before.rest()[..before.rest().len() - self.cursor.rest().len()];
        let number = written.parse().ok().filter(|x: &f64| x.is_finite());
        number.map(Expression::Number).ok_or_else(|| before.error("this is not a number"))
    }

    fn lambda(&mut self) -> Parsed<Lambda> {
        let start = self.cursor.here();
        self.cursor.eat("{");
        let (span, check) = (self.cursor.since(start), self.check.take());
        let body = self.block();
        self.check = check;
        if !self.cursor.eat("}") {
            return Err(self.unclosed(span, "this { has no }"));
        }
        let mut captures = Vec::new();
        if self.cursor.eat("(") {
            loop {
                self.cursor.take_while(|c| c == ',' || c == ' ');
                if self.cursor.eat(")") {
                    break;
                }
                captures.push(self.variable()?);
            }
        }
        Ok(Lambda { span, body, captures })
    }

    pub(super) fn is_at_filter(&self) -> bool {
        let mut ahead = self.cursor;
        filters::find(ahead.name()).is_some() && ahead.eat("(")
    }

    /// Reads the filters that follow `input`. Each begins with a dot, unless it is the `first`.
    pub(super) fn filtered(&mut self, input: Expression, mut first: bool) -> Parsed<Expression> {
        let mut chain = Vec::new();
        loop {
            let mut ahead = self.cursor;
            let has_dot = std::mem::take(&mut first) || ahead.eat(".");
            let (start, name) = (ahead.here(), ahead.name());
            let span = ahead.since(start);
            if !has_dot || name.is_empty() || !ahead.eat("(") {
                break;
            }
            self.cursor = ahead;
            let filter = filters::find(name).ok_or_else(|| {
                Problem::error(
                    "unknown-function",
                    span,
                    format!("unknown function {}", quoted(name)),
                )
                .help(did_you_mean(name, FILTERS.iter().map(|filter| filter.name)))
            })?;
            let arguments = self.filter_arguments(filter);
            let usage = format!("it is written {}", filter.usage());
            chain.push((filter, arguments.map_err(|problem| problem.help(usage))?));
        }
        Ok(if chain.is_empty() { input } else { Expression::Filtered(input.into(), chain) })
    }

    fn filter_arguments(&mut self, filter: &Filter) -> Parsed<Vec<Expression>> {
        let mut arguments = Vec::new();
        for &parameter in filter.parameters {
            self.cursor.blanks();
            if parameter.starts_with('[') && self.cursor.peek() == Some(')') {
                break;
            }
            if !arguments.is_empty() && !self.cursor.eat(",") {
                return Err(self.cursor.error("expected a comma here"));
            }
            arguments.push(match parameter {
                STOP if self.keyword() == "STOP" => Expression::Text(self.cursor.name().into()),
                STOP => break,
                _ => self.expression(true, false)?,
            });
        }
        self.close_bracket().map(|()| arguments)
    }
}
