//! Tones from a measurement of the selection, or from the last sample.

use super::curves::stretch;
use crate::imaging::raster::colour::{luma, to_colour};
use crate::imaging::raster::kernel::to_level;
use crate::imaging::raster::operators::{Arguments, Change};
use crate::imaging::raster::sample::Levels;
use crate::imaging::raster::{ColourSample, OperatorContext};

pub fn sample(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let mut sample = match (arguments.is_on(0), arguments.is_on(1)) {
        (false, false) => ColourSample::default(),
        (true, _) => context.sample.clone().unwrap_or_default(),
        (false, true) => context
            .sample
            .clone()
            .ok_or("there is no sample to subtract from: run `sample 0 0` first")?,
    };
    if arguments.is_on(1) && !arguments.is_on(0) {
        sample.subtract(context)
    } else {
        sample.add(context)
    }
    // A measurement that was cut short must not replace a whole one.
    if context.should_continue() {
        *context.sample = Some(sample);
    }
    Ok(Change::None)
}

pub fn ceiling(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    stretched(context, arguments.is_on(0), false, |levels| {
        [0.0, chosen(levels, arguments.count(1))]
    })
}

pub fn floor(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    stretched(context, arguments.is_on(0), false, |levels| {
        [chosen(levels, arguments.count(1)), 1.0]
    })
}

pub fn forcedynamic(
    context: &mut OperatorContext,
    arguments: &Arguments,
) -> Result<Change, String> {
    stretched(context, arguments.is_on(0), arguments.is_on(1), |levels| {
        if levels.darkest < levels.lightest {
            [levels.darkest, levels.lightest]
        } else {
            [0.0, 1.0]
        }
    })
}

fn chosen(levels: &Levels, mode: usize) -> f32 {
    [levels.darkest, levels.mean.iter().sum::<f32>() / 3.0, levels.lightest][mode]
}

/// Stretches the measured levels. `ends` picks the two that become black and white.
fn stretched(
    context: &OperatorContext,
    measures: bool,
    skips_soft_edges: bool,
    ends: impl Fn(&Levels) -> [f32; 2],
) -> Result<Change, String> {
    let levels = match measures {
        true => Levels::of_selection(context, skips_soft_edges),
        false => Some(Levels::of_last_sample(context, skips_soft_edges)?),
    };
    Ok(levels.as_ref().map(ends).map_or(Change::None, |[low, high]| {
        Change::Selected(context.curve(|level| stretch(level, low, high)))
    }))
}

pub fn histeq(context: &mut OperatorContext, _: &Arguments) -> Result<Change, String> {
    let bin = |level: f32| usize::from(to_level(65535.0 * level));
    let mut counts = vec![0; 1 << 16];
    context
        .selected_pixels()
        .for_each(|(pixel, weight)| counts[bin(luma(to_colour(pixel)))] += u64::from(weight));
    let darkest = counts.iter().copied().find(|&count| count > 0).unwrap_or(0);
    let mut total = 0;
    for count in &mut counts {
        total += *count;
        *count = total.saturating_sub(darkest);
    }
    Ok(match total - darkest {
        0 => Change::None,
        rest => Change::Selected(context.curve(|level| counts[bin(level)] as f32 / rest as f32)),
    })
}
