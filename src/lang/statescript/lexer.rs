//! Splits text into names, numbers, quoted text and symbols. `%` starts a comment.

use crate::diagnostic::Problem;
use crate::format::{Span, lines};

/// One word or symbol of a script.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Token<'a> {
    pub kind: Kind,
    /// The token as it was written, quotes included.
    pub text: &'a str,
    pub span: Span,
}

/// The kind of a token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A variable or a keyword. Labs use some keywords as variables.
    Name,
    Number,
    Text,
    /// An operator, a bracket, or any other character.
    Symbol,
}

/// A script's tokens, and the spans of its comments.
#[derive(Default)]
pub struct Tokens<'a> {
    pub tokens: Vec<Token<'a>>,
    pub comments: Vec<Span>,
}

const QUOTES: [char; 3] = ['\'', '‘', '’'];
const LONG_SYMBOLS: [&str; 6] = ["==", "!=", "<=", ">=", "&&", "||"];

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

pub fn tokenize<'a>(text: &'a str, problems: &mut Vec<Problem>) -> Tokens<'a> {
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
                _ if LONG_SYMBOLS.iter().any(|symbol| rest.starts_with(symbol)) => {
                    (Kind::Symbol, 2)
                }
                _ => (Kind::Symbol, first.len_utf8()),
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

/// The length of the quoted text that `rest` starts with. Text only ever stands in brackets, so it
/// ends at the quote before a `)`. That lets it hold apostrophes, and forgives a doubled closing
/// quote.
fn quoted_len(rest: &str, span: Span, problems: &mut Vec<Problem>) -> usize {
    let ends = || rest.match_indices(QUOTES).skip(1).map(|(at, quote)| at + quote.len());
    let Some(len) =
        ends().find(|&end| rest[end..].trim_start().starts_with(')')).or_else(|| ends().next())
    else {
        problems.push(Problem::error("syntax", span, "this quote is never closed"));
        return rest.len();
    };
    let (text, span) = (&rest[..len], span.part(0, len));
    let warning = if text.matches(QUOTES).count() > 2 {
        "this text has a quote too many"
    } else if text.contains([')', '%']) {
        "an ECU may end this text at the `)` or the `%` in it"
    } else {
        return len;
    };
    problems.push(super::lint::unproven(span, warning));
    len
}
