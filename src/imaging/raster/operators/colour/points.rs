//! Colours that depend on one pixel alone.

use std::array::from_fn;

use crate::imaging::raster::Job;
use crate::imaging::raster::hsv::{from_hsv, to_hsv};
use crate::imaging::raster::job::{Colour, between, luma, recolour};
use crate::imaging::raster::kernel::LUMA;
use crate::imaging::raster::operators::{Arguments, Change};
use crate::imaging::raster::sample::Levels;

fn each(job: &Job, new: impl Fn(Colour) -> Colour + Sync) -> Result<Change, String> {
    Ok(Change::Selected(job.map(|_, _, colour| new(colour))))
}

pub fn alphamod(job: &mut Job, arguments: &Arguments) -> Result<Change, String> {
    let (amount, mode) = (arguments.number(0) as f32 / 255.0, arguments.count(1));
    each(job, |colour @ [red, green, blue, alpha]| {
        let alpha = match mode {
            0 => amount,
            1 => alpha + amount,
            2 => alpha - amount,
            3 => alpha * amount,
            4 => alpha.min(amount),
            5 => alpha.max(amount),
            6 => luma(colour) * amount,
            7 => (1.0 - luma(colour)) * amount,
            8 => (1.0 - alpha) * amount,
            _ => f32::from(luma(colour) + 0.5 / 65535.0 >= amount),
        };
        [red, green, blue, alpha]
    })
}

pub fn channelmove(job: &mut Job, arguments: &Arguments) -> Result<Change, String> {
    let from = [[0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]][arguments.count(0)];
    each(job, |colour| recolour(colour, |channel, _| colour[from[channel]]))
}

pub fn colorize(job: &mut Job, arguments: &Arguments) -> Result<Change, String> {
    let [hue, tint_saturation, _] =
        to_hsv(recolour([0.0; 4], |nth, _| arguments.number(nth) as f32));
    // A grey has no hue to give, so it can only drain the colour.
    let (share, saturates) = (arguments.share(3), arguments.is_on(4) || tint_saturation == 0.0);
    each(job, |colour| {
        let saturation = if saturates { tint_saturation } else { to_hsv(colour)[1] };
        let (tint, grey) = (from_hsv([hue, saturation, 1.0], 1.0), luma(colour));
        // Darker than the tint, scale it down; lighter, pale it, so that nothing clips.
        let (gain, paling) =
            (grey / luma(tint), (grey - luma(tint)) / (1.0 - luma(tint)).max(1e-6));
        recolour(colour, |channel, level| {
            let tinted = if gain <= 1.0 {
                tint[channel] * gain
            } else {
                between(tint[channel], 1.0, paling)
            };
            between(level, tinted, share)
        })
    })
}

pub fn hue(job: &mut Job, arguments: &Arguments) -> Result<Change, String> {
    let turns = arguments.share(0) / 2.0;
    each(job, |colour| {
        let [hue, saturation, value] = to_hsv(colour);
        from_hsv([hue + turns, saturation, value], colour[3])
    })
}

pub fn layerclear(job: &mut Job, arguments: &Arguments) -> Result<Change, String> {
    let clears: [bool; 4] = from_fn(|nth| arguments.is_on(nth));
    each(job, |colour| from_fn(|nth| if clears[nth] { f32::from(nth < 3) } else { colour[nth] }))
}

pub fn monochrome_preset(job: &mut Job, arguments: &Arguments) -> Result<Change, String> {
    const PRESETS: [[f32; 3]; 8] = [
        LUMA,
        [0.2126, 0.7152, 0.0722],
        [1.0, 1.0, 1.0],
        [1.0, 0.0, 0.0],
        [0.0, 1.0, 0.0],
        [0.0, 0.0, 1.0],
        [1.0, 1.0, 0.0],
        [0.0, 1.0, 1.0],
    ];
    grey(job, PRESETS[arguments.count(0)])
}

pub fn monochrome(job: &mut Job, arguments: &Arguments) -> Result<Change, String> {
    let weights = from_fn(|nth| arguments.number(nth) as f32);
    grey(job, if weights == [0.0; 3] { [1.0; 3] } else { weights })
}

fn grey(job: &Job, weights: [f32; 3]) -> Result<Change, String> {
    let [red, green, blue] = weights.map(|weight| weight / weights.iter().sum::<f32>());
    each(job, |colour| {
        recolour(colour, |_, _| red * colour[0] + green * colour[1] + blue * colour[2])
    })
}

pub fn negative(job: &mut Job, _: &Arguments) -> Result<Change, String> {
    each(job, |colour| recolour(colour, |_, level| 1.0 - level))
}

pub fn saturation(job: &mut Job, arguments: &Arguments) -> Result<Change, String> {
    let gain = 1.0 + arguments.share(0);
    each(job, |colour| recolour(colour, |_, level| between(luma(colour), level, gain)))
}

pub fn whitebalance(job: &mut Job, _: &Arguments) -> Result<Change, String> {
    let mean @ [red, green, blue] = Levels::of_last_sample(job, false)?.mean;
    if mean.contains(&0.0) {
        return Err("the last sample lacks red, green or blue, so no gain can make it grey".into());
    }
    let gains = mean.map(|level| luma([red, green, blue, 1.0]) / level);
    each(job, |colour| recolour(colour, |channel, level| level * gains[channel]))
}

pub fn yrbconvert(job: &mut Job, arguments: &Arguments) -> Result<Change, String> {
    // These bring the differences within -0.5 to 0.5.
    const RED_SPAN: f32 = 2.0 * (1.0 - LUMA[0]);
    const BLUE_SPAN: f32 = 2.0 * (1.0 - LUMA[2]);
    match arguments.is_on(0) {
        false => each(job, |colour @ [red, _, blue, alpha]| {
            let grey = luma(colour);
            [grey, 0.5 + (red - grey) / RED_SPAN, 0.5 + (blue - grey) / BLUE_SPAN, alpha]
        }),
        true => each(job, |[grey, red, blue, alpha]| {
            let (red, blue) = (grey + (red - 0.5) * RED_SPAN, grey + (blue - 0.5) * BLUE_SPAN);
            [red, (grey - LUMA[0] * red - LUMA[2] * blue) / LUMA[1], blue, alpha]
        }),
    }
}
