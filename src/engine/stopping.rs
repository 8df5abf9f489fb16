//! The one way to the safe state, and the ways in which a session ends.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use super::Engine;
use super::cleanup::CommandFileSetters;
use super::subsystem::{Failure, Subsystem};
use super::subsystems::Subsystems;
use crate::format::{Body, Event, NoticeLevel, SessionEnd, StopCause};

/// How long the devices may take to confirm the last stop, and files to be written.
pub(super) const LONGEST_ENDING: Duration = Duration::from_secs(10);

impl Engine {
    /// Motion halts, outputs go to their stop levels, and tasks end. A device that fails to obey
    /// does not keep the others from being stopped.
    pub(super) fn stop(&mut self, cause: StopCause) {
        let failures = self.stop_subsystems();
        self.stop_count += 1;
        self.queue.stop();
        self.compilers.stop();
        self.startup.stop();
        self.operator.stop();
        self.command_files = CommandFileSetters::default();
        self.context.jobs.cancel_all();
        self.record_effects();
        // What an ECU has printed just before is data, and its last answer may explain its fault.
        let keeps_replies = cause == StopCause::DeviceFault && self.context.machine.has_ecu();
        let is_kept = |event: &Event| match event {
            Event::Reply { .. } => keeps_replies,
            other => matches!(other, Event::EcuLine(_)),
        };
        let events = std::mem::take(&mut self.context.events).into_iter();
        for event in events.filter(is_kept) {
            self.feed_machine(event);
            self.record_effects();
        }
        self.feed_machine(Event::Stop { cause });
        self.record_effects();
        self.subsystems.ports.record_levels(&mut self.context);
        for failure in failures {
            self.context.notice(NoticeLevel::Error, failure.text);
        }
    }

    fn stop_subsystems(&mut self) -> Vec<Failure> {
        self.subsystems.all_mut().filter_map(|one| one.stop(&mut self.context).err()).collect()
    }

    /// Whether a stop might change anything.
    pub(super) fn needs_stop(&mut self) -> bool {
        let vm = &self.context.machine.vm;
        vm.has_tasks()
            || vm.is_paused()
            || vm.world().is_armed()
            || self.has_queued_work()
            || !self.operator.waiters.is_empty()
            || self.operator.runs_command_file()
            || self.subsystems.all_mut().any(|subsystem| subsystem.needs_stop())
    }

    /// Stops the rig because of `failure`, and logs it. Only a console's session goes on.
    pub(super) fn fail(&mut self, Failure { cause, text }: Failure) {
        if self.context.survives_faults() {
            self.stop(cause);
        } else if cause != StopCause::DeviceFault {
            self.end(cause);
        } else if let Some((_, since)) = self.context.ending {
            // A fault outranks any other cause, because it means that the rig may not be safe.
            self.context.ending = Some((cause, since));
            // The fault may have cost the device the rest of the stop that was under way.
            self.subsystems.ports.send_stop_levels(self.context.now);
        } else {
            self.end(cause);
        }
        self.context.notice(NoticeLevel::Error, text);
    }

    /// Stops, and ends the session once the devices have obeyed. The first cause is the one kept.
    pub(super) fn end(&mut self, cause: StopCause) {
        if self.context.ending.is_none() {
            self.context.ending = Some((cause, self.context.now));
            self.stop(cause);
        }
    }

    /// Ends the session for Ctrl-C. The first one lets scripts clean up once the rig has halted.
    pub(super) fn end_after_cleanup(&mut self) {
        if self.ends_after_cleanup || self.context.ending.is_some() {
            return self.end(StopCause::Operator);
        }
        self.stop(StopCause::Operator);
        self.ends_after_cleanup = self.context.machine.vm.has_tasks();
        if !self.ends_after_cleanup {
            self.context.ending = Some((StopCause::Operator, self.context.now));
        }
    }

    /// Timers cannot run while so much waits to be written, so no output may be left on.
    pub(super) fn stop_if_records_pile_up(&mut self) {
        if !self.context.clock.is_virtual()
            && self.context.feed.is_far_behind()
            && self.context.machine.vm.is_busy()
            && self.subsystems.ports.has_output_on()
        {
            let text = "the rig was stopped, because the terminal or the disk does not keep up with the scripts' output";
            self.fail(Failure { cause: StopCause::OutputLost, text: text.into() });
        }
    }

    /// Ends the session if all that it was there for has been done.
    pub(super) fn end_if_done(&mut self) {
        if self.ends_after_cleanup && !self.context.machine.vm.has_tasks() {
            self.end(StopCause::Operator);
        }
        if !self.context.settings.ends_when_idle || !self.is_idle() {
            return;
        }
        if self.context.machine.vm.world().armed_on_device {
            let text = "the ECU may have had more to do; --for waits for it";
            self.context.notice(NoticeLevel::Warning, text);
        }
        if self.context.machine.vm.is_paused() {
            let text = "the session was paused, and nobody is left to resume it";
            self.context.notice(NoticeLevel::Warning, text);
        }
        self.end(StopCause::Done);
    }

