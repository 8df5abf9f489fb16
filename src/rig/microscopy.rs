//! The `[microscope]` and `[serialem]` sections of the rig file.

use std::num::{NonZeroU8, NonZeroU32};

use rigsh_hw::microscope::Imperfections;
use serde::Deserialize;
use toml::Spanned;

use super::Rig;
use super::file::Reader;
use super::keys::{Finite, Positive, Range};
use crate::diagnostic::Problem;
use crate::format::{MicroscopeFacts, MicroscopyFacts, ScriptLimits};

const MAGNIFICATION_STEPS: [u32; 10] = [10, 12, 15, 20, 25, 30, 40, 50, 60, 80];
const LONGEST_SIDE_PX: u32 = 16384;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MicroscopeSection {
    driver: Option<Spanned<String>>,
    cameras: Option<NonZeroU8>,
    size_px: Option<Spanned<[u32; 2]>>,
    detector_pixel_um: Option<Positive>,
    magnifications: Option<Spanned<Vec<NonZeroU32>>>,
    #[serde(default)]
    low_dose: bool,
    #[serde(default)]
    eucentric_z_um: Finite,
    drift_nm_s: Option<Finite>,
    settling_s: Option<Positive>,
    #[serde(default)]
    coma_free_mrad: [Finite; 2],
    #[serde(default)]
    astigmatism_um: [Finite; 2],
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SerialEmSection {
    drives: Option<Spanned<String>>,
    speed_mm_s: Option<Positive>,
    tilt_deg_s: Option<Positive>,
    focus_range_um: Option<Positive>,
    #[serde(default)]
    limits: LimitsTable,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct LimitsTable {
    tilt_deg: Option<Range>,
    least_counts: Option<Positive>,
    image_shift_um: Option<Positive>,
    montage_error_px: Option<Positive>,
    runs: Option<NonZeroU32>,
}

fn usual_microscope() -> MicroscopeFacts {
    let decades = (0..5).flat_map(|power| MAGNIFICATION_STEPS.map(|step| step * 10_u32.pow(power)));
    MicroscopeFacts {
        cameras: 2,
        size_px: [1024; 2],
        detector_pixel_um: 15.0,
        magnifications: decades.filter(|times| (20..=500_000).contains(times)).collect(),
        starts_in_low_dose: false,
    }
}

/// That of the built-in rig.
pub(super) fn usual() -> MicroscopyFacts {
    MicroscopyFacts {
        microscope: Some(usual_microscope()),
        has_stage: true,
        speed_mm_s: 2.0,
        tilt_deg_s: 10.0,
        ..MicroscopyFacts::default()
    }
}

impl Reader<'_> {
    /// `rig` has all its other devices by now.
    pub(super) fn microscopy(
        &self,
        microscope: Option<MicroscopeSection>,
        section: SerialEmSection,
        rig: &mut Rig,
    ) -> Result<(), Problem> {
        // A rehearsal must not pass on optics that the real run will lack.
        let is_bare = rig.cameras.is_empty() && rig.devices.iter().all(|part| part.driver == "sim");
        let microscope = match microscope {
            Some(section) => Some(self.microscope(section, rig)?),
            None => is_bare.then(usual_microscope),
        };
        let number = |key: Option<Positive>| key.map(|number| number.0);
        let (usual, limits) = (usual(), section.limits);
        let drives = section.drives.map(|written| self.folder(&written)).transpose()?;
        rig.microscopy = MicroscopyFacts {
            drives: drives.map(|folder| folder.to_string_lossy().into_owned()),
            microscope,
            cameras: rig.cameras.keys().cloned().collect(),
            has_stage: rig.has_stage(),
            speed_mm_s: number(section.speed_mm_s).unwrap_or(usual.speed_mm_s),
            tilt_deg_s: number(section.tilt_deg_s).unwrap_or(usual.tilt_deg_s),
            focus_range_um: number(section.focus_range_um),
            limits: ScriptLimits {
                tilt_deg: limits.tilt_deg.map(|range| range.0),
                least_counts: number(limits.least_counts),
                image_shift_um: number(limits.image_shift_um),
                montage_error_px: number(limits.montage_error_px),
                runs: limits.runs.map(u32::from),
            },
            ..usual
        };
        Ok(())
    }

    fn microscope(
        &self,
        section: MicroscopeSection,
        rig: &mut Rig,
    ) -> Result<MicroscopeFacts, Problem> {
        rig.devices.push(self.device("microscope", &[], section.driver, None)?);
        let usual = Imperfections::default();
        rig.flaws = Imperfections {
            eucentric_z_um: section.eucentric_z_um.0,
            drift_nm_s: section.drift_nm_s.map_or(usual.drift_nm_s, |speed| speed.0.abs()),
            settling_s: section.settling_s.map_or(usual.settling_s, |time| time.0),
            coma_free_mrad: section.coma_free_mrad.map(|part| part.0),
            astigmatism_um: section.astigmatism_um.map(|part| part.0),
        };
        let mut microscope = usual_microscope();
        if let Some(size) = section.size_px {
            if !size.get_ref().iter().all(|side| (64..=LONGEST_SIDE_PX).contains(side)) {
                let message = format!("each side must have from 64 to {LONGEST_SIDE_PX} pixels");
                return Err(self.error(size.span(), message));
            }
            microscope.size_px = size.into_inner();
        }
        if let Some(table) = section.magnifications {
            if table.get_ref().is_empty() || !table.get_ref().is_sorted_by(|a, b| a < b) {
                return Err(self.error(table.span(), "list the magnifications in rising order"));
            }
            microscope.magnifications = table.into_inner().into_iter().map(u32::from).collect();
        }
        Ok(MicroscopeFacts {
            cameras: section.cameras.map_or(microscope.cameras, u8::from),
            detector_pixel_um: section
                .detector_pixel_um
                .map_or(microscope.detector_pixel_um, |size| size.0),
            starts_in_low_dose: section.low_dose,
            ..microscope
        })
    }
}
