//! Lets a slow turn finish elsewhere, while the rest of the VM goes on.
//!
//! A turn needs only its task, its workspace, the time and the random generator. So it can be
//! checked out, with stand-ins left in their places. Nearly every turn is checked in again at
//! once, which is the same as running it in place. One that takes too long is *offloaded*: its
//! workspace stays away, and what would have happened to that meanwhile is put off until the turn
//! *rejoins*. Both are events, so a replay does the same, and runs the turn when it rejoins.

use std::collections::{BTreeMap, VecDeque};
use std::mem;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use rigsh_hw::bus::Revertive;
use rigsh_hw::{Random, RigTime};

use super::Vm;
use super::builtin::{Context, Flow};
use super::outbox::Outbox;
use super::task::{self, State, Task, Yield};
use super::traps::Traps;
use super::turns::{Budget, STEPS_PER_TURN, Slice};
use super::workspace::Workspace;
use super::world::World;
use crate::format::{Offload, Reply, RigFacts, TaskId, WorkspaceId};

/// A task's turn with all that it needs, so that any thread can run it.
#[derive(Clone)]
pub struct Turn {
    id: TaskId,
    task: Task,
    workspace: Workspace,
    world: World,
    rig: Arc<RigFacts>,
    outbox: Outbox,
    steps_before: u64,
    steps: u64,
    builtins: u32,
    yielded: Yield,
}

impl Turn {
    /// Runs the turn. It begins no further statement once `should_yield` has been set.
    pub fn run(&mut self, should_yield: &AtomicBool) {
        let Self { workspace, rig, world, task, outbox, .. } = self;
        let mut budget = Budget::new(self.steps, self.builtins, should_yield);
        let mut context = Context { workspace, rig, world, task, outbox };
        self.yielded = task::advance(&mut context, &mut budget);
        self.builtins = budget.builtins;
    }

    pub fn task(&self) -> TaskId {
        self.id
    }

    /// How many statements it has begun.
    pub fn steps_begun(&self) -> u64 {
        self.outbox.steps - self.steps_before
    }
}

/// What is to be done with a workspace once it is back.
#[derive(Clone)]
pub(super) enum PutOff {
    Hear(RigTime, Revertive),
    StopTask(TaskId),
    Stop { cleans_up: bool },
}

#[derive(Clone, Default)]
struct Absence {
    put_off: Vec<PutOff>,
    /// A new watch has not seen the variables yet, so it cannot tell what the turn has changed.
    has_new_traps: bool,
    /// The random generator as the turn found it.
    random: Random,
    /// A replay keeps here what a live session has handed to another thread.
    kept: Option<Kept>,
}

#[derive(Clone)]
enum Kept {
    Turn(Box<Turn>),
    Workspace(Box<Workspace>),
}

/// What a replay has put aside while it runs a turn that is rejoining.
#[derive(Clone)]
pub(super) struct CatchingUp {
    pub task: TaskId,
    world: World,
    traps: Traps,
    turn_left: u64,
    stand_in: Task,
}

#[derive(Clone, Default)]
pub(super) struct Offloads {
    away: BTreeMap<WorkspaceId, Absence>,
    /// The offloads that a replay has been told of, and has yet to come to.
    expected: VecDeque<Offload>,
    pub catching_up: Option<Box<CatchingUp>>,
    /// The last turn to be checked out, and whether it began in the middle of a statement.
    checked_out: Option<(TaskId, bool)>,
}

impl Offloads {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.away.is_empty() && self.expected.is_empty()
    }

    pub fn is_away(&self, workspace: WorkspaceId) -> bool {
        self.away.contains_key(&workspace)
    }

    pub fn note_new_traps(&mut self) {
        self.away.values_mut().for_each(|absence| absence.has_new_traps = true);
    }

    /// Keeps `action` for later if the workspace is away, and tells whether it is.
    pub fn put_off(&mut self, workspace: WorkspaceId, action: impl FnOnce() -> PutOff) -> bool {
        self.away.get_mut(&workspace).map(|absence| absence.put_off.push(action())).is_some()
    }
}

impl Vm {
    /// Whether a slow statement or a compiler has this workspace on another thread.
    pub fn is_away(&self, workspace: WorkspaceId) -> bool {
        self.offloads.is_away(workspace)
    }

    pub fn has_workspace_away(&self) -> bool {
        !self.offloads.away.is_empty()
    }

    pub(super) fn check_out(&mut self, id: TaskId, steps: u64, builtins: u32) -> Turn {
        let task = self.task_mut(id);
        let (resumes, stand_in) = (!task.is_between_statements(), task.stand_in());
        let task = mem::replace(task, stand_in);
        self.offloads.checked_out = Some((id, resumes));
        Turn {
            id,
            workspace: self.take_workspace(task.workspace),
            task,
            world: self.world.for_one_turn(),
            rig: self.rig.clone(),
            outbox: Outbox { steps: self.steps(), ..Outbox::default() },
            steps_before: self.steps(),
            steps,
            builtins,
            yielded: Yield::OutOfSteps,
        }
    }

