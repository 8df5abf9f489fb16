//! Highlighting, completion and help for iToolBox at the prompt.

use std::ops::Range;
use std::sync::LazyLock;

use super::ast::Statement;
use super::commands::functions::{self, Function, GROUPS};
use super::commands::{self, BUILTINS, Command};
use super::lexer::{self, is_name_char, leading_name};
use super::state::SystemVariables;
use super::{IToolBox, parser};
use crate::format::lines;
use crate::imaging::raster::operators::{self, Operator};
use crate::lang::editing::{CommandHelp, CompletionContext, CompletionKind, Editing, TokenClass};

const KEYWORDS: [&str; 5] = ["if", "else", "endif", "loop", "while"];

static COMMAND_NAMES: LazyLock<Vec<&str>> = LazyLock::new(|| {
    let mut names: Vec<_> = commands::all().map(Command::name).collect();
    names.sort();
    names.dedup();
    names
});

static OTHER_WORDS: LazyLock<Vec<&str>> =
    LazyLock::new(|| SystemVariables::names().into_iter().chain(KEYWORDS).collect());

/// The owned parts of a [`CommandHelp`]: its name, summary and example, its group, and its usage.
struct HelpEntry([String; 3], &'static str, String);

static ENTRIES: LazyLock<Vec<HelpEntry>> = LazyLock::new(|| {
    let builtins = BUILTINS.iter().map(|builtin| {
        HelpEntry(
            [builtin.name, builtin.summary, builtin.example].map(str::to_owned),
            "Selection",
            Command::Builtin(builtin).usage(),
        )
    });
    let operators = operators::GROUPS.iter().flat_map(|&(family, operators)| {
        operators.chunk_by(|a, b| a.name == b.name).map(move |forms| of_operator(family, forms))
    });
    let functions = GROUPS.iter().flat_map(|&(group, functions)| {
        functions.iter().map(move |function| of_function(group, function))
    });
    builtins.chain(operators).chain(functions).collect()
});

fn of_operator(family: &'static str, forms: &'static [Operator]) -> HelpEntry {
    let all = |part: fn(&'static Operator) -> String, between| {
        forms.iter().map(part).collect::<Vec<_>>().join(between)
    };
    let mark =
        if forms.iter().any(|form| form.is_undocumented) { " (Our own reading.)" } else { "" };
    let texts = [
        forms[0].name.into(),
        all(|form| form.summary.into(), " Or: ") + mark,
        forms[0].example.into(),
    ];
    HelpEntry(texts, family, all(|form| Command::Operator(form).usage(), " or "))
}

fn of_function(group: &'static str, function: &Function) -> HelpEntry {
    let plain = || {
        format!(
            "{}({})",
            function.name(),
            ["0.5", "2", "3", "4"][..function.least_arguments()].join(",")
        )
    };
    let example = if function.example.is_empty() { plain() } else { function.example.into() };
    HelpEntry(
        [format!("{}()", function.name()), function.summary.into(), example],
        group,
        function.usage.into(),
    )
}

impl Editing for IToolBox {
    fn commands(&self) -> Vec<CommandHelp> {
        let help = |HelpEntry([name, summary, example], group, usage): &'static HelpEntry| {
            CommandHelp { name, group, usage: usage.clone(), summary, example: Some(example) }
        };
        ENTRIES.iter().map(help).collect()
    }

    fn classify(&self, text: &str) -> Vec<(Range<usize>, TokenClass)> {
        let mut classes = Vec::new();
        for (span, line) in lines(text) {
            for block in lexer::ranges(line, ':') {
                let start = span.start + block.start;
                classes.extend(
                    classify_block(&line[block])
                        .into_iter()
                        .map(|(part, class)| (start + part.start..start + part.end, class)),
                );
            }
        }
        classes
    }

    fn completion_at(&self, line: &str) -> CompletionContext {
        let block = line[lexer::ranges(line, ':').pop().unwrap_or_default()].trim_start();
        let (name, word_start) =
            (leading_name(block).to_lowercase(), line.trim_end_matches(is_name_char).len());
        let anything = |hint| CompletionContext {
            word_start,
            topic: CompletionKind::Anything(&OTHER_WORDS),
            hint,
        };
        if block.starts_with('#') || block.is_empty() {
            return CompletionContext {
                word_start,
                topic: if block.is_empty() {
                    CompletionKind::Words(&COMMAND_NAMES)
                } else {
                    CompletionKind::Nothing
                },
                ..CompletionContext::default()
            };
        }
        let candidates: Vec<&str> =
            COMMAND_NAMES.iter().copied().filter(|command| command.starts_with(&name)).collect();
        if name.len() == block.len() && !candidates.is_empty() && candidates != [&name] {
            return CompletionContext {
                word_start,
                topic: CompletionKind::Words(&COMMAND_NAMES),
                hint: candidates.join(","),
            };
        }
        let stands_apart =
            block.get(name.len()..).is_some_and(|rest| rest.is_empty() || rest.starts_with(' '));
        if let Some(command) = commands::named(&name).last().filter(|_| stands_apart) {
            let given = lexer::words(block, name.len()).len();
            return anything(
                command
                    .parameters()
                    .iter()
                    .skip(given)
                    .map(commands::usage_hint)
                    .collect::<Vec<_>>()
                    .join(" "),
            );
        }
        let called = block
            .strip_suffix('(')
            .map(|before| &before[before.trim_end_matches(is_name_char).len()..]);
        let usage =
            called.and_then(|name| functions::find(&name.to_lowercase())?.usage.split_once('('));
        anything(usage.map_or("", |(_, arguments)| arguments).to_owned())
    }

    fn is_complete(&self, text: &str) -> bool {
        let opened = |block| match parser::statement(&block) {
            Ok(Statement::If(_) | Statement::Loop(_)) => 1,
            Ok(Statement::Endif | Statement::While(_)) => -1,
            _ => 0,
        };
        lexer::split_script(text).into_iter().map(opened).sum::<i32>() <= 0
    }
}

