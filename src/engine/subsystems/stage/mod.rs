//! The stage: its requests, its link, and the fault that locks it until a reset.

mod motion_queue;
mod plan;
mod travel;

use std::sync::Arc;
use std::task::{self, Poll};

use rigsh_hw::guard::Guard;
use rigsh_hw::serial::LinkState;
use rigsh_hw::stage::{Axis, Pose, Stage};
use rigsh_hw::{DeviceFault, RigTime};

use super::link_activity::link_activity;
use crate::engine::context::Context;
use crate::engine::sampler::if_changed;
use crate::engine::subsystem::{Failure, Message, Response, Subsystem};
use crate::format::{Body, Fault, LinkActivity, NoticeLevel, Reply, Request, TaskId};
use crate::rig::Rig;
use crate::vm::Claims;
use motion_queue::{MotionQueue, StageEvent, StageJob};

/// What the other subsystems may know about the stage. Only [`StageSubsystem`] changes it.
pub struct StageState {
    is_present: bool,
    /// The fault that keeps the stage from being used until it is reset.
    pub fault: Option<DeviceFault>,
    pub is_at_rest: bool,
    pub pose: Pose,
    pub last_moved: RigTime,
}

impl StageState {
    pub fn new(is_present: bool) -> Self {
        let (pose, last_moved) = (Pose::default(), RigTime::ZERO);
        Self { is_present, fault: None, is_at_rest: true, pose, last_moved }
    }

    /// Refuses if the rig has no stage, or if a fault has locked it.
    pub fn require_usable(&self) -> Result<(), Fault> {
        if let Some(fault) = &self.fault {
            return Err(Fault::refused(format!("the stage is locked by a fault: {fault}"))
                .help("see to the cause, and then enter :reset".to_owned()));
        }
        let help = "beside a live device, a simulated one must be asked for: add [stage] with driver = \"sim\"";
        self.is_present
            .then_some(())
            .ok_or_else(|| Fault::refused("the rig file names no stage").help(help.to_owned()))
    }
}

/// Serves moves, homing and jogs.
pub struct StageSubsystem {
    queue: MotionQueue,
    is_live: bool,
    /// Whether the rig's outputs are those of the stage's controller.
    has_outputs: bool,
    must_connect: bool,
    /// Whether the controller has answered since it was last opened.
    has_answered: bool,
    is_resetting: bool,
    /// The tasks that wait for the stage to be ready again.
    awaiting_reset: Vec<TaskId>,
    recorded_state: Option<LinkState>,
}

impl StageSubsystem {
    pub fn new(device: Box<dyn Stage>, rig: &Rig) -> Self {
        Self {
            queue: MotionQueue::new(device, rig.stage, rig.has_stage()),
            is_live: rig.has_live_stage(),
            has_outputs: rig.has_outputs_on_stage(),
            must_connect: true,
            has_answered: false,
            is_resetting: false,
            awaiting_reset: Vec::new(),
            recorded_state: None,
        }
    }

    #[cfg(all(test, unix))]
    pub fn device(&self) -> &dyn Stage {
        &*self.queue.device
    }

    /// Whether a move or a jog is under way or waiting.
    pub fn has_work(&self) -> bool {
        self.queue.has_work()
    }

    /// The operator may jog unless a script owns the stage. That script can lend it by hand
    /// control, or by a question, in which case the jog `is_asked`.
    pub fn require_jog_allowed(&self, context: &Context, is_asked: bool) -> Result<(), Fault> {
        if is_owned(context) && !self.queue.hand_control && !is_asked {
            return Err(Fault::refused("the stage belongs to what is running"));
        }
        context.stage.require_usable()
    }

    pub fn jog(&mut self, axis: Axis, distance: f64, repeats: bool) -> Result<(), Fault> {
        self.queue.jog(axis, distance, repeats)
    }

    /// Carries out `:reset`.
    pub fn reset_for_operator(&mut self, context: &mut Context) {
        if !self.reset(context) {
            context.notice(NoticeLevel::Warning, "the stage has no fault to reset");
        }
    }

    /// Clears the fault by connecting again, and gives whether there was one.
    fn reset(&mut self, context: &mut Context) -> bool {
        let had_fault = context.stage.fault.take().is_some();
        self.must_connect |= had_fault;
        self.is_resetting |= had_fault;
        had_fault
    }

    fn set_hand_control(&mut self, context: &mut Context, on: bool) {
        self.queue.hand_control = on;
        if on && context.settings.has_operator {
            context.notice(NoticeLevel::Info, "hand control is on: :jog moves the stage");
        } else if on {
            context.notice(NoticeLevel::Assumption, "nobody jogs the stage under hand control");
        }
    }

    fn drive(&mut self, context: &mut Context) -> Result<(), DeviceFault> {
        // Opening a port may restart the controller, which must not happen on the way out.
        if std::mem::take(&mut self.must_connect) && context.ending.is_none() {
            self.has_answered = false;
            self.queue.device.connect(context.now)?;
        }
        for event in self.queue.advance(context.now, context.clock.is_virtual())? {
            match event {
                StageEvent::Sample(sample) => {
                    context.broadcast(Message::StageChanged(sample.status));
                    context.record(Body::Stage(sample));
                }
                StageEvent::Reply(task, reply) => context.reply(task, reply),
                StageEvent::Warning(text) => context.notice(NoticeLevel::Warning, text),
            }
        }
        if !self.queue.is_up() {
            return Ok(());
        }
        self.has_answered = true;
        if std::mem::take(&mut self.is_resetting) {
            context.is_stop_in_doubt = false;
            let is_homed = self.queue.device.status(context.now)?.homed;
            context.broadcast(Message::StageReconnected);
            let home = if is_homed { "still homed" } else { "not homed" };
            let text = format!("the stage is ready again, and {home}: nothing was resumed");
            context.notice(NoticeLevel::Info, text);
        }
        self.awaiting_reset.drain(..).for_each(|task| context.reply(task, Reply::Done));
        Ok(())
    }

