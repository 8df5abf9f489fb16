//! Copying and arithmetic.

use super::Action::{Inline as Direct, Run};
use super::signature::{parameter, result, value};
use super::{Command, Inline, Invocation, Outcome, Parameter, ResultKind, Role, command};
use crate::format::Fault;
use crate::lang::gscript::edition::Edition;
use crate::lang::gscript::geometry::{self, Point};
use crate::lang::gscript::invocation::wrong_kind;
use crate::vm::{Kind, Op, Quad};

const DEST: Parameter = parameter("dest", Role::Place(ResultKind::LikeFirstValue));
const FLOAT: Parameter = result("dest", Kind::Float);
const BINARY: &[Parameter] = &[DEST, value("a"), value("b")];
const STEP: &[Parameter] = &[DEST, value("source").optional()];
const TRIGONOMETRY: &[Parameter] = &[FLOAT, value("degrees")];

pub const COMMANDS: &[Command] = &[
    command("COPY", &[DEST, value("source")], Direct(Inline::Copy))
        .summary("Set a variable, a field, a memory cell or a worktable entry.")
        .example("COPY $corner {10,20,0}"),
    command("ADD", BINARY, Direct(Inline::Arithmetic(Op::add)))
        .summary("a + b, field by field. The result has the type of a.")
        .example("ADD $below {10,20,0} {0,0,5}"),
    command("SUB", BINARY, Direct(Inline::Arithmetic(|to, a, b| Op::Subtract { to, a, b })))
        .summary("a - b, field by field. The result has the type of a.")
        .example("SUB $gap 10.5 3"),
    command("MUL", BINARY, Direct(Inline::Arithmetic(|to, a, b| Op::Multiply { to, a, b })))
        .summary("a * b, field by field. The result has the type of a.")
        .example("MUL $half {10,20,4} {0.5,0.5,0.5}"),
    command("INC", STEP, Direct(Inline::Increment(1)))
        .summary("Add 1 to the x field of source, or of dest itself.")
        .example("INC $next 41"),
    command("DEC", STEP, Direct(Inline::Increment(-1)))
        .summary("Take 1 from the x field of source, or of dest itself.")
        .example("DEC $left 10"),
    command("INVERT", &[DEST, value("source")], Run(invert))
        .summary("1/x of a number, the negative of a vector, or the reverse of a rotation.")
        .example("INVERT $back {10,-5,0}"),
    command("ABS", &[FLOAT, value("source")], Run(absolute))
        .since_edition_2()
        .summary("The size of a number, or the length of a vector.")
        .example("ABS $length {3,4,0}"),
    command("POW", &[FLOAT, value("base"), value("power")], Run(power))
        .since_edition_2()
        .summary("Raise a number to a power.")
        .example("POW $root 2 0.5"),
    command("SIN", TRIGONOMETRY, Run(|call| of_angle(call, libm::sin)))
        .since_edition_2()
        .summary("The sine of an angle.")
        .example("SIN $half 30"),
    command("COS", TRIGONOMETRY, Run(|call| of_angle(call, libm::cos)))
        .since_edition_2()
        .summary("The cosine of an angle.")
        .example("COS $half 60"),
    command("TAN", TRIGONOMETRY, Run(|call| of_angle(call, libm::tan)))
        .since_edition_2()
        .summary("The tangent of an angle.")
        .example("TAN $one 45"),
    command("ATAN2", &[FLOAT, value("x"), value("y")], Run(bearing))
        .since_edition_2()
        .summary("The direction of (x, y) in degrees. Note that x comes first.")
        .example("ATAN2 $ninety 0 1"),
];

fn invert(call: &mut Invocation) -> Outcome {
    let source = call.finite("source")?;
    let inverse = match source.kind {
        Kind::Vector => geometry::point_quad(&-Point::from(source.xyz())),
        Kind::Rotation => geometry::rotation_quad(&geometry::normalise(source)?.inverse()),
        Kind::Integer if call.arguments.edition == Edition::First => {
            return Err(Fault::bad_value("edition 1 cannot INVERT an integer")
                .help("write the number with a point, as in 2.0, or use --edition 2".to_owned()));
        }
        _ if source.x() == 0.0 => return Err(Fault::bad_value("division by zero")),
        Kind::Integer | Kind::Float => Quad::float(source.x().recip()),
    };
    call.set_quick("dest", inverse)
}

fn absolute(call: &mut Invocation) -> Outcome {
    let source = call.quad("source")?;
    let size = match source.kind {
        Kind::Integer | Kind::Float => Quad::scalar(source.kind, source.x().abs()),
        Kind::Vector => Quad::float(Point::from(source.xyz()).norm()),
        Kind::Rotation => return Err(wrong_kind("source", source, "a number or a vector")),
    };
    call.set_quick("dest", size)
}

fn power(call: &mut Invocation) -> Outcome {
    let scalar = |name| match call.finite(name)? {
        quad if quad.kind.is_scalar() => Ok(quad.x()),
        quad => Err(wrong_kind(name, quad, "a number")),
    };
    let (base, power) = (scalar("base")?, scalar("power")?);
    match libm::pow(base, power) {
        raised if raised.is_finite() => call.set_quick("dest", Quad::float(raised)),
        _ => Err(Fault::bad_value(format!("{base} to the power {power} is not a finite number"))),
    }
}

fn of_angle(call: &mut Invocation, function: fn(f64) -> f64) -> Outcome {
    call.set_quick("dest", Quad::float(function(call.number("degrees")?.to_radians())))
}

fn bearing(call: &mut Invocation) -> Outcome {
    call.set_quick("dest", Quad::float(geometry::atan2_deg(call.number("y")?, call.number("x")?)))
}
