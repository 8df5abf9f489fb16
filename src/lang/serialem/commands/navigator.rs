//! The Navigator's table as a whole, and its file.

use super::call::{CommandCall, CommandResult};
use super::{Command, acquisition, command, files, prompts};
use crate::format::{Fault, FaultKind, FileAction, PathKind};
use crate::lang::serialem::microscope::camera::HolePattern;
use crate::lang::serialem::microscope::navigator::{self, Navigator, field, is_marked};

pub const COMMANDS: &[Command] = &[
    command(
        "OpenNavigator [file…]",
        "Open an empty table, to be saved in that file.",
        "CloseNavigator\nOpenNavigator new.nav",
        |call| {
            if call.microscope.navigator.as_ref().is_some_and(|open| !open.items.is_empty()) {
                return Err("the Navigator is open already".into());
            }
            let file = if call.word(1).is_some() { Some(files::path(call, 1)?) } else { None };
            if let Some(file) = &file {
                files::check_overwrite(call, file)?;
            }
            call.microscope.navigator = Some(Navigator::empty().into());
            edit(call).map(|table| table.file = file)
        },
    ),
    command(
        "ReadNavFile file…",
        "Open the table in a `.nav` file.",
        "ReadNavFile grid.nav",
        |call| {
            let file = files::path(call, 1)?;
            offer_to_save(call).and_then(|()| open_file(call, file))
        },
    ),
    command(
        "MergeNavFile file…",
        "Add that file's items, apart from those that the table has.",
        "MergeNavFile grid.nav",
        |call| {
            let file = files::path(call, 1)?;
            let other = read(call, &file)?;
            edit(call).map(|table| table.merge(other))
        },
    ),
    command("SaveNavigator [file…]", "Write the table to its file, or to that one.", "", |call| {
        if call.word(1).is_some() {
            edit(call)?.file = Some(files::path(call, 1)?);
        }
        save(call)
    }),
    command("CloseNavigator", "Close the table, offering to save any changes.", "", |call| {
        table(call)?;
        offer_to_save(call).map(|()| call.microscope.navigator = None)
    }),
    command(
        "ReportIfNavOpen [var]",
        "Report 0 if the Navigator is closed, 1 if it is open, and 2 if it has a file.",
        "",
        |call| {
            let state = call
                .microscope
                .navigator
                .as_ref()
                .map_or(0, |open| 1 + u8::from(open.file.is_some()));
            call.report_from(
                1,
                &format!("Navigator {} open", if state > 0 { "IS" } else { "is NOT" }),
                &[state.into()],
            )
        },
    ),
    command(
        "ReportNavFile [inParts]",
        "Report the Navigator's file, as ReportCurrentFilename does.",
        "ReportNavFile 1",
        |call| {
            let file = table(call)?.file.clone().ok_or("the Navigator has no file")?;
            files::report_name(call, "Current open Navigator file", &file)
        },
    ),
    command("ReportNumTableItems [var]", "Report how many items the Navigator has.", "", |call| {
        let count = table(call)?.items.len();
        call.report_from(1, &format!("Navigator table has {count} items"), &[count as f64])
    }),
    command(
        "ReportNumNavAcquire [vars]",
        "Report how many items are marked to acquire, and for a tilt series; -1 without a Navigator.",
        "",
        |call| {
            let counts = table(call).map_or([-1.0; 2], |table| {
                [
                    count(table, is_marked),
                    count(table, |item| {
                        item.number("TSParamIndex").is_some_and(|index| index >= 0.0)
                    }),
                ]
            });
            call.report_from(
                1,
                &format!(
                    "Navigator has {} Acquire items and {} Tilt Series items",
                    counts[0], counts[1]
                ),
                &counts,
            )
        },
    ),
    command(
        "ReportNumHoleAcquire",
        "Report the holes, items and Records that MultipleRecords would take at the marked items.",
        "",
        |call| {
            let holes = call.microscope.pattern.holes() as f64;
            let shots = holes * f64::from(HolePattern::SHOTS_AROUND);
            let counts = table(call).map_or([-1.0; 3], |table| {
                [holes, 1.0, shots].map(|each| each * count(table, is_marked))
            });
            call.report(
                &format!("{} holes at {} items, with {} Records", counts[0], counts[1], counts[2]),
                &counts,
            )
        },
    ),
    command(
        "SetNavRegistration number",
        "Set the registration of new items, and of those that are shifted.",
        "SetNavRegistration 2",
        |call| {
            let number = call.within(1, "the registration", 1.0..=999.0)?.floor();
            edit(call).map(|table| table.registration = number)
        },
    ),
    command(
        "ShiftItemsByMicrons dx dy [registration]",
        "Move every item of a registration, by under 100 µm each way.",
        "ShiftItemsByMicrons 1.5 -2",
        |call| {
            let [x, y] =
                [1, 2].map(|nth| call.within(nth, "each part of the shift", -100.0..=100.0));
            shift_items(call, [x?, y?], call.optional(3).filter(|&registration| registration > 0.0))
        },
    ),
    command(
        "ShiftItemsByCurrentDiff most",
        "Move the items so that the current one is where the stage is, if that is less than so many µm.",
        "ShiftItemsByCurrentDiff 50",
        |call| {
            let ([x, y, _], here_um) = (
                navigator::position_um(&super::items::chosen(call, 0)?.1),
                super::items::view_um(call)?,
            );
            let by_um = [here_um[0] - x, here_um[1] - y];
            if libm::hypot(by_um[0], by_um[1]) < call.number(1) {
                return shift_items(call, by_um, None);
            }
            call.log("The items were not shifted, as the difference is over the limit");
            Ok(())
        },
    ),
    command(
        "ReportIfNavAcquiring [vars]",
        "Report 1 and 7 under --each-item, or else 0 and 0.",
        "",
        acquisition::report_state,
    ),
    command(
        "ReportGroupStatus [vars]",
        "Report -1 unless acquiring, 0 outside a group, 1 at its first item, else 2; its id, its size, and how many are marked.",
        "",
        acquisition::report_group,
    ),
    command(
        "ReportNextNavAcqItem [vars]",
        "Report the next item of --each-item as ReportNavItem does, or -1.",
        "",
        acquisition::report_next,
    ),
    command(
        "SkipAcquiringNavItem [unmark]",
        "Leave the current item marked when the script ends.",
        "",
        acquisition::skip_item,
    ),
    command(
        "SkipAcquiringGroup [group] [unmark]",
        "Leave out the rest of this item's group, or of that one.",
        "",
        acquisition::skip_group,
    ),
    command("EndAcquireAtItems", "Make this item the last.", "", |call| {
        acquisition::in_progress(call).map(|rest| rest.waiting.clear())
    }),
];

