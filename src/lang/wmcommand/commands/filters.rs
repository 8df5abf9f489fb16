//! The filters: functions of text, which scripts chain with dots.

use std::borrow::Cow;

use crate::format::Fault;
use crate::lang::wmcommand::value::{Arguments, borrow_text, format_number};
use crate::vm::{Context, require_text_room};

/// A function of text, such as `upper`.
pub struct Filter {
    pub name: &'static str,
    /// The names of the parameters, with the optional ones in brackets.
    pub parameters: &'static [&'static str],
    pub summary: &'static str,
    pub example: &'static str,
    pub apply: Apply,
}

/// A filter's code. A result that is a part of the input borrows from it.
type Apply = for<'a> fn(&'a str, &Context, &Arguments) -> Result<Cow<'a, str>, Fault>;

/// The parameter that is either the bare word `stop` or left out.
pub const STOP: &str = "[stop]";

macro_rules! keep_filter {
    ($name:literal, $what:literal, $keeps:expr) => {
        Filter {
            name: $name,
            parameters: &[STOP],
            summary: concat!("Only ", $what, "; with stop, only those before any other character."),
            example: concat!("$s='ab 12'.", $name, "()"),
            apply: |text, _, arguments| Ok(keep(text, !arguments.slots.is_empty(), $keeps)),
        }
    };
}

pub const FILTERS: &[Filter] = &[
    Filter {
        name: "upper",
        parameters: &[],
        summary: "In capitals.",
        example: "$s='on air'.upper()",
        apply: |text, _, _| Ok(text.to_uppercase().into()),
    },
    Filter {
        name: "lower",
        parameters: &[],
        summary: "In small letters.",
        example: "$s='On Air'.lower()",
        apply: |text, _, _| Ok(text.to_lowercase().into()),
    },
    Filter {
        name: "cap",
        parameters: &[],
        summary: "With a capital at the start of each word.",
        example: "$s='on air'.cap()",
        apply: |text, _, _| Ok(capitalise(text).into()),
    },
    Filter {
        name: "sub",
        parameters: &["first", "[count]"],
        summary: "So many characters, or all the rest, counting from 0.",
        example: "$s='on air'.sub(3,2)",
        apply: |text, context, arguments| {
            let (_, rest) = split_after(text, arguments.count(context, 0, "a start")? as usize);
            Ok(match arguments.slots.len() {
                1 => rest.into(),
                _ => split_after(rest, arguments.count(context, 1, "a count")? as usize).0.into(),
            })
        },
    },
    Filter {
        name: "length",
        parameters: &[],
        summary: "How many characters it has, as text.",
        example: "%n='on air'.length()",
        apply: |text, _, _| Ok(format_number(text.chars().count() as f64).into()),
    },
    Filter {
        name: "bf",
        parameters: &["'mark'"],
        summary: "What is before the first mark, or all if there is none.",
        example: "$s='a=b=c'.bf('=')",
        apply: |text, context, arguments| {
            Ok(split_at_first(text, &mark(context, arguments)?)
                .map_or(text, |(before, _)| before)
                .into())
        },
    },
    Filter {
        name: "af",
        parameters: &["'mark'"],
        summary: "What is after the first mark, or nothing.",
        example: "$s='a=b=c'.af('=')",
        apply: |text, context, arguments| {
            Ok(split_at_first(text, &mark(context, arguments)?)
                .map_or("", |(_, after)| after)
                .into())
        },
    },
    Filter {
        name: "bl",
        parameters: &["'mark'"],
        summary: "What is before the last mark, or nothing.",
        example: "$s='a=b=c'.bl('=')",
        apply: |text, context, arguments| {
            Ok(split_at_last(text, &mark(context, arguments)?)
                .map_or("", |(before, _)| before)
                .into())
        },
    },
    Filter {
        name: "al",
        parameters: &["'mark'"],
        summary: "What is after the last mark, or all.",
        example: "$s='a=b=c'.al('=')",
        apply: |text, context, arguments| {
            Ok(split_at_last(text, &mark(context, arguments)?)
                .map_or(text, |(_, after)| after)
                .into())
        },
    },
    keep_filter!("number", "its digits", |c| c.is_ascii_digit()),
    keep_filter!("letter", "its letters", char::is_alphabetic),
    keep_filter!("letternumber", "its letters and digits", is_letter_or_digit),
    keep_filter!("notnumber", "what is no digit", |c| !c.is_ascii_digit()),
    keep_filter!("notletter", "what is no letter", |c| !c.is_alphabetic()),
    keep_filter!("notletternumber", "what is neither", |c| !is_letter_or_digit(c)),
    Filter {
        name: "replace",
        parameters: &["'needle'", "'with'"],
        summary: "With each needle replaced.",
        example: "$s='a-b-c'.replace('-','+')",
        apply: |text, context, arguments| {
            let needle = mark(context, arguments)?;
            Ok(replace(text, &needle, &borrow_text(context.workspace, arguments.slots[1])?)?.into())
        },
    },
];

