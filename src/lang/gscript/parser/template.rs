//! Parses text with values in it: `{$v}`, `{$v:%f}` and `{timestamp}` anywhere, and `%f` in a PRINT.

use super::operand::{SyntaxError, closing, syntax_error};
use crate::lang::gscript::ast::{Operand, Piece, Template};
use crate::lang::gscript::format::{FormatCode, TimestampFormat};
use crate::text::quoted;

impl Template {
    pub fn parse(text: &str) -> Result<Self, SyntaxError> {
        Self::parse_nested(text, 0)
    }

    pub(super) fn parse_nested(text: &str, depth: usize) -> Result<Self, SyntaxError> {
        Self::scan(text, false, depth)
    }

    /// Parses a PRINT's format, whose codes are [`Piece::Unfilled`] until [`Template::fill`].
    pub fn parse_format(text: &str) -> Result<Self, SyntaxError> {
        Self::scan(text, true, 0)
    }

    fn scan(mut rest: &str, with_codes: bool, depth: usize) -> Result<Self, SyntaxError> {
        let escapes: &[&str] =
            if with_codes { &["\\{", "\\}", "\\%", "%%"] } else { &["\\{", "\\}"] };
        let mut template = Self::default();
        while let Some(first) = rest.chars().next() {
            let taken = if escapes.iter().any(|escape| rest.starts_with(escape)) {
                template.push_text(&rest[1..2]);
                2
            } else if with_codes && let Some((spec, len)) = FormatCode::parse_start(rest) {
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
}

/// The interpolation that `text` starts with, and its length. Other braces are plain text.
fn interpolation(text: &str, depth: usize) -> Result<Option<(Piece, usize)>, SyntaxError> {
    const OPENINGS: [&str; 6] = ["{$", "{`", "{&", "{[", "{timestamp}", "{timestamp:"];
    const FORM: &str = "write {$name} or {$name:%f}; for a brace itself, write \\{";
    if !OPENINGS.iter().any(|opening| text.starts_with(opening)) {
        return Ok(None);
    }
    let Some(end) = closing(text, '{', '}') else {
        return syntax_error(format!("{} has no closing brace", quoted(text)), FORM);
    };
    let inside = &text[1..end];
    let (subject, code) = match inside.rsplit_once(':') {
        Some((subject, code)) if !code.contains('}') => (subject, Some(code)),
        _ => (inside, None),
    };
    let bad_code =
        |help| syntax_error(format!("{} is not a format", quoted(code.unwrap_or(""))), help);
    let piece = if subject == "timestamp" {
        match TimestampFormat::parse(code.unwrap_or("%a")) {
            Some(stamp) => Piece::Timestamp(stamp),
            None => return bad_code("a timestamp takes %a, %c, %d or %t"),
        }
    } else {
        let operand = Operand::parse_nested(subject, depth + 1)
            .or_else(|error| syntax_error(error.message, FORM))?;
        match FormatCode::parse(code.unwrap_or("%d")) {
            Some(spec) => Piece::Value(operand, spec),
            None => return bad_code("the usual ones are %d, %f, %v, %q, %r and %b"),
        }
    };
    Ok(Some((piece, end + 1)))
}
