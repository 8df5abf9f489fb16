//! Errors and warnings that point into a file. They stay plain data until they are shown.

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use crate::format::{Diagnostic, Severity, Source, Span};
use crate::text::printable;

/// The diagnostic code for a command of the original language that rigsh does not carry out.
pub const UNSUPPORTED: &str = "unsupported";

/// How many faulty names in one script get a suggestion. Each takes a search of the known names,
/// and only the first few hundred faults of a kind are shown.
pub const MOST_HINTS: usize = 1000;

/// An error or a warning at a span of some source. [`Problem::locate`] makes it a [`Diagnostic`].
#[derive(Clone, Debug, PartialEq)]
pub struct Problem {
    pub severity: Severity,
    /// A short name for this kind of problem, such as `syntax`.
    pub code: &'static str,
    pub span: Span,
    pub message: String,
    pub help: Option<String>,
}

impl Problem {
    pub fn error(code: &'static str, span: Span, message: impl Into<String>) -> Self {
        Self { severity: Severity::Error, code, span, message: message.into(), help: None }
    }

    pub fn warning(code: &'static str, span: Span, message: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(code, span, message) }
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    /// Adds the likely fix, unless there is one already.
    pub fn help(self, help: impl Into<Option<String>>) -> Self {
        Self { help: self.help.or(help.into()), ..self }
    }

    /// Adds the file's name, the column and the source line.
    pub fn locate(self, source: &Source) -> Diagnostic {
        let text = &*source.text;
        let start = text.floor_char_boundary(self.span.start);
        let line_start = text[..start].rfind('\n').map_or(0, |newline| newline + 1);
        let line_end = text[start..].find('\n').map_or(text.len(), |newline| start + newline);
        let end = text.floor_char_boundary(self.span.end).clamp(start, line_end);
        Diagnostic {
            file: source.name.to_string(),
            line: self.span.line,
            column: text[line_start..start].chars().count() + 1,
            width: text[start..end].chars().count(),
            severity: self.severity,
            code: self.code.to_owned(),
            message: self.message,
            help: self.help,
            source_line: text[line_start..line_end].chars().take(LONGEST_QUOTE).collect(),
        }
    }
}

/// How many characters of a source line a diagnostic keeps.
const LONGEST_QUOTE: usize = 1000;

impl Diagnostic {
    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    /// Formats the message, the source line with the span marked, and the help.
    pub fn render(&self, colour: bool) -> String {
        let line = printable(&self.source_line);
        let offset = |chars| line.char_indices().nth(chars).map_or(line.len(), |(at, _)| at);
        let first = self.column.saturating_sub(1);
        let marked = offset(first)..offset(first.saturating_add(self.width));
        let snippet = Snippet::source(&*line)
            .path(printable(&self.file))
            .line_start(self.line as usize)
            .annotation(AnnotationKind::Primary.span(marked));
        let level = if self.is_error() { Level::ERROR } else { Level::WARNING };
        let help = self.help.as_deref().map(|help| Level::HELP.message(printable(help)));
        let title = level.primary_title(printable(&self.message)).id(printable(&self.code));
        let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
        renderer.render(&[title.element(snippet).elements(help)])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_place_is_marked_after_wide_and_control_characters() {
        let source = Source::new("a.gscript", "HOME\nµ\x1b MOVETP $p\n");
        let diagnostic = Problem::error("unknown-command", source.span(9..15), "unknown command")
            .help("did you mean MOVETO?".to_owned())
            .locate(&source);
        insta::assert_snapshot!(diagnostic.render(false), @r"
        error[unknown-command]: unknown command
         --> a.gscript:2:4
          |
        2 | µ␛ MOVETP $p
          |    ^^^^^^
          |
          = help: did you mean MOVETO?
        ");
    }
}
