//! The files that scripts see: the real ones, or in a dry run what they would have become.

use std::collections::{HashMap, HashSet};
use std::fs::{self, File, OpenOptions};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use crate::format::{Fault, FaultKind, PathKind, ScriptPath};
use crate::text::{self, path};

/// Past this, a dry run keeps only the start of each file, and reads zeros for the rest.
const KEPT_IN_ALL_BYTES: usize = 1 << 30;
const KEPT_OF_EACH_BYTES: usize = 64 << 10;

/// Of one that is read whole.
const LARGEST_FILE_BYTES: u64 = 1 << 30;

pub(super) trait Stream: Read + Write + Seek {}

impl<T: Read + Write + Seek> Stream for T {}

#[derive(Clone)]
pub(super) struct Disk {
    /// The images that the session has read, or is going to.
    inputs: Arc<Mutex<HashSet<PathBuf>>>,
    overlay: Option<Arc<Mutex<Overlay>>>,
}

#[derive(Default)]
struct Overlay {
    entries: HashMap<PathBuf, Entry>,
    kept_bytes: usize,
}

enum Entry {
    File(Phantom),
    Folder,
    Removed,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Access {
    Read,
    /// These two make the file, and the folders above it, if need be.
    Change,
    Replace,
}

/// Gives `work` the file that a script means, and words its failure.
pub(super) fn on_file<T>(
    verb: &str,
    file: &ScriptPath,
    work: impl FnOnce(&Path) -> Result<T, String>,
) -> Result<T, Fault> {
    let failed = |name: &dyn std::fmt::Display, why| {
        Fault::new(FaultKind::File, format!("cannot {verb} {name}: {why}"))
    };
    let found = path::resolve(Path::new(&file.base), &file.written)
        .map_err(|why| failed(&file.written, why))?;
    work(&found).map_err(|why| failed(&found.display(), why))
}

fn describe(error: io::Error) -> String {
    path::describe(&error)
}

impl Disk {
    pub fn new(dry_run: bool) -> Self {
        Self { inputs: Arc::default(), overlay: dry_run.then(Arc::default) }
    }

    pub fn note_input(&self, file: &Path) {
        self.inputs.lock().extend(file.canonicalize());
    }

    pub fn is_input(&self, file: &Path) -> bool {
        file.canonicalize().is_ok_and(|file| self.inputs.lock().contains(&file))
    }

    pub fn has_forgotten(&self) -> bool {
        self.overlay.as_ref().is_some_and(|overlay| overlay.lock().kept_bytes >= KEPT_IN_ALL_BYTES)
    }

    pub fn look(&self, path: &Path) -> PathKind {
        let overlay = self.overlay.as_ref().map(|overlay| overlay.lock());
        match overlay.as_ref().and_then(|overlay| overlay.entries.get(path)) {
            Some(Entry::File(_)) => PathKind::File,
            Some(Entry::Folder) => PathKind::Folder,
            None if path.is_dir() => PathKind::Folder,
            None if path.exists() => PathKind::File,
            Some(Entry::Removed) | None => PathKind::Nothing,
        }
    }

    pub fn remove(&self, file: &Path) -> Result<(), String> {
        match (&self.overlay, self.look(file)) {
            (None, _) => return fs::remove_file(file).map_err(describe),
            (Some(overlay), PathKind::File) => overlay.lock().put(file, Entry::Removed),
            _ => return Err("there is no such file".into()),
        }
        Ok(())
    }

    pub fn make_folder(&self, folder: &Path) -> Result<(), String> {
        let Some(overlay) = &self.overlay else {
            return fs::create_dir_all(folder).map_err(describe);
        };
        for folder in folder.ancestors().filter(|folder| *folder != Path::new("")) {
            match self.look(folder) {
                PathKind::Nothing => overlay.lock().put(folder, Entry::Folder),
                PathKind::File => return Err(format!("{} is a file", folder.display())),
                PathKind::Folder => break,
            }
        }
        Ok(())
    }

    pub fn read(&self, file: &Path) -> Result<Vec<u8>, String> {
        self.open(file, Access::Read, |stream| {
            let mut bytes = Vec::new();
            stream.take(LARGEST_FILE_BYTES + 1).read_to_end(&mut bytes).map_err(describe)?;
            if bytes.len() as u64 > LARGEST_FILE_BYTES {
                Err("it is larger than 1 GiB".into())
            } else {
                Ok(bytes)
            }
        })
    }

    pub fn read_text(&self, file: &Path) -> Result<String, String> {
        self.open(file, Access::Read, |stream| {
            text::read_from(stream).map_err(|error| error.to_string())
        })
    }

    pub fn write(&self, file: &Path, bytes: &[u8], append: bool) -> Result<(), String> {
        if self.overlay.is_none() && append {
            // Another program may be adding to the same file.
            file.parent().map_or(Ok(()), |folder| self.make_folder(folder))?;
            let opened = OpenOptions::new().create(true).append(true).open(file);
            return opened.and_then(|mut file| file.write_all(bytes)).map_err(describe);
        }
        self.open(file, if append { Access::Change } else { Access::Replace }, |stream| {
            if append {
                stream.seek(SeekFrom::End(0)).map_err(describe)?;
            }
            stream.write_all(bytes).map_err(describe)
        })
    }

