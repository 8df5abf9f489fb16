//! Aerotech's A3200, by its ASCII interface over TCP.
//!
//! A move may hold back its answer until it is over. So moves have a connection and a task of their
//! own, and all else, the abort above all, goes over a second.

mod stop_sequence;

use std::collections::VecDeque;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use super::controller::{Machine, Protocol, take_line};
use super::journey::Journey;
use super::{Activity, Axes, Axis, Controller, Signal};
use crate::guard::Guard;
use crate::serial::{LinkEvent, LinkState};
use crate::socket::Socket;
use crate::{DeviceFault, RigTime};

const ANSWER_DEADLINE: Duration = Duration::from_secs(3);
const POLL: Duration = Duration::from_millis(100);
const LISTENING_INTERVAL: Duration = Duration::from_millis(5);
const TOLERANCE: f64 = 0.005;
const MOTION: usize = 0;
const CONTROL: usize = 1;

/// How to reach an A3200.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    host: String,
    axes: Axes,
    /// The port of its ASCII interface.
    pub tcp_port: u16,
    /// What begins the answer to a command that succeeded, was invalid, and failed.
    pub reply_marks: [char; 3],
}

impl Settings {
    /// The usual settings.
    pub fn new(host: String, axes: Axes) -> Self {
        Self { host, axes, tcp_port: 8000, reply_marks: ['%', '!', '#'] }
    }
}

impl From<Settings> for Controller {
    fn from(settings: Settings) -> Self {
        Self::speaking(A3200 { settings, talk: Talk::default() })
    }
}

struct A3200 {
    settings: Settings,
    talk: Talk,
}

#[derive(Default)]
struct Talk {
    guard: Option<Arc<dyn Guard>>,
    has_been_up: bool,
    channels: [Channel; 2],
    opened: RigTime,
    now: RigTime,
    next_poll: RigTime,
    is_gone: bool,
    has_reopened: bool,
    /// The axes that are being homed, and whether the last status showed them at rest.
    homing: &'static [Axis],
    was_resting: bool,
    events: VecDeque<LinkEvent>,
}

#[derive(Default)]
struct Channel {
    socket: Socket,
    received: Vec<u8>,
    queued: VecDeque<(String, Purpose)>,
    in_flight: VecDeque<(RigTime, String, Purpose)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Plain,
    Move,
    /// `is_fresh` if no move awaited its answer when this was asked.
    Status {
        is_fresh: bool,
    },
    Write(Signal, bool),
}

impl A3200 {
    fn fault(&self, what: impl std::fmt::Display) -> DeviceFault {
        DeviceFault::new(format!(
            "the A3200 at {}:{} {what}",
            self.settings.host, self.settings.tcp_port
        ))
    }

    fn names(&self, axes: &[Axis]) -> String {
        let chosen = self.settings.axes.iter().filter(|(axis, _)| axes.contains(axis));
        chosen.map(|(_, wiring)| wiring.name()).collect::<Vec<_>>().join(" ")
    }

    fn send(&mut self, now: RigTime, channel: usize, command: String, purpose: Purpose) {
        if purpose == Purpose::Move {
            // What was asked before this move tells nothing of its end.
            self.talk.was_resting = false;
            for (.., asked) in &mut self.talk.channels[CONTROL].in_flight {
                if let Purpose::Status { is_fresh } = asked {
                    *is_fresh = false;
                }
            }
        }
        let (bytes, channel) =
            (format!("{command}\n").into_bytes(), &mut self.talk.channels[channel]);
        channel.socket.send(&bytes);
        channel.in_flight.push_back((now, command, purpose));
        self.talk.events.push_back(LinkEvent::Sent(bytes));
    }

    fn abort(&mut self, now: RigTime) {
        self.send(now, CONTROL, self.abort_command(), Purpose::Plain);
    }

    fn write_command(&self, signal: Signal, high: bool) -> Result<String, DeviceFault> {
        let Signal::Drive(axis, bit) = signal else { return Err(self.fault("has no such output")) };
        Ok(format!("$DO[{bit}].{}={}", self.names(&[axis]), u8::from(high)))
    }

