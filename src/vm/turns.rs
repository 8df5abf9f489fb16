//! The scheduler, which gives each ready task a turn of so many statements.

use std::sync::atomic::{AtomicBool, Ordering};

use super::Vm;
use super::builtin::Context;
use super::debugging::Frame;
use super::offload::Turn;
use super::task::{self, Yield};
use crate::format::{BreakReason, Effect, TaskId};

/// How many statements a busy task runs before the next one has its turn. Replay depends on it.
pub(super) const STEPS_PER_TURN: u64 = 1000;

/// A built-in can take a million times as long as an addition, so steps alone do not bound the
/// time that one call of [`Vm::run`] takes.
const BUILTINS_PER_SLICE: u32 = 32;

/// A task that has had more effects than this without sleeping is flooding the session.
const MOST_EFFECTS_WITHOUT_SLEEP: u64 = 1000;

/// Why the debugger halts the session, and the statement to show for it.
pub(super) type Halt = Box<(BreakReason, Frame)>;

/// How much the VM may run before it returns. The choice never changes what it does.
#[derive(Clone, Copy)]
pub struct Slice {
    pub(super) steps: u64,
    pub(super) builtins: u32,
    ends_at_effects: bool,
    ends_at_flood: bool,
    is_over: bool,
}

impl Slice {
    /// A slice that is short by its counts alone.
    pub fn counted(steps: u64) -> Self {
        let (ends_at_effects, ends_at_flood, is_over) = Default::default();
        Self { steps, builtins: BUILTINS_PER_SLICE, ends_at_effects, ends_at_flood, is_over }
    }

    /// A slice that lasts until there are effects to act on, or until it is asked to yield.
    pub fn until_effects(steps: u64) -> Self {
        Self { builtins: u32::MAX, ends_at_effects: true, ..Self::counted(steps) }
    }

    /// Also ends the slice when the turn comes to a task that is flooding the session.
    pub fn until_flood(self, ends_at_flood: bool) -> Self {
        Self { ends_at_flood, ..self }
    }
}

/// How many statements and slow built-ins a task may run before it returns to the scheduler.
pub(super) struct Budget<'a> {
    pub steps: u64,
    pub builtins: u32,
    pub should_yield: &'a AtomicBool,
}

impl<'a> Budget<'a> {
    pub fn new(steps: u64, builtins: u32, should_yield: &'a AtomicBool) -> Self {
        Self { steps, builtins, should_yield }
    }

    #[inline(always)]
    pub fn should_yield(&self) -> bool {
        self.should_yield.load(Ordering::Relaxed)
    }

    pub fn spend_builtin(&mut self) {
        self.builtins = if self.should_yield() { 0 } else { self.builtins.saturating_sub(1) };
        if self.builtins == 0 {
            self.steps = 0;
        }
    }
}

impl Vm {
    /// Begins at most `steps` statements, and may return sooner. Even with none it finishes the
    /// statement that the task whose turn it is was waiting in.
    pub fn run(&mut self, steps: u64) {
        self.run_slice(Slice::counted(steps), &AtomicBool::new(false));
    }

    /// Like [`Vm::run`], but begins no further statement once `should_yield` has been set.
    pub fn run_slice(&mut self, mut slice: Slice, should_yield: &AtomicBool) {
        self.begin_slice();
        while let Some((id, steps)) = self.next_turn(&mut slice, should_yield) {
            self.take_turn(id, steps, &mut slice, should_yield);
        }
    }

    /// Prepares the debugger. This must be called before the first [`Vm::next_separate_turn`] of a slice.
    pub fn begin_slice(&mut self) {
        if self.is_debugging() {
            self.log_changes(None);
            self.reset_watches();
        }
    }

    /// Runs the slice as far as the next turn that might be slow, and hands that turn out. The
    /// caller runs it, and then calls either [`Vm::check_in`] or [`Vm::offload`].
    pub fn next_separate_turn(
        &mut self,
        slice: &mut Slice,
        should_yield: &AtomicBool,
    ) -> Option<Turn> {
        loop {
            let (id, steps) = self.next_turn(slice, should_yield)?;
            let task = &self.tasks[&id];
            if !task.program.uninterrupted && (steps > 0 || !task.is_between_statements()) {
                return Some(self.check_out(id, steps, slice.builtins));
            }
            self.take_turn(id, steps, slice, should_yield);
        }
    }

    /// The task that runs next, and how many statements it may begin.
    #[inline]
    fn next_turn(&mut self, slice: &mut Slice, should_yield: &AtomicBool) -> Option<(TaskId, u64)> {
        while !slice.is_over {
            self.end_pass();
            self.start_due_reactions();
            let &id = self.ready.front()?;
            if !self.offloads.is_empty() && self.skip_if_offloaded(id) {
                continue;
            }
            if should_yield.load(Ordering::Relaxed)
                || slice.ends_at_effects && self.has_effects()
                || slice.ends_at_flood && self.is_flooding(id)
            {
                slice.steps = 0;
            }
            let steps = self.steps_before_offload(id, slice.steps.min(self.turn_left));
            if !self.is_debugging() {
                return Some((id, steps));
            }
            match self.before_statement(id, steps) {
                Ok(steps) => return Some((id, steps)),
                Err(halt) => self.finish_run(id, Yield::OutOfSteps, halt, slice),
            }
        }
        None
    }

