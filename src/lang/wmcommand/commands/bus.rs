//! The commands for the devices of the bus.

use std::ops::RangeInclusive;

use rigsh_hw::bus::{self, Action, DEVICES, INDEXES, Kind, Revertive};

use super::{Command, command, emit, keyword};
use crate::format::{Effect, Fault, Reply, Request};
use crate::lang::wmcommand::value::{Given, whole};
use crate::vm::{Context, Flow, Value};

pub const COMMANDS: &[Command] = &[
    command(
        "IW device 'text' slot",
        "Write a slot of an infodriver.",
        "IW 7 'on' 20",
        |context, given| {
            if matches!(context.workspace.get(given.slots[1]), Value::Number(_, x) if !x.is_finite())
            {
                return Err(Fault::bad_value("this number has overflowed"));
            }
            write(context, given, Kind::Infodriver, 2, given.text(context, 1)?.to_string())
        },
    ),
    command(
        "RC device source destination",
        "Route a source to a destination.",
        "RC 200 12 30",
        |context, given| {
            let source = number(context, given, 1, "a source", 0..=*INDEXES.end())?;
            write(context, given, Kind::Router, 2, source.to_string())
        },
    ),
    command("GS device line state", "Set a GPI line to 0 or 1.", "GS 3 1 1", |context, given| {
        write(
            context,
            given,
            Kind::Gpi,
            1,
            number(context, given, 2, "a state", 0..=1)?.to_string(),
        )
    }),
    command(
        "IP|IQ device first last [variable]",
        "Have an infodriver report these slots. The variable gets the first of them.",
        "IP 7 20 20 $lamp",
        |context, given| poll(context, given, Kind::Infodriver),
    ),
    command(
        "RP|RQ device first last [variable]",
        "The same for a router's destinations.",
        "RP 200 30 30 %source",
        |context, given| poll(context, given, Kind::Router),
    ),
    command(
        "GP|GQ device first last [variable]",
        "The same for GPI lines.",
        "GP 3 1 8",
        |context, given| poll(context, given, Kind::Gpi),
    ),
    command(
        "IL device first last state",
        "Lock slots with 1, so that writes leave them as they are, or unlock them with 0.",
        "IL 7 1 10 1",
        |context, given| lock(context, given, Kind::Infodriver),
    ),
    command(
        "RL device first last state",
        "The same for destinations.",
        "RL 200 30 30 1",
        |context, given| lock(context, given, Kind::Router),
    ),
    command(
        "GL device first last state",
        "The same for GPI lines.",
        "GL 3 1 8 0",
        |context, given| lock(context, given, Kind::Gpi),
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
    given: &Given,
    nth: usize,
    what: &str,
    range: RangeInclusive<u16>,
) -> Result<u16, Fault> {
    whole(&given.text(context, nth)?, what, range)
}

/// `at` says which of the given are the first and the last index.
fn addressed(
    context: &Context,
    given: &Given,
    kind: Kind,
    at: [usize; 2],
    action: Action,
) -> Result<bus::Command, Fault> {
    let device = number(context, given, 0, "a device", DEVICES)?;
    let first = number(context, given, at[0], "an index", INDEXES)?;
    let last = number(context, given, at[1], "the last index", first..=*INDEXES.end())?;
    Ok(bus::Command { kind, device, indexes: [first, last], action })
}

fn write(
    context: &Context,
    given: &Given,
    kind: Kind,
    index_at: usize,
    text: String,
) -> Result<Flow, Fault> {
    let command = addressed(context, given, kind, [index_at; 2], Action::Write(text))?;
    let (device, index) = (command.device, command.indexes[0]);
    Ok(Flow::request(Request::Bus(command)).then(move |context, reply| {
        if reply == Reply::NotNeeded {
            let message = format!("{index} of device {device} is locked, and stays as it is");
            context.warn(Fault::refused(message));
        }
        Ok(Flow::Next)
    }))
}

fn lock(context: &Context, given: &Given, kind: Kind) -> Result<Flow, Fault> {
    let action = Action::Lock(number(context, given, 3, "a state", 0..=1)? == 1);
    Ok(Flow::request(Request::Bus(addressed(context, given, kind, [1, 2], action)?)))
}

/// Whoever types one without a variable is shown the answer.
fn poll(context: &Context, given: &Given, kind: Kind) -> Result<Flow, Fault> {
    let command = addressed(context, given, kind, [1, 2], Action::Poll)?;
    let (device, first, is_typed) = (command.device, command.indexes[0], given.is_typed);
    let store = (given.slots.len() > 3).then(|| given.store());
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
