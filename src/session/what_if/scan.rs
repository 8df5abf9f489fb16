//! A first pass over a recording, which collects its requests with their replies.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use rigsh_hw::RigTime;
use rigsh_hw::bus::Revertive;

use super::inputs::is_operators_input;
use crate::format::{
    Body, Effect, Event, FileAction, FileLineAction, Record, Reply, Request, StopCause, TaskId,
};

/// A queue of requests. Those in one queue are answered in the order in which they were recorded.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum RequestClass {
    Question,
    File,
    Device,
}

impl RequestClass {
    /// The class of `request`. Gives `None` if its reply does not depend on the recording.
    pub fn of(request: &Request) -> Option<Self> {
        match request {
            Request::Ask(_) => Some(Self::Question),
            Request::ReadFile { .. }
            | Request::File { action: FileAction::Inspect, .. }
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

/// A request in the recording, with what came back.
#[derive(Clone)]
pub struct RecordedRequest {
    pub request: Request,
    asked: RigTime,
    pub revertives: Vec<Revertive>,
    /// The reply, with how long it took. A task that was stopped first got none.
    pub reply: Option<(Duration, Reply)>,
}

/// The requests of a whole session, and how the session ended.
#[derive(Clone, Default)]
pub struct SessionScan {
    pub requests: BTreeMap<RequestClass, VecDeque<RecordedRequest>>,
    waiting: BTreeMap<TaskId, (RequestClass, usize)>,
    pub length: RigTime,
    pub steps: u64,
    /// Whether the session went on for as long as its scripts had anything to do.
    pub ended_idle: bool,
    is_halted: bool,
    /// When the operator first gave input during a halt.
    pub input_during_halt_at: Option<RigTime>,
}

impl SessionScan {
    pub fn add(&mut self, record: Record) {
        (self.length, self.steps) = (record.time, record.step);
        match record.data {
            Body::Effect(Effect::Request { task, request }) => {
                let Some(class) = RequestClass::of(&request) else { return };
                let queue = self.requests.entry(class).or_default();
                self.waiting.insert(task, (class, queue.len()));
                queue.push_back(RecordedRequest {
                    request,
                    asked: record.time,
                    revertives: Vec::new(),
                    reply: None,
                });
            }
            Body::Event(Event::Reply { task, reply }) => {
                if let Some(recorded_request) =
                    self.waiting.remove(&task).and_then(|place| self.recorded_request(place))
                {
                    recorded_request.reply =
                        Some((record.time.since(recorded_request.asked), Reply::clone(&reply)));
                }
            }
            Body::Event(Event::Revertive(revertive)) => {
                let is_on_bus = |&(class, at): &(RequestClass, usize)| {
                    matches!(self.requests[&class][at].request, Request::Bus(_))
                };
                let latest = self.waiting.values().copied().filter(is_on_bus).max();
                latest.and_then(|place| self.recorded_request(place)).into_iter().for_each(
                    |recorded_request| recorded_request.revertives.push(revertive.clone()),
                );
            }
            Body::Effect(Effect::Ended { task, .. }) => _ = self.waiting.remove(&task),
            Body::Effect(Effect::Halted { .. }) => self.is_halted = true,
            Body::Event(Event::Resume | Event::Step { .. } | Event::Stop { .. }) => {
                self.is_halted = false
            }
            Body::Event(event) if self.is_halted && is_operators_input(&event) => {
                self.input_during_halt_at.get_or_insert(record.time);
            }
            Body::End(end) => self.ended_idle = end.cause == StopCause::Done,
            _ => {}
        }
    }

    fn recorded_request(
        &mut self,
        (class, at): (RequestClass, usize),
    ) -> Option<&mut RecordedRequest> {
        self.requests.get_mut(&class)?.get_mut(at)
    }
}
