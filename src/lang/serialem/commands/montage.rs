//! Montages: overlapping pieces in a stack, and an overview of them.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::call::{CommandCall, CommandResult, continue_with};
use super::exposure::{self, detector};
use super::image_ops::{self};
use super::{Command, buffers, camera, command, files, optics, shifts, stacks, stage};
use crate::format::{ImageAction, ImageTransform, Request};
use crate::lang::serialem::autodoc::Section;
use crate::lang::serialem::microscope::buffers::{Buffer, StoredAt};
use crate::lang::serialem::microscope::camera::{CameraSet, Montage};
use crate::lang::serialem::microscope::column::RECORD;
use crate::lang::serialem::paths::for_engine;
use crate::lang::serialem::state::CopyOnWrite;

pub const OVERVIEW_PX: u32 = 2048;
const MOST_PIECES_ALONG: f64 = 300.0;

pub const COMMANDS: &[Command] = &[
    command(
        "OpenNewMontage columns rows file…",
        "Begin a stack for montages. 0 takes the count from the last one.",
        "OpenNewMontage 2 2 map.mrc",
        open,
    ),
    command(
        "SetMontageParams byStage [overlapX] [overlapY] [width] [height] [skipCorrelation] [binning]",
        "Change the current file's montage before the first is taken. -1 leaves a value as it is.",
        "OpenNewMontage 2 2 map.mrc\nSetMontageParams 0 20 20",
        set_parameters,
    ),
    command(
        "ReportNumMontagePieces [var]",
        "Report how many pieces a montage has, or 1.",
        "",
        |call| {
            let count = current(call).map_or(1, |montage| montage.count());
            call.report_from(1, &format!("{count} pieces would be acquired"), &[count.into()])
        },
    ),
    command(
        "Montage|M",
        "Take the pieces around this place with the Record set, and put the overview in B.",
        "OpenNewMontage 2 2 map.mrc\nMontage",
        |call| {
            if call.is_set(1) {
                return Err("a prescan is unsupported".into());
            }
            let plan = plan(call)?;
            // One that is cut short keeps its number, so that the next is not mixed with it.
            stacks::current(call)?.montages += 1;
            take(call, &plan, 0, Arc::default())
        },
    ),
    command(
        "PreCookMontage seconds",
        "Lower the screen, and wait that long at each piece.",
        "OpenNewMontage 2 1 map.mrc\nPreCookMontage 1",
        |call| {
            optics::column(call)?.screen_is_down = true;
            let plan = plan(call)?;
            precook(call, &plan, 0)
        },
    ),
];

fn current(call: &mut CommandCall) -> CommandResult<Montage> {
    Ok(stacks::current(call)?.montage.ok_or("the current file is not for montages")?)
}

fn coordinates(entry: &Section) -> Option<[i32; 3]> {
    Some(<[f64; 3]>::try_from(entry.numbers("PieceCoordinates")).ok()?.map(|number| number as i32))
}

/// Returns the section of each piece of a montage, and its corner from the top left.
pub fn pieces(described: &[CopyOnWrite<Section>], montage: u32) -> Vec<(u32, [u32; 2])> {
    let place =
        |entry: &CopyOnWrite<Section>| Some((entry.name.parse().ok()?, coordinates(entry)?));
    let own: Vec<(u32, [i32; 3])> =
        described.iter().filter_map(place).filter(|(_, [.., z])| *z as u32 == montage).collect();
    let top = own.iter().map(|(_, [_, y, _])| *y).max().unwrap_or_default();
    let left = own.iter().map(|(_, [x, ..])| *x).min().unwrap_or_default();
    own.into_iter()
        .map(|(section, [x, y, _])| (section, [x.abs_diff(left), top.abs_diff(y)]))
        .collect()
}

/// Works out from a stack's `.mdoc` how its montages were taken, and how many there are.
pub fn layout(described: &[CopyOnWrite<Section>], frame_px: [u32; 2]) -> Option<(Montage, u32)> {
    let along = |axis: usize| -> Vec<i32> {
        let distinct: BTreeSet<i32> =
            described.iter().filter_map(|entry| Some(coordinates(entry)?[axis])).collect();
        distinct.into_iter().collect()
    };
    let overlap_px = [0, 1].map(|axis| match along(axis)[..] {
        [first, second, ..] => frame_px[axis].saturating_sub(second.abs_diff(first)),
        _ => 0,
    });
    let montage = Montage {
        pieces: [0, 1].map(|axis| along(axis).len().min(MOST_PIECES_ALONG as usize) as u32),
        frame_px,
        overlap_px,
        binning: described.first()?.number("Binning").unwrap_or(1.0).clamp(1.0, 32.0) as u32,
        moves_stage: true,
        correlates: true,
    };
    Some((montage, along(2).last()?.saturating_add(1).max(0) as u32))
}

