//! Finds fiducials. Each detector searches a shrunken image, and then measures on the full one.

use rigsh_hw::camera::Frame;

use super::plane::Plane;
use super::{blobs, circles, template};
use crate::format::Detector;

const MOST_MATCHES: usize = 5000;

/// An image to search, with its scale and the factor to shrink it by.
pub struct SearchImage {
    pub plane: Plane,
    pub pixel_mm: [f64; 2],
    pub shrink: usize,
}

/// One feature that a detector has found.
pub struct Match {
    /// The feature's position, from the centre of the top left pixel.
    pub at_mm: [f64; 2],
    /// A worse match within this distance is the same feature.
    pub merge_radius_mm: f64,
    pub score: f64,
}

/// Returns every match as an offset in mm from the centre of the image, best first.
pub fn find_fiducials(
    frame: &Frame,
    field_mm: [f64; 2],
    shrink: u32,
    detector: &Detector,
    template: Option<&Frame>,
) -> Result<Vec<[f64; 2]>, String> {
    let size_px = [frame.width(), frame.height()];
    require(
        field_mm.iter().all(|side| (1e-9..=1e9).contains(side)),
        "the field of view must be above 0",
    )?;
    require(shrink > 0, "the shrink factor must be at least 1")?;
    require(
        size_px.iter().all(|side| side / shrink >= 8),
        "the image is under 8 pixels wide or high once it is shrunk",
    )?;
    detector.check()?;
    let pixel_mm = [0, 1].map(|axis| field_mm[axis] / f64::from(size_px[axis]));
    let searched = SearchImage { plane: Plane::of(frame), pixel_mm, shrink: shrink as usize };
    let mut matches = match *detector {
        Detector::Patches { levels, dilate_px, area_mm2, aspect_ratio } => {
            blobs::patches(&searched, levels as usize, dilate_px as usize, area_mm2, aspect_ratio)
        }
        Detector::Rects { size_mm, tolerance, allow_rotation, point } => {
            blobs::rects(&searched, size_mm, tolerance, allow_rotation, point)
        }
        Detector::Circles { radius_mm, edge_threshold, centre_threshold } => {
            circles::find(&searched, radius_mm, edge_threshold, centre_threshold)?
        }
        Detector::Template { blur, least_match } => {
            let template = template.ok_or("this method needs a template image")?;
            template::find(&searched, &Plane::of(template), blur, least_match)?
        }
    };
    require(matches.len() <= MOST_MATCHES, "thousands of things match: narrow the limits")?;
    matches.sort_by(|a, b| b.score.total_cmp(&a.score));
    let mut distinct: Vec<Match> = Vec::new();
    for found in matches {
        let [x, y] = found.at_mm;
        if distinct
            .iter()
            .all(|kept| (kept.at_mm[0] - x).hypot(kept.at_mm[1] - y) > kept.merge_radius_mm)
        {
            distinct.push(found);
        }
    }
    let offset = |found: &Match| {
        [0, 1].map(|axis| found.at_mm[axis] - (field_mm[axis] - pixel_mm[axis]) / 2.0)
    };
    Ok(distinct.iter().map(offset).collect())
}

impl Detector {
    fn check(&self) -> Result<(), String> {
        let range = |[least, most]: [f64; 2], what: &str| {
            let ordered = 0.0 <= least && least <= most && most > 0.0;
            require(ordered, &format!("the {what} cannot range from {least} to {most}"))
        };
        let positive = |number: f64| number.is_finite() && number > 0.0;
        match *self {
            Self::Patches { levels, dilate_px, area_mm2, aspect_ratio } => {
                require(
                    (2..=16).contains(&levels),
                    "the number of grey levels must be from 2 to 16",
                )?;
                require(dilate_px <= 255, "the dilation must be at most 255 pixels")?;
                range(area_mm2, "area")?;
                range(aspect_ratio, "aspect ratio")
            }
            Self::Rects { size_mm, tolerance, point, .. } => {
                require(size_mm.into_iter().all(positive), "the width and height must be above 0")?;
                require((0.0..=1.0).contains(&tolerance), "the tolerance must be from 0 to 1")?;
                require(point <= 4, "the point must be 0 for the centre, or a corner from 1 to 4")
            }
            Self::Circles { radius_mm, edge_threshold, centre_threshold } => {
                range(radius_mm, "radius")?;
                require(
                    positive(edge_threshold) && positive(centre_threshold),
                    "both thresholds must be above 0",
                )
            }
            Self::Template { blur, least_match } => {
                require((0.0..=255.0).contains(&blur), "the blur must be from 0 to 255 pixels")?;
                require(
                    least_match > 0.0 && least_match <= 1.0,
                    "the least match must be above 0 and at most 1",
                )
            }
        }
    }
}

pub fn require(holds: bool, otherwise: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(otherwise.to_owned()) }
}
