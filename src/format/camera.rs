//! What a task can ask of a camera.
//!
//! Pixels never enter the VM. The engine keeps each task's latest picture, and the task gets only
//! what was measured in it, so a replay needs no image processing.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Request, ScriptPath};

/// A camera, as the script's configuration knows it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct CameraConfig {
    pub camera: String,
    /// The width and height that the camera sees.
    pub field_mm: Option<[f64; 2]>,
    /// The orientation that makes a real camera's right +x, and its down +y.
    pub orientation: Orientation,
}

impl CameraConfig {
    pub fn request(&self, action: CameraAction) -> Request {
        Request::Camera { optics: self.clone(), action: Box::new(action) }
    }
}

/// Scripts write one camera as `gantryhead`, `gantry_head` and `GANTRY HEAD`.
pub fn camera_key(name: &str) -> String {
    name.to_lowercase().replace([' ', '_', '-'], "")
}

/// What a task can ask of a camera.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum CameraAction {
    /// Gives the width and height that the camera sees, in mm.
    Field,
    /// Sets the camera's light, from 0 to 1.
    Light { level: f64 },
    /// Takes the task's picture, once the stage is at rest.
    Capture,
    /// Shows the live view while the task's next question, to jog, is open.
    #[serde(rename = "watch")]
    LiveView,
    /// Takes a part of a larger picture, which becomes the task's with its last part.
    Stitch(Tile),
    /// Takes a picture, and gives the sharpness of that share of it around its centre.
    Sharpness { kept: f64 },
    /// Gives [`Reply::Offsets`](super::Reply::Offsets) in the task's picture.
    Find(MarkSearch),
    /// Writes the task's picture as PNG.
    Save { path: ScriptPath, crosshair: bool },
}

/// One picture of a larger one that is being stitched.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Tile {
    /// The number of this tile, from 0.
    pub index: u32,
    pub count: u32,
    /// The tile's distance from the centre of the area.
    pub offset_mm: [f64; 2],
    pub area_mm: [f64; 2],
    /// How many of the camera's pixels, along a side, make one of the whole.
    pub shrink: u32,
}

/// A search for fiducial marks in a picture.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct MarkSearch {
    pub detector: Detector,
    pub shrink: u32,
    pub template: Option<ScriptPath>,
}

/// How marks are looked for. A pair is the least and the most, except for `size_mm`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "method", rename_all = "snake_case")]
pub enum Detector {
    /// Regions that are brighter or darker than what surrounds them.
    Patches { levels: u32, dilate_px: u32, area_mm2: [f64; 2], aspect_ratio: [f64; 2] },
    /// `point` is 0 for the centre, then bottom left, top left, top right and bottom right.
    Rects { size_mm: [f64; 2], tolerance: f64, allow_rotation: bool, point: u8 },
    /// The thresholds are the least gradient of an edge, and the least votes for a centre.
    Circles { radius_mm: [f64; 2], edge_threshold: f64, centre_threshold: f64 },
    /// `blur` is a width in pixels, and `least_match` a correlation.
    Template { blur: f64, least_match: f64 },
}

/// The turn and mirroring that bring a camera's image into line with the stage's axes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Orientation {
    /// Clockwise, before any mirroring.
    pub quarter_turns: u8,
    /// Swaps left and right.
    pub mirror_x: bool,
    /// Swaps top and bottom.
    pub mirror_y: bool,
}
