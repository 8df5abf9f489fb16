//! The `[camera.NAME]` sections of the rig file, and the table of camera drivers.

mod ffmpeg;
mod files;
mod mjpeg;
mod scene;
mod sim;
mod stream;
mod v4l2;

use rigsh_hw::camera::{Camera, Scene, SimulatedCamera};
use rigsh_hw::io::Port;
use serde::Deserialize;
use toml::Spanned;

use super::Rig;
use super::driver::{Driver, Opener, Selection, key_names};
use super::section::{Keys, RigError, Section};
use super::values::Positive;
use scene::SceneKeys;

/// Every camera driver. The first is the default.
const DRIVERS: &[&dyn CameraDriver] =
    &[&sim::Simulator, &v4l2::V4l2, &mjpeg::Mjpeg, &ffmpeg::Ffmpeg, &files::Files];

/// What a camera driver decides about the rig file.
trait CameraDriver: Driver {
    /// Reads the driver's own keys. It is called under `--sim` too, to check them.
    fn configure(&self, section: &Section) -> Result<CameraSource, RigError>;
}

/// Makes a camera from the session's seed.
type CameraOpener = Opener<u64, Box<dyn Camera>>;

/// Where a camera's frames come from.
struct CameraSource {
    opener: CameraOpener,
    /// The address to show, without any password.
    address: Option<String>,
}

#[derive(Deserialize)]
struct CameraKeys {
    field_mm: Option<[Positive; 2]>,
    light: Option<Port>,
}

/// The size of a frame, for the drivers that can set it.
#[derive(Deserialize)]
struct SizeKey {
    size_px: Option<Spanned<[u32; 2]>>,
}

/// A camera as the rig file describes it. The default is a simulated one over a bare table.
#[derive(Clone, Debug)]
pub struct CameraSetup {
    /// The output that switches the camera's light.
    pub light: Option<Port>,
    /// The width and the height that an image spans.
    pub field_mm: Option<[f64; 2]>,
    is_simulated: bool,
    scene: Scene,
    opener: CameraOpener,
}

impl Default for CameraSetup {
    fn default() -> Self {
        let (scene, opener) = (Scene::default(), sim::opener(Scene::default(), None));
        Self { light: None, field_mm: None, is_simulated: true, scene, opener }
    }
}

impl CameraSetup {
    /// Whether the simulated scene has any marks.
    pub fn has_scene(&self) -> bool {
        !self.scene.marks.is_empty()
    }

    /// Whether the simulated scene is only sharp at one height.
    pub fn has_focus(&self) -> bool {
        self.scene.focus_z_mm.is_some()
    }

    pub fn is_simulated(&self) -> bool {
        self.is_simulated
    }

    /// Makes the camera. No device is touched before the first capture.
    pub fn open(&self, seed: u64) -> Box<dyn Camera> {
        self.opener.open(seed)
    }
}

pub(super) fn read(cameras: &Section, rig: &mut Rig) -> Result<(), RigError> {
    for (name, section) in cameras.children()? {
        let setup = read_camera(&section, name.get_ref(), rig)?;
        rig.cameras.insert(name.into_inner(), setup);
    }
    Ok(())
}

fn read_camera(section: &Section, name: &str, rig: &mut Rig) -> Result<CameraSetup, RigError> {
    let selection =
        Selection::read(section, DRIVERS, &[Keys::of::<CameraKeys>(), Keys::of::<SceneKeys>()])?;
    refuse_foreign_keys(section, &selection)?;
    let CameraKeys { field_mm, light } = section.read()?;
    let CameraSource { opener, address } = selection.driver.configure(section)?;
    selection.add_device(
        rig,
        name,
        address.map(|address| Spanned::new(selection.place.clone(), address)),
    )?;
    Ok(CameraSetup {
        light,
        field_mm: field_mm.map(|field| field.map(|side| side.0)),
        is_simulated: !selection.is_live,
        scene: section.read::<SceneKeys>()?.scene(),
        opener: if selection.is_live { opener } else { sim::Simulator.configure(section)?.opener },
    })
}

