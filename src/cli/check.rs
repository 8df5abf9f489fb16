//! `rigsh check`.

use std::path::{Path, PathBuf};

use super::Exit;
use super::options::ScriptOptions;
use crate::diagnostic::{Diagnostic, Problem};
use crate::error::Error;
use crate::rig::Rig;
use crate::source::{Source, Span};
use crate::text::{count, printable};
use crate::vm::RigFacts;
use crate::{live, terminal};

#[derive(clap::Args)]
pub struct Arguments {
    /// The scripts
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// How to show what is found
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    /// Fail on warnings too
    #[arg(long)]
    strict: bool,
    /// The rig file, for the names of its ports [default: ./rig.toml]
    #[arg(long, value_name = "FILE")]
    rig: Option<PathBuf>,
    #[command(flatten)]
    script: ScriptOptions,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// For people, on the standard error stream
    Text,
    /// One object on each line of the standard output
    Json,
}

pub fn check(arguments: &Arguments) -> Result<Exit, Error> {
    let rig = live::facts(&Rig::load(arguments.rig.as_deref(), true)?, None);
    let mut exit = Exit::Success;
    for file in &arguments.files {
        let diagnostics = match findings(file, &arguments.script, &rig) {
            Ok((diagnostics, reading)) => {
                show(&diagnostics, arguments.format)?;
                terminal::report(printable(&format!(
                    "{}: {} ({reading})",
                    file.display(),
                    verdict(&diagnostics)
                )));
                diagnostics
            }
            Err(message) => unreadable(file, message, arguments.format)?,
        };
        if diagnostics.iter().any(|diagnostic| arguments.strict || diagnostic.is_error()) {
            exit = Exit::Refused;
        }
    }
    Ok(exit)
}

/// The diagnostics, and how the text was read.
fn findings(
    file: &Path,
    options: &ScriptOptions,
    rig: &RigFacts,
) -> Result<(Vec<Diagnostic>, String), String> {
    let (lang, project, script) = options.load(file)?;
    let language = lang.language();
    let mut workspace = language.new_workspace();
    let mut diagnostics = language.open_project(&project, &mut workspace).unwrap_or_default();
    let compiled = language.compile(&script, rig, &mut workspace);
    diagnostics.extend(compiled.diagnostics);
    Ok((diagnostics, compiled.reading))
}

/// Editors need every finding to have a place, so this one is put on the first line.
fn unreadable(file: &Path, message: String, format: Format) -> Result<Vec<Diagnostic>, String> {
    let place = Span { line: 1, ..Span::default() };
    let diagnostics = vec![
        Problem::error("file", place, &message).locate(&Source::new(&file.to_string_lossy(), "")),
    ];
    match format {
        Format::Text => terminal::report(Error::from(message).render(false)),
        Format::Json => show(&diagnostics, format)?,
    }
    Ok(diagnostics)
}

fn show(diagnostics: &[Diagnostic], format: Format) -> Result<(), String> {
    for diagnostic in diagnostics {
        match format {
            Format::Text => terminal::report(diagnostic.render(terminal::wants_colour())),
            Format::Json => {
                super::print(serde_json::to_string(diagnostic).map_err(|error| error.to_string())?)?
            }
        }
    }
    Ok(())
}

fn verdict(diagnostics: &[Diagnostic]) -> String {
    let errors = diagnostics.iter().filter(|diagnostic| diagnostic.is_error()).count();
    match (errors, diagnostics.len() - errors) {
        (0, 0) => "ok".into(),
        (0, warnings) => count(warnings, "warning"),
        (errors, 0) => count(errors, "error"),
        (errors, warnings) => format!("{}, {}", count(errors, "error"), count(warnings, "warning")),
    }
}
