//! Summarises what a dry run would have done to the rig.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;
use std::time::Duration;

use rigsh_hw::bus;
use rigsh_hw::io::Ports;
use rigsh_hw::stage::{Axis, Pose};

use crate::engine::Subscription;
use crate::format::{
    Body, CameraAction, DocumentAction, Effect, Event, FileAction, FileLineAction, Header,
    NoticeLevel, Record, Reply, Request, ScriptPath, StopCause, TaskOutcome,
};
use crate::session::{Snapshot, describe_answer};
use crate::text::{self, format_hms, printable, three_decimals};

/// How many different prompts, files or assumptions are listed.
const LONGEST_LIST: usize = 20;

pub(super) fn summarise(records: &Subscription, header: Header) -> String {
    let mut snapshot = Snapshot::new(header);
    let mut stats = DryRunStats::default();
    while let Some(batches) = records.receive(Duration::MAX) {
        for record in batches.iter().flat_map(|batch| batch.iter()) {
            stats.count(record, &snapshot);
            snapshot.apply(record);
        }
    }
    stats.render(&snapshot)
}

/// The figures and lists that the summary is made from.
#[derive(Default)]
struct DryRunStats {
    steps: u64,
    errors: usize,
    distance_mm: f64,
    /// The lowest and the highest position of each axis.
    envelope: Option<[Pose; 2]>,
    outputs: Ports,
    bus_writes: LineCounts,
    prompts: LineCounts,
    files: BTreeSet<ScriptPath>,
    assumptions: LineCounts,
}

/// Lines in the order of their first appearance, each with how often it came.
#[derive(Default)]
struct LineCounts(HashMap<String, (usize, u64)>);

impl LineCounts {
    fn add(&mut self, line: String) {
        let order = self.0.len();
        self.0.entry(line).or_insert((order, 0)).1 += 1;
    }

    fn lines(&self) -> Vec<String> {
        let mut lines: Vec<_> = self.0.iter().collect();
        lines.sort_by_key(|(_, (order, _))| *order);
        let with_count = |(line, &(_, times)): (&String, &(usize, u64))| {
            if times > 1 { format!("{line} ({times} times)") } else { line.clone() }
        };
        lines.into_iter().map(with_count).collect()
    }
}

impl DryRunStats {
    fn count(&mut self, record: &Record, before: &Snapshot) {
        self.steps = record.step;
        match &record.data {
            Body::Stage(sample) => {
                let pose = sample.status.pose;
                if self.envelope.is_some() {
                    self.distance_mm += pose.distance_mm(&before.stage.status.pose);
                }
                let [lowest, highest] = self.envelope.get_or_insert([pose; 2]);
                for axis in Axis::ALL {
                    (lowest[axis], highest[axis]) =
                        (lowest[axis].min(pose[axis]), highest[axis].max(pose[axis]));
                }
            }
            Body::Effect(Effect::Request {
                request: Request::SetVacuum { outputs, .. } | Request::SetOutputs { outputs, .. },
                ..
            }) => {
                outputs.iter().for_each(|&output| self.outputs.set(output, true));
            }
            Body::Effect(Effect::Request { request: Request::Bus(command), .. })
                if matches!(command.action, bus::Action::Write(_)) =>
            {
                self.bus_writes
                    .add(format!("{} of bus device {}", command.indexes[0], command.device))
            }
            Body::Effect(Effect::SetOutput { port, .. }) => self.outputs.set(*port, true),
            Body::Effect(Effect::Diagnostic(diagnostic)) => {
                self.errors += usize::from(diagnostic.is_error())
            }
            Body::Effect(Effect::Request {
                request:
                    Request::WriteFile { path, .. }
                    | Request::Lines { path, action: FileLineAction::Append(_) }
                    | Request::File { path, action: FileAction::Remove | FileAction::MakeFolder },
                ..
            }) => {
                self.files.insert(path.clone());
            }
            Body::Effect(Effect::Request { request: Request::Camera { action, .. }, .. }) => {
                if let CameraAction::Save { path, .. } = &**action {
                    self.files.insert(path.clone());
                }
            }
            Body::Effect(Effect::Request { request: Request::Image { action }, .. }) => {
                self.files.extend(action.written_file().cloned());
            }
            Body::Effect(Effect::Request { request: Request::Document { action, .. }, .. }) => {
                if let DocumentAction::Write { path, .. } = &**action {
                    self.files.insert(path.clone());
                }
            }
            Body::Event(Event::Reply { task, reply }) if let Reply::Answer(answer) = &**reply => {
                for (_, question) in before.questions.iter().filter(|(asker, _)| asker == task) {
                    self.prompts.add(format!(
                        "\"{}\": {}",
                        question.text,
                        describe_answer(question, answer)
                    ));
                }
            }
            Body::Notice(notice) if notice.level == NoticeLevel::Assumption => {
                self.assumptions.add(notice.text.clone())
            }
            _ => {}
        }
    }

