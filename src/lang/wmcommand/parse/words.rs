//! Bare words, in which variables, lambdas and calls are replaced and nothing is worked out.

use super::cursor::{is_name_char, quoted_length};
use super::{Parsed, Parser};
use crate::lang::wmcommand::tree::Expression;

impl Parser<'_> {
    /// One word, or with `all` the rest of the statement. A run of blanks counts as one.
    pub(super) fn words(&mut self, all: bool) -> Parsed<Expression> {
        let (mut pieces, mut literal) = (Vec::new(), String::new());
        while !self.at.is_at_end() {
            if self.at.peek().is_some_and(char::is_whitespace) {
                if !all {
                    break;
                }
                self.at.blanks();
                literal.push(' ');
            }
            // The mark in "don't" opens nothing.
            let is_quoted =
                quoted_length(self.at.rest()).is_some() && !literal.ends_with(is_name_char);
            if is_quoted || self.is_at_substitution() {
                let before = std::mem::take(&mut literal);
                pieces.extend((!before.is_empty()).then_some(Expression::Text(before)));
                pieces.push(self.term()?);
            } else {
                literal += self.at.take_char();
            }
        }
        pieces.extend((!literal.is_empty()).then_some(Expression::Text(literal)));
        Ok(match <[_; 1]>::try_from(pieces) {
            Ok([only]) => only,
            Err(pieces) => Expression::Joined(pieces),
        })
    }
}
