//! `rigsh test`.

mod junit;
mod report;

use std::path::{Path, PathBuf};

use super::lineup::Lineup;
use super::options::{ScriptOptions, SessionOptions, spare};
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
    arguments.session.spare(inputs())?;
    arguments.junit.as_deref().map_or(Ok(()), |junit| spare("--junit", junit, inputs()))?;
    // The results of an earlier run must not pass for those of one that is refused.
    arguments
        .junit
        .iter()
        .filter(|stale| stale.is_file())
        .for_each(|stale| _ = std::fs::remove_file(stale));
    if arguments.files.len() > 1 && arguments.session.names_a_file_for_one_session() {
        return Err("--record and --dump-vars go with one file of tests at a time".into());
    }
    let lineups = arguments.files.iter().map(|file| line_up(file, arguments));
    let lineups: Vec<Lineup> = lineups.collect::<Result<_, _>>()?;
    if lineups.iter().filter(|lineup| !lineup.can_start()).count() > 0 {
        terminal::report("Nothing was run.");
        return Ok(Exit::Refused);
    }

    let (mut suites, mut exit) = (Vec::new(), Exit::Success);
    for (lineup, file) in lineups.into_iter().zip(&arguments.files) {
        let reporter = Reporter::new(file.display().to_string());
        let (names, aftermath) = (lineup.names(), lineup.run(|_| reporter.clone())?);
        let ended =
            outcome::conclude(aftermath, arguments.session.dump_vars.as_deref(), &names, true);
        let suite = reporter.conclude(ended);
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

fn line_up(file: &Path, arguments: &Arguments) -> Result<Lineup, Error> {
    let mut lineup = Lineup::new(arguments.session.plan(format!("test of {}", file.display()))?);
    let for_others = ScriptOptions { script: None, ..arguments.script.clone() };
    for other in &arguments.with {
        let (lang, project, script) = for_others.load(other)?;
        loader::require_pick(lang, &script)?;
        lineup.add(lang, project, loader::gather(lang, script, &for_others.library)?);
    }
    let for_tests = ScriptOptions { lang: Some(Feature::Tests.lang()), ..arguments.script.clone() };
    let (lang, project, mut script) = for_tests.load(file)?;
    if !lang.language().contents(&script.source).has_tests {
        let help = "one begins with SECTION, PRECONDITION or LAUNCH";
        return Err(format!("{} holds no test case; {help}", file.display()).into());
    }
    script.launch.mode = LaunchMode::Command(HostCommand::Test);
    lineup.add(lang, project, script);
    lineup.plan.settings.last_script_leads = true;
    arguments.session.add_observer(&mut lineup.plan)?;
    Ok(lineup)
}
