//! Grbl 1.1, grblHAL and FluidNC, over a serial port.
//!
//! Every move is sent as a jog, because only a jog can be ended without a reset, and a reset
//! switches the outputs off. One line at a time awaits its answer.

mod configuration;
mod handshake;
mod hearing;
mod stop_sequence;
mod words;
mod work_offset;

use std::collections::VecDeque;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use super::controller::{Machine, Protocol, take_line};
use super::journey::Journey;
use super::{Activity, Axes, Controller, Signal};
use crate::guard::{Guard, Sharing};
use crate::serial::{Address, Link, LinkEvent, LinkState};
use crate::{DeviceFault, RigTime};
use configuration::Configuration;
use work_offset::WorkOffset;

const JOG_CANCEL: u8 = 0x85;
const RESET: u8 = 0x18;
const ANSWER_DEADLINE: Duration = Duration::from_secs(2);
const HANDSHAKE_DEADLINE: Duration = Duration::from_secs(15);
const POLL: Duration = Duration::from_millis(200);
const EAGER_POLL: Duration = Duration::from_millis(50);
const USUAL_PLANNER_BLOCKS: usize = 15;

/// How to reach a Grbl.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    address: Address,
    axes: Axes,
    /// The speed of the link.
    pub baud: u32,
    /// The level for DTR once the port is open; else the system's.
    pub dtr: Option<bool>,
    /// The same for RTS.
    pub rts: Option<bool>,
    /// How long to wait for the banner of a board that restarts when its port is opened.
    pub boot_wait: Duration,
}

impl Settings {
    /// The usual settings.
    pub fn new(address: Address, axes: Axes) -> Self {
        let boot_wait = Duration::from_millis(2500);
        Self { address, axes, baud: 115_200, dtr: None, rts: None, boot_wait }
    }
}

impl From<Settings> for Controller {
    fn from(settings: Settings) -> Self {
        let link = Link::new(settings.address.clone(), settings.baud);
        Self::speaking(Grbl { link, settings, talk: Talk::default() })
    }
}

struct Grbl {
    link: Link,
    settings: Settings,
    talk: Talk,
}

