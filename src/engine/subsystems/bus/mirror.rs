//! Bus devices that stand for the rig's own ports and stage.

use rigsh_hw::bus::{Bus, RigPart};
use rigsh_hw::io::{Levels, Port};
use rigsh_hw::stage::{Axis, Status};

use crate::format::{Fault, Leg, Request};
use crate::text::{quoted, three_decimals};

/// Slots 1 to 4 of a stage are its axes, slot 5 is its activity, and this one says if it is homed.
const HOMED_SLOT: u16 = 6;

pub(super) fn mirror_ports(bus: &mut Bus, levels: Levels) {
    for (part, high) in [(RigPart::Inputs, levels.inputs), (RigPart::Outputs, levels.outputs)] {
        if bus.mirrors(part) {
            let level = |port| u8::from(high.contains(port)).to_string();
            bus.mirror(part, &Port::all().map(level).collect::<Vec<_>>());
        }
    }
}

pub(super) fn mirror_stage(bus: &mut Bus, Status { pose, activity, homed }: Status) {
    if bus.mirrors(RigPart::Stage) {
        let state = [format!("{activity:?}").to_lowercase(), u8::from(homed).to_string()];
        let position = Axis::ALL.map(|axis| three_decimals(pose[axis]));
        bus.mirror(RigPart::Stage, &[&position[..], &state].concat());
    }
}

/// The request to the stage that writing `text` to `slot` stands for.
pub(super) fn stage_request(slot: u16, text: &str, speed: f64) -> Result<Request, Fault> {
    let target = text.trim().parse().ok().filter(|target: &f64| target.is_finite());
    match (slot, target) {
        (1..=4, Some(target)) => {
            let [x_mm, y_mm, z_mm, u_deg] =
                [1, 2, 3, 4].map(|axis| (axis == slot).then_some(target));
            let (speed_mm_s, turn_deg_s) = (Some(speed), Some(speed));
            let leg = Leg { x_mm, y_mm, z_mm, u_deg, speed_mm_s, turn_deg_s, ..Leg::default() };
            Ok(Request::Move { legs: vec![leg] })
        }
        (1..=4, None) => Err(Fault::bad_value(format!("{} is not a position", quoted(text)))),
        (HOMED_SLOT, Some(1.0)) => Ok(Request::Home { only_if_needed: false }),
        _ => Err(Fault::refused("the stage takes a position in slots 1 to 4, and 1 in 6 to home")),
    }
}
