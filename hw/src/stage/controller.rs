//! What all real controllers share: the way to rest after a fault, and outputs on the same link.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll};
use std::time::Duration;

use super::journey::Journey;
use super::{Activity, Constraints, Motion, Pose, Signal, Stage, Status};
use crate::guard::Guard;
use crate::io::{DigitalIo, IoEvent, Levels, Port, Ports};
use crate::serial::{LinkEvent, LinkState};
use crate::{DeviceFault, RigTime};

/// How long a controller that has failed is still told to stop.
const PARTING: Duration = Duration::from_secs(3);
/// How often it is meanwhile sent the stop levels that it has not acknowledged.
const BLIND_WRITE_INTERVAL: Duration = Duration::from_millis(300);
const MOST_LINE_BYTES: usize = 1024;

/// What is known of the machine, and what is wanted of it.
#[derive(Default)]
pub(super) struct Machine {
    pub state: LinkState,
    pub journey: Journey,
    pub pose: Pose,
    pub homed: bool,
    pub constraints: Constraints,
    /// The signals that serve as outputs.
    pub wired: Vec<Signal>,
    /// Outputs that have yet to be set, and those that are on.
    pub writes: VecDeque<(Signal, bool)>,
    pub high: Vec<Signal>,
    /// What the guard's stop sets the outputs to.
    pub stop_levels: Vec<(Signal, bool)>,
}

impl Machine {
    pub fn note_level(&mut self, signal: Signal, high: bool) {
        self.high.retain(|&other| other != signal);
        self.high.extend(high.then_some(signal));
    }
}

pub(super) trait Protocol: Send {
    fn open(&mut self, now: RigTime) -> Result<(), DeviceFault>;
    /// Reads what has come, and sends what is due.
    fn exchange(&mut self, now: RigTime, machine: &mut Machine) -> Result<(), DeviceFault>;
    fn home(&mut self, now: RigTime);
    /// Sends the stop at once. The error tells what that has cost.
    fn brake(&mut self, now: RigTime, machine: &mut Machine) -> Result<(), DeviceFault>;
    /// After a fault, forgets the answers that are owed.
    fn start_afresh(&mut self, now: RigTime);
    /// Sets outputs without waiting for the stage to rest or for any answer.
    fn write_blind(&mut self, now: RigTime, levels: &[(Signal, bool)]);
    fn set_guard(&mut self, guard: Arc<dyn Guard>);
    /// Gives the guard a new stop sequence if the last one no longer fits.
    fn update_guard(&mut self, machine: &Machine);
    /// Goes on after the guard's stop. The error tells what that has cost.
    fn resynchronise(&mut self, now: RigTime, machine: &mut Machine) -> Result<(), DeviceFault>;
    /// Whether connecting to a silent controller resets it, and so switches its outputs off.
    fn resets_when_silent(&self) -> bool {
        false
    }
    /// Whether the controller refuses to set an output during a move.
    fn writes_only_at_rest(&self) -> bool {
        false
    }
    fn is_writing(&self) -> bool;
    fn is_gone(&self) -> bool;
    fn next_change(&self) -> RigTime;
    fn poll_wake(&mut self, context: &mut Context) -> Poll<()>;
    fn next_link_event(&mut self) -> Option<LinkEvent>;
}

/// Takes the first line from `bytes`. Noise without an end counts as a line too.
pub(super) fn take_line(bytes: &mut Vec<u8>, end: u8) -> Option<String> {
    let found = bytes.iter().position(|&byte| byte == end);
    let length = found.or((bytes.len() > MOST_LINE_BYTES).then_some(MOST_LINE_BYTES))?;
    let line: Vec<u8> = bytes.drain(..=length).take(length).collect();
    Some(line.trim_ascii().escape_ascii().to_string().replace("\\'", "'"))
}

struct Shared {
    protocol: Box<dyn Protocol>,
    machine: Machine,
    untold: Option<DeviceFault>,
    parting_ends: Option<RigTime>,
    /// Those of the latest stop, and when to send them again after a fault.
    stop_levels: Vec<(Signal, bool)>,
    next_blind_write: RigTime,
}

impl Shared {
    fn is_listening(&self) -> bool {
        self.machine.state != LinkState::Down || self.parting_ends.is_some()
    }

    fn is_writing(&self) -> bool {
        !self.machine.writes.is_empty() || self.protocol.is_writing()
    }

