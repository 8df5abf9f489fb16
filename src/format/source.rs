//! Script text, and places in it.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A file's text, or a block typed at the prompt. Lines end in `\n`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Source {
    pub name: Arc<str>,
    pub text: Arc<str>,
}

impl Source {
    pub fn new(name: &str, text: &str) -> Self {
        Self { name: name.into(), text: text.into() }
    }

    /// Each line without its line end, and where it lies.
    pub fn lines(&self) -> impl Iterator<Item = (Span, &str)> {
        lines(&self.text)
    }

    /// The span of a byte range.
    pub fn span(&self, range: std::ops::Range<usize>) -> Span {
        let line = self.text.bytes().take(range.start).filter(|&byte| byte == b'\n').count();
        Span { line: line as u32 + 1, start: range.start, end: range.end }
    }
}

/// [`Source::lines`] for text that is still being typed.
pub fn lines(text: &str) -> impl Iterator<Item = (Span, &str)> {
    let mut start = 0;
    text.split('\n').zip(1..).map(move |(text, line)| {
        let span = Span { line, start, end: start + text.len() };
        start = span.end + 1;
        (span, text)
    })
}

/// A run of bytes in a [`Source`], and the line that it starts on, counted from 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub line: u32,
    pub start: usize,
    pub end: usize,
}

impl Span {
    /// The part of this span from `from` to `to`, in bytes from its start.
    pub fn part(self, from: usize, to: usize) -> Self {
        Self { line: self.line, start: self.start + from, end: self.start + to }
    }

    /// From the start of this span to the end of `last`.
    pub fn through(self, last: Self) -> Self {
        Self { end: last.end, ..self }
    }
}
