//! Carries out what scripts ask to be done at an easel, off the engine's thread.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use image::{ImageBuffer, Luma};

use super::chores::{Products, Trouble};
use super::disk::{Disk, on_file};
use crate::format::{
    DocumentAction, DocumentInfo, Fault, ImageId, Layer, Metadata, Patch, PatchSamples, Picture,
    PicturePixels, Reply, ScriptPath, SelectionShape,
};
use crate::imaging::Plane;
use crate::imaging::raster::codec::{self, Extras};
use crate::imaging::raster::{self, Canvas, Job, Mask, Sample, WHITE, operators};
use crate::text::path::file_name;

const MOST_DOCUMENTS: usize = 32;

#[derive(Clone)]
pub(super) struct Document {
    canvas: Arc<Canvas>,
    metadata: Metadata,
    extras: Arc<Extras>,
    name: String,
    /// The file that it was read from.
    source: Option<PathBuf>,
}

impl Document {
    pub fn new(canvas: Canvas, name: String) -> Self {
        let (metadata, extras) = Default::default();
        Self { canvas: canvas.into(), metadata, extras, name, source: None }
    }

    /// Counts are doubled until they nearly fill the range, which loses nothing.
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

#[derive(Clone, Default)]
pub(super) struct Easel {
    documents: Vec<Document>,
    /// Indexes `documents`.
    action: Option<usize>,
    /// It stays as it was when it was chosen.
    origin: Option<Arc<Canvas>>,
    /// Without one, all is selected.
    mask: Option<Arc<Mask>>,
    /// The action image before its last change.
    before: Option<Arc<Canvas>>,
    sample: Option<Sample>,
}

/// An easel on its way to becoming the next one.
pub(super) struct Work {
    pub document: Easel,
    pub patches: Vec<Patch>,
    pub id: ImageId,
    pub disk: Disk,
}

/// The same for every spelling of a file that exists.
fn identity(file: &Path) -> PathBuf {
    file.canonicalize().unwrap_or_else(|_| file.to_owned())
}

impl Easel {
    fn document(&self) -> Result<&Document, Fault> {
        self.action.map(|at| &self.documents[at]).ok_or_else(|| {
            Fault::refused("there is no image to work on")
                .help("give --image FILE, or in the console enter :image FILE or :grab".to_owned())
        })
    }

    fn choose(&mut self, at: usize, as_origin: bool) {
        match as_origin {
            true => self.origin = Some(self.documents[at].canvas.clone()),
            false => (self.action, self.mask, self.before) = (Some(at), None, None),
        }
    }

    /// It takes the place of one from the same source, or else of one that is not in use. An
    /// origin leaves the changes to that one alone.
    fn put_up(&mut self, document: Document, as_origin: bool) {
        let alike = self.documents.iter().position(|other| other.source == document.source);
        if as_origin && alike.is_some() {
            self.origin = Some(document.canvas);
            return;
        }
        let spare =
            (self.documents.len() == MOST_DOCUMENTS).then_some(usize::from(self.action == Some(0)));
        let at = alike.or(spare).unwrap_or(self.documents.len());
        self.documents.splice(at..self.documents.len().min(at + 1), [document]);
        self.choose(at, as_origin);
    }

    fn change_to(&mut self, canvas: Canvas) -> Result<(), Fault> {
        let old = self.document()?.canvas.clone();
        self.mask.take_if(|_| old.size() != canvas.size());
        self.before = Some(old);
        self.documents[self.action.unwrap_or_default()].canvas = canvas.into();
        Ok(())
    }

    fn whole_mask(&self) -> Result<Arc<Mask>, Trouble> {
        let [width, height] = self.document()?.canvas.size();
        Ok(self
            .mask
            .clone()
            .map_or_else(|| Mask::filled(width, height, WHITE).map(Arc::new), Ok)?)
    }

