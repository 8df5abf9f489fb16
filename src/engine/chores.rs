//! Work that takes its time beside the engine: files, pictures, programs and instruments.

use std::collections::{BTreeMap, BTreeSet};
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Poll;

use rigsh_hw::DeviceFault;
use tokio::task::AbortHandle;

use super::document::Easel;
use super::{Control, Engine, Handle};
use crate::format::{Body, Fault, FaultKind, NoticeLevel, Picture, Reply, StopCause, TaskId};
use crate::imaging::Plane;
use crate::panics::contain;

/// What came of a chore.
pub struct Finished {
    /// A live view has none, since nobody waits for it.
    reply: Result<Option<Reply>, Trouble>,
    products: Products,
}

#[derive(Default)]
pub(super) struct Products {
    /// For the session.
    pub pictures: Vec<Picture>,
    /// The pixels of the image that the reply names.
    pub plane: Option<Plane>,
    /// The easel that it names.
    pub document: Option<Easel>,
    /// Long work looks at this now and then, and gives up once it is set.
    pub cancelled: Arc<AtomicBool>,
}

pub(super) enum Trouble {
    Device(DeviceFault),
    Script(Fault),
}

impl From<Fault> for Trouble {
    fn from(fault: Fault) -> Self {
        Self::Script(fault)
    }
}

impl From<String> for Trouble {
    fn from(message: String) -> Self {
        Self::Script(Fault::bad_value(message))
    }
}

/// What would be lost if the session ended in the middle of a chore.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stake {
    None,
    File,
}

struct Chore {
    ticket: u64,
    handle: AbortHandle,
    cancelled: Arc<AtomicBool>,
}

/// Each task waits for at most one.
pub(super) struct Chores {
    awaited: BTreeMap<TaskId, Chore>,
    /// These run to their end even if nobody waits for them any more.
    writing: BTreeSet<u64>,
    started: u64,
    engine: Handle,
}

impl Chores {
    pub fn new(engine: Handle) -> Self {
        Self { awaited: BTreeMap::new(), writing: BTreeSet::new(), started: 0, engine }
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

    /// Gives the new chore's ticket, and what it does when it has finished.
    fn enlist(&mut self, task: TaskId) -> (u64, impl FnOnce(Finished) + use<>) {
        self.cancel(task);
        self.started += 1;
        let (engine, ticket) = (self.engine.clone(), self.started);
        (ticket, move |finished| {
            engine.send(Control::ChoreDone { task, ticket, finished: Box::new(finished) })
        })
    }

    pub fn start(&mut self, task: TaskId, work: impl Future<Output = Reply> + Send + 'static) {
        let (ticket, report) = self.enlist(task);
        let chore = tokio::spawn(async move {
            let mut work = pin!(work);
            let failed = |bug| Poll::Ready(Reply::Failed(Fault::new(FaultKind::Host, bug)));
            let reply =
                poll_fn(|context| contain(|| work.as_mut().poll(context)).unwrap_or_else(failed));
            report(Finished { reply: Ok(Some(reply.await)), products: Products::default() });
        });
        self.awaited.insert(
            task,
            Chore { ticket, handle: chore.abort_handle(), cancelled: Arc::default() },
        );
    }

    pub fn start_blocking(
        &mut self,
        task: TaskId,
        stake: Stake,
        work: impl FnOnce(&mut Products) -> Result<Option<Reply>, Trouble> + Send + 'static,
    ) {
        let (ticket, report) = self.enlist(task);
        let mut products = Products::default();
        let cancelled = products.cancelled.clone();
        let chore = tokio::task::spawn_blocking(move || {
            let reply = contain(|| work(&mut products))
                .unwrap_or_else(|bug| Err(Fault::new(FaultKind::Host, bug).into()));
            report(Finished { reply, products });
        });
        self.awaited.insert(task, Chore { ticket, handle: chore.abort_handle(), cancelled });
        self.writing.extend((stake == Stake::File).then_some(ticket));
    }

    pub fn cancel(&mut self, task: TaskId) {
        if let Some(chore) = self.awaited.remove(&task)
            && !self.writing.contains(&chore.ticket)
        {
            chore.handle.abort();
            chore.cancelled.store(true, Ordering::Relaxed);
        }
    }

    pub fn cancel_all(&mut self) {
        while let Some((&task, _)) = self.awaited.first_key_value() {
            self.cancel(task);
        }
    }
}

impl Engine {
    pub(super) fn finish_chore(&mut self, task: TaskId, ticket: u64, finished: Finished) {
        let wrote = self.chores.writing.remove(&ticket);
        let Finished { reply, products } = finished;
        // One that was cancelled may have been done already.
        if self.chores.awaited.get(&task).is_none_or(|current| current.ticket != ticket) {
            if let (true, Err(Trouble::Script(fault))) = (wrote, reply) {
                self.notice(NoticeLevel::Error, fault.message);
            }
            return;
        }
        self.chores.awaited.remove(&task);
        products.pictures.into_iter().for_each(|picture| self.record(Body::Picture(picture)));
        if let (Ok(Some(Reply::Image(image))), Some(plane)) = (&reply, products.plane) {
            self.gallery.hang(task, *image, plane, &self.machine.vm);
        }
        if let (Ok(Some(Reply::Document(facts))), Some(document)) = (&reply, products.document) {
            self.gallery.keep_easel(task, facts.id, document, &self.machine.vm);
        }
        match reply {
            Ok(reply) => reply.into_iter().for_each(|reply| self.reply(task, reply)),
            Err(Trouble::Script(fault)) => self.reply(task, Reply::Failed(fault)),
            Err(Trouble::Device(fault)) => {
                self.notice(NoticeLevel::Error, format!("device fault: {fault}"));
                self.abandon(StopCause::DeviceFault);
            }
        }
    }
}
