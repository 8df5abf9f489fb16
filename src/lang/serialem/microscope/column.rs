//! The simulated microscope's lenses, valves and filter, and what they do to a picture.

use std::collections::BTreeMap;

use rigsh_hw::microscope::Exposure;

use super::camera::{CameraSet, Detector};
use crate::format::MicroscopeFacts;

pub const AREA_LETTERS: &str = "VFTRS";
pub const VIEW: usize = 0;
pub const FOCUS: usize = 1;
pub const TRIAL: usize = 2;
pub const RECORD: usize = 3;
pub const SEARCH: usize = 4;

pub const CROSSOVER_PERCENT: f64 = 30.0;
pub const LOWEST_HIGH_MAGNIFICATION: u32 = 2000;
pub const COUNTS_PER_ELECTRON: f64 = 2.0;
const USUAL_C2_PERCENT: f64 = 50.0;
const USUAL_SPOT: f64 = 3.0;
const USUAL_ELECTRONS_PER_PX_S: f64 = 200.0;
const ZERO_LOSS_DRIFT_EV_S: f64 = 0.5 / 3600.0;

/// The settings of the column that each low-dose area has its own values for.
#[derive(Clone, Copy, Debug, Default)]
pub struct Beam {
    /// The index in the table of magnifications, counting from 0.
    pub mag_index: usize,
    pub spot: f64,
    pub c2_percent: f64,
    pub alpha: f64,
    pub is_microprobe: bool,
    pub slit_is_in: bool,
    pub slit_width_ev: f64,
    pub energy_loss_ev: f64,
}

/// The optics that low-dose mode stores for one kind of picture.
#[derive(Clone, Copy, Default)]
pub struct LowDoseArea {
    pub beam: Beam,
    pub defocus_offset_um: f64,
    /// The image shift from the Record area.
    pub shift_um: [f64; 2],
    /// The earlier beam, and whether to keep the changes, while the area follows the column.
    pub update: Option<(Beam, bool)>,
}

/// The state of the simulated microscope's column.
#[derive(Clone, Default)]
pub struct Column {
    pub beam: Beam,
    /// The defocus, measured from the focus at which a specimen at the eucentric height is sharp.
    pub defocus_um: f64,
    /// The `defocus_um` at which the readout shows 0.
    pub readout_zero_um: f64,
    pub standard_focus_um: f64,
    pub image_shift_um: [f64; 2],
    pub beam_shift_um: [f64; 2],
    pub beam_tilt_mrad: [f64; 2],
    pub stigmator_um: [f64; 2],
    pub zero_loss_correction_ev: f64,
    pub is_blanked: bool,
    pub valves_are_open: bool,
    pub is_emitting: bool,
    pub filament_percent: f64,
    pub screen_is_down: bool,
    pub camera_is_in: bool,
    pub uses_double_sampling: bool,
    /// The size of each aperture and whether it is in the beam, by the aperture's index.
    pub apertures: BTreeMap<i32, (f64, bool)>,
    pub phase_plate_position: f64,
    /// The slot that the specimen came from, or 0 without one.
    pub grid: u32,
    pub dewars_filled_s: f64,
    pub is_in_low_dose: bool,
    pub updates_area_continuously: bool,
    pub area: Option<usize>,
    pub areas: [LowDoseArea; 5],
}

