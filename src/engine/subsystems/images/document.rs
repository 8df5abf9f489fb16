//! An image document: the images that a script is editing, and its selection.

use std::path::PathBuf;
use std::sync::Arc;

use image::{ImageBuffer, Luma};

use crate::engine::jobs::JobError;
use crate::format::{Fault, Layer, Metadata, Patch, PatchSamples};
use crate::imaging::Plane;
use crate::imaging::raster::codec::PreservedTags;
use crate::imaging::raster::{Canvas, ColourSample, Mask, WHITE};

const MOST_IMAGES: usize = 32;

/// One of the images that a document holds.
#[derive(Clone)]
pub struct LoadedImage {
    pub(super) canvas: Arc<Canvas>,
    pub(super) metadata: Metadata,
    pub(super) extras: Arc<PreservedTags>,
    pub(super) name: String,
    /// The file that the image was read from.
    pub(super) source: Option<PathBuf>,
}

impl LoadedImage {
    pub fn new(canvas: Canvas, name: String) -> Self {
        let (metadata, extras) = Default::default();
        Self { canvas: canvas.into(), metadata, extras, name, source: None }
    }

    /// Converts a detector's counts. They are doubled until they nearly fill the range, which loses nothing.
    pub fn of_counts(plane: &Plane, name: &str) -> Result<Self, String> {
        let most = plane.statistics().max.max(1.0);
        let factor = (f64::from(WHITE) / most).log2().floor().exp2();
        let mut canvas = Canvas::filled(plane.width, plane.height, [WHITE; 4])?;
        for (pixel, &counts) in canvas.cells.iter_mut().zip(&plane.values) {
            pixel[..3].fill((f64::from(counts) * factor).round() as u16);
        }
        Ok(Self::new(canvas, format!("buffer {} x {factor}", name.to_uppercase())))
    }
}

/// The images that a script has loaded for editing, with its selection and its last sample.
#[derive(Clone, Default)]
pub struct ImageDocument {
    pub(super) images: Vec<LoadedImage>,
    /// The index of the image that operators work on.
    pub(super) action: Option<usize>,
    /// The second operand of some operators. It stays as it was when it was chosen.
    pub(super) origin: Option<Arc<Canvas>>,
    /// The selection. Without a mask, everything is selected.
    pub(super) mask: Option<Arc<Mask>>,
    /// The action image before its last change.
    pub(super) before: Option<Arc<Canvas>>,
    pub(super) sample: Option<ColourSample>,
}

impl ImageDocument {
    pub(super) fn action_image(&self) -> Result<&LoadedImage, Fault> {
        self.action.map(|at| &self.images[at]).ok_or_else(|| {
            Fault::refused("there is no image to work on")
                .help("give --image FILE, or in the console enter :image FILE or :grab".to_owned())
        })
    }

    pub(super) fn choose(&mut self, at: usize, as_origin: bool) {
        match as_origin {
            true => self.origin = Some(self.images[at].canvas.clone()),
            false => (self.action, self.mask, self.before) = (Some(at), None, None),
        }
    }

    /// Adds `image` in place of one from the same file, or else of one that is not in use. Loading
    /// a file as the origin leaves the changes that were made to it alone.
    pub(super) fn add(&mut self, image: LoadedImage, as_origin: bool) {
        let same_source = self.images.iter().position(|other| other.source == image.source);
        if as_origin && same_source.is_some() {
            self.origin = Some(image.canvas);
            return;
        }
        let spare =
            (self.images.len() == MOST_IMAGES).then_some(usize::from(self.action == Some(0)));
        let at = same_source.or(spare).unwrap_or(self.images.len());
        self.images.splice(at..self.images.len().min(at + 1), [image]);
        self.choose(at, as_origin);
    }

    pub(super) fn change_to(&mut self, canvas: Canvas) -> Result<(), Fault> {
        let old = self.action_image()?.canvas.clone();
        self.mask.take_if(|_| old.size() != canvas.size());
        self.before = Some(old);
        self.images[self.action.unwrap_or_default()].canvas = canvas.into();
        Ok(())
    }

    pub(super) fn whole_mask(&self) -> Result<Arc<Mask>, JobError> {
        let [width, height] = self.action_image()?.canvas.size();
        Ok(self
            .mask
            .clone()
            .map_or_else(|| Mask::filled(width, height, WHITE).map(Arc::new), Ok)?)
    }

    pub(super) fn apply_patches(&mut self, patches: &[Patch]) -> Result<(), JobError> {
        let of = |layer| patches.iter().filter(move |patch| patch.layer == layer);
        if of(Layer::Action).next().is_some() {
            let mut canvas = (*self.action_image()?.canvas).clone();
            let row_length = 4 * canvas.width;
            of(Layer::Action)
                .for_each(|patch| paste(patch, canvas.cells.as_flattened_mut(), row_length));
            self.change_to(canvas)?;
        }
        if of(Layer::Mask).next().is_some() {
            let mut mask = Arc::unwrap_or_clone(self.whole_mask()?);
            of(Layer::Mask).for_each(|patch| paste(patch, &mut mask.cells, mask.width));
            self.mask = Some(mask.into());
        }
        Ok(())
    }

    pub(super) fn patch(&self, layer: Layer, corner_px: [u32; 2]) -> Result<Patch, JobError> {
        let canvas = match (layer, &self.origin) {
            (Layer::Origin, Some(origin)) => origin,
            _ => &self.action_image()?.canvas,
        };
        let [left, top] = corner_px.map(|px| px as usize);
        let side =
            |whole: usize, from| whole.saturating_sub(from).min(Patch::SIDE_PX as usize) as u32;
        let (width, height, channels) =
            (side(canvas.width, left), side(canvas.height, top), layer.channels());
        let samples = ImageBuffer::from_fn(width * channels as u32, height, |column, row| {
            let (x, y) = (left + column as usize / channels, top + row as usize);
            Luma([match layer {
                Layer::Mask => self.mask.as_ref().map_or(WHITE, |mask| mask.at(x, y)),
                _ => canvas.at(x, y)[column as usize % 4],
            }])
        });
        Ok(Patch { layer, corner_px, samples: PatchSamples(samples.into()) })
    }
}

fn paste(
    Patch { layer, corner_px: [left, top], samples: PatchSamples(samples) }: &Patch,
    whole: &mut [u16],
    row_length: usize,
) {
    let (start, length) = (*left as usize * layer.channels(), samples.width() as usize);
    for (row, new) in whole.chunks_mut(row_length).skip(*top as usize).zip(samples.chunks(length)) {
        row[start..start + length].copy_from_slice(new);
    }
}
