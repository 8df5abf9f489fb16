//! A cryo-EM grid. Ice and dirt have detail at every scale, so that a picture at any magnification
//! matches only one place, although the bars and the holes repeat.

use std::f64::consts::PI;

use super::canvas::{Axis, Canvas, cell_random, step};
use crate::random::Random;

const SQUARE_PITCH_UM: f64 = 85.0;
const SQUARE_SIDE_UM: f64 = 62.0;
const BAR_TRANSMISSION: f32 = 0.02;
const HOLE_PITCH_UM: f64 = 2.5;
const HOLE_RADIUS_UM: f64 = 0.6;
const FILM_DENSITY: f32 = 0.75;
/// How much thinner than the film the ice in a hole is, at least and at most.
const HOLE_DENSITIES: [f32; 2] = [-0.3, -0.6];
const ICE_DEVIATION: f32 = 0.06;
const FINEST_ICE_UM: f64 = 3e-4;
const ICE_OCTAVES: usize = 13;
const ICE_RATIO: f64 = 2.7;

/// Dark discs, at most one to a cell.
struct Dirt {
    cell_um: f64,
    probability: f64,
    largest_radius_um: f64,
    density: f32,
}

/// The kinds of dirt, from protein and gold beads up to crystals and flakes of frost.
const DIRT: [Dirt; 6] = [
    Dirt { cell_um: 0.03, probability: 0.6, largest_radius_um: 0.006, density: 0.3 },
    Dirt { cell_um: 0.13, probability: 0.4, largest_radius_um: 0.011, density: 0.9 },
    Dirt { cell_um: 0.6, probability: 0.35, largest_radius_um: 0.06, density: 0.6 },
    Dirt { cell_um: 2.9, probability: 0.35, largest_radius_um: 0.33, density: 0.8 },
    Dirt { cell_um: 13.0, probability: 0.35, largest_radius_um: 1.6, density: 0.9 },
    Dirt { cell_um: 59.0, probability: 0.4, largest_radius_um: 8.0, density: 0.9 },
];

/// The share of the beam that gets through at each pixel, row by row.
pub fn transmission(axes: [Axis; 2], seed: u64) -> Vec<f32> {
    let mut seeds = Random::new(seed);
    let mut canvas =
        Canvas { axes, densities: vec![FILM_DENSITY; axes[0].pixels * axes[1].pixels] };
    let mut cell_um = FINEST_ICE_UM;
    for _ in 0..ICE_OCTAVES {
        canvas.add_noise(cell_um, ICE_DEVIATION, seeds.bits());
        cell_um *= ICE_RATIO;
    }
    add_holes(&mut canvas, seeds.bits());
    DIRT.iter().for_each(|dirt| add_dirt(&mut canvas, dirt, seeds.bits()));
    through_squares(canvas, seeds.bits())
}

fn add_holes(canvas: &mut Canvas, seed: u64) {
    let visibility = canvas.visibility(HOLE_PITCH_UM);
    let [least, most] = HOLE_DENSITIES;
    if visibility < 1.0 {
        // Holes too small to see still let their share through.
        let area = (PI * HOLE_RADIUS_UM * HOLE_RADIUS_UM / (HOLE_PITCH_UM * HOLE_PITCH_UM)) as f32;
        let unseen = (1.0 - visibility) * area * (least + most) / 2.0;
        canvas.densities.iter_mut().for_each(|density| *density += unseen);
    }
    if visibility > 0.0 {
        for cell in canvas.cells(HOLE_PITCH_UM, HOLE_RADIUS_UM) {
            let density = least + (most - least) * cell_random(seed, cell).fraction() as f32;
            let at_um = cell.map(|index| index as f64 * HOLE_PITCH_UM);
            canvas.add_disc(at_um, HOLE_RADIUS_UM, visibility * density);
        }
    }
}

fn add_dirt(canvas: &mut Canvas, dirt: &Dirt, seed: u64) {
    let visibility = canvas.visibility(6.0 * dirt.largest_radius_um);
    if visibility == 0.0 {
        return;
    }
    for cell in canvas.cells(dirt.cell_um, dirt.cell_um / 2.0 + dirt.largest_radius_um) {
        let mut random = cell_random(seed, cell);
        if random.fraction() < dirt.probability {
            let at_um = cell.map(|index| (index as f64 + random.fraction() - 0.5) * dirt.cell_um);
            let radius_um = dirt.largest_radius_um * (0.4 + 0.6 * random.fraction());
            let density = dirt.density * (0.5 + 0.5 * random.fraction() as f32);
            // Scripts start at the origin, so nothing large hides it.
            if radius_um < 0.1 || libm::hypot(at_um[0], at_um[1]) > radius_um + HOLE_PITCH_UM {
                canvas.add_disc(at_um, radius_um, visibility * density);
            }
        }
    }
}

/// Gives each square its own thickness of ice, and puts the bars between them.
fn through_squares(canvas: Canvas, seed: u64) -> Vec<f32> {
    let visibility = canvas.visibility(SQUARE_PITCH_UM);
    let [columns, rows] = canvas.axes.map(|axis| {
        let square_and_opening = |pixel| {
            let square = libm::round(axis.at_um(pixel) / SQUARE_PITCH_UM);
            let off_um = (axis.at_um(pixel) - square * SQUARE_PITCH_UM).abs();
            let open = step(((SQUARE_SIDE_UM / 2.0 - off_um) / axis.edge_um()) as f32);
            let mean = (SQUARE_SIDE_UM / SQUARE_PITCH_UM) as f32;
            (square as i64, mean + visibility * (open - mean))
        };
        (0..axis.pixels).map(square_and_opening).collect::<Vec<_>>()
    });
    let thickness = |square: [i64; 2]| {
        let draw = if square == [0, 0] { 0.0 } else { cell_random(seed, square).fraction() as f32 };
        visibility * 1.6 * draw * draw * draw
    };
    let mut values = canvas.densities;
    let (mut thicknesses, mut known_y) = (Vec::new(), None);
    for (row, (y, open_down)) in values.chunks_exact_mut(columns.len()).zip(rows) {
        if known_y.replace(y) != Some(y) {
            thicknesses = columns.iter().map(|(x, _)| thickness([*x, y])).collect();
        }
        for ((value, (_, open_across)), thickness) in row.iter_mut().zip(&columns).zip(&thicknesses)
        {
            let through = fast_exp_neg(*value + thickness);
            *value = BAR_TRANSMISSION + open_across * open_down * (through - BAR_TRANSMISSION);
        }
    }
    values
}

/// Close to `exp(-density)`, at most 1, and several times quicker.
fn fast_exp_neg(density: f32) -> f32 {
    (0..4).fold((1.0 - density / 16.0).clamp(0.0, 1.0), |value, _| value * value)
}
