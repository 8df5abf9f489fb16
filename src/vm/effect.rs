//! What the VM tells the world. These types are stored in sessions.

use rigsh_hw::io::Port;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::request::Request;
use super::task::Task;
use super::traps::{Place, Sprung};
use super::verdict::Verdict;
use crate::diagnostic::Diagnostic;

/// Tasks are numbered from 1, and no number is used twice.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[serde(transparent)]
pub struct TaskId(pub u64);

impl TaskId {
    /// The root of the blocks that a task had scheduled when it failed.
    pub const FAILED: Self = Self(0);
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Effect {
    /// The script or typed block that was just offered has started.
    Started {
        task: TaskId,
    },
    /// It has not, for the reasons in the diagnostics before this.
    Rejected,
    Request {
        task: TaskId,
        request: Request,
    },
    /// A line of the script's output.
    Print {
        text: String,
    },
    /// The same, for the prompt's pane as well as the log.
    Echo {
        text: String,
    },
    /// A line as an ECU words it. It is output too, and is what observers and ECU logs get.
    EcuLine {
        text: String,
    },
    /// An ECU's `~~~`. Only someone who typed the chunk wants to see it.
    Accepted {
        shown: bool,
    },
    /// Unlike a request, this is not waited for.
    SetOutput {
        port: Port,
        high: bool,
    },
    Sound {
        sound: Sound,
    },
    /// Something worth knowing that is not the script's output.
    Note {
        text: String,
    },
    /// Of a batch, as it turns to the item with this label.
    Progress {
        done: u32,
        total: u32,
        label: String,
    },
    Diagnostic(Diagnostic),
    /// Why an event could not be obeyed.
    Refused {
        text: String,
    },
    /// A trap has paused the session, at the statement with this text.
    Halted {
        task: TaskId,
        sprung: Box<Sprung>,
        place: Place,
        text: String,
    },
    Verdict(Box<Verdict>),
    ClearLog,
    ClearConsole,
    /// Whether the log follows its newest line.
    Scroll {
        on: bool,
    },
    ZeroRevertives,
    /// Whatever the task had asked for is no longer wanted.
    Ended {
        task: TaskId,
        outcome: Outcome,
        line: u32,
        /// For a scheduled block, the script or callback that began its chain of blocks.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        root: Option<TaskId>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Finished,
    Failed,
    Stopped,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Sound {
    /// By its name in the rig's folder of sounds.
    Play(String),
    Stop,
    /// For the sounds that follow; 255 is the loudest.
    Volume(u8),
}

/// Effects in the order they arose, each with the number of statements begun by then.
#[derive(Clone, Default)]
pub(super) struct Outbox {
    pub steps: u64,
    pub effects: Vec<(u64, Effect)>,
    /// Where each came from, if anyone wants to know.
    pub places: Option<Vec<Option<Place>>>,
}

impl Outbox {
    pub fn push(&mut self, effect: Effect) {
        self.effects.push((self.steps, effect));
        self.places.iter_mut().for_each(|places| places.push(None));
    }

    /// Takes over what `other` has gathered since it began to count from `steps_before`.
    pub fn append(&mut self, other: Self, steps_before: u64) {
        let renumber = |step| self.steps + (step - steps_before);
        self.effects
            .extend(other.effects.into_iter().map(|(step, effect)| (renumber(step), effect)));
        self.steps = renumber(other.steps);
    }

    pub fn push_from(&mut self, task: &Task, effect: Effect) {
        self.effects.push((self.steps, effect));
        if let Some(places) = &mut self.places {
            let (program, pc) = (&task.stack.program, task.stack.pc.saturating_sub(1));
            places.push(Some(Place {
                file: program.source.name.clone(),
                line: program.spans[pc].line,
            }));
        }
    }
}
