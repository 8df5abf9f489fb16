//! Turns what happens into records, and decides when they are handed on.

use super::Engine;
use crate::format::{Body, Effect, TaskOutcome};

impl Engine {
    /// Records the machine's new effects, and gives those that the engine has to act on.
    pub(super) fn record_effects(&mut self) -> Vec<Effect> {
        let (context, mut actionable) = (&mut self.context, Vec::new());
        for (step, effect) in context.machine.vm.take_effects() {
            context.any_failed |= matches!(
                effect,
                Effect::Rejected
                    | Effect::Refused { .. }
                    | Effect::Ended { outcome: TaskOutcome::Failed, .. }
            );
            match &effect {
                Effect::Request { .. }
                | Effect::Ended { .. }
                | Effect::Halted { .. }
                | Effect::SetOutput { .. }
                | Effect::Sound { .. } => actionable.push(effect.clone()),
                output => self.subsystems.observer.forward_output(output),
            }
            context.feed.push(context.now, step, Body::Effect(effect));
        }
        actionable
    }

    /// Samples the machine if that is due, and hands the turn's records to the subscribers.
    pub(super) fn publish(&mut self) {
        let is_virtual = self.context.clock.is_virtual();
        // The virtual clock may never reach the next sample, so that is taken now.
        let is_going_idle = is_virtual
            && !self.context.machine.vm.is_busy()
            && !self.is_virtual_clock_held()
            && self.next_deadline().is_none();
        let is_awaited = !self.operator.syncs.is_empty();
        let is_due = self.sampler.due().is_some_and(|due| due <= self.context.now);
        let is_due = is_due && (is_virtual || !self.sampler.gives_way(&self.context.machine.vm));
        match is_due || is_going_idle || is_awaited {
            true if is_virtual => self.sample_everything(),
            true => self.sample_machine(),
            false => {}
        }
        let expects_more_records = match is_virtual {
            true => {
                !is_going_idle && !self.is_virtual_clock_held() && !self.context.feed.is_backed_up()
            }
            false => self.context.machine.vm.world().is_armed(),
        };
        if expects_more_records && !is_awaited || self.sampler.is_partway() {
            return self.context.feed.flush_if_due();
        }
        let seq = self.context.feed.flush();
        self.operator.syncs.drain(..).for_each(|sync| _ = sync.send(seq));
    }

    /// Finishes at once a sample that would otherwise be spread over several turns.
    pub(super) fn sample_everything(&mut self) {
        self.sampler.start_over();
        self.sample_machine();
        while self.sampler.is_partway() {
            self.sample_machine();
        }
    }

    fn sample_machine(&mut self) {
        self.compilers.free_unused_programs();
        for body in self.sampler.sample(self.context.now, &self.context.machine.vm) {
            self.context.record(body);
        }
    }
}
