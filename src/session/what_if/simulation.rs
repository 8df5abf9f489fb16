//! Runs a session's scripts against what it recorded of the world, on a clock without lateness.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use rigsh_hw::RigTime;
use rigsh_hw::io::{Levels, Ports};

use super::Edit;
use super::foreground::ForegroundTasks;
use super::inputs::{ExternalInput, InputExtractor};
use super::output::{Action, Output};
use super::scan::{RecordedRequest, RequestClass, SessionScan};
use crate::format::{Body, ClockKind, Effect, Event, Reply, Request, RigFacts, StopCause, TaskId};
use crate::session::{Machine, Recording};

/// Statements take time as on the virtual clock, so that a script which never waits does not stop
/// time.
const LEAST_STEPS_PER_MS: u64 = 10_000;
/// How long an edit may outlast a session that ended for lack of work.
const MOST_EXTRA_TIME: Duration = Duration::from_secs(3600);
const MOST_EXTRA_STEPS: u64 = 100_000_000;

/// One run of a session's scripts, as an iterator over its outputs.
pub struct Simulation<'a> {
    machine: Machine,
    recording: Recording,
    edits: &'a [Edit],
    scan: SessionScan,
    extractor: InputExtractor,
    external_inputs: VecDeque<(RigTime, ExternalInput)>,
    foreground: ForegroundTasks,
    /// When the latest idle period ended in the recording, and when in this run. Later inputs keep
    /// their distance from it.
    anchor: (RigTime, RigTime),
    /// The pending replies, by their due time and then in the order of their requests.
    replies: BTreeMap<(RigTime, u64), Vec<Event>>,
    asked: u64,
    outputs: VecDeque<Output>,
    now: RigTime,
    steps_per_ms: u64,
    uncharged_steps: u64,
    /// The time that has passed only for statements, and so is not exact.
    pub charged: Duration,
    /// Whether an output has differed, after which a report from the bus may no longer be true.
    pub has_diverged: bool,
    /// Why the run could not go on.
    pub abort_reason: Option<String>,
}

impl<'a> Simulation<'a> {
    pub fn new(recording: Recording, scan: SessionScan, edits: &'a [Edit]) -> Self {
        let mut machine = Machine::new(RigFacts { has_ecu: false, ..recording.header.rig.clone() });
        machine.vm.take_placed_effects();
        let recorded_rate = 2 * scan.steps / (scan.length.elapsed().as_millis() as u64 + 1);
        let steps_per_ms = match recording.header.clock {
            ClockKind::Real => recorded_rate.max(LEAST_STEPS_PER_MS),
            _ => LEAST_STEPS_PER_MS,
        };
        Self {
            machine,
            recording,
            edits,
            scan,
            extractor: InputExtractor::default(),
            external_inputs: VecDeque::new(),
            foreground: ForegroundTasks::default(),
            anchor: Default::default(),
            replies: BTreeMap::new(),
            asked: 0,
            outputs: VecDeque::new(),
            now: RigTime::ZERO,
            steps_per_ms,
            uncharged_steps: 0,
            charged: Duration::ZERO,
            has_diverged: false,
            abort_reason: None,
        }
    }

    fn next_input_time(&mut self) -> Option<RigTime> {
        while self.external_inputs.is_empty() {
            let record = self.recording.next()?.ok()?;
            // An edit may well take longer, and the stop at the end was only for want of work.
            if self.scan.ended_idle
                && record.data == Body::Event(Event::Stop { cause: StopCause::Done })
            {
                self.recording.by_ref().for_each(drop);
                return None;
            }
            let time = record.time;
            self.external_inputs
                .extend(self.extractor.extract(record).into_iter().map(|input| (time, input)));
        }
        match *self.external_inputs.front()? {
            (_, ExternalInput::Idle(_)) if !self.foreground.is_idle() => None,
            (_, ExternalInput::Idle(length)) if let Some(since) = self.foreground.idle_since => {
                Some(since + length)
            }
            (time, _) => Some(self.simulated_time(time)),
        }
    }

    fn simulated_time(&self, recorded: RigTime) -> RigTime {
        self.anchor.1 + recorded.since(self.anchor.0)
    }

    /// Runs a slice or applies the next event, and tells whether the run goes on.
    fn advance(&mut self) -> bool {
        let input_time = self.next_input_time();
        let reply = self.replies.first_key_value().map(|((time, _), _)| *time);
        let next = [input_time, reply, self.machine.vm.next_deadline()].into_iter().flatten().min();
        if self.machine.vm.is_busy() && next.is_none_or(|next| next >= self.now) {
            self.run();
        } else if let Some(next) = next {
            if next > self.now {
                (self.now, self.uncharged_steps) = (next, 0);
            }
            if let Some(due) = self.replies.first_entry().filter(|_| reply == Some(next)) {
                due.remove().iter().for_each(|event| self.machine.apply(self.now, event));
            } else if let Some((time, input)) =
                self.external_inputs.pop_front_if(|_| input_time == Some(next))
            {
                self.apply_input(time, input);
            } else {
                self.machine.apply(self.now, &Event::Tick);
            }
        } else {
            return false;
        }
        self.collect();
        let (now, end) = (self.now, self.simulated_time(self.scan.length));
        let is_past = |extra| input_time.is_none() && now > end + extra;
        if self.machine.vm.steps() > 2 * self.scan.steps + MOST_EXTRA_STEPS
            || is_past(MOST_EXTRA_TIME)
        {
            self.abort_reason =
                Some("it was still running long after the recording had ended".into());
        }
        self.scan.ended_idle || !is_past(Duration::ZERO)
    }

