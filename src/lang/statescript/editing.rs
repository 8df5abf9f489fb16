//! StateScript at the prompt.

use std::ops::Range;

use super::StateScript;
use super::commands::STATEMENTS;
use super::lexer::{self, Kind, Token, is_name_char};
use crate::lang::editing::{CommandHelp, CompletionContext, CompletionKind, Editing, TokenClass};

const INNER_WORDS: &[&str] = &[
    "do", "in", "every", "else", "then", "end", "up", "down", "flip", "on", "off", "queue",
    "reset", "stop",
];

fn tokens(text: &str) -> lexer::Tokens<'_> {
    lexer::tokenize(text, &mut Vec::new())
}

impl Editing for StateScript {
    fn commands(&self) -> Vec<CommandHelp> {
        let help = |[group, name, arguments, summary, example]: [&'static str; 5]| CommandHelp {
            name,
            group,
            usage: format!(
                "{name}{}{arguments}",
                if arguments.starts_with('(') || name.starts_with("port") { "" } else { " " }
            ),
            summary,
            example: Some(example),
        };
        STATEMENTS.map(help).into()
    }

    fn classify(&self, text: &str) -> Vec<(Range<usize>, TokenClass)> {
        let all = tokens(text);
        let class = |token: &Token| match token.kind {
            Kind::Name
                if INNER_WORDS.contains(&token.text)
                    || STATEMENTS.iter().any(|row| row[1] == token.text) =>
            {
                Some(TokenClass::Command)
            }
            Kind::Name => Some(TokenClass::Variable),
            Kind::Number => Some(TokenClass::Number),
            Kind::Text => Some(TokenClass::Text),
            Kind::Symbol => None,
        };
        let code = all.tokens.iter().filter_map(|token| Some((token.span, class(token)?)));
        let mut classes: Vec<_> = code
            .chain(all.comments.into_iter().map(|span| (span, TokenClass::Comment)))
            .map(|(span, class)| (span.start..span.end, class))
            .collect();
        classes.sort_by_key(|(range, _)| range.start);
        classes
    }

    fn completion_at(&self, line: &str) -> CompletionContext {
        let all = tokens(line);
        if !all.comments.is_empty() || all.tokens.last().is_some_and(|last| last.kind == Kind::Text)
        {
            return CompletionContext::default();
        }
        let (word, typed) = (line.trim(), line.trim_start());
        let usage = self
            .commands()
            .into_iter()
            .find(|command| command.name == word)
            .map(|command| command.usage);
        let hint = usage
            .as_deref()
            .and_then(|usage| usage.strip_prefix(word))
            .filter(|_| typed.len() <= word.len() + 1);
        let word_start = line.trim_end_matches(is_name_char).len();
        CompletionContext {
            word_start,
            topic: CompletionKind::Anything(INNER_WORDS),
            hint: hint.unwrap_or_default().trim_start().to_owned(),
        }
    }

    /// A chunk ends at a `;` outside all blocks. One inside a block ends it if an empty line follows.
    fn is_complete(&self, text: &str) -> bool {
        let tokens = tokens(text).tokens;
        let mut depth = 0;
        // Each block has one `end`, and one word that opens it.
        for line in tokens.chunk_by(|a, b| a.span.line == b.span.line) {
            let mut awaits_do = false;
            for token in line {
                match token.text {
                    "end" => depth -= 1,
                    "do" if std::mem::take(&mut awaits_do) => {}
                    "if" if awaits_do => {}
                    "else" | "then" => awaits_do = true,
                    "if" | "while" => (depth, awaits_do) = (depth + 1, true),
                    "do" | "callback" | "function" => depth += 1,
                    _ => {}
                }
            }
        }
        let after_empty_line =
            text.rsplit_once('\n').is_some_and(|(_, last)| last.trim().is_empty());
        tokens.last().is_none_or(|last| last.text == ";" && (depth <= 0 || after_empty_line))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_chunk_is_complete_at_a_semicolon_outside_its_blocks() {
        for complete in [
            "",
            "% note;",
            "a = 1; % b",
            "if a do\nelse if b do in 5\nelse do\nend;",
            "while a do every 1\nthen do\nend\n;",
            "do\na = 1;\n",
        ] {
            assert!(StateScript.is_complete(complete), "{complete}");
        }
        for incomplete in
            ["a = 1", "a = 1 % b;", "disp(';')", "function 1\nif a do\ndo in 5\nend\nend;"]
        {
            assert!(!StateScript.is_complete(incomplete), "{incomplete}");
        }
    }
}
