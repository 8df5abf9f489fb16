//! The machine that runs every language: a pure state machine that can be cloned.
//!
//! It does no IO and reads no clock. Everything from outside arrives through a method of [`Vm`],
//! and everything that it wants leaves as an [`Effect`]. How its running is cut into calls of
//! [`Vm::run`] makes no difference to what it does, which is why a session replays exactly.

mod builtin;
mod call_plan;
mod calls;
mod debugging;
mod fast_path;
mod inner_loop;
#[cfg(test)]
mod inner_loop_tests;
mod interpret;
mod limits;
mod offload;
mod outbox;
mod program;
mod reactions;
mod recorded_value;
mod sharing;
mod stack;
mod task;
mod traps;
mod turns;
mod value;
mod workspace;
mod world;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use rigsh_hw::RigTime;
use rigsh_hw::bus::Revertive;
use rigsh_hw::io::Port;

use crate::format::{
    Effect, ImageId, Reply, RigFacts, SourceLine, TaskId, TaskOutcome, WorkspaceId,
};
pub use builtin::{Context, Flow};
pub use calls::Calls;
use debugging::Debugger;
pub use debugging::{Frame, TrapHit, WakeReason};
pub use fast_path::{FastPath, FastPathExit};
pub use limits::{require_room, require_text_room};
pub use offload::Turn;
use offload::{Deferred, Offloads};
use outbox::Outbox;
pub use program::{Address, Call, Callee, Claims, Op, Program, Routine};
use sharing::SharedVariable;
pub use task::Recovery;
use task::{State, Task, TaskKind};
pub use traps::{Traps, memory_address};
use turns::STEPS_PER_TURN;
pub use turns::Slice;
pub use value::{
    Comparison, Kind, List, Operator, Quad, SpelledNumber, Value, WrappingOperator, is_true,
    nearest_integer,
};
pub use workspace::{CodeHandle, LanguageState, Slot, Slots, Workspace, matches_name};
pub use world::{Entry, Reaction, Root, Trigger, World};

/// The virtual machine: all workspaces and tasks, and the scheduler that runs them.
#[derive(Clone)]
pub struct Vm {
    rig: Arc<RigFacts>,
    world: World,
    workspaces: Vec<Workspace>,
    tasks: BTreeMap<TaskId, Box<Task>>,
    tasks_started: u64,
    /// The tasks that can run. The first has `turn_left` steps of its turn to go.
    ready: VecDeque<TaskId>,
    turn_left: u64,
    paused: bool,
    /// Whether [`LanguageState::end_pass`] has yet to be called for the latest pass of reactions.
    pass_open: bool,
    /// Where the latest reaction started.
    latest_reaction: Option<Entry>,
    /// Sleeping tasks, by deadline and then in the order they were set.
    timers: BTreeMap<(RigTime, u64), TaskId>,
    timers_set: u64,
    outbox: Outbox,
    debugger: Debugger,
    shared: Vec<SharedVariable>,
    offloads: Offloads,
}

impl Vm {
    pub fn new(rig: RigFacts) -> Self {
        Self {
            world: World::new(rig.seed),
            rig: Arc::new(rig),
            workspaces: Vec::new(),
            tasks: BTreeMap::new(),
            tasks_started: 0,
            ready: VecDeque::new(),
            turn_left: STEPS_PER_TURN,
            paused: false,
            pass_open: false,
            latest_reaction: None,
            timers: BTreeMap::new(),
            timers_set: 0,
            outbox: Outbox::default(),
            debugger: Debugger::default(),
            shared: Vec::new(),
            offloads: Offloads::default(),
        }
    }

    /// How many statements have begun, in all tasks.
    pub fn steps(&self) -> u64 {
        self.outbox.steps
    }

    /// Whether [`Vm::run`] has anything to do.
    pub fn is_busy(&self) -> bool {
        !self.ready.is_empty()
    }

    pub fn has_tasks(&self) -> bool {
        !self.tasks.is_empty()
    }

    /// Whether one task could keep another, a callback or a scheduled block waiting.
    pub fn has_concurrent_work(&self) -> bool {
        self.tasks.len() + usize::from(self.world.is_armed()) > 1
    }

    pub fn has_unpaused_task(&self, counts: impl Fn(TaskId) -> bool) -> bool {
        self.tasks.iter().any(|(&id, task)| !task.paused && counts(id))
    }

    pub fn has_task(&self, id: TaskId) -> bool {
        self.tasks.contains_key(&id)
    }

    /// The task that began the chain of scheduled blocks which `id` is part of, or else `id`.
    pub fn root_of(&self, id: TaskId) -> Option<TaskId> {
        self.tasks.get(&id).map(|task| task.root.id())
    }

    /// The outputs that tasks have set without a request since the last call, each with the
    /// [root](Vm::root_of) of the last task to do so.
    pub fn take_output_setters(&mut self) -> impl Iterator<Item = (Port, Root)> + use<> {
        self.world.setters.take()
    }

