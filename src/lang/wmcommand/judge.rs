//! Listens to the bus while a section runs, and then judges it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use rigsh_hw::RigTime;
use rigsh_hw::bus::{INDEXES, Revertive};

use super::indexes::IndexSet;
use super::tree::Demand;
use super::value::whole;
use crate::format::{Fault, Finding, Verdict, VerdictKind};
use crate::vm::{Address, require_room};

const MOST_HEARD: usize = 100_000;
const MOST_LISTED: usize = 5;

/// The section that is under way.
#[derive(Clone, Default)]
pub struct Trial {
    pub case: String,
    pub section: String,
    pub line: u32,
    pub began: RigTime,
    /// Where to go on if it fails.
    pub after_failure: Address,
    pub watches: Vec<Watch>,
    /// By device, the indexes that any of those covers.
    pub covered: BTreeMap<u16, IndexSet>,
    /// Those that are not about revertives.
    pub findings: Vec<Finding>,
    pub is_listening: bool,
    pub heard: Vec<(RigTime, Revertive)>,
    /// How many of those the lambda that is being tried has seen.
    pub tried: usize,
    /// These two outlast a section.
    pub failures: usize,
    pub skips: bool,
}

#[derive(Clone)]
pub struct Watch {
    pub line: u32,
    pub demand: Demand,
    pub device: u16,
    /// As they were written, and as a set.
    pub ranges: Vec<RangeInclusive<u16>>,
    pub indexes: IndexSet,
    /// In words, each of the values that it takes.
    pub values: Vec<String>,
    pub note: String,
    /// Which of the heard have such a value.
    pub matches: BTreeSet<usize>,
}

/// A list such as `2-5,9`.
pub fn ranges(text: &str) -> Result<Vec<RangeInclusive<u16>>, Fault> {
    require_room(text.bytes().filter(|&byte| byte == b',').count() + 1)?;
    let range = |part: &str| {
        let (first, last) = part.split_once(['-', '–']).unwrap_or((part, part));
        let first = whole(first, "an index", INDEXES)?;
        Ok(first..=whole(last, "the end of this range", first..=*INDEXES.end())?)
    };
    text.split(',').map(range).collect()
}

impl Watch {
    pub fn covers(&self, revertive: &Revertive) -> bool {
        revertive.device == self.device && self.indexes.contains(revertive.index)
    }

    fn expected(&self) -> String {
        let range = |range: &RangeInclusive<u16>| match (range.start(), range.end()) {
            (first, last) if first == last => first.to_string(),
            (first, last) => format!("{first}-{last}"),
        };
        let ranges = self.ranges.iter().map(range).collect::<Vec<_>>().join(",");
        let what = match (self.demand, self.values.join(" or ")) {
            (Demand::Require(_), values) if values.is_empty() => "anything".into(),
            (Demand::Require(_), values) => values,
            (Demand::Exclude, values) if values.is_empty() => "nothing".into(),
            (Demand::Exclude, values) => format!("never {values}"),
            (Demand::Optional, _) => "anything or nothing".into(),
        };
        let note = if self.note.is_empty() { String::new() } else { format!(" ({})", self.note) };
        format!("{what} at {ranges} of device {}{note}", self.device)
    }
}

impl Trial {
    pub fn add_watch(&mut self, mut watch: Watch) {
        watch.indexes.add(&watch.ranges);
        self.covered.entry(watch.device).or_default().add(&watch.ranges);
        self.watches.push(watch);
    }

    pub fn hear(&mut self, now: RigTime, revertive: &Revertive) {
        if self.is_listening
            && self.heard.len() <= MOST_HEARD
            && self.covered.get(&revertive.device).is_some_and(|set| set.contains(revertive.index))
        {
            self.heard.push((now, revertive.clone()));
        }
    }

    pub fn stop_listening(&mut self) -> Result<(), Fault> {
        self.is_listening = false;
        match self.heard.len() > MOST_HEARD {
            true => Err(Fault::bad_value(format!("more than {MOST_HEARD} revertives came"))),
            false => Ok(()),
        }
    }

    /// For each requirement that was met: by which revertive, and the line of one that it overtook.
    fn requirements_met(&self) -> BTreeMap<usize, (usize, Option<u32>)> {
        let order = |at: usize| match self.watches[at].demand {
            Demand::Require(order) => Some((order, at)),
            _ => None,
        };
        let mut open: BTreeSet<(u32, usize)> = (0..self.watches.len()).filter_map(order).collect();
        // For each revertive, the requirements that it matches, in their order.
        let mut matched = vec![Vec::new(); self.heard.len()];
        for &(order, at) in &open {
            self.watches[at].matches.iter().for_each(|&nth| matched[nth].push((order, at)));
        }
        let mut met = BTreeMap::new();
        for (nth, matched) in matched.iter().enumerate() {
            let Some(&(due, _)) = matched.iter().find(|one| open.contains(one)) else { continue };
            let overtaken = open.first().filter(|(order, _)| *order < due);
            let overtaken = overtaken.map(|&(_, at)| self.watches[at].line);
            // A device may well say again what it has said.
            if overtaken.is_none() || !matched.iter().any(|(_, at)| met.contains_key(at)) {
                let now_met = matched.iter().filter(|one| one.0 == due && open.remove(one));
                met.extend(now_met.map(|&(_, at)| (at, (nth, overtaken))));
            }
        }
        met
    }

    fn list(&self, which: impl Iterator<Item = usize>) -> String {
        let which: Vec<usize> = which.collect();
        let describe = |&nth: &usize| {
            let (time, revertive) = &self.heard[nth];
            format!("{revertive} after {} ms", time.since(self.began).as_millis())
        };
        let listed = which.iter().take(MOST_LISTED).map(describe).collect::<Vec<_>>().join(", ");
        match which.len() {
            0 => "nothing".into(),
            all if all > MOST_LISTED => format!("{listed}, and {} more", all - MOST_LISTED),
            _ => listed,
        }
    }

    pub fn judge(&mut self) -> VerdictKind {
        let met = self.requirements_met();
        let finding = |(at, watch): (usize, &Watch)| {
            let covered = (0..self.heard.len()).filter(|&nth| watch.covers(&self.heard[nth].1));
            let (is_met, actual) = match (watch.demand, met.get(&at)) {
                (_, Some(&(nth, None))) => (true, self.list([nth].into_iter())),
                (_, Some(&(nth, Some(line)))) => {
                    let actual = self.list([nth].into_iter());
                    (false, format!("{actual}, out of order: line {line} was still open"))
                }
                (Demand::Exclude, _) if !watch.matches.is_empty() => {
                    (false, self.list(watch.matches.iter().copied()))
                }
                (demand, None) => (!matches!(demand, Demand::Require(_)), self.list(covered)),
            };
            Finding { line: watch.line, is_met, expected: watch.expected(), actual }
        };
        let findings: Vec<Finding> = self.watches.iter().enumerate().map(finding).collect();
        self.findings.extend(findings);
        self.findings.sort_by_key(|finding| finding.line);
        if self.findings.iter().all(|finding| finding.is_met) {
            VerdictKind::Passed
        } else {
            VerdictKind::Failed
        }
    }

    pub fn verdict(&mut self, kind: VerdictKind, now: RigTime) -> Verdict {
        self.is_listening = false;
        self.failures += usize::from(matches!(kind, VerdictKind::Failed | VerdictKind::Error));
        Verdict {
            case: self.case.clone(),
            section: self.section.clone(),
            line: self.line,
            kind,
            duration_s: now.since(self.began).as_secs_f64(),
            findings: std::mem::take(&mut self.findings),
        }
    }
}
