//! wmCommand at the prompt.

use std::ops::Range;
use std::sync::LazyLock;

use super::commands::filters::{self, FILTERS};
use super::commands::maths::{self, FUNCTIONS};
use super::commands::{self, Command, GROUPS, Parameter};
use super::parser::cursor::{is_name_char, quoted_length, variable_length};
use super::{WmCommand, parser};
use crate::lang::editing::{CommandHelp, CompletionContext, CompletionKind, Editing, TokenClass};

/// The name and the example that `:help` shows for each function of numbers.
static FUNCTION_TEXTS: LazyLock<Vec<[String; 2]>> = LazyLock::new(|| {
    let texts = |name: &str| {
        [format!("{name}()"), format!("%x={name}({})", if name == "acosh" { 2.0 } else { 0.5 })]
    };
    FUNCTIONS.iter().map(|function| texts(function.name)).collect()
});

static FILTER_NAMES: LazyLock<Vec<String>> =
    LazyLock::new(|| FILTERS.iter().map(|filter| format!("{}()", filter.name)).collect());

impl Editing for WmCommand {
    fn commands(&self) -> Vec<CommandHelp> {
        let commands = GROUPS.iter().flat_map(|&(group, commands)| {
            commands.iter().map(move |command: &Command| CommandHelp {
                name: command.name(),
                group,
                usage: command.usage.into(),
                summary: command.summary,
                example: Some(command.example).filter(|example| !example.is_empty()),
            })
        });
        let functions =
            FUNCTIONS.iter().zip(&*FUNCTION_TEXTS).map(|(function, [name, example])| CommandHelp {
                name,
                group: "Numbers",
                usage: format!("{}(x)", function.name),
                summary: function.summary,
                example: Some(example),
            });
        let filters = FILTERS.iter().zip(&*FILTER_NAMES).map(|(filter, name)| CommandHelp {
            name,
            group: "Strings",
            usage: filter.usage(),
            summary: filter.summary,
            example: Some(filter.example),
        });
        commands.chain(functions).chain(filters).collect()
    }

    fn classify(&self, text: &str) -> Vec<(Range<usize>, TokenClass)> {
        let (mut classes, mut at, mut is_first) = (Vec::new(), 0, true);
        while let Some(next) = text[at..].chars().next() {
            let rest = &text[at..];
            let word = &rest[..rest.len() - rest.trim_start_matches(is_name_char).len()];
            let is_function = || filters::find(word).is_some() || maths::find(word).is_some();
            let (length, class) = match (variable_length(rest), quoted_length(rest)) {
                (Some(end), _) if is_first && rest[end..].starts_with("--") => {
                    (end + 2, Some(TokenClass::Variable))
                }
                (Some(end), _) => (end, Some(TokenClass::Variable)),
                (_, Some(end)) => (end, Some(TokenClass::Text)),
                _ if rest.starts_with("--") => {
                    (rest.find('\n').unwrap_or(rest.len()), Some(TokenClass::Comment))
                }
                _ if word.is_empty() => (next.len_utf8(), None),
                _ if next.is_ascii_digit() => (word.len(), Some(TokenClass::Number)),
                _ if is_first => (
                    word.len(),
                    Some(commands::find(word).map_or(TokenClass::Label, |_| TokenClass::Command)),
                ),
                _ => (
                    word.len(),
                    (rest[word.len()..].starts_with('(') && is_function())
                        .then_some(TokenClass::Command),
                ),
            };
            classes.extend(class.map(|class| (at..at + length, class)));
            is_first = "\n;{".contains(next) || is_first && next.is_whitespace();
            at += length;
        }
        classes
    }

    fn completion_at(&self, line: &str) -> CompletionContext {
        let statement = line.rsplit([';', '{']).next().unwrap_or(line).trim_start();
        let before_word = line.trim_end_matches(is_name_char);
        let mut words = statement.split_whitespace();
        let (command, arguments) = (words.next().and_then(commands::find), words.count());
        let ahead = command.iter().flat_map(|command| command.usage.split(' ').skip(arguments + 1));
        let hint = ahead.collect::<Vec<_>>().join(" ");
        let nth = (arguments + usize::from(line.ends_with(' '))).wrapping_sub(1);
        let parameter = command.and_then(|command| command.parameters().nth(nth));
        let whole_word = line.trim_end_matches(|c: char| !c.is_whitespace()).len();
        let (word_start, topic) = match (before_word.strip_suffix(['%', '$']), parameter) {
            (Some(before), _) => (before.len(), CompletionKind::Variable),
            _ if command.is_some_and(|command| command.name() == "SCROLL") && nth == 0 => {
                (whole_word, CompletionKind::Words(&["on", "off"]))
            }
            (_, Some((Parameter::Word, _))) => (whole_word, CompletionKind::Path),
            _ if statement.chars().all(is_name_char) || before_word.ends_with(['.', '=', '(']) => {
                (before_word.len(), CompletionKind::Command)
            }
            _ => (before_word.len(), CompletionKind::Nothing),
        };
        CompletionContext { word_start, topic, hint }
    }

    fn is_complete(&self, text: &str) -> bool {
        !parser::parse(text).is_unfinished
    }
}
