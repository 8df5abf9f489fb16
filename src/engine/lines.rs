//! Text files that scripts count, read and add to a line at a time.

use std::io::{Read, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::Mutex;

use super::disk::{Access, Disk};
use crate::format::{FileLineAction, PathKind, Reply};
use crate::text::{self, path::describe};

/// A file, with its length and its time of change.
type Stamp = (PathBuf, Option<(u64, SystemTime)>);

type Cached = (Stamp, Vec<String>);

/// The lines of the file that was read last, so that a loop over them reads it only once.
#[derive(Clone, Default)]
pub(super) struct LineCache(Arc<Mutex<Option<Cached>>>);

impl LineCache {
    pub fn serve(
        &self,
        disk: &Disk,
        file: &Path,
        action: &FileLineAction,
    ) -> Result<Reply, String> {
        let wanted = match action {
            FileLineAction::Append(line) => return append(disk, file, line).map(|()| Reply::Done),
            FileLineAction::Read(number) => Some(*number as usize),
            FileLineAction::Count => None,
        };
        let facts = file.metadata().and_then(|facts| Ok((facts.len(), facts.modified()?)));
        let (stamp, mut held) = ((file.to_owned(), facts.ok()), self.0.lock());
        let (_, lines) = match held.take().filter(|(known, _)| *known == stamp) {
            Some(known) => held.insert(known),
            None => held.insert((stamp, disk.read_text(file)?.lines().map(Into::into).collect())),
        };
        Ok(match wanted {
            Some(number) => Reply::Text(lines.get(number).cloned().unwrap_or_default()),
            None => Reply::Numbers(vec![lines.len() as f64]),
        })
    }
}

fn append(disk: &Disk, file: &Path, line: &str) -> Result<(), String> {
    const SAMPLE_BYTES: u64 = 4096;
    let (mut head, mut tail) = (Vec::new(), Vec::new());
    // Reading a pipe or a device would take what is not ours, or never end.
    if disk.look(file) == PathKind::File && file.metadata().map_or(true, |facts| facts.is_file()) {
        disk.open(file, Access::Read, |stream| {
            let mut read = || {
                stream.take(SAMPLE_BYTES).read_to_end(&mut head)?;
                stream.seek(SeekFrom::End(-(head.len().min(2) as i64)))?;
                stream.read_to_end(&mut tail)
            };
            read().map_err(|error| describe(&error))
        })?;
    }
    disk.write(file, &text::next_line(&head, &tail, line)?, true)
}
