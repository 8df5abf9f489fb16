//! Finds circles: edges vote for centres along their gradients, and a fit to the rim settles each.

use std::f64::consts::TAU;

use super::fiducials::{Match, SearchImage, require};
use super::plane::{Plane, parabola_peak};

const MOST_VOTES: f64 = 3e8;
const MOST_CENTRES: usize = 200;
const RAYS: usize = 120;

pub fn find(
    searched: &SearchImage,
    radius_mm: [f64; 2],
    edge_threshold: f64,
    centre_threshold: f64,
) -> Result<Vec<Match>, String> {
    let small = searched.plane.shrunk(searched.shrink);
    let cell_mm = searched.pixel_mm.map(|side| side * searched.shrink as f64);
    let step_mm = cell_mm[0].min(cell_mm[1]);
    require(
        cell_mm[0].max(cell_mm[1]) <= 4.0 * step_mm,
        "the field of view does not have the shape of the image",
    )?;
    let largest_mm = (small.width as f64 * cell_mm[0]).min(small.height as f64 * cell_mm[1]) / 2.0;
    require(
        radius_mm[0] <= largest_mm,
        "even the smallest circle is larger than the field of view",
    )?;
    let radius_mm = [radius_mm[0].max(2.0 * step_mm), radius_mm[1].min(largest_mm)];
    require(radius_mm[0] <= radius_mm[1], "even the largest radius is under 2 pixels")?;

    let edges = edges(&small, cell_mm, edge_threshold);
    let steps = ((radius_mm[1] - radius_mm[0]) / step_mm) as usize + 1;
    require(
        2.0 * edges.len() as f64 * steps as f64 <= MOST_VOTES,
        "the image has too many edges: raise the edge threshold or the shrink factor",
    )?;
    let mut votes = Plane::from_fn(small.width, small.height, |_, _| 0.0);
    for ([x, y], [across, down]) in edges {
        for radius in (0..steps).map(|step| radius_mm[0] + step as f64 * step_mm) {
            for reach in [radius, -radius] {
                let (x, y) =
                    (x + 0.5 + across * reach / cell_mm[0], y + 0.5 + down * reach / cell_mm[1]);
                if x >= 0.0 && y >= 0.0 && x < small.width as f64 && y < small.height as f64 {
                    votes.values[y as usize * small.width + x as usize] += 1.0;
                }
            }
        }
    }
    // A centre's votes are those of the 3 by 3 cells around it.
    let centres = votes.box_blurred(1).peaks(centre_threshold as f32 / 9.0, MOST_CENTRES);
    let fit_circle = |cell: [usize; 2]| {
        let mut circle = Circle {
            centre_mm: [0, 1].map(|axis| {
                (cell[axis] as f64 + 0.5) * cell_mm[axis] - searched.pixel_mm[axis] / 2.0
            }),
            radius_mm: 0.0,
        };
        let searched_mm = [(radius_mm[0] - 3.0 * step_mm).max(0.0), radius_mm[1] + 3.0 * step_mm];
        let mut rim = rim(searched, circle.centre_mm, searched_mm)?;
        rim.sort_by(|a, b| circle.distance_mm(*a).total_cmp(&circle.distance_mm(*b)));
        circle.radius_mm = circle.distance_mm(rim[rim.len() / 2]);
        let pixel_mm = step_mm / searched.shrink as f64;
        let close_mm = pixel_mm.max(0.02 * circle.radius_mm);
        let mut on_rim = 0;
        for tolerance_mm in [close_mm + 3.0 * step_mm, close_mm + step_mm, close_mm, close_mm] {
            let near: Vec<_> = rim
                .iter()
                .copied()
                .filter(|point| circle.distance_mm(*point).abs() <= tolerance_mm)
                .collect();
            on_rim = near.len();
            (on_rim * 3 >= RAYS * 2).then(|| circle.fit_to(&near))?;
        }
        (radius_mm[0] - pixel_mm / 2.0..=radius_mm[1] + pixel_mm / 2.0)
            .contains(&circle.radius_mm)
            .then_some(Match {
                at_mm: circle.centre_mm,
                merge_radius_mm: circle.radius_mm / 2.0,
                score: on_rim as f64,
            })
    };
    Ok(centres.into_iter().filter_map(fit_circle).collect())
}

