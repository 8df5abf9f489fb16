//! Going to the Navigator's items, and the stored pictures that help to find them again.

use super::call::{CommandCall, CommandResult};
use super::exposure::{self};
use super::image_ops::{self, no_match_fault};
use super::navigator::{edit, table};
use super::{Command, alignment, buffers, command, files, items, montage, stacks, stage};
use crate::format::{ImageTransform, PathKind};
use crate::lang::serialem::microscope::buffers::Buffer;
use crate::lang::serialem::microscope::column::{RECORD, VIEW};
use crate::lang::serialem::microscope::navigator::{Item, MAP, field, position_um};
use crate::lang::serialem::paths;
use crate::text::path::file_name;

const UNBINNED_MAP_PX: u32 = 8192;

pub const COMMANDS: &[Command] = &[
    command(
        "MoveToNavItem [item]",
        "Move the stage to an item, and zero the image shift.",
        "MoveToNavItem 2",
        |call| items::chosen(call, 1).and_then(|(at, _)| move_to(call, at)),
    ),
    command(
        "NewMap [where] [note…]",
        "Make a map of the montage in B, or else of A, saving that if need be, and report its index.",
        "",
        new_map,
    ),
    command("LoadNavMap [buffer]", "Read the current item's map.", "NewMap\nLoadNavMap", |call| {
        load(call, 0)
    }),
    command(
        "LoadOtherMap item [buffer]",
        "Read that item's map.",
        "NewMap\nLoadOtherMap -1 P",
        |call| load(call, 1),
    ),
    command(
        "RealignToNavItem restore [continuous] [shift] [resets] [zero]",
        "Go to the current item, and centre it by its map. If restore, the magnification comes back.",
        "NewMap\nRealignToNavItem 1",
        |call| realign(call, 0),
    ),
    command(
        "RealignToOtherItem item restore [continuous] [shift] [resets] [zero]",
        "Go to that item, and centre it by its map, as RealignToNavItem does.",
        "NewMap\nRealignToOtherItem -1 1",
        |call| realign(call, 1),
    ),
    command(
        "ForceCenterRealign",
        "Make sure that the Navigator is open. No realignment here skips a round.",
        "",
        |call| table(call).map(drop),
    ),
    command(
        "GetRealignToItemError [vars]",
        "Report how far off the stage was in the last realignment.",
        "NewMap\nRealignToNavItem 1\nGetRealignToItemError",
        |call| {
            let [x, y] = table(call)?.realign_error_um.ok_or("no item has been realigned to")?;
            call.report_from(1, &format!("The stage was off by {x:.3} {y:.3}"), &[x, y, x, y])
        },
    ),
];

pub fn move_to(call: &mut CommandCall, at: usize) -> CommandResult {
    let place_um = position_um(&table(call)?.items[at]);
    call.microscope.column.image_shift_um = [0.0; 2];
    stage::move_to(call, place_um.map(Some))
}

fn new_map(call: &mut CommandCall) -> CommandResult {
    table(call)?;
    let at = usize::from(stacks::current(call).is_ok_and(|stack| stack.montage.is_some()));
    if buffers::at(call, at)?.stored_at.is_none() {
        stacks::save(call, at, None)?;
    }
    let buffer = buffers::at(call, at)?;
    let (stored_at, pixel_um) =
        (buffer.stored_at.clone().ok_or("that image has not been saved")?, buffer.pixel_um()?);
    let [x, y] = [0, 1].map(|axis| buffer.stage_um[axis] + buffer.image_shift_um[axis]);
    let size_px = buffer.image.size_px.map(f64::from);
    let [half_width, half_height] = size_px.map(|side| side * pixel_um / 2.0);
    let (usual, own) =
        (format!("Sec {} - {}", stored_at.section, file_name(&stored_at.path)), call.rest(2)?);
    let note = match call.integer(1).filter(|_| !own.is_empty()) {
        None => usual,
        Some(0) => own,
        Some(..0) => format!("{own} {usual}"),
        Some(_) => format!("{usual} {own}"),
    };
    let camera = call.microscope.camera as f64;
    let item = edit(call)?.add([x, y, buffer.stage_um[2]]);
    item.set_text("Note", &note);
    item.set_text("MapFile", &stored_at.path);
    let keys: [(&str, &[f64]); 15] = [
        ("Color", &[2.0]),
        ("Type", &[MAP]),
        ("NumPts", &[5.0]),
        ("PtsX", &[-1.0, 1.0, 1.0, -1.0, -1.0].map(|side| x + side * half_width)),
        ("PtsY", &[-1.0, -1.0, 1.0, 1.0, -1.0].map(|side| y + side * half_height)),
        ("MapMontage", &[stored_at.is_montage.into()]),
        ("MapSection", &[stored_at.section.into()]),
        ("MapBinning", &[buffer.binning]),
        ("MapMagInd", &[buffer.mag_index as f64 + 1.0]),
        ("MapCamera", &[camera]),
        ("MapScaleMat", &[1.0 / pixel_um, 0.0, 0.0, -1.0 / pixel_um]),
        ("MapWidthHeight", &size_px),
        ("MapExposure", &[buffer.exposure_s]),
        ("MapTiltAngle", &[buffer.tilt_deg]),
        (
            "MapLDConSet",
            &[buffer.set.filter(|_| buffer.in_low_dose).map_or(-1.0, |set| set as f64)],
        ),
    ];
    keys.into_iter().for_each(|(key, numbers)| item.set(key, numbers));
    call.report("", &[table(call)?.items.len() as f64])
}

