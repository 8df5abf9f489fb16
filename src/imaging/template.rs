//! Finds copies of an image by normalised cross-correlation, from coarse to fine.

use super::fiducials::{Match, SearchImage, require};
use super::plane::{Plane, parabola_peak};

/// The search of the whole image shrinks the template's shorter side to about this.
const COARSE_SIDE_PX: usize = 12;
const MOST_CANDIDATES: usize = 64;
const MOST_PRODUCTS: f64 = 4e9;

pub fn find(
    searched: &SearchImage,
    template: &Plane,
    blur: f64,
    least_match: f64,
) -> Result<Vec<Match>, String> {
    let image = &searched.plane;
    let shorter = template.width.min(template.height);
    require(shorter >= 4, "the template is under 4 pixels wide or high")?;
    require(
        template.width <= image.width && template.height <= image.height,
        "the template is larger than the image",
    )?;
    require(
        template.values.iter().any(|value| *value != template.values[0]),
        "the template is blank",
    )?;
    let radius = (blur / 2.0) as usize;
    let (image, template) = (image.box_blurred(radius), template.box_blurred(radius));
    let coarsest = (shorter / COARSE_SIDE_PX).max(searched.shrink).min(shorter / 4);
    let level = |factor| Level::new(factor, &image, &template);

    let coarse = level(coarsest);
    let [columns, rows] = coarse.places();
    require(
        columns as f64 * rows as f64 * coarse.template.values.len() as f64 <= MOST_PRODUCTS,
        "this template would take too long to search for: raise the shrink factor",
    )?;
    let scores = Plane::from_fn(columns, rows, |x, y| coarse.score([x, y]) as f32);
    // A copy that falls between coarse pixels scores less there than it deserves.
    let mut corners = scores.peaks(0.7 * least_match as f32, MOST_CANDIDATES);
    let mut current = coarse;
    while current.factor > 1 {
        let finer = level(current.factor.div_ceil(3));
        for corner in &mut corners {
            *corner = finer.climb(corner.map(|at| at * current.factor / finer.factor));
        }
        corners.retain(|corner| finer.score(*corner) >= 0.85 * least_match);
        current = finer;
    }
    let size_px = [template.width, template.height];
    let locate = |corner: [usize; 2]| Match {
        at_mm: [0, 1].map(|axis| {
            (current.between_pixels(corner, axis) + (size_px[axis] - 1) as f64 / 2.0)
                * searched.pixel_mm[axis]
        }),
        merge_radius_mm: shorter as f64 * searched.pixel_mm[0] / 2.0,
        score: current.score(corner),
    };
    Ok(corners.into_iter().map(locate).filter(|found| found.score >= least_match - 1e-6).collect())
}

/// The image and the template at one scale. A place is that of the template's top left corner.
struct Level {
    factor: usize,
    image: Plane,
    /// The template, scaled to a mean of 0 and a norm of 1.
    template: Plane,
}

impl Level {
    fn new(factor: usize, image: &Plane, template: &Plane) -> Self {
        let mut template = template.shrunk(factor).into_owned();
        let values = || template.values.iter().map(|value| f64::from(*value));
        let mean = values().sum::<f64>() / template.values.len() as f64;
        let length = values().map(|value| (value - mean).powi(2)).sum::<f64>().sqrt().max(1e-9);
        template.values = values().map(|value| ((value - mean) / length) as f32).collect();
        Self { factor, image: image.shrunk(factor).into_owned(), template }
    }

    fn places(&self) -> [usize; 2] {
        [self.image.width - self.template.width + 1, self.image.height - self.template.height + 1]
    }

    fn score(&self, [x, y]: [usize; 2]) -> f64 {
        let Plane { width, height, .. } = self.template;
        let (mut sum, mut squares, mut product) = (0.0, 0.0, 0.0);
        for row in 0..height {
            for (&seen, &wanted) in
                self.image.row(x, y + row, width).iter().zip(self.template.row(0, row, width))
            {
                let seen = seen as f64;
                (sum, squares, product) =
                    (sum + seen, squares + seen * seen, product + seen * wanted as f64);
            }
        }
        let spread = squares - sum * sum / (width * height) as f64;
        if spread > 0.01 { product / spread.sqrt() } else { 0.0 }
    }

    fn neighbours(&self, place: [usize; 2], axis: usize) -> [Option<[usize; 2]>; 2] {
        [-1, 1].map(|step| {
            let mut next = place;
            next[axis] =
                place[axis].checked_add_signed(step).filter(|at| *at < self.places()[axis])?;
            Some(next)
        })
    }

    /// Steps uphill, but no further than a coarser level can have been wrong by.
    fn climb(&self, start: [usize; 2]) -> [usize; 2] {
        let start = [0, 1].map(|axis| start[axis].min(self.places()[axis] - 1));
        let mut best = (start, self.score(start));
        for _ in 0..12 {
            let around = (0..2).flat_map(|axis| self.neighbours(best.0, axis)).flatten();
            match around.map(|place| (place, self.score(place))).max_by(|a, b| a.1.total_cmp(&b.1))
            {
                Some(next) if next.1 > best.1 => best = next,
                _ => break,
            }
        }
        best.0
    }

    fn between_pixels(&self, place: [usize; 2], axis: usize) -> f64 {
        let shift = match self.neighbours(place, axis) {
            [Some(before), Some(after)] => {
                parabola_peak(self.score(before), self.score(place), self.score(after))
            }
            _ => 0.0,
        };
        place[axis] as f64 + shift
    }
}
