//! Splits a script into blocks, and finds the words, numbers and texts in them.
//!
//! A block ends at a line end or at a lone colon. A doubled colon is a colon.

use std::ops::Range;

use crate::format::{Span, lines};
use crate::text::quoted;
use crate::text::typography::straighten;

/// The text of one statement.
pub struct Block {
    /// The text, without the blanks around it.
    pub text: String,
    pub span: Span,
}

impl Block {
    /// The span of a part of the text, or of the whole block if a digraph has shifted the offsets.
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

pub fn split_script(text: &str) -> Vec<Block> {
    lines(text).flat_map(|(span, line)| split(span, line, ':')).collect()
}

/// Splits a function, whose blocks end at semicolons. They all count as being at `place`.
pub fn split_function(text: &str, place: Span) -> Vec<Block> {
    let blocks = lines(text).flat_map(|(span, line)| split(span, line, ';'));
    blocks.map(|block| Block { span: place, ..block }).collect()
}

pub fn is_name_char(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The name that `text` starts with, which is empty if there is none.
pub fn leading_name(text: &str) -> &str {
    let name = &text[..text.find(|c| !is_name_char(c)).unwrap_or(text.len())];
    if name.starts_with(|c: char| c.is_ascii_digit()) { "" } else { name }
}

/// The words of a command from `start` on. Quotes and parentheses hold a word together.
pub fn words(text: &str, start: usize) -> Vec<Range<usize>> {
    let (mut words, mut depth, mut is_quoted, mut begun) = (Vec::new(), 0, false, None);
    for (at, c) in text.char_indices().skip_while(|&(at, _)| at < start) {
        match c {
            '"' if !text[..at].ends_with('\\') => is_quoted = !is_quoted,
            '(' if !is_quoted => depth += 1,
            ')' if !is_quoted => depth -= 1,
            _ => {}
        }
        match c.is_whitespace() && depth <= 0 && !is_quoted {
            true => words.extend(begun.take().map(|begun| begun..at)),
            false => _ = begun.get_or_insert(at),
        }
    }
    words.extend(begun.map(|begun| begun..text.len()));
    words
}

/// The number that `text` starts with, and its length. In the letter of a base, case matters.
pub fn number(text: &str) -> Option<(Result<f64, String>, usize)> {
    const BASES: &str = "__btqQsSond_____x";
    let run = |from: usize, belongs: fn(char) -> bool| {
        from + text[from..].find(|c| !belongs(c)).unwrap_or(text.len() - from)
    };
    let letter = text
        .strip_prefix('0')
        .and_then(|rest| rest.chars().next())
        .filter(char::is_ascii_alphabetic);
    let base_of = |letter| BASES.find(if letter == 'h' { 'x' } else { letter });
    if let Some(base) =
        letter.and_then(|letter| base_of(letter).or(base_of(letter.to_ascii_lowercase())))
    {
        let end = run(2, is_name_char);
        let value = i32::from_str_radix(&text[2..end], base as u32).map(f64::from);
        return Some((
            value.map_err(|_| {
                format!(
                    "{} is not a number in base {base} up to 2,147,483,647",
                    quoted(&text[..end])
                )
            }),
            end,
        ));
    }
    let mut end = run(0, |c| c.is_ascii_digit() || c == '.');
    if end > 0 && text[end..].starts_with(['e', 'E']) {
        let digits = end + 1 + usize::from(text[end + 1..].starts_with(['+', '-']));
        end =
            Some(run(digits, |c| c.is_ascii_digit())).filter(|&last| last > digits).unwrap_or(end);
    }
    let end = if end > 0 { run(end, is_name_char) } else { return None };
    let value = text[..end].parse().ok().filter(|x: &f64| x.is_finite());
    Some((
        value.ok_or_else(|| format!("{} is neither a number nor a name", quoted(&text[..end]))),
        end,
    ))
}

/// The length of the quoted text that `text` starts with, if that is closed.
pub fn quoted_length(text: &str) -> Option<usize> {
    text.match_indices('"')
        .skip(1)
        .find(|&(at, _)| !text[..at].ends_with('\\'))
        .map(|(at, _)| at + 1)
}
