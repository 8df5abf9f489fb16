//! The keys that describe what a simulated camera sees. They may stand beside any driver.

use rigsh_hw::camera::{Mark, Scene, Shape};
use serde::Deserialize;

use crate::rig::values::{Finite, Fraction, Positive};

const MARK_BRIGHTNESS: f64 = 0.85;
const PART_BRIGHTNESS: f64 = 0.35;

/// The keys that describe what a simulated camera sees.
#[derive(Deserialize)]
pub struct SceneKeys {
    focus_z_mm: Option<Finite>,
    noise: Option<Fraction>,
    #[serde(default)]
    marks: Vec<MarkTable>,
    #[serde(default)]
    parts: Vec<PartTable>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct MarkTable {
    shape: ShapeName,
    at_mm: [Finite; 2],
    size_mm: Size,
    #[serde(default)]
    angle_deg: Finite,
    brightness: Option<Fraction>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PartTable {
    at_mm: [Finite; 2],
    #[serde(default)]
    angle_deg: Finite,
    size_mm: Option<Size>,
    brightness: Option<Fraction>,
    #[serde(default)]
    fiducials: Vec<MarkTable>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum ShapeName {
    Square,
    Rect,
    Circle,
    Cross,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(untagged, expecting = "expected a size above 0, or [width, height]")]
enum Size {
    Both(Positive),
    Each([Positive; 2]),
}

impl SceneKeys {
    pub fn scene(&self) -> Scene {
        let parts = self.parts.iter().flat_map(PartTable::marks);
        Scene {
            focus_z_mm: self.focus_z_mm.map(|height| height.0),
            noise: self.noise.map_or(Scene::default().noise, |noise| noise.0),
            marks: parts.chain(self.marks.iter().map(MarkTable::mark)).collect(),
        }
    }
}

impl Size {
    fn sides_mm(self) -> [f64; 2] {
        match self {
            Self::Both(side) => [side.0; 2],
            Self::Each(sides) => sides.map(|side| side.0),
        }
    }
}

impl MarkTable {
    fn mark(&self) -> Mark {
        Mark {
            shape: match self.shape {
                ShapeName::Square | ShapeName::Rect => Shape::Rect,
                ShapeName::Circle => Shape::Circle,
                ShapeName::Cross => Shape::Cross,
            },
            at_mm: self.at_mm.map(|coordinate| coordinate.0),
            size_mm: self.size_mm.sides_mm(),
            angle_deg: self.angle_deg.0,
            brightness: self.brightness.map_or(MARK_BRIGHTNESS, |brightness| brightness.0),
        }
    }
}

impl PartTable {
    /// The part's body and then its fiducials, in stage coordinates.
    fn marks(&self) -> impl Iterator<Item = Mark> {
        let body = self.size_mm.map(|size| Mark {
            shape: Shape::Rect,
            at_mm: [0.0; 2],
            size_mm: size.sides_mm(),
            angle_deg: 0.0,
            brightness: self.brightness.map_or(PART_BRIGHTNESS, |brightness| brightness.0),
        });
        let (sin, cos) = libm::sincos(self.angle_deg.0.to_radians());
        body.into_iter().chain(self.fiducials.iter().map(MarkTable::mark)).map(move |mark| {
            let [x, y] = mark.at_mm;
            Mark {
                at_mm: [self.at_mm[0].0 + x * cos - y * sin, self.at_mm[1].0 + x * sin + y * cos],
                angle_deg: mark.angle_deg + self.angle_deg.0,
                ..mark
            }
        })
    }
}
