//! Warps that bend straight lines.

use std::f64::consts::TAU;

use super::flat::pivot;
use crate::imaging::raster::Job;
use crate::imaging::raster::operators::{Arguments, Change};
use crate::imaging::raster::warp::{Area, Beyond, Point, turn, warp};

/// Warps the ellipse that fits `area`. `source` gets a point in its coordinates, and its radius.
fn within_ellipse(job: &Job, area: Area, source: impl Fn(Point, f64) -> Point + Sync) -> Change {
    Change::Selected(warp(job, Beyond::Mirrored, |point| {
        let [x, y] = area.to_own(point);
        match (x * x + y * y).sqrt() {
            radius if radius > 0.0 && radius < 1.0 => area.to_image(source([x, y], radius)),
            _ => point,
        }
    }))
}

/// Each radius shows what was at `source` of it.
fn radially(job: &Job, area: Area, source: impl Fn(f64) -> f64 + Sync) -> Change {
    within_ellipse(job, area, |own, radius| {
        let scale = source(radius) / radius;
        own.map(|side| side * scale)
    })
}

pub fn caricature(job: &mut Job, given: &Arguments) -> Result<Change, String> {
    let power = 1.0 - given.number(0) / 200.0;
    Ok(radially(job, Area::of(job.bounds()), |radius| radius.powf(power)))
}

pub fn dome(job: &mut Job, given: &Arguments) -> Result<Change, String> {
    let k = given.number(0) / 100.0;
    Ok(radially(job, Area::of(job.bounds()), |r| r * (1.0 + k * r * r) / (1.0 + k)))
}

pub fn radwave(job: &mut Job, given: &Arguments) -> Result<Change, String> {
    let [depth, waves, shape, reach, phase] = [0, 1, 2, 3, 4].map(|nth| given.number(nth) / 100.0);
    let Area { centre, half: [wide, high] } = Area::of(job.bounds());
    let (reach, tallness) = (reach * wide.hypot(high), (shape - 0.5).exp2());
    let rings = Area { centre, half: [reach / tallness, reach * tallness] };
    Ok(radially(job, rings, |r| {
        r + depth / 5.0 * (1.0 - r) * (TAU * (r * waves * 20.0 + phase)).sin()
    }))
}

pub fn swirl(job: &mut Job, given: &Arguments) -> Result<Change, String> {
    let back = -given.number(0).to_radians();
    Ok(within_ellipse(job, Area::of(job.bounds()), |own, radius| {
        turn(own, (back * (1.0 - radius).powi(2)).sin_cos())
    }))
}

pub fn bend(job: &mut Job, given: &Arguments) -> Result<Change, String> {
    let (area, amount) = (Area::of(job.bounds()), given.number(1) / 100.0);
    let is_sideways = given.is_on(0);
    Ok(Change::Selected(warp(job, Beyond::Clear, |point| {
        let [x, y] = area.to_own(point);
        area.to_image(match is_sideways {
            true => [x - amount * (1.0 - y * y), y],
            false => [x, y + amount * (1.0 - x * x)],
        })
    })))
}

pub fn kaleidoscope(job: &mut Job, given: &Arguments) -> Result<Change, String> {
    let (start, wedge) = (given.number(0).to_radians(), TAU / given.number(1));
    let (is_folded, centre) = (!given.is_on(2), pivot(job, given.is_on(3)));
    Ok(Change::Selected(warp(job, Beyond::Mirrored, |[x, y]| {
        let [x, y] = [x - centre[0], y - centre[1]];
        let angle = (y.atan2(x) - start).rem_euclid(wedge);
        let angle = start + if is_folded { angle.min(wedge - angle) } else { angle };
        let [x, y] = turn([x.hypot(y), 0.0], angle.sin_cos());
        [centre[0] + x, centre[1] + y]
    })))
}
