//! A SpikeGadgets ECU, which runs StateScript itself.
//!
//! The link carries plain text. The ECU gathers lines until one ends in `;`, compiles that chunk,
//! and answers `~~~` or an error. How it words an error is not known, so an error is any text
//! without a time that says "error", or that is all we get.

mod line;
mod stop_sequence;

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use super::{DigitalIo, IoEvent, Levels, Port, Ports};
use crate::guard::{Guard, GuardLink};
use crate::serial::{Address, Link, LinkEvent, LinkState};
use crate::{DeviceFault, RigTime};
pub use line::Line;
use line::LineSplitter;

/// The usual speed of the link.
pub const BAUD: u32 = 115_200;
/// The answer to a chunk that compiled.
pub const ACCEPTED: &str = "~~~";

const ANSWER_DEADLINE: Duration = Duration::from_secs(2);
/// An error may have several lines, and is over after this much silence.
const ERROR_PAUSE: Duration = Duration::from_millis(100);
/// After this much silence an empty chunk is sent, to learn whether the ECU is still there.
const HEARTBEAT: Duration = Duration::from_secs(2);
/// Real logs show six short chunks sent without waiting, and all answered.
const STOP_CHUNKS_AT_ONCE: usize = 6;
/// A long upload is handed to the port this far ahead of the wire, so that a stop can end it.
const MOST_BACKLOG: Duration = Duration::from_millis(8);
/// This text ends an upload that a stop has cut short. It is not StateScript, so none of it runs.
const ABANDON_CHUNK: &str = "abandoned by rigsh;\n";
const MOST_ERROR_LINES: usize = 10;

/// The driver for an ECU on a serial port.
pub struct Ecu {
    link: Link,
    baud: u32,
    state: LinkState,
    splitter: LineSplitter,
    levels: Levels,
    queued: VecDeque<Chunk>,
    /// The chunks that await their answers, oldest first, each with the time it was sent.
    in_flight: VecDeque<(RigTime, Chunk)>,
    /// The lines of the upload in flight that have yet to be sent, and when to send more of them.
    unsent_lines: VecDeque<String>,
    next_lines: RigTime,
    /// The outputs that accepted chunks have named. They may be on without our knowing.
    used_outputs: Ports,
    /// The outputs that the guard's stop sets, and those of them that go high.
    stop_levels: Option<(Ports, Ports)>,
    /// The outputs that have ever been named or been high. The guard's stop sets them first.
    likely_outputs: Ports,
    /// Text without a time since the last answer, and when an error among it will be over.
    untimed_lines: Vec<String>,
    error_ends: Option<RigTime>,
    last_received: RigTime,
    /// The edges that have been given callbacks. They outlast a lost link, as the callbacks do.
    callbacks: BTreeSet<(Port, bool)>,
    /// The lines that have been received but not handled.
    lines: VecDeque<Line>,
    events: VecDeque<IoEvent>,
}

/// Lines that the ECU compiles and answers together.
struct Chunk {
    text: String,
    purpose: Purpose,
}

impl Chunk {
    /// The outputs that the chunk names by their numbers.
    fn outputs(&self) -> Ports {
        let port = |rest: &str| {
            let (number, _) = rest.trim_start().strip_prefix('[')?.split_once(']')?;
            Port::try_from(number.trim().parse::<i64>().ok()?).ok()
        };
        match self.purpose {
            Purpose::Upload(_) => self.text.split("portout").skip(1).filter_map(port).collect(),
            Purpose::Write { which, .. } => which,
            _ => Ports::default(),
        }
    }
}

/// Why a chunk was sent, which decides what its answer means.
#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    /// An empty chunk, which checks that the ECU answers.
    Probe,
    /// Switches status lines on, which an earlier script may have left off.
    EnableUpdates,
    Upload(u64),
    Write {
        which: Ports,
        high: Ports,
    },
    /// The end of an upload that a stop has cut short. An error is the expected answer.
    Abandon,
    /// Stop levels that are sent ahead of the rest of a stop, which then sets them again.
    EarlyStop,
    /// A part of a stop. Smaller boards lack some outputs, so only a vital part must be accepted.
    Stop {
        low: Ports,
        high: Ports,
        vital: bool,
    },
}

