//! Moving whole pixels, so that none is blurred.

use rayon::prelude::*;

use crate::imaging::raster::keyed_random::{nth_random, seed_of};
use crate::imaging::raster::operators::{Arguments, Change};
use crate::imaging::raster::{Canvas, Mask, OperatorContext};

/// A new image, with each pixel from where `source` says.
fn gather(
    image: &Canvas,
    [width, height]: [usize; 2],
    source: impl Fn([usize; 2]) -> [usize; 2] + Sync,
) -> Result<Change, String> {
    let mut new = Canvas::filled(width, height, [0; 4])?;
    new.cells.par_chunks_mut(width).enumerate().for_each(|(y, row)| {
        for (x, pixel) in row.iter_mut().enumerate() {
            let [x, y] = source([x, y]);
            *pixel = image.at(x, y);
        }
    });
    Ok(Change::Whole(new))
}

/// Permutes rows and columns. `source` gets an axis, a position within the selection's bounds, and
/// their length.
fn reorder(context: &OperatorContext, source: impl Fn(usize, usize, usize) -> usize) -> Change {
    let (image, bounds) = (context.image, context.bounds());
    let [columns, rows]: [Vec<usize>; 2] = [0, 1].map(|axis| {
        let (start, length) = (bounds[axis].start, bounds[axis].len());
        (0..length).map(|nth| start + source(axis, nth, length)).collect()
    });
    Change::Selected(context.map_rows(|y, _, row| {
        let old = image.row(rows[y - bounds[1].start]);
        row.iter_mut().zip(&columns).for_each(|(pixel, &x)| *pixel = old[x]);
    }))
}

pub fn flip(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    Ok(reorder(
        context,
        |axis, nth, length| if arguments.is_on(axis) { length - 1 - nth } else { nth },
    ))
}

pub fn roll(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    Ok(reorder(context, |axis, nth, length| {
        let shift = (arguments.number(axis) * length as f64 / 100.0).round() as i64;
        (nth as i64 - shift).rem_euclid(length as i64) as usize
    }))
}

pub fn crop(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (image, mut bounds) = (context.image, context.bounds());
    if bounds[0].is_empty() {
        return Err("nothing is selected, so there is nothing to crop to".into());
    }
    if arguments.is_on(0) {
        let least = (arguments.count(1) as u16 * 257).max(1);
        let weight = |nth: usize| context.mask.map_or(1, |mask| mask.cells[nth]);
        let solid = |nth: usize| if image.cells[nth][3] >= least { weight(nth) } else { 0 };
        let cells = (0..image.cells.len()).map(solid).collect();
        bounds = (Mask { width: image.width, height: image.height, cells }.bounds())
            .ok_or("no selected pixel has that much alpha, so there is nothing to crop to")?;
    }
    let size = [0, 1].map(|axis| bounds[axis].len() << (arguments.count(2) >> axis & 1));
    gather(image, size, |at| {
        [0, 1].map(|axis| bounds[axis].start + at[axis].min(2 * bounds[axis].len() - 1 - at[axis]))
    })
}

pub fn rot90(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let [width, height] = context.image.size();
    if arguments.count(0) < 2 {
        context.metadata.dpi.reverse();
    }
    match arguments.count(0) {
        0 => gather(context.image, [height, width], |[x, y]| [y, height - 1 - x]),
        1 => gather(context.image, [height, width], |[x, y]| [width - 1 - y, x]),
        _ => gather(context.image, [width, height], |[x, y]| [width - 1 - x, height - 1 - y]),
    }
}

/// Swaps lines in pairs, which is why doing it twice undoes it.
pub fn jumble(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (axis, seed) = (1 - arguments.count(0), seed_of(arguments.text(1), context.seed));
    let mut partners: Vec<usize> = (0..context.image.size()[axis]).collect();
    let mut shuffled = partners.clone();
    shuffled.sort_by_key(|&line| nth_random(seed, line as u64));
    shuffled.as_chunks().0.iter().for_each(|&[a, b]| partners.swap(a, b));
    gather(context.image, context.image.size(), |mut at| {
        at[axis] = partners[at[axis]];
        at
    })
}

pub fn rgbshift(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (mut new, [_, rows], width) =
        (context.image.clone(), context.bounds(), context.image.width);
    let channels =
        if arguments.count(1) == 3 { 0..3 } else { arguments.count(1)..arguments.count(1) + 1 };
    new.cells[rows.start * width..rows.end * width].par_chunks_mut(width).for_each(|row| {
        // The channels lie end to end, as a slow-scan television line sends them.
        let levels = |channel| row.iter().map(move |pixel: &[u16; 4]| pixel[channel]);
        let mut line: Vec<u16> = channels.clone().flat_map(levels).collect();
        let shift = arguments.count(0) % line.len();
        if arguments.is_on(2) {
            line.rotate_right(shift)
        } else {
            line.rotate_left(shift)
        }
        for (channel, levels) in channels.clone().zip(line.chunks(width)) {
            row.iter_mut().zip(levels).for_each(|(pixel, &level)| pixel[channel] = level);
        }
    });
    Ok(Change::Whole(new))
}
