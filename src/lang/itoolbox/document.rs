//! The script's side of the image document, which the engine holds: what is known of it, and the
//! patches of pixels that have been fetched.

use std::sync::Arc;

use super::state::{State, SystemVariables};
use super::value::number;
use crate::format::{DocumentAction, DocumentInfo, Fault, ImageId, Layer, Patch, Reply, Request};
use crate::vm::{Context, Flow};

/// The most versions that are kept for undoing. Each may hold on to a whole picture.
const MOST_UNDOS: usize = 10;

/// A local copy of parts of the document, and its earlier versions.
#[derive(Clone, Default)]
pub struct DocumentCache {
    pub info: Option<Arc<DocumentInfo>>,
    /// For each layer, row by row: the patches that have been read, and whether they have changed.
    patches: [Vec<Option<(Patch, bool)>>; 3],
    undo_stack: Vec<Arc<DocumentInfo>>,
    /// Whether the present script has changed anything, and so has its place in `undo_stack`.
    pub has_undo_entry: bool,
    /// Whether the document has changed since it was last shown.
    pub needs_showing: bool,
}

/// Where a pixel is among the patches.
pub enum Lookup<'a> {
    Outside,
    Missing(DocumentAction),
    /// The patch, whether it has changed, and the index of the pixel's first sample.
    Found(&'a mut (Patch, bool), usize),
}

impl DocumentCache {
    pub fn document_ids(&self) -> impl Iterator<Item = ImageId> {
        self.undo_stack.iter().chain(&self.info).map(|info| info.id)
    }

    pub fn size_px(&self, layer: Layer) -> [u32; 2] {
        let of = |info: &Arc<DocumentInfo>| {
            if layer == Layer::Origin { info.origin_px } else { info.size_px }
        };
        self.info.as_ref().map(of).unwrap_or_default()
    }

    fn index(&self, layer: Layer, [x, y]: [u32; 2]) -> usize {
        (y / Patch::SIDE_PX * self.size_px(layer)[0].div_ceil(Patch::SIDE_PX) + x / Patch::SIDE_PX)
            as usize
    }

    #[inline]
    pub fn look_up(&mut self, layer: Layer, at_px: [f64; 2]) -> Lookup<'_> {
        let ([width, height], [x, y]) =
            (self.size_px(layer).map(f64::from), at_px.map(|px| px + 0.5));
        if !(x >= 0.0 && x < width && y >= 0.0 && y < height) {
            return Lookup::Outside;
        }
        let (pixel, side) = ([x as u32, y as u32], Patch::SIDE_PX);
        let index = self.index(layer, pixel);
        match self.patches[layer as usize].get_mut(index) {
            Some(Some(held)) => {
                let row_start = (pixel[1] % side * held.0.samples.0.width()) as usize;
                Lookup::Found(held, row_start + (pixel[0] % side) as usize * layer.channels())
            }
            _ => Lookup::Missing(DocumentAction::Read {
                layer,
                corner_px: pixel.map(|px| px / side * side),
            }),
        }
    }

    /// Must come before any change, so that the whole script can be undone.
    #[inline]
    pub fn note_change(&mut self) {
        self.needs_showing = true;
        if !std::mem::replace(&mut self.has_undo_entry, true) {
            self.undo_stack.extend(self.info.clone());
            self.undo_stack.drain(..self.undo_stack.len().saturating_sub(MOST_UNDOS));
        }
    }
}

pub fn cache<'a>(context: &'a mut Context) -> &'a mut DocumentCache {
    &mut context.workspace.state::<State>().document
}

/// Builds the request for `action`. Changed patches go with every action but a read.
pub fn request(context: &mut Context, action: DocumentAction) -> Flow {
    let cache = cache(context);
    let changed = cache.patches.iter().flatten().flatten().filter(|(_, has_changed)| *has_changed);
    let patches = match action {
        DocumentAction::Read { .. } => Vec::new(),
        _ => changed.map(|(patch, _)| patch.clone()).collect(),
    };
    Flow::request(Request::Document {
        document: cache.info.as_ref().map(|info| info.id),
        patches,
        action: action.into(),
    })
}

