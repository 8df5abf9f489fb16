//! Copying, measuring and changing the images in the buffers.

use super::call::{CommandCall, CommandResult};
use super::exposure::{self};
use super::image_ops::{self, statistics, transform};
use super::{Command, command};
use crate::format::{ImageAction, ImageArithmetic, ImageInfo, ImageTransform, Measurement};
use crate::lang::serialem::microscope::buffers::{self, Buffer, LETTERED, TRANSFORMS};
use crate::lang::serialem::microscope::camera::SET_NAMES;
use crate::lang::serialem::microscope::column::COUNTS_PER_ELECTRON;
use crate::lang::serialem::value;
use crate::text::quoted;

pub const COMMANDS: &[Command] = &[
    command("Copy from to", "Copy an image to another buffer.", "Copy A P", |call| {
        let ((_, buffer), to, shown) =
            (filled_argument(call, 1)?, chosen(call, 2)?, call.microscope.buffers.shown);
        call.microscope.buffers.put(to, buffer);
        call.microscope.buffers.shown = shown;
        Ok(())
    }),
    command("Show buffer", "Put a buffer on the dashboard.", "Show A", |call| {
        filled_argument(call, 1).and_then(|(at, buffer)| store(call, at, buffer))
    }),
    command(
        "ReportCurrentBuffer",
        "Report the letter of the buffer on show, and 1 if it has an image.",
        "",
        |call| {
            let (name, is_filled) = (
                buffers::name(call.microscope.buffers.shown),
                call.microscope.buffers.get(call.microscope.buffers.shown).is_some(),
            );
            call.report_values(
                &format!("Current buffer is {name}"),
                &[value::of_text(&name), value::exact(is_filled.into())],
            )
        },
    ),
    command(
        "ImageProperties [buffer] [vars]",
        "Report width, height, binning, exposure, nm per pixel and set. Sets `imageTickTime`.",
        "ImageProperties A width height",
        |call| {
            let (_, Buffer { image, binning, exposure_s, set, taken_s, .. }) =
                filled_argument(call, 1)?;
            let [width, height] = image.size_px.map(f64::from);
            call.set("imageTickTime", value::of_number((taken_s * 1e3).round() / 1e3))?;
            let log = format!(
                "Image size {width} by {height}, binning {binning}, exposure {exposure_s:.4}, pixel size {:.4} nm",
                image.pixel_nm
            );
            call.report_from(
                2,
                &log,
                &[
                    width,
                    height,
                    binning,
                    exposure_s,
                    image.pixel_nm,
                    set.map_or(-1.0, |set| set as f64),
                ],
            )
        },
    ),
    command(
        "ImageLowDoseSet [buffer] [vars]",
        "Report an image's set, and 1 if it was taken in low dose.",
        "",
        |call| {
            let (_, Buffer { set, in_low_dose, .. }) = filled_argument(call, 1)?;
            let log = format!(
                "Image is from {}, {}in Low Dose",
                set.map_or("a file", |set| SET_NAMES[set]),
                if in_low_dose { "" } else { "not " }
            );
            call.report_from(2, &log, &[set.map_or(-1.0, |set| set as f64), in_low_dose.into()])
        },
    ),
    command(
        "ReportMeanCounts [buffer] [mode]",
        "Report the mean. Mode 1: per unbinned pixel and second. Mode 2: mean, deviation, least, most.",
        "",
        mean_counts,
    ),
    command(
        "SubareaMean left right top bottom [var]",
        "Report the mean of a part of A.",
        "SubareaMean 0 9 0 9",
        |call| {
            let buffer = at(call, 0)?;
            let part = crop(call, buffer.image, 1, 1)?;
            let [_, _, mean, _] = statistics(call, part)?;
            call.report_from(5, &format!("Mean of subarea = {mean:.2}"), &[mean])
        },
    ),
    command(
        "ElectronStats [buffer] [vars]",
        "Report least, most, mean and deviation in electrons, and the rate per unbinned pixel.",
        "",
        |call| {
            super::optics::column(call)?;
            let (_, buffer) = filled_argument(call, 1)?;
            let [least, most, mean, deviation] =
                statistics(call, buffer.image)?.map(|counts| counts / COUNTS_PER_ELECTRON);
            let rate = rate(&buffer, mean)?;
            let log = format!(
                "Min = {least:.3}  max = {most:.3}  mean = {mean:.3}  SD = {deviation:.3} electrons/pixel; dose rate = {rate:.3} e/unbinned pixel/sec"
            );
            call.report_from(2, &log, &[least, most, mean, deviation, rate])
        },
    ),
    command(
        "CropImage buffer left right top bottom",
        "Keep that part of an image, edges included. The width is made even.",
        "CropImage A 0 99 0 49",
        |call| {
            let (at, buffer) = filled_argument(call, 1)?;
            let part = crop(call, buffer.image, 2, 2)?;
            store(call, at, buffer.with(part))
        },
    ),
    command(
        "CropCenterToSize buffer width height",
        "Keep the middle of an image.",
        "CropCenterToSize A 100 100",
        |call| {
            let ((at, buffer), size_px) =
                (filled_argument(call, 1)?, call.pair(2).map(|side| side as u32));
            let middle = image_ops::crop_centre(call, buffer.image, size_px)?;
            store(call, at, buffer.with(middle))
        },
    ),
    command(
        "ReduceImage buffer factor",
        "Shrink an image, without aliasing.",
        "ReduceImage A 2.5",
        |call| {
            let ((at, buffer), factor) =
                (filled_argument(call, 1)?, call.within(2, "the factor", 1.0..=1e3)?);
            let smaller = transform(
                call,
                buffer.image,
                ImageTransform::Resample { scale: [1.0 / factor; 2] },
            )?;
            store(
                call,
                at,
                Buffer {
                    binning: buffer.binning * factor,
                    alignment_px: buffer.alignment_px.map(|px| px / factor),
                    ..buffer.with(smaller)
                },
            )
        },
    ),
    command("Rotate90CW buffer", "Turn an image clockwise, into A.", "Rotate90CW A", |call| {
        derive(call, ImageTransform::QuarterTurn { clockwise: true }, 2)
    }),
    command(
        "Rotate90CCW buffer",
        "Turn an image anticlockwise, into A.",
        "Rotate90CCW A",
        |call| derive(call, ImageTransform::QuarterTurn { clockwise: false }, 2),
    ),
    command(
        "ScaleImage buffer factor offset [to]",
        "Multiply an image by a factor and add an offset, into A unless told.",
        "ScaleImage A 0.5 10",
        |call| {
            derive(
                call,
                ImageTransform::Scale { factor: call.number(2), offset: call.number(3) },
                4,
            )
        },
    ),
    command(
        "AddImages first second [to]",
        "Add two images, into A unless told.",
        "AddImages A B",
        |call| combine(call, ImageArithmetic::Add),
    ),
    command(
        "SubtractImages first second [to]",
        "Subtract the second image from the first, into A unless told.",
        "SubtractImages A B",
        |call| combine(call, ImageArithmetic::Subtract),
    ),
    command(
        "MultiplyImages first second [to]",
        "Multiply two images, into A unless told.",
        "MultiplyImages A B",
        |call| combine(call, ImageArithmetic::Multiply),
    ),
    command(
        "DivideImages first second [to]",
        "Divide the first image by the second, with 0 where that is 0.",
        "DivideImages A B",
        |call| combine(call, ImageArithmetic::Divide),
    ),
    command(
        "FFT buffer [binning]",
        "Put an image's log amplitude spectrum in AF.",
        "FFT A",
        |call| {
            let (_, mut buffer) = filled_argument(call, 1)?;
            if call.number(2) > 1.0 {
                buffer.image = transform(
                    call,
                    buffer.image,
                    ImageTransform::Resample { scale: [1.0 / call.number(2); 2] },
                )?;
            }
            let spectrum = buffer.with(transform(call, buffer.image, ImageTransform::Spectrum)?);
            call.microscope.buffers.roll_in(LETTERED, TRANSFORMS - 1, spectrum.clone());
            store(call, LETTERED, spectrum)
        },
    ),
    command(
        "AutoCorrPeakVectors buffer spacing",
        "Report the spacing of a regular pattern, and its two vectors, in pixels with y up.",
        "SetMag 1000\nView\nAutoCorrPeakVectors A 2",
        |call| {
            let (_, buffer) = filled_argument(call, 1)?;
            let [x1, y1, x2, y2] =
                image_ops::measure(call, buffer.image, Measurement::Lattice)?.unwrap_or_default();
            let spacing = (libm::hypot(x1, y1) + libm::hypot(x2, y2)) / 2.0;
            let numbers = [spacing, x1, -y1, x2, -y2];
            call.report(
                &format!("Spacing and vectors: {}", super::optics::list(&numbers)),
                &numbers,
            )
        },
    ),
];

