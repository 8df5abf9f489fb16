//! Takes pictures and works on them, off the engine's thread.

use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;
use rigsh_hw::DeviceFault;
use rigsh_hw::camera::{Camera, Frame, View};

use crate::engine::jobs::{JobError, JobOutput};
use crate::engine::subsystems::files::{Disk, with_script_file};
use crate::format::{
    CameraAction, MarkSearch, Orientation, Picture, PicturePixels, Reply, ScriptPath, Tile,
};
use crate::imaging::{self, Mosaic};
use crate::text::path::describe;

/// The pictures that a task keeps from one request to the next.
#[derive(Default)]
pub(super) struct CaptureState {
    /// The latest picture, with the width and height that it shows in mm.
    latest: Option<(Frame, [f64; 2])>,
    mosaic: Option<Mosaic>,
}

/// A camera, ready to take one picture.
pub(super) struct Capture {
    pub name: String,
    pub device: Arc<Mutex<Box<dyn Camera>>>,
    pub view: View,
    pub field_mm: Option<[f64; 2]>,
    pub orientation: Orientation,
    pub dry_run: bool,
}

impl Capture {
    /// Takes one picture of a live view. No script uses it, so it is kept only as large as a screen.
    pub fn take_live_picture(
        &self,
        marker: [f64; 2],
        output: &mut JobOutput,
    ) -> Result<Option<Reply>, JobError> {
        let small = PicturePixels::thumbnail(&self.read_frame()?);
        output
            .pictures
            .extend(small.map(|pixels| Picture { marker: Some(marker), ..self.picture(pixels) }));
        Ok(None)
    }

    fn picture(&self, pixels: PicturePixels) -> Picture {
        Picture { field_mm: self.field_mm, ..Picture::new(self.name.clone(), pixels) }
    }

    fn read_frame(&self) -> Result<Frame, JobError> {
        let frame = self.device.lock().capture(&self.view).map_err(|fault| {
            JobError::Device(DeviceFault::new(format!("camera {}: {fault}", self.name)))
        })?;
        Ok(self.orientation.apply(frame))
    }

    /// Takes a picture, and adds it to `pictures` for the session.
    pub fn take(&self, pictures: &mut Vec<Picture>) -> Result<Frame, JobError> {
        let frame = self.read_frame()?;
        if !self.dry_run {
            pictures.push(self.picture(PicturePixels::lossless(&frame)?));
        }
        Ok(frame)
    }

    pub fn carry_out(
        &self,
        action: CameraAction,
        state: &mut CaptureState,
        pictures: &mut Vec<Picture>,
    ) -> Result<Reply, JobError> {
        let latest = state.latest.as_ref().ok_or_else(|| "no picture has been taken".to_owned());
        match action {
            CameraAction::Sharpness { kept } => {
                return Ok(Reply::Numbers(vec![imaging::sharpness(&self.take(pictures)?, kept)]));
            }
            CameraAction::Find(search) => return find(latest?, &search),
            CameraAction::Save { .. } if self.dry_run => {}
            CameraAction::Save { path, crosshair } => save(&latest?.0, &path, crosshair)?,
            CameraAction::Stitch(tile) => self.stitch(tile, state, pictures)?,
            _ => state.latest = Some((self.take(pictures)?, self.view.field_mm)),
        }
        Ok(Reply::Done)
    }

    fn stitch(
        &self,
        tile: Tile,
        state: &mut CaptureState,
        pictures: &mut Vec<Picture>,
    ) -> Result<(), JobError> {
        let (frame, field_mm) = (self.take(pictures)?, self.view.field_mm);
        let mut mosaic = match state.mosaic.take().filter(|_| tile.index > 0) {
            Some(mosaic) => mosaic,
            None => {
                let size_px = [frame.width(), frame.height()].map(f64::from);
                let px_per_mm =
                    [0, 1].map(|axis| size_px[axis] / field_mm[axis] / f64::from(tile.shrink));
                Mosaic::new(tile.area_mm, px_per_mm, frame.color().has_color())?
            }
        };
        mosaic.paste(&frame, tile.offset_mm, field_mm);
        if tile.index + 1 < tile.count {
            state.mosaic = Some(mosaic);
            return Ok(());
        }
        // Its parts are in the session already, so the whole is only there to be seen.
        let whole = mosaic.into_frame();
        let small = PicturePixels::thumbnail(&whole).filter(|_| !self.dry_run);
        let field_mm = Some(tile.area_mm);
        pictures.extend(small.map(|pixels| Picture { field_mm, ..self.picture(pixels) }));
        state.latest = Some((whole, tile.area_mm));
        Ok(())
    }
}

fn find((frame, field_mm): &(Frame, [f64; 2]), search: &MarkSearch) -> Result<Reply, JobError> {
    let load =
        |path: &Path| imaging::decode(&std::fs::read(path).map_err(|error| describe(&error))?);
    let template =
        search.template.as_ref().map(|file| with_script_file("read", file, load)).transpose()?;
    let found = imaging::find_fiducials(
        frame,
        *field_mm,
        search.shrink,
        &search.detector,
        template.as_ref(),
    );
    Ok(Reply::Offsets(found?))
}

fn save(frame: &Frame, file: &ScriptPath, crosshair: bool) -> Result<(), JobError> {
    let marked = crosshair.then(|| imaging::with_crosshair(frame));
    let png = imaging::encode_png(marked.as_ref().unwrap_or(frame))?;
    Ok(with_script_file("write", file, |path| Disk::new(false).write(path, &png, false))?)
}
