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

use super::{Control, Engine, Handle};
use crate::format::{Body, Event, NoticeLevel, Offload, RigFacts, StopCause};
use crate::vm::{Slice, Turn, Vm};

/// About 30 µs of arithmetic.
const STEPS_PER_SLICE: u64 = 10_000;

/// How long a slice lasts while a real device or another task may be waiting, and how long otherwise.
const SHORT_SLICE: Duration = Duration::from_micros(500);
const LONG_SLICE: Duration = Duration::from_millis(4);

/// How much longer a statement or a compiler is waited for.
pub(super) const GRACE: Duration = Duration::from_millis(1);

/// A script that nothing else waits for runs on the engine's thread, which is quicker. It moves to
/// the worker for a while after it has taken this long over a slice.
const SLOW: Duration = Duration::from_millis(20);
const WARINESS_LASTS: Duration = Duration::from_secs(5);

/// What the engine knows of the turns that have been slow.
#[derive(Default)]
pub(super) struct Slices {
    wary_until: RigTime,
    /// How many turns are running on other threads.
    offloaded: usize,
    /// Turns that have finished, and wait for those.
    finished: Vec<Turn>,
    /// Tests offload turns and compilers at random with this, however quick they are.
    #[cfg(test)]
    pub forced: Option<rigsh_hw::Random>,
}

impl Slices {
    #[cfg(test)]
    pub fn is_forced(&mut self) -> bool {
        self.forced.as_mut().is_some_and(|random| random.up_to(2) == 0)
    }
}

/// What the engine shares with the worker during one slice.
struct Loan {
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

fn run_on_worker(loan: &Loan, mut slice: Slice, engine: &Handle) {
    let mut lent = loan.vm.lock();
    lent.0.iter_mut().for_each(Vm::begin_slice);
    while let Some(mut turn) =
        lent.0.as_mut().and_then(|vm| vm.next_separate_turn(&mut slice, &loan.should_yield))
    {
        lent.1 = WorkerState::InTurn;
        let began = Instant::now();
        MutexGuard::unlocked(&mut lent, || turn.run(&loan.should_yield));
        match &mut lent.0 {
            Some(vm) => vm.check_in(turn, &mut slice),
            None => return engine.send(Control::Rejoin(turn.into(), began.elapsed())),
        }
    }
    lent.1 = WorkerState::Done;
}

impl Engine {
    /// Whether a slow statement or compiler on the engine's thread would keep anything waiting.
    pub(super) fn must_stay_responsive(&self) -> bool {
        !self.clock.is_virtual()
            && (self.is_live
                || self.machine.vm.has_concurrent_work()
                || self.settings.time_limit.is_some()
                || self.ports.switch_off_due().is_some()
                || self.now < self.slices.wary_until)
    }

    pub(super) fn may_run(&self) -> bool {
        let vm = &self.machine.vm;
        // A reader that falls behind holds up the scripts that flood it, and not a pump's timer.
        let spares_quiet_tasks = || {
            !self.clock.is_virtual()
                && !self.feed.is_far_behind()
                && vm.flooding_tasks_ahead().is_some()
        };
        vm.is_busy() && !self.is_held_up() && (!self.feed.is_backed_up() || spares_quiet_tasks())
    }

    pub(super) fn run_slice(&mut self) {
        let steps = self.machine.vm.steps();
        let allowed = self.settings.step_limit.map_or(u64::MAX, |most| most.saturating_sub(steps));
        if allowed == 0 {
            let text = format!("--max-steps ended the run after {steps} statements");
            self.notice(NoticeLevel::Error, text);
            return self.end(StopCause::StepLimit);
        }
        if let Err(message) = self.memory.check() {
            self.notice(NoticeLevel::Error, message);
            return self.abandon(StopCause::MemoryLimit);
        }
        let is_backed_up = !self.clock.is_virtual() && self.feed.is_backed_up();
        if is_backed_up && self.machine.vm.flooding_tasks_ahead() != Some(0) {
            return self.feed_machine(Event::EndTurn);
        }
        let contested = self.machine.vm.contested_turn();
        let (slice, time) = match self.uses_worker() {
            true => (Slice::until_effects(allowed), self.slice_time(contested.is_some())),
            false => (Slice::counted(allowed.min(STEPS_PER_SLICE)), Duration::ZERO),
        };
        let offloads = self.run_vm(slice.until_flood(is_backed_up), time);
        self.record_offloads(offloads, steps);
        self.clock.charge_for(self.machine.vm.steps() - steps);
        self.sampler.note_activity();
        if !self.clock.is_virtual() {
            let began = mem::replace(&mut self.now, self.clock.now());
            if self.now.since(began) > SLOW {
                self.slices.wary_until = self.now + WARINESS_LASTS;
            }
            // A turn is counted in statements, and a thousand slow ones are too long to wait for.
            if contested.is_some() && contested == self.machine.vm.contested_turn() {
                self.events.push_back(Event::EndTurn);
            }
        }
    }