    /// Whether a pause holds up nothing but this task.
    pub fn is_only_paused_task(&self, id: TaskId) -> bool {
        self.paused && !self.world.is_armed() && self.tasks.keys().eq([&id])
    }

    pub fn is_paused(&self) -> bool {
        self.paused
    }

    pub fn next_deadline(&self) -> Option<RigTime> {
        let sleeper = self.timers.first_key_value().map(|((deadline, _), _)| *deadline);
        sleeper.into_iter().chain(self.world.next_deadline()).min()
    }

    pub fn world(&self) -> &World {
        &self.world
    }

    pub fn latest_reaction(&self) -> Option<&Entry> {
        self.latest_reaction.as_ref()
    }

    pub fn has_unpaused_task_in(&self, workspace: WorkspaceId) -> bool {
        self.tasks.values().any(|task| task.workspace == workspace && !task.paused)
    }

    /// Each task, and the line that it is at.
    pub fn lines(&self) -> impl Iterator<Item = (TaskId, u32)> {
        self.tasks
            .iter()
            .filter(|(_, task)| task.kind != TaskKind::Reaction)
            .map(|(&id, task)| (id, task.line()))
    }

    pub fn workspaces(&self) -> &[Workspace] {
        &self.workspaces
    }

    /// The images that scripts can still use.
    pub fn images(&self) -> impl Iterator<Item = ImageId> {
        self.workspaces.iter().flat_map(|workspace| workspace.state.images())
    }

    /// The image that some language keeps under this name.
    pub fn image_named(&self, name: &str) -> Option<ImageId> {
        self.workspaces.iter().find_map(|workspace| workspace.state.image_named(name))
    }

    pub fn workspace_mut(&mut self, id: WorkspaceId) -> &mut Workspace {
        &mut self.workspaces[id]
    }

    pub fn add_workspace(&mut self, workspace: Workspace) {
        self.workspaces.push(workspace);
        self.replicate_shared_in(self.workspaces.len() - 1);
    }

    /// The program of a task that holds something which a new task in `workspace` would claim.
    pub fn claim_holder(&self, workspace: WorkspaceId, claims: Claims) -> Option<&Program> {
        let holds = |task: &Task| {
            let held = task.program.claims;
            claims.stage && held.stage
                || claims.workspace && held.workspace && task.workspace == workspace
        };
        self.tasks.values().find(|task| holds(task)).map(|task| &*task.program)
    }

    /// Adds a task. The caller has made sure that its claims have no [`Vm::claim_holder`].
    pub fn start(&mut self, workspace: WorkspaceId, program: Arc<Program>, typed: bool) {
        let kind = if typed { TaskKind::Typed } else { TaskKind::File };
        let mut task = self.new_task(workspace, Entry { program, address: 0 }, kind);
        if typed {
            task.recovery = self.workspaces[workspace].prompt_recovery;
        }
        let task = self.add_task(task);
        self.emit(Effect::Started { task });
    }

    fn task_mut(&mut self, id: TaskId) -> &mut Task {
        self.tasks.get_mut(&id).expect("a task is only ready while it exists")
    }

    /// Makes a task that has the next id, and is due now.
    fn new_task(&mut self, workspace: WorkspaceId, entry: Entry, kind: TaskKind) -> Task {
        self.tasks_started += 1;
        Task::new(TaskId(self.tasks_started), workspace, entry, kind, self.world.now)
    }

    fn add_task(&mut self, task: Task) -> TaskId {
        let id = task.id;
        self.pass_open |= task.program.uninterrupted;
        self.ready.extend((!task.paused).then_some(id));
        self.tasks.insert(id, task.into());
        id
    }

    /// Moves the clock on, and wakes the tasks whose time has come.
    pub fn set_time(&mut self, now: RigTime) {
        self.world.now = self.world.now.max(now);
        self.start_due_reactions();
        while let Some(timer) = self.timers.first_entry().filter(|timer| timer.key().0 <= now) {
            let task = timer.remove();
            self.wake(task, Reply::Done.into(), WakeReason::Timer);
        }
    }

    /// Wakes a waiting task. A reply to one that has ended is dropped.
    pub fn reply(&mut self, id: TaskId, reply: Arc<Reply>) {
        let wake_reason = if let Reply::Answer(answer) = &*reply {
            WakeReason::Answer(answer.clone())
        } else {
            WakeReason::Reply
        };
        self.wake(id, reply, wake_reason);
    }

    fn wake(&mut self, id: TaskId, reply: Arc<Reply>, wake_reason: WakeReason) {
        if let Some(task) = self.tasks.get_mut(&id)
            && let State::Waiting(then) = &mut task.state
        {
            task.state = State::Woken(then.take(), reply);
            task.wake_reason = (self.world.now, wake_reason);
            if !task.paused {
                self.ready.push_back(id);
            }
        }
    }

