//! Runs a session's scripts against what it recorded of the world, on a clock without lateness.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use rigsh_hw::RigTime;
use rigsh_hw::io::{Levels, Ports};

use super::Edit;
use super::foreground::Foreground;
use super::output::{Act, Output};
use super::world::{Exchange, Sieve, Sort, Stimulus, Survey};
use crate::format::{Body, ClockKind, Effect, Event, Reply, Request, RigFacts, StopCause, TaskId};
use crate::session::{Machine, Recording};

/// As on the virtual clock, so that a script which never waits does not stop time.
const LEAST_STEPS_PER_MS: u64 = 10_000;
/// How far an edit may outlast a session that ran out.
const MOST_EXTRA_TIME: Duration = Duration::from_secs(3600);
const MOST_EXTRA_STEPS: u64 = 100_000_000;

pub struct Rehearsal<'a> {
    machine: Machine,
    recording: Recording,
    edits: &'a [Edit],
    survey: Survey,
    sieve: Sieve,
    stimuli: VecDeque<(RigTime, Stimulus)>,
    foreground: Foreground,
    /// When the latest lull ended in the recording, and when here. What follows keeps its distance.
    anchor: (RigTime, RigTime),
    /// By when they are due, and then in order.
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
    /// Why it could not go on.
    pub obstacle: Option<String>,
}

impl<'a> Rehearsal<'a> {
    pub fn new(recording: Recording, survey: Survey, edits: &'a [Edit]) -> Self {
        let mut machine = Machine::new(RigFacts { has_ecu: false, ..recording.header.rig.clone() });
        machine.vm.take_placed_effects();
        let recorded_pace = 2 * survey.steps / (survey.length.elapsed().as_millis() as u64 + 1);
        let steps_per_ms = match recording.header.clock {
            ClockKind::Real => recorded_pace.max(LEAST_STEPS_PER_MS),
            _ => LEAST_STEPS_PER_MS,
        };
        Self {
            machine,
            recording,
            edits,
            survey,
            sieve: Sieve::default(),
            stimuli: VecDeque::new(),
            foreground: Foreground::default(),
            anchor: Default::default(),
            replies: BTreeMap::new(),
            asked: 0,
            outputs: VecDeque::new(),
            now: RigTime::ZERO,
            steps_per_ms,
            uncharged_steps: 0,
            charged: Duration::ZERO,
            has_diverged: false,
            obstacle: None,
        }
    }

    fn next_stimulus_time(&mut self) -> Option<RigTime> {
        while self.stimuli.is_empty() {
            let record = self.recording.next()?.ok()?;
            // An edit may well take longer, and the stop at the end was only for want of work.
            if self.survey.ran_out
                && record.data == Body::Event(Event::Stop { cause: StopCause::Done })
            {
                self.recording.by_ref().for_each(drop);
                return None;
            }
            let time = record.time;
            self.stimuli
                .extend(self.sieve.sift(record).into_iter().map(|stimulus| (time, stimulus)));
        }
        match *self.stimuli.front()? {
            (_, Stimulus::Lull(_)) if !self.foreground.is_clear() => None,
            (_, Stimulus::Lull(length)) if let Some(since) = self.foreground.clear_since => {
                Some(since + length)
            }
            (time, _) => Some(self.moved(time)),
        }
    }

    fn moved(&self, recorded: RigTime) -> RigTime {
        self.anchor.1 + recorded.since(self.anchor.0)
    }

    /// Does one more thing, and tells whether there was any.
    fn advance(&mut self) -> bool {
        let stimulus = self.next_stimulus_time();
        let reply = self.replies.first_key_value().map(|((time, _), _)| *time);
        let next = [stimulus, reply, self.machine.vm.next_deadline()].into_iter().flatten().min();
        if self.machine.vm.is_busy() && next.is_none_or(|next| next >= self.now) {
            self.run();
        } else if let Some(next) = next {
            if next > self.now {
                (self.now, self.uncharged_steps) = (next, 0);
            }
            if let Some(due) = self.replies.first_entry().filter(|_| reply == Some(next)) {
                due.remove().iter().for_each(|event| self.machine.apply(self.now, event));
            } else if let Some((time, stimulus)) =
                self.stimuli.pop_front_if(|_| stimulus == Some(next))
            {
                self.undergo(time, stimulus);
            } else {
                self.machine.apply(self.now, &Event::Tick);
            }
        } else {
            return false;
        }
        self.collect();
        let (now, end) = (self.now, self.moved(self.survey.length));
        let is_past = |extra| stimulus.is_none() && now > end + extra;
        if self.machine.vm.steps() > 2 * self.survey.steps + MOST_EXTRA_STEPS
            || is_past(MOST_EXTRA_TIME)
        {
            self.obstacle = Some("it was still running long after the recording had ended".into());
        }
        self.survey.ran_out || !is_past(Duration::ZERO)
    }

