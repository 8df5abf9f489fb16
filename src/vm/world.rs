//! What all tasks share besides their variables: the time, the ports, chance, and the code that
//! waits for an edge or for its time to come.

use std::collections::BTreeMap;
use std::sync::Arc;

use rigsh_hw::io::{Levels, Port};
use rigsh_hw::{Random, RigTime};

use super::debugging::WakeReason;
use super::program::{Address, Program};
use crate::format::{TaskId, WorkspaceId};

/// A place at which a task can start, or which it can enter and leave again.
#[derive(Clone)]
pub struct Entry {
    pub program: Arc<Program>,
    pub address: Address,
}

impl Entry {
    pub fn line(&self) -> u32 {
        self.program.spans[self.address as usize].line
    }
}

/// What sets a reaction off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trigger {
    Edge,
    /// It finishes something that has begun, such as a pump's pulse, so a pause lets it run.
    Delay,
    /// The next pass of a loop.
    Period,
}

/// Code that will run as a task of its own.
#[derive(Clone)]
pub struct Reaction {
    pub workspace: WorkspaceId,
    pub entry: Entry,
    pub trigger: Trigger,
    /// That of the task which scheduled it.
    pub origin: (RigTime, WakeReason),
    pub root: TaskId,
    pub scheduled_by: TaskId,
}

/// The task that has last set each output.
#[derive(Clone, Default)]
pub(super) struct Setters(Vec<(Port, TaskId)>);

impl Setters {
    pub fn note(&mut self, port: Port, task: TaskId) {
        self.0.retain(|(other, _)| *other != port);
        self.0.push((port, task));
    }

    pub fn take(&mut self) -> std::vec::IntoIter<(Port, TaskId)> {
        std::mem::take(&mut self.0).into_iter()
    }
}

#[derive(Clone, Default)]
pub struct World {
    pub now: RigTime,
    /// Tasks' writes count at once. The engine corrects this if the device disagrees.
    pub levels: Levels,
    /// By input, and whether it goes high.
    pub callbacks: BTreeMap<(Port, bool), Reaction>,
    /// By deadline, and then in the order they were set.
    pub scheduled: BTreeMap<(RigTime, u64), Reaction>,
    /// Whether a device has been given code that runs on by itself.
    pub armed_on_device: bool,
    /// Whether a block has been lost because too many were waiting.
    pub has_overflowed: bool,
    /// Whether the blocks that are due, and wait their turn, have been dropped with the rest.
    pub(super) cleared: bool,
    ever_scheduled: u64,
    pub(super) random: Random,
    pub(super) setters: Setters,
}

impl World {
    pub(super) fn new(seed: u64) -> Self {
        Self { random: Random::new(seed), ..Self::default() }
    }

    /// All that a turn which can be offloaded uses. Only uninterrupted programs set outputs
    /// without a request, arm callbacks or schedule blocks.
    pub(super) fn for_one_turn(&self) -> Self {
        Self { now: self.now, levels: self.levels, random: self.random, ..Self::default() }
    }

    pub(super) fn schedule(&mut self, deadline: RigTime, reaction: Reaction) {
        self.ever_scheduled += 1;
        self.scheduled.insert((deadline, self.ever_scheduled), reaction);
    }

    pub fn clear_schedule(&mut self) {
        self.scheduled.clear();
        self.cleared = true;
    }

    pub fn next_deadline(&self) -> Option<RigTime> {
        self.scheduled.first_key_value().map(|((deadline, _), _)| *deadline)
    }

    /// Whether anything could yet happen without a task to start it.
    pub fn is_armed(&self) -> bool {
        self.armed_on_device || !self.callbacks.is_empty() || !self.scheduled.is_empty()
    }

    pub(super) fn disarm(&mut self) {
        (self.armed_on_device, self.has_overflowed) = (false, false);
        self.callbacks.clear();
        self.scheduled.clear();
    }

    /// A number from 0 to `highest`.
    pub fn random(&mut self, highest: u32) -> u32 {
        self.random.up_to(highest)
    }
}
