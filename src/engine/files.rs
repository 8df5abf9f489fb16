//! Reads and writes files for scripts, off the engine's thread.

use std::collections::HashMap;
use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Control, Handle};
use crate::text::{self, path};
use crate::vm::{Fault, FaultKind, Reply, ScriptPath, TaskId};

/// What a dry run would have written, so that a script can still read it back.
type Overlay = Mutex<HashMap<PathBuf, String>>;

pub(super) struct Files {
    overlay: Option<Arc<Overlay>>,
    engine: Handle,
    under_way: usize,
}

impl Files {
    pub fn new(dry_run: bool, engine: Handle) -> Self {
        Self { overlay: dry_run.then(Arc::default), engine, under_way: 0 }
    }

    pub fn is_busy(&self) -> bool {
        self.under_way > 0
    }

    pub fn note_done(&mut self) {
        self.under_way -= 1;
    }

    pub fn read(&mut self, task: TaskId, path: ScriptPath) {
        self.spawn(task, "read", path, |file, overlay| {
            let unwritten = overlay.and_then(|overlay| overlay.lock().get(file).cloned());
            unwritten
                .map_or_else(|| text::read(file), Ok)
                .map(Reply::Text)
                .map_err(|error| error.to_string())
        });
    }

    pub fn write(&mut self, task: TaskId, path: ScriptPath, text: String, append: bool) {
        self.spawn(task, "write", path, move |file, overlay| {
            match overlay {
                Some(overlay) => pretend_to_write(&mut overlay.lock(), file, &text, append),
                None => {
                    write(file, text.as_bytes(), append).map_err(|error| path::describe(&error))?
                }
            }
            Ok(Reply::Done)
        });
    }

    fn spawn(
        &mut self,
        task: TaskId,
        verb: &'static str,
        path: ScriptPath,
        work: impl FnOnce(&Path, Option<&Overlay>) -> Result<Reply, String> + Send + 'static,
    ) {
        self.under_way += 1;
        let (overlay, engine) = (self.overlay.clone(), self.engine.clone());
        tokio::task::spawn_blocking(move || {
            let failed = |name: &dyn std::fmt::Display, why| {
                Reply::Failed(Fault::new(FaultKind::File, format!("cannot {verb} {name}: {why}")))
            };
            let reply = match path::resolve(Path::new(&path.base), &path.written) {
                Ok(file) => work(&file, overlay.as_deref())
                    .unwrap_or_else(|why| failed(&file.display(), why)),
                Err(why) => failed(&path.written, why),
            };
            engine.send(Control::FileDone(task, reply));
        });
    }
}

pub(super) fn write(file: &Path, bytes: &[u8], append: bool) -> io::Result<()> {
    if let Some(folder) = file.parent().filter(|folder| !folder.exists()) {
        fs::create_dir_all(folder)?;
    }
    OpenOptions::new()
        .create(true)
        .write(true)
        .append(append)
        .truncate(!append)
        .open(file)?
        .write_all(bytes)
}

fn pretend_to_write(overlay: &mut HashMap<PathBuf, String>, file: &Path, text: &str, append: bool) {
    let content =
        overlay.entry(file.to_owned()).or_insert_with(|| text::read(file).unwrap_or_default());
    if !append {
        content.clear();
    }
    content.push_str(text);
}
