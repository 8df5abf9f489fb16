//! `rigsh replay`, which plays, verifies or prints a recording, or tries an edit against it.

use std::path::{Path, PathBuf};
use std::time::Duration;

use rigsh_hw::RigTime;

use super::{Exit, print, report_failure};
use crate::console::{Player, command_file};
use crate::error::Error;
use crate::format::{Lang, Source};
use crate::session::{self, Integrity, Recording, SessionSource, Snapshot, folder, what_if};
use crate::text::time::parse_time_offset;
use crate::text::{count, printable};
use crate::{signals, terminal};

/// The arguments of `rigsh replay`.
#[derive(clap::Args)]
pub struct Arguments {
    /// A file, a name from `rigsh sessions`, `last`, or an ECU's .stateScriptLog
    #[arg(value_name = "SESSION")]
    session: PathBuf,
    /// Run it again from its events, and fail at the first difference
    #[arg(long, conflicts_with_all = ["with", "at", "speed", "commands"])]
    verify: bool,
    /// Run this edit of one of its scripts against what it recorded, and fail if the outputs differ
    #[arg(long, value_name = "FILE", conflicts_with_all = ["at", "speed", "commands"])]
    with: Vec<PathBuf>,
    /// Start paused at this time, such as 90s or 1:30
    #[arg(long, value_name = "TIME", value_parser = parse_time_offset)]
    at: Option<Duration>,
    /// Play this many times as fast
    #[arg(long, value_name = "X", value_parser = Player::parse_speed)]
    speed: Option<f64>,
    /// Print what a command of the player gives, such as ':why out 3', at --at or else at the end
    #[arg(long = "do", value_name = "COMMAND")]
    commands: Vec<String>,
}

/// Finds the session called `name`, and tells whether it has events. An ECU's log has none.
pub fn find_session(name: &Path) -> Result<(SessionSource, bool), String> {
    let path = folder::find(name)?;
    let source = SessionSource::of_file(&path);
    let as_log = || session::from_ecu_log(&Source::read(&path).ok()?);
    Ok(match (!source.is_mcap()?).then(as_log).flatten() {
        Some(log) => (log, false),
        None => (source, true),
    })
}

/// Tells the user if a session's file was incomplete, and gives the exit status for that.
pub fn report_integrity(integrity: &Integrity) -> Exit {
    match integrity {
        Integrity::Whole => {}
        Integrity::CutOff => terminal::report(
            "warning: the recording was cut off, or is still being made; every whole record was read",
        ),
        Integrity::Damaged(why) => return report_failure(why),
    }
    Exit::Success
}

pub fn replay(arguments: &Arguments) -> Result<Exit, Error> {
    let (source, has_events) = find_session(&arguments.session)?;
    if !has_events && (arguments.verify || !arguments.with.is_empty()) {
        return Err(
            "an ECU's log cannot be run again; `rigsh run SCRIPT --inputs LOG` plays its edges"
                .into(),
        );
    }
    Ok(match arguments {
        Arguments { verify: true, .. } => verify(source.open()?)?,
        Arguments { with, .. } if !with.is_empty() => compare(&source, with)?,
        Arguments { commands, .. } if !commands.is_empty() || terminal::is_capable() => {
            play(&source, has_events, arguments)?
        }
        Arguments { at, .. } => {
            print_log(source.open()?, RigTime::ZERO + at.unwrap_or(Duration::MAX))?
        }
    })
}

fn verify(mut recording: Recording) -> Result<Exit, String> {
    let verified = match session::verify(&recording.header.clone(), recording.by_ref()) {
        Ok(verified) => verified,
        Err(difference) => return Ok(report_failure(&difference)),
    };
    let (records, steps) =
        (count(verified.records as usize, "record"), count(verified.steps as usize, "statement"));
    print(format_args!("verified: {records} read, and {steps} run again with the same results"))?;
    Ok(report_integrity(&recording.integrity()))
}

fn compare(source: &SessionSource, files: &[PathBuf]) -> Result<Exit, Error> {
    if let Some(file) = files.iter().find(|file| command_file::is_command_file(file)) {
        return Err(format!(
            "{} is console input; --with takes an edit of a script",
            file.display()
        )
        .into());
    }
    let read =
        |file: &PathBuf| Source::read(file).map(|source| (source.clone(), Lang::of(&source)));
    let comparison = what_if::compare(source, files.iter().map(read).collect::<Result<_, _>>()?)?;
    comparison.report.iter().try_for_each(|line| print(printable(line)))?;
    Ok(report_integrity(&comparison.integrity).max(if comparison.is_same {
        Exit::Success
    } else {
        Exit::Failed
    }))
}

fn play(source: &SessionSource, has_events: bool, arguments: &Arguments) -> Result<Exit, String> {
    let (mut player, is_scripted) =
        (Player::open(source, has_events)?, !arguments.commands.is_empty());
    player.speed = arguments.speed.unwrap_or(player.speed);
    player.is_playing = arguments.at.is_none() || arguments.speed.is_some();
    if let Some(time) = arguments.at.or(is_scripted.then_some(Duration::MAX)) {
        player.timeline.go_to_time(RigTime::ZERO + time)?;
    }
    for command in &arguments.commands {
        match player.execute(command, &mut || false) {
            Ok(reply) => reply.lines().try_for_each(print)?,
            Err(why) => return Ok(report_failure(&why)),
        }
    }
    if !is_scripted {
        terminal::on_panic(|| {});
        let exit = |_| {
            terminal::restore();
            std::process::exit(Exit::Interrupted as i32)
        };
        let warning = match player.timeline.integrity() {
            Integrity::Whole => "",
            Integrity::CutOff => "this recording was cut off",
            Integrity::Damaged(why) => why,
        }
        .to_owned();
        signals::watch(exit)
            .and_then(|()| player.show(warning))
            .map_err(|error| format!("cannot show the session: {error}"))?;
    }
    Ok(report_integrity(player.timeline.integrity()))
}

fn print_log(mut recording: Recording, end: RigTime) -> Result<Exit, String> {
    let mut snapshot = Snapshot::new(recording.header.clone());
    let lines =
        recording.by_ref().map_while(Result::ok).filter_map(|record| snapshot.apply(&record));
    for line in lines.filter(|line| line.time <= end) {
        let time_s = line.time.elapsed().as_secs_f64();
        print(format_args!("{time_s:10.3} {} {}", line.kind.mark(), printable(&line.text)))?;
    }
    Ok(report_integrity(&recording.integrity()))
}
