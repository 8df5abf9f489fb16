//! The files that a dry run has changed, kept in memory.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

/// Past this, a dry run keeps only the start of each file, and reads zeros for the rest.
const KEPT_IN_ALL_BYTES: usize = 1 << 30;
const KEPT_OF_EACH_BYTES: usize = 64 << 10;

/// What a dry run has made of each path that it has changed.
#[derive(Default)]
pub(super) struct Overlay {
    entries: HashMap<PathBuf, Entry>,
    kept_bytes: usize,
}

/// What a dry run has left at one path.
pub(super) enum Entry {
    File(MemoryFile),
    Folder,
    Removed,
}

impl Overlay {
    pub fn is_full(&self) -> bool {
        self.kept_bytes >= KEPT_IN_ALL_BYTES
    }

    pub fn get(&self, path: &Path) -> Option<&Entry> {
        self.entries.get(path)
    }

    /// How much of the next file can be kept.
    pub fn room_bytes(&self) -> usize {
        KEPT_IN_ALL_BYTES.saturating_sub(self.kept_bytes).max(KEPT_OF_EACH_BYTES)
    }

    pub fn take(&mut self, path: &Path) -> Option<Entry> {
        let entry = self.entries.remove(path)?;
        self.kept_bytes -= entry.kept_bytes();
        Some(entry)
    }

    pub fn put(&mut self, path: &Path, entry: Entry) {
        self.take(path);
        self.kept_bytes += entry.kept_bytes();
        self.entries.insert(path.to_owned(), entry);
    }
}

impl Entry {
    fn kept_bytes(&self) -> usize {
        if let Self::File(file) = self { file.kept.len() } else { 0 }
    }
}

/// A file in memory, of which only the first `room_bytes` are kept.
#[derive(Default)]
pub(super) struct MemoryFile {
    kept: Vec<u8>,
    room_bytes: usize,
    length: usize,
    position: usize,
}

impl MemoryFile {
    /// Goes back to the start, and lets the file grow to `room_bytes`.
    pub fn reopen(&mut self, room_bytes: usize) {
        (self.position, self.room_bytes) = (0, room_bytes.max(self.kept.len()));
    }

    pub fn copy_of(file: &Path, room_bytes: usize) -> io::Result<Self> {
        let (file, mut kept) = (File::open(file)?, Vec::new());
        let length = file.metadata()?.len() as usize;
        file.take(room_bytes.min(length) as u64).read_to_end(&mut kept)?;
        Ok(Self { kept, length, ..Self::default() })
    }
}

impl Read for MemoryFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = buffer.len().min(self.length.saturating_sub(self.position));
        let kept = self.kept.get(self.position..).unwrap_or_default();
        let (known, forgotten) = buffer[..count].split_at_mut(count.min(kept.len()));
        known.copy_from_slice(&kept[..known.len()]);
        forgotten.fill(0);
        self.position += count;
        Ok(count)
    }
}

impl Write for MemoryFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let end = self.room_bytes.min(self.position + bytes.len());
        if end > self.position {
            self.kept.resize(self.kept.len().max(end), 0);
            self.kept[self.position..end].copy_from_slice(&bytes[..end - self.position]);
        }
        self.position += bytes.len();
        self.length = self.length.max(self.position);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for MemoryFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(by) => (self.length as u64).checked_add_signed(by),
            SeekFrom::Current(by) => (self.position as u64).checked_add_signed(by),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)? as usize;
        Ok(self.position as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_there_is_no_room_for_reads_as_zeros() {
        let mut file = MemoryFile { room_bytes: 2, ..MemoryFile::default() };
        file.write_all(b"abcd").unwrap();
        file.rewind().unwrap();
        assert_eq!(io::read_to_string(file).unwrap(), "ab\0\0");
    }
}
