//! What would an edited script have done, given what a session recorded of the world?
//!
//! The script is run both as it was and as it is, and those two runs are compared. So the lateness
//! of a real clock, which no edit causes, makes no difference.

mod foreground;
mod output;
mod rehearsal;
mod world;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{Integrity, Machine, Reel};
use crate::error::Error;
use crate::format::{
    Body, Diagnostic, Effect, Event, Lang, RigFacts, Script, ScriptOrigin, Source, SourceLine,
};
use crate::text::path::file_name;
use output::{Output, Totals};
use rehearsal::Rehearsal;
use world::Survey;

/// A new text for a file of the session.
struct Edit {
    original: Arc<str>,
    source: Source,
}

impl Edit {
    /// It keeps the old name, which its own paths are relative to.
    fn apply(&self, script: &mut Script) {
        let sources = script.launch.library.iter_mut().flatten().chain([&mut script.source]);
        sources
            .filter(|source| source.name == self.original)
            .for_each(|source| source.text = self.source.text.clone());
    }
}

fn name_of(file: &str, edits: &[Edit]) -> Arc<str> {
    edits
        .iter()
        .find(|edit| *edit.original == *file)
        .map_or(file.into(), |edit| edit.source.name.clone())
}

fn shown(place: &SourceLine, edits: &[Edit]) -> SourceLine {
    SourceLine { file: name_of(&place.file, edits), line: place.line }
}

pub struct Comparison {
    pub is_same: bool,
    pub report: Vec<String>,
    pub integrity: Integrity,
}

/// `edited` are the files, each with its language if that is known.
pub fn compare(reel: &Reel, edited: Vec<(Source, Option<Lang>)>) -> Result<Comparison, Error> {
    let (mut recording, mut survey, mut openings) = (reel.open()?, Survey::default(), Vec::new());
    let mut has_observer = false;
    for record in recording.by_ref().map_while(Result::ok) {
        match &record.data {
            Body::Event(Event::Run(job)) if job.script.is_typed() => {
                has_observer |= job.script.origin == ScriptOrigin::Observer
            }
            Body::Event(event @ (Event::Open { .. } | Event::Run(_) | Event::Share { .. })) => {
                openings.push(event.clone())
            }
            _ => {}
        }
        survey.take(record);
    }
    if let Some(time) = survey.steered_at {
        return Err(format!(
            "at {:.3} s the operator gave input at a breakpoint, which has no place in an edited script; \
             record the session again without that",
            time.elapsed().as_secs_f64()
        )
        .into());
    }
    let edits = edited.into_iter().map(|(source, lang)| place_edit(source, lang, &openings));
    let edits: Vec<Edit> = edits.collect::<Result<_, _>>()?;
    let rig = RigFacts { has_ecu: false, ..recording.header.rig.clone() };
    let known = errors(&rig, &openings, &[]);
    if let Some(mut new) = errors(&rig, &openings, &edits)
        .into_iter()
        .find(|error| known.iter().all(|old| old.message != error.message))
    {
        new.file = name_of(&new.file, &edits).to_string();
        return Err(new.into());
    }

    let length = survey.length;
    let (mut old, mut new) = (
        Rehearsal::new(reel.open()?, survey.clone(), &[]),
        Rehearsal::new(reel.open()?, survey, &edits),
    );
    let (mut totals, mut report, mut same, mut end) =
        ([Totals::default(), Totals::default()], Vec::new(), 0_u64, length);
    loop {
        let pair = [old.next(), new.next()];
        let is_cut = |rehearsal: &Rehearsal, output: &Option<Output>| {
            output.is_none() && rehearsal.obstacle.is_some()
        };
        if pair.iter().all(Option::is_none) || is_cut(&old, &pair[0]) || is_cut(&new, &pair[1]) {
            break;
        }
        let agree = |a: &Output, b: &Output| {
            a.act == b.act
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
    let obstacles = [("the recorded script", &old.obstacle), ("the edit", &new.obstacle)];
    let obstacle = obstacles
        .into_iter()
        .find_map(|(who, why)| Some(format!("stopped following {who}: {}", why.as_ref()?)));
    let is_same = !new.has_diverged && obstacle.is_none();
    match obstacle {
        Some(obstacle) => report.push(obstacle),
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
    let Some(Output { time, act, place }) = output else {
        return format!("  {side:8}  nothing more");
    };
    let place =
        place.as_ref().map_or(String::new(), |place| format!("  ({})", shown(place, edits)));
    format!("  {side:8}  {:.3} s  {act}{place}", time.elapsed().as_secs_f64())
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

/// It replaces the file of its name, or else the only one of its language.
fn place_edit(source: Source, lang: Option<Lang>, openings: &[Event]) -> Result<Edit, String> {
    let (mut langs, mut all, mut alike) = (Vec::new(), BTreeSet::new(), BTreeSet::new());
    for event in openings {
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

/// What compiling the session's files finds.
fn errors(rig: &RigFacts, openings: &[Event], edits: &[Edit]) -> Vec<Diagnostic> {
    let mut machine = Machine::new(rig.clone());
    for mut event in openings.iter().cloned() {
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
