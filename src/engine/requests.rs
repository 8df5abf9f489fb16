//! What the engine does about each request of a task, and each command of the operator.

use rigsh_hw::DeviceFault;

use super::stage::Errand;
use super::{Control, Engine, ObserverNews};
use crate::lang::Lang;
use crate::session::{Cause, Event, Job, Level};
use crate::vm::{Answer, Claims, Effect, Fault, Form, Outcome, Question, Reply, Request, TaskId};

impl Engine {
    pub(super) fn carry_out(&mut self, effect: Effect) -> Result<(), DeviceFault> {
        match effect {
            Effect::Request { task, request } => self.serve(task, request),
            Effect::Ended { task, outcome, .. } => {
                // Hand control is a loan from the stage's owner, and ends with it.
                self.stage.hand_control &= self.stage_is_owned();
                self.cameras.forget(task);
                self.gallery.forget(task);
                self.chores.cancel(task);
                self.stage.forget(self.now, task)?;
                // The callback that switches a pump on may be armed, and not the one for off.
                if self.loading.remove(&task)
                    && outcome == Outcome::Failed
                    && self.machine.vm.world().is_armed()
                {
                    self.notice(
                        Level::Error,
                        "the script was only partly loaded, so the rig stops",
                    );
                    self.abandon(Cause::PartlyLoaded);
                }
            }
            Effect::SetOutput { port, high } => self.write_unawaited(port, high),
            Effect::Sound { sound } => {
                self.speaker.iter().for_each(|speaker| speaker.send(sound.clone()))
            }
            _ => {}
        }
        Ok(())
    }

    pub(super) fn reply(&mut self, task: TaskId, reply: Reply) {
        self.events.push_back(Event::Reply { task, reply });
    }

    /// Unless the request is still under way.
    pub(super) fn reply_if_ready(&mut self, task: TaskId, served: Result<Option<Reply>, Fault>) {
        if let Some(reply) = served.unwrap_or_else(|fault| Some(Reply::Failed(fault))) {
            self.reply(task, reply);
        }
    }

