//! Aerotech's A3200, by its ASCII interface over TCP.
//!
//! A move may hold back its answer until it is over. So moves have a connection and a task of their
//! own, and all else, the abort above all, goes over a second.

mod stop_sequence;

use std::collections::VecDeque;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use super::controller::{Protocol, StageState, take_line};
use super::move_tracker::MoveTracker;
use super::{Activity, Axes, Axis, Controller, Signal};
use crate::guard::Guard;
use crate::serial::{LinkEvent, LinkState};
use crate::socket::Socket;
use crate::{DeviceFault, RigTime};

const ANSWER_DEADLINE: Duration = Duration::from_secs(3);
const POLL_INTERVAL: Duration = Duration::from_millis(100);
const READ_INTERVAL: Duration = Duration::from_millis(5);
const TOLERANCE: f64 = 0.005;
/// The indexes of the two connections in `channels`.
const MOTION: usize = 0;
const CONTROL: usize = 1;

/// The address of an A3200, and how to talk to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    host: String,
    axes: Axes,
    /// The port of its ASCII interface.
    pub tcp_port: u16,
    /// The characters that begin the answer to a command that succeeded, was invalid, and failed.
    pub reply_marks: [char; 3],
}

impl Settings {
    /// The default settings for the A3200 at `host`.
    pub fn new(host: String, axes: Axes) -> Self {
        Self { host, axes, tcp_port: 8000, reply_marks: ['%', '!', '#'] }
    }
}

impl From<Settings> for Controller {
    fn from(settings: Settings) -> Self {
        Self::with_protocol(A3200 { settings, state: ProtocolState::default() })
    }
}

struct A3200 {
    settings: Settings,
    state: ProtocolState,
}

/// The state of the protocol, which starts anew with each connection.
#[derive(Default)]
struct ProtocolState {
    guard: Option<Arc<dyn Guard>>,
    has_been_up: bool,
    channels: [Channel; 2],
    opened: RigTime,
    now: RigTime,
    next_poll: RigTime,
    is_link_lost: bool,
    has_reopened: bool,
    /// The axes that are being homed, and whether the last status showed them at rest.
    homing: &'static [Axis],
    was_resting: bool,
    events: VecDeque<LinkEvent>,
}

/// One of the two connections, with the commands that it has yet to send or to have answered.
#[derive(Default)]
struct Channel {
    socket: Socket,
    received: Vec<u8>,
    queued: VecDeque<(String, Purpose)>,
    in_flight: VecDeque<(RigTime, String, Purpose)>,
}