fn closed() -> Fault {
    Fault::refused("the Navigator is not open")
        .help("give --navigator FILE, or use ReadNavFile or OpenNavigator".to_owned())
}

pub fn table<'a>(call: &'a CommandCall) -> CommandResult<&'a Navigator> {
    Ok(call.microscope.navigator.as_deref().ok_or_else(closed)?)
}

pub fn edit<'a>(call: &'a mut CommandCall) -> CommandResult<&'a mut Navigator> {
    Ok(call.microscope.navigator.as_deref_mut().ok_or_else(closed)?)
}

pub fn count(table: &Navigator, counts: impl Fn(&navigator::Item) -> bool) -> f64 {
    table.items.iter().filter(|item| counts(item)).count() as f64
}

fn read(call: &mut CommandCall, file: &str) -> CommandResult<Navigator> {
    let table = Navigator::parse(&files::read(call, file)?);
    Ok(table.map_err(|why| Fault::new(FaultKind::File, format!("cannot read {file}: {why}")))?)
}

pub fn open_file(call: &mut CommandCall, file: String) -> CommandResult {
    let table = read(call, &file)?;
    call.microscope.navigator = Some(table.into());
    edit(call).map(|table| table.file = Some(file))
}

/// Saves the table. The file's old contents are kept beside it, with `~` after its name.
fn save(call: &mut CommandCall) -> CommandResult {
    let file = match table(call)?.file.clone() {
        Some(file) => file,
        None => {
            let written =
                prompts::ask_text(call, "Name of the Navigator file:", Some("items.nav"))?;
            let file = files::resolve(call, &written)?;
            files::check_overwrite(call, &file).map(|_| file)?
        }
    };
    if files::path_kind(call, &file)? == PathKind::File {
        files::request_action(call, &file, FileAction::BackUp)?;
    }
    files::write(call, &file, table(call)?.to_text(&file), false)?;
    edit(call).map(|table| (table.file, table.has_changes) = (Some(file), false))
}

pub fn offer_to_save(call: &mut CommandCall) -> CommandResult {
    let Ok(table) = table(call) else { return Ok(()) };
    if table.acquisition.is_some() {
        return Err("the table cannot be closed while a script is being run at its items".into());
    }
    if table.has_changes && prompts::confirm(call, "Save the changes to the Navigator's table?")? {
        save(call)
    } else {
        Ok(())
    }
}

fn shift_items(
    call: &mut CommandCall,
    by_um: [f64; 2],
    registration: Option<f64>,
) -> CommandResult {
    let table = edit(call)?;
    let registration = registration.unwrap_or(table.registration);
    let moved: Vec<usize> = (0..table.items.len())
        .filter(|&at| field(&table.items[at], "Regis") == registration)
        .collect();
    moved.iter().for_each(|&at| navigator::shift(table.edit(at), by_um));
    call.log(&format!("{} items were shifted by {:.2} {:.2}", moved.len(), by_um[0], by_um[1]));
    Ok(())
}
