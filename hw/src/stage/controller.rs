//! What all real controllers share: stopping after a fault, and outputs on the same link.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll};
use std::time::Duration;

use super::move_tracker::MoveTracker;
use super::{Activity, Constraints, Motion, Pose, Signal, Stage, Status};
use crate::guard::Guard;
use crate::io::{DigitalIo, IoEvent, Levels, Port, Ports};
use crate::serial::{LinkEvent, LinkState};
use crate::{DeviceFault, RigTime};

/// How long a controller that has failed is still told to stop.
const STOP_RETRY_TIME: Duration = Duration::from_secs(3);
/// How often it is meanwhile sent the stop levels that it has not acknowledged.
const BLIND_WRITE_INTERVAL: Duration = Duration::from_millis(300);
const MOST_LINE_BYTES: usize = 1024;

/// What is known of the stage, and what it has yet to be sent. A [`Protocol`] keeps this current.
#[derive(Default)]
pub(super) struct StageState {
    pub link_state: LinkState,
    pub tracker: MoveTracker,
    pub pose: Pose,
    pub homed: bool,
    pub constraints: Constraints,
    /// The signals that serve as outputs.
    pub output_signals: Vec<Signal>,
    /// The outputs that have yet to be set, with their levels.
    pub pending_writes: VecDeque<(Signal, bool)>,
    /// The outputs that the controller has confirmed to be on.
    pub high_outputs: Vec<Signal>,
    /// What the guard's stop sets the outputs to.
    pub guard_stop_levels: Vec<(Signal, bool)>,
}

impl StageState {
    pub fn note_level(&mut self, signal: Signal, high: bool) {
        self.high_outputs.retain(|&other| other != signal);
        self.high_outputs.extend(high.then_some(signal));
    }
}

/// The part of a stage driver that differs between controllers. No method may block.
pub(super) trait Protocol: Send {
    /// Opens the link, and begins the handshake.
    fn open(&mut self, now: RigTime) -> Result<(), DeviceFault>;

    /// Handles what has arrived, checks the deadlines, and sends what is due.
    ///
    /// It sets `link_state` to [`LinkState::Up`] when the handshake is over, and sends the tracker's
    /// segments and the `pending_writes`. It stores each position in `pose`, passes it to
    /// [`MoveTracker::observe`], and calls [`MoveTracker::check_deadline`]. It is also called for a
    /// while after a fault, with the link [`LinkState::Down`], to finish the stop.
    fn exchange(&mut self, now: RigTime, stage: &mut StageState) -> Result<(), DeviceFault>;

    /// Begins homing. When that is over, `exchange` sets `homed` and resets the tracker.
    fn home(&mut self, now: RigTime);

    /// Sends the command that stops motion, at once. An error reports what the stop has lost.
    fn brake(&mut self, now: RigTime, stage: &mut StageState) -> Result<(), DeviceFault>;

    /// Forgets the commands that are queued or unanswered, after a fault.
    fn forget_pending_commands(&mut self, now: RigTime);

    /// Sets outputs without waiting for the stage to rest or for any answer.
    fn write_blind(&mut self, now: RigTime, levels: &[(Signal, bool)]);

    /// Keeps `guard`, to share the link with it once the controller has answered.
    fn set_guard(&mut self, guard: Arc<dyn Guard>);

    /// Gives the guard a new stop sequence if the last one is out of date.
    fn update_guard(&mut self, stage: &StageState);

    /// Recovers from the guard's stop. An error reports what that stop has lost.
    fn resynchronise(&mut self, now: RigTime, stage: &mut StageState) -> Result<(), DeviceFault>;

    /// Whether connecting to a silent controller resets it, and so switches its outputs off.
    fn resets_when_silent(&self) -> bool {
        false
    }

    /// Whether the controller refuses to set an output during a move.
    fn writes_only_at_rest(&self) -> bool {
        false
    }

    /// Whether a write to an output has yet to be acknowledged.
    fn is_writing(&self) -> bool;

    /// Whether the link is lost, so that there is no point in repeating a stop.
    fn is_link_lost(&self) -> bool;

    /// When `exchange` must next be called, even if the controller stays silent.
    fn next_change(&self) -> RigTime;

    /// Becomes ready when the controller has sent something.
    fn poll_wake(&mut self, context: &mut Context) -> Poll<()>;

    /// Takes the oldest event on the link that has not been returned yet.
    fn next_link_event(&mut self) -> Option<LinkEvent>;
}

/// Takes the first line from `bytes`. Noise without an end counts as a line too.
pub(super) fn take_line(bytes: &mut Vec<u8>, end: u8) -> Option<String> {
    let found = bytes.iter().position(|&byte| byte == end);
    let length = found.or((bytes.len() > MOST_LINE_BYTES).then_some(MOST_LINE_BYTES))?;
    let line: Vec<u8> = bytes.drain(..=length).take(length).collect();
    Some(line.trim_ascii().escape_ascii().to_string().replace("\\'", "'"))
}

