//! Grbl 1.1, grblHAL and FluidNC, over a serial port.
//!
//! Every move is sent as a jog, because only a jog can be ended without a reset, and a reset
//! switches the outputs off. One line at a time awaits its answer.

mod configuration;
mod error_codes;
mod handshake;
mod responses;
mod stop_sequence;
mod work_offset;

use std::collections::VecDeque;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use super::controller::{Protocol, StageState, take_line};
use super::move_tracker::MoveTracker;
use super::{Activity, Axes, Controller, Signal};
use crate::guard::{Guard, GuardLink};
use crate::serial::{Address, Link, LinkEvent, LinkState};
use crate::{DeviceFault, RigTime};
use configuration::Configuration;
use work_offset::WorkOffset;

const JOG_CANCEL: u8 = 0x85;
const RESET: u8 = 0x18;
const ANSWER_DEADLINE: Duration = Duration::from_secs(2);
const HANDSHAKE_DEADLINE: Duration = Duration::from_secs(15);
const POLL_INTERVAL: Duration = Duration::from_millis(200);
const FAST_POLL_INTERVAL: Duration = Duration::from_millis(50);
const DEFAULT_PLANNER_BLOCKS: usize = 15;

/// The address of a Grbl, and how to talk to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    address: Address,
    axes: Axes,
    /// The speed of the link.
    pub baud: u32,
    /// The level for DTR once the port is open; else the system's.
    pub dtr: Option<bool>,
    /// The level for RTS once the port is open; else the system's.
    pub rts: Option<bool>,
    /// How long to wait for the banner of a board that restarts when its port is opened.
    pub boot_wait: Duration,
}

impl Settings {
    /// The default settings for the Grbl at `address`.
    pub fn new(address: Address, axes: Axes) -> Self {
        let boot_wait = Duration::from_millis(2500);
        Self { address, axes, baud: 115_200, dtr: None, rts: None, boot_wait }
    }
}

impl From<Settings> for Controller {
    fn from(settings: Settings) -> Self {
        let link = Link::new(settings.address.clone(), settings.baud);
        Self::with_protocol(Grbl { link, settings, state: ProtocolState::default() })
    }
}

struct Grbl {
    link: Link,
    settings: Settings,
    state: ProtocolState,
}

/// The state of the protocol, which starts anew with each connection.
#[derive(Default)]
struct ProtocolState {
    opened: RigTime,
    handshake: HandshakePhase,
    has_been_reset: bool,
    is_link_lost: bool,
    received: Vec<u8>,
    queued: VecDeque<(String, Purpose)>,
    /// The line that awaits its answer, and when it was sent.
    in_flight: Option<(RigTime, String, Purpose)>,
    next_poll: RigTime,
    /// When the oldest `?` without an answer was sent.
    status_requested: Option<RigTime>,
    last_report: RigTime,
    /// Since when the Grbl has reported being idle, although it owes the answer to a jog or to
    /// homing.
    idle_without_answer: Option<RigTime>,
    configuration: Configuration,
    work_offset: WorkOffset,
    reports_without_offset: u8,
    is_hold_pressed: bool,
}

/// How far the handshake has come.
#[derive(Clone, Copy, Default, PartialEq)]
enum HandshakePhase {
    /// The driver waits for the first status report.
    #[default]
    Probing,
    /// The queries that every firmware gets have been queued.
    Querying,
    /// The queries that depend on those answers have been queued.
    QueryingDetails,
    Done,
}

/// Why a line was sent, which decides what its answer means.
#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    /// A line that may be refused.
    Optional,
    Unlock,
    Jog,
    Home,
    Write(Signal, bool),
}

impl Grbl {
    fn fault(&self, what: impl std::fmt::Display) -> DeviceFault {
        DeviceFault::new(format!("the Grbl on {} {what}", self.link.name))
    }

    fn missing_answer(&self, line: &str) -> DeviceFault {
        let line = if line.is_empty() { "an empty line".into() } else { format!("`{line}`") };
        self.fault(format!(
            "still reports its status, but has not answered {line}: the line or its `ok` was \
             lost; check the cable, and that no other program has the port open"
        ))
    }

    fn awaits(&self, purpose: Purpose) -> bool {
        self.state.in_flight.as_ref().is_some_and(|line| line.2 == purpose)
    }

    /// Whether the next jog must wait until a report shows room in the planner. A jog that waits in
    /// the Grbl survives a cancel, and then sets off straight for its target.
    fn awaits_room(&self, tracker: &MoveTracker) -> bool {
        tracker
            .is_ahead_by(self.state.configuration.planner_blocks.unwrap_or(DEFAULT_PLANNER_BLOCKS))
    }