impl Ecu {
    /// A driver that has yet to connect.
    pub fn new(address: Address, baud: u32) -> Self {
        Self {
            link: Link::new(address, baud),
            baud,
            state: LinkState::Down,
            splitter: LineSplitter::default(),
            levels: Levels::default(),
            queued: VecDeque::new(),
            in_flight: VecDeque::new(),
            unsent_lines: VecDeque::new(),
            next_lines: RigTime::ZERO,
            used_outputs: Ports::default(),
            stop_levels: None,
            likely_outputs: Ports::default(),
            untimed_lines: Vec::new(),
            error_ends: None,
            last_received: RigTime::ZERO,
            callbacks: BTreeSet::new(),
            lines: VecDeque::new(),
            events: VecDeque::new(),
        }
    }

    /// Queues one chunk, whose last line ends in `;`. The answer is an [`IoEvent::Uploaded`] with
    /// `ticket`. `callbacks` are the edges that it defines callbacks for, which a stop must undo.
    pub fn upload(&mut self, now: RigTime, ticket: u64, text: &str, callbacks: &[(Port, bool)]) {
        self.callbacks.extend(callbacks);
        self.enqueue(now, text.trim_end().to_owned(), Purpose::Upload(ticket));
    }

    fn enqueue(&mut self, now: RigTime, text: String, purpose: Purpose) {
        let chunk = Chunk { text: text + "\n", purpose };
        self.likely_outputs.0 |= chunk.outputs().0;
        self.update_stop_sequence();
        self.queued.push_back(chunk);
        self.send_due(now);
    }

    fn forget_chunks(&mut self) {
        self.queued.clear();
        self.in_flight.clear();
        self.unsent_lines.clear();
        self.untimed_lines.clear();
        self.error_ends = None;
    }

    fn send_due(&mut self, now: RigTime) {
        let may_send = |chunk: &mut Chunk, in_flight: usize| match chunk.purpose {
            // Only one at a time of those that may fail, because errors in a row cannot be counted.
            Purpose::Stop { vital: true, .. } => in_flight < STOP_CHUNKS_AT_ONCE,
            Purpose::EarlyStop => true,
            _ => in_flight == 0,
        };
        self.send_upload_lines(now);
        while self.unsent_lines.is_empty()
            && let Some(chunk) =
                self.queued.pop_front_if(|chunk| may_send(chunk, self.in_flight.len()))
        {
            let is_long = self.link.time_for(chunk.text.len()) > MOST_BACKLOG;
            if is_long && matches!(chunk.purpose, Purpose::Upload(_)) {
                self.unsent_lines = chunk.text.split_inclusive('\n').map(str::to_owned).collect();
            } else {
                self.link.send_at(now, chunk.text.as_bytes());
            }
            self.in_flight.push_back((now, chunk));
            self.send_upload_lines(now);
        }
    }

    /// Sends whole lines for as long as the backlog stays short.
    fn send_upload_lines(&mut self, now: RigTime) {
        if self.unsent_lines.is_empty() {
            return;
        }
        let (backlog, mut text) = (self.link.backlog(now), String::new());
        // Waiting until half the backlog has gone makes for fewer and longer writes.
        if backlog <= MOST_BACKLOG / 2 {
            while let Some(line) = self.unsent_lines.pop_front_if(|line| {
                text.is_empty()
                    || backlog + self.link.time_for(text.len() + line.len()) <= MOST_BACKLOG
            }) {
                text += &line;
            }
            self.link.send_at(now, text.as_bytes());
            // The wait for the answer begins with the last line.
            self.in_flight.iter_mut().for_each(|(sent, _)| *sent = now);
        }
        self.next_lines = self.link.busy_until(now, MOST_BACKLOG / 2).unwrap_or(now);
    }

