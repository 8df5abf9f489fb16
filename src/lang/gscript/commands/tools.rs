//! The tool rack, and the picker tool.

use std::time::Duration;

use super::Action::Run;
use super::motion::angle_deg;
use super::signature::{named, text, value};
use super::{Command, Invocation, Outcome, Parameter, command};
use crate::format::{Effect, Fault, FaultKind};
use crate::lang::editing::CompletionKind;
use crate::lang::gscript::geometry::{self, Point};
use crate::lang::gscript::procedure::{DEFAULT_SPEED_MM_S, Procedure, perform};
use crate::lang::gscript::state::{GantryState, Tool};
use crate::lang::gscript::worktable::Worktable;
use crate::text::{did_you_mean, quoted};
use crate::vm::Flow;

/// How far a rack's "in" position is above its tool.
const RACK_CLEARANCE_MM: f64 = 2.0;
const SQUARE_DEG: f64 = 0.5;
const TOOL_VACUUM: &str = "gantry_head_outer";
const PART_VACUUM: &str = "gantry_head_inner";

const PART: &[Parameter] = &[
    value("pos"),
    value("rot").optional(),
    named("vacuum", CompletionKind::Output).optional(),
    named("name", CompletionKind::Position).optional(),
];

pub const COMMANDS: &[Command] = &[
    command("LOADTOOL", &[text("tool")], Run(load))
        .moves_stage()
        .summary("Take a tool that is named in tool_rack.* from the rack.")
        .example("LOADTOOL picker_tool"),
    command("UNLOADTOOL", &[], Run(unload))
        .moves_stage()
        .summary("Put the tool back, if there is one.")
        .example("LOADTOOL picker_tool\nUNLOADTOOL"),
    command("PICKPART", PART, Run(|call| handle_part(call, true)))
        .moves_stage()
        .since_edition_2()
        .summary("Lift the part that the camera saw at pos, and release its vacuum.")
        .example("LOADTOOL picker_tool\nPICKPART {300,500,70} 0 chuck chuck"),
    command("PLACEPART", PART, Run(|call| handle_part(call, false)))
        .moves_stage()
        .since_edition_2()
        .summary("Put the part down at pos, and switch on the vacuum under it.")
        .example("LOADTOOL picker_tool\nPLACEPART {320,500,70} 90 chuck"),
];

/// The named position that leads out of the rack, if an exchange was stopped inside the rack.
fn rack_exit(gantry: &GantryState) -> Option<String> {
    let slot = gantry
        .route
        .iter()
        .find_map(|name| name.strip_prefix("tool_rack_pos_")?.strip_suffix("_in"))?;
    Some(format!("tool_rack_pos_{slot}_out"))
}

/// Ends an exchange that has nothing left to do, but leaves the rack if it was stopped half way.
fn finish_exchange(call: &mut Invocation, text: String) -> Outcome {
    call.context.emit(Effect::Note { text });
    rack_exit(call.state())
        .map_or(Ok(Flow::Next), |outside| perform(move |steps| steps.go_to(&outside)))
}

/// The tool on the head, whose name must have `kind` in it.
pub fn require_tool<'a>(gantry: &'a GantryState, kind: &str) -> Result<&'a Tool, Fault> {
    if let Some(outside) = rack_exit(gantry) {
        return Err(Fault::refused("the head is still in the tool rack")
            .help(format!("MOVENAME {outside} first")));
    }
    gantry.tool.as_ref().filter(|tool| tool.name.to_lowercase().contains(kind)).ok_or_else(|| {
        let loaded = gantry.tool.as_ref().map_or("none".into(), |tool| quoted(&tool.name));
        Fault::refused(format!("this needs a {kind} tool, but {loaded} is loaded"))
            .help(format!("LOADTOOL one that has \"{kind}\" in its name"))
    })
}

