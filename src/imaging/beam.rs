//! Finds the electron beam in a picture. Grid bars and dirt only take light away, so the beam's
//! edge is a circle that holds all that is lit, and that much of the outline lies on.

use std::f64::consts::TAU;

use nalgebra::{Matrix3, Vector3};

use super::plane::{Plane, length};
use super::statistics::percentile;

const SEARCHED_SIDE_PX: usize = 256;
const SHORTEST_SIDE_PX: usize = 16;
const TRIES: u32 = 600;
const LEAST_POINTS: usize = 16;
/// The outline must cover this share of the part of the circle that is in the picture.
const LEAST_COVERAGE: f64 = 0.3;
/// Points that stray less than this from a line could be the side of a bar.
const LEAST_LINE_DEVIATION_PX: f64 = 1.2;
/// How far from the first light the beam has its full brightness.
const EDGE_REACH_PX: usize = 5;

/// A circle in a picture.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Disc {
    /// The centre, measured from the picture's centre.
    pub centre_px: [f64; 2],
    pub radius_px: f64,
}

/// The circle through what shows of the lit disc's edge.
pub fn find_beam(image: &Plane) -> Option<Disc> {
    let (shortest, longest) = (image.width.min(image.height), image.width.max(image.height));
    if shortest < SHORTEST_SIDE_PX {
        return None;
    }
    let shrink = longest.div_ceil(SEARCHED_SIDE_PX).min(shortest / SHORTEST_SIDE_PX);
    let small = image.shrunk(shrink);
    let smooth = small.box_blurred(1);
    let outline = Outline::of(&smooth, levels(&small, &smooth)?);
    let mut disc = outline.best_guess()?;
    for _ in 0..3 {
        disc = Disc::through(&outline.points_on(&disc))?;
    }
    outline.confirms(&disc, small.size()).then(|| Disc {
        centre_px: [0, 1].map(|axis| {
            (disc.centre_px[axis] + 0.5) * shrink as f64 - image.size()[axis] as f64 / 2.0
        }),
        radius_px: disc.radius_px * shrink as f64,
    })
}

/// The centroid of the intensity above the darkest pixel's, measured from the picture's centre. A
/// flat picture has none.
pub fn centroid(image: &Plane) -> Option<[f64; 2]> {
    let darkest = image.statistics().min;
    let (mut total, mut moments) = (0.0, [0.0; 2]);
    for y in 0..image.height {
        for (x, value) in image.row(0, y, image.width).iter().enumerate() {
            let weight = if value.is_finite() { f64::from(*value) - darkest } else { 0.0 };
            total += weight;
            moments = [moments[0] + weight * x as f64, moments[1] + weight * y as f64];
        }
    }
    (total > 0.0)
        .then(|| [0, 1].map(|axis| moments[axis] / total - (image.size()[axis] - 1) as f64 / 2.0))
}

/// The dark level and a typical lit one, if the darkest part has no electrons in it.
fn levels(raw: &Plane, smooth: &Plane) -> Option<[f32; 2]> {
    let dark = percentile(&mut smooth.values.clone(), 0.005);
    let dim = dark + 0.15 * (smooth.statistics().max as f32 - dark);
    let mut lit: Vec<_> = smooth.values.iter().copied().filter(|value| *value > dim).collect();
    let bright = percentile(&mut lit, 0.5);
    let roughness = |is_lit: bool| {
        let pairs =
            raw.values.iter().zip(&smooth.values).filter(|(_, level)| (**level > dim) == is_lit);
        percentile(&mut pairs.map(|(value, level)| (value - level).abs()).collect::<Vec<_>>(), 0.5)
    };
    // Film around a hole is dimmer, but neither black nor free of shot noise.
    let unlit = dark.abs() < 0.1 * bright || roughness(false) <= 0.3 * roughness(true);
    (!lit.is_empty() && unlit).then_some([dark, bright])
}

fn brightest_near(plane: &Plane, point: [f64; 2]) -> f32 {
    let [columns, rows] = [0, 1].map(|axis| {
        let at = point[axis] as usize;
        at.saturating_sub(EDGE_REACH_PX)..plane.size()[axis].min(at + EDGE_REACH_PX + 1)
    });
    rows.flat_map(|y| plane.row(columns.start, y, columns.len())).copied().fold(f32::MIN, f32::max)
}

/// The root mean square distance of `points` from the line that fits them best.
fn line_deviation_px(points: &[[f64; 2]]) -> f64 {
    let mean =
        |of: &dyn Fn(&[f64; 2]) -> f64| points.iter().map(of).sum::<f64>() / points.len() as f64;
    let middle = [0, 1].map(|axis| mean(&|point| point[axis]));
    let [xx, yy, xy] = [(0, 0), (1, 1), (0, 1)]
        .map(|(a, b)| mean(&|point| (point[a] - middle[a]) * (point[b] - middle[b])));
    ((xx + yy - length([xx - yy, 2.0 * xy])) / 2.0).max(0.0).sqrt()
}

/// The outermost lit points of each row and column.
struct Outline {
    edge: Vec<[f64; 2]>,
    /// Where the light runs off the picture.
    border: Vec<[f64; 2]>,
}

