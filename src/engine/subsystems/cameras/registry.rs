//! The rig's cameras, by the names that scripts use.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use rigsh_hw::camera::{Camera, View};

use super::capture::Capture;
use crate::engine::context::Context;
use crate::format::{CameraConfig, Fault, FaultKind, Orientation, camera_key};
use crate::rig::Rig;
use crate::rig::camera::CameraSetup;
use crate::text::{did_you_mean, quoted};

/// A simulated camera sees as much as the cameras on most gantries.
const SIMULATED_FIELD_MM: [f64; 2] = [1.4, 1.05];
const DEFAULT_LIGHT: f64 = 0.5;

/// Finds a camera by name, and makes up a simulated one where that is allowed.
pub(super) struct CameraRegistry {
    /// The cameras by their [`camera_key`].
    cameras: BTreeMap<String, OpenCamera>,
    /// Whether a camera that the rig file does not name is simulated, rather than refused.
    simulates_unnamed: bool,
    seed: u64,
}

/// A camera, with its settings from the rig file.
pub(super) struct OpenCamera {
    pub setup: CameraSetup,
    pub is_in_rig_file: bool,
    device: Arc<Mutex<Box<dyn Camera>>>,
    /// The level of its light, from 0 to 1.
    pub light: f64,
}

impl CameraRegistry {
    pub fn new(rig: &Rig, seed: u64) -> Self {
        let open = |(name, setup): (&String, &CameraSetup)| {
            (camera_key(name), OpenCamera::new(setup.clone(), true, seed))
        };
        let cameras = rig.cameras.iter().map(open).collect();
        Self { cameras, simulates_unnamed: !rig.is_live(), seed }
    }

    pub fn find(&mut self, name: &str) -> Result<&mut OpenCamera, Fault> {
        let (key, seed) = (camera_key(name), self.seed);
        if !self.simulates_unnamed && !self.cameras.contains_key(&key) {
            return Err(Fault::refused(format!("the rig file names no camera {}", quoted(name)))
                .help(did_you_mean(&key, self.cameras.keys()))
                .help(format!(
                    "add [camera.{key}]; beside a live device, even a simulated one needs that"
                )));
        }
        let simulated = || OpenCamera::new(CameraSetup::default(), false, seed);
        Ok(self.cameras.entry(key).or_insert_with(simulated))
    }

    /// Prepares to take a picture at the stage's present position.
    pub fn capture(&mut self, context: &Context, config: &CameraConfig) -> Result<Capture, Fault> {
        let camera = self.find(&config.camera)?;
        let (pose, field_mm) = (context.stage.pose, camera.field_mm(config).ok());
        Ok(Capture {
            name: config.camera.clone(),
            device: camera.device.clone(),
            view: View { pose, field_mm: field_mm.unwrap_or_default(), light: camera.light },
            field_mm,
            // A simulated camera is mounted square.
            orientation: match camera.setup.is_simulated() {
                true => Orientation::default(),
                false => config.orientation,
            },
            dry_run: context.settings.dry_run,
        })
    }
}

impl OpenCamera {
    fn new(setup: CameraSetup, is_in_rig_file: bool, seed: u64) -> Self {
        let device = Arc::new(Mutex::new(setup.open(seed)));
        Self { setup, is_in_rig_file, device, light: DEFAULT_LIGHT }
    }

    /// The width and height that the camera sees.
    pub fn field_mm(&self, config: &CameraConfig) -> Result<[f64; 2], Fault> {
        let simulated = self.setup.is_simulated().then_some(SIMULATED_FIELD_MM);
        self.setup.field_mm.or(config.field_mm).or(simulated).ok_or_else(|| {
            let name = &config.camera;
            Fault::new(FaultKind::UndefinedName, format!("it is not known how much {name} sees"))
                .help(format!(
                    "add `field_mm = [width, height]` under [camera.{name}] in the rig file"
                ))
        })
    }
}
