//! The one way to the safe state, and the ends of a session.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering;

use super::{ENDING_DEADLINE, Engine, Leader, Setters};
use crate::format::{Body, Event, NoticeLevel, SessionEnd, Sound, StopCause};

impl Engine {
    /// Motion halts, outputs go to their stop levels, and tasks end. A device that fails to obey
    /// does not keep the others from being told.
    pub(super) fn stop(&mut self, cause: StopCause) {
        let halted = self.stage.halt(self.now);
        self.ports.stop(self.now);
        self.bus.device.stop(self.now);
        self.setters = Setters::default();
        self.stops += 1;
        self.queue.stop();
        self.speaker.iter().for_each(|speaker| speaker.send(Sound::Stop));
        self.observer.iter_mut().for_each(|observer| observer.set_muted(true));
        self.has_new_orders = false;
        self.events.clear();
        self.first_jobs.clear();
        self.leader = Leader::None;
        self.routines
            .drain(..)
            .filter_map(|flag| flag.upgrade())
            .for_each(|flag| flag.store(true, Ordering::Relaxed));
        self.waiters.clear();
        self.background.clear();
        self.asked.clear();
        self.loading.clear();
        self.cameras.forget_all();
        self.gallery.forget_all();
        self.chores.cancel_all();
        self.record_effects();
        self.feed_machine(Event::Stop { cause });
        self.record_effects();
        self.record_ports();
        if let Err(fault) = halted {
            self.notice(NoticeLevel::Error, format!("the state of the stage is unknown: {fault}"));
        }
    }

    fn has_routines(&self) -> bool {
        self.routines.iter().any(|flag| flag.strong_count() > 0)
    }

    /// Whether a stop might change anything. With an ECU there is no telling.
    pub(super) fn has_anything_to_stop(&mut self) -> bool {
        let vm = &self.machine.vm;
        self.ports.device.as_ecu().is_some()
            || self.observer.as_ref().is_some_and(|observer| !observer.is_muted())
            || vm.has_tasks()
            || !self.queue.is_empty()
            || vm.is_paused()
            || !self.waiters.is_empty()
            || self.has_routines()
            || vm.world().is_armed()
            || self.stage.has_work()
            || self.bus.device.has_anything_to_stop()
            || self.ports.is_up() && !self.ports.is_at_stop_levels()
    }

    /// Stops, and ends the session once the devices have obeyed. The first cause is the one kept.
    pub(super) fn end(&mut self, cause: StopCause) {
        if self.ending.is_none() {
            self.ending = Some((cause, self.now));
            self.stop(cause);
        }
    }

    /// Ctrl-C ends the session, but the first one lets scripts clean up once the rig has halted.
    pub(super) fn end_after_cleanup(&mut self) {
        if self.cleaning_up || self.ending.is_some() {
            return self.end(StopCause::Operator);
        }
        self.stop(StopCause::Operator);
        self.cleaning_up = self.machine.vm.has_tasks();
        if !self.cleaning_up {
            self.ending = Some((StopCause::Operator, self.now));
        }
    }

    pub(super) fn outlives_a_fault(&self) -> bool {
        self.settings.survives_faults && self.ending.is_none()
    }

    /// Stops. Only a console outlives that.
    pub(super) fn abandon(&mut self, cause: StopCause) {
        if self.outlives_a_fault() {
            return self.stop(cause);
        }
        if self.ending.is_some() && cause == StopCause::DeviceFault {
            // The fault may have cost the device the rest of the stop that was under way.
            self.ports.stop(self.now);
        }
        self.end(cause);
        // A fault outranks any other cause, because it means that the rig may not be safe.
        if cause == StopCause::DeviceFault {
            self.ending = self.ending.map(|(_, since)| (cause, since));
        }
    }

    /// Timers cannot run while so much waits to be written, so no output may be left on.
    pub(super) fn stop_if_records_pile_up(&mut self) {
        if !self.clock.is_virtual()
            && self.feed.is_far_behind()
            && self.machine.vm.is_busy()
            && self.ports.is_up()
            && !self.ports.is_at_stop_levels()
        {
            self.abandon(StopCause::OutputLost);
            let text = "the rig was stopped, because the terminal or the disk does not keep up with the scripts' output";
            self.notice(NoticeLevel::Error, text);
        }
    }

