//! Starting the engine on its own thread, and talking to it from others.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};

use tokio::runtime::Runtime;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use super::{Control, Engine, Report, Setup};
use crate::format::StopCause;
use crate::session::Machine;

/// Sends commands to the engine from any thread.
#[derive(Clone)]
pub struct Handle {
    inbox: UnboundedSender<Control>,
    /// A handle that has this flag only works until the next stop.
    is_stopped: Option<Arc<AtomicBool>>,
    has_commands: Arc<AtomicBool>,
}

/// The queue that [`Handle`]s send to. It can be made before its engine.
pub struct Inbox(pub(super) UnboundedReceiver<Control>);

impl Handle {
    pub fn new() -> (Self, Inbox) {
        let (sender, receiver) = unbounded_channel();
        (Self { inbox: sender, is_stopped: None, has_commands: Arc::default() }, Inbox(receiver))
    }

    /// Sends `control` without blocking. Once the session has ended, this does nothing.
    pub fn send(&self, control: Control) {
        // This comes first, so that the engine never finds it set for a command that it has read.
        self.has_commands.store(true, Ordering::Relaxed);
        _ = self.inbox.send(match &self.is_stopped {
            Some(flag) => Control::UnlessStopped(flag.clone(), control.into()),
            None => control,
        });
    }

    /// The flag that is set when something is sent. It ends a slice on the engine's own thread.
    pub(super) fn has_commands(&self) -> &AtomicBool {
        &self.has_commands
    }

    /// A handle that only works until the next stop, so that a stop between two lines of a
    /// `.rigsh` file still ends that file.
    pub fn until_stopped(&self) -> Self {
        let flag = Arc::default();
        self.ignoring_stops().send(Control::SetOnStop(Arc::downgrade(&flag)));
        Self { is_stopped: Some(flag), ..self.clone() }
    }

    /// A handle that goes on working after a stop.
    pub fn ignoring_stops(&self) -> Self {
        Self { is_stopped: None, ..self.clone() }
    }

    pub fn is_stopped(&self) -> bool {
        self.has_ended()
            || self.is_stopped.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    /// Calls `inspect` on the engine's thread. Gives nothing if the session is over.
    pub fn inspect<T: Send + 'static>(
        &self,
        inspect: impl FnOnce(&Machine) -> T + Send + 'static,
    ) -> Option<T> {
        let (sender, receiver) = mpsc::channel();
        self.send(Control::Inspect(Box::new(move |machine| _ = sender.send(inspect(machine)))));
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

/// The thread of a running engine. Dropping this ends the session, and waits for the rig to be safe.
pub struct EngineThread {
    handle: Handle,
    thread: Option<JoinHandle<Report>>,
}

impl EngineThread {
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
            if !engine.context.clock.is_virtual() {
                crate::unix::prefer_short_time_slices();
            }
            let ran = catch_unwind(AssertUnwindSafe(|| runtime.block_on(engine.run(inbox.0))));
            let end = ran.unwrap_or_else(|_| {
                let _within = runtime.enter();
                engine.end_after_panic()
            });
            let report = Report { end, machine: engine.context.machine.clone() };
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

impl Drop for EngineThread {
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
