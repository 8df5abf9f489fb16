//! Records the bus's revertives while a section runs, and checks them against its expectations.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use rigsh_hw::RigTime;
use rigsh_hw::bus::{INDEXES, Revertive};

use super::ast::ExpectationKind;
use super::index_set::IndexSet;
use super::value::parse_integer;
use crate::format::{Fault, Finding, Verdict, VerdictKind};
use crate::vm::{Address, require_room};

const MOST_RECEIVED: usize = 100_000;
const MOST_LISTED: usize = 5;

/// The state of the test section that is running.
#[derive(Clone, Default)]
pub struct SectionRun {
    pub case: String,
    pub section: String,
    pub line: u32,
    pub began: RigTime,
    /// The address to go on at if the section fails.
    pub after_failure: Address,
    pub expectations: Vec<ActiveExpectation>,
    /// For each device, the indexes that any expectation covers.
    pub covered: BTreeMap<u16, IndexSet>,
    /// The findings that are not about revertives.
    pub findings: Vec<Finding>,
    pub is_listening: bool,
    /// The covered revertives that have come, in order.
    pub received: Vec<(RigTime, Revertive)>,
    /// How many of the received revertives the current lambda has been tried on.
    pub tried: usize,
    /// How many sections of this run have failed so far.
    pub failures: usize,
    /// Whether the remaining sections of the test case are skipped.
    pub skips: bool,
}

/// An expectation whose device and indexes have been evaluated.
#[derive(Clone)]
pub struct ActiveExpectation {
    pub line: u32,
    pub kind: ExpectationKind,
    pub device: u16,
    /// The index ranges as they were written. `indexes` holds the same as a set.
    pub ranges: Vec<RangeInclusive<u16>>,
    pub indexes: IndexSet,
    /// A description of each value that the expectation accepts.
    pub values: Vec<String>,
    pub note: String,
    /// The positions of the received revertives that have an accepted value.
    pub matches: BTreeSet<usize>,
}

/// Parses a list of index ranges, such as `2-5,9`.
pub fn ranges(text: &str) -> Result<Vec<RangeInclusive<u16>>, Fault> {
    require_room(text.bytes().filter(|&byte| byte == b',').count() + 1)?;
    let range = |part: &str| {
        let (first, last) = part.split_once(['-', '–']).unwrap_or((part, part));
        let first = parse_integer(first, "an index", INDEXES)?;
        Ok(first..=parse_integer(last, "the end of this range", first..=*INDEXES.end())?)
    };
    text.split(',').map(range).collect()
}

impl ActiveExpectation {
    pub fn covers(&self, revertive: &Revertive) -> bool {
        revertive.device == self.device && self.indexes.contains(revertive.index)
    }

    fn expected(&self) -> String {
        let range = |range: &RangeInclusive<u16>| match (range.start(), range.end()) {
            (first, last) if first == last => first.to_string(),
            (first, last) => format!("{first}-{last}"),
        };
        let ranges = self.ranges.iter().map(range).collect::<Vec<_>>().join(",");
        let what = match (self.kind, self.values.join(" or ")) {
            (ExpectationKind::Require(_), values) if values.is_empty() => "anything".into(),
            (ExpectationKind::Require(_), values) => values,
            (ExpectationKind::Exclude, values) if values.is_empty() => "nothing".into(),
            (ExpectationKind::Exclude, values) => format!("never {values}"),
            (ExpectationKind::Optional, _) => "anything or nothing".into(),
        };
        let note = if self.note.is_empty() { String::new() } else { format!(" ({})", self.note) };
        format!("{what} at {ranges} of device {}{note}", self.device)
    }
}

impl SectionRun {
    pub fn add_expectation(&mut self, mut expectation: ActiveExpectation) {
        expectation.indexes.add(&expectation.ranges);
        self.covered.entry(expectation.device).or_default().add(&expectation.ranges);
        self.expectations.push(expectation);
    }

