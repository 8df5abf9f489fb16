//! Single items of the Navigator. An index counts from 1, or from the end if negative; 0 is the
//! current item.

use std::ops::RangeInclusive;

use super::call::{CommandCall, CommandResult};
use super::navigator::{edit, table};
use super::{Command, acquisition, command, stage};
use crate::lang::serialem::autodoc::one_line;
use crate::lang::serialem::microscope::navigator::{Item, field, is_marked, position_um};
use crate::lang::serialem::{number, value};

const LONGEST_LABEL: usize = 16;

pub const COMMANDS: &[Command] = &[
    command(
        "ReportNavItem [vars]",
        "Report the current item's index, x, y, z and type, and set `navLabel` and its kin.",
        "",
        |call| chosen(call, 0).and_then(|(at, _)| report(call, at, 1)),
    ),
    command(
        "ReportOtherItem item [vars]",
        "Report another item, as ReportNavItem does. It counts from 1, or back from -1.",
        "ReportOtherItem -1",
        |call| chosen(call, 1).and_then(|(at, _)| report(call, at, 2)),
    ),
    command(
        "SetSelectedNavItem item",
        "Make an item the current one.",
        "SetSelectedNavItem 2",
        |call| {
            let (at, _) = require_idle(call).and_then(|()| chosen(call, 1))?;
            edit(call).map(|table| table.current = at)
        },
    ),
    command(
        "NavIndexWithLabel text…",
        "Report the index of the first item with that label, or 0.",
        "NavIndexWithLabel 2",
        |call| find(call, |item| &item.name),
    ),
    command(
        "NavIndexWithNote text…",
        "Report the index of the first item with that note, or 0.",
        "NavIndexWithNote thin ice",
        |call| find(call, |item| item.text("Note").unwrap_or_default()),
    ),
    command(
        "NavIndexItemDrawnOn item [var]",
        "Report the index of the map that an item was drawn on, or 0.",
        "NavIndexItemDrawnOn 0",
        |call| {
            let map =
                table(call)?.with_id(field(&chosen(call, 1)?.1, "DrawnID")).map_or(0, |at| at + 1);
            call.report_from(2, &format!("The item was drawn on item {map}"), &[map as f64])
        },
    ),
    command(
        "NavItemFileToOpen item [vars]",
        "Report the file that is set to be opened at an item and 1, or 0 and 0.",
        "NavItemFileToOpen 0",
        |call| {
            let (_, item) = chosen(call, 1)?;
            let file = item.text("FileToOpen");
            call.report_values_from(
                2,
                &format!("File to open: {}", file.unwrap_or("none")),
                &[value::of_text(file.unwrap_or("0")), value::exact(file.is_some().into())],
            )
        },
    ),
    command(
        "ReportItemAcquire [item] [var]",
        "Report 1 if an item is marked for acquisition.",
        "",
        |call| {
            let (at, item) = chosen(call, 1)?;
            call.report_from(
                2,
                &format!(
                    "Item {} has Acquire {}",
                    at + 1,
                    if is_marked(&item) { "on" } else { "off" }
                ),
                &[is_marked(&item).into()],
            )
        },
    ),
    command(
        "SetItemAcquire [item] [on]",
        "Mark an item for acquisition, or with 0 unmark it.",
        "SetItemAcquire 1 0",
        |call| {
            let mark = if call.flag(2).unwrap_or(true) { "1" } else { "" };
            change(call).map(|item| item.set_text("Acquire", mark))
        },
    ),
    command(
        "ChangeItemLabel item text…",
        "Give an item a label of up to 16 characters.",
        "ChangeItemLabel 1 best",
        |call| {
            let label = one_line(&call.rest(2)?);
            if label.chars().count() > LONGEST_LABEL {
                return Err(format!("a label has at most {LONGEST_LABEL} characters").into());
            }
            change(call).map(|item| item.name = label)
        },
    ),
    command(
        "ChangeItemNote item [text…]",
        "Give an item a note, or none.",
        "ChangeItemNote 1 thin ice",
        |call| {
            let note = call.rest(2)?;
            change(call).map(|item| item.set_text("Note", &note))
        },
    ),
    command(
        "ChangeItemColor item colour",
        "Give an item a colour, by its number.",
        "ChangeItemColor 1 3",
        |call| set_field(call, "Color", 0.0..=14.0),
    ),
    command(
        "ChangeItemRegistration item number",
        "Give an item another registration.",
        "ChangeItemRegistration 1 2",
        |call| set_field(call, "Regis", 1.0..=999.0),
    ),
    command(
        "ChangeItemGroupID item group",
        "Put an item in a group, or with 0 in none.",
        "ChangeItemGroupID 1 7",
        |call| set_field(call, "GroupID", 0.0..=i32::MAX.into()),
    ),
    command("UpdateItemZ [item]", "Give an item the stage's z.", "", |call| {
        chosen(call, 1).and_then(|(at, _)| update_z(call, |other, _| other == at))
    }),
    command(
        "UpdateGroupZ [next]",
        "Give the stage's z to the current item's group, or to the next one's.",
        "",
        |call| {
            let next = if call.is_set(1) {
                acquisition::in_progress(call)?.waiting.front().copied()
            } else {
                Some(chosen(call, 0)?.0)
            };
            let group = next.map_or(Ok(0.0), |at| {
                table(call).map(|table| field(&table.items[at], "GroupID"))
            })?;
            if group == 0.0 {
                Err("that item is in no group".into())
            } else {
                update_z(call, |_, item| field(item, "GroupID") == group)
            }
        },
    ),
    command(
        "AddStagePosAsNavPoint x y z [group]",
        "Add a point, and report its index.",
        "AddStagePosAsNavPoint 10 20 0",
        |call| {
            let ([x, y], z, group) = (
                call.pair(1),
                call.number(3),
                call.integer(4).filter(|&group| group > 0).map(f64::from),
            );
            edit(call)?.add([x, y, z]).set("GroupID", group.as_slice());
            call.report("", &[table(call)?.items.len() as f64])
        },
    ),
    command("DeleteNavigatorItem item", "Remove an item.", "DeleteNavigatorItem -1", |call| {
        let ((at, _), table) = (require_idle(call).and_then(|()| chosen(call, 1))?, edit(call)?);
        table.items.remove(at);
        table.current -= usize::from(at < table.current);
        (table.current, table.has_changes) =
            (table.current.min(table.items.len().saturating_sub(1)), true);
        Ok(())
    }),
];

