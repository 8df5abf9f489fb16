//! The rig file's keys for a Video4Linux camera.

use rigsh_hw::camera::{PixelFormat, Source, V4l2Device};
use serde::Deserialize;
use toml::Spanned;

use super::stream::{self, TimingKeys};
use super::{CameraDriver, CameraSource, SizeKey, require, size_px};
use crate::rig::driver::Driver;
use crate::rig::section::{Keys, RigError, Section};

/// The driver that `driver = "v4l2"` selects.
#[derive(Debug)]
pub struct V4l2;

#[derive(Deserialize)]
struct V4l2Keys {
    device: Option<String>,
    format: Option<Spanned<String>>,
}

impl Driver for V4l2 {
    fn name(&self) -> &'static str {
        "v4l2"
    }

    fn keys(&self) -> Vec<Keys> {
        vec![Keys::of::<V4l2Keys>(), Keys::of::<SizeKey>(), Keys::of::<TimingKeys>()]
    }
}

impl CameraDriver for V4l2 {
    fn configure(&self, section: &Section) -> Result<CameraSource, RigError> {
        let keys: V4l2Keys = section.read()?;
        let path = require(section, "device", keys.device)?.into();
        let format = keys.format.map(|name| match name.get_ref().as_str() {
            "mjpeg" => Ok(PixelFormat::Mjpeg),
            "yuyv" => Ok(PixelFormat::Yuyv),
            _ => Err(RigError::new(name.span(), "the formats are mjpeg and yuyv")),
        });
        let device = V4l2Device { path, format: format.transpose()?, size_px: size_px(section)? };
        stream::configure(section, Source::V4l2(device))
    }
}
