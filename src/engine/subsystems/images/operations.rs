//! Transforms, measures, reads and writes stored images, off the engine's thread.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;

use super::StoredImage;
use crate::engine::jobs::{JobError, JobOutput};
use crate::engine::subsystems::files::{Access, Disk, with_script_file};
use crate::format::{
    Fault, FaultKind, ImageAction, ImageArithmetic, ImageId, ImageTransform, Measurement,
    PicturePixels, Reply,
};
use crate::imaging::{self, Plane, stack};
use crate::text::path::describe;

/// All that an operation on images needs.
pub(super) struct ImageJob {
    /// The id for the image that the operation makes.
    pub id: ImageId,
    pub images: BTreeMap<ImageId, StoredImage>,
    pub disk: Disk,
}

impl ImageJob {
    fn get(&self, id: ImageId) -> Result<&StoredImage, String> {
        self.images.get(&id).ok_or_else(|| "that image is no longer kept".to_owned())
    }
}

pub(super) fn carry_out(
    job: &ImageJob,
    action: ImageAction,
    output: &mut JobOutput,
) -> Result<Reply, JobError> {
    let disk = &job.disk;
    let result = match action {
        ImageAction::Change { image, change } => transform(job, job.get(image)?, change)?,
        ImageAction::Read { path, section } => {
            with_script_file("read", &path, |file| read(disk, file, section as usize))?
        }
        ImageAction::Stitch { path, pieces, longest_px } => {
            with_script_file("read", &path, |file| stitch(disk, file, &pieces, longest_px))?
        }
        ImageAction::Measure { image, measure } => {
            return Ok(Reply::Numbers(measure_image(job, &job.get(image)?.plane, measure)?));
        }
        ImageAction::Show { image, title } => {
            let stored = job.get(image)?;
            let small = PicturePixels::thumbnail(&stored.plane.for_display());
            output.pictures.extend(small.map(|pixels| stored.picture(title, pixels)));
            return Ok(Reply::Done);
        }
        ImageAction::Save { image, path, encoding, as_shown } => {
            let StoredImage { plane, pixel_nm } = job.get(image)?;
            let shown = as_shown.then(|| Plane::of_counts(&plane.for_display()));
            let bytes = imaging::encode(shown.as_ref().unwrap_or(plane), encoding, *pixel_nm)?;
            with_script_file("write", &path, |file| disk.write(file, &bytes, false))?;
            return Ok(Reply::Done);
        }
        ImageAction::Append { image, path } => {
            let StoredImage { plane, pixel_nm } = job.get(image)?;
            let section = with_script_file("add to", &path, |file| {
                disk.open(file, Access::Change, |mut to| stack::append(&mut to, plane, *pixel_nm))
            })?;
            return Ok(Reply::Numbers(vec![section as f64]));
        }
        ImageAction::StackShape { path } => {
            let stack::Shape { size_px: [width, height], sections, .. } =
                with_script_file("read", &path, |file| {
                    disk.open(file, Access::Read, |mut from| stack::shape(&mut from))
                })?;
            return Ok(Reply::Numbers([width, height, sections].map(|n| n as f64).into()));
        }
        ImageAction::Expose(_) | ImageAction::Capture { .. } => {
            unreachable!("the cameras take these requests first")
        }
    };
    Ok(result.deliver(job.id, output))
}

fn transform(
    job: &ImageJob,
    StoredImage { plane, pixel_nm }: &StoredImage,
    change: ImageTransform,
) -> Result<StoredImage, String> {
    let with_values = |values| Plane { width: plane.width, height: plane.height, values };
    let (plane, pixel_nm) = match change {
        ImageTransform::Crop { corner_px, size_px } => {
            let [corner, size] = [corner_px, size_px].map(|pair| pair.map(|px| px as usize));
            (plane.cropped(corner, size)?, *pixel_nm)
        }
        ImageTransform::Resample { scale } => (plane.resampled(scale)?, pixel_nm / scale[0]),
        ImageTransform::QuarterTurn { clockwise } => (plane.quarter_turned(clockwise), *pixel_nm),
        ImageTransform::Spectrum => (plane.spectrum(), 0.0),
        ImageTransform::Scale { factor, offset } => {
            let scale = |&value: &f32| (f64::from(value) * factor + offset) as f32;
            (with_values(plane.values.iter().map(scale).collect()), *pixel_nm)
        }
        ImageTransform::Combine { with, how } => {
            let other = &job.get(with)?.plane;
            if [other.width, other.height] != [plane.width, plane.height] {
                return Err("the two images differ in size".into());
            }
            let combine = |(a, b): (&f32, &f32)| match how {
                ImageArithmetic::Add => a + b,
                ImageArithmetic::Subtract => a - b,
                ImageArithmetic::Multiply => a * b,
                ImageArithmetic::Divide if *b == 0.0 => 0.0,
                ImageArithmetic::Divide => a / b,
            };
            (with_values(plane.values.iter().zip(&other.values).map(combine).collect()), *pixel_nm)
        }
    };
    if !plane.values.iter().all(|value| value.is_finite()) {
        return Err("the result has values too large for an image".into());
    }
    Ok(StoredImage { plane: plane.into(), pixel_nm })
}

