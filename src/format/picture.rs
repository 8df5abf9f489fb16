//! A picture in a session. Its pixels are stored as a PNG on a channel of their own.

use std::fmt;
use std::sync::{Arc, OnceLock};

use image::RgbImage;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A picture that the dashboard shows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Picture {
    pub camera: String,
    /// The width and height that the picture shows.
    pub field_mm: Option<[f64; 2]>,
    /// In a live view, the operator's marker: from the centre, in shares of the view.
    #[serde(rename = "aim")]
    pub marker: Option<[f64; 2]>,
    /// For an image that is being edited, how many pixels have each level of red, green and blue.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub histogram: Option<[Vec<u32>; 3]>,
    #[serde(skip)]
    pub pixels: PicturePixels,
}

/// The pixels of a [`Picture`], as a PNG.
#[derive(Clone, Default, PartialEq)]
pub struct PicturePixels {
    pub png: Arc<[u8]>,
    /// A replay decodes only the pictures that it gets to show.
    pub preview: Arc<OnceLock<Option<RgbImage>>>,
}

impl Picture {
    pub fn new(camera: String, pixels: PicturePixels) -> Self {
        Self { camera, field_mm: None, marker: None, histogram: None, pixels }
    }
}

impl fmt::Debug for PicturePixels {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} bytes of PNG", self.png.len())
    }
}