    fn reset(&mut self, now: RigTime) {
        self.link.send(&[RESET]);
        let next_poll = now + self.settings.boot_wait.max(POLL_INTERVAL);
        self.state = ProtocolState {
            opened: self.state.opened,
            has_been_reset: true,
            next_poll,
            ..ProtocolState::default()
        };
    }

    fn output_command(&self, signal: Signal, high: bool) -> Result<String, DeviceFault> {
        Ok(match (signal, high) {
            (Signal::Flood, true) => "M8".into(),
            (Signal::Mist, true) => "M7".into(),
            (Signal::Flood | Signal::Mist, false) => "M9".into(),
            (Signal::Spindle, true) => {
                format!("M3 S{:.0}", self.state.configuration.numbers.get(&30).unwrap_or(&1000.0))
            }
            (Signal::Spindle, false) => "M5".into(),
            (Signal::Pin(pin), _) => format!("M{} P{pin}", if high { 64 } else { 65 }),
            (Signal::Drive(..), _) => return Err(self.fault("has no outputs on drives")),
        })
    }

    fn next_line(
        &mut self,
        stage: &mut StageState,
    ) -> Result<Option<(String, Purpose)>, DeviceFault> {
        if self.state.handshake != HandshakePhase::Done || !self.state.queued.is_empty() {
            return Ok(self.state.queued.pop_front());
        }
        if stage.constraints.requires_homing && stage.tracker.activity == Activity::Idle {
            // The Grbl refuses all G-code, and its outputs have been off since its alarm.
            stage
                .pending_writes
                .retain(|(signal, high)| *high || stage.high_outputs.contains(signal));
            if stage.pending_writes.pop_front().is_some() {
                return Err(self.fault("cannot set an output until it has been homed"));
            }
        }
        // G-code is refused during a jog.
        let tracker = &mut stage.tracker;
        let rests = match tracker.activity {
            Activity::Moving => tracker.is_between_segments,
            activity => matches!(activity, Activity::Idle | Activity::Held),
        };
        if let Some((signal, high)) = stage.pending_writes.pop_front_if(|_| rests) {
            return Ok(Some((self.output_command(signal, high)?, Purpose::Write(signal, high))));
        }
        if self.awaits_room(tracker) {
            return Ok(None);
        }
        Ok(tracker.next_segment().map(|segment| {
            let words = self.settings.axes.gcode_words(&segment.from, &segment.to);
            let feed_per_min = (segment.speed * 60.0).max(0.001);
            (format!("$J=G53 G21 G90 {words} F{feed_per_min:.3}"), Purpose::Jog)
        }))
    }

    fn send_due(&mut self, now: RigTime, stage: &mut StageState) -> Result<(), DeviceFault> {
        let is_braking = stage.tracker.activity == Activity::Braking;
        if now >= self.state.next_poll {
            self.link.send(if is_braking { &[JOG_CANCEL, b'?'] } else { b"?" });
            self.state.status_requested.get_or_insert(now);
            let polls_fast = is_braking
                || matches!(
                    self.state.handshake,
                    HandshakePhase::Querying | HandshakePhase::QueryingDetails
                );
            self.state.next_poll =
                now + if polls_fast { FAST_POLL_INTERVAL } else { POLL_INTERVAL };
        }
        if self.state.in_flight.is_none()
            && let Some((line, purpose)) = self.next_line(stage)?
        {
            let bytes = format!("{line}\n").into_bytes();
            self.state.in_flight = Some((now, line, purpose));
            // The guard must know of homing before it begins.
            self.update_stop_sequence(stage);
            self.link.send(&bytes);
            self.state.idle_without_answer = None;
        }
        if self.awaits_room(&stage.tracker) {
            self.state.next_poll = self.state.next_poll.min(now + FAST_POLL_INTERVAL);
        }
        Ok(())
    }

