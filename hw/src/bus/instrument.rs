//! An instrument that takes a line at a time. Only a stop sends one before the last is answered.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use super::connection::{Connection, Endpoint};
use super::dialect::{Dialect, Pattern};
use crate::guard::Guard;
use crate::{DeviceFault, RigTime};

/// An instrument cannot wake the engine, so it is polled: often while busy, and else for its loss.
const BUSY_INTERVAL: Duration = Duration::from_millis(1);
const IDLE_INTERVAL: Duration = Duration::from_millis(250);

/// A result that an instrument has for its device.
pub(super) enum InstrumentEvent {
    /// A slot's value. Unless it `was_asked` for, it is only reported if it has changed.
    Value { slot: u16, value: String, was_asked: bool },
    /// All that was queued before this ticket has been done.
    Reached(u64),
}

enum Step {
    Send { line: String, answer: Option<Pattern>, report: Option<Report> },
    Mark(u64),
}

/// The value to report once a line has been answered.
struct Report {
    slot: u16,
    /// The text that was written. Without one, the value is in the answer.
    written: Option<String>,
    was_asked: bool,
}

struct PendingReply {
    line: String,
    answer: Pattern,
    report: Option<Report>,
    deadline: RigTime,
    /// The latest line that did not fit.
    last_mismatch: Option<String>,
}

/// A real instrument: its connection, and the lines that wait to be sent or answered.
pub(super) struct Instrument {
    endpoint: Endpoint,
    pub guard: Option<Arc<dyn Guard>>,
    connection: Option<Connection>,
    queue: VecDeque<Step>,
    awaited: VecDeque<PendingReply>,
    /// When each slot that is polled unasked is next due.
    next_polls: BTreeMap<u16, RigTime>,
    /// The latest lines that were sent, which may yet come back as echoes.
    sent: VecDeque<String>,
    /// Whether the instrument was lost, and has not been stopped since.
    needs_stop: bool,
    /// Whether the connection was only reopened to send that stop.
    is_open_only_for_stop: bool,
    last_advance: RigTime,
    pub events: Vec<InstrumentEvent>,
}

impl Instrument {
    pub fn new(endpoint: Endpoint) -> Self {
        let (
            connection,
            queue,
            awaited,
            next_polls,
            sent,
            needs_stop,
            is_open_only_for_stop,
            last_advance,
            events,
        ) = Default::default();
        Self {
            endpoint,
            guard: None,
            connection,
            queue,
            awaited,
            next_polls,
            sent,
            needs_stop,
            is_open_only_for_stop,
            last_advance,
            events,
        }
    }

    pub fn connect(&mut self, now: RigTime, dialect: &Dialect) -> Result<(), DeviceFault> {
        if self.is_down() {
            self.close();
            self.connection = Some(Connection::open(&self.endpoint, self.guard.clone())?);
            let regular = dialect.slots.iter().filter(|(_, slot)| slot.every.is_some());
            self.next_polls = regular.map(|(&index, _)| (index, now)).collect();
        }
        Ok(())
    }

    fn close(&mut self) {
        let (needs_stop, guard) = (self.needs_stop, self.guard.take());
        *self = Self { needs_stop, guard, ..Self::new(self.endpoint.clone()) };
    }

    pub fn is_down(&self) -> bool {
        self.connection.is_none() || self.is_open_only_for_stop
    }

    pub fn is_connecting(&self) -> bool {
        self.connection.as_ref().is_some_and(|connection| !connection.is_open())
    }

    pub fn is_settled(&self) -> bool {
        !self.is_open_only_for_stop
            && self.queue.is_empty()
            && self.awaited.is_empty()
            && self.connection.as_ref().is_none_or(Connection::is_flushed)
    }

