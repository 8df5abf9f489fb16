//! Defocus, and finding it from pictures.

use rigsh_hw::microscope::SPHERICAL_ABERRATION_UM;

use super::call::{CommandCall, CommandResult};
use super::exposure::{self, expose};
use super::image_ops::{self, no_match_fault};
use super::optics::{self, column};
use super::{Command, command, stage};
use crate::format::{Fault, FaultKind, Measurement, Request};
use crate::imaging::gaussian_peak;
use crate::lang::serialem::microscope::camera::{PREVIEW, SEARCH};
use crate::lang::serialem::microscope::column::{FOCUS, RECORD, VIEW};

pub const COMMANDS: &[Command] = &[
    command(
        "AutoFocus|G [mode] [area]",
        "Measure the defocus and go to the target. -1 only measures; -2 measures drift too.",
        "",
        auto_focus,
    ),
    command(
        "ReportAutoFocus [vars]",
        "Report the last measured defocus, and 0 or the code of its failure.",
        "AutoFocus -1\nReportAutoFocus",
        |call| match call.microscope.focusing.last.unwrap_or(Err(NO_MATCH)) {
            Ok(defocus_um) => call.report_from(
                1,
                &format!("Last defocus in autofocus: {defocus_um:.2} um"),
                &[defocus_um, 0.0],
            ),
            Err(code) => call.report_from(
                1,
                &format!("Last autofocus FAILED with error type {code}"),
                &[0.0, code.into()],
            ),
        },
    ),
    command(
        "ReportFocusDrift [vars]",
        "Report the drift during the last autofocus, in nm/s.",
        "AutoFocus -2\nReportFocusDrift",
        |call| {
            let [x, y] = call
                .microscope
                .focusing
                .drift_nm_s
                .ok_or("the last autofocus measured no drift")?;
            call.report_from(1, &format!("Last drift in autofocus: {x:.3} {y:.3} nm/sec"), &[x, y])
        },
    ),
    command(
        "SetTargetDefocus microns",
        "Set what AutoFocus goes to.",
        "SetTargetDefocus -2",
        |call| set_target(call, 0.0),
    ),
    command(
        "IncTargetDefocus microns",
        "Change the target of AutoFocus by that much.",
        "IncTargetDefocus -0.2",
        |call| set_target(call, call.microscope.focusing.target_um),
    ),
    command("ReportTargetDefocus [var]", "Report the target of AutoFocus.", "", |call| {
        let target_um = column(call).map(drop).map(|()| call.microscope.focusing.target_um)?;
        call.report_from(1, &format!("Target defocus is {target_um:.2} um"), &[target_um])
    }),
    command(
        "SetAutofocusOffset microns",
        "Have AutoFocus measure at this much more defocus, until the script ends.",
        "SetAutofocusOffset -1",
        |call| {
            column(call)?;
            call.within(1, "the offset", DEFOCUS_RANGE_UM)
                .map(|offset_um| call.microscope.settings.focus_offset_um = offset_um)
        },
    ),
    command("ReportAutofocusOffset [var]", "Report what SetAutofocusOffset has set.", "", |call| {
        let offset_um = call.microscope.settings.focus_offset_um;
        optics::report(call, "Autofocus offset", |_| [offset_um])
    }),
    command(
        "BeamTiltDirection eighths",
        "Tilt the beam for focusing at this many times 45°.",
        "BeamTiltDirection 2",
        |call| {
            column(call)?;
            call.within(1, "the direction", 0.0..=3.0)
                .map(|eighths| call.microscope.focusing.tilt_direction = eighths.floor())
        },
    ),
    command(
        "FocusChangeLimits least most",
        "Give up an autofocus that would change the focus by more. `0 0` ends that.",
        "FocusChangeLimits -5 5",
        |call| limits(call).map(|limits| call.microscope.options.focus_change_um = limits),
    ),
    command(
        "AbsoluteFocusLimits least most",
        "Give up an autofocus that would take the absolute focus outside these. `0 0` ends that.",
        "AbsoluteFocusLimits -20 20",
        |call| limits(call).map(|limits| call.microscope.options.focus_bounds_um = limits),
    ),
];

pub const DEFOCUS_RANGE_UM: std::ops::RangeInclusive<f64> = -1e4..=1e4;
const NO_MATCH: i8 = -1;
const OUT_OF_BOUNDS: i8 = 2;
const TOO_MUCH_CHANGE: i8 = 3;
const MOST_ROUNDS: usize = 5;

fn set_target(call: &mut CommandCall, from_um: f64) -> CommandResult {
    column(call)?;
    call.microscope.focusing.target_um =
        from_um + call.within(1, "the defocus", DEFOCUS_RANGE_UM)?;
    Ok(())
}

