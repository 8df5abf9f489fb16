//! Parses the debugger's arguments and formats its listings, for both the console and the player.

use std::path::Path;

use super::arguments::resolve_typed_path;
use crate::format::{Lang, PROMPT, Source, SourceLine, Trap};
use crate::rig::parse_port;
use crate::session::{Machine, Snapshot, Variable, describe_trap};
use crate::text::path::file_name;
use crate::text::{count, did_you_mean, printable, quoted};
use crate::vm::{Frame, Traps, Vm, memory_address};

/// Joins `lines` in printable form, or gives `or_else` if there are none.
fn join_lines(lines: impl Iterator<Item = String>, or_else: &str) -> String {
    let lines: Vec<String> = lines.map(|line| printable(&line).into_owned()).collect();
    if lines.is_empty() { or_else.into() } else { lines.join("\n") }
}

/// Parses `FILE:LINE`, or a line number in the script on the screen. With `may_read`, the file is
/// looked for on the disk first.
pub fn parse_breakpoint(
    written: &str,
    snapshot: &Snapshot,
    may_read: bool,
) -> Result<(Trap, Source), String> {
    let (file, line) = written.rsplit_once(':').unwrap_or(("", written));
    let line = line
        .trim()
        .parse()
        .ok()
        .filter(|&line: &u32| line > 0)
        .ok_or("a breakpoint is FILE:LINE, such as tour.gscript:12")?;
    let files = || snapshot.sources.values().filter(|source| &*source.name != PROMPT);
    let running = snapshot.tasks.values().rfind(|task| !task.script.is_typed());
    let shown = running
        .or(snapshot.last_script.as_ref().map(|(task, _)| task))
        .map(|task| &task.script.source);
    let known = match file.trim_matches(['"', '\'']) {
        "" => Some(
            snapshot
                .focus
                .as_ref()
                .map(|frame| &frame.source)
                .or(shown)
                .ok_or("name the file too, as in tour.gscript:12")?,
        ),
        file => files().find(|source| file_name(&source.name) == file_name(file)),
    };
    let on_disk = || Source::read(&resolve_typed_path(Path::new(""), file)?);
    let source = match known {
        _ if may_read && let Ok(source) = on_disk() => source,
        Some(source) => source.clone(),
        None if may_read => on_disk()?,
        None => {
            let names: Vec<&str> = files().map(|source| file_name(&source.name)).collect();
            return Err(format!(
                "this session has run no {}, but only: {}",
                quoted(file),
                names.join(", ")
            ));
        }
    };
    let length = source.text.lines().count();
    if line as usize > length {
        return Err(format!("{} has only {}", file_name(&source.name), count(length, "line")));
    }
    Ok((Trap::Line(SourceLine { file: file_name(&source.name).into(), line }), source))
}

/// Parses a variable, a memory cell, or `out` with an output's number or name.
pub fn parse_watchpoint(written: &str, snapshot: &Snapshot) -> Result<Trap, String> {
    match written.split_once(char::is_whitespace) {
        Some(("out", port)) => {
            let named = snapshot.output_names().find(|(name, _)| *name == port.trim());
            named.map_or_else(|| parse_port(port.trim()), |(_, &port)| Ok(port)).map(Trap::Output)
        }
        None if !written.is_empty() => Ok(Trap::Variable(written.into())),
        _ => Err("name one variable, or an output as in `out 3`".into()),
    }
}

/// Fails if `trap` watches a variable that no script has mentioned.
pub fn require_known(trap: &Trap, vm: &Vm) -> Result<(), String> {
    let Trap::Variable(asked) = trap else { return Ok(()) };
    if memory_address(asked).is_some()
        || vm.workspaces().iter().any(|workspace| workspace.named(asked).next().is_some())
    {
        return Ok(());
    }
    let hint = did_you_mean(asked, vm.workspaces().iter().flat_map(|workspace| workspace.names()));
    Err(format!(
        "no script has mentioned {} so far{}",
        quoted(asked),
        hint.map_or(String::new(), |hint| format!("; {hint}"))
    ))
}

