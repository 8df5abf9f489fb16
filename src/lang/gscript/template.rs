//! Text with values in it: `{$v}`, `{$v:%f}` and `{timestamp}` anywhere, and `%f` in a PRINT.

use super::format::{Spec, Stamp};
use super::operand::{Misspelling, Operand, closing, misspelled};
use crate::text::quoted;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Template {
    pub pieces: Vec<Piece>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Piece {
    Text(String),
    Value(Operand, Spec),
    Timestamp(Stamp),
    /// A format code of a PRINT that has no value for it.
    Unfilled(Spec),
}

impl Template {
    pub fn parse(text: &str) -> Result<Self, Misspelling> {
        Self::parse_nested(text, 0)
    }

    pub(super) fn parse_nested(text: &str, depth: usize) -> Result<Self, Misspelling> {
        Self::scan(text, false, depth)
    }

    /// A PRINT's format, whose codes are [`Piece::Unfilled`] until [`Template::fill`].
    pub fn parse_format(text: &str) -> Result<Self, Misspelling> {
        Self::scan(text, true, 0)
    }

    fn scan(mut rest: &str, with_codes: bool, depth: usize) -> Result<Self, Misspelling> {
        let escapes: &[&str] =
            if with_codes { &["\\{", "\\}", "\\%", "%%"] } else { &["\\{", "\\}"] };
        let mut template = Self::default();
        while let Some(first) = rest.chars().next() {
            let taken = if escapes.iter().any(|escape| rest.starts_with(escape)) {
                template.push_text(&rest[1..2]);
                2
            } else if with_codes && let Some((spec, len)) = Spec::parse_start(rest) {
                template.pieces.push(Piece::Unfilled(spec));
                len
            } else if let Some((piece, len)) = interpolation(rest, depth)? {
                template.pieces.push(piece);
                len
            } else {
                template.push_text(&rest[..first.len_utf8()]);
                first.len_utf8()
            };
            rest = &rest[taken..];
        }
        Ok(template)
    }

    fn push_text(&mut self, more: &str) {
        match self.pieces.last_mut() {
            Some(Piece::Text(text)) => text.push_str(more),
            _ => self.pieces.push(Piece::Text(more.to_owned())),
        }
    }

    /// Gives the next of `values` to each format code that has none, for as long as they last.
    pub fn fill(&mut self, mut values: impl Iterator<Item = Operand>) {
        for piece in &mut self.pieces {
            if let Piece::Unfilled(spec) = *piece
                && let Some(value) = values.next()
            {
                *piece = Piece::Value(value, spec);
            }
        }
    }

    /// The text, if it is the same every time.
    pub fn constant(&self) -> Option<&str> {
        match &self.pieces[..] {
            [] => Some(""),
            [Piece::Text(text)] => Some(text),
            _ => None,
        }
    }

    /// Calls `visit` with every operand in the text, however deep.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Operand)) {
        for piece in &self.pieces {
            if let Piece::Value(operand, _) = piece {
                operand.walk(visit);
            }
        }
    }
}

/// The interpolation that `text` starts with, and its length. Other braces are plain text.
fn interpolation(text: &str, depth: usize) -> Result<Option<(Piece, usize)>, Misspelling> {
    const OPENINGS: [&str; 6] = ["{$", "{`", "{&", "{[", "{timestamp}", "{timestamp:"];
    const FORM: &str = "write {$name} or {$name:%f}; for a brace itself, write \\{";
    if !OPENINGS.iter().any(|opening| text.starts_with(opening)) {
        return Ok(None);
    }
    let Some(end) = closing(text, '{', '}') else {
        return misspelled(format!("{} has no closing brace", quoted(text)), FORM);
    };
    let inside = &text[1..end];
    let (subject, code) = match inside.rsplit_once(':') {
        Some((subject, code)) if !code.contains('}') => (subject, Some(code)),
        _ => (inside, None),
    };
    let bad_code =
        |help| misspelled(format!("{} is not a format", quoted(code.unwrap_or(""))), help);
    let piece = if subject == "timestamp" {
        match Stamp::parse(code.unwrap_or("%a")) {
            Some(stamp) => Piece::Timestamp(stamp),
            None => return bad_code("a timestamp takes %a, %c, %d or %t"),
        }
    } else {
        let operand = Operand::parse_nested(subject, depth + 1)
            .or_else(|misspelling| misspelled(misspelling.message, FORM))?;
        match Spec::parse(code.unwrap_or("%d")) {
            Some(spec) => Piece::Value(operand, spec),
            None => return bad_code("the usual ones are %d, %f, %v, %q, %r and %b"),
        }
    };
    Ok(Some((piece, end + 1)))
}
