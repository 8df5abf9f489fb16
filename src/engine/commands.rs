//! What the engine does about each command that it is sent.

use std::collections::BTreeSet;
use std::sync::Weak;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Sender;

use rigsh_hw::RigTime;

use super::subsystem::Subsystem;
use super::{Control, Engine};
use crate::format::{Annotation, Body, Event, Fault, NoticeLevel, StopCause, TaskId};

/// What the operator's console has asked the engine to tell it.
#[derive(Default)]
pub(super) struct Operator {
    /// The senders that want the latest record's number, once their commands have had a turn.
    pub syncs: Vec<Sender<u64>>,
    /// The senders to drop at a time, or else when no task is left in the background.
    pub waiters: Vec<(Option<RigTime>, Sender<()>)>,
    pub background_tasks: BTreeSet<TaskId>,
    /// For each `.rigsh` file that is running, the flag that a stop sets.
    stop_flags: Vec<Weak<AtomicBool>>,
    /// Whether the operator has asked for nothing since the last stop.
    is_quiet_since_stop: bool,
}

impl Operator {
    pub fn runs_command_file(&self) -> bool {
        self.stop_flags.iter().any(|flag| flag.strong_count() > 0)
    }

    /// Ends the `.rigsh` files and the waits.
    pub fn stop(&mut self) {
        for flag in self.stop_flags.drain(..).filter_map(|flag| flag.upgrade()) {
            flag.store(true, Ordering::Relaxed);
        }
        self.waiters.clear();
        self.background_tasks.clear();
        self.is_quiet_since_stop = true;
    }
}

impl Engine {
    pub(super) fn handle_command(&mut self, control: Control) {
        if let Control::UnlessStopped(is_stopped, control) = control {
            if !is_stopped.load(Ordering::Relaxed) {
                self.handle_command(*control);
            }
            return;
        }
        if let Some(control) = self.queue_if_needed(control) {
            self.carry_out_command(control);
        }
    }

    pub(super) fn carry_out_command(&mut self, control: Control) {
        self.operator.is_quiet_since_stop &= control.is_passive();
        let (subsystems, context) = (&mut self.subsystems, &mut self.context);
        match control {
            Control::Sync(sender) | Control::SyncInOrder(sender) => {
                self.sampler.start_over();
                self.operator.syncs.push(sender)
            }
            Control::Rejoin(turn, took) => self.take_back_turn(*turn, took),
            Control::Compiled(compiled) => self.finish_compiling(*compiled),
            Control::Notice(level, text) => context.notice(level, text),
            Control::JobDone(finished) => {
                context.finish_job(*finished).unwrap_or_else(|failure| self.fail(failure))
            }
            Control::Inspect(inspect) => inspect(&context.machine),
            Control::Annotate(annotation) => {
                context.record(Body::Annotation(annotation.clone()));
                if let Annotation::CommandFile { name, outcome } = annotation {
                    self.note_command_file(&name, outcome);
                }
            }
            Control::UnlessStopped(..) => {}
            _ if context.ending.is_some() => {}
            Control::SetOnStop(flag) => self.operator.stop_flags.push(flag),
            Control::Wait(time, done) => {
                self.operator.waiters.push((time.map(|time| context.now + time), done))
            }
            Control::Submit(job) => self.submit(job),
            Control::SubmitInBackground(parts) => {
                self.submit_in_background(parts.0, parts.1, parts.2)
            }
            Control::Event(Event::StopTask { task }) => self.stop_task(task),
            Control::Event(event) => self.feed_machine(event),
            Control::Answer(task, answer) => subsystems.questions.answer(context, task, answer),
            Control::MoveMarker(steps) => subsystems.cameras.move_marker(steps),
            Control::CentreOnMarker => _ = self.jog(Self::centre_on_marker),
            Control::MayJog(sender) => _ = sender.send(self.jog(|_| Ok(()))),
            Control::Jog { axis, distance, repeats } => {
                _ = self.jog(|this| this.subsystems.stage.jog(axis, distance, repeats))
            }
            Control::ResetStage => subsystems.stage.reset_for_operator(context),
            Control::Input { port, high, pulse } => {
                let outcome = subsystems.ports.set_input(context.now, port, high, pulse);
                self.log_fault(outcome);
            }
            Control::Output { port, high } => {
                let setter = self.command_files.note_output_command();
                let outcome = subsystems.ports.set_output(context.now, port, high, setter);
                self.log_fault(outcome);
            }
            Control::Observer(event) => {
                subsystems.observer.receive(event).unwrap_or_else(|failure| self.fail(failure))
            }
            Control::EndWhenIdle => context.settings.ends_when_idle = true,
            Control::Pause => self.pause(),
            Control::Step { over_calls } => self.resume(Event::Step { over_calls }),
            Control::Resume if context.machine.vm.is_paused() => self.resume(Event::Resume),
            Control::Resume => context.notice(NoticeLevel::Warning, "nothing is paused"),
            Control::RepeatInterrupt if self.operator.is_quiet_since_stop => {}
            Control::Interrupt | Control::RepeatInterrupt => {
                if self.needs_stop() {
                    self.stop(StopCause::Operator);
                }
            }
            Control::Stop => self.stop(StopCause::Operator),
            Control::Quit(StopCause::Operator) => self.end_after_cleanup(),
            Control::Quit(cause) => self.end(cause),
        }
    }

