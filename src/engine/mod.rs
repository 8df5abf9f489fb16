//! The engine: the one place where the machine meets time, devices, files and the operator.
//!
//! It is a single tokio task that takes short turns. Each turn reads the inbox, polls the devices,
//! runs a slice of the VM and publishes the records of all that. Nothing in a turn blocks, so a
//! stop is never more than one turn away, however busy a script is or however slow the disk.

mod answers;
mod clock;
mod feed;
mod files;
mod handle;
mod plan;
mod ports;
mod requests;
mod sampler;
mod stage;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use rigsh_hw::{DeviceFault, RigTime};
use tokio::sync::mpsc::UnboundedReceiver;

use crate::rig::{Devices, Rig};
use crate::session::{Body, Cause, End, Event, Header, Level, Machine, Notice};
use crate::vm::{Effect, Form, Outcome, TaskId};
pub use answers::{Answers, expected_answer, parse_answer};
pub use clock::Clock;
pub use feed::{Feed, Subscription};
use files::Files;
pub use handle::{Control, Handle, Running};
use ports::PortControl;
use sampler::Sampler;
use stage::StageControl;

/// About 30 µs of arithmetic.
const STEPS_PER_TURN: u64 = 10_000;

/// How long the stage may take to come to rest at the end, and files to be written.
const ENDING_DEADLINE: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Settings {
    /// Keeps files that scripts write in memory.
    pub dry_run: bool,
    pub answers: Answers,
    /// Whether someone is there to answer what `answers` does not.
    pub has_operator: bool,
    pub time_limit: Option<Duration>,
    pub step_limit: Option<u64>,
    /// Whether the session ends once nothing is left to do, rather than when it is told to.
    pub ends_when_idle: bool,
}

/// All that a session starts from.
pub struct Setup {
    pub header: Header,
    pub rig: Rig,
    pub devices: Devices,
    pub clock: Clock,
    pub settings: Settings,
    pub feed: Feed,
    pub first_events: Vec<Event>,
}

/// How a session ended.
pub struct Report {
    pub end: End,
    pub machine: Machine,
}

struct Engine {
    machine: Machine,
    clock: Clock,
    /// The time of the current turn, which all its records share.
    now: RigTime,
    settings: Settings,
    stage: StageControl,
    ports: PortControl,
    files: Files,
    sampler: Sampler,
    feed: Feed,
    /// Events that the machine has yet to be fed.
    events: VecDeque<Event>,
    /// The questions that wait for the operator.
    asked: BTreeMap<TaskId, Form>,
    /// Those who want to know when their last command has had its turn.
    syncs: Vec<std::sync::mpsc::Sender<u64>>,
    any_failed: bool,
    /// Why the session is ending, and since when.
    ending: Option<(Cause, RigTime)>,
}

impl Engine {
    fn new(setup: Setup, handle: Handle) -> Self {
        let Setup { header, rig, devices, clock, settings, mut feed, first_events } = setup;
        let machine = Machine::new(header.rig.clone());
        feed.push(RigTime::ZERO, 0, Body::Header(Box::new(header)));
        Self {
            machine,
            clock,
            now: RigTime::ZERO,
            stage: StageControl::new(devices.stage, rig.stage),
            ports: PortControl::new(devices.io, rig.stop_levels),
            files: Files::new(settings.dry_run, handle),
            sampler: Sampler::default(),
            settings,
            feed,
            events: first_events.into(),
            asked: BTreeMap::new(),
            syncs: Vec::new(),
            any_failed: false,
            ending: None,
        }
    }

    async fn run(&mut self, mut inbox: UnboundedReceiver<Control>) -> End {
        let mut woken_by = None;
        loop {
            self.now = self.clock.now();
            // The whole inbox is read before any statement runs, so a stop overtakes queued work.
            let controls =
                woken_by.take().into_iter().chain(std::iter::from_fn(|| inbox.try_recv().ok()));
            if let Err(fault) = self.turn(controls) {
                self.device_fault(&fault);
            }
            if let Some(cause) = self.has_ended() {
                return self.finish(cause);
            }
            self.publish();
            woken_by = self.wait(&mut inbox).await;
        }
    }

