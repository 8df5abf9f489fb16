//! Running a statement at a time, while there are traps.
//!
//! A live session's traps come by events and halt it at a step, so it replays like any other. A
//! replay has traps of its own, which only log their hits.

use rigsh_hw::RigTime;
use rigsh_hw::io::Port;

use super::Vm;
use super::task::TaskKind;
use super::traps::{StepGoal, Traps};
use super::turns::Halt;
use super::world::Trigger;
use crate::format::{Answer, BreakReason, Effect, Source, SourceLine, TaskId, Trap};

/// What has set a task going.
#[derive(Clone, Debug, PartialEq)]
pub enum WakeReason {
    Start,
    Edge { input: Port, high: bool },
    Timer,
    Reply,
    Answer(Answer),
}

/// A line that a task is at, or has called from.
#[derive(Clone)]
pub struct Frame {
    pub source: Source,
    pub line: u32,
}

impl Frame {
    pub fn place(&self) -> SourceLine {
        SourceLine { file: self.source.name.clone(), line: self.line }
    }

    pub fn text(&self) -> &str {
        let line = self.source.text.lines().nth((self.line as usize).saturating_sub(1));
        let line = line.unwrap_or_default().trim();
        &line[..line.floor_char_boundary(200)]
    }
}

/// A task's state and call stack, as the console shows them.
pub struct TaskSummary {
    pub id: TaskId,
    pub state: &'static str,
    pub is_reaction: bool,
    /// The call stack, innermost first.
    pub frames: Vec<Frame>,
}

/// One occasion on which a trap fired in a replay.
#[derive(Clone)]
pub struct TrapHit {
    pub reason: BreakReason,
    pub time: RigTime,
    /// The step count before the statement that the hit concerns, and when the trap fired.
    pub steps_before: u64,
    pub steps: u64,
    /// The statement that fired the trap. There is none if an event did.
    pub cause: Option<HitCause>,
}

/// The statement that fired a trap, and why its task was running.
#[derive(Clone)]
pub struct HitCause {
    pub frame: Frame,
    /// What started the task or the chain that scheduled it, and what woke it last.
    pub origin: (RigTime, WakeReason),
    pub wake_reason: (RigTime, WakeReason),
}

/// The traps of a replay, and their hits so far.
#[derive(Clone, Default)]
pub struct TrapLog {
    traps: Traps,
    /// Whether the statement that is about to begin is passed over.
    skips_next: bool,
    pub first: Option<TrapHit>,
    pub last: Option<TrapHit>,
    pub count: u64,
}

/// The breakpoints and watches, and where they have halted the VM.
#[derive(Clone, Default)]
pub(super) struct Debugger {
    pub traps: Traps,
    pub trap_log: Option<Box<TrapLog>>,
    /// The task that was halted.
    pub focus: Option<TaskId>,
}

impl Vm {
    pub fn traps(&self) -> &Traps {
        &self.debugger.traps
    }

    pub fn set_trap(&mut self, trap: &Trap, on: bool) {
        self.debugger.traps.set(trap, on);
        self.offloads.note_new_traps();
        self.reset_watches();
    }

    /// The task that was halted, or else the one whose turn it is, or else the oldest.
    pub fn focus(&self) -> Option<TaskId> {
        let halted = self.debugger.focus.filter(|id| self.tasks.contains_key(id));
        halted.or(self.ready.front().copied()).or(self.tasks.keys().next().copied())
    }

    fn goal(&self, over_calls: bool) -> StepGoal {
        self.focus().map_or(StepGoal::ANYWHERE, |id| StepGoal {
            task: Some(id),
            depth: if over_calls { self.tasks[&id].stack.depth() } else { usize::MAX },
        })
    }

    /// Goes on until the task in focus comes to another statement.
    pub fn step(&mut self, over_calls: bool) {
        let goal = self.goal(over_calls);
        self.debugger.traps.goal = Some(goal);
        self.set_paused(false);
        if let Some(at) = self.ready.iter().position(|&id| Some(id) == goal.task) {
            self.ready.rotate_left(at);
            self.task_mut(self.ready[0]).has_passed_traps =
                self.tasks[&self.ready[0]].is_between_statements();
        }
    }

    /// Logs the hits of `traps` from now on. With `steps_over`, the end of a step over calls is a
    /// hit too. With `skips_next`, the statement that is about to begin is none.
    pub fn log_traps(&mut self, mut traps: Traps, steps_over: bool, skips_next: bool) {
        traps.goal =
            steps_over.then(|| StepGoal { task: self.ready.front().copied(), ..self.goal(true) });
        traps.change(&self.workspaces, self.world.levels.outputs);
        self.debugger.trap_log =
            Some(Box::new(TrapLog { traps, skips_next, ..TrapLog::default() }));
    }

    pub fn trap_log(&self) -> Option<&TrapLog> {
        self.debugger.trap_log.as_deref()
    }

    /// The statement that begins next, if any task is ready.
    pub fn upcoming_statement(&self) -> Option<(TaskId, Frame)> {
        self.ready.front().map(|&id| (id, self.tasks[&id].frame()))
    }

