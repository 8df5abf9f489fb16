//! What the engine does about each request of a task.

use rigsh_hw::DeviceFault;

use super::Engine;
use super::stage::Errand;
use crate::format::{
    Effect, Event, Fault, NoticeLevel, Question, Reply, Request, StopCause, TaskId, TaskOutcome,
};

impl Engine {
    /// What is left of `effects` is dropped if one of them has stopped the rig.
    pub(super) fn carry_out_all(&mut self, effects: Vec<Effect>) -> Result<(), DeviceFault> {
        let stops = self.stops;
        for effect in effects {
            if self.stops == stops {
                self.carry_out(effect)?;
            }
        }
        Ok(())
    }

    fn carry_out(&mut self, effect: Effect) -> Result<(), DeviceFault> {
        match effect {
            Effect::Request { task, request } => self.serve(task, request),
            Effect::Ended { task, outcome, root, .. } => {
                // Hand control is a loan from the stage's owner, and ends with it.
                self.stage.hand_control = self.stage.hand_control && self.stage_is_owned();
                self.asked.remove(&task);
                self.background.remove(&task);
                self.cameras.forget(task);
                self.gallery.forget(task);
                self.chores.cancel(task);
                self.stage.forget(self.now, task)?;
                if outcome == TaskOutcome::Failed {
                    self.clean_up_after(root.unwrap_or(task), "the script has failed");
                }
                // The callback that switches a pump on may be armed, and not the one for off.
                if self.loading.remove(&task)
                    && outcome == TaskOutcome::Failed
                    && self.machine.vm.world().is_armed()
                {
                    self.notice(
                        NoticeLevel::Error,
                        "the script was only partly loaded, so the rig stops",
                    );
                    self.abandon(StopCause::PartlyLoaded);
                }
            }
            Effect::Halted { .. } => self.hold_at_halt()?,
            Effect::SetOutput { port, high } => self.write_unawaited(port, high),
            Effect::Sound { sound } => {
                self.speaker.iter().for_each(|speaker| speaker.send(sound.clone()))
            }
            _ => {}
        }
        Ok(())
    }

    pub(super) fn reply(&mut self, task: TaskId, reply: Reply) {
        self.events.push_back(Event::Reply { task, reply: reply.into() });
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
                        self.notice(NoticeLevel::Info, "hand control is on: :jog moves the stage")
                    }
                    (true, false) => self.notice(
                        NoticeLevel::Assumption,
                        "nobody jogs the stage under hand control",
                    ),
                    (false, _) => {}
                }
                self.reply(task, Reply::Done);
            }
            Request::SetVacuum { outputs, on } => {
                let begun =
                    self.set_outputs(task, &outputs, on).map(|()| self.ports.hold(&outputs));
                self.reply_if_ready(task, begun.map(|()| None));
            }
            Request::SetOutputs { outputs, on } => {
                let begun = self.set_outputs(task, &outputs, on);
                self.reply_if_ready(task, begun.map(|()| None));
            }
            Request::Camera { optics, action } => self.cameras.enqueue(task, optics, *action),
            Request::Image { action } => self.take_on_image(task, *action),
            Request::Document { document, patches, action } => {
                self.take_on_easel(task, document, patches, *action)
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
                let level =
                    self.ports.require_up().map(|()| self.ports.levels().outputs.contains(output));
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
                    self.notice(NoticeLevel::Assumption, assumption);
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
}
