//! Vacuum channels. The worktable counts manifold ports from 0, so port `n` is output `n + 1`.

use std::collections::BTreeMap;

use rigsh_hw::io::Port;

use super::Action::Run;
use super::signature::{named, result, value};
use super::{Command, Invocation, Outcome, Parameter, command};
use crate::format::{Fault, FaultKind, Reply, Request, RigFacts};
use crate::lang::editing::CompletionKind;
use crate::lang::gscript::worktable::{Entry, Worktable};
use crate::text::{did_you_mean, quoted};
use crate::vm::{Flow, Kind, Quad, is_true};

const CHANNEL: Parameter = named("channel", CompletionKind::Output);

pub const COMMANDS: &[Command] = &[
    command("SETVAC", &[CHANNEL, value("state")], Run(set))
        .summary("Switch a channel named in vacuum.* on or off. A * in the name matches anything.")
        .example("SETVAC chuck 1"),
    command("GETVAC", &[CHANNEL, result("dest", Kind::Integer)], Run(get))
        .summary("Store 1 if the channel is on, else 0.")
        .example("GETVAC chuck $holding"),
];

/// The worktable's channels, each with its output or else its faulty entry.
pub fn channels(worktable: &Worktable) -> impl Iterator<Item = (&str, Result<Port, &Entry>)> {
    worktable.under("vacuum.").map(|(name, entry)| {
        let output = match entry {
            Entry::Quad(quad) if quad.is_plain_number() && quad.x().fract() == 0.0 => {
                Port::try_from((quad.x() + 1.0) as i64).ok()
            }
            _ => None,
        };
        (name, output.ok_or(entry))
    })
}

/// The outputs of the channels that `pattern` matches. Those named in the rig file count too.
pub fn outputs(worktable: &Worktable, rig: &RigFacts, pattern: &str) -> Result<Vec<Port>, Fault> {
    // A wildcard must not reach a laser or a pump, just because the rig file has named it.
    let from_rig = rig
        .outputs
        .iter()
        .filter(|_| !pattern.contains('*'))
        .map(|(name, &output)| (name.as_str(), Ok(output)));
    let all: BTreeMap<_, _> = from_rig.chain(channels(worktable)).collect();
    let mut outputs = Vec::new();
    for (name, output) in all.iter().filter(|(name, _)| matches(pattern, name)) {
        outputs.push(output.map_err(|entry| {
            let last = Port::COUNT - 1;
            Fault::bad_value(format!("vacuum.{name} is {entry}, but the ports are 0 to {last}"))
                .blame(pattern)
        })?);
    }
    if outputs.is_empty() {
        return Err(Fault::new(
            FaultKind::UndefinedName,
            format!("there is no vacuum channel {}", quoted(pattern)),
        )
        .help(did_you_mean(pattern, all.keys()))
        .help(worktable.where_to_add(&format!("vacuum.{pattern}")))
        .blame(pattern));
    }
    outputs.sort();
    outputs.dedup();
    Ok(outputs)
}

fn matches(pattern: &str, name: &str) -> bool {
    let Some((first, rest)) = pattern.split_once('*') else { return pattern == name };
    let (middle, last) = rest.rsplit_once('*').unwrap_or(("", rest));
    let between = name.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));
    between
        .and_then(|between| {
            middle.split('*').try_fold(between, |rest, part| Some(rest.split_once(part)?.1))
        })
        .is_some()
}

fn channel_outputs(call: &mut Invocation) -> Result<Vec<Port>, Fault> {
    let (channel, rig) = (call.text("channel")?, call.context.rig);
    outputs(&call.state().worktable, rig, &channel)
}

fn set(call: &mut Invocation) -> Outcome {
    let on = is_true(call.number("state")?);
    Ok(Flow::request(Request::SetVacuum { outputs: channel_outputs(call)?, on }))
}

fn get(call: &mut Invocation) -> Outcome {
    let [output] = channel_outputs(call)?[..] else {
        return Err(Fault::bad_value("GETVAC reads one channel, but this name matches several"));
    };
    let dest = call.slot("dest");
    Ok(Flow::request(Request::ReadOutput { output }).then(move |context, reply| {
        let Reply::Level(on) = reply else { return Err(reply.unexpected()) };
        context.workspace.set(dest, Quad::integer(on));
        Ok(Flow::Next)
    }))
}
