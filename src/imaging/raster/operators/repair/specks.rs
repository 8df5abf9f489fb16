//! Repairs that find the damage themselves.

use crate::imaging::raster::OperatorContext;
use crate::imaging::raster::blur::{around, from_rows};
use crate::imaging::raster::colour::{Colour, lerp, luma, recolour, to_colour};
use crate::imaging::raster::operators::{Arguments, Change};

pub fn monofix(context: &mut OperatorContext, _: &Arguments) -> Result<Change, String> {
    Ok(Change::Selected(context.map_rows(|_, _, row| {
        for pixel in row {
            let others = |channel: usize| (pixel[(channel + 1) % 3], pixel[(channel + 2) % 3]);
            // The stray is the one without which the rest agree best.
            let gap = |&channel: &usize| others(channel).0.abs_diff(others(channel).1);
            let stray = (0..3).min_by_key(gap).unwrap_or(0);
            pixel[stray] = others(stray).0.midpoint(others(stray).1);
        }
    })))
}

pub fn rip(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (image, limit, mode) = (context.image, 1.0 - arguments.share(0), arguments.count(1));
    let neighbours = |x, y| {
        let row = move |line| around(x, 1, image.width).map(move |column| (column, line));
        around(y, 1, image.height).flat_map(row).filter(move |&place| place != (x, y))
    };
    let is_speck = |x, y, key: &dyn Fn(Colour) -> f32| {
        let (mut low, mut high, mut sum, mut count) = (f32::MAX, f32::MIN, 0.0, 0.0);
        neighbours(x, y).map(|(x, y)| key(to_colour(image.at(x, y)))).for_each(|level| {
            (low, high, sum, count) = (low.min(level), high.max(level), sum + level, count + 1.0);
        });
        let own = key(to_colour(image.at(x, y)));
        // It must pass them all, or edges and a speck's own neighbours would count too.
        let is_alone = (own > high && mode != 2) || (own < low && mode != 1);
        count > 0.0 && is_alone && (own - sum / count).abs() > limit
    };
    let [columns, rows] = context.bounds();
    let specks = from_rows(image.width, image.height, |y, row| {
        if context.should_continue() && (rows.start.saturating_sub(1)..=rows.end).contains(&y) {
            let row = row.iter_mut().enumerate().take(columns.end + 1);
            for (x, flags) in row.skip(columns.start.saturating_sub(1)) {
                *flags = match mode {
                    3 => [0, 1, 2].map(|channel| is_speck(x, y, &|colour| colour[channel])),
                    _ => [is_speck(x, y, &luma); 3],
                };
            }
        }
    });
    Ok(Change::Selected(context.map_rows(|y, first, row| {
        for (pixel, x) in row.iter_mut().zip(first..) {
            for channel in (0..3).filter(|&channel| specks[y * image.width + x][channel]) {
                let (sum, count) = neighbours(x, y)
                    .filter(|(x, y)| !specks[y * image.width + x][channel])
                    .fold((0, 0), |(sum, count), (x, y)| {
                        (sum + u32::from(image.at(x, y)[channel]), count + 1)
                    });
                pixel[channel] =
                    (sum + count / 2).checked_div(count).map_or(pixel[channel], |mean| mean as u16);
            }
        }
    })))
}

pub fn ris(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (share, limit) = (arguments.share(0), arguments.share(1));
    Ok(Change::Selected(context.map(|x, y, colour| {
        let (above, below) = (context.neighbour(x, y, [0, -1]), context.neighbour(x, y, [0, 1]));
        let jumps = [0, 1, 2].map(|nth| {
            colour[nth] - above[nth].max(below[nth]) > limit
                || above[nth].min(below[nth]) - colour[nth] > limit
        });
        let means = recolour(above, |nth, level| level.midpoint(below[nth]));
        let is_streak = (0..3).filter(|&nth| (colour[nth] - means[nth]).abs() > limit).count() == 1;
        recolour(colour, |nth, level| match is_streak && jumps[nth] {
            true => lerp(level, means[nth], share),
            false => level,
        })
    })))
}