/// Returns the index of the buffer that word `nth` names, or else of A.
pub fn chosen(call: &CommandCall, nth: usize) -> CommandResult<usize> {
    let word = call.word(nth).unwrap_or("A");
    Ok(buffers::index(word).ok_or_else(|| {
        format!("{} is not a buffer; they are A to V, and AF to HF", quoted(word))
    })?)
}

/// Returns the image in a buffer. Fails if the buffer is empty.
pub fn at(call: &CommandCall, at: usize) -> CommandResult<Buffer> {
    Ok(call
        .microscope
        .buffers
        .get(at)
        .ok_or_else(|| format!("there is no image in buffer {}", buffers::name(at)))?)
}

/// Returns the index of the buffer that word `nth` names, and its image. Fails if it is empty.
pub fn filled_argument(call: &CommandCall, nth: usize) -> CommandResult<(usize, Buffer)> {
    let index = chosen(call, nth)?;
    Ok((index, at(call, index)?))
}

/// Puts an image in a buffer, and shows it on the dashboard.
pub fn store(call: &mut CommandCall, at: usize, buffer: Buffer) -> CommandResult {
    let (image, title) = (buffer.image.id, format!("buffer {}", buffers::name(at)));
    call.microscope.buffers.put(at, buffer);
    image_ops::request_image_action(call, ImageAction::Show { image, title }).map(drop)
}

