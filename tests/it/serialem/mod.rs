//! SerialEM. In a script given here, ` ; ` stands for a line's end.

mod checking;
mod devices;
mod files;
mod imaging;
mod language;
mod navigator;
mod packages;

use crate::lab::{Lab, Ran};

/// Small pictures keep the tests quick.
pub const SMALL_CAMERA: &str = "[microscope]\nsize_px = [256, 256]\ndetector_pixel_um = 60\n";

impl Lab {
    /// `keys` go under `[microscope]`, and may go on to other sections.
    fn with_microscope(keys: &str) -> Self {
        let lab = Self::new();
        lab.write("rig.toml", format!("{SMALL_CAMERA}{keys}"));
        lab
    }

    #[track_caller]
    fn sem_with(&self, options: &str, script: &str) -> Ran {
        self.write("test.sem", script.replace(" ; ", "\n"));
        self.run_file(&format!("test.sem --seed 7 {options}"))
    }

    #[track_caller]
    fn sem(&self, script: &str) -> Ran {
        self.sem_with("", script)
    }

    /// The numbers that `script` prints, apart from its reports.
    #[track_caller]
    fn numbers(&self, script: &str) -> Vec<f64> {
        let ran = self.sem(&format!("SuppressReports ; {script}"));
        ran.succeeds().out.split_whitespace().map(|word| word.parse().expect(&ran.out)).collect()
    }
}

#[track_caller]
fn sem(script: &str) -> Ran {
    Lab::with_microscope("").sem(script)
}

#[track_caller]
fn assert_near(actual: &[f64], expected: &[f64], tolerance: f64) {
    let is_near = actual.len() == expected.len()
        && actual.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(is_near, "{actual:?} is not within {tolerance} of {expected:?}");
}
