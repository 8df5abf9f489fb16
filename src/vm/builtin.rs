//! Built-ins: the functions by which a language adds its own commands to the VM.
//!
//! A built-in that needs the world returns a request together with what to do with the reply.
//! Those continuations are shared closures rather than futures, so a waiting task can be cloned.

use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, FixedOffset};

use super::outbox::Outbox;
use super::program::{Address, Program};
use super::task::{Recovery, Task, TaskKind};
use super::workspace::Workspace;
use super::world::{Entry, Reaction, Trigger, World};
use crate::format::{Effect, Fault, Reply, Request, RigFacts};
use rigsh_hw::RigTime;
use rigsh_hw::io::Port;

/// A built-in that needs only the workspace, never waits, and takes about a microsecond at most.
/// The inner loop calls it directly, which is several times cheaper than a [`Builtin`].
pub type Computation = Box<dyn Fn(&mut Workspace) -> Result<(), Fault> + Send + Sync>;

/// A function that an instruction runs. It may have effects, wait, or take long.
pub type Builtin = Arc<dyn Fn(&mut Context) -> Result<Flow, Fault> + Send + Sync>;

/// The rest of a built-in, which runs when its request or its sleep is over.
pub type Continuation = Arc<dyn Fn(&mut Context, Reply) -> Result<Flow, Fault> + Send + Sync>;

/// How a task goes on after a built-in.
pub enum Flow {
    Next,
    /// Like `Next`, from a built-in that was too quick to count against the length of a slice.
    Quick,
    /// Waits for the engine. A failed reply is a fault, and never reaches the continuation.
    Request(Request, Option<Continuation>),
    Sleep(Duration, Option<Continuation>),
    /// Runs the code there, until it comes to an [`Op::Leave`](super::Op::Leave).
    Enter(Entry),
    /// Leaves out the rest of this statement.
    SkipStatement,
    /// Ends the task.
    End,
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
    pub world: &'a mut World,
    pub(super) task: &'a mut Task,
    pub(super) outbox: &'a mut Outbox,
}

impl Context<'_> {
    /// The local date and time of the latest event. See [`Flow::READ_CLOCK`].
    pub fn wall_clock(&self) -> DateTime<FixedOffset> {
        self.rig.wall_clock(self.world.now)
    }

    pub fn emit(&mut self, effect: Effect) {
        self.task.effects_since_sleep += 1;
        self.outbox.push_from(self.task, effect);
    }

    /// Reports a problem with the current statement that does not stop it.
    pub fn warn(&mut self, fault: Fault) {
        self.task.effects_since_sleep += 1;
        self.outbox.push(Effect::Diagnostic(self.task.warning(fault)));
    }

    /// Reports an error that a [`Recovery::Handler`] cannot recover from.
    pub fn fail(&mut self, fault: Fault) {
        self.emit(Effect::Diagnostic(self.task.error(fault)));
    }

    /// The program that this task started with.
    pub fn first_program(&self) -> Arc<Program> {
        self.task.program.clone()
    }

    /// Goes on at `address` of the program that is running.
    pub fn jump(&mut self, address: Address) {
        self.task.stack.pc = address as usize;
    }

    /// Goes on at `entry`, as a part of the same call.
    pub fn switch_to(&mut self, entry: Entry) {
        self.task.stack.program = entry.program;
        self.jump(entry.address);
    }

    /// Ends calls until only `depth` calls are under way.
    pub fn unwind(&mut self, depth: usize) {
        self.task.stack.unwind(depth, self.workspace);
    }

    pub fn set_recovery(&mut self, recovery: Recovery) {
        self.task.recovery = recovery;
        if self.task.kind == TaskKind::Typed {
            self.workspace.prompt_recovery = recovery;
        }
    }

    /// The place with this address in the program that is running.
    pub fn entry(&self, address: Address) -> Entry {
        Entry { program: self.task.stack.program.clone(), address }
    }

    /// When this task should have started. Delays count from here, so lateness does not add up.
    pub fn due(&self) -> RigTime {
        self.task.due
    }

    fn reaction(&self, address: Address, trigger: Trigger) -> Reaction {
        Reaction {
            workspace: self.task.workspace,
            entry: self.entry(address),
            trigger,
            origin: self.task.origin.clone(),
            root: self.task.root,
            scheduled_by: self.task.id,
        }
    }

    /// Has the code at `address` run as a new task, `delay` after this one was due.
    pub fn schedule(
        &mut self,
        address: Address,
        delay: Duration,
        trigger: Trigger,
    ) -> Result<(), Fault> {
        const MOST_SCHEDULED: usize = 100_000;
        if self.world.scheduled.len() >= MOST_SCHEDULED {
            self.world.has_overflowed = true;
            return Err(Fault::bad_value(format!("{MOST_SCHEDULED} blocks are waiting already")));
        }
        // Without a delay, a block that schedules itself would stay ahead of all others for ever.
        let deadline = if delay.is_zero() { self.world.now } else { self.task.due + delay };
        self.world.schedule(deadline, self.reaction(address, trigger));
        Ok(())
    }

    /// Has the code at `address` run whenever `input` goes to that level, in place of any other.
    pub fn on_edge(&mut self, input: Port, high: bool, address: Address) {
        let reaction = self.reaction(address, Trigger::Edge);
        self.world.callbacks.insert((input, high), reaction);
    }

    /// Sets an output, without waiting for the device.
    pub fn set_output(&mut self, port: Port, high: bool) {
        self.world.setters.note(port, self.task.root);
        if self.world.levels.outputs.contains(port) != high {
            // The engine tells the user of an output that leads nowhere.
            self.world.levels.outputs.set(port, high && !self.rig.unwired_outputs.contains(port));
            self.emit(Effect::SetOutput { port, high });
        }
    }

    /// How many statements this task has begun.
    pub fn steps(&self) -> u64 {
        self.task.steps
    }

    /// Has `fault` arise, once, in place of the statement that would take this task past `steps`.
    pub fn limit_steps(&mut self, steps: u64, fault: Fault) {
        self.task.limit = Some((steps, fault));
    }

    /// The source line of the current statement.
    pub fn line(&self) -> u32 {
        self.task.stack.program.spans[self.task.stack.pc.saturating_sub(1)].line
    }

    /// Unsets every variable, including the values that calls under way would put back.
    pub fn clear_variables(&mut self) {
        self.workspace.clear_variables();
        self.task.stack.calls.forget_saved();
    }
}
