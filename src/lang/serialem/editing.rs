//! SerialEM at the prompt.

use std::ops::Range;

use super::ast::StatementKind;
use super::commands::{self, GROUPS, Keyword};
use super::lexer::{self, Line};
use super::parser;
use super::{SerialEm, number};
use crate::format::{Span, lines};
use crate::lang::editing::{CommandHelp, CompletionContext, CompletionKind, Editing, TokenClass};

impl Editing for SerialEm {
    fn commands(&self) -> Vec<CommandHelp> {
        let supported = GROUPS.iter().flat_map(|&(group, _, commands)| {
            commands.iter().map(move |command| CommandHelp {
                name: command.name(),
                group,
                usage: command.usage.to_owned(),
                summary: command.summary,
                example: Some(command.example()),
            })
        });
        let unsupported =
            commands::all().into_iter().filter(|entry| entry.action.is_none()).map(|entry| {
                CommandHelp {
                    name: entry.name,
                    group: "Unsupported",
                    usage: entry.name.to_owned(),
                    summary: "A command of SerialEM.",
                    example: None,
                }
            });
        supported.chain(unsupported).collect()
    }

    fn classify(&self, text: &str) -> Vec<(Range<usize>, TokenClass)> {
        let mut classes = Vec::new();
        for (span, written) in lines(text) {
            let (words, line) = (lexer::split(written, false), Line::new(span, written.into()));
            let first = match line.as_ref().map(parser::classify) {
                Some(StatementKind::Label) => TokenClass::Label,
                Some(StatementKind::Command(entry)) if entry.action.is_none() => {
                    TokenClass::Unknown
                }
                Some(StatementKind::Command(_) | StatementKind::Keyword(_)) => TokenClass::Command,
                // One word alone may yet become an assignment.
                Some(StatementKind::Invalid) if words.len() > 1 => TokenClass::Unknown,
                _ => TokenClass::Variable,
            };
            for (nth, word) in words.iter().enumerate() {
                let class = match written[word.clone()].trim_matches(['(', ')', '{', '}']) {
                    _ if nth == 0 => first,
                    bare if bare.contains('$') => TokenClass::Variable,
                    bare if number::parse(bare).is_some() => TokenClass::Number,
                    _ => TokenClass::Text,
                };
                classes.push((span.start + word.start..span.start + word.end, class));
            }
            let end = words.last().map_or(0, |word| word.end);
            classes.extend(
                written[end..]
                    .find('#')
                    .map(|at| (span.start + end + at..span.end, TokenClass::Comment)),
            );
        }
        classes
    }

    fn completion_at(&self, line: &str) -> CompletionContext {
        let words = lexer::split(line, false);
        if line[words.last().map_or(0, |word| word.end)..].contains('#') {
            return CompletionContext::default();
        }
        let begun = words.last().filter(|word| word.end == line.len());
        let (word_start, nth) = (
            begun.map_or(line.len(), |word| word.start),
            words.len() - usize::from(begun.is_some()),
        );
        let command = words.first().and_then(|first| commands::find(&line[first.clone()])?.command);
        let parameters: Vec<&str> =
            command.into_iter().flat_map(|command| command.parameters()).collect();
        let hint = parameters.get(words.len().saturating_sub(1)..).unwrap_or_default().join(" ");
        if let Some(at) = line[word_start..].rfind('$') {
            return CompletionContext {
                word_start: word_start + at + 1,
                topic: CompletionKind::BareVariable,
                hint,
            };
        }
        let topic = match nth
            .checked_sub(1)
            .map(|nth| parameters.get(nth).map_or("", |word| word.trim_matches(['[', ']', '…'])))
        {
            None => CompletionKind::Command,
            Some("file" | "folder") => CompletionKind::Path,
            Some("name" | "var" | "vars") => CompletionKind::BareVariable,
            Some("set") => CompletionKind::Words(&["V", "F", "T", "R", "P", "S", "M"]),
            Some("area") => CompletionKind::Words(&["V", "F", "T", "R", "S"]),
            Some("unit") => CompletionKind::Words(&["sec", "msec", "min"]),
            Some(_) => CompletionKind::Nothing,
        };
        CompletionContext { word_start, topic, hint }
    }

    fn is_complete(&self, text: &str) -> bool {
        use Keyword::*;
        let opened = |line: &Line| match parser::classify(line) {
            StatementKind::Keyword(If | Loop | DoLoop | Try | Function) => 1,
            StatementKind::Keyword(Endif | EndLoop | EndTry | EndFunction) => -1,
            _ => 0,
        };
        let all = lexer::statements(lines(text).map(|(_, line)| (Span::default(), line)));
        all.iter().map(opened).sum::<i32>() <= 0 && !text.ends_with(" \\")
    }
}