    fn is_idle(&mut self) -> bool {
        let (vm, settings) = (&self.context.machine.vm, &self.context.settings);
        let world = vm.world();
        // In real time an edge or an observer's command may come at any moment.
        let is_listening = world.armed_on_device
            || !world.callbacks.is_empty()
            || self.subsystems.observer.is_present();
        let has_run_out_of_input = settings.is_input_piped && settings.time_limit.is_none();
        let has_work = is_listening && !self.context.clock.is_virtual() && !has_run_out_of_input
            || vm.has_unpaused_task(|_| true)
            || !world.scheduled.is_empty() && !vm.is_paused()
            || self.has_queued_work()
            || self.operator.runs_command_file();
        self.startup.began.is_some()
            && !has_work
            && self.subsystems.all_mut().all(|subsystem| subsystem.lets_run_end(&self.context))
    }

    /// Gives the cause once a session that is ending need wait for nothing more.
    pub(super) fn has_ended(&mut self) -> Option<StopCause> {
        let context = &mut self.context;
        let (cause, since) = context.ending?;
        let is_safe = self.subsystems.all().all(Subsystem::is_settled);
        // `--dump-vars` needs the variables that a slow statement holds, but Ctrl-C does not wait.
        let is_urgent = context.settings.survives_faults
            || matches!(cause, StopCause::Operator | StopCause::Signal | StopCause::Panic);
        let unfinished = match context.machine.vm.has_offloaded_workspace() && !is_urgent {
            true => Some("a statement was still running"),
            false => context.jobs.is_writing().then_some("a file was still being written"),
        };
        match (is_safe, unfinished) {
            (true, None) => Some(cause),
            _ if context.now.since(since) < LONGEST_ENDING => None,
            (true, Some(text)) => {
                context.notice(NoticeLevel::Warning, text);
                Some(cause)
            }
            (false, _) => {
                context.is_stop_in_doubt = true;
                context.notice(NoticeLevel::Error, "the rig has not confirmed that it has stopped");
                Some(StopCause::DeviceFault)
            }
        }
    }

    /// After a panic the machine cannot be trusted, but devices still need to be led through their
    /// stop. A subsystem that panics again does not keep the others from theirs.
    pub(super) fn end_after_panic(&mut self) -> SessionEnd {
        self.context.now = self.context.clock.now();
        self.context.ending = Some((StopCause::Panic, self.context.now));
        if catch_unwind(AssertUnwindSafe(|| self.stop(StopCause::Panic))).is_err() {
            self.context.is_stop_in_doubt = true;
            for subsystem in self.subsystems.all_mut() {
                _ = catch_unwind(AssertUnwindSafe(|| subsystem.stop(&mut self.context)));
            }
        }
        if !self.context.clock.is_virtual() && !self.wait_for_devices_after_panic() {
            self.context.is_stop_in_doubt = true;
        }
        self.finish(StopCause::Panic)
    }

    /// Gives whether every device has confirmed its stop in time.
    fn wait_for_devices_after_panic(&mut self) -> bool {
        const POLL_INTERVAL: Duration = Duration::from_micros(200);
        let context = &mut self.context;
        let (deadline, mut has_panicked) =
            (context.now + LONGEST_ENDING, [false; Subsystems::COUNT]);
        while context.now < deadline {
            self.guard.keep_alive(context.now);
            let mut is_waiting = false;
            let each = self.subsystems.all_mut().zip(&mut has_panicked);
            for (subsystem, has_panicked) in each.filter(|(_, has_panicked)| !**has_panicked) {
                let is_settled = catch_unwind(AssertUnwindSafe(|| {
                    let outcome = subsystem.poll(context).and_then(|()| subsystem.advance(context));
                    context.is_stop_in_doubt |= outcome.is_err();
                    subsystem.is_settled()
                }));
                *has_panicked = is_settled.is_err();
                is_waiting |= is_settled.is_ok_and(|is_settled| !is_settled);
            }
            if !is_waiting {
                return !has_panicked.contains(&true);
            }
            std::thread::sleep(POLL_INTERVAL);
            context.now = context.clock.now();
        }
        false
    }

    /// Ends the guard, and writes the session's last records.
    pub(super) fn finish(&mut self, cause: StopCause) -> SessionEnd {
        self.guard.finish(self.context.is_stop_in_doubt);
        let end = SessionEnd { cause, any_failed: self.context.any_failed };
        self.sample_everything();
        self.context.record(Body::End(end));
        self.context.feed.flush();
        end
    }
}