fn find_in_rack(worktable: &Worktable, name: &str) -> Result<Tool, Fault> {
    let rack = worktable.under("tool_rack.").map(|(slot, entry)| (slot, entry.text()));
    let rack: Vec<_> = rack.filter(|(_, tool)| !tool.eq_ignore_ascii_case("none")).collect();
    let (slot, name) =
        rack.iter().find(|(_, tool)| tool.eq_ignore_ascii_case(name)).ok_or_else(|| {
            Fault::new(FaultKind::UndefinedName, format!("the rack has no tool {}", quoted(name)))
                .help(did_you_mean(name, rack.iter().map(|(_, tool)| tool)))
                .help(worktable.where_to_add(&format!("tool_rack.N: {name}")))
                .blame(name)
        })?;
    Ok(Tool { name: name.clone(), slot: (*slot).to_owned(), ..Tool::default() })
}

fn load(call: &mut Invocation) -> Outcome {
    let name = call.text("tool")?;
    let tool = find_in_rack(&call.state().worktable, &name)?;
    match call.state().tool.clone() {
        None => perform(move |steps| exchange(steps, &tool, true)),
        Some(loaded) if loaded.name == tool.name => {
            finish_exchange(call, format!("{name} is loaded already"))
        }
        Some(loaded) => Err(Fault::refused(format!("{} is still loaded", quoted(&loaded.name)))
            .help("UNLOADTOOL first".to_owned())),
    }
}

fn unload(call: &mut Invocation) -> Outcome {
    match call.state().tool.clone() {
        Some(Tool { load: Some((kind, number)), .. }) => {
            Err(Fault::refused(format!("the tool still carries {kind} {number}"))
                .help(format!("UNLOAD{} first", kind.to_uppercase())))
        }
        Some(tool) => perform(move |steps| exchange(steps, &tool, false)),
        None => finish_exchange(call, "no tool is loaded".into()),
    }
}

fn exchange(steps: &mut Procedure, tool: &Tool, takes: bool) -> Result<(), Fault> {
    let [outside, inside] = ["out", "in"].map(|end| format!("tool_rack_pos_{}_{end}", tool.slot));
    let delay_ms = steps.gantry.worktable.not_negative("tool_exchange_vacuum_delay", 1500.0)?;
    let u_deg = steps.first_u_deg;
    if u_deg.abs() > SQUARE_DEG {
        let message = format!("the head enters the rack turned, with U at {u_deg:.3} degrees");
        steps.then(move |context| context.warn(Fault::bad_value(&message)));
    }
    steps.go_to(&outside)?;
    steps.follow(&inside, steps.travel_mm_s()?, true)?;
    let above_mm = steps.here.z;
    steps.move_z_to(above_mm + RACK_CLEARANCE_MM, DEFAULT_SPEED_MM_S);
    steps.set_vacuum(TOOL_VACUUM, takes)?;
    // The state changes at once, so that it is right even if the command is stopped after this.
    let tool = takes.then(|| tool.clone());
    steps.then(move |context| {
        let loaded_at = context.world.now;
        context.workspace.state::<GantryState>().tool =
            tool.clone().map(|tool| Tool { loaded_at, ..tool });
    });
    steps.wait(Duration::from_secs_f64(delay_ms / 1000.0));
    steps.move_z_to(above_mm, DEFAULT_SPEED_MM_S);
    steps.follow(&outside, steps.travel_mm_s()?, true)
}

/// How the head comes down on something, from the `pickplace_*` keys.
pub struct Approach {
    pub across_mm_s: f64,
    pub turn_deg_s: f64,
    pub fast_mm_s: f64,
    pub slow_mm_s: f64,
    turn_height_mm: f64,
    slow_distance_mm: f64,
}

impl Approach {
    pub fn read(worktable: &Worktable) -> Result<Self, Fault> {
        Ok(Self {
            across_mm_s: worktable.positive("pickplace_move_speed", 50.0)?,
            turn_deg_s: worktable.positive("pickplace_rotate_speed", 30.0)?,
            fast_mm_s: worktable.positive("pickplace_descent_speed1", 30.0)?,
            slow_mm_s: worktable.positive("pickplace_descent_speed2", 5.0)?,
            turn_height_mm: worktable.not_negative("pickplace_rotation_height", 0.0)?,
            slow_distance_mm: worktable.not_negative("pickplace_descent_space", 10.0)?,
        })
    }

