//! Tones from a measurement of the selection, or from the last sample.

use super::curves::stretch;
use crate::imaging::raster::job::{luma, to_colour};
use crate::imaging::raster::kernel::to_level;
use crate::imaging::raster::operators::{Arguments, Change};
use crate::imaging::raster::sample::Levels;
use crate::imaging::raster::{Job, Sample};

pub fn sample(job: &mut Job, arguments: &Arguments) -> Result<Change, String> {
    let mut sample = match (arguments.is_on(0), arguments.is_on(1)) {
        (false, false) => Sample::default(),
        (true, _) => job.sample.clone().unwrap_or_default(),
        (false, true) => job
            .sample
            .clone()
            .ok_or("there is no sample to subtract from: run `sample 0 0` first")?,
    };
    if arguments.is_on(1) && !arguments.is_on(0) {
        sample.subtract(job)
    } else {
        sample.add(job)
    }
    // A measurement that was cut short must not replace a whole one.
    if job.is_wanted() {
        *job.sample = Some(sample);
    }
    Ok(Change::None)
}

pub fn ceiling(job: &mut Job, arguments: &Arguments) -> Result<Change, String> {
    stretched(job, arguments.is_on(0), false, |levels| [0.0, chosen(levels, arguments.count(1))])
}

pub fn floor(job: &mut Job, arguments: &Arguments) -> Result<Change, String> {
    stretched(job, arguments.is_on(0), false, |levels| [chosen(levels, arguments.count(1)), 1.0])
}

pub fn forcedynamic(job: &mut Job, arguments: &Arguments) -> Result<Change, String> {
    stretched(job, arguments.is_on(0), arguments.is_on(1), |levels| {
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

/// `ends` gives the levels that become black and white.
fn stretched(
    job: &Job,
    measures: bool,
    is_firm_only: bool,
    ends: impl Fn(&Levels) -> [f32; 2],
) -> Result<Change, String> {
    let levels = match measures {
        true => Levels::of_selection(job, is_firm_only),
        false => Some(Levels::of_last_sample(job, is_firm_only)?),
    };
    Ok(levels.as_ref().map(ends).map_or(Change::None, |[low, high]| {
        Change::Selected(job.curve(|level| stretch(level, low, high)))
    }))
}

pub fn histeq(job: &mut Job, _: &Arguments) -> Result<Change, String> {
    let bin = |level: f32| usize::from(to_level(65535.0 * level));
    let mut counts = vec![0; 1 << 16];
    job.selected_pixels()
        .for_each(|(pixel, weight)| counts[bin(luma(to_colour(pixel)))] += u64::from(weight));
    let darkest = counts.iter().copied().find(|&count| count > 0).unwrap_or(0);
    let mut total = 0;
    for count in &mut counts {
        total += *count;
        *count = total.saturating_sub(darkest);
    }
    Ok(match total - darkest {
        0 => Change::None,
        rest => Change::Selected(job.curve(|level| counts[bin(level)] as f32 / rest as f32)),
    })
}