    fn fail(&mut self, now: RigTime, fault: DeviceFault) {
        if std::mem::take(&mut self.machine.state) == LinkState::Up {
            _ = self.protocol.brake(now, &mut self.machine);
            self.protocol.start_afresh(now);
            self.machine.journey.halt(now);
            self.parting_ends = Some(now + PARTING);
            self.next_blind_write = now + BLIND_WRITE_INTERVAL;
        }
        self.machine.writes.clear();
        (self.machine.homed, self.untold) = (false, Some(fault));
    }

    fn exchange(&mut self, now: RigTime) {
        if !self.is_listening() || self.untold.is_some() {
            return;
        }
        let outcome = self.protocol.exchange(now, &mut self.machine);
        self.protocol.update_guard(&self.machine);
        let Some(ends) = self.parting_ends else {
            return outcome.unwrap_or_else(|fault| self.fail(now, fault));
        };
        // A controller that cannot be heard may still hear.
        if now >= self.next_blind_write && self.is_writing() {
            self.protocol.write_blind(now, &self.stop_levels);
            self.next_blind_write = now + BLIND_WRITE_INTERVAL;
        }
        let rests = self.machine.journey.activity == Activity::Idle;
        if rests && !self.is_writing() || now >= ends || self.protocol.is_gone() {
            (self.parting_ends, self.machine.journey) = (None, Journey::default());
            let doubt = "the stage has not confirmed that it has stopped, and may finish its move";
            self.untold = (!rests).then(|| DeviceFault::new(doubt));
        }
    }

    fn brake(&mut self, now: RigTime) {
        if self.machine.state == LinkState::Up
            && let Err(fault) = self.protocol.brake(now, &mut self.machine)
        {
            self.fail(now, fault);
        }
    }

    fn require_idle(&self) -> Result<(), DeviceFault> {
        let is_ready =
            self.machine.state == LinkState::Up && self.machine.journey.activity == Activity::Idle;
        is_ready
            .then_some(())
            .ok_or_else(|| DeviceFault::new("the stage was told to move before it was ready"))
    }
}

/// A real motion controller, from [`super::grbl::Settings`] or [`super::a3200::Settings`].
pub struct Controller(Arc<Mutex<Shared>>);

impl Controller {
    pub(super) fn speaking(protocol: impl Protocol + 'static) -> Self {
        let (protocol, machine) = (Box::new(protocol), Machine::default());
        let (untold, parting_ends, stop_levels, next_blind_write) = Default::default();
        Self(Arc::new(Mutex::new(Shared {
            protocol,
            machine,
            untold,
            parting_ends,
            stop_levels,
            next_blind_write,
        })))
    }

    /// Its outputs as ports. They share its link, so [`Stage::status`] is what carries a write
    /// out, and what tells of a fault.
    pub fn outputs(&self, signals: Vec<(Port, Signal)>) -> Box<dyn DigitalIo> {
        self.lock().machine.wired.extend(signals.iter().map(|&(_, signal)| signal));
        Box::new(Outputs { controller: Self(self.0.clone()), signals })
    }

    /// A stop must get through even after a panic.
    fn lock(&self) -> MutexGuard<'_, Shared> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Stage for Controller {
    fn connect(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        let mut shared = self.lock();
        // Connecting ends the repeats of a stop, which may not have been sent blind yet.
        if shared.parting_ends.is_some()
            && shared.is_writing()
            && !shared.protocol.resets_when_silent()
        {
            let levels = shared.stop_levels.clone();
            shared.protocol.write_blind(now, &levels);
        }
        let Machine { high, wired, stop_levels, .. } = std::mem::take(&mut shared.machine);
        shared.machine = Machine { high, wired, stop_levels, ..Machine::default() };
        (shared.parting_ends, shared.untold) = (None, None);
        shared.protocol.open(now)?;
        shared.machine.state = LinkState::Connecting;
        Ok(())
    }

    fn state(&self) -> LinkState {
        self.lock().machine.state
    }

    fn constraints(&self) -> Constraints {
        self.lock().machine.constraints
    }

    fn start(&mut self, now: RigTime, motion: &Motion) -> Result<(), DeviceFault> {
        let mut shared = self.lock();
        shared.require_idle()?;
        shared.machine.journey.begin(now, motion)
    }

    fn home(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        let mut shared = self.lock();
        shared.require_idle()?;
        shared.machine.homed = false;
        shared.machine.journey.begin_homing(now);
        shared.protocol.home(now);
        Ok(())
    }