    fn begin_homing(&mut self, axes: &'static [Axis]) {
        let command = format!("HOME {}", self.names(axes));
        self.talk.channels[MOTION].queued.push_back((command, Purpose::Move));
        self.talk.homing = axes;
    }

    fn connect(&self) -> Channel {
        let address = (self.settings.host.clone(), self.settings.tcp_port);
        Channel { socket: Socket::open(address, ANSWER_DEADLINE), ..Channel::default() }
    }

    /// The move goes on without this connection, so a new one is tried, once, for the abort.
    fn lose_control(&mut self, now: RigTime, machine: &Machine) {
        if machine.journey.activity == Activity::Idle
            || std::mem::replace(&mut self.talk.has_reopened, true)
        {
            self.talk.is_gone = true;
        } else {
            self.talk.channels[CONTROL] = self.connect();
            self.send(now, CONTROL, "~TASK 2".into(), Purpose::Plain);
        }
    }

    fn is_free(&self, channel: usize) -> bool {
        let channel = &self.talk.channels[channel];
        channel.in_flight.is_empty() && channel.queued.is_empty()
    }

    fn hear(
        &mut self,
        now: RigTime,
        channel: usize,
        line: &str,
        machine: &mut Machine,
    ) -> Result<(), DeviceFault> {
        let Some((sent, command, purpose)) = self.talk.channels[channel].in_flight.pop_front()
        else {
            return Err(self.fault(format!("sent `{line:.40}` unasked")));
        };
        let [success, invalid, failed] = self.settings.reply_marks;
        let why = match (line.strip_prefix(success), purpose) {
            (Some(values), Purpose::Status { is_fresh }) => {
                self.talk.events.push_back(LinkEvent::RoundTrip(now.since(sent)));
                return self.hear_status(now, values, is_fresh && self.is_free(MOTION), machine);
            }
            (Some(_), Purpose::Write(signal, high)) => {
                machine.note_level(signal, high);
                return Ok(());
            }
            (Some(_), _) => return Ok(()),
            // A move that was aborted may say that it failed.
            (_, Purpose::Move) if machine.journey.activity == Activity::Braking => return Ok(()),
            _ if line.starts_with(invalid) => "is invalid; check the names of the axes".to_owned(),
            _ if line.starts_with(failed) => {
                "has failed; the controller's own screen says why".to_owned()
            }
            _ => format!("gave `{line:.40}`, which makes no sense"),
        };
        Err(self.fault(format!("says that `{command:.40}` {why}")))
    }

    fn hear_status(
        &mut self,
        now: RigTime,
        text: &str,
        is_fresh: bool,
        machine: &mut Machine,
    ) -> Result<(), DeviceFault> {
        let number = |word: &str| word.parse().ok().filter(|value: &f64| value.abs() < 1e12);
        let values: Option<Vec<f64>> = text.split_whitespace().map(number).collect();
        let values = values.filter(|values| values.len() == 3 * self.settings.axes.iter().count());
        let values = values.ok_or_else(|| {
            self.fault(format!("sent the status `{text:.40}`, which makes no sense"))
        })?;
        let (mut is_still, mut homed, mut has_found_home) = (true, true, true);
        for ((axis, wiring), values) in self.settings.axes.iter().zip(values.chunks(3)) {
            let (status, faults) = (values[1] as i64, values[2] as i64);
            if faults != 0
                && machine.state != LinkState::Down
                && (is_fresh || machine.state == LinkState::Up)
            {
                let cause = match faults.trailing_zeros() {
                    0 => "too large a position error",
                    1 => "too much current",
                    2 | 3 => "a limit switch was hit",
                    4 | 5 => "a soft limit was passed",
                    11 => "the emergency stop is pressed",
                    _ => "see the controller's own screen",
                };
                return Err(
                    self.fault(format!("has fault {faults:#x} on {}: {cause}", wiring.name()))
                );
            }
            machine.pose[axis] = wiring.on_rig(values[0]);
            is_still &= status & (1 << 22) != 0 && status & (1 << 4) == 0;
            homed &= status & 1 != 0 || axis == Axis::U;
            has_found_home &= status & 1 != 0 || !self.talk.homing.contains(&axis);
        }
        let rests = is_still && is_fresh;
        // HOME may be answered before it is over, and the first status may not show it yet.
        let has_settled = std::mem::replace(&mut self.talk.was_resting, rests) && rests;
        machine.homed = homed && machine.state != LinkState::Down;
        match machine.journey.activity {
            _ if machine.state == LinkState::Connecting && rests => machine.state = LinkState::Up,
            Activity::Homing if has_settled && !has_found_home => {
                let names = self.names(self.talk.homing);
                return Err(self.fault(format!("has come to rest without homing {names}")));
            }
            Activity::Homing if has_settled && self.talk.homing == [Axis::Z] => {
                self.begin_homing(&[Axis::X, Axis::Y])
            }
            Activity::Homing if has_settled => machine.journey = Journey::default(),
            // The abort may have overtaken a move.
            Activity::Braking if !rests => self.abort(now),
            _ => {}
        }
        machine
            .journey
            .observe(now, machine.pose, rests, TOLERANCE)
            .map(drop)
            .map_err(|what| self.fault(what))
    }

