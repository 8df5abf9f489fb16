//! An instrument that takes a line at a time. Only a stop sends one before the last is answered.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use super::dialect::{Dialect, Pattern};
use super::wire::{Endpoint, Wire};
use crate::guard::Guard;
use crate::{DeviceFault, RigTime};

/// Nothing wakes us for an instrument, so it is looked at this often, and else only for its loss.
const BUSY_INTERVAL: Duration = Duration::from_millis(1);
const IDLE_INTERVAL: Duration = Duration::from_millis(250);

/// What an instrument has got to.
pub(super) enum Progress {
    /// Unless it `was_asked` for, it is only news if it has changed.
    Value { slot: u16, value: String, was_asked: bool },
    /// All that was queued before this ticket has been done.
    Reached(u64),
}

enum Step {
    Send { line: String, answer: Option<Pattern>, report: Option<Report> },
    Mark(u64),
}

struct Report {
    slot: u16,
    /// Without this, the value is in the answer.
    written: Option<String>,
    was_asked: bool,
}

struct Awaited {
    line: String,
    answer: Pattern,
    report: Option<Report>,
    deadline: RigTime,
    /// The latest line that did not fit.
    heard: Option<String>,
}

pub(super) struct Instrument {
    endpoint: Endpoint,
    pub guard: Option<Arc<dyn Guard>>,
    wire: Option<Wire>,
    queue: VecDeque<Step>,
    awaited: VecDeque<Awaited>,
    /// When each slot that is polled unasked is next due.
    rounds: BTreeMap<u16, RigTime>,
    /// The latest lines that were sent, which may yet come back as echoes.
    sent: VecDeque<String>,
    /// Whether it was lost, and has not been stopped since.
    owes_stop: bool,
    /// Whether it is only open for that.
    is_last_try: bool,
    looked_at: RigTime,
    pub progress: Vec<Progress>,
}

impl Instrument {
    pub fn new(endpoint: Endpoint) -> Self {
        let (wire, queue, awaited, rounds, sent, owes_stop, is_last_try, looked_at, progress) =
            Default::default();
        Self {
            endpoint,
            guard: None,
            wire,
            queue,
            awaited,
            rounds,
            sent,
            owes_stop,
            is_last_try,
            looked_at,
            progress,
        }
    }

    pub fn connect(&mut self, now: RigTime, dialect: &Dialect) -> Result<(), DeviceFault> {
        if self.is_down() {
            self.close();
            self.wire = Some(Wire::open(&self.endpoint, self.guard.clone())?);
            let regular = dialect.slots.iter().filter(|(_, slot)| slot.every.is_some());
            self.rounds = regular.map(|(&index, _)| (index, now)).collect();
        }
        Ok(())
    }

    fn close(&mut self) {
        let (owes_stop, guard) = (self.owes_stop, self.guard.take());
        *self = Self { owes_stop, guard, ..Self::new(self.endpoint.clone()) };
    }

    pub fn is_down(&self) -> bool {
        self.wire.is_none() || self.is_last_try
    }

    pub fn is_connecting(&self) -> bool {
        self.wire.as_ref().is_some_and(|wire| !wire.is_open())
    }

    pub fn is_settled(&self) -> bool {
        !self.is_last_try
            && self.queue.is_empty()
            && self.awaited.is_empty()
            && self.wire.as_ref().is_none_or(Wire::is_flushed)
    }

    /// `line` writes `text`. If the slot can be read back, that is what is reported.
    pub fn write(&mut self, dialect: &Dialect, index: u16, line: String, text: &str) {
        let slot = &dialect.slots[&index];
        let report = Report { slot: index, written: Some(text.into()), was_asked: true };
        let report = slot.poll.is_none().then_some(report);
        self.queue.push_back(Step::Send { line, answer: slot.ack.clone(), report });
        self.poll(dialect, index, true);
    }

    /// Tells whether the slot can be polled.
    pub fn poll(&mut self, dialect: &Dialect, slot: u16, was_asked: bool) -> bool {
        let Some((line, answer)) = dialect.slots[&slot].poll.clone() else { return false };
        let report = Some(Report { slot, written: None, was_asked });
        self.queue.push_back(Step::Send { line, answer: Some(answer), report });
        true
    }

    pub fn mark(&mut self, ticket: u64) {
        self.queue.push_back(Step::Mark(ticket));
    }

    /// Drops what is queued, and sends each slot's stop text at once.
    pub fn stop(&mut self, now: RigTime, dialect: &Dialect) {
        self.queue.clear();
        if self.is_connecting() {
            return;
        }
        self.owes_stop &= self.wire.is_none();
        for (slot, text, line) in dialect.stop_lines() {
            let report = Report { slot, written: Some(text.into()), was_asked: false };
            self.send(now, dialect, line, dialect.slots[&slot].ack.clone(), Some(report));
        }
    }

    /// Awaits the answers to the guard's stop texts, so that none passes for that of a later line.
    pub fn resynchronise(&mut self, now: RigTime, dialect: &Dialect) {
        if self.wire.as_mut().is_some_and(Wire::resynchronise) {
            self.awaited.iter_mut().for_each(|awaited| awaited.deadline = now + dialect.timeout);
            for (slot, _, line) in dialect.stop_lines() {
                self.note_sent(now, dialect, line, dialect.slots[&slot].ack.clone(), None);
            }
        }
    }

