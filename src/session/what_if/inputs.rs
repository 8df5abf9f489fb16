//! Extracts from a recording the inputs that came from outside its scripts.

use std::time::Duration;

use rigsh_hw::io::{Levels, Ports};

use super::foreground::ForegroundTasks;
use crate::format::{Body, Effect, Event, Record, Request, ScriptOrigin, TaskId};

/// An input that no script asked for.
pub enum ExternalInput {
    Event(Event),
    Inputs(Ports),
    /// Which outputs the operator or a stop has set, and which of those went high.
    Outputs(Ports, Ports),
    /// The next input came this long after the scripts before it had ended.
    Idle(Duration),
}

/// Turns records into external inputs.
#[derive(Default)]
pub struct InputExtractor {
    levels: Levels,
    /// The task that waits for the bus, whose revertives are a part of its reply.
    on_bus: Option<TaskId>,
    is_stopping: bool,
    foreground: ForegroundTasks,
}

pub fn is_operators_input(event: &Event) -> bool {
    match event {
        Event::Run(job) => job.script.origin != ScriptOrigin::Observer,
        other => matches!(other, Event::Set { .. } | Event::Share { .. }),
    }
}

impl InputExtractor {
    pub fn extract(&mut self, Record { time, data, .. }: Record) -> Vec<ExternalInput> {
        let mut idle = None;
        match &data {
            Body::Effect(effect) => self.foreground.on_effect(time, effect),
            Body::Event(event) => {
                self.foreground.on_event(event);
                idle = self.foreground.idle_since.take_if(|_| is_operators_input(event));
            }
            _ => {}
        }
        let idle = idle.map(|since| ExternalInput::Idle(time.since(since)));
        idle.into_iter().chain(self.external_inputs(data)).collect()
    }

    fn external_inputs(&mut self, body: Body) -> Vec<ExternalInput> {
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
                return vec![
                    ExternalInput::Outputs(changed, now.outputs),
                    ExternalInput::Inputs(now.inputs),
                ];
            }
            Body::Event(Event::Reply { task, .. }) => {
                _ = self.on_bus.take_if(|waiting| *waiting == task)
            }
            Body::Event(Event::Revertive(_)) if self.on_bus.is_some() => {}
            // Halts are not simulated, but a step must still end a plain pause.
            Body::Event(Event::Step { .. }) => return vec![ExternalInput::Event(Event::Resume)],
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
                    ExternalInput::Event(stop),
                    ExternalInput::Outputs(Ports::ALL, self.levels.outputs),
                ];
            }
            Body::Event(event) => {
                self.is_stopping = false;
                return vec![ExternalInput::Event(event)];
            }
            _ => {}
        }
        Vec::new()
    }
}
