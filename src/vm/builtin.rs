//! How a language adds what is peculiar to it.
//!
//! A built-in that needs the world returns a request together with what to do with the reply.
//! Those continuations are shared closures rather than futures, so a waiting task can be cloned.

use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, FixedOffset};

use super::effect::{Effect, Outbox};
use super::fault::Fault;
use super::request::{Reply, Request};
use super::rig::RigFacts;
use super::task::{Recovery, Task};
use super::value::Value;
use super::workspace::Workspace;
use rigsh_hw::RigTime;

pub type Builtin = Arc<dyn Fn(&mut Context) -> Result<Flow, Fault> + Send + Sync>;

pub type Continuation = Arc<dyn Fn(&mut Context, Reply) -> Result<Flow, Fault> + Send + Sync>;

/// How a task goes on after a built-in.
pub enum Flow {
    Next,
    /// A failed reply is a fault, and never reaches the continuation.
    Request(Request, Option<Continuation>),
    Sleep(Duration, Option<Continuation>),
    /// Leaves out the rest of this statement.
    SkipStatement,
    /// Ends the task as failed. The cause has been reported.
    Abort,
}

impl Flow {
    /// Waits for the clock to be read. The VM only learns the time from events, so after a long
    /// calculation its clock is behind until this has been done.
    pub const READ_CLOCK: Self = Self::Sleep(Duration::ZERO, None);

    /// Waits until `request` has been carried out.
    pub fn request(request: Request) -> Self {
        Self::Request(request, None)
    }

    /// Does `next` once this request or sleep is over.
    pub fn then(
        self,
        next: impl Fn(&mut Context, Reply) -> Result<Flow, Fault> + Send + Sync + 'static,
    ) -> Self {
        match self {
            Self::Request(request, None) => Self::Request(request, Some(Arc::new(next))),
            Self::Sleep(duration, None) => Self::Sleep(duration, Some(Arc::new(next))),
            _ => unreachable!("only a bare request or sleep can be continued"),
        }
    }
}

/// All that a built-in can see and change.
pub struct Context<'a> {
    pub workspace: &'a mut Workspace,
    pub rig: &'a RigFacts,
    pub(super) now: RigTime,
    pub(super) task: &'a mut Task,
    pub(super) outbox: &'a mut Outbox,
}

impl Context<'_> {
    /// The local date and time of the latest event. See [`Flow::READ_CLOCK`].
    pub fn wall_clock(&self) -> DateTime<FixedOffset> {
        self.rig.wall_clock(self.now)
    }

    pub fn emit(&mut self, effect: Effect) {
        self.outbox.push(effect);
    }

    /// Reports a problem with the current statement that does not stop it.
    pub fn warn(&mut self, fault: Fault) {
        self.outbox.push(Effect::Diagnostic(self.task.warning(fault)));
    }

    pub fn set_recovery(&mut self, recovery: Recovery) {
        self.task.recovery = recovery;
        if self.task.typed {
            self.workspace.prompt_recovery = recovery;
        }
    }

    /// Unsets every variable, including the values that calls under way would put back.
    pub fn clear_variables(&mut self) {
        self.workspace.clear_variables();
        for (_, saved) in &mut self.task.stack.saved {
            *saved = Value::Unset;
        }
    }
}