fn rate(buffer: &Buffer, mean: f64) -> CommandResult<f64> {
    match buffer.exposure_s > 0.0 {
        true => Ok(mean / (buffer.binning * buffer.binning * buffer.exposure_s)),
        false => Err("this image's exposure time is not known".into()),
    }
}

fn mean_counts(call: &mut CommandCall) -> CommandResult {
    let (at, buffer) = filled_argument(call, 1)?;
    let ([least, most, mean, deviation], name) =
        (statistics(call, buffer.image)?, buffers::name(at));
    match call.integer(2) {
        None | Some(0) => call.report(&format!("Mean of buffer {name} = {mean:.1}"), &[mean]),
        Some(2) => {
            let log = format!(
                "Buffer {name}: mean = {mean:.1}  sd = {deviation:.2}  min = {least:.1}  max = {most:.1}"
            );
            call.report(&log, &[mean, deviation, least, most])
        }
        Some(_) => {
            let rate = rate(&buffer, mean)?;
            call.report(&format!("Mean of buffer {name} = {rate:.2} unbinned counts/sec"), &[rate])
        }
    }
}

/// Crops an image to the four edges that are given from word `first` on.
fn crop(
    call: &mut CommandCall,
    image: ImageInfo,
    first: usize,
    width_step_px: u32,
) -> CommandResult<ImageInfo> {
    let [last_x, last_y] = image.size_px.map(|side| f64::from(side) - 1.0);
    let (left, top) = (
        call.within(first, "the left edge", 0.0..=last_x)?,
        call.within(first + 2, "the top edge", 0.0..=last_y)?,
    );
    let right = call.within(first + 1, "the right edge", left..=last_x)?;
    let bottom = call.within(first + 3, "the bottom edge", top..=last_y)?;
    let [left, right, top, bottom] = [left, right, top, bottom].map(|edge| edge as u32);
    let size_px = [(right + 1 - left) / width_step_px * width_step_px, bottom + 1 - top];
    transform(call, image, ImageTransform::Crop { corner_px: [left, top], size_px })
}

/// Transforms the image that word 1 names. Word `to` may name the buffer for the result.
fn derive(call: &mut CommandCall, how: ImageTransform, to: usize) -> CommandResult {
    let ((_, buffer), destination) = (filled_argument(call, 1)?, chosen(call, to)?);
    let result = buffer.with(transform(call, buffer.image, how)?);
    if call.word(to).is_none() {
        exposure::roll_in(call, result.clone());
    }
    store(call, destination, result)
}

fn combine(call: &mut CommandCall, how: ImageArithmetic) -> CommandResult {
    let (_, second) = filled_argument(call, 2)?;
    derive(call, ImageTransform::Combine { with: second.image.id, how }, 3)
}
