//! What would an edited script have done, given what a session recorded of the world?
//!
//! The script is run both as it was and as it is, and those two runs are compared. So the lateness
//! of a real clock, which no edit causes, makes no difference.

mod foreground;
mod inputs;
mod output;
mod scan;
mod simulation;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{Integrity, Machine, SessionSource};
use crate::error::Error;
use crate::format::{
    Body, Diagnostic, Effect, Event, Lang, RigFacts, Script, ScriptOrigin, Source, SourceLine,
};
use crate::text::path::file_name;
use output::{Output, Totals};
use scan::SessionScan;
use simulation::Simulation;

/// A new text for a file of the session.
struct Edit {
    original: Arc<str>,
    source: Source,
}

impl Edit {
    /// Replaces the file's text in `script`. The file keeps its old name, which its own paths are
    /// relative to.
    fn apply(&self, script: &mut Script) {
        let sources = script.launch.library.iter_mut().flatten().chain([&mut script.source]);
        sources
            .filter(|source| source.name == self.original)
            .for_each(|source| source.text = self.source.text.clone());
    }
}

fn edited_name(file: &str, edits: &[Edit]) -> Arc<str> {
    edits
        .iter()
        .find(|edit| *edit.original == *file)
        .map_or(file.into(), |edit| edit.source.name.clone())
}

fn edited_place(place: &SourceLine, edits: &[Edit]) -> SourceLine {
    SourceLine { file: edited_name(&place.file, edits), line: place.line }
}

/// The result of trying edits against a recording.
pub struct Comparison {
    pub is_same: bool,
    pub report: Vec<String>,
    pub integrity: Integrity,
}

/// Compares the recorded scripts with the `edited` files, each given with its language if that is
/// known.
pub fn compare(
    source: &SessionSource,
    edited: Vec<(Source, Option<Lang>)>,
) -> Result<Comparison, Error> {
    let (mut recording, mut scan, mut setup_events) =
        (source.open()?, SessionScan::default(), Vec::new());
    let mut has_observer = false;
    for record in recording.by_ref().map_while(Result::ok) {
        match &record.data {
            Body::Event(Event::Run(job)) if job.script.is_typed() => {
                has_observer |= job.script.origin == ScriptOrigin::Observer
            }
            Body::Event(event @ (Event::Open { .. } | Event::Run(_) | Event::Share { .. })) => {
                setup_events.push(event.clone())
            }
            _ => {}
        }
        scan.add(record);
    }
    if let Some(time) = scan.input_during_halt_at {
        return Err(format!(
            "at {:.3} s the operator gave input at a breakpoint, which has no place in an edited script; \
             record the session again without that",
            time.elapsed().as_secs_f64()
        )
        .into());
    }
    let edits = edited.into_iter().map(|(source, lang)| match_edit(source, lang, &setup_events));
    let edits: Vec<Edit> = edits.collect::<Result<_, _>>()?;
    let rig = RigFacts { has_ecu: false, ..recording.header.rig.clone() };
    let known = compile_errors(&rig, &setup_events, &[]);
    if let Some(mut new) = compile_errors(&rig, &setup_events, &edits)
        .into_iter()
        .find(|error| known.iter().all(|old| old.message != error.message))
    {
        new.file = edited_name(&new.file, &edits).to_string();
        return Err(new.into());
    }

    let length = scan.length;
    let (mut old, mut new) = (
        Simulation::new(source.open()?, scan.clone(), &[]),
        Simulation::new(source.open()?, scan, &edits),
    );
    let (mut totals, mut report, mut same, mut end) =
        ([Totals::default(), Totals::default()], Vec::new(), 0_u64, length);
    loop {
        let pair = [old.next(), new.next()];
        let is_cut = |simulation: &Simulation, output: &Option<Output>| {
            output.is_none() && simulation.abort_reason.is_some()
        };
        if pair.iter().all(Option::is_none) || is_cut(&old, &pair[0]) || is_cut(&new, &pair[1]) {
            break;
        }
        let agree = |a: &Output, b: &Output| {
            a.action == b.action
                && a.time.since(b.time).max(b.time.since(a.time)) <= old.charged.max(new.charged)
        };
        if matches!(&pair, [Some(a), Some(b)] if agree(a, b)) {
            same += 1;
        } else if !std::mem::replace(&mut new.has_diverged, true) {
            let first = pair.iter().flatten().map(|output| output.time).min().unwrap_or_default();
            report.push(format!(
                "first difference at {:.3} s, after {same} equal outputs:",
                first.elapsed().as_secs_f64()
            ));
            report.extend([row("recorded", &pair[0], &[]), row("edited", &pair[1], &edits)]);
        }
        for (totals, output) in totals.iter_mut().zip(&pair) {
            output.iter().for_each(|output| totals.add(output));
            end = output.iter().map(|output| output.time).fold(end, Ord::max);
        }
    }
    let abort_reasons =
        [("the recorded script", &old.abort_reason), ("the edit", &new.abort_reason)];
    let abort_reason = abort_reasons
        .into_iter()
        .find_map(|(who, why)| Some(format!("stopped following {who}: {}", why.as_ref()?)));
    let is_same = !new.has_diverged && abort_reason.is_none();
    match abort_reason {
        Some(abort_reason) => report.push(abort_reason),
        None if is_same => report.push(format!(
            "no difference in {same} outputs over {:.3} s",
            end.elapsed().as_secs_f64()
        )),
        None => report.extend(summary(totals.map(|totals| totals.rows(end)))),
    }
    if has_observer && !is_same {
        report.push("the observer's commands were given as they were recorded".into());
    }
    Ok(Comparison { is_same, report, integrity: recording.integrity() })
}