/// Reads a map's image. A map that has moved along with its Navigator file is found beside that.
fn read(call: &mut CommandCall, map: &Item) -> CommandResult<Buffer> {
    let written = map
        .text("MapFile")
        .filter(|_| field(map, "Type") == MAP)
        .ok_or("that item is not a map")?;
    let folder = table(call)?
        .file
        .as_ref()
        .map_or(call.microscope.folder.clone(), |file| paths::parts(file)[2].to_owned());
    let beside = paths::resolve(call.rig, &folder, file_name(written))?;
    let path = match paths::resolve(call.rig, &folder, written) {
        Ok(path) if files::path_kind(call, &path)? == PathKind::File => path,
        _ => beside,
    };
    let longest_px = if call.microscope.settings.loads_maps_unbinned > 0.0 {
        UNBINNED_MAP_PX
    } else {
        montage::OVERVIEW_PX
    };
    let buffer = stacks::read(call, &path, field(map, "MapSection") as u32, longest_px)?;
    Ok(Buffer { stage_um: position_um(map), ..buffer })
}

/// Loads the map that word `nth` names into the buffer that the next word names.
fn load(call: &mut CommandCall, nth: usize) -> CommandResult {
    let ((_, map), to) = (items::chosen(call, nth)?, stacks::read_buffer(call, nth + 1)?);
    let buffer = read(call, &map)?;
    buffers::store(call, to, buffer)
}

/// Chooses an item's map: the item itself, the map it was drawn on, or the finest that shows it.
fn map_of(call: &CommandCall, at: usize) -> CommandResult<Item> {
    let table = table(call)?;
    let (item, is_map) = (&table.items[at], |item: &Item| field(item, "Type") == MAP);
    let shows_it = |map: &Item| {
        let spans = |(key, um): (&str, f64)| {
            map.numbers(key).iter().any(|&edge| edge <= um)
                && map.numbers(key).iter().any(|&edge| edge >= um)
        };
        ["PtsX", "PtsY"].into_iter().zip(position_um(item)).all(spans)
    };
    let drawn_on = table.with_id(field(item, "DrawnID")).map(|at| &table.items[at]);
    let around = table
        .items
        .iter()
        .filter(|map| is_map(map) && shows_it(map))
        .max_by_key(|map| field(map, "MapMagInd") as u32);
    let map = [Some(item), drawn_on, around].into_iter().flatten().find(|map| is_map(map));
    Ok(map
        .map(|map| (**map).clone())
        .ok_or("no map shows that item, so there is nothing to align to")?)
}

/// Realigns to the item that word `nth` names. The other arguments follow that word.
fn realign(call: &mut CommandCall, nth: usize) -> CommandResult {
    let (at, item) = items::chosen(call, nth)?;
    let map = map_of(call, at)?;
    let stored = read(call, &map)?;
    move_to(call, at)?;

    let number =
        if call.microscope.column.is_in_low_dose && field(&map, "MapLDConSet") == VIEW as f64 {
            VIEW
        } else {
            RECORD
        };
    let (set, before) = (exposure::prepare(call, number), call.microscope.column.beam.mag_index);
    if let Some(microscope) = &call.rig.microscope {
        call.microscope.column.beam.mag_index =
            (field(&map, "MapMagInd") as usize).clamp(1, microscope.magnifications.len()) - 1;
    }
    let shot = exposure::expose(call, number, &set, |_| ())?;
    if call.is_set(nth + 1) {
        call.microscope.column.beam.mag_index = before;
    }
    exposure::roll_in(call, shot.clone());

    let (pixel_um, shot_pixel_um) = (stored.pixel_um()?, shot.pixel_um()?);
    let whole_px = stored.image.size_px.map(f64::from);
    let item_px = [0, 1].map(|axis| {
        whole_px[axis] / 2.0 + (position_um(&item)[axis] - stored.stage_um[axis]) / pixel_um
    });
    let size_px = [0, 1].map(|axis| {
        (f64::from(shot.image.size_px[axis]) * shot_pixel_um / pixel_um)
            .round()
            .clamp(1.0, whole_px[axis])
    });
    let corner_px = [0, 1].map(|axis| {
        (item_px[axis] - size_px[axis] / 2.0).round().clamp(0.0, whole_px[axis] - size_px[axis])
    });
    let crop = ImageTransform::Crop {
        corner_px: corner_px.map(|px| px as u32),
        size_px: size_px.map(|px| px as u32),
    };
    let part = stored.with(image_ops::transform(call, stored.image, crop)?);
    let shift_px = image_ops::shift_px(call, &shot, &part, None)?
        .ok_or_else(|| no_match_fault("the item was not found in its map"))?;
    let error_um = [0, 1].map(|axis| {
        (item_px[axis] - corner_px[axis] - size_px[axis] / 2.0) * pixel_um
            - shift_px[axis] * shot_pixel_um
    });
    alignment::move_view_by(call, error_um)?;
    edit(call)?.realign_error_um = Some(error_um);
    call.log(&format!(
        "Realigned to item {}: the stage was off by {:.3} {:.3}",
        item.name, error_um[0], error_um[1]
    ));
    let resets = call.number(nth + 5) > 0.0
        || call.number(nth + 4) > 0.0
            && libm::hypot(error_um[0], error_um[1]) > call.number(nth + 3);
    if resets && call.rig.microscope.is_some() { stage::reset_image_shift(call) } else { Ok(()) }
}