fn refuse_foreign_keys(
    section: &Section,
    selection: &Selection<dyn CameraDriver>,
) -> Result<(), RigError> {
    let has_key = |driver: &dyn CameraDriver, key| key_names(&driver.keys()).contains(&key);
    for key in DRIVERS.iter().flat_map(|driver| key_names(&driver.keys())) {
        if let Some(place) = section.place_of(key).filter(|_| !has_key(selection.driver, key)) {
            let owners = DRIVERS.iter().filter(|&&driver| has_key(driver, key));
            let owners = owners.map(|driver| driver.name()).collect::<Vec<_>>().join(" or ");
            let this = if selection.is_named() {
                selection.driver.name()
            } else {
                "a camera with no `driver`"
            };
            return Err(RigError::new(place, format!("`{key}` is for {owners}, not {this}")));
        }
    }
    Ok(())
}

/// The `value` of a `key` that the section's driver cannot do without.
fn require<T>(section: &Section, key: &str, value: Option<T>) -> Result<T, RigError> {
    let place = section.place_of("driver").unwrap_or_default();
    value.ok_or_else(|| RigError::new(place, format!("this driver needs `{key}`")))
}

fn size_px(section: &Section) -> Result<Option<[u32; 2]>, RigError> {
    let longest = SimulatedCamera::LONGEST_SIDE_PX;
    match section.read::<SizeKey>()?.size_px {
        Some(size) if !size.get_ref().iter().all(|side| (16..=longest).contains(side)) => Err(
            RigError::new(size.span(), format!("each side must be from 16 to {longest} pixels")),
        ),
        size => Ok(size.map(Spanned::into_inner)),
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use rigsh_hw::camera::View;
    use rigsh_hw::stage::Pose;

    use super::*;

    fn setup(text: &str, simulate: bool) -> Result<CameraSetup, RigError> {
        let section = Section::parse(text, Path::new(""), simulate)?;
        read_camera(&section, "top", &mut Rig::default())
    }

    #[test]
    fn a_fiducial_turns_with_its_part() {
        let text = "driver = 'mjpeg'\nurl = 'http://127.0.0.1:1/'\n[[parts]]\nat_mm = [100, 50]\nangle_deg = 90\n\
                    fiducials = [{ shape = 'square', at_mm = [10, 2], size_mm = 0.3, brightness = 1 }]";
        assert!(!setup(text, false).unwrap().is_simulated());
        let setup = setup(text, true).unwrap();
        assert!(setup.is_simulated() && setup.has_scene() && !setup.has_focus());
        let pose = Pose { x_mm: 98.0, y_mm: 60.0, ..Pose::default() };
        let view = View { pose, field_mm: [1.4, 1.05], light: 0.5 };
        let image = setup.open(0).capture(&view).unwrap().into_luma8();
        assert!(image[(320, 240)][0] > 235 && image[(20, 20)][0] < 85);
    }

    #[test]
    fn an_error_is_pointed_at() {
        for (text, place, message) in [
            ("driver = 'gige'", "'gige'", "unknown driver"),
            ("driver = 'v4l2'", "'v4l2'", "needs `device`"),
            ("url = 'http://a/'", "'http://a/'", "no `driver`"),
            ("driver = 'files'\npath = 'a'\nlatency_ms = 5", "5", "not files"),
            ("driver = 'mjpeg'\nurl = 'rtsp://a'", "'rtsp://a'", "ffmpeg"),
            ("driver = 'ffmpeg'\ninput = 'a'\ntimeout_ms = 0", "0", "from 1"),
            ("size_px = [0, 480]", "[0, 480]", "from 16"),
        ] {
            let RigError { place: span, message: said, .. } = setup(text, true).unwrap_err();
            assert_eq!(&text[span], place);
            assert!(said.contains(message), "{said}");
        }
    }

    #[test]
    fn an_address_shows_no_password() {
        let text = "driver = 'ffmpeg'\ninput = 'rtsp://me:secret@scope/live'";
        let (section, mut rig) =
            (Section::parse(text, Path::new(""), true).unwrap(), Rig::default());
        read_camera(&section, "top", &mut rig).unwrap();
        assert_eq!(rig.devices.pop().unwrap().address.unwrap(), "rtsp://scope/live");
    }
}