    /// Takes back the turn that was handed out last. Nothing else has touched the VM since.
    pub fn check_in(&mut self, turn: Turn, slice: &mut Slice) {
        let (id, begun, builtins) = (turn.id, turn.steps_begun(), turn.builtins);
        self.world.random = turn.world.random;
        let (yielded, _) = self.put_back(turn);
        self.account_for(id, yielded, begun, builtins, slice);
    }

    /// Gives how the turn ended, and the stand-in of its task.
    fn put_back(&mut self, turn: Turn) -> (Yield, Task) {
        let Turn { id, task, workspace, outbox, steps_before, yielded, .. } = turn;
        self.outbox.append(outbox, steps_before);
        self.workspaces[task.workspace] = workspace;
        (yielded, mem::replace(self.task_mut(id), task))
    }

    /// Goes on without the turn that was handed out last, and gives the place to record.
    pub fn offload(&mut self) -> Option<Offload> {
        let (task, resumes) = self.offloads.checked_out.take()?;
        self.leave_absence(self.tasks[&task].workspace, None);
        Some(Offload { task, step: self.steps(), resumes })
    }

    /// Has a replay offload a turn where the live session did.
    pub fn expect_offload(&mut self, offload: Offload) {
        if offload.step >= self.steps() {
            self.offloads.expected.push_back(offload);
        }
    }

    /// How many of `steps` the task may begin without passing the place of an offload.
    #[inline]
    pub(super) fn steps_before_offload(&mut self, id: TaskId, steps: u64) -> u64 {
        let Some(next) = self.offloads.expected.front() else { return steps };
        let left = next.step.saturating_sub(self.steps());
        // Only a damaged session names a place that its tasks never come to.
        if left == 0 && steps > 0 && self.tasks[&id].is_between_statements() {
            self.offloads.expected.clear();
            return steps;
        }
        steps.min(left)
    }

    #[inline]
    pub(super) fn is_offload_due(&self, id: TaskId) -> bool {
        self.offloads.expected.front().is_some_and(|next| {
            let task = &self.tasks[&id];
            *next
                == Offload { task: id, step: self.steps(), resumes: !task.is_between_statements() }
                && self.turn_left > 0
                && self.offloads.catching_up.is_none()
                && !task.program.uninterrupted
        })
    }

    /// Takes the first ready task out of the queue if its workspace is away, or goes away now.
    pub(super) fn passes_over(&mut self, id: TaskId) -> bool {
        let workspace = self.tasks[&id].workspace;
        if self.offloads.catching_up.as_ref().is_some_and(|catching_up| catching_up.task == id) {
            return false;
        }
        if !self.is_away(workspace) && self.is_offload_due(id) {
            self.offloads.expected.pop_front();
            let turn = self.check_out(id, 0, 0);
            self.leave_absence(workspace, Some(Kept::Turn(turn.into())));
        }
        let is_away = self.is_away(workspace);
        if is_away {
            self.ready.pop_front();
            self.turn_left = STEPS_PER_TURN;
        }
        is_away
    }

    fn leave_absence(&mut self, workspace: WorkspaceId, kept: Option<Kept>) {
        let random = self.world.random;
        self.offloads.away.insert(workspace, Absence { random, kept, ..Absence::default() });
    }

    /// Takes back an offloaded turn that has been run.
    pub fn rejoin(&mut self, turn: Turn) {
        let (id, random) = (turn.id, turn.world.random);
        self.ready.retain(|&other| other != id);
        let (yielded, stand_in) = self.put_back(turn);
        self.finish_rejoining(id, yielded, &stand_in, random);
    }

    /// Has a replay run the `steps` of an offloaded turn next, as it would have run at the time.
    pub fn catch_up(&mut self, id: TaskId, steps: u64) {
        if self.offloads.catching_up.is_some() {
            return;
        }
        let workspace = self.tasks.get(&id).map(|task| task.workspace);
        let absence = workspace.and_then(|workspace| self.offloads.away.get_mut(&workspace));
        let is_its_turn = |kept: &mut Kept| matches!(kept, Kept::Turn(turn) if turn.id == id);
        let Some(Kept::Turn(turn)) = absence.and_then(|absence| absence.kept.take_if(is_its_turn))
        else {
            return;
        };
        let world = mem::replace(&mut self.world, turn.world.clone());
        self.ready.retain(|&other| other != id);
        self.ready.push_front(id);
        let catching_up = CatchingUp {
            task: id,
            world,
            stand_in: self.put_back(*turn).1,
            traps: mem::take(&mut self.debugger.traps),
            turn_left: mem::replace(&mut self.turn_left, steps.min(STEPS_PER_TURN)),
        };
        self.offloads.catching_up = Some(catching_up.into());
        self.overlook_changes();
    }