fn measure_image(
    job: &ImageJob,
    plane: &Plane,
    measure: Measurement,
) -> Result<Vec<f64>, JobError> {
    let not_seen = |why| Fault::new(FaultKind::NotSeen, why);
    let numbers: Vec<f64> = match measure {
        Measurement::Statistics => {
            let imaging::Statistics { min, max, mean, deviation } = plane.statistics();
            vec![min, max, mean, deviation]
        }
        Measurement::Shift { reference, within_px } => {
            match imaging::align(plane, &job.get(reference)?.plane, within_px) {
                Ok(imaging::Alignment { shift_px: [x, y], quality }) => vec![x, y, quality],
                Err(_) => Vec::new(),
            }
        }
        Measurement::Sharpness => {
            // Stretching each picture's contrast would hide just what differs between them.
            let scale = (255.0 / (4.0 * plane.statistics().mean.max(1.0))) as f32;
            let bytes = plane.values.iter().map(|value| (value * scale) as u8).collect();
            let grey = image::GrayImage::from_vec(plane.width as u32, plane.height as u32, bytes);
            grey.map(|grey| imaging::sharpness(&grey.into(), 1.0)).into_iter().collect()
        }
        Measurement::Lattice => imaging::find_lattice(plane).map_err(not_seen)?.concat(),
        Measurement::Beam { by_edge: true } => {
            imaging::find_beam(plane).iter().flat_map(|disc| disc.centre_px).collect()
        }
        Measurement::Beam { by_edge: false } => {
            imaging::centroid(plane).into_iter().flatten().collect()
        }
    };
    // A session could not hold such a number.
    if !numbers.iter().all(|number| number.is_finite()) {
        return Err("the image has values that are not numbers".to_owned().into());
    }
    Ok(numbers)
}

fn read(disk: &Disk, file: &Path, section: usize) -> Result<StoredImage, String> {
    let from_stack = disk.open(file, Access::Read, |mut from| {
        let mut start = Vec::new();
        from.take(16).read_to_end(&mut start).map_err(|error| describe(&error))?;
        if image::guess_format(&start).is_ok() {
            return Ok(None);
        }
        let pixel_nm = stack::shape(&mut from)?.pixel_nm;
        Ok(Some(StoredImage { plane: stack::read(&mut from, section)?.into(), pixel_nm }))
    })?;
    match (from_stack, section) {
        (Some(stored), _) => Ok(stored),
        (None, 0) => Ok(StoredImage {
            plane: imaging::decode_counts(&disk.read(file)?)?.into(),
            pixel_nm: 0.0,
        }),
        (None, _) => Err("only section 0 can be read from a file that is no MRC stack".into()),
    }
}

fn stitch(
    disk: &Disk,
    file: &Path,
    pieces: &[(u32, [u32; 2])],
    longest_px: u32,
) -> Result<StoredImage, String> {
    disk.open(file, Access::Read, |mut from| {
        let shape = stack::shape(&mut from)?;
        let whole_px = [0, 1].map(|axis| {
            let last = pieces.iter().map(|(_, corner)| corner[axis]).max().unwrap_or_default();
            f64::from(last) + shape.size_px[axis] as f64
        });
        let scale = 1.0 / (whole_px[0].max(whole_px[1]) / f64::from(longest_px)).ceil();
        let [width, height] = whole_px.map(|side| (side * scale).round().max(1.0) as usize);
        let mut whole = Plane::from_fn(width, height, |_, _| 0.0);
        for &(section, corner) in pieces {
            let piece = stack::read(&mut from, section as usize)?.resampled([scale; 2])?;
            whole.paste(&piece, corner.map(|px| (f64::from(px) * scale).round() as i64));
        }
        Ok(StoredImage { plane: whole.into(), pixel_nm: shape.pixel_nm / scale })
    })
}
