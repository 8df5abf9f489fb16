//! Low-dose mode, in which each kind of picture has optics of its own.

use super::call::{CommandCall, CommandResult};
use super::focus::DEFOCUS_RANGE_UM;
use super::optics::{adjust, column};
use super::{Command, command};
use crate::format::Fault;
use crate::lang::serialem::microscope::column::{AREA_LETTERS, FOCUS, SEARCH, TRIAL, VIEW};
use crate::text::quoted;

pub const COMMANDS: &[Command] = &[
    command(
        "SetLowDoseMode on [var]",
        "Switch low dose on or off, and report what it was.",
        "SetLowDoseMode 1",
        |call| {
            let (is_on, column) = (call.is_set(1), column(call)?);
            let was_on = std::mem::replace(&mut column.is_in_low_dose, is_on);
            column.go_to_area(column.area.filter(|_| is_on));
            call.report_from(2, "", &[was_on.into()])
        },
    ),
    command(
        "ReportLowDose [vars]",
        "Report 1 if low dose is on, and the area from 0, or -1.",
        "",
        |call| {
            let (is_on, area) = column(call).map(|column| (column.is_in_low_dose, column.area))?;
            let place =
                area.map(|at| format!(" in {}", &AREA_LETTERS[at..=at])).unwrap_or_default();
            let log = format!("Low Dose is {}{place}", if is_on { "ON" } else { "OFF" });
            call.report_from(1, &log, &[is_on.into(), area.map_or(-1.0, |at| at as f64)])
        },
    ),
    command(
        "GoToLowDoseArea area",
        "Switch to the optics of V, F, T, R or S.",
        "SetLowDoseMode 1\nGoToLowDoseArea V",
        |call| {
            let area = require_on(call).and_then(|()| chosen(call))?;
            adjust(call, |column| column.go_to_area(Some(area)))
        },
    ),
    command(
        "UpdateLowDoseParams area [keep]",
        "Have the area follow the script's changes, until the script ends or for good.",
        "SetLowDoseMode 1\nUpdateLowDoseParams R",
        |call| {
            let (at, keeps) = (chosen(call)?, call.is_set(2));
            adjust(call, |column| {
                let area = &mut column.areas[at];
                area.update = Some((area.update.map_or(area.beam, |(before, _)| before), keeps));
            })
        },
    ),
    command(
        "RestoreLowDoseParams [area]",
        "Undo UpdateLowDoseParams now, for one area or all.",
        "",
        |call| {
            let areas = if call.word(1).is_some() {
                chosen(call).map(|at| at..at + 1)?
            } else {
                0..AREA_LETTERS.len()
            };
            adjust(call, |column| areas.for_each(|at| column.restore_area(at)))
        },
    ),
    command(
        "CurrentSettingsToLDArea area",
        "Give the area the present optics, and go there in low dose.",
        "CurrentSettingsToLDArea R",
        |call| {
            let at = chosen(call)?;
            adjust(call, |column| {
                (column.areas[at].beam, column.is_in_low_dose) = (column.beam, true);
                column.go_to_area(Some(at));
            })
        },
    ),
    command(
        "SetLDContinuousUpdate on",
        "Have the current area take on the optics when each script ends.",
        "SetLDContinuousUpdate 0",
        |call| {
            let is_on = call.is_set(1);
            adjust(call, |column| column.updates_area_continuously = is_on)
        },
    ),
    command(
        "SetAxisPosition area microns [degrees] [isShift]",
        "Put F or T that far from the Record area. If isShift, the two are x and y.",
        "SetLowDoseMode 1\nSetAxisPosition F 2 90",
        |call| {
            let at = require_on(call).and_then(|()| one_of(call, [FOCUS, TRIAL]))?;
            let (distance_um, second) = (
                call.within(2, "the distance", -1e3..=1e3)?,
                call.within(3, "the angle", -1e3..=1e3)?,
            );
            let [x, y] = call.microscope.column.areas[at].shift_um;
            let (sin, cos) = libm::sincos(if call.word(3).is_some() {
                second.to_radians()
            } else {
                libm::atan2(y, x)
            });
            let shift_um = if call.is_set(4) {
                [distance_um, second]
            } else {
                [distance_um * cos, distance_um * sin]
            };
            adjust(call, |column| column.areas[at].shift_um = shift_um)
        },
    ),
    command(
        "ReportAxisPosition area [vars]",
        "Report the distance and the angle of F or T from the Record area.",
        "ReportAxisPosition F",
        |call| {
            let at = one_of(call, [FOCUS, TRIAL])?;
            let [x, y] = column(call)?.areas[at].shift_um;
            let (distance_um, angle_deg) = (libm::hypot(x, y), libm::atan2(y, x).to_degrees());
            call.report_from(
                2,
                &format!("Axis position is {distance_um:.2} microns at {angle_deg:.0} degrees"),
                &[distance_um, angle_deg],
            )
        },
    ),
    command(
        "SetLDDefocusOffset area microns",
        "Add this much defocus in V or S.",
        "SetLDDefocusOffset V -20",
        |call| {
            let (at, offset_um) =
                (one_of(call, [VIEW, SEARCH])?, call.within(2, "the offset", DEFOCUS_RANGE_UM)?);
            adjust(call, |column| {
                let before_um =
                    std::mem::replace(&mut column.areas[at].defocus_offset_um, offset_um);
                column.defocus_um +=
                    if column.area == Some(at) { offset_um - before_um } else { 0.0 };
            })
        },
    ),
    command(
        "ReportLDDefocusOffset area [var]",
        "Report the defocus that is added in V or S.",
        "ReportLDDefocusOffset V",
        |call| {
            let at = one_of(call, [VIEW, SEARCH])?;
            let offset_um = column(call)?.areas[at].defocus_offset_um;
            call.report_from(2, &format!("Defocus offset is {offset_um:.1} microns"), &[offset_um])
        },
    ),
];

fn require_on(call: &mut CommandCall) -> CommandResult {
    let help = "`SetLowDoseMode 1` switches it on, as does `low_dose = true` under [microscope] in the rig file";
    match column(call)?.is_in_low_dose {
        true => Ok(()),
        false => Err(Fault::refused("low dose is off").help(help.to_owned()).into()),
    }
}

/// Returns the low-dose area that word 1 names by its first letter.
fn chosen(call: &CommandCall) -> CommandResult<usize> {
    let word = call.text(1);
    let area =
        word.chars().next().and_then(|letter| AREA_LETTERS.find(letter.to_ascii_uppercase()));
    Ok(area.ok_or_else(|| {
        format!("{} is not a low-dose area; they are V, F, T, R and S", quoted(&word))
    })?)
}

fn one_of(call: &CommandCall, areas: [usize; 2]) -> CommandResult<usize> {
    let [first, second] = areas.map(|at| &AREA_LETTERS[at..=at]);
    Some(chosen(call)?)
        .filter(|at| areas.contains(at))
        .ok_or(format!("the area must be {first} or {second}").into())
}
