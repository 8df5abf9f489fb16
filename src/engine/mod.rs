//! The engine: the one place where the machine meets time, devices, files and the operator.
//!
//! It is a single tokio task that takes short turns. Each turn reads the inbox, polls the devices,
//! runs a slice of the VM and publishes the records of all that. Nothing in a turn takes more than
//! a few milliseconds, so a stop is never more than one turn away, however busy a script is or
//! however slow the disk.

mod alarm;
mod answers;
mod bus;
mod cameras;
#[cfg(test)]
#[cfg(unix)]
mod campaign;
mod chores;
mod cleanup;
mod clock;
mod darkroom;
mod disk;
mod document;
mod feed;
mod files;
mod gallery;
mod guarding;
mod handle;
mod instruments;
mod launching;
mod lines;
mod max_on;
mod memory;
mod observer;
mod orders;
mod plan;
mod ports;
mod programs;
mod recording;
mod requests;
mod retouching;
mod sampler;
mod setup;
mod slices;
mod sound;
mod stage;
mod stage_link;
mod stopping;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod time_travel_tests;
mod travel;
mod waiting;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::io;
use std::sync::Weak;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Sender;
use std::time::Duration;

use rigsh_hw::{DeviceFault, RigTime};
use tokio::sync::mpsc::UnboundedReceiver;

use crate::format::{
    AnswerKind, Body, Event, Notice, NoticeLevel, ScriptJob, SessionEnd, StopCause, TaskId,
    WorkspaceId,
};
use crate::session::Machine;
use crate::vm::Slice;
use alarm::Alarm;
pub use answers::{Answers, answer_hint, read_answer};
use bus::BusControl;
use cameras::Cameras;
use chores::Chores;
use cleanup::Setters;
pub use clock::Clock;
use disk::Disk;
pub use feed::{Feed, Subscription};
use gallery::Gallery;
use guarding::Guarding;
pub use handle::{Control, Handle, Running};
use instruments::Instruments;
use launching::Queue;
use lines::LineCache;
use memory::MemoryWatch;
use observer::Observer;
pub use observer::ObserverNews;
use ports::PortControl;
use sampler::Sampler;
pub use setup::{Report, Settings, Setup};
use slices::Slices;
use sound::Speaker;
use stage::StageControl;
use stage_link::StageLink;

/// How long the stage may take to come to rest at the end, and files to be written.
const ENDING_DEADLINE: Duration = Duration::from_secs(10);

/// The script that a session is there for.
enum Leader {
    None,
    Waiting(Box<ScriptJob>),
    Compiling(WorkspaceId),
    Running(TaskId),
}

struct Engine {
    /// This is dropped first, so that the guard can still use the devices' links.
    guarding: Guarding,
    machine: Machine,
    clock: Clock,
    /// The time of the current turn, which all its records share.
    now: RigTime,
    /// When the devices first answered.
    began: Option<RigTime>,
    /// The scripts that wait for that.
    first_jobs: VecDeque<ScriptJob>,
    leader: Leader,
    /// The tasks of files that arm callbacks and then end.
    loading: BTreeSet<TaskId>,
    handle: Handle,
    slices: Slices,
    queue: Queue,
    setters: Setters,
    alarm: Alarm,
    speaker: Option<Speaker>,
    observer: Option<Observer>,
    settings: Settings,
    stage: StageControl,
    stage_link: StageLink,
    ports: PortControl,
    bus: BusControl,
    disk: Disk,
    lines: LineCache,
    gallery: Gallery,
    cameras: Cameras,
    instruments: Instruments,
    chores: Chores,
    sampler: Sampler,
    memory: MemoryWatch,
    feed: Feed,
    /// Events that the machine has yet to be fed.
    events: VecDeque<Event>,
    /// The questions that wait for the operator.
    asked: BTreeMap<TaskId, AnswerKind>,
    /// Those who want to know when their last command has had its turn.
    syncs: Vec<Sender<u64>>,
    /// Those who wait for a time, or else for the tasks in the background.
    waiters: Vec<(Option<RigTime>, Sender<()>)>,
    background: BTreeSet<TaskId>,
    /// For each file of console input that is being run, the flag that a stop sets.
    routines: Vec<Weak<AtomicBool>>,
    is_live: bool,
    any_failed: bool,
    /// How often the rig has been stopped.
    stops: u64,
    /// Whether the session ends as soon as the scripts have cleaned up after Ctrl-C.
    cleaning_up: bool,
    /// Whether the operator has asked for anything since the last stop.
    has_new_orders: bool,
    /// Why the session is ending, and since when.
    ending: Option<(StopCause, RigTime)>,
}

