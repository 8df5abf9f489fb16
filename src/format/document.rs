//! What a task can ask to be done with an image document.
//!
//! A document is the pictures that are loaded, the selection, and the last sample. Like an image, it
//! never changes: each action gives a new one, which shares what it can with the old.

use std::io::Cursor;
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use image::codecs::png::{CompressionType, FilterType, PngEncoder};
use image::{ImageBuffer, ImageFormat, ImageReader, Limits, Luma};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{ImageId, ScriptPath};

/// What a task can ask to be done with an image document. The reply is a [`DocumentInfo`], unless
/// the variant says otherwise.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum DocumentAction {
    /// Loads a file. One that is loaded already keeps its changes, unless it is loaded `again`.
    Load {
        path: ScriptPath,
        as_origin: bool,
        again: bool,
    },
    Grab {
        camera: String,
    },
    /// Takes an image that another language keeps under this name.
    #[serde(rename = "adopt")]
    ImportBuffer {
        name: String,
    },
    Operate {
        name: String,
        arguments: Vec<OperatorArgument>,
        seed: u32,
    },
    Convolve {
        kernel: Vec<f64>,
        side: u32,
        mode: u8,
    },
    /// Keeps only this share of the last change.
    Mix {
        share: f32,
    },
    Select {
        shape: SelectionShape,
    },
    SelectAll {
        weight: u16,
    },
    SoftenSelection {
        radius_px: u32,
        share: f32,
    },
    /// Puts the picture on the dashboard.
    Show,
    /// Writes the action image. A file that was loaded is only replaced if it `overwrites`.
    Write {
        path: ScriptPath,
        overwrites: bool,
    },
    /// Gives [`Reply::Patch`](super::Reply::Patch), up to [`Patch::SIDE_PX`] on a side.
    Read {
        layer: Layer,
        corner_px: [u32; 2],
    },
}

/// What a script knows about a version of an image document.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct DocumentInfo {
    pub id: ImageId,
    /// The sizes of the action image and the origin image. A missing one has zeros.
    pub size_px: [u32; 2],
    pub origin_px: [u32; 2],
    pub selects_nothing: bool,
    pub name: String,
    pub metadata: Metadata,
    /// If text has just been selected, this has its ascent, descent, leading and line height.
    pub text_px: Option<[f64; 4]>,
}

/// One of the three pictures of a document whose pixels a script can read.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Layer {
    Action,
    Origin,
    Mask,
}

impl Layer {
    pub fn channels(self) -> usize {
        if self == Self::Mask { 1 } else { 4 }
    }
}

/// A few pixels, lent to the VM so that reading or writing one needs no request.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Patch {
    pub layer: Layer,
    pub corner_px: [u32; 2],
    /// A session stores these as a grey PNG in Base64 whose rows hold the channels side by side.
    #[schemars(with = "String")]
    pub samples: PatchSamples,
}

impl Patch {
    pub const SIDE_PX: u32 = 64;
}

/// The values of a [`Patch`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct PatchSamples(pub Arc<ImageBuffer<Luma<u16>, Vec<u16>>>);

impl From<PatchSamples> for String {
    fn from(PatchSamples(samples): PatchSamples) -> Self {
        let mut png = Vec::new();
        let encoder = PngEncoder::new_with_quality(&mut png, CompressionType::Fast, FilterType::Up);
        samples.write_with_encoder(encoder).map(|()| BASE64.encode(png)).unwrap_or_default()
    }
}

impl TryFrom<String> for PatchSamples {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let png = BASE64.decode(text).map_err(|error| error.to_string())?;
        let mut limits = Limits::default();
        limits.max_image_width = Some(Patch::SIDE_PX * Layer::Action.channels() as u32);
        limits.max_image_height = Some(Patch::SIDE_PX);
        let mut reader = ImageReader::with_format(Cursor::new(png), ImageFormat::Png);
        reader.limits(limits);
        Ok(Self(reader.decode().map_err(|error| error.to_string())?.into_luma16().into()))
    }
}

/// What an image file says about its picture. Empty text and zeros stand for what is not known.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Metadata {
    pub annotation: String,
    pub author: String,
    pub copyright: String,
    pub software: String,
    /// Both times are written `YYYYMMDD:HHMMSS`.
    pub created: String,
    pub modified: String,
    pub dpi: [f64; 2],
    /// The exposure lasted one over this many seconds.
    pub shutter_per_s: f64,
    pub aperture: f64,
    pub focal_length_mm: f64,
    pub iso: f64,
    pub place: Option<GpsPosition>,
}

/// Where a photograph was taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct GpsPosition {
    pub latitude_deg: f64,
    pub longitude_deg: f64,
    pub altitude_m: f64,
}

/// An argument of an image operator.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum OperatorArgument {
    Number(f64),
    Text(String),
}

/// A part of an image that can be selected.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum SelectionShape {
    Rect {
        /// Left, top, right and bottom, all included. Opposite ones may be in either order.
        edges_px: [i32; 4],
    },
    Ellipse {
        /// Whole numbers are the centres of pixels.
        centre_px: [f64; 2],
        radii_px: [f64; 2],
    },
    Wand {
        at_px: [i32; 2],
        /// By how many percent of its range any channel may differ from that of the first pixel.
        tolerance: f64,
    },
    Text {
        font: String,
        /// The start of the baseline.
        at_px: [i32; 2],
        size_px: f64,
        text: String,
    },
}
