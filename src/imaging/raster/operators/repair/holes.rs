//! Repairs that rebuild the selection from what is around it.

use std::array::from_fn;
use std::collections::VecDeque;

use rayon::prelude::*;

use crate::imaging::raster::blur::{around, from_rows};
use crate::imaging::raster::canvas::Raster;
use crate::imaging::raster::colour::{Colour, lerp, to_colour, to_pixel};
use crate::imaging::raster::operators::{Arguments, Change};
use crate::imaging::raster::{Mask, OperatorContext, Pixel};

/// How often holes are smoothed at each scale. The coarser scale has settled all but the detail.
const SWEEPS: usize = 40;

/// The area around the selection, in which a hole has no colour.
type Patch = Raster<Option<Colour>>;

fn selection<'a>(context: &OperatorContext<'a>) -> Result<&'a Mask, String> {
    context
        .mask
        .ok_or_else(|| "select the damage first: it is rebuilt from what is not selected".into())
}

pub fn hremove(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (mask, channels) = (selection(context)?, from_fn(|nth| arguments.is_on(nth)));
    Ok(Change::Selected(context.map_rows(|y, first, row| {
        let mut line = context.image.row(y).to_vec();
        interpolate_runs(&mut line, mask.row(y), channels);
        row.copy_from_slice(&line[first..][..row.len()]);
    })))
}

pub fn vremove(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (mask, channels) = (selection(context)?, from_fn(|nth| arguments.is_on(nth)));
    let ([columns, _], height) = (context.bounds(), mask.height);
    let lines = from_rows(height, columns.len(), |nth, line| {
        if context.should_continue() {
            let x = columns.start + nth;
            line.iter_mut().enumerate().for_each(|(y, pixel)| *pixel = context.image.at(x, y));
            interpolate_runs(
                line,
                &(0..height).map(|y| mask.at(x, y)).collect::<Vec<_>>(),
                channels,
            );
        }
    });
    Ok(Change::Selected(context.map_rows(|y, _, row| {
        row.iter_mut().enumerate().for_each(|(nth, pixel)| *pixel = lines[nth * height + y]);
    })))
}

/// Draws a ramp across each selected run. One at the line's end takes the colour of its other side.
fn interpolate_runs(line: &mut [Pixel], weights: &[u16], channels: [bool; 3]) {
    let mut end = 0;
    for run in weights.chunk_by(|a, b| (*a > 0) == (*b > 0)) {
        let start = end;
        end += run.len();
        let (before, after) = (line[..start].last().copied(), line.get(end).copied());
        let (1.., Some(from), Some(to)) = (run[0], before.or(after), after.or(before)) else {
            continue;
        };
        for (pixel, step) in line[start..end].iter_mut().zip(1..) {
            let share = step as f32 / (run.len() + 1) as f32;
            for nth in (0..3).filter(|&nth| channels[nth]) {
                pixel[nth] = (lerp(from[nth].into(), to[nth].into(), share) + 0.5) as u16;
            }
        }
    }
}

pub fn infill(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let mask = selection(context)?;
    let Some([columns, rows]) = mask.bounds() else { return Ok(Change::None) };
    let (left, top) = (columns.start.saturating_sub(1), rows.start.saturating_sub(1));
    let (width, height) =
        (mask.width.min(columns.end + 1) - left, mask.height.min(rows.end + 1) - top);
    let cells = from_rows(width, height, |y, row| {
        for (cell, x) in row.iter_mut().zip(left..) {
            *cell = (mask.at(x, top + y) == 0).then(|| to_colour(context.image.at(x, top + y)));
        }
    });
    let mut patch = Patch { width, height, cells };
    if arguments.is_on(0) {
        fill_with_nearest(context, &mut patch)
    } else {
        fill_smoothly(context, &mut patch)
    }
    Ok(Change::Selected(context.map_rows(|y, first, row| {
        for (pixel, cell) in row.iter_mut().zip(&patch.row(y - top)[first - left..]) {
            *pixel = cell.map_or(*pixel, to_pixel);
        }
    })))
}

/// The four neighbours of a cell. The cell itself stands in for those off the patch.
fn beside(at: usize, [width, height]: [usize; 2]) -> [usize; 4] {
    let (x, y) = (at % width, at / width);
    let (across, down) = (around(x, 1, width), around(y, 1, height));
    [
        y * width + across.start,
        y * width + across.end - 1,
        down.start * width + x,
        (down.end - 1) * width + x,
    ]
}

fn mean(cells: impl IntoIterator<Item = Option<Colour>>) -> Option<Colour> {
    let (sums, count) = cells.into_iter().flatten().fold(
        ([0.0; 4], 0.0),
        |(sums, count): (Colour, f32), colour| {
            (from_fn(|nth| sums[nth] + colour[nth]), count + 1.0)
        },
    );
    (count > 0.0).then(|| sums.map(|sum| sum / count))
}

/// Gives each hole the colour that is fewest steps away.
fn fill_with_nearest(context: &OperatorContext, patch: &mut Patch) {
    let mut front: VecDeque<_> =
        (0..patch.cells.len()).filter(|&at| patch.cells[at].is_some()).collect();
    while let Some(at) = front.pop_front().filter(|_| context.should_continue()) {
        for next in beside(at, patch.size()) {
            if patch.cells[next].is_none() {
                patch.cells[next] = patch.cells[at];
                front.push_back(next);
            }
        }
    }
}

/// Makes each hole the mean of its neighbours, starting from the same done at half the size.
fn fill_smoothly(context: &OperatorContext, patch: &mut Patch) {
    let holes: Vec<_> = (0..patch.cells.len()).filter(|&at| patch.cells[at].is_none()).collect();
    if holes.is_empty() || holes.len() == patch.cells.len() {
        return;
    }
    let size = patch.size();
    let [width, height] = size.map(|side| side.div_ceil(2));
    let cells = from_rows(width, height, |y, row| {
        for (x, cell) in row.iter_mut().enumerate() {
            let child = |nth: usize| {
                patch.at((2 * x + nth % 2).min(size[0] - 1), (2 * y + nth / 2).min(size[1] - 1))
            };
            *cell = mean((0..4).map(child));
        }
    });
    let mut half = Patch { width, height, cells };
    fill_smoothly(context, &mut half);
    holes.iter().for_each(|&at| patch.cells[at] = half.at(at % size[0] / 2, at / size[0] / 2));
    let mut means = Vec::new();
    for _ in (0..SWEEPS).take_while(|_| context.should_continue()) {
        let smoothed = |&at: &usize| mean(beside(at, size).map(|at| patch.cells[at]));
        holes.par_iter().with_min_len(4096).map(smoothed).collect_into_vec(&mut means);
        holes.iter().zip(&means).for_each(|(&at, &mean)| patch.cells[at] = mean);
    }
}