fn classify_block(block: &str) -> Vec<(Range<usize>, TokenClass)> {
    let first = block.len() - block.trim_start().len();
    let (mut classes, mut at) = (Vec::new(), first);
    while let Some(next) = block[at..].chars().next() {
        let (rest, name) = (&block[at..], leading_name(&block[at..]));
        let (word, after) = (name.to_lowercase(), &rest[name.len()..]);
        let is_command =
            at == first && !after.starts_with(['=', '~']) && commands::named(name).next().is_some();
        let (length, class) = match (next, lexer::number(rest)) {
            ('#', _) if at == first => (rest.len(), Some(TokenClass::Comment)),
            ('"', _) => (lexer::quoted_length(rest).unwrap_or(rest.len()), Some(TokenClass::Text)),
            (_, Some((number, length))) => (
                length,
                Some(if number.is_ok() { TokenClass::Number } else { TokenClass::Unknown }),
            ),
            _ if name.is_empty() => (next.len_utf8(), None),
            _ if is_command || KEYWORDS.contains(&word.as_str()) => {
                (name.len(), Some(TokenClass::Command))
            }
            _ if after.starts_with('(') => (
                name.len(),
                Some(functions::find(&word).map_or(TokenClass::Unknown, |_| TokenClass::Command)),
            ),
            _ => (name.len(), Some(TokenClass::Variable)),
        };
        classes.extend(class.map(|class| (at..at + length, class)));
        at += length;
    }
    classes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn candidates_narrow_and_then_give_way_to_the_guide() {
        let hints = ["d", "do", "dod", "dodge", "x=1:dodge ", "gaussian 3 ", "y=atan2(", "# d"]
            .map(|line| IToolBox.completion_at(line).hint);
        let usage_hint = "[Amount=0...100]";
        assert_eq!(
            hints,
            [
                "darken,darknessgain,dodge,dome,dpi",
                "dodge,dome",
                "dodge",
                usage_hint,
                usage_hint,
                "[Intensity=0...100]",
                "x,y)",
                ""
            ]
        );
    }
}