/// The breakpoints and watches that `written` refers to. An empty name means all of them.
pub fn traps_named(written: &str, traps: &Traps) -> Result<Vec<Trap>, String> {
    let is_meant = |trap: &&Trap| {
        written.is_empty()
            || trap.to_string() == file_name(written)
            || matches!(trap, Trap::Line(place) if place.line.to_string() == written)
    };
    let meant: Vec<Trap> = traps.list().iter().filter(is_meant).cloned().collect();
    if meant.is_empty() {
        Err("there is no such breakpoint or watch; :break lists them".into())
    } else {
        Ok(meant)
    }
}

pub fn traps(traps: &Traps) -> String {
    join_lines(traps.list().iter().map(describe_trap), "there is no breakpoint and no watch")
}

pub fn frame(frame: &Frame) -> String {
    format!("{}: {}", frame.place(), frame.text())
}

pub fn stack(vm: &Vm) -> String {
    const MOST_FRAMES: usize = 30;
    let frames = vm
        .task_summaries()
        .find(|task| Some(task.id) == vm.focus())
        .map(|task| task.frames)
        .unwrap_or_default();
    let row = |(nth, one)| {
        format!("{} {}", if nth == 0 { "         at" } else { "called from" }, frame(one))
    };
    let more =
        (frames.len() > MOST_FRAMES).then(|| format!("and {} more", frames.len() - MOST_FRAMES));
    join_lines(
        frames.iter().take(MOST_FRAMES).enumerate().map(row).chain(more),
        "nothing is running",
    )
}

pub fn tasks(machine: &Machine) -> String {
    const MOST_REACTIONS: usize = 10;
    let vm = &machine.vm;
    let (reactions, scripts): (Vec<_>, Vec<_>) =
        vm.task_summaries().partition(|task| task.is_reaction);
    let listed = scripts.iter().chain(reactions.iter().take(MOST_REACTIONS));
    let rows = listed.map(|task| {
        let (state, note) = match machine.is_task_stopped(task.id) {
            true => ("stopped", "  (ends with its slow statement)"),
            false => (task.state, ""),
        };
        format!("{:>3}  {state:7}  {}{note}", task.id.0, frame(&task.frames[0]))
    });
    let world = vm.world();
    let armed = (!world.callbacks.is_empty() || !world.scheduled.is_empty()).then(|| {
        format!(
            "     armed    {}, and {} to come",
            count(world.callbacks.len(), "callback"),
            count(world.scheduled.len(), "block")
        )
    });
    join_lines(
        rows.chain(armed)
            .chain(world.armed_on_device.then(|| "     armed    inside the ECU".into())),
        "nothing is running",
    )
}

/// Lists the variables whose name contains `filter`, and warns of each language in `langs_away`,
/// whose variables could not be sampled.
pub fn variables(snapshot: &Snapshot, filter: &str, langs_away: &[Lang]) -> String {
    let listed: Vec<_> =
        snapshot.variables().filter(|variable| variable.name.contains(filter)).collect();
    let width = listed.iter().map(|variable| variable.name.len()).max().unwrap_or(0).min(40);
    let line = |Variable { name, reading, .. }: &Variable| {
        format!("{name:width$}  {:8}  {reading}", reading.origin.as_ref().unwrap_or(&reading.kind))
    };
    let none = match filter {
        "" => "no variable is set".into(),
        _ => format!("no variable has {} in its name", printable(&quoted(filter))),
    };
    let notes = Lang::ALL.into_iter().filter(|lang| langs_away.contains(lang)).map(|lang| {
        format!(
            "{} is busy with a slow statement or compilation, so its variables may be missing or out of date",
            lang.profile().title
        )
    });
    join_lines(listed.into_iter().map(line).chain(notes), &none)
}

/// Checks the argument of `:plot`. An empty one gives `None`, which removes the plot.
pub fn variable_to_plot(written: &str, snapshot: &Snapshot) -> Result<Option<String>, String> {
    match snapshot.variable(written) {
        _ if written.is_empty() && snapshot.plotted.is_none() => {
            Err(":plot needs the name of a variable".into())
        }
        Some(variable) if variable.history.is_empty() => {
            Err(format!("{} is not a plain number", quoted(written)))
        }
        _ => Ok((!written.is_empty()).then(|| written.into())),
    }
}
