//! Measuring the column's aberrations from pictures, and correcting them.

use rigsh_hw::microscope::SPHERICAL_ABERRATION_UM;

use super::call::{CommandCall, CommandResult};
use super::exposure::{self, expose};
use super::image_ops::{self, no_match_fault};
use super::optics::{adjust, column, list};
use super::{Command, buffers, command, focus, time};
use crate::format::{Fault, FaultKind, Measurement};
use crate::lang::serialem::microscope::buffers::Buffer;
use crate::lang::serialem::microscope::camera::PREVIEW;
use crate::lang::serialem::microscope::column::{RECORD, TRIAL};

pub const COMMANDS: &[Command] = &[
    command(
        "FixAstigmatismByCTF [onlyMeasure] [keepShift]",
        "Measure the astigmatism, from how beam tilts displace the picture, and correct it.",
        "",
        astigmatism,
    ),
    command(
        "FixComaByCTF [onlyMeasure] [keepShift]",
        "Measure the beam tilt that is free of coma, from how beam tilts displace the picture, and go to it.",
        "",
        coma,
    ),
    command(
        "ReportStigmatorNeeded [vars]",
        "Report the change of the stigmator that was found.",
        "FixAstigmatismByCTF 1\nReportStigmatorNeeded",
        |call| report_needed(call, "Stigmator", call.microscope.focusing.stigmator_needed_um),
    ),
    command(
        "ReportComaTiltNeeded [vars]",
        "Report the change of beam tilt that was found.",
        "FixComaByCTF 1\nReportComaTiltNeeded",
        |call| report_needed(call, "Beam tilt", call.microscope.focusing.beam_tilt_needed_mrad),
    ),
    command(
        "CenterBeamFromImage [byCentroid] [most]",
        "Centre the beam in the image on show. Report 0, -1 if no edge shows, or 6 if it is too far.",
        "",
        |call| {
            let buffer = buffers::at(call, call.microscope.buffers.shown)?;
            let status = centre_beam(call, &buffer, !call.is_set(1), call.optional(2))?;
            call.report("", &[status])
        },
    ),
    command(
        "AutoCenterBeam [most]",
        "Take a Trial with the beam condensed, and centre the beam in that.",
        "",
        |call| {
            column(call)?;
            let (set, width_um) =
                (exposure::prepare(call, TRIAL), exposure::detector(call, None)?.width_um());
            let shot =
                expose(call, TRIAL, &set, |exposure| exposure.beam_radius_um = 0.3 * width_um)?;
            exposure::roll_in(call, shot.clone());
            let most_um = call
                .optional(1)
                .filter(|&most| most > -9.0)
                .map(|most| if most < 0.0 { -most * width_um } else { most });
            if centre_beam(call, &shot, true, most_um)? != 0.0 {
                call.warn(Fault::new(
                    FaultKind::NotSeen,
                    "the beam was not centred: it has no edge in view, or is too far out",
                ));
            }
            Ok(())
        },
    ),
    command(
        "CalibrateImageShift",
        "Measure how far image shift moves the picture, and print that beside what is expected.",
        "",
        calibrate,
    ),
    command(
        "RefineZLP [minutes] [useTrial] [retry] [mayFail]",
        "Centre the slit on the zero-loss peak, unless that was done within so many minutes.",
        "",
        refine_zero_loss,
    ),
];

fn report_needed(call: &mut CommandCall, what: &str, needed: Option<[f64; 2]>) -> CommandResult {
    let needed = needed.ok_or("that has not been measured yet")?;
    call.report_from(1, &format!("{what} change needed is {}", list(&needed)), &needed)
}

fn begin(call: &mut CommandCall) -> CommandResult {
    let keeps_shift = call.is_set(2);
    adjust(call, |column| {
        column.image_shift_um = if keeps_shift { column.image_shift_um } else { [0.0; 2] }
    })
}

fn astigmatism(call: &mut CommandCall) -> CommandResult {
    begin(call)?;
    let mut along = |direction| -> CommandResult<[f64; 2]> {
        Ok(focus::displacement_per_radian_um(call, RECORD, direction, true)?
            .ok_or_else(|| no_match_fault("the astigmatism was not measured"))?)
    };
    let (x, y) = (along([1.0, 0.0])?, along([0.0, 1.0])?);
    let needed_um = [(y[1] - x[0]) / 2.0, -(x[1] + y[0]) / 2.0];
    call.microscope.focusing.stigmator_needed_um = Some(needed_um);
    call.log(&format!("Stigmator change needed: {}", list(&needed_um)));
    let share = f64::from(!call.is_set(1));
    adjust(call, |column| {
        column.stigmator_um = [0, 1].map(|axis| column.stigmator_um[axis] + share * needed_um[axis])
    })
}

