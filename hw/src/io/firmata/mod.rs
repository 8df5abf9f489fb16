//! An Arduino that runs StandardFirmata, as a bank of pins.
//!
//! Firmata acknowledges nothing and has no watchdog. Asking for the version now and then is the
//! only way to learn that the board is there, and that it has read all that was sent before.

mod message;
mod queue;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use super::{DigitalIo, IoEvent, Levels, Port, Ports};
use crate::guard::{Guard, GuardLink, StopStep};
use crate::serial::{Address, Link, LinkEvent, LinkState};
use crate::{DeviceFault, RigTime};
use message::{
    CAPABILITY_QUERY, DIGITAL_PORT, Decoder, END_SYSEX, Message, REPORT_PORT, SET_PIN_MODE,
    START_SYSEX, VERSION,
};
use queue::{Write, WriteQueue};

/// The speed that StandardFirmata uses.
pub const BAUD: u32 = 57_600;

/// Opening the port restarts most boards. Some bootloaders stay on for as long as bytes arrive.
const BOOT_TIME: Duration = Duration::from_millis(2500);
const CONNECT_DEADLINE: Duration = Duration::from_secs(6);
const ANSWER_DEADLINE: Duration = Duration::from_secs(2);
const HEARTBEAT: Duration = Duration::from_secs(1);

/// Behind a longer backlog than this, a write waits in the queue, where it can be merged.
const MOST_BACKLOG_FOR_DIRECT_WRITE: Duration = Duration::from_millis(2);
/// No write is sent behind a longer backlog than this, which is therefore what a stop waits for.
const MOST_BACKLOG: Duration = Duration::from_millis(6);
/// It is a fault if the wire needs longer than this for the queue, at one message for each entry.
const MOST_QUEUED: Duration = Duration::from_millis(250);
const WRITE_BYTES: usize = 3;
/// A board or a bridge may be slower than its baud rate, behind a buffer that nothing reports. So
/// the board is asked for its version after this many bytes, and writes wait if it falls behind.
const BYTES_PER_QUERY: usize = 48;
/// A lower limit would slow down a USB adapter that holds answers back for 16 ms.
const MOST_OPEN_QUERIES: usize = 3;

const INPUT_MODE: u8 = 0x00;
const OUTPUT_MODE: u8 = 0x01;
const PULL_UP_MODE: u8 = 0x0B;

/// A pin of the board.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pin {
    /// The board's number for the pin, from 0 to 127.
    pub number: u8,
    /// Whether an input uses the board's pull-up resistor.
    pub pull_up: bool,
    /// Whether the port is high while the pin is low.
    pub inverted: bool,
}

/// Which pin serves each port.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PinMap {
    /// The pin of each input. An input that is left out is always low.
    pub inputs: BTreeMap<Port, Pin>,
    /// The pin of each output. An output that is left out cannot be set.
    pub outputs: BTreeMap<Port, Pin>,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Down,
    AwaitingVersion,
    AwaitingCapabilities,
    /// The pins have been set up, and their first levels are on the way.
    Configuring,
    Up,
}

/// The driver for a Firmata board on a serial port.
pub struct Firmata {
    link: Link,
    pins: PinMap,
    phase: Phase,
    decoder: Decoder,
    messages: VecDeque<Message>,
    read_at: Option<RigTime>,
    /// The levels, with the outputs as they will be once the queue has been sent.
    levels: Levels,
    queue: WriteQueue,
    /// The outputs as of the last write that was sent.
    sent_outputs: Ports,
    /// When the wire should have room for the next write in the queue.
    next_write: RigTime,
    bytes_since_query: usize,
    /// The fault, if the writes have outrun the link since it was last connected.
    overrun: Option<DeviceFault>,
    /// The outputs that are high after the board has started.
    first_high: Ports,
    /// The outputs that the guard's stop sets, and those of them that go high.
    stop_levels: Option<(Ports, Ports)>,
    /// When the device must have answered by, and when to ask it next.
    deadline: Option<RigTime>,
    next_query: RigTime,
    /// When each unanswered version query was sent.
    open_queries: VecDeque<RigTime>,
    /// How many of those queries must be answered before a stop is known to have been read.
    answers_owed: usize,
}

impl Firmata {
    /// A driver that has yet to connect. Its outputs start with those in `high` high.
    pub fn new(address: Address, baud: u32, pins: PinMap, high: Ports) -> Self {
        let first_high = pins.outputs.keys().copied().filter(|&port| high.contains(port)).collect();
        Self {
            link: Link::new(address, baud),
            levels: Levels { inputs: Ports(0), outputs: first_high },
            queue: WriteQueue::default(),
            sent_outputs: first_high,
            next_write: RigTime::ZERO,
            bytes_since_query: 0,
            overrun: None,
            first_high,
            stop_levels: None,
            pins,
            phase: Phase::Down,
            decoder: Decoder::default(),
            messages: VecDeque::new(),
            read_at: None,
            deadline: None,
            next_query: RigTime::ZERO,
            open_queries: VecDeque::new(),
            answers_owed: 0,
        }
    }

