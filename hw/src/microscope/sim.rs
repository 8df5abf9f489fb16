//! The optics and the camera: where a picture looks, and how electrons become counts.

use image::{ImageBuffer, Luma};

use super::canvas::{Axis, EDGE_PER_BLUR, step};
use super::drift::Drift;
use super::{Exposure, Imperfections, SPHERICAL_ABERRATION_UM, specimen};
use crate::camera::Frame;
use crate::random::Random;
use crate::stage::Pose;
use crate::{DeviceFault, RigTime};

const LONGEST_SIDE_PX: u32 = 16_384;
/// Within these, the index of the finest detail is still exact.
const LARGEST: f64 = 1e10;
const SMALLEST_PIXEL_UM: f64 = 1e-9;
/// The blur of a focused picture, which also keeps its edges from aliasing.
const FOCUSED_BLUR_PX: f64 = 0.6;
const BLUR_PER_DEFOCUS: f64 = 1.2e-4;
/// Beyond 87°, the holder is in the way.
const LEAST_COSINE: f64 = 0.05;
/// Half the width of the beam's edge, as a share of its radius.
const BEAM_SOFTNESS: f64 = 0.01;

/// Draws pictures of a grid. The same seed and the same calls give the same frames.
#[derive(Debug)]
pub struct SimulatedMicroscope {
    imperfections: Imperfections,
    specimen_seed: u64,
    gain_seed: u64,
    drift: Drift,
    noise: Random,
}

impl SimulatedMicroscope {
    /// `seed` decides the specimens, the drift's directions, the gain pattern and the noise.
    pub fn new(imperfections: Imperfections, seed: u64) -> Self {
        let mut seeds = Random::new(seed);
        Self {
            imperfections,
            specimen_seed: seeds.bits(),
            gain_seed: seeds.bits(),
            drift: Drift::new(seeds.bits()),
            noise: Random::new(seeds.bits()),
        }
    }

    /// Takes a 16-bit grey picture. `moved` is when the stage last came to rest, and `now` is the
    /// middle of the exposure. A value that is out of range, here or in the imperfections,
    /// is a fault.
    pub fn expose(
        &mut self,
        exposure: &Exposure,
        pose: Pose,
        moved: RigTime,
        now: RigTime,
    ) -> Result<Frame, DeviceFault> {
        check(&self.imperfections, exposure, pose)?;
        let drift_um = self.drift.offset_um(&self.imperfections, moved, now);
        let [width, height] = exposure.size_px.map(|side| side as usize);
        let transmission = if exposure.grid == 0 || exposure.electrons_per_px == 0.0 {
            vec![1.0; width * height]
        } else if libm::cos(pose.u_deg.to_radians()) < LEAST_COSINE {
            vec![0.0; width * height]
        } else {
            let seed = Random::new(self.specimen_seed ^ u64::from(exposure.grid)).bits();
            specimen::transmission(self.axes(exposure, pose, drift_um)?, seed)
        };
        Ok(self.count_electrons(exposure, transmission))
    }

    /// Solves the module's equations for the part of the specimen that is in view.
    fn axes(
        &self,
        exposure: &Exposure,
        pose: Pose,
        drift_um: [f64; 2],
    ) -> Result<[Axis; 2], DeviceFault> {
        let Self { imperfections, .. } = self;
        let Exposure { pixel_um, shift_um, .. } = *exposure;
        let (sin, cos) = libm::sincos(pose.u_deg.to_radians());
        let height_um = pose.z_mm * 1e3 - imperfections.eucentric_z_um;
        let defocus_um = exposure.defocus_um + height_um * cos + shift_um[1] * sin / cos;
        let [b0, b1] = [0, 1]
            .map(|axis| (exposure.beam_tilt_mrad[axis] - imperfections.coma_free_mrad[axis]) / 1e3);
        let [a0, a1] =
            [0, 1].map(|axis| imperfections.astigmatism_um[axis] + exposure.stigmator_um[axis]);
        let round_um = defocus_um + SPHERICAL_ABERRATION_UM * (b0 * b0 + b1 * b1);
        let (dx, dy) = ((round_um + a0) * b0 + a1 * b1, (round_um - a0) * b1 + a1 * b0);
        let centre_um = [
            pose.x_mm * 1e3 - drift_um[0] + shift_um[0] - dx,
            pose.y_mm * 1e3 - drift_um[1] + (shift_um[1] - dy - height_um * sin) / cos,
        ];
        require("view of the specimen", &centre_um, -LARGEST)?;
        let blur_um = libm::hypot(FOCUSED_BLUR_PX * pixel_um, BLUR_PER_DEFOCUS * defocus_um);
        Ok([(0, 1.0), (1, cos)].map(|(axis, foreshortening)| Axis {
            pixels: exposure.size_px[axis] as usize,
            centre_um: centre_um[axis],
            pixel_um: pixel_um / foreshortening,
            blur_um: blur_um / foreshortening,
        }))
    }

