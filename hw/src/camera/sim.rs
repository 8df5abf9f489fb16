//! The simulated camera. Edges and texture are blurred by formula, so no position is rounded.

use std::f64::consts::TAU;

use image::GrayImage;

use super::scene::BLUR_REACH;
use super::{Camera, Frame, Mark, Scene, View};
use crate::DeviceFault;
use crate::random::Random;

const TABLE_BRIGHTNESS: f32 = 0.25;
/// The blur of a focused image, which also keeps its edges from aliasing.
const FOCUSED_BLUR_PX: f64 = 0.6;
const BLUR_PER_DEFOCUS: f64 = 0.05;
const WAVES: u32 = 24;
const WAVE_AMPLITUDE: f64 = 0.004;
const WAVELENGTHS_MM: [f64; 2] = [0.015, 1.5];

/// Draws a [`Scene`] in grey. The same seed and the same calls give the same frames.
#[derive(Debug)]
pub struct SimulatedCamera {
    scene: Scene,
    size_px: [u32; 2],
    texture: Vec<Wave>,
    random: Random,
}

#[derive(Debug)]
struct Wave {
    radians_per_mm: [f64; 2],
    phase: f64,
}

/// Where on the table each column and row of pixels lies.
struct Grid {
    columns_mm: Vec<f64>,
    rows_mm: Vec<f64>,
    blur_mm: f64,
}

impl SimulatedCamera {
    /// The most pixels that a frame has along either side.
    pub const LONGEST_SIDE_PX: u32 = 8192;

    /// `seed` decides the texture and the noise. `size_px` is clamped to what can be drawn.
    pub fn new(scene: Scene, size_px: [u32; 2], seed: u64) -> Self {
        let mut random = Random::new(seed);
        let [shortest, longest] = WAVELENGTHS_MM;
        let wave = |index: u32| {
            // Squaring favours the fine detail that focusing needs.
            let rank = ((f64::from(index) + random.fraction()) / f64::from(WAVES)).powi(2);
            let frequency = TAU / (shortest * libm::pow(longest / shortest, rank));
            let (sin, cos) = libm::sincos(TAU * random.fraction());
            Wave {
                radians_per_mm: [frequency * cos, frequency * sin],
                phase: TAU * random.fraction(),
            }
        };
        let texture = (0..WAVES).map(wave).collect();
        let size_px = size_px.map(|side| side.clamp(1, Self::LONGEST_SIDE_PX));
        Self { scene, size_px, texture, random }
    }

    fn grid(&self, view: &View) -> Grid {
        let pixel_mm = [0, 1].map(|axis| view.field_mm[axis] / f64::from(self.size_px[axis]));
        let centres = |axis: usize, middle_mm: f64| {
            let count = self.size_px[axis];
            let offset_px = |index| f64::from(index) + 0.5 - f64::from(count) / 2.0;
            (0..count).map(|index| middle_mm + offset_px(index) * pixel_mm[axis]).collect()
        };
        let defocus_mm = self.scene.focus_z_mm.map_or(0.0, |focus| view.pose.z_mm - focus);
        Grid {
            columns_mm: centres(0, view.pose.x_mm),
            rows_mm: centres(1, view.pose.y_mm),
            blur_mm: libm::hypot(
                FOCUSED_BLUR_PX * pixel_mm[0].max(pixel_mm[1]),
                BLUR_PER_DEFOCUS * defocus_mm,
            ),
        }
    }
}

impl Camera for SimulatedCamera {
    fn capture(&mut self, view: &View) -> Result<Frame, DeviceFault> {
        if !view.field_mm.iter().all(|side| side.is_finite() && *side > 0.0) {
            return Err(DeviceFault::new("the simulated camera's field of view must be above 0"));
        }
        let grid = self.grid(view);
        let mut values = vec![TABLE_BRIGHTNESS; grid.columns_mm.len() * grid.rows_mm.len()];
        self.scene.marks.iter().for_each(|mark| grid.draw_mark(mark, &mut values));
        self.texture.iter().for_each(|wave| grid.draw_wave(wave, &mut values));
        let gain = (2.0 * 255.0 * view.light.clamp(0.0, 1.0)) as f32;
        let noise = (255.0 * self.scene.noise) as f32;
        let mut image = GrayImage::new(self.size_px[0], self.size_px[1]);
        for (pixel, value) in image.iter_mut().zip(values) {
            *pixel = (value * gain + noise * self.random.normal() + 0.5) as u8;
        }
        Ok(image.into())
    }
}

impl Grid {
    fn draw_mark(&self, mark: &Mark, values: &mut [f32]) {
        let reach_mm =
            libm::hypot(mark.size_mm[0], mark.size_mm[1]) / 2.0 + BLUR_REACH * self.blur_mm;
        let near = |centres: &[f64], at_mm: f64| {
            centres.partition_point(|centre| *centre < at_mm - reach_mm)
                ..centres.partition_point(|centre| *centre < at_mm + reach_mm)
        };
        let columns = near(&self.columns_mm, mark.at_mm[0]);
        let (sin, cos) = libm::sincos(mark.angle_deg.to_radians());
        for row in near(&self.rows_mm, mark.at_mm[1]) {
            for column in columns.clone() {
                let (x, y) =
                    (self.columns_mm[column] - mark.at_mm[0], self.rows_mm[row] - mark.at_mm[1]);
                let coverage = mark.coverage([x * cos + y * sin, y * cos - x * sin], self.blur_mm);
                let value = &mut values[row * self.columns_mm.len() + column];
                *value += (mark.brightness as f32 - *value) * coverage as f32;
            }
        }
    }

    /// The sine of a sum splits into a column's part and a row's, so no pixel needs its own.
    fn draw_wave(&self, wave: &Wave, values: &mut [f32]) {
        let [along_x, along_y] = wave.radians_per_mm;
        let damping = libm::exp(-(libm::hypot(along_x, along_y) * self.blur_mm).powi(2) / 2.0);
        let part =
            |(sin, cos): (f64, f64), scale: f64| ((sin * scale) as f32, (cos * scale) as f32);
        if damping < 0.01 {
            return;
        }
        let (sines, cosines): (Vec<f32>, Vec<f32>) =
            self.columns_mm.iter().map(|x| part(libm::sincos(along_x * x), 1.0)).unzip();
        for (row, y) in values.chunks_exact_mut(sines.len()).zip(&self.rows_mm) {
            let (sin, cos) = part(libm::sincos(along_y * y + wave.phase), WAVE_AMPLITUDE * damping);
            for ((value, column_sin), column_cos) in row.iter_mut().zip(&sines).zip(&cosines) {
                *value += column_sin * cos + column_cos * sin;
            }
        }
    }
}
