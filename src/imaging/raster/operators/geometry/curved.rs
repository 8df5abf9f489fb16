//! Warps that bend straight lines.

use std::f64::consts::TAU;

use super::projective::pivot;
use crate::imaging::raster::OperatorContext;
use crate::imaging::raster::operators::{Arguments, Change};
use crate::imaging::raster::warp::{Area, Border, Point, rotate_point, warp};

/// Warps the ellipse that fits `area`. `source` gets a point in its coordinates, and its radius.
fn within_ellipse(
    context: &OperatorContext,
    area: Area,
    source: impl Fn(Point, f64) -> Point + Sync,
) -> Change {
    Change::Selected(warp(context, Border::Mirrored, |point| {
        let [x, y] = area.to_own(point);
        match (x * x + y * y).sqrt() {
            radius if radius > 0.0 && radius < 1.0 => area.to_image(source([x, y], radius)),
            _ => point,
        }
    }))
}

/// Warps the ellipse that fits `area`, so that each radius shows what was at `source` of it.
fn radially(context: &OperatorContext, area: Area, source: impl Fn(f64) -> f64 + Sync) -> Change {
    within_ellipse(context, area, |own, radius| {
        let scale = source(radius) / radius;
        own.map(|side| side * scale)
    })
}

pub fn caricature(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let power = 1.0 - arguments.number(0) / 200.0;
    Ok(radially(context, Area::of(context.bounds()), |radius| radius.powf(power)))
}

pub fn dome(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let k = arguments.number(0) / 100.0;
    Ok(radially(context, Area::of(context.bounds()), |r| r * (1.0 + k * r * r) / (1.0 + k)))
}

pub fn radwave(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let [depth, waves, shape, reach, phase] =
        [0, 1, 2, 3, 4].map(|nth| arguments.number(nth) / 100.0);
    let Area { centre, half: [wide, high] } = Area::of(context.bounds());
    let (reach, tallness) = (reach * wide.hypot(high), (shape - 0.5).exp2());
    let rings = Area { centre, half: [reach / tallness, reach * tallness] };
    Ok(radially(context, rings, |r| {
        r + depth / 5.0 * (1.0 - r) * (TAU * (r * waves * 20.0 + phase)).sin()
    }))
}

pub fn swirl(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let back = -arguments.number(0).to_radians();
    Ok(within_ellipse(context, Area::of(context.bounds()), |own, radius| {
        rotate_point(own, (back * (1.0 - radius).powi(2)).sin_cos())
    }))
}

pub fn bend(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (area, amount) = (Area::of(context.bounds()), arguments.number(1) / 100.0);
    let is_sideways = arguments.is_on(0);
    Ok(Change::Selected(warp(context, Border::Clear, |point| {
        let [x, y] = area.to_own(point);
        area.to_image(match is_sideways {
            true => [x - amount * (1.0 - y * y), y],
            false => [x, y + amount * (1.0 - x * x)],
        })
    })))
}

pub fn kaleidoscope(
    context: &mut OperatorContext,
    arguments: &Arguments,
) -> Result<Change, String> {
    let (start, wedge) = (arguments.number(0).to_radians(), TAU / arguments.number(1));
    let (is_folded, centre) = (!arguments.is_on(2), pivot(context, arguments.is_on(3)));
    Ok(Change::Selected(warp(context, Border::Mirrored, |[x, y]| {
        let [x, y] = [x - centre[0], y - centre[1]];
        let angle = (y.atan2(x) - start).rem_euclid(wedge);
        let angle = start + if is_folded { angle.min(wedge - angle) } else { angle };
        let [x, y] = rotate_point([x.hypot(y), 0.0], angle.sin_cos());
        [centre[0] + x, centre[1] + y]
    })))
}
