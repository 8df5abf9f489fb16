//! What the statements do that are not plain instructions.
//!
//! A bad port or a missing function only gives a warning. The rest of the callback may be what
//! switches a pump off.

use std::time::Duration;

use rigsh_hw::io::{Port, Ports};

use super::state::Controller;
use crate::format::{Effect, Fault, FaultKind, Sound};
use crate::vm::{Address, Context, Flow, LanguageState, Link, Quad, Slot, Trigger};

pub type Outcome = Result<Flow, Fault>;

fn integer(context: &Context, slot: Slot) -> Result<i32, Fault> {
    Ok(context.workspace.quad(slot)?.x() as i32)
}

fn controller<'a>(context: &'a mut Context) -> &'a mut Controller {
    context.workspace.state()
}

fn give(context: &mut Context, to: Slot, value: i32) -> Outcome {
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

fn port(context: &Context, slot: Slot) -> Result<Result<Port, Fault>, Fault> {
    let port = Port::try_from(i64::from(integer(context, slot)?));
    Ok(port.map_err(|error| Fault::new(FaultKind::OutOfRange, error.to_string())))
}

/// What a chunk defines takes effect before any of its statements runs.
#[derive(Default)]
pub struct Definitions {
    pub variables: Vec<Slot>,
    pub functions: Vec<(Link, Address)>,
    pub callbacks: Vec<(Port, bool, Address)>,
}

pub fn begin_chunk(context: &mut Context, definitions: &Definitions) -> Outcome {
    let levels = context.world.levels;
    controller(context).seen.get_or_insert(levels);
    for &slot in &definitions.variables {
        give(context, slot, context.workspace.get(slot).scalar().unwrap_or(0.0) as i32)?;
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
    give(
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
    give(context, to, clock_ms as i32)
}

pub fn random(context: &mut Context, to: Slot, highest: Slot) -> Outcome {
    let highest = integer(context, highest)?;
    let drawn = context.world.random(highest.unsigned_abs());
    give(context, to, (drawn as i32).wrapping_mul(highest.signum()))
}

pub fn volume(context: &mut Context, level: Slot) -> Outcome {
    let sound = Sound::Volume(integer(context, level)?.clamp(0, 255) as u8);
    emit(context, Effect::Sound { sound })
}

pub fn emit(context: &mut Context, effect: Effect) -> Outcome {
    context.emit(effect);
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