    pub fn record(&mut self, now: RigTime, revertive: &Revertive) {
        if self.is_listening
            && self.received.len() <= MOST_RECEIVED
            && self.covered.get(&revertive.device).is_some_and(|set| set.contains(revertive.index))
        {
            self.received.push((now, revertive.clone()));
        }
    }

    pub fn stop_listening(&mut self) -> Result<(), Fault> {
        self.is_listening = false;
        match self.received.len() > MOST_RECEIVED {
            true => Err(Fault::bad_value(format!("more than {MOST_RECEIVED} revertives came"))),
            false => Ok(()),
        }
    }

    /// Maps each requirement that was met to the revertive that met it, and to the line of an
    /// earlier requirement that was still open then.
    fn requirements_met(&self) -> BTreeMap<usize, (usize, Option<u32>)> {
        let order = |at: usize| match self.expectations[at].kind {
            ExpectationKind::Require(order) => Some((order, at)),
            _ => None,
        };
        let mut open: BTreeSet<(u32, usize)> =
            (0..self.expectations.len()).filter_map(order).collect();
        // For each revertive, the requirements that it matches, in their order.
        let mut matched = vec![Vec::new(); self.received.len()];
        for &(order, at) in &open {
            self.expectations[at].matches.iter().for_each(|&nth| matched[nth].push((order, at)));
        }
        let mut met = BTreeMap::new();
        for (nth, matched) in matched.iter().enumerate() {
            let Some(&(due, _)) = matched.iter().find(|one| open.contains(one)) else { continue };
            let overtaken = open.first().filter(|(order, _)| *order < due);
            let overtaken = overtaken.map(|&(_, at)| self.expectations[at].line);
            // A device may well say again what it has said.
            if overtaken.is_none() || !matched.iter().any(|(_, at)| met.contains_key(at)) {
                let now_met = matched.iter().filter(|one| one.0 == due && open.remove(one));
                met.extend(now_met.map(|&(_, at)| (at, (nth, overtaken))));
            }
        }
        met
    }

    /// Describes the received revertives at these positions.
    fn list(&self, which: impl Iterator<Item = usize>) -> String {
        let which: Vec<usize> = which.collect();
        let describe = |&nth: &usize| {
            let (time, revertive) = &self.received[nth];
            format!("{revertive} after {} ms", time.since(self.began).as_millis())
        };
        let listed = which.iter().take(MOST_LISTED).map(describe).collect::<Vec<_>>().join(", ");
        match which.len() {
            0 => "nothing".into(),
            all if all > MOST_LISTED => format!("{listed}, and {} more", all - MOST_LISTED),
            _ => listed,
        }
    }

    /// Adds a finding for each expectation, and returns whether the section has passed.
    pub fn judge(&mut self) -> VerdictKind {
        let met = self.requirements_met();
        let finding = |(at, expectation): (usize, &ActiveExpectation)| {
            let covered =
                (0..self.received.len()).filter(|&nth| expectation.covers(&self.received[nth].1));
            let (is_met, actual) = match (expectation.kind, met.get(&at)) {
                (_, Some(&(nth, None))) => (true, self.list([nth].into_iter())),
                (_, Some(&(nth, Some(line)))) => {
                    let actual = self.list([nth].into_iter());
                    (false, format!("{actual}, out of order: line {line} was still open"))
                }
                (ExpectationKind::Exclude, _) if !expectation.matches.is_empty() => {
                    (false, self.list(expectation.matches.iter().copied()))
                }
                (kind, None) => (!matches!(kind, ExpectationKind::Require(_)), self.list(covered)),
            };
            Finding { line: expectation.line, is_met, expected: expectation.expected(), actual }
        };
        let findings: Vec<Finding> = self.expectations.iter().enumerate().map(finding).collect();
        self.findings.extend(findings);
        self.findings.sort_by_key(|finding| finding.line);
        if self.findings.iter().all(|finding| finding.is_met) {
            VerdictKind::Passed
        } else {
            VerdictKind::Failed
        }
    }

    /// Ends the section, and returns its verdict.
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
