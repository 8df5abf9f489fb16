//! Keeps the images that scripts hold by number, and serves their requests about them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use parking_lot::Mutex;
use rigsh_hw::microscope::{Exposure, SimulatedMicroscope};

use super::Engine;
use super::chores::{Products, Stake, Trouble};
use super::darkroom::Shot;
use super::document::{self, Document, Easel};
use super::retouching::{self, Work};
use crate::format::{
    CameraConfig, DocumentAction, Fault, ImageAction, ImageId, ImageInfo, NoticeLevel, Orientation,
    Patch, Picture, PicturePixels, Reply, TaskId,
};
use crate::imaging::Plane;
use crate::imaging::raster::codec;
use crate::rig::Rig;
use crate::text::quoted;
use crate::vm::Vm;

#[derive(Clone)]
pub(super) struct Held {
    pub plane: Arc<Plane>,
    pub pixel_nm: f64,
}

impl Held {
    pub fn picture(&self, title: String, pixels: PicturePixels) -> Picture {
        let sides_px = [self.plane.width, self.plane.height];
        let field_mm = sides_px.map(|side_px| side_px as f64 * self.pixel_nm * 1e-6);
        let field_mm = (self.pixel_nm > 0.0).then_some(field_mm);
        Picture { field_mm, ..Picture::new(title, pixels) }
    }

    /// Hands it to the engine as image `id`.
    pub fn deliver(self, id: ImageId, products: &mut Products) -> Reply {
        let size_px = [self.plane.width as u32, self.plane.height as u32];
        products.plane = Some(Arc::unwrap_or_clone(self.plane));
        Reply::Image(ImageInfo { id, size_px, pixel_nm: self.pixel_nm })
    }
}

pub(super) struct Gallery {
    images: BTreeMap<ImageId, Held>,
    easels: BTreeMap<ImageId, Easel>,
    /// Each task's newest image, of which it may not have heard yet.
    newest: BTreeMap<TaskId, ImageId>,
    numbered: u64,
    microscope: Option<Arc<Mutex<SimulatedMicroscope>>>,
    /// Those that wait for the stage to come to rest.
    waiting: BTreeMap<TaskId, Photograph>,
}

enum Photograph {
    Exposure(Exposure),
    Capture { camera: String },
    Grab { camera: String, work: document::Work },
}

impl Gallery {
    pub fn new(rig: &Rig, seed: u64) -> Self {
        let switch_on = |flaws| Arc::new(Mutex::new(SimulatedMicroscope::new(flaws, seed)));
        Self {
            images: BTreeMap::new(),
            easels: BTreeMap::new(),
            newest: BTreeMap::new(),
            numbered: 0,
            microscope: rig.microscopy.microscope.as_ref().map(|_| switch_on(rig.flaws)),
            waiting: BTreeMap::new(),
        }
    }

    pub fn hang(&mut self, task: TaskId, image: ImageInfo, plane: Plane, vm: &Vm) {
        self.images.insert(image.id, Held { plane: plane.into(), pixel_nm: image.pixel_nm });
        self.tidy(task, image.id, vm);
    }

    pub fn keep_easel(&mut self, task: TaskId, id: ImageId, document: Easel, vm: &Vm) {
        self.easels.insert(id, document);
        self.tidy(task, id, vm);
    }

    fn tidy(&mut self, task: TaskId, newest: ImageId, vm: &Vm) {
        self.newest.insert(task, newest);
        self.drop_unused(vm);
    }

    /// Drops all that nobody holds any more. That cannot be known while a workspace is away.
    pub fn drop_unused(&mut self, vm: &Vm) {
        if vm.has_workspace_away() {
            return;
        }
        let held: BTreeSet<ImageId> = vm.images().chain(self.newest.values().copied()).collect();
        self.images.retain(|id, _| held.contains(id));
        self.easels.retain(|id, _| held.contains(id));
    }

    pub fn forget(&mut self, task: TaskId) {
        self.newest.remove(&task);
        self.waiting.remove(&task);
    }

    pub fn forget_all(&mut self) {
        self.newest.clear();
        self.waiting.clear();
    }

    fn next_id(&mut self) -> ImageId {
        self.numbered += 1;
        ImageId(self.numbered)
    }
}

impl Engine {
    pub(super) fn take_on_image(&mut self, task: TaskId, action: ImageAction) {
        let photograph = match action {
            ImageAction::Expose(exposure) => Photograph::Exposure(exposure),
            ImageAction::Capture { camera } => Photograph::Capture { camera },
            other => return self.retouch(task, other),
        };
        self.gallery.waiting.insert(task, photograph);
    }

