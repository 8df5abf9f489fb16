//! The table of statements, and the built-ins for those that are not plain instructions.
//!
//! A bad port or a missing function only gives a warning. The rest of the callback may be what
//! switches a pump off.

use std::time::Duration;

use rigsh_hw::io::{Port, Ports};

use super::state::Controller;
use crate::format::{Effect, Fault, FaultKind, Sound};
use crate::vm::{Address, CodeHandle, Context, Flow, LanguageState, Quad, Slot, Trigger};

/// Each statement's group, first word, rest, summary and example.
pub const STATEMENTS: [[&str; 5]; 16] = [
    [
        "Blocks",
        "callback",
        "portin[n] up|down ... end",
        "Run a block whenever an input goes high or low.",
        "callback portin[1] up\ndisp('poke')\nend;",
    ],
    [
        "Blocks",
        "function",
        "n ... end",
        "Define a block for trigger.",
        "function 1\nportout[2] = flip\nend;",
    ],
    [
        "Blocks",
        "do",
        "[in ms] ... end",
        "Run a block now, or schedule it and go straight on.",
        "do in 500\ndisp('later')\nend;",
    ],
    [
        "Blocks",
        "if",
        "condition do [in ms] ... [else [if condition] do [in ms] ...] end",
        "Test now, and run one branch now or later.",
        "if random(1) == 0 do\ndisp('left')\nelse do\ndisp('right')\nend;",
    ],
    [
        "Blocks",
        "while",
        "condition do every ms ... [then do ...] end",
        "Run a block now and then regularly, and go straight on.",
        "int n = 0\nwhile n < 6 do every 100\nportout[1] = flip\nn = n + 1\nend;",
    ],
    [
        "Blocks",
        "trigger",
        "(n)",
        "Run a function now.",
        "function 1\ndisp('here')\nend\ntrigger(1);",
    ],
    ["Blocks", "clear", "queue", "Drop all that is scheduled.", "clear queue;"],
    [
        "Values",
        "int",
        "name [= value]",
        "Declare a variable, outside all blocks. It has 32 bits.",
        "int rewards = 0;",
    ],
    [
        "Values",
        "clock",
        "([reset|slave|standalone])",
        "The time in ms. With reset it starts again from 0.",
        "int start = clock();",
    ],
    ["Values", "random", "(n)", "A number from 0 to n.", "int well = random(2) + 1;"],
    ["Ports", "portout", "[n] = 0|1|flip", "Set an output, from 1 to 32.", "portout[3] = 1;"],
    ["Ports", "portin", "[n]", "The level of an input.", "int door = portin[2];"],
    [
        "Ports",
        "updates",
        "on|off [n]",
        "Switch status lines on or off, or only those of one input.",
        "updates off 16;",
    ],
    [
        "Output",
        "disp",
        "('text'|name)",
        "Print text or a variable, after the time.",
        "disp('ready');",
    ],
    ["Output", "sound", "('name'|stop)", "Play a sound, or end it.", "sound('tone');"],
    [
        "Output",
        "volume",
        "(level)",
        "Set the volume of later sounds, from 0 to 255.",
        "volume(128);",
    ],
];

/// What a built-in returns.
pub type Outcome = Result<Flow, Fault>;

fn integer(context: &Context, slot: Slot) -> Result<i32, Fault> {
    Ok(context.workspace.quad(slot)?.x() as i32)
}

fn controller<'a>(context: &'a mut Context) -> &'a mut Controller {
    context.workspace.state()
}

fn set_integer(context: &mut Context, to: Slot, value: i32) -> Outcome {
    context.workspace.set(to, Quad::integer(value));
    Ok(Flow::Quick)
}

fn warn_once(context: &mut Context, fault: Fault) -> Outcome {
    const MOST_WARNINGS: usize = 1000;
    let place =
        (context.entry(0).program.source.name.clone(), context.line(), fault.message.clone());
    let warned = &mut controller(context).warned;
    if warned.len() < MOST_WARNINGS && warned.insert(place) {
        context.warn(fault);
    }
    Ok(Flow::Next)
}

/// The port that `slot` names. The inner error is for a number that is no port, and is a warning.
fn port(context: &Context, slot: Slot) -> Result<Result<Port, Fault>, Fault> {
    let port = Port::try_from(i64::from(integer(context, slot)?));
    Ok(port.map_err(|error| Fault::new(FaultKind::OutOfRange, error.to_string())))
}

