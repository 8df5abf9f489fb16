//! A camera's picture in a session. Its pixels are a PNG on a channel of their own.

use std::fmt;
use std::sync::{Arc, OnceLock};

use image::RgbImage;
use rigsh_hw::camera::Frame;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::imaging::{self, Plane};

/// A picture's pixels are those of the latest message on this topic.
pub(super) const FRAMES_TOPIC: &str = "/frames";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Picture {
    pub camera: String,
    /// The width and height that it shows.
    pub field_mm: Option<[f64; 2]>,
    /// In a live view, the operator's marker: from the centre, in shares of the view.
    pub aim: Option<[f64; 2]>,
    /// Of an image that is being worked on: how many pixels have each level of red, green and blue.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub histogram: Option<[Vec<u32>; 3]>,
    #[serde(skip)]
    pub pixels: Pixels,
}

impl Picture {
    pub fn new(camera: String, pixels: Pixels) -> Self {
        Self { camera, field_mm: None, aim: None, histogram: None, pixels }
    }
}

#[derive(Clone, Default, PartialEq)]
pub struct Pixels {
    pub(super) png: Arc<[u8]>,
    /// A replay decodes only the pictures that it gets to show.
    preview: Arc<OnceLock<Option<RgbImage>>>,
}

fn shrink(frame: &Frame) -> Frame {
    let [width, height] = [frame.width(), frame.height()].map(|side| side.min(Pixels::PREVIEW_PX));
    match frame.thumbnail(width, height) {
        // These are counts, which seldom come near filling their range.
        small @ Frame::ImageLuma16(_) => Plane::of_counts(&small).for_display(),
        small => small,
    }
}

impl Pixels {
    /// More than any terminal can show.
    pub const PREVIEW_PX: u32 = 240;

    /// Without loss.
    pub fn whole(frame: &Frame) -> Result<Self, String> {
        let preview = Arc::new(OnceLock::from(Some(shrink(frame).into_rgb8())));
        Ok(Self { png: imaging::encode_png(frame)?.into(), preview })
    }

    pub fn small(frame: &Frame) -> Option<Self> {
        Self::whole(&shrink(frame).into_luma8().into()).ok()
    }

    pub(super) fn from_png(png: &[u8]) -> Self {
        Self { png: png.into(), preview: Arc::default() }
    }

    /// There is none if the file is damaged.
    pub fn preview(&self) -> Option<&RgbImage> {
        self.preview
            .get_or_init(|| Some(shrink(&imaging::decode(&self.png).ok()?).into_rgb8()))
            .as_ref()
    }
}

impl fmt::Debug for Pixels {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} bytes of PNG", self.png.len())
    }
}
