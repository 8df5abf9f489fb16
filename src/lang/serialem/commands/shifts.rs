//! The deflectors, and conversions between their coordinates.
//!
//! The stage, the specimen and the image shift share their axes and are all in µm. In a picture,
//! their x goes right and their y goes down. A camera's y goes up.

use super::call::{CommandCall, CommandResult, EarlyExit};
use super::optics::{self, adjust, column, report};
use super::{Command, command, exposure, stage};
use crate::format::FaultKind;
use crate::lang::serialem::microscope::column::Column;

pub const COMMANDS: &[Command] = &[
    command(
        "SetImageShift x y [settle] [adjustTilt]",
        "Set the image shift.",
        "SetImageShift 0 0",
        |call| set(call, call.pair(1)),
    ),
    command(
        "ImageShiftByMicrons|ImageShiftByUnits dx dy [settle] [adjustTilt]",
        "Change the image shift and report 0, or if that would pass its limit, report 1 instead.",
        "ImageShiftByMicrons 1.5 0",
        |call| try_change(call, call.pair(1)),
    ),
    command(
        "ImageShiftByPixels right up [settle] [adjustTilt]",
        "Shift the picture by unbinned pixels, and report as ImageShiftByMicrons does.",
        "ImageShiftByPixels 100 0",
        |call| {
            let ([right, up], pixel_um) = (call.pair(1), pixel_um(call, None)?);
            try_change(call, [-right * pixel_um, up * pixel_um])
        },
    ),
    command(
        "ReportImageShift [vars]",
        "Report the image shift, the shift of the picture in unbinned pixels, and the stage move that would replace it.",
        "",
        |call| {
            let ([x, y], pixel_um) = (column(call)?.image_shift_um, pixel_um(call, None)?);
            let [stage_x, stage_y] = stage::to_stage_um(call, [x, y])?;
            call.report_from(
                1,
                &format!("Image shift {x:.3} {y:.3} IS units"),
                &[x, y, -x / pixel_um, y / pixel_um, stage_x, stage_y],
            )
        },
    ),
    command(
        "ReportSpecimenShift [vars]",
        "Report the image shift in µm on the specimen.",
        "",
        |call| report(call, "Image shift", |column| column.image_shift_um),
    ),
    command(
        "SetBeamShift x y",
        "Put the middle of the beam there, in µm.",
        "SetBeamShift 0 0",
        |call| set_deflector(call, |column, to| column.beam_shift_um = to),
    ),
    command(
        "MoveBeamByMicrons dx dy",
        "Move the beam by that much.",
        "MoveBeamByMicrons 0.1 0",
        |call| {
            set_deflector(call, |column, by| {
                column.beam_shift_um = [0, 1].map(|axis| column.beam_shift_um[axis] + by[axis])
            })
        },
    ),
    command("ReportBeamShift [vars]", "Report where the middle of the beam is.", "", |call| {
        report(call, "Beam shift", |column| column.beam_shift_um)
    }),
    command("SetBeamTilt x y", "Set the beam tilt, in mrad.", "SetBeamTilt 0.5 0", |call| {
        set_deflector(call, |column, to| column.beam_tilt_mrad = to)
    }),
    command("ReportBeamTilt [vars]", "Report the beam tilt, in mrad.", "", |call| {
        report(call, "Beam tilt", |column| column.beam_tilt_mrad)
    }),
    command(
        "SaveBeamTilt",
        "Remember the beam tilt, and go back to it when the script ends.",
        "",
        save_beam_tilt,
    ),
    command(
        "AdjustBeamTiltforIS",
        "Do SaveBeamTilt. This column's image shift adds no coma, so there is nothing to make up for.",
        "",
        save_beam_tilt,
    ),
    command(
        "RestoreBeamTilt",
        "Go back to the beam tilt that was saved.",
        "SaveBeamTilt\nRestoreBeamTilt",
        |call| {
            let saved = call.microscope.options.saved_beam_tilt_mrad.take();
            adjust(call, |column| column.beam_tilt_mrad = saved.unwrap_or(column.beam_tilt_mrad))
        },
    ),
    command(
        "SetObjectiveStigmator x y",
        "Set the stigmator, in µm of astigmatism.",
        "SetObjectiveStigmator 0.1 0",
        |call| set_deflector(call, |column, to| column.stigmator_um = to),
    ),
    command("ReportObjectiveStigmator [vars]", "Report the stigmator.", "", |call| {
        report(call, "Objective stigmator", |column| column.stigmator_um)
    }),
    command(
        "CameraToStageMatrix|CameraToSpecimenMatrix|CameraToISMatrix magIndex [vars]",
        "Report xpx, xpy, ypx and ypy, from unbinned pixels to µm. 0 is the present magnification.",
        "CameraToStageMatrix 0",
        |call| {
            let scale = chosen_pixel_um(call)?;
            report_matrix(call, [scale, -scale])
        },
    ),
    command(
        "StageToCameraMatrix|SpecimenToCameraMatrix|ISToCameraMatrix magIndex [vars]",
        "Report xpx, xpy, ypx and ypy, from µm to unbinned pixels.",
        "StageToCameraMatrix 0",
        |call| {
            let scale = 1.0 / chosen_pixel_um(call)?;
            report_matrix(call, [scale, -scale])
        },
    ),
    command(
        "ISToStageMatrix|StageToISMatrix|ISToSpecimenMatrix|SpecimenToISMatrix|StageToSpecimenMatrix|SpecimenToStageMatrix magIndex [vars]",
        "Report the identity, since these share their axes and their unit.",
        "ISToStageMatrix 0",
        |call| column(call).map(drop).and_then(|()| report_matrix(call, [1.0; 2])),
    ),
];

