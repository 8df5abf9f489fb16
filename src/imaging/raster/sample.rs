//! The colours of a selection, kept for later operators.

use rayon::prelude::*;

use super::{Job, Pixel, Sample, WHITE};

#[derive(Clone, Copy, Debug)]
pub struct Shade {
    levels: [u16; 3],
    /// In pixels, of which soft edges count for less.
    area: f32,
    /// Whether it was seen anywhere but in a soft edge.
    is_firm: bool,
}

/// From 0 to 1. The darkest and the lightest are of any channel.
pub struct Levels {
    pub darkest: f32,
    pub mean: [f32; 3],
    pub lightest: f32,
}

impl Shade {
    fn new(([red, green, blue, _], weight): (Pixel, u16)) -> Self {
        Self {
            levels: [red, green, blue],
            area: f32::from(weight) / f32::from(WHITE),
            is_firm: weight == WHITE,
        }
    }

    fn in_24_bits(&self) -> usize {
        self.levels.iter().fold(0, |bits, level| bits << 8 | usize::from(level >> 8))
    }
}

impl Sample {
    pub(super) fn add(&mut self, job: &Job) {
        self.shades.extend(job.selected_pixels().map(Shade::new));
        self.shades.par_sort_by_key(|shade| shade.levels);
        self.shades.dedup_by(|next, kept| {
            let is_same = next.levels == kept.levels;
            if is_same {
                kept.area += next.area;
                kept.is_firm |= next.is_firm;
            }
            is_same
        });
        self.shades.shrink_to_fit();
    }

    /// Drops the colours that match a selected one in their upper 8 bits a channel.
    pub(super) fn subtract(&mut self, job: &Job) {
        let mut is_selected = vec![false; 1 << 24];
        job.selected_pixels().for_each(|pixel| is_selected[Shade::new(pixel).in_24_bits()] = true);
        self.shades.retain(|shade| !is_selected[shade.in_24_bits()]);
    }
}

impl Levels {
    /// There are none if nothing is selected.
    pub fn of_selection(job: &Job, is_firm_only: bool) -> Option<Self> {
        Self::of(job.selected_pixels().map(Shade::new), is_firm_only)
    }

    pub fn of_last_sample(job: &Job, is_firm_only: bool) -> Result<Self, String> {
        let sample = job
            .sample
            .as_ref()
            .ok_or("there is no sample yet: select an area and run `sample 0 0` first")?;
        Self::of(sample.shades.iter().copied(), is_firm_only)
            .ok_or_else(|| "the last sample has no colours to measure: sample another area".into())
    }

    fn of(shades: impl Iterator<Item = Shade>, is_firm_only: bool) -> Option<Self> {
        let (mut darkest, mut lightest, mut sums, mut area) = (WHITE, 0, [0.0; 3], 0.0);
        shades.filter(|shade| shade.is_firm || !is_firm_only).for_each(|shade| {
            area += f64::from(shade.area);
            for (sum, level) in sums.iter_mut().zip(shade.levels) {
                *sum += f64::from(shade.area) * f64::from(level);
                (darkest, lightest) = (darkest.min(level), lightest.max(level));
            }
        });
        let share = |level: f64| (level / f64::from(WHITE)) as f32;
        (area > 0.0).then(|| Self {
            darkest: share(darkest.into()),
            mean: sums.map(|sum| share(sum / area)),
            lightest: share(lightest.into()),
        })
    }
}
