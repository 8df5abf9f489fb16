//! Carries a session's messages to the line editor, which prints them above the prompt.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;

use super::shell::Asked;
use crate::format::{Body, Effect, Record, StopCause};
use crate::live::{Audience, Monitor, message_for};
use crate::session::{LogLine, Tone};
use crate::terminal;

/// A script can print faster than a terminal scrolls. The log and the recording have the rest.
const MOST_WAITING: usize = 2000;

#[derive(Clone)]
pub struct Mailbox {
    /// Whether to carry the whole log. Under a dashboard, only errors need more room than it has.
    whole_log: bool,
    colour: bool,
    /// Set when the prompt is out of date: a question has come or gone, or the session has ended.
    pub attention: Arc<AtomicBool>,
    contents: Arc<Mutex<Contents>>,
}

#[derive(Default)]
struct Contents {
    waiting: VecDeque<String>,
    dropped: usize,
    clears: bool,
    asked: Option<Asked>,
    last_error: Option<String>,
    ended_badly: bool,
}

impl Mailbox {
    pub fn new(whole_log: bool) -> Self {
        Self {
            whole_log,
            colour: terminal::wants_colour(),
            attention: Arc::default(),
            contents: Arc::default(),
        }
    }

    /// Whether a script has asked for the console to be cleared since the last call.
    pub fn wants_clearing(&self) -> bool {
        std::mem::take(&mut self.contents.lock().clears)
    }

    pub fn take(&self) -> Vec<String> {
        let mut contents = self.contents.lock();
        let dropped = std::mem::take(&mut contents.dropped);
        let gap = (dropped > 0).then(|| format!("… {dropped} lines came too fast to show"));
        gap.into_iter().chain(contents.waiting.drain(..)).collect()
    }

    /// What the user has yet to see when the console closes. A dashboard takes its errors with it.
    pub fn last_words(&self) -> Vec<String> {
        if self.whole_log {
            return self.take();
        }
        let contents = self.contents.lock();
        contents.last_error.iter().filter(|_| contents.ended_badly).cloned().collect()
    }
}

impl Audience for Mailbox {
    fn show(&mut self, record: &Record, line: &LogLine) {
        if record.data == Body::Effect(Effect::ClearConsole) {
            let mut contents = self.contents.lock();
            (contents.waiting, contents.dropped, contents.clears) = (VecDeque::new(), 0, true);
            return self.attention.store(true, Ordering::Relaxed);
        }
        let is_echo = matches!(record.data, Body::Effect(Effect::Echo { .. }));
        let message = match line.tone {
            Tone::Progress if self.whole_log => {
                Some(crate::text::printable(&line.text).into_owned())
            }
            tone if self.whole_log || is_echo || tone == Tone::Error => {
                message_for(record, line, self.colour)
            }
            _ => None,
        };
        let Some(message) = message else { return };
        let mut contents = self.contents.lock();
        if line.tone == Tone::Error {
            contents.last_error = Some(message.clone());
        }
        if contents.waiting.len() == MOST_WAITING {
            contents.waiting.pop_front();
            contents.dropped += 1;
        }
        contents.waiting.push_back(message);
    }

    fn caught_up(&mut self, monitor: &Monitor) {
        let (snapshot, mut contents) = (monitor.snapshot(), self.contents.lock());
        if contents.asked.as_ref() != snapshot.questions.front() || snapshot.end.is_some() {
            contents.asked = snapshot.questions.front().cloned();
            contents.ended_badly = snapshot.end.is_some_and(|end| {
                matches!(
                    end.cause,
                    StopCause::DeviceFault | StopCause::StepLimit | StopCause::MemoryLimit
                )
            });
            self.attention.store(true, Ordering::Relaxed);
        }
    }
}

impl reedline::ExternalOutput for Mailbox {
    fn drain(&mut self) -> io::Result<Vec<String>> {
        let must_wait = self.contents.lock().clears;
        Ok(if must_wait { Vec::new() } else { self.take() })
    }
}