    fn run(&mut self) {
        let before = self.machine.vm.steps();
        self.machine.vm.run(LEAST_STEPS_PER_MS);
        self.uncharged_steps += self.machine.vm.steps() - before;
        let cost = Duration::from_millis(self.uncharged_steps / self.steps_per_ms);
        self.uncharged_steps %= self.steps_per_ms;
        (self.now, self.charged) = (self.now + cost, self.charged + cost);
    }

    fn undergo(&mut self, recorded: RigTime, stimulus: Stimulus) {
        let levels = self.machine.vm.world().levels;
        let event = match stimulus {
            Stimulus::Lull(_) => return self.anchor = (recorded, self.now),
            Stimulus::Inputs(inputs) => Event::Ports(Levels { inputs, ..levels }),
            Stimulus::Outputs(which, high) => {
                Event::Ports(Levels { outputs: levels.outputs.with(which, high), ..levels })
            }
            Stimulus::Event(Event::Revertive(_)) if self.has_diverged => {
                self.obstacle = Some(
                    "the recording cannot tell what the bus would have reported from here on"
                        .into(),
                );
                return;
            }
            Stimulus::Event(Event::Run(mut job)) => {
                self.edits.iter().for_each(|edit| edit.apply(&mut job.script));
                Event::Run(job)
            }
            Stimulus::Event(event) => event,
        };
        self.foreground.hear_event(&event);
        if event != Event::Ports(levels) {
            self.machine.apply(self.now, &event);
        }
    }

    fn collect(&mut self) {
        for (effect, place) in self.machine.vm.take_placed_effects() {
            self.foreground.hear_effect(self.now, &effect);
            if let Effect::Request { task, request } = &effect {
                let served = self.serve(*task, request);
                let at = place.as_ref().map_or(String::new(), |place| {
                    format!(" at {}", super::shown(place, self.edits))
                });
                self.obstacle =
                    self.obstacle.take().or(served.err().map(|why| format!("it asks{at} {why}")));
            }
            self.outputs.extend(Act::of(effect).map(|act| Output { time: self.now, act, place }));
        }
    }

    fn serve(&mut self, task: TaskId, request: &Request) -> Result<(), String> {
        let levels = self.machine.vm.world().levels;
        let (mut events, delay, reply) = match (Sort::of(request), request) {
            (Some(sort), _) => match self.recorded(sort, request)? {
                Exchange { reply: None, .. } => return Ok(()),
                Exchange { revertives, reply: Some((delay, reply)), .. } => {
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

    /// A question may be worded anew. Anything else must be just what was asked next.
    fn recorded(&mut self, sort: Sort, request: &Request) -> Result<Exchange, String> {
        let is_same = |exchange: &mut Exchange| match (&exchange.request, request) {
            (Request::Ask(recorded), Request::Ask(question)) => {
                std::mem::discriminant(&recorded.form) == std::mem::discriminant(&question.form)
            }
            (recorded, _) => recorded == request,
        };
        let queue = self.survey.exchanges.entry(sort).or_default();
        queue.pop_front_if(is_same).ok_or_else(|| {
            let instead = queue.front().map_or("nothing more was asked".into(), |next| {
                format!("the next was {}", Act::Request(next.request.clone()))
            });
            format!(
                "what the recording cannot answer: {}. There, {instead}",
                Act::Request(request.clone())
            )
        })
    }
}

impl Iterator for Rehearsal<'_> {
    type Item = Output;

    fn next(&mut self) -> Option<Output> {
        while self.outputs.is_empty() && self.obstacle.is_none() && self.advance() {}
        self.outputs.pop_front()
    }
}