fn row(side: &str, output: &Option<Output>, edits: &[Edit]) -> String {
    let Some(Output { time, action, place }) = output else {
        return format!("  {side:8}  nothing more");
    };
    let place =
        place.as_ref().map_or(String::new(), |place| format!("  ({})", edited_place(place, edits)));
    format!("  {side:8}  {:.3} s  {action}{place}", time.elapsed().as_secs_f64())
}

fn summary([old, new]: [BTreeMap<String, String>; 2]) -> Vec<String> {
    let line = |mark, label: &str, old: &str, new: &str| format!("{mark} {label:20}{old:24}{new}");
    let labels: BTreeSet<&String> = old.keys().chain(new.keys()).collect();
    let rows = labels.into_iter().map(|label| {
        let [old, new] = [&old, &new].map(|rows| rows.get(label).map_or("none", String::as_str));
        line(if old == new { ' ' } else { '*' }, label, old, new)
    });
    [String::new(), line(' ', "in all", "recorded", "edited")].into_iter().chain(rows).collect()
}

/// Finds the recorded file that `source` is an edit of: the file of that name, or else the only one
/// of its language.
fn match_edit(source: Source, lang: Option<Lang>, setup_events: &[Event]) -> Result<Edit, String> {
    let (mut langs, mut all, mut alike) = (Vec::new(), BTreeSet::new(), BTreeSet::new());
    for event in setup_events {
        match event {
            Event::Open { lang, .. } => langs.push(*lang),
            Event::Run(job) => {
                let Script { source: own, launch, .. } = &job.script;
                all.extend(launch.library.iter().flatten().chain([own]).map(|source| &source.name));
                alike.extend(
                    (lang.is_none() || langs.get(job.workspace) == lang.as_ref())
                        .then_some(&own.name),
                );
            }
            _ => {}
        }
    }
    let named: BTreeSet<_> =
        all.iter().copied().filter(|name| file_name(name) == file_name(&source.name)).collect();
    match [named, alike]
        .into_iter()
        .find(|candidates| candidates.len() == 1)
        .and_then(|mut only| only.pop_first())
    {
        Some(original) => Ok(Edit { original: original.clone(), source }),
        None if all.is_empty() => Err("this session ran no script file".into()),
        None => {
            let names: Vec<&str> = all.iter().map(|name| file_name(name)).collect();
            Err(format!(
                "cannot tell which script {} is an edit of; name it as one of: {}",
                source.name,
                names.join(", ")
            ))
        }
    }
}

/// The errors from compiling the session's files with `edits` applied.
fn compile_errors(rig: &RigFacts, setup_events: &[Event], edits: &[Edit]) -> Vec<Diagnostic> {
    let mut machine = Machine::new(rig.clone());
    for mut event in setup_events.iter().cloned() {
        if let Event::Run(job) = &mut event {
            edits.iter().for_each(|edit| edit.apply(&mut job.script));
        }
        machine.apply(Default::default(), &event);
        machine.vm.stop(false);
    }
    let error = |(_, effect)| match effect {
        Effect::Diagnostic(diagnostic) => Some(diagnostic).filter(Diagnostic::is_error),
        _ => None,
    };
    machine.vm.take_effects().into_iter().filter_map(error).collect()
}
