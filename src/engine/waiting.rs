//! What the engine does between two turns, and how the clock moves meanwhile.

use std::future::{pending, poll_fn};
use std::time::Duration;

use rigsh_hw::RigTime;
use tokio::sync::mpsc::UnboundedReceiver;

use super::observer::Observer;
use super::{Control, ENDING_DEADLINE, Engine};

impl Engine {
    /// Just after the limit, so that what is due exactly then still happens.
    pub(super) fn time_limit(&self) -> Option<RigTime> {
        let limit = self.settings.time_limit.filter(|_| self.ending.is_none())?;
        Some(self.began? + limit + Duration::from_nanos(1))
    }

    /// When a timer, a device or the end needs a turn.
    pub(super) fn next_deadline(&self) -> Option<RigTime> {
        let vm = &self.machine.vm;
        let deadlines = match self.ending {
            Some((_, since)) if self.clock.is_virtual() => {
                [self.stage.next_turn(), Some(since + ENDING_DEADLINE), None]
            }
            Some((_, since)) => {
                [self.stage.next_turn(), Some(since + ENDING_DEADLINE), self.ports.next_turn()]
            }
            // Otherwise the time at which a piped line arrives would depend on how fast the pipe is.
            None if self.clock.is_virtual()
                && self.settings.paced_by_input
                && !self.has_work_in_hand() =>
            {
                return None;
            }
            None => [self.stage.next_turn(), vm.next_deadline(), self.ports.next_turn()],
        };
        deadlines
            .into_iter()
            .flatten()
            .chain(self.bus.device.next_change())
            .chain(self.ports.switch_off_due().filter(|_| self.awaits_max_on()))
            .chain(self.waiters.iter().filter_map(|(end, _)| *end))
            .min()
    }

    /// Those who wait for the background must not keep its questions from being answered.
    pub(super) fn release_waiters(&mut self) {
        let goes_on = !self.waiters.is_empty()
            && self.asked.is_empty()
            && self.machine.vm.has_unpaused_task(|task| self.background.contains(&task));
        self.waiters.retain(|(end, _)| end.map_or(goes_on, |end| end > self.now));
    }

    fn has_work_in_hand(&self) -> bool {
        self.machine.vm.has_unpaused_task(|task| !self.background.contains(&task))
            || self.stage.is_jogging()
            || !self.waiters.is_empty()
            || self.ports.has_pokes()
            || self.settings.ends_when_idle
    }

    /// On the virtual clock, chores and the observer take no time, so nothing may overtake them.
    pub(super) fn is_held_up(&self) -> bool {
        let observer_thinks =
            self.ending.is_none() && self.observer.as_ref().is_some_and(Observer::is_thinking);
        self.clock.is_virtual() && (self.chores.is_busy() || observer_thinks)
    }

    /// Returns when there is something to do, with the command if that is what it is.
    pub(super) async fn wait(&mut self, inbox: &mut UnboundedReceiver<Control>) -> Option<Control> {
        if self.may_run() || self.has_observer_command() {
            // Not every system lets a port be read without the event loop having had a turn.
            // Chores, too, run only then.
            if !cfg!(unix) || self.chores.is_busy() {
                tokio::task::yield_now().await;
            }
            return None;
        }
        let is_virtual = self.clock.is_virtual();
        if self.feed.is_backed_up() && (self.machine.vm.is_busy() || is_virtual) {
            return tokio::time::timeout(Duration::from_millis(1), inbox.recv())
                .await
                .ok()
                .flatten();
        }
        if self.is_held_up() {
            let control = tokio::time::timeout(ENDING_DEADLINE, inbox.recv()).await;
            if control.is_err() && self.ending.is_some() {
                self.clock.sleep_until(self.now + ENDING_DEADLINE, &mut self.alarm).await;
            }
            return control.ok().flatten();
        }
        let flush =
            self.feed.patience().filter(|_| !is_virtual).map(|left| self.clock.now() + left);
        // Samples, `max_on` and the time limit never move the virtual clock on their own.
        let deadline = match self.next_deadline() {
            None if is_virtual => None,
            deadline => [
                deadline,
                self.sampler.due(),
                self.queue.prompt_due.filter(|&due| due > self.now),
                self.guarding.next_heartbeat(),
                self.ports.switch_off_due(),
                self.time_limit(),
                self.next_live_picture(),
                flush,
            ]
            .into_iter()
            .flatten()
            .min(),
        };
        let sleep = async {
            match deadline {
                Some(deadline) => self.clock.sleep_until(deadline, &mut self.alarm).await,
                None => pending().await,
            }
        };
        tokio::select! {
            biased;
            control = inbox.recv() => control,
            () = sleep => None,
            () = poll_fn(|context| self.ports.device.poll_wake(context)) => None,
            () = poll_fn(|context| self.stage.device.poll_wake(context)) => None,
        }
    }
}
