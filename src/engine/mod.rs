//! The engine: the one place where the machine meets time, devices, files and the operator.
//!
//! The engine is a single tokio task that takes short turns. Each turn reads the inbox, polls the
//! subsystems, runs a slice of the VM and publishes the records of all that. Nothing in a turn
//! takes more than a few milliseconds, so a stop is never more than one turn away, however busy a
//! script is or however slow the disk.
//!
//! Each kind of device is a [`Subsystem`](subsystem::Subsystem) in `subsystems/`.

mod alarm;
#[cfg(test)]
#[cfg(unix)]
mod campaign;
mod cleanup;
mod clock;
mod commands;
mod compiling;
mod context;
mod control;
mod dispatch;
mod feed;
mod guarding;
mod handle;
mod jobs;
mod memory;
mod queue;
mod recording;
mod sampler;
mod setup;
mod slices;
mod startup;
mod stopping;
mod subsystem;
mod subsystems;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod time_travel_tests;
mod waiting;

use std::io;
use std::sync::atomic::Ordering;

use tokio::sync::mpsc::UnboundedReceiver;

use crate::format::{Body, Event, NoticeLevel, SessionEnd, StopCause};
use alarm::Alarm;
use cleanup::CommandFileSetters;
pub use clock::Clock;
use commands::Operator;
use compiling::Compilers;
use context::Context;
pub use control::Control;
pub use feed::{RecordFeed, Subscription};
use guarding::GuardSupervisor;
pub use handle::{EngineThread, Handle};
use memory::MemoryWatch;
use queue::CommandQueue;
use sampler::Sampler;
pub use setup::{Report, Settings, Setup};
use slices::Slices;
use startup::Startup;
use subsystem::Failure;
use subsystems::Subsystems;
pub use subsystems::observer::ObserverEvent;
pub use subsystems::questions::{Answers, answer_hint, read_answer};

struct Engine {
    /// This is dropped first, so that the guard can still use the devices' links.
    guard: GuardSupervisor,
    subsystems: Subsystems,
    context: Context,
    startup: Startup,
    operator: Operator,
    queue: CommandQueue,
    compilers: Compilers,
    slices: Slices,
    command_files: CommandFileSetters,
    sampler: Sampler,
    memory: MemoryWatch,
    alarm: Alarm,
    /// How often the rig has been stopped.
    stop_count: u64,
    /// Whether the session ends as soon as the scripts' cleanup functions have run after Ctrl-C.
    ends_after_cleanup: bool,
}

impl Engine {
    fn new(setup: Setup, handle: Handle) -> io::Result<Self> {
        let Setup { header, rig, devices, clock, settings, feed, first_events, observer } = setup;
        let mut context = Context::new(&rig, header.rig.clone(), clock, settings, feed, handle);
        context.record(Body::Header(Box::new(header)));
        for text in rig.wiring_warnings() {
            context.notice(NoticeLevel::Warning, text);
        }
        Ok(Self {
            guard: GuardSupervisor::default(),
            subsystems: Subsystems::new(&rig, devices, observer, &context)?,
            startup: Startup::new(first_events, &mut context),
            operator: Operator::default(),
            queue: CommandQueue::default(),
            compilers: Compilers::default(),
            slices: Slices::default(),
            command_files: CommandFileSetters::default(),
            sampler: Sampler::default(),
            memory: MemoryWatch::new(context.settings.memory_limit_mb),
            alarm: Alarm::default(),
            stop_count: 0,
            ends_after_cleanup: false,
            context,
        })
    }

    async fn run(&mut self, mut inbox: UnboundedReceiver<Control>) -> SessionEnd {
        let mut woken_by = None;
        self.set_up_guard();
        loop {
            self.context.now = self.context.clock.now();
            self.check_for_freeze();
            self.context.handle.has_commands().store(false, Ordering::Relaxed);
            // The whole inbox is read before any statement runs, so a stop overtakes queued work.
            let rest = std::iter::from_fn(|| inbox.try_recv().ok());
            self.turn(woken_by.take().into_iter().chain(rest));
            if let Some(cause) = self.has_ended() {
                return self.finish(cause);
            }
            self.publish();
            woken_by = self.wait(&mut inbox).await;
        }
    }

    fn turn(&mut self, controls: impl Iterator<Item = Control>) {
        self.dispatch();
        self.start_first_scripts();
        for control in controls {
            self.handle_command(control);
            self.dispatch();
        }
        self.handle_queued_commands();
        if self.time_limit().is_some_and(|limit| self.context.now >= limit) {
            self.end(StopCause::TimeLimit);
        }
        if !self.is_virtual_clock_held() {
            self.poll_devices_and_timers();
        }
        self.start_observer_command();
        self.stop_if_records_pile_up();
        if self.may_run() {
            self.run_scripts();
        }
        self.start_first_scripts();
        self.follow_main_script();
        self.release_waiters();
        self.end_if_done();
    }

    fn poll_devices_and_timers(&mut self) {
        self.sampler.note_lateness(&self.context);
        self.context.is_arming = self.startup.is_arming() && self.may_run();
        self.call_all(|subsystem, context| subsystem.poll(context));
        self.dispatch();
        let Context { machine, now, events, .. } = &mut self.context;
        if machine.vm.next_deadline().is_some_and(|deadline| deadline <= *now) {
            events.push_back(Event::Tick);
            self.dispatch();
        }
    }

    fn run_scripts(&mut self) {
        self.run_slice();
        self.check_for_freeze();
        self.dispatch();
        if self.context.machine.vm.world().has_overflowed {
            // The block that was lost may be the one that switches a pump off.
            let text = "a block could not be scheduled, so the rig stops".into();
            self.fail(Failure { cause: StopCause::MemoryLimit, text });
        }
    }
}
