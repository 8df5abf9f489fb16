//! Splits text into names, numbers, quoted text and signs. `%` starts a comment.

use crate::diagnostic::Problem;
use crate::format::{Span, lines};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Token<'a> {
    pub kind: Kind,
    /// As written, quotes included.
    pub text: &'a str,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Keywords are names too, because labs use some of them as variables.
    Name,
    Number,
    Text,
    /// An operator, a bracket, or any other character.
    Sign,
}

#[derive(Default)]
pub struct Tokens<'a> {
    pub tokens: Vec<Token<'a>>,
    pub comments: Vec<Span>,
}

const QUOTES: [char; 3] = ['\'', '‘', '’'];
const LONG_SIGNS: [&str; 6] = ["==", "!=", "<=", ">=", "&&", "||"];

impl Token<'_> {
    /// The text between the quotes.
    pub fn unquoted(&self) -> &str {
        let mut inside = self.text.chars();
        inside.next();
        inside.as_str().trim_end_matches(QUOTES)
    }
}

pub fn is_name_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

pub fn split<'a>(text: &'a str, problems: &mut Vec<Problem>) -> Tokens<'a> {
    let mut all = Tokens::default();
    for (line_span, line) in lines(text) {
        let mut rest = line.trim_start();
        while let Some(first) = rest.chars().next() {
            let start = line.len() - rest.len();
            let word_len = || rest.find(|c| !is_name_char(c)).unwrap_or(rest.len());
            let (kind, len) = match first {
                '%' => {
                    all.comments.push(line_span.part(start, line.len()));
                    break;
                }
                '0'..='9' => (Kind::Number, word_len()),
                _ if is_name_char(first) => (Kind::Name, word_len()),
                _ if QUOTES.contains(&first) => {
                    (Kind::Text, quoted_len(rest, line_span.part(start, line.len()), problems))
                }
                _ if LONG_SIGNS.iter().any(|sign| rest.starts_with(sign)) => (Kind::Sign, 2),
                _ => (Kind::Sign, first.len_utf8()),
            };
            all.tokens.push(Token {
                kind,
                text: &rest[..len],
                span: line_span.part(start, start + len),
            });
            rest = rest[len..].trim_start();
        }
    }
    all
}

/// Text only ever stands in brackets, so it ends at the quote before a `)`. That lets it hold
/// apostrophes, and forgives a closing quote that was typed twice.
fn quoted_len(rest: &str, span: Span, problems: &mut Vec<Problem>) -> usize {
    let ends = || rest.match_indices(QUOTES).skip(1).map(|(at, quote)| at + quote.len());
    let Some(len) =
        ends().find(|&end| rest[end..].trim_start().starts_with(')')).or_else(|| ends().next())
    else {
        problems.push(Problem::error("syntax", span, "this quote is never closed"));
        return rest.len();
    };
    let (text, span) = (&rest[..len], span.part(0, len));
    let doubt = if text.matches(QUOTES).count() > 2 {
        "this text has a quote too many"
    } else if text.contains([')', '%']) {
        "an ECU may end this text at the `)` or the `%` in it"
    } else {
        return len;
    };
    problems.push(super::lint::unproven(span, doubt));
    len
}
