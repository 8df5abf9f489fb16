//! A picture on a lit ball, seen from far away.

use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::atomic::Ordering;

use rayon::prelude::*;

use crate::imaging::raster::colour::{Colour, to_colour, to_pixel};
use crate::imaging::raster::operators::{Arguments, Change};
use crate::imaging::raster::warp::{Area, Border, TRANSPARENT, over, sample};
use crate::imaging::raster::{Canvas, OperatorContext, WHITE};

/// A vector to the right, down and towards the viewer.
type Direction = [f64; 3];

const LIGHT: Direction = [-0.48, -0.6, 0.64];

pub fn spherize(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (image, bounds, cancelled) = (context.image, context.bounds(), context.cancelled);
    if bounds[0].is_empty() {
        return Err("nothing is selected, so there is nothing to put on the sphere".into());
    }
    let (skin, [width, height]) = (Area::of(bounds), [arguments.count(0), arguments.count(1)]);
    let background = if arguments.is_on(6) { TRANSPARENT } else { [0, 0, 0, WHITE] };
    let mut new = Canvas::filled(width, height, background)?;
    let radius = arguments.number(5) * width.min(height) as f64 / 2.0;
    let centre = Area::whole(&new).to_image([7, 8].map(|nth| arguments.number(nth) / 100.0));
    let trace = |point| {
        let [x, y] = Area { centre, half: [radius; 2] }.to_own(point);
        let out = (x * x + y * y).sqrt();
        let cover = ((1.0 - out) * radius + 0.5).min(1.0);
        if cover <= 0.0 {
            return background;
        }
        let [x, y] = [x, y].map(|side| side / out.max(1.0));
        let z = (1.0 - x * x - y * y).max(0.0).sqrt();
        let along = match arguments.is_on(2) {
            true => x.atan2(z) / FRAC_PI_2,
            false => (x.atan2(z) / PI - arguments.number(9) / 100.0 + 1.0).rem_euclid(2.0) - 1.0,
        };
        let paint = sample(image, skin.to_image([along, y.asin() / FRAC_PI_2]), Border::Mirrored);
        let mut colour =
            shade(to_colour(paint), [x, y, z], arguments.count(3), arguments.number(4) as f32);
        colour[3] *= cover as f32;
        over(to_pixel(colour), background)
    };
    // No more cores can be at work than there are bands.
    let band_rows = height.div_ceil(arguments.count(10));
    new.cells.par_chunks_mut(band_rows * width).enumerate().for_each(|(nth, band)| {
        let rows = band.chunks_mut(width).zip(nth * band_rows..);
        for (row, y) in rows.take_while(|_| !cancelled.load(Ordering::Relaxed)) {
            row.iter_mut().zip(0..).for_each(|(pixel, x)| *pixel = trace([x.into(), y as f64]));
        }
    });
    Ok(Change::Whole(new))
}

/// Lights a point of the ball by Phong's model.
fn shade(paint: Colour, normal: Direction, material: usize, ambient: f32) -> Colour {
    let facing: f64 = normal.iter().zip(LIGHT).map(|(a, b)| a * b).sum();
    let glint = (2.0 * facing * normal[2] - LIGHT[2]).max(0.0) as f32;
    let (facing, head_on) = (facing.max(0.0) as f32, normal[2] as f32);
    let (diffuse, tinted, white, opacity) = match material {
        0 => (facing, 0.0, 0.0, 1.0),
        1 => (facing, 0.0, 0.7 * glint.powi(30), 1.0),
        2 => (0.5 * facing, 1.5 * glint.powi(6), 0.0, 1.0),
        3 => (facing, 0.0, glint.powi(100), 1.0 - 0.65 * head_on + glint.powi(100)),
        _ => (head_on, 0.0, 0.0, 1.0),
    };
    let light = ambient + (1.0 - ambient) * diffuse + tinted;
    let [red, green, blue, _] = paint.map(|level| level * light + white);
    [red, green, blue, paint[3] * opacity.min(1.0)]
}
