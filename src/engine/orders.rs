//! What the engine does about each command of the operator.

use std::sync::atomic::Ordering;

use rigsh_hw::DeviceFault;

use super::{Control, Engine, ObserverNews};
use crate::format::{
    Annotation, Answer, AnswerKind, Body, Event, Fault, NoticeLevel, Reply, StopCause, TaskId,
};
use crate::vm::Claims;

impl Engine {
    pub(super) fn obey(&mut self, control: Control) -> Result<(), DeviceFault> {
        if let Control::Unless(is_stopped, control) = control {
            return if is_stopped.load(Ordering::Relaxed) { Ok(()) } else { self.obey(*control) };
        }
        let Some(control) = self.admit(control) else { return Ok(()) };
        self.has_new_orders |= !matches!(
            control,
            Control::Sync(_)
                | Control::SyncInOrder(_)
                | Control::Inspect(_)
                | Control::Annotate(_)
                | Control::ChoreDone { .. }
                | Control::Rejoin(..)
                | Control::Compiled(_)
                | Control::RepeatInterrupt
        );
        match control {
            Control::Sync(sender) | Control::SyncInOrder(sender) => {
                self.sampler.start_over();
                self.syncs.push(sender)
            }
            Control::Rejoin(turn, took) => self.take_back_turn(*turn, took),
            Control::Compiled(compiled) => self.finish_compiling(*compiled),
            Control::Notice(level, text) => self.notice(level, text),
            Control::ChoreDone { task, ticket, finished } => {
                self.finish_chore(task, ticket, *finished)
            }
            Control::Inspect(look) => look(&self.machine),
            Control::Annotate(annotation) => {
                self.record(Body::Annotation(annotation.clone()));
                if let Annotation::CommandFile { name, outcome } = annotation {
                    self.note_file(&name, outcome);
                }
            }
            Control::Unless(..) => {}
            _ if self.ending.is_some() => {}
            Control::Enlist(flag) => self.routines.push(flag),
            Control::Wait(time, done) => {
                self.waiters.push((time.map(|time| self.now + time), done))
            }
            Control::SubmitApart(parts) => self.submit_apart(*parts)?,
            // Otherwise the pause would outlast it, and its end bring back outputs that nobody wants.
            Control::Feed(Event::StopTask { task })
                if self.machine.vm.is_all_that_is_paused(task) =>
            {
                self.stop(StopCause::Operator)
            }
            Control::Feed(Event::StopTask { task }) => self.stop_task(task)?,
            Control::Feed(event) => self.feed_machine(event),
            Control::Step { over_calls } => self.go_on(Event::Step { over_calls })?,
            Control::Aim(steps) => self.cameras.move_aim(steps),
            Control::Recentre => {
                if let Err(fault) = self.may_jog().and_then(|()| self.centre_on_aim()) {
                    self.refuse_jog(&fault);
                }
            }
            Control::Submit(job) => self.submit(job),
            Control::Answer(task, answer) => self.answer(task, answer),
            Control::MayJog(sender) => {
                _ = sender.send(self.may_jog().map_err(|fault| self.refuse_jog(&fault)).is_ok())
            }
            Control::Jog { axis, distance, repeats } => {
                if let Err(fault) =
                    self.may_jog().and_then(|()| self.stage.jog(axis, distance, repeats))
                {
                    self.refuse_jog(&fault);
                }
            }
            Control::Input { port, high, pulse } => {
                let outcome = self.ports.set_input(self.now, port, high, pulse);
                self.report(outcome);
            }
            Control::Output { port, high } => {
                self.setters.note_command(port, high);
                let outcome = self.ports.write(self.now, port.into(), high);
                self.report(outcome);
            }
            Control::Observer(news) => self.hear_observer(news),
            Control::EndWhenIdle => self.settings.ends_when_idle = true,
            Control::Pause => self.pause()?,
            Control::Resume if self.machine.vm.is_paused() => self.go_on(Event::Resume)?,
            Control::Resume => self.notice(NoticeLevel::Warning, "nothing is paused"),
            Control::RepeatInterrupt if !self.has_new_orders => {}
            Control::Interrupt | Control::RepeatInterrupt => {
                if self.has_anything_to_stop() {
                    self.stop(StopCause::Operator);
                }
            }
            Control::ResetStage => self.reset_stage(None),
            Control::Stop => self.stop(StopCause::Operator),
            Control::Quit(StopCause::Operator) => self.end_after_cleanup(),
            Control::Quit(cause) => self.end(cause),
        }
        Ok(())
    }

