//! What a task can ask to be done with images that it keeps.
//!
//! The VM holds only an image's number. The pixels never change, and the engine keeps them for as
//! long as some [`LanguageState`](super::LanguageState) lists that number.

use rigsh_hw::microscope::Exposure;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::ScriptPath;

/// The number by which the VM refers to pixels in the engine's store.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(transparent)]
pub struct ImageId(pub u64);

/// What a script knows about a grey image.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ImageInfo {
    pub id: ImageId,
    pub size_px: [u32; 2],
    /// The width of a pixel on the specimen, or 0 if that is not known.
    pub pixel_nm: f64,
}

/// What a task can ask to be done with grey images. In all of these, x goes right and y goes down.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum ImageAction {
    /// Takes a picture in the microscope, once the stage is at rest. Gives an image.
    Expose(Exposure),
    /// Takes a picture with a camera of the rig, likewise.
    Capture { camera: String },
    /// Gives a new image.
    Change { image: ImageId, change: ImageTransform },
    /// Gives [`Reply::Numbers`](super::Reply::Numbers), which are none if there is nothing to see.
    Measure { image: ImageId, measure: Measurement },
    /// Puts the image on the dashboard.
    Show { image: ImageId, title: String },
    /// Writes a file with only this image. `as_shown` makes that eight bits, with full contrast.
    Save { image: ImageId, path: ScriptPath, encoding: ImageEncoding, as_shown: bool },
    /// Adds a section to an MRC stack, and gives its number.
    Append { image: ImageId, path: ScriptPath },
    /// Gives the width, the height and the number of sections of an MRC stack.
    #[serde(rename = "survey")]
    StackShape { path: ScriptPath },
    /// Gives an image from a file of any kind.
    Read { path: ScriptPath, section: u32 },
    /// Gives one image from sections of a stack, each with its corner. It is scaled down to fit.
    Stitch { path: ScriptPath, pieces: Vec<(u32, [u32; 2])>, longest_px: u32 },
}

/// An operation that makes a new image from another.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum ImageTransform {
    Crop { corner_px: [u32; 2], size_px: [u32; 2] },
    Resample { scale: [f64; 2] },
    QuarterTurn { clockwise: bool },
    Spectrum,
    Scale { factor: f64, offset: f64 },
    Combine { with: ImageId, how: ImageArithmetic },
}

/// How two images are combined, pixel by pixel.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ImageArithmetic {
    Add,
    Subtract,
    Multiply,
    /// Gives 0 where the divisor is 0.
    Divide,
}

/// What can be measured in an image. Each variant says which numbers it gives.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Measurement {
    /// The least, the most, the mean and the standard deviation.
    Statistics,
    /// The shift that lays the image on the reference, in pixels, and how alike the two are, up to 1.
    Shift {
        reference: ImageId,
        within_px: Option<f64>,
    },
    Sharpness,
    /// The two periods of a regular pattern, in pixels.
    Lattice,
    /// The middle of the lit disc, in pixels from the centre: by its edge, or else by its light.
    Beam {
        by_edge: bool,
    },
}

impl ImageAction {
    pub fn written_file(&self) -> Option<&ScriptPath> {
        match self {
            Self::Save { path, .. } | Self::Append { path, .. } => Some(path),
            _ => None,
        }
    }
}

/// The file format in which a grey image is saved.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ImageEncoding {
    Mrc,
    Tiff(Compression),
    Jpeg,
}

/// The compression of a TIFF file.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Compression {
    None,
    Lzw,
    Zip,
}
