//! Runs the VM a slice at a time, so that no statement can hold up a timer or a stop.
//!
//! While anything could be kept waiting, scripts' turns run on a worker thread, and the engine
//! waits for that only briefly. If a statement is still running then, the engine takes the VM back
//! without that turn, which rejoins it later. `vm/offload.rs` says how that replays.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use parking_lot::{Mutex, MutexGuard};
use rigsh_hw::RigTime;

use super::subsystem::Failure;
use super::{Control, Engine, Handle};
use crate::format::{Body, Event, NoticeLevel, Offload, RigFacts, StopCause};
use crate::vm::{Slice, Turn, Vm};

/// About 30 µs of arithmetic.
const STEPS_PER_SLICE: u64 = 10_000;

/// How long a slice lasts while a real device or another task may be waiting, and how long otherwise.
const SHORT_SLICE: Duration = Duration::from_micros(500);
const LONG_SLICE: Duration = Duration::from_millis(4);

/// How much longer a statement or a compiler is waited for.
pub(super) const GRACE_PERIOD: Duration = Duration::from_millis(1);

/// A script that nothing else waits for runs on the engine's thread, which is quicker. It moves to
/// the worker for a while after it has taken this long over a slice.
const SLOW_SLICE: Duration = Duration::from_millis(20);
const WORKER_PERIOD: Duration = Duration::from_secs(5);

/// What the engine knows about the turns that have been slow.
#[derive(Default)]
pub(super) struct Slices {
    /// Until this time even a lone script runs on the worker, because it has been slow.
    uses_worker_until: RigTime,
    /// How many turns are running on other threads.
    offloaded: usize,
    /// The turns that have finished, and wait for the others.
    finished: Vec<Turn>,
    /// Tests offload turns and compilers at random with this, however quick they are.
    #[cfg(test)]
    pub random_offloads: Option<rigsh_hw::Random>,
}

impl Slices {
    /// Whether a test wants the next turn or compiler to be offloaded.
    pub fn forces_offload(&mut self) -> bool {
        #[cfg(test)]
        if let Some(random) = &mut self.random_offloads {
            return random.up_to(2) == 0;
        }
        false
    }
}

/// What the engine shares with the worker during one slice.
struct SharedSlice {
    /// The worker unlocks this only while it runs a turn that has been checked out.
    vm: Mutex<(Option<Vm>, WorkerState)>,
    should_yield: AtomicBool,
}

#[derive(Clone, Copy, PartialEq)]
enum WorkerState {
    Starting,
    InTurn,
    Done,
}

fn run_on_worker(shared: &SharedSlice, mut slice: Slice, engine: &Handle) {
    let mut locked = shared.vm.lock();
    locked.0.iter_mut().for_each(Vm::begin_slice);
    while let Some(mut turn) =
        locked.0.as_mut().and_then(|vm| vm.next_separate_turn(&mut slice, &shared.should_yield))
    {
        locked.1 = WorkerState::InTurn;
        let began = Instant::now();
        MutexGuard::unlocked(&mut locked, || turn.run(&shared.should_yield));
        match &mut locked.0 {
            Some(vm) => vm.check_in(turn, &mut slice),
            None => return engine.send(Control::Rejoin(turn.into(), began.elapsed())),
        }
    }
    locked.1 = WorkerState::Done;
}

impl Engine {
    /// Whether a slow statement or compiler on the engine's thread would keep anything waiting.
    pub(super) fn must_stay_responsive(&self) -> bool {
        !self.context.clock.is_virtual()
            && (self.context.is_live
                || self.context.machine.vm.has_concurrent_work()
                || self.context.settings.time_limit.is_some()
                || self.subsystems.ports.max_on_deadline().is_some()
                || self.context.now < self.slices.uses_worker_until)
    }

    pub(super) fn may_run(&self) -> bool {
        let vm = &self.context.machine.vm;
        // A reader that falls behind holds up the scripts that flood it, and not a pump's timer.
        let spares_quiet_tasks = || {
            !self.context.clock.is_virtual()
                && !self.context.feed.is_far_behind()
                && vm.flooding_tasks_ahead().is_some()
        };
        vm.is_busy()
            && !self.is_virtual_clock_held()
            && (!self.context.feed.is_backed_up() || spares_quiet_tasks())
    }

    pub(super) fn run_slice(&mut self) {
        let steps = self.context.machine.vm.steps();
        let allowed =
            self.context.settings.step_limit.map_or(u64::MAX, |most| most.saturating_sub(steps));
        if allowed == 0 {
            let text = format!("--max-steps ended the run after {steps} statements");
            self.context.notice(NoticeLevel::Error, text);
            return self.end(StopCause::StepLimit);
        }
        if let Err(text) = self.memory.check() {
            return self.fail(Failure { cause: StopCause::MemoryLimit, text });
        }
        let is_backed_up = !self.context.clock.is_virtual() && self.context.feed.is_backed_up();
        if is_backed_up && self.context.machine.vm.flooding_tasks_ahead() != Some(0) {
            return self.feed_machine(Event::EndTurn);
        }
        let contested = self.context.machine.vm.contested_turn();
        let (slice, time) = match self.uses_worker() {
            true => (Slice::until_effects(allowed), self.slice_time(contested.is_some())),
            false => (Slice::counted(allowed.min(STEPS_PER_SLICE)), Duration::ZERO),
        };
        let offloads = self.run_vm(slice.until_flood(is_backed_up), time);
        self.record_offloads(offloads, steps);
        self.context.clock.charge_for(self.context.machine.vm.steps() - steps);
        self.sampler.note_activity();
        if !self.context.clock.is_virtual() {
            let began = mem::replace(&mut self.context.now, self.context.clock.now());
            if self.context.now.since(began) > SLOW_SLICE {
                self.slices.uses_worker_until = self.context.now + WORKER_PERIOD;
            }
            // A turn is counted in statements, and a thousand slow ones are too long to wait for.
            if contested.is_some() && contested == self.context.machine.vm.contested_turn() {
                self.context.events.push_back(Event::EndTurn);
            }
        }
    }

