//! One use of an operator, and the primitives that operators are made of. They use all cores.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use rayon::prelude::*;

use super::canvas::{Canvas, Mask, Pixel, WHITE, blank_cells, blend};
use super::sample::Shade;
use crate::format::Metadata;

/// A pixel to calculate with: each channel goes from 0 to 1.
pub type Colour = [f32; 4];

/// What the operator `sample` has measured.
#[derive(Clone, Debug, Default)]
pub struct Sample {
    /// Each colour once, in order.
    pub(super) shades: Vec<Shade>,
}

pub struct Job<'a> {
    pub image: &'a Canvas,
    pub origin: Option<&'a Canvas>,
    /// Without one, all is selected. It has the image's size.
    pub mask: Option<&'a Mask>,
    pub metadata: &'a mut Metadata,
    pub sample: &'a mut Option<Sample>,
    /// For what is to differ from one run to the next.
    pub seed: u64,
    /// Once this is set, the result is no longer wanted.
    pub cancelled: &'a AtomicBool,
}

#[inline]
pub fn to_colour(pixel: Pixel) -> Colour {
    pixel.map(|level| f32::from(level) * (1.0 / 65535.0))
}

/// Rounds, and clips to the range.
#[inline]
pub fn to_pixel(colour: Colour) -> Pixel {
    colour.map(|level| (level * 65535.0 + 0.5) as u16)
}

/// By ITU-R BT.601.
#[inline]
pub fn luma([red, green, blue, _]: Colour) -> f32 {
    0.299 * red + 0.587 * green + 0.114 * blue
}

/// New red, green and blue from each one's number and level. Alpha stays.
#[inline]
pub fn recolour(colour: Colour, new: impl Fn(usize, f32) -> f32) -> Colour {
    [new(0, colour[0]), new(1, colour[1]), new(2, colour[2]), colour[3]]
}

/// In proportion. `share` is that of `b`.
#[inline]
pub fn between(a: f32, b: f32, share: f32) -> f32 {
    a + (b - a) * share
}

/// Runs `work` as compiled for the widest vectors that this processor has, with the same results.
/// That only reaches what is inlined, so `work` and what it calls need `#[inline(always)]`.
#[inline(always)]
pub fn widely(work: impl FnOnce()) {
    pulp::Arch::new().dispatch(work)
}

impl Job<'_> {
    /// The columns and the rows in which anything is selected.
    pub fn bounds(&self) -> [Range<usize>; 2] {
        match self.mask {
            Some(mask) => mask.bounds().unwrap_or([0..0, 0..0]),
            None => [0..self.image.width, 0..self.image.height],
        }
    }

    /// The image with new pixels within the selection's bounds. `fill` gets a row's number, its
    /// first column within them, and that part of it as it is.
    pub fn rows(&self, fill: impl Fn(usize, usize, &mut [Pixel]) + Sync) -> Canvas {
        let ([columns, rows], image, cancelled) = (self.bounds(), self.image, self.cancelled);
        let mut cells = blank_cells(image.cells.len());
        cells.par_chunks_mut(image.width).enumerate().for_each(|(y, row)| {
            row.copy_from_slice(image.row(y));
            if rows.contains(&y) && !cancelled.load(Ordering::Relaxed) {
                fill(y, columns.start, &mut row[columns.clone()]);
            }
        });
        Canvas { cells, ..*image }
    }

    /// Each pixel from its place and its colour.
    pub fn map(&self, new: impl Fn(usize, usize, Colour) -> Colour + Sync) -> Canvas {
        self.rows(|y, first, row| {
            row.iter_mut()
                .zip(first..)
                .for_each(|(pixel, x)| *pixel = to_pixel(new(x, y, to_colour(*pixel))));
        })
    }

    /// Red, green and blue each through the same curve, from 0 to 1.
    pub fn curve(&self, new: impl Fn(f32) -> f32 + Sync) -> Canvas {
        let [columns, rows] = self.bounds();
        if 3 * columns.len() * rows.len() < usize::from(WHITE) {
            return self.map(|_, _, colour| recolour(colour, |_, level| new(level)));
        }
        let entry = |level| to_pixel([new(to_colour([level; 4])[0]); 4])[0];
        let table: Vec<_> = (0..=WHITE).map(entry).collect();
        self.rows(|_, _, row| {
            for pixel in row {
                pixel[..3].iter_mut().for_each(|level| *level = table[usize::from(*level)]);
            }
        })
    }

    /// The colour a step away from a pixel. The image's edges go on for ever.
    #[inline]
    pub fn beside(&self, x: usize, y: usize, [right, down]: [isize; 2]) -> Colour {
        let step = |at: usize, by, side: usize| at.saturating_add_signed(by).min(side - 1);
        to_colour(self.image.at(step(x, right, self.image.width), step(y, down, self.image.height)))
    }

    /// How much of a pixel is selected.
    #[inline]
    pub fn selected_at(&self, x: usize, y: usize) -> u16 {
        self.mask.map_or(WHITE, |mask| mask.at(x, y))
    }

    /// The pixels to measure, and how much of each is selected.
    pub fn selected_pixels(&self) -> impl Iterator<Item = (Pixel, u16)> {
        let [columns, rows] = self.bounds();
        rows.take_while(|_| self.is_wanted())
            .flat_map(move |y| {
                columns.clone().map(move |x| (self.image.at(x, y), self.selected_at(x, y)))
            })
            .filter(|&(_, weight)| weight > 0)
    }

    pub fn is_wanted(&self) -> bool {
        !self.cancelled.load(Ordering::Relaxed)
    }

    /// Puts back what is not selected.
    pub fn keep_to_selection(&self, changed: &mut Canvas) {
        let Some(mask) = self.mask else { return };
        let cells = changed.cells.par_iter_mut().zip(&self.image.cells).zip(&mask.cells);
        cells.with_min_len(4096).for_each(|((new, &old), &weight)| match weight {
            0 => *new = old,
            WHITE => {}
            _ => *new = blend(old, *new, f32::from(weight) / f32::from(WHITE)),
        });
    }
}