/// Why a command was sent, which decides what its answer means.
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

    fn axis_names(&self, axes: &[Axis]) -> String {
        let chosen = self.settings.axes.iter().filter(|(axis, _)| axes.contains(axis));
        chosen.map(|(_, wiring)| wiring.name()).collect::<Vec<_>>().join(" ")
    }

    fn send(&mut self, now: RigTime, channel: usize, command: String, purpose: Purpose) {
        if purpose == Purpose::Move {
            // What was asked before this move tells nothing of its end.
            self.state.was_resting = false;
            for (.., asked) in &mut self.state.channels[CONTROL].in_flight {
                if let Purpose::Status { is_fresh } = asked {
                    *is_fresh = false;
                }
            }
        }
        let (bytes, channel) =
            (format!("{command}\n").into_bytes(), &mut self.state.channels[channel]);
        channel.socket.send(&bytes);
        channel.in_flight.push_back((now, command, purpose));
        self.state.events.push_back(LinkEvent::Sent(bytes));
    }

    fn abort(&mut self, now: RigTime) {
        self.send(now, CONTROL, self.abort_command(), Purpose::Plain);
    }

    fn output_command(&self, signal: Signal, high: bool) -> Result<String, DeviceFault> {
        let Signal::Drive(axis, bit) = signal else { return Err(self.fault("has no such output")) };
        Ok(format!("$DO[{bit}].{}={}", self.axis_names(&[axis]), u8::from(high)))
    }

    fn begin_homing(&mut self, axes: &'static [Axis]) {
        let command = format!("HOME {}", self.axis_names(axes));
        self.state.channels[MOTION].queued.push_back((command, Purpose::Move));
        self.state.homing = axes;
    }

    fn connect(&self) -> Channel {
        let address = (self.settings.host.clone(), self.settings.tcp_port);
        Channel { socket: Socket::open(address, ANSWER_DEADLINE), ..Channel::default() }
    }

    /// Reopens the control connection, once, because a move goes on without it and must be aborted.
    fn reopen_control_channel(&mut self, now: RigTime, stage: &StageState) {
        if stage.tracker.activity == Activity::Idle
            || std::mem::replace(&mut self.state.has_reopened, true)
        {
            self.state.is_link_lost = true;
        } else {
            self.state.channels[CONTROL] = self.connect();
            self.send(now, CONTROL, "~TASK 2".into(), Purpose::Plain);
        }
    }

    fn is_free(&self, channel: usize) -> bool {
        let channel = &self.state.channels[channel];
        channel.in_flight.is_empty() && channel.queued.is_empty()
    }

    fn handle_line(
        &mut self,
        now: RigTime,
        channel: usize,
        line: &str,
        stage: &mut StageState,
    ) -> Result<(), DeviceFault> {
        let Some((sent, command, purpose)) = self.state.channels[channel].in_flight.pop_front()
        else {
            return Err(self.fault(format!("sent `{line:.40}` unasked")));
        };
        let [success, invalid, failed] = self.settings.reply_marks;
        let why = match (line.strip_prefix(success), purpose) {
            (Some(values), Purpose::Status { is_fresh }) => {
                self.state.events.push_back(LinkEvent::RoundTrip(now.since(sent)));
                return self.handle_status(now, values, is_fresh && self.is_free(MOTION), stage);
            }
            (Some(_), Purpose::Write(signal, high)) => {
                stage.note_level(signal, high);
                return Ok(());
            }
            (Some(_), _) => return Ok(()),
            // A move that was aborted may say that it failed.
            (_, Purpose::Move) if stage.tracker.activity == Activity::Braking => return Ok(()),
            _ if line.starts_with(invalid) => "is invalid; check the names of the axes".to_owned(),
            _ if line.starts_with(failed) => {
                "has failed; the controller's own screen says why".to_owned()
            }
            _ => format!("gave `{line:.40}`, which makes no sense"),
        };
        Err(self.fault(format!("says that `{command:.40}` {why}")))
    }

    fn handle_status(
        &mut self,
        now: RigTime,
        text: &str,
        is_fresh: bool,
        stage: &mut StageState,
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
                && stage.link_state != LinkState::Down
                && (is_fresh || stage.link_state == LinkState::Up)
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
            stage.pose[axis] = wiring.to_rig(values[0]);
            is_still &= status & (1 << 22) != 0 && status & (1 << 4) == 0;
            homed &= status & 1 != 0 || axis == Axis::U;
            has_found_home &= status & 1 != 0 || !self.state.homing.contains(&axis);
        }
        let rests = is_still && is_fresh;
        // HOME may be answered before it is over, and the first status may not show it yet.
        let has_settled = std::mem::replace(&mut self.state.was_resting, rests) && rests;
        stage.homed = homed && stage.link_state != LinkState::Down;
        match stage.tracker.activity {
            _ if stage.link_state == LinkState::Connecting && rests => {
                stage.link_state = LinkState::Up
            }
            Activity::Homing if has_settled && !has_found_home => {
                let names = self.axis_names(self.state.homing);
                return Err(self.fault(format!("has come to rest without homing {names}")));
            }
            Activity::Homing if has_settled && self.state.homing == [Axis::Z] => {
                self.begin_homing(&[Axis::X, Axis::Y])
            }
            Activity::Homing if has_settled => stage.tracker = MoveTracker::default(),
            // The abort may have overtaken a move.
            Activity::Braking if !rests => self.abort(now),
            _ => {}
        }
        stage
            .tracker
            .observe(now, stage.pose, rests, TOLERANCE)
            .map(drop)
            .map_err(|what| self.fault(what))
    }

    fn send_due(&mut self, now: RigTime, stage: &mut StageState) -> Result<(), DeviceFault> {
        if self.is_free(MOTION)
            && stage.tracker.is_between_segments
            && let Some(segment) = stage.tracker.next_segment()
        {
            let words = self.settings.axes.gcode_words(&segment.from, &segment.to);
            self.send(
                now,
                MOTION,
                format!("LINEAR {words} F{:.6}", segment.speed.max(1e-6)),
                Purpose::Move,
            );
        }
        // A status and a write take turns, so that neither starves on a slow link.
        let is_free = self.is_free(CONTROL);
        if is_free && now >= self.state.next_poll {
            let items = self.settings.axes.iter().map(|(_, wiring)| {
                format!(
                    " ({0}, PositionFeedback) ({0}, AxisStatus) ({0}, AxisFault)",
                    wiring.name()
                )
            });
            let command = format!("~STATUS{}", items.collect::<String>());
            self.send(now, CONTROL, command, Purpose::Status { is_fresh: self.is_free(MOTION) });
            self.state.next_poll = now + POLL_INTERVAL;
        }
        if let Some((signal, high)) = stage.pending_writes.pop_front_if(|_| is_free) {
            let command = self.output_command(signal, high)?;
            self.state.channels[CONTROL].queued.push_back((command, Purpose::Write(signal, high)));
        }
        for index in [MOTION, CONTROL] {
            let Channel { queued, in_flight, .. } = &mut self.state.channels[index];
            if let Some((command, purpose)) = queued.pop_front_if(|_| in_flight.is_empty()) {
                self.send(now, index, command, purpose);
            }
        }
        Ok(())
    }
}

impl Protocol for A3200 {
    fn open(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        self.state = ProtocolState {
            guard: self.state.guard.take(),
            opened: now,
            now,
            ..ProtocolState::default()
        };
        self.state.channels = [self.connect(), self.connect()];
        let enable = format!("ENABLE {}", self.axis_names(&Axis::ALL));
        let for_motion =
            ["~TASK 1", "ACKNOWLEDGEALL", "METRIC", "SECONDS", "ABSOLUTE", "VELOCITY OFF", &enable];
        for (channel, commands) in
            self.state.channels.iter_mut().zip([&for_motion[..], &["~TASK 2"]])
        {
            channel
                .queued
                .extend(commands.iter().map(|&command| (command.to_owned(), Purpose::Plain)));
        }
        Ok(())
    }