    fn turn(&mut self, controls: impl Iterator<Item = Control>) -> Result<(), DeviceFault> {
        self.settle()?;
        for control in controls {
            self.obey(control)?;
            self.settle()?;
        }
        if self.time_limit().is_some_and(|limit| self.now >= limit) {
            self.end(Cause::TimeLimit);
        }
        while self.ending.is_none()
            && let Some(edge) = self.ports.take_edge(self.now)?
        {
            self.record_ports();
            self.feed_machine(Event::Input { port: edge.port, high: edge.high });
            self.settle()?;
        }
        if self.machine.vm.next_deadline().is_some_and(|deadline| deadline <= self.now) {
            self.feed_machine(Event::Tick);
            self.settle()?;
        }
        if self.may_run() {
            self.run_slice();
            self.settle()?;
        }
        if self.settings.ends_when_idle
            && !self.machine.vm.has_tasks()
            && self.ports.next_change().is_none()
        {
            self.end(Cause::Done);
        }
        Ok(())
    }

    /// Passes effects to the devices and replies to the machine until neither has more to say.
    fn settle(&mut self) -> Result<(), DeviceFault> {
        loop {
            for effect in self.record_effects() {
                self.carry_out(effect)?;
            }
            self.advance_stage()?;
            match self.events.pop_front() {
                Some(event) => self.feed_machine(event),
                None => return Ok(()),
            }
        }
    }

    fn may_run(&self) -> bool {
        // On the virtual clock files take no time, so nothing may overtake one.
        self.machine.vm.is_busy()
            && !self.feed.is_backed_up()
            && !(self.clock.is_virtual() && self.files.is_busy())
    }

    fn run_slice(&mut self) {
        let steps = self.machine.vm.steps();
        let allowed = self.settings.step_limit.map_or(u64::MAX, |limit| limit - steps);
        if allowed == 0 {
            self.notice(
                Level::Error,
                format!("--max-steps ended the run after {steps} statements"),
            );
            return self.end(Cause::StepLimit);
        }
        self.machine.vm.run(allowed.min(STEPS_PER_TURN));
        self.clock.charge_for(self.machine.vm.steps() - steps);
        self.sampler.note_activity();
    }

    fn feed_machine(&mut self, event: Event) {
        let step = self.machine.vm.steps();
        self.machine.apply(self.now, &event);
        self.sampler.note_activity();
        self.feed.push(self.now, step, Body::Event(event));
    }

    /// Records the machine's new effects, and gives those that the engine has to act on.
    fn record_effects(&mut self) -> Vec<Effect> {
        let mut actionable = Vec::new();
        for (step, effect) in self.machine.vm.take_effects() {
            self.any_failed |=
                matches!(effect, Effect::Rejected | Effect::Ended { outcome: Outcome::Failed, .. });
            if matches!(effect, Effect::Request { .. } | Effect::Ended { .. }) {
                actionable.push(effect.clone());
            }
            self.feed.push(self.now, step, Body::Effect(effect));
        }
        actionable
    }

    fn record(&mut self, body: Body) {
        self.feed.push(self.now, self.machine.vm.steps(), body);
    }

    fn notice(&mut self, level: Level, text: impl Into<String>) {
        self.any_failed |= level == Level::Error;
        self.record(Body::Notice(Notice { level, text: text.into() }));
    }

    /// The one way to the safe state: motion halts, outputs go to their stop levels, tasks end.
    /// A device that fails to obey does not keep the others from being told.
    fn stop(&mut self, cause: Cause) {
        let outcomes =
            [("stage", self.stage.halt(self.now)), ("outputs", self.ports.apply_stop_levels())];
        self.events.clear();
        self.asked.clear();
        self.record_effects();
        self.feed_machine(Event::Stop { cause });
        self.record_effects();
        self.record_ports();
        for (device, outcome) in outcomes {
            if let Err(fault) = outcome {
                self.notice(Level::Error, format!("the state of the {device} is unknown: {fault}"));
            }
        }
    }

