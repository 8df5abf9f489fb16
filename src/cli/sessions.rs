//! `rigsh sessions`, which lists the recordings.

use std::path::Path;

use super::{Exit, print};
use crate::error::Error;
use crate::session::{self, Recording, folder};
use crate::terminal;
use crate::text::{format_hms, printable_row};

pub fn list() -> Result<Exit, Error> {
    let (paths, home) = (folder::list()?, folder::sessions()?);
    if paths.is_empty() {
        terminal::report(format_args!("no session has been recorded in {} yet", home.display()));
        return Ok(Exit::Success);
    }
    let name = |path: &Path| match path.strip_prefix(&home) {
        Ok(name) => name.with_extension("").display().to_string(),
        Err(_) => path.display().to_string(),
    };
    let width = paths.iter().map(|path| name(path).chars().count()).max().unwrap_or(0);
    terminal::report(format_args!("Sessions in {}, oldest first:", home.display()));
    print(format_args!("{:width$}  {:>8}  {:>9}  WHAT RAN", "SESSION", "LENGTH", "SIZE"))?;
    for path in &paths {
        let title = Recording::open(path)
            .map_or_else(|_| "(unreadable)".to_owned(), |recording| recording.header.title);
        let length = session::duration(path).map_or_else(|| "no end".to_owned(), format_hms);
        let size_kb = path.metadata().map_or(0, |file| file.len().div_ceil(1000));
        print(printable_row(&format!(
            "{:width$}  {length:>8}  {size_kb:>6} kB  {title}",
            name(path)
        )))?;
    }
    Ok(Exit::Success)
}