    fn speak(&mut self, now: RigTime, machine: &mut Machine) -> Result<(), DeviceFault> {
        if self.is_free(MOTION)
            && machine.journey.is_between_steps
            && let Some(step) = machine.journey.next_step()
        {
            let words = self.settings.axes.words(&step.from, &step.to);
            self.send(
                now,
                MOTION,
                format!("LINEAR {words} F{:.6}", step.speed.max(1e-6)),
                Purpose::Move,
            );
        }
        // A status and a write take turns, so that neither starves on a slow link.
        let is_free = self.is_free(CONTROL);
        if is_free && now >= self.talk.next_poll {
            let items = self.settings.axes.iter().map(|(_, wiring)| {
                format!(
                    " ({0}, PositionFeedback) ({0}, AxisStatus) ({0}, AxisFault)",
                    wiring.name()
                )
            });
            let command = format!("~STATUS{}", items.collect::<String>());
            self.send(now, CONTROL, command, Purpose::Status { is_fresh: self.is_free(MOTION) });
            self.talk.next_poll = now + POLL;
        }
        if let Some((signal, high)) = machine.writes.pop_front_if(|_| is_free) {
            let command = self.write_command(signal, high)?;
            self.talk.channels[CONTROL].queued.push_back((command, Purpose::Write(signal, high)));
        }
        for index in [MOTION, CONTROL] {
            let Channel { queued, in_flight, .. } = &mut self.talk.channels[index];
            if let Some((command, purpose)) = queued.pop_front_if(|_| in_flight.is_empty()) {
                self.send(now, index, command, purpose);
            }
        }
        Ok(())
    }
}

impl Protocol for A3200 {
    fn open(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        self.talk = Talk { guard: self.talk.guard.take(), opened: now, now, ..Talk::default() };
        self.talk.channels = [self.connect(), self.connect()];
        let enable = format!("ENABLE {}", self.names(&Axis::ALL));
        let for_motion =
            ["~TASK 1", "ACKNOWLEDGEALL", "METRIC", "SECONDS", "ABSOLUTE", "VELOCITY OFF", &enable];
        for (channel, commands) in
            self.talk.channels.iter_mut().zip([&for_motion[..], &["~TASK 2"]])
        {
            channel
                .queued
                .extend(commands.iter().map(|&command| (command.to_owned(), Purpose::Plain)));
        }
        Ok(())
    }