    /// Queues `line`, which writes `text`. If the slot can be read back, that is what is reported.
    pub fn write(&mut self, dialect: &Dialect, index: u16, line: String, text: &str) {
        let slot = &dialect.slots[&index];
        let report = Report { slot: index, written: Some(text.into()), was_asked: true };
        let report = slot.poll.is_none().then_some(report);
        self.queue.push_back(Step::Send { line, answer: slot.ack.clone(), report });
        self.poll(dialect, index, true);
    }

    /// Queues a poll of the slot, and returns whether the slot has one.
    pub fn poll(&mut self, dialect: &Dialect, slot: u16, was_asked: bool) -> bool {
        let Some((line, answer)) = dialect.slots[&slot].poll.clone() else { return false };
        let report = Some(Report { slot, written: None, was_asked });
        self.queue.push_back(Step::Send { line, answer: Some(answer), report });
        true
    }

    /// Queues a marker, which reports `ticket` once all that is before it has been done.
    pub fn mark(&mut self, ticket: u64) {
        self.queue.push_back(Step::Mark(ticket));
    }

    /// Drops what is queued, and sends each slot's stop text at once.
    pub fn stop(&mut self, now: RigTime, dialect: &Dialect) {
        self.queue.clear();
        if self.is_connecting() {
            return;
        }
        self.needs_stop &= self.connection.is_none();
        for (slot, text, line) in dialect.stop_lines() {
            let report = Report { slot, written: Some(text.into()), was_asked: false };
            self.send(now, dialect, line, dialect.slots[&slot].ack.clone(), Some(report));
        }
    }

    /// Awaits the answers to the guard's stop texts, so that none passes for that of a later line.
    pub fn resynchronise(&mut self, now: RigTime, dialect: &Dialect) {
        if self.connection.as_mut().is_some_and(Connection::resynchronise) {
            self.awaited.iter_mut().for_each(|awaited| awaited.deadline = now + dialect.timeout);
            for (slot, _, line) in dialect.stop_lines() {
                self.note_sent(now, dialect, line, dialect.slots[&slot].ack.clone(), None);
            }
        }
    }

    fn update_stop_sequence(&mut self, dialect: &Dialect) {
        let lines = || dialect.stop_lines().map(|(.., line)| line).collect();
        self.connection
            .iter_mut()
            .for_each(|connection| connection.update_stop_sequence(&dialect.line_end, lines));
    }

    fn send(
        &mut self,
        now: RigTime,
        dialect: &Dialect,
        line: String,
        answer: Option<Pattern>,
        report: Option<Report>,
    ) {
        let Some(connection) = &mut self.connection else { return };
        connection.send(now, &line, &dialect.line_end);
        self.update_stop_sequence(dialect);
        self.note_sent(now, dialect, line, answer, report);
    }

    fn note_sent(
        &mut self,
        now: RigTime,
        dialect: &Dialect,
        line: String,
        answer: Option<Pattern>,
        report: Option<Report>,
    ) {
        const MOST_ECHOES: usize = 64;
        self.sent.truncate(MOST_ECHOES - 1);
        self.sent.push_front(line.clone());
        let after = self.awaited.back().map_or(now, |earlier| earlier.deadline);
        match answer {
            Some(answer) => {
                let deadline = after + dialect.timeout;
                self.awaited.push_back(PendingReply {
                    line,
                    answer,
                    report,
                    deadline,
                    last_mismatch: None,
                })
            }
            None => self.report(report, ""),
        }
    }

    fn report(&mut self, report: Option<Report>, answered: &str) {
        self.events.extend(report.map(|Report { slot, written, was_asked }| {
            InstrumentEvent::Value {
                slot,
                value: written.unwrap_or_else(|| answered.into()),
                was_asked,
            }
        }));
    }

