//! Follows the tasks that a console's next line would wait for.

use std::collections::BTreeSet;

use rigsh_hw::RigTime;

use crate::format::{Effect, Event, ScriptOrigin, TaskId};

/// The running tasks that are not in the background.
#[derive(Default)]
pub struct ForegroundTasks {
    tasks: BTreeSet<TaskId>,
    next_is_in_background: bool,
    /// When the last foreground task ended, unless another has started since.
    pub idle_since: Option<RigTime>,
}

impl ForegroundTasks {
    pub fn on_event(&mut self, event: &Event) {
        if let Event::Run(job) = event {
            self.next_is_in_background =
                job.in_background || job.script.origin == ScriptOrigin::Observer;
        }
    }

    pub fn on_effect(&mut self, time: RigTime, effect: &Effect) {
        match *effect {
            Effect::Started { task } if !std::mem::take(&mut self.next_is_in_background) => {
                self.tasks.insert(task);
                self.idle_since = None;
            }
            Effect::Ended { task, .. } if self.tasks.remove(&task) && self.tasks.is_empty() => {
                self.idle_since = Some(time)
            }
            _ => {}
        }
    }

    pub fn is_idle(&self) -> bool {
        self.tasks.is_empty()
    }
}