    fn exchange(&mut self, now: RigTime, machine: &mut Machine) -> Result<(), DeviceFault> {
        self.talk.now = now;
        let mut heard = machine.journey.check_deadline(now).map_err(|what| self.fault(what));
        if machine.state == LinkState::Connecting
            && now.since(self.talk.opened) > ANSWER_DEADLINE * 5
        {
            heard = Err(self.fault("does not come to rest; is another program moving it?"));
        }
        for index in [CONTROL, MOTION] {
            let bytes = self.talk.channels[index].socket.receive().unwrap_or_else(|error| {
                if index == CONTROL {
                    self.lose_control(now, machine);
                }
                heard = Err(self.fault(format!("cannot be reached: {error}")));
                Vec::new()
            });
            self.talk.channels[index].received.extend(&bytes);
            self.talk.events.extend((!bytes.is_empty()).then_some(LinkEvent::Received(bytes)));
            while let Some(line) = take_line(&mut self.talk.channels[index].received, b'\n') {
                heard = heard.and(self.hear(now, index, &line, machine));
            }
            if let Some((sent, command, purpose)) = self.talk.channels[index].in_flight.front()
                && *purpose != Purpose::Move
                && now.since(*sent) > ANSWER_DEADLINE
            {
                heard = heard.and(Err(self.fault(format!("has not answered `{command:.20}`"))));
            }
        }
        if machine.state != LinkState::Down {
            heard?;
        }
        self.speak(now, machine)
    }

    fn home(&mut self, _: RigTime) {
        self.begin_homing(&[Axis::Z]);
    }

    fn brake(&mut self, now: RigTime, _: &mut Machine) -> Result<(), DeviceFault> {
        self.talk.channels[MOTION].queued.clear();
        self.abort(now);
        Ok(())
    }

    fn start_afresh(&mut self, _: RigTime) {
        self.talk.channels[CONTROL].in_flight.clear();
        self.talk.channels[CONTROL].queued.clear();
    }

    fn write_blind(&mut self, now: RigTime, levels: &[(Signal, bool)]) {
        for &(signal, high) in levels {
            if let Ok(command) = self.write_command(signal, high) {
                self.send(now, CONTROL, command, Purpose::Write(signal, high));
            }
        }
    }

    fn set_guard(&mut self, guard: Arc<dyn Guard>) {
        self.talk.guard = Some(guard);
    }

    fn update_guard(&mut self, machine: &Machine) {
        self.update_stop_sequence(machine);
    }

    fn resynchronise(&mut self, now: RigTime, machine: &mut Machine) -> Result<(), DeviceFault> {
        self.await_guards_answers(now, machine);
        Ok(())
    }

    fn is_writing(&self) -> bool {
        let Channel { queued, in_flight, .. } = &self.talk.channels[CONTROL];
        let mut purposes =
            queued.iter().map(|line| line.1).chain(in_flight.iter().map(|line| line.2));
        purposes.any(|purpose| matches!(purpose, Purpose::Write(..)))
    }

    fn is_gone(&self) -> bool {
        self.talk.is_gone
    }

    fn next_change(&self) -> RigTime {
        let listens = !self.is_free(MOTION) || !self.is_free(CONTROL);
        if listens { self.talk.now + LISTENING_INTERVAL } else { self.talk.next_poll }
    }

    fn poll_wake(&mut self, _: &mut Context) -> Poll<()> {
        Poll::Pending
    }

    fn next_link_event(&mut self) -> Option<LinkEvent> {
        self.talk.events.pop_front()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::chatter::{axes, chatter, seeded};

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn fuzz_leaves_a_finite_position(mut bytes in chatter(&[b"%# # # # # # # # #\n", b"%0 4194305 0 1 4194305 0 # 4194305 0\n", b"%\n", b"!\n"])) {
            let mut a3200 = A3200 { settings: Settings::new("nowhere".into(), axes()), talk: Talk::default() };
            let mut machine = Machine { state: LinkState::Connecting, ..Machine::default() };
            while let Some(line) = take_line(&mut bytes, b'\n') {
                a3200.talk.channels[CONTROL].in_flight = [(RigTime::ZERO, "~STATUS".into(), Purpose::Status { is_fresh: true })].into();
                let outcome = a3200.hear(RigTime::ZERO, CONTROL, &line, &mut machine);
                prop_assert!(outcome.err().is_none_or(|fault| !fault.to_string().contains(char::is_control)));
                prop_assert!(Axis::ALL.iter().all(|&axis| machine.pose[axis].is_finite()));
            }
        }
    }
}
