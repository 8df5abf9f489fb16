//! `rigsh check`, which compiles scripts without running them.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::Exit;
use super::options::ScriptOptions;
use crate::console::command_file;
use crate::diagnostic::Problem;
use crate::error::Error;
use crate::format::{Diagnostic, RigFacts, Source, Span};
use crate::rig::Rig;
use crate::text::{count, printable};
use crate::{loader, terminal};

/// The arguments of `rigsh check`.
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
    let rig = Rig::load(arguments.rig.as_deref(), true)?.facts(None);
    let mut exit = Exit::Success;
    for file in &arguments.files {
        // The scripts of a package call each other, and each finding is shown once.
        let (mut diagnostics, mut shown) = (Vec::new(), HashSet::new());
        match check_file(file, &arguments.script, &rig) {
            Ok(scripts) => {
                for (mut found, read_as) in scripts {
                    let summary = format!("{}: {} ({read_as})", file.display(), summary(&found));
                    found.retain(|diagnostic| !shown.contains(diagnostic));
                    shown.extend(found.iter().cloned());
                    show(&found, arguments.format)?;
                    terminal::report(printable(&summary));
                    diagnostics.extend(found);
                }
            }
            Err(message) => diagnostics = report_unreadable(file, message, arguments.format)?,
        }
        if diagnostics.iter().any(|diagnostic| arguments.strict || diagnostic.is_error()) {
            exit = Exit::Refused;
        }
    }
    Ok(exit)
}

/// Gives the diagnostics of each script in the file, and how its text was read.
fn check_file(
    file: &Path,
    options: &ScriptOptions,
    rig: &RigFacts,
) -> Result<Vec<(Vec<Diagnostic>, String)>, String> {
    if command_file::is_command_file(file) {
        let found = command_file::check(&Source::read(file)?, &options.for_console(), rig);
        return Ok(vec![(found, "console input".into())]);
    }
    let (lang, project, script) = options.load(file)?;
    let language = lang.language();
    let picks = match language.contents(&script.source).scripts {
        all if options.script.is_none() && !all.is_empty() => {
            all.into_iter().map(|(key, _)| Some(key)).collect()
        }
        _ => vec![options.script.clone()],
    };
    let check = |pick| {
        let mut script = script.clone();
        script.launch.pick = pick;
        let (script, mut workspace) =
            (loader::attach_library(lang, script, &options.library)?, language.new_workspace());
        let mut diagnostics = language.open_project(&project, &mut workspace).unwrap_or_default();
        let compiled = language.compile(&script, rig, &mut workspace);
        diagnostics.extend(compiled.diagnostics);
        Ok((diagnostics, compiled.read_as))
    };
    picks.into_iter().map(check).collect()
}

/// Reports a file that cannot be checked. Editors need every diagnostic to have a place, so this
/// one is put on the first line.
fn report_unreadable(
    file: &Path,
    message: String,
    format: Format,
) -> Result<Vec<Diagnostic>, String> {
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

fn summary(diagnostics: &[Diagnostic]) -> String {
    let errors = diagnostics.iter().filter(|diagnostic| diagnostic.is_error()).count();
    match (errors, diagnostics.len() - errors) {
        (0, 0) => "ok".into(),
        (0, warnings) => count(warnings, "warning"),
        (errors, 0) => count(errors, "error"),
        (errors, warnings) => format!("{}, {}", count(errors, "error"), count(warnings, "warning")),
    }
}
