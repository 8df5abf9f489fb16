//! What lies under the simulated camera.

use std::f64::consts::SQRT_2;

/// A flat, faintly textured table with marks on it.
#[derive(Clone, Debug, PartialEq)]
pub struct Scene {
    /// The stage height at which the image is sharp. Without one, it always is.
    pub focus_z_mm: Option<f64>,
    /// The standard deviation of each pixel's noise, as a fraction of white.
    pub noise: f64,
    /// The marks on the table. Later marks cover earlier ones.
    pub marks: Vec<Mark>,
}

impl Default for Scene {
    fn default() -> Self {
        Self { focus_z_mm: None, noise: 0.004, marks: Vec::new() }
    }
}

/// A shape of one brightness.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mark {
    /// The mark's outline.
    pub shape: Shape,
    /// The stage position at which its centre is in the middle of the image.
    pub at_mm: [f64; 2],
    /// The mark's width and height before it is turned.
    pub size_mm: [f64; 2],
    /// The mark's rotation. A positive angle turns +x towards +y.
    pub angle_deg: f64,
    /// The brightness from 0 for black to 1 for white, at a normal exposure.
    pub brightness: f64,
}

/// The outline of a [`Mark`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// A rectangle.
    Rect,
    /// A disc whose diameter is the mark's width.
    Circle,
    /// Two bars, each a fifth as thick as the other is long.
    Cross,
}

impl Mark {
    /// How much of the mark shows at a point in its own axes, through a Gaussian blur.
    pub(super) fn coverage(&self, [x, y]: [f64; 2], blur_mm: f64) -> f64 {
        let band = |at: f64, width: f64| {
            edge((width / 2.0 - at) / blur_mm) - edge((-width / 2.0 - at) / blur_mm)
        };
        let [width, height] = self.size_mm;
        match self.shape {
            Shape::Rect => band(x, width) * band(y, height),
            // Blurring a disc has no closed form. This is right for a slight blur, and fades alike.
            Shape::Circle => band((x * x + y * y).sqrt(), width) * band(0.0, width),
            Shape::Cross => {
                let (upright, level) = (band(x, width / 5.0), band(y, height / 5.0));
                band(x, width) * level + upright * band(y, height) - upright * level
            }
        }
    }
}

/// Further from an edge than this many standard deviations, its blur no longer shows.
pub(super) const BLUR_REACH: f64 = 4.0;

fn edge(deviations: f64) -> f64 {
    if deviations.abs() > BLUR_REACH {
        f64::from(deviations > 0.0)
    } else {
        0.5 + 0.5 * libm::erf(deviations / SQRT_2)
    }
}
