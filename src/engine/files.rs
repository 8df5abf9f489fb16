//! Serves tasks' requests about files, off the engine's thread.

use std::path::Path;
use std::sync::Arc;

use super::Engine;
use super::chores::Stake;
use super::disk::{Disk, on_file};
use super::lines::LineCache;
use crate::format::{FileAction, FileLineAction, Reply, ScriptPath, TaskId};

impl Engine {
    pub(super) fn read_file(&mut self, task: TaskId, path: ScriptPath) {
        self.on_disk(task, "read", Stake::None, path, |disk, file| {
            disk.read_text(file).map(Reply::Text)
        });
    }

    pub(super) fn write_file(
        &mut self,
        task: TaskId,
        path: ScriptPath,
        text: Arc<str>,
        append: bool,
    ) {
        self.on_disk(task, "write", Stake::File, path, move |disk, file| {
            disk.write(file, text.as_bytes(), append).map(|()| Reply::Done)
        });
    }

    pub(super) fn serve_lines(&mut self, task: TaskId, path: ScriptPath, action: FileLineAction) {
        let (verb, stake) = match action {
            FileLineAction::Append(_) => ("write", Stake::File),
            FileLineAction::Count | FileLineAction::Read(_) => ("read", Stake::None),
        };
        let cache = self.lines.clone();
        self.on_disk(task, verb, stake, path, move |disk, file| cache.serve(disk, file, &action));
    }

    pub(super) fn manage_file(&mut self, task: TaskId, path: ScriptPath, action: FileAction) {
        let (verb, stake) = match action {
            FileAction::Look => ("look for", Stake::None),
            FileAction::Remove => ("remove", Stake::File),
            FileAction::BackUp => ("keep a copy of", Stake::File),
            FileAction::MakeFolder => ("make the folder", Stake::File),
        };
        self.on_disk(task, verb, stake, path, move |disk, path| match action {
            FileAction::Look => Ok(Reply::Found(disk.look(path))),
            FileAction::Remove => disk.remove(path).map(|()| Reply::Done),
            FileAction::BackUp => {
                let mut copy = path.as_os_str().to_owned();
                copy.push("~");
                disk.write(Path::new(&copy), &disk.read(path)?, false).map(|()| Reply::Done)
            }
            FileAction::MakeFolder => disk.make_folder(path).map(|()| Reply::Done),
        });
    }

    fn on_disk(
        &mut self,
        task: TaskId,
        verb: &'static str,
        stake: Stake,
        path: ScriptPath,
        work: impl FnOnce(&Disk, &Path) -> Result<Reply, String> + Send + 'static,
    ) {
        if stake == Stake::File {
            self.lines = LineCache::default();
        }
        let disk = self.disk.clone();
        self.chores.start_blocking(task, stake, move |_| {
            Ok(Some(on_file(verb, &path, |file| work(&disk, file))?))
        });
    }
}
