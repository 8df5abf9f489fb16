//! The stage, in µm. Tilt is its rotary axis.

use super::call::{CommandCall, CommandResult};
use super::{Command, command, exposure};
use crate::format::{Leg, Reply, Request};

pub const COMMANDS: &[Command] = &[
    command("MoveStage dx dy [dz]", "Move by that much.", "MoveStage 5 -2", |call| {
        let [x, y, z] = coordinates(call)?;
        move_by(call, [x, y, z].map(Option::unwrap_or_default))
    }),
    command(
        "MoveStageTo x y [z]",
        "Move to that place. Without z, the height stays.",
        "MoveStageTo 100 -40",
        |call| {
            let place_um = coordinates(call)?;
            move_to(call, place_um)
        },
    ),
    command(
        "StageShiftByPixels right up",
        "Move so that the picture shifts by unbinned pixels.",
        "StageShiftByPixels 100 0",
        |call| {
            let ([right, up], pixel_um) = (call.pair(1), super::shifts::pixel_um(call, None)?);
            move_view_by(call, [-right * pixel_um, up * pixel_um])
        },
    ),
    command("ReportStageXYZ [vars]", "Report x, y and z.", "ReportStageXYZ x y z", |call| {
        let [x, y, z, _] = position(call)?;
        call.report_from(1, &format!("Stage {x:.2} {y:.2} {z:.2}"), &[x, y, z])
    }),
    command(
        "ReportStageBusy [var]",
        "Wait until the stage is at rest, and so report 0.",
        "",
        |call| position(call).and_then(|_| call.report_from(1, "Stage is NOT busy", &[0.0])),
    ),
    command("TiltTo degrees [restoreXY] [x] [y]", "Tilt to an angle.", "TiltTo 30", |call| {
        let angle_deg = call.coordinate(1)?.unwrap_or_default();
        tilt(call, 2, |_| angle_deg)
    }),
    command("TiltBy degrees [restoreXY] [x] [y]", "Tilt by an angle.", "TiltBy -3", |call| {
        let change_deg = call.coordinate(1)?.unwrap_or_default();
        tilt(call, 2, |from| from + change_deg)
    }),
    command(
        "TiltUp|U [restoreXY] [x] [y]",
        "Tilt up by the increment that SetTiltIncrement sets.",
        "",
        |call| step(call, 1.0),
    ),
    command("TiltDown|D [restoreXY] [x] [y]", "Tilt down by the increment.", "", |call| {
        step(call, -1.0)
    }),
    command(
        "SetTiltIncrement degrees [cosine]",
        "Set the step of TiltUp and TiltDown, which may shrink with the cosine of the tilt.",
        "SetTiltIncrement 3",
        |call| {
            call.microscope.tilt_step_deg = call.within(1, "the increment", 0.01..=30.0)?;
            call.microscope.tilt_step_follows_cosine =
                call.flag(2).unwrap_or(call.microscope.tilt_step_follows_cosine);
            Ok(())
        },
    ),
    command("ReportTiltAngle [var]", "Report the tilt.", "", |call| {
        let [.., tilt_deg] = position(call)?;
        call.report_from(1, &format!("{tilt_deg:.2} degrees"), &[tilt_deg])
    }),
    command(
        "ResetImageShift [backlash] [relax]",
        "Zero the image shift, and move the stage to keep the view.",
        "",
        reset_image_shift,
    ),
    command(
        "ResetShiftIfAbove microns",
        "Do ResetImageShift if the image shift is larger than that.",
        "ResetShiftIfAbove 2",
        |call| {
            let [x, y] = super::optics::column(call)?.image_shift_um;
            if libm::hypot(x, y) > call.number(1) { reset_image_shift(call) } else { Ok(()) }
        },
    ),
];

fn coordinates(call: &CommandCall) -> CommandResult<[Option<f64>; 3]> {
    Ok([call.coordinate(1)?, call.coordinate(2)?, call.coordinate(3)?])
}