    pub fn task_summaries(&self) -> impl Iterator<Item = TaskSummary> {
        self.tasks.iter().map(|(&id, task)| TaskSummary {
            id,
            state: match task.is_waiting() {
                _ if task.paused => "paused",
                true => "waiting",
                false => "running",
            },
            is_reaction: task.kind == TaskKind::Reaction,
            frames: task.frames(),
        })
    }

    #[inline]
    pub(super) fn is_debugging(&self) -> bool {
        !self.debugger.traps.is_empty() || self.debugger.trap_log.is_some()
    }

    /// Returns how many of its `steps` the task may begin now, which is one at most. The error means
    /// that it may not go on, and holds what halts the session if that is why.
    pub(super) fn before_statement(&mut self, id: TaskId, steps: u64) -> Result<u64, Option<Halt>> {
        let task = self.tasks.get_mut(&id).expect("a task is only ready while it exists");
        if !task.is_between_statements() {
            return Ok(0);
        }
        // While all else is paused, what may switch a pump off is never held up.
        let is_checked = !self.paused && !self.debugger.traps.is_empty();
        if is_checked
            && !std::mem::replace(&mut task.has_passed_traps, true)
            && let Some(reason) = self.debugger.traps.before(id, task)
        {
            return Err(Some((reason, task.frame()).into()));
        }
        if steps == 0 {
            return Err(None);
        }
        let trap_log = self.debugger.trap_log.as_mut();
        let reason = trap_log.and_then(|trap_log| {
            trap_log.traps.before(id, task).filter(|_| !std::mem::take(&mut trap_log.skips_next))
        });
        self.debugger.trap_log.iter_mut().for_each(|trap_log| trap_log.skips_next = false);
        task.statement = Some((task.stack.program.clone(), task.stack.pc));
        self.log_hit(reason, Some(id), self.steps());
        Ok(1)
    }

    /// Returns why the session must halt after the statement that the task has run, if it must.
    pub(super) fn after_statement(&mut self, id: TaskId) -> Option<Halt> {
        self.log_changes(Some(id));
        self.change_made_by(id)
    }

    pub(super) fn change_made_by(&mut self, id: TaskId) -> Option<Halt> {
        let traps = Some(&mut self.debugger.traps).filter(|traps| !traps.is_empty())?;
        let change = traps.change(&self.workspaces, self.world.levels.outputs)?;
        let task = &self.tasks[&id];
        (!self.paused && task.kind != TaskKind::Typed).then(|| (change, task.last_frame()).into())
    }

    fn log_hit(&mut self, reason: Option<BreakReason>, task: Option<TaskId>, steps_before: u64) {
        let (Some(trap_log), Some(reason)) = (&mut self.debugger.trap_log, reason) else { return };
        let cause = task.map(|id| &self.tasks[&id]).map(|task| HitCause {
            frame: task.last_frame(),
            origin: task.origin.clone(),
            wake_reason: task.wake_reason.clone(),
        });
        let hit =
            TrapHit { reason, time: self.world.now, steps_before, steps: self.outbox.steps, cause };
        trap_log.first.get_or_insert_with(|| hit.clone());
        trap_log.last = Some(hit);
        trap_log.count += 1;
    }

    /// Logs a change of a watched value. Without a `task`, an event has made the change.
    pub(super) fn log_changes(&mut self, task: Option<TaskId>) {
        let Some(trap_log) = &mut self.debugger.trap_log else { return };
        let change = trap_log.traps.change(&self.workspaces, self.world.levels.outputs);
        let steps_before =
            task.map_or(self.steps(), |id| self.tasks[&id].began_at.saturating_sub(1));
        self.log_hit(change, task, steps_before);
    }

    /// Takes the watched values as they are, so that no statement is blamed for a change so far.
    pub(super) fn reset_watches(&mut self) {
        self.reset_logged_watches();
        if !self.debugger.traps.is_empty() {
            self.debugger.traps.change(&self.workspaces, self.world.levels.outputs);
        }
    }

    pub(super) fn reset_logged_watches(&mut self) {
        if let Some(trap_log) =
            self.debugger.trap_log.as_mut().filter(|trap_log| !trap_log.traps.is_empty())
        {
            trap_log.traps.change(&self.workspaces, self.world.levels.outputs);
        }
    }

    /// Halts the session at a trap. Unlike a pause, this also holds a callback that has begun.
    pub(super) fn halt(&mut self, task: TaskId, reason: BreakReason, frame: &Frame) {
        (self.debugger.focus, self.debugger.traps.goal, self.paused) = (Some(task), None, true);
        for (&id, other) in &mut self.tasks {
            other.paused = id == task || other.trigger != Some(Trigger::Delay);
        }
        self.requeue();
        self.emit(Effect::Halted {
            task,
            reason: reason.into(),
            place: frame.place(),
            text: frame.text().into(),
        });
    }

    pub(super) fn forget_task_in_traps(&mut self, ended: TaskId) {
        self.debugger.trap_log.iter_mut().for_each(|trap_log| trap_log.traps.forget(ended));
        let traps = &mut self.debugger.traps;
        let was_stepped = traps.goal.is_some_and(|goal| goal.task == Some(ended));
        traps.forget(ended);
        if was_stepped && self.tasks.is_empty() && !self.world.is_armed() {
            traps.goal = None;
        }
    }
}
