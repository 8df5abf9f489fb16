//! Dithering and halftones.

use crate::imaging::raster::colour::{Colour, luma, recolour, to_colour, to_pixel};
use crate::imaging::raster::operators::{Arguments, Change};
use crate::imaging::raster::{Canvas, OperatorContext};

/// The parts of a pixel's error for its own row and the next two, from two columns to its left.
type Spread = [[u8; 5]; 3];

pub const FLOYD_STEINBERG: Spread = [[0, 0, 0, 7, 0], [0, 3, 5, 1, 0], [0; 5]];
pub const JARVIS_JUDICE_NINKE: Spread = [[0, 0, 0, 7, 5], [3, 5, 7, 5, 3], [1, 3, 5, 3, 1]];

/// The threshold, between 0 and 1, in Bayer's pattern of side 2 to the power `order`.
pub fn bayer(x: usize, y: usize, order: usize) -> f32 {
    let rank =
        (0..order).fold(0, |rank, bit| rank << 2 | ((x ^ y) >> bit & 1) << 1 | (y >> bit & 1));
    (rank as f32 + 0.5) / (1 << (2 * order)) as f32
}

/// Gives each selected pixel the `nearest` to its `wanted` colour, and passes the error on. Each
/// pixel waits for the one before, so this takes one core.
pub fn diffuse(
    context: &OperatorContext,
    spread: Spread,
    wanted: impl Fn(Colour) -> Colour,
    nearest: impl Fn(Colour) -> Colour,
) -> Canvas {
    let ([columns, rows], mut canvas) = (context.bounds(), context.image.clone());
    let total = f32::from(spread.as_flattened().iter().sum::<u8>());
    let shares = spread.map(|row| row.map(|parts| f32::from(parts) / total));
    let mut errors = [(); 3].map(|()| vec![[0.0; 4]; canvas.width + 4]);
    for y in rows.take_while(|_| context.should_continue()) {
        for x in columns.clone().filter(|&x| context.selected_at(x, y) > 0) {
            let pixel = &mut canvas.cells[y * canvas.width + x];
            // The limit keeps a colour that the palette lacks from piling up errors without end.
            let colour = recolour(wanted(to_colour(*pixel)), |channel, level| {
                (level + errors[0][x + 2][channel]).clamp(-0.5, 1.5)
            });
            let taken = nearest(colour);
            *pixel = to_pixel(taken);
            for (errors, shares) in errors.iter_mut().zip(shares) {
                for (error, share) in errors[x..].iter_mut().zip(shares) {
                    (0..4).for_each(|nth| error[nth] += share * (colour[nth] - taken[nth]));
                }
            }
        }
        errors.rotate_left(1);
        errors[2].fill([0.0; 4]);
    }
    canvas
}

pub fn halftone(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    const DOT: [[u8; 4]; 4] = [[12, 5, 6, 13], [4, 0, 1, 7], [11, 3, 2, 8], [15, 10, 9, 14]];
    let method = arguments.is_on(0).then(|| arguments.count(4));
    let (threshold, power) =
        (arguments.number(2) as f32 / 255.0, arguments.share(3).max(0.01).recip());
    // Moving the threshold to one half lets it steer every method, while black and white stay.
    let grey = |colour| {
        let level = libm::powf(luma(colour).min(1.0), power);
        let side = if level < threshold { threshold } else { 1.0 - threshold };
        let grey = 0.5 + 0.5 * (level - threshold) / side;
        recolour(colour, |_, _| grey)
    };
    let cut = |grey, at: f32| recolour(grey, |_, level| f32::from(level >= at));
    let lines =
        |across: usize, along: usize| ([4.5, 0.5, 2.5, 6.5][across % 4] + (along % 2) as f32) / 8.0;
    let pattern = |x: usize, y: usize| match method {
        None => 0.5,
        Some(2) => bayer(x, y, 2),
        Some(3) => bayer(x, y, 3),
        Some(4) => (f32::from(DOT[y % 4][x % 4]) + 0.5) / 16.0,
        Some(5) => lines(y, x),
        Some(6) => lines(x, y),
        Some(_) => lines(x + y, y),
    };
    let mut canvas = match method {
        Some(0) => diffuse(context, FLOYD_STEINBERG, grey, |grey| cut(grey, 0.5)),
        Some(1) => diffuse(context, JARVIS_JUDICE_NINKE, grey, |grey| cut(grey, 0.5)),
        _ => context.map(|x, y, colour| cut(grey(colour), pattern(x, y))),
    };
    if method == Some(0) && arguments.is_on(1) {
        let [width, height] = canvas.size();
        let ends = (0..width).flat_map(|x| [x, (height - 1) * width + x]);
        let sides = (0..height).flat_map(|y| [y * width, y * width + width - 1]);
        ends.chain(sides).for_each(|at| canvas.cells[at][..3].fill(0));
    }
    Ok(Change::Selected(canvas))
}