impl Engine {
    fn new(setup: Setup, handle: Handle) -> io::Result<Self> {
        let Setup { header, rig, devices, clock, mut settings, mut feed, first_events, observer } =
            setup;
        settings.starts_guard &= guarding::needs_guard(&rig);
        let disk = Disk::new(settings.dry_run);
        settings.images.iter().for_each(|file| disk.note_input(file));
        let (machine, seed) = (Machine::new(header.rig.clone()), header.rig.seed);
        feed.push(RigTime::ZERO, 0, Body::Header(Box::new(header)));
        for text in rig.wiring_warnings() {
            feed.push(RigTime::ZERO, 0, Body::Notice(Notice { level: NoticeLevel::Warning, text }));
        }
        let (mut first_jobs, mut openings) = (VecDeque::new(), VecDeque::new());
        for event in first_events {
            match event {
                Event::Run(job) => first_jobs.push_back(*job),
                other => openings.push_back(other),
            }
        }
        let leader = first_jobs.pop_back_if(|_| settings.last_script_leads);
        let sounds = rig.sounds.clone().filter(|_| !clock.is_virtual());
        Ok(Self {
            guarding: Guarding::default(),
            began: None,
            first_jobs,
            leader: leader.map_or(Leader::None, |job| Leader::Waiting(job.into())),
            loading: BTreeSet::new(),
            handle: handle.clone(),
            slices: Slices::default(),
            queue: Queue::default(),
            setters: Setters::default(),
            alarm: Alarm::default(),
            speaker: sounds.map(|folder| Speaker::new(folder, handle.clone())).transpose()?,
            observer: observer.map(Observer::new),
            machine,
            clock,
            now: RigTime::ZERO,
            stage: StageControl::new(devices.stage, rig.stage, rig.has_stage()),
            stage_link: StageLink::new(&rig),
            ports: PortControl::new(devices.io, &rig, clock.is_virtual()),
            bus: BusControl::new(&rig),
            lines: LineCache::default(),
            cameras: Cameras::new(&rig, seed),
            instruments: Instruments::default(),
            chores: Chores::new(handle),
            disk,
            gallery: Gallery::new(&rig, seed),
            sampler: Sampler::default(),
            memory: MemoryWatch::new(settings.memory_limit_mb),
            settings,
            feed,
            events: openings,
            asked: BTreeMap::new(),
            syncs: Vec::new(),
            waiters: Vec::new(),
            background: BTreeSet::new(),
            routines: Vec::new(),
            is_live: rig.is_live(),
            any_failed: false,
            stops: 0,
            cleaning_up: false,
            has_new_orders: true,
            ending: None,
        })
    }

    async fn run(&mut self, mut inbox: UnboundedReceiver<Control>) -> SessionEnd {
        let mut woken_by = None;
        self.set_up_guard();
        loop {
            self.now = self.clock.now();
            self.check_for_freeze();
            self.handle.has_mail().store(false, Ordering::Relaxed);
            // The whole inbox is read before any statement runs, so a stop overtakes queued work.
            let controls =
                woken_by.take().into_iter().chain(std::iter::from_fn(|| inbox.try_recv().ok()));
            if let Err(fault) = self.turn(controls) {
                self.lose_stage(&fault);
            }
            if let Some(cause) = self.has_ended() {
                return self.finish(cause);
            }
            self.publish();
            woken_by = self.wait(&mut inbox).await;
        }
    }

