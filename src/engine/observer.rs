//! The engine's side of an observer: a lab's program that gets each ECU line and sends commands.

use std::collections::VecDeque;
use std::sync::mpsc::Sender;

use crate::format::ScriptJob;

/// What the observer's process has done.
pub enum ObserverNews {
    /// A line of a command whose `;` is yet to come.
    Part(String),
    /// The last line of a command.
    Command(Box<ScriptJob>),
    /// It has started, or has finished with the oldest line that it was given.
    Ready,
    /// It has ended, or never started, for this reason.
    Gone(String),
}

pub(super) struct Observer {
    lines: Sender<String>,
    /// How many times it has yet to say that it is ready.
    owed: usize,
    parts: String,
    pub commands: VecDeque<ScriptJob>,
    /// After a stop it must not start anything, until the operator has.
    muted: bool,
}

impl Observer {
    pub fn new(lines: Sender<String>) -> Self {
        Self { lines, owed: 1, parts: String::new(), commands: VecDeque::new(), muted: false }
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
            ObserverNews::Part(_) | ObserverNews::Command(_) if self.muted => {}
            ObserverNews::Part(line) => self.parts.extend([&line, "\n"]),
            ObserverNews::Command(mut job) => {
                let text = &mut job.script.source.text;
                *text = (std::mem::take(&mut self.parts) + text).into();
                self.commands.push_back(*job);
            }
            ObserverNews::Ready => self.owed = self.owed.saturating_sub(1),
            ObserverNews::Gone(why) => return Some(why),
        }
        None
    }

    pub fn is_muted(&self) -> bool {
        self.muted
    }

    pub fn set_muted(&mut self, muted: bool) {
        self.muted = muted;
        if muted {
            self.parts.clear();
            self.commands.clear();
        }
    }
}
