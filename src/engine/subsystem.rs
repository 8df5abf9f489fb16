//! The life cycle that every kind of device shares.

use std::sync::Arc;
use std::task::{self, Poll};

use rigsh_hw::RigTime;
use rigsh_hw::guard::Guard;
use rigsh_hw::io::{Levels, Port};
use rigsh_hw::stage::Status;

use super::cleanup::{CleanupReport, Setter};
use super::context::Context;
use crate::format::{Effect, Event, Fault, Reply, Request, StopCause, TaskId};

/// A part of the rig or of the computer that serves scripts' requests, such as the stage.
///
/// The engine calls the subsystems in the order in which
/// [`Subsystems`](super::subsystems::Subsystems) lists them, and resumes them in reverse. If one
/// returns a [`Failure`], the engine stops them all. No method may block. A subsystem never calls
/// another one: it [forwards](Response::Forward) a request, or sends a [`Message`].
pub trait Subsystem {
    /// Begins to serve `request`, or declines it. An error is the task's reply.
    fn take_request(
        &mut self,
        _context: &mut Context,
        _task: TaskId,
        request: Request,
    ) -> Result<Response, Fault> {
        Ok(Response::Declined(request))
    }

    /// Brings the device to its safe state at once, and forgets every request. This has no default,
    /// so that each subsystem must say what a stop means for it.
    fn stop(&mut self, context: &mut Context) -> Result<(), Failure>;

    /// Reads what the device has sent. This is called at most once in each turn of the engine.
    fn poll(&mut self, _context: &mut Context) -> Result<(), Failure> {
        Ok(())
    }

    /// Whether the device has obeyed all commands. A session does not end before that.
    fn is_settled(&self) -> bool {
        true
    }

    /// When the subsystem next needs a turn. The virtual clock jumps to this time.
    fn next_deadline(&self, _context: &Context) -> Option<RigTime> {
        None
    }

    /// When the subsystem next needs a turn, provided that time passes for some other reason.
    fn next_passive_deadline(&self, _context: &Context) -> Option<RigTime> {
        None
    }

    /// Is ready when the device has sent something, which gives the engine a turn.
    fn poll_wake(&mut self, _task: &mut task::Context) -> Poll<()> {
        Poll::Pending
    }

    /// Goes on with requests that were waiting. This is called after every event, so it must be
    /// cheap when there is nothing to do.
    fn advance(&mut self, _context: &mut Context) -> Result<(), Failure> {
        Ok(())
    }

    /// The next event for the machine, made only once the machine has had all earlier ones.
    fn next_event(&mut self, _context: &mut Context) -> Option<Event> {
        None
    }

    /// Carries out an effect that no task waits for, if it is one of this subsystem's.
    fn take_effect(&mut self, _context: &mut Context, _effect: &Effect) {}

    /// Receives a message that a subsystem has sent to all.
    fn take_message(&mut self, _context: &mut Context, _message: &Message) {}

    /// Drops whatever `task` had asked for, because the task has ended.
    fn end_task(&mut self, _context: &mut Context, _task: TaskId) -> Result<(), Failure> {
        Ok(())
    }

    /// Sets the stop level of all that was last set by a script that has failed or been stopped.
    fn clean_up(
        &mut self,
        _context: &mut Context,
        _has_ended: &dyn Fn(Setter) -> bool,
        _report: &mut CleanupReport,
    ) {
    }

    /// Makes the device safe for as long as a person looks at a breakpoint.
    fn park(&mut self, _context: &mut Context) -> Result<(), Failure> {
        Ok(())
    }

    /// Undoes [`Subsystem::park`] or a pause.
    fn resume(&mut self, _context: &mut Context) -> Result<(), Failure> {
        Ok(())
    }

    /// Whether the device has answered for the first time. The first scripts wait for that.
    fn has_connected(&self, _context: &Context) -> bool {
        true
    }

    /// Whether a stop might change anything. If it would not, Ctrl-C only clears the prompt.
    fn needs_stop(&mut self) -> bool {
        false
    }

    /// Whether a run whose scripts have finished may end. One with scripted inputs to come may not.
    fn lets_run_end(&mut self, _context: &Context) -> bool {
        true
    }

    /// Whether a command of the operator is still being carried out, such as a jog.
    fn has_operator_work(&self) -> bool {
        false
    }

    /// Whether the device is a real one that could be left running if rigsh were killed.
    fn needs_guard(&self) -> bool {
        false
    }

    /// Shares the device's link with the guard process. This is called before any link is opened.
    fn set_guard(&mut self, _guard: Arc<dyn Guard>) {}

    /// Tells the driver that the guard has stopped its device. A stop follows.
    fn resynchronise(&mut self, _now: RigTime) {}
}

/// What a subsystem has done with a request.
pub enum Response {
    /// The request has been served, and this is the task's reply.
    Reply(Reply),
    /// The subsystem or its background job will reply later.
    Pending,
    /// The request has been translated into this one, which is offered to all subsystems again.
    Forward(Request),
    /// The request is for another subsystem.
    Declined(Request),
}

/// Something that one subsystem tells all the others.
pub enum Message {
    StageChanged(Status),
    /// The stage's controller has been connected again after a fault.
    StageReconnected,
    PortsChanged(Levels),
    /// A task sets a simulated input, and waits for a reply.
    SetInput {
        task: TaskId,
        port: Port,
        high: bool,
    },
    /// A task sets an output by way of another device, such as a camera's light, and waits for a reply.
    SetOutput {
        task: TaskId,
        port: Port,
        high: bool,
    },
    /// The operator has been asked to jog the stage for this task.
    JogAsked(TaskId),
    /// The operator has answered this task's question.
    Answered(TaskId),
}

/// A reason to stop the whole rig.
#[must_use]
pub struct Failure {
    pub cause: StopCause,
    /// The error for the log.
    pub text: String,
}

impl Failure {
    pub fn of_device(text: String) -> Self {
        Self { cause: StopCause::DeviceFault, text }
    }
}