    /// Whether a rehearsal must go on to show an output being left on, as a real session would.
    pub(super) fn awaits_max_on(&self) -> bool {
        self.settings.ends_when_idle
            && self.machine.vm.world().is_armed()
            && self.ports.switch_off_due().is_some()
    }

    pub(super) fn is_idle(&mut self) -> bool {
        let (vm, observer) = (&self.machine.vm, self.observer.as_ref());
        let world = vm.world();
        // In real time an edge or a command may come at any moment.
        let listens = world.armed_on_device || !world.callbacks.is_empty() || observer.is_some();
        let gives_up = self.settings.paced_by_input && self.settings.time_limit.is_none();
        let waits = listens && !self.clock.is_virtual() && !gives_up;
        let observer_is_busy = observer
            .is_some_and(|observer| observer.is_thinking() || !observer.commands.is_empty());
        let has_work = vm.has_unpaused_task(|_| true)
            || !world.scheduled.is_empty() && !vm.is_paused()
            || !self.queue.is_empty()
            || self.awaits_max_on()
            || observer_is_busy
            || self.has_routines();
        self.began.is_some()
            && !waits
            && !has_work
            && !self.ports.has_scripted_input_left()
            && self.ports.device.is_settled()
    }

    pub(super) fn has_ended(&mut self) -> Option<StopCause> {
        let (cause, since) = self.ending?;
        let is_safe = self.stage.is_at_rest()
            && self.ports.device.is_settled()
            && self.bus.device.is_settled();
        // A slow statement holds variables that `--dump-vars` is owed, but nobody who is in a hurry.
        let is_hurried = self.settings.survives_faults
            || matches!(cause, StopCause::Operator | StopCause::Signal | StopCause::Panic);
        let is_whole = is_hurried || !self.machine.vm.has_workspace_away();
        if is_safe && is_whole && !self.chores.is_writing() {
            return Some(cause);
        }
        if self.now.since(since) < ENDING_DEADLINE {
            return None;
        }
        if is_safe {
            let text = if is_whole {
                "a file was still being written"
            } else {
                "a statement was still running"
            };
            self.notice(NoticeLevel::Warning, text);
            return Some(cause);
        }
        self.guarding.is_stop_in_doubt = true;
        self.notice(NoticeLevel::Error, "the rig has not confirmed that it has stopped");
        Some(StopCause::DeviceFault)
    }

    /// After a panic the machine cannot be trusted, but devices still need to be led through their
    /// stop. A device whose own driver panics again does not keep the others from theirs.
    pub(super) fn end_after_panic(&mut self) -> SessionEnd {
        self.now = self.clock.now();
        if catch_unwind(AssertUnwindSafe(|| self.stop(StopCause::Panic))).is_err() {
            self.guarding.is_stop_in_doubt = true;
            _ = catch_unwind(AssertUnwindSafe(|| self.ports.stop(self.now)));
            _ = catch_unwind(AssertUnwindSafe(|| self.bus.device.stop(self.now)));
        }
        let mut unsettled: Vec<fn(&mut Self) -> bool> = vec![
            |this| this.stage_link.is_live && !this.stage.has_come_to_rest(this.now),
            |this| {
                _ = this.ports.device.poll(this.now);
                !this.ports.device.is_settled()
            },
            |this| {
                _ = this.bus.device.advance(this.now, false);
                !this.bus.device.is_settled()
            },
        ];
        let deadline = self.now + ENDING_DEADLINE;
        let (devices, mut is_waiting) = (unsettled.len(), true);
        while is_waiting && self.now < deadline {
            self.guarding.keep_alive(self.now);
            is_waiting = false;
            unsettled.retain(|is_busy| {
                let outcome = catch_unwind(AssertUnwindSafe(|| is_busy(self)));
                outcome.map(|is_busy| is_waiting |= is_busy).is_ok()
            });
            std::thread::sleep(std::time::Duration::from_micros(200));
            self.now = self.clock.now();
        }
        self.guarding.is_stop_in_doubt |= is_waiting || unsettled.len() < devices;
        self.finish(StopCause::Panic)
    }

    pub(super) fn finish(&mut self, cause: StopCause) -> SessionEnd {
        self.guarding.finish();
        let end = SessionEnd { cause, any_failed: self.any_failed };
        self.sample_everything();
        self.record(Body::End(end));
        self.feed.flush();
        end
    }
}
