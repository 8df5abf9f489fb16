//! Takes the pictures that scripts keep in the image store: from a camera, or in the microscope.

use rigsh_hw::microscope::Exposure;

use super::CameraSubsystem;
use super::capture::Capture;
use crate::engine::context::Context;
use crate::engine::jobs::{CancelPolicy, JobError};
use crate::engine::subsystems::images::{DocumentJob, LoadedImage, StoredImage};
use crate::format::{CameraConfig, Fault, Orientation, PicturePixels, TaskId};
use crate::imaging::Plane;
use crate::imaging::raster::codec;

impl CameraSubsystem {
    /// Prepares a picture for a language that has no configuration of its own for the camera.
    fn plain_capture(&mut self, context: &Context, camera: String) -> Result<Capture, Fault> {
        let config = CameraConfig { camera, field_mm: None, orientation: Orientation::default() };
        self.registry.capture(context, &config)
    }

    /// Takes a picture in colour, as the image that a document works on.
    pub(super) fn grab(
        &mut self,
        context: &mut Context,
        task: TaskId,
        camera: String,
        job: DocumentJob,
    ) -> Result<(), Fault> {
        let capture = self.plain_capture(context, camera)?;
        context.jobs.start_blocking(task, CancelPolicy::Abort, move |output| {
            let canvas = codec::of_frame(&capture.take(&mut output.pictures)?)?;
            job.start_on(LoadedImage::new(canvas, capture.name), output).map(Some)
        });
        Ok(())
    }

    /// Takes a picture as a grey image of counts.
    pub(super) fn capture_counts(
        &mut self,
        context: &mut Context,
        task: TaskId,
        camera: String,
    ) -> Result<(), Fault> {
        let (capture, id) = (self.plain_capture(context, camera)?, context.images.next_id());
        context.jobs.start_blocking(task, CancelPolicy::Abort, move |output| {
            let plane = Plane::of_counts(&capture.take(&mut output.pictures)?);
            let pixel_nm = capture.field_mm.map_or(0.0, |[mm, _]| mm * 1e6 / plane.width as f64);
            Ok(Some(StoredImage { plane: plane.into(), pixel_nm }.deliver(id, output)))
        });
        Ok(())
    }

    /// Takes a picture in the simulated microscope.
    pub(super) fn expose(
        &mut self,
        context: &mut Context,
        task: TaskId,
        exposure: Exposure,
    ) -> Result<(), Fault> {
        let microscope = self.microscope.clone();
        let microscope = microscope.ok_or_else(|| Fault::refused("the rig has no microscope"))?;
        let (pose, last_moved, now) = (context.stage.pose, context.stage.last_moved, context.now);
        let (id, dry_run) = (context.images.next_id(), context.settings.dry_run);
        context.jobs.start_blocking(task, CancelPolicy::Abort, move |output| {
            let frame = microscope.lock().expose(&exposure, pose, last_moved, now);
            let frame = frame.map_err(|fault| JobError::from(fault.to_string()))?;
            let (plane, pixel_nm) = (Plane::of_counts(&frame).into(), exposure.pixel_um * 1e3);
            let image = StoredImage { plane, pixel_nm };
            if !dry_run {
                let pixels = PicturePixels::lossless(&frame)?;
                output.pictures.push(image.picture("microscope".into(), pixels));
            }
            Ok(Some(image.deliver(id, output)))
        });
        Ok(())
    }
}
