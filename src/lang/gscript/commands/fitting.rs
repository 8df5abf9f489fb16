//! Fitting parts, lines and circles to measured points.

use super::Action::Run;
use super::signature::{keyword, result, text, value};
use super::{Command, Invocation, Outcome, Parameter, command};
use crate::format::{Effect, Fault};
use crate::lang::gscript::fit;
use crate::lang::gscript::geometry::{Point, point_quad, rotation_quad};
use crate::vm::Kind::{Float, Rotation, Vector};
use crate::vm::{Quad, nearest_integer};

const RESIDUAL: Parameter = result("residual", Float);
const CORNERS: [&str; 4] = ["tr", "br", "bl", "tl"];
const SIGNS: [&str; 6] = ["+X", "+Y", "+Z", "-X", "-Y", "-Z"];
const MOST_POINTS: usize = 65_536;

const FIT: &[Parameter] = &[
    result("pos", Vector),
    result("rot", Rotation),
    RESIDUAL.in_long_form().since_edition_2(),
    text("part"),
    value("tr"),
    value("br"),
    value("bl"),
    value("tl"),
];
const FIT_LINE: &[Parameter] = &[
    result("direction", Vector),
    result("centroid", Vector),
    RESIDUAL,
    value("first"),
    value("count"),
    keyword("sign", &SIGNS).optional(),
];
const FIT_CIRCLE: &[Parameter] = &[
    result("centre", Vector),
    result("radius", Float),
    RESIDUAL,
    value("first"),
    value("count"),
    keyword("autoclose", &["autoclose"]).optional(),
];

pub const COMMANDS: &[Command] = &[
    command("FIT", FIT, Run(fit_part))
        .summary("Find where a part lies from its four corners, drawn in geometry.PART.fid_*.")
        .example("FIT $pos $rot plate {110,45,0} {110,55,0} {90,55,0} {90,45,0}"),
    command("FITLINE", FIT_LINE, Run(fit_line))
        .since_edition_2()
        .summary("Fit a line to points in main memory, from the address `first` on.")
        .example("COPY [0] {0,0,0}\nCOPY [1] {3,4,0}\nFITLINE $along $middle $off 0 2"),
    command("FITCIRCLE", FIT_CIRCLE, Run(fit_circle))
        .since_edition_2()
        .summary("Fit a circle in the x-y plane to points in main memory.")
        .example("COPY [0] {5,0,0}\nCOPY [1] {0,5,0}\nCOPY [2] {3,4,0}\nFITCIRCLE $c $r $off 0 3"),
];

fn fit_part(call: &mut Invocation) -> Outcome {
    let part = call.text("part")?;
    let (mut drawn, mut measured) = (Vec::new(), Vec::new());
    for corner in CORNERS {
        drawn.push(
            call.state().worktable.quad(&format!("geometry.{part}.fid_{corner}"))?.xyz().into(),
        );
        measured.push(call.xyz(corner)?.into());
    }
    let placement = fit::placement(&drawn, &measured).ok_or_else(|| {
        Fault::bad_value("the corners lie on one line, so they do not fix a rotation")
    })?;

    let threshold_key = format!("geometry.{part}.residual_threshold");
    let residual_mm = placement.residual_mm;
    if let Some(threshold_mm) = call.state().worktable.number(&threshold_key)?
        && residual_mm > threshold_mm
    {
        return Err(Fault::bad_value(format!(
            "the fit is off by {residual_mm:.6} mm, but {threshold_key} is {threshold_mm}"
        ))
        .help("check the corners and their order: tr, br, bl, tl".to_owned()));
    }
    if call.has("residual") {
        call.set("residual", Quad::float(residual_mm))?;
    }
    call.set("pos", point_quad(&placement.origin))?;
    call.set("rot", rotation_quad(&placement.rotation))
}

fn fit_line(call: &mut Invocation) -> Outcome {
    let line = fit::line(&points_in_memory(call, 2)?).ok_or_else(|| {
        Fault::bad_value("the points are all the same, so they do not fix a line")
    })?;
    // A line square to the chosen axis takes its sign from the next axis.
    let choice = SIGNS.iter().position(|&sign| call.keyword("sign") == Some(sign)).unwrap_or(0);
    let along =
        (0..3).map(|next| line.direction[(choice + next) % 3]).find(|along| along.abs() > 1e-12);
    let flip = along.is_some_and(|along| (along > 0.0) != SIGNS[choice].starts_with('+'));
    call.set("direction", point_quad(&if flip { -line.direction } else { line.direction }))?;
    call.set("centroid", point_quad(&line.centroid))?;
    call.set("residual", Quad::float(line.residual_mm))
}

fn fit_circle(call: &mut Invocation) -> Outcome {
    let fit::Circle { centre, radius_mm, residual_mm } = fit::circle(&points_in_memory(call, 3)?)
        .ok_or_else(|| {
        Fault::bad_value("the points lie on one line, so they do not fix a circle")
    })?;
    if !call.has("autoclose") {
        let (x, y) = (centre.x, centre.y);
        let text = format!(
            "circle at x {x:.3}, y {y:.3}: radius {radius_mm:.3}, residual {residual_mm:.3} mm"
        );
        call.context.emit(Effect::Note { text });
    }
    call.set("centre", point_quad(&centre))?;
    call.set("radius", Quad::float(radius_mm))?;
    call.set("residual", Quad::float(residual_mm))
}

fn points_in_memory(call: &Invocation, fewest: usize) -> Result<Vec<Point>, Fault> {
    let (first, count) =
        (nearest_integer(call.number("first")?), nearest_integer(call.number("count")?));
    if !(fewest as f64..=MOST_POINTS as f64).contains(&count) {
        return Err(Fault::bad_value(format!(
            "this fit takes {fewest} to {MOST_POINTS} points, not {count}"
        )));
    }
    let point = |nth: usize| {
        let address = first + nth as f64;
        match call.context.workspace.load(address)? {
            cell if cell.is_plain_number()
                || !cell.fields.iter().all(|field| field.is_finite()) =>
            {
                Err(Fault::bad_value(format!("memory cell [{address}] does not hold a point")))
            }
            cell => Ok(cell.xyz().into()),
        }
    };
    (0..count as usize).map(point).collect()
}
