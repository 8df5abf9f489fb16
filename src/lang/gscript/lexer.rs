//! Splits a line into words. Blanks separate, double quotes group, and `#` starts a comment.

use crate::format::Span;

/// One word of a line.
#[derive(Clone, Debug, PartialEq)]
pub struct Token {
    pub span: Span,
    /// The word without its quotes, which only group: `"$a"` is still a variable, and `""` is empty.
    pub text: String,
}

/// The words and the comment of one line.
#[derive(Default)]
pub struct LineTokens {
    pub tokens: Vec<Token>,
    pub comment: Option<Span>,
    /// Whether the last token lacks its closing quote.
    pub unclosed: bool,
}

pub fn split(span: Span, line: &str) -> LineTokens {
    let mut words = LineTokens::default();
    let mut chars = line.char_indices().peekable();
    while let Some(&(start, first)) = chars.peek() {
        if first.is_whitespace() {
            chars.next();
            continue;
        }
        if first == '#' {
            words.comment = Some(span.part(start, line.len()));
            break;
        }
        let mut text = String::new();
        // Word processors turn quotes into curly ones. Within straight quotes those are text.
        let mut closers: &[char] = &[];
        while let Some((_, c)) =
            chars.next_if(|&(_, c)| !closers.is_empty() || !(c.is_whitespace() || c == '#'))
        {
            match c {
                _ if closers.contains(&c) => closers = &[],
                '"' => closers = &['"'],
                '“' | '”' if closers.is_empty() => closers = &['”', '"'],
                _ => text.push(c),
            }
        }
        words.unclosed = !closers.is_empty();
        let end = chars.peek().map_or(line.len(), |&(end, _)| end);
        words.tokens.push(Token { span: span.part(start, end), text });
    }
    words
}

/// Whether `c` can be part of the name of a variable or a label.
pub fn is_name_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

pub fn is_name(text: &str) -> bool {
    !text.is_empty() && text.chars().all(is_name_char)
}
