//! Scripts' requests about the images that they hold. Taking a picture is in `cameras`.

mod document;
mod document_job;
mod operations;
mod store;

use crate::engine::context::Context;
use crate::engine::jobs::CancelPolicy;
use crate::engine::subsystem::{Failure, Response, Subsystem};
use crate::format::{
    DocumentAction, Fault, ImageAction, ImageId, NoticeLevel, Patch, Request, TaskId,
};
use crate::text::quoted;
pub use document::LoadedImage;
pub use document_job::DocumentJob;
use operations::ImageJob;
pub use store::{ImageStore, StoreItem, StoredImage};

/// Runs operations on the images in the [`ImageStore`], as background jobs.
pub struct ImageSubsystem;

/// Prepares a job on the document with this id, or else on an empty one.
pub fn document_job(
    context: &mut Context,
    id: Option<ImageId>,
    patches: Vec<Patch>,
) -> DocumentJob {
    let document = id.and_then(|id| context.images.documents.get(&id)).cloned().unwrap_or_default();
    DocumentJob { document, patches, id: context.images.next_id(), disk: context.disk.clone() }
}

fn start_image_action(context: &mut Context, task: TaskId, action: ImageAction) {
    let reads = matches!(action, ImageAction::Read { .. } | ImageAction::Stitch { .. });
    if reads && context.disk.has_dropped_content() {
        context.notice(NoticeLevel::Assumption, "images written after the first GiB were black");
    }
    let (id, images) = (context.images.next_id(), context.images.images.clone());
    let job = ImageJob { id, images, disk: context.disk.clone() };
    let policy = CancelPolicy::for_job_that(action.written_file().is_some());
    context.jobs.start_blocking(task, policy, move |output| {
        operations::carry_out(&job, action, output).map(Some)
    });
}

fn start_document_action(
    context: &mut Context,
    task: TaskId,
    job: DocumentJob,
    action: DocumentAction,
) {
    let DocumentAction::ImportBuffer { name } = action else {
        let policy = CancelPolicy::for_job_that(matches!(action, DocumentAction::Write { .. }));
        let work = move |output: &mut _| job.carry_out(action, output).map(Some);
        return context.jobs.start_blocking(task, policy, work);
    };
    let id = context.machine.vm.image_named(&name);
    let image = id.and_then(|id| context.images.images.get(&id)).cloned();
    context.jobs.start_blocking(task, CancelPolicy::Abort, move |output| {
        let image =
            image.ok_or_else(|| format!("there is no image in a buffer {}", quoted(&name)))?;
        job.start_on(LoadedImage::of_counts(&image.plane, &name)?, output).map(Some)
    });
}

impl Subsystem for ImageSubsystem {
    fn take_request(
        &mut self,
        context: &mut Context,
        task: TaskId,
        request: Request,
    ) -> Result<Response, Fault> {
        match request {
            Request::Image { action } => start_image_action(context, task, *action),
            Request::Document { document, patches, action } => {
                let job = document_job(context, document, patches);
                start_document_action(context, task, job, *action);
            }
            other => return Ok(Response::Declined(other)),
        }
        Ok(Response::Pending)
    }

    fn stop(&mut self, context: &mut Context) -> Result<(), Failure> {
        context.images.newest.clear();
        Ok(())
    }

    fn end_task(&mut self, context: &mut Context, task: TaskId) -> Result<(), Failure> {
        context.images.newest.remove(&task);
        Ok(())
    }
}
