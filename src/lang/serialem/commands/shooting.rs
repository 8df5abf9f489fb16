//! Taking pictures and working on them: what the commands of several groups have in common.

use rigsh_hw::microscope::Exposure;

use super::{files, stage};
use crate::format::{
    Fault, FaultKind, ImageAction, ImageArithmetic, ImageInfo, ImageTransform, Measurement,
    PathKind, Reply, Request,
};
use crate::lang::serialem::call::{Call, Outcome};
use crate::lang::serialem::lab::buffers::Buffer;
use crate::lang::serialem::lab::camera::{self, CameraSet, Detector};
use crate::lang::serialem::paths;

/// Below this, two pictures do not show the same thing.
const LEAST_LIKENESS: f64 = 0.25;
const MOST_FRAMES: f64 = 50.0;

pub fn act(call: &mut Call, action: ImageAction) -> Outcome<Reply> {
    Ok((*call.request(Request::Image { action: action.into() })?).clone())
}

pub fn obtain(call: &mut Call, action: ImageAction) -> Outcome<ImageInfo> {
    match act(call, action)? {
        Reply::Image(image) => Ok(image),
        other => Err(other.unexpected().into()),
    }
}

pub fn change(call: &mut Call, image: ImageInfo, change: ImageTransform) -> Outcome<ImageInfo> {
    obtain(call, ImageAction::Change { image: image.id, change })
}

pub fn crop_centre(call: &mut Call, image: ImageInfo, size_px: [u32; 2]) -> Outcome<ImageInfo> {
    let corner_px = [0, 1].map(|axis| image.size_px[axis].saturating_sub(size_px[axis]) / 2);
    change(call, image, ImageTransform::Crop { corner_px, size_px })
}

/// Gives nothing if there is nothing to see.
pub fn measure<const N: usize>(
    call: &mut Call,
    image: ImageInfo,
    measure: Measurement,
) -> Outcome<Option<[f64; N]>> {
    match act(call, ImageAction::Measure { image: image.id, measure })? {
        Reply::Numbers(none) if none.is_empty() => Ok(None),
        reply => Ok(Some(reply.numbers()?)),
    }
}

/// The least, the most, the mean and the standard deviation.
pub fn statistics(call: &mut Call, image: ImageInfo) -> Outcome<[f64; 4]> {
    Ok(measure(call, image, Measurement::Statistics)?.unwrap_or_default())
}

/// The shift that lays `buffer` on `reference`, in its own pixels, if the two have anything in
/// common. They may differ in scale and in tilt.
pub fn shift_px(
    call: &mut Call,
    buffer: &Buffer,
    reference: &Buffer,
    within_um: Option<f64>,
) -> Outcome<Option<[f64; 2]>> {
    let coarseness = match (buffer.pixel_um(), reference.pixel_um()) {
        (Ok(own), Ok(other)) => other / own,
        _ => reference.binning / buffer.binning,
    };
    let cosine = |of: &Buffer| libm::cos(of.tilt_deg.to_radians()).abs().max(0.1);
    let (own_scale, other_scale) = (coarseness.recip().min(1.0), coarseness.min(1.0));
    let mut scaled =
        |image, scale: [f64; 2]| match scale.iter().all(|factor| (factor - 1.0).abs() < 1e-4) {
            true => Ok(image),
            false => change(call, image, ImageTransform::Resample { scale }),
        };
    let own = scaled(buffer.image, [own_scale; 2])?;
    let other =
        scaled(reference.image, [other_scale, other_scale * cosine(buffer) / cosine(reference)])?;
    let within_px = within_um
        .map(|um| buffer.pixel_um().map(|pixel_um| um / pixel_um * own_scale))
        .transpose()?;
    let found = measure(call, own, Measurement::Shift { reference: other.id, within_px })?;
    Ok(found
        .filter(|&[_, _, likeness]| likeness >= LEAST_LIKENESS)
        .map(|[x, y, _]| [x / own_scale, y / own_scale]))
}

pub fn unseen(what: &str) -> Fault {
    Fault::new(FaultKind::NotSeen, format!("{what}: the pictures have nothing in common"))
        .help("see that the beam is on, and that there is detail in view".to_owned())
}

fn capture(call: &mut Call) -> Outcome<ImageInfo> {
    let camera = call.rig.cameras.get(call.lab.camera).cloned().ok_or_else(|| {
        Fault::refused("the rig file names no camera")
            .help("add [camera.NAME], or [microscope] for a simulated one".to_owned())
    })?;
    let image = obtain(call, ImageAction::Capture { camera })?;
    let current = call.lab.camera;
    call.lab
        .detectors
        .insert(current, Detector { size_px: image.size_px, pixel_nm: image.pixel_nm });
    Ok(image)
}

