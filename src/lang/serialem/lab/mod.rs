//! The instrument as a script knows it: optics, camera sets, buffers, open files and the Navigator.
//!
//! These are plain values. Only a move, a picture or a file takes a request.

pub mod buffers;
pub mod camera;
pub mod column;
pub mod navigator;

use std::collections::BTreeMap;
use std::sync::Arc;

use rigsh_hw::RigTime;

use super::state::Shared;
use crate::format::MicroscopyFacts;
use buffers::Buffers;
use camera::{CameraSet, Detector, FrameNaming, Montage, Pattern};
use column::Column;
use navigator::Navigator;

#[derive(Clone, Default)]
pub struct Lab {
    /// The working folder. It is empty until [`Lab::switch_on`].
    pub folder: String,
    pub manners: Manners,
    pub settings: Settings,
    /// What the settings go back to when the script ends.
    pub kept: Settings,
    pub column: Column,
    pub focusing: Focusing,
    pub tilt_step_deg: f64,
    pub tilt_step_follows_cosine: bool,
    /// Counts from 0.
    pub camera: usize,
    /// Those of the rig's own cameras, once a picture has shown them.
    pub detectors: BTreeMap<usize, Detector>,
    pub buffers: Buffers,
    pub stacks: Vec<Stack>,
    /// Indexes `stacks`.
    pub stack: usize,
    /// The image shift to go back to, while a pattern or a montage is under way.
    pub pattern_home_um: Option<[f64; 2]>,
    pub last_montage: Option<Montage>,
    pub pattern: Pattern,
    /// The last file of frames, and how many it has.
    pub last_frames: Option<(String, u32)>,
    pub text_files: BTreeMap<String, TextFile>,
    pub log_file: Option<String>,
    pub navigator: Option<Shared<Navigator>>,
    /// When things were last done, in minutes of the calendar.
    pub times_min: BTreeMap<String, f64>,
    pub warnings_given: Vec<&'static str>,
}

/// What a script can switch for the rest of its run.
#[derive(Clone, Default)]
pub struct Manners {
    pub is_silent: bool,
    pub is_verbose: bool,
    pub is_unattended: bool,
    pub logs_errors: bool,
    pub may_overwrite: bool,
    pub heeds_quotes: bool,
    pub passes_text: bool,
    pub test_failed: bool,
    pub clock_zero_s: f64,
    pub focus_change_um: Option<[f64; 2]>,
    pub focus_bounds_um: Option<[f64; 2]>,
    pub next_alignment_um: Option<f64>,
    /// How many frames the next picture is the sum of, if not all.
    pub next_frames_summed: Option<u32>,
    pub saved_focus_um: Option<f64>,
    pub saved_beam_tilt_mrad: Option<[f64; 2]>,
    /// The buttons, the interval in hours and the text of the next message on the microscope.
    pub scope_message: Option<(i32, f64, String)>,
}

#[derive(Clone, Default)]
pub struct Settings {
    pub sets: [CameraSet; 7],
    pub frames: FrameNaming,
    /// How many older pictures move down to make room in A.
    pub buffers_rolled: f64,
    pub read_buffer: f64,
    pub drift_protection: f64,
    pub refocus_threshold_um: f64,
    pub focus_offset_um: f64,
    pub aligns_pieces: f64,
    pub loads_maps_unbinned: f64,
}

#[derive(Clone, Default)]
pub struct Focusing {
    pub target_um: f64,
    /// In eighths of a turn.
    pub tilt_direction: f64,
    /// The defocus that was last measured, or the code of the failure.
    pub last: Option<Result<f64, i8>>,
    pub drift_nm_s: Option<[f64; 2]>,
    pub stigmator_needed_um: Option<[f64; 2]>,
    pub beam_tilt_needed_mrad: Option<[f64; 2]>,
}

/// An open image file.
#[derive(Clone)]
pub struct Stack {
    pub path: String,
    pub sections: u32,
    /// Whether a file of this name has to go before the first section is written.
    pub replaces: bool,
    pub montage: Option<Montage>,
    /// How many montages it holds.
    pub montages: u32,
}

#[derive(Clone)]
pub struct TextFile {
    pub path: String,
    pub stays_open: bool,
    /// If it is being read: its text, and how much of that has been.
    pub reading: Option<(Arc<str>, usize)>,
}

impl Lab {
    pub fn switch_on(&mut self, rig: &MicroscopyFacts) {
        if !self.folder.is_empty() {
            return;
        }
        let settings = Settings {
            sets: CameraSet::usual(rig.microscope.is_some()),
            buffers_rolled: 2.0,
            read_buffer: 4.0,
            drift_protection: 1.0,
            refocus_threshold_um: 1.0,
            ..Settings::default()
        };
        *self = Self {
            folder: if rig.folder.is_empty() { "/".into() } else { rig.folder.clone() },
            kept: settings.clone(),
            settings,
            column: rig.microscope.as_ref().map(Column::new).unwrap_or_default(),
            focusing: Focusing { target_um: -1.0, ..Focusing::default() },
            tilt_step_deg: 1.5,
            ..Self::default()
        };
    }

    pub fn start_script(&mut self, now: RigTime) {
        self.kept = self.settings.clone();
        self.manners = Manners { clock_zero_s: now.elapsed().as_secs_f64(), ..Manners::default() };
    }

    /// Puts back what a script has only borrowed.
    pub fn end_script(&mut self) {
        let (manners, column) = (std::mem::take(&mut self.manners), &mut self.column);
        self.settings = self.kept.clone();
        column.defocus_um = manners.saved_focus_um.unwrap_or(column.defocus_um);
        column.beam_tilt_mrad = manners.saved_beam_tilt_mrad.unwrap_or(column.beam_tilt_mrad);
        column.end_updates();
        self.text_files.retain(|_, file| file.stays_open);
    }

    pub fn abandon_pattern(&mut self) {
        self.column.image_shift_um =
            self.pattern_home_um.take().unwrap_or(self.column.image_shift_um);
    }

    pub fn end_acquisition(&mut self) {
        if let Some(navigator) = self.navigator.as_mut().filter(|open| open.acquisition.is_some()) {
            navigator.acquisition = None;
        }
    }
}
