//! Ends a live session with its last reports, and chooses the exit status.

use std::collections::BTreeMap;
use std::path::Path;

use super::Exit;
use crate::format::{RecordedValue, StopCause};
use crate::live::SessionResult;
use crate::terminal;
use crate::text::{path::describe, printable};
use crate::vm::Vm;

/// Prints the summary and any errors, dumps the variables, and gives the exit status.
///
/// `names` has a name for each workspace. `counts_failures` is false for a person at a prompt,
/// whose typing mistakes do not fail the session.
pub fn report_result(
    result: SessionResult,
    dump_vars: Option<&Path>,
    names: &[String],
    counts_failures: bool,
) -> Exit {
    result.dry_run_summary.iter().for_each(terminal::report);
    let Some(report) = result.report else { return Exit::Panicked };
    if dump_vars.is_some() && report.machine.has_ecu() {
        terminal::report("warning: of the ECU's variables, only what was set or reported is known");
    }
    let dumped = dump_vars.map(|path| dump_variables(&report.machine.vm, names, path));
    let problems: Vec<String> =
        [result.recording.and_then(Result::err), dumped.and_then(Result::err)]
            .into_iter()
            .flatten()
            .collect();
    problems
        .iter()
        .for_each(|problem| terminal::report(format_args!("error: {}", printable(problem))));

    match report.end.cause {
        StopCause::Panic => Exit::Panicked,
        StopCause::DeviceFault => Exit::DeviceFault,
        StopCause::Operator | StopCause::Signal => Exit::Interrupted,
        StopCause::StepLimit
        | StopCause::MemoryLimit
        | StopCause::OutputLost
        | StopCause::ObserverLost
        | StopCause::PartlyLoaded
        | StopCause::OutputsLeftOn => Exit::Failed,
        StopCause::Done | StopCause::TimeLimit
            if report.end.any_failed && counts_failures || !problems.is_empty() =>
        {
            Exit::Failed
        }
        StopCause::Done | StopCause::TimeLimit => Exit::Success,
    }
}

fn dump_variables(vm: &Vm, names: &[String], path: &Path) -> Result<(), String> {
    let mut by_name: BTreeMap<&str, Vec<_>> = BTreeMap::new();
    for (workspace, name, value, origin) in vm.variables() {
        let owner = names.get(workspace).cloned().unwrap_or(format!("background {workspace}"));
        let owner = origin.filter(|origin| *origin == "shared").map_or(owner, str::to_owned);
        let same_name = by_name.entry(name.trim_start_matches(['$', '%'])).or_default();
        same_name.push((owner, name, RecordedValue::of(value).value));
    }
    let mut object = serde_json::Map::new();
    for (name, values) in by_name {
        for (owner, spelled, value) in &values {
            // One script may have both `$name` and `%name`.
            let own = values.iter().filter(|(other, ..)| other == owner).count();
            let name = if own > 1 { spelled } else { name };
            let key = if own < values.len() { format!("{owner}:{name}") } else { name.to_owned() };
            object.insert(key, value.clone());
        }
    }
    let json = serde_json::Value::Object(object);
    if path == Path::new("-") {
        return super::print(json);
    }
    std::fs::write(path, format!("{json:#}\n"))
        .map_err(|error| format!("cannot write {}: {}", path.display(), describe(&error)))
}