    fn render(&self, snapshot: &Snapshot) -> String {
        let duration = snapshot.time.elapsed();
        let errors = if self.errors > 0 {
            format!(" and {}", text::count(self.errors, "error"))
        } else {
            String::new()
        };
        let rows = [
            (
                "result",
                vec![format!(
                    "{} after {}{errors}",
                    result(snapshot),
                    text::count(self.steps as usize, "statement")
                )],
            ),
            (
                "duration",
                vec![format!("{:.3} s ({})", duration.as_secs_f64(), format_hms(duration))],
            ),
            ("distance", vec![format!("{} mm", three_decimals(self.distance_mm))]),
            ("envelope", self.envelope_lines()),
            ("outputs", self.output_lines(snapshot)),
            ("prompts", self.prompts.lines()),
            ("files", self.files.iter().map(file_line).collect()),
            (
                "assumed",
                [
                    self.rig_assumptions(snapshot),
                    self.assumptions.lines(),
                    self.files
                        .first()
                        .map(|_| "those files can be written".to_owned())
                        .into_iter()
                        .collect(),
                ]
                .concat(),
            ),
        ];
        let mut summary = "Dry run: nothing moved, and no script wrote a file.".to_owned();
        for (label, mut lines) in rows {
            if lines.len() > LONGEST_LIST {
                let more = lines.split_off(LONGEST_LIST).len();
                lines.push(format!("and {more} more"));
            }
            let lines: Vec<_> = lines.iter().map(|line| printable(line)).collect();
            let text =
                if lines.is_empty() { "none".to_owned() } else { lines.join("\n            ") };
            summary += &format!("\n  {label:<10}{text}");
        }
        summary
    }

    fn envelope_lines(&self) -> Vec<String> {
        let [lowest, highest] = self.envelope.unwrap_or_default();
        let line = |axis: Axis| {
            format!(
                "{axis:?} {} to {} {}",
                three_decimals(lowest[axis]),
                three_decimals(highest[axis]),
                axis.unit()
            )
        };
        Axis::ALL.map(line).into()
    }

    fn output_lines(&self, snapshot: &Snapshot) -> Vec<String> {
        let line = |output| {
            let names = snapshot.output_names().filter(|(_, other)| **other == output);
            let names: String = names.map(|(name, _)| format!(" {name}")).collect();
            format!(
                "{output}{names}, left {}",
                if snapshot.ports.outputs.contains(output) { "on" } else { "off" }
            )
        };
        self.outputs.iter().map(line).chain(self.bus_writes.lines()).collect()
    }

    fn rig_assumptions(&self, snapshot: &Snapshot) -> Vec<String> {
        let moved = self.envelope.is_some_and(|[lowest, highest]| lowest != highest);
        let built_in = snapshot
            .header
            .rig_file
            .is_none()
            .then_some("the built-in rig's limits and acceleration, as there is no rig file");
        let assumptions =
            [Some("the stage starts at its home position"), built_in].into_iter().flatten();
        assumptions.filter(|_| moved).map(str::to_owned).collect()
    }
}

fn result(snapshot: &Snapshot) -> &'static str {
    let cut_short = matches!(snapshot.last_script, Some((_, TaskOutcome::Stopped)));
    match snapshot.end {
        Some(end) if end.any_failed => "failed",
        Some(end) if end.cause == StopCause::TimeLimit => "reached the time limit",
        Some(end) if end.cause == StopCause::Done && !cut_short => "finished",
        _ => "stopped",
    }
}

fn file_line(ScriptPath { base, written }: &ScriptPath) -> String {
    text::path::resolve(Path::new(base), written)
        .map_or_else(|_| written.to_owned(), |path| path.display().to_string())
}
