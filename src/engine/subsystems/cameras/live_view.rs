//! The live view that is shown while a script waits for the operator to jog the stage.

use std::time::Duration;

use rigsh_hw::RigTime;
use rigsh_hw::stage::Axis;

use super::CameraSubsystem;
use crate::engine::context::Context;
use crate::engine::jobs::CancelPolicy;
use crate::format::{CameraConfig, Fault, TaskId};

const PICTURE_INTERVAL: Duration = Duration::from_millis(150);
/// How far one key moves the marker, as a share of the view.
const MARKER_STEP: f64 = 0.025;

/// A camera's live picture, with the operator's marker on it.
pub(super) struct LiveView {
    pub task: TaskId,
    /// Whether the task has asked its question. No picture is taken before that.
    pub is_shown: bool,
    config: CameraConfig,
    next_picture: RigTime,
    /// The operator's marker, from the centre, in shares of the view.
    marker: [f64; 2],
}

impl LiveView {
    pub fn new(task: TaskId, config: CameraConfig, now: RigTime) -> Self {
        Self { task, is_shown: false, config, next_picture: now, marker: [0.0; 2] }
    }

    /// When the next picture is due, unless the last one is still being taken.
    pub fn deadline(&self, context: &Context) -> Option<RigTime> {
        // The virtual clock stands still while the operator thinks, so only a jog moves it on.
        let can_come = !context.clock.is_virtual() || self.next_picture <= context.now;
        (self.is_shown && can_come && !context.jobs.has(self.task)).then_some(self.next_picture)
    }
}

impl CameraSubsystem {
    pub fn move_marker(&mut self, steps: [i8; 2]) {
        let marker = self.live_view.iter_mut().flat_map(|view| &mut view.marker);
        for (share, steps) in marker.zip(steps) {
            *share = (*share + MARKER_STEP * f64::from(steps)).clamp(-0.5, 0.5);
        }
    }

    /// Centres the marker, and gives the jogs that bring the marked point under the crosshair.
    pub fn take_marker_offset(&mut self) -> Result<[(Axis, f64); 2], Fault> {
        let view =
            self.live_view.as_mut().ok_or_else(|| Fault::refused("there is no live view"))?;
        let [x, y] = std::mem::take(&mut view.marker);
        let [width_mm, height_mm] =
            self.registry.find(&view.config.camera)?.field_mm(&view.config)?;
        Ok([(Axis::X, x * width_mm), (Axis::Y, y * height_mm)])
    }

    pub(super) fn update_live_view(&mut self, context: &mut Context) {
        let Some(view) = &mut self.live_view else { return };
        if view.deadline(context).is_none_or(|due| due > context.now) {
            return;
        }
        view.next_picture = context.now + PICTURE_INTERVAL;
        if let Ok(capture) = self.registry.capture(context, &view.config) {
            let marker = view.marker;
            context.jobs.start_blocking(view.task, CancelPolicy::Abort, move |output| {
                capture.take_live_picture(marker, output)
            });
        }
    }
}