    /// Passes a device's report from the bus on to every language.
    pub fn on_revertive(&mut self, revertive: &Revertive) {
        let now = self.world.now;
        for (id, workspace) in self.workspaces.iter_mut().enumerate() {
            if !self.offloads.defer(id, || Deferred::Revertive(now, revertive.clone())) {
                workspace.state.on_revertive(now, revertive);
            }
        }
    }

    /// Pauses or resumes the tasks that exist. Scripts that start during a pause do run, and
    /// so do delayed blocks; callbacks and loop passes wait.
    pub fn set_paused(&mut self, paused: bool) {
        self.paused = paused;
        for task in self.tasks.values_mut() {
            // A loop that was held up goes on from now, rather than making up for lost time.
            if task.paused {
                task.due = self.world.now;
            }
            task.paused = paused && (task.paused || !task.program.uninterrupted);
        }
        self.debugger.focus.take_if(|_| !paused);
        self.requeue();
    }

    fn requeue(&mut self) {
        let runnable = |task: &Task| !task.paused && !task.is_waiting();
        self.ready =
            self.tasks.iter().filter(|(_, task)| runnable(task)).map(|(&id, _)| id).collect();
        self.turn_left = STEPS_PER_TURN;
        self.pass_open |= self.is_in_pass();
    }

    /// Ends every task, and forgets all callbacks and scheduled blocks. If `cleans_up`, the code
    /// that scripts have named for that then starts. The tasks of an offloaded workspace end
    /// when it is back, and do nothing more.
    pub fn stop(&mut self, cleans_up: bool) {
        self.ready.clear();
        self.timers.clear();
        self.world.disarm();
        self.paused = false;
        self.turn_left = STEPS_PER_TURN;
        let present = self.tasks.iter().filter(|(_, task)| !self.is_offloaded(task.workspace));
        for id in present.map(|(&id, _)| id).collect::<Vec<_>>() {
            self.end(id, TaskOutcome::Stopped);
        }
        self.debugger.traps.goal = None;
        for workspace in 0..self.workspaces.len() {
            if !self.offloads.defer(workspace, || Deferred::Stop { cleans_up }) {
                self.notify_stop(workspace, cleans_up);
            }
        }
    }

    fn notify_stop(&mut self, workspace: WorkspaceId, cleans_up: bool) {
        if let Some(entry) = self.workspaces[workspace].state.stop().filter(|_| cleans_up) {
            let task = self.new_task(workspace, entry, TaskKind::File);
            let task = self.add_task(task);
            self.emit(Effect::Started { task });
        }
    }

    /// Ends one task, and lets it clean up.
    pub fn stop_task(&mut self, id: TaskId) -> Result<(), String> {
        let task = self.tasks.get(&id).ok_or_else(|| format!("there is no task {}", id.0))?;
        let (workspace, owns_workspace) = (task.workspace, task.program.claims.workspace);
        if !self.offloads.defer(workspace, || Deferred::StopTask(id)) {
            self.cancel(id);
            if owns_workspace {
                self.notify_stop(workspace, true);
            }
        }
        Ok(())
    }

    fn cancel(&mut self, id: TaskId) {
        if self.ready.front() == Some(&id) {
            self.turn_left = STEPS_PER_TURN;
        }
        self.ready.retain(|&other| other != id);
        self.timers.retain(|_, other| *other != id);
        self.end(id, TaskOutcome::Stopped);
    }

    pub fn emit(&mut self, effect: Effect) {
        self.outbox.push(effect);
    }

    pub fn has_effects(&self) -> bool {
        !self.outbox.effects.is_empty()
    }

    /// The effects since the last call, each with the step at which it arose.
    pub fn take_effects(&mut self) -> Vec<(u64, Effect)> {
        std::mem::take(&mut self.outbox.effects)
    }

    /// Like [`Vm::take_effects`], but with each effect's source line. The first call has no lines.
    pub fn take_placed_effects(&mut self) -> Vec<(Effect, Option<SourceLine>)> {
        let places = self
            .outbox
            .places
            .replace(Vec::new())
            .into_iter()
            .flatten()
            .chain(std::iter::repeat(None));
        self.take_effects().into_iter().map(|(_, effect)| effect).zip(places).collect()
    }

    fn end(&mut self, id: TaskId, outcome: TaskOutcome) {
        if let Some(mut task) = self.tasks.remove(&id) {
            let line = task.line();
            task.stack.unwind(0, &mut self.workspaces[task.workspace]);
            if outcome == TaskOutcome::Failed && task.program.uninterrupted {
                let own =
                    self.world.scheduled.values_mut().filter(|block| block.scheduled_by == id);
                own.for_each(|block| block.root = Root::Failed);
            }
            self.forget_task_in_traps(id);
            self.reset_watches();
            if task.kind != TaskKind::Reaction || outcome == TaskOutcome::Failed {
                let root = Some(task.root.id()).filter(|&root| root != id);
                self.emit(Effect::Ended { task: id, outcome, line, root });
            }
        }
    }
}