/// The state that a [`Controller`] shares with its [`Outputs`].
struct Shared {
    protocol: Box<dyn Protocol>,
    stage: StageState,
    unreported_fault: Option<DeviceFault>,
    /// After a fault, when to give up repeating the stop.
    stop_retries_end: Option<RigTime>,
    /// The writes of the latest stop, which are repeated after a fault. Unlike the guard's stop
    /// levels, they only exist once a stop has been asked for, and the most urgent come first.
    last_stop_writes: Vec<(Signal, bool)>,
    next_blind_write: RigTime,
}

impl Shared {
    fn needs_polling(&self) -> bool {
        self.stage.link_state != LinkState::Down || self.stop_retries_end.is_some()
    }

    fn is_writing(&self) -> bool {
        !self.stage.pending_writes.is_empty() || self.protocol.is_writing()
    }

    fn fail(&mut self, now: RigTime, fault: DeviceFault) {
        if std::mem::take(&mut self.stage.link_state) == LinkState::Up {
            _ = self.protocol.brake(now, &mut self.stage);
            self.protocol.forget_pending_commands(now);
            self.stage.tracker.halt(now);
            self.stop_retries_end = Some(now + STOP_RETRY_TIME);
            self.next_blind_write = now + BLIND_WRITE_INTERVAL;
        }
        self.stage.pending_writes.clear();
        (self.stage.homed, self.unreported_fault) = (false, Some(fault));
    }

    fn exchange(&mut self, now: RigTime) {
        if !self.needs_polling() || self.unreported_fault.is_some() {
            return;
        }
        let outcome = self.protocol.exchange(now, &mut self.stage);
        self.protocol.update_guard(&self.stage);
        let Some(ends) = self.stop_retries_end else {
            return outcome.unwrap_or_else(|fault| self.fail(now, fault));
        };
        // A controller that is silent may still receive.
        if now >= self.next_blind_write && self.is_writing() {
            self.protocol.write_blind(now, &self.last_stop_writes);
            self.next_blind_write = now + BLIND_WRITE_INTERVAL;
        }
        let rests = self.stage.tracker.activity == Activity::Idle;
        if rests && !self.is_writing() || now >= ends || self.protocol.is_link_lost() {
            (self.stop_retries_end, self.stage.tracker) = (None, MoveTracker::default());
            let message =
                "the stage has not confirmed that it has stopped, and may finish its move";
            self.unreported_fault = (!rests).then(|| DeviceFault::new(message));
        }
    }

    fn brake(&mut self, now: RigTime) {
        if self.stage.link_state == LinkState::Up
            && let Err(fault) = self.protocol.brake(now, &mut self.stage)
        {
            self.fail(now, fault);
        }
    }

    fn require_idle(&self) -> Result<(), DeviceFault> {
        let is_ready =
            self.stage.link_state == LinkState::Up && self.stage.tracker.activity == Activity::Idle;
        is_ready
            .then_some(())
            .ok_or_else(|| DeviceFault::new("the stage was told to move before it was ready"))
    }
}

/// A real motion controller. It is made from settings such as [`super::grbl::Settings`].
pub struct Controller(Arc<Mutex<Shared>>);

impl Controller {
    pub(super) fn with_protocol(protocol: impl Protocol + 'static) -> Self {
        Self(Arc::new(Mutex::new(Shared {
            protocol: Box::new(protocol),
            stage: StageState::default(),
            unreported_fault: None,
            stop_retries_end: None,
            last_stop_writes: Vec::new(),
            next_blind_write: RigTime::ZERO,
        })))
    }

    /// The controller's outputs as ports. They share its link, so it is [`Stage::status`] that
    /// carries out a write and reports a fault.
    pub fn outputs(&self, signals: Vec<(Port, Signal)>) -> Box<dyn DigitalIo> {
        self.lock().stage.output_signals.extend(signals.iter().map(|&(_, signal)| signal));
        Box::new(Outputs { controller: Self(self.0.clone()), signals })
    }

    /// Locks the state even if it is poisoned, because a stop must get through after a panic.
    fn lock(&self) -> MutexGuard<'_, Shared> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Stage for Controller {
    fn connect(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        let mut shared = self.lock();
        // Connecting ends the repeats of a stop, which may not have been sent blind yet.
        if shared.stop_retries_end.is_some()
            && shared.is_writing()
            && !shared.protocol.resets_when_silent()
        {
            let levels = shared.last_stop_writes.clone();
            shared.protocol.write_blind(now, &levels);
        }
        let StageState { high_outputs, output_signals, guard_stop_levels, .. } =
            std::mem::take(&mut shared.stage);
        shared.stage =
            StageState { high_outputs, output_signals, guard_stop_levels, ..StageState::default() };
        (shared.stop_retries_end, shared.unreported_fault) = (None, None);
        shared.protocol.open(now)?;
        shared.stage.link_state = LinkState::Connecting;
        Ok(())
    }

