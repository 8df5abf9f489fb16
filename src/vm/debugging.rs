//! Running a statement at a time, while there are traps.
//!
//! A live session's traps come by events and halt it at a step, so it replays like any other. A
//! replay has traps of its own, which only take notes.

use rigsh_hw::RigTime;
use rigsh_hw::io::Port;

use super::Vm;
use super::task::TaskKind;
use super::traps::{Goal, Traps};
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

/// A task, for people.
pub struct Summary {
    pub id: TaskId,
    pub state: &'static str,
    pub is_reaction: bool,
    /// The innermost first.
    pub frames: Vec<Frame>,
}

/// A trap that has sprung in a replay.
#[derive(Clone)]
pub struct Hit {
    pub reason: BreakReason,
    pub time: RigTime,
    /// How many statements had begun before the one that it concerns, and when it sprang.
    pub steps_before: u64,
    pub steps: u64,
    /// There is none if no statement did it.
    pub culprit: Option<Culprit>,
}

#[derive(Clone)]
pub struct Culprit {
    pub frame: Frame,
    /// What began it all, and what woke its task last.
    pub origin: (RigTime, WakeReason),
    pub wake_reason: (RigTime, WakeReason),
}

#[derive(Clone, Default)]
pub struct Notes {
    traps: Traps,
    /// Whether the statement that is about to begin is passed over.
    skips: bool,
    pub first: Option<Hit>,
    pub last: Option<Hit>,
    pub count: u64,
}

#[derive(Clone, Default)]
pub(super) struct Debugger {
    pub traps: Traps,
    pub notes: Option<Box<Notes>>,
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
        self.overlook_changes();
    }

    /// The task that was halted, or else the one whose turn it is, or else the oldest.
    pub fn focus(&self) -> Option<TaskId> {
        let halted = self.debugger.focus.filter(|id| self.tasks.contains_key(id));
        halted.or(self.ready.front().copied()).or(self.tasks.keys().next().copied())
    }

    fn goal(&self, over_calls: bool) -> Goal {
        self.focus().map_or(Goal::ANYWHERE, |id| Goal {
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
            self.task_mut(self.ready[0]).is_cleared =
                self.tasks[&self.ready[0]].is_between_statements();
        }
    }

    /// Notes where `traps` spring from now on. With `steps_over`, the end of such a step is one.
    pub fn take_notes(&mut self, mut traps: Traps, steps_over: bool, skips: bool) {
        traps.goal =
            steps_over.then(|| Goal { task: self.ready.front().copied(), ..self.goal(true) });
        traps.change(&self.workspaces, self.world.levels.outputs);
        self.debugger.notes = Some(Box::new(Notes { traps, skips, ..Notes::default() }));
    }

    pub fn notes(&self) -> Option<&Notes> {
        self.debugger.notes.as_deref()
    }

    /// The statement that begins next, if any task is ready.
    pub fn upcoming(&self) -> Option<(TaskId, Frame)> {
        self.ready.front().map(|&id| (id, self.tasks[&id].frame()))
    }

    pub fn summaries(&self) -> impl Iterator<Item = Summary> {
        self.tasks.iter().map(|(&id, task)| Summary {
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
    pub(super) fn is_careful(&self) -> bool {
        !self.debugger.traps.is_empty() || self.debugger.notes.is_some()
    }

    /// Gives how many of its `steps` the task may begin now, which is one at most. The error means
    /// that it may not go on, and holds what halts the session if that is why.
    pub(super) fn before_statement(&mut self, id: TaskId, steps: u64) -> Result<u64, Option<Halt>> {
        let task = self.tasks.get_mut(&id).expect("a task is only ready while it exists");
        if !task.is_between_statements() {
            return Ok(0);
        }
        // While all else is paused, what may switch a pump off is never held up.
        let is_checked = !self.paused && !self.debugger.traps.is_empty();
        if is_checked
            && !std::mem::replace(&mut task.is_cleared, true)
            && let Some(reason) = self.debugger.traps.before(id, task)
        {
            return Err(Some((reason, task.frame()).into()));
        }
        if steps == 0 {
            return Err(None);
        }
        let notes = self.debugger.notes.as_mut();
        let reason = notes.and_then(|notes| {
            notes.traps.before(id, task).filter(|_| !std::mem::take(&mut notes.skips))
        });
        self.debugger.notes.iter_mut().for_each(|notes| notes.skips = false);
        task.statement = Some((task.stack.program.clone(), task.stack.pc));
        self.note(reason, Some(id), self.steps());
        Ok(1)
    }

    /// Gives what halts the session now that the task has run a statement.
    pub(super) fn after_statement(&mut self, id: TaskId) -> Option<Halt> {
        self.note_changes(Some(id));
        self.change_made_by(id)
    }

    pub(super) fn change_made_by(&mut self, id: TaskId) -> Option<Halt> {
        let traps = Some(&mut self.debugger.traps).filter(|traps| !traps.is_empty())?;
        let change = traps.change(&self.workspaces, self.world.levels.outputs)?;
        let task = &self.tasks[&id];
        (!self.paused && task.kind != TaskKind::Typed).then(|| (change, task.last_frame()).into())
    }

    fn note(&mut self, reason: Option<BreakReason>, task: Option<TaskId>, steps_before: u64) {
        let (Some(notes), Some(reason)) = (&mut self.debugger.notes, reason) else { return };
        let culprit = task.map(|id| &self.tasks[&id]).map(|task| Culprit {
            frame: task.last_frame(),
            origin: task.origin.clone(),
            wake_reason: task.wake_reason.clone(),
        });
        let hit =
            Hit { reason, time: self.world.now, steps_before, steps: self.outbox.steps, culprit };
        notes.first.get_or_insert_with(|| hit.clone());
        notes.last = Some(hit);
        notes.count += 1;
    }

    /// Without a task, an event has made them.
    pub(super) fn note_changes(&mut self, task: Option<TaskId>) {
        let Some(notes) = &mut self.debugger.notes else { return };
        let change = notes.traps.change(&self.workspaces, self.world.levels.outputs);
        let steps_before =
            task.map_or(self.steps(), |id| self.tasks[&id].began_at.saturating_sub(1));
        self.note(change, task, steps_before);
    }

    /// What has changed since the last look is nobody's doing.
    pub(super) fn overlook_changes(&mut self) {
        self.overlook_changes_in_notes();
        if !self.debugger.traps.is_empty() {
            self.debugger.traps.change(&self.workspaces, self.world.levels.outputs);
        }
    }

    pub(super) fn overlook_changes_in_notes(&mut self) {
        if let Some(notes) = self.debugger.notes.as_mut().filter(|notes| !notes.traps.is_empty()) {
            notes.traps.change(&self.workspaces, self.world.levels.outputs);
        }
    }

    /// Unlike a pause, this also holds a callback that has begun.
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

    pub(super) fn forget_in_traps(&mut self, ended: TaskId) {
        self.debugger.notes.iter_mut().for_each(|notes| notes.traps.forget(ended));
        let traps = &mut self.debugger.traps;
        let was_stepped = traps.goal.is_some_and(|goal| goal.task == Some(ended));
        traps.forget(ended);
        if was_stepped && self.tasks.is_empty() && !self.world.is_armed() {
            traps.goal = None;
        }
    }
}
