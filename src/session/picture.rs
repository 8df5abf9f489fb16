//! A camera's picture in a session. Its pixels are a PNG on a channel of their own.

use std::sync::{Arc, OnceLock};

use image::RgbImage;
use rigsh_hw::camera::Frame;

use crate::format::PicturePixels;
use crate::imaging::{self, Plane};

/// A picture's pixels are those of the latest message on this topic.
pub(super) const FRAMES_TOPIC: &str = "/frames";

fn shrink(frame: &Frame) -> Frame {
    let [width, height] =
        [frame.width(), frame.height()].map(|side| side.min(PicturePixels::PREVIEW_PX));
    match frame.thumbnail(width, height) {
        // These are counts, which seldom come near filling their range.
        small @ Frame::ImageLuma16(_) => Plane::of_counts(&small).for_display(),
        small => small,
    }
}

impl PicturePixels {
    /// The longest side of a preview, which is more than any terminal can show.
    pub const PREVIEW_PX: u32 = 240;

    /// Encodes `frame` at its full size, without loss.
    pub fn lossless(frame: &Frame) -> Result<Self, String> {
        let preview = Arc::new(OnceLock::from(Some(shrink(frame).into_rgb8())));
        Ok(Self { png: imaging::encode_png(frame)?.into(), preview })
    }

    /// Encodes `frame` in grey, at the size of a preview.
    pub fn thumbnail(frame: &Frame) -> Option<Self> {
        Self::lossless(&shrink(frame).into_luma8().into()).ok()
    }

    pub(super) fn from_png(png: &[u8]) -> Self {
        Self { png: png.into(), preview: Arc::default() }
    }

    /// A small copy for the dashboard. A damaged file gives `None`.
    pub fn preview(&self) -> Option<&RgbImage> {
        self.preview
            .get_or_init(|| Some(shrink(&imaging::decode(&self.png).ok()?).into_rgb8()))
            .as_ref()
    }
}
