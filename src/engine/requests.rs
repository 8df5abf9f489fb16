//! What the engine does about each request of a task, and each command of the operator.

use rigsh_hw::DeviceFault;

use super::stage::{Errand, StageNews};
use super::{Control, Engine};
use crate::session::{Body, Cause, Event, Level};
use crate::vm::{Answer, Claims, Effect, Fault, Form, Question, Reply, Request, TaskId};

impl Engine {
    pub(super) fn carry_out(&mut self, effect: Effect) -> Result<(), DeviceFault> {
        match effect {
            Effect::Request { task, request } => self.serve(task, request),
            Effect::Ended { task, .. } => self.stage.forget(self.now, task),
            _ => Ok(()),
        }
    }

    fn reply(&mut self, task: TaskId, reply: Reply) {
        self.events.push_back(Event::Reply { task, reply });
    }

    fn serve(&mut self, task: TaskId, request: Request) -> Result<(), DeviceFault> {
        match request {
            Request::Move { legs } => self.stage.take_on(task, Errand::Move(legs)),
            Request::Home { only_if_needed } => {
                self.stage.take_on(task, Errand::Home { only_if_needed })
            }
            Request::ReadPose => self.stage.read_pose(task),
            Request::HandControl { on } => {
                self.stage.hand_control = on;
                match (on, self.settings.has_operator) {
                    (true, true) => {
                        self.notice(Level::Info, "hand control is on: :jog moves the stage")
                    }
                    (true, false) => {
                        self.notice(Level::Assumption, "nobody jogs the stage under hand control")
                    }
                    (false, _) => {}
                }
                self.reply(task, Reply::Done);
            }
            Request::SetVacuum { outputs, on } => {
                self.ports.set_vacuum(&outputs, on)?;
                self.record_ports();
                self.reply(task, Reply::Done);
            }
            Request::ReadOutput { output } => {
                self.reply(task, Reply::Level(self.ports.levels().outputs.contains(output)))
            }
            Request::Ask(question) => self.ask(task, &question),
            Request::ReadFile { path } => self.files.read(task, path),
            Request::WriteFile { path, text, append } => self.files.write(task, path, text, append),
        }
        Ok(())
    }

    fn ask(&mut self, task: TaskId, question: &Question) {
        match self.settings.answers.next(question) {
            Some(Ok(prepared)) => {
                if let Some(assumption) = prepared.assumption {
                    self.notice(Level::Assumption, assumption);
                }
                self.reply(task, Reply::Answer(prepared.answer));
            }
            Some(Err(fault)) => self.reply(task, Reply::Failed(fault)),
            None if !self.settings.has_operator => {
                self.reply(task, Reply::Failed(self.settings.answers.unanswered(question)))
            }
            None => _ = self.asked.insert(task, question.form.clone()),
        }
    }

    pub(super) fn obey(&mut self, control: Control) -> Result<(), DeviceFault> {
        match control {
            Control::Sync(sender) => self.syncs.push(sender),
            Control::Notice(level, text) => self.notice(level, text),
            Control::FileDone(task, reply) => {
                self.files.note_done();
                self.reply(task, reply);
            }
            _ if self.ending.is_some() => {}
            Control::Submit(event) => self.feed_machine(*event),
            Control::Answer(task, answer) => self.answer(task, answer),
            Control::Jog { axis, distance, repeats } => {
                let owned =
                    self.machine.vm.holder(0, Claims { stage: true, workspace: false }).is_some();
                let lent =
                    self.stage.hand_control || self.asked.values().any(|form| *form == Form::Jog);
                if owned && !lent {
                    self.notice(Level::Warning, "cannot jog: the stage belongs to what is running");
                } else if let Err(fault) = self.stage.jog(axis, distance, repeats) {
                    self.notice(Level::Warning, format!("cannot jog: {}", fault.message));
                }
            }
            Control::Pause if self.machine.vm.has_tasks() => {
                self.stage.hold(self.now)?;
                self.feed_machine(Event::Pause);
            }
            Control::Pause => self.notice(Level::Warning, "nothing is running"),
            Control::Resume if self.machine.vm.is_paused() => {
                self.stage.resume(self.now)?;
                self.feed_machine(Event::Resume);
            }
            Control::Resume => self.notice(Level::Warning, "nothing is paused"),
            Control::Interrupt if !self.machine.vm.has_tasks() && !self.stage.has_work() => {}
            Control::Interrupt | Control::Stop => self.stop(Cause::Operator),
            Control::Quit(cause) => self.end(cause),
        }
        Ok(())
    }

    fn answer(&mut self, task: TaskId, answer: Result<Answer, Fault>) {
        // A second answer must not be taken for the reply to whatever the task asks next.
        if self.asked.remove(&task).is_some() {
            self.reply(task, answer.map_or_else(Reply::Failed, Reply::Answer));
        }
    }

    pub(super) fn advance_stage(&mut self) -> Result<(), DeviceFault> {
        for news in self.stage.advance(self.now, self.clock.is_virtual())? {
            match news {
                StageNews::Sample(sample) => self.record(Body::Stage(sample)),
                StageNews::Reply(task, reply) => self.reply(task, reply),
                StageNews::Warning(text) => self.notice(Level::Warning, text),
            }
        }
        Ok(())
    }

    pub(super) fn record_ports(&mut self) {
        if let Some(levels) = self.ports.changed_levels() {
            self.record(Body::Ports(levels));
        }
    }
}