    fn serve(&mut self, task: TaskId, request: Request) {
        match request {
            Request::Move { legs } => self.stage.take_on(task, Errand::Move(legs)),
            Request::CheckMove { legs } => self.stage.take_on(task, Errand::Check(legs)),
            Request::Home { only_if_needed } => {
                self.stage.take_on(task, Errand::Home { only_if_needed })
            }
            Request::ResetStage => self.reset_stage(Some(task)),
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
                let begun = self.ports.set_vacuum(self.now, task, &outputs, on);
                self.reply_if_ready(task, begun.map(|()| None));
            }
            Request::SetOutputs { outputs, on } => {
                let begun = self.ports.set_outputs(self.now, task, &outputs, on);
                self.reply_if_ready(task, begun.map(|()| None));
            }
            Request::Camera { optics, action } => self.cameras.enqueue(task, optics, *action),
            Request::Image { action } => self.take_on_image(task, *action),
            Request::Easel { easel, patches, action } => {
                self.take_on_easel(task, easel, patches, *action)
            }
            Request::Shell { pieces, folder } => self.run_in_shell(task, &pieces, &folder),
            Request::Launch { words, folder, wait } => self.launch(task, &words, &folder, wait),
            Request::FindProgram { words } => self.find_program(task, words),
            Request::Bus(command) => {
                let begun = self.command_bus(task, &command);
                self.reply_if_ready(task, begun.map(|()| None));
            }
            Request::ConnectBus => self.connect_bus(task),
            Request::Lines { path, action } => self.serve_lines(task, path, action),
            Request::ListSerialPorts => self.reply(task, super::instruments::list()),
            Request::OpenInstrument { port, settings } => {
                let opened = self.open_instrument(port, settings);
                self.reply_if_ready(task, opened.map(Some));
            }
            Request::Instrument { id, action } => {
                let served = self.use_instrument(task, id, action);
                self.reply_if_ready(task, served);
            }
            Request::ReadOutput { output } => {
                let level = self
                    .ports
                    .require_up()
                    .map(|()| self.ports.device.levels().outputs.contains(output));
                self.reply(task, level.map_or_else(Reply::Failed, Reply::Level));
            }
            Request::Upload { text, callbacks } => {
                match (self.ports.require_up(), self.ports.device.as_ecu()) {
                    (Ok(()), Some(ecu)) => ecu.upload(self.now, task.0, &text, &callbacks),
                    (up, _) => self.reply(
                        task,
                        Reply::Failed(
                            up.err().unwrap_or_else(|| Fault::refused("there is no ECU")),
                        ),
                    ),
                }
            }
            Request::Ask(question) => self.ask(task, &question),
            Request::ReadFile { path } => self.read_file(task, path),
            Request::File { path, action } => self.manage_file(task, path, action),
            Request::WriteFile { path, text, append } => self.write_file(task, path, text, append),
        }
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
        self.has_new_orders |= !matches!(
            control,
            Control::Sync(_) | Control::ChoreDone { .. } | Control::RepeatInterrupt
        );
        match control {
            Control::Sync(sender) => self.syncs.push(sender),
            Control::Notice(level, text) => self.notice(level, text),
            Control::ChoreDone { task, ticket, finished } => {
                self.finish_chore(task, ticket, *finished)
            }
            _ if self.ending.is_some() => {}
            Control::Aim(steps) => self.cameras.move_aim(steps),
            Control::Recentre => {
                if let Err(fault) = self.may_jog().and_then(|()| self.centre_on_aim()) {
                    self.refuse_jog(&fault);
                }
            }
            Control::Submit(job) => self.submit(*job),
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
                let outcome = self.ports.write(self.now, port.into(), high);
                self.report(outcome);
            }
            Control::Observer(news) => self.hear_observer(news),
            Control::EndWhenIdle => self.settings.ends_when_idle = true,
            Control::Pause => self.pause()?,
            Control::Resume if self.machine.vm.is_paused() => {
                self.stage.resume(self.now)?;
                self.feed_machine(Event::Resume);
            }
            Control::Resume => self.notice(Level::Warning, "nothing is paused"),
            Control::RepeatInterrupt if !self.has_new_orders => {}
            Control::Interrupt | Control::RepeatInterrupt => {
                if self.has_anything_to_stop() {
                    self.stop(Cause::Operator);
                }
            }
            Control::ResetStage => self.reset_stage(None),
            Control::Stop => self.stop(Cause::Operator),
            Control::Quit(Cause::Operator) => self.end_after_cleanup(),
            Control::Quit(cause) => self.end(cause),
        }
        Ok(())
    }

    fn report(&mut self, outcome: Result<(), Fault>) {
        outcome.unwrap_or_else(|fault| self.notice(Level::Error, fault.message));
    }

    fn submit(&mut self, job: Job) {
        if self.machine.lang(job.workspace).is_some_and(Lang::is_resident) {
            if !self.ports.is_up() {
                return self.report(self.ports.require_up());
            }
            self.observer.iter_mut().for_each(|observer| observer.set_muted(false));
        }
        self.feed_machine(Event::Run(job));
    }

    fn stage_is_owned(&self) -> bool {
        self.machine.vm.holder(0, Claims { stage: true, workspace: false }).is_some()
    }

    fn may_jog(&self) -> Result<(), Fault> {
        let lent = self.stage.hand_control || self.asked.values().any(|form| *form == Form::Jog);
        if self.stage_is_owned() && !lent {
            return Err(Fault::refused("the stage belongs to what is running"));
        }
        self.stage.require_present()
    }

    fn refuse_jog(&mut self, fault: &Fault) {
        self.notice(Level::Warning, format!("cannot jog: {}", fault.message));
    }

    fn pause(&mut self) -> Result<(), DeviceFault> {
        let (vm, jogging) = (&self.machine.vm, self.stage.has_work());
        let on_device = vm.world().armed_on_device;
        let can_pause = vm.has_tasks() || vm.world().is_armed() && !on_device;
        self.stage.hold(self.now)?;
        if can_pause {
            self.feed_machine(Event::Pause);
        }
        if on_device {
            self.notice(Level::Warning, "what runs inside the ECU cannot be paused, only stopped");
        } else if !can_pause {
            self.notice(
                Level::Warning,
                if jogging { "the jog was cut short" } else { "nothing is running" },
            );
        }
        Ok(())
    }

    /// The observer holds the logic of the task, so the task must not go on without it.
    fn hear_observer(&mut self, news: ObserverNews) {
        if let Some(why) = self.observer.as_mut().and_then(|observer| observer.hear(news)) {
            self.observer = None;
            self.notice(Level::Error, why);
            self.abandon(Cause::ObserverLost);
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
