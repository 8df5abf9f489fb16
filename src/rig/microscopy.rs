//! The `[microscope]` and `[serialem]` sections of the rig file.

use std::num::{NonZeroU8, NonZeroU32};

use rigsh_hw::microscope::Imperfections;
use serde::Deserialize;
use toml::Spanned;

use super::Rig;
use super::driver::{Driver, SIMULATOR, Selection};
use super::section::{Keys, RigError, Section};
use super::values::{Finite, Interval, Positive};
use crate::format::{MicroscopeFacts, MicroscopyFacts, ScriptLimits};

const MAGNIFICATION_STEPS: [u32; 10] = [10, 12, 15, 20, 25, 30, 40, 50, 60, 80];
const LONGEST_SIDE_PX: u32 = 16384;

/// Every microscope driver.
const DRIVERS: &[&dyn Driver] = &[&Simulator];

#[derive(Debug)]
struct Simulator;

impl Driver for Simulator {
    fn name(&self) -> &'static str {
        SIMULATOR
    }

    fn is_simulator(&self) -> bool {
        true
    }
}

#[derive(Deserialize)]
struct MicroscopeKeys {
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

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SerialEmKeys {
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
    tilt_deg: Option<Interval>,
    least_counts: Option<Positive>,
    image_shift_um: Option<Positive>,
    montage_error_px: Option<Positive>,
    runs: Option<NonZeroU32>,
}

fn default_microscope() -> MicroscopeFacts {
    let decades = (0..5).flat_map(|power| MAGNIFICATION_STEPS.map(|step| step * 10_u32.pow(power)));
    MicroscopeFacts {
        cameras: 2,
        size_px: [1024; 2],
        detector_pixel_um: 15.0,
        magnifications: decades.filter(|times| (20..=500_000).contains(times)).collect(),
        starts_in_low_dose: false,
    }
}

/// The microscopy of the built-in rig.
pub(super) fn default_facts() -> MicroscopyFacts {
    MicroscopyFacts {
        microscope: Some(default_microscope()),
        has_stage: true,
        speed_mm_s: 2.0,
        tilt_deg_s: 10.0,
        ..MicroscopyFacts::default()
    }
}

pub(super) fn read_serialem(section: &Section, rig: &mut Rig) -> Result<(), RigError> {
    let (keys, facts) = (section.read::<SerialEmKeys>()?, &mut rig.microscopy);
    let number = |key: Option<Positive>| key.map(|number| number.0);
    let drives = keys.drives.map(|written| section.existing_folder(&written)).transpose()?;
    facts.drives = drives.map(|folder| folder.to_string_lossy().into_owned());
    facts.speed_mm_s = number(keys.speed_mm_s).unwrap_or(facts.speed_mm_s);
    facts.tilt_deg_s = number(keys.tilt_deg_s).unwrap_or(facts.tilt_deg_s);
    facts.focus_range_um = number(keys.focus_range_um);
    facts.limits = ScriptLimits {
        tilt_deg: keys.limits.tilt_deg.map(|range| range.0),
        least_counts: number(keys.limits.least_counts),
        image_shift_um: number(keys.limits.image_shift_um),
        montage_error_px: number(keys.limits.montage_error_px),
        runs: keys.limits.runs.map(u32::from),
    };
    Ok(())
}

pub(super) fn read_microscope(section: &Section, rig: &mut Rig) -> Result<(), RigError> {
    let selection = Selection::read(section, DRIVERS, &[Keys::of::<MicroscopeKeys>()])?;
    selection.add_device(rig, "microscope", None)?;
    let keys: MicroscopeKeys = section.read()?;
    let default = Imperfections::default();
    rig.imperfections = Imperfections {
        eucentric_z_um: keys.eucentric_z_um.0,
        drift_nm_s: keys.drift_nm_s.map_or(default.drift_nm_s, |speed| speed.0.abs()),
        settling_s: keys.settling_s.map_or(default.settling_s, |time| time.0),
        coma_free_mrad: keys.coma_free_mrad.map(|part| part.0),
        astigmatism_um: keys.astigmatism_um.map(|part| part.0),
    };
    let mut microscope = default_microscope();
    if let Some(size) = keys.size_px {
        if !size.get_ref().iter().all(|side| (64..=LONGEST_SIDE_PX).contains(side)) {
            let message = format!("each side must have from 64 to {LONGEST_SIDE_PX} pixels");
            return Err(RigError::new(size.span(), message));
        }
        microscope.size_px = size.into_inner();
    }
    if let Some(table) = keys.magnifications {
        if table.get_ref().is_empty() || !table.get_ref().is_sorted_by(|a, b| a < b) {
            return Err(RigError::new(table.span(), "list the magnifications in rising order"));
        }
        microscope.magnifications = table.into_inner().into_iter().map(u32::from).collect();
    }
    rig.microscopy.microscope = Some(MicroscopeFacts {
        cameras: keys.cameras.map_or(microscope.cameras, u8::from),
        detector_pixel_um: keys
            .detector_pixel_um
            .map_or(microscope.detector_pixel_um, |size| size.0),
        starts_in_low_dose: keys.low_dose,
        ..microscope
    });
    Ok(())
}