/// Returns the index of the entry of `table` that differs from `wanted` by the smallest factor.
pub fn nearest_magnification(table: &[u32], wanted: f64) -> usize {
    let distance = |&at: &usize| libm::log(f64::from(table[at]) / wanted).abs();
    (0..table.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or_default()
}

/// Returns the beam's radius in widths of the camera's field, as it zooms with the magnification.
fn beam_radius(c2_percent: f64) -> f64 {
    0.1 + 0.06 * (c2_percent - CROSSOVER_PERCENT).abs()
}

impl Column {
    pub fn new(microscope: &MicroscopeFacts) -> Self {
        let beam = |times| Beam {
            mag_index: nearest_magnification(&microscope.magnifications, times),
            spot: USUAL_SPOT,
            c2_percent: USUAL_C2_PERCENT,
            alpha: 2.0,
            slit_width_ev: 20.0,
            ..Beam::default()
        };
        let area = |(times, x_um)| LowDoseArea {
            beam: beam(times),
            shift_um: [x_um, 0.0],
            ..LowDoseArea::default()
        };
        Self {
            beam: beam(50e3),
            valves_are_open: true,
            is_emitting: true,
            filament_percent: 70.0,
            camera_is_in: true,
            phase_plate_position: 1.0,
            grid: 1,
            is_in_low_dose: microscope.starts_in_low_dose,
            areas: [(2500.0, 0.0), (50e3, 1.25), (50e3, 1.25), (50e3, 0.0), (500.0, 0.0)].map(area),
            ..Self::default()
        }
    }

    fn current_area(&self) -> LowDoseArea {
        self.area.map(|at| self.areas[at]).unwrap_or_default()
    }

    /// Switches to a low-dose area's optics. Without an area, the beam stays as it is.
    pub fn go_to_area(&mut self, area: Option<usize>) {
        // Staying in an area keeps what a script has changed there.
        if area != self.area {
            self.defocus_um -= self.current_area().defocus_offset_um;
            self.area = area;
            self.defocus_um += self.current_area().defocus_offset_um;
            self.beam = area.map_or(self.beam, |at| self.areas[at].beam);
        }
    }

    pub fn update_area(&mut self) {
        if let Some(area) =
            self.area.map(|at| &mut self.areas[at]).filter(|area| area.update.is_some())
        {
            area.beam = self.beam;
        }
    }

    pub fn restore_area(&mut self, at: usize) {
        if let Some((before, _)) = self.areas[at].update.take() {
            self.areas[at].beam = before;
            self.beam = if self.area == Some(at) { before } else { self.beam };
        }
    }

    pub fn end_updates(&mut self) {
        for at in 0..self.areas.len() {
            self.areas[at].update.take_if(|(_, keeps)| *keeps);
            self.restore_area(at);
        }
        if let Some(at) = self.area.filter(|_| self.updates_area_continuously) {
            self.areas[at].beam = self.beam;
        }
    }

    /// Returns the dose rate on an unbinned pixel with no specimen in the way.
    pub fn electrons_per_px_s(&self, now_s: f64) -> f64 {
        let beam = &self.beam;
        let loss_ev =
            beam.energy_loss_ev + self.zero_loss_correction_ev - ZERO_LOSS_DRIFT_EV_S * now_s;
        let passed = match beam.slit_is_in && loss_ev.abs() > beam.slit_width_ev / 2.0 {
            _ if self.is_blanked || !self.valves_are_open || !self.is_emitting => 0.0,
            true => 0.05,
            false => 1.0,
        };
        let spread = beam_radius(beam.c2_percent) / beam_radius(USUAL_C2_PERCENT);
        USUAL_ELECTRONS_PER_PX_S * passed * libm::pow(1.6, USUAL_SPOT - beam.spot)
            / (spread * spread)
    }

    /// Describes a picture for the simulator. `detector` must be that of the present magnification.
    pub fn exposure(&self, set: &CameraSet, detector: Detector, now_s: f64) -> Exposure {
        let ((corner_px, size_px), pixel_um) =
            (set.area_on(detector.size_px), detector.pixel_nm / 1e3);
        let off_centre_um = [0, 1].map(|axis| {
            let middle_px = f64::from(corner_px[axis]) + f64::from(size_px[axis]) / 2.0;
            (middle_px - f64::from(detector.size_px[axis]) / 2.0) * pixel_um
        });
        let (area, binning) = (self.current_area(), f64::from(set.binning));
        Exposure {
            size_px: size_px.map(|side| side / set.binning),
            pixel_um: pixel_um * binning,
            shift_um: [0, 1]
                .map(|axis| self.image_shift_um[axis] + area.shift_um[axis] + off_centre_um[axis]),
            defocus_um: self.defocus_um,
            beam_tilt_mrad: self.beam_tilt_mrad,
            stigmator_um: self.stigmator_um,
            beam_centre_um: [0, 1].map(|axis| self.beam_shift_um[axis] - off_centre_um[axis]),
            beam_radius_um: beam_radius(self.beam.c2_percent) * detector.width_um(),
            electrons_per_px: self.electrons_per_px_s(now_s) * set.exposure_s * binning * binning,
            counts_per_electron: COUNTS_PER_ELECTRON,
            dark_counts: if set.processing == 0 { 100.0 } else { 0.0 },
            gain_spread: if set.processing < 2 { 0.03 } else { 0.0 },
            grid: self.grid,
        }
    }
}