    /// Handles the lines that have arrived, and sends those that are due.
    pub fn advance(
        &mut self,
        now: RigTime,
        dialect: &Dialect,
        polls_periodically: bool,
    ) -> Result<(), DeviceFault> {
        self.last_advance = now;
        let Some(connection) = &mut self.connection else { return Ok(()) };
        let (was_open, received) = (connection.is_open(), connection.receive());
        self.update_stop_sequence(dialect);
        let is_lost = received.is_err();
        let outcome = received.and_then(|lines| {
            lines.into_iter().for_each(|line| self.handle_line(line));
            self.send_due(now, dialect, polls_periodically && !self.is_open_only_for_stop)
        });
        if self.is_open_only_for_stop {
            if outcome.is_err() || !self.needs_stop && self.awaited.is_empty() {
                self.close();
            }
            return Ok(());
        }
        if outcome.is_err() {
            // A silent instrument may still receive, and one that has hung up may connect again.
            self.stop(now, dialect);
            self.close();
            self.needs_stop = dialect.slots.values().any(|slot| slot.stop.is_some());
            if is_lost && was_open && self.needs_stop {
                self.connection = Connection::open(&self.endpoint, self.guard.clone()).ok();
                self.is_open_only_for_stop = self.connection.is_some();
            }
        }
        outcome
    }

    fn send_due(
        &mut self,
        now: RigTime,
        dialect: &Dialect,
        polls_periodically: bool,
    ) -> Result<(), DeviceFault> {
        if self.needs_stop && !self.is_connecting() {
            let queue = std::mem::take(&mut self.queue);
            self.stop(now, dialect);
            self.queue = queue;
        }
        if let Some(late) = self.awaited.front().filter(|awaited| awaited.deadline <= now) {
            let (line, timeout_ms) = (&late.line, dialect.timeout.as_millis());
            return Err(DeviceFault::new(match &late.last_mismatch {
                Some(last_mismatch) => format!(
                    "it answered `{line}` with `{last_mismatch}`, which does not fit `{}`",
                    late.answer.0
                ),
                None => format!("it did not answer `{line}` within {timeout_ms} ms"),
            }));
        }
        if polls_periodically && self.queue.is_empty() && self.awaited.is_empty() {
            self.queue_periodic_poll(now, dialect);
        }
        while self.awaited.is_empty() && !self.is_connecting() {
            // A line without an answer must wait here too, where a stop can still drop it.
            let has_room =
                || self.connection.as_ref().is_none_or(|connection| connection.has_room(now));
            if matches!(self.queue.front(), Some(Step::Send { .. })) && !has_room() {
                break;
            }
            match self.queue.pop_front() {
                Some(Step::Send { line, answer, report }) => {
                    self.send(now, dialect, line, answer, report)
                }
                Some(Step::Mark(ticket)) => self.events.push(InstrumentEvent::Reached(ticket)),
                None => break,
            }
        }
        Ok(())
    }

    /// Matches a line to the awaited reply. Many instruments echo, and some send lines unasked.
    fn handle_line(&mut self, line: String) {
        let Some(awaited) = self.awaited.front_mut() else { return };
        let is_echo = self.sent.contains(&line) && awaited.answer.0.contains(['*', '{']);
        match awaited.answer.value_in(&line).filter(|_| !is_echo) {
            Some(value) => {
                let report = self.awaited.pop_front().and_then(|awaited| awaited.report);
                self.report(report, value);
            }
            None => awaited.last_mismatch = Some(line),
        }
    }

    fn queue_periodic_poll(&mut self, now: RigTime, dialect: &Dialect) {
        let longest_due = self.next_polls.iter_mut().min_by_key(|(_, due)| **due);
        if let Some((&slot, due)) = longest_due.filter(|(_, due)| **due <= now) {
            *due = now + dialect.slots[&slot].every.unwrap_or_default();
            self.poll(dialect, slot, false);
        }
    }

    pub fn next_change(&self) -> Option<RigTime> {
        self.connection.as_ref()?;
        let soon = self.last_advance + BUSY_INTERVAL;
        let is_busy = !self.is_settled() || self.is_connecting();
        let next_poll =
            self.next_polls.values().fold(self.last_advance + IDLE_INTERVAL, |a, &b| a.min(b));
        Some(if is_busy { soon } else { next_poll.max(soon) })
    }
}
