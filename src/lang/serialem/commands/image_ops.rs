//! Asks the engine to measure and transform images, for the commands of several groups.

use super::call::{CommandCall, CommandResult};
use crate::format::{
    Fault, FaultKind, ImageAction, ImageInfo, ImageTransform, Measurement, Reply, Request,
};
use crate::lang::serialem::microscope::buffers::Buffer;

/// Two pictures whose correlation is below this do not show the same thing.
const LEAST_CORRELATION: f64 = 0.25;

pub fn request_image_action(call: &mut CommandCall, action: ImageAction) -> CommandResult<Reply> {
    Ok((*call.request(Request::Image { action: action.into() })?).clone())
}

pub fn request_image(call: &mut CommandCall, action: ImageAction) -> CommandResult<ImageInfo> {
    match request_image_action(call, action)? {
        Reply::Image(image) => Ok(image),
        other => Err(other.unexpected().into()),
    }
}

pub fn transform(
    call: &mut CommandCall,
    image: ImageInfo,
    change: ImageTransform,
) -> CommandResult<ImageInfo> {
    request_image(call, ImageAction::Change { image: image.id, change })
}

pub fn crop_centre(
    call: &mut CommandCall,
    image: ImageInfo,
    size_px: [u32; 2],
) -> CommandResult<ImageInfo> {
    let corner_px = [0, 1].map(|axis| image.size_px[axis].saturating_sub(size_px[axis]) / 2);
    transform(call, image, ImageTransform::Crop { corner_px, size_px })
}

/// Measures an image. Returns nothing if the image does not show what is sought.
pub fn measure<const N: usize>(
    call: &mut CommandCall,
    image: ImageInfo,
    measure: Measurement,
) -> CommandResult<Option<[f64; N]>> {
    match request_image_action(call, ImageAction::Measure { image: image.id, measure })? {
        Reply::Numbers(none) if none.is_empty() => Ok(None),
        reply => Ok(Some(reply.numbers()?)),
    }
}

/// Returns an image's minimum, maximum, mean and standard deviation.
pub fn statistics(call: &mut CommandCall, image: ImageInfo) -> CommandResult<[f64; 4]> {
    Ok(measure(call, image, Measurement::Statistics)?.unwrap_or_default())
}

/// Returns the shift that aligns `buffer` with `reference`, in the pixels of `buffer`, if the two
/// have anything in common. They may differ in scale and in tilt.
pub fn shift_px(
    call: &mut CommandCall,
    buffer: &Buffer,
    reference: &Buffer,
    within_um: Option<f64>,
) -> CommandResult<Option<[f64; 2]>> {
    let coarseness = match (buffer.pixel_um(), reference.pixel_um()) {
        (Ok(own), Ok(other)) => other / own,
        _ => reference.binning / buffer.binning,
    };
    let cosine = |of: &Buffer| libm::cos(of.tilt_deg.to_radians()).abs().max(0.1);
    let (own_scale, other_scale) = (coarseness.recip().min(1.0), coarseness.min(1.0));
    let mut scaled =
        |image, scale: [f64; 2]| match scale.iter().all(|factor| (factor - 1.0).abs() < 1e-4) {
            true => Ok(image),
            false => transform(call, image, ImageTransform::Resample { scale }),
        };
    let own = scaled(buffer.image, [own_scale; 2])?;
    let other =
        scaled(reference.image, [other_scale, other_scale * cosine(buffer) / cosine(reference)])?;
    let within_px = within_um
        .map(|um| buffer.pixel_um().map(|pixel_um| um / pixel_um * own_scale))
        .transpose()?;
    let found = measure(call, own, Measurement::Shift { reference: other.id, within_px })?;
    Ok(found
        .filter(|&[_, _, correlation]| correlation >= LEAST_CORRELATION)
        .map(|[x, y, _]| [x / own_scale, y / own_scale]))
}

pub fn no_match_fault(what: &str) -> Fault {
    Fault::new(FaultKind::NotSeen, format!("{what}: the pictures have nothing in common"))
        .help("see that the beam is on, and that there is detail in view".to_owned())
}