/// The current camera at that magnification, or else at the present one.
pub fn detector(call: &mut Call, mag_index: Option<usize>) -> Outcome<Detector> {
    if let Some(microscope) = &call.rig.microscope {
        let times =
            microscope.magnifications.get(mag_index.unwrap_or(call.lab.column.beam.mag_index));
        let times = f64::from(*times.ok_or("there is no magnification with that index")?);
        return Ok(Detector {
            size_px: microscope.size_px,
            pixel_nm: microscope.detector_pixel_um * 1e3 / times,
        });
    }
    if !call.lab.detectors.contains_key(&call.lab.camera) {
        capture(call)?;
    }
    Ok(call.lab.detectors[&call.lab.camera])
}

/// In low dose, goes to the area of a set.
pub fn prepare(call: &mut Call, set: usize) -> CameraSet {
    if call.lab.column.is_in_low_dose {
        call.lab.column.go_to_area(Some(camera::area_of(set)));
    }
    call.lab.settings.sets[set]
}

/// One picture with the optics as they are, apart from what `adjust` does to them for its sake.
pub fn expose(
    call: &mut Call,
    number: usize,
    set: &CameraSet,
    adjust: impl FnOnce(&mut Exposure),
) -> Outcome<Buffer> {
    let [x, y, z, tilt_deg] = if call.rig.has_stage { stage::position(call)? } else { [0.0; 4] };
    let image = if call.rig.microscope.is_some() {
        let (detector, column) = (detector(call, None)?, &mut call.lab.column);
        (column.screen_is_down, column.camera_is_in) = (false, true);
        call.sleep(set.settling_s + set.exposure_s)?;
        let mut exposure =
            call.lab.column.exposure(set, detector, call.last_heard().elapsed().as_secs_f64());
        adjust(&mut exposure);
        obtain(call, ImageAction::Expose(exposure))?
    } else {
        call.sleep(set.settling_s)?;
        let mut image = capture(call)?;
        let (corner_px, size_px) = set.area_on(image.size_px);
        if size_px != image.size_px {
            image = change(call, image, ImageTransform::Crop { corner_px, size_px })?;
        }
        if set.binning > 1 {
            image = change(
                call,
                image,
                ImageTransform::Resample { scale: [1.0 / f64::from(set.binning); 2] },
            )?;
        }
        image
    };
    let column = &call.lab.column;
    Ok(Buffer {
        binning: set.binning.into(),
        exposure_s: set.exposure_s,
        set: Some(number),
        in_low_dose: column.is_in_low_dose,
        mag_index: column.beam.mag_index,
        taken_s: call.last_heard().elapsed().as_secs_f64(),
        stage_um: [x, y, z],
        tilt_deg,
        image_shift_um: column.image_shift_um,
        defocus_um: column.defocus_um - column.readout_zero_um,
        ..Buffer::bare(image)
    })
}

/// Takes a picture as a script asks for one: into A, and within the limit on counts.
pub fn shoot(call: &mut Call, number: usize) -> Outcome<Buffer> {
    let set = prepare(call, number);
    let summed = call.lab.manners.next_frames_summed.take();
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

pub fn roll_in(call: &mut Call, buffer: Buffer) {
    let older = call.lab.settings.buffers_rolled as usize;
    call.lab.buffers.roll_in(0, older, buffer);
}

pub fn require_counts(call: &mut Call, image: ImageInfo) -> Outcome {
    let Some(least) = call.rig.limits.least_counts else { return Ok(()) };
    let [_, _, mean, _] = statistics(call, image)?;
    if mean < least {
        Err(past_limit(format!("the picture has {mean:.1} counts, and should have {least}")).into())
    } else {
        Ok(())
    }
}

pub fn past_limit(message: String) -> Fault {
    Fault::new(FaultKind::Limit, message)
        .help("that limit is under [serialem] in the rig file".to_owned())
}

/// Saves each frame in a stack of their own, and gives the sum of the first `summed`.
fn expose_frames(call: &mut Call, number: usize, set: &CameraSet, summed: u32) -> Outcome<Buffer> {
    let count = (set.exposure_s / set.frame_time_s).round().clamp(1.0, MOST_FRAMES);
    let (naming, stamp) =
        (call.lab.settings.frames.clone(), call.wall_clock()?.format("%b%d_%H.%M.%S%.3f"));
    let part =
        |is_used: bool, end: &str| if is_used { naming.base.clone() + end } else { String::new() };
    let folder = naming.folder.clone().unwrap_or(call.lab.folder.clone());
    let name = format!(
        "{folder}/{}{}{stamp}.mrc",
        part(naming.names_folder, "/"),
        part(naming.names_files, "_")
    );
    let file = files::resolve(call, &name)?;
    if files::look(call, &file)? != PathKind::Nothing {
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
        act(call, ImageAction::Append { image: frame.image.id, path: paths::for_engine(&file) })?;
        if nth >= summed.max(1) {
            continue;
        }
        if let Some(earlier) = sum {
            frame.image = change(
                call,
                frame.image,
                ImageTransform::Combine { with: earlier.image.id, how: ImageArithmetic::Add },
            )?;
        }
        sum = Some(Buffer { exposure_s: frame.exposure_s * f64::from(nth + 1), ..frame });
    }
    call.lab.last_frames = Some((file, count as u32));
    sum.ok_or("there are no frames".into())
}