    /// Goes across at z = 0, turns, descends to `contact`, does what is to be done, and retraces.
    pub fn visit(
        &self,
        steps: &mut Procedure,
        (contact, angle_deg): (Point, f64),
        there: impl FnOnce(&mut Procedure) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        if contact.z < self.turn_height_mm {
            return Err(Fault::refused(format!(
                "the tool would touch at z = {:.3} mm, before it has come down to turn at {} mm",
                contact.z, self.turn_height_mm
            ))
            .help("check the position, and the offsets of the holder and the tool".to_owned()));
        }
        let near_mm = (contact.z - self.slow_distance_mm).max(self.turn_height_mm);
        steps.move_safely_to(Point::new(contact.x, contact.y, 0.0), self.across_mm_s);
        steps.move_z_to(self.turn_height_mm, self.fast_mm_s);
        steps.turn_to(angle_deg, self.turn_deg_s)?;
        steps.move_z_to(near_mm, self.fast_mm_s);
        steps.move_z_to(contact.z, self.slow_mm_s);
        there(steps)?;
        steps.move_z_to(near_mm, self.slow_mm_s);
        steps.move_z_to(self.turn_height_mm, self.fast_mm_s);
        steps.turn_to(0.0, self.turn_deg_s)?;
        steps.move_z_to(0.0, self.fast_mm_s);
        Ok(())
    }
}

/// Where the stage must be for a tip, `reach` from the turned holder, to touch what the camera
/// saw from `seen`.
pub fn contact(
    worktable: &Worktable,
    seen: Point,
    reach: Point,
    angle_deg: f64,
) -> Result<Point, Fault> {
    let turn = geometry::from_euler(&geometry::EulerDeg { yaw: angle_deg, pitch: 0.0, roll: 0.0 });
    Ok(seen - worktable.point("geometry.tool_holder_offset")? - turn * reach)
}

fn handle_part(call: &mut Invocation, picks: bool) -> Outcome {
    let (seen, angle_deg) = (Point::from(call.position("pos")?), angle_deg(call, "rot")?);
    let angle_deg = angle_deg.unwrap_or(0.0);
    let under = call.optional("vacuum", Invocation::text)?;
    let via = call.optional("name", Invocation::text)?;
    perform(move |steps| {
        let (tool, worktable) = (require_tool(steps.gantry, "picker")?, &steps.gantry.worktable);
        let reach = worktable.point(&format!("geometry.{}.center_offset", tool.name))?;
        let delay = |nth, default_s| {
            worktable
                .not_negative(&format!("pickplace_delay{nth}"), default_s)
                .map(Duration::from_secs_f64)
        };
        let outputs = |channel| super::vacuum_outputs(worktable, steps.rig, channel);
        let (above, below) = (outputs(PART_VACUUM)?, under.as_deref().map(outputs).transpose()?);
        if below.iter().flatten().any(|output| above.contains(output)) {
            return Err(Fault::bad_value(
                "`vacuum` must be the one under the part, not the head's own",
            ));
        }
        via.iter().try_for_each(|name| steps.go_to(name))?;
        let target = (contact(worktable, seen, reach, angle_deg)?, angle_deg);
        Approach::read(worktable)?.visit(steps, target, |steps| {
            // The part is always held by one side or the other.
            let [grips, lets_go] = match picks {
                true => [Some(PART_VACUUM), under.as_deref()],
                false => [under.as_deref(), Some(PART_VACUUM)],
            };
            steps.wait(delay(1, 0.5)?);
            for (nth, channel, on) in [(2, grips, true), (3, lets_go, false)] {
                if let Some(channel) = channel {
                    steps.set_vacuum(channel, on)?;
                    steps.wait(delay(nth, 1.0)?);
                }
            }
            Ok(())
        })
    })
}
