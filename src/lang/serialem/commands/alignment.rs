//! Aligning one picture with another, and the tasks that are built on that.

use super::call::{CommandCall, CommandResult, continue_with};
use super::exposure::{self, expose};
use super::image_ops::{no_match_fault, shift_px};
use super::{Command, buffers, command, focus, shifts, stage};
use crate::format::{Fault, FaultKind};
use crate::lang::serialem::microscope::buffers::Buffer;
use crate::lang::serialem::microscope::column::{TRIAL, VIEW, nearest_magnification};

pub const COMMANDS: &[Command] = &[
    command(
        "AlignTo buffer [noShift]",
        "Measure how far A is from that image, and shift the view to match unless told not to.",
        "AlignTo B",
        |call| {
            let (_, reference) = buffers::filled_argument(call, 1)?;
            align(call, &reference, !call.is_set(2))
        },
    ),
    command(
        "AutoAlign|A [noShift]",
        "Do AlignTo with the first buffer that does not roll.",
        "Copy A D\nAutoAlign",
        |call| {
            let reference =
                buffers::at(call, call.microscope.settings.buffers_rolled as usize + 1)?;
            align(call, &reference, !call.is_set(1))
        },
    ),
    command(
        "LimitNextAutoAlign microns",
        "Look no further than that in the next alignment.",
        "LimitNextAutoAlign 0.5",
        |call| {
            call.microscope.options.next_alignment_um = Some(call.number(1)).filter(|&um| um > 0.0);
            Ok(())
        },
    ),
    command(
        "ClearAlignment [noShift]",
        "Forget A's shift, and undo it unless told not to.",
        "",
        |call| set_alignment(call, [0.0; 2], !call.is_set(1)),
    ),
    command(
        "ReportAlignShift [vars]",
        "Report A's shift in unbinned pixels with y up, its two lengths in nm, and x and y in nm.",
        "",
        |call| {
            let buffer = buffers::at(call, 0)?;
            let ([right, down], pixel_nm) = (buffer.alignment_px, buffer.image.pixel_nm);
            let [x_px, y_px, x_nm, y_nm] =
                [right * buffer.binning, -down * buffer.binning, right * pixel_nm, down * pixel_nm];
            let log = format!(
                "{x_px:6.1} {y_px:6.1} unbinned pixels; {x_nm:6.1} {y_nm:6.1} nm on specimen axes"
            );
            let numbers = [x_px, y_px, x_nm.abs(), y_nm.abs(), x_nm, y_nm];
            call.report_from(
                1,
                &log,
                if buffer.pixel_um().is_ok() { &numbers } else { &numbers[..2] },
            )
        },
    ),
    command(
        "ReportISforBufferShift [vars]",
        "Report the image shift that would apply A's shift.",
        "",
        |call| {
            let buffer = buffers::at(call, 0)?;
            let pixel_um = buffer.pixel_um()?;
            let [x, y] = buffer.alignment_px.map(|px| -px * pixel_um);
            call.report_from(
                1,
                &format!("Buffer shift corresponds to {x:.3} {y:.3} IS units"),
                &[x, y],
            )
        },
    ),
    command(
        "Eucentricity [mode]",
        "Find the z at which a tilt does not move the picture: 1 roughly, 2 or 3 finely, -1 by focus.",
        "Eucentricity 3",
        eucentricity,
    ),
    command(
        "WalkUpTo degrees",
        "Tilt there in steps of up to 8°, keeping the view with Trial pictures.",
        "SetMag 5000\nWalkUpTo 20",
        |call| {
            let goal_deg = call.within(1, "the tilt", -90.0..=90.0)?;
            exposure::acquire(call, TRIAL)?;
            walk(call, goal_deg)
        },
    ),
    command(
        "DriftWaitTask [rate] [unit] [longest] [interval] [strict]",
        "Take Trial pictures until the drift is below a rate in `nm` or `A` a second, and report it.",
        "DriftWaitTask 0.5 nm",
        wait_for_drift,
    ),
];

fn align(call: &mut CommandCall, reference: &Buffer, shifts_view: bool) -> CommandResult {
    let (buffer, within_um) =
        (buffers::at(call, 0)?, call.microscope.options.next_alignment_um.take());
    let Some(found_px) = shift_px(call, &buffer, reference, within_um)? else {
        call.warn(no_match_fault("the shift is taken as 0"));
        return set_alignment(call, [0.0; 2], shifts_view);
    };
    let scale =
        reference.pixel_um().and_then(|other| Ok(other / buffer.pixel_um()?)).unwrap_or(1.0);
    set_alignment(
        call,
        [0, 1].map(|axis| found_px[axis] + scale * reference.alignment_px[axis]),
        shifts_view,
    )
}

/// Moves the view by image shift. A rig without a microscope has none, and moves its stage.
pub fn move_view_by(call: &mut CommandCall, change_um: [f64; 2]) -> CommandResult {
    if call.rig.microscope.is_some() {
        shifts::change(call, change_um)
    } else {
        stage::move_view_by(call, change_um)
    }
}

fn set_alignment(
    call: &mut CommandCall,
    alignment_px: [f64; 2],
    shifts_view: bool,
) -> CommandResult {
    let buffer = buffers::at(call, 0)?;
    if shifts_view && alignment_px != buffer.alignment_px {
        let pixel_um = buffer.pixel_um()?;
        move_view_by(
            call,
            [0, 1].map(|axis| (buffer.alignment_px[axis] - alignment_px[axis]) * pixel_um),
        )?;
    }
    call.microscope.buffers.put(0, Buffer { alignment_px, ..buffer });
    Ok(())
}

