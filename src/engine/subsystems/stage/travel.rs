//! Checks moves and the rig's limits against the travel that the controller reports.

use rigsh_hw::stage::{Axis, Constraints, Motion, Travel};

use super::plan::{TOLERANCE, position_text};
use crate::format::Fault;
use crate::rig::{AxisMapping, StageRules};

/// Refuses a motion that would pass a home switch or the other end of an axis.
pub(super) fn check_travel(
    motion: &Motion,
    rules: &StageRules,
    constraints: &Constraints,
) -> Result<(), Fault> {
    let refusal = |message| {
        let advice = limits_advice(rules, constraints).unwrap_or_else(|| TRAVEL_SETTINGS.into());
        Err(Fault::refused(message).help(format!("the stage did not move. {advice}")))
    };
    for pose in motion.extremes() {
        for (index, &axis) in Axis::ALL[..3].iter().enumerate() {
            let distance = (pose[axis] - motion.from[axis]).abs();
            if let Some(travel) = constraints.travel[index].filter(|_| distance > 0.0) {
                let [lowest, highest] = travel.range_mm;
                if (lowest - TOLERANCE..=highest + TOLERANCE).contains(&pose[axis]) {
                    continue;
                }
                let is_high = pose[axis] > highest;
                let place = match is_high == travel.homes_high {
                    true => "past its home switch",
                    false => "beyond the end of its travel",
                };
                return refusal(format!(
                    "{axis:?} would reach {} mm, {place} at {} mm",
                    position_text(pose[axis]),
                    rounded(if is_high { highest } else { lowest })
                ));
            } else if let Some(length) = constraints.length_mm[index]
                && distance > length + TOLERANCE
            {
                return refusal(format!(
                    "{axis:?} would move {} mm, but its whole travel is {length} mm",
                    position_text(distance)
                ));
            }
        }
    }
    Ok(())
}

const TRAVEL_SETTINGS: &str = "If the travel is really longer, correct the controller's settings \
    ($130 to $132, or max_travel_mm in FluidNC)";

/// If the rig's limits reach outside the travel, says so and gives the lines that would be right.
pub(super) fn limits_advice(rules: &StageRules, constraints: &Constraints) -> Option<String> {
    let (mut limits_entries, mut axis_lines, mut is_wrong) = (Vec::new(), String::new(), false);
    for (axis, key) in Axis::ALL.into_iter().zip(["x", "y", "z", "u"]) {
        let Some(mut limits) = rules.limits.of(axis) else { continue };
        let travel = constraints.travel.get(axis as usize).copied().flatten();
        if let Some(travel) = travel.filter(|travel| !fits(limits, travel)) {
            let (corrected_limits, shift) = corrected(limits, &travel);
            (limits, is_wrong) = (corrected_limits, true);
            if shift != 0.0 {
                let AxisMapping { letter, sign, offset } = rules.axes[axis as usize];
                let offset = rounded(offset + shift);
                axis_lines += &format!(
                    ", `axes.{key} = {{ name = \"{letter}\", sign = {sign}, offset = {offset} }}`"
                );
            }
        }
        limits_entries.push(format!("{key} = [{}, {}]", rounded(limits[0]), rounded(limits[1])));
    }
    is_wrong.then(|| {
        format!(
            "The limits in the rig file reach outside the travel that the controller reports. \
             These lines under [stage] would fit it: `limits = {{ {} }}`{axis_lines}. {TRAVEL_SETTINGS}",
            limits_entries.join(", ")
        )
    })
}

fn fits([low, high]: [f64; 2], travel: &Travel) -> bool {
    // The suggested lines are rounded to a micrometre, and must count as right.
    const ROUNDING_MM: f64 = 0.001;
    low >= travel.range_mm[0] - ROUNDING_MM && high <= travel.range_mm[1] + ROUNDING_MM
}

/// Limits that stay clear of both ends of the travel, and what to add to the axis's offset for them.
fn corrected([low, high]: [f64; 2], travel: &Travel) -> ([f64; 2], f64) {
    let [lowest, highest] = travel.range_mm;
    let margin = travel.pull_off_mm.min((highest - lowest) / 2.0);
    let (lowest, highest) = (lowest + margin, highest - margin);
    let length = (high - low).min(highest - lowest);
    // A new offset would move every position that scripts already use, so narrower limits come first.
    let overlap = [low.max(lowest), high.min(highest)];
    if overlap[1] - overlap[0] >= length / 2.0 {
        return (overlap, 0.0);
    }
    // The homed position must lie within the new limits.
    let shift = if travel.homes_high { low + length - highest } else { low - lowest };
    ([low, low + length], shift)
}

/// Adding zero turns -0 into 0.
fn rounded(mm: f64) -> f64 {
    (mm * 1000.0).round() / 1000.0 + 0.0
}
