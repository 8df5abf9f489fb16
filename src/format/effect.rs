//! What the VM tells the engine.

use rigsh_hw::io::Port;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{BreakReason, Diagnostic, Request, SourceLine, Verdict};

/// Tasks are numbered from 1, and no number is used twice.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[serde(transparent)]
pub struct TaskId(pub u64);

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
    #[serde(rename = "ecu_line")]
    DeviceLine {
        text: String,
    },
    /// An ECU's `~~~`. Only someone who typed the chunk wants to see it.
    #[serde(rename = "accepted")]
    UploadAccepted {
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
        #[serde(rename = "sprung")]
        reason: Box<BreakReason>,
        place: SourceLine,
        text: String,
    },
    Verdict(Box<Verdict>),
    ClearLog,
    ClearConsole,
    /// Whether the log follows its newest line.
    #[serde(rename = "scroll")]
    FollowLog {
        on: bool,
    },
    #[serde(rename = "zero_revertives")]
    ResetBusCount,
    /// Whatever the task had asked for is no longer wanted.
    Ended {
        task: TaskId,
        outcome: TaskOutcome,
        line: u32,
        /// For a scheduled block, the script or callback that began its chain of blocks.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        root: Option<TaskId>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum TaskOutcome {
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

impl TaskId {
    /// The root of the blocks that a task had scheduled when it failed.
    pub const FAILED: Self = Self(0);
}
