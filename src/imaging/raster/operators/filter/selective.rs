//! Filters that choose among a pixel's neighbours.

use std::array::from_fn;
use std::f32::consts::TAU;

use rayon::prelude::*;

use super::linear::COMPASS;
use crate::imaging::raster::OperatorContext;
use crate::imaging::raster::blur::{around, from_rows};
use crate::imaging::raster::colour::{Colour, lerp, luma, recolour, to_colour};
use crate::imaging::raster::hsv::{from_hsv, to_hsv};
use crate::imaging::raster::operators::{Arguments, Change};
use crate::imaging::raster::rank::{self, Statistic};

pub fn median(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    const KEYS: [fn(Colour) -> f32; 8] = [
        luma,
        |colour| colour[0],
        |colour| colour[1],
        |colour| colour[2],
        |colour| to_hsv(colour)[0],
        |colour| to_hsv(colour)[1],
        |colour| to_hsv(colour)[2],
        |colour| colour[3],
    ];
    let radius = arguments.count(0) + 1;
    let statistic =
        [Statistic::Median, Statistic::Low, Statistic::High, Statistic::Mean][arguments.count(2)];
    let mut canvas = match arguments.count(1) {
        0 => rank::of_channels(context, radius, statistic),
        mode => rank::of_pixels(context, radius, statistic, KEYS[mode - 1]),
    };
    let replaced: [u16; 4] = from_fn(|channel| if arguments.is_on(3 + channel) { !0 } else { 0 });
    if replaced.contains(&0) {
        canvas.cells.par_iter_mut().zip(&context.image.cells).for_each(move |(new, old)| {
            *new = from_fn(|nth| new[nth] & replaced[nth] | old[nth] & !replaced[nth]);
        });
    }
    Ok(Change::Selected(canvas))
}

pub fn maximum(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    extreme(context, arguments.count(0), |a, b| a > b)
}

pub fn minimum(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    extreme(context, arguments.count(0), |a, b| a < b)
}

fn extreme(
    context: &OperatorContext,
    mode: usize,
    beats: impl Fn(f32, f32) -> bool + Sync,
) -> Result<Change, String> {
    let by_channel = |best, other: Colour| {
        recolour(
            best,
            |channel, level| if beats(other[channel], level) { other[channel] } else { level },
        )
    };
    if mode == 5 {
        let origin =
            context.origin.ok_or("mode 5 compares with the origin image, and there is none")?;
        return Ok(Change::Selected(context.map(|x, y, colour| {
            match x < origin.width && y < origin.height {
                true => by_channel(colour, to_colour(origin.at(x, y))),
                false => colour,
            }
        })));
    }
    let steps: &[[isize; 2]] = match mode {
        1 => &[[0, -1], [-1, 0], [1, 0], [0, 1]],
        2 => &[[-1, 0], [1, 0]],
        3 => &[[0, -1], [0, 1]],
        _ => &COMPASS,
    };
    Ok(Change::Selected(context.map(|x, y, colour| {
        steps.iter().map(|&step| context.neighbour(x, y, step)).fold(colour, |best, other| {
            match mode {
                4 if beats(luma(other), luma(best)) => recolour(best, |channel, _| other[channel]),
                4 => best,
                _ => by_channel(best, other),
            }
        })
    })))
}

pub fn chromanoise(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (image, radius, limit) = (context.image, arguments.count(1), 2.0 * arguments.share(2));
    let [hue_share, saturation_share] =
        [3, 4].map(|nth| arguments.share(0) * arguments.number(nth) as f32);
    // Places on the colour wheel average rightly across red, and give greys no say in the hue.
    let wheel = from_rows(image.width, image.height, |y, row| {
        for (place, &pixel) in
            row.iter_mut().zip(image.row(y)).take_while(|_| context.should_continue())
        {
            let [hue, saturation, _] = to_hsv(to_colour(pixel));
            let (sine, cosine) = libm::sincosf(TAU * hue);
            *place = [saturation * cosine, saturation * sine, saturation, 1.0];
        }
    });
    let reaches: Vec<_> =
        (0..=radius).map(|down| (radius * radius - down * down).isqrt()).collect();
    Ok(Change::Selected(context.map(|x, y, colour| {
        let (own, mut sums) = (wheel[y * image.width + x], [0.0; 4]);
        for line in around(y, radius, image.height) {
            for other in
                &wheel[line * image.width..][around(x, reaches[line.abs_diff(y)], image.width)]
            {
                let (across, down) = (other[0] - own[0], other[1] - own[1]);
                let weight = f32::from(across * across + down * down <= limit * limit);
                sums = from_fn(|nth| sums[nth] + weight * other[nth]);
            }
        }
        let [hue, saturation, value] = to_hsv(colour);
        let turn = libm::atan2f(sums[1], sums[0]) / TAU - hue;
        // A grey that gains saturation has no hue of its own to keep.
        let hue = hue + (turn - turn.round()) * if saturation > 0.0 { hue_share } else { 1.0 };
        from_hsv([hue, lerp(saturation, sums[2] / sums[3], saturation_share), value], colour[3])
    })))
}