    fn state(&self) -> LinkState {
        self.lock().stage.link_state
    }

    fn constraints(&self) -> Constraints {
        self.lock().stage.constraints
    }

    fn start(&mut self, now: RigTime, motion: &Motion) -> Result<(), DeviceFault> {
        let mut shared = self.lock();
        shared.require_idle()?;
        shared.stage.tracker.begin(now, motion)
    }

    fn home(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        let mut shared = self.lock();
        shared.require_idle()?;
        shared.stage.homed = false;
        shared.stage.tracker.begin_homing(now);
        shared.protocol.home(now);
        Ok(())
    }

    fn hold(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        let mut shared = self.lock();
        let was_homing = shared.stage.tracker.activity == Activity::Homing;
        shared.brake(now);
        if was_homing && shared.stage.link_state == LinkState::Up {
            shared.fail(now, DeviceFault::new("homing cannot be paused, so it was stopped"));
        } else if shared.stage.link_state == LinkState::Up {
            shared.stage.tracker.hold(now);
        }
        Ok(())
    }

    fn resume(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        self.lock().stage.tracker.resume(now);
        Ok(())
    }

    fn halt(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        let mut shared = self.lock();
        shared.brake(now);
        shared.stage.tracker.halt(now);
        Ok(())
    }

    fn set_guard(&mut self, guard: Arc<dyn Guard>) {
        self.lock().protocol.set_guard(guard);
    }

    fn resynchronise(&mut self, now: RigTime) {
        let shared = &mut *self.lock();
        shared.stage.tracker.restart_deadline(now);
        if let Err(fault) = shared.protocol.resynchronise(now, &mut shared.stage) {
            shared.fail(now, fault);
        }
    }

    fn status(&mut self, now: RigTime) -> Result<Status, DeviceFault> {
        let mut shared = self.lock();
        shared.exchange(now);
        let StageState { pose, homed, ref tracker, .. } = shared.stage;
        let status = Status { pose, activity: tracker.activity, homed };
        shared.unreported_fault.take().map_or(Ok(status), Err)
    }

    fn next_change(&self) -> Option<RigTime> {
        let shared = self.lock();
        let next = shared.needs_polling().then(|| shared.protocol.next_change());
        shared.unreported_fault.as_ref().map(|_| RigTime::ZERO).or(next)
    }

    fn poll_wake(&mut self, context: &mut Context) -> Poll<()> {
        let mut shared = self.lock();
        if shared.needs_polling() { shared.protocol.poll_wake(context) } else { Poll::Pending }
    }

    fn next_link_event(&mut self) -> Option<LinkEvent> {
        self.lock().protocol.next_link_event()
    }

    fn link_news(&mut self) -> Option<LinkEvent> {
        self.next_link_event()
    }
}

/// A controller's outputs, as a bank of ports.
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
        let writes = &mut self.controller.lock().stage.pending_writes;
        for &(port, signal) in self.signals.iter().filter(|(port, _)| which.contains(*port)) {
            // Pulses that had to wait must not be played out late.
            writes.retain(|&(other, _)| other != signal);
            writes.push_back((signal, high.contains(port)));
        }
    }

    fn stop(&mut self, now: RigTime, which: Ports, high: Ports) {
        self.controller.lock().stage.pending_writes.clear();
        self.write(now, which, high);
        // Each write takes a round trip, so those that are known to change something go first.
        let Shared { stage, last_stop_writes, .. } = &mut *self.controller.lock();
        let writes = stage.pending_writes.make_contiguous();
        writes.sort_by_key(|(signal, level)| stage.high_outputs.contains(signal) == *level);
        *last_stop_writes = writes.to_vec();
    }

    fn writes_only_at_rest(&self) -> bool {
        self.controller.lock().protocol.writes_only_at_rest()
    }

    fn set_stop_levels(&mut self, which: Ports, high: Ports) {
        let set = self.signals.iter().filter(|(port, _)| which.contains(*port));
        let Shared { protocol, stage, .. } = &mut *self.controller.lock();
        stage.guard_stop_levels =
            set.map(|&(port, signal)| (signal, high.contains(port))).collect();
        protocol.update_guard(stage);
    }

    fn levels(&self) -> Levels {
        let shared = self.controller.lock();
        let high =
            self.signals.iter().filter(|(_, signal)| shared.stage.high_outputs.contains(signal));
        Levels { inputs: Ports::default(), outputs: high.map(|&(port, _)| port).collect() }
    }

    fn is_settled(&self) -> bool {
        let shared = self.controller.lock();
        !shared.needs_polling() || !shared.is_writing()
    }

    fn poll(&mut self, _: RigTime) -> Result<Option<IoEvent>, DeviceFault> {
        Ok(None)
    }

    fn next_change(&self) -> Option<RigTime> {
        None
    }
}
