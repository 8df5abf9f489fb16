//! The rig file's keys for a camera that ffmpeg reads.

use rigsh_hw::camera::{FfmpegInput, Source};
use serde::Deserialize;
use toml::Spanned;

use super::stream::{self, TimingKeys};
use super::{CameraDriver, CameraSource, SizeKey, require, size_px};
use crate::rig::driver::Driver;
use crate::rig::section::{Keys, RigError, Section};

/// The driver that `driver = "ffmpeg"` selects.
#[derive(Debug)]
pub struct Ffmpeg;

#[derive(Deserialize)]
struct FfmpegKeys {
    input: Option<String>,
    format: Option<String>,
    #[serde(default)]
    options: Vec<String>,
    program: Option<Spanned<String>>,
}

impl Driver for Ffmpeg {
    fn name(&self) -> &'static str {
        "ffmpeg"
    }

    fn keys(&self) -> Vec<Keys> {
        vec![Keys::of::<FfmpegKeys>(), Keys::of::<SizeKey>(), Keys::of::<TimingKeys>()]
    }
}

impl CameraDriver for Ffmpeg {
    fn configure(&self, section: &Section) -> Result<CameraSource, RigError> {
        let keys: FfmpegKeys = section.read()?;
        let input = require(section, "input", keys.input)?;
        let program = match &keys.program {
            Some(path) if path.get_ref().contains(['/', '\\']) => section.absolute_path(path)?,
            name => name.as_ref().map_or("ffmpeg", |name| name.get_ref()).into(),
        };
        let mut options = Vec::new();
        if let Some(format) = keys.format {
            options.extend(["-f".to_owned(), format]);
        }
        if let Some([width, height]) = size_px(section)? {
            options.extend(["-video_size".to_owned(), format!("{width}x{height}")]);
        }
        options.extend(keys.options);
        stream::configure(section, Source::Ffmpeg(FfmpegInput { program, options, input }))
    }
}