    fn run(&mut self) {
        let before = self.machine.vm.steps();
        self.machine.vm.run(LEAST_STEPS_PER_MS);
        self.uncharged_steps += self.machine.vm.steps() - before;
        let cost = Duration::from_millis(self.uncharged_steps / self.steps_per_ms);
        self.uncharged_steps %= self.steps_per_ms;
        (self.now, self.charged) = (self.now + cost, self.charged + cost);
    }

    fn apply_input(&mut self, recorded: RigTime, input: ExternalInput) {
        let levels = self.machine.vm.world().levels;
        let event = match input {
            ExternalInput::Idle(_) => return self.anchor = (recorded, self.now),
            ExternalInput::Inputs(inputs) => Event::Ports(Levels { inputs, ..levels }),
            ExternalInput::Outputs(which, high) => {
                Event::Ports(Levels { outputs: levels.outputs.with(which, high), ..levels })
            }
            ExternalInput::Event(Event::Revertive(_)) if self.has_diverged => {
                self.abort_reason = Some(
                    "the recording cannot tell what the bus would have reported from here on"
                        .into(),
                );
                return;
            }
            ExternalInput::Event(Event::Run(mut job)) => {
                self.edits.iter().for_each(|edit| edit.apply(&mut job.script));
                Event::Run(job)
            }
            ExternalInput::Event(event) => event,
        };
        self.foreground.on_event(&event);
        if event != Event::Ports(levels) {
            self.machine.apply(self.now, &event);
        }
    }

    fn collect(&mut self) {
        for (effect, place) in self.machine.vm.take_placed_effects() {
            self.foreground.on_effect(self.now, &effect);
            if let Effect::Request { task, request } = &effect {
                let served = self.serve(*task, request);
                let at = place.as_ref().map_or(String::new(), |place| {
                    format!(" at {}", super::edited_place(place, self.edits))
                });
                self.abort_reason = self
                    .abort_reason
                    .take()
                    .or(served.err().map(|why| format!("it asks{at} {why}")));
            }
            self.outputs.extend(Action::of(effect).map(|action| Output {
                time: self.now,
                action,
                place,
            }));
        }
    }

    fn serve(&mut self, task: TaskId, request: &Request) -> Result<(), String> {
        let levels = self.machine.vm.world().levels;
        let (mut events, delay, reply) = match (RequestClass::of(request), request) {
            (Some(class), _) => match self.take_recorded(class, request)? {
                RecordedRequest { reply: None, .. } => return Ok(()),
                RecordedRequest { revertives, reply: Some((delay, reply)), .. } => {
                    (revertives.into_iter().map(Event::Revertive).collect(), delay, reply)
                }
            },
            (_, Request::SetVacuum { outputs, on } | Request::SetOutputs { outputs, on }) => {
                let which: Ports = outputs.iter().copied().collect();
                let outputs =
                    levels.outputs.with(which, if *on { which } else { Ports::default() });
                (vec![Event::Ports(Levels { outputs, ..levels })], Duration::ZERO, Reply::Done)
            }
            (_, Request::ReadOutput { output }) => {
                (Vec::new(), Duration::ZERO, Reply::Level(levels.outputs.contains(*output)))
            }
            _ => (Vec::new(), Duration::ZERO, Reply::Done),
        };
        events.push(Event::Reply { task, reply: reply.into() });
        self.asked += 1;
        self.replies.insert((self.now + delay, self.asked), events);
        Ok(())
    }

    /// Takes the next recorded request of `class`, which must be the same as `request`. Only a
    /// question may be worded differently.
    fn take_recorded(
        &mut self,
        class: RequestClass,
        request: &Request,
    ) -> Result<RecordedRequest, String> {
        let is_same =
            |recorded_request: &mut RecordedRequest| match (&recorded_request.request, request) {
                (Request::Ask(recorded), Request::Ask(question)) => {
                    std::mem::discriminant(&recorded.form) == std::mem::discriminant(&question.form)
                }
                (recorded, _) => recorded == request,
            };
        let queue = self.scan.requests.entry(class).or_default();
        queue.pop_front_if(is_same).ok_or_else(|| {
            let instead = queue.front().map_or("nothing more was asked".into(), |next| {
                format!("the next was {}", Action::Request(next.request.clone()))
            });
            format!(
                "what the recording cannot answer: {}. There, {instead}",
                Action::Request(request.clone())
            )
        })
    }
}

impl Iterator for Simulation<'_> {
    type Item = Output;

    fn next(&mut self) -> Option<Output> {
        while self.outputs.is_empty() && self.abort_reason.is_none() && self.advance() {}
        self.outputs.pop_front()
    }
}