fn open(call: &mut CommandCall) -> CommandResult {
    let (binning, last) = (
        call.microscope.settings.sets[RECORD].binning,
        current(call).ok().or(call.microscope.last_montage),
    );
    let frame_px = detector(call, None)?.size_px.map(|side| (side / binning).max(1));
    let usual = Montage {
        pieces: [0; 2],
        frame_px,
        overlap_px: frame_px.map(|side| side / 10),
        binning,
        moves_stage: true,
        correlates: true,
    };
    let mut montage = last.filter(|last| last.binning == binning).unwrap_or(usual);
    montage.pieces = match (call.pair(1).contains(&0.0), last) {
        (true, Some(last)) => last.pieces,
        (true, None) => {
            return Err("no montage has been open, so the numbers of pieces must be given".into());
        }
        (false, _) => {
            let [columns, rows] =
                [1, 2].map(|nth| call.within(nth, "a number of pieces", 1.0..=MOST_PIECES_ALONG));
            [columns? as u32, rows? as u32]
        }
    };
    let path = files::path(call, 3)?;
    stacks::open_new(call, path, Some(montage))
}

fn set_parameters(call: &mut CommandCall) -> CommandResult {
    let mut montage = current(call)?;
    let given = |nth| call.integer(nth).and_then(|number| u32::try_from(number).ok());
    let before = (montage.frame_px, montage.overlap_px);
    let binning = given(7)
        .filter(|&binning| binning > 0)
        .map(|_| camera::binning(call, 7))
        .transpose()?
        .unwrap_or(montage.binning);
    let rebinned = |px: u32| px * montage.binning / binning;
    montage.overlap_px =
        [0, 1].map(|axis| given(2 + axis).unwrap_or(rebinned(montage.overlap_px[axis])));
    montage.frame_px = [0, 1].map(|axis| {
        given(4 + axis).filter(|&side| side > 0).unwrap_or(rebinned(montage.frame_px[axis]))
    });
    montage.moves_stage = given(1).map_or(montage.moves_stage, |mode| mode > 0);
    montage.correlates = given(6).map_or(montage.correlates, |skips| skips == 0);
    montage.binning = binning;
    let whole_px @ [width, height] = detector(call, None)?.size_px;
    if (0..2).any(|axis| montage.frame_px[axis] > whole_px[axis] / binning) {
        return Err(
            format!("such a frame does not fit the camera's {width} by {height} pixels").into()
        );
    }
    if (0..2).any(|axis| {
        montage.overlap_px[axis] > montage.frame_px[axis] / 2 || montage.frame_px[axis] == 0
    }) {
        return Err("the overlap can be at most half of the frame".into());
    }
    let stack = stacks::current(call)?;
    if stack.sections > 0 && before != (montage.frame_px, montage.overlap_px) {
        return Err("the frame and the overlap cannot change once the file has a montage".into());
    }
    stack.montage = Some(montage);
    Ok(())
}

#[derive(Clone, Copy)]
struct Plan {
    montage: Montage,
    set: CameraSet,
    pixel_um: f64,
    /// The middle of the montage, as the stage's x and y or else as an image shift.
    centre_um: [f64; 2],
    /// How far the stage goes in y for each µm that the view does.
    stretch: f64,
}

impl Plan {
    fn place_um(&self, piece: u32) -> [f64; 2] {
        let [x, y] = self.montage.offset_px(piece).map(|px| px * self.pixel_um);
        [self.centre_um[0] + x, self.centre_um[1] + y * self.stretch]
    }

    fn go_to(&self, call: &mut CommandCall, [x, y]: [f64; 2]) -> CommandResult {
        if self.montage.moves_stage {
            return stage::move_to(call, [Some(x), Some(y), None]);
        }
        call.microscope.pattern_origin_um =
            Some(self.centre_um).filter(|&centre_um| centre_um != [x, y]);
        shifts::set(call, [x, y])
    }
}

fn plan(call: &mut CommandCall) -> CommandResult<Plan> {
    let montage = current(call)?;
    let mut set = CameraSet { binning: montage.binning, ..exposure::prepare(call, RECORD) };
    set.centre_on(
        detector(call, None)?.size_px,
        montage.frame_px.map(|side| side.saturating_mul(montage.binning)),
    );
    let pixel_um = shifts::pixel_um(call, None)? * f64::from(montage.binning);
    if !montage.moves_stage {
        return Ok(Plan {
            montage,
            set,
            pixel_um,
            centre_um: optics::column(call)?.image_shift_um,
            stretch: 1.0,
        });
    }
    let ([x, y, ..], [_, stretch]) = (stage::position(call)?, stage::to_stage_um(call, [1.0; 2])?);
    let plan = Plan { montage, set, pixel_um, centre_um: [x, y], stretch };
    let corners = [0, montage.count() - 1].map(|piece| plan.place_um(piece));
    let legs = corners
        .iter()
        .map(|&[x, y]| stage::leg(call, [Some(x), Some(y), None], false))
        .collect::<CommandResult<_>>()?;
    call.request(Request::CheckMove { legs }).map(|_| plan)
}

fn precook(call: &mut CommandCall, &plan: &Plan, piece: u32) -> CommandResult {
    if piece == plan.montage.count() {
        return plan.go_to(call, plan.centre_um);
    }
    plan.go_to(call, plan.place_um(piece))?;
    call.sleep(call.number(1))?;
    continue_with(move |call| precook(call, &plan, piece + 1))
}

