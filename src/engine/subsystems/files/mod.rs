//! Scripts' requests about files, which are served as background jobs.

mod disk;
mod line_cache;
mod overlay;

use std::path::Path;

use crate::engine::context::Context;
use crate::engine::jobs::CancelPolicy;
use crate::engine::subsystem::{Failure, Response, Subsystem};
use crate::format::{Fault, FileAction, FileLineAction, Reply, Request, ScriptPath, TaskId};
pub use disk::{Access, Disk, with_script_file};
use line_cache::LineCache;

/// Reads, writes and manages the files that scripts name.
#[derive(Default)]
pub struct FileSubsystem {
    line_cache: LineCache,
}

/// What a request does to its file.
struct FileJob {
    /// The verb for an error message, as in "cannot read".
    verb: &'static str,
    writes: bool,
    work: Box<Work>,
}

type Work = dyn FnOnce(&Disk, &Path) -> Result<Reply, String> + Send;

impl FileJob {
    fn reading(
        verb: &'static str,
        work: impl FnOnce(&Disk, &Path) -> Result<Reply, String> + Send + 'static,
    ) -> Self {
        Self { verb, writes: false, work: Box::new(work) }
    }

    fn writing(
        verb: &'static str,
        work: impl FnOnce(&Disk, &Path) -> Result<(), String> + Send + 'static,
    ) -> Self {
        let work = |disk: &Disk, file: &Path| work(disk, file).map(|()| Reply::Done);
        Self { verb, writes: true, work: Box::new(work) }
    }

    fn of(action: FileAction) -> Self {
        match action {
            FileAction::Inspect => {
                Self::reading("look for", |disk, path| Ok(Reply::PathKind(disk.path_kind(path))))
            }
            FileAction::Remove => Self::writing("remove", Disk::remove),
            FileAction::MakeFolder => Self::writing("make the folder", Disk::make_folder),
            FileAction::BackUp => Self::writing("keep a copy of", |disk, file| {
                let mut copy = file.as_os_str().to_owned();
                copy.push("~");
                disk.write(Path::new(&copy), &disk.read(file)?, false)
            }),
        }
    }
}

impl FileSubsystem {
    fn line_job(&self, action: FileLineAction) -> FileJob {
        let cache = self.line_cache.clone();
        match action {
            FileLineAction::Append(line) => {
                FileJob::writing("write", move |disk, file| line_cache::append(disk, file, &line))
            }
            FileLineAction::Count => FileJob::reading("read", move |disk, file| {
                cache.with_lines(disk, file, |lines| Reply::Numbers(vec![lines.len() as f64]))
            }),
            FileLineAction::Read(number) => FileJob::reading("read", move |disk, file| {
                let line = |lines: &[String]| lines.get(number as usize).cloned();
                cache.with_lines(disk, file, |lines| Reply::Text(line(lines).unwrap_or_default()))
            }),
        }
    }

    fn start(&mut self, context: &mut Context, task: TaskId, path: ScriptPath, job: FileJob) {
        if job.writes {
            self.line_cache = LineCache::default();
        }
        let disk = context.disk.clone();
        context.jobs.start_blocking(task, CancelPolicy::for_job_that(job.writes), move |_| {
            Ok(Some(with_script_file(job.verb, &path, |file| (job.work)(&disk, file))?))
        });
    }
}

impl Subsystem for FileSubsystem {
    fn take_request(
        &mut self,
        context: &mut Context,
        task: TaskId,
        request: Request,
    ) -> Result<Response, Fault> {
        let (path, job) = match request {
            Request::ReadFile { path } => {
                (path, FileJob::reading("read", |disk, file| disk.read_text(file).map(Reply::Text)))
            }
            Request::WriteFile { path, text, append } => {
                let write =
                    move |disk: &Disk, file: &Path| disk.write(file, text.as_bytes(), append);
                (path, FileJob::writing("write", write))
            }
            Request::File { path, action } => (path, FileJob::of(action)),
            Request::Lines { path, action } => (path, self.line_job(action)),
            other => return Ok(Response::Declined(other)),
        };
        self.start(context, task, path, job);
        Ok(Response::Pending)
    }

    /// The engine cancels the jobs that read, and lets those that write finish.
    fn stop(&mut self, _: &mut Context) -> Result<(), Failure> {
        Ok(())
    }
}
