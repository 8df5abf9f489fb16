//! Finds the scripts in a file: a loose script, a package, or a settings file.

use super::lexer::{self, Line};
use crate::format::{Source, Span};

/// One script of a file.
pub struct Part {
    /// Its number in SerialEM's menu, from 1.
    pub slot: Option<u32>,
    pub name: Option<String>,
    pub long_name: Option<String>,
    pub is_python: bool,
    pub start: Span,
    pub lines: Vec<Line>,
}

#[derive(Default)]
pub struct Package {
    pub parts: Vec<Part>,
    /// Whether SerialEM wrote it, rather than someone pasting from such a file.
    pub is_whole: bool,
    /// The package that a settings file names.
    pub pointer: Option<String>,
}

enum Marker {
    Start(u32),
    End,
}

fn marker(line: &str) -> Option<Marker> {
    let mut words = line.split_whitespace();
    match (words.next()?, words.next(), words.next()) {
        ("Macro", Some(number), None) => {
            Some(Marker::Start(number.parse::<u32>().ok()?.checked_add(1)?))
        }
        ("EndMacro", None, _) => Some(Marker::End),
        _ => None,
    }
}

/// Whether `line` occurs only in files that SerialEM itself writes.
pub fn is_heading(line: &str) -> bool {
    matches!(line.split_whitespace().next(), Some("MaxMacros" | "SerialEMSettings"))
}

pub fn split(source: &Source) -> Package {
    let is_whole = source.lines().any(|(_, line)| is_heading(line));
    let mut package = Package { is_whole, ..Package::default() };
    let (mut slot, mut lines) = (None, Vec::new());
    for (span, line) in source.lines() {
        match marker(line) {
            Some(marker) => {
                package.parts.extend(Part::new(slot, &std::mem::take(&mut lines)));
                slot = if let Marker::Start(number) = marker { Some(number) } else { None };
            }
            None if slot.is_some() || !is_whole => lines.push((span, line)),
            None => {
                let pointer = line.trim().strip_prefix("ScriptPackagePath");
                package.pointer = pointer.map(|path| path.trim().to_owned()).or(package.pointer);
            }
        }
    }
    package.parts.extend(Part::new(slot, &lines));
    if !is_whole && package.parts.len() > 1 {
        package
            .parts
            .retain(|part| part.slot.is_some() || part.is_python || !part.lines.is_empty());
    }
    package
}

impl Part {
    fn new(slot: Option<u32>, text: &[(Span, &str)]) -> Option<Self> {
        let &(start, first) = text.iter().find(|(_, line)| !line.trim().is_empty())?;
        let is_python = first.trim().to_lowercase().starts_with("#!pyth");
        let lines = match is_python {
            // Python scripts are named in comments.
            true => lexer::statements(
                text.iter().filter_map(|&(span, line)| Some((span, line.strip_prefix('#')?))),
            ),
            false => lexer::statements(text.iter().copied()),
        };
        let named = |commands: &[&str]| {
            let is_it = |line: &&Line| {
                commands.iter().any(|command| line.word(0).eq_ignore_ascii_case(command))
                    && !line.word(1).ends_with('=')
            };
            Some(lexer::after_words(&lines.iter().rfind(is_it)?.text, 1).trim().to_owned())
        };
        let (name, long_name) = (named(&["ScriptName", "MacroName"]), named(&["LongName"]));
        let lines = if is_python { Vec::new() } else { lines };
        Some(Self { slot, name, long_name, is_python, start, lines })
    }

    /// What `--script` takes for it.
    pub fn key(&self) -> String {
        self.slot.map(|slot| slot.to_string()).or(self.name.clone()).unwrap_or_default()
    }

    pub fn title(&self) -> String {
        match (self.slot, &self.name) {
            (Some(slot), Some(name)) => format!("script {slot}, {name}"),
            _ => format!("script {}", self.key()).trim_end().to_owned(),
        }
    }
}
