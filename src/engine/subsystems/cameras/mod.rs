//! The cameras and the simulated microscope. A picture is only taken while the stage is at rest.

mod acquisition;
mod capture;
mod live_view;
mod registry;

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use rigsh_hw::RigTime;
use rigsh_hw::microscope::{Exposure, SimulatedMicroscope};

use super::images::{DocumentJob, document_job};
use crate::engine::context::Context;
use crate::engine::jobs::CancelPolicy;
use crate::engine::subsystem::{Failure, Message, Response, Subsystem};
use crate::format::{
    CameraAction, CameraConfig, DocumentAction, Fault, ImageAction, NoticeLevel, Reply, Request,
    TaskId,
};
use crate::rig::Rig;
use capture::CaptureState;
use live_view::LiveView;
use registry::CameraRegistry;

/// Serves every request that takes a picture, and those that measure a task's latest one.
pub struct CameraSubsystem {
    registry: CameraRegistry,
    microscope: Option<Arc<Mutex<SimulatedMicroscope>>>,
    /// The requests that wait for the stage to come to rest.
    waiting: BTreeMap<TaskId, CameraJob>,
    capture_states: BTreeMap<TaskId, Arc<Mutex<CaptureState>>>,
    live_view: Option<LiveView>,
}

enum CameraJob {
    Action(CameraConfig, CameraAction),
    Expose(Exposure),
    CaptureCounts { camera: String },
    Grab { camera: String, job: DocumentJob },
}

impl CameraSubsystem {
    pub fn new(rig: &Rig, seed: u64) -> Self {
        let microscope = || Arc::new(Mutex::new(SimulatedMicroscope::new(rig.imperfections, seed)));
        Self {
            registry: CameraRegistry::new(rig, seed),
            microscope: rig.microscopy.microscope.is_some().then(microscope),
            waiting: BTreeMap::new(),
            capture_states: BTreeMap::new(),
            live_view: None,
        }
    }

    /// Gives the reply, unless the ports will give it once the light's output has been set.
    fn set_light(
        &mut self,
        context: &mut Context,
        task: TaskId,
        name: &str,
        level: f64,
    ) -> Result<Option<Reply>, Fault> {
        let camera = self.registry.find(name)?;
        camera.light = level;
        match (camera.setup.light, camera.is_in_rig_file) {
            (Some(port), _) => {
                context.broadcast(Message::SetOutput { task, port, high: level > 0.0 });
                Ok(None)
            }
            (None, false) => Ok(Some(Reply::Done)),
            (None, true) => Err(Fault::refused(format!("the light of {name} has no output"))
                .help(format!("add `light = N` under [camera.{name}] in the rig file"))),
        }
    }

    /// Gives the reply, unless a background job will.
    fn start(
        &mut self,
        context: &mut Context,
        task: TaskId,
        job: CameraJob,
    ) -> Result<Option<Reply>, Fault> {
        match job {
            CameraJob::Action(config, action) => {
                return self.start_action(context, task, config, action);
            }
            CameraJob::Expose(exposure) => self.expose(context, task, exposure)?,
            CameraJob::CaptureCounts { camera } => self.capture_counts(context, task, camera)?,
            CameraJob::Grab { camera, job } => self.grab(context, task, camera, job)?,
        }
        Ok(None)
    }

    fn start_action(
        &mut self,
        context: &mut Context,
        task: TaskId,
        config: CameraConfig,
        action: CameraAction,
    ) -> Result<Option<Reply>, Fault> {
        let (camera, name) = (self.registry.find(&config.camera)?, &config.camera);
        let is_always_in_focus = camera.setup.is_simulated() && !camera.setup.has_focus();
        // With nothing in its scene, a dry run would learn nothing from a picture.
        let is_blank = context.settings.dry_run && !camera.setup.has_scene();
        let mut assume = |text| {
            context.notice(NoticeLevel::Assumption, text);
            Reply::Assumed
        };
        Ok(Some(match action {
            CameraAction::Field => Reply::Numbers(camera.field_mm(&config)?.into()),
            CameraAction::Light { level } => return self.set_light(context, task, name, level),
            CameraAction::Sharpness { .. } if is_always_in_focus => {
                assume(format!("{name} was in focus already, as its scene has no focus_z_mm"))
            }
            CameraAction::Find(_) if is_blank => {
                assume(format!("each mark was right under {name}, as its scene has none"))
            }
            CameraAction::Capture | CameraAction::Stitch(_) | CameraAction::Save { .. }
                if is_blank =>
            {
                Reply::Done
            }
            CameraAction::LiveView => {
                self.live_view = Some(LiveView::new(task, config, context.now));
                Reply::Done
            }
            _ => {
                let capture = self.registry.capture(context, &config)?;
                let state = self.capture_states.entry(task).or_default().clone();
                let policy =
                    CancelPolicy::for_job_that(matches!(action, CameraAction::Save { .. }));
                context.jobs.start_blocking(task, policy, move |output| {
                    capture.carry_out(action, &mut state.lock(), &mut output.pictures).map(Some)
                });
                return Ok(None);
            }
        }))
    }
}

impl Subsystem for CameraSubsystem {
    fn take_request(
        &mut self,
        context: &mut Context,
        task: TaskId,
        request: Request,
    ) -> Result<Response, Fault> {
        let job = match request {
            Request::Camera { optics, action } => CameraJob::Action(optics, *action),
            Request::Image { action } => match *action {
                ImageAction::Expose(exposure) => CameraJob::Expose(exposure),
                ImageAction::Capture { camera } => CameraJob::CaptureCounts { camera },
                other => return Ok(Response::Declined(Request::Image { action: other.into() })),
            },
            Request::Document { document, patches, ref action }
                if let DocumentAction::Grab { camera } = &**action =>
            {
                CameraJob::Grab {
                    camera: camera.clone(),
                    job: document_job(context, document, patches),
                }
            }
            other => return Ok(Response::Declined(other)),
        };
        self.waiting.insert(task, job);
        Ok(Response::Pending)
    }

    fn stop(&mut self, _: &mut Context) -> Result<(), Failure> {
        self.waiting.clear();
        self.capture_states.clear();
        self.live_view = None;
        Ok(())
    }

    fn next_passive_deadline(&self, context: &Context) -> Option<RigTime> {
        self.live_view.as_ref()?.deadline(context)
    }

    fn advance(&mut self, context: &mut Context) -> Result<(), Failure> {
        while context.stage.is_at_rest
            && let Some((task, job)) = self.waiting.pop_first()
        {
            let reply =
                self.start(context, task, job).unwrap_or_else(|fault| Some(Reply::Failed(fault)));
            reply.into_iter().for_each(|reply| context.reply(task, reply));
        }
        self.update_live_view(context);
        Ok(())
    }

    fn take_message(&mut self, context: &mut Context, message: &Message) {
        match (message, &mut self.live_view) {
            (&Message::JogAsked(task), Some(view)) if view.task == task => view.is_shown = true,
            (&Message::Answered(task), Some(view)) if view.task == task => {
                self.live_view = None;
                context.jobs.cancel(task);
            }
            _ => {}
        }
    }

    fn end_task(&mut self, _: &mut Context, task: TaskId) -> Result<(), Failure> {
        self.waiting.remove(&task);
        self.capture_states.remove(&task);
        self.live_view.take_if(|view| view.task == task);
        Ok(())
    }
}
