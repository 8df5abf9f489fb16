//! What a recording knows of the world outside its scripts: what came when, and what was answered.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use rigsh_hw::RigTime;
use rigsh_hw::bus::Revertive;
use rigsh_hw::io::{Levels, Ports};

use super::foreground::Foreground;
use crate::format::{
    Body, Effect, Event, FileAction, FileLineAction, Record, Reply, Request, ScriptOrigin,
    StopCause, TaskId,
};

/// Something that no script asked for.
pub enum Stimulus {
    Event(Event),
    Inputs(Ports),
    /// Which outputs the operator or a stop has set, and which of those went high.
    Outputs(Ports, Ports),
    /// What follows came this long after the scripts before it had ended.
    Lull(Duration),
}

/// Turns records into stimuli.
#[derive(Default)]
pub struct Sieve {
    levels: Levels,
    /// The task that waits for the bus, whose revertives are a part of its reply.
    on_bus: Option<TaskId>,
    is_stopping: bool,
    foreground: Foreground,
}

fn is_operators_input(event: &Event) -> bool {
    match event {
        Event::Run(job) => job.script.origin != ScriptOrigin::Observer,
        other => matches!(other, Event::Set { .. } | Event::Share { .. }),
    }
}

impl Sieve {
    pub fn sift(&mut self, Record { time, data, .. }: Record) -> Vec<Stimulus> {
        let mut lull = None;
        match &data {
            Body::Effect(effect) => self.foreground.hear_effect(time, effect),
            Body::Event(event) => {
                self.foreground.hear_event(event);
                lull = self.foreground.clear_since.take_if(|_| is_operators_input(event));
            }
            _ => {}
        }
        let lull = lull.map(|since| Stimulus::Lull(time.since(since)));
        lull.into_iter().chain(self.stimuli(data)).collect()
    }

    fn stimuli(&mut self, body: Body) -> Vec<Stimulus> {
        match body {
            Body::Effect(Effect::SetOutput { port, high }) => self.levels.outputs.set(port, high),
            Body::Effect(Effect::Request { task, request }) => match request {
                Request::SetVacuum { outputs, on } | Request::SetOutputs { outputs, on } => {
                    outputs.into_iter().for_each(|port| self.levels.outputs.set(port, on))
                }
                Request::Bus(_) => self.on_bus = Some(task),
                _ => {}
            },
            Body::Event(Event::Ports(now)) => {
                let before = std::mem::replace(&mut self.levels, now);
                let changed = if std::mem::take(&mut self.is_stopping) {
                    Ports::ALL
                } else {
                    Ports(before.outputs.0 ^ now.outputs.0)
                };
                return vec![Stimulus::Outputs(changed, now.outputs), Stimulus::Inputs(now.inputs)];
            }
            Body::Event(Event::Reply { task, .. }) => {
                _ = self.on_bus.take_if(|waiting| *waiting == task)
            }
            Body::Event(Event::Revertive(_)) if self.on_bus.is_some() => {}
            // A halt is no output, but a step out of a plain pause has to end that.
            Body::Event(Event::Step { .. }) => return vec![Stimulus::Event(Event::Resume)],
            Body::Event(Event::Tick | Event::EcuLine(_) | Event::Trap { .. }) => {}
            // These only tell how long the computer took.
            Body::Event(
                Event::EndTurn
                | Event::Offload { .. }
                | Event::Rejoin { .. }
                | Event::Compiling { .. },
            ) => {}
            Body::Event(stop @ Event::Stop { .. }) => {
                (self.on_bus, self.is_stopping) = (None, true);
                return vec![
                    Stimulus::Event(stop),
                    Stimulus::Outputs(Ports::ALL, self.levels.outputs),
                ];
            }
            Body::Event(event) => {
                self.is_stopping = false;
                return vec![Stimulus::Event(event)];
            }
            _ => {}
        }
        Vec::new()
    }
}

/// Requests of one sort are answered in the order that they were recorded in.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sort {
    Question,
    File,
    Device,
}

impl Sort {
    /// There is none for an order, which needs no answer to be made up.
    pub fn of(request: &Request) -> Option<Self> {
        match request {
            Request::Ask(_) => Some(Self::Question),
            Request::ReadFile { .. }
            | Request::File { action: FileAction::Look, .. }
            | Request::Lines { action: FileLineAction::Count | FileLineAction::Read(_), .. } => {
                Some(Self::File)
            }
            Request::SetVacuum { .. }
            | Request::SetOutputs { .. }
            | Request::ReadOutput { .. }
            | Request::HandControl { .. }
            | Request::WriteFile { .. }
            | Request::File { .. }
            | Request::Lines { .. }
            | Request::Upload { .. } => None,
            _ => Some(Self::Device),
        }
    }
}

#[derive(Clone)]
pub struct Exchange {
    pub request: Request,
    asked: RigTime,
    pub revertives: Vec<Revertive>,
    /// With how long it took. There is none if the task was stopped first.
    pub reply: Option<(Duration, Reply)>,
}

/// What one reading of the whole session finds.
#[derive(Clone, Default)]
pub struct Survey {
    pub exchanges: BTreeMap<Sort, VecDeque<Exchange>>,
    waiting: BTreeMap<TaskId, (Sort, usize)>,
    pub length: RigTime,
    pub steps: u64,
    /// Whether it went on for as long as its scripts had anything to do.
    pub ran_out: bool,
    is_halted: bool,
    /// When the operator first gave input during a halt.
    pub steered_at: Option<RigTime>,
}

impl Survey {
    pub fn take(&mut self, record: Record) {
        (self.length, self.steps) = (record.time, record.step);
        match record.data {
            Body::Effect(Effect::Request { task, request }) => {
                let Some(sort) = Sort::of(&request) else { return };
                let queue = self.exchanges.entry(sort).or_default();
                self.waiting.insert(task, (sort, queue.len()));
                queue.push_back(Exchange {
                    request,
                    asked: record.time,
                    revertives: Vec::new(),
                    reply: None,
                });
            }
            Body::Event(Event::Reply { task, reply }) => {
                if let Some(exchange) =
                    self.waiting.remove(&task).and_then(|place| self.exchange(place))
                {
                    exchange.reply =
                        Some((record.time.since(exchange.asked), Reply::clone(&reply)));
                }
            }
            Body::Event(Event::Revertive(revertive)) => {
                let is_on_bus = |&(sort, at): &(Sort, usize)| {
                    matches!(self.exchanges[&sort][at].request, Request::Bus(_))
                };
                let latest = self.waiting.values().copied().filter(is_on_bus).max();
                latest
                    .and_then(|place| self.exchange(place))
                    .into_iter()
                    .for_each(|exchange| exchange.revertives.push(revertive.clone()));
            }
            Body::Effect(Effect::Ended { task, .. }) => _ = self.waiting.remove(&task),
            Body::Effect(Effect::Halted { .. }) => self.is_halted = true,
            Body::Event(Event::Resume | Event::Step { .. } | Event::Stop { .. }) => {
                self.is_halted = false
            }
            Body::Event(event) if self.is_halted && is_operators_input(&event) => {
                self.steered_at.get_or_insert(record.time);
            }
            Body::End(end) => self.ran_out = end.cause == StopCause::Done,
            _ => {}
        }
    }

    fn exchange(&mut self, (sort, at): (Sort, usize)) -> Option<&mut Exchange> {
        self.exchanges.get_mut(&sort)?.get_mut(at)
    }
}
