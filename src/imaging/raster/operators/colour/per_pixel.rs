//! Colour operators whose result depends on one pixel alone.

use std::array::from_fn;

use crate::imaging::raster::OperatorContext;
use crate::imaging::raster::colour::{Colour, lerp, luma, recolour};
use crate::imaging::raster::hsv::{from_hsv, to_hsv};
use crate::imaging::raster::kernel::LUMA;
use crate::imaging::raster::operators::{Arguments, Change};
use crate::imaging::raster::sample::Levels;

fn each(
    context: &OperatorContext,
    new: impl Fn(Colour) -> Colour + Sync,
) -> Result<Change, String> {
    Ok(Change::Selected(context.map(|_, _, colour| new(colour))))
}

pub fn alphamod(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (amount, mode) = (arguments.number(0) as f32 / 255.0, arguments.count(1));
    each(context, |colour @ [red, green, blue, alpha]| {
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

pub fn channelmove(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let from = [[0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]][arguments.count(0)];
    each(context, |colour| recolour(colour, |channel, _| colour[from[channel]]))
}

pub fn colorize(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let [hue, tint_saturation, _] =
        to_hsv(recolour([0.0; 4], |nth, _| arguments.number(nth) as f32));
    // A grey has no hue to give, so it can only drain the colour.
    let (share, saturates) = (arguments.share(3), arguments.is_on(4) || tint_saturation == 0.0);
    each(context, |colour| {
        let saturation = if saturates { tint_saturation } else { to_hsv(colour)[1] };
        let (tint, grey) = (from_hsv([hue, saturation, 1.0], 1.0), luma(colour));
        // Darker than the tint, scale it down; lighter, pale it, so that nothing clips.
        let (gain, paling) =
            (grey / luma(tint), (grey - luma(tint)) / (1.0 - luma(tint)).max(1e-6));
        recolour(colour, |channel, level| {
            let tinted =
                if gain <= 1.0 { tint[channel] * gain } else { lerp(tint[channel], 1.0, paling) };
            lerp(level, tinted, share)
        })
    })
}

pub fn hue(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let turns = arguments.share(0) / 2.0;
    each(context, |colour| {
        let [hue, saturation, value] = to_hsv(colour);
        from_hsv([hue + turns, saturation, value], colour[3])
    })
}

pub fn layerclear(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let clears: [bool; 4] = from_fn(|nth| arguments.is_on(nth));
    each(context, |colour| {
        from_fn(|nth| if clears[nth] { f32::from(nth < 3) } else { colour[nth] })
    })
}

pub fn monochrome_preset(
    context: &mut OperatorContext,
    arguments: &Arguments,
) -> Result<Change, String> {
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
    grey(context, PRESETS[arguments.count(0)])
}

pub fn monochrome(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let weights = from_fn(|nth| arguments.number(nth) as f32);
    grey(context, if weights == [0.0; 3] { [1.0; 3] } else { weights })
}

fn grey(context: &OperatorContext, weights: [f32; 3]) -> Result<Change, String> {
    let [red, green, blue] = weights.map(|weight| weight / weights.iter().sum::<f32>());
    each(context, |colour| {
        recolour(colour, |_, _| red * colour[0] + green * colour[1] + blue * colour[2])
    })
}

pub fn negative(context: &mut OperatorContext, _: &Arguments) -> Result<Change, String> {
    each(context, |colour| recolour(colour, |_, level| 1.0 - level))
}

pub fn saturation(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let gain = 1.0 + arguments.share(0);
    each(context, |colour| recolour(colour, |_, level| lerp(luma(colour), level, gain)))
}

pub fn whitebalance(context: &mut OperatorContext, _: &Arguments) -> Result<Change, String> {
    let mean @ [red, green, blue] = Levels::of_last_sample(context, false)?.mean;
    if mean.contains(&0.0) {
        return Err("the last sample lacks red, green or blue, so no gain can make it grey".into());
    }
    let gains = mean.map(|level| luma([red, green, blue, 1.0]) / level);
    each(context, |colour| recolour(colour, |channel, level| level * gains[channel]))
}

pub fn yrbconvert(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    // These bring the differences within -0.5 to 0.5.
    const RED_SPAN: f32 = 2.0 * (1.0 - LUMA[0]);
    const BLUE_SPAN: f32 = 2.0 * (1.0 - LUMA[2]);
    match arguments.is_on(0) {
        false => each(context, |colour @ [red, _, blue, alpha]| {
            let grey = luma(colour);
            [grey, 0.5 + (red - grey) / RED_SPAN, 0.5 + (blue - grey) / BLUE_SPAN, alpha]
        }),
        true => each(context, |[grey, red, blue, alpha]| {
            let (red, blue) = (grey + (red - 0.5) * RED_SPAN, grey + (blue - 0.5) * BLUE_SPAN);
            [red, (grey - LUMA[0] * red - LUMA[2] * blue) / LUMA[1], blue, alpha]
        }),
    }
}