/// All that starts anew with each connection.
#[derive(Default)]
struct Talk {
    opened: RigTime,
    greeting: Greeting,
    has_been_reset: bool,
    is_gone: bool,
    received: Vec<u8>,
    queued: VecDeque<(String, Purpose)>,
    in_flight: Option<(RigTime, String, Purpose)>,
    next_poll: RigTime,
    /// When the oldest `?` without an answer was sent.
    asked: Option<RigTime>,
    last_report: RigTime,
    /// Since when it has reported being idle, although it owes the answer to a jog or to homing.
    idle_without_answer: Option<RigTime>,
    configuration: Configuration,
    work_offset: WorkOffset,
    reports_without_offset: u8,
    is_hold_pressed: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Greeting {
    #[default]
    Probing,
    Asking,
    AskingDetails,
    Done,
}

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
        self.talk.in_flight.as_ref().is_some_and(|line| line.2 == purpose)
    }

    /// A jog that waits for room in the planner survives a cancel, and then sets off straight for
    /// its target. So none is sent until a report shows room.
    fn awaits_room(&self, journey: &Journey) -> bool {
        journey.is_ahead_by(self.talk.configuration.planner_blocks.unwrap_or(USUAL_PLANNER_BLOCKS))
    }

    fn reset(&mut self, now: RigTime) {
        self.link.send(&[RESET]);
        let next_poll = now + self.settings.boot_wait.max(POLL);
        self.talk =
            Talk { opened: self.talk.opened, has_been_reset: true, next_poll, ..Talk::default() };
    }

    fn write_line(&self, signal: Signal, high: bool) -> Result<String, DeviceFault> {
        Ok(match (signal, high) {
            (Signal::Flood, true) => "M8".into(),
            (Signal::Mist, true) => "M7".into(),
            (Signal::Flood | Signal::Mist, false) => "M9".into(),
            (Signal::Spindle, true) => {
                format!("M3 S{:.0}", self.talk.configuration.numbers.get(&30).unwrap_or(&1000.0))
            }
            (Signal::Spindle, false) => "M5".into(),
            (Signal::Pin(pin), _) => format!("M{} P{pin}", if high { 64 } else { 65 }),
            (Signal::Drive(..), _) => return Err(self.fault("has no outputs on drives")),
        })
    }

    fn next_line(
        &mut self,
        machine: &mut Machine,
    ) -> Result<Option<(String, Purpose)>, DeviceFault> {
        if self.talk.greeting != Greeting::Done || !self.talk.queued.is_empty() {
            return Ok(self.talk.queued.pop_front());
        }
        if machine.constraints.requires_homing && machine.journey.activity == Activity::Idle {
            // It refuses all G-code, and its outputs have been off since its alarm.
            machine.writes.retain(|(signal, high)| *high || machine.high.contains(signal));
            if machine.writes.pop_front().is_some() {
                return Err(self.fault("cannot set an output until it has been homed"));
            }
        }
        // G-code is refused during a jog.
        let journey = &mut machine.journey;
        let rests = match journey.activity {
            Activity::Moving => journey.is_between_steps,
            activity => matches!(activity, Activity::Idle | Activity::Held),
        };
        if let Some((signal, high)) = machine.writes.pop_front_if(|_| rests) {
            return Ok(Some((self.write_line(signal, high)?, Purpose::Write(signal, high))));
        }
        if self.awaits_room(journey) {
            return Ok(None);
        }
        Ok(journey.next_step().map(|step| {
            let words = self.settings.axes.words(&step.from, &step.to);
            let feed_per_min = (step.speed * 60.0).max(0.001);
            (format!("$J=G53 G21 G90 {words} F{feed_per_min:.3}"), Purpose::Jog)
        }))
    }

    fn speak(&mut self, now: RigTime, machine: &mut Machine) -> Result<(), DeviceFault> {
        let is_braking = machine.journey.activity == Activity::Braking;
        if now >= self.talk.next_poll {
            self.link.send(if is_braking { &[JOG_CANCEL, b'?'] } else { b"?" });
            self.talk.asked.get_or_insert(now);
            let is_eager = is_braking
                || matches!(self.talk.greeting, Greeting::Asking | Greeting::AskingDetails);
            self.talk.next_poll = now + if is_eager { EAGER_POLL } else { POLL };
        }
        if self.talk.in_flight.is_none()
            && let Some((line, purpose)) = self.next_line(machine)?
        {
            let bytes = format!("{line}\n").into_bytes();
            self.talk.in_flight = Some((now, line, purpose));
            // The guard must know of homing before it begins.
            self.update_stop_sequence(machine);
            self.link.send(&bytes);
            self.talk.idle_without_answer = None;
        }
        if self.awaits_room(&machine.journey) {
            self.talk.next_poll = self.talk.next_poll.min(now + EAGER_POLL);
        }
        Ok(())
    }

    fn keep_time(&mut self, now: RigTime, machine: &Machine) -> Result<(), DeviceFault> {
        machine.journey.check_deadline(now).map_err(|what| self.fault(what))?;
        if self.awaits(Purpose::Home) {
            // It answers nothing while it homes.
            self.talk.asked = None;
            return Ok(());
        }
        let is_late = |since| now.since(since) > ANSWER_DEADLINE;
        let is_silent = self.talk.asked.is_some_and(is_late);
        let is_connecting = machine.state == LinkState::Connecting;
        if is_connecting && is_silent && !self.talk.has_been_reset {
            // After a limit alarm it hears nothing else.
            self.reset(now);
        } else if is_connecting && is_silent {
            let (name, baud) = (&self.link.name, self.settings.baud);
            return Err(DeviceFault::new(format!(
                "no Grbl answers on {name}; check that this is its port, that it is powered, and that it runs at {baud} baud"
            )));
        } else if is_connecting
            && now.since(self.talk.opened) > HANDSHAKE_DEADLINE + self.settings.boot_wait
        {
            return Err(self.fault(
                "does not become ready; check its door, its switches and its configuration",
            ));
        } else if is_silent {
            return Err(self.fault("has stopped answering; it may have hung, or lost power"));
        }
        // A jog may have to wait for room after all, so its deadline is that of progress.
        match &self.talk.in_flight {
            // If the reports have ended too, the cause is the silence that is found above.
            Some((sent, line, purpose))
                if *purpose != Purpose::Jog
                    && self.talk.last_report.since(*sent) > ANSWER_DEADLINE =>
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
        let is_usable =
            self.talk.greeting == Greeting::Done && (0..4).all(|_| self.link.receive().is_ok());
        self.talk = Talk { opened: now, next_poll: now, ..Talk::default() };
        if !is_usable {
            self.link.open()?;
            self.link.set_modem_lines(self.settings.dtr, self.settings.rts)?;
            self.talk.next_poll = now + self.settings.boot_wait;
        }
        Ok(())
    }

    fn exchange(&mut self, now: RigTime, machine: &mut Machine) -> Result<(), DeviceFault> {
        let bytes = self.link.receive().inspect_err(|_| self.talk.is_gone = true)?;
        self.talk.received.extend(bytes);
        let mut heard = Ok(());
        while let Some(line) = take_line(&mut self.talk.received, b'\n') {
            heard = heard.and(self.hear(now, &line, machine));
        }
        if machine.state != LinkState::Down {
            heard?;
            self.keep_time(now, machine)?;
        }
        self.speak(now, machine)
    }

    fn home(&mut self, _: RigTime) {
        self.talk.queued.push_back(("$H".into(), Purpose::Home));
    }

    fn brake(&mut self, now: RigTime, machine: &mut Machine) -> Result<(), DeviceFault> {
        self.talk.queued.retain(|(_, purpose)| *purpose != Purpose::Home);
        self.talk.next_poll = now;
        if self.awaits(Purpose::Home) {
            self.link.send(&[RESET]);
            self.talk.in_flight = None;
            machine.high.clear();
            return Err(self
                .fault("was reset, as nothing else stops homing; that switches its outputs off"));
        }
        self.link.send(&[JOG_CANCEL]);
        Ok(())
    }

    fn start_afresh(&mut self, _: RigTime) {
        // grblHAL repeats an error until it gets an empty line.
        (self.talk.in_flight, self.talk.queued) =
            (None, [(String::new(), Purpose::Optional)].into());
    }

    fn write_blind(&mut self, _: RigTime, levels: &[(Signal, bool)]) {
        let lines = levels.iter().filter_map(|&(signal, high)| self.write_line(signal, high).ok());
        // The empty line clears the error that grblHAL repeats if it was still braking last time.
        let text = lines.fold("\n".to_owned(), |text, line| text + &line + "\n");
        self.link.send(text.as_bytes());
    }

    fn set_guard(&mut self, guard: Arc<dyn Guard>) {
        self.link.sharing = Sharing::new(Some(guard));
    }

    fn update_guard(&mut self, machine: &Machine) {
        self.update_stop_sequence(machine);
    }

    fn resynchronise(&mut self, now: RigTime, machine: &mut Machine) -> Result<(), DeviceFault> {
        self.forget_answers(now, machine)
    }

    fn resets_when_silent(&self) -> bool {
        true
    }

    fn writes_only_at_rest(&self) -> bool {
        true
    }

    fn is_writing(&self) -> bool {
        matches!(self.talk.in_flight, Some((_, _, Purpose::Write(..))))
    }

    fn is_gone(&self) -> bool {
        self.talk.is_gone
    }

    fn next_change(&self) -> RigTime {
        self.talk.next_poll
    }

    fn poll_wake(&mut self, context: &mut Context) -> Poll<()> {
        self.link.poll_wake(context)
    }

    fn next_link_event(&mut self) -> Option<LinkEvent> {
        self.link.events.pop_front()
    }
}
