//! `rigsh replay`.

use std::path::{Path, PathBuf};

use super::{Exit, print};
use crate::error::Error;
use crate::session::{self, Recording, Snapshot, folder};
use crate::text::{count, printable};
use crate::{console, signals, terminal};

#[derive(clap::Args)]
pub struct Arguments {
    /// A file, a name from `rigsh sessions`, or `last`
    #[arg(value_name = "SESSION")]
    session: PathBuf,
    /// Run it again from its events, and fail at the first difference
    #[arg(long)]
    verify: bool,
}

pub fn replay(arguments: &Arguments) -> Result<Exit, Error> {
    let path = folder::find(&arguments.session)?;
    let recording = Recording::open(&path)?;
    let whole = recording.whole;
    let problem = match arguments.verify {
        true => verify(recording)?,
        false if terminal::is_capable() => watch(&path)?,
        false => print_log(recording)?,
    };
    Ok(conclude(whole, problem))
}

/// Reports what was wrong with a session that has been read.
pub fn conclude(whole: bool, problem: Option<String>) -> Exit {
    if !whole {
        terminal::report(
            "warning: the recording was cut off, or is still being made; every whole record was read",
        );
    }
    problem
        .iter()
        .for_each(|problem| terminal::report(format_args!("error: {}", printable(problem))));
    if problem.is_some() { Exit::Failed } else { Exit::Success }
}

// Each of these gives what is wrong with the session, if anything.

fn verify(recording: Recording) -> Result<Option<String>, String> {
    match session::verify(&recording.header.clone(), recording) {
        Ok(verified) => {
            let (records, steps) = (
                count(verified.records as usize, "record"),
                count(verified.steps as usize, "statement"),
            );
            print(format_args!(
                "verified: {records} read, and {steps} run again with the same results"
            ))
            .map(|()| None)
        }
        Err(difference) => Ok(Some(difference)),
    }
}

fn watch(path: &Path) -> Result<Option<String>, String> {
    terminal::on_panic(|| {});
    let leave = |_| {
        terminal::restore();
        std::process::exit(Exit::Interrupted as i32)
    };
    signals::watch(leave)
        .and_then(|()| console::play(path))
        .map_err(|error| format!("cannot show the session: {error}"))
}

fn print_log(recording: Recording) -> Result<Option<String>, String> {
    let mut snapshot = Snapshot::new(recording.header.clone());
    for record in recording {
        match record.map(|record| snapshot.apply(&record)) {
            Ok(Some(line)) => print(format_args!(
                "{:10.3} {} {}",
                line.time.elapsed().as_secs_f64(),
                line.tone.mark(),
                printable(&line.text)
            ))?,
            Ok(None) => {}
            Err(damage) => return Ok(Some(damage)),
        }
    }
    Ok(None)
}