/// The cells where the Sobel gradient crests above `threshold`, with its direction on the table.
fn edges(plane: &Plane, cell_mm: [f64; 2], threshold: f64) -> Vec<([f64; 2], [f64; 2])> {
    let sobel = |plane: &Plane, x: usize, y: usize| {
        let [above, level, below] =
            [plane.row(x - 1, y - 1, 3), plane.row(x - 1, y, 3), plane.row(x - 1, y + 1, 3)];
        [
            above[2] + 2.0 * level[2] + below[2] - above[0] - 2.0 * level[0] - below[0],
            below[0] + 2.0 * below[1] + below[2] - above[0] - 2.0 * above[1] - above[2],
        ]
    };
    let strength = |x, y| {
        let [across, down] = sobel(plane, x, y);
        f64::from(across.abs() + down.abs())
    };
    // Directions come from a smoother image, since an error in one grows with the radius.
    let smooth = plane.box_blurred(1);
    let mut edges = Vec::new();
    for y in 2..plane.height - 2 {
        for x in (2..plane.width - 2).filter(|&x| strength(x, y) >= threshold) {
            let [across, down] = sobel(&smooth, x, y).map(f64::from);
            let (dx, dy) = if across.abs() > down.abs() { (1, 0) } else { (0, 1) };
            let (here, across, down) = (strength(x, y), across / cell_mm[0], down / cell_mm[1]);
            let length = across.hypot(down);
            if length > 0.0 && here > strength(x - dx, y - dy) && here >= strength(x + dx, y + dy) {
                edges.push(([x as f64, y as f64], [across / length, down / length]));
            }
        }
    }
    edges
}

/// The steepest point on each ray from `centre_mm`, if enough rays stay inside the image.
fn rim(
    searched: &SearchImage,
    centre_mm: [f64; 2],
    [nearest, furthest]: [f64; 2],
) -> Option<Vec<[f64; 2]>> {
    let [across_mm, down_mm] = searched.pixel_mm;
    let step_mm = across_mm.min(down_mm);
    let steepest = |ray: usize| {
        let (sin, cos) = (TAU * ray as f64 / RAYS as f64).sin_cos();
        let point = |steps: f64| {
            let radius = nearest + steps * step_mm;
            [centre_mm[0] + radius * cos, centre_mm[1] + radius * sin]
        };
        let profile: Vec<f64> = (0..=((furthest - nearest) / step_mm) as usize)
            .map(|step| point(step as f64))
            .map_while(|[x, y]| searched.plane.sample(x / across_mm, y / down_mm))
            .collect();
        let slope = |at: usize| (profile[at + 1] - profile[at - 1]).abs();
        let at =
            (2..profile.len().saturating_sub(2)).max_by(|a, b| slope(*a).total_cmp(&slope(*b)))?;
        Some(point(at as f64 + parabola_peak(slope(at - 1), slope(at), slope(at + 1))))
    };
    let rim: Vec<_> = (0..RAYS).filter_map(steepest).collect();
    (rim.len() * 3 >= RAYS * 2).then_some(rim)
}

struct Circle {
    centre_mm: [f64; 2],
    radius_mm: f64,
}

impl Circle {
    fn distance_mm(&self, [x, y]: [f64; 2]) -> f64 {
        (x - self.centre_mm[0]).hypot(y - self.centre_mm[1]) - self.radius_mm
    }

    /// Moves the circle towards the least-squares fit of `points`, by gradient descent.
    fn fit_to(&mut self, points: &[[f64; 2]]) {
        for _ in 0..15 {
            let (mut shift, mut growth) = ([0.0; 2], 0.0);
            for &point in points {
                let distance = self.distance_mm(point);
                let pull = distance / (distance + self.radius_mm).max(f64::MIN_POSITIVE);
                shift[0] += pull * (point[0] - self.centre_mm[0]);
                shift[1] += pull * (point[1] - self.centre_mm[1]);
                growth += distance;
            }
            let count = points.len() as f64;
            self.centre_mm = [0, 1].map(|axis| self.centre_mm[axis] + shift[axis] / count);
            self.radius_mm += growth / count;
        }
    }
}