/// Returns the stage's x, y and z in µm, and its tilt in degrees.
pub fn position(call: &mut CommandCall) -> CommandResult<[f64; 4]> {
    match &*call.request(Request::ReadPose)? {
        Reply::Pose(pose) => Ok([1e3 * pose.x_mm, 1e3 * pose.y_mm, 1e3 * pose.z_mm, pose.u_deg]),
        other => Err(other.unexpected().into()),
    }
}

pub fn leg(call: &CommandCall, place_um: [Option<f64>; 3], relative: bool) -> CommandResult<Leg> {
    if place_um.iter().flatten().any(|um| !um.is_finite()) {
        return Err("the stage cannot move by a number that is not finite".into());
    }
    let [x_mm, y_mm, z_mm] = place_um.map(|um| um.map(|um| um / 1e3));
    Ok(Leg { x_mm, y_mm, z_mm, relative, speed_mm_s: Some(call.rig.speed_mm_s), ..Leg::default() })
}

pub fn move_to(call: &mut CommandCall, place_um: [Option<f64>; 3]) -> CommandResult {
    call.request(Request::Move { legs: vec![leg(call, place_um, false)?] }).map(drop)
}

pub fn move_by(call: &mut CommandCall, change_um: [f64; 3]) -> CommandResult {
    let driven = change_um.map(|um| (um != 0.0).then_some(um));
    call.request(Request::Move { legs: vec![leg(call, driven, true)?] }).map(drop)
}

/// Converts a move of the view to one of the stage. A tilted specimen is foreshortened.
pub fn to_stage_um(call: &mut CommandCall, [x, y]: [f64; 2]) -> CommandResult<[f64; 2]> {
    let tilt_deg = if call.rig.microscope.is_some() { position(call)?[3] } else { 0.0 };
    Ok([x, y / libm::cos(tilt_deg.to_radians()).max(0.1)])
}

pub fn move_view_by(call: &mut CommandCall, change_um: [f64; 2]) -> CommandResult {
    let [x, y] = to_stage_um(call, change_um)?;
    move_by(call, [x, y, 0.0])
}

pub fn tilt_to(call: &mut CommandCall, angle_deg: f64) -> CommandResult {
    if let Some([lowest, highest]) = call.rig.limits.tilt_deg
        && !(lowest..=highest).contains(&angle_deg)
    {
        return Err(exposure::limit_fault(format!(
            "a tilt of {angle_deg:.2}° is outside {lowest} to {highest}"
        ))
        .into());
    }
    let leg =
        Leg { u_deg: Some(angle_deg), turn_deg_s: Some(call.rig.tilt_deg_s), ..Leg::default() };
    call.request(Request::Move { legs: vec![leg] }).map(drop)
}

/// Tilts the stage. Word `restores` says whether to go to x and y afterwards.
fn tilt(call: &mut CommandCall, restores: usize, angle_deg: impl Fn(f64) -> f64) -> CommandResult {
    let [x, y, _, from_deg] = position(call)?;
    let place_um = [
        call.coordinate(restores + 1)?.or(Some(x)),
        call.coordinate(restores + 2)?.or(Some(y)),
        None,
    ];
    tilt_to(call, angle_deg(from_deg))?;
    if call.is_set(restores) { move_to(call, place_um) } else { Ok(()) }
}

fn step(call: &mut CommandCall, sign: f64) -> CommandResult {
    let (step_deg, follows_cosine) =
        (sign * call.microscope.tilt_step_deg, call.microscope.tilt_step_follows_cosine);
    tilt(call, 1, |from| {
        from + step_deg * if follows_cosine { libm::cos(from.to_radians()) } else { 1.0 }
    })
}

pub fn reset_image_shift(call: &mut CommandCall) -> CommandResult {
    let shift_um = super::optics::column(call)?.image_shift_um;
    move_view_by(call, shift_um)?;
    call.microscope.column.image_shift_um = [0.0; 2];
    Ok(())
}
