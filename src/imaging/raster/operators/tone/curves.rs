//! Tones from a formula.

use libm::{exp2f, powf};

use crate::imaging::raster::OperatorContext;
use crate::imaging::raster::blur::{from_rows, tent_means};
use crate::imaging::raster::colour::{lerp, luma, recolour, to_colour};
use crate::imaging::raster::operators::{Arguments, Change};

/// Takes `low` to 0 and `high` to 1. With no room between them, it is a threshold.
pub fn stretch(level: f32, low: f32, high: f32) -> f32 {
    ((level - low) / (high - low).max(1e-6)).clamp(0.0, 1.0)
}

fn ease(share: f32) -> f32 {
    share * share * (3.0 - 2.0 * share)
}

pub fn burn(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let power = 1.0 + 2.0 * arguments.share(0);
    Ok(Change::Selected(context.curve(|level| powf(level, power))))
}

pub fn dodge(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let power = 1.0 + 2.0 * arguments.share(0);
    Ok(Change::Selected(context.curve(|level| 1.0 - powf((1.0 - level).max(0.0), power))))
}

pub fn contbrit(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let [contrast, brightness, centre] = [0, 1, 2].map(|nth| arguments.share(nth));
    let (slope, pivot) = (exp2f(2.0 * contrast), 0.5 + centre / 2.0);
    Ok(Change::Selected(context.curve(|level| lerp(pivot, level, slope) + brightness)))
}

pub fn darken(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let gain = 1.0 - arguments.share(0) / 2.0;
    // Less half a 16-bit level, so that rounding never puts the limit itself below it.
    let limit = arguments.number(1) as f32 / 255.0 - 0.5 / 65535.0;
    Ok(Change::Selected(context.map(|_, _, colour| {
        if luma(colour) < limit { recolour(colour, |_, level| level * gain) } else { colour }
    })))
}

pub fn darknessgain(
    context: &mut OperatorContext,
    arguments: &Arguments,
) -> Result<Change, String> {
    let [gain, hump, range] = [0, 1, 2].map(|nth| arguments.share(nth));
    let peak = hump * range;
    Ok(Change::Selected(context.curve(|level| {
        let bump = stretch(level, 0.0, peak).min(1.0 - stretch(level, peak, range));
        level * (1.0 + gain * ease(bump))
    })))
}

pub fn exposure(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (gain, keeps_hue) = (exp2f(2.0 * arguments.share(0)), arguments.is_on(1));
    Ok(Change::Selected(context.map(|_, _, colour| {
        let largest = colour[0].max(colour[1]).max(colour[2]);
        let gain = if keeps_hue { gain.min(largest.recip()) } else { gain };
        recolour(colour, |_, level| level * gain)
    })))
}

pub fn gain(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let [black, gain, white] = [0, 1, 2].map(|nth| arguments.share(nth));
    Ok(Change::Selected(context.curve(|level| gain * stretch(level, black / 2.0, white / 2.0))))
}

pub fn gamma(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let power = arguments.number(0).recip() as f32;
    Ok(Change::Selected(context.curve(|level| powf(level, power))))
}

pub fn levels(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let [black, shadows, middle, highlights, white] =
        [0, 1, 2, 3, 4].map(|nth| arguments.share(nth));
    let quarters = [0.0, 1.0 + shadows, 2.0 + middle, 3.0 + highlights, 4.0];
    Ok(Change::Selected(context.curve(|level| {
        let place = 4.0 * stretch(level, black, white);
        let nth = (place as usize).min(3);
        lerp(quarters[nth], quarters[nth + 1], place - nth as f32) / 4.0
    })))
}

pub fn loccontrast(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (image, gain) = (context.image, 2.0 * arguments.share(0));
    let radius = (image.width.max(image.height) * (10 - arguments.count(1))).div_ceil(64);
    let lumas = from_rows(image.width, image.height, |y, row| {
        row.iter_mut().zip(image.row(y)).for_each(|(grey, &pixel)| *grey = luma(to_colour(pixel)));
    });
    let means = tent_means(&lumas, image.size(), radius);
    Ok(Change::Selected(context.map(|x, y, colour| {
        let lift = gain * (luma(colour) - means[y * image.width + x]);
        recolour(colour, |_, level| level + lift)
    })))
}

pub fn vignette(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let [contrast, brightness, clear] = [0, 1, 2].map(|nth| arguments.share(nth));
    let stops = contrast * (1.0 + arguments.number(3) as f32) / 2.0;
    let bounds = context.bounds();
    Ok(Change::Selected(context.map(|x, y, colour| {
        let [across, down] = [(x, &bounds[0]), (y, &bounds[1])]
            .map(|(at, span)| (2 * (at - span.start) + 1) as f32 / span.len() as f32 - 1.0);
        let effect = ease(stretch(((across * across + down * down) / 2.0).sqrt(), clear, 1.0));
        let (slope, gain) = (exp2f(stops * effect), 1.0 + brightness * effect);
        recolour(colour, |_, level| lerp(0.5, level, slope) * gain)
    })))
}

pub fn windowlevel(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (window, middle, clips) = (arguments.number(0), arguments.number(1), arguments.is_on(2));
    let [low, high] = [-0.5, 0.5].map(|side| ((middle + side * window) / 255.0) as f32);
    Ok(Change::Selected(context.curve(|level| {
        if clips && level > high + 0.5 / 65535.0 { 0.0 } else { stretch(level, low, high) }
    })))
}
