//! Keeps the images and documents that scripts hold by their ids.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::document::ImageDocument;
use crate::engine::jobs::JobOutput;
use crate::format::{ImageId, ImageInfo, Picture, PicturePixels, Reply, TaskId};
use crate::imaging::Plane;
use crate::vm::Vm;

/// A grey image, which never changes.
#[derive(Clone)]
pub struct StoredImage {
    pub plane: Arc<Plane>,
    /// The width of a pixel on the specimen, or 0 if that is not known.
    pub pixel_nm: f64,
}

impl StoredImage {
    pub fn picture(&self, title: String, pixels: PicturePixels) -> Picture {
        let sides_px = [self.plane.width, self.plane.height];
        let field_mm = sides_px.map(|side_px| side_px as f64 * self.pixel_nm * 1e-6);
        let field_mm = (self.pixel_nm > 0.0).then_some(field_mm);
        Picture { field_mm, ..Picture::new(title, pixels) }
    }

    /// Has the engine store the image as `id`, and gives the reply that names it.
    pub fn deliver(self, id: ImageId, output: &mut JobOutput) -> Reply {
        let size_px = [self.plane.width as u32, self.plane.height as u32];
        let info = ImageInfo { id, size_px, pixel_nm: self.pixel_nm };
        output.stored = Some((id, StoreItem::Image(self)));
        Reply::Image(info)
    }
}

/// Something that a job has made for the store.
pub enum StoreItem {
    Image(StoredImage),
    Document(ImageDocument),
}

/// The pixels behind the ids that the VM holds.
#[derive(Default)]
pub struct ImageStore {
    pub(super) images: BTreeMap<ImageId, StoredImage>,
    pub(super) documents: BTreeMap<ImageId, ImageDocument>,
    /// Each task's newest id, which may not have reached the task yet.
    pub(super) newest: BTreeMap<TaskId, ImageId>,
    ids_issued: u64,
}

impl ImageStore {
    pub fn next_id(&mut self) -> ImageId {
        self.ids_issued += 1;
        ImageId(self.ids_issued)
    }

    /// Stores what a job of `task` has made.
    pub fn insert(&mut self, task: TaskId, id: ImageId, item: StoreItem, vm: &Vm) {
        match item {
            StoreItem::Image(image) => _ = self.images.insert(id, image),
            StoreItem::Document(document) => _ = self.documents.insert(id, document),
        }
        self.newest.insert(task, id);
        self.drop_unused(vm);
    }

    /// Drops all that no script holds any more. That cannot be known while a workspace is away.
    pub fn drop_unused(&mut self, vm: &Vm) {
        if vm.has_offloaded_workspace() {
            return;
        }
        let used: BTreeSet<ImageId> = vm.images().chain(self.newest.values().copied()).collect();
        self.images.retain(|id, _| used.contains(id));
        self.documents.retain(|id, _| used.contains(id));
    }
}