const LARGEST_DEFLECTION: f64 = 1e4;

/// Returns the size of an unbinned pixel on the specimen.
pub fn pixel_um(call: &mut CommandCall, mag_index: Option<usize>) -> CommandResult<f64> {
    let pixel_nm = exposure::detector(call, mag_index)?.pixel_nm;
    if pixel_nm > 0.0 {
        Ok(pixel_nm / 1e3)
    } else {
        Err("this needs the camera's `field_mm` in the rig file".into())
    }
}

fn chosen_pixel_um(call: &mut CommandCall) -> CommandResult<f64> {
    pixel_um(call, (call.number(1) as usize).checked_sub(1))
}

fn report_matrix(call: &mut CommandCall, [xpx, ypy]: [f64; 2]) -> CommandResult {
    let log = format!("{} is {xpx:.6} 0 0 {ypy:.6}", call.text(0));
    call.report_from(2, &log, &[xpx, 0.0, 0.0, ypy])
}

pub fn set(call: &mut CommandCall, shift_um: [f64; 2]) -> CommandResult {
    let size_um = libm::hypot(shift_um[0], shift_um[1]);
    optics::require_microscope(call)?;
    if size_um > call.rig.limits.image_shift_um.unwrap_or(LARGEST_DEFLECTION) {
        return Err(exposure::limit_fault(format!(
            "an image shift of {size_um:.2} µm is too large"
        ))
        .into());
    }
    adjust(call, |column| column.image_shift_um = shift_um)
}

pub fn change(call: &mut CommandCall, by_um: [f64; 2]) -> CommandResult {
    set(call, [0, 1].map(|axis| call.microscope.column.image_shift_um[axis] + by_um[axis]))
}

fn try_change(call: &mut CommandCall, by_um: [f64; 2]) -> CommandResult {
    match change(call, by_um) {
        Err(EarlyExit::Fault(fault)) if fault.kind == FaultKind::Limit => {
            call.warn(*fault);
            call.report("", &[1.0])
        }
        outcome => outcome.and_then(|()| call.report("", &[0.0])),
    }
}

fn set_deflector(call: &mut CommandCall, change: fn(&mut Column, [f64; 2])) -> CommandResult {
    let [x, y] =
        [1, 2].map(|nth| call.within(nth, "each value", -LARGEST_DEFLECTION..=LARGEST_DEFLECTION));
    let pair = [x?, y?];
    adjust(call, |column| change(column, pair))
}

fn save_beam_tilt(call: &mut CommandCall) -> CommandResult {
    let present = column(call)?.beam_tilt_mrad;
    call.microscope.options.saved_beam_tilt_mrad.get_or_insert(present);
    Ok(())
}
