//! What the VM tells the engine.

use rigsh_hw::io::Port;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{BreakReason, Diagnostic, Request, SourceLine, Verdict};

/// The number of a task. Tasks are numbered from 1, and no number is used twice.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[serde(transparent)]
pub struct TaskId(pub u64);

/// Something that the VM has done or wants done. The engine records each, and acts on some.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Effect {
    /// The script or typed block that was just offered has started.
    Started {
        task: TaskId,
    },
    /// The script has not started, for the reasons in the diagnostics before this.
    Rejected,
    Request {
        task: TaskId,
        request: Request,
    },
    /// A line of the script's output.
    Print {
        text: String,
    },
    /// A line of output that is shown in the prompt's pane as well as the log.
    Echo {
        text: String,
    },
    /// A line in the format of a device that runs scripts, such as an ECU.
    /// It is output too, and is what observers and ECU logs get.
    #[serde(rename = "ecu_line")]
    DeviceLine {
        text: String,
    },
    /// Such a device has accepted a chunk. That is only `shown` to someone who typed the chunk.
    #[serde(rename = "accepted")]
    UploadAccepted {
        shown: bool,
    },
    /// Sets an output. Unlike a request, this is not waited for.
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
    /// A batch turns to the item with this label.
    Progress {
        done: u32,
        total: u32,
        label: String,
    },
    Diagnostic(Diagnostic),
    /// An event could not be carried out, for this reason.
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
    /// A task has ended, and whatever it had asked for is no longer wanted.
    Ended {
        task: TaskId,
        outcome: TaskOutcome,
        line: u32,
        /// For a scheduled block, the script or callback that began its chain of blocks.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        root: Option<TaskId>,
    },
}

/// How a task has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum TaskOutcome {
    Finished,
    Failed,
    Stopped,
}

/// A command for the loudspeaker.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Sound {
    /// Plays the sound with this name from the rig's folder of sounds.
    Play(String),
    Stop,
    /// Sets the volume of the sounds that follow; 255 is the loudest.
    Volume(u8),
}

impl TaskId {
    /// The root of the blocks that a task had scheduled when it failed.
    pub const FAILED: Self = Self(0);
}