    pub(super) fn take_on_easel(
        &mut self,
        task: TaskId,
        document: Option<ImageId>,
        patches: Vec<Patch>,
        action: DocumentAction,
    ) {
        let document =
            document.and_then(|id| self.gallery.easels.get(&id)).cloned().unwrap_or_default();
        let work = document::Work {
            document,
            patches,
            id: self.gallery.next_id(),
            disk: self.disk.clone(),
        };
        match action {
            DocumentAction::Grab { camera } => {
                _ = self.gallery.waiting.insert(task, Photograph::Grab { camera, work })
            }
            DocumentAction::Adopt { name } => {
                let held = self
                    .machine
                    .vm
                    .image_named(&name)
                    .and_then(|id| self.gallery.images.get(&id))
                    .cloned();
                self.chores.start_blocking(task, Stake::None, move |products| {
                    let held = held.ok_or_else(|| {
                        format!("there is no image in a buffer {}", quoted(&name))
                    })?;
                    work.start_on(Document::of_counts(&held.plane, &name)?, products).map(Some)
                });
            }
            action => {
                let stake = if matches!(action, DocumentAction::Write { .. }) {
                    Stake::File
                } else {
                    Stake::None
                };
                self.chores.start_blocking(task, stake, move |products| {
                    work.carry_out(action, products).map(Some)
                });
            }
        }
    }

    fn retouch(&mut self, task: TaskId, action: ImageAction) {
        let stake = if action.written_file().is_some() { Stake::File } else { Stake::None };
        let reads = matches!(action, ImageAction::Read { .. } | ImageAction::Stitch { .. });
        if reads && self.disk.has_forgotten() {
            self.notice(NoticeLevel::Assumption, "images written after the first GiB were black");
        }
        let (id, images) = (self.gallery.next_id(), self.gallery.images.clone());
        let work = Work { id, images, disk: self.disk.clone() };
        self.chores.start_blocking(task, stake, move |products| {
            retouching::carry_out(&work, action, products).map(Some)
        });
    }

    /// Only while the stage is at rest.
    pub(super) fn serve_exposures(&mut self) {
        while let Some((task, action)) = self.gallery.waiting.pop_first() {
            let begun = match action {
                Photograph::Exposure(exposure) => self.expose(task, exposure),
                Photograph::Capture { camera } => self.capture(task, camera),
                Photograph::Grab { camera, work } => self.grab(task, camera, work),
            };
            self.reply_if_ready(task, begun.map(|()| None));
        }
    }

    fn plain_shot(&mut self, camera: String) -> Result<Shot, Fault> {
        self.shot(&CameraConfig { camera, field_mm: None, orientation: Orientation::default() })
    }

    fn grab(&mut self, task: TaskId, camera: String, work: document::Work) -> Result<(), Fault> {
        let shot = self.plain_shot(camera)?;
        self.chores.start_blocking(task, Stake::None, move |products| {
            let canvas = codec::of_frame(&shot.take(&mut products.pictures)?)?;
            work.start_on(Document::new(canvas, shot.name), products).map(Some)
        });
        Ok(())
    }

    fn capture(&mut self, task: TaskId, camera: String) -> Result<(), Fault> {
        let (shot, id) = (self.plain_shot(camera)?, self.gallery.next_id());
        self.chores.start_blocking(task, Stake::None, move |products| {
            let plane = Plane::of_counts(&shot.take(&mut products.pictures)?);
            let pixel_nm = shot.field_mm.map_or(0.0, |[mm, _]| mm * 1e6 / plane.width as f64);
            Ok(Some(Held { plane: plane.into(), pixel_nm }.deliver(id, products)))
        });
        Ok(())
    }

    fn expose(&mut self, task: TaskId, exposure: Exposure) -> Result<(), Fault> {
        let microscope = self.gallery.microscope.clone();
        let microscope = microscope.ok_or_else(|| Fault::refused("the rig has no microscope"))?;
        let (pose, moved, now) = (self.stage.pose(), self.stage.last_moved(), self.now);
        let (id, dry_run) = (self.gallery.next_id(), self.settings.dry_run);
        self.chores.start_blocking(task, Stake::None, move |products| {
            let frame = microscope.lock().expose(&exposure, pose, moved, now);
            let frame = frame.map_err(|fault| Trouble::from(fault.to_string()))?;
            let held =
                Held { plane: Plane::of_counts(&frame).into(), pixel_nm: exposure.pixel_um * 1e3 };
            if !dry_run {
                products
                    .pictures
                    .push(held.picture("microscope".into(), PicturePixels::whole(&frame)?));
            }
            Ok(Some(held.deliver(id, products)))
        });
        Ok(())
    }
}
