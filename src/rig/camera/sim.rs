//! The simulated camera, which also stands in for a real one under `--sim`.

use rigsh_hw::camera::{Scene, SimulatedCamera};

use super::scene::SceneKeys;
use super::{CameraDriver, CameraOpener, CameraSource, SizeKey, size_px};
use crate::rig::driver::{Driver, SIMULATOR};
use crate::rig::section::{Keys, RigError, Section};

const DEFAULT_SIZE_PX: [u32; 2] = [640, 480];

/// The driver that `driver = "sim"` selects.
#[derive(Debug)]
pub struct Simulator;

impl Driver for Simulator {
    fn name(&self) -> &'static str {
        SIMULATOR
    }

    fn keys(&self) -> Vec<Keys> {
        vec![Keys::of::<SizeKey>()]
    }

    fn is_simulator(&self) -> bool {
        true
    }
}

impl CameraDriver for Simulator {
    fn configure(&self, section: &Section) -> Result<CameraSource, RigError> {
        let scene = section.read::<SceneKeys>()?.scene();
        Ok(CameraSource { opener: opener(scene, size_px(section)?), address: None })
    }
}

pub(super) fn opener(scene: Scene, size_px: Option<[u32; 2]>) -> CameraOpener {
    let size_px = size_px.unwrap_or(DEFAULT_SIZE_PX);
    CameraOpener::new(move |seed| Box::new(SimulatedCamera::new(scene.clone(), size_px, seed)))
}
