//! Warps that keep straight lines straight.

use crate::imaging::raster::OperatorContext;
use crate::imaging::raster::affine::warp_affine;
use crate::imaging::raster::operators::{Arguments, Change};
use crate::imaging::raster::warp::{Area, Border, Point, over, rotate_point, sample_mean, warp};

const NOWHERE: Point = [f64::NAN; 2];

/// The centre of the image or of the selection, as the switch `Center` chooses.
pub fn pivot(context: &OperatorContext, is_of_image: bool) -> Point {
    if is_of_image { Area::whole(context.image) } else { Area::of(context.bounds()) }.centre
}

/// The sine and cosine, which are exact for quarter turns, so that those move whole pixels.
fn sin_cos(degrees: f64) -> (f64, f64) {
    let (sin, cos) = degrees.to_radians().sin_cos();
    if degrees % 90.0 == 0.0 { (sin.round(), cos.round()) } else { (sin, cos) }
}

pub fn rotate(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let back = sin_cos(-arguments.number(0));
    Ok(Change::Selected(warp_affine(context, pivot(context, arguments.is_on(1)), |point| {
        rotate_point(point, back)
    })))
}

pub fn skew(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let Area { centre, half: [wide, high] } = Area::of(context.bounds());
    Ok(Change::Selected(warp_affine(context, centre, |[x, y]| {
        let y = y - x * arguments.number(1) / 100.0 * high / wide;
        [x + y * arguments.number(0) / 100.0 * wide / high, y]
    })))
}

pub fn stretch(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let Area { centre, half } = Area::of(context.bounds());
    let scale = [0, 1].map(|axis| (1.0 + arguments.number(axis) / 100.0).max(0.5 / half[axis]));
    Ok(Change::Selected(warp_affine(context, centre, |[x, y]| [x / scale[0], y / scale[1]])))
}

pub fn mirror(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let ((sin, cos), centre) = (sin_cos(arguments.number(0)), pivot(context, arguments.is_on(1)));
    Ok(Change::Selected(warp(context, Border::Mirrored, |[x, y]| {
        let past = ((x - centre[0]) * cos + (y - centre[1]) * sin).max(0.0);
        [x - 2.0 * past * cos, y - 2.0 * past * sin]
    })))
}

pub fn keystone(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (area, edge) = (Area::of(context.bounds()), 1.0 - 0.009 * arguments.number(1));
    let (axis, sign) = [(1, 1.0), (1, -1.0), (0, 1.0), (0, -1.0)][arguments.count(0)];
    Ok(Change::Selected(warp(context, Border::Clear, |point| {
        let mut own = area.to_own(point);
        let from_edge = (1.0 + sign * own[axis]) / 2.0;
        let scale = edge + (1.0 - edge) * from_edge;
        (own[axis], own[1 - axis]) =
            (sign * (2.0 * from_edge / scale - 1.0), own[1 - axis] / scale);
        area.to_image(own)
    })))
}

pub fn perspective(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (centre, [wide, high]) =
        (pivot(context, arguments.is_on(3)), Area::of(context.bounds()).half);
    let [about_x, about_y, about_z] =
        [arguments.number(0), -arguments.number(1), -arguments.number(2)].map(sin_cos);
    // From the viewer's axes, in which z leads away, to those of the tipped picture.
    let undo = |point: Point, z: f64| {
        let [x, y] = rotate_point(point, about_z);
        let [x, z] = rotate_point([x, z], about_y);
        let [y, z] = rotate_point([y, z], about_x);
        [x, y, z]
    };
    let distance = 2.0 * wide.hypot(high);
    let eye = undo([0.0; 2], -distance);
    Ok(Change::Selected(warp(context, Border::Clear, |[x, y]| {
        let ray = undo([x - centre[0], y - centre[1]], distance);
        match -eye[2] / ray[2] {
            reach if reach > 0.0 => [0, 1].map(|axis| centre[axis] + eye[axis] + reach * ray[axis]),
            _ => NOWHERE,
        }
    })))
}

pub fn tunnel(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (image, area, is_seen_through) =
        (context.image, Area::of(context.bounds()), arguments.is_on(6));
    let push =
        [arguments.number(2) - arguments.number(1), arguments.number(3) - arguments.number(0)];
    let insets: Vec<(f64, Area)> = (1..=arguments.count(5) as i32)
        .map(|depth| {
            let scale = (1.0 - arguments.number(4) / 50.0).powi(depth);
            let centre = area.to_image(push.map(|push| push * (1.0 - scale.abs())));
            (scale, Area { centre, half: area.half.map(|half| half * scale) })
        })
        .collect();
    Ok(Change::Selected(context.map_rows(|y, first, row| {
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