    fn query_version(&mut self, now: RigTime) {
        self.link.send_at(now, &[VERSION]);
        (self.next_query, self.bytes_since_query) = (now + HEARTBEAT, 0);
        self.open_queries.push_back(now);
        self.deadline.get_or_insert(now + ANSWER_DEADLINE);
    }

    fn note_restart(&mut self) {
        self.sent_outputs = self.first_high;
        self.drop_queued_writes();
        self.update_stop_sequence();
    }

    /// A message sets eight pins, so the stop must repeat the levels of those that hold. It needs
    /// no answer, and its first byte ends any message that was half sent.
    fn update_stop_sequence(&mut self) {
        let Some((which, high)) = self.stop_levels else { return };
        let outputs = self.sent_outputs.with(which, high);
        let has_answered = matches!(self.phase, Phase::Configuring | Phase::Up);
        if (has_answered || self.link.guard_link.is_shared())
            && let Some(outdated) = self.link.check_stop_sequence((which.0, outputs.0))
        {
            let bytes = self.output_messages(which, outputs);
            let wait = self.link.time_for(bytes.len()) + MOST_BACKLOG;
            self.link.guard_link.update(outdated, vec![StopStep::new(bytes, wait)]);
        }
    }

    fn drop_queued_writes(&mut self) {
        self.queue.clear();
        self.levels.outputs = self.sent_outputs;
    }

    fn send_outputs(&mut self, now: RigTime, which: Ports, outputs: Ports) {
        self.sent_outputs = outputs;
        self.update_stop_sequence();
        // Even a silent board may still receive. One that is starting gets the levels later.
        let bytes = self.output_messages(which, outputs);
        if !bytes.is_empty()
            && !matches!(self.phase, Phase::AwaitingVersion | Phase::AwaitingCapabilities)
        {
            self.link.send_at(now, &bytes);
            self.bytes_since_query += bytes.len();
        }
        if self.phase == Phase::Up && self.bytes_since_query >= BYTES_PER_QUERY {
            self.query_version(now);
        }
    }

    fn is_board_behind(&self) -> bool {
        self.open_queries.len() >= MOST_OPEN_QUERIES
    }

    fn send_queued_writes(&mut self, now: RigTime) {
        while !self.queue.is_empty() && !self.is_board_behind() {
            if let Some(time) = self.link.busy_until(now, MOST_BACKLOG) {
                self.next_write = time;
                return;
            }
            if let Some(write) = self.queue.pop() {
                self.send_outputs(now, write.changed, write.outputs);
            }
        }
    }

    fn check_overrun(&mut self) {
        if self.link.time_for(self.queue.len() * WRITE_BYTES) > MOST_QUEUED {
            self.overrun = Some(self.overrun_fault());
            self.drop_queued_writes();
        }
    }

    fn overrun_fault(&self) -> DeviceFault {
        if self.is_board_behind() {
            return DeviceFault::new(format!(
                "the script changes outputs faster than the link to the board on {} can carry \
                 them, because the board has fallen behind; it may be slow, or have hung",
                self.link.name
            ));
        }
        let per_second = self.link.time_for(WRITE_BYTES).as_secs_f64().recip();
        DeviceFault::new(format!(
            "the script changes outputs faster than the link to the board on {} can carry them, \
             which is about {per_second:.0} writes a second; change them less often, or raise the \
             baud rate in both the firmware and the rig file",
            self.link.name
        ))
    }

