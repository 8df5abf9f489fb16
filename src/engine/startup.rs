//! Starts a session's first scripts, and follows the main one.

use std::collections::{BTreeSet, VecDeque};

use rigsh_hw::RigTime;

use super::context::Context;
use super::{Control, Engine};
use crate::format::{Event, ScriptJob, StopCause, TaskId, WorkspaceId};

/// How far the scripts that were named on the command line have come.
pub(super) struct Startup {
    /// When the devices first answered. The time limit counts from then.
    pub began: Option<RigTime>,
    /// The scripts that wait for the devices to answer.
    first_scripts: VecDeque<ScriptJob>,
    main_script: MainScript,
    /// The tasks of files that arm callbacks and then end.
    pub arming_tasks: BTreeSet<TaskId>,
}

/// The script that starts once the others have been loaded, and whose end ends the session.
enum MainScript {
    None,
    Waiting(Box<ScriptJob>),
    Compiling(WorkspaceId),
    Running(TaskId),
}

impl Startup {
    /// Keeps the scripts among `first_events`, and queues the other events at once.
    pub fn new(first_events: Vec<Event>, context: &mut Context) -> Self {
        let mut first_scripts = VecDeque::new();
        for event in first_events {
            match event {
                Event::Run(job) => first_scripts.push_back(*job),
                other => context.events.push_back(other),
            }
        }
        let main = first_scripts.pop_back_if(|_| context.settings.last_script_is_main);
        let main_script = main.map_or(MainScript::None, |job| MainScript::Waiting(job.into()));
        Self { began: None, first_scripts, main_script, arming_tasks: BTreeSet::new() }
    }

    pub fn is_arming(&self) -> bool {
        !self.arming_tasks.is_empty()
    }

    /// Drops the scripts that have not started.
    pub fn stop(&mut self) {
        self.first_scripts.clear();
        self.main_script = MainScript::None;
        self.arming_tasks.clear();
    }

    /// Notes that the script for `workspace` has become `task`, or has been rejected.
    pub fn note_start(&mut self, workspace: WorkspaceId, task: Option<TaskId>) {
        if matches!(self.main_script, MainScript::Compiling(own) if own == workspace) {
            self.main_script = task.map_or(MainScript::None, MainScript::Running);
        }
    }
}

impl Engine {
    /// Starts the first scripts if every device has just become ready.
    pub(super) fn start_first_scripts(&mut self) {
        let all_connected = || self.subsystems.all().all(|one| one.has_connected(&self.context));
        if self.startup.began.is_some() || !all_connected() {
            return;
        }
        self.startup.began = Some(self.context.now);
        while let Some(job) = self.startup.first_scripts.pop_front() {
            // A simulated rig can wait for the compiler, so that its scripts all start together.
            if self.context.is_live {
                self.dispatch();
                self.handle_command(Control::Submit(job.into()));
            } else {
                self.context.events.push_back(Event::Run(job.into()));
            }
        }
        self.dispatch();
    }

    /// Starts the main script when its time has come, and ends the session when it has ended.
    pub(super) fn follow_main_script(&mut self) {
        let may_start =
            self.startup.began.is_some() && !self.startup.is_arming() && !self.has_queued_work();
        match std::mem::replace(&mut self.startup.main_script, MainScript::None) {
            MainScript::Waiting(job) if may_start => {
                self.startup.main_script = MainScript::Compiling(job.workspace);
                self.compile_and_start(job);
                self.dispatch();
            }
            MainScript::Running(task) if !self.context.machine.vm.has_task(task) => {
                self.end(StopCause::Done)
            }
            other => self.startup.main_script = other,
        }
    }
}
