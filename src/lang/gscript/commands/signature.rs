//! The parameters of a command, and which of a statement's words goes with which.

use super::Command;
use crate::lang::editing::CompletionKind;
use crate::lang::gscript::edition::Edition;
use crate::lang::gscript::lexer::Token;
use crate::vm::Kind;

/// One parameter of a command.
pub struct Parameter {
    pub name: &'static str,
    pub role: Role,
    /// The first edition that has the parameter.
    pub edition: Edition,
    presence: Presence,
}

/// What kind of word a parameter takes.
#[derive(Clone, Copy)]
pub enum Role {
    Value,
    /// Any number of values.
    Values,
    /// Where a result goes.
    Place(ResultKind),
    /// Places, up to the last word.
    Places,
    /// Any number of places, after `->`.
    Results,
    /// A label, whose `@` may be left out, or a line number.
    Target,
    Text(CompletionKind),
    /// Text with codes for the values that follow it.
    Format,
    ValueOrText,
    Keyword(&'static [&'static str]),
}

/// What a command writes to a place.
#[derive(Clone, Copy)]
pub enum ResultKind {
    Kind(Kind),
    LikeFirstValue,
    Anything,
}

#[derive(Clone, Copy, PartialEq)]
enum Presence {
    Required,
    Optional,
    /// The parameter stands before required ones, and is there only if every parameter has a word.
    InLongForm,
    /// A keyword, which is there only if the word is one of its own.
    IfKeyword,
}

pub const fn parameter(name: &'static str, role: Role) -> Parameter {
    let is_list = matches!(role, Role::Values | Role::Results);
    let presence = if is_list { Presence::Optional } else { Presence::Required };
    Parameter { name, role, edition: Edition::First, presence }
}

pub const fn value(name: &'static str) -> Parameter {
    parameter(name, Role::Value)
}

pub const fn text(name: &'static str) -> Parameter {
    parameter(name, Role::Text(CompletionKind::Nothing))
}

pub const fn named(name: &'static str, topic: CompletionKind) -> Parameter {
    parameter(name, Role::Text(topic))
}

pub const fn keyword(name: &'static str, keywords: &'static [&'static str]) -> Parameter {
    parameter(name, Role::Keyword(keywords))
}

pub const fn result(name: &'static str, kind: Kind) -> Parameter {
    parameter(name, Role::Place(ResultKind::Kind(kind)))
}

impl Parameter {
    pub const fn optional(self) -> Self {
        Self { presence: Presence::Optional, ..self }
    }

    pub const fn in_long_form(self) -> Self {
        Self { presence: Presence::InLongForm, ..self }
    }

    pub const fn if_keyword(self) -> Self {
        Self { presence: Presence::IfKeyword, ..self }
    }

    pub const fn since_edition_2(self) -> Self {
        Self { edition: Edition::Second, ..self }
    }

    pub fn is_optional(&self) -> bool {
        self.presence != Presence::Required
    }

    /// Whether `""` stands for leaving the argument out. In a list, that would shift later words.
    pub fn has_default(&self) -> bool {
        self.is_optional() && !matches!(self.role, Role::Values | Role::Results | Role::Format)
    }

    pub fn takes_text(&self) -> bool {
        matches!(self.role, Role::Text(_) | Role::ValueOrText)
    }

    /// The keyword of this parameter that `word` spells, in any letter case.
    pub fn keyword(&self, word: &str) -> Option<&'static str> {
        let Role::Keyword(keywords) = self.role else { return None };
        keywords.iter().copied().find(|keyword| keyword.eq_ignore_ascii_case(word))
    }
}

/// Writes parameters as help shows them: `pos [speed]`.
pub fn spell(parameters: &[Parameter]) -> String {
    let spell_one = |parameter: &Parameter| {
        let word = match parameter.role {
            Role::Keyword(keywords) => keywords.join("|"),
            Role::Values | Role::Places => format!("{}...", parameter.name),
            Role::Results => format!("-> {}...", parameter.name),
            _ => parameter.name.to_owned(),
        };
        if parameter.is_optional() { format!("[{word}]") } else { word }
    };
    parameters.iter().map(spell_one).collect::<Vec<_>>().join(" ")
}

type Match<'a> = (&'static Parameter, Option<&'a Token>);

impl Command {
    /// Each parameter with its word (a list once for each of its words), and the words left over.
    pub fn match_words<'a>(&self, mut words: &'a [Token]) -> (Vec<Match<'a>>, &'a [Token]) {
        let is_long_form = words.len() >= self.parameters.len();
        let mut matches = Vec::new();
        for (at, parameter) in self.parameters.iter().enumerate() {
            let next = words.first().map(|word| word.text.as_str());
            let is_later_keyword =
                |word| self.parameters[at + 1..].iter().any(|later| later.keyword(word).is_some());
            let taken = match (parameter.role, parameter.presence) {
                (Role::Values, _) => words.iter().take_while(|word| word.text != "->").count(),
                (Role::Results, _) => {
                    words = words.get(1..).unwrap_or_default();
                    words.len()
                }
                (Role::Places, _) => words.len().saturating_sub(1),
                (_, Presence::IfKeyword) => usize::from(
                    next.is_some_and(|word| word.is_empty() || parameter.keyword(word).is_some()),
                ),
                (_, Presence::InLongForm) => usize::from(is_long_form),
                (_, Presence::Optional) if next.is_some_and(is_later_keyword) => 0,
                _ => usize::from(next.is_some()),
            };
            if taken == 0 {
                matches.push((parameter, None));
            }
            matches.extend(words[..taken].iter().map(|word| (parameter, Some(word))));
            words = &words[taken..];
        }
        (matches, words)
    }
}
