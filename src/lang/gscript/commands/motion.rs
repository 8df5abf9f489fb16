//! Moving the gantry. Distances are mm, angles are degrees, and +z is down.

use super::Action::Run;
use super::camera::jog_while_watching;
use super::signature::{keyword, named, result, text, value};
use super::{Command, Invocation, Outcome, Parameter, command};
use crate::format::{AnswerKind, Curve, Fault, Leg, Question, Reply, Request};
use crate::lang::editing::CompletionKind;
use crate::lang::gscript::geometry;
use crate::lang::gscript::procedure::{DEFAULT_SPEED_MM_S, perform, travel_mm_s, with_pose};
use crate::lang::gscript::state::GantryState;
use crate::vm::{Flow, Kind, Quad};

const DEFAULT_TURN_DEG_S: f64 = 2.0;

const SPEED: Parameter = value("speed").optional();
const ANGLE: Parameter = value("angle").optional().since_edition_2();
const ORDERS: &[&str] = &["auto", "vertical_first", "horizontal_first"];

pub const COMMANDS: &[Command] = &[
    command(
        "HOME",
        &[keyword("if-needed", &["if-needed"]).optional().since_edition_2()],
        Run(home),
    )
    .moves_stage()
    .summary("Move Z, then X and Y, to their home positions.")
    .example("HOME"),
    command("MOVETO", &[value("pos"), SPEED, ANGLE], Run(|call| move_straight(call, "pos", false)))
        .moves_stage()
        .summary("Move in a straight line to a position, at 5 mm/s unless told.")
        .example("MOVETO {100,50,10} 20"),
    command(
        "MOVEREL",
        &[value("offset"), SPEED, ANGLE],
        Run(|call| move_straight(call, "offset", true)),
    )
    .moves_stage()
    .summary("Move in a straight line by an offset, at 5 mm/s unless told.")
    .example("MOVEREL {0,0,2.5}"),
    command(
        "MOVESAFE",
        &[value("pos"), SPEED, keyword("order", ORDERS).optional()],
        Run(move_safe),
    )
    .moves_stage()
    .since_edition_2()
    .summary("Move in two legs: rise before going across, or descend after it.")
    .example("MOVESAFE {200,100,40} 50"),
    command(
        "MOVENAME",
        &[
            named("name", CompletionKind::Position),
            SPEED,
            keyword("direct", &["direct"]).optional().since_edition_2(),
        ],
        Run(move_name),
    )
    .moves_stage()
    .summary("Follow the shortest path of graph_motion.edge.* to a named position.")
    .example("MOVENAME camera"),
    command(
        "MOVECIR",
        &[value("pos"), value("radius"), keyword("sense", &["cw", "ccw"]), SPEED, ANGLE],
        Run(move_circular),
    )
    .moves_stage()
    .since_edition_2()
    .summary("Move along the shorter arc of a circle in the x-y plane. Z stays.")
    .example("MOVECIR {50,50,0} 50 ccw 20"),
    command("ROTATE", &[value("angle"), SPEED], Run(|call| rotate(call, true)))
        .moves_stage()
        .summary("Turn the head by an angle or a rotation's yaw, at 2 deg/s unless told.")
        .example("ROTATE 15 10"),
    command("ROTATETO", &[value("angle"), SPEED], Run(|call| rotate(call, false)))
        .moves_stage()
        .summary("Turn the head to an angle or a rotation's yaw, at 2 deg/s unless told.")
        .example("ROTATETO 90 30"),
    command("GETPOS", &[result("dest", Kind::Vector)], Run(get_position))
        .summary("Store where the gantry is.")
        .example("GETPOS $here"),
    command("GETROT", &[result("dest", Kind::Float)], Run(get_rotation))
        .summary("Store the angle of the head.")
        .example("GETROT $angle"),
    command("JOYSTICK", &[text("camera").optional()], Run(joystick))
        .moves_stage()
        .summary("Wait while the operator jogs the gantry with the keyboard.")
        .example("JOYSTICK"),
    command("MPGON", &[], Run(|_| Ok(Flow::request(Request::HandControl { on: true }))))
        .summary("Let the operator jog the gantry while the script goes on.")
        .example("MPGON"),
    command("MPGOFF", &[], Run(|_| Ok(Flow::request(Request::HandControl { on: false }))))
        .summary("End what MPGON allowed.")
        .example("MPGOFF"),
    command("ACKFAULT", &[], Run(|_| Ok(Flow::request(Request::ResetStage))))
        .since_edition_2()
        .summary("Clear a fault of the stage, as :reset does.")
        .example("ACKFAULT"),
];

fn travel(legs: Vec<Leg>) -> Flow {
    Flow::request(Request::Move { legs })
}

