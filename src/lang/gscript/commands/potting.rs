//! The syringe tool, which lays lines and dots of encapsulant.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::Duration;

use super::Action::Run;
use super::signature::value;
use super::tools::require_tool;
use super::{Command, Invocation, Outcome, command};
use crate::format::{Fault, FaultKind, Reply, Request, RigFacts};
use crate::lang::gscript::geometry::Point;
use crate::lang::gscript::procedure::{DEFAULT_SPEED_MM_S, Procedure, perform};
use crate::lang::gscript::state::GantryState;
use crate::lang::gscript::worktable::Worktable;
use crate::lang::gscript::{ini, parser};
use crate::vm::{Context, Flow, is_true};

const DISPENSER: &str = "dispenser";
const OLD_CONFIG: &str = "general_configuration.ini";

pub const COMMANDS: &[Command] = &[
    command("POTLINE", &[value("start"), value("end"), value("offset")], Run(line))
        .moves_stage()
        .summary("Dispense a line. The offset is from the camera to the needle's tip.")
        .example("LOADTOOL syringe_tool\nPOTLINE {300,500,70} {302,500,70} {0,-100,10}"),
    command("POTDOT", &[value("pos"), value("offset")], Run(dot))
        .moves_stage()
        .summary("Dispense a dot.")
        .example("LOADTOOL syringe_tool\nPOTDOT {300,500,70} {0,-100,10}"),
    command("SETDISPENSE", &[value("state")], Run(set))
        .since_edition_2()
        .summary("Switch the output named dispenser on or off.")
        .example("SETDISPENSE 0"),
];

/// The request that switches the dispenser. Unlike a vacuum, the dispenser goes off at a stop.
fn dispense(gantry: &GantryState, rig: &RigFacts, on: bool) -> Result<Request, Fault> {
    let outputs = super::vacuum_outputs(&gantry.worktable, rig, DISPENSER).map_err(|_| {
        Fault::new(FaultKind::UndefinedName, format!("no output is named {DISPENSER}")).help(
            format!("add `outputs.N = {{ name = \"{DISPENSER}\" }}` under [io] in the rig file"),
        )
    })?;
    Ok(Request::SetOutputs { outputs, on })
}

fn set(call: &mut Invocation) -> Outcome {
    let (on, rig) = (is_true(call.number("state")?), call.context.rig);
    dispense(call.state(), rig, on).map(Flow::request)
}

#[derive(Clone, Copy)]
struct Recipe {
    speed_mm_s: f64,
    dot_s: f64,
    lead_s: f64,
    early_end_s: f64,
    tip_height_mm: f64,
    safe_height_mm: f64,
}

impl Recipe {
    /// The encapsulant thickens as it cures, so the needle slows down and a dot takes longer.
    fn read(table: &Worktable, prefix: &str, age: Duration) -> Result<Self, Fault> {
        let key = |name| format!("{prefix}{name}");
        let required = |name| table.entry(&key(name)).and(table.positive(&key(name), 1.0));
        let optional = |name, default| table.not_negative(&key(name), default);
        let age_s = age.as_secs_f64();
        let flow = 1.0
            - optional("curing_param_a", 0.0)? * age_s * age_s
            - optional("curing_param_b", 0.0)? * age_s;
        if flow < 0.01 {
            return Err(Fault::refused(format!("after {age_s:.0} s the encapsulant has cured")));
        }
        Ok(Self {
            speed_mm_s: required("speed_nominal")? * flow,
            dot_s: required("time_nominal")? / flow,
            lead_s: optional("turn_on_time", 0.0)?,
            early_end_s: optional("turn_off_time", 0.0)?,
            tip_height_mm: optional("tip_height", 0.18)?,
            safe_height_mm: optional("safe_height_offset", 5.0)?,
        })
    }
}

/// The start of the keys of the material in use, if the worktable has any.
fn material(worktable: &Worktable) -> Result<Option<String>, Fault> {
    if let Some(chosen) = worktable.get("potting.material") {
        return Ok(Some(format!("potting.{}.", chosen.text())));
    }
    let keys = worktable.under("potting.").filter_map(|(key, _)| key.split_once('.'));
    let mut names: BTreeSet<&str> = keys.map(|(name, _)| name).collect();
    match (names.pop_first(), names.is_empty()) {
        (only, true) => Ok(only.map(|name| format!("potting.{name}."))),
        (_, false) => Err(Fault::bad_value("the worktable has several potting materials")
            .help(worktable.where_to_add("potting.material"))),
    }
}

