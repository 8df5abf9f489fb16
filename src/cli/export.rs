//! `rigsh export` and `rigsh recover`, which write a recording to another file.

use std::fs::File;
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::replay::{find_session, report_integrity};
use super::{Exit, report_failure};
use crate::error::Error;
use crate::session::export;
use crate::terminal;
use crate::text::path::describe;
use crate::text::{count, printable};

/// The arguments of `rigsh export`.
#[derive(clap::Args)]
pub struct Arguments {
    /// A file, a name from `rigsh sessions`, `last`, or an ECU's .stateScriptLog
    #[arg(value_name = "SESSION")]
    session: PathBuf,
    /// What to write
    #[arg(long, value_enum)]
    format: Format,
    /// A new file, or for frames a folder [default: the standard output]
    #[arg(long, value_name = "PATH", required_if_eq("format", "frames"))]
    output: Option<PathBuf>,
}

/// The arguments of `rigsh recover`.
#[derive(clap::Args)]
pub struct RecoverArguments {
    /// A file, a name from `rigsh sessions`, or `last`
    #[arg(value_name = "SESSION")]
    session: PathBuf,
    /// The new file
    #[arg(value_name = "OUT")]
    output: PathBuf,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// Every record, as one JSON object on each line
    Jsonl,
    /// Ports, stage, variables, revertives and log, with one observation on each row
    Csv,
    /// The scripts, the observer and the ECU's lines, as the vendor's host logs them
    #[value(name = "statescriptlog")]
    StateScriptLog,
    /// Each picture as a PNG file
    Frames,
    #[value(skip)]
    Mcap,
}

pub fn recover(RecoverArguments { session, output }: RecoverArguments) -> Result<Exit, Error> {
    export(&Arguments { session, format: Format::Mcap, output: Some(output) })
}

fn create(path: &Path) -> Result<Box<dyn Write>, String> {
    match File::create_new(path) {
        Ok(file) => Ok(Box::new(file)),
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            Err(format!("{} exists, and is not overwritten", path.display()))
        }
        Err(error) => Err(format!("cannot write {}: {}", path.display(), describe(&error))),
    }
}

pub fn export(Arguments { session, format, output: path }: &Arguments) -> Result<Exit, Error> {
    let (source, _) = find_session(session)?;
    let (first_pass, mut recording) = (source.open()?, source.open()?);
    let file = path.as_deref().filter(|_| *format != Format::Frames).map(create).transpose()?;
    let (header, mut output) =
        (first_pass.header.clone(), BufWriter::new(file.unwrap_or_else(|| Box::new(io::stdout()))));
    let records = recording.by_ref().map_while(Result::ok);
    let written = match format {
        Format::Jsonl => export::json_lines(header, records, &mut output),
        Format::Csv => export::table::write(header, records, &mut output),
        Format::StateScriptLog => export::ecu_log::write(first_pass, records, &mut output),
        Format::Mcap => export::mcap(header, records, &mut output),
        Format::Frames => {
            export::frames(records, path.as_deref().unwrap_or(Path::new(""))).map(|frames| {
                terminal::report(format_args!("wrote {}", count(frames, "picture")));
            })
        }
    };
    Ok(match written.and_then(|()| output.flush()) {
        Ok(()) => {
            if let (Format::Mcap, Some(path)) = (format, path) {
                terminal::report(printable(&format!("wrote {}", path.display())));
            }
            report_integrity(&recording.integrity())
        }
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Exit::Success,
        Err(error) => report_failure(&format!("cannot write the output: {}", describe(&error))),
    })
}
