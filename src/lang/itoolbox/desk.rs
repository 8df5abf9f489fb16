//! The script's side of the easel: what it knows of that, and the pixels that it has on loan.

use std::sync::Arc;

use super::state::{State, System, number};
use crate::format::{DocumentAction, DocumentInfo, Fault, ImageId, Layer, Patch, Reply, Request};
use crate::vm::{Context, Flow};

/// Each may hold on to a whole picture.
const MOST_UNDOS: usize = 10;

#[derive(Clone, Default)]
pub struct Desk {
    pub facts: Option<Arc<DocumentInfo>>,
    /// For each layer, row by row: the patches that have been read, and whether they have changed.
    patches: [Vec<Option<(Patch, bool)>>; 3],
    earlier: Vec<Arc<DocumentInfo>>,
    /// Whether the present script has changed anything, and so has its place in `earlier`.
    pub is_touched: bool,
    pub is_unshown: bool,
}

/// Where a pixel is among the patches.
pub enum Lookup<'a> {
    Outside,
    Missing(DocumentAction),
    /// The patch, whether it has changed, and the index of the pixel's first sample.
    Found(&'a mut (Patch, bool), usize),
}

impl Desk {
    pub fn easels(&self) -> impl Iterator<Item = ImageId> {
        self.earlier.iter().chain(&self.facts).map(|facts| facts.id)
    }

    pub fn size_px(&self, layer: Layer) -> [u32; 2] {
        let of = |facts: &Arc<DocumentInfo>| {
            if layer == Layer::Origin { facts.origin_px } else { facts.size_px }
        };
        self.facts.as_ref().map(of).unwrap_or_default()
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

    /// Comes before any change, so that the whole script can be undone.
    #[inline]
    pub fn touch(&mut self) {
        self.is_unshown = true;
        if !std::mem::replace(&mut self.is_touched, true) {
            self.earlier.extend(self.facts.clone());
            self.earlier.drain(..self.earlier.len().saturating_sub(MOST_UNDOS));
        }
    }
}

pub fn desk<'a>(context: &'a mut Context) -> &'a mut Desk {
    &mut context.workspace.state::<State>().desk
}

/// Pixels that have been written go along with anything but the reading of others.
pub fn request(context: &mut Context, action: DocumentAction) -> Flow {
    let desk = desk(context);
    let changed = desk.patches.iter().flatten().flatten().filter(|(_, has_changed)| *has_changed);
    let patches = match action {
        DocumentAction::Read { .. } => Vec::new(),
        _ => changed.map(|(patch, _)| patch.clone()).collect(),
    };
    Flow::request(Request::Document {
        document: desk.facts.as_ref().map(|facts| facts.id),
        patches,
        action: action.into(),
    })
}

/// Has the action carried out, and goes on with the next statement.
pub fn perform(context: &mut Context, action: DocumentAction) -> Result<Flow, Fault> {
    perform_then(context, action, |_| Ok(Flow::Next))
}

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
        let desk = desk(context);
        match reply {
            Reply::Patch(patch) => {
                let (index, patches) = (
                    desk.index(patch.layer, patch.corner_px),
                    &mut desk.patches[patch.layer as usize],
                );
                patches.resize(patches.len().max(index + 1), None);
                patches[index] = Some((patch, false));
            }
            Reply::Document(facts) => {
                if changes {
                    desk.touch();
                }
                desk.is_unshown &= !shows;
                turn_to(context, Some(facts));
            }
            other => return Err(other.unexpected()),
        }
        then(context)
    }))
}

pub fn show_then(
    context: &mut Context,
    then: impl Fn(&mut Context) -> Result<Flow, Fault> + Send + Sync + 'static,
) -> Result<Flow, Fault> {
    if desk(context).is_unshown {
        perform_then(context, DocumentAction::Show, then)
    } else {
        then(context)
    }
}

pub fn undo(context: &mut Context) -> Result<(), Fault> {
    let earlier =
        desk(context).earlier.pop().ok_or_else(|| Fault::refused("there is nothing to undo"))?;
    desk(context).is_unshown = true;
    turn_to(context, Some(earlier));
    Ok(())
}

/// Forgets the easel, and all before it.
pub fn clear(context: &mut Context) {
    *desk(context) = Desk { is_touched: true, ..Desk::default() };
    turn_to(context, None);
}

fn turn_to(context: &mut Context, facts: Option<Arc<DocumentInfo>>) {
    let ([width, height], [origin_width, origin_height], metadata, text_px) = match &facts {
        Some(facts) => (facts.size_px, facts.origin_px, facts.metadata.clone(), facts.text_px),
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
        .for_each(|(name, x)| System::set(context.workspace, name, number(x)));
    let desk = desk(context);
    (desk.facts, desk.patches) = (facts, Default::default());
}
