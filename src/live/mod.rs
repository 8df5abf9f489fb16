//! Assembles a live session: the engine, and the threads that record and show it.

mod interrupts;
mod monitor;
mod observer;
mod printer;
mod recorder;
mod summary;

use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::thread::JoinHandle;

use rigsh_hw::io::Edge;

use crate::engine::{Clock, EngineThread, Handle, RecordFeed, Report, Settings, Setup};
use crate::error::Error;
use crate::format::{ClockKind, Event, Header, Source, WorkspaceId};
use crate::rig::Rig;
use crate::session::{RecordingStatus, folder};
use crate::threads::spawn;
pub use monitor::{LogSink, Monitor};
use observer::Observer;
pub use printer::{Printer, terminal_message};

/// The settings of a live session, as the command line decides them.
pub struct SessionConfig {
    pub title: String,
    pub rig: Rig,
    pub clock: ClockKind,
    pub seed: Option<u64>,
    /// The edges that the simulated inputs will have.
    pub input_edges: Vec<Edge>,
    pub record: RecordTarget,
    pub settings: Settings,
    /// The events that open the workspaces and start the scripts.
    pub first_events: Vec<Event>,
    /// A lab's Python program, and the workspace that its commands run in.
    pub observer: Option<(Source, WorkspaceId)>,
    /// Whether Ctrl-C only stops what is running, rather than ending the session.
    pub survives_interrupt: bool,
}

/// Where a session is recorded.
pub enum RecordTarget {
    Nowhere,
    /// A new file in the user's state folder.
    StateFolder,
    File(PathBuf),
}

/// A handle on a live session, which any thread may hold. Commands go to the engine, and the
/// monitor shows the results.
#[derive(Clone)]
pub struct SessionHandle {
    pub engine: Handle,
    pub monitor: Monitor,
}

impl SessionHandle {
    /// Waits until the engine has acted on all that was sent to it, and the results have been
    /// shown.
    pub fn catch_up(&self) {
        if let Some(seq) = self.engine.sync() {
            self.monitor.wait_for(|snapshot| snapshot.seq >= seq);
        }
    }
}

/// A running session, with the threads that serve it.
pub struct LiveSession {
    pub session: SessionHandle,
    running: EngineThread,
    observer: Option<Observer>,
    recorder: Option<JoinHandle<Result<PathBuf, String>>>,
    monitor_thread: JoinHandle<()>,
    summary: Option<JoinHandle<String>>,
}

/// The results of a session that has ended.
pub struct SessionResult {
    /// The engine's final state. A panic that could not be recorded leaves none.
    pub report: Option<Report>,
    /// The path of the recording or the reason why it is incomplete, if the session was recorded.
    pub recording: Option<Result<PathBuf, String>>,
    pub dry_run_summary: Option<String>,
}

impl LiveSession {
    /// Starts the session. `sink` makes the receiver of the log, which may send commands to the
    /// engine.
    pub fn start<A: LogSink>(
        config: SessionConfig,
        sink: impl FnOnce(Handle) -> A,
    ) -> Result<Self, Error> {
        let mut header = Header::new(
            config.title.clone(),
            config.clock,
            &config.rig,
            config.rig.facts(config.seed),
        );
        header.observer = config.observer.as_ref().map(|(source, _)| source.clone());
        let observer = header.observer.as_ref().map(Observer::start).transpose()?;
        let file = match &config.record {
            RecordTarget::Nowhere => None,
            RecordTarget::StateFolder => Some(folder::create(None, header.rig.started)?),
            RecordTarget::File(path) => Some(folder::create(Some(path), header.rig.started)?),
        };
        Self::spawn(config, header, file, observer, sink)
            .map_err(|error| format!("cannot start the session: {error}").into())
    }

    fn spawn<A: LogSink>(
        config: SessionConfig,
        header: Header,
        file: Option<(PathBuf, File)>,
        mut observer: Option<Observer>,
        sink: impl FnOnce(Handle) -> A,
    ) -> io::Result<Self> {
        let (engine, inbox) = Handle::new();
        let clock = Clock::start(config.clock);
        let name = file
            .as_ref()
            .and_then(|(path, _)| path.file_stem())
            .map(|name| name.to_string_lossy().into_owned());
        let monitor = Monitor::new(
            header.clone(),
            clock,
            name.map_or(RecordingStatus::Unrecorded, RecordingStatus::Recording),
        );
        let session = SessionHandle { engine: engine.clone(), monitor: monitor.clone() };
        interrupts::install_handlers(&engine, config.survives_interrupt, !clock.is_virtual())?;

        let mut feed = RecordFeed::default();
        let (records, sink) = (feed.subscribe(), sink(engine.clone()));
        let monitor_thread = spawn("monitor", move || monitor.follow(&records, sink))?;
        let recorder = file.map(|(path, file)| {
            let (records, session, started) =
                (feed.subscribe(), session.clone(), header.rig.started);
            spawn("recorder", move || recorder::record(&records, path, &file, started, &session))
        });
        let summary = config.settings.dry_run.then(|| {
            let (records, header) = (feed.subscribe(), header.clone());
            spawn("summary", move || summary::summarise(&records, header))
        });
        let (recorder, summary) = (recorder.transpose()?, summary.transpose()?);

        let observed = observer.as_mut().zip(config.observer.as_ref());
        let lines = observed
            .map(|(observer, (_, workspace))| observer.connect(&engine, *workspace))
            .transpose()?;
        let SessionConfig { rig, input_edges, settings, first_events, .. } = config;
        let setup = Setup {
            header,
            devices: rig.open(input_edges),
            rig,
            clock,
            settings: Settings { starts_guard: true, ..settings },
            feed,
            first_events,
            observer: lines,
        };
        Ok(Self {
            session,
            running: EngineThread::start(setup, engine, inbox)?,
            observer,
            recorder,
            monitor_thread,
            summary,
        })
    }

    /// Waits for the session to end, and for all of it to be written and shown.
    pub fn wait(self) -> SessionResult {
        let report = self.running.wait();
        drop(self.observer);
        let panicked = |_| Err("the recording is incomplete".to_owned());
        let recording = self.recorder.map(|thread| thread.join().unwrap_or_else(panicked));
        _ = self.monitor_thread.join();
        SessionResult {
            report,
            recording,
            dry_run_summary: self.summary.and_then(|thread| thread.join().ok()),
        }
    }
}
