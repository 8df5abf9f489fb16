//! The commands that other threads can send to the engine.

use std::sync::atomic::AtomicBool;
use std::sync::mpsc::Sender;
use std::sync::{Arc, Weak};
use std::time::Duration;

use rigsh_hw::io::Port;
use rigsh_hw::stage::Axis;

use super::ObserverEvent;
use super::compiling::CompiledScript;
use super::jobs::FinishedJob;
use crate::format::{
    Annotation, Answer, Event, Fault, Lang, NoticeLevel, Project, Script, ScriptJob, StopCause,
    TaskId,
};
use crate::session::Machine;
use crate::vm::Turn;

/// A command to the engine.
pub enum Control {
    /// Compiles a script and starts it.
    Submit(Box<ScriptJob>),
    /// Starts a script in the background, in a workspace of its own for this language and project.
    SubmitInBackground(Box<(Lang, Project, Script)>),
    /// Answers the question that a task has asked.
    Answer(TaskId, Result<Answer, Fault>),
    /// Moves one axis by a distance in its own unit. A jog that `repeats` comes from a key that is
    /// held down, and is dropped silently if the stage is too far behind.
    Jog {
        axis: Axis,
        distance: f64,
        repeats: bool,
    },
    /// Moves the marker in a live view by so many steps to the right and down.
    MoveMarker([i8; 2]),
    /// Jogs the marked point under the crosshair.
    CentreOnMarker,
    /// Asks whether the operator may jog now. If not, the log says why.
    MayJog(Sender<bool>),
    /// Clears a fault of the stage, by connecting to it again. Nothing is resumed.
    ResetStage,
    /// Sets a simulated input. A pulse has a length, and a sender that is dropped at its end.
    Input {
        port: Port,
        high: bool,
        pulse: Option<(Duration, Sender<()>)>,
    },
    Output {
        port: Port,
        high: bool,
    },
    /// Gives the machine an event of the debugger, such as a new breakpoint.
    Event(Event),
    Pause,
    Resume,
    /// Resumes until the next statement.
    Step {
        over_calls: bool,
    },
    /// Calls a function with the machine. It runs on the engine's thread, so it must be quick.
    Inspect(Box<dyn FnOnce(&Machine) + Send>),
    Annotate(Annotation),
    /// Adds a line to the log.
    Notice(NoticeLevel, String),
    /// Drops the sender after that long, or else when no task is left in the background.
    Wait(Option<Duration>, Sender<()>),
    /// Asks for the number of the latest record, once all earlier commands have had a turn.
    Sync(Sender<u64>),
    /// Like `Sync`, but it also waits for commands that a slow statement holds up.
    SyncInOrder(Sender<u64>),
    /// Has the engine set this flag at the next stop.
    SetOnStop(Weak<AtomicBool>),
    /// Wraps a command, which is dropped if the flag has been set.
    UnlessStopped(Arc<AtomicBool>, Box<Self>),
    Observer(ObserverEvent),
    /// Brings the rig to its safe state. The session goes on.
    Stop,
    /// Like `Stop`, but only if that would change anything.
    Interrupt,
    /// Interrupts the lines that were typed before the last Ctrl-C, but reached the engine after it.
    /// If there were none, this does nothing, so that a script's cleanup function can finish.
    RepeatInterrupt,
    /// Ends the session once nothing is left to do.
    EndWhenIdle,
    /// Brings the rig to its safe state, and ends the session.
    Quit(StopCause),
    /// A background job has finished.
    JobDone(Box<FinishedJob>),
    /// A turn that was left to another thread has finished, after this long.
    Rejoin(Box<Turn>, Duration),
    /// A compiler that was left to another thread has finished.
    Compiled(Box<CompiledScript>),
}

impl Control {
    /// Whether the command starts nothing that a later Ctrl-C would have to stop.
    pub(super) fn is_passive(&self) -> bool {
        matches!(
            self,
            Self::Sync(_)
                | Self::SyncInOrder(_)
                | Self::Inspect(_)
                | Self::Annotate(_)
                | Self::JobDone(_)
                | Self::Rejoin(..)
                | Self::Compiled(_)
                | Self::RepeatInterrupt
        )
    }
}