    /// Handles a message from the board, and returns whether the levels changed.
    fn handle_message(&mut self, now: RigTime, message: Message) -> Result<bool, DeviceFault> {
        match (message, self.phase) {
            (Message::Version, Phase::AwaitingVersion) => {
                self.link.send_at(now, &[START_SYSEX, CAPABILITY_QUERY, END_SYSEX]);
                (self.phase, self.deadline) =
                    (Phase::AwaitingCapabilities, Some(now + CONNECT_DEADLINE));
            }
            (Message::Capabilities(modes), Phase::AwaitingCapabilities) => {
                self.configure(now, &modes)?;
                self.open_queries.clear();
                (self.phase, self.deadline) = (Phase::Configuring, None);
                self.update_stop_sequence();
                self.query_version(now);
            }
            (Message::Version, Phase::Configuring | Phase::Up) => {
                self.link.events.extend(
                    self.open_queries.pop_front().map(|sent| LinkEvent::RoundTrip(now.since(sent))),
                );
                self.answers_owed = self.answers_owed.saturating_sub(1);
                (self.phase, self.deadline) =
                    (Phase::Up, self.open_queries.front().map(|&sent| sent + ANSWER_DEADLINE));
            }
            // A board announces itself when it starts. What it held is then lost, and stays so.
            (Message::Firmware, Phase::AwaitingVersion | Phase::AwaitingCapabilities) => {
                self.note_restart()
            }
            (Message::Firmware, Phase::Configuring | Phase::Up) => {
                self.note_restart();
                return Err(DeviceFault::new(format!(
                    "the board on {} has restarted; its power may have dipped",
                    self.link.name
                )));
            }
            (Message::Port { number, pins }, Phase::Configuring | Phase::Up) => {
                let before = self.levels.inputs;
                for (&port, pin) in
                    self.pins.inputs.iter().filter(|(_, pin)| pin.number / 8 == number)
                {
                    self.levels
                        .inputs
                        .set(port, (pins >> (pin.number % 8) & 1 != 0) != pin.inverted);
                }
                return Ok(self.levels.inputs != before);
            }
            _ => {}
        }
        Ok(false)
    }

    fn configure(&mut self, now: RigTime, modes: &[Vec<u8>]) -> Result<(), DeviceFault> {
        let inputs = self
            .pins
            .inputs
            .values()
            .map(|pin| (pin.number, if pin.pull_up { PULL_UP_MODE } else { INPUT_MODE }));
        let wanted: Vec<_> =
            inputs.chain(self.pins.outputs.values().map(|pin| (pin.number, OUTPUT_MODE))).collect();
        let lacks = |&&(pin, mode): &&(u8, u8)| {
            !modes.get(usize::from(pin)).is_some_and(|modes| modes.contains(&mode))
        };
        if let Some(&(pin, mode)) = wanted.iter().find(lacks) {
            let role = match mode {
                OUTPUT_MODE => "an output",
                INPUT_MODE => "an input",
                _ => "an input with a pull-up",
            };
            return Err(DeviceFault::new(format!(
                "pin {pin} of the board on {} cannot be {role}",
                self.link.name
            )));
        }
        let mut bytes: Vec<u8> =
            wanted.into_iter().flat_map(|(pin, mode)| [SET_PIN_MODE, pin, mode]).collect();
        bytes.extend(self.output_messages(Ports::ALL, self.sent_outputs));
        let watched: BTreeSet<u8> = self.pins.inputs.values().map(|pin| pin.number / 8).collect();
        bytes.extend(watched.into_iter().flat_map(|group| [REPORT_PORT | group, 1]));
        self.link.send_at(now, &bytes);
        Ok(())
    }

    /// A message for each group of eight pins that has one of the outputs in `which`.
    fn output_messages(&self, which: Ports, high: Ports) -> Vec<u8> {
        let outputs = &self.pins.outputs;
        let groups: BTreeSet<u8> =
            which.iter().filter_map(|port| Some(outputs.get(&port)?.number / 8)).collect();
        let message = |group: u8| {
            let high_pins = outputs.iter().filter(|&(&port, pin)| {
                pin.number / 8 == group && high.contains(port) != pin.inverted
            });
            let pins = high_pins.fold(0_u8, |pins, (_, pin)| pins | 1 << (pin.number % 8));
            [DIGITAL_PORT | group, pins & 0x7F, pins >> 7]
        };
        groups.into_iter().flat_map(message).collect()
    }

    fn step(&mut self, now: RigTime) -> Result<bool, DeviceFault> {
        self.send_queued_writes(now);
        self.overrun.clone().map_or(Ok(()), Err)?;
        // A read that finds nothing takes as long as all the rest of the way from an edge to an
        // output.
        if self.messages.is_empty() && self.read_at.replace(now) != Some(now) {
            let bytes = self.link.receive()?;
            self.messages.extend(bytes.into_iter().filter_map(|byte| self.decoder.push(byte)));
        }
        while let Some(message) = self.messages.pop_front() {
            if self.handle_message(now, message)? {
                return Ok(true);
            }
        }
        if self.deadline.is_some_and(|deadline| deadline <= now) {
            let name = &self.link.name;
            return Err(DeviceFault::new(match self.phase {
                Phase::Up => format!(
                    "the board on {name} has stopped answering; it may have hung, or lost power"
                ),
                _ => format!(
                    "no Firmata board answers on {name}; check that this is its port, and that it runs StandardFirmata"
                ),
            }));
        }
        if self.query_due().is_some_and(|due| due <= now) {
            // If the stop was lost with its question, the answer to this one would pass for its
            // own.
            if self.answers_owed > 0 && self.queue.is_empty() {
                self.send_outputs(now, Ports::ALL, self.levels.outputs);
            }
            self.query_version(now);
        }
        Ok(false)
    }

