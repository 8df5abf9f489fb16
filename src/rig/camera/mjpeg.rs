//! The rig file's keys for a camera that serves Motion JPEG over HTTP.

use rigsh_hw::camera::{HttpUrl, Source};
use serde::Deserialize;
use toml::Spanned;

use super::stream::{self, TimingKeys};
use super::{CameraDriver, CameraSource, require};
use crate::rig::driver::Driver;
use crate::rig::section::{Keys, RigError, Section};

/// The driver that `driver = "mjpeg"` selects.
#[derive(Debug)]
pub struct Mjpeg;

#[derive(Deserialize)]
struct MjpegKeys {
    url: Option<Spanned<String>>,
}

impl Driver for Mjpeg {
    fn name(&self) -> &'static str {
        "mjpeg"
    }

    fn keys(&self) -> Vec<Keys> {
        vec![Keys::of::<MjpegKeys>(), Keys::of::<TimingKeys>()]
    }
}

impl CameraDriver for Mjpeg {
    fn configure(&self, section: &Section) -> Result<CameraSource, RigError> {
        let url = require(section, "url", section.read::<MjpegKeys>()?.url)?;
        let url = HttpUrl::parse(url.get_ref()).map_err(|why| RigError::new(url.span(), why))?;
        stream::configure(section, Source::Mjpeg(url))
    }
}
