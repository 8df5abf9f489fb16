//! Highlighting, completion and help for gScript at the prompt.

use std::ops::Range;

use super::GScript;
use super::commands::{self, Action, Parameter, Role};
use super::lexer::{self, Token, is_name_char};
use super::parser::number;
use crate::format::{Span, lines};
use crate::lang::editing::{CommandHelp, CompletionContext, CompletionKind, Editing, TokenClass};

impl Editing for GScript {
    fn commands(&self) -> Vec<CommandHelp> {
        let help = |(group, commands): &(&'static str, &'static [commands::Command])| {
            let group = *group;
            commands.iter().map(move |command| CommandHelp {
                name: command.name,
                group,
                usage: command.usage(),
                summary: command.summary,
                example: (!matches!(command.action, Action::Unsupported))
                    .then_some(command.example),
            })
        };
        commands::GROUPS.iter().flat_map(help).collect()
    }

    fn classify(&self, text: &str) -> Vec<(Range<usize>, TokenClass)> {
        let mut classes = Vec::new();
        for (span, line) in lines(text) {
            let words = lexer::split(span, line);
            let command_at = words.tokens.len() - after_label(&words.tokens).len();
            for (at, Token { span, text: word }) in words.tokens.iter().enumerate() {
                let class = match word.chars().next() {
                    _ if at == command_at => command_class(word, span.end == text.len()),
                    Some('@') => TokenClass::Label,
                    Some('$' | '[' | '&' | '`') => TokenClass::Variable,
                    _ if word.starts_with('{') || number(word).is_some() => TokenClass::Number,
                    _ => TokenClass::Text,
                };
                classes.push((span.start..span.end, class));
            }
            classes.extend(words.comment.map(|span| (span.start..span.end, TokenClass::Comment)));
        }
        classes
    }

    fn completion_at(&self, line: &str) -> CompletionContext {
        let mut words = lexer::split(Span::default(), line);
        if words.comment.is_some() {
            return CompletionContext::default();
        }
        let begun = words.tokens.last().is_some_and(|last| last.span.end == line.len());
        if !begun {
            words.tokens.push(Token {
                span: Span::default().part(line.len(), line.len()),
                text: String::new(),
            });
        }
        let [name, arguments @ ..] = after_label(&words.tokens) else {
            return CompletionContext::default();
        };
        let parameters = commands::find(&name.text).map_or(&[][..], |command| command.parameters);
        let Some(word) = arguments.last() else {
            return CompletionContext {
                word_start: name.span.start,
                topic: CompletionKind::Command,
                hint: commands::spell(parameters),
            };
        };

        let repeats = |parameter: &Parameter| {
            matches!(parameter.role, Role::Values | Role::Places | Role::Results)
        };
        let at = parameters.iter().position(repeats).unwrap_or(usize::MAX).min(arguments.len() - 1);
        let hint = commands::spell(parameters.get(at + usize::from(begun)..).unwrap_or_default());
        let stem = line.trim_end_matches(is_name_char);
        if stem.ends_with('$') {
            return CompletionContext {
                word_start: stem.len() - 1,
                topic: CompletionKind::Variable,
                hint,
            };
        }
        let topic = match parameters.get(at).map(|parameter| parameter.role) {
            Some(Role::Text(topic)) => topic,
            Some(Role::Keyword(keywords)) => CompletionKind::Words(keywords),
            Some(Role::Format) | None => CompletionKind::Nothing,
            Some(_) => CompletionKind::Variable,
        };
        CompletionContext { word_start: word.span.start, topic, hint }
    }

    /// A label is no use on its own, so it opens a block, which an empty line closes.
    fn is_complete(&self, text: &str) -> bool {
        let has_label = text.lines().any(|line| line.trim_start().starts_with('@'));
        !has_label || text.rsplit('\n').next().is_some_and(|last| last.trim().is_empty())
    }
}

fn after_label(tokens: &[Token]) -> &[Token] {
    &tokens[usize::from(tokens.first().is_some_and(|first| first.text.starts_with('@')))..]
}

fn command_class(word: &str, being_typed: bool) -> TokenClass {
    let word = word.to_ascii_uppercase();
    let mut supported =
        commands::all().filter(|command| !matches!(command.action, Action::Unsupported));
    let fits = supported
        .any(|command| command.name == word || being_typed && command.name.starts_with(&word));
    if fits { TokenClass::Command } else { TokenClass::Unknown }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hint_and_the_topic_follow_the_cursor() {
        for (line, word_start, topic, hint) in [
            ("@a mov", 3, CompletionKind::Command, ""),
            ("moveto", 0, CompletionKind::Command, "pos [speed] [angle]"),
            ("MOVETO ", 7, CompletionKind::Variable, "pos [speed] [angle]"),
            ("MOVETO {1,$of", 10, CompletionKind::Variable, "[speed] [angle]"),
            ("MOVENAME ch", 9, CompletionKind::Position, "[speed] [direct]"),
            ("HOME ", 5, CompletionKind::Words(&["if-needed"]), "[if-needed]"),
            ("PRINT \"a b\" 1 2 ", 16, CompletionKind::Variable, "[value...]"),
            ("HOME # ", 0, CompletionKind::Nothing, ""),
        ] {
            assert_eq!(
                GScript.completion_at(line),
                CompletionContext { word_start, topic, hint: hint.into() },
                "{line}"
            );
        }
    }

    #[test]
    fn words_are_classified() {
        let classes = GScript.classify("@a copy $µ {1,2,3} # c\nNOPE \"x y\"\nmovet");
        let classes: Vec<_> = classes.into_iter().map(|(_, class)| class).collect();
        use TokenClass::*;
        assert_eq!(classes, [Label, Command, Variable, Number, Comment, Unknown, Text, Command]);
    }
}