    fn query_due(&self) -> Option<RigTime> {
        matches!(self.phase, Phase::AwaitingVersion | Phase::Up).then_some(self.next_query)
    }
}

impl DigitalIo for Firmata {
    fn connect(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        self.phase = Phase::Down;
        self.drop_queued_writes();
        // After an overrun the port still works. Opening it again would restart the board, and so
        // drop what its outputs hold.
        if self.overrun.take().is_none() {
            self.link.open()?;
        }
        (self.phase, self.decoder, self.answers_owed) =
            (Phase::AwaitingVersion, Decoder::default(), 0);
        self.messages.clear();
        self.deadline = Some(now + CONNECT_DEADLINE);
        // A board that does not restart answers this at once.
        self.query_version(now);
        self.next_query = now + BOOT_TIME;
        Ok(())
    }

    fn state(&self) -> LinkState {
        match self.phase {
            Phase::Down => LinkState::Down,
            Phase::Up => LinkState::Up,
            _ => LinkState::Connecting,
        }
    }

    fn write(&mut self, now: RigTime, which: Ports, high: Ports) {
        if self.overrun.is_some() {
            return;
        }
        let which = which.iter().filter(|port| self.pins.outputs.contains_key(port)).collect();
        let before = self.levels.outputs;
        let outputs = before.with(which, high);
        self.levels.outputs = outputs;
        let has_room =
            || !self.is_board_behind() && self.link.backlog(now) <= MOST_BACKLOG_FOR_DIRECT_WRITE;
        if self.phase != Phase::Up || self.queue.is_empty() && has_room() {
            return self.send_outputs(now, which, outputs);
        }
        let changed = Ports(before.0 ^ outputs.0);
        let pins = changed.iter().filter_map(|port| self.pins.outputs.get(&port));
        let groups = pins.fold(0, |groups, pin| groups | 1 << (pin.number / 8));
        self.queue.push(Write { made_at: now, changed, groups, outputs });
        self.next_write = now;
        self.check_overrun();
    }

    fn stop(&mut self, now: RigTime, which: Ports, high: Ports) {
        self.drop_queued_writes();
        let which = which.iter().filter(|port| self.pins.outputs.contains_key(port)).collect();
        self.levels.outputs = self.levels.outputs.with(which, high);
        self.send_outputs(now, which, self.levels.outputs);
        if self.phase == Phase::Up {
            self.query_version(now);
            self.answers_owed = self.open_queries.len();
        }
    }

    fn set_guard(&mut self, guard: Arc<dyn Guard>) {
        self.link.guard_link = GuardLink::new(Some(guard));
    }

    fn set_stop_levels(&mut self, which: Ports, high: Ports) {
        self.stop_levels = Some((which, high));
        self.update_stop_sequence();
    }

    fn resynchronise(&mut self, _: RigTime) {
        self.link.drop_unsent();
    }

    fn levels(&self) -> Levels {
        self.levels
    }

    fn is_settled(&self) -> bool {
        let is_sent = self.queue.is_empty() && self.overrun.is_none() && self.link.is_flushed();
        self.phase != Phase::Up || is_sent && self.answers_owed == 0
    }

    fn poll(&mut self, now: RigTime) -> Result<Option<IoEvent>, DeviceFault> {
        // An edge comes before the event for its bytes, so that its callback is not kept waiting.
        if self.phase != Phase::Down && self.step(now).inspect_err(|_| self.phase = Phase::Down)? {
            return Ok(Some(IoEvent::Levels));
        }
        Ok(self.link.events.pop_front().map(IoEvent::Link))
    }

    fn next_change(&self) -> Option<RigTime> {
        match self.phase {
            _ if !self.link.events.is_empty() => Some(RigTime::ZERO),
            Phase::Down => None,
            _ if !self.messages.is_empty() || self.overrun.is_some() => Some(RigTime::ZERO),
            _ => {
                let can_write = !self.queue.is_empty() && !self.is_board_behind();
                let next_write = can_write.then_some(self.next_write);
                [self.deadline, self.query_due(), next_write].into_iter().flatten().min()
            }
        }
    }

    fn poll_wake(&mut self, context: &mut Context) -> Poll<()> {
        if self.phase == Phase::Down { Poll::Pending } else { self.link.poll_wake(context) }
    }
}