    fn turn(&mut self, controls: impl Iterator<Item = Control>) -> Result<(), DeviceFault> {
        self.serve_instruments();
        self.settle()?;
        if self.began.is_none() {
            self.begin_if_ready()?;
        }
        for control in controls {
            self.obey(control)?;
            self.settle()?;
        }
        self.obey_waiting_commands()?;
        if self.time_limit().is_some_and(|limit| self.now >= limit) {
            self.end(StopCause::TimeLimit);
        }
        if !self.is_held_up() {
            self.note_lateness();
            self.poll_ports()?;
            if self.machine.vm.next_deadline().is_some_and(|deadline| deadline <= self.now) {
                self.events.push_back(Event::Tick);
            }
        }
        self.settle()?;
        if self.has_observer_command()
            && let Some(job) = self.observer.as_mut().and_then(|one| one.commands.pop_front())
        {
            self.launch_job(job.into());
            self.settle()?;
        }
        self.enforce_max_on();
        self.stop_if_records_pile_up();
        if self.may_run() {
            self.run_slice();
            self.check_for_freeze();
            self.settle()?;
            if self.machine.vm.world().has_overflowed {
                // The block that was lost may be the one that switches a pump off.
                self.notice(NoticeLevel::Error, "a block could not be scheduled, so the rig stops");
                self.abandon(StopCause::MemoryLimit);
            }
        }
        if self.began.is_none() {
            self.begin_if_ready()?;
        }
        self.follow_leader()?;
        self.release_waiters();
        if self.cleaning_up && !self.machine.vm.has_tasks() {
            self.end(StopCause::Operator);
        }
        if self.settings.ends_when_idle && self.is_idle() {
            if self.machine.vm.world().armed_on_device {
                self.notice(
                    NoticeLevel::Warning,
                    "the ECU may have had more to do; --for waits for it",
                );
            }
            if self.machine.vm.is_paused() {
                self.notice(
                    NoticeLevel::Warning,
                    "the session was paused, and nobody is left to resume it",
                );
            }
            self.end(StopCause::Done);
        }
        Ok(())
    }

    /// Scripts start, and the time limit counts, from when the devices first answer.
    fn begin_if_ready(&mut self) -> Result<(), DeviceFault> {
        if self.devices_have_answered() {
            self.began = Some(self.now);
        }
        while let Some(job) = self.first_jobs.pop_front_if(|_| self.began.is_some()) {
            // A simulated rig can wait for the compiler, so that its scripts all start together.
            if self.is_live {
                self.settle()?;
                self.obey(Control::Submit(job.into()))?;
            } else {
                self.events.push_back(Event::Run(job.into()));
            }
        }
        self.settle()
    }

    fn follow_leader(&mut self) -> Result<(), DeviceFault> {
        let is_time = self.began.is_some() && self.loading.is_empty() && self.queue.is_empty();
        match std::mem::replace(&mut self.leader, Leader::None) {
            Leader::Waiting(job) if is_time => {
                self.leader = Leader::Compiling(job.workspace);
                self.launch_job(job);
                self.settle()?;
            }
            Leader::Running(task) if !self.machine.vm.has_task(task) => self.end(StopCause::Done),
            other => self.leader = other,
        }
        Ok(())
    }

    /// Commands take their turn, so that none overtakes the script or the command before it.
    fn has_observer_command(&self) -> bool {
        let next = self.observer.as_ref().and_then(|observer| observer.commands.front());
        self.began.is_some()
            && !self.is_held_up()
            && next.is_some_and(|job| {
                !self.machine.vm.has_unpaused_task_in(job.workspace)
                    && !self.is_in_use_elsewhere(job.workspace)
            })
    }

    fn note_lateness(&mut self) {
        if let Some(due) = self
            .machine
            .vm
            .world()
            .next_deadline()
            .filter(|&due| due <= self.now && !self.clock.is_virtual())
        {
            self.sampler.note_lateness(due, self.now.since(due));
        }
    }

    /// Passes effects to the devices and replies to the machine until neither has more to say.
    fn settle(&mut self) -> Result<(), DeviceFault> {
        loop {
            self.note_unawaited_setters();
            if self.machine.vm.has_effects() {
                let effects = self.record_effects();
                self.carry_out_all(effects)?;
            }
            self.advance_stage();
            self.serve_cameras();
            match self.events.pop_front().or_else(|| self.next_port_event()) {
                Some(event) => self.feed_machine(event),
                None => return Ok(()),
            }
        }
    }

    fn feed_machine(&mut self, event: Event) {
        self.feed_with(event, Machine::accept);
    }

    /// Records `event`, which `accept` gives to the machine.
    fn feed_with(&mut self, event: Event, accept: impl FnOnce(&mut Machine, RigTime, &Event)) {
        let step = self.machine.vm.steps();
        let newest_task = |machine: &Machine| machine.vm.lines().last().map(|(task, _)| task);
        let newest_before = matches!(event, Event::Run(_)).then(|| newest_task(&self.machine));
        accept(&mut self.machine, self.now, &event);
        let offloads = self.run_vm(Slice::counted(0), Duration::ZERO);
        if let (Event::Run(job), Some(before)) = (&event, newest_before) {
            self.note_start(job, newest_task(&self.machine).filter(|&task| Some(task) > before));
        }
        self.sampler.note_activity();
        self.record_offloads(offloads, step);
        self.feed.push(self.now, step, Body::Event(event));
    }
}
