//! The report of `rigsh test`, which is printed as each section ends.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::cli::{Exit, print};
use crate::format::{Body, Effect, Finding, Record, Verdict, VerdictKind};
use crate::live::{LogSink, Monitor, terminal_message};
use crate::session::{LogKind, LogLine};
use crate::terminal;
use crate::text::{count, printable};

const LINES_KEPT: usize = 1000;
const LINES_SHOWN: usize = 20;

/// The results of one file of tests.
#[derive(Default)]
pub struct Suite {
    pub file: String,
    /// Each section, with what was logged while it ran.
    pub sections: Vec<(Verdict, Vec<String>)>,
}

impl Suite {
    pub fn count(&self, kind: VerdictKind) -> usize {
        self.sections.iter().filter(|(verdict, _)| verdict.kind == kind).count()
    }

    pub fn has_passed(&self) -> bool {
        self.count(VerdictKind::Passed) == self.sections.len()
    }
}

/// The last line of the report, which counts the sections by their result.
pub fn totals(suites: &[Suite]) -> String {
    let kinds = [
        (VerdictKind::Passed, "passed"),
        (VerdictKind::Failed, "failed"),
        (VerdictKind::Error, "with an error"),
        (VerdictKind::Skipped, "skipped"),
    ];
    let counted = kinds
        .map(|(kind, word)| (suites.iter().map(|suite| suite.count(kind)).sum::<usize>(), word));
    let parts: Vec<_> = counted
        .iter()
        .filter(|(number, _)| *number > 0)
        .map(|(number, word)| format!("{number} {word}"))
        .collect();
    format!(
        "{}: {}",
        count(counted.iter().map(|(number, _)| number).sum(), "section"),
        parts.join(", ")
    )
}

/// The [`LogSink`] that prints each section's result, and collects them in a [`Suite`].
#[derive(Clone)]
pub struct Reporter(Arc<Mutex<Progress>>);

#[derive(Default)]
struct Progress {
    suite: Suite,
    logged: VecDeque<String>,
    /// How many sections the file has. This is known once the first has begun.
    total: Option<usize>,
    /// The name of the latest section.
    label: String,
    last_error: Option<String>,
}

impl Reporter {
    pub fn new(file: String) -> Self {
        _ = print(printable(&file));
        let suite = Suite { file, ..Suite::default() };
        Self(Arc::new(Mutex::new(Progress { suite, ..Progress::default() })))
    }

    /// Gives the results. If the run was cut short or failed outside its sections, an error is
    /// added, so that it cannot look like a pass.
    pub fn finish(&self, exit: Exit) -> Suite {
        let mut progress = self.0.lock();
        let is_whole = progress.total == Some(progress.suite.sections.len());
        if !is_whole || exit != Exit::Success && progress.suite.has_passed() {
            let label = progress.label.split_once(": ").filter(|_| !is_whole);
            let (case, section) = label.unwrap_or((&progress.suite.file, "the run"));
            let actual = progress.last_error.clone().unwrap_or("the end of the session".into());
            let findings = vec![Finding {
                line: 1,
                is_met: false,
                expected: "every script to run to its end".into(),
                actual,
            }];
            let verdict = Verdict {
                case: case.into(),
                section: section.into(),
                line: 1,
                kind: VerdictKind::Error,
                duration_s: 0.0,
                findings,
            };
            progress.add(verdict.clone());
            for position in progress.suite.sections.len()..progress.total.unwrap_or(0) {
                let (section, findings) =
                    (format!("section {} of the file", position + 1), Vec::new());
                progress.add(Verdict {
                    section,
                    kind: VerdictKind::Skipped,
                    findings,
                    ..verdict.clone()
                });
            }
        }
        std::mem::take(&mut progress.suite)
    }
}

impl Progress {
    fn add(&mut self, verdict: Verdict) {
        let mut rows = vec![format!("  {} ({:.3} s)", verdict.heading(), verdict.duration_s)];
        if matches!(verdict.kind, VerdictKind::Failed | VerdictKind::Error) {
            for Finding { line, is_met, expected, actual } in &verdict.findings {
                let mark = if *is_met { '✓' } else { '✗' };
                rows.push(format!("    {mark} line {line:<4} expected  {expected}"));
                rows.push(format!("{:16}came      {actual}", ""));
            }
            let hidden = self.logged.len().saturating_sub(LINES_SHOWN);
            rows.extend(self.logged.iter().skip(hidden).map(|line| format!("    | {line}")));
        }
        // A reader who has gone must not keep the results from reaching the JUnit file.
        rows.iter().for_each(|row| _ = print(printable(row)));
        self.suite.sections.push((verdict, self.logged.drain(..).collect()));
    }
}

impl LogSink for Reporter {
    fn show(&mut self, record: &Record, line: &LogLine) {
        let mut progress = self.0.lock();
        match &record.data {
            Body::Effect(Effect::Verdict(verdict)) => progress.add((**verdict).clone()),
            Body::Effect(Effect::Progress { total, label, .. }) => {
                (progress.total, progress.label) = (Some(*total as usize), label.clone());
            }
            Body::Effect(Effect::Echo { text }) => _ = print(format_args!("  {}", printable(text))),
            _ if matches!(line.kind, LogKind::Warning | LogKind::Error) => {
                progress.last_error = Some(line.text.clone());
                terminal_message(record, line, terminal::wants_colour())
                    .into_iter()
                    .for_each(terminal::report);
            }
            _ if line.kind != LogKind::Progress => {
                if progress.logged.len() == LINES_KEPT {
                    progress.logged.pop_front();
                }
                progress.logged.push_back(line.text.clone());
            }
            _ => {}
        }
    }

    fn caught_up(&mut self, _: &Monitor) {}
}
