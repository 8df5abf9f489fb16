//! Starting the engine on its own thread, and talking to it from others.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak, mpsc};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use rigsh_hw::io::Port;
use rigsh_hw::stage::Axis;
use tokio::runtime::Runtime;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use super::chores::Finished;
use super::launching::Compiled;
use super::{Engine, ObserverNews, Report, Setup};
use crate::format::{
    Annotation, Answer, Event, Fault, Lang, NoticeLevel, Project, Script, ScriptJob, StopCause,
    TaskId,
};
use crate::session::Machine;
use crate::vm::Turn;

/// Everything that the engine can be told.
pub enum Control {
    Submit(Box<ScriptJob>),
    Answer(TaskId, Result<Answer, Fault>),
    /// Moves one axis by a distance in its own unit. One that `repeats` comes from a key, and is
    /// dropped without a word if the stage is too far behind.
    Jog {
        axis: Axis,
        distance: f64,
        repeats: bool,
    },
    /// Moves the marker in a live view by steps to the right and down.
    Aim([i8; 2]),
    /// Jogs the marked point under the crosshair.
    Recentre,
    /// Asks whether the operator may jog now. If not, the log says why.
    MayJog(mpsc::Sender<bool>),
    /// Sets a simulated input. A pulse has a length, and a sender that is dropped at its end.
    Input {
        port: Port,
        high: bool,
        pulse: Option<(Duration, mpsc::Sender<()>)>,
    },
    Output {
        port: Port,
        high: bool,
    },
    /// A script for a workspace of its own, in this language and project.
    SubmitApart(Box<(Lang, Project, Script)>),
    /// An event that only the machine has to act on.
    Feed(Event),
    Step {
        over_calls: bool,
    },
    /// It is run on the engine's thread, so it must be quick.
    Inspect(Box<dyn FnOnce(&Machine) + Send>),
    Annotate(Annotation),
    /// The sender is dropped after that long, or else when the background has no more tasks.
    Wait(Option<Duration>, mpsc::Sender<()>),
    /// Has the flag set at the next stop.
    Enlist(Weak<AtomicBool>),
    /// It is dropped if the flag has been set.
    Unless(Arc<AtomicBool>, Box<Self>),
    Observer(ObserverNews),
    /// Ends the session once nothing is left to do.
    EndWhenIdle,
    Pause,
    Resume,
    /// Brings the rig to its safe state. The session goes on.
    Stop,
    /// Like `Stop`, but only if that would change anything.
    Interrupt,
    /// The same key once more, for what it has overtaken. It spares the cleanup that it began.
    RepeatInterrupt,
    /// Clears a fault of the stage, by connecting to it again. Nothing is resumed.
    ResetStage,
    /// Brings the rig to its safe state, and ends the session.
    Quit(StopCause),
    Notice(NoticeLevel, String),
    /// Asks for the number of the latest record, once all that came before has had a turn.
    Sync(mpsc::Sender<u64>),
    /// The same for a `.rigsh` file, which also waits for commands that a slow statement holds up.
    SyncInOrder(mpsc::Sender<u64>),
    ChoreDone {
        task: TaskId,
        ticket: u64,
        finished: Box<Finished>,
    },
    /// A turn that was offloaded has finished, after this long.
    Rejoin(Box<Turn>, Duration),
    Compiled(Box<Compiled>),
}

#[derive(Clone)]
pub struct Handle {
    inbox: UnboundedSender<Control>,
    /// If it has this, it only works until the next stop.
    is_stopped: Option<Arc<AtomicBool>>,
    has_mail: Arc<AtomicBool>,
}

/// What [`Handle`]s send to. It can wait for its engine.
pub struct Inbox(pub(super) UnboundedReceiver<Control>);

impl Handle {
    pub fn new() -> (Self, Inbox) {
        let (sender, receiver) = unbounded_channel();
        (Self { inbox: sender, is_stopped: None, has_mail: Arc::default() }, Inbox(receiver))
    }

    /// Never blocks. Once the session has ended, it does nothing.
    pub fn send(&self, control: Control) {
        // This comes first, so that the engine never finds it set for a command that it has read.
        self.has_mail.store(true, Ordering::Relaxed);
        _ = self.inbox.send(match &self.is_stopped {
            Some(flag) => Control::Unless(flag.clone(), control.into()),
            None => control,
        });
    }

    /// The flag that is set when something is sent. It ends a slice on the engine's own thread.
    pub(super) fn has_mail(&self) -> &AtomicBool {
        &self.has_mail
    }

    /// For one who sends line after line: a stop that falls between two of them still ends it.
    pub fn until_stopped(&self) -> Self {
        let flag = Arc::default();
        self.unguarded().send(Control::Enlist(Arc::downgrade(&flag)));
        Self { is_stopped: Some(flag), ..self.clone() }
    }

    pub fn unguarded(&self) -> Self {
        Self { is_stopped: None, ..self.clone() }
    }

    pub fn is_stopped(&self) -> bool {
        self.has_ended()
            || self.is_stopped.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    /// Gives nothing if the session is over.
    pub fn inspect<T: Send + 'static>(
        &self,
        look: impl FnOnce(&Machine) -> T + Send + 'static,
    ) -> Option<T> {
        let (sender, receiver) = mpsc::channel();
        self.send(Control::Inspect(Box::new(move |machine| _ = sender.send(look(machine)))));
        receiver.recv().ok()
    }

    pub fn has_ended(&self) -> bool {
        self.inbox.is_closed()
    }

    /// Waits for the engine to take a turn, and gives the number of its latest record.
    pub fn sync(&self) -> Option<u64> {
        let (sender, receiver) = mpsc::channel();
        self.send(if self.is_stopped.is_some() {
            Control::SyncInOrder(sender)
        } else {
            Control::Sync(sender)
        });
        receiver.recv().ok()
    }
}

/// A session under way. Dropping it ends the session, and waits for the rig to be safe.
pub struct Running {
    handle: Handle,
    thread: Option<JoinHandle<Report>>,
}

impl Running {
    pub fn start(setup: Setup, handle: Handle, inbox: Inbox) -> io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        Self::spawn(runtime, Engine::new(setup, handle.clone())?, handle, inbox)
    }

    pub(super) fn spawn(
        runtime: Runtime,
        mut engine: Engine,
        handle: Handle,
        inbox: Inbox,
    ) -> io::Result<Self> {
        let thread = thread::Builder::new().name("engine".into()).spawn(move || {
            #[cfg(target_os = "linux")]
            if !engine.clock.is_virtual() {
                crate::unix::prefer_short_time_slices();
            }
            let ran = catch_unwind(AssertUnwindSafe(|| runtime.block_on(engine.run(inbox.0))));
            let end = ran.unwrap_or_else(|_| {
                let _within = runtime.enter();
                engine.end_after_panic()
            });
            let report = Report { end, machine: engine.machine.clone() };
            // Its ports and its timer belong to the runtime.
            drop(engine);
            // A read that hangs on a dead network drive must not keep us from leaving.
            runtime.shutdown_background();
            report
        })?;
        Ok(Self { handle, thread: Some(thread) })
    }

    /// Waits for the session to end. There is no report if even the stop after a panic panicked.
    pub fn wait(mut self) -> Option<Report> {
        self.thread.take()?.join().ok()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(thread) = self.thread.take() {
            self.handle.send(Control::Quit(if thread::panicking() {
                StopCause::Panic
            } else {
                StopCause::Done
            }));
            _ = thread.join();
        }
    }
}