fn limits(call: &mut CommandCall) -> CommandResult<Option<[f64; 2]>> {
    column(call)?;
    match call.pair(1) {
        [0.0, 0.0] => Ok(None),
        [least, most] if least < most => Ok(Some([least, most])),
        _ => Err("the lower limit comes first".into()),
    }
}

/// Takes a picture at each beam tilt, evenly spaced in time. Returns how far each later picture is
/// displaced from the first, and the seconds from the first to the last.
pub fn displacements_um(
    call: &mut CommandCall,
    number: usize,
    tilts_mrad: &[[f64; 2]],
) -> CommandResult<Option<(Vec<[f64; 2]>, f64)>> {
    let (set, offset_um) =
        (exposure::prepare(call, number), call.microscope.settings.focus_offset_um);
    let mut shots = Vec::new();
    for tilt_mrad in tilts_mrad {
        let shot = expose(call, number, &set, |exposure| {
            exposure.beam_tilt_mrad =
                [0, 1].map(|axis| exposure.beam_tilt_mrad[axis] + tilt_mrad[axis]);
            exposure.defocus_um += offset_um;
        })?;
        exposure::roll_in(call, shot.clone());
        shots.push(shot);
    }
    let mut displacements = Vec::new();
    for shot in &shots[1..] {
        let (Some(shift_px), pixel_um) =
            (image_ops::shift_px(call, shot, &shots[0], None)?, shot.pixel_um()?)
        else {
            return Ok(None);
        };
        displacements.push(shift_px.map(|px| -px * pixel_um));
    }
    Ok(Some((displacements, shots[shots.len() - 1].taken_s - shots[0].taken_s)))
}

/// Measures the displacement for each radian of beam tilt in a direction. That is the defocus along
/// it, and the astigmatism across it. A third picture measures the drift, and takes it out.
pub fn displacement_per_radian_um(
    call: &mut CommandCall,
    number: usize,
    direction: [f64; 2],
    with_drift: bool,
) -> CommandResult<Option<[f64; 2]>> {
    exposure::prepare(call, number);
    // This keeps the two pictures overlapping up to 16 µm of defocus.
    let size_mrad = (10.0 * exposure::detector(call, None)?.width_um()).clamp(0.5, 10.0);
    let tilts = [1.0, -1.0, 1.0].map(|sign| direction.map(|part| sign * part * size_mrad));
    let Some((moved_um, seconds)) =
        displacements_um(call, number, &tilts[..2 + usize::from(with_drift)])?
    else {
        return Ok(None);
    };
    let drift_um = moved_um.get(1).copied();
    call.microscope.focusing.drift_nm_s = drift_um.map(|drift| drift.map(|um| 1e3 * um / seconds));
    let size_rad = size_mrad / 1e3;
    Ok(Some([0, 1].map(|axis| {
        let of_tilt_um = moved_um[0][axis] - drift_um.unwrap_or_default()[axis] / 2.0;
        -of_tilt_um / (2.0 * size_rad)
            - SPHERICAL_ABERRATION_UM * size_rad * size_rad * direction[axis]
    })))
}

fn measure_um(
    call: &mut CommandCall,
    number: usize,
    with_drift: bool,
) -> CommandResult<Option<f64>> {
    let (sin, cos) = libm::sincos((45.0 * call.microscope.focusing.tilt_direction).to_radians());
    let displacement = displacement_per_radian_um(call, number, [cos, sin], with_drift)?;
    Ok(displacement.map(|[x, y]| x * cos + y * sin - call.microscope.settings.focus_offset_um))
}

fn auto_focus(call: &mut CommandCall) -> CommandResult {
    let mode = call.integer(1).unwrap_or(1);
    if call.rig.microscope.is_none() {
        return focus_by_height(call, mode < 0);
    }
    let area = call.integer(2).filter(|_| call.microscope.column.is_in_low_dose).unwrap_or(0);
    let number = match area {
        1 | 2 => VIEW,
        3 | 4 => SEARCH,
        -1 => RECORD,
        -2 => PREVIEW,
        _ => FOCUS,
    };
    exposure::prepare(call, number);
    let start_um = call.microscope.column.defocus_um;
    let found = converge(call, number, mode, mode >= 0 || area % 2 == 0)?;
    call.microscope.focusing.last = Some(found);
    if let Err(code) = found {
        call.microscope.column.defocus_um = start_um;
        call.warn(match code {
            NO_MATCH => no_match_fault("the autofocus failed"),
            _ => Fault::refused("the autofocus was given up, as it would go past its limits"),
        });
    }
    let last = super::buffers::at(call, 0)?;
    exposure::require_counts(call, last.image)
}

