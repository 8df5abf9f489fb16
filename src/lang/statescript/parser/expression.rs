//! Expressions, with C's precedence.
//!
//! ```text
//! expression := operand (operator operand)*
//! operand    := number | name | "-" operand | "(" expression ")" | "clock" "(" "reset"? ")"
//!             | "random" "(" expression ")" | "portin" "[" expression "]"
//! ```

use super::cursor::{Parsed, Parser};
use crate::lang::statescript::ast::{Expression, Operator};
use crate::lang::statescript::lexer::Kind;
use crate::lang::statescript::lint::unproven;
use crate::vm::{Comparison, WrappingOperator};

/// Each operator's symbol, precedence and meaning.
const OPERATORS: [(&str, u8, Operator); 13] = [
    ("||", 0, Operator::Or),
    ("|", 0, Operator::Or),
    ("&&", 1, Operator::And),
    ("==", 2, Operator::Compare(Comparison::EQUAL)),
    ("!=", 2, Operator::Compare(Comparison::UNEQUAL)),
    ("<", 3, Operator::Compare(Comparison::LESS)),
    (">", 3, Operator::Compare(Comparison::GREATER)),
    ("<=", 3, Operator::Compare(Comparison::AT_MOST)),
    (">=", 3, Operator::Compare(Comparison::AT_LEAST)),
    ("+", 4, Operator::Arithmetic(WrappingOperator::Add)),
    ("-", 4, Operator::Arithmetic(WrappingOperator::Subtract)),
    ("*", 5, Operator::Arithmetic(WrappingOperator::Multiply)),
    ("/", 5, Operator::Arithmetic(WrappingOperator::Divide)),
];

impl Parser<'_, '_> {
    pub fn expression(&mut self) -> Parsed<Expression> {
        let first = self.operand()?;
        self.operations(first, 0)
    }

    /// An expression in square brackets.
    pub fn index(&mut self) -> Parsed<Expression> {
        self.require("[")?;
        let index = self.expression()?;
        self.require("]").map(|()| index)
    }

    /// Applies the operators that follow `left`, as long as they bind at least this tightly.
    fn operations(&mut self, left: Expression, loosest: u8) -> Parsed<Expression> {
        let Some(symbol) = self.peek_on_line() else { return Ok(left) };
        let known =
            OPERATORS.iter().find(|&&(text, binding, _)| text == symbol.text && binding >= loosest);
        let Some(&(_, binding, operator)) = known else { return Ok(left) };
        self.advance();
        self.nested(symbol.span, |parser| {
            let right = parser.operand()?;
            let right = parser.operations(right, binding + 1)?;
            if symbol.text == "|" {
                parser.report(unproven(symbol.span, "`|` is taken to mean `||`"));
            }
            parser.operations(Expression::Binary(operator, Box::new([left, right])), loosest)
        })
    }

    fn operand(&mut self) -> Parsed<Expression> {
        const WHAT: &str = "a number or a variable";
        let next = self.peek_on_line().ok_or_else(|| self.expected(WHAT))?;
        self.nested(next.span, |parser| match (next.kind, next.text) {
            (_, "-") if !parser.is_before_number() => {
                parser.advance();
                let sides = Box::new([Expression::Number(0), parser.operand()?]);
                Ok(Expression::Binary(Operator::Arithmetic(WrappingOperator::Subtract), sides))
            }
            (Kind::Number, _) | (_, "-") => parser.number(WHAT).map(Expression::Number),
            (_, "(") => parser.in_brackets(Self::expression),
            _ => {
                let name = parser.name(WHAT)?;
                Ok(match (name.text.as_str(), parser.peek_on_line().map(|next| next.text)) {
                    ("clock", Some("(")) => Expression::Clock {
                        reset: parser.in_brackets(|parser| Ok(parser.eat("reset")))?,
                    },
                    ("random", Some("(")) => {
                        Expression::Random(Box::new(parser.in_brackets(Self::expression)?))
                    }
                    ("portin", Some("[")) => {
                        parser.report(unproven(
                            name.span,
                            "an ECU may not be able to read an input here",
                        ));
                        Expression::Input(Box::new(parser.index()?))
                    }
                    _ => Expression::Variable(name),
                })
            }
        })
    }
}
