//! Carries out what scripts ask to be done with an image document, off the engine's thread.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::StoreItem;
use super::document::{ImageDocument, LoadedImage};
use crate::engine::jobs::{JobError, JobOutput};
use crate::engine::subsystems::files::{Disk, with_script_file};
use crate::format::{
    DocumentAction, DocumentInfo, Fault, ImageId, Patch, Picture, PicturePixels, Reply, ScriptPath,
    SelectionShape,
};
use crate::imaging::raster::codec;
use crate::imaging::raster::{self, Canvas, Mask, OperatorContext, WHITE, operators};
use crate::text::path::file_name;

/// Makes a new version of a document.
pub struct DocumentJob {
    pub document: ImageDocument,
    pub patches: Vec<Patch>,
    pub id: ImageId,
    pub disk: Disk,
}

/// Gives the same path for every spelling of a file that exists.
fn canonical_path(file: &Path) -> PathBuf {
    file.canonicalize().unwrap_or_else(|_| file.to_owned())
}

impl DocumentJob {
    /// Makes `image` the action image.
    pub fn start_on(
        mut self,
        image: LoadedImage,
        output: &mut JobOutput,
    ) -> Result<Reply, JobError> {
        self.document.apply_patches(&self.patches)?;
        self.document.add(image, false);
        Ok(self.deliver(None, output))
    }

    pub fn carry_out(
        mut self,
        action: DocumentAction,
        output: &mut JobOutput,
    ) -> Result<Reply, JobError> {
        self.document.apply_patches(&self.patches)?;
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
                self.operate(seed, output, |job| operators::apply(&name, job, &arguments))?
            }
            DocumentAction::Convolve { kernel, side, mode } => self.operate(0, output, |job| {
                Ok(Some(raster::convolve(job, &kernel, side as usize, mode.into())))
            })?,
            DocumentAction::Mix { share } => {
                let (now, before) =
                    (&self.document.action_image()?.canvas, self.document.before.as_ref());
                let before = before.filter(|before| before.size() == now.size());
                let before =
                    before.ok_or("there is no change to mix, or it was one of size".to_owned())?;
                self.document.change_to(raster::mix(before, now, share))?;
            }
            DocumentAction::Select { shape } => {
                self.document.mask =
                    Some(raster::select(&shape, &self.document.action_image()?.canvas)?.into());
                if let SelectionShape::Text { font, size_px, .. } = &shape {
                    text_px = Some(raster::text_metrics(font, *size_px));
                }
            }
            DocumentAction::SelectAll { weight } => {
                let [width, height] = self.document.action_image()?.canvas.size();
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
                output.pictures.extend(self.document.action_image().ok().and_then(picture))
            }
            DocumentAction::Grab { .. } | DocumentAction::ImportBuffer { .. } => {
                unreachable!("these start on a new document")
            }
        }
        Ok(self.deliver(text_px, output))
    }

    fn deliver(self, text_px: Option<[f64; 4]>, output: &mut JobOutput) -> Reply {
        let Self { document, id, .. } = self;
        let size_px = |canvas: Option<&Arc<Canvas>>| {
            canvas.map_or([0; 2], |canvas| canvas.size().map(|side| side as u32))
        };
        let (name, metadata) = document
            .action_image()
            .map(|shown| (shown.name.clone(), shown.metadata.clone()))
            .unwrap_or_default();
        let info = DocumentInfo {
            id,
            size_px: size_px(document.action_image().ok().map(|shown| &shown.canvas)),
            origin_px: size_px(document.origin.as_ref()),
            selects_nothing: document
                .mask
                .as_ref()
                .is_some_and(|mask| mask.cells.iter().all(|&weight| weight == 0)),
            name,
            metadata,
            text_px,
        };
        output.stored = Some((id, StoreItem::Document(document)));
        Reply::Document(info.into())
    }

    fn operate(
        &mut self,
        seed: u32,
        output: &JobOutput,
        operation: impl FnOnce(&mut OperatorContext) -> Result<Option<Canvas>, String>,
    ) -> Result<(), JobError> {
        let document = &mut self.document;
        let LoadedImage { canvas, mut metadata, .. } = document.action_image()?.clone();
        let changed = operation(&mut OperatorContext {
            image: &canvas,
            origin: document.origin.as_deref(),
            mask: document.mask.as_deref(),
            metadata: &mut metadata,
            sample: &mut document.sample,
            seed: seed.into(),
            cancelled: &output.cancelled,
        })?;
        document.images[document.action.unwrap_or_default()].metadata = metadata;
        Ok(changed.map_or(Ok(()), |canvas| document.change_to(canvas))?)
    }

    fn load(&mut self, path: &ScriptPath, as_origin: bool, again: bool) -> Result<(), Fault> {
        with_script_file("read", path, |file| {
            self.disk.note_input(file);
            let source = Some(canonical_path(file));
            if let Some(at) =
                self.document.images.iter().position(|loaded| loaded.source == source && !again)
            {
                self.document.choose(at, as_origin);
                return Ok(());
            }
            let (canvas, metadata, extras) = codec::decode(&self.disk.read(file)?)?;
            let name = file_name(&path.written).to_owned();
            self.document.add(
                LoadedImage {
                    canvas: canvas.into(),
                    metadata,
                    extras: extras.into(),
                    name,
                    source,
                },
                as_origin,
            );
            Ok(())
        })
    }

    fn write(&self, path: &ScriptPath, overwrites: bool) -> Result<(), Fault> {
        let LoadedImage { canvas, metadata, extras, .. } = self.document.action_image()?;
        with_script_file("write", path, |file| {
            if !overwrites && self.disk.is_input(file) {
                return Err("it is one of the inputs; --overwrite allows that".into());
            }
            let extension = file.extension().unwrap_or_default().to_string_lossy();
            self.disk.replace(file, &codec::encode(canvas, metadata, extras, &extension)?)
        })
    }
}

fn picture(LoadedImage { canvas, name, .. }: &LoadedImage) -> Option<Picture> {
    let pixels = PicturePixels::lossless(
        &raster::thumbnail(canvas, PicturePixels::PREVIEW_PX as usize).into(),
    )
    .ok()?;
    let histogram = Some(raster::histogram(canvas));
    Some(Picture {
        histogram,
        ..Picture::new(format!("{name} {}×{}", canvas.width, canvas.height), pixels)
    })
}
