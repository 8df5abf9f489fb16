//! The colours of a selection, kept for later operators.

use rayon::prelude::*;

use super::{OperatorContext, Pixel, WHITE};

/// The colours that the operator `sample` has measured.
#[derive(Clone, Debug, Default)]
pub struct ColourSample {
    /// Each measured colour once, sorted by its levels.
    colours: Vec<SampledColour>,
}

/// One colour of a sample, and how much of the selection has it.
#[derive(Clone, Copy, Debug)]
struct SampledColour {
    levels: [u16; 3],
    /// The area in pixels, in which partly selected pixels count for less.
    area: f32,
    /// Whether any fully selected pixel has this colour.
    is_fully_selected: bool,
}

/// The range and mean of some colours, from 0 to 1. The extremes are those of any channel.
pub struct Levels {
    pub darkest: f32,
    pub mean: [f32; 3],
    pub lightest: f32,
}

impl SampledColour {
    fn new(([red, green, blue, _], weight): (Pixel, u16)) -> Self {
        Self {
            levels: [red, green, blue],
            area: f32::from(weight) / f32::from(WHITE),
            is_fully_selected: weight == WHITE,
        }
    }

    fn in_24_bits(&self) -> usize {
        self.levels.iter().fold(0, |bits, level| bits << 8 | usize::from(level >> 8))
    }
}

impl ColourSample {
    pub(super) fn add(&mut self, context: &OperatorContext) {
        self.colours.extend(context.selected_pixels().map(SampledColour::new));
        self.colours.par_sort_by_key(|shade| shade.levels);
        self.colours.dedup_by(|next, kept| {
            let is_same = next.levels == kept.levels;
            if is_same {
                kept.area += next.area;
                kept.is_fully_selected |= next.is_fully_selected;
            }
            is_same
        });
        self.colours.shrink_to_fit();
    }

    /// Drops the colours that match a selected one in their upper 8 bits a channel.
    pub(super) fn subtract(&mut self, context: &OperatorContext) {
        let mut is_selected = vec![false; 1 << 24];
        context
            .selected_pixels()
            .for_each(|pixel| is_selected[SampledColour::new(pixel).in_24_bits()] = true);
        self.colours.retain(|shade| !is_selected[shade.in_24_bits()]);
    }
}

impl Levels {
    /// Measures the selection, or returns `None` if nothing is selected.
    pub fn of_selection(context: &OperatorContext, skips_soft_edges: bool) -> Option<Self> {
        Self::of(context.selected_pixels().map(SampledColour::new), skips_soft_edges)
    }

    pub fn of_last_sample(
        context: &OperatorContext,
        skips_soft_edges: bool,
    ) -> Result<Self, String> {
        let sample = context
            .sample
            .as_ref()
            .ok_or("there is no sample yet: select an area and run `sample 0 0` first")?;
        Self::of(sample.colours.iter().copied(), skips_soft_edges)
            .ok_or_else(|| "the last sample has no colours to measure: sample another area".into())
    }

    fn of(colours: impl Iterator<Item = SampledColour>, skips_soft_edges: bool) -> Option<Self> {
        let (mut darkest, mut lightest, mut sums, mut area) = (WHITE, 0, [0.0; 3], 0.0);
        colours.filter(|shade| shade.is_fully_selected || !skips_soft_edges).for_each(|shade| {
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
