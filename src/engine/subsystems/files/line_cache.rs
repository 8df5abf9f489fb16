//! Text files that scripts count, read and add to a line at a time.

use std::io::{Read, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::Mutex;

use super::disk::{Access, Disk};
use crate::format::{PathKind, Reply};
use crate::text::{self, path::describe};

/// A file, with its length and its time of change.
type FileVersion = (PathBuf, Option<(u64, SystemTime)>);

type CachedLines = (FileVersion, Vec<String>);

/// The lines of the file that was read last, so that a loop over them reads it only once.
#[derive(Clone, Default)]
pub(super) struct LineCache(Arc<Mutex<Option<CachedLines>>>);

impl LineCache {
    /// Calls `reply` with the lines of `file`.
    pub fn with_lines(
        &self,
        disk: &Disk,
        file: &Path,
        reply: impl FnOnce(&[String]) -> Reply,
    ) -> Result<Reply, String> {
        let metadata =
            file.metadata().and_then(|metadata| Ok((metadata.len(), metadata.modified()?)));
        let (version, mut cached) = ((file.to_owned(), metadata.ok()), self.0.lock());
        let (_, lines) = match cached.take().filter(|(known, _)| *known == version) {
            Some(known) => cached.insert(known),
            None => {
                cached.insert((version, disk.read_text(file)?.lines().map(Into::into).collect()))
            }
        };
        Ok(reply(lines))
    }
}

/// Adds a line in the file's own encoding, and with its own kind of line end.
pub(super) fn append(disk: &Disk, file: &Path, line: &str) -> Result<(), String> {
    const SAMPLE_BYTES: u64 = 4096;
    let (mut head, mut tail) = (Vec::new(), Vec::new());
    // Reading a pipe or a device would take what is not ours, or never end.
    if disk.path_kind(file) == PathKind::File
        && file.metadata().map_or(true, |metadata| metadata.is_file())
    {
        disk.open(file, Access::Read, |stream| {
            let mut read = || {
                stream.take(SAMPLE_BYTES).read_to_end(&mut head)?;
                stream.seek(SeekFrom::End(-(head.len().min(2) as i64)))?;
                stream.read_to_end(&mut tail)
            };
            read().map_err(|error| describe(&error))
        })?;
    }
    disk.write(file, &text::encode_appended_line(&head, &tail, line)?, true)
}