    pub(super) fn log_fault(&mut self, outcome: Result<(), Fault>) {
        outcome.unwrap_or_else(|fault| self.context.notice(NoticeLevel::Error, fault.message));
    }

    /// The rig is made safe first, since the task itself may be in the middle of a slow statement.
    fn stop_task(&mut self, task: TaskId) {
        let vm = &self.context.machine.vm;
        if vm.is_only_paused_task(task) {
            // Otherwise the pause would outlast the task, and its end would bring back its outputs.
            return self.stop(StopCause::Operator);
        }
        let (root, stop_count) = (vm.root_of(task), self.stop_count);
        if let Err(failure) = self.subsystems.stage.end_task(&mut self.context, task) {
            return self.fail(failure);
        }
        if let Some(root) = root {
            self.clean_up_after(root, &format!("task {} was stopped", task.0));
        }
        if self.stop_count == stop_count {
            self.feed_machine(Event::StopTask { task });
        }
    }

    fn pause(&mut self) {
        self.queue.starts_paused = self.has_queued_work();
        let (vm, was_moving) = (&self.context.machine.vm, self.subsystems.stage.has_work());
        let runs_on_device = vm.world().armed_on_device;
        let can_pause =
            self.queue.starts_paused || vm.has_tasks() || vm.world().is_armed() && !runs_on_device;
        // Unlike a breakpoint, a pause leaves the outputs as they are.
        if let Err(failure) = self.subsystems.stage.park(&mut self.context) {
            return self.fail(failure);
        }
        if can_pause {
            self.feed_machine(Event::Pause);
        }
        let warning = match (runs_on_device, can_pause, was_moving) {
            (true, ..) => "what runs inside the ECU cannot be paused, only stopped",
            (false, true, _) => return,
            (false, false, true) => "the jog was cut short",
            (false, false, false) => "nothing is running",
        };
        self.context.notice(NoticeLevel::Warning, warning);
    }

    /// Ends a pause or a halt with `event`. The stage is the last to go on, as it was the first to rest.
    fn resume(&mut self, event: Event) {
        self.queue.starts_paused = false;
        let context = &mut self.context;
        let outcome = self.subsystems.all_mut().rev().try_for_each(|one| one.resume(context));
        match outcome {
            Ok(()) => self.feed_machine(event),
            Err(failure) => self.fail(failure),
        }
    }

    /// Runs `start_jog` if the operator may jog now. Gives false, and logs why, if either is refused.
    fn jog(&mut self, start_jog: impl FnOnce(&mut Self) -> Result<(), Fault>) -> bool {
        let is_asked = self.subsystems.questions.asks_for_jog();
        let permission = self.subsystems.stage.require_jog_allowed(&self.context, is_asked);
        let Err(fault) = permission.and_then(|()| start_jog(self)) else { return true };
        self.context.notice(NoticeLevel::Warning, format!("cannot jog: {}", fault.message));
        false
    }

    fn centre_on_marker(&mut self) -> Result<(), Fault> {
        let jogs = self.subsystems.cameras.take_marker_offset()?;
        let mut jogs = jogs.into_iter().filter(|(_, distance)| *distance != 0.0);
        jogs.try_for_each(|(axis, distance)| self.subsystems.stage.jog(axis, distance, false))
    }
}
