//! `rigsh test`, which runs files of test cases.

mod junit;
mod report;

use std::path::{Path, PathBuf};

use super::options::{ScriptOptions, SessionOptions, refuse_to_overwrite};
use super::run_builder::RunBuilder;
use super::{Exit, outcome, print, report_failure};
use crate::error::Error;
use crate::format::{HostCommand, LaunchMode};
use crate::lang::Feature;
use crate::text::path::describe;
use crate::{loader, terminal};
use report::Reporter;

#[derive(clap::Args)]
pub struct Arguments {
    /// The files of test cases. Each gets a session of its own
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// A script to load first, and to run beside each file
    #[arg(long, value_name = "FILE")]
    with: Vec<PathBuf>,
    /// Write the results as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    #[command(flatten)]
    script: ScriptOptions,
    #[command(flatten)]
    session: SessionOptions,
}

pub fn test(arguments: &Arguments) -> Result<Exit, Error> {
    let inputs = || arguments.files.iter().chain(&arguments.with);
    arguments.session.refuse_to_overwrite(inputs())?;
    arguments
        .junit
        .as_deref()
        .map_or(Ok(()), |junit| refuse_to_overwrite("--junit", junit, inputs()))?;
    // The results of an earlier run must not pass for those of one that is refused.
    arguments
        .junit
        .iter()
        .filter(|stale| stale.is_file())
        .for_each(|stale| _ = std::fs::remove_file(stale));
    if arguments.files.len() > 1 && arguments.session.has_single_session_output() {
        return Err("--record and --dump-vars go with one file of tests at a time".into());
    }
    let builders = arguments.files.iter().map(|file| prepare_run(file, arguments));
    let builders: Vec<RunBuilder> = builders.collect::<Result<_, _>>()?;
    if builders.iter().filter(|builder| !builder.can_start()).count() > 0 {
        terminal::report("Nothing was run.");
        return Ok(Exit::Refused);
    }

    let (mut suites, mut exit) = (Vec::new(), Exit::Success);
    for (builder, file) in builders.into_iter().zip(&arguments.files) {
        let reporter = Reporter::new(file.display().to_string());
        let (names, result) = (builder.workspace_names(), builder.run(|_| reporter.clone())?);
        let ended =
            outcome::report_result(result, arguments.session.dump_vars.as_deref(), &names, true);
        let suite = reporter.finish(ended);
        exit = exit.max(if suite.has_passed() { ended } else { ended.max(Exit::Failed) });
        suites.push(suite);
        if exit > Exit::Failed {
            break;
        }
    }
    print(format_args!("\n{}", report::totals(&suites)))?;
    if let Some(path) = &arguments.junit
        && let Err(error) = junit::write(path, &suites)
    {
        let message = format!("cannot write {}: {}", path.display(), describe(&error));
        exit = exit.max(report_failure(&message));
    }
    Ok(exit)
}

fn prepare_run(file: &Path, arguments: &Arguments) -> Result<RunBuilder, Error> {
    let mut builder =
        RunBuilder::new(arguments.session.config(format!("test of {}", file.display()))?);
    let for_others = ScriptOptions { script: None, ..arguments.script.clone() };
    for other in &arguments.with {
        let (lang, project, script) = for_others.load(other)?;
        loader::require_pick(lang, &script)?;
        builder.add(lang, project, loader::attach_library(lang, script, &for_others.library)?);
    }
    let for_tests = ScriptOptions { lang: Some(Feature::Tests.lang()), ..arguments.script.clone() };
    let (lang, project, mut script) = for_tests.load(file)?;
    if !lang.language().contents(&script.source).has_tests {
        let help = "one begins with SECTION, PRECONDITION or LAUNCH";
        return Err(format!("{} holds no test case; {help}", file.display()).into());
    }
    script.launch.mode = LaunchMode::Command(HostCommand::Test);
    builder.add(lang, project, script);
    builder.config.settings.last_script_is_main = true;
    arguments.session.add_observer(&mut builder.config)?;
    Ok(builder)
}