fn walk(call: &mut CommandCall, goal_deg: f64) -> CommandResult {
    const STEP_DEG: f64 = 8.0;
    let (last, [.., tilt_deg]) = (buffers::at(call, 0)?, stage::position(call)?);
    let left_deg = goal_deg - tilt_deg;
    stage::tilt_to(call, tilt_deg + left_deg.clamp(-STEP_DEG, STEP_DEG))?;
    exposure::acquire(call, TRIAL)?;
    align(call, &last, true)?;
    if left_deg.abs() > STEP_DEG { continue_with(move |call| walk(call, goal_deg)) } else { Ok(()) }
}

fn eucentricity(call: &mut CommandCall) -> CommandResult {
    // The width of the view, and how far to tilt each way.
    const ROUGH: (f64, f64) = (60.0, 4.0);
    const FINE: (f64, f64) = (6.0, 10.0);
    let [_, _, start_um, _] = stage::position(call)?;
    match call.integer(1).unwrap_or(2) {
        -1 => focus::find_eucentric_height(call)?,
        1 => refine_height(call, ROUGH)?,
        // In the fine view alone, a large error would line each hole up with its neighbour.
        2 | 3 | 6 | 7 => refine_height(call, ROUGH).and_then(|()| refine_height(call, FINE))?,
        other => {
            return Err(format!(
                "{other} is not a way to find the eucentric height; they are 1, 2, 3, 6 and -1"
            )
            .into());
        }
    }
    let [_, _, z_um, _] = stage::position(call)?;
    call.log(&format!("Eucentricity: changed Z by {:.2} to {z_um:.2}", z_um - start_um));
    Ok(())
}

/// Corrects z. A specimen that is too high by h moves by 2 h sin(a) between tilts of -a and a.
fn refine_height(call: &mut CommandCall, (view_um, tilt_deg): (f64, f64)) -> CommandResult {
    const MOST_ROUNDS: usize = 4;
    let mut reach_um =
        if call.rig.microscope.is_some() { f64::INFINITY } else { focus::range_um(call)? };
    let (set, [.., start_deg]) = (exposure::prepare(call, VIEW), stage::position(call)?);
    let mag_index = call.rig.microscope.as_ref().map(|scope| {
        nearest_magnification(
            &scope.magnifications,
            f64::from(scope.size_px[0]) * scope.detector_pixel_um / view_um,
        )
    });
    let zoom = shifts::pixel_um(call, mag_index)? / shifts::pixel_um(call, None)?;
    for _ in 0..MOST_ROUNDS {
        let mut expose_at = |angle_deg| {
            stage::tilt_to(call, angle_deg)?;
            expose(call, VIEW, &set, |exposure| {
                exposure.pixel_um *= zoom;
                exposure.beam_radius_um *= zoom;
            })
        };
        let (down, up) = (expose_at(-tilt_deg)?, expose_at(tilt_deg)?);
        stage::tilt_to(call, start_deg)?;
        let [_, shift_px] = shift_px(call, &up, &down, None)?
            .ok_or_else(|| no_match_fault("the eucentric height was not found"))?;
        let change_um = shift_px * up.pixel_um()? / (2.0 * libm::sin(tilt_deg.to_radians()));
        exposure::roll_in(call, up);
        reach_um -= change_um.abs();
        if reach_um < 0.0 {
            return Err(Fault::refused(format!(
                "a change of {change_um:.1} µm in z is beyond `focus_range_um`"
            ))
            .into());
        }
        stage::move_by(call, [0.0, 0.0, change_um])?;
        if shift_px.abs() < 2.0 {
            return Ok(());
        }
    }
    Err(Fault::new(FaultKind::NotSeen, "the search for the eucentric height does not settle")
        .into())
}

fn wait_for_drift(call: &mut CommandCall) -> CommandResult {
    let given = |nth, usual| call.optional(nth).filter(|&number| number > 0.0).unwrap_or(usual);
    let unit_nm = if call.text(2).eq_ignore_ascii_case("A") { 0.1 } else { 1.0 };
    let (goal_nm_s, longest_s, interval_s) =
        (given(1, 0.5 / unit_nm) * unit_nm, given(3, 60.0), given(4, 3.0));
    let deadline_s = exposure::acquire(call, TRIAL)?.taken_s + longest_s;
    watch_drift(call, goal_nm_s, interval_s, deadline_s)
}

fn watch_drift(
    call: &mut CommandCall,
    goal_nm_s: f64,
    interval_s: f64,
    deadline_s: f64,
) -> CommandResult {
    let last = buffers::at(call, 0)?;
    call.sleep(interval_s)?;
    let new = exposure::acquire(call, TRIAL)?;
    let [x, y] = shift_px(call, &new, &last, None)?
        .ok_or_else(|| no_match_fault("the drift was not measured"))?;
    let rate_nm_s = libm::hypot(x, y) * new.pixel_um()? * 1e3 / (new.taken_s - last.taken_s);
    let has_settled = rate_nm_s <= goal_nm_s;
    if !has_settled && new.taken_s < deadline_s {
        return continue_with(move |call| watch_drift(call, goal_nm_s, interval_s, deadline_s));
    }
    if !has_settled && call.number(5) > 0.0 {
        return Err(Fault::new(
            FaultKind::NotSeen,
            format!("the drift is still {rate_nm_s:.2} nm/s"),
        )
        .into());
    }
    call.report(&format!("Drift is {rate_nm_s:.2} nm/s"), &[rate_nm_s, (!has_settled).into()])
}
