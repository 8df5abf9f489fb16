//! Turns what happens into records, and decides when they are handed on.

use super::Engine;
use crate::format::{Body, Effect, Notice, NoticeLevel, TaskOutcome};

impl Engine {
    /// Records the machine's new effects, and gives those that the engine has to act on.
    pub(super) fn record_effects(&mut self) -> Vec<Effect> {
        let mut actionable = Vec::new();
        for (step, effect) in self.machine.vm.take_effects() {
            self.any_failed |= matches!(
                effect,
                Effect::Rejected
                    | Effect::Refused { .. }
                    | Effect::Ended { outcome: TaskOutcome::Failed, .. }
            );
            match (&effect, &mut self.observer) {
                (
                    Effect::Request { .. }
                    | Effect::Ended { .. }
                    | Effect::Halted { .. }
                    | Effect::SetOutput { .. }
                    | Effect::Sound { .. },
                    _,
                ) => actionable.push(effect.clone()),
                (Effect::DeviceLine { text }, Some(observer)) => observer.tell(text),
                (Effect::UploadAccepted { .. }, Some(observer)) => {
                    observer.tell(rigsh_hw::io::ecu::ACCEPTED)
                }
                _ => {}
            }
            self.feed.push(self.now, step, Body::Effect(effect));
        }
        actionable
    }

    pub(super) fn record(&mut self, body: Body) {
        self.feed.push(self.now, self.machine.vm.steps(), body);
    }

    pub(super) fn notice(&mut self, level: NoticeLevel, text: impl Into<String>) {
        self.any_failed |= level == NoticeLevel::Error;
        self.record(Body::Notice(Notice { level, text: text.into() }));
    }

    pub(super) fn publish(&mut self) {
        // The virtual clock may never reach the next sample, so that is taken now.
        let going_idle = self.clock.is_virtual()
            && !self.machine.vm.is_busy()
            && !self.is_held_up()
            && self.next_deadline().is_none();
        let is_due = going_idle
            || !self.syncs.is_empty()
            || self.sampler.due().is_some_and(|due| due <= self.now);
        match is_due {
            true if self.clock.is_virtual() => self.sample_everything(),
            true => self.sample_machine(),
            false => {}
        }
        let is_racing = match self.clock.is_virtual() {
            true => !going_idle && !self.is_held_up() && !self.feed.is_backed_up(),
            false => self.machine.vm.world().is_armed(),
        };
        if is_racing && self.syncs.is_empty() || self.sampler.is_partway() {
            return self.feed.hold_back();
        }
        let seq = self.feed.flush();
        self.syncs.drain(..).for_each(|sync| _ = sync.send(seq));
    }

    /// Finishes at once what would otherwise be spread over several turns.
    pub(super) fn sample_everything(&mut self) {
        self.sampler.start_over();
        self.sample_machine();
        while self.sampler.is_partway() {
            self.sample_machine();
        }
    }

    fn sample_machine(&mut self) {
        self.queue.free_unused_programs();
        for body in self.sampler.sample(self.now, &self.machine.vm) {
            self.record(body);
        }
    }
}