fn speed(call: &mut Invocation, default: f64) -> Result<f64, Fault> {
    match call.optional("speed", Invocation::number)?.unwrap_or(default) {
        speed if speed > 0.0 && speed.is_finite() => Ok(speed),
        // Some old scripts write -1 for the default.
        speed if speed < 0.0 && default > 0.0 && default.is_finite() => {
            call.context.warn(Fault::bad_value(format!(
                "the speed {speed} is taken to mean the default, {default}"
            )));
            Ok(default)
        }
        speed => Err(Fault::bad_value(format!("the speed must be above 0, but is {speed}"))),
    }
}

/// An angle, or a rotation's yaw.
pub(super) fn angle_deg(call: &Invocation, name: &str) -> Result<Option<f64>, Fault> {
    Ok(match call.optional(name, Invocation::finite)? {
        Some(quad) if quad.kind == Kind::Rotation => {
            Some(geometry::euler_deg(&geometry::normalise(quad)?).yaw)
        }
        other => other.map(Quad::x),
    })
}

/// The `angle` argument as the U axis counts it.
fn turn_deg(call: &mut Invocation) -> Result<Option<f64>, Fault> {
    angle_deg(call, "angle")?.map(|angle_deg| Ok(angle_deg * call.state().turn_sign()?)).transpose()
}

fn home(call: &mut Invocation) -> Outcome {
    let only_if_needed = call.has("if-needed");
    Ok(Flow::request(Request::Home { only_if_needed }).then(|context, reply| {
        if reply != Reply::NotNeeded {
            context.workspace.state::<GantryState>().route.clear();
        }
        Ok(Flow::Next)
    }))
}

fn move_straight(call: &mut Invocation, target: &str, relative: bool) -> Outcome {
    let line = Leg::line(call.position(target)?, speed(call, DEFAULT_SPEED_MM_S)?);
    Ok(travel(vec![Leg { u_deg: turn_deg(call)?, relative, ..line }]))
}

fn move_circular(call: &mut Invocation) -> Outcome {
    let curve =
        Curve { radius_mm: call.number("radius")?, clockwise: call.keyword("sense") == Some("cw") };
    let line = Leg::line(call.position("pos")?, speed(call, DEFAULT_SPEED_MM_S)?);
    let arc = Leg { z_mm: None, u_deg: turn_deg(call)?, curve: Some(curve), ..line };
    with_pose(move |context, here| {
        if line.z_mm.is_some_and(|z_mm| (z_mm - here.z_mm).abs() > 0.001) {
            context.warn(Fault::bad_value(format!(
                "MOVECIR does not move Z, which stays at {:.3} mm",
                here.z_mm
            )));
        }
        Ok(travel(vec![arc]))
    })
}

fn move_safe(call: &mut Invocation) -> Outcome {
    let target = call.position("pos")?;
    let line = Leg::line(target, speed(call, DEFAULT_SPEED_MM_S)?);
    let (vertical, across) = (Leg { x_mm: None, y_mm: None, ..line }, Leg { z_mm: None, ..line });
    let order = call.keyword("order");
    with_pose(move |_, here| {
        let vertical_first = match order {
            Some("vertical_first") => true,
            Some("horizontal_first") => false,
            _ => target[2] < here.z_mm,
        };
        Ok(travel(if vertical_first { vec![vertical, across] } else { vec![across, vertical] }))
    })
}

fn move_name(call: &mut Invocation) -> Outcome {
    let (goal, direct) = (call.text("name")?, call.has("direct"));
    let usual_mm_s = travel_mm_s(call.state())?;
    let speed_mm_s = speed(call, usual_mm_s)?;
    perform(move |steps| steps.follow(&goal, speed_mm_s, direct))
}

fn rotate(call: &mut Invocation, relative: bool) -> Outcome {
    let turn_deg_s = Some(speed(call, DEFAULT_TURN_DEG_S)?);
    Ok(travel(vec![Leg { u_deg: turn_deg(call)?, relative, turn_deg_s, ..Leg::default() }]))
}

fn get_position(call: &mut Invocation) -> Outcome {
    let dest = call.slot("dest");
    with_pose(move |context, pose| {
        context.workspace.set(dest, Quad::vector([pose.x_mm, pose.y_mm, pose.z_mm]));
        Ok(Flow::Next)
    })
}

fn get_rotation(call: &mut Invocation) -> Outcome {
    let (dest, sign) = (call.slot("dest"), call.state().turn_sign()?);
    with_pose(move |context, pose| {
        context.workspace.set(dest, Quad::float(pose.u_deg * sign + 0.0));
        Ok(Flow::Next)
    })
}

fn joystick(call: &mut Invocation) -> Outcome {
    if call.has("camera") { jog_while_watching(call) } else { Ok(ask_to_jog()) }
}

pub(super) fn ask_to_jog() -> Flow {
    Flow::request(Request::Ask(Question::new("Jog the gantry into place", AnswerKind::Jog)))
}
