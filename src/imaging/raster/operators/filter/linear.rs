//! Filters made of weighted sums.

use std::array::from_fn;

use rayon::prelude::*;
use realfft::RealFftPlanner;

use crate::imaging::raster::OperatorContext;
use crate::imaging::raster::blur::with_gaussian;
use crate::imaging::raster::colour::{lerp, luma, recolour};
use crate::imaging::raster::kernel::{LUMA, to_level, weighted_sums};
use crate::imaging::raster::operators::{Arguments, Change};

/// The offsets of a pixel's eight neighbours, clockwise from above.
pub const COMPASS: [[isize; 2]; 8] =
    [[0, -1], [1, -1], [1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1]];

pub fn convolve(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let cells: [f32; 9] = from_fn(|nth| arguments.number(nth) as f32);
    let grey = arguments.is_on(9).then_some(LUMA);
    Ok(Change::Selected(weighted_sums(context, &cells, 3, grey, arguments.share(10))))
}

pub fn gaussian(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (radius, share) = (arguments.count(0), arguments.share(1));
    Ok(Change::Selected(with_gaussian(context, radius, move |level, blur| {
        lerp(level, blur, share)
    })))
}

pub fn sharpen(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (threshold, gain) = (257.0 * arguments.number(1) as f32, 4.0 * arguments.share(2));
    let mut canvas = with_gaussian(context, arguments.count(0), move |level, blur| {
        if (level - blur).abs() > threshold { level + gain * (level - blur) } else { level }
    });
    canvas.cells.par_iter_mut().zip(&context.image.cells).for_each(|(new, old)| new[3] = old[3]);
    Ok(Change::Selected(canvas))
}

pub fn edgedetection(
    context: &mut OperatorContext,
    arguments: &Arguments,
) -> Result<Change, String> {
    let amount = arguments.share(0);
    Ok(Change::Selected(context.map(|x, y, colour| {
        let ring = COMPASS.map(|step| context.neighbour(x, y, step));
        recolour(colour, |channel, _| {
            let side = |nth: usize| {
                ring[(nth + 7) % 8][channel] + 2.0 * ring[nth][channel] + ring[nth + 1][channel]
            };
            let (across, down) = (side(2) - side(6), side(4) - side(0));
            f32::from(amount < 0.0) + amount * (across * across + down * down).sqrt()
        })
    })))
}

pub fn emboss(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (gain, is_bare) = (2.0 * arguments.share(0), arguments.is_on(1));
    let [lit, shaded] = [0, 4].map(|turn| COMPASS[(arguments.count(2) + turn) % 8]);
    Ok(Change::Selected(context.map(|x, y, colour| {
        let relief =
            gain * (luma(context.neighbour(x, y, shaded)) - luma(context.neighbour(x, y, lit)));
        recolour(colour, |_, level| relief + if is_bare { 0.5 } else { level })
    })))
}

pub fn notchf(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    const PLANNED: &str = "the buffers have the planned lengths";
    let [bandwidth, frequency, depth, skirts] = from_fn(|nth| arguments.share(nth));
    let width = context.bounds()[0].len().max(1);
    let half_band = bandwidth.max(1.0 / width as f32) / 2.0;
    let gain = |bin: usize| {
        let away = (bin as f32 / width as f32 - frequency).abs() / half_band;
        let stopped =
            if bin == 0 { 0.0 } else { depth / (1.0 + libm::powf(away, 2.0 + 30.0 * skirts)) };
        (1.0 - stopped) / (2 * width) as f32
    };
    let gains: Vec<_> = (0..=width).map(gain).collect();
    let mut planner = RealFftPlanner::new();
    let (forward, inverse) =
        (planner.plan_fft_forward(2 * width), planner.plan_fft_inverse(2 * width));
    Ok(Change::Selected(context.map_rows(|_, _, row| {
        let mut spectrum = forward.make_output_vec();
        for channel in 0..3 {
            // There and back, so that the row's two ends make no step to ring.
            let pixels = row.iter().chain(row.iter().rev());
            let mut line: Vec<_> = pixels.map(|pixel| f32::from(pixel[channel])).collect();
            forward.process(&mut line, &mut spectrum).expect(PLANNED);
            spectrum.iter_mut().zip(&gains).for_each(|(bin, gain)| *bin *= gain);
            inverse.process(&mut spectrum, &mut line).expect(PLANNED);
            row.iter_mut().zip(line).for_each(|(pixel, value)| pixel[channel] = to_level(value));
        }
    })))
}

pub fn pixelize(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (image, size) = (context.image, arguments.count(0));
    let lead = (size - arguments.count(1) % size) % size;
    let span = |block: usize, side: usize| {
        (block * size).saturating_sub(lead)..side.min((block + 1) * size - lead)
    };
    let [across, down] = image.size().map(|side| (side + lead).div_ceil(size));
    let mean = |block: usize| {
        let (mut sums, mut total) = ([0; 4], 0);
        for y in span(block / across, image.height).take_while(|_| context.should_continue()) {
            for x in span(block % across, image.width) {
                let weight = u64::from(context.selected_at(x, y));
                total += weight;
                sums =
                    from_fn(|channel| sums[channel] + weight * u64::from(image.at(x, y)[channel]));
            }
        }
        sums.map(|sum| ((sum + total / 2) / total.max(1)) as u16)
    };
    let means: Vec<_> = (0..across * down).into_par_iter().map(mean).collect();
    Ok(Change::Selected(context.map_rows(|y, first, row| {
        let means = &means[(y + lead) / size * across..];
        row.iter_mut().zip(first + lead..).for_each(|(pixel, x)| *pixel = means[x / size]);
    })))
}
