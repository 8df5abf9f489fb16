//! Passes the machine's effects to the subsystems, and their events to the machine.

use std::time::Duration;

use rigsh_hw::RigTime;

use super::Engine;
use super::context::Context;
use super::subsystem::{Failure, Response, Subsystem};
use crate::format::{Body, Effect, Event, Fault, Reply, Request, StopCause, TaskId, TaskOutcome};
use crate::session::Machine;
use crate::vm::Slice;

impl Engine {
    /// Goes on until neither the machine nor a subsystem has more to say. No statement begins.
    pub(super) fn dispatch(&mut self) {
        loop {
            self.subsystems.ports.note_script_writes(&mut self.context);
            if self.context.machine.vm.has_effects() {
                self.carry_out_effects();
            }
            self.call_all(|subsystem, context| subsystem.advance(context));
            match self.next_event() {
                Some(event) => self.feed_machine(event),
                None if self.context.messages.is_empty() => return,
                None => {}
            }
        }
    }

    fn next_event(&mut self) -> Option<Event> {
        let (subsystems, context) = (&mut self.subsystems, &mut self.context);
        let queued = context.events.pop_front();
        let event = queued.or_else(|| subsystems.all_mut().find_map(|one| one.next_event(context)));
        // A task learns that its write is done only after all that the write has caused.
        event.or_else(|| context.messages.is_empty().then(|| subsystems.ports.next_reply())?)
    }

    /// Calls each subsystem in turn. If one fails, the rig stops before any other does more.
    #[inline]
    pub(super) fn call_all(
        &mut self,
        mut call: impl FnMut(&mut dyn Subsystem, &mut Context) -> Result<(), Failure>,
    ) {
        let context = &mut self.context;
        let outcome = self.subsystems.all_mut().try_for_each(|one| call(one, context));
        self.deliver_messages();
        outcome.unwrap_or_else(|failure| self.fail(failure));
    }

    fn deliver_messages(&mut self) {
        while let Some(message) = self.context.messages.pop_front() {
            for subsystem in self.subsystems.all_mut() {
                subsystem.take_message(&mut self.context, &message);
            }
        }
    }

    /// If one effect stops the rig, those after it are recorded but not carried out.
    fn carry_out_effects(&mut self) {
        let stop_count = self.stop_count;
        for effect in self.record_effects() {
            if self.stop_count == stop_count {
                self.carry_out(effect);
            }
        }
    }

    fn carry_out(&mut self, effect: Effect) {
        match effect {
            Effect::Request { task, request } => self.serve(task, request),
            Effect::Ended { task, outcome, root, .. } => self.end_task(task, outcome, root),
            Effect::Halted { .. } => self.call_all(|subsystem, context| subsystem.park(context)),
            other => {
                self.subsystems.all_mut().for_each(|one| one.take_effect(&mut self.context, &other))
            }
        }
        self.deliver_messages();
    }

    /// Offers `request` to each subsystem, until one takes it.
    fn serve(&mut self, task: TaskId, request: Request) {
        let mut response = Ok(Response::Declined(request));
        for subsystem in self.subsystems.all_mut() {
            let Ok(Response::Declined(request)) = response else { break };
            response = subsystem.take_request(&mut self.context, task, request);
        }
        let reply = match response {
            Ok(Response::Pending) => return,
            Ok(Response::Forward(request)) => return self.serve(task, request),
            Ok(Response::Reply(reply)) => reply,
            Ok(Response::Declined(_)) => Reply::Failed(Fault::refused("no device can do this")),
            Err(fault) => Reply::Failed(fault),
        };
        self.context.reply(task, reply);
    }

    /// `root` is the script or callback that scheduled the task, if the task is a scheduled block.
    fn end_task(&mut self, task: TaskId, outcome: TaskOutcome, root: Option<TaskId>) {
        self.operator.background_tasks.remove(&task);
        self.context.jobs.cancel(task);
        self.call_all(|subsystem, context| subsystem.end_task(context, task));
        let has_failed = outcome == TaskOutcome::Failed;
        if has_failed {
            self.clean_up_after(root.unwrap_or(task), "the script has failed");
        }
        // The callback that switches a pump on may be armed, and not the one that switches it off.
        let was_arming = self.startup.arming_tasks.remove(&task);
        if was_arming && has_failed && self.context.machine.vm.world().is_armed() {
            let text = "the script was only partly loaded, so the rig stops".into();
            self.fail(Failure { cause: StopCause::PartlyLoaded, text });
        }
    }

    /// Records `event`, and gives it to the machine.
    pub(super) fn feed_machine(&mut self, event: Event) {
        self.feed_machine_with(event, Machine::apply_without_running);
    }

    /// Records `event`, and has `apply` give it to the machine.
    pub(super) fn feed_machine_with(
        &mut self,
        event: Event,
        apply: impl FnOnce(&mut Machine, RigTime, &Event),
    ) {
        let newest_task = |machine: &Machine| machine.vm.lines().last().map(|(task, _)| task);
        let Context { machine, now, .. } = &mut self.context;
        let step = machine.vm.steps();
        let newest_before = matches!(event, Event::Run(_)).then(|| newest_task(machine));
        apply(machine, *now, &event);
        let offloads = self.run_vm(Slice::counted(0), Duration::ZERO);
        if let (Event::Run(job), Some(before)) = (&event, newest_before) {
            let task = newest_task(&self.context.machine).filter(|&task| Some(task) > before);
            self.note_script_start(job, task);
        }
        self.sampler.note_activity();
        self.record_offloads(offloads, step);
        self.context.feed.push(self.context.now, step, Body::Event(event));
    }
}