    fn update_stop_sequence(&mut self, dialect: &Dialect) {
        let lines = || dialect.stop_lines().map(|(.., line)| line).collect();
        self.wire.iter_mut().for_each(|wire| wire.update_stop_sequence(&dialect.line_end, lines));
    }

    fn send(
        &mut self,
        now: RigTime,
        dialect: &Dialect,
        line: String,
        answer: Option<Pattern>,
        report: Option<Report>,
    ) {
        let Some(wire) = &mut self.wire else { return };
        wire.send(now, &line, &dialect.line_end);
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
                self.awaited.push_back(Awaited { line, answer, report, deadline, heard: None })
            }
            None => self.report(report, ""),
        }
    }

    fn report(&mut self, report: Option<Report>, answered: &str) {
        self.progress.extend(report.map(|Report { slot, written, was_asked }| Progress::Value {
            slot,
            value: written.unwrap_or_else(|| answered.into()),
            was_asked,
        }));
    }

    /// Hears what has come, and sends what can go. `goes_round` allows polls that nobody asked for.
    pub fn advance(
        &mut self,
        now: RigTime,
        dialect: &Dialect,
        goes_round: bool,
    ) -> Result<(), DeviceFault> {
        self.looked_at = now;
        let Some(wire) = &mut self.wire else { return Ok(()) };
        let (was_open, received) = (wire.is_open(), wire.receive());
        self.update_stop_sequence(dialect);
        let is_lost = received.is_err();
        let outcome = received.and_then(|lines| {
            lines.into_iter().for_each(|line| self.hear(line));
            self.go_on(now, dialect, goes_round && !self.is_last_try)
        });
        if self.is_last_try {
            if outcome.is_err() || !self.owes_stop && self.awaited.is_empty() {
                self.close();
            }
            return Ok(());
        }
        if outcome.is_err() {
            // One that only fails to answer may still obey, and one that has hung up may take a call.
            self.stop(now, dialect);
            self.close();
            self.owes_stop = dialect.slots.values().any(|slot| slot.stop.is_some());
            if is_lost && was_open && self.owes_stop {
                self.wire = Wire::open(&self.endpoint, self.guard.clone()).ok();
                self.is_last_try = self.wire.is_some();
            }
        }
        outcome
    }

    fn go_on(
        &mut self,
        now: RigTime,
        dialect: &Dialect,
        goes_round: bool,
    ) -> Result<(), DeviceFault> {
        if self.owes_stop && !self.is_connecting() {
            let queue = std::mem::take(&mut self.queue);
            self.stop(now, dialect);
            self.queue = queue;
        }
        if let Some(late) = self.awaited.front().filter(|awaited| awaited.deadline <= now) {
            let (line, timeout_ms) = (&late.line, dialect.timeout.as_millis());
            return Err(DeviceFault::new(match &late.heard {
                Some(heard) => format!(
                    "it answered `{line}` with `{heard}`, which does not fit `{}`",
                    late.answer.0
                ),
                None => format!("it did not answer `{line}` within {timeout_ms} ms"),
            }));
        }
        if goes_round && self.queue.is_empty() && self.awaited.is_empty() {
            self.go_round(now, dialect);
        }
        while self.awaited.is_empty() && !self.is_connecting() {
            // A line without an answer must wait here too, where a stop can still drop it.
            let has_room = || self.wire.as_ref().is_none_or(|wire| wire.has_room(now));
            if matches!(self.queue.front(), Some(Step::Send { .. })) && !has_room() {
                break;
            }
            match self.queue.pop_front() {
                Some(Step::Send { line, answer, report }) => {
                    self.send(now, dialect, line, answer, report)
                }
                Some(Step::Mark(ticket)) => self.progress.push(Progress::Reached(ticket)),
                None => break,
            }
        }
        Ok(())
    }

    /// Many instruments echo what they are sent, and some talk unasked.
    fn hear(&mut self, line: String) {
        let Some(awaited) = self.awaited.front_mut() else { return };
        let is_echo = self.sent.contains(&line) && awaited.answer.0.contains(['*', '{']);
        match awaited.answer.value_in(&line).filter(|_| !is_echo) {
            Some(value) => {
                let report = self.awaited.pop_front().and_then(|awaited| awaited.report);
                self.report(report, value);
            }
            None => awaited.heard = Some(line),
        }
    }

    fn go_round(&mut self, now: RigTime, dialect: &Dialect) {
        let longest_due = self.rounds.iter_mut().min_by_key(|(_, due)| **due);
        if let Some((&slot, due)) = longest_due.filter(|(_, due)| **due <= now) {
            *due = now + dialect.slots[&slot].every.unwrap_or_default();
            self.poll(dialect, slot, false);
        }
    }

    pub fn next_change(&self) -> Option<RigTime> {
        self.wire.as_ref()?;
        let soon = self.looked_at + BUSY_INTERVAL;
        let is_busy = !self.is_settled() || self.is_connecting();
        let round = self.rounds.values().fold(self.looked_at + IDLE_INTERVAL, |a, &b| a.min(b));
        Some(if is_busy { soon } else { round.max(soon) })
    }
}
