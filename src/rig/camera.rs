//! A `[camera.NAME]` section of `rig.toml`: its keys, and the camera that they describe.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rigsh_hw::camera::{
    Camera, FfmpegInput, FileCamera, HttpUrl, Mark, PixelFormat, Scene, Shape, SimulatedCamera,
    Source, StreamingCamera, Timing, V4l2Device,
};
use rigsh_hw::io::Port;
use serde::Deserialize;
use toml::Spanned;

use super::keys::{Finite, Positive};
use crate::text::{path, quoted};

const SIMULATED_SIZE_PX: [u32; 2] = [640, 480];
const LONGEST_WAIT_MS: u32 = 600_000;
const MARK_BRIGHTNESS: f64 = 0.85;
const PART_BRIGHTNESS: f64 = 0.35;

/// The place in the rig file, and what is wrong there.
type Mistake = (Range<usize>, String);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CameraSection {
    pub driver: Option<Spanned<String>>,
    pub url: Option<Spanned<String>>,
    device: Option<Spanned<String>>,
    input: Option<Spanned<String>>,
    path: Option<Spanned<String>>,
    format: Option<Spanned<String>>,
    options: Option<Spanned<Vec<String>>>,
    program: Option<Spanned<String>>,
    size_px: Option<Spanned<[u32; 2]>>,
    timeout_ms: Option<Spanned<u32>>,
    latency_ms: Option<Spanned<u32>>,
    field_mm: Option<[Positive; 2]>,
    light: Option<Port>,
    focus_z_mm: Option<Finite>,
    noise: Option<Fraction>,
    #[serde(default)]
    marks: Vec<MarkTable>,
    #[serde(default)]
    parts: Vec<PartTable>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct MarkTable {
    shape: ShapeName,
    at_mm: [Finite; 2],
    size_mm: Size,
    #[serde(default)]
    angle_deg: Finite,
    brightness: Option<Fraction>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PartTable {
    at_mm: [Finite; 2],
    #[serde(default)]
    angle_deg: Finite,
    size_mm: Option<Size>,
    brightness: Option<Fraction>,
    #[serde(default)]
    fiducials: Vec<MarkTable>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum ShapeName {
    Square,
    Rect,
    Circle,
    Cross,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(untagged, expecting = "expected a size above 0, or [width, height]")]
enum Size {
    Both(Positive),
    Each([Positive; 2]),
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "f64")]
struct Fraction(f64);

impl TryFrom<f64> for Fraction {
    type Error = &'static str;

    fn try_from(number: f64) -> Result<Self, Self::Error> {
        (0.0..=1.0).contains(&number).then_some(Self(number)).ok_or("expected a number from 0 to 1")
    }
}

/// A camera as the rig file describes it. The default is a simulated one over a bare table.
#[derive(Clone, Debug, Default)]
pub struct CameraSetup {
    /// The output that switches its light.
    pub light: Option<Port>,
    pub field_mm: Option<[f64; 2]>,
    driver: Driver,
    address: Option<String>,
    size_px: Option<[u32; 2]>,
    scene: Scene,
}

#[derive(Clone, Debug, Default)]
enum Driver {
    #[default]
    Simulated,
    Files(PathBuf),
    Streaming(Source, Timing),
}

impl CameraSetup {
    pub fn has_scene(&self) -> bool {
        !self.scene.marks.is_empty()
    }

    pub fn has_focus(&self) -> bool {
        self.scene.focus_z_mm.is_some()
    }

    pub fn is_simulated(&self) -> bool {
        matches!(self.driver, Driver::Simulated)
    }

    /// As the rig file gives it, less any password, even if the camera is being simulated.
    pub fn address(&self) -> Option<String> {
        self.address.clone()
    }

    /// No device is touched before the first capture.
    pub fn open(&self, seed: u64) -> Box<dyn Camera> {
        match self.driver.clone() {
            Driver::Simulated => {
                let size_px = self.size_px.unwrap_or(SIMULATED_SIZE_PX);
                Box::new(SimulatedCamera::new(self.scene.clone(), size_px, seed))
            }
            Driver::Files(path) => Box::new(FileCamera::new(path)),
            Driver::Streaming(source, timing) => Box::new(StreamingCamera::new(source, timing)),
        }
    }
}

/// `beside` is the folder of the rig file.
pub fn read(
    section: &CameraSection,
    beside: &Path,
    simulate: bool,
) -> Result<CameraSetup, Mistake> {
    let (driver, address) = section.driver(beside)?;
    let parts = section.parts.iter().flat_map(PartTable::marks);
    let marks = parts.chain(section.marks.iter().map(MarkTable::mark)).collect();
    Ok(CameraSetup {
        light: section.light,
        field_mm: section.field_mm.map(|field| field.map(|side| side.0)),
        driver: if simulate { Driver::Simulated } else { driver },
        address,
        size_px: section.size_px()?,
        scene: Scene {
            focus_z_mm: section.focus_z_mm.map(|height| height.0),
            noise: section.noise.map_or(Scene::default().noise, |noise| noise.0),
            marks,
        },
    })
}

impl CameraSection {
    /// The driver, and its address for display.
    fn driver(&self, beside: &Path) -> Result<(Driver, Option<String>), Mistake> {
        let name = self.driver.as_ref().map_or("sim", |name| name.get_ref());
        let place = self.driver.as_ref().map(Spanned::span).unwrap_or_default();
        if !["sim", "v4l2", "mjpeg", "ffmpeg", "files"].contains(&name) {
            let choices = "the drivers are sim, v4l2, mjpeg, ffmpeg, files";
            return Err((place, format!("unknown driver {}: {choices}", quoted(name))));
        }
        self.refuse_foreign_keys(name)?;
        let needed = |key: &str, value: &Option<Spanned<String>>| {
            value.clone().ok_or_else(|| (place.clone(), format!("this driver needs `{key}`")))
        };
        let source = match name {
            "files" => {
                let written = needed("path", &self.path)?;
                return Ok((Driver::Files(locate(beside, &written)?), Some(written.into_inner())));
            }
            "mjpeg" => {
                let url = needed("url", &self.url)?;
                Source::Mjpeg(HttpUrl::parse(url.get_ref()).map_err(|why| (url.span(), why))?)
            }
            "v4l2" => Source::V4l2(self.v4l2(needed("device", &self.device)?.into_inner())?),
            "ffmpeg" => {
                Source::Ffmpeg(self.ffmpeg(needed("input", &self.input)?.into_inner(), beside)?)
            }
            _ => return Ok((Driver::Simulated, None)),
        };
        let usual = Timing::default();
        let timing = Timing {
            timeout: duration(&self.timeout_ms, 1)?.unwrap_or(usual.timeout),
            latency: duration(&self.latency_ms, 0)?.unwrap_or(usual.latency),
        };
        let address = source.to_string();
        Ok((Driver::Streaming(source, timing), Some(address)))
    }

    fn v4l2(&self, path: String) -> Result<V4l2Device, Mistake> {
        let format = self.format.as_ref().map(|name| match name.get_ref().as_str() {
            "mjpeg" => Ok(PixelFormat::Mjpeg),
            "yuyv" => Ok(PixelFormat::Yuyv),
            _ => Err((name.span(), "the formats are mjpeg and yuyv".to_owned())),
        });
        Ok(V4l2Device { path: path.into(), format: format.transpose()?, size_px: self.size_px()? })
    }

    fn ffmpeg(&self, input: String, beside: &Path) -> Result<FfmpegInput, Mistake> {
        let program = match &self.program {
            Some(path) if path.get_ref().contains(['/', '\\']) => locate(beside, path)?,
            name => name.as_ref().map_or("ffmpeg", |name| name.get_ref()).into(),
        };
        let mut options = Vec::new();
        if let Some(format) = &self.format {
            options.extend(["-f".to_owned(), format.get_ref().clone()]);
        }
        if let Some([width, height]) = self.size_px()? {
            options.extend(["-video_size".to_owned(), format!("{width}x{height}")]);
        }
        options.extend(self.options.iter().flat_map(Spanned::get_ref).cloned());
        Ok(FfmpegInput { program, options, input })
    }

    fn refuse_foreign_keys(&self, driver: &str) -> Result<(), Mistake> {
        fn place<T>(value: &Option<Spanned<T>>) -> Option<Range<usize>> {
            value.as_ref().map(Spanned::span)
        }
        let keys: [(_, _, &[&str]); 10] = [
            ("url", place(&self.url), &["mjpeg"]),
            ("device", place(&self.device), &["v4l2"]),
            ("input", place(&self.input), &["ffmpeg"]),
            ("path", place(&self.path), &["files"]),
            ("format", place(&self.format), &["v4l2", "ffmpeg"]),
            ("options", place(&self.options), &["ffmpeg"]),
            ("program", place(&self.program), &["ffmpeg"]),
            ("size_px", place(&self.size_px), &["sim", "v4l2", "ffmpeg"]),
            ("timeout_ms", place(&self.timeout_ms), &["v4l2", "mjpeg", "ffmpeg"]),
            ("latency_ms", place(&self.latency_ms), &["v4l2", "mjpeg", "ffmpeg"]),
        ];
        for (key, place, drivers) in keys {
            if let Some(place) = place.filter(|_| !drivers.contains(&driver)) {
                let this = if self.driver.is_some() { driver } else { "a camera with no `driver`" };
                return Err((
                    place,
                    format!("`{key}` is for {}, not {this}", drivers.join(" or ")),
                ));
            }
        }
        Ok(())
    }

    fn size_px(&self) -> Result<Option<[u32; 2]>, Mistake> {
        let longest = SimulatedCamera::LONGEST_SIDE_PX;
        match &self.size_px {
            Some(size) if !size.get_ref().iter().all(|side| (16..=longest).contains(side)) => {
                Err((size.span(), format!("each side must be from 16 to {longest} pixels")))
            }
            size => Ok(size.as_ref().map(|size| *size.get_ref())),
        }
    }
}

fn duration(written: &Option<Spanned<u32>>, least_ms: u32) -> Result<Option<Duration>, Mistake> {
    match written {
        Some(ms) if !(least_ms..=LONGEST_WAIT_MS).contains(ms.get_ref()) => {
            Err((ms.span(), format!("expected from {least_ms} to {LONGEST_WAIT_MS} ms")))
        }
        ms => Ok(ms.as_ref().map(|ms| Duration::from_millis(u64::from(*ms.get_ref())))),
    }
}

/// Absolute, because the working folder may change before the camera is opened.
fn locate(beside: &Path, written: &Spanned<String>) -> Result<PathBuf, Mistake> {
    path::resolve(beside, written.get_ref())
        .and_then(|path| std::path::absolute(path).map_err(|error| error.to_string()))
        .map_err(|cause| (written.span(), format!("cannot follow this path: {cause}")))
}

impl Size {
    fn sides_mm(self) -> [f64; 2] {
        match self {
            Self::Both(side) => [side.0; 2],
            Self::Each(sides) => sides.map(|side| side.0),
        }
    }
}

impl MarkTable {
    fn mark(&self) -> Mark {
        Mark {
            shape: match self.shape {
                ShapeName::Square | ShapeName::Rect => Shape::Rect,
                ShapeName::Circle => Shape::Circle,
                ShapeName::Cross => Shape::Cross,
            },
            at_mm: self.at_mm.map(|coordinate| coordinate.0),
            size_mm: self.size_mm.sides_mm(),
            angle_deg: self.angle_deg.0,
            brightness: self.brightness.map_or(MARK_BRIGHTNESS, |brightness| brightness.0),
        }
    }
}

impl PartTable {
    /// Its body and then its fiducials, in stage coordinates.
    fn marks(&self) -> impl Iterator<Item = Mark> {
        let body = self.size_mm.map(|size| Mark {
            shape: Shape::Rect,
            at_mm: [0.0; 2],
            size_mm: size.sides_mm(),
            angle_deg: 0.0,
            brightness: self.brightness.map_or(PART_BRIGHTNESS, |brightness| brightness.0),
        });
        let (sin, cos) = libm::sincos(self.angle_deg.0.to_radians());
        body.into_iter().chain(self.fiducials.iter().map(MarkTable::mark)).map(move |mark| {
            let [x, y] = mark.at_mm;
            Mark {
                at_mm: [self.at_mm[0].0 + x * cos - y * sin, self.at_mm[1].0 + x * sin + y * cos],
                angle_deg: mark.angle_deg + self.angle_deg.0,
                ..mark
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use rigsh_hw::camera::View;
    use rigsh_hw::stage::Pose;

    use super::*;

    fn setup(text: &str, simulate: bool) -> Result<CameraSetup, Mistake> {
        read(&toml::from_str(text).unwrap(), Path::new(""), simulate)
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
    fn a_mistake_is_pointed_at() {
        for (text, place, message) in [
            ("driver = 'gige'", "'gige'", "unknown driver"),
            ("driver = 'v4l2'", "'v4l2'", "needs `device`"),
            ("url = 'http://a/'", "'http://a/'", "no `driver`"),
            ("driver = 'files'\npath = 'a'\nlatency_ms = 5", "5", "not files"),
            ("driver = 'mjpeg'\nurl = 'rtsp://a'", "'rtsp://a'", "ffmpeg"),
            ("driver = 'ffmpeg'\ninput = 'a'\ntimeout_ms = 0", "0", "from 1"),
            ("size_px = [0, 480]", "[0, 480]", "from 16"),
        ] {
            let (span, said) = setup(text, true).unwrap_err();
            assert_eq!(&text[span], place);
            assert!(said.contains(message), "{said}");
        }
    }

    #[test]
    fn an_address_shows_no_password() {
        let setup =
            setup("driver = 'ffmpeg'\ninput = 'rtsp://me:secret@scope/live'", true).unwrap();
        assert_eq!(setup.address().unwrap(), "rtsp://scope/live");
    }
}