    fn hold(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        let mut shared = self.lock();
        let was_homing = shared.machine.journey.activity == Activity::Homing;
        shared.brake(now);
        if was_homing && shared.machine.state == LinkState::Up {
            shared.fail(now, DeviceFault::new("homing cannot be paused, so it was stopped"));
        } else if shared.machine.state == LinkState::Up {
            shared.machine.journey.hold(now);
        }
        Ok(())
    }

    fn resume(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        self.lock().machine.journey.resume(now);
        Ok(())
    }

    fn halt(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        let mut shared = self.lock();
        shared.brake(now);
        shared.machine.journey.halt(now);
        Ok(())
    }

    fn set_guard(&mut self, guard: Arc<dyn Guard>) {
        self.lock().protocol.set_guard(guard);
    }

    fn resynchronise(&mut self, now: RigTime) {
        let shared = &mut *self.lock();
        shared.machine.journey.restart_deadline(now);
        if let Err(fault) = shared.protocol.resynchronise(now, &mut shared.machine) {
            shared.fail(now, fault);
        }
    }

    fn status(&mut self, now: RigTime) -> Result<Status, DeviceFault> {
        let mut shared = self.lock();
        shared.exchange(now);
        let Machine { pose, homed, ref journey, .. } = shared.machine;
        let status = Status { pose, activity: journey.activity, homed };
        shared.untold.take().map_or(Ok(status), Err)
    }

    fn next_change(&self) -> Option<RigTime> {
        let shared = self.lock();
        let next = shared.is_listening().then(|| shared.protocol.next_change());
        shared.untold.as_ref().map(|_| RigTime::ZERO).or(next)
    }

    fn poll_wake(&mut self, context: &mut Context) -> Poll<()> {
        let mut shared = self.lock();
        if shared.is_listening() { shared.protocol.poll_wake(context) } else { Poll::Pending }
    }

    fn next_link_event(&mut self) -> Option<LinkEvent> {
        self.lock().protocol.next_link_event()
    }

    fn link_news(&mut self) -> Option<LinkEvent> {
        self.next_link_event()
    }
}

struct Outputs {
    controller: Controller,
    signals: Vec<(Port, Signal)>,
}

impl DigitalIo for Outputs {
    fn connect(&mut self, _: RigTime) -> Result<(), DeviceFault> {
        Ok(())
    }

    fn state(&self) -> LinkState {
        self.controller.state()
    }

    fn write(&mut self, _: RigTime, which: Ports, high: Ports) {
        let writes = &mut self.controller.lock().machine.writes;
        for &(port, signal) in self.signals.iter().filter(|(port, _)| which.contains(*port)) {
            // Pulses that had to wait must not be played out late.
            writes.retain(|&(other, _)| other != signal);
            writes.push_back((signal, high.contains(port)));
        }
    }

    fn stop(&mut self, now: RigTime, which: Ports, high: Ports) {
        self.controller.lock().machine.writes.clear();
        self.write(now, which, high);
        // Each write takes a round trip, so those that are known to change something go first.
        let Shared { machine: Machine { writes, high, .. }, stop_levels, .. } =
            &mut *self.controller.lock();
        writes.make_contiguous().sort_by_key(|(signal, level)| high.contains(signal) == *level);
        *stop_levels = writes.iter().copied().collect();
    }

    fn writes_only_at_rest(&self) -> bool {
        self.controller.lock().protocol.writes_only_at_rest()
    }

    fn set_stop_levels(&mut self, which: Ports, high: Ports) {
        let set = self.signals.iter().filter(|(port, _)| which.contains(*port));
        let Shared { protocol, machine, .. } = &mut *self.controller.lock();
        machine.stop_levels = set.map(|&(port, signal)| (signal, high.contains(port))).collect();
        protocol.update_guard(machine);
    }

    fn levels(&self) -> Levels {
        let shared = self.controller.lock();
        let high = self.signals.iter().filter(|(_, signal)| shared.machine.high.contains(signal));
        Levels { inputs: Ports::default(), outputs: high.map(|&(port, _)| port).collect() }
    }

    fn is_settled(&self) -> bool {
        let shared = self.controller.lock();
        !shared.is_listening() || !shared.is_writing()
    }

    fn poll(&mut self, _: RigTime) -> Result<Option<IoEvent>, DeviceFault> {
        Ok(None)
    }

    fn next_change(&self) -> Option<RigTime> {
        None
    }
}