    /// Ends a partly sent upload between two of its lines.
    fn abandon_upload(&mut self, now: RigTime) {
        if !std::mem::take(&mut self.unsent_lines).is_empty() {
            self.link.send_at(now, ABANDON_CHUNK.as_bytes());
            self.in_flight =
                [(now, Chunk { text: ABANDON_CHUNK.into(), purpose: Purpose::Abandon })].into();
        }
    }

    fn answer_deadline(&self) -> Option<RigTime> {
        let (sent, chunk) = self.in_flight.front()?;
        // Ten bits carry a byte.
        let on_the_wire =
            Duration::from_secs_f64(chunk.text.len() as f64 * 10.0 / f64::from(self.baud.max(1)));
        Some(self.error_ends.unwrap_or(*sent + on_the_wire + ANSWER_DEADLINE))
    }

    fn handle_line(&mut self, now: RigTime, line: Line) -> Result<(), DeviceFault> {
        if line.device_ms.is_none() && line.text.ends_with(ACCEPTED) {
            // It ends an error. Whether it is a part of that or the next answer, either will do.
            if self.error_ends.is_some() {
                self.handle_answer(now, false)?;
            }
            return self.handle_answer(now, true);
        }
        if line.device_ms.is_none()
            && !self.in_flight.is_empty()
            && self.untimed_lines.len() < MOST_ERROR_LINES
        {
            let expects_error =
                self.in_flight.front().is_some_and(|(_, chunk)| chunk.purpose == Purpose::Abandon);
            if expects_error
                || self.error_ends.is_some()
                || line.text.to_lowercase().contains("error")
            {
                self.error_ends = Some(now + ERROR_PAUSE);
            }
            self.untimed_lines.push(line.text.clone());
        }
        if line.device_ms.is_none() && self.error_ends.is_some() {
            return Ok(());
        }
        let changed = line.levels().filter(|levels| *levels != self.levels);
        self.events.push_back(IoEvent::Line(line));
        if let Some(levels) = changed {
            self.levels = levels;
            self.events.push_back(IoEvent::Levels);
        }
        Ok(())
    }

    fn handle_answer(&mut self, now: RigTime, accepted: bool) -> Result<(), DeviceFault> {
        let error_text = std::mem::take(&mut self.untimed_lines).join(" ");
        self.error_ends = None;
        let Some((sent, chunk)) = self.in_flight.pop_front() else { return Ok(()) };
        if accepted {
            self.used_outputs.0 |= chunk.outputs().0;
            if std::mem::replace(&mut self.state, LinkState::Up) == LinkState::Connecting {
                let text = "updates on;\n".into();
                self.queued.push_front(Chunk { text, purpose: Purpose::EnableUpdates });
            }
            self.events.push_back(IoEvent::Link(LinkEvent::RoundTrip(now.since(sent))));
        }
        // Status lines can be switched off, so an accepted write is taken at its word.
        let before = self.levels;
        match (chunk.purpose, accepted) {
            (Purpose::Upload(ticket), _) => self.events.push_back(IoEvent::Uploaded(
                ticket,
                if accepted { Ok(()) } else { Err(error_text) },
            )),
            (Purpose::Write { which, high }, true) => {
                self.levels.outputs = self.levels.outputs.with(which, high)
            }
            (Purpose::Stop { low, high, .. }, true) => {
                self.levels.outputs = Ports(self.levels.outputs.0 & !low.0 | high.0)
            }
            (Purpose::Probe, true)
            | (Purpose::EnableUpdates | Purpose::Abandon | Purpose::EarlyStop, _)
            | (Purpose::Stop { vital: false, .. }, false) => {}
            // The first `;` may have closed a chunk that another program left half sent.
            (Purpose::Probe, false) if chunk.text.starts_with(';') => {
                self.queued.push_front(Chunk { text: " ;\n".into(), purpose: Purpose::Probe })
            }
            (_, false) => {
                let first_line = chunk.text.lines().next().unwrap_or_default().trim();
                return Err(DeviceFault::new(format!(
                    "the ECU on {} answered `{first_line}` with: {error_text}",
                    self.link.name
                )));
            }
        }
        if self.levels != before {
            self.events.push_back(IoEvent::Levels);
        }
        Ok(())
    }