impl Outline {
    fn of(plane: &Plane, [dark, bright]: [f32; 2]) -> Self {
        let (mut edge, mut border) = (Vec::new(), Vec::new());
        for (axis, backwards) in [(0, false), (0, true), (1, false), (1, true)] {
            let side = plane.size()[axis];
            for line in 0..plane.size()[1 - axis] {
                let point = |depth: f64| {
                    let along = if backwards { (side - 1) as f64 - depth } else { depth };
                    if axis == 0 { [along, line as f64] } else { [line as f64, along] }
                };
                let level = |depth: usize| {
                    let [x, y] = point(depth as f64);
                    plane.at(x as usize, y as usize)
                };
                let Some(first) =
                    (0..side).find(|&depth| level(depth) > dark + 0.2 * (bright - dark))
                else {
                    continue;
                };
                // Half of the light nearby, so that thicker ice does not move the edge.
                let half = (dark + brightest_near(plane, point(first as f64))) / 2.0;
                match (first.saturating_sub(EDGE_REACH_PX)..side).find(|&depth| level(depth) > half)
                {
                    Some(0) => border.push(point(0.0)),
                    Some(depth) => {
                        let back = (level(depth) - half) / (level(depth) - level(depth - 1));
                        edge.push(point(depth as f64 - f64::from(back.clamp(0.0, 1.0))));
                    }
                    None => {}
                }
            }
        }
        Self { edge, border }
    }

    /// Tries circles through three points of the edge, and returns the one with the most points on
    /// it.
    fn best_guess(&self) -> Option<Disc> {
        if self.edge.len() < LEAST_POINTS {
            return None;
        }
        let through_three = |attempt| {
            // Irrational steps spread the choices evenly, and the same way every time.
            let pick = |step: f64| {
                self.edge[((f64::from(attempt) * step).fract() * self.edge.len() as f64) as usize]
            };
            Disc::through(&[0.819_172_513, 0.671_043_607, 0.549_700_478].map(pick))
        };
        let discs = (1..=TRIES).filter_map(through_three);
        let discs =
            discs.filter(|disc| self.is_within(disc)).map(|disc| (disc, self.points_on(&disc)));
        let curved =
            discs.filter(|(_, points)| line_deviation_px(points) >= LEAST_LINE_DEVIATION_PX);
        curved.max_by_key(|(_, points)| points.len()).map(|(disc, _)| disc)
    }

    /// The points of the edge that lie on `disc`.
    fn points_on(&self, disc: &Disc) -> Vec<[f64; 2]> {
        self.edge
            .iter()
            .copied()
            .filter(|point| disc.distance_px(*point).abs() <= disc.tolerance_px())
            .collect()
    }

    /// Whether the outline lies inside `disc`. A few strays are allowed, for hot pixels and X-rays.
    fn is_within(&self, disc: &Disc) -> bool {
        let points = self.edge.iter().chain(&self.border);
        let strays =
            points.filter(|point| disc.distance_px(**point) > 2.5 * disc.tolerance_px()).count();
        strays * 25 <= self.edge.len() + self.border.len()
    }

    fn confirms(&self, disc: &Disc, size: [usize; 2]) -> bool {
        let points = self.points_on(disc);
        if points.len() < LEAST_POINTS || line_deviation_px(&points) < LEAST_LINE_DEVIATION_PX {
            return false;
        }
        // Rows and columns cross an arc as often as it goes down and across.
        let steps = (TAU * disc.radius_px).ceil();
        let crossings = |step| {
            let (sin, cos) = libm::sincos(TAU * f64::from(step) / steps);
            let inside = [cos, sin].into_iter().zip(disc.centre_px).zip(size).all(
                |((part, centre), side)| {
                    (0.0..side as f64).contains(&(centre + part * disc.radius_px))
                },
            );
            if inside { sin.abs() + cos.abs() } else { 0.0 }
        };
        points.len() as f64 >= LEAST_COVERAGE * (0..steps as u32).map(crossings).sum::<f64>()
    }
}

impl Disc {
    /// Fits a circle by least squares on its equation, which is linear in its coefficients.
    fn through(points: &[[f64; 2]]) -> Option<Self> {
        let (mut normal, mut right) = (Matrix3::zeros(), Vector3::zeros());
        for &[x, y] in points {
            let row = Vector3::new(2.0 * x, 2.0 * y, 1.0);
            normal += row * row.transpose();
            right += row * (x * x + y * y);
        }
        let [x, y, rest]: [f64; 3] = (normal.try_inverse()? * right).into();
        let radius_px = (rest + x * x + y * y).sqrt();
        radius_px.is_normal().then_some(Self { centre_px: [x, y], radius_px })
    }

    /// How far a point lies outside the circle.
    fn distance_px(&self, [x, y]: [f64; 2]) -> f64 {
        let (x, y) = (x - self.centre_px[0], y - self.centre_px[1]);
        (x * x + y * y).sqrt() - self.radius_px
    }

    /// How far off the circle a point of the edge may be. A wider beam has a softer edge.
    fn tolerance_px(&self) -> f64 {
        (0.7 + 0.002 * self.radius_px).min(1.0)
    }
}
