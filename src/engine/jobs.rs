//! Background jobs: work on files, pictures, programs and instruments that must not block the engine.

use std::collections::{BTreeMap, BTreeSet};
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Poll;

use rigsh_hw::DeviceFault;
use tokio::task::AbortHandle;

use super::context::Context;
use super::subsystem::Failure;
use super::subsystems::images::StoreItem;
use super::{Control, Handle};
use crate::format::{Body, Fault, FaultKind, ImageId, NoticeLevel, Picture, Reply, TaskId};
use crate::panics::contain;

/// What came of a job.
pub struct FinishedJob {
    task: TaskId,
    ticket: u64,
    /// A picture of a live view has no reply, since nobody waits for it.
    reply: Result<Option<Reply>, JobError>,
    output: JobOutput,
}

/// What a job makes besides its reply.
#[derive(Default)]
pub struct JobOutput {
    /// The pictures to record in the session.
    pub pictures: Vec<Picture>,
    /// The image or document that the reply names.
    pub stored: Option<(ImageId, StoreItem)>,
    /// Long work reads this flag now and then, and gives up once it is set.
    pub cancelled: Arc<AtomicBool>,
}

/// Why a job has failed.
pub enum JobError {
    /// A device has failed, which stops the rig.
    Device(DeviceFault),
    /// Only the task's request has failed.
    Script(Fault),
}

impl From<Fault> for JobError {
    fn from(fault: Fault) -> Self {
        Self::Script(fault)
    }
}

impl From<String> for JobError {
    fn from(message: String) -> Self {
        Self::Script(Fault::bad_value(message))
    }
}

/// What becomes of a job when its task ends.
#[derive(Clone, Copy, PartialEq)]
pub enum CancelPolicy {
    Abort,
    /// The job writes a file, so it runs to its end, and the session waits for it.
    Finish,
}

impl CancelPolicy {
    pub fn for_job_that(writes: bool) -> Self {
        if writes { Self::Finish } else { Self::Abort }
    }
}

struct Job {
    ticket: u64,
    handle: AbortHandle,
    cancelled: Arc<AtomicBool>,
}

/// The jobs that are under way. Each task waits for at most one.
pub struct Jobs {
    awaited: BTreeMap<TaskId, Job>,
    /// The tickets of the jobs that run to their end even if nobody waits for them any more.
    writing: BTreeSet<u64>,
    tickets_issued: u64,
    engine: Handle,
}

impl Jobs {
    pub fn new(engine: Handle) -> Self {
        Self { awaited: BTreeMap::new(), writing: BTreeSet::new(), tickets_issued: 0, engine }
    }

    pub fn is_busy(&self) -> bool {
        !self.awaited.is_empty() || self.is_writing()
    }

    pub fn is_writing(&self) -> bool {
        !self.writing.is_empty()
    }

    pub fn has(&self, task: TaskId) -> bool {
        self.awaited.contains_key(&task)
    }

    /// Cancels the task's earlier job, and gives the ticket for its next one.
    fn issue_ticket(&mut self, task: TaskId) -> u64 {
        self.cancel(task);
        self.tickets_issued += 1;
        self.tickets_issued
    }

    /// Runs `work` on the engine's event loop, so it must not block.
    pub fn start(&mut self, task: TaskId, work: impl Future<Output = Reply> + Send + 'static) {
        let (ticket, engine) = (self.issue_ticket(task), self.engine.clone());
        let job = tokio::spawn(async move {
            let mut work = pin!(work);
            let failed = |bug| Poll::Ready(Reply::Failed(Fault::new(FaultKind::Host, bug)));
            let reply =
                poll_fn(|context| contain(|| work.as_mut().poll(context)).unwrap_or_else(failed));
            let (reply, output) = (Ok(Some(reply.await)), JobOutput::default());
            engine.send(Control::JobDone(FinishedJob { task, ticket, reply, output }.into()));
        });
        let (handle, cancelled) = (job.abort_handle(), Arc::default());
        self.awaited.insert(task, Job { ticket, handle, cancelled });
    }

    /// Runs `work` on a thread of its own.
    pub fn start_blocking(
        &mut self,
        task: TaskId,
        policy: CancelPolicy,
        work: impl FnOnce(&mut JobOutput) -> Result<Option<Reply>, JobError> + Send + 'static,
    ) {
        let (ticket, engine) = (self.issue_ticket(task), self.engine.clone());
        let mut output = JobOutput::default();
        let cancelled = output.cancelled.clone();
        let job = tokio::task::spawn_blocking(move || {
            let reply = contain(|| work(&mut output))
                .unwrap_or_else(|bug| Err(Fault::new(FaultKind::Host, bug).into()));
            engine.send(Control::JobDone(FinishedJob { task, ticket, reply, output }.into()));
        });
        self.awaited.insert(task, Job { ticket, handle: job.abort_handle(), cancelled });
        self.writing.extend((policy == CancelPolicy::Finish).then_some(ticket));
    }

    pub fn cancel(&mut self, task: TaskId) {
        if let Some(job) = self.awaited.remove(&task)
            && !self.writing.contains(&job.ticket)
        {
            job.handle.abort();
            job.cancelled.store(true, Ordering::Relaxed);
        }
    }

    pub fn cancel_all(&mut self) {
        while let Some((&task, _)) = self.awaited.first_key_value() {
            self.cancel(task);
        }
    }
}

impl Context {
    /// Records and stores what a job has made, and replies to its task.
    pub fn finish_job(&mut self, finished: FinishedJob) -> Result<(), Failure> {
        let FinishedJob { task, ticket, reply, output } = finished;
        let has_written = self.jobs.writing.remove(&ticket);
        // A job may have been done already when it was cancelled.
        if self.jobs.awaited.get(&task).is_none_or(|current| current.ticket != ticket) {
            if let (true, Err(JobError::Script(fault))) = (has_written, reply) {
                self.notice(NoticeLevel::Error, fault.message);
            }
            return Ok(());
        }
        self.jobs.awaited.remove(&task);
        output.pictures.into_iter().for_each(|picture| self.record(Body::Picture(picture)));
        if let Some((id, item)) = output.stored {
            self.images.insert(task, id, item, &self.machine.vm);
        }
        match reply {
            Ok(reply) => reply.into_iter().for_each(|reply| self.reply(task, reply)),
            Err(JobError::Script(fault)) => self.reply(task, Reply::Failed(fault)),
            Err(JobError::Device(fault)) => {
                return Err(Failure::of_device(format!("device fault: {fault}")));
            }
        }
        Ok(())
    }
}
