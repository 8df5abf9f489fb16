//! Collects the effects that the VM has for the engine.

use super::task::Task;
use crate::format::{Effect, SourceLine};

/// Effects in the order they arose, each with the number of statements begun by then.
#[derive(Clone, Default)]
pub(super) struct Outbox {
    pub steps: u64,
    pub effects: Vec<(u64, Effect)>,
    /// The source line of each effect, once a caller has asked for those.
    pub places: Option<Vec<Option<SourceLine>>>,
}

impl Outbox {
    pub fn push(&mut self, effect: Effect) {
        self.effects.push((self.steps, effect));
        self.places.iter_mut().for_each(|places| places.push(None));
    }

    /// Takes over the effects that `other` has gathered since it began to count from `steps_before`.
    pub fn append(&mut self, other: Self, steps_before: u64) {
        let renumber = |step| self.steps + (step - steps_before);
        self.effects
            .extend(other.effects.into_iter().map(|(step, effect)| (renumber(step), effect)));
        self.steps = renumber(other.steps);
    }

    pub fn push_from(&mut self, task: &Task, effect: Effect) {
        self.effects.push((self.steps, effect));
        if let Some(places) = &mut self.places {
            let (program, pc) = (&task.stack.program, task.stack.pc.saturating_sub(1));
            places.push(Some(SourceLine {
                file: program.source.name.clone(),
                line: program.spans[pc].line,
            }));
        }
    }
}
