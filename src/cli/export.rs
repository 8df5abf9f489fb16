//! `rigsh export`.

use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::PathBuf;

use super::Exit;
use crate::error::Error;
use crate::session::{self, Recording, folder};

#[derive(clap::Args)]
pub struct Arguments {
    /// A file, a name from `rigsh sessions`, or `last`
    #[arg(value_name = "SESSION")]
    session: PathBuf,
    /// What to write to the standard output
    #[arg(long, value_enum)]
    format: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// The scripts, the observer and the ECU's lines, as the vendor's host logs them
    #[value(name = "statescriptlog")]
    StateScriptLog,
}

pub fn export(arguments: &Arguments) -> Result<Exit, Error> {
    let path = folder::find(&arguments.session)?;
    let (first, second) = (Recording::open(&path)?, Recording::open(&path)?);
    let (whole, mut output) = (first.whole, BufWriter::new(io::stdout().lock()));
    let written = match arguments.format {
        Format::StateScriptLog => session::write_ecu_log(first, second, &mut output),
    };
    let problem = match written.and_then(|read| output.flush().map(|()| read)) {
        Ok(read) => read.err(),
        Err(error) => (error.kind() != ErrorKind::BrokenPipe)
            .then(|| format!("cannot write the output: {error}")),
    };
    Ok(super::replay::conclude(whole, problem))
}
