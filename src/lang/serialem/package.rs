//! Finds the scripts in a file: a loose script, a package, or a settings file.

use super::lexer::{self, Line};
use crate::format::{Source, Span};

/// The lines and the names of one script in a file.
pub struct ScriptText {
    /// The script's number in SerialEM's menu, from 1.
    pub number: Option<u32>,
    pub name: Option<String>,
    pub long_name: Option<String>,
    pub is_python: bool,
    pub start: Span,
    pub lines: Vec<Line>,
}

/// The scripts of one file.
#[derive(Default)]
pub struct Package {
    pub scripts: Vec<ScriptText>,
    /// Whether SerialEM wrote the file, rather than someone pasting from such a file.
    pub has_heading: bool,
    /// The package that a settings file names.
    pub package_path: Option<String>,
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
    let has_heading = source.lines().any(|(_, line)| is_heading(line));
    let mut package = Package { has_heading, ..Package::default() };
    let (mut number, mut lines) = (None, Vec::new());
    for (span, line) in source.lines() {
        match marker(line) {
            Some(marker) => {
                package.scripts.extend(ScriptText::new(number, &std::mem::take(&mut lines)));
                number = if let Marker::Start(number) = marker { Some(number) } else { None };
            }
            None if number.is_some() || !has_heading => lines.push((span, line)),
            None => {
                let package_path = line.trim().strip_prefix("ScriptPackagePath");
                package.package_path =
                    package_path.map(|path| path.trim().to_owned()).or(package.package_path);
            }
        }
    }
    package.scripts.extend(ScriptText::new(number, &lines));
    if !has_heading && package.scripts.len() > 1 {
        package.scripts.retain(|script| {
            script.number.is_some() || script.is_python || !script.lines.is_empty()
        });
    }
    package
}

impl ScriptText {
    fn new(number: Option<u32>, text: &[(Span, &str)]) -> Option<Self> {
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
        Some(Self { number, name, long_name, is_python, start, lines })
    }

    /// Returns the value of `--script` that picks this script.
    pub fn key(&self) -> String {
        self.number.map(|number| number.to_string()).or(self.name.clone()).unwrap_or_default()
    }

    pub fn title(&self) -> String {
        match (self.number, &self.name) {
            (Some(number), Some(name)) => format!("script {number}, {name}"),
            _ => format!("script {}", self.key()).trim_end().to_owned(),
        }
    }
}
