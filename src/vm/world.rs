//! What all tasks share besides their variables: the time, the ports, the random generator, and
//! the code that waits for an edge or a deadline.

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
    /// A delayed block. It finishes something such as a pump's pulse, so a pause lets it run.
    Delay,
    /// The next pass of a loop.
    Period,
}

/// The task that is answerable for what a task does: the task itself, or for a scheduled block
/// the script or callback that began its chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Root {
    Task(TaskId),
    /// The task that scheduled the block has since failed.
    Failed,
}

impl Root {
    /// The id by which effects and session files know this root.
    pub fn id(self) -> TaskId {
        match self {
            Self::Task(id) => id,
            Self::Failed => TaskId::FAILED,
        }
    }
}

/// A callback or a scheduled block: code that will run as a task of its own.
#[derive(Clone)]
pub struct Reaction {
    pub workspace: WorkspaceId,
    pub entry: Entry,
    pub trigger: Trigger,
    /// What started the task that scheduled this code, and when.
    pub origin: (RigTime, WakeReason),
    pub root: Root,
    pub scheduled_by: TaskId,
}

/// The root of the task that has last set each output.
#[derive(Clone, Default)]
pub(super) struct OutputSetters(Vec<(Port, Root)>);

impl OutputSetters {
    pub fn note(&mut self, port: Port, root: Root) {
        self.0.retain(|(other, _)| *other != port);
        self.0.push((port, root));
    }

    pub fn take(&mut self) -> std::vec::IntoIter<(Port, Root)> {
        std::mem::take(&mut self.0).into_iter()
    }
}

/// The state that the tasks of all workspaces share.
#[derive(Clone, Default)]
pub struct World {
    pub now: RigTime,
    /// The ports' levels. A task's write counts at once, and the engine corrects it if it fails.
    pub levels: Levels,
    /// The callback for each input and each direction, where `true` is a rising edge.
    pub callbacks: BTreeMap<(Port, bool), Reaction>,
    /// The scheduled blocks, by deadline and then in the order they were scheduled.
    pub scheduled: BTreeMap<(RigTime, u64), Reaction>,
    /// Whether a device has been given code that runs on by itself.
    pub armed_on_device: bool,
    /// Whether a block has been lost because too many were waiting.
    pub has_overflowed: bool,
    /// Whether the blocks that are due, and wait their turn, have been dropped with the rest.
    pub(super) cleared: bool,
    ever_scheduled: u64,
    pub(super) random: Random,
    pub(super) setters: OutputSetters,
}

impl World {
    pub(super) fn new(seed: u64) -> Self {
        Self { random: Random::new(seed), ..Self::default() }
    }

    /// Copies the part that a checked-out turn can use. Only uninterrupted programs set outputs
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

    /// Returns the random generator itself, so that a fast path can put it back when it gives up.
    pub fn generator(&mut self) -> &mut Random {
        &mut self.random
    }

    /// Draws a random number from 0 to `highest`.
    pub fn random(&mut self, highest: u32) -> u32 {
        self.random.up_to(highest)
    }
}