    fn absorb(&mut self, patches: &[Patch]) -> Result<(), Trouble> {
        let of = |layer| patches.iter().filter(move |patch| patch.layer == layer);
        if of(Layer::Action).next().is_some() {
            let mut canvas = (*self.document()?.canvas).clone();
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

    fn patch(&self, layer: Layer, corner_px: [u32; 2]) -> Result<Patch, Trouble> {
        let canvas = match (layer, &self.origin) {
            (Layer::Origin, Some(origin)) => origin,
            _ => &self.document()?.canvas,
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

impl Work {
    /// Makes `document` the action image.
    pub fn start_on(
        mut self,
        document: Document,
        products: &mut Products,
    ) -> Result<Reply, Trouble> {
        self.document.absorb(&self.patches)?;
        self.document.put_up(document, false);
        Ok(self.deliver(None, products))
    }

    pub fn carry_out(
        mut self,
        action: DocumentAction,
        products: &mut Products,
    ) -> Result<Reply, Trouble> {
        self.document.absorb(&self.patches)?;
        let mut text_px = None;
        match action {
            DocumentAction::Read { layer, corner_px } => {
                return Ok(Reply::Patch(self.document.patch(layer, corner_px)?));
            }
            DocumentAction::Load { path, as_origin, again } => {
                self.load(&path, as_origin, again)?
            }
            DocumentAction::Write { path, overwrites } => self.write(&path, overwrites)?,
            DocumentAction::Operate { name, arguments, seed } => {
                self.operate(seed, products, |job| operators::apply(&name, job, &arguments))?
            }
            DocumentAction::Convolve { kernel, side, mode } => {
                self.operate(0, products, |job| {
                    Ok(Some(raster::convolve(job, &kernel, side as usize, mode.into())))
                })?
            }
            DocumentAction::Mix { share } => {
                let (now, before) =
                    (&self.document.document()?.canvas, self.document.before.as_ref());
                let before = before.filter(|before| before.size() == now.size());
                let before =
                    before.ok_or("there is no change to mix, or it was one of size".to_owned())?;
                self.document.change_to(raster::mix(before, now, share))?;
            }
            DocumentAction::Select { shape } => {
                self.document.mask =
                    Some(raster::select(&shape, &self.document.document()?.canvas)?.into());
                if let SelectionShape::Text { font, size_px, .. } = &shape {
                    text_px = Some(raster::text_metrics(font, *size_px));
                }
            }
            DocumentAction::SelectAll { weight } => {
                let [width, height] = self.document.document()?.canvas.size();
                self.document.mask = (weight < WHITE)
                    .then(|| Mask::filled(width, height, weight).map(Arc::new))
                    .transpose()?;
            }
            DocumentAction::SoftenSelection { radius_px, share } => {
                self.document.mask = Some(
                    raster::soften(&*self.document.whole_mask()?, radius_px as usize, share).into(),
                );
            }
            DocumentAction::Show => {
                products.pictures.extend(self.document.document().ok().and_then(picture))
            }
            DocumentAction::Grab { .. } | DocumentAction::Adopt { .. } => {
                unreachable!("these start on a new document")
            }
        }
        Ok(self.deliver(text_px, products))
    }

    fn deliver(self, text_px: Option<[f64; 4]>, products: &mut Products) -> Reply {
        let Self { document, id, .. } = self;
        let size_px = |canvas: Option<&Arc<Canvas>>| {
            canvas.map_or([0; 2], |canvas| canvas.size().map(|side| side as u32))
        };
        let (name, metadata) = document
            .document()
            .map(|shown| (shown.name.clone(), shown.metadata.clone()))
            .unwrap_or_default();
        let facts = DocumentInfo {
            id,
            size_px: size_px(document.document().ok().map(|shown| &shown.canvas)),
            origin_px: size_px(document.origin.as_ref()),
            selects_nothing: document
                .mask
                .as_ref()
                .is_some_and(|mask| mask.cells.iter().all(|&weight| weight == 0)),
            name,
            metadata,
            text_px,
        };
        products.document = Some(document);
        Reply::Document(facts.into())
    }

    fn operate(
        &mut self,
        seed: u32,
        products: &Products,
        operation: impl FnOnce(&mut Job) -> Result<Option<Canvas>, String>,
    ) -> Result<(), Trouble> {
        let document = &mut self.document;
        let Document { canvas, mut metadata, .. } = document.document()?.clone();
        let changed = operation(&mut Job {
            image: &canvas,
            origin: document.origin.as_deref(),
            mask: document.mask.as_deref(),
            metadata: &mut metadata,
            sample: &mut document.sample,
            seed: seed.into(),
            cancelled: &products.cancelled,
        })?;
        document.documents[document.action.unwrap_or_default()].metadata = metadata;
        Ok(changed.map_or(Ok(()), |canvas| document.change_to(canvas))?)
    }

    fn load(&mut self, path: &ScriptPath, as_origin: bool, again: bool) -> Result<(), Fault> {
        on_file("read", path, |file| {
            self.disk.note_input(file);
            let source = Some(identity(file));
            if let Some(at) =
                self.document.documents.iter().position(|loaded| loaded.source == source && !again)
            {
                self.document.choose(at, as_origin);
                return Ok(());
            }
            let (canvas, metadata, extras) = codec::decode(&self.disk.read(file)?)?;
            let name = file_name(&path.written).to_owned();
            self.document.put_up(
                Document { canvas: canvas.into(), metadata, extras: extras.into(), name, source },
                as_origin,
            );
            Ok(())
        })
    }

    fn write(&self, path: &ScriptPath, overwrites: bool) -> Result<(), Fault> {
        let Document { canvas, metadata, extras, .. } = self.document.document()?;
        on_file("write", path, |file| {
            if !overwrites && self.disk.is_input(file) {
                return Err("it is one of the inputs; --overwrite allows that".into());
            }
            let extension = file.extension().unwrap_or_default().to_string_lossy();
            self.disk.replace(file, &codec::encode(canvas, metadata, extras, &extension)?)
        })
    }
}

fn picture(Document { canvas, name, .. }: &Document) -> Option<Picture> {
    let pixels =
        PicturePixels::whole(&raster::thumbnail(canvas, PicturePixels::PREVIEW_PX as usize).into())
            .ok()?;
    let histogram = Some(raster::histogram(canvas));
    Some(Picture {
        histogram,
        ..Picture::new(format!("{name} {}×{}", canvas.width, canvas.height), pixels)
    })
}
