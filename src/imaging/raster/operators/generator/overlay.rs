//! Laying the origin image on the action image.

use crate::imaging::raster::operators::{Arguments, Change};
use crate::imaging::raster::warp::{Area, over, sample_mean};
use crate::imaging::raster::{Canvas, OperatorContext};

fn origin<'a>(context: &OperatorContext<'a>) -> Result<&'a Canvas, String> {
    context.origin.ok_or_else(|| "there is no origin image: load one with `vload FILE 1 0`".into())
}

pub fn merge(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (origin, bounds, is_tiled) = (origin(context)?, context.bounds(), arguments.is_on(2));
    let corner = [0, 1].map(|axis| {
        let shift = arguments.number(axis) * bounds[axis].len() as f64 / 100.0;
        bounds[axis].start as i64 + shift.round() as i64
    });
    let source = |axis: usize, px: usize| {
        let (at, side) = (px as i64 - corner[axis], origin.size()[axis] as i64);
        (is_tiled || (0..side).contains(&at)).then(|| at.rem_euclid(side) as usize)
    };
    Ok(Change::Selected(context.map_rows(|y, first, row| {
        for (pixel, x) in row.iter_mut().zip(first..) {
            if let Some((x, y)) = source(0, x).zip(source(1, y)) {
                *pixel = over(origin.at(x, y), *pixel);
            }
        }
    })))
}

pub fn place(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (origin, mode) = (origin(context)?, arguments.count(0));
    let room = if mode < 2 { context.bounds() } else { context.image.size().map(|side| 0..side) };
    let native = origin.size().map(|side| side as f64);
    let fit = [0, 1].map(|axis| room[axis].len() as f64 / native[axis]);
    let scale = match mode {
        1 | 2 if arguments.is_on(2) => [fit[0].min(fit[1]); 2],
        1 | 2 => fit,
        _ => [1.0; 2],
    };
    // In halves of the room that is left over.
    let lean = match mode {
        0..4 => [1, 1],
        _ => [[0, 0], [2, 0], [0, 2], [2, 2], [1, 0], [1, 2]][mode - 4],
    };
    let spans = [0, 1].map(|axis| {
        let side = ((native[axis] * scale[axis]).round() as i64).max(1);
        let spare = room[axis].len() as i64 - side;
        let start = room[axis].start as i64 + (spare * lean[axis]).div_euclid(2);
        start..start + side
    });
    let step = [0, 1].map(|axis| native[axis] / (spans[axis].end - spans[axis].start) as f64);
    let target = Area {
        centre: spans.clone().map(|span| (span.start + span.end - 1) as f64 / 2.0),
        half: spans.clone().map(|span| (span.end - span.start) as f64 / 2.0),
    };
    let (whole, is_under, level) =
        (Area::whole(origin), arguments.is_on(1), arguments.count(3) as u16 * 257);
    Ok(Change::Selected(context.map_rows(|y, first, row| {
        let is_covered =
            |x: usize| spans[0].contains(&(x as i64)) && spans[1].contains(&(y as i64));
        for (pixel, x) in row.iter_mut().zip(first..).filter(|&(_, x)| is_covered(x)) {
            let new =
                sample_mean(origin, whole.to_image(target.to_own([x as f64, y as f64])), step);
            if !is_under {
                *pixel = over(new, *pixel);
            } else if pixel[3] < level {
                *pixel = over(*pixel, new);
            }
        }
    })))
}