/// Measures and corrects coma.
///
/// Spherical aberration displaces the picture by the cube of the tilt from the axis. So tilts of
/// -t, 0 and t lie 6 Cs t² b off a straight line, where b is how far off the axis the beam is.
fn coma(call: &mut CommandCall) -> CommandResult {
    const TILT_MRAD: f64 = 15.0;
    begin(call)?;
    let mut needed_mrad = [0.0; 2];
    for axis in 0..2 {
        let tilts = [-TILT_MRAD, 0.0, TILT_MRAD]
            .map(|size| if axis == 0 { [size, 0.0] } else { [0.0, size] });
        let (moved_um, _) = focus::displacements_um(call, RECORD, &tilts)?
            .ok_or_else(|| no_match_fault("the coma was not measured"))?;
        let bend_um = moved_um[1][axis] - 2.0 * moved_um[0][axis];
        needed_mrad[axis] =
            -1e9 * bend_um / (6.0 * SPHERICAL_ABERRATION_UM * TILT_MRAD * TILT_MRAD);
    }
    call.microscope.focusing.beam_tilt_needed_mrad = Some(needed_mrad);
    call.log(&format!("Beam tilt change needed: {}", list(&needed_mrad)));
    let share = f64::from(!call.is_set(1));
    adjust(call, |column| {
        column.beam_tilt_mrad =
            [0, 1].map(|axis| column.beam_tilt_mrad[axis] + share * needed_mrad[axis])
    })
}

/// Centres the beam from an image. Returns the status that `CenterBeamFromImage` reports.
fn centre_beam(
    call: &mut CommandCall,
    buffer: &Buffer,
    by_edge: bool,
    most_um: Option<f64>,
) -> CommandResult<f64> {
    let pixel_um = column(call).map(drop).and(Ok(buffer.pixel_um()?))?;
    let Some(centre_px) =
        image_ops::measure::<2>(call, buffer.image, Measurement::Beam { by_edge })?
    else {
        return Ok(-1.0);
    };
    let [x, y] = centre_px.map(|px| px * pixel_um);
    if most_um.is_some_and(|most_um| most_um > 0.0 && libm::hypot(x, y) > most_um) {
        return Ok(6.0);
    }
    adjust(call, |column| {
        column.beam_shift_um = [column.beam_shift_um[0] - x, column.beam_shift_um[1] - y]
    })
    .map(|()| 0.0)
}

fn calibrate(call: &mut CommandCall) -> CommandResult {
    column(call)?;
    let (set, detector) = (exposure::prepare(call, TRIAL), exposure::detector(call, None)?);
    let (step_um, first) = (detector.width_um() / 8.0, expose(call, TRIAL, &set, |_| ())?);
    let mut matrix = [0.0; 4];
    for axis in 0..2 {
        let shifted = expose(call, TRIAL, &set, |exposure| exposure.shift_um[axis] += step_um)?;
        let [right, down] = image_ops::shift_px(call, &shifted, &first, None)?
            .ok_or_else(|| no_match_fault("the image shift was not measured"))?;
        (matrix[axis], matrix[2 + axis]) =
            (right * first.binning / step_um, -down * first.binning / step_um);
    }
    let scale = 1e3 / detector.pixel_nm;
    call.print(&format!(
        "Image shift to camera: measured {}, expected {}",
        list(&matrix),
        list(&[scale, 0.0, 0.0, -scale])
    ));
    Ok(())
}

/// Finds the loss at which the edge of the slit cuts the beam off, by halving an interval.
fn refine_zero_loss(call: &mut CommandCall) -> CommandResult {
    const REACH_EV: f64 = 20.0;
    const STEP_EV: f64 = 2.0;
    column(call)?;
    if !time::is_due(call, "zero loss", call.number(1).max(0.0) / 60.0)? {
        return Ok(());
    }
    let number = if call.number(2) > 0.0 { TRIAL } else { PREVIEW };
    let set = exposure::prepare(call, number);
    let counts = |call: &mut CommandCall, slit_is_in, energy_loss_ev| -> CommandResult<f64> {
        let (now_s, mut column) = (call.now_s()?, call.microscope.column.clone());
        (column.beam.slit_is_in, column.beam.energy_loss_ev, column.beam.slit_width_ev) =
            (slit_is_in, energy_loss_ev, 2.0 * STEP_EV);
        let electrons =
            column.exposure(&set, exposure::detector(call, None)?, now_s).electrons_per_px;
        let shot = expose(call, number, &set, |exposure| exposure.electrons_per_px = electrons)?;
        Ok(image_ops::statistics(call, shot.image)?[2])
    };
    let half = counts(call, false, 0.0)? / 2.0;
    let mut lit_ev = None;
    for step in 0..=(2.0 * REACH_EV / STEP_EV) as i32 {
        let loss_ev = STEP_EV * f64::from((step + 1) / 2) * if step % 2 == 0 { 1.0 } else { -1.0 };
        if half > 1.0 && counts(call, true, loss_ev)? > half {
            lit_ev = Some(loss_ev);
            break;
        }
    }
    let Some(mut lit_ev) = lit_ev else {
        let fault = Fault::new(FaultKind::NotSeen, "the zero-loss peak was not found");
        return if call.is_set(4) { call.report("", &[1.0]) } else { Err(fault.into()) };
    };
    for width_ev in [2.0, 1.0, 0.5, 0.25, 0.125] {
        lit_ev += if counts(call, true, lit_ev + width_ev)? > half { width_ev } else { 0.0 };
    }
    let change_ev = lit_ev + 0.0625 - STEP_EV;
    call.microscope.column.zero_loss_correction_ev += change_ev;
    call.report(&format!("Zero-loss peak moved by {change_ev:.1} eV"), &[0.0])
}
