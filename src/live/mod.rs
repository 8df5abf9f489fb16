//! A live session put together: the engine, and the threads that record and follow it.

mod exits;
mod monitor;
mod observer;
mod printer;
mod recorder;
mod summary;

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::path::PathBuf;
use std::thread::JoinHandle;

use rigsh_hw::io::Edge;

use crate::engine::{Clock, Feed, Handle, Report, Running, Settings, Setup};
use crate::error::Error;
use crate::format::{ClockKind, Event, Header, MicroscopyFacts, RigFacts, Source, WorkspaceId};
use crate::rig::Rig;
use crate::session::{Medium, folder};
pub use crate::threads::spawn;
pub use monitor::{Audience, Monitor};
use observer::Observer;
pub use printer::{Printer, message_for};

/// Everything about a session that the command line decides.
pub struct Plan {
    pub title: String,
    pub rig: Rig,
    pub clock: ClockKind,
    pub seed: Option<u64>,
    pub input_edges: Vec<Edge>,
    pub record: Destination,
    pub settings: Settings,
    pub first_events: Vec<Event>,
    /// A lab's Python program, and the workspace that its commands run in.
    pub observer: Option<(Source, WorkspaceId)>,
    /// Whether Ctrl-C only stops what is running, rather than ending the session.
    pub survives_interrupt: bool,
}

pub enum Destination {
    Nowhere,
    StateFolder,
    File(PathBuf),
}

/// The two ends of a session that any thread may hold.
#[derive(Clone)]
pub struct Link {
    pub engine: Handle,
    pub monitor: Monitor,
}

impl Link {
    /// Waits until all that was sent to the engine has had a turn, and has been shown.
    pub fn catch_up(&self) {
        if let Some(seq) = self.engine.sync() {
            self.monitor.wait_for(|snapshot| snapshot.seq >= seq);
        }
    }
}

pub struct Live {
    pub link: Link,
    running: Running,
    observer: Option<Observer>,
    recorder: Option<JoinHandle<Result<PathBuf, String>>>,
    follower: JoinHandle<()>,
    summary: Option<JoinHandle<String>>,
}

/// What is left of a session.
pub struct Aftermath {
    /// There is none after a panic that could not be recorded.
    pub report: Option<Report>,
    /// The session's file, or why it is incomplete.
    pub recording: Option<Result<PathBuf, String>>,
    pub dry_run_summary: Option<String>,
}

/// What scripts may know of `rig` in a session that starts now.
pub fn facts(rig: &Rig, seed: Option<u64>) -> RigFacts {
    let folder = std::env::current_dir().unwrap_or_else(|_| ".".into());
    RigFacts {
        started: chrono::Local::now().fixed_offset(),
        seed: seed.unwrap_or_else(random_seed),
        unwired_inputs: rig.unwired().inputs,
        unwired_outputs: rig.unwired().outputs,
        has_ecu: rig.has_ecu(),
        stage_on_bus: rig.bus.speeds_mm_s.keys().copied().collect(),
        inputs: rig.inputs.clone(),
        outputs: rig.outputs.clone(),
        microscopy: MicroscopyFacts {
            folder: folder.to_string_lossy().into(),
            ..rig.microscopy.clone()
        },
    }
}

/// Of 53 bits, so that it survives tools that read every JSON number as a float.
pub fn random_seed() -> u64 {
    RandomState::new().hash_one(0) >> 11
}

impl Live {
    /// `audience` is told of every record, and may tell the engine something in turn.
    pub fn start<A: Audience>(
        plan: Plan,
        audience: impl FnOnce(Handle) -> A,
    ) -> Result<Self, Error> {
        let mut header =
            Header::new(plan.title.clone(), plan.clock, &plan.rig, facts(&plan.rig, plan.seed));
        header.observer = plan.observer.as_ref().map(|(source, _)| source.clone());
        let observer = header.observer.as_ref().map(Observer::start).transpose()?;
        let file = match &plan.record {
            Destination::Nowhere => None,
            Destination::StateFolder => Some(folder::create(None, header.rig.started)?),
            Destination::File(path) => Some(folder::create(Some(path), header.rig.started)?),
        };
        Self::spawn(plan, header, file, observer, audience)
            .map_err(|error| format!("cannot start the session: {error}").into())
    }

    fn spawn<A: Audience>(
        plan: Plan,
        header: Header,
        file: Option<(PathBuf, File)>,
        mut observer: Option<Observer>,
        audience: impl FnOnce(Handle) -> A,
    ) -> io::Result<Self> {
        let (engine, inbox) = Handle::new();
        let clock = Clock::start(plan.clock);
        let name = file
            .as_ref()
            .and_then(|(path, _)| path.file_stem())
            .map(|name| name.to_string_lossy().into_owned());
        let monitor =
            Monitor::new(header.clone(), clock, name.map_or(Medium::Unrecorded, Medium::Recording));
        let link = Link { engine: engine.clone(), monitor: monitor.clone() };
        exits::route(&engine, plan.survives_interrupt, !clock.is_virtual())?;

        let mut feed = Feed::default();
        let (records, audience) = (feed.subscribe(), audience(engine.clone()));
        let follower = spawn("monitor", move || monitor.follow(&records, audience))?;
        let recorder = file.map(|(path, file)| {
            let (records, link, started) = (feed.subscribe(), link.clone(), header.rig.started);
            spawn("recorder", move || recorder::record(&records, path, &file, started, &link))
        });
        let summary = plan.settings.dry_run.then(|| {
            let (records, header) = (feed.subscribe(), header.clone());
            spawn("summary", move || summary::summarise(&records, header))
        });
        let (recorder, summary) = (recorder.transpose()?, summary.transpose()?);

        let observed = observer.as_mut().zip(plan.observer.as_ref());
        let lines = observed
            .map(|(observer, (_, workspace))| observer.connect(&engine, *workspace))
            .transpose()?;
        let Plan { rig, input_edges, settings, first_events, .. } = plan;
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
            link,
            running: Running::start(setup, engine, inbox)?,
            observer,
            recorder,
            follower,
            summary,
        })
    }

    /// Waits for the session to end, and for all of it to be written and shown.
    pub fn wait(self) -> Aftermath {
        let report = self.running.wait();
        drop(self.observer);
        let panicked = |_| Err("the recording is incomplete".to_owned());
        let recording = self.recorder.map(|thread| thread.join().unwrap_or_else(panicked));
        _ = self.follower.join();
        Aftermath {
            report,
            recording,
            dry_run_summary: self.summary.and_then(|thread| thread.join().ok()),
        }
    }
}
