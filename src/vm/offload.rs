//! Lets a slow turn finish elsewhere, while the rest of the VM goes on.
//!
//! A turn needs only its task, its workspace, the time and the random generator. So it can be
//! checked out, with placeholders left in their places. Nearly every turn is checked in again at
//! once, which is the same as running it in place. One that takes too long is *offloaded*: its
//! workspace stays checked out, and whatever concerns that meanwhile is deferred until the turn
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

    /// How many statements the turn has begun.
    pub fn steps_begun(&self) -> u64 {
        self.outbox.steps - self.steps_before
    }
}

/// An action that waits for an offloaded workspace to come back.
#[derive(Clone)]
pub(super) enum Deferred {
    Revertive(RigTime, Revertive),
    StopTask(TaskId),
    Stop { cleans_up: bool },
}

/// What the VM keeps about a workspace while that is offloaded.
#[derive(Clone, Default)]
struct OffloadedWorkspace {
    deferred: Vec<Deferred>,
    /// Whether a trap has been set meanwhile. It cannot tell what the turn has changed.
    has_new_traps: bool,
    /// The random generator as the turn found it.
    random: Random,
    /// A replay keeps here what a live session has handed to another thread.
    parked: Option<Parked>,
}

#[derive(Clone)]
enum Parked {
    Turn(Box<Turn>),
    Workspace(Box<Workspace>),
}

/// What a replay has put aside while it runs a turn that is rejoining.
#[derive(Clone)]
pub(super) struct RejoinReplay {
    pub task: TaskId,
    world: World,
    traps: Traps,
    turn_left: u64,
    placeholder: Task,
}

/// The VM's record of offloaded workspaces, live and in a replay.
#[derive(Clone, Default)]
pub(super) struct Offloads {
    workspaces: BTreeMap<WorkspaceId, OffloadedWorkspace>,
    /// The offloads that a replay has been told of, and has yet to come to.
    expected: VecDeque<Offload>,
    pub rejoin_replay: Option<Box<RejoinReplay>>,
    /// The last turn to be checked out, and whether it began in the middle of a statement.
    checked_out: Option<(TaskId, bool)>,
}

impl Offloads {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.workspaces.is_empty() && self.expected.is_empty()
    }

    pub fn is_offloaded(&self, workspace: WorkspaceId) -> bool {
        self.workspaces.contains_key(&workspace)
    }

    pub fn note_new_traps(&mut self) {
        self.workspaces.values_mut().for_each(|offloaded| offloaded.has_new_traps = true);
    }

    /// Keeps `action` for later if the workspace is offloaded, and returns whether it is.
    pub fn defer(&mut self, workspace: WorkspaceId, action: impl FnOnce() -> Deferred) -> bool {
        self.workspaces
            .get_mut(&workspace)
            .map(|offloaded| offloaded.deferred.push(action()))
            .is_some()
    }
}

impl Vm {
    /// Whether a slow statement or a compiler has this workspace on another thread.
    pub fn is_offloaded(&self, workspace: WorkspaceId) -> bool {
        self.offloads.is_offloaded(workspace)
    }

    pub fn has_offloaded_workspace(&self) -> bool {
        !self.offloads.workspaces.is_empty()
    }

    pub(super) fn check_out(&mut self, id: TaskId, steps: u64, builtins: u32) -> Turn {
        let task = self.task_mut(id);
        let (resumes, placeholder) = (!task.is_between_statements(), task.placeholder());
        let task = mem::replace(task, placeholder);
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
        let (yielded, _) = self.return_turn(turn);
        self.charge(id, yielded, begun, builtins, slice);
    }

    /// Puts a turn's task and workspace back. Returns how it ended, and the task's placeholder.
    fn return_turn(&mut self, turn: Turn) -> (Yield, Task) {
        let Turn { id, task, workspace, outbox, steps_before, yielded, .. } = turn;
        self.outbox.append(outbox, steps_before);
        self.workspaces[task.workspace] = workspace;
        (yielded, mem::replace(self.task_mut(id), task))
    }

