//! What the engine does between two turns, and how the clock moves meanwhile.

use std::future::{pending, poll_fn};
use std::task::Poll;
use std::time::Duration;

use rigsh_hw::RigTime;
use tokio::sync::mpsc::UnboundedReceiver;

use super::stopping::LONGEST_ENDING;
use super::subsystem::Subsystem;
use super::{Control, Engine};

impl Engine {
    /// When `--for` ends the session: just after the limit, so that what is due then still happens.
    pub(super) fn time_limit(&self) -> Option<RigTime> {
        let limit = self.context.settings.time_limit.filter(|_| self.context.ending.is_none())?;
        Some(self.startup.began? + limit + Duration::from_nanos(1))
    }

    /// When a timer, a subsystem or the end needs a turn. The virtual clock jumps to this time.
    pub(super) fn next_deadline(&self) -> Option<RigTime> {
        let context = &self.context;
        let own = match context.ending {
            Some((_, since)) => Some(since + LONGEST_ENDING),
            // Otherwise the time at which a piped line arrives would depend on how fast the pipe is.
            None if context.clock.is_virtual()
                && context.settings.is_input_piped
                && !self.has_foreground_work() =>
            {
                return None;
            }
            None => context.machine.vm.next_deadline(),
        };
        let subsystems = self.subsystems.all().filter_map(|one| one.next_deadline(context));
        subsystems.chain(own).chain(self.operator.waiters.iter().filter_map(|(end, _)| *end)).min()
    }

    /// The next deadline among those that never move the virtual clock on their own.
    pub(super) fn next_passive_deadline(&self) -> Option<RigTime> {
        let context = &self.context;
        let flush_delay = context.feed.time_to_flush().filter(|_| !context.clock.is_virtual());
        let own = [
            self.sampler.due(),
            self.queue.prompt_deadline.filter(|&deadline| deadline > context.now),
            self.guard.next_heartbeat(),
            self.time_limit(),
            flush_delay.map(|delay| context.clock.now() + delay),
        ];
        let subsystems = self.subsystems.all().filter_map(|one| one.next_passive_deadline(context));
        subsystems.chain(own.into_iter().flatten()).min()
    }

    /// Ends the waits that are over. A wait for the background also ends when a question is asked.
    pub(super) fn release_waiters(&mut self) {
        let (operator, context) = (&mut self.operator, &self.context);
        let background_goes_on = !operator.waiters.is_empty()
            && !self.subsystems.questions.has_open_question()
            && context
                .machine
                .vm
                .has_unpaused_task(|task| operator.background_tasks.contains(&task));
        operator.waiters.retain(|(end, _)| end.map_or(background_goes_on, |end| end > context.now));
    }

    /// Whether a piped console is waiting for something before it sends its next line.
    fn has_foreground_work(&self) -> bool {
        let is_foreground = |task| !self.operator.background_tasks.contains(&task);
        self.context.settings.ends_when_idle
            || self.context.machine.vm.has_unpaused_task(is_foreground)
            || !self.operator.waiters.is_empty()
            || self.subsystems.all().any(Subsystem::has_operator_work)
    }

    /// Background jobs and the observer take no virtual time, so nothing may overtake them.
    pub(super) fn is_virtual_clock_held(&self) -> bool {
        let context = &self.context;
        let awaits_observer = context.ending.is_none() && self.subsystems.observer.is_busy();
        context.clock.is_virtual() && (context.jobs.is_busy() || awaits_observer)
    }

    /// Returns when there is something to do, with the command if that is what it is.
    pub(super) async fn wait(&mut self, inbox: &mut UnboundedReceiver<Control>) -> Option<Control> {
        if self.may_run() || self.has_observer_command() || self.queue.has_head_start() {
            // Not every system lets a port be read without the event loop having had a turn.
            // Asynchronous jobs, too, run only then.
            if !cfg!(unix) || self.context.jobs.is_busy() {
                tokio::task::yield_now().await;
            }
            return None;
        }
        let is_virtual = self.context.clock.is_virtual();
        if self.context.feed.is_backed_up() && (self.context.machine.vm.is_busy() || is_virtual) {
            let control = tokio::time::timeout(Duration::from_millis(1), inbox.recv()).await;
            return control.ok().flatten();
        }
        if self.is_virtual_clock_held() {
            let control = tokio::time::timeout(LONGEST_ENDING, inbox.recv()).await;
            if control.is_err() && self.context.ending.is_some() {
                let deadline = self.context.now + LONGEST_ENDING;
                self.context.clock.sleep_until(deadline, &mut self.alarm).await;
            }
            return control.ok().flatten();
        }
        let deadline = match self.next_deadline() {
            None if is_virtual => None,
            deadline => deadline.into_iter().chain(self.next_passive_deadline()).min(),
        };
        let sleep = async {
            match deadline {
                Some(deadline) => self.context.clock.sleep_until(deadline, &mut self.alarm).await,
                None => pending().await,
            }
        };
        let device_has_sent = poll_fn(|task| {
            let has_sent = self.subsystems.all_mut().any(|one| one.poll_wake(task).is_ready());
            if has_sent { Poll::Ready(()) } else { Poll::Pending }
        });
        tokio::select! {
            biased;
            control = inbox.recv() => control,
            () = sleep => None,
            () = device_has_sent => None,
        }
    }
}