    pub(super) fn finish_catching_up(&mut self, id: TaskId, yielded: Yield, aside: CatchingUp) {
        let random = mem::replace(&mut self.world, aside.world).random;
        (self.debugger.traps, self.turn_left) = (aside.traps, aside.turn_left);
        self.overlook_changes_in_notes();
        self.finish_rejoining(id, yielded, &aside.stand_in, random);
    }

    fn finish_rejoining(
        &mut self,
        id: TaskId,
        mut yielded: Yield,
        stand_in: &Task,
        random: Random,
    ) {
        let Some(absence) = self.offloads.away.remove(&stand_in.workspace) else { return };
        self.world.random.skip_as_many(absence.random, random);
        let is_stopped = absence.put_off.iter().any(|action| match action {
            PutOff::Stop { .. } => true,
            PutOff::StopTask(task) => *task == id,
            PutOff::Hear(..) => false,
        });
        let task = self.task_mut(id);
        (task.paused, task.due) = (stand_in.paused, stand_in.due);
        (task.is_cleared, task.statement) = (false, None);
        // A stop or a pause has overtaken the request, which may be one that moves the stage.
        if (is_stopped || task.paused)
            && let (Yield::Request(request), State::Waiting(then)) = (&yielded, &task.state)
        {
            let (request, then) = (request.clone(), then.clone());
            let ask = move |_: &mut Context, _| Ok(Flow::Request(request.clone(), then.clone()));
            task.state = State::Woken(Some(Arc::new(ask)), Reply::Done.into());
            yielded = Yield::OutOfSteps;
        }
        let halt = self.change_made_by(id).filter(|_| !is_stopped && !absence.has_new_traps);
        self.act_on(id, yielded, halt);
        self.make_up_for(stand_in.workspace, absence);
    }

    /// Takes a workspace out, for a compiler. The caller then calls either [`Vm::put_workspace`]
    /// or [`Vm::go_on_without`].
    pub fn take_workspace(&mut self, workspace: WorkspaceId) -> Workspace {
        mem::replace(&mut self.workspaces[workspace], Workspace::stand_in())
    }

    /// Goes on while a compiler has the workspace. A replay passes it in, to be `kept` meanwhile.
    pub fn go_on_without(&mut self, workspace: WorkspaceId, kept: Option<Workspace>) {
        self.leave_absence(workspace, kept.map(|kept| Kept::Workspace(kept.into())));
    }

    /// The workspace that a replay has kept for a compiler.
    pub fn take_kept_workspace(&mut self, workspace: WorkspaceId) -> Option<Workspace> {
        let kept = &mut self.offloads.away.get_mut(&workspace)?.kept;
        match kept.take_if(|kept| matches!(kept, Kept::Workspace(_)))? {
            Kept::Workspace(workspace) => Some(*workspace),
            Kept::Turn(_) => None,
        }
    }

    /// Takes a workspace back from a compiler. If the VM has gone on without it, `start` comes
    /// before all that was put off, so that a stop also ends the task that it starts.
    pub fn put_workspace(
        &mut self,
        id: WorkspaceId,
        workspace: Workspace,
        start: impl FnOnce(&mut Self),
    ) {
        self.workspaces[id] = workspace;
        let absence = self.offloads.away.remove(&id);
        start(self);
        if let Some(absence) = absence {
            self.pass_on_changes();
            self.make_up_for(id, absence);
        }
    }

    fn make_up_for(&mut self, workspace: WorkspaceId, absence: Absence) {
        let own = self.tasks.iter().filter(|(_, task)| task.workspace == workspace);
        let runnable =
            own.filter(|(_, task)| !task.paused && !task.is_waiting()).map(|(&id, _)| id);
        let passed_over: Vec<_> = runnable.filter(|id| !self.ready.contains(id)).collect();
        self.ready.extend(passed_over);
        for action in absence.put_off {
            match action {
                PutOff::Hear(time, said) => self.workspaces[workspace].state.hear(time, &said),
                PutOff::StopTask(task) => _ = self.stop_task(task),
                PutOff::Stop { cleans_up } => {
                    let own = self.tasks.iter().filter(|(_, task)| task.workspace == workspace);
                    let own: Vec<_> = own.map(|(&id, _)| id).collect();
                    own.into_iter().for_each(|id| self.cancel(id));
                    self.tell_of_stop(workspace, cleans_up);
                }
            }
        }
    }
}
