//! Takes pictures, for the commands of several groups.

use rigsh_hw::microscope::Exposure;

use super::call::{CommandCall, CommandResult};
use super::image_ops::{request_image, request_image_action, statistics, transform};
use super::{files, stage};
use crate::format::{
    Fault, FaultKind, ImageAction, ImageArithmetic, ImageInfo, ImageTransform, PathKind,
};
use crate::lang::serialem::microscope::buffers::Buffer;
use crate::lang::serialem::microscope::camera::{self, CameraSet, Detector};
use crate::lang::serialem::paths;

const MOST_FRAMES: f64 = 50.0;

fn capture(call: &mut CommandCall) -> CommandResult<ImageInfo> {
    let camera = call.rig.cameras.get(call.microscope.camera).cloned().ok_or_else(|| {
        Fault::refused("the rig file names no camera")
            .help("add [camera.NAME], or [microscope] for a simulated one".to_owned())
    })?;
    let image = request_image(call, ImageAction::Capture { camera })?;
    let current = call.microscope.camera;
    call.microscope
        .detectors
        .insert(current, Detector { size_px: image.size_px, pixel_nm: image.pixel_nm });
    Ok(image)
}

/// Describes the current camera at the given magnification, or else at the present one.
pub fn detector(call: &mut CommandCall, mag_index: Option<usize>) -> CommandResult<Detector> {
    if let Some(microscope) = &call.rig.microscope {
        let times = microscope
            .magnifications
            .get(mag_index.unwrap_or(call.microscope.column.beam.mag_index));
        let times = f64::from(*times.ok_or("there is no magnification with that index")?);
        return Ok(Detector {
            size_px: microscope.size_px,
            pixel_nm: microscope.detector_pixel_um * 1e3 / times,
        });
    }
    if !call.microscope.detectors.contains_key(&call.microscope.camera) {
        capture(call)?;
    }
    Ok(call.microscope.detectors[&call.microscope.camera])
}

/// Returns a camera set's parameters. In low dose, it also goes to the set's area.
pub fn prepare(call: &mut CommandCall, set: usize) -> CameraSet {
    if call.microscope.column.is_in_low_dose {
        call.microscope.column.go_to_area(Some(camera::area_of(set)));
    }
    call.microscope.settings.sets[set]
}

/// Takes one picture with the present optics. `adjust` changes them for this picture only.
pub fn expose(
    call: &mut CommandCall,
    number: usize,
    set: &CameraSet,
    adjust: impl FnOnce(&mut Exposure),
) -> CommandResult<Buffer> {
    let [x, y, z, tilt_deg] = if call.rig.has_stage { stage::position(call)? } else { [0.0; 4] };
    let image = if call.rig.microscope.is_some() {
        let (detector, column) = (detector(call, None)?, &mut call.microscope.column);
        (column.screen_is_down, column.camera_is_in) = (false, true);
        call.sleep(set.settling_s + set.exposure_s)?;
        let mut exposure = call.microscope.column.exposure(
            set,
            detector,
            call.last_reply_time().elapsed().as_secs_f64(),
        );
        adjust(&mut exposure);
        request_image(call, ImageAction::Expose(exposure))?
    } else {
        call.sleep(set.settling_s)?;
        let mut image = capture(call)?;
        let (corner_px, size_px) = set.area_on(image.size_px);
        if size_px != image.size_px {
            image = transform(call, image, ImageTransform::Crop { corner_px, size_px })?;
        }
        if set.binning > 1 {
            image = transform(
                call,
                image,
                ImageTransform::Resample { scale: [1.0 / f64::from(set.binning); 2] },
            )?;
        }
        image
    };
    let column = &call.microscope.column;
    Ok(Buffer {
        binning: set.binning.into(),
        exposure_s: set.exposure_s,
        set: Some(number),
        in_low_dose: column.is_in_low_dose,
        mag_index: column.beam.mag_index,
        taken_s: call.last_reply_time().elapsed().as_secs_f64(),
        stage_um: [x, y, z],
        tilt_deg,
        image_shift_um: column.image_shift_um,
        defocus_um: column.defocus_um - column.readout_zero_um,
        ..Buffer::bare(image)
    })
}