fn converge(
    call: &mut CommandCall,
    number: usize,
    mode: i32,
    discounts_area: bool,
) -> CommandResult<Result<f64, i8>> {
    let (column, with_drift) =
        (&call.microscope.column, mode == -2 || call.microscope.settings.drift_protection > 0.0);
    let offset_um =
        column.area.filter(|_| discounts_area).map_or(0.0, |at| column.areas[at].defocus_offset_um);
    let (start_um, mut rounds) = (column.defocus_um, 0);
    loop {
        let Some(found_um) = measure_um(call, number, with_drift)?.map(|um| um - offset_um) else {
            return Ok(Err(NO_MATCH));
        };
        if mode < 0 {
            call.log(&format!("Measured defocus = {found_um:.2} microns"));
            return Ok(Ok(found_um));
        }
        let change_um = call.microscope.focusing.target_um - found_um;
        let new_um = call.microscope.column.defocus_um + change_um;
        let breaks = |limits: Option<[f64; 2]>, um: f64| {
            limits.is_some_and(|[least, most]| um < least || um > most)
        };
        if breaks(call.microscope.options.focus_bounds_um, new_um) {
            return Ok(Err(OUT_OF_BOUNDS));
        }
        if breaks(call.microscope.options.focus_change_um, new_um - start_um) {
            return Ok(Err(TOO_MUCH_CHANGE));
        }
        call.microscope.column.defocus_um = new_um;
        call.log(&format!(
            "Measured defocus = {found_um:.2}   changed by {change_um:.2} to target"
        ));
        rounds += 1;
        if change_um.abs() <= call.microscope.settings.refocus_threshold_um || rounds == MOST_ROUNDS
        {
            return Ok(Ok(found_um));
        }
    }
}

/// Corrects z by autofocus. At the standard focus, all defocus comes from the specimen's height.
pub fn find_eucentric_height(call: &mut CommandCall) -> CommandResult {
    const CLOSE_ENOUGH_UM: f64 = 0.3;
    let number =
        if column(call)?.is_in_low_dose && call.flag(2) != Some(false) { VIEW } else { FOCUS };
    exposure::prepare(call, number);
    for _ in 0..MOST_ROUNDS {
        let found_um = measure_um(call, number, true)?
            .ok_or_else(|| no_match_fault("the eucentric height was not found"))?;
        let height_um = found_um
            - (call.microscope.column.defocus_um - call.microscope.column.standard_focus_um);
        stage::move_by(call, [0.0, 0.0, -height_um])?;
        if height_um.abs() < CLOSE_ENOUGH_UM {
            break;
        }
    }
    Ok(())
}

pub fn range_um(call: &CommandCall) -> CommandResult<f64> {
    Ok(call.rig.focus_range_um.ok_or_else(|| {
        Fault::refused(
            "without a microscope this moves z, and the rig file does not say how far it may",
        )
        .help("add `focus_range_um = 300` under [serialem]".to_owned())
    })?)
}

/// Focuses by looking for the sharpest height, as a plain camera has no lens to change.
fn focus_by_height(call: &mut CommandCall, only_measures: bool) -> CommandResult {
    const STEPS_EACH_WAY: i32 = 7;
    let (range_um, [_, _, start_um, _], set) =
        (range_um(call)?, stage::position(call)?, call.microscope.settings.sets[FOCUS]);
    let at = |z_um| [None, None, Some(z_um)];
    let legs = [-1.0, 1.0]
        .iter()
        .map(|sign| stage::leg(call, at(start_um + sign * range_um), false))
        .collect::<CommandResult<_>>()?;
    call.request(Request::CheckMove { legs })?;
    let mut curve = Vec::new();
    for step in -STEPS_EACH_WAY..=STEPS_EACH_WAY {
        let z_um = start_um + range_um * f64::from(step) / f64::from(STEPS_EACH_WAY);
        stage::move_to(call, at(z_um))?;
        let shot = expose(call, FOCUS, &set, |_| ())?;
        curve.extend(
            image_ops::measure(call, shot.image, Measurement::Sharpness)?
                .map(|[sharpness]| (z_um, sharpness)),
        );
    }
    let best_um = gaussian_peak(&curve);
    stage::move_to(call, at(best_um.clone().ok().filter(|_| !only_measures).unwrap_or(start_um)))?;
    call.microscope.focusing.last =
        Some(best_um.clone().map(|best_um| start_um - best_um).map_err(|_| NO_MATCH));
    match best_um {
        Ok(best_um) => call.log(&format!("Measured defocus = {:.2} microns", start_um - best_um)),
        Err(why) => call.warn(Fault::new(FaultKind::NotSeen, why)),
    }
    exposure::acquire(call, FOCUS).map(drop)
}
