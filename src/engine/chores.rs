//! Work that takes its time beside the engine: pictures, programs and instruments.

use std::collections::BTreeMap;

use rigsh_hw::DeviceFault;
use tokio::task::AbortHandle;

use super::{Control, Engine, Handle};
use crate::session::{Body, Cause, Level, Picture};
use crate::vm::{Reply, TaskId};

/// What came of a chore.
pub struct Finished {
    /// A live view has none, since nobody waits for it.
    pub reply: Result<Option<Reply>, DeviceFault>,
    pub pictures: Vec<Picture>,
}

impl From<Reply> for Finished {
    fn from(reply: Reply) -> Self {
        Self { reply: Ok(Some(reply)), pictures: Vec::new() }
    }
}

/// Each task has at most one.
pub(super) struct Chores {
    under_way: BTreeMap<TaskId, (u64, AbortHandle)>,
    started: u64,
    engine: Handle,
}

impl Chores {
    pub fn new(engine: Handle) -> Self {
        Self { under_way: BTreeMap::new(), started: 0, engine }
    }

    pub fn is_busy(&self) -> bool {
        !self.under_way.is_empty()
    }

    pub fn has(&self, task: TaskId) -> bool {
        self.under_way.contains_key(&task)
    }

    pub fn start<F: Into<Finished>>(
        &mut self,
        task: TaskId,
        work: impl Future<Output = F> + Send + 'static,
    ) {
        self.cancel(task);
        self.started += 1;
        let (engine, ticket) = (self.engine.clone(), self.started);
        let chore = tokio::spawn(async move {
            let finished = Box::new(work.await.into());
            engine.send(Control::ChoreDone { task, ticket, finished });
        });
        self.under_way.insert(task, (ticket, chore.abort_handle()));
    }

    pub fn cancel(&mut self, task: TaskId) {
        self.under_way.remove(&task).iter().for_each(|(_, chore)| chore.abort());
    }

    pub fn cancel_all(&mut self) {
        std::mem::take(&mut self.under_way).values().for_each(|(_, chore)| chore.abort());
    }
}

impl Engine {
    pub(super) fn finish_chore(&mut self, task: TaskId, ticket: u64, finished: Finished) {
        // One that was cancelled may have been done already.
        if self.chores.under_way.get(&task).is_none_or(|(current, _)| *current != ticket) {
            return;
        }
        self.chores.under_way.remove(&task);
        finished.pictures.into_iter().for_each(|picture| self.record(Body::Picture(picture)));
        match finished.reply {
            Ok(reply) => reply.into_iter().for_each(|reply| self.reply(task, reply)),
            Err(fault) => {
                self.notice(Level::Error, format!("device fault: {fault}"));
                self.abandon(Cause::DeviceFault);
            }
        }
    }
}
