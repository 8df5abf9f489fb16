//! Turns the legs that a task asks for into motions, or refuses all of them.

use rigsh_hw::stage::{Axis, Bend, Constraints, Motion, Pose, Status};

use super::travel::{check_travel, limits_advice};
use crate::format::{Curve, Fault, Leg};
use crate::rig::StageRules;
use crate::text::three_decimals;

/// Relative moves add up rounding errors, which must not count as crossing a limit.
pub(super) const TOLERANCE: f64 = 1e-9;

/// These bound an axis without limits, so that the time of every move is finite.
const WIDEST_LIMITS: [f64; 2] = [-1e9, 1e9];

pub(super) fn plan(
    legs: &[Leg],
    start: &Status,
    rules: &StageRules,
    constraints: &Constraints,
) -> Result<Vec<Motion>, Fault> {
    if constraints.requires_homing {
        return Err(Fault::refused(
            "the stage has not been homed, and its controller allows no move before that",
        )
        .help("home it first".to_owned()));
    }
    if rules.home_first && !start.homed && legs.iter().any(|leg| !leg.relative) {
        return Err(Fault::refused(
            "the stage has not been homed, so it does not know where it is",
        )
        .help("home it first; relative moves are allowed before that".to_owned()));
    }
    let mut from = start.pose;
    let mut plan_leg = |leg: &Leg| {
        let mut to = from;
        for axis in Axis::ALL {
            if let Some(target) = leg.target(axis) {
                to[axis] = if leg.relative { from[axis] + target } else { target };
            }
        }
        if !rules.can_turn && to.u_deg != from.u_deg {
            return Err(Fault::refused("the stage has no rotary axis")
                .help("if it has one, add `axes.u` to [stage] in the rig file".to_owned()));
        }
        check_limits(&from, &to, rules, constraints)?;
        let motion = Motion {
            from,
            to,
            bend: leg.curve.map(|curve| bend(&from, &to, curve)).transpose()?,
            speed_mm_s: leg.speed_mm_s.unwrap_or(f64::INFINITY).min(rules.max_speed_mm_s),
            turn_deg_s: leg.turn_deg_s.unwrap_or(f64::INFINITY).min(rules.max_turn_deg_s),
        };
        motion
            .extremes()
            .iter()
            .try_for_each(|pose| check_limits(&from, pose, rules, constraints))?;
        check_travel(&motion, rules, constraints)?;
        from = to;
        Ok(motion)
    };
    legs.iter().map(&mut plan_leg).collect()
}

/// What to tell the user if any leg will be slower than it asks to be.
pub(super) fn speed_warning(legs: &[Leg], rules: &StageRules) -> Option<String> {
    let capped = |asked: Option<f64>, most: f64, unit| {
        asked.filter(|&asked| asked > most).map(|asked| {
            format!("the stage moves at its top speed of {most} {unit}, not at {asked}")
        })
    };
    legs.iter().find_map(|leg| {
        capped(leg.speed_mm_s, rules.max_speed_mm_s, "mm/s").or(capped(
            leg.turn_deg_s,
            rules.max_turn_deg_s,
            "deg/s",
        ))
    })
}

fn check_limits(
    from: &Pose,
    pose: &Pose,
    rules: &StageRules,
    constraints: &Constraints,
) -> Result<(), Fault> {
    for axis in Axis::ALL.into_iter().filter(|&axis| pose[axis] != from[axis]) {
        let [lowest, highest] = rules.limits.of(axis).unwrap_or(WIDEST_LIMITS);
        if !(lowest - TOLERANCE..=highest + TOLERANCE).contains(&pose[axis]) {
            let (reach, unit) = (position_text(pose[axis]), axis.unit());
            let help = match limits_advice(rules, constraints) {
                Some(advice) => format!("the stage did not move. {advice}"),
                None => "the stage did not move; its limits are set in the rig file".to_owned(),
            };
            return Err(Fault::refused(format!(
                "{axis:?} would reach {reach} {unit}, beyond its limits of {lowest} to {highest}"
            ))
            .help(help));
        }
    }
    Ok(())
}

pub(super) fn position_text(position: f64) -> String {
    if position.abs() < 1e12 { three_decimals(position) } else { format!("{position:e}") }
}

fn bend(from: &Pose, to: &Pose, Curve { radius_mm, clockwise }: Curve) -> Result<Bend, Fault> {
    let (dx, dy) = (to.x_mm - from.x_mm, to.y_mm - from.y_mm);
    let half_chord_mm = dx.hypot(dy) / 2.0;
    if half_chord_mm < TOLERANCE {
        return Err(Fault::refused("an arc cannot end where it starts")
            .help("make a circle from two halves".to_owned()));
    }
    if !(half_chord_mm - TOLERANCE..=WIDEST_LIMITS[1]).contains(&radius_mm) {
        return Err(Fault::refused(format!("no arc of radius {radius_mm} mm leads there")).help(
            format!("the radius must be at least half the distance: {half_chord_mm:.3} mm"),
        ));
    }
    let sense = if clockwise { -1.0 } else { 1.0 };
    let half_sweep_rad = (half_chord_mm / radius_mm).min(1.0).asin();
    // The centre lies beside the middle of the chord, on the side that the arc turns towards.
    let aside = sense * radius_mm * half_sweep_rad.cos() / (2.0 * half_chord_mm);
    let centre_mm = [from.x_mm + dx / 2.0 - dy * aside, from.y_mm + dy / 2.0 + dx * aside];
    Ok(Bend { centre_mm, sweep_rad: sense * 2.0 * half_sweep_rad })
}