    fn count_electrons(&mut self, exposure: &Exposure, mut transmission: Vec<f32>) -> Frame {
        let [width, height] = exposure.size_px;
        let mut image = ImageBuffer::<Luma<u16>, _>::new(width, height);
        let mut pattern = Random::new(self.gain_seed);
        let (dose, spread) = (exposure.electrons_per_px as f32, exposure.gain_spread as f32);
        let (gain, dark) = (exposure.counts_per_electron as f32, exposure.dark_counts as f32);
        let rows = transmission.chunks_exact_mut(width as usize);
        for (y, (row, pixels)) in rows.zip(image.chunks_exact_mut(width as usize)).enumerate() {
            mask_beam(exposure, y, row);
            for (pixel, share) in pixels.iter_mut().zip(row) {
                let expected = dose * *share;
                let electrons = (expected + expected.sqrt() * self.noise.normal()).max(0.0);
                let unevenness = if spread > 0.0 { 1.0 + spread * pattern.normal() } else { 1.0 };
                *pixel = (electrons * gain * unevenness + dark + 0.5) as u16;
            }
        }
        image.into()
    }
}

fn mask_beam(exposure: &Exposure, y: usize, row: &mut [f32]) {
    let [first_x, first_y] = [0, 1].map(|axis| {
        -f64::from(exposure.size_px[axis] - 1) / 2.0
            - exposure.beam_centre_um[axis] / exposure.pixel_um
    });
    let radius_px = exposure.beam_radius_um / exposure.pixel_um;
    let edge_px = (BEAM_SOFTNESS * radius_px).max(EDGE_PER_BLUR * FOCUSED_BLUR_PX);
    let lit = |x: usize| {
        let (across, down) = (first_x + x as f64, first_y + y as f64);
        let inside = step(((radius_px - (across * across + down * down).sqrt()) / edge_px) as f32);
        if radius_px > 0.0 { inside } else { 0.0 }
    };
    if lit(0) < 1.0 || lit(row.len() - 1) < 1.0 {
        row.iter_mut().enumerate().for_each(|(x, share)| *share *= lit(x));
    }
}

fn check(
    imperfections: &Imperfections,
    exposure: &Exposure,
    pose: Pose,
) -> Result<(), DeviceFault> {
    if !exposure.size_px.iter().all(|side| (1..=LONGEST_SIDE_PX).contains(side)) {
        return Err(DeviceFault::new(format!(
            "the simulated microscope's pictures have sides of 1 to {LONGEST_SIDE_PX} pixels"
        )));
    }
    require("pixel size", &[exposure.pixel_um], SMALLEST_PIXEL_UM)?;
    for (name, value) in [
        ("beam radius", exposure.beam_radius_um),
        ("dose", exposure.electrons_per_px),
        ("gain", exposure.counts_per_electron),
        ("gain spread", exposure.gain_spread),
        ("drift", imperfections.drift_nm_s),
        ("settling time", imperfections.settling_s),
    ] {
        require(name, &[value], 0.0)?;
    }
    let signed: [(_, &[f64]); _] = [
        ("stage position", &[pose.x_mm, pose.y_mm, pose.z_mm, pose.u_deg]),
        ("image shift", &exposure.shift_um),
        ("defocus", &[exposure.defocus_um]),
        ("beam tilt", &exposure.beam_tilt_mrad),
        ("stigmator", &exposure.stigmator_um),
        ("beam position", &exposure.beam_centre_um),
        ("dark level", &[exposure.dark_counts]),
        ("eucentric height", &[imperfections.eucentric_z_um]),
        ("coma-free tilt", &imperfections.coma_free_mrad),
        ("astigmatism", &imperfections.astigmatism_um),
    ];
    signed.into_iter().try_for_each(|(name, values)| require(name, values, -LARGEST))
}

fn require(name: &str, values: &[f64], least: f64) -> Result<(), DeviceFault> {
    if values.iter().all(|value| (least..=LARGEST).contains(value)) {
        return Ok(());
    }
    Err(DeviceFault::new(format!("the simulated microscope's {name} is out of range")))
}