    fn check_deadlines(&mut self, now: RigTime, stage: &StageState) -> Result<(), DeviceFault> {
        stage.tracker.check_deadline(now).map_err(|what| self.fault(what))?;
        if self.awaits(Purpose::Home) {
            // A Grbl answers nothing while it homes.
            self.state.status_requested = None;
            return Ok(());
        }
        let is_late = |since| now.since(since) > ANSWER_DEADLINE;
        let is_silent = self.state.status_requested.is_some_and(is_late);
        let is_connecting = stage.link_state == LinkState::Connecting;
        if is_connecting && is_silent && !self.state.has_been_reset {
            // After a limit alarm a Grbl ignores everything but a reset.
            self.reset(now);
        } else if is_connecting && is_silent {
            let (name, baud) = (&self.link.name, self.settings.baud);
            return Err(DeviceFault::new(format!(
                "no Grbl answers on {name}; check that this is its port, that it is powered, and that it runs at {baud} baud"
            )));
        } else if is_connecting
            && now.since(self.state.opened) > HANDSHAKE_DEADLINE + self.settings.boot_wait
        {
            return Err(self.fault(
                "does not become ready; check its door, its switches and its configuration",
            ));
        } else if is_silent {
            return Err(self.fault("has stopped answering; it may have hung, or lost power"));
        }
        // A jog may have to wait for room after all, so its deadline is that of progress.
        match &self.state.in_flight {
            // If the reports have ended too, the cause is the silence that is found above.
            Some((sent, line, purpose))
                if *purpose != Purpose::Jog
                    && self.state.last_report.since(*sent) > ANSWER_DEADLINE =>
            {
                Err(self.missing_answer(line))
            }
            _ => Ok(()),
        }
    }
}

impl Protocol for Grbl {
    fn open(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        // Opening the port again may restart the board, and so drop what its outputs hold.
        let is_usable = self.state.handshake == HandshakePhase::Done
            && (0..4).all(|_| self.link.receive().is_ok());
        self.state = ProtocolState { opened: now, next_poll: now, ..ProtocolState::default() };
        if !is_usable {
            self.link.open()?;
            self.link.set_modem_lines(self.settings.dtr, self.settings.rts)?;
            self.state.next_poll = now + self.settings.boot_wait;
        }
        Ok(())
    }

    fn exchange(&mut self, now: RigTime, stage: &mut StageState) -> Result<(), DeviceFault> {
        let bytes = self.link.receive().inspect_err(|_| self.state.is_link_lost = true)?;
        self.state.received.extend(bytes);
        let mut outcome = Ok(());
        while let Some(line) = take_line(&mut self.state.received, b'\n') {
            outcome = outcome.and(self.handle_line(now, &line, stage));
        }
        if stage.link_state != LinkState::Down {
            outcome?;
            self.check_deadlines(now, stage)?;
        }
        self.send_due(now, stage)
    }

    fn home(&mut self, _: RigTime) {
        self.state.queued.push_back(("$H".into(), Purpose::Home));
    }

    fn brake(&mut self, now: RigTime, stage: &mut StageState) -> Result<(), DeviceFault> {
        self.state.queued.retain(|(_, purpose)| *purpose != Purpose::Home);
        self.state.next_poll = now;
        if self.awaits(Purpose::Home) {
            self.link.send(&[RESET]);
            self.state.in_flight = None;
            stage.high_outputs.clear();
            return Err(self
                .fault("was reset, as nothing else stops homing; that switches its outputs off"));
        }
        self.link.send(&[JOG_CANCEL]);
        Ok(())
    }

    fn forget_pending_commands(&mut self, _: RigTime) {
        // grblHAL repeats an error until it gets an empty line.
        (self.state.in_flight, self.state.queued) =
            (None, [(String::new(), Purpose::Optional)].into());
    }

    fn write_blind(&mut self, _: RigTime, levels: &[(Signal, bool)]) {
        let lines =
            levels.iter().filter_map(|&(signal, high)| self.output_command(signal, high).ok());
        // The empty line clears the error that grblHAL repeats if it was still braking last time.
        let text = lines.fold("\n".to_owned(), |text, line| text + &line + "\n");
        self.link.send(text.as_bytes());
    }

    fn set_guard(&mut self, guard: Arc<dyn Guard>) {
        self.link.guard_link = GuardLink::new(Some(guard));
    }

    fn update_guard(&mut self, stage: &StageState) {
        self.update_stop_sequence(stage);
    }

    fn resynchronise(&mut self, now: RigTime, stage: &mut StageState) -> Result<(), DeviceFault> {
        self.forget_answers(now, stage)
    }

    fn resets_when_silent(&self) -> bool {
        true
    }

    fn writes_only_at_rest(&self) -> bool {
        true
    }

    fn is_writing(&self) -> bool {
        matches!(self.state.in_flight, Some((_, _, Purpose::Write(..))))
    }

    fn is_link_lost(&self) -> bool {
        self.state.is_link_lost
    }

    fn next_change(&self) -> RigTime {
        self.state.next_poll
    }

    fn poll_wake(&mut self, context: &mut Context) -> Poll<()> {
        self.link.poll_wake(context)
    }

    fn next_link_event(&mut self) -> Option<LinkEvent> {
        self.link.events.pop_front()
    }
}