    #[inline]
    fn take_turn(&mut self, id: TaskId, steps: u64, slice: &mut Slice, should_yield: &AtomicBool) {
        let task = self.tasks.get_mut(&id).expect("a task is only ready while it exists");
        let steps_before = self.outbox.steps;
        let mut context = Context {
            workspace: &mut self.workspaces[task.workspace],
            rig: &self.rig,
            world: &mut self.world,
            task,
            outbox: &mut self.outbox,
        };
        let mut budget = Budget::new(steps, slice.builtins, should_yield);
        let yielded = task::advance(&mut context, &mut budget);
        self.charge(id, yielded, self.outbox.steps - steps_before, budget.builtins, slice);
    }

    /// Charges the turn and the slice for the statements that the task has `begun`.
    #[inline]
    pub(super) fn charge(
        &mut self,
        id: TaskId,
        yielded: Yield,
        begun: u64,
        builtins_left: u32,
        slice: &mut Slice,
    ) {
        self.turn_left -= begun;
        slice.builtins = builtins_left;
        slice.steps = if builtins_left == 0 { 0 } else { slice.steps - begun };
        if !self.is_debugging() {
            return self.finish_run(id, yielded, None, slice);
        }
        // The traps look at the next statement before the turn or the slice ends.
        let halt = self.after_statement(id);
        if halt.is_some() || !matches!(yielded, Yield::OutOfSteps) {
            self.finish_run(id, yielded, halt, slice);
        }
    }

    /// Ends the task's turn, unless it is only the slice that has run out.
    fn finish_run(&mut self, id: TaskId, yielded: Yield, halt: Option<Halt>, slice: &mut Slice) {
        self.drop_cleared_blocks(id);
        if matches!(yielded, Yield::OutOfSteps) && self.turn_left > 0 && halt.is_none() {
            slice.is_over = !self.is_offload_due(id);
            return;
        }
        self.ready.pop_front();
        self.turn_left = STEPS_PER_TURN;
        match self.offloads.rejoin_replay.take_if(|rejoin_replay| rejoin_replay.task == id) {
            Some(rejoin_replay) => self.finish_rejoin_replay(id, yielded, *rejoin_replay),
            None => self.handle_yield(id, yielded, halt),
        }
    }

    /// Does what a task asks for at the end of its turn.
    pub(super) fn handle_yield(&mut self, id: TaskId, yielded: Yield, halt: Option<Halt>) {
        match yielded {
            Yield::OutOfSteps if self.tasks[&id].paused => {}
            Yield::OutOfSteps if self.tasks[&id].program.uninterrupted => self.ready.push_front(id),
            Yield::OutOfSteps => self.ready.push_back(id),
            Yield::Request(request) => {
                self.task_mut(id).effects_since_sleep += 1;
                self.outbox.push_from(&self.tasks[&id], Effect::Request { task: id, request })
            }
            Yield::SleepUntil(deadline) => {
                if deadline > self.world.now {
                    self.task_mut(id).effects_since_sleep = 0;
                }
                self.timers_set += 1;
                self.timers.insert((deadline, self.timers_set), id);
            }
            Yield::Ended(outcome) => self.end(id, outcome),
        }
        self.sync_shared();
        if let Some((reason, frame)) = halt.map(|halt| *halt) {
            self.halt(id, reason, &frame);
        }
    }

    /// Identifies the turn that is under way, if it can be cut short and another task is waiting.
    pub fn contested_turn(&self) -> Option<(TaskId, u64)> {
        let &id = self.ready.front().filter(|_| self.ready.len() > 1)?;
        (!self.tasks[&id].program.uninterrupted).then_some((id, self.steps() + self.turn_left))
    }

    /// Cuts the [contested turn](Vm::contested_turn) short.
    pub fn end_turn(&mut self) {
        if let Some((id, _)) = self.contested_turn() {
            self.ready.pop_front();
            self.turn_left = STEPS_PER_TURN;
            self.handle_yield(id, Yield::OutOfSteps, None);
        }
    }

    /// Whether a task that can be interrupted may be ready. Only such tasks have slow statements.
    pub fn may_have_script_ready(&self) -> bool {
        // This is asked at every event, so a long queue of callbacks is not searched.
        const MOST_TASKS_SEARCHED: usize = 256;
        self.ready.len() > MOST_TASKS_SEARCHED
            || self.ready.iter().any(|id| !self.tasks[id].program.uninterrupted)
    }

    fn is_flooding(&self, id: TaskId) -> bool {
        let task = &self.tasks[&id];
        !task.program.uninterrupted && task.effects_since_sleep > MOST_EFFECTS_WITHOUT_SLEEP
    }

    /// How many tasks that flood the session come before the first ready one that does not.
    pub fn flooding_tasks_ahead(&self) -> Option<usize> {
        self.ready.iter().position(|&id| !self.is_flooding(id))
    }
}
