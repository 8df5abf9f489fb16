//! Splits a script into blocks, at line ends and lone colons. A doubled colon is a colon.

use std::ops::Range;

use crate::format::{Span, lines};
use crate::text::typography::straighten;

pub struct Block {
    /// Without the blanks around it.
    pub text: String,
    pub span: Span,
}

impl Block {
    /// The place of a part of its text, or of all of it if a digraph has shifted that.
    pub fn place(&self, part: Range<usize>) -> Span {
        match self.text.len() == self.span.end - self.span.start {
            true => self.span.part(part.start, part.end),
            false => self.span,
        }
    }

    pub fn is_comment(&self) -> bool {
        self.text.starts_with('#')
    }
}

/// The parts of `line` between lone separators.
pub fn ranges(line: &str, separator: char) -> Vec<Range<usize>> {
    let (mut ranges, mut start) = (Vec::new(), 0);
    let mut marks = line.match_indices(separator).map(|(at, _)| at).peekable();
    while let Some(at) = marks.next() {
        if marks.next_if_eq(&(at + 1)).is_none() {
            ranges.push(start..at);
            start = at + 1;
        }
    }
    ranges.push(start..line.len());
    ranges
}

fn split(span: Span, line: &str, separator: char) -> impl Iterator<Item = Block> {
    ranges(line, separator).into_iter().filter_map(move |range| {
        let padded = &line[range.clone()];
        let (start, text) = (range.end - padded.trim_start().len(), padded.trim());
        let single = separator.to_string();
        (!text.is_empty()).then(|| Block {
            text: straighten(text, '"').replace(&single.repeat(2), &single),
            span: span.part(start, start + text.len()),
        })
    })
}

pub fn of_script(text: &str) -> Vec<Block> {
    lines(text).flat_map(|(span, line)| split(span, line, ':')).collect()
}

/// A function's blocks end at semicolons. They all count as being at `place`.
pub fn of_function(text: &str, place: Span) -> Vec<Block> {
    let blocks = lines(text).flat_map(|(span, line)| split(span, line, ';'));
    blocks.map(|block| Block { span: place, ..block }).collect()
}
