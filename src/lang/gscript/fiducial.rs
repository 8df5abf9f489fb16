//! What the worktable's `vision.TYPE.*` keys say about one kind of mark.

use super::state::GantryState;
use super::worktable::Worktable;
use crate::format::{Detector, Fault, FaultKind, MarkSearch};
use crate::text::{did_you_mean, quoted};

const USUAL_LEAST_MATCH: f64 = 0.8;

/// How to look for one kind of mark.
#[derive(Clone)]
pub struct Fiducial {
    pub search: MarkSearch,
    /// The area to look in. One that the camera cannot see at once is stitched.
    pub window_mm: [f64; 2],
    /// Where the pictures are to be kept.
    pub folder: Option<String>,
    /// A warning about a setting that cannot be taken as it stands.
    pub warning: Option<String>,
}

/// The keys of one type, which labs write in camel case or in snake case.
struct Keys<'a> {
    worktable: &'a Worktable,
    prefix: String,
}

impl Keys<'_> {
    fn key(&self, name: &str) -> String {
        fn plain(name: &str) -> impl Iterator<Item = char> {
            name.chars().filter(|&c| c != '_').flat_map(char::to_lowercase)
        }
        let mut keys = self.worktable.under(&self.prefix).map(|(key, _)| key);
        format!("{}{}", self.prefix, keys.find(|key| plain(key).eq(plain(name))).unwrap_or(name))
    }

    fn number(&self, name: &str, default: f64) -> Result<f64, Fault> {
        self.worktable.not_negative(&self.key(name), default)
    }

    fn required(&self, name: &str) -> Result<f64, Fault> {
        self.worktable.entry(&self.key(name)).and(self.number(name, 0.0))
    }

    fn text(&self, name: &str) -> Result<String, Fault> {
        self.worktable.entry(&self.key(name)).map(|entry| entry.text())
    }

    fn detector(&self) -> Result<Detector, Fault> {
        Ok(match self.text("method").as_deref().unwrap_or("find_patches") {
            "find_patches" => Detector::Patches {
                levels: self.number("colorGroups", 2.0)? as u32,
                dilate_px: self.number("dilateSize", 0.0)? as u32,
                area_mm2: [self.required("sizeMin")?, self.required("sizeMax")?],
                aspect_ratio: [
                    self.number("aspectRatioMin", 0.8)?,
                    self.number("aspectRatioMax", 1.2)?,
                ],
            },
            "find_rects" => Detector::Rects {
                size_mm: [self.required("nominalWidth")?, self.required("nominalHeight")?],
                tolerance: self.number("tolerance", 0.1)?,
                allow_rotation: self.number("allowRotation", 1.0)? != 0.0,
                point: self.number("pointSelect", 0.0)? as u8,
            },
            "find_circles" => Detector::Circles {
                radius_mm: [self.required("minRadius")?, self.required("maxRadius")?],
                edge_threshold: self.number("houghGradientParam1", 100.0)?,
                centre_threshold: self.number("houghGradientParam2", 50.0)?,
            },
            "find_template" => Detector::Template {
                blur: self.number("templateBlurFactor", 0.0)?,
                least_match: Some(self.number("minConcurrence", USUAL_LEAST_MATCH)?)
                    .filter(|&least| least <= 1.0)
                    .unwrap_or(USUAL_LEAST_MATCH),
            },
            other => {
                return Err(Fault::bad_value(format!(
                    "{}method is {}",
                    self.prefix,
                    quoted(other)
                ))
                .help(
                    "it can be find_patches, find_rects, find_circles or find_template".to_owned(),
                ));
            }
        })
    }
}

impl Fiducial {
    pub fn read(gantry: &GantryState, name: &str) -> Result<Self, Fault> {
        let worktable = &gantry.worktable;
        let keys = Keys { worktable, prefix: format!("vision.{name}.") };
        if worktable.under(&keys.prefix).next().is_none() {
            let types =
                worktable.under("vision.").filter_map(|(key, _)| Some(key.split_once('.')?.0));
            let message = format!("the worktable describes no mark {}", quoted(name));
            return Err(Fault::new(FaultKind::UndefinedName, message)
                .help(did_you_mean(name, types))
                .help(worktable.where_to_add(&keys.key("method")))
                .blame(name));
        }
        let detector = keys.detector()?;
        let by_template = matches!(detector, Detector::Template { .. });
        let template = by_template.then(|| keys.text("templatePath")).transpose()?;
        let warning = (by_template && keys.number("minConcurrence", 0.0)? > 1.0).then(|| {
            format!(
                "minConcurrence is a correlation from 0 to 1 here, so {USUAL_LEAST_MATCH} is used"
            )
        });
        let folder = worktable.get("vision.findfid_result").map(|entry| entry.text());
        Ok(Self {
            search: MarkSearch {
                detector,
                shrink: keys.number("shrinkFactor", 1.0)?.max(1.0) as u32,
                template: template.map(|file| gantry.project_path(file)),
            },
            window_mm: [keys.number("scan_window_x", 0.0)?, keys.number("scan_window_y", 0.0)?],
            folder: folder
                .filter(|folder| !["popup", "none", ""].contains(&&*folder.to_lowercase())),
            warning,
        })
    }
}
