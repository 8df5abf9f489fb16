//! What an operator works on, and the primitives that operators are made of, which use all cores.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use rayon::prelude::*;

use super::canvas::{Canvas, Mask, Pixel, WHITE, blank_cells, blend};
use super::colour::{Colour, recolour, to_colour, to_pixel};
use super::sample::ColourSample;
use crate::format::Metadata;

/// The inputs of one run of an operator, and the state that it may change.
pub struct OperatorContext<'a> {
    pub image: &'a Canvas,
    /// The second image, which operators such as `merge` lay on the first.
    pub origin: Option<&'a Canvas>,
    /// The selection, which has the image's size. Without one, all is selected.
    pub mask: Option<&'a Mask>,
    pub metadata: &'a mut Metadata,
    pub sample: &'a mut Option<ColourSample>,
    /// The seed for operators that are to differ from one run to the next.
    pub seed: u64,
    /// Once this is set, the result is no longer wanted.
    pub cancelled: &'a AtomicBool,
}

impl OperatorContext<'_> {
    /// The columns and the rows in which anything is selected.
    pub fn bounds(&self) -> [Range<usize>; 2] {
        match self.mask {
            Some(mask) => mask.bounds().unwrap_or([0..0, 0..0]),
            None => [0..self.image.width, 0..self.image.height],
        }
    }

    /// The image with new pixels within the selection's bounds. `fill` gets a row's number, its
    /// first column within them, and that part of it as it is.
    pub fn map_rows(&self, fill: impl Fn(usize, usize, &mut [Pixel]) + Sync) -> Canvas {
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

    /// The image with each pixel in the selection's bounds computed from its position and colour.
    pub fn map(&self, new: impl Fn(usize, usize, Colour) -> Colour + Sync) -> Canvas {
        self.map_rows(|y, first, row| {
            row.iter_mut()
                .zip(first..)
                .for_each(|(pixel, x)| *pixel = to_pixel(new(x, y, to_colour(*pixel))));
        })
    }

    /// The image with red, green and blue each mapped through the same curve, from 0 to 1.
    pub fn curve(&self, new: impl Fn(f32) -> f32 + Sync) -> Canvas {
        let [columns, rows] = self.bounds();
        if 3 * columns.len() * rows.len() < usize::from(WHITE) {
            return self.map(|_, _, colour| recolour(colour, |_, level| new(level)));
        }
        let entry = |level| to_pixel([new(to_colour([level; 4])[0]); 4])[0];
        let table: Vec<_> = (0..=WHITE).map(entry).collect();
        self.map_rows(|_, _, row| {
            for pixel in row {
                pixel[..3].iter_mut().for_each(|level| *level = table[usize::from(*level)]);
            }
        })
    }

    /// The colour at an offset from a pixel. The image's edges are repeated.
    #[inline]
    pub fn neighbour(&self, x: usize, y: usize, [right, down]: [isize; 2]) -> Colour {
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
        rows.take_while(|_| self.should_continue())
            .flat_map(move |y| {
                columns.clone().map(move |x| (self.image.at(x, y), self.selected_at(x, y)))
            })
            .filter(|&(_, weight)| weight > 0)
    }

    pub fn should_continue(&self) -> bool {
        !self.cancelled.load(Ordering::Relaxed)
    }

    /// Puts back what is not selected.
    pub fn restore_unselected(&self, changed: &mut Canvas) {
        let Some(mask) = self.mask else { return };
        let cells = changed.cells.par_iter_mut().zip(&self.image.cells).zip(&mask.cells);
        cells.with_min_len(4096).for_each(|((new, &old), &weight)| match weight {
            0 => *new = old,
            WHITE => {}
            _ => *new = blend(old, *new, f32::from(weight) / f32::from(WHITE)),
        });
    }
}
