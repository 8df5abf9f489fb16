//! Reduction to at most 256 colours.

use std::array::from_fn;
use std::sync::atomic::{AtomicU16, Ordering};

use super::dither::{FLOYD_STEINBERG, JARVIS_JUDICE_NINKE, bayer, diffuse};
use crate::imaging::raster::colour::{Colour, recolour, to_colour, to_pixel};
use crate::imaging::raster::operators::{Arguments, Change};
use crate::imaging::raster::{OperatorContext, Pixel};

type Rgb = [f32; 3];

const FORCED: [Rgb; 3] = [[0.0; 3], [128.0 / 255.0; 3], [1.0; 3]];

/// The weighted sum of the pixels that count as one colour.
#[derive(Clone, Copy, Default)]
struct Bin {
    weight: f64,
    sums: [f64; 3],
}

impl Bin {
    fn add(&mut self, other: &Self) {
        self.weight += other.weight;
        (0..3).for_each(|channel| self.sums[channel] += other.sums[channel]);
    }

    fn of(bins: &[Self]) -> Self {
        let mut all = Self::default();
        bins.iter().for_each(|bin| all.add(bin));
        all
    }

    fn mean(&self, channel: usize) -> f64 {
        self.sums[channel] / self.weight
    }
}

pub fn creduce(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (depth, is_fixed) = (arguments.count(0), arguments.is_on(4));
    let mut palette = if arguments.is_on(5) { FORCED.to_vec() } else { Vec::new() };
    palette.extend(if is_fixed {
        fixed_palette()
    } else {
        split_into_palette(bins(context, depth), 256 - palette.len())
    });
    if palette.is_empty() {
        return Ok(Change::None);
    }
    // The palette is searched once for each small cube of colours. 0 is for not yet.
    let bits = depth.max(6);
    let found: Vec<_> = (0..1 << (3 * bits)).map(|_| AtomicU16::new(0)).collect();
    let nearest = |colour: Colour| {
        let pixel = to_pixel(colour);
        let slot = &found[cube(pixel, bits)];
        let mut entry = slot.load(Ordering::Relaxed);
        if entry == 0 {
            // The same point of the cube whichever pixel comes first, so that runs repeat.
            let point =
                from_fn(|nth| f32::from(pixel[nth] >> (16 - bits)) / ((1 << bits) - 1) as f32);
            entry = 1 + closest(&palette, point) as u16;
            slot.store(entry, Ordering::Relaxed);
        }
        recolour(colour, |channel, _| palette[usize::from(entry) - 1][channel])
    };
    Ok(Change::Selected(match arguments.is_on(1).then(|| arguments.count(2)) {
        None => context.map(|_, _, colour| nearest(colour)),
        Some(0) => {
            // About the distance between neighbours in the palette.
            let step = if is_fixed { 0.2 } else { 0.5_f32.powi(depth as i32).max(0.06) };
            context.map(|x, y, colour| {
                nearest(recolour(colour, |_, level| level + step * (bayer(x, y, 3) - 0.5)))
            })
        }
        Some(1) => diffuse(context, FLOYD_STEINBERG, |colour| colour, nearest),
        Some(_) => diffuse(context, JARVIS_JUDICE_NINKE, |colour| colour, nearest),
    }))
}

fn cube(pixel: Pixel, bits: usize) -> usize {
    pixel[..3].iter().fold(0, |cube, level| cube << bits | usize::from(level >> (16 - bits)))
}

fn closest(palette: &[Rgb], [red, green, blue]: Rgb) -> usize {
    let mut best = (0, f32::MAX);
    for (nth, entry) in palette.iter().enumerate() {
        let (red, green, blue) = (entry[0] - red, entry[1] - green, entry[2] - blue);
        let distance = red * red + green * green + blue * blue;
        if distance < best.1 {
            best = (nth, distance);
        }
    }
    best.0
}

/// The fixed palette of six reds, seven greens and six blues.
fn fixed_palette() -> Vec<Rgb> {
    (0..252_u8)
        .map(|nth| {
            [f32::from(nth / 42) / 5.0, f32::from(nth / 6 % 7) / 6.0, f32::from(nth % 6) / 5.0]
        })
        .collect()
}

fn bins(context: &OperatorContext, depth: usize) -> Vec<Bin> {
    let (mut numbers, mut bins) = (vec![0_u32; 1 << (3 * depth)], Vec::new());
    context.selected_pixels().for_each(|(pixel, weight)| {
        let number = &mut numbers[cube(pixel, depth)];
        if *number == 0 {
            bins.push(Bin::default());
            *number = bins.len() as u32;
        }
        let (weight, colour) = (f64::from(weight), to_colour(pixel));
        let sums = from_fn(|channel| weight * f64::from(colour[channel]));
        bins[*number as usize - 1].add(&Bin { weight, sums });
    });
    bins
}

/// Cuts the group that varies most in a channel at its mean, until there are `most`.
fn split_into_palette(bins: Vec<Bin>, most: usize) -> Vec<Rgb> {
    let measured = |bins: Vec<Bin>| {
        let all = Bin::of(&bins);
        let squares = |nth| {
            bins.iter().map(|bin| bin.weight * (bin.mean(nth) - all.mean(nth)).powi(2)).sum::<f64>()
        };
        let widest = (0..3).map(|nth| (squares(nth), nth)).max_by(|a, b| a.0.total_cmp(&b.0));
        (widest.unwrap_or_default(), all, bins)
    };
    let mut groups = if bins.is_empty() { Vec::new() } else { vec![measured(bins)] };
    while groups.len() < most {
        let Some(((_, channel), all, bins)) = groups.pop_if(|((squares, _), ..)| *squares > 0.0)
        else {
            break;
        };
        let halves: (Vec<_>, _) =
            bins.into_iter().partition(|bin| bin.mean(channel) < all.mean(channel));
        for half in [halves.0, halves.1].into_iter().filter(|half| !half.is_empty()) {
            let group = measured(half);
            groups.insert(groups.partition_point(|((squares, _), ..)| *squares < group.0.0), group);
        }
    }
    groups.iter().map(|(_, all, _)| from_fn(|channel| all.mean(channel) as f32)).collect()
}
