//! The engine's side of an observer: a lab's program that gets each ECU line and sends commands.

use std::collections::VecDeque;
use std::sync::mpsc::Sender;

use crate::engine::context::Context;
use crate::engine::subsystem::{Failure, Subsystem};
use crate::format::{Effect, ScriptJob, StopCause};

/// What the observer's process has done.
pub enum ObserverEvent {
    /// It has sent a line of a command whose `;` is yet to come.
    Part(String),
    /// It has sent the last line of a command.
    Command(Box<ScriptJob>),
    /// It has started, or has finished with the oldest line that it was given.
    Ready,
    /// It has ended, or never started, for this reason.
    Gone(String),
}

/// Passes lines to the observer, if the session has one, and queues its commands.
#[derive(Default)]
pub struct ObserverSubsystem {
    lines: Option<Sender<String>>,
    /// How many times the observer has yet to say that it is ready.
    unacknowledged: usize,
    partial_command: String,
    commands: VecDeque<ScriptJob>,
    /// After a stop the observer must not start anything, until the operator has.
    is_muted: bool,
}

impl ObserverSubsystem {
    pub fn new(lines: Option<Sender<String>>) -> Self {
        Self { unacknowledged: lines.is_some().into(), lines, ..Self::default() }
    }

    pub fn is_present(&self) -> bool {
        self.lines.is_some()
    }

    /// Whether the observer may yet answer a line that it was given.
    pub fn is_busy(&self) -> bool {
        self.unacknowledged > 0
    }

    /// Gives the observer the line that `effect` stands for, if an ECU would send one.
    pub fn forward_output(&mut self, effect: &Effect) {
        let (lines, line) = match (&self.lines, effect) {
            (Some(lines), Effect::DeviceLine { text }) => (lines, text.as_str()),
            (Some(lines), Effect::UploadAccepted { .. }) => (lines, rigsh_hw::io::ecu::ACCEPTED),
            _ => return,
        };
        self.unacknowledged += usize::from(lines.send(line.to_owned()).is_ok());
    }

    /// The observer holds the logic of the task, so the rig must stop if the observer has gone.
    pub fn receive(&mut self, event: ObserverEvent) -> Result<(), Failure> {
        match event {
            _ if !self.is_present() => {}
            ObserverEvent::Part(_) | ObserverEvent::Command(_) if self.is_muted => {}
            ObserverEvent::Part(line) => self.partial_command.extend([&line, "\n"]),
            ObserverEvent::Command(mut job) => {
                let text = &mut job.script.source.text;
                *text = (std::mem::take(&mut self.partial_command) + text).into();
                self.commands.push_back(*job);
            }
            ObserverEvent::Ready => self.unacknowledged = self.unacknowledged.saturating_sub(1),
            ObserverEvent::Gone(text) => {
                *self = Self::default();
                return Err(Failure { cause: StopCause::ObserverLost, text });
            }
        }
        Ok(())
    }

    pub fn next_command(&self) -> Option<&ScriptJob> {
        self.commands.front()
    }

    pub fn take_command(&mut self) -> Option<ScriptJob> {
        self.commands.pop_front()
    }

    pub fn unmute(&mut self) {
        self.is_muted = false;
    }
}

impl Subsystem for ObserverSubsystem {
    fn stop(&mut self, _: &mut Context) -> Result<(), Failure> {
        self.is_muted = true;
        self.partial_command.clear();
        self.commands.clear();
        Ok(())
    }

    fn needs_stop(&mut self) -> bool {
        self.is_present() && !self.is_muted
    }

    fn lets_run_end(&mut self, _: &Context) -> bool {
        !self.is_busy() && self.commands.is_empty()
    }
}
