//! The rig file's keys for a camera that shows stored images.

use rigsh_hw::camera::FileCamera;
use serde::Deserialize;
use toml::Spanned;

use super::{CameraDriver, CameraOpener, CameraSource, require};
use crate::rig::driver::Driver;
use crate::rig::section::{Keys, RigError, Section};

/// The driver that `driver = "files"` selects.
#[derive(Debug)]
pub struct Files;

#[derive(Deserialize)]
struct FilesKeys {
    path: Option<Spanned<String>>,
}

impl Driver for Files {
    fn name(&self) -> &'static str {
        "files"
    }

    fn keys(&self) -> Vec<Keys> {
        vec![Keys::of::<FilesKeys>()]
    }
}

impl CameraDriver for Files {
    fn configure(&self, section: &Section) -> Result<CameraSource, RigError> {
        let written = require(section, "path", section.read::<FilesKeys>()?.path)?;
        let path = section.absolute_path(&written)?;
        let opener = CameraOpener::new(move |_| Box::new(FileCamera::new(path.clone())));
        Ok(CameraSource { opener, address: Some(written.into_inner()) })
    }
}
