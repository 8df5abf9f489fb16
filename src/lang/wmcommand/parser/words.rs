//! Parses bare words, in which variables, lambdas and calls are substituted, but no arithmetic is
//! done.

use super::cursor::{is_name_char, quoted_length};
use super::{Parsed, Parser};
use crate::lang::wmcommand::ast::Expression;

impl Parser<'_> {
    /// Reads one word, or with `all` the rest of the statement. A run of blanks counts as one.
    pub(super) fn words(&mut self, all: bool) -> Parsed<Expression> {
        let (mut pieces, mut literal) = (Vec::new(), String::new());
        while !self.cursor.is_at_end() {
            if self.cursor.peek().is_some_and(char::is_whitespace) {
                if !all {
                    break;
                }
                self.cursor.blanks();
                literal.push(' ');
            }
            // The mark in "don't" opens nothing.
            let is_quoted =
                quoted_length(self.cursor.rest()).is_some() && !literal.ends_with(is_name_char);
            if is_quoted || self.is_at_substitution() {
                let before = std::mem::take(&mut literal);
                pieces.extend((!before.is_empty()).then_some(Expression::Text(before)));
                pieces.push(self.term()?);
            } else {
                literal += self.cursor.take_char();
            }
        }
        pieces.extend((!literal.is_empty()).then_some(Expression::Text(literal)));
        Ok(match <[_; 1]>::try_from(pieces) {
            Ok([only]) => only,
            Err(pieces) => Expression::Joined(pieces),
        })
    }
}
