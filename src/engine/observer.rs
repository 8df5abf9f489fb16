//! The engine's side of an observer: a lab's program that gets each ECU line and sends commands.

use std::collections::VecDeque;
use std::sync::mpsc::Sender;

use crate::session::Job;

/// What the observer's process has done.
pub enum ObserverNews {
    Command(Box<Job>),
    /// It has started, or has finished with the oldest line that it was given.
    Ready,
    /// It has ended, or never started, for this reason.
    Gone(String),
}

pub(super) struct Observer {
    lines: Sender<String>,
    /// How many times it has yet to say that it is ready.
    owed: usize,
    pub commands: VecDeque<Job>,
    /// After a stop it must not start anything, until the operator has.
    muted: bool,
}

impl Observer {
    pub fn new(lines: Sender<String>) -> Self {
        Self { lines, owed: 1, commands: VecDeque::new(), muted: false }
    }

    pub fn tell(&mut self, line: &str) {
        self.owed += usize::from(self.lines.send(line.to_owned()).is_ok());
    }

    /// Whether it may yet answer a line that it was given.
    pub fn is_thinking(&self) -> bool {
        self.owed > 0
    }

    /// Gives the reason if it has gone.
    pub fn hear(&mut self, news: ObserverNews) -> Option<String> {
        match news {
            ObserverNews::Command(job) => self.commands.extend((!self.muted).then_some(*job)),
            ObserverNews::Ready => self.owed = self.owed.saturating_sub(1),
            ObserverNews::Gone(why) => return Some(why),
        }
        None
    }

    pub fn set_muted(&mut self, muted: bool) {
        self.muted = muted;
        self.commands.retain(|_| !muted);
    }
}
