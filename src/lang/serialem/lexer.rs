//! Joins continued lines, drops block comments, and splits what is left into words.

use std::ops::Range;

use crate::format::Span;

/// How many words a line may have, also once its parentheses stand apart.
pub const MOST_WORDS: usize = 60;

/// One statement's text, which has at least one word.
#[derive(Clone, Debug)]
pub struct Line {
    /// The span of the statement's first line in the file.
    pub span: Span,
    pub text: String,
    words: Vec<Range<usize>>,
}

impl Line {
    pub fn new(span: Span, text: String) -> Option<Self> {
        let words = split(&text, false);
        (!words.is_empty()).then_some(Self { span, text, words })
    }

    pub fn words(&self) -> impl ExactSizeIterator<Item = &str> + DoubleEndedIterator {
        self.words.iter().map(|word| &self.text[word.clone()])
    }

    /// Returns a word, or empty text if there are not that many.
    pub fn word(&self, nth: usize) -> &str {
        self.words.get(nth).map_or("", |word| &self.text[word.clone()])
    }

    /// Returns the span of a word, or of the first line if the word is on a later one.
    pub fn word_span(&self, nth: usize) -> Span {
        match self.words.get(nth) {
            Some(word) if self.span.start + word.end <= self.span.end => {
                self.span.part(word.start, word.end)
            }
            _ => self.code_span(),
        }
    }

    /// Returns the span of all the words.
    pub fn code_span(&self) -> Span {
        let length = self.span.end - self.span.start;
        self.span.part(self.words[0].start.min(length), self.code_length().min(length))
    }

    fn code_length(&self) -> usize {
        self.words.last().map_or(0, |word| word.end)
    }

    /// Splits the text after its last word.
    pub fn code_and_comment(&self) -> (&str, &str) {
        self.text.split_at(self.code_length())
    }
}

/// Finds the words of `text`, up to one that begins with `#`.
pub fn split(text: &str, parses_quotes: bool) -> Vec<Range<usize>> {
    let (mut words, mut at) = (Vec::new(), 0);
    loop {
        at = text.len() - text[at..].trim_start().len();
        let rest = &text[at..];
        if rest.is_empty() || rest.starts_with('#') {
            return words;
        }
        let word_end = |from: usize| {
            rest[from..].find(char::is_whitespace).map_or(rest.len(), |end| from + end)
        };
        let opening = rest[..word_end(0)].find('\'').filter(|_| parses_quotes);
        let closing =
            opening.and_then(|opening| Some(opening + 1 + rest[opening + 1..].find('\'')?));
        let length = word_end(closing.unwrap_or(0));
        words.push(at..at + length);
        at += length;
    }
}

/// Returns what follows the first `count` words, with the blanks before it.
pub fn after_words(text: &str, count: usize) -> &str {
    let is_blank = |c: char| c.is_whitespace() && c != '\n';
    let mut rest = text;
    for _ in 0..count {
        rest = rest.trim_start();
        if rest.starts_with('#') {
            return "";
        }
        rest = rest.trim_start_matches(|c| !is_blank(c));
    }
    rest.trim_end()
}

pub fn statements<'a>(lines: impl IntoIterator<Item = (Span, &'a str)>) -> Vec<Line> {
    let mut lines = lines.into_iter().filter(|(_, text)| !text.trim_start().starts_with('#'));
    let mut statements = Vec::new();
    while let Some((span, first)) = lines.next() {
        let opening = first.split_whitespace().next().unwrap_or_default();
        if opening.starts_with("/*") {
            if !first.contains("*/") {
                lines.find(|(_, text)| text.contains("*/"));
            }
            continue;
        }
        if opening.eq_ignore_ascii_case("PythonScript") {
            lines.find(|(_, text)| text.trim().eq_ignore_ascii_case("EndPythonScript"));
        }
        let mut text = first.to_owned();
        while text.ends_with(" \\") {
            text.pop();
            text.extend(lines.next().map(|(_, more)| more));
        }
        statements.extend(Line::new(span, text));
    }
    statements
}

/// Makes a word of each parenthesis at the start or the end of one.
pub fn separate_parentheses<'a>(
    words: impl IntoIterator<Item = &'a str>,
) -> impl Iterator<Item = &'a str> {
    words.into_iter().flat_map(|word| {
        let opened = word.trim_start_matches('(');
        let inside = opened.trim_end_matches(')');
        std::iter::repeat_n("(", word.len() - opened.len())
            .chain(Some(inside).filter(|inside| !inside.is_empty()))
            .chain(std::iter::repeat_n(")", opened.len() - inside.len()))
    })
}

/// Returns the letters, digits and underscores that `text` starts with.
pub fn leading_name(text: &str) -> &str {
    &text[..text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len())]
}

/// Returns whether `text` is a name of only letters, digits and underscores.
pub fn is_plain_name(text: &str) -> bool {
    !text.is_empty() && leading_name(text).len() == text.len()
}

/// Returns the words inside the braces of an array, or nothing if `words` are not an array.
pub fn between_braces<'a>(
    words: impl Iterator<Item = &'a str>,
) -> Result<Option<Vec<&'a str>>, String> {
    let mut words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
    let opens = words.first().is_some_and(|first| first.starts_with('{'));
    if opens != words.last().is_some_and(|last| last.ends_with('}')) {
        return Err("an array needs a `{` at its start and a `}` at its end".into());
    }
    if !opens {
        return Ok(None);
    }
    let last = words.len() - 1;
    words[0] = &words[0][1..];
    words[last] = words[last].strip_suffix('}').unwrap_or_default();
    words.retain(|word| !word.is_empty());
    Ok(Some(words))
}
