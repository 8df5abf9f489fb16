//! How pictures are to be taken: parameter sets, montages and patterns of shots.

use super::column;

pub const SET_LETTERS: &str = "VFTRPSM";
pub const SET_NAMES: [&str; 7] =
    ["View", "Focus", "Trial", "Record", "Preview", "Search", "Mont-map"];
pub const PREVIEW: usize = 4;
pub const SEARCH: usize = 5;

/// Returns the low-dose area that a set is taken in.
pub fn area_of(set: usize) -> usize {
    match set {
        SEARCH => column::SEARCH,
        _ => set.min(column::RECORD),
    }
}

/// A camera's size and scale, without binning.
#[derive(Clone, Copy)]
pub struct Detector {
    pub size_px: [u32; 2],
    /// The size of a pixel on the specimen, or 0 if that is not known.
    pub pixel_nm: f64,
}

impl Detector {
    pub fn width_um(&self) -> f64 {
        f64::from(self.size_px[0]) * self.pixel_nm / 1e3
    }
}

/// The parameters of one kind of exposure, such as View or Record.
#[derive(Clone, Copy, Default)]
pub struct CameraSet {
    pub exposure_s: f64,
    pub settling_s: f64,
    pub binning: u32,
    /// The corner and the size in unbinned pixels, unless it is the whole detector.
    pub area_px: Option<([u32; 2], [u32; 2])>,
    /// 0 is raw, 1 has the dark level taken off, and 2 has the gain evened out too.
    pub processing: u8,
    pub read_mode: u8,
    pub frame_time_s: f64,
    pub fractionates: bool,
    pub saves_frames: bool,
}

impl CameraSet {
    pub fn usual(is_microscope: bool) -> [Self; 7] {
        let sets = [(0.5, 2), (0.5, 2), (0.5, 2), (1.0, 1), (0.1, 4), (0.2, 2), (0.5, 1)];
        sets.map(|(exposure_s, binning)| Self {
            exposure_s,
            binning: if is_microscope { binning } else { 1 },
            processing: 2,
            frame_time_s: 0.1,
            ..Self::default()
        })
    }

    /// Returns the area's corner and size, cut to the detector and to whole binned pixels.
    pub fn area_on(&self, detector_px: [u32; 2]) -> ([u32; 2], [u32; 2]) {
        let (corner, size) = self.area_px.unwrap_or(([0; 2], detector_px));
        let size = [0, 1]
            .map(|axis| (size[axis].min(detector_px[axis]) / self.binning).max(1) * self.binning);
        ([0, 1].map(|axis| corner[axis].min(detector_px[axis].saturating_sub(size[axis]))), size)
    }

    pub fn centre_on(&mut self, detector_px: [u32; 2], size_px: [u32; 2]) {
        self.area_px =
            Some(([0, 1].map(|axis| detector_px[axis].saturating_sub(size_px[axis]) / 2), size_px));
    }
}

/// Where the frames of an exposure are saved, and under which names.
#[derive(Clone, Default)]
pub struct FrameNaming {
    /// Without a folder, frames go into the working folder.
    pub folder: Option<String>,
    pub base: String,
    pub names_files: bool,
    pub names_folder: bool,
}

/// The layout of a montage, and how it is taken. Sizes are in binned pixels.
#[derive(Clone, Copy)]
pub struct Montage {
    pub pieces: [u32; 2],
    pub frame_px: [u32; 2],
    pub overlap_px: [u32; 2],
    pub binning: u32,
    pub moves_stage: bool,
    pub correlates: bool,
}

impl Montage {
    pub fn count(&self) -> u32 {
        self.pieces[0] * self.pieces[1]
    }

    /// Returns a piece's column and row. Pieces are taken column by column, from the bottom up.
    pub fn cell(&self, piece: u32) -> [u32; 2] {
        [piece / self.pieces[1], piece % self.pieces[1]]
    }

    /// Returns a piece's corner, measured from the bottom left as in an `.mdoc`.
    pub fn coordinates_px(&self, piece: u32) -> [u32; 2] {
        [0, 1].map(|axis| self.cell(piece)[axis] * (self.frame_px[axis] - self.overlap_px[axis]))
    }

    /// Returns the offset of a piece's middle from the montage's, with y going down.
    pub fn offset_px(&self, piece: u32) -> [f64; 2] {
        let (own, last) = (self.coordinates_px(piece), self.coordinates_px(self.count() - 1));
        let [x, y] = [0, 1].map(|axis| f64::from(own[axis]) - f64::from(last[axis]) / 2.0);
        [x, -y]
    }
}

/// The holes that `MultipleRecords` visits.
#[derive(Clone, Default)]
pub struct HolePattern {
    /// The image shift to each hole. Without any, there is only the one in view.
    pub holes_um: Vec<[f64; 2]>,
    pub last_hole_um: Option<[f64; 2]>,
}

impl HolePattern {
    pub const SHOTS_AROUND: u32 = 4;
    pub const RADIUS_UM: f64 = 0.3;

    pub fn holes(&self) -> usize {
        self.holes_um.len().max(1)
    }
}