    /// Whatever happens, the file is either as it was or whole.
    pub fn replace(&self, file: &Path, bytes: &[u8]) -> Result<(), String> {
        let (None, Ok(target)) = (&self.overlay, file.canonicalize()) else {
            return self.write(file, bytes, false);
        };
        // Renaming would get round a file's being read-only.
        let old = OpenOptions::new()
            .write(true)
            .open(&target)
            .and_then(|old| old.metadata())
            .map_err(describe)?;
        let draft = target.with_added_extension(format!("{}.part", std::process::id()));
        let written = File::create_new(&draft).and_then(|mut new| {
            new.write_all(bytes)?;
            new.set_permissions(old.permissions())?;
            new.sync_all()?;
            fs::rename(&draft, &target)
        });
        written.inspect_err(|_| _ = fs::remove_file(&draft)).map_err(describe)
    }

    pub fn open<T>(
        &self,
        file: &Path,
        access: Access,
        work: impl FnOnce(&mut dyn Stream) -> Result<T, String>,
    ) -> Result<T, String> {
        let writes = access != Access::Read;
        if let Some(folder) = file.parent().filter(|_| writes) {
            self.make_folder(folder)?;
        }
        let found = self.look(file);
        let mut overlay = self.overlay.as_ref().map(|overlay| overlay.lock());
        let overlay =
            overlay.as_mut().filter(|overlay| writes || overlay.entries.contains_key(file));
        let Some(overlay) = overlay else {
            let mut options = OpenOptions::new();
            options.read(access != Access::Replace).write(writes).create(writes);
            options.truncate(access == Access::Replace);
            return work(&mut options.open(file).map_err(describe)?);
        };
        match found {
            PathKind::Folder => return Err("it is a folder".into()),
            PathKind::Nothing if !writes => return Err("no such file or directory".into()),
            _ => {}
        }
        let mut phantom = match (overlay.take(file), access, found) {
            (_, Access::Replace, _) | (_, _, PathKind::Nothing) => Phantom::default(),
            (Some(Entry::File(phantom)), ..) => phantom,
            _ => Phantom::copy_of(file, overlay.room_bytes()).map_err(describe)?,
        };
        (phantom.at, phantom.room_bytes) = (0, overlay.room_bytes().max(phantom.kept.len()));
        let outcome = work(&mut phantom);
        overlay.put(file, Entry::File(phantom));
        outcome
    }
}

impl Overlay {
    fn room_bytes(&self) -> usize {
        KEPT_IN_ALL_BYTES.saturating_sub(self.kept_bytes).max(KEPT_OF_EACH_BYTES)
    }

    fn take(&mut self, path: &Path) -> Option<Entry> {
        let entry = self.entries.remove(path)?;
        self.kept_bytes -= entry.kept_bytes();
        Some(entry)
    }

    fn put(&mut self, path: &Path, entry: Entry) {
        self.take(path);
        self.kept_bytes += entry.kept_bytes();
        self.entries.insert(path.to_owned(), entry);
    }
}

impl Entry {
    fn kept_bytes(&self) -> usize {
        if let Self::File(phantom) = self { phantom.kept.len() } else { 0 }
    }
}

/// A file in memory, of which only the first `room_bytes` are kept.
#[derive(Default)]
struct Phantom {
    kept: Vec<u8>,
    room_bytes: usize,
    length: usize,
    at: usize,
}

impl Phantom {
    fn copy_of(file: &Path, room_bytes: usize) -> io::Result<Self> {
        let (file, mut kept) = (File::open(file)?, Vec::new());
        let length = file.metadata()?.len() as usize;
        file.take(room_bytes.min(length) as u64).read_to_end(&mut kept)?;
        Ok(Self { kept, length, ..Self::default() })
    }
}

impl Read for Phantom {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = buffer.len().min(self.length.saturating_sub(self.at));
        let kept = self.kept.get(self.at..).unwrap_or_default();
        let (known, forgotten) = buffer[..count].split_at_mut(count.min(kept.len()));
        known.copy_from_slice(&kept[..known.len()]);
        forgotten.fill(0);
        self.at += count;
        Ok(count)
    }
}

impl Write for Phantom {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let end = self.room_bytes.min(self.at + bytes.len());
        if end > self.at {
            self.kept.resize(self.kept.len().max(end), 0);
            self.kept[self.at..end].copy_from_slice(&bytes[..end - self.at]);
        }
        self.at += bytes.len();
        self.length = self.length.max(self.at);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for Phantom {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let at = match to {
            SeekFrom::Start(at) => Some(at),
            SeekFrom::End(by) => (self.length as u64).checked_add_signed(by),
            SeekFrom::Current(by) => (self.at as u64).checked_add_signed(by),
        };
        self.at = at.ok_or(io::ErrorKind::InvalidInput)? as usize;
        Ok(self.at as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dry_run_sees_its_own_changes_and_makes_none() {
        let folder = tempfile::tempdir().unwrap();
        let (old, new) = (folder.path().join("old"), folder.path().join("a/b/new"));
        fs::write(&old, "one ").unwrap();
        let disk = Disk::new(true);

        disk.write(&old, b"two", true).unwrap();
        disk.write(&new, b"x", false).unwrap();
        assert_eq!(disk.read_text(&old).unwrap(), "one two");
        assert_eq!(disk.look(&folder.path().join("a")), PathKind::Folder);
        disk.remove(&old).unwrap();
        assert_eq!(disk.look(&old), PathKind::Nothing);
        assert!(disk.read_text(&old).is_err());

        assert_eq!(fs::read_to_string(&old).unwrap(), "one ");
        assert!(!folder.path().join("a").exists());
    }

    #[test]
    fn what_there_is_no_room_for_reads_as_zeros() {
        let mut phantom = Phantom { room_bytes: 2, ..Phantom::default() };
        phantom.write_all(b"abcd").unwrap();
        phantom.rewind().unwrap();
        assert_eq!(io::read_to_string(phantom).unwrap(), "ab\0\0");
    }
}
