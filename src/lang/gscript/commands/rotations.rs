//! Quaternions, and changes of coordinates.

use super::Action::Run;
use super::signature::{result, value};
use super::{Command, Invocation, Outcome, command};
use crate::lang::gscript::geometry::{self, EulerDeg, Point, point_quad, rotation_quad};
use crate::vm::Kind::{Float, Rotation, Vector};
use crate::vm::Quad;

pub const COMMANDS: &[Command] = &[
    command(
        "EULER2QUAT",
        &[result("rot", Rotation), value("yaw"), value("pitch"), value("roll")],
        Run(from_euler),
    )
    .summary("Make a rotation from angles in degrees about Z, Y and X.")
    .example("EULER2QUAT $quarter 90 0 0"),
    command(
        "QUAT2EULER",
        &[result("yaw", Float), result("pitch", Float), result("roll", Float), value("rot")],
        Run(to_euler),
    )
    .summary("Split a rotation into angles in degrees about Z, Y and X.")
    .example("QUAT2EULER $yaw $pitch $roll {0,0,1,1}"),
    command("COMPOSE", &[result("dest", Rotation), value("a"), value("b")], Run(compose))
        .summary("The rotation a followed by the rotation b.")
        .example("COMPOSE $half {0,0,1,1} {0,0,1,1}"),
    command(
        "TRANSFORML2G",
        &[result("global", Vector), value("local"), value("offset"), value("rot")],
        Run(local_to_global),
    )
    .summary("From a part's coordinates to the gantry's: rotate, then add the offset.")
    .example("TRANSFORML2G $pad {5,0,0} {100,50,0} {0,0,1,1}"),
    command(
        "TRANSFORMG2L",
        &[result("local", Vector), value("global"), value("offset"), value("rot")],
        Run(global_to_local),
    )
    .summary("From the gantry's coordinates to a part's.")
    .example("TRANSFORMG2L $pad {100,55,0} {100,50,0} {0,0,1,1}"),
];

fn from_euler(call: &mut Invocation) -> Outcome {
    let angles = EulerDeg {
        yaw: call.number("yaw")?,
        pitch: call.number("pitch")?,
        roll: call.number("roll")?,
    };
    call.set_quick("rot", rotation_quad(&geometry::from_euler(&angles)))
}

fn to_euler(call: &mut Invocation) -> Outcome {
    let angles = geometry::euler_deg(&call.rotation("rot")?);
    call.set_quick("yaw", Quad::float(angles.yaw))?;
    call.set_quick("pitch", Quad::float(angles.pitch))?;
    call.set_quick("roll", Quad::float(angles.roll))
}

fn compose(call: &mut Invocation) -> Outcome {
    let (first, second) = (call.rotation("a")?, call.rotation("b")?);
    call.set_quick("dest", rotation_quad(&(second * first)))
}

fn local_to_global(call: &mut Invocation) -> Outcome {
    let (local, offset) = (Point::from(call.xyz("local")?), Point::from(call.xyz("offset")?));
    call.set_quick("global", point_quad(&(call.rotation("rot")? * local + offset)))
}

fn global_to_local(call: &mut Invocation) -> Outcome {
    let (global, offset) = (Point::from(call.xyz("global")?), Point::from(call.xyz("offset")?));
    call.set_quick("local", point_quad(&(call.rotation("rot")?.inverse() * (global - offset))))
}