    /// Stops, and ends the session once the stage is at rest. The first cause is the one kept.
    fn end(&mut self, cause: Cause) {
        if self.ending.is_none() {
            self.ending = Some((cause, self.now));
            self.stop(cause);
        }
    }

    fn device_fault(&mut self, fault: &DeviceFault) {
        self.end(Cause::DeviceFault);
        self.ending = Some((Cause::DeviceFault, self.now));
        self.notice(Level::Error, format!("device fault: {fault}"));
    }

    fn has_ended(&mut self) -> Option<Cause> {
        let (cause, since) = self.ending?;
        if cause == Cause::DeviceFault || self.stage.is_at_rest() && !self.files.is_busy() {
            return Some(cause);
        }
        if self.now.since(since) < ENDING_DEADLINE {
            return None;
        }
        if self.stage.is_at_rest() {
            self.notice(Level::Warning, "a file was still being read or written");
            return Some(cause);
        }
        self.notice(Level::Error, "the stage has not come to rest");
        Some(Cause::DeviceFault)
    }

    fn finish(&mut self, cause: Cause) -> End {
        let end = End { cause, any_failed: self.any_failed };
        self.sample_machine();
        self.record(Body::End(end));
        self.feed.flush();
        end
    }

    /// Just after the limit, so that what is due exactly then still happens.
    fn time_limit(&self) -> Option<RigTime> {
        let limit = self.settings.time_limit.filter(|_| self.ending.is_none())?;
        Some(RigTime::ZERO + limit + Duration::from_nanos(1))
    }

    /// When a timer, a device or the end needs a turn.
    fn next_deadline(&self) -> Option<RigTime> {
        let deadlines = match self.ending {
            Some((_, since)) => [self.stage.next_turn(), Some(since + ENDING_DEADLINE), None],
            None => {
                [self.stage.next_turn(), self.machine.vm.next_deadline(), self.ports.next_change()]
            }
        };
        deadlines.into_iter().flatten().min()
    }

    fn publish(&mut self) {
        // The virtual clock may never reach the next sample, so that is taken now.
        let going_idle = self.clock.is_virtual()
            && !self.machine.vm.is_busy()
            && !self.files.is_busy()
            && self.next_deadline().is_none();
        if going_idle
            || !self.syncs.is_empty()
            || self.sampler.due().is_some_and(|due| due <= self.now)
        {
            self.sample_machine();
        }
        let seq = self.feed.flush();
        self.syncs.drain(..).for_each(|sync| _ = sync.send(seq));
    }

    fn sample_machine(&mut self) {
        for body in self.sampler.sample(self.now, &self.machine.vm) {
            self.record(body);
        }
    }

    /// Returns when there is something to do, with the command if that is what it is.
    async fn wait(&mut self, inbox: &mut UnboundedReceiver<Control>) -> Option<Control> {
        if self.may_run() {
            return None;
        }
        if self.feed.is_backed_up() && (self.machine.vm.is_busy() || self.clock.is_virtual()) {
            return tokio::time::timeout(Duration::from_millis(1), inbox.recv())
                .await
                .ok()
                .flatten();
        }
        if self.clock.is_virtual() && self.files.is_busy() {
            let control = tokio::time::timeout(ENDING_DEADLINE, inbox.recv()).await;
            if control.is_err() && self.ending.is_some() {
                self.clock.sleep_until(self.now + ENDING_DEADLINE).await;
            }
            return control.ok().flatten();
        }
        // Samples and the time limit never move the virtual clock on their own.
        let deadline = match self.next_deadline() {
            None if self.clock.is_virtual() => None,
            deadline => {
                [deadline, self.sampler.due(), self.time_limit()].into_iter().flatten().min()
            }
        };
        let Some(deadline) = deadline else { return inbox.recv().await };
        tokio::select! {
            biased;
            control = inbox.recv() => control,
            () = self.clock.sleep_until(deadline) => None,
        }
    }
}
