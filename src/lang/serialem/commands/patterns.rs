//! Several Records at a pattern of image shifts.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::call::{CommandCall, CommandResult, continue_with};
use super::optics::column;
use super::variables::numbers_of;
use super::{Command, command, exposure, shifts, stacks};
use crate::lang::serialem::microscope::camera::HolePattern;
use crate::lang::serialem::microscope::column::RECORD;

pub const COMMANDS: &[Command] = &[
    command(
        "MultipleRecords [around] [centre] [radius] [delay] [save] [early] [frames] [tilt] [where]",
        "Take Records around the middle of each hole, and report how many. -9 keeps a default.",
        "MultipleRecords 3 1 0.2",
        multiple_records,
    ),
    command(
        "SetRegularHoleVectors x1 y1 x2 y2",
        "Make the holes a 2 by 2 pattern with those image shifts between them.",
        "SetRegularHoleVectors 2.5 0 0 2.5",
        |call| {
            let (first, second) = (call.pair(1), call.pair(3));
            let hole = |[a, b]: [f64; 2]| [0, 1].map(|axis| a * first[axis] + b * second[axis]);
            set_holes(call, [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]].map(hole).into())
        },
    ),
    command(
        "SetCustomHoleShifts xs ys",
        "Put the holes at the image shifts in two arrays.",
        "xs = {0 2.5}\nys = {0 0}\nSetCustomHoleShifts xs ys",
        |call| {
            let (xs, ys) = (numbers_of(call, 1)?, numbers_of(call, 2)?);
            if xs.len() != ys.len() || xs.len() > MOST_HOLES {
                return Err(format!(
                    "the two arrays must have the same length, of at most {MOST_HOLES}"
                )
                .into());
            }
            set_holes(call, xs.into_iter().zip(ys).map(|(x, y)| [x, y]).collect())
        },
    ),
    command(
        "ImageShiftToLastMultiHole",
        "Add the image shift of the last hole that was taken.",
        "MultipleRecords 0 1\nImageShiftToLastMultiHole",
        |call| {
            shifts::change(
                call,
                call.microscope.pattern.last_hole_um.ok_or("MultipleRecords has not been run")?,
            )
        },
    ),
];

const MOST_HOLES: usize = 1000;

fn set_holes(call: &mut CommandCall, holes_um: Vec<[f64; 2]>) -> CommandResult {
    column(call)?;
    call.microscope.pattern.holes_um = holes_um;
    Ok(())
}

struct Plan {
    shifts_um: Vec<[f64; 2]>,
    delay_s: f64,
    saves: bool,
}

fn multiple_records(call: &mut CommandCall) -> CommandResult {
    let origin_um = column(call)?.image_shift_um;
    let given = |nth| call.optional(nth).filter(|&number| number > -9.0);
    let (places, centre) = (given(9).map_or(3, |flags| flags as u8), given(2).unwrap_or(0.0));
    let mut in_hole = Vec::new();
    let rings = [
        (given(1).unwrap_or(HolePattern::SHOTS_AROUND.into()), given(3)),
        (given(11).filter(|_| given(10) > Some(0.0)).unwrap_or(0.0), given(12)),
    ];
    for (count, radius_um) in rings {
        let (count, radius_um) =
            (count.clamp(0.0, 50.0) as u8, radius_um.unwrap_or(HolePattern::RADIUS_UM));
        let angles = (0..count).map(|nth| libm::sincos(TAU * f64::from(nth) / f64::from(count)));
        in_hole.extend(angles.map(|(sin, cos)| [radius_um * cos, radius_um * sin]));
    }
    match centre {
        _ if places & 1 == 0 || in_hole.is_empty() => in_hole = vec![[0.0; 2]],
        ..0.0 => in_hole.insert(0, [0.0; 2]),
        0.0 => {}
        _ => in_hole.push([0.0; 2]),
    }
    let holes = Some(call.microscope.pattern.holes_um.clone())
        .filter(|holes| places & 2 != 0 && !holes.is_empty())
        .unwrap_or(vec![[0.0; 2]]);
    let shifts_um = holes.iter().flat_map(|hole| {
        in_hole.iter().map(|shot| [0, 1].map(|axis| origin_um[axis] + hole[axis] + shot[axis]))
    });
    let saves = given(5).map_or(!call.microscope.stacks.is_empty(), |saves| saves != 0.0);
    let plan = Plan { shifts_um: shifts_um.collect(), delay_s: given(4).unwrap_or(0.0), saves };
    call.microscope.pattern.last_hole_um = holes.last().copied();
    call.microscope.pattern_origin_um = Some(origin_um);
    take(call, plan.into(), 0)
}

fn take(call: &mut CommandCall, plan: Arc<Plan>, nth: usize) -> CommandResult {
    let Some(&shift_um) = plan.shifts_um.get(nth) else {
        call.microscope.abandon_pattern();
        return call.report("", &[nth as f64]);
    };
    shifts::set(call, shift_um)?;
    call.sleep(plan.delay_s)?;
    exposure::acquire(call, RECORD)?;
    if plan.saves {
        stacks::save(call, 0, None)?;
    }
    continue_with(move |call| take(call, plan.clone(), nth + 1))
}
