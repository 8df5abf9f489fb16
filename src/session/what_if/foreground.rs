//! Follows the tasks that a console's next line would wait for.

use std::collections::BTreeSet;

use rigsh_hw::RigTime;

use crate::format::{Effect, Event, ScriptOrigin, TaskId};

#[derive(Default)]
pub struct Foreground {
    tasks: BTreeSet<TaskId>,
    next_is_in_background: bool,
    /// When the last of them ended, unless another has started since.
    pub clear_since: Option<RigTime>,
}

impl Foreground {
    pub fn hear_event(&mut self, event: &Event) {
        if let Event::Run(job) = event {
            self.next_is_in_background =
                job.in_background || job.script.origin == ScriptOrigin::Observer;
        }
    }

    pub fn hear_effect(&mut self, time: RigTime, effect: &Effect) {
        match *effect {
            Effect::Started { task } if !std::mem::take(&mut self.next_is_in_background) => {
                self.tasks.insert(task);
                self.clear_since = None;
            }
            Effect::Ended { task, .. } if self.tasks.remove(&task) && self.tasks.is_empty() => {
                self.clear_since = Some(time)
            }
            _ => {}
        }
    }

    pub fn is_clear(&self) -> bool {
        self.tasks.is_empty()
    }
}