    pub(super) fn report(&mut self, outcome: Result<(), Fault>) {
        outcome.unwrap_or_else(|fault| self.notice(NoticeLevel::Error, fault.message));
    }

    /// The rig is made safe first, since the task itself may be in the middle of a slow statement.
    fn stop_task(&mut self, task: TaskId) -> Result<(), DeviceFault> {
        let (root, halted) = (self.machine.vm.root_of(task), self.stage.forget(self.now, task));
        let stops = self.stops;
        if let Some(root) = root {
            self.clean_up_after(root, &format!("task {} was stopped", task.0));
        }
        if self.stops == stops {
            self.feed_machine(Event::StopTask { task });
        }
        halted
    }

    /// Nobody can tell how long a person will look at a breakpoint.
    pub(super) fn hold_at_halt(&mut self) -> Result<(), DeviceFault> {
        if self.is_live {
            self.ports.park(self.now);
            self.bus.device.set_parked(true);
        }
        self.stage.hold(self.now)
    }

    fn go_on(&mut self, event: Event) -> Result<(), DeviceFault> {
        self.queue.pauses_jobs = false;
        self.ports.unpark(self.now);
        self.bus.device.set_parked(false);
        self.stage.resume(self.now)?;
        self.feed_machine(event);
        Ok(())
    }

    pub(super) fn stage_is_owned(&self) -> bool {
        self.machine.vm.holder(0, Claims { stage: true, workspace: false }).is_some()
    }

    fn may_jog(&self) -> Result<(), Fault> {
        let lent =
            self.stage.hand_control || self.asked.values().any(|form| *form == AnswerKind::Jog);
        if self.stage_is_owned() && !lent {
            return Err(Fault::refused("the stage belongs to what is running"));
        }
        self.stage.require_present()
    }

    fn refuse_jog(&mut self, fault: &Fault) {
        self.notice(NoticeLevel::Warning, format!("cannot jog: {}", fault.message));
    }

    fn pause(&mut self) -> Result<(), DeviceFault> {
        let (vm, jogging) = (&self.machine.vm, self.stage.has_work());
        let on_device = vm.world().armed_on_device;
        self.queue.pauses_jobs = !self.queue.is_empty();
        let can_pause =
            self.queue.pauses_jobs || vm.has_tasks() || vm.world().is_armed() && !on_device;
        self.stage.hold(self.now)?;
        if can_pause {
            self.feed_machine(Event::Pause);
        }
        if on_device {
            self.notice(
                NoticeLevel::Warning,
                "what runs inside the ECU cannot be paused, only stopped",
            );
        } else if !can_pause {
            self.notice(
                NoticeLevel::Warning,
                if jogging { "the jog was cut short" } else { "nothing is running" },
            );
        }
        Ok(())
    }

    /// The observer holds the logic of the task, so the task must not go on without it.
    fn hear_observer(&mut self, news: ObserverNews) {
        if let Some(why) = self.observer.as_mut().and_then(|observer| observer.hear(news)) {
            self.observer = None;
            self.notice(NoticeLevel::Error, why);
            self.abandon(StopCause::ObserverLost);
        }
    }

    fn answer(&mut self, task: TaskId, answer: Result<Answer, Fault>) {
        // A second answer must not be taken for the reply to whatever the task asks next.
        if self.asked.remove(&task).is_some() {
            self.cameras.end_watch(task);
            self.chores.cancel(task);
            self.reply(task, answer.map_or_else(Reply::Failed, Reply::Answer));
        }
    }
}