/// Takes a picture into buffer A, and checks it against the rig's limit on counts.
pub fn acquire(call: &mut CommandCall, number: usize) -> CommandResult<Buffer> {
    let set = prepare(call, number);
    let summed = call.microscope.options.next_frames_summed.take();
    let buffer = match (set.fractionates && set.saves_frames, summed) {
        (true, _) => expose_frames(call, number, &set, summed.unwrap_or(u32::MAX))?,
        (false, None) => expose(call, number, &set, |_| ())?,
        (false, Some(_)) => return Err("an early return needs a set that saves frames".into()),
    };
    if summed == Some(0) {
        return Ok(buffer);
    }
    roll_in(call, buffer.clone());
    require_counts(call, buffer.image)?;
    Ok(buffer)
}

/// Puts an image in buffer A, after moving the older ones down.
pub fn roll_in(call: &mut CommandCall, buffer: Buffer) {
    let older = call.microscope.settings.buffers_rolled as usize;
    call.microscope.buffers.roll_in(0, older, buffer);
}

pub fn require_counts(call: &mut CommandCall, image: ImageInfo) -> CommandResult {
    let Some(least) = call.rig.limits.least_counts else { return Ok(()) };
    let [_, _, mean, _] = statistics(call, image)?;
    if mean < least {
        Err(limit_fault(format!("the picture has {mean:.1} counts, and should have {least}"))
            .into())
    } else {
        Ok(())
    }
}

pub fn limit_fault(message: String) -> Fault {
    Fault::new(FaultKind::Limit, message)
        .help("that limit is under [serialem] in the rig file".to_owned())
}

/// Saves an exposure's frames in a new stack, and returns the sum of the first `summed`.
fn expose_frames(
    call: &mut CommandCall,
    number: usize,
    set: &CameraSet,
    summed: u32,
) -> CommandResult<Buffer> {
    let count = (set.exposure_s / set.frame_time_s).round().clamp(1.0, MOST_FRAMES);
    let (naming, stamp) =
        (call.microscope.settings.frames.clone(), call.wall_clock()?.format("%b%d_%H.%M.%S%.3f"));
    let part =
        |is_used: bool, end: &str| if is_used { naming.base.clone() + end } else { String::new() };
    let folder = naming.folder.clone().unwrap_or(call.microscope.folder.clone());
    let name = format!(
        "{folder}/{}{}{stamp}.mrc",
        part(naming.names_folder, "/"),
        part(naming.names_files, "_")
    );
    let file = files::resolve(call, &name)?;
    if files::path_kind(call, &file)? != PathKind::Nothing {
        return Err(Fault::new(FaultKind::File, format!("{file} exists already")).into());
    }
    let mut sum: Option<Buffer> = None;
    for nth in 0..count as u32 {
        let settling_s = if nth == 0 { set.settling_s } else { 0.0 };
        let mut frame = expose(
            call,
            number,
            &CameraSet { exposure_s: set.exposure_s / count, settling_s, ..*set },
            |_| (),
        )?;
        request_image_action(
            call,
            ImageAction::Append { image: frame.image.id, path: paths::for_engine(&file) },
        )?;
        if nth >= summed.max(1) {
            continue;
        }
        if let Some(earlier) = sum {
            frame.image = transform(
                call,
                frame.image,
                ImageTransform::Combine { with: earlier.image.id, how: ImageArithmetic::Add },
            )?;
        }
        sum = Some(Buffer { exposure_s: frame.exposure_s * f64::from(nth + 1), ..frame });
    }
    call.microscope.last_frames = Some((file, count as u32));
    sum.ok_or("there are no frames".into())
}
