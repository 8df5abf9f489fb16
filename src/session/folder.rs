//! Where sessions and the prompt's history are kept.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use chrono::{DateTime, FixedOffset};

use crate::text::path::describe;

/// This file holds the path of the latest session, which may have been recorded somewhere else.
const LAST: &str = "last-session";

/// The user's state folder for rigsh. It may not exist yet.
pub fn state() -> Result<PathBuf, String> {
    let chosen =
        std::env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let base = chosen.or_else(dirs::state_dir).or_else(dirs::data_local_dir);
    base.map(|base| base.join("rigsh"))
        .ok_or_else(|| "there is no home folder; set XDG_STATE_HOME".to_owned())
}

/// The folder in which sessions are recorded by default.
pub fn sessions() -> Result<PathBuf, String> {
    Ok(state()?.join("sessions"))
}

/// Creates the file for a new session, at `chosen` or else in the state folder. It never
/// overwrites one.
pub fn create(
    chosen: Option<&Path>,
    started: DateTime<FixedOffset>,
) -> Result<(PathBuf, File), String> {
    let (path, file) = match chosen {
        Some(path) => (path.to_owned(), File::create_new(path)),
        None => create_in(&sessions()?, &started.format("%Y-%m-%d_%H-%M-%S").to_string()),
    };
    let file = file.map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => {
            format!("{} exists, and a recording is never overwritten", path.display())
        }
        _ => format!(
            "cannot record to {}: {}; use --record FILE or --no-record",
            path.display(),
            describe(&error)
        ),
    })?;
    // Without the note, `last` falls back to the newest file, so a failure here loses nothing.
    if let (Ok(state), Ok(absolute)) = (state(), std::path::absolute(&path)) {
        _ = fs::create_dir_all(&state)
            .and_then(|()| fs::write(state.join(LAST), absolute.to_string_lossy().as_bytes()));
    }
    Ok((path, file))
}

fn create_in(folder: &Path, stem: &str) -> (PathBuf, io::Result<File>) {
    let mut path = folder.join(format!("{stem}.mcap"));
    if let Err(error) = fs::create_dir_all(folder) {
        return (path, Err(io::Error::other(describe(&error))));
    }
    let mut attempt = 1;
    loop {
        match File::create_new(&path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => attempt += 1,
            file => return (path, file),
        }
        path = folder.join(format!("{stem}_{attempt}.mcap"));
    }
}

/// The sessions in the state folder, and the latest one wherever it is, oldest first.
pub fn list() -> Result<Vec<PathBuf>, String> {
    let entries = sessions()?.read_dir().into_iter().flatten().flatten();
    let mut paths: Vec<_> = entries
        .map(|entry| entry.path())
        .filter(|path| path.extension() == Some("mcap".as_ref()))
        .collect();
    paths.sort();
    let last = fs::read_to_string(state()?.join(LAST))
        .ok()
        .map(PathBuf::from)
        .filter(|path| path.is_file());
    paths.retain(|path| Some(path) != last.as_ref());
    paths.extend(last);
    Ok(paths)
}

/// The file that the user means by `last`, by a path, or by a name that `rigsh sessions` shows.
pub fn find(name: &Path) -> Result<PathBuf, String> {
    if name == Path::new("last") {
        return list()?.pop().ok_or_else(|| "no session has been recorded yet".to_owned());
    }
    let listed = sessions().ok().map(|folder| folder.join(name).with_extension("mcap"));
    Ok(listed
        .filter(|listed| !name.exists() && listed.is_file())
        .unwrap_or_else(|| name.to_owned()))
}