    /// Goes on without the turn that was handed out last, and returns the place to record.
    pub fn offload(&mut self) -> Option<Offload> {
        let (task, resumes) = self.offloads.checked_out.take()?;
        self.mark_offloaded(self.tasks[&task].workspace, None);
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
                && self.offloads.rejoin_replay.is_none()
                && !task.program.uninterrupted
        })
    }

    /// Takes the first ready task out of the queue if its workspace is offloaded, or is due to
    /// be. Returns whether it did.
    pub(super) fn skip_if_offloaded(&mut self, id: TaskId) -> bool {
        let workspace = self.tasks[&id].workspace;
        if self
            .offloads
            .rejoin_replay
            .as_ref()
            .is_some_and(|rejoin_replay| rejoin_replay.task == id)
        {
            return false;
        }
        if !self.is_offloaded(workspace) && self.is_offload_due(id) {
            self.offloads.expected.pop_front();
            let turn = self.check_out(id, 0, 0);
            self.mark_offloaded(workspace, Some(Parked::Turn(turn.into())));
        }
        let is_offloaded = self.is_offloaded(workspace);
        if is_offloaded {
            self.ready.pop_front();
            self.turn_left = STEPS_PER_TURN;
        }
        is_offloaded
    }

    fn mark_offloaded(&mut self, workspace: WorkspaceId, parked: Option<Parked>) {
        let random = self.world.random;
        self.offloads.workspaces.insert(
            workspace,
            OffloadedWorkspace { random, parked, ..OffloadedWorkspace::default() },
        );
    }

    /// Takes back an offloaded turn that has been run.
    pub fn rejoin(&mut self, turn: Turn) {
        let (id, random) = (turn.id, turn.world.random);
        self.ready.retain(|&other| other != id);
        let (yielded, placeholder) = self.return_turn(turn);
        self.finish_rejoining(id, yielded, &placeholder, random);
    }

    /// Has a replay run the `steps` of an offloaded turn next, as it would have run at the time.
    pub fn replay_offloaded_turn(&mut self, id: TaskId, steps: u64) {
        if self.offloads.rejoin_replay.is_some() {
            return;
        }
        let workspace = self.tasks.get(&id).map(|task| task.workspace);
        let offloaded =
            workspace.and_then(|workspace| self.offloads.workspaces.get_mut(&workspace));
        let is_its_turn =
            |parked: &mut Parked| matches!(parked, Parked::Turn(turn) if turn.id == id);
        let Some(Parked::Turn(turn)) =
            offloaded.and_then(|offloaded| offloaded.parked.take_if(is_its_turn))
        else {
            return;
        };
        let world = mem::replace(&mut self.world, turn.world.clone());
        self.ready.retain(|&other| other != id);
        self.ready.push_front(id);
        let rejoin_replay = RejoinReplay {
            task: id,
            world,
            placeholder: self.return_turn(*turn).1,
            traps: mem::take(&mut self.debugger.traps),
            turn_left: mem::replace(&mut self.turn_left, steps.min(STEPS_PER_TURN)),
        };
        self.offloads.rejoin_replay = Some(rejoin_replay.into());
        self.reset_watches();
    }

    pub(super) fn finish_rejoin_replay(
        &mut self,
        id: TaskId,
        yielded: Yield,
        suspended: RejoinReplay,
    ) {
        let random = mem::replace(&mut self.world, suspended.world).random;
        (self.debugger.traps, self.turn_left) = (suspended.traps, suspended.turn_left);
        self.reset_logged_watches();
        self.finish_rejoining(id, yielded, &suspended.placeholder, random);
    }

    fn finish_rejoining(
        &mut self,
        id: TaskId,
        mut yielded: Yield,
        placeholder: &Task,
        random: Random,
    ) {
        let Some(offloaded) = self.offloads.workspaces.remove(&placeholder.workspace) else {
            return;
        };
        self.world.random.skip_as_many(offloaded.random, random);
        let is_stopped = offloaded.deferred.iter().any(|action| match action {
            Deferred::Stop { .. } => true,
            Deferred::StopTask(task) => *task == id,
            Deferred::Revertive(..) => false,
        });
        let task = self.task_mut(id);
        (task.paused, task.due) = (placeholder.paused, placeholder.due);
        (task.has_passed_traps, task.statement) = (false, None);
        // A stop or a pause has overtaken the request, which may be one that moves the stage.
        if (is_stopped || task.paused)
            && let (Yield::Request(request), State::Waiting(then)) = (&yielded, &task.state)
        {
            let (request, then) = (request.clone(), then.clone());
            let ask = move |_: &mut Context, _| Ok(Flow::Request(request.clone(), then.clone()));
            task.state = State::Woken(Some(Arc::new(ask)), Reply::Done.into());
            yielded = Yield::OutOfSteps;
        }
        let halt = self.change_made_by(id).filter(|_| !is_stopped && !offloaded.has_new_traps);
        self.handle_yield(id, yielded, halt);
        self.run_deferred(placeholder.workspace, offloaded);
    }

    /// Takes a workspace out, for a compiler. The caller then calls either [`Vm::put_workspace`]
    /// or [`Vm::offload_workspace`].
    pub fn take_workspace(&mut self, workspace: WorkspaceId) -> Workspace {
        mem::replace(&mut self.workspaces[workspace], Workspace::placeholder())
    }

    /// Goes on while a compiler has the workspace. A replay passes it in, to be `parked` meanwhile.
    pub fn offload_workspace(&mut self, workspace: WorkspaceId, parked: Option<Workspace>) {
        self.mark_offloaded(workspace, parked.map(|parked| Parked::Workspace(parked.into())));
    }

    /// The workspace that a replay has parked for a compiler.
    pub fn take_parked_workspace(&mut self, workspace: WorkspaceId) -> Option<Workspace> {
        let parked = &mut self.offloads.workspaces.get_mut(&workspace)?.parked;
        match parked.take_if(|parked| matches!(parked, Parked::Workspace(_)))? {
            Parked::Workspace(workspace) => Some(*workspace),
            Parked::Turn(_) => None,
        }
    }

    /// Takes a workspace back from a compiler. If the VM has gone on without it, `start` comes
    /// before all deferred actions, so that a stop also ends the task that it starts.
    pub fn put_workspace(
        &mut self,
        id: WorkspaceId,
        workspace: Workspace,
        start: impl FnOnce(&mut Self),
    ) {
        self.workspaces[id] = workspace;
        let offloaded = self.offloads.workspaces.remove(&id);
        start(self);
        if let Some(offloaded) = offloaded {
            self.sync_shared();
            self.run_deferred(id, offloaded);
        }
    }

    /// Requeues the tasks of a workspace that is back, and carries out the deferred actions.
    fn run_deferred(&mut self, workspace: WorkspaceId, offloaded: OffloadedWorkspace) {
        let own = self.tasks.iter().filter(|(_, task)| task.workspace == workspace);
        let runnable =
            own.filter(|(_, task)| !task.paused && !task.is_waiting()).map(|(&id, _)| id);
        let passed_over: Vec<_> = runnable.filter(|id| !self.ready.contains(id)).collect();
        self.ready.extend(passed_over);
        for action in offloaded.deferred {
            match action {
                Deferred::Revertive(time, revertive) => {
                    self.workspaces[workspace].state.on_revertive(time, &revertive)
                }
                Deferred::StopTask(task) => _ = self.stop_task(task),
                Deferred::Stop { cleans_up } => {
                    let own = self.tasks.iter().filter(|(_, task)| task.workspace == workspace);
                    let own: Vec<_> = own.map(|(&id, _)| id).collect();
                    own.into_iter().for_each(|id| self.cancel(id));
                    self.notify_stop(workspace, cleans_up);
                }
            }
        }
    }
}
