//! The engine's heartbeat to the guard, and what it does on waking from a freeze.

use std::time::Duration;

use rigsh_hw::RigTime;

use super::Engine;
use super::subsystem::{Failure, Subsystem};
use crate::format::{NoticeLevel, StopCause};
use crate::guard::{Client, HEARTBEAT_INTERVAL, LONGEST_STARVATION, Status, Trigger};
use crate::signals;

/// A freeze that makes nothing later than this has done no harm.
const HARMLESS_LATENESS: Duration = Duration::from_millis(20);

/// A guard that is lost this often, with less than [`RESTART_WINDOW`] in between, is given up.
const MOST_LOSSES: u32 = 3;
const RESTART_WINDOW: Duration = Duration::from_secs(10);

/// Keeps the guard process running, and sends it heartbeats.
#[derive(Default)]
pub(super) struct GuardSupervisor {
    /// There is none if no device needs a guard, or if the session has given it up.
    client: Option<Client>,
    last_heartbeat: RigTime,
    /// When the engine last asked whether it had been stopped and continued.
    last_signal_check: RigTime,
    losses: u32,
    last_loss: RigTime,
}

impl GuardSupervisor {
    pub fn next_heartbeat(&self) -> Option<RigTime> {
        self.client.as_ref().map(|_| self.last_heartbeat + HEARTBEAT_INTERVAL)
    }

    /// Keeps the guard from firing while the engine ends after a panic. If it has fired or died all
    /// the same, nothing more can be done about that.
    pub fn keep_alive(&mut self, now: RigTime) {
        if self.next_heartbeat().is_some_and(|due| due <= now) {
            self.last_heartbeat = now;
            self.client.iter().for_each(|client| _ = client.heartbeat());
        }
    }

    /// Ends the guard. If the rig has not confirmed its stop, the guard sends its own first.
    pub fn finish(&mut self, is_stop_in_doubt: bool) {
        match self.client.take() {
            Some(client) if is_stop_in_doubt => client.fire(),
            Some(client) => client.dismiss(),
            None => {}
        }
    }
}

impl Drop for GuardSupervisor {
    /// The guard is still there if even the stop after a panic has panicked.
    fn drop(&mut self) {
        self.client.iter().for_each(Client::fire);
    }
}

impl Engine {
    /// Starts the guard. This must come before any device is opened, and on the thread that sends the heartbeats.
    pub(super) fn set_up_guard(&mut self) {
        self.context.now = self.context.clock.now();
        // A signal from before the session says nothing about it.
        signals::take_continued();
        if !self.context.settings.starts_guard || !self.subsystems.all().any(Subsystem::needs_guard)
        {
            return;
        }
        let Some(client) = Client::new() else {
            let text = "this system has no guard process: if rigsh is killed or freezes, outputs \
                        stay on and moves finish. Keep an emergency stop within reach";
            return self.context.notice(NoticeLevel::Warning, text);
        };
        self.subsystems.all_mut().for_each(|subsystem| subsystem.set_guard(client.for_drivers()));
        self.guard.client = Some(client);
        self.start_guard();
    }

    fn start_guard(&mut self) {
        let started = self.guard.client.as_ref().map_or(Ok(()), Client::start);
        self.context.now = self.context.clock.now();
        self.guard.last_heartbeat = self.context.now;
        if let Err(error) = started {
            self.end_without_guard(&format!("cannot be started ({error})"));
        }
    }

    /// Even a console ends, because its operator would go on to rely on a guard.
    fn end_without_guard(&mut self, why: &str) {
        self.guard.client = None;
        self.end(StopCause::DeviceFault);
        let text = format!(
            "the guard process, which stops the devices if rigsh is killed or freezes, {why}. The \
             rig was stopped; check the limits on processes, files and memory, and start rigsh again"
        );
        self.context.notice(NoticeLevel::Error, text);
    }

    fn replace_lost_guard(&mut self) {
        let guard = &mut self.guard;
        let since_last =
            self.context.now.since(std::mem::replace(&mut guard.last_loss, self.context.now));
        guard.losses = if since_last < RESTART_WINDOW { guard.losses + 1 } else { 1 };
        if guard.losses >= MOST_LOSSES {
            return self.end_without_guard("keeps being ended");
        }
        self.start_guard();
        if self.guard.client.is_some() {
            let text = "the guard process had ended or hung, and a new one was started";
            self.context.notice(NoticeLevel::Warning, text);
        }
    }

    /// Sends the heartbeat if it is due, and stops the rig if rigsh has been frozen. Call this
    /// whenever the time has moved, before the machine or a device learns of that.
    pub(super) fn check_for_freeze(&mut self) {
        if self.context.clock.is_virtual() {
            return;
        }
        let (since, mut trigger) = (self.guard.last_signal_check, None);
        if self.context.now.since(since) >= HARMLESS_LATENESS / 2 {
            let was_continued = signals::take_continued();
            // The freeze may have come after the clock was read.
            self.context.now =
                if was_continued { self.context.clock.now() } else { self.context.now };
            self.guard.last_signal_check = self.context.now;
            trigger = (was_continued && self.has_missed_deadline(since)).then_some(Trigger::Frozen);
        }
        let silence = self.context.now.since(self.guard.last_heartbeat);
        let mut status = Status::Watching;
        if let Some(client) = &self.guard.client
            && silence >= HEARTBEAT_INTERVAL
        {
            // If the whole PC has stood still, the engine may run again before the guard does.
            trigger = trigger.or((silence >= LONGEST_STARVATION).then_some(Trigger::Starved));
            status = client.heartbeat();
            self.guard.last_heartbeat = self.context.now;
        }
        match status {
            Status::Fired(trigger) => {
                self.context.now = self.context.clock.now();
                self.subsystems.all_mut().for_each(|one| one.resynchronise(self.context.now));
                self.stop_after_freeze(trigger, "the guard process has stopped the devices");
                return self.start_guard();
            }
            _ => trigger.into_iter().for_each(|trigger| {
                self.stop_after_freeze(trigger, "the rig was stopped when it woke")
            }),
        }
        if matches!(status, Status::Lost) {
            self.replace_lost_guard();
        }
    }

    /// Whether something that was due after `since` is late by more than is harmless.
    fn has_missed_deadline(&mut self, since: RigTime) -> bool {
        let ports = &mut self.subsystems.ports;
        let timers = [
            self.context.machine.vm.next_deadline(),
            ports.max_on_deadline(),
            ports.next_scripted_input(),
        ];
        let timers = timers.into_iter().filter(|_| self.context.ending.is_none());
        let mut deadlines = timers.chain([self.guard.next_heartbeat()]).flatten();
        deadlines.any(|due| self.context.now.since(due.max(since)) > HARMLESS_LATENESS)
    }

    fn stop_after_freeze(&mut self, trigger: Trigger, outcome: &str) {
        let cause = match trigger {
            Trigger::Frozen => "rigsh was frozen and could not keep time",
            Trigger::Starved => "the PC did not run rigsh for several seconds",
            Trigger::Suspended => "the PC was suspended while rigsh ran",
        };
        let text = format!(
            "device fault: {cause}, so {outcome}. Nothing was resumed; check the rig before you \
             run anything again"
        );
        self.fail(Failure::of_device(text));
    }
}
