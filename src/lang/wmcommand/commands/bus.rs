//! The commands for the devices of the bus.

use std::ops::RangeInclusive;

use rigsh_hw::bus::{self, Action, DEVICES, INDEXES, Kind, Revertive};

use super::{Command, command, emit, keyword};
use crate::format::{Effect, Fault, Reply, Request};
use crate::lang::wmcommand::value::{Arguments, parse_integer};
use crate::vm::{Context, Flow, Value};

pub const COMMANDS: &[Command] = &[
    command(
        "IW device 'text' slot",
        "Write a slot of an infodriver.",
        "IW 7 'on' 20",
        |context, arguments| {
            if matches!(context.workspace.get(arguments.slots[1]), Value::Number(_, x) if !x.is_finite())
            {
                return Err(Fault::bad_value("this number has overflowed"));
            }
            write(context, arguments, Kind::Infodriver, 2, arguments.text(context, 1)?.to_string())
        },
    ),
    command(
        "RC device source destination",
        "Route a source to a destination.",
        "RC 200 12 30",
        |context, arguments| {
            let source = number(context, arguments, 1, "a source", 0..=*INDEXES.end())?;
            write(context, arguments, Kind::Router, 2, source.to_string())
        },
    ),
    command(
        "GS device line state",
        "Set a GPI line to 0 or 1.",
        "GS 3 1 1",
        |context, arguments| {
            write(
                context,
                arguments,
                Kind::Gpi,
                1,
                number(context, arguments, 2, "a state", 0..=1)?.to_string(),
            )
        },
    ),
    command(
        "IP|IQ device first last [variable]",
        "Have an infodriver report these slots. The variable gets the first of them.",
        "IP 7 20 20 $lamp",
        |context, arguments| poll(context, arguments, Kind::Infodriver),
    ),
    command(
        "RP|RQ device first last [variable]",
        "The same for a router's destinations.",
        "RP 200 30 30 %source",
        |context, arguments| poll(context, arguments, Kind::Router),
    ),
    command(
        "GP|GQ device first last [variable]",
        "The same for GPI lines.",
        "GP 3 1 8",
        |context, arguments| poll(context, arguments, Kind::Gpi),
    ),
    command(
        "IL device first last state",
        "Lock slots with 1, so that writes leave them as they are, or unlock them with 0.",
        "IL 7 1 10 1",
        |context, arguments| lock(context, arguments, Kind::Infodriver),
    ),
    command(
        "RL device first last state",
        "The same for destinations.",
        "RL 200 30 30 1",
        |context, arguments| lock(context, arguments, Kind::Router),
    ),
    command(
        "GL device first last state",
        "The same for GPI lines.",
        "GL 3 1 8 0",
        |context, arguments| lock(context, arguments, Kind::Gpi),
    ),
    command("CONNECT", "Open the instruments that have been lost.", "CONNECT", |_, _| {
        Ok(Flow::request(Request::ConnectBus).then(|context, _| {
            emit([Effect::Note { text: "every device of the bus is connected".into() }], context)
        }))
    }),
    command("ZERO", "Set the counter of revertives to 0.", "ZERO", |context, _| {
        emit([Effect::ResetBusCount], context)
    }),
    keyword("RM", "Changes a name in a BNCS database.", ""),
    keyword("RD", "Announces such a change.", ""),
];

fn number(
    context: &Context,
    arguments: &Arguments,
    nth: usize,
    what: &str,
    range: RangeInclusive<u16>,
) -> Result<u16, Fault> {
    parse_integer(&arguments.text(context, nth)?, what, range)
}

/// Builds a bus command. `at` says which arguments are the first and the last index.
fn bus_command(
    context: &Context,
    arguments: &Arguments,
    kind: Kind,
    at: [usize; 2],
    action: Action,
) -> Result<bus::Command, Fault> {
    let device = number(context, arguments, 0, "a device", DEVICES)?;
    let first = number(context, arguments, at[0], "an index", INDEXES)?;
    let last = number(context, arguments, at[1], "the last index", first..=*INDEXES.end())?;
    Ok(bus::Command { kind, device, indexes: [first, last], action })
}

fn write(
    context: &Context,
    arguments: &Arguments,
    kind: Kind,
    index_at: usize,
    text: String,
) -> Result<Flow, Fault> {
    let command = bus_command(context, arguments, kind, [index_at; 2], Action::Write(text))?;
    let (device, index) = (command.device, command.indexes[0]);
    Ok(Flow::request(Request::Bus(command)).then(move |context, reply| {
        if reply == Reply::NotNeeded {
            let message = format!("{index} of device {device} is locked, and stays as it is");
            context.warn(Fault::refused(message));
        }
        Ok(Flow::Next)
    }))
}

fn lock(context: &Context, arguments: &Arguments, kind: Kind) -> Result<Flow, Fault> {
    let action = Action::Lock(number(context, arguments, 3, "a state", 0..=1)? == 1);
    Ok(Flow::request(Request::Bus(bus_command(context, arguments, kind, [1, 2], action)?)))
}

/// Asks a device to report. A typed poll without a variable prints the answer.
fn poll(context: &Context, arguments: &Arguments, kind: Kind) -> Result<Flow, Fault> {
    let command = bus_command(context, arguments, kind, [1, 2], Action::Poll)?;
    let (device, first, is_typed) = (command.device, command.indexes[0], arguments.is_typed);
    let store = (arguments.slots.len() > 3).then(|| arguments.store());
    Ok(Flow::request(Request::Bus(command)).then(move |context, reply| {
        let Reply::Text(values) = reply else { return Err(reply.unexpected()) };
        for (value, index) in values.split('\n').zip(first..=*INDEXES.end()) {
            match &store {
                Some(store) if index == first => store(context, value),
                None if is_typed => {
                    let text = Revertive { kind, device, index, value: value.into() }.to_string();
                    context.emit(Effect::Echo { text });
                }
                _ => break,
            }
        }
        Ok(Flow::Next)
    }))
}