    fn check_deadlines(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        if self.answer_deadline().is_some_and(|deadline| deadline <= now) {
            if self.error_ends.is_none()
                && (self.untimed_lines.is_empty() || self.state != LinkState::Up)
            {
                return Err(self.no_answer_fault());
            }
            self.handle_answer(now, false)?;
        }
        if self.in_flight.is_empty()
            && self.queued.is_empty()
            && now.since(self.last_received) >= HEARTBEAT
        {
            self.enqueue(now, ";".into(), Purpose::Probe);
        }
        self.send_due(now);
        Ok(())
    }

    fn no_answer_fault(&self) -> DeviceFault {
        let (name, baud) = (&self.link.name, self.baud);
        DeviceFault::new(match self.state {
            LinkState::Up => {
                format!("the ECU on {name} has stopped answering; it may have hung, or lost power")
            }
            _ => format!(
                "no ECU answers on {name}; check that this is its port, that it is powered, and that it runs at {baud} baud"
            ),
        })
    }

    fn step(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        if self.lines.is_empty() {
            let bytes = self.link.receive()?;
            if !bytes.is_empty() {
                self.last_received = now;
            }
            self.lines.extend(self.splitter.split(&bytes));
        }
        // A line at a time, so that `levels` is never ahead of what has been reported.
        while self.events.is_empty()
            && let Some(line) = self.lines.pop_front()
        {
            self.handle_line(now, line)?;
        }
        self.update_stop_sequence();
        if self.lines.is_empty() { self.check_deadlines(now) } else { Ok(()) }
    }

    /// Sends the rest of a stop without waiting for answers, since a silent ECU may still receive.
    fn send_stop_blind(&mut self, now: RigTime) {
        self.abandon_upload(now);
        for chunk in self
            .queued
            .drain(..)
            .filter(|chunk| matches!(chunk.purpose, Purpose::Stop { .. } | Purpose::EarlyStop))
        {
            self.link.send_at(now, chunk.text.as_bytes());
        }
        self.in_flight.clear();
    }
}

fn assignment(port: Port, high: Ports) -> String {
    format!("portout[{port}] = {}", u8::from(high.contains(port)))
}

fn empty_callback((port, up): (Port, bool)) -> String {
    format!("callback portin[{port}] {}\nend", if up { "up" } else { "down" })
}

fn assignments(which: Ports, high: Ports) -> String {
    which.iter().map(|port| assignment(port, high)).collect::<Vec<_>>().join("\n") + ";"
}

impl DigitalIo for Ecu {
    fn connect(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        self.state = LinkState::Down;
        self.link.open()?;
        (self.state, self.splitter) = (LinkState::Connecting, LineSplitter::default());
        self.forget_chunks();
        self.lines.clear();
        self.enqueue(now, ";".into(), Purpose::Probe);
        Ok(())
    }

    fn state(&self) -> LinkState {
        self.state
    }

    fn write(&mut self, now: RigTime, which: Ports, high: Ports) {
        self.enqueue(now, assignments(which, high), Purpose::Write { which, high });
    }