    fn exchange(&mut self, now: RigTime, stage: &mut StageState) -> Result<(), DeviceFault> {
        self.state.now = now;
        let mut outcome = stage.tracker.check_deadline(now).map_err(|what| self.fault(what));
        if stage.link_state == LinkState::Connecting
            && now.since(self.state.opened) > ANSWER_DEADLINE * 5
        {
            outcome = Err(self.fault("does not come to rest; is another program moving it?"));
        }
        for index in [CONTROL, MOTION] {
            let bytes = self.state.channels[index].socket.receive().unwrap_or_else(|error| {
                if index == CONTROL {
                    self.reopen_control_channel(now, stage);
                }
                outcome = Err(self.fault(format!("cannot be reached: {error}")));
                Vec::new()
            });
            self.state.channels[index].received.extend(&bytes);
            self.state.events.extend((!bytes.is_empty()).then_some(LinkEvent::Received(bytes)));
            while let Some(line) = take_line(&mut self.state.channels[index].received, b'\n') {
                outcome = outcome.and(self.handle_line(now, index, &line, stage));
            }
            if let Some((sent, command, purpose)) = self.state.channels[index].in_flight.front()
                && *purpose != Purpose::Move
                && now.since(*sent) > ANSWER_DEADLINE
            {
                outcome = outcome.and(Err(self.fault(format!("has not answered `{command:.20}`"))));
            }
        }
        if stage.link_state != LinkState::Down {
            outcome?;
        }
        self.send_due(now, stage)
    }

    fn home(&mut self, _: RigTime) {
        self.begin_homing(&[Axis::Z]);
    }

    fn brake(&mut self, now: RigTime, _: &mut StageState) -> Result<(), DeviceFault> {
        self.state.channels[MOTION].queued.clear();
        self.abort(now);
        Ok(())
    }

    fn forget_pending_commands(&mut self, _: RigTime) {
        self.state.channels[CONTROL].in_flight.clear();
        self.state.channels[CONTROL].queued.clear();
    }

    fn write_blind(&mut self, now: RigTime, levels: &[(Signal, bool)]) {
        for &(signal, high) in levels {
            if let Ok(command) = self.output_command(signal, high) {
                self.send(now, CONTROL, command, Purpose::Write(signal, high));
            }
        }
    }

    fn set_guard(&mut self, guard: Arc<dyn Guard>) {
        self.state.guard = Some(guard);
    }

    fn update_guard(&mut self, stage: &StageState) {
        self.update_stop_sequence(stage);
    }

    fn resynchronise(&mut self, now: RigTime, stage: &mut StageState) -> Result<(), DeviceFault> {
        self.await_guards_answers(now, stage);
        Ok(())
    }

    fn is_writing(&self) -> bool {
        let Channel { queued, in_flight, .. } = &self.state.channels[CONTROL];
        let mut purposes =
            queued.iter().map(|line| line.1).chain(in_flight.iter().map(|line| line.2));
        purposes.any(|purpose| matches!(purpose, Purpose::Write(..)))
    }

    fn is_link_lost(&self) -> bool {
        self.state.is_link_lost
    }

    fn next_change(&self) -> RigTime {
        let awaits_answer = !self.is_free(MOTION) || !self.is_free(CONTROL);
        if awaits_answer { self.state.now + READ_INTERVAL } else { self.state.next_poll }
    }

    fn poll_wake(&mut self, _: &mut Context) -> Poll<()> {
        Poll::Pending
    }

    fn next_link_event(&mut self) -> Option<LinkEvent> {
        self.state.events.pop_front()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::protocol_fuzz::{axes, damaged_messages, seeded_config};

    proptest! {
        #![proptest_config(seeded_config())]

        #[test]
        fn fuzz_leaves_a_finite_position(mut bytes in damaged_messages(&[b"%# # # # # # # # #\n", b"%0 4194305 0 1 4194305 0 # 4194305 0\n", b"%\n", b"!\n"])) {
            let mut a3200 = A3200 { settings: Settings::new("nowhere".into(), axes()), state: ProtocolState::default() };
            let mut stage = StageState { link_state: LinkState::Connecting, ..StageState::default() };
            while let Some(line) = take_line(&mut bytes, b'\n') {
                a3200.state.channels[CONTROL].in_flight = [(RigTime::ZERO, "~STATUS".into(), Purpose::Status { is_fresh: true })].into();
                let outcome = a3200.handle_line(RigTime::ZERO, CONTROL, &line, &mut stage);
                prop_assert!(outcome.err().is_none_or(|fault| !fault.to_string().contains(char::is_control)));
                prop_assert!(Axis::ALL.iter().all(|&axis| stage.pose[axis].is_finite()));
            }
        }
    }
}