/// Has the action carried out, and goes on with the next statement.
pub fn perform(context: &mut Context, action: DocumentAction) -> Result<Flow, Fault> {
    perform_then(context, action, |_| Ok(Flow::Next))
}

/// Has the action carried out, and then runs `then`.
pub fn perform_then(
    context: &mut Context,
    action: DocumentAction,
    then: impl Fn(&mut Context) -> Result<Flow, Fault> + Send + Sync + 'static,
) -> Result<Flow, Fault> {
    let changes = !matches!(
        action,
        DocumentAction::Read { .. } | DocumentAction::Show | DocumentAction::Write { .. }
    );
    let shows = action == DocumentAction::Show;
    Ok(request(context, action).then(move |context, reply| {
        let cache = cache(context);
        match reply {
            Reply::Patch(patch) => {
                let (index, patches) = (
                    cache.index(patch.layer, patch.corner_px),
                    &mut cache.patches[patch.layer as usize],
                );
                patches.resize(patches.len().max(index + 1), None);
                patches[index] = Some((patch, false));
            }
            Reply::Document(info) => {
                if changes {
                    cache.note_change();
                }
                cache.needs_showing &= !shows;
                switch_to(context, Some(info));
            }
            other => return Err(other.unexpected()),
        }
        then(context)
    }))
}

/// Shows the document if it has changed, and then runs `then`.
pub fn show_then(
    context: &mut Context,
    then: impl Fn(&mut Context) -> Result<Flow, Fault> + Send + Sync + 'static,
) -> Result<Flow, Fault> {
    if cache(context).needs_showing {
        perform_then(context, DocumentAction::Show, then)
    } else {
        then(context)
    }
}

pub fn undo(context: &mut Context) -> Result<(), Fault> {
    let undo_stack = cache(context)
        .undo_stack
        .pop()
        .ok_or_else(|| Fault::refused("there is nothing to undo"))?;
    cache(context).needs_showing = true;
    switch_to(context, Some(undo_stack));
    Ok(())
}

/// Forgets the document and its earlier versions.
pub fn clear(context: &mut Context) {
    *cache(context) = DocumentCache { has_undo_entry: true, ..DocumentCache::default() };
    switch_to(context, None);
}

/// Makes another version the current one, and sets the system variables that describe it.
fn switch_to(context: &mut Context, info: Option<Arc<DocumentInfo>>) {
    let ([width, height], [origin_width, origin_height], metadata, text_px) = match &info {
        Some(info) => (info.size_px, info.origin_px, info.metadata.clone(), info.text_px),
        None => Default::default(),
    };
    let place = metadata.place.unwrap_or_default();
    let known = [
        ("m_width", width.into()),
        ("m_height", height.into()),
        ("m_origin", (origin_width > 0).into()),
        ("m_owidth", origin_width.into()),
        ("m_oheight", origin_height.into()),
        ("m_altitude", place.altitude_m),
        ("m_latitude", place.latitude_deg),
        ("m_longitude", place.longitude_deg),
        ("m_xdpi", metadata.dpi[0]),
        ("m_ydpi", metadata.dpi[1]),
        ("m_aperture", metadata.aperture),
        ("m_focallength", metadata.focal_length_mm),
        ("m_iso", metadata.iso),
        ("m_shutter", metadata.shutter_per_s),
    ];
    let of_text = ["m_ascent", "m_descent", "m_leading", "m_lineheight"]
        .into_iter()
        .zip(text_px.into_iter().flatten());
    known
        .into_iter()
        .chain(of_text)
        .for_each(|(name, x)| SystemVariables::set(context.workspace, name, number(x)));
    let cache = cache(context);
    (cache.info, cache.patches) = (info, Default::default());
}
