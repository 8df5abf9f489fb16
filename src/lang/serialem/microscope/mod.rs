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

use super::state::CopyOnWrite;
use crate::format::MicroscopyFacts;
use buffers::Buffers;
use camera::{CameraSet, Detector, FrameNaming, HolePattern, Montage};
use column::Column;
use navigator::Navigator;

/// All that commands can read and change without a request.
#[derive(Clone, Default)]
pub struct MicroscopeState {
    /// The working folder. It is empty until [`MicroscopeState::initialize`].
    pub folder: String,
    pub options: RunOptions,
    pub settings: Settings,
    /// The settings go back to these when the script ends.
    pub kept_settings: Settings,
    pub column: Column,
    pub focusing: FocusState,
    pub tilt_step_deg: f64,
    pub tilt_step_follows_cosine: bool,
    /// The current camera, counting from 0.
    pub camera: usize,
    /// The detectors of the rig's real cameras, each known once it has taken a picture.
    pub detectors: BTreeMap<usize, Detector>,
    pub buffers: Buffers,
    pub stacks: Vec<StackFile>,
    /// The index of the current file in `stacks`.
    pub stack: usize,
    /// The image shift to go back to, while a pattern or a montage is under way.
    pub pattern_origin_um: Option<[f64; 2]>,
    pub last_montage: Option<Montage>,
    pub pattern: HolePattern,
    /// The last file of frames, and how many it has.
    pub last_frames: Option<(String, u32)>,
    pub text_files: BTreeMap<String, TextFile>,
    pub log_file: Option<String>,
    pub navigator: Option<CopyOnWrite<Navigator>>,
    /// The custom times and the times of periodic tasks, in minutes since 2020 began.
    pub timestamps_min: BTreeMap<String, f64>,
    pub warnings_given: Vec<&'static str>,
}

/// What a script can set for the rest of its run. All of it is reset when the script ends.
#[derive(Clone, Default)]
pub struct RunOptions {
    pub suppresses_reports: bool,
    pub is_verbose: bool,
    pub is_unattended: bool,
    pub logs_errors: bool,
    pub may_overwrite: bool,
    pub parses_quotes: bool,
    pub passes_text_arguments: bool,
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

/// The camera sets and user settings, which are put back when a script ends.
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

/// The autofocus's target, and the results of the latest focusing and tuning.
#[derive(Clone, Default)]
pub struct FocusState {
    pub target_um: f64,
    /// The direction in which the beam is tilted, in eighths of a turn.
    pub tilt_direction: f64,
    /// The defocus that was last measured, or the code of the failure.
    pub last: Option<Result<f64, i8>>,
    pub drift_nm_s: Option<[f64; 2]>,
    pub stigmator_needed_um: Option<[f64; 2]>,
    pub beam_tilt_needed_mrad: Option<[f64; 2]>,
}

/// An open image file.
#[derive(Clone)]
pub struct StackFile {
    pub path: String,
    pub sections: u32,
    /// Whether a file of this name has to go before the first section is written.
    pub replaces: bool,
    pub montage: Option<Montage>,
    /// How many montages it holds.
    pub montages: u32,
}

/// An open text file.
#[derive(Clone)]
pub struct TextFile {
    pub path: String,
    pub stays_open: bool,
    /// A file that is open for reading has its text here, and how many bytes have been read.
    pub reading: Option<(Arc<str>, usize)>,
}

impl MicroscopeState {
    pub fn initialize(&mut self, rig: &MicroscopyFacts) {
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
            kept_settings: settings.clone(),
            settings,
            column: rig.microscope.as_ref().map(Column::new).unwrap_or_default(),
            focusing: FocusState { target_um: -1.0, ..FocusState::default() },
            tilt_step_deg: 1.5,
            ..Self::default()
        };
    }

    pub fn start_script(&mut self, now: RigTime) {
        self.kept_settings = self.settings.clone();
        self.options =
            RunOptions { clock_zero_s: now.elapsed().as_secs_f64(), ..RunOptions::default() };
    }

    /// Undoes the changes that only last until the end of a script.
    pub fn end_script(&mut self) {
        let (options, column) = (std::mem::take(&mut self.options), &mut self.column);
        self.settings = self.kept_settings.clone();
        column.defocus_um = options.saved_focus_um.unwrap_or(column.defocus_um);
        column.beam_tilt_mrad = options.saved_beam_tilt_mrad.unwrap_or(column.beam_tilt_mrad);
        column.end_updates();
        self.text_files.retain(|_, file| file.stays_open);
    }

    pub fn abandon_pattern(&mut self) {
        self.column.image_shift_um =
            self.pattern_origin_um.take().unwrap_or(self.column.image_shift_um);
    }

    pub fn end_acquisition(&mut self) {
        if let Some(navigator) = self.navigator.as_mut().filter(|open| open.acquisition.is_some()) {
            navigator.acquisition = None;
        }
    }
}
