//! The parser's position in the text, and the methods that read names, quotes and blanks.

use crate::diagnostic::Problem;
use crate::format::Span;

/// The quotes around text. Editors and manuals turn straight ones into curly ones.
pub const QUOTES: [char; 3] = ['\'', '‘', '’'];

pub fn is_name_char(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The length of the quoted text that `rest` starts with. Straight quotes may enclose curly ones.
pub fn quoted_length(rest: &str) -> Option<usize> {
    let opening = rest.chars().next().filter(|c| QUOTES.contains(c))?;
    let closes = |c: char| if opening == '\'' { c == '\'' } else { QUOTES.contains(&c) };
    let mut line = rest.char_indices().skip(1).take_while(|(_, c)| *c != '\n');
    line.find(|(_, c)| closes(*c)).map(|(at, c)| at + c.len_utf8())
}

/// The length of the variable's name that `rest` starts with.
pub fn variable_length(rest: &str) -> Option<usize> {
    let name = rest.strip_prefix(['%', '$'])?;
    name.starts_with(|c: char| c.is_alphabetic() || c == '_')
        .then(|| rest.len() - name.trim_start_matches(is_name_char).len())
}

/// A position in one part of a file. A copy serves to look ahead.
#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    /// The text from the start of the file to the end of the part.
    text: &'a str,
    at: usize,
    line: u32,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str, part: Span) -> Self {
        Self { text: &text[..part.end], at: part.start, line: part.line }
    }

    pub fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    pub fn peek(&self) -> Option<char> {
        self.rest().chars().next()
    }

    pub fn take(&mut self, length: usize) -> &'a str {
        let taken = &self.rest()[..length];
        self.line += taken.matches('\n').count() as u32;
        self.at += length;
        taken
    }

    pub fn take_char(&mut self) -> &'a str {
        self.take(self.peek().map_or(0, char::len_utf8))
    }

    pub fn take_while(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        self.take(self.rest().len() - self.rest().trim_start_matches(belongs).len())
    }

    pub fn eat(&mut self, symbol: &str) -> bool {
        self.rest().starts_with(symbol) && !self.take(symbol.len()).is_empty()
    }

    pub fn blanks(&mut self) -> &'a str {
        self.take_while(|c| c.is_whitespace() && c != '\n')
    }

    pub fn name(&mut self) -> &'a str {
        self.take_while(is_name_char)
    }

    pub fn peek_name(mut self) -> &'a str {
        self.name()
    }

    pub fn rest_of_line(&mut self) -> &'a str {
        self.take_while(|c| c != '\n')
    }

    /// Whether only blanks are left of the statement.
    pub fn is_at_end(mut self) -> bool {
        self.blanks();
        matches!(self.peek(), None | Some('\n' | ';' | '}')) || self.rest().starts_with("--")
    }

    /// The text between quotes, if there is one here.
    pub fn quoted(&mut self) -> Option<&'a str> {
        let mut inside = self.take(quoted_length(self.rest())?).chars();
        inside.next().and(inside.next_back()).map(|_| inside.as_str())
    }

    /// Skips to where the next statement may begin, after an error.
    pub fn skip_statement(&mut self) {
        let mut depth = 0;
        while self.peek().is_some_and(|c| c != '\n') && (depth > 0 || !self.is_at_end()) {
            match self.quoted().map_or_else(|| self.take_char(), |_| "") {
                "{" => depth += 1,
                "}" => depth -= 1,
                _ => {}
            }
        }
    }

    pub fn here(&self) -> Span {
        Span { line: self.line, start: self.at, end: self.at }
    }

    pub fn since(&self, start: Span) -> Span {
        Span { end: self.at, ..start }
    }

    /// A syntax error that marks the next word.
    pub fn error(mut self, message: impl Into<String>) -> Problem {
        self.blanks();
        let start = self.here();
        self.take_while(|c| !c.is_whitespace());
        Problem::error("syntax", self.since(start), message)
    }
}