/// Returns the item that word `nth` names. Word 0, or a missing word, means the current item.
pub fn chosen(call: &CommandCall, nth: usize) -> CommandResult<(usize, Item)> {
    let table = table(call)?;
    let at = table.index(if nth == 0 { 0 } else { call.integer(nth).unwrap_or(0) })?;
    Ok((at, (*table.items[at]).clone()))
}

fn change<'a>(call: &'a mut CommandCall) -> CommandResult<&'a mut Item> {
    let (at, _) = chosen(call, 1)?;
    Ok(edit(call)?.edit(at))
}

fn set_field(call: &mut CommandCall, key: &str, range: RangeInclusive<f64>) -> CommandResult {
    let number = call.within(2, "that number", range)?.floor();
    change(call).map(|item| item.set(key, &[number]))
}

fn require_idle(call: &CommandCall) -> CommandResult {
    table(call)?
        .acquisition
        .is_none()
        .then_some(())
        .ok_or("that cannot be done under --each-item".into())
}

/// Returns where the middle of the picture is on the specimen, and the stage's z.
pub fn view_um(call: &mut CommandCall) -> CommandResult<[f64; 3]> {
    let ([x, y, z, _], shift_um) =
        (stage::position(call)?, stage::to_stage_um(call, call.microscope.column.image_shift_um)?);
    Ok([x + shift_um[0], y + shift_um[1], z])
}

fn find(call: &mut CommandCall, text_of: fn(&Item) -> &str) -> CommandResult {
    let wanted = call.rest(1)?.to_lowercase();
    let index = table(call)?
        .items
        .iter()
        .position(|item| text_of(item).to_lowercase() == wanted)
        .map_or(0, |at| at + 1);
    call.report(&format!("Index of the item is {index}"), &[index as f64])
}

fn update_z(call: &mut CommandCall, is_meant: impl Fn(usize, &Item) -> bool) -> CommandResult {
    let ([_, _, z_um, _], table) = (stage::position(call)?, edit(call)?);
    for at in 0..table.items.len() {
        if is_meant(at, &table.items[at]) {
            let [x, y, _] = position_um(&table.items[at]);
            table.edit(at).set("StageXYZ", &[x, y, z_um]);
        }
    }
    Ok(())
}

/// Reports an item, and assigns its numbers to the variables named from word `first` on.
pub fn report(call: &mut CommandCall, at: usize, first: usize) -> CommandResult {
    let (item, begun) = table(call).map(|table| {
        (table.items[at].clone(), table.acquisition.as_ref().map(|in_progress| in_progress.begun))
    })?;
    let ([x, y, z], index, note) =
        (position_um(&item), at as f64 + 1.0, item.text("Note").unwrap_or_default());
    let numbers = [
        ("navIndex", Some(index)),
        ("navIntLabel", Some(number::leading_integer(&item.name).into())),
        ("navColor", Some(field(&item, "Color"))),
        ("navRegis", Some(field(&item, "Regis"))),
        ("navNumHoles", Some(f64::from(is_marked(&item)) * call.microscope.pattern.holes() as f64)),
        ("navAcqIndex", begun.map(|begun| begun as f64)),
    ];
    for (name, x) in numbers.into_iter().filter_map(|(name, x)| Some((name, x?))) {
        call.set(name, value::of_number(x))?;
    }
    call.set("navLabel", value::try_of_text(&item.name)?)?;
    call.set("navNote", value::try_of_text(note)?)?;
    let log = format!(
        "Item {index}:  Stage: {x:.2} {y:.2} {z:.2}  Label: {}{}{note}",
        item.name,
        if note.is_empty() { "" } else { "  Note: " }
    );
    call.report_from(first, &log, &[index, x, y, z, field(&item, "Type")])
}
