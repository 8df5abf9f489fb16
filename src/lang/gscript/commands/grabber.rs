//! The grabber tool, which hooks under a glue stamp or a weight. The two differ only in name.

use std::time::Duration;

use super::Action::Run;
use super::motion::angle_deg;
use super::signature::value;
use super::tools::{Approach, contact, require_tool};
use super::{Command, Invocation, Outcome, Parameter, command};
use crate::format::Fault;
use crate::lang::gscript::geometry::Point;
use crate::lang::gscript::procedure::{Procedure, perform};
use crate::lang::gscript::state::GantryState;
use crate::vm::nearest_integer;

const NUMBER: &[Parameter] = &[value("number")];
const TARGET: &[Parameter] = &[value("pos"), value("rot"), value("ms").optional()];
const LONGEST_PRESS_MS: f64 = 1e9;

const fn grabbing(
    name: &'static str,
    parameters: &'static [Parameter],
    run: fn(&mut Invocation) -> Outcome,
) -> Command {
    command(name, parameters, Run(run)).moves_stage().since_edition_2()
}

pub const COMMANDS: &[Command] = &[
    grabbing("LOADSTAMP", NUMBER, |call| load(call, "stamp"))
        .summary("Hook up a glue stamp, by way of stamp.N.pos1 to pos4.")
        .example("LOADTOOL grabber_tool\nLOADSTAMP 1"),
    grabbing("APPLYSTAMP", TARGET, |call| apply(call, "stamp"))
        .summary("Rest the stamp on what the camera saw at pos, for ms or stamp_info.apply_time.")
        .example("LOADTOOL grabber_tool\nLOADSTAMP 1\nAPPLYSTAMP {300,500,70} 0"),
    grabbing("UNLOADSTAMP", &[], |_| unload("stamp"))
        .summary("Put the stamp back.")
        .example("LOADTOOL grabber_tool\nLOADSTAMP 1\nUNLOADSTAMP"),
    grabbing("LOADWEIGHT", NUMBER, |call| load(call, "weight"))
        .summary("Hook up a weight, by way of weight.N.pos1 to pos4.")
        .example("LOADTOOL grabber_tool\nLOADWEIGHT 1"),
    grabbing("APPLYWEIGHT", TARGET, |call| apply(call, "weight"))
        .summary("Rest the weight on what the camera saw at pos, and lift it again.")
        .example("LOADTOOL grabber_tool\nLOADWEIGHT 1\nAPPLYWEIGHT {300,500,70} 0 500"),
    grabbing("UNLOADWEIGHT", &[], |_| unload("weight"))
        .summary("Put the weight back.")
        .example("LOADTOOL grabber_tool\nLOADWEIGHT 1\nUNLOADWEIGHT"),
];

/// The number of the stamp or weight that hangs from the grabber.
fn carried(gantry: &GantryState, kind: &str) -> Result<i64, Fault> {
    match require_tool(gantry, "grabber")?.load {
        Some((carried, number)) if carried == kind => Ok(number),
        _ => Err(Fault::refused(format!("the grabber carries no {kind}"))
            .help(format!("LOAD{} first", kind.to_uppercase()))),
    }
}

fn load(call: &mut Invocation, kind: &'static str) -> Outcome {
    let number = nearest_integer(call.number("number")?) as i64;
    perform(move |steps| match require_tool(steps.gantry, "grabber")?.load {
        None => exchange(steps, kind, number, true),
        Some((kind, number)) => {
            Err(Fault::refused(format!("the grabber still carries {kind} {number}")))
        }
    })
}

fn unload(kind: &'static str) -> Outcome {
    perform(move |steps| exchange(steps, kind, carried(steps.gantry, kind)?, false))
}

fn exchange(
    steps: &mut Procedure,
    kind: &'static str,
    number: i64,
    takes: bool,
) -> Result<(), Fault> {
    let worktable = &steps.gantry.worktable;
    let key = |name: &str| format!("{kind}.{number}.{name}");
    let [above, aside, beside, under] = ["pos1", "pos2", "pos3", "pos4"].map(key);
    let [above, aside] = [worktable.point(&above)?, worktable.point(&aside)?];
    let [beside, under] = [worktable.point(&beside)?, worktable.point(&under)?];
    let (chuck, speeds) =
        (worktable.entry(&format!("{kind}_info.chuck"))?.text(), Approach::read(worktable)?);
    // The load is put back a little to one side, so that it does not catch on its holder.
    let offset = match worktable.get(&key("return_offset")).filter(|_| !takes) {
        Some(_) => worktable.point(&key("return_offset"))?,
        None => Point::zeros(),
    };

    steps.go_to(&chuck)?;
    let start = steps.here;
    steps.turn_to(worktable.finite(&key("rot"))?, speeds.turn_deg_s)?;
    steps.move_safely_to(above + offset, speeds.across_mm_s);
    if takes {
        steps.move_to(aside, speeds.across_mm_s);
        steps.move_to(beside, speeds.fast_mm_s);
    }
    steps.move_to(under + offset, if takes { speeds.slow_mm_s } else { speeds.fast_mm_s });
    steps.update_state(move |gantry| {
        gantry.tool.iter_mut().for_each(|tool| tool.load = takes.then_some((kind, number)))
    });
    if !takes {
        steps.move_to(beside, speeds.slow_mm_s);
        steps.move_to(aside, speeds.fast_mm_s);
    }
    steps.move_to(above, speeds.fast_mm_s);
    steps.move_safely_to(start, speeds.across_mm_s);
    steps.turn_to(0.0, speeds.turn_deg_s)?;
    Ok(())
}

fn apply(call: &mut Invocation, kind: &'static str) -> Outcome {
    let (seen, angle_deg) = (Point::from(call.position("pos")?), angle_deg(call, "rot")?);
    let (angle_deg, time_ms) = (angle_deg.unwrap_or(0.0), call.optional("ms", Invocation::number)?);
    if time_ms.is_some_and(|time_ms| !(0.0..=LONGEST_PRESS_MS).contains(&time_ms)) {
        return Err(Fault::bad_value(format!("`ms` must be from 0 to {LONGEST_PRESS_MS:e}")));
    }
    perform(move |steps| {
        let (number, worktable) = (carried(steps.gantry, kind)?, &steps.gantry.worktable);
        let tool = require_tool(steps.gantry, "grabber")?;
        // The manual has the one spelling, and real worktables the other.
        let length = worktable
            .point(&format!("geometry.{kind}_{number}.Zs"))
            .or_else(|_| worktable.point(&format!("geometry.{kind}.{number}.Zs")))?;
        // The hook goes on down by the gap, so that the load rests under its own weight.
        let reach = worktable.point(&format!("geometry.{}.Zg", tool.name))? + length
            - worktable.point(&format!("{kind}_info.apply_gap"))?;
        let usual_ms = || worktable.not_negative(&format!("{kind}_info.apply_time"), 1000.0);
        let time = Duration::from_secs_f64(time_ms.map_or_else(usual_ms, Ok)? / 1000.0);
        let target = (contact(worktable, seen, reach, angle_deg)?, angle_deg);
        Approach::read(worktable)?.visit(steps, target, |steps| {
            steps.wait(time);
            Ok(())
        })
    })
}