/// A saved piece's section, and its error in pixels against the piece before it.
type SavedPiece = (u32, Option<[f64; 2]>);

fn take(
    call: &mut CommandCall,
    &plan: &Plan,
    piece: u32,
    mut taken: Arc<Vec<SavedPiece>>,
) -> CommandResult {
    let montage = plan.montage;
    if piece == montage.count() {
        plan.go_to(call, plan.centre_um)?;
        return finish_montage(call, &plan, &taken);
    }
    plan.go_to(call, plan.place_um(piece))?;
    let buffer = exposure::expose(call, RECORD, &plan.set, |_| ())?;
    let ([x, y], z) = (montage.coordinates_px(piece), stacks::current(call)?.montages - 1);
    let section = stacks::append(call, call.microscope.stack, &buffer, Some([x, y, z]))?;
    let error_px = match call.microscope.buffers.get(0).filter(|_| montage.correlates && piece > 0)
    {
        Some(last) => mismatch_px(call, &montage, piece, &buffer, &last)?,
        None => None,
    };
    if piece == 0 {
        exposure::roll_in(call, buffer)
    } else {
        call.microscope.buffers.put(0, buffer)
    }
    Arc::make_mut(&mut taken).push((section, error_px));
    continue_with(move |call| take(call, &plan, piece + 1, taken.clone()))
}

/// Compares the strips that two pieces share, if they are neighbours.
fn mismatch_px(
    call: &mut CommandCall,
    montage: &Montage,
    piece: u32,
    new: &Buffer,
    last: &Buffer,
) -> CommandResult<Option<[f64; 2]>> {
    let ([width, height], [across, down]) = (montage.frame_px, montage.overlap_px);
    let (size_px, corners_px) = match (montage.cell(piece), montage.pieces) {
        ([_, row], _) if row > 0 => ([width, down], [[0, height - down], [0, 0]]),
        (_, [_, 1]) => ([across, height], [[0, 0], [width - across, 0]]),
        _ => return Ok(None),
    };
    if size_px.contains(&0) {
        return Ok(None);
    }
    let mut strip = |of: &Buffer, corner_px| {
        image_ops::transform(call, of.image, ImageTransform::Crop { corner_px, size_px })
            .map(|strip| of.with(strip))
    };
    let (new, last) = (strip(new, corners_px[0])?, strip(last, corners_px[1])?);
    image_ops::shift_px(call, &new, &last, None)
}

fn finish_montage(call: &mut CommandCall, plan: &Plan, taken: &[SavedPiece]) -> CommandResult {
    /// This margin leaves room for a piece to move up or left.
    const MARGIN_PX: f64 = 1e6;
    let (montage, stack) = (plan.montage, stacks::current(call)?);
    let stored_at =
        StoredAt { path: stack.path.clone(), section: stack.montages - 1, is_montage: true };
    let (aligns, mut drift_px) = (call.microscope.settings.aligns_pieces > 0.0, [0.0; 2]);
    let mut pieces = Vec::new();
    for (&(section, error_px), piece) in taken.iter().zip(0..) {
        drift_px = error_px
            .filter(|_| aligns)
            .map_or([0.0; 2], |[x, y]| [drift_px[0] + x, drift_px[1] + y]);
        pieces.push((
            section,
            [0, 1].map(|axis| (MARGIN_PX + montage.offset_px(piece)[axis] + drift_px[axis]) as u32),
        ));
    }
    let least =
        [0, 1].map(|axis| pieces.iter().map(|(_, corner)| corner[axis]).min().unwrap_or_default());
    pieces
        .iter_mut()
        .for_each(|(_, corner)| *corner = [corner[0] - least[0], corner[1] - least[1]]);
    let image = image_ops::request_image(
        call,
        ImageAction::Stitch { path: for_engine(&stored_at.path), pieces, longest_px: OVERVIEW_PX },
    )?;

    let (last, [x, y, z, _]) = (buffers::at(call, 0)?, stage::position(call)?);
    let binning = last.binning * (image.pixel_nm / last.image.pixel_nm).round().max(1.0);
    let image_shift_um = call.microscope.column.image_shift_um;
    buffers::store(
        call,
        1,
        Buffer {
            binning,
            stage_um: [x, y, z],
            image_shift_um,
            stored_at: Some(stored_at),
            ..last.with(image)
        },
    )?;
    let errors_px: Vec<f64> =
        taken.iter().filter_map(|(_, error)| error.map(|[x, y]| libm::hypot(x, y))).collect();
    if !errors_px.is_empty() {
        let mean_px = errors_px.iter().sum::<f64>() / errors_px.len() as f64;
        call.log(&format!("Montage pieces are {mean_px:.1} pixels out of place on average"));
        if call.rig.limits.montage_error_px.is_some_and(|limit| mean_px > limit) {
            return Err(exposure::limit_fault(format!(
                "the pieces are {mean_px:.1} pixels out of place"
            ))
            .into());
        }
    }
    exposure::require_counts(call, image)
}