    fn uses_worker(&self) -> bool {
        self.context.machine.vm.may_have_script_ready() && self.must_stay_responsive()
    }

    fn slice_time(&self, is_contested: bool) -> Duration {
        let longest = if self.context.is_live || is_contested { SHORT_SLICE } else { LONG_SLICE };
        let deadline =
            self.next_deadline().into_iter().chain(self.subsystems.ports.max_on_deadline()).min();
        let left = deadline.map_or(longest, |deadline| deadline.since(self.context.clock.now()));
        // A device that always wants a turn must not keep scripts from running.
        left.clamp(SHORT_SLICE / 5, longest)
    }

    /// Runs `slice` for about `time`, and gives the turns that had to be offloaded.
    pub(super) fn run_vm(&mut self, mut slice: Slice, time: Duration) -> Vec<Offload> {
        let mut offloads = Vec::new();
        while let Some(offload) = self.run_until_offload(slice, time) {
            offloads.push(offload);
            self.slices.offloaded += 1;
            // Other tasks may be in the middle of their statements.
            slice = Slice::counted(0);
        }
        offloads
    }

    fn run_until_offload(&mut self, slice: Slice, time: Duration) -> Option<Offload> {
        #[cfg(test)]
        if self.slices.random_offloads.is_some() {
            return self.offload_at_random(slice);
        }
        if !self.uses_worker() {
            self.context.machine.vm.run_slice(slice, self.context.handle.has_commands());
            return None;
        }
        let vm = mem::replace(&mut self.context.machine.vm, Vm::new(RigFacts::default()));
        let shared = Arc::new(SharedSlice {
            vm: Mutex::new((Some(vm), WorkerState::Starting)),
            should_yield: AtomicBool::new(false),
        });
        let (done, finished) = mpsc::channel::<()>();
        let (workers_share, engine) = (shared.clone(), self.context.handle.clone());
        tokio::task::spawn_blocking(move || {
            run_on_worker(&workers_share, slice, &engine);
            drop(done);
        });
        let is_running = |time| finished.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
        if is_running(time) {
            shared.should_yield.store(true, Ordering::Relaxed);
        }
        let (mut locked, has_panicked) = loop {
            let (is_running, locked) = (is_running(GRACE_PERIOD), shared.vm.lock());
            if !is_running || locked.1 != WorkerState::Starting {
                let has_panicked = !is_running && locked.1 != WorkerState::Done;
                break (locked, has_panicked);
            }
        };
        self.context.machine.vm = locked.0.take().expect("only the engine takes the VM back");
        if has_panicked {
            // The worker's panic has been reported already.
            std::panic::resume_unwind(Box::new("a statement has panicked"));
        }
        (locked.1 == WorkerState::InTurn).then(|| self.context.machine.vm.offload())?
    }

    #[cfg(test)]
    fn offload_at_random(&mut self, mut slice: Slice) -> Option<Offload> {
        let never = AtomicBool::new(false);
        self.context.machine.vm.begin_slice();
        while let Some(mut turn) = self.context.machine.vm.next_separate_turn(&mut slice, &never) {
            turn.run(&never);
            if self.slices.forces_offload() {
                self.context.handle.send(Control::Rejoin(turn.into(), SLOW_SLICE));
                return self.context.machine.vm.offload();
            }
            self.context.machine.vm.check_in(turn, &mut slice);
        }
        None
    }

    /// A replay must learn of an offload before it runs up to it, so these go first, at `step`.
    pub(super) fn record_offloads(&mut self, turns: Vec<Offload>, step: u64) {
        if !turns.is_empty() {
            self.context.feed.push(self.context.now, step, Body::Event(Event::Offload { turns }));
        }
    }

    /// Takes back a turn that `took` so long on another thread.
    pub(super) fn take_back_turn(&mut self, turn: Turn, took: Duration) {
        self.slices.offloaded -= 1;
        if took < SLOW_SLICE {
            return self.rejoin(turn);
        }
        self.slices.uses_worker_until = self.context.now + WORKER_PERIOD;
        self.slices.finished.push(turn);
    }

    /// Rejoins one slow turn that has finished, and gives whether there was one. Slow turns wait
    /// for each other while a command needs every workspace, since two scripts full of slow
    /// statements would otherwise never be back at the same time.
    pub(super) fn rejoin_slow_turn(&mut self) -> bool {
        let must_wait = self.slices.offloaded > 0 && self.queue.needs_every_workspace();
        let Some(turn) = self.slices.finished.pop_if(|_| !must_wait) else { return false };
        self.rejoin(turn);
        // The workspace may be away again at the time of the next sample.
        self.sampler.sample_soon();
        true
    }

    fn rejoin(&mut self, turn: Turn) {
        let event = Event::Rejoin { task: turn.task(), steps: turn.steps_begun() };
        self.feed_machine_with(event, |machine, now, _| machine.rejoin(now, turn));
        self.context.images.drop_unused(&self.context.machine.vm);
    }
}
