//! Carries a session's messages to the line editor, which prints them above the prompt.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;

use super::shell::PendingQuestion;
use crate::format::{Body, Effect, Record, StopCause};
use crate::live::{LogSink, Monitor, terminal_message};
use crate::session::{LogKind, LogLine};
use crate::terminal;

/// A script can print faster than a terminal scrolls. Older messages are dropped beyond this many,
/// and remain in the log and the recording.
const MOST_QUEUED: usize = 2000;

/// The [`LogSink`] of a console with a line editor. Its copies share one queue.
#[derive(Clone)]
pub struct MessageQueue {
    /// Whether to carry the whole log. Under a dashboard, only errors need more room than it has.
    whole_log: bool,
    colour: bool,
    /// This flag is set when a question has come or gone, or the session has ended.
    pub prompt_is_stale: Arc<AtomicBool>,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    queued: VecDeque<String>,
    dropped: usize,
    clear_requested: bool,
    asked: Option<PendingQuestion>,
    last_error: Option<String>,
    ended_badly: bool,
}

impl MessageQueue {
    pub fn new(whole_log: bool) -> Self {
        Self {
            whole_log,
            colour: terminal::wants_colour(),
            prompt_is_stale: Arc::default(),
            state: Arc::default(),
        }
    }

    /// Whether a script has asked for the console to be cleared since the last call.
    pub fn wants_clearing(&self) -> bool {
        std::mem::take(&mut self.state.lock().clear_requested)
    }

    /// Takes the queued messages.
    pub fn take(&self) -> Vec<String> {
        let mut state = self.state.lock();
        let dropped = std::mem::take(&mut state.dropped);
        let gap = (dropped > 0).then(|| format!("… {dropped} lines came too fast to show"));
        gap.into_iter().chain(state.queued.drain(..)).collect()
    }

    /// Takes the messages to print when the console closes. Under a dashboard that is the error
    /// that ended the session, which would otherwise vanish with the screen.
    pub fn take_unseen(&self) -> Vec<String> {
        if self.whole_log {
            return self.take();
        }
        let state = self.state.lock();
        state.last_error.iter().filter(|_| state.ended_badly).cloned().collect()
    }
}

impl LogSink for MessageQueue {
    fn show(&mut self, record: &Record, line: &LogLine) {
        if record.data == Body::Effect(Effect::ClearConsole) {
            let mut state = self.state.lock();
            (state.queued, state.dropped, state.clear_requested) = (VecDeque::new(), 0, true);
            return self.prompt_is_stale.store(true, Ordering::Relaxed);
        }
        let is_echo = matches!(record.data, Body::Effect(Effect::Echo { .. }));
        let message = match line.kind {
            LogKind::Progress if self.whole_log => {
                Some(crate::text::printable(&line.text).into_owned())
            }
            kind if self.whole_log || is_echo || kind == LogKind::Error => {
                terminal_message(record, line, self.colour)
            }
            _ => None,
        };
        let Some(message) = message else { return };
        let mut state = self.state.lock();
        if line.kind == LogKind::Error {
            state.last_error = Some(message.clone());
        }
        if state.queued.len() == MOST_QUEUED {
            state.queued.pop_front();
            state.dropped += 1;
        }
        state.queued.push_back(message);
    }

    fn caught_up(&mut self, monitor: &Monitor) {
        let (snapshot, mut state) = (monitor.snapshot(), self.state.lock());
        if state.asked.as_ref() != snapshot.questions.front() || snapshot.end.is_some() {
            state.asked = snapshot.questions.front().cloned();
            state.ended_badly = snapshot.end.is_some_and(|end| {
                matches!(
                    end.cause,
                    StopCause::DeviceFault | StopCause::StepLimit | StopCause::MemoryLimit
                )
            });
            self.prompt_is_stale.store(true, Ordering::Relaxed);
        }
    }
}

impl reedline::ExternalOutput for MessageQueue {
    fn drain(&mut self) -> io::Result<Vec<String>> {
        let must_wait = self.state.lock().clear_requested;
        Ok(if must_wait { Vec::new() } else { self.take() })
    }
}
