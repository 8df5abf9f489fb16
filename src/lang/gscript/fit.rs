//! Least-squares fits of a part, a line and a circle to measured points.
//!
//! Each fit returns `None` if the points do not decide the answer.

use nalgebra::{Matrix2, Matrix3, Matrix4, Quaternion, Vector2};

use super::geometry::{Point, Rotation};

/// Below this share of the largest eigenvalue, a spread counts as none.
const NEGLIGIBLE: f64 = 1e-12;
/// Bounds the eigenvalue search, which would never converge on overflowed input.
const MOST_ITERATIONS: usize = 1000;

/// Where a part lies, compared with its drawing.
pub struct Placement {
    /// Where the drawing's origin lands.
    pub origin: Point,
    pub rotation: Rotation,
    /// The sum of the distances between the measured and the fitted points.
    pub residual_mm: f64,
}

/// The rigid motion that best takes `drawn` to `measured`, by Horn's closed form (1987).
pub fn placement(drawn: &[Point], measured: &[Point]) -> Option<Placement> {
    let (drawn_centre, measured_centre) = (centroid(drawn), centroid(measured));
    let pairs = || drawn.iter().zip(measured);
    let s: Matrix3<f64> =
        pairs().map(|(d, m)| (d - drawn_centre) * (m - measured_centre).transpose()).sum();
    #[rustfmt::skip]
    let horn = Matrix4::new(
        s.m11 + s.m22 + s.m33, s.m23 - s.m32,         s.m31 - s.m13,         s.m12 - s.m21,
        s.m23 - s.m32,         s.m11 - s.m22 - s.m33, s.m12 + s.m21,         s.m31 + s.m13,
        s.m31 - s.m13,         s.m12 + s.m21,         s.m22 - s.m11 - s.m33, s.m23 + s.m32,
        s.m12 - s.m21,         s.m31 + s.m13,         s.m23 + s.m32,         s.m33 - s.m11 - s.m22,
    );
    let eigen = horn.try_symmetric_eigen(f64::EPSILON, MOST_ITERATIONS)?;
    let (best, largest) = eigen.eigenvalues.argmax();
    let rivals =
        eigen.eigenvalues.iter().filter(|&value| largest - value <= NEGLIGIBLE * largest.max(1.0));
    if rivals.count() != 1 {
        return None;
    }
    let q = eigen.eigenvectors.column(best);
    let rotation =
        Rotation::new_normalize(Quaternion::new(q[0], q[1], q[2], q[3]) * 1_f64.copysign(q[0]));
    let origin = measured_centre - rotation * drawn_centre;
    let residual_mm = pairs().map(|(d, m)| (rotation * d + origin - m).norm()).sum();
    Some(Placement { origin, rotation, residual_mm })
}

/// A straight line through measured points.
pub struct Line {
    /// The direction has unit length, and either sign.
    pub direction: Point,
    pub centroid: Point,
    /// The mean distance of the points from the line.
    pub residual_mm: f64,
}

pub fn line(points: &[Point]) -> Option<Line> {
    let centroid = centroid(points);
    let offsets = || points.iter().map(|point| point - centroid);
    let scatter: Matrix3<f64> = offsets().map(|offset| offset * offset.transpose()).sum();
    let eigen = scatter.try_symmetric_eigen(f64::EPSILON, MOST_ITERATIONS)?;
    let (best, spread) = eigen.eigenvalues.argmax();
    let direction: Point = eigen.eigenvectors.column(best).into();
    let residual_mm =
        offsets().map(|offset| offset.cross(&direction).norm()).sum::<f64>() / points.len() as f64;
    (spread > NEGLIGIBLE * NEGLIGIBLE).then_some(Line { direction, centroid, residual_mm })
}

/// A circle through measured points.
pub struct Circle {
    /// The centre is at the mean height of the points.
    pub centre: Point,
    pub radius_mm: f64,
    /// The mean distance of the points from the circle, in the x-y plane.
    pub residual_mm: f64,
}

/// The algebraic fit in the x-y plane (Kåsa, 1976).
pub fn circle(points: &[Point]) -> Option<Circle> {
    let centroid = centroid(points);
    let offsets = || points.iter().map(|point| (point - centroid).xy());
    let scatter: Matrix2<f64> = offsets().map(|offset| offset * offset.transpose()).sum();
    if scatter.determinant() <= NEGLIGIBLE * scatter.trace() * scatter.trace() {
        return None;
    }
    let moments: Vector2<f64> = offsets().map(|offset| offset * offset.norm_squared()).sum();
    let shift = scatter.try_inverse()? * moments / 2.0;
    let count = points.len() as f64;
    let radius_mm = (shift.norm_squared() + scatter.trace() / count).sqrt();
    let residual_mm =
        offsets().map(|offset| ((offset - shift).norm() - radius_mm).abs()).sum::<f64>() / count;
    Some(Circle { centre: centroid + shift.push(0.0), radius_mm, residual_mm })
}

fn centroid(points: &[Point]) -> Point {
    points.iter().sum::<Point>() / points.len() as f64
}
