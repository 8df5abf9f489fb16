//! What a task can ask to be done at an easel. These types are stored in sessions.
//!
//! An easel is the pictures that are loaded, the selection, and the last sample. Like an image, it
//! never changes: each action gives a new one, which shares what it can with the old.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use image::{ImageBuffer, Luma};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::image::ImageId;
use super::request::ScriptPath;
use crate::imaging;
use crate::imaging::studio::operators::Argument;
use crate::imaging::studio::{Metadata, Shape};

/// Unless it says otherwise, each gives [`EaselFacts`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum EaselAction {
    /// Unless `again`, a file that is loaded already is taken as it now is.
    Load {
        path: ScriptPath,
        as_origin: bool,
        again: bool,
    },
    Grab {
        camera: String,
    },
    /// Takes an image that another language keeps under this name.
    Adopt {
        name: String,
    },
    Operate {
        name: String,
        arguments: Vec<Argument>,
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
        shape: Shape,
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
    /// Unless it `overwrites`, it spares the files that were loaded.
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

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct EaselFacts {
    pub id: ImageId,
    /// These two are zeros without such a picture.
    pub size_px: [u32; 2],
    pub origin_px: [u32; 2],
    pub selects_nothing: bool,
    pub name: String,
    pub metadata: Metadata,
    /// After text was selected: its ascent, descent, leading and line height.
    pub text_px: Option<[f64; 4]>,
}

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
    /// In a session, a grey PNG in Base64 whose rows hold the channels side by side.
    #[schemars(with = "String")]
    pub samples: Samples,
}

impl Patch {
    pub const SIDE_PX: u32 = 64;
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Samples(pub Arc<ImageBuffer<Luma<u16>, Vec<u16>>>);

impl From<Samples> for String {
    fn from(Samples(samples): Samples) -> Self {
        BASE64
            .encode(imaging::encode_png(&Arc::unwrap_or_clone(samples).into()).unwrap_or_default())
    }
}

impl TryFrom<String> for Samples {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let png = BASE64.decode(text).map_err(|error| error.to_string())?;
        Ok(Self(imaging::decode(&png)?.into_luma16().into()))
    }
}
