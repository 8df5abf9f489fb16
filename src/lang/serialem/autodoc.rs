//! The `Key = value` text of `.mdoc` and Navigator files. Keys that we do not use are kept.

use std::fmt;

use super::number;
use super::state::CopyOnWrite;
use crate::text::quoted;

/// One `[kind = name]` heading, and the keys under it.
#[derive(Clone, Debug, Default)]
pub struct Section {
    /// The kind is empty for the keys before the first heading.
    pub kind: String,
    pub name: String,
    entries: Vec<(String, String)>,
}

/// Keeps a user's text from starting a line of its own.
pub fn one_line(text: &str) -> String {
    text.replace(['\n', '\r'], " ")
}

impl Section {
    pub fn new(kind: &str, name: impl ToString) -> Self {
        Self { kind: kind.into(), name: one_line(&name.to_string()), entries: Vec::new() }
    }

    pub fn text(&self, key: &str) -> Option<&str> {
        self.entries.iter().find(|(other, _)| other == key).map(|(_, value)| value.as_str())
    }

    /// Returns a key's numbers, or none unless all its words are numbers.
    pub fn numbers(&self, key: &str) -> Vec<f64> {
        let words = self.text(key).unwrap_or_default().split_whitespace();
        words.map(number::parse).collect::<Option<_>>().unwrap_or_default()
    }

    pub fn number(&self, key: &str) -> Option<f64> {
        self.numbers(key).first().copied()
    }

    /// Sets a key. Empty text removes it.
    pub fn set_text(&mut self, key: &str, text: &str) {
        match self.entries.iter().position(|(other, _)| other == key) {
            Some(at) if text.is_empty() => drop(self.entries.remove(at)),
            Some(at) => self.entries[at].1 = one_line(text),
            None if text.is_empty() => {}
            None => self.entries.push((one_line(key), one_line(text))),
        }
    }

    pub fn set(&mut self, key: &str, numbers: &[f64]) {
        let words: Vec<String> = numbers.iter().map(|&x| number::spell(x + 0.0)).collect();
        self.set_text(key, &words.join(" "));
    }
}

impl fmt::Display for Section {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.kind.is_empty() {
            writeln!(formatter, "\n[{} = {}]", self.kind, self.name)?;
        }
        self.entries.iter().try_for_each(|(key, value)| writeln!(formatter, "{key} = {value}"))
    }
}

/// Parses a file. The first section holds the keys of the whole file.
pub fn parse(text: &str) -> Result<Vec<CopyOnWrite<Section>>, String> {
    let (mut sections, mut section) = (Vec::new(), Section::default());
    for (line, number) in text.lines().map(str::trim).zip(1..) {
        let heading = line.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
        match heading.unwrap_or(line).split_once('=').map(|(key, value)| (key.trim(), value.trim()))
        {
            _ if line.is_empty() || line.starts_with('#') => {}
            Some((kind, name)) if heading.is_some() => {
                sections.push(std::mem::replace(&mut section, Section::new(kind, name)).into())
            }
            Some((key, value)) if !key.starts_with('[') => {
                section.entries.push((key.into(), value.into()))
            }
            _ => {
                return Err(format!(
                    "line {number} is not of the form `Key = value`: {}",
                    quoted(line)
                ));
            }
        }
    }
    sections.push(section.into());
    Ok(sections)
}