    fn stop(&mut self, now: RigTime, which: Ports, high: Ports) {
        self.abandon_upload(now);
        // A chunk under way may yet raise any output, and with status lines off we never knew. So
        // every output is set: first those known to be wrong, and then those that scripts use.
        let wrong = Ports(which.0 & (self.levels.outputs.0 ^ high.0));
        let used = Ports(which.0 & self.used_outputs.0 & !wrong.0);
        let others = Ports(which.0 & !wrong.0 & !used.0);
        let in_flight: Ports =
            self.in_flight.iter().flat_map(|(_, chunk)| chunk.outputs().iter()).collect();
        let unconfirmed = Ports(others.0 & in_flight.0);
        let housekeeping =
            |text: String| (text, Purpose::Stop { low: Ports(0), high: Ports(0), vital: true });
        let level = |port: Port, vital| {
            let (bit, goes_high) = (Ports::from(port), high.contains(port));
            (
                assignment(port, high),
                Purpose::Stop {
                    low: if goes_high { Ports(0) } else { bit },
                    high: Ports(bit.0 & high.0),
                    vital,
                },
            )
        };
        let mut chunks = vec![housekeeping("clear queue".into())];
        chunks.extend(self.callbacks.iter().map(|&edge| housekeeping(empty_callback(edge))));
        // A callback may have scheduled something just before it was replaced.
        chunks.extend((!self.callbacks.is_empty()).then(|| housekeeping("clear queue".into())));
        chunks.extend(wrong.iter().chain(used.iter()).map(|port| level(port, true)));
        // Levels only last once the callbacks are gone, but a pump must not wait for answers to
        // that.
        let would_wait = self.in_flight.len() + chunks.len() > STOP_CHUNKS_AT_ONCE
            || unconfirmed != Ports::default();
        chunks.extend(others.iter().map(|port| level(port, false)));
        self.queued.clear();
        if would_wait {
            let early = [wrong, Ports(used.0 | unconfirmed.0)];
            self.queued.extend(early.into_iter().filter(|&ports| ports != Ports::default()).map(
                |ports| Chunk {
                    text: assignments(ports, high) + "\n",
                    purpose: Purpose::EarlyStop,
                },
            ));
        }
        self.queued.extend(
            chunks.into_iter().map(|(text, purpose)| Chunk { text: text + ";\n", purpose }),
        );
        if self.state == LinkState::Down { self.send_stop_blind(now) } else { self.send_due(now) }
    }

    fn set_guard(&mut self, guard: Arc<dyn Guard>) {
        self.link.guard_link = GuardLink::new(Some(guard));
    }

    fn set_stop_levels(&mut self, which: Ports, high: Ports) {
        self.stop_levels = Some((which, high));
        self.update_stop_sequence();
    }

    fn resynchronise(&mut self, now: RigTime) {
        self.forget_answers(now);
    }

    fn levels(&self) -> Levels {
        self.levels
    }

    fn is_settled(&self) -> bool {
        let is_idle = self.queued.is_empty()
            && self.in_flight.iter().all(|(_, chunk)| chunk.purpose == Purpose::Probe);
        is_idle && self.lines.is_empty() && self.events.is_empty() || self.state == LinkState::Down
    }

    fn poll(&mut self, now: RigTime) -> Result<Option<IoEvent>, DeviceFault> {
        if self.state != LinkState::Down && self.events.is_empty() {
            self.step(now).inspect_err(|_| {
                self.state = LinkState::Down;
                self.send_stop_blind(now);
            })?;
        }
        Ok(self.link.events.pop_front().map(IoEvent::Link).or_else(|| self.events.pop_front()))
    }

    fn next_change(&self) -> Option<RigTime> {
        match self.state {
            _ if !self.events.is_empty() || !self.link.events.is_empty() => Some(RigTime::ZERO),
            LinkState::Down => None,
            _ if !self.lines.is_empty() => Some(RigTime::ZERO),
            _ if !self.unsent_lines.is_empty() => Some(self.next_lines),
            _ => self.answer_deadline().or(Some(self.last_received + HEARTBEAT)),
        }
    }

    fn poll_wake(&mut self, context: &mut Context) -> Poll<()> {
        if self.state == LinkState::Down { Poll::Pending } else { self.link.poll_wake(context) }
    }

    fn as_ecu(&mut self) -> Option<&mut Self> {
        Some(self)
    }
}
