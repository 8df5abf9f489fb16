//! Everything that can reach the machine from outside.

use std::sync::Arc;

use rigsh_hw::bus::Revertive;
use rigsh_hw::io::Levels;
use rigsh_hw::io::ecu::Line;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Lang, Literal, Project, Reply, Script, ScriptOrigin, Source, TaskId, Trap};

/// Something that reaches the machine from outside. A replay feeds it the same events again.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Event {
    /// Adds a workspace.
    Open {
        lang: Lang,
        project: Project,
    },
    Run(Box<ScriptJob>),
    /// Time has passed. This carries nothing else, since every event has a time.
    Tick,
    Reply {
        task: TaskId,
        /// The reply is shared, because copying a long text would hold up the timers.
        reply: Arc<Reply>,
    },
    /// The ports' levels, whenever the machine has them wrong: an input has changed, or an output
    /// was set by something other than a task.
    Ports(Levels),
    EcuLine(Line),
    Revertive(Revertive),
    Pause,
    Resume,
    /// Resumes until the next statement.
    Step {
        over_calls: bool,
    },
    /// Sets a breakpoint or a watch, or removes it.
    Trap {
        trap: Trap,
        on: bool,
    },
    /// Sets a variable. Here and in `Share`, the workspace is that of the prompt.
    Set {
        workspace: WorkspaceId,
        name: String,
        value: Literal,
    },
    Share {
        workspace: WorkspaceId,
        name: String,
    },
    StopTask {
        task: TaskId,
    },
    Stop {
        cause: StopCause,
    },
    /// Cuts short the turn of a task that has kept others waiting.
    EndTurn,
    /// These turns, which are about to come, were slow and were finished on other threads.
    Offload {
        turns: Vec<Offload>,
    },
    /// An offloaded turn is back, after beginning this many statements.
    Rejoin {
        task: TaskId,
        steps: u64,
    },
    /// A slow compiler has this workspace until the next `Run` for it.
    Compiling {
        workspace: WorkspaceId,
    },
}

/// Workspaces are numbered from 0, in the order they were added.
pub type WorkspaceId = usize;

/// The name of what is typed, where a file would have its own.
pub const PROMPT: &str = "prompt";

/// A script, or a typed block, to be compiled and started.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ScriptJob {
    pub workspace: WorkspaceId,
    pub script: Script,
    /// The project to change to first.
    pub project: Option<Project>,
    /// Whether the prompt goes on without waiting for the script.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub in_background: bool,
}

impl ScriptJob {
    pub fn new(workspace: WorkspaceId, script: Script) -> Self {
        Self { workspace, script, project: None, in_background: false }
    }

    pub fn typed(workspace: WorkspaceId, text: &str, edition: Option<u8>) -> Self {
        let script = Script::new(Source::new(PROMPT, text), ScriptOrigin::Prompt, edition);
        Self::new(workspace, script)
    }
}

/// Why the rig was brought to its safe state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum StopCause {
    /// Nothing was left to do, or the user left the console.
    Done,
    TimeLimit,
    StepLimit,
    /// Too much memory is in use, or too many blocks are waiting.
    MemoryLimit,
    /// Ctrl-C or `:stop`.
    Operator,
    /// A signal, or the terminal went away.
    Signal,
    /// What the scripts print can no longer be written.
    OutputLost,
    ObserverLost,
    /// A script failed after it had armed some of its callbacks.
    PartlyLoaded,
    /// A script's outputs could not be switched off while another script moved the stage.
    OutputsLeftOn,
    DeviceFault,
    Panic,
}

/// The place at which a slow turn was left to another thread.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Offload {
    pub task: TaskId,
    /// How many statements had begun before the turn.
    pub step: u64,
    /// Whether the task was in the middle of a statement, such as one that had waited for a reply.
    pub resumes: bool,
}
