//! Switches off what a script has left on, when the script fails or `:stop N` ends it.

use std::collections::BTreeSet;

use super::Engine;
use super::subsystem::Failure;
use crate::format::{NoticeLevel, StopCause, TaskId, TaskOutcome};

/// Who was the last to set an output or a slot.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Setter {
    /// A scheduled block counts as the script or callback that scheduled it, whose work it carries on.
    Task(TaskId),
    /// An `:out` command in a `.rigsh` file.
    CommandFile,
}

/// What the subsystems have done to clean up after a script.
#[derive(Default)]
pub struct CleanupReport {
    /// Each change in words, such as `output 3 (pump) low`.
    pub changes: Vec<String>,
    /// Whether a change takes effect only once the stage is at rest.
    pub needs_stage_at_rest: bool,
}

/// The setters that the running `.rigsh` files answer for. A file that fails counts as one script.
#[derive(Default)]
pub(super) struct CommandFileSetters {
    /// How many files are running each other.
    depth: usize,
    setters: BTreeSet<Setter>,
}

impl CommandFileSetters {
    /// Notes that a line of input has started `task` in the foreground.
    pub fn note_task(&mut self, task: TaskId) {
        self.setters.extend((self.depth > 0).then_some(Setter::Task(task)));
    }

    /// Notes an `:out` command, and gives its setter. One that was typed has none.
    pub fn note_output_command(&mut self) -> Option<Setter> {
        let setter = (self.depth > 0).then_some(Setter::CommandFile);
        self.setters.extend(setter);
        setter
    }
}

impl Engine {
    /// Notes that a `.rigsh` file has started, or has ended with `outcome`.
    pub(super) fn note_command_file(&mut self, name: &str, outcome: Option<TaskOutcome>) {
        let files = &mut self.command_files;
        let Some(outcome) = outcome else { return files.depth += 1 };
        files.depth = files.depth.saturating_sub(1);
        if outcome == TaskOutcome::Failed {
            let setters = std::mem::take(&mut files.setters);
            self.clean_up(&|setter| setters.contains(&setter), &format!("{name} has failed"));
        } else if files.depth == 0 {
            files.setters.clear();
        }
    }

    /// Sets the stop level of all that `task` was the last to set, and logs that with `reason`.
    pub(super) fn clean_up_after(&mut self, task: TaskId, reason: &str) {
        self.clean_up(&|setter| setter == Setter::Task(task), reason);
    }

    fn clean_up(&mut self, has_ended: &dyn Fn(Setter) -> bool, reason: &str) {
        let mut report = CleanupReport::default();
        for subsystem in self.subsystems.all_mut() {
            subsystem.clean_up(&mut self.context, has_ended, &mut report);
        }
        if !report.changes.is_empty() {
            let text = format!("{reason}, so rigsh has set {}", report.changes.join(", "));
            self.context.notice(NoticeLevel::Warning, text);
        }
        if report.needs_stage_at_rest && self.subsystems.stage.has_work() {
            let text =
                "the rig was stopped, because a Grbl cannot switch an output off during a move";
            self.fail(Failure { cause: StopCause::OutputsLeftOn, text: text.into() });
        }
    }
}