/// What a chunk defines. All of it takes effect before any of the chunk's statements runs.
#[derive(Default)]
pub struct Definitions {
    pub variables: Vec<Slot>,
    pub functions: Vec<(CodeHandle, Address)>,
    pub callbacks: Vec<(Port, bool, Address)>,
}

pub fn begin_chunk(context: &mut Context, definitions: &Definitions) -> Outcome {
    let levels = context.world.levels;
    controller(context).last_levels.get_or_insert(levels);
    for &slot in &definitions.variables {
        set_integer(context, slot, context.workspace.get(slot).scalar().unwrap_or(0.0) as i32)?;
    }
    for &(link, address) in &definitions.functions {
        let entry = context.entry(address);
        context.workspace.set_link(link, entry);
    }
    definitions
        .callbacks
        .iter()
        .for_each(|&(input, up, address)| context.on_edge(input, up, address));
    Ok(Flow::Next)
}

pub fn end_chunk(context: &mut Context, shown: bool) -> Outcome {
    context.emit(Effect::UploadAccepted { shown });
    let status = context.workspace.state::<Controller>().end_pass(context.world);
    status.into_iter().for_each(|status| context.emit(status));
    Ok(Flow::Next)
}

pub fn set_output(context: &mut Context, port_slot: Slot, level: Option<Slot>) -> Outcome {
    let port = match port(context, port_slot)? {
        Ok(port) => port,
        Err(fault) => return warn_once(context, fault),
    };
    let high = match level {
        Some(level) => integer(context, level)? != 0,
        None => !context.world.levels.outputs.contains(port),
    };
    context.set_output(port, high);
    Ok(Flow::Next)
}

pub fn read_input(context: &mut Context, to: Slot, port_slot: Slot) -> Outcome {
    let port = port(context, port_slot)?;
    set_integer(
        context,
        to,
        port.as_ref().is_ok_and(|&port| context.world.levels.inputs.contains(port)).into(),
    )?;
    port.map_or_else(|fault| warn_once(context, fault), |_| Ok(Flow::Next))
}

pub fn schedule(
    context: &mut Context,
    address: Address,
    delay_ms: Slot,
    trigger: Trigger,
) -> Outcome {
    // A loop can go no faster than the ECU's tick.
    let delay_ms = integer(context, delay_ms)?.max(i32::from(trigger == Trigger::Period));
    context.schedule(address, Duration::from_millis(delay_ms as u64), trigger).map(|()| Flow::Next)
}

pub fn trigger(context: &mut Context, number: Slot) -> Outcome {
    let number = integer(context, number)?;
    match Controller::function(context.workspace, number) {
        Some(entry) => Ok(Flow::Enter(entry.clone())),
        None => warn_once(
            context,
            Fault::new(
                FaultKind::UndefinedName,
                format!("there is no function {number} to trigger"),
            ),
        ),
    }
}

pub fn show(context: &mut Context, text: &str, variable: Option<Slot>) -> Outcome {
    let (now, value) =
        (context.world.now, variable.map(|slot| integer(context, slot)).transpose()?);
    let line = match value {
        Some(value) => controller(context).line(now, format_args!("{text} = {value}")),
        None => controller(context).line(now, text),
    };
    context.emit(line);
    Ok(Flow::Next)
}

pub fn clock(context: &mut Context, to: Slot, reset: bool) -> Outcome {
    let (now, due) = (context.world.now, context.due());
    if reset {
        controller(context).epoch = due;
    }
    let clock_ms = if reset { 0 } else { controller(context).clock_ms(now) };
    set_integer(context, to, clock_ms as i32)
}

pub fn random(context: &mut Context, to: Slot, highest: Slot) -> Outcome {
    let highest = integer(context, highest)?;
    let drawn = context.world.random(highest.unsigned_abs());
    set_integer(context, to, (drawn as i32).wrapping_mul(highest.signum()))
}

pub fn volume(context: &mut Context, level: Slot) -> Outcome {
    let sound = Sound::Volume(integer(context, level)?.clamp(0, 255) as u8);
    context.emit(Effect::Sound { sound });
    Ok(Flow::Next)
}

pub fn updates(context: &mut Context, on: bool, input: Option<Port>) -> Outcome {
    let controller = controller(context);
    match input {
        Some(input) => controller.muted_inputs.set(input, !on),
        None if on => (controller.all_muted, controller.muted_inputs) = (false, Ports::default()),
        None => controller.all_muted = true,
    }
    Ok(Flow::Next)
}