pub fn find(name: &str) -> Option<&'static Filter> {
    FILTERS.iter().find(|filter| filter.name.eq_ignore_ascii_case(name))
}

impl Filter {
    pub fn usage(&self) -> String {
        format!("{}({})", self.name, self.parameters.join(","))
    }
}

fn is_letter_or_digit(c: char) -> bool {
    c.is_alphabetic() || c.is_ascii_digit()
}

fn keep(text: &str, stops: bool, keeps: impl Fn(char) -> bool) -> Cow<'_, str> {
    match stops {
        true => text[..text.find(|c| !keeps(c)).unwrap_or(text.len())].into(),
        false => text.chars().filter(|&c| keeps(c)).collect(),
    }
}

fn capitalise(text: &str) -> String {
    let (mut capitalised, mut starts_word) = (String::with_capacity(text.len()), true);
    for c in text.chars() {
        match starts_word {
            true if c.is_ascii() => capitalised.push(c.to_ascii_uppercase()),
            true => capitalised.extend(c.to_uppercase()),
            false => capitalised.push(c),
        }
        starts_word = c.is_whitespace();
    }
    capitalised
}

/// Splits `text` after `count` characters, or at its end if it has fewer.
fn split_after(text: &str, count: usize) -> (&str, &str) {
    let mut rest = text.chars();
    if let Some(last) = count.checked_sub(1) {
        rest.nth(last);
    }
    text.split_at(text.len() - rest.as_str().len())
}

/// Like [`str::split_once`], but quicker for a mark of one byte, which needs no set-up.
fn split_at_first<'a>(text: &'a str, mark: &str) -> Option<(&'a str, &'a str)> {
    match *mark.as_bytes() {
        [byte] => {
            text.bytes().position(|other| other == byte).map(|at| (&text[..at], &text[at + 1..]))
        }
        _ => text.split_once(mark),
    }
}

fn split_at_last<'a>(text: &'a str, mark: &str) -> Option<(&'a str, &'a str)> {
    match *mark.as_bytes() {
        [byte] => {
            text.bytes().rposition(|other| other == byte).map(|at| (&text[..at], &text[at + 1..]))
        }
        _ => text.rsplit_once(mark),
    }
}

fn replace(text: &str, needle: &str, with: &str) -> Result<String, Fault> {
    let growth = with.len().saturating_sub(needle.len());
    let length_after = |times: usize| growth.saturating_mul(times).saturating_add(text.len());
    // The needles are only counted if there could be too many.
    if growth > 0 && require_text_room(length_after(text.len() / needle.len())).is_err() {
        require_text_room(length_after(text.matches(needle).count()))?;
    }
    Ok(text.replace(needle, with))
}

/// The first argument, as the text to look for.
fn mark<'a>(context: &'a Context, arguments: &Arguments) -> Result<Cow<'a, str>, Fault> {
    let mark = borrow_text(context.workspace, arguments.slots[0])?;
    if mark.is_empty() {
        return Err(Fault::bad_value("the text to look for is empty"));
    }
    Ok(mark)
}