    fn uses_worker(&self) -> bool {
        self.machine.vm.has_script_ready() && self.must_stay_responsive()
    }

    fn slice_time(&self, is_contested: bool) -> Duration {
        let longest = if self.is_live || is_contested { SHORT_SLICE } else { LONG_SLICE };
        let deadline = self.next_deadline().into_iter().chain(self.ports.switch_off_due()).min();
        let left = deadline.map_or(longest, |deadline| deadline.since(self.clock.now()));
        // A device that always wants a turn must not keep scripts from running.
        left.clamp(SHORT_SLICE / 5, longest)
    }

    /// Runs `slice` for about `time`, and gives the turns that had to be offloaded.
    pub(super) fn run_vm(&mut self, mut slice: Slice, time: Duration) -> Vec<Offload> {
        let mut offloads = Vec::new();
        while let Some(offload) = self.try_to_run(slice, time) {
            offloads.push(offload);
            self.slices.offloaded += 1;
            // Other tasks may be in the middle of their statements.
            slice = Slice::counted(0);
        }
        offloads
    }

    fn try_to_run(&mut self, slice: Slice, time: Duration) -> Option<Offload> {
        #[cfg(test)]
        if self.slices.forced.is_some() {
            return self.offload_at_random(slice);
        }
        if !self.uses_worker() {
            self.machine.vm.run_slice(slice, self.handle.has_mail());
            return None;
        }
        let vm = mem::replace(&mut self.machine.vm, Vm::new(RigFacts::default()));
        let loan = Arc::new(Loan {
            vm: Mutex::new((Some(vm), WorkerState::Starting)),
            should_yield: AtomicBool::new(false),
        });
        let (done, finished) = mpsc::channel::<()>();
        let (lent, engine) = (loan.clone(), self.handle.clone());
        tokio::task::spawn_blocking(move || {
            run_on_worker(&lent, slice, &engine);
            drop(done);
        });
        let is_running = |time| finished.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
        if is_running(time) {
            loan.should_yield.store(true, Ordering::Relaxed);
        }
        let (mut lent, has_panicked) = loop {
            let (is_running, lent) = (is_running(GRACE), loan.vm.lock());
            if !is_running || lent.1 != WorkerState::Starting {
                let has_panicked = !is_running && lent.1 != WorkerState::Done;
                break (lent, has_panicked);
            }
        };
        self.machine.vm = lent.0.take().expect("only the engine takes the VM back");
        if has_panicked {
            // The worker's panic has been reported already.
            std::panic::resume_unwind(Box::new("a statement has panicked"));
        }
        (lent.1 == WorkerState::InTurn).then(|| self.machine.vm.offload())?
    }

    #[cfg(test)]
    fn offload_at_random(&mut self, mut slice: Slice) -> Option<Offload> {
        let never = AtomicBool::new(false);
        self.machine.vm.begin_slice();
        while let Some(mut turn) = self.machine.vm.next_separate_turn(&mut slice, &never) {
            turn.run(&never);
            if self.slices.is_forced() {
                self.handle.send(Control::Rejoin(turn.into(), SLOW));
                return self.machine.vm.offload();
            }
            self.machine.vm.check_in(turn, &mut slice);
        }
        None
    }

    /// A replay must learn of an offload before it runs up to it, so these go first, at `step`.
    pub(super) fn record_offloads(&mut self, turns: Vec<Offload>, step: u64) {
        if !turns.is_empty() {
            self.feed.push(self.now, step, Body::Event(Event::Offload { turns }));
        }
    }

    /// Takes back a turn that `took` so long on another thread.
    pub(super) fn take_back_turn(&mut self, turn: Turn, took: Duration) {
        self.slices.offloaded -= 1;
        if took < SLOW {
            return self.rejoin(turn);
        }
        self.slices.wary_until = self.now + WARINESS_LASTS;
        self.slices.finished.push(turn);
    }

    /// Slow turns wait for each other while a command needs every workspace. Two scripts full of
    /// slow statements would otherwise never be back at the same time.
    pub(super) fn rejoin_slow_turns(&mut self) -> bool {
        let must_wait = self.slices.offloaded > 0 && self.queue.needs_every_workspace();
        let Some(turn) = self.slices.finished.pop_if(|_| !must_wait) else { return false };
        self.rejoin(turn);
        // The workspace may be away again at the time of the next sample.
        self.sampler.sample_soon();
        true
    }

    fn rejoin(&mut self, turn: Turn) {
        let event = Event::Rejoin { task: turn.task(), steps: turn.steps_begun() };
        self.feed_with(event, |machine, now, _| machine.rejoin(now, turn));
        self.gallery.drop_unused(&self.machine.vm);
    }
}
