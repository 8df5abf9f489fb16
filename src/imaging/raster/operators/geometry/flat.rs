//! Warps that keep straight lines straight.

use crate::imaging::raster::Job;
use crate::imaging::raster::operators::{Arguments, Change};
use crate::imaging::raster::warp::{
    Area, Beyond, Point, over, sample_mean, turn, warp, warp_affine,
};

const NOWHERE: Point = [f64::NAN; 2];

/// What the switch `Center` chooses.
pub fn pivot(job: &Job, is_of_image: bool) -> Point {
    if is_of_image { Area::whole(job.image) } else { Area::of(job.bounds()) }.centre
}

/// Exact for quarter turns, which then move whole pixels.
fn sin_cos(degrees: f64) -> (f64, f64) {
    let (sin, cos) = degrees.to_radians().sin_cos();
    if degrees % 90.0 == 0.0 { (sin.round(), cos.round()) } else { (sin, cos) }
}

pub fn rotate(job: &mut Job, given: &Arguments) -> Result<Change, String> {
    let back = sin_cos(-given.number(0));
    Ok(Change::Selected(warp_affine(job, pivot(job, given.is_on(1)), |point| turn(point, back))))
}

pub fn skew(job: &mut Job, given: &Arguments) -> Result<Change, String> {
    let Area { centre, half: [wide, high] } = Area::of(job.bounds());
    Ok(Change::Selected(warp_affine(job, centre, |[x, y]| {
        let y = y - x * given.number(1) / 100.0 * high / wide;
        [x + y * given.number(0) / 100.0 * wide / high, y]
    })))
}

pub fn stretch(job: &mut Job, given: &Arguments) -> Result<Change, String> {
    let Area { centre, half } = Area::of(job.bounds());
    let scale = [0, 1].map(|axis| (1.0 + given.number(axis) / 100.0).max(0.5 / half[axis]));
    Ok(Change::Selected(warp_affine(job, centre, |[x, y]| [x / scale[0], y / scale[1]])))
}

pub fn mirror(job: &mut Job, given: &Arguments) -> Result<Change, String> {
    let ((sin, cos), centre) = (sin_cos(given.number(0)), pivot(job, given.is_on(1)));
    Ok(Change::Selected(warp(job, Beyond::Mirrored, |[x, y]| {
        let past = ((x - centre[0]) * cos + (y - centre[1]) * sin).max(0.0);
        [x - 2.0 * past * cos, y - 2.0 * past * sin]
    })))
}

pub fn keystone(job: &mut Job, given: &Arguments) -> Result<Change, String> {
    let (area, edge) = (Area::of(job.bounds()), 1.0 - 0.009 * given.number(1));
    let (axis, sign) = [(1, 1.0), (1, -1.0), (0, 1.0), (0, -1.0)][given.count(0)];
    Ok(Change::Selected(warp(job, Beyond::Clear, |point| {
        let mut own = area.to_own(point);
        let from_edge = (1.0 + sign * own[axis]) / 2.0;
        let scale = edge + (1.0 - edge) * from_edge;
        (own[axis], own[1 - axis]) =
            (sign * (2.0 * from_edge / scale - 1.0), own[1 - axis] / scale);
        area.to_image(own)
    })))
}

pub fn perspective(job: &mut Job, given: &Arguments) -> Result<Change, String> {
    let (centre, [wide, high]) = (pivot(job, given.is_on(3)), Area::of(job.bounds()).half);
    let [about_x, about_y, about_z] =
        [given.number(0), -given.number(1), -given.number(2)].map(sin_cos);
    // From the viewer's axes, in which z leads away, to those of the tipped picture.
    let undo = |point: Point, z: f64| {
        let [x, y] = turn(point, about_z);
        let [x, z] = turn([x, z], about_y);
        let [y, z] = turn([y, z], about_x);
        [x, y, z]
    };
    let distance = 2.0 * wide.hypot(high);
    let eye = undo([0.0; 2], -distance);
    Ok(Change::Selected(warp(job, Beyond::Clear, |[x, y]| {
        let ray = undo([x - centre[0], y - centre[1]], distance);
        match -eye[2] / ray[2] {
            reach if reach > 0.0 => [0, 1].map(|axis| centre[axis] + eye[axis] + reach * ray[axis]),
            _ => NOWHERE,
        }
    })))
}

pub fn tunnel(job: &mut Job, given: &Arguments) -> Result<Change, String> {
    let (image, area, is_seen_through) = (job.image, Area::of(job.bounds()), given.is_on(6));
    let push = [given.number(2) - given.number(1), given.number(3) - given.number(0)];
    let insets: Vec<(f64, Area)> = (1..=given.count(5) as i32)
        .map(|depth| {
            let scale = (1.0 - given.number(4) / 50.0).powi(depth);
            let centre = area.to_image(push.map(|push| push * (1.0 - scale.abs())));
            (scale, Area { centre, half: area.half.map(|half| half * scale) })
        })
        .collect();
    Ok(Change::Selected(job.rows(|y, first, row| {
        for (pixel, x) in row.iter_mut().zip(first..) {
            let own = |inset: &Area| inset.to_own([x as f64, y as f64]);
            let holds = |(_, inset): &(f64, Area)| own(inset).iter().all(|side| side.abs() <= 1.0);
            let mut layers =
                insets[..insets.partition_point(holds)].iter().rev().map(|(scale, inset)| {
                    sample_mean(image, area.to_image(own(inset)), [1.0 / scale; 2])
                });
            let Some(mut seen) = layers.next() else { continue };
            while is_seen_through && seen[3] < u16::MAX {
                let Some(behind) = layers.next() else {
                    seen = over(seen, *pixel);
                    break;
                };
                seen = over(seen, behind);
            }
            *pixel = seen;
        }
    })))
}
