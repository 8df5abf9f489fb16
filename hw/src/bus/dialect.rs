//! The format of an instrument's commands and replies.

use std::collections::BTreeMap;
use std::time::Duration;

const PLACEHOLDER: &str = "{}";

/// The lines that an instrument understands.
#[derive(Clone, Debug)]
pub struct Dialect {
    /// What ends each line that is sent. A reply may end in CR, LF or both.
    pub line_end: String,
    /// How long a reply may take.
    pub timeout: Duration,
    /// Characters that would let a slot's text start another command.
    pub forbidden: String,
    /// The instrument's slots, by their numbers.
    pub slots: BTreeMap<u16, Slot>,
}

/// One setting or reading of an instrument.
#[derive(Clone, Debug, Default)]
pub struct Slot {
    /// The line that sets the slot, with `{}` for the text.
    pub write: Option<String>,
    /// The answer to a write, if the instrument gives one.
    pub ack: Option<Pattern>,
    /// The line that asks for the value, and the answer.
    pub poll: Option<(String, Pattern)>,
    /// How often the slot is polled without being asked.
    pub every: Option<Duration>,
    /// The text that is written at a stop.
    pub stop: Option<String>,
}

/// A line in which `*` stands for any text, and `{}` for the value.
#[derive(Clone, Debug)]
pub struct Pattern(pub String);

impl Pattern {
    /// The value in `line`, if that fits. Each gap is as short as it can be.
    pub(super) fn value_in<'a>(&self, line: &'a str) -> Option<&'a str> {
        let value_gap =
            self.0.split_once(PLACEHOLDER).map(|(before, _)| before.matches('*').count());
        let starred = self.0.replace(PLACEHOLDER, "*");
        let mut literals = starred.split('*').peekable();
        let (mut rest, mut value, mut gap) = (line.strip_prefix(literals.next()?)?, "", 0);
        while let Some(literal) = literals.next() {
            let (skipped, after) = match literals.peek() {
                Some(_) => rest.split_once(literal)?,
                None => (rest.strip_suffix(literal)?, ""),
            };
            if value_gap == Some(gap) {
                value = skipped.trim();
            }
            (rest, gap) = (after, gap + 1);
        }
        rest.is_empty().then_some(value)
    }
}

impl Dialect {
    pub(super) fn slot(&self, index: u16) -> Result<&Slot, String> {
        self.slots.get(&index).ok_or_else(|| format!("has no slot {index} in the rig file"))
    }

    /// For each slot that has a stop text: its number, that text, and the line that writes it.
    pub(super) fn stop_lines(&self) -> impl Iterator<Item = (u16, &str, String)> {
        self.slots.iter().filter_map(|(&index, slot)| {
            let text = slot.stop.as_deref()?;
            Some((index, text, self.line_for(index, text).ok()?))
        })
    }

    /// The line that writes `text` to a slot. The error follows the device's name.
    pub fn line_for(&self, index: u16, text: &str) -> Result<String, String> {
        let template = self.slot(index)?.write.as_ref();
        let template = template.ok_or_else(|| format!("has no `write` for slot {index}"))?;
        // Beyond ASCII, a byte of UTF-8 may be a control character to a 7-bit instrument.
        let breaks_out = |c: &char| {
            !matches!(c, ' '..='~') || self.forbidden.contains(*c) || self.line_end.contains(*c)
        };
        match text.chars().find(breaks_out) {
            Some(c) => Err(format!("cannot be sent {c:?}, which could start another command")),
            None => Ok(template.replace(PLACEHOLDER, text)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol_fuzz::{damaged_messages, seeded_config};

    #[test]
    fn a_pattern_gives_the_value_only_of_a_line_that_fits_whole() {
        for (pattern, line, value) in [
            ("{}", " +1.2E+01", Some("+1.2E+01")),
            ("T={} C", "T= 21.5 C", Some("21.5")),
            ("T={} C", "T=21.5 F", None),
            ("*,{},*", "1,2,3,4", Some("2")),
            ("*,*,{}", "1,2", None),
            ("OK", "OK", Some("")),
            ("OK", "OK?", None),
            ("a{}a", "a", None),
        ] {
            assert_eq!(Pattern(pattern.into()).value_in(line), value, "{pattern} on {line}");
        }
    }

    proptest::proptest! {
        #![proptest_config(seeded_config())]

        #[test]
        fn fuzz_gives_a_part_of_the_line(pattern in "([T= é*]|\\{\\}){0,6}", bytes in damaged_messages(&[b"T=#", b" ", b"\xc3\xa9"])) {
            let line = String::from_utf8_lossy(&bytes);
            assert!(Pattern(pattern).value_in(&line).is_none_or(|value| line.contains(value)));
        }
    }
}
