//! The files that scripts see: the real ones, or in a dry run what they would have become.

use std::collections::HashSet;
use std::fs::{self, OpenOptions};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use tempfile::NamedTempFile;

use super::overlay::{Entry, MemoryFile, Overlay};
use crate::format::{Fault, FaultKind, PathKind, ScriptPath};
use crate::text::{self, path};

/// The size of the largest file that is read whole.
const LARGEST_FILE_BYTES: u64 = 1 << 30;

/// An open file, on the disk or in memory.
pub trait Stream: Read + Write + Seek {}

impl<T: Read + Write + Seek> Stream for T {}

/// The file system as scripts see it. Clones share a dry run's changes.
#[derive(Clone)]
pub struct Disk {
    /// The images that the session has read, or is going to.
    inputs: Arc<Mutex<HashSet<PathBuf>>>,
    /// A dry run keeps its changes here.
    overlay: Option<Arc<Mutex<Overlay>>>,
}

/// How a file is opened. Writing makes the file, and the folders above it, if need be.
#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Read,
    Change,
    Replace,
}

/// Gives `work` the file that a script means, and words its failure.
pub fn with_script_file<T>(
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

    /// Whether a dry run has written too much to keep it all.
    pub fn has_dropped_content(&self) -> bool {
        self.overlay.as_ref().is_some_and(|overlay| overlay.lock().is_full())
    }

    pub fn path_kind(&self, path: &Path) -> PathKind {
        let overlay = self.overlay.as_ref().map(|overlay| overlay.lock());
        match overlay.as_ref().and_then(|overlay| overlay.get(path)) {
            Some(Entry::File(_)) => PathKind::File,
            Some(Entry::Folder) => PathKind::Folder,
            None if path.is_dir() => PathKind::Folder,
            None if path.exists() => PathKind::File,
            Some(Entry::Removed) | None => PathKind::Nothing,
        }
    }

    pub fn remove(&self, file: &Path) -> Result<(), String> {
        match (&self.overlay, self.path_kind(file)) {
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
            match self.path_kind(folder) {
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

    /// Replaces a file so that, whatever happens, it is either as it was or whole.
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
        let replace = || {
            let mut new = NamedTempFile::new_in(target.parent().unwrap_or(&target))?;
            new.write_all(bytes)?;
            new.as_file().set_permissions(old.permissions())?;
            new.as_file().sync_all()?;
            new.persist(&target).map(drop).map_err(|failure| failure.error)
        };
        replace().map_err(describe)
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
        let found = self.path_kind(file);
        let mut overlay = self.overlay.as_ref().map(|overlay| overlay.lock());
        let overlay = overlay.as_mut().filter(|overlay| writes || overlay.get(file).is_some());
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
        let mut copy = match (overlay.take(file), access, found) {
            (_, Access::Replace, _) | (_, _, PathKind::Nothing) => MemoryFile::default(),
            (Some(Entry::File(copy)), ..) => copy,
            _ => MemoryFile::copy_of(file, overlay.room_bytes()).map_err(describe)?,
        };
        copy.reopen(overlay.room_bytes());
        let outcome = work(&mut copy);
        overlay.put(file, Entry::File(copy));
        outcome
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
        assert_eq!(disk.path_kind(&folder.path().join("a")), PathKind::Folder);
        disk.remove(&old).unwrap();
        assert_eq!(disk.path_kind(&old), PathKind::Nothing);
        assert!(disk.read_text(&old).is_err());

        assert_eq!(fs::read_to_string(&old).unwrap(), "one ");
        assert!(!folder.path().join("a").exists());
    }
}