/// Reads the `[POTTING]` section, in which a unit may follow a number.
fn old_parameters(text: &str) -> Worktable {
    let mut table = Worktable::default();
    let sections = ini::parse(text).into_iter().filter(|section| section.name == "potting");
    for (key, value) in sections.flat_map(|section| section.entries) {
        if let Some(number) = value.split([' ', '\t', '"']).next().and_then(parser::number) {
            _ = table.set(&key, number.into());
        }
    }
    table
}

fn with_recipe(
    call: &mut Invocation,
    plan: impl Fn(&mut Procedure, Recipe) -> Result<(), Fault> + Copy + Send + Sync + 'static,
) -> Outcome {
    let loaded_at = require_tool(call.state(), "syringe")?.loaded_at;
    let start = move |context: &mut Context, table: Option<&Worktable>, prefix: &str| {
        let (age, gantry) =
            (context.world.now.since(loaded_at), context.workspace.state::<GantryState>());
        let recipe = Recipe::read(table.unwrap_or(&gantry.worktable), prefix, age)?;
        perform(move |steps| plan(steps, recipe))
    };
    if let Some(prefix) = material(&call.state().worktable)? {
        return Ok(Flow::READ_CLOCK.then(move |context, _| start(context, None, &prefix)));
    }
    let config = call.state().project.config.as_ref().map(|config| Path::new(&*config.name));
    let beside = config
        .map_or(Path::new("Config").join(OLD_CONFIG), |config| config.with_file_name(OLD_CONFIG));
    let path = call.state().project_path(beside.to_string_lossy().into_owned());
    Ok(Flow::request(Request::ReadFile { path }).then(move |context, reply| match reply {
        Reply::Text(text) => start(context, Some(&old_parameters(&text)), ""),
        other => Err(other.unexpected()),
    }))
}

fn line(call: &mut Invocation) -> Outcome {
    let offset = Point::from(call.position("offset")?);
    let [start, end] =
        [call.position("start")?, call.position("end")?].map(|seen| Point::from(seen) - offset);
    with_recipe(call, move |steps, recipe| {
        let (lift, length_mm) = (Point::z() * recipe.tip_height_mm, (end - start).norm());
        let dry_mm = recipe.early_end_s * recipe.speed_mm_s;
        if dry_mm >= length_mm {
            return Err(Fault::bad_value(format!(
                "a line of {length_mm:.3} mm would stay dry, as turn_off_time takes {dry_mm:.3} mm"
            )));
        }
        begin(steps, start, recipe)?;
        steps.wait(Duration::from_secs_f64(recipe.lead_s));
        steps.move_to(end.lerp(&start, dry_mm / length_mm) - lift, recipe.speed_mm_s);
        steps.request(dispense(steps.gantry, steps.rig, false)?);
        steps.move_to(end - lift, recipe.speed_mm_s);
        steps.move_z_to(end.z - recipe.safe_height_mm, DEFAULT_SPEED_MM_S);
        Ok(())
    })
}

fn dot(call: &mut Invocation) -> Outcome {
    let place = Point::from(call.position("pos")?) - Point::from(call.position("offset")?);
    with_recipe(call, move |steps, recipe| {
        begin(steps, place, recipe)?;
        steps.wait(Duration::from_secs_f64(recipe.dot_s));
        steps.request(dispense(steps.gantry, steps.rig, false)?);
        steps.move_z_to(place.z - recipe.safe_height_mm, DEFAULT_SPEED_MM_S);
        Ok(())
    })
}

/// Brings the needle down and starts to dispense. `touch` is where the needle would meet the surface.
fn begin(steps: &mut Procedure, touch: Point, recipe: Recipe) -> Result<(), Fault> {
    steps.move_safely_to(touch - Point::z() * recipe.safe_height_mm, steps.travel_mm_s()?);
    steps.move_z_to(touch.z - recipe.tip_height_mm, DEFAULT_SPEED_MM_S);
    steps.request(dispense(steps.gantry, steps.rig, true)?);
    Ok(())
}
