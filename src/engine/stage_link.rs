//! The link to the stage: opening it, recording it, and the fault that locks it until a reset.

use rigsh_hw::DeviceFault;
use rigsh_hw::serial::LinkState;

use super::Engine;
use super::ports::recordable;
use super::sampler::if_changed;
use super::stage::StageNews;
use crate::format::{Body, LinkActivity, NoticeLevel, Reply, StopCause, TaskId};
use crate::rig::Rig;

pub(super) struct StageLink {
    pub is_live: bool,
    must_connect: bool,
    /// Whether it has answered since it was last opened.
    has_answered: bool,
    is_resetting: bool,
    /// Tasks that wait for the stage to be ready again.
    resetters: Vec<TaskId>,
    recorded_state: Option<LinkState>,
}

impl StageLink {
    pub fn new(rig: &Rig) -> Self {
        Self {
            is_live: rig.has_live_stage(),
            must_connect: true,
            has_answered: false,
            is_resetting: false,
            resetters: Vec::new(),
            recorded_state: None,
        }
    }
}

impl Engine {
    /// A console goes on without a stage that has failed.
    pub(super) fn devices_have_answered(&self) -> bool {
        let has_failed = self.stage.fault.is_some();
        (self.stage.is_up() || has_failed)
            && !self.bus.must_connect
            && !self.bus.device.is_connecting()
            && (self.ports.is_up() || self.ports.is_on_stage && has_failed)
    }

    pub(super) fn advance_stage(&mut self) {
        let StageLink { is_live, must_connect, resetters, .. } = &self.stage_link;
        if !is_live && !must_connect && resetters.is_empty() && self.stage.is_dormant() {
            return;
        }
        if let Err(fault) = self.hear_stage() {
            self.lose_stage(&fault);
        }
        while let Some(news) = self.stage.device.link_news() {
            if let Some(serial) = recordable(news, true) {
                self.record(Body::StageLink(serial));
            }
        }
        let state = self.stage.device.state();
        if self.stage_link.is_live
            && if_changed(&mut self.stage_link.recorded_state, Some(state)).is_some()
        {
            self.record(Body::StageLink(LinkActivity::State(state)));
        }
    }

    fn hear_stage(&mut self) -> Result<(), DeviceFault> {
        if std::mem::take(&mut self.stage_link.must_connect) {
            self.stage_link.has_answered = false;
            self.stage.device.connect(self.now)?;
        }
        for news in self.stage.advance(self.now, self.clock.is_virtual())? {
            match news {
                StageNews::Sample(sample) => {
                    self.bus.mirror_stage(sample.status);
                    self.record(Body::Stage(sample));
                }
                StageNews::Reply(task, reply) => self.reply(task, reply),
                StageNews::Warning(text) => self.notice(NoticeLevel::Warning, text),
            }
        }
        if self.stage.is_up() {
            self.stage_link.has_answered = true;
            if std::mem::take(&mut self.stage_link.is_resetting) {
                self.guarding.is_stop_in_doubt = false;
                let is_homed = self.stage.device.status(self.now)?.homed;
                if self.ports.is_on_stage {
                    // The controller may not have heard the stop.
                    self.ports.stop(self.now);
                }
                let home = if is_homed { "still homed" } else { "not homed" };
                let text = format!("the stage is ready again, and {home}: nothing was resumed");
                self.notice(NoticeLevel::Info, text);
            }
            for task in std::mem::take(&mut self.stage_link.resetters) {
                self.reply(task, Reply::Done);
            }
        }
        Ok(())
    }

    /// `task` gets its reply once the stage is ready. If that fails, it is a fault like any other.
    pub(super) fn reset_stage(&mut self, task: Option<TaskId>) {
        self.stage_link.resetters.extend(task);
        if self.stage.fault.take().is_some() {
            (self.stage_link.must_connect, self.stage_link.is_resetting) = (true, true);
        } else if task.is_none() {
            self.notice(NoticeLevel::Warning, "the stage has no fault to reset");
        }
    }

    pub(super) fn lose_stage(&mut self, fault: &DeviceFault) {
        // The first cause is the one kept. A later one tells how the stop went.
        if self.stage.fault.is_some() {
            self.stage.give_up();
            self.guarding.is_stop_in_doubt = true;
            return self.notice(NoticeLevel::Error, fault.to_string());
        }
        self.stage.fault = Some(fault.clone());
        self.stage_link.is_resetting = false;
        self.stage_link.resetters.clear();
        self.abandon(StopCause::DeviceFault);
        let mut text = format!("device fault: {fault}");
        if self.ports.is_on_stage && self.stage_link.has_answered {
            text += ". The state of its outputs is unknown";
        }
        if self.outlives_a_fault() {
            text += ". The stage is locked until :reset";
        }
        self.notice(NoticeLevel::Error, text);
    }
}
