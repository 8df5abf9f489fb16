//! Colours and hints for the line being edited, and the rule for when Enter ends it.

use std::sync::Arc;

use nu_ansi_term::{Color, Style};
use parking_lot::Mutex;
use reedline::{History, StyledText, ValidationResult};

use super::commands;
use super::shell::Shell;
use crate::format::Lang;
use crate::lang::editing::{CompletionContext, CompletionKind, TokenClass};

/// reedline's highlighter, hinter and validator. Its copies share the language of the prompt, and
/// whether the prompt is taking the answer to a question.
#[derive(Clone)]
pub struct EditorHelper(Arc<Mutex<(Lang, bool)>>);

impl EditorHelper {
    pub fn new(lang: Lang) -> Self {
        Self(Arc::new(Mutex::new((lang, false))))
    }

    pub fn set(&self, lang: Lang, answering: bool) {
        *self.0.lock() = (lang, answering);
    }

    pub fn lang(&self) -> Lang {
        self.0.lock().0
    }

    fn is_answering(&self) -> bool {
        self.0.lock().1
    }

    /// Tells what may be typed at the end of `text`. The word's start counts from the start of
    /// `text`.
    pub fn completion_at(&self, text: &str) -> CompletionContext {
        let Some((name, rest)) = commands::split(text) else {
            if self.is_answering() {
                return CompletionContext::default();
            }
            let line_start = text.rfind('\n').map_or(0, |newline| newline + 1);
            let completion = self.lang().language().completion_at(&text[line_start..]);
            return CompletionContext {
                word_start: line_start + completion.word_start,
                ..completion
            };
        };
        let (command, rest) = (commands::find(name), rest.trim_start());
        let hint =
            command.filter(|_| rest.is_empty()).map_or("", |command| command.arguments).to_owned();
        if text.trim_start() == name {
            return CompletionContext {
                word_start: text.len() - name.len(),
                topic: CompletionKind::Command,
                hint,
            };
        }
        CompletionContext {
            word_start: text.len() - rest.len(),
            topic: command.map_or(CompletionKind::Nothing, |command| command.topic),
            hint,
        }
    }
}

impl reedline::Highlighter for EditorHelper {
    fn highlight(&self, text: &str, _cursor: usize) -> StyledText {
        let classes = match commands::split(text) {
            Some((name, _)) => {
                let known = commands::COMMANDS
                    .iter()
                    .any(|command| command.name.starts_with(&name.to_lowercase()));
                let start = text.len() - text.trim_start().len();
                vec![(
                    start..start + name.len(),
                    if known { TokenClass::Command } else { TokenClass::Unknown },
                )]
            }
            None if self.is_answering() => Vec::new(),
            None => self.lang().language().classify(text),
        };
        let mut styled = StyledText::new();
        let mut done = 0;
        for (range, class) in classes {
            styled.push((Style::new(), text[done..range.start].to_owned()));
            done = range.end;
            styled.push((style_of(class), text[range].to_owned()));
        }
        styled.push((Style::new(), text[done..].to_owned()));
        styled
    }
}

fn style_of(class: TokenClass) -> Style {
    match class {
        TokenClass::Command => Color::Green.bold(),
        TokenClass::Unknown => Color::Red.bold(),
        TokenClass::Variable => Color::Cyan.normal(),
        TokenClass::Number => Color::Magenta.normal(),
        TokenClass::Text => Color::Yellow.normal(),
        TokenClass::Label => Color::Blue.bold(),
        TokenClass::Comment => Style::new().dimmed(),
    }
}

/// The hint only names the arguments. It cannot be accepted, so no key completes a move by accident.
impl reedline::Hinter for EditorHelper {
    fn handle(
        &mut self,
        text: &str,
        cursor: usize,
        _: &dyn History,
        colour: bool,
        _: &str,
    ) -> String {
        let hint = self.completion_at(text).hint;
        if cursor < text.len() || hint.is_empty() {
            return String::new();
        }
        let gap = if text.ends_with(' ') { "" } else { " " };
        if colour {
            Style::new().dimmed().paint(format!("{gap}{hint}")).to_string()
        } else {
            format!("{gap}‹{hint}›")
        }
    }

    fn complete_hint(&self) -> String {
        String::new()
    }

    fn next_hint_token(&self) -> String {
        String::new()
    }
}

impl reedline::Validator for EditorHelper {
    fn validate(&self, text: &str) -> ValidationResult {
        let complete = self.is_answering() || Shell::is_complete(self.lang(), text);
        if complete { ValidationResult::Complete } else { ValidationResult::Incomplete }
    }
}