    fn record_link(&mut self, context: &mut Context) {
        while let Some(event) = self.queue.device.next_link_event() {
            if let Some(activity) = link_activity(event, true) {
                context.record(Body::StageLink(activity));
            }
        }
        let state = self.queue.device.state();
        if self.is_live && if_changed(&mut self.recorded_state, Some(state)).is_some() {
            context.record(Body::StageLink(LinkActivity::State(state)));
        }
    }

    /// Locks the stage because of `fault`. Only the first fault stops the rig; a later one tells
    /// how that stop went.
    fn lock(&mut self, context: &mut Context, fault: DeviceFault) -> Result<(), Failure> {
        if context.stage.fault.is_some() {
            self.queue.assume_at_rest();
            context.is_stop_in_doubt = true;
            context.notice(NoticeLevel::Error, fault.to_string());
            return Ok(());
        }
        let mut text = format!("device fault: {fault}");
        if self.has_outputs && self.has_answered {
            text += ". The state of its outputs is unknown";
        }
        if context.survives_faults() {
            text += ". The stage is locked until :reset";
        }
        context.stage.fault = Some(fault);
        self.is_resetting = false;
        self.awaiting_reset.clear();
        Err(Failure::of_device(text))
    }
}

/// Whether a running script has claimed the stage.
fn is_owned(context: &Context) -> bool {
    context.machine.vm.claim_holder(0, Claims { stage: true, workspace: false }).is_some()
}

impl Subsystem for StageSubsystem {
    fn take_request(
        &mut self,
        context: &mut Context,
        task: TaskId,
        request: Request,
    ) -> Result<Response, Fault> {
        let job = match request {
            Request::Move { legs } => StageJob::Move(legs),
            Request::CheckMove { legs } => StageJob::Check(legs),
            Request::Home { only_if_needed } => StageJob::Home { only_if_needed },
            Request::ReadPose => {
                context.stage.require_usable()?;
                self.queue.read_pose(task);
                return Ok(Response::Pending);
            }
            Request::ResetStage => {
                self.awaiting_reset.push(task);
                self.reset(context);
                return Ok(Response::Pending);
            }
            Request::HandControl { on } => {
                self.set_hand_control(context, on);
                return Ok(Response::Reply(Reply::Done));
            }
            other => return Ok(Response::Declined(other)),
        };
        context.stage.require_usable()?;
        self.queue.submit(task, job).map(|()| Response::Pending)
    }

    fn stop(&mut self, context: &mut Context) -> Result<(), Failure> {
        let unknown = |fault| format!("the state of the stage is unknown: {fault}");
        self.queue.halt(context.now).map_err(|fault| Failure::of_device(unknown(fault)))
    }

    fn is_settled(&self) -> bool {
        self.queue.is_at_rest()
    }

    fn next_deadline(&self, _: &Context) -> Option<RigTime> {
        self.queue.next_deadline()
    }

    fn poll_wake(&mut self, task: &mut task::Context) -> Poll<()> {
        self.queue.device.poll_wake(task)
    }

    fn advance(&mut self, context: &mut Context) -> Result<(), Failure> {
        let has_link_work = self.is_live || self.must_connect || !self.awaiting_reset.is_empty();
        if !has_link_work && self.queue.has_nothing_to_report() {
            return Ok(());
        }
        let outcome = self.drive(context).or_else(|fault| self.lock(context, fault));
        self.record_link(context);
        context.stage.is_at_rest = self.queue.is_at_rest();
        context.stage.pose = self.queue.pose();
        context.stage.last_moved = self.queue.last_moved();
        outcome
    }

    fn end_task(&mut self, context: &mut Context, task: TaskId) -> Result<(), Failure> {
        // Hand control is a loan from the stage's owner, and ends with it.
        self.queue.hand_control = self.queue.hand_control && is_owned(context);
        self.queue.end_task(context.now, task).or_else(|fault| self.lock(context, fault))
    }

    fn park(&mut self, context: &mut Context) -> Result<(), Failure> {
        self.queue.hold(context.now).or_else(|fault| self.lock(context, fault))
    }

    fn resume(&mut self, context: &mut Context) -> Result<(), Failure> {
        self.queue.resume(context.now).or_else(|fault| self.lock(context, fault))
    }

    fn has_connected(&self, context: &Context) -> bool {
        // A console goes on without a stage that has failed.
        self.queue.is_up() || context.stage.fault.is_some()
    }

    fn needs_stop(&mut self) -> bool {
        self.queue.has_work()
    }

    fn has_operator_work(&self) -> bool {
        self.queue.is_jogging()
    }

    fn needs_guard(&self) -> bool {
        self.is_live
    }

    fn set_guard(&mut self, guard: Arc<dyn Guard>) {
        self.queue.device.set_guard(guard);
    }

    fn resynchronise(&mut self, now: RigTime) {
        self.queue.device.resynchronise(now);
    }
}
