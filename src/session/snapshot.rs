//! A session as of some record: all that the dashboard and the prompt know.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use rigsh_hw::RigTime;
use rigsh_hw::bus::Revertive;
use rigsh_hw::io::{Port, Ports};
use rigsh_hw::serial::LinkState;
use rigsh_hw::stage::{Activity, Pose};

use super::narrate::{LogLine, Tone, narrate};
use crate::format::{
    Annotation, AnswerKind, Body, CameraAction, Effect, Event, Header, Lang, LinkActivity, Picture,
    PortLevels, Project, Question, Record, RecordedValue, Request, RigNames, Schedule, Script,
    SessionEnd, Source, StageSample, TaskId, TaskOutcome, VariableChanges, WorkspaceId,
};
use crate::lang::Feature;
use crate::vm::{Frame, goes_by, memory_address};

// The file keeps everything. These bound what stays in memory for the screen.
const LOG_LINES_KEPT: usize = 10_000;
const PATH_POINTS_KEPT: usize = 5000;
const LOG_LINE_BYTES_KEPT: usize = 4096;
const VALUES_KEPT: usize = 600;
const FAILURES_KEPT: usize = 100;
/// As much as the dashboard draws.
pub const PORT_HISTORY: Duration = Duration::from_secs(20);
const PORT_CHANGES_KEPT: usize = 50_000;
const TRAFFIC_KEPT: usize = 200;

#[derive(Clone)]
pub struct Snapshot {
    pub header: Header,
    /// Those of the latest record.
    pub seq: u64,
    pub time: RigTime,
    pub step: u64,
    pub stage: StageSample,
    /// Where the latest leg began.
    pub leg_start: Pose,
    /// The x and y that the stage has been through, in mm.
    pub path: VecDeque<[f64; 2]>,
    pub ports: PortLevels,
    /// Each change of the ports, with the levels before it.
    pub port_history: VecDeque<(RigTime, PortLevels)>,
    /// When each port last changed, by whether it is an output and its number.
    pub last_changes: BTreeMap<(bool, Port), RigTime>,
    pub schedule: Schedule,
    pub picture: Option<Picture>,
    /// The task that shows a live view.
    watcher: Option<TaskId>,
    /// The link to the device with the ports, and the one to the stage.
    pub link: Option<LinkView>,
    pub stage_link: Option<LinkView>,
    /// There is none until the bus has been used.
    pub bus: Option<BusView>,
    /// Whether the stage has done anything, and whether a resident script has been loaded.
    pub stage_used: bool,
    pub resident_used: bool,
    /// The language of each workspace.
    langs: Vec<Lang>,
    /// That of the latest script or typed line.
    latest_lang: Option<Lang>,
    pub rig_names: RigNames,
    pub project: Project,
    variables: BTreeMap<VariableKey, Variable>,
    pub tasks: BTreeMap<TaskId, Task>,
    /// The latest script file to have ended.
    pub last_script: Option<(Task, TaskOutcome)>,
    /// The latest script that the machine was asked to run.
    pub(super) offered: Option<Task>,
    pub paused: bool,
    /// Where a debugger has stopped.
    pub focus: Option<Frame>,
    /// The latest text of each file that has been run or called into.
    pub sources: BTreeMap<Arc<str>, Source>,
    /// The variable that is being plotted.
    pub plotted: Option<String>,
    /// How many files of console input are being run.
    pub routines: usize,
    pub tally: Tally,
    /// The questions that wait for an answer, oldest first.
    pub questions: VecDeque<(TaskId, Question)>,
    pub log: VecDeque<LogLine>,
    /// How many lines have ever been logged.
    pub lines_logged: u64,
    /// How many had been when a script told the log to stop following them.
    pub log_held_at: Option<u64>,
    pub end: Option<SessionEnd>,
}

#[derive(Clone)]
pub struct Task {
    pub script: Script,
    pub line: u32,
    /// Whether its end only means that it has been loaded.
    pub resident: bool,
    /// Whether it only cleans up after that script was stopped.
    pub cleans_up: bool,
    pub in_background: bool,
}

/// By which the sender of a line can tell what has come of it.
#[derive(Clone, Default)]
pub struct Tally {
    pub errors: u64,
    pub rejections: u64,
    pub newest_task: Option<TaskId>,
    /// The latest tasks that have failed or been stopped.
    pub unfinished: VecDeque<TaskId>,
}

#[derive(Clone, Default)]
pub struct BusView {
    /// Since the counter was last zeroed.
    pub revertives: u64,
    pub latest: VecDeque<(RigTime, Revertive)>,
}

/// The link to a real device.
#[derive(Clone, Default)]
pub struct LinkView {
    pub state: LinkState,
    pub round_trip_us: Option<u64>,
    /// Whether each portion of bytes was sent rather than received, and its text.
    pub traffic: VecDeque<(RigTime, bool, String)>,
    /// The latest time on the device's own clock.
    pub device_ms: Option<u32>,
}

impl LinkView {
    fn apply(&mut self, time: RigTime, serial: &LinkActivity) {
        match serial {
            LinkActivity::State(state) => self.state = *state,
            LinkActivity::RoundTripUs(time_us) => self.round_trip_us = Some(*time_us),
            LinkActivity::Sent(text) | LinkActivity::Received(text) => {
                let sent = matches!(serial, LinkActivity::Sent(_));
                push_bounded(&mut self.traffic, (time, sent, text.clone()), TRAFFIC_KEPT);
            }
        }
    }
}

/// Puts variables before memory cells, and `[2]` before `[10]`.
type VariableKey = (WorkspaceId, Option<usize>, String);

#[derive(Clone)]
pub struct Variable {
    pub name: String,
    pub reading: RecordedValue,
    pub changed: RigTime,
    /// Its latest values, if it is a number.
    pub history: VecDeque<(RigTime, f64)>,
}

impl Snapshot {
    pub fn new(header: Header) -> Self {
        Self {
            header,
            seq: 0,
            time: RigTime::ZERO,
            step: 0,
            stage: StageSample::default(),
            leg_start: Pose::default(),
            path: VecDeque::new(),
            ports: PortLevels::default(),
            port_history: VecDeque::new(),
            last_changes: BTreeMap::new(),
            schedule: Schedule::default(),
            picture: None,
            watcher: None,
            link: None,
            stage_link: None,
            bus: None,
            stage_used: false,
            resident_used: false,
            langs: Vec::new(),
            latest_lang: None,
            rig_names: RigNames::default(),
            project: Project::default(),
            variables: BTreeMap::new(),
            tasks: BTreeMap::new(),
            last_script: None,
            offered: None,
            paused: false,
            focus: None,
            sources: BTreeMap::new(),
            plotted: None,
            routines: 0,
            tally: Tally::default(),
            questions: VecDeque::new(),
            log: VecDeque::new(),
            lines_logged: 0,
            log_held_at: None,
            end: None,
        }
    }

    pub fn variables(&self) -> impl ExactSizeIterator<Item = &Variable> {
        self.variables.values()
    }

    /// Of those that go by this name, the one that changed last.
    pub fn variable(&self, asked: &str) -> Option<&Variable> {
        self.variables()
            .filter(|variable| goes_by(&variable.name, asked))
            .max_by_key(|variable| (variable.name == asked, variable.changed))
    }

    /// A copy with only as much of the log as fills a screen.
    pub(super) fn abridged(&mut self) -> Self {
        const LINES_KEPT: usize = 200;
        let log = std::mem::take(&mut self.log);
        let copy = Self {
            log: log.range(log.len().saturating_sub(LINES_KEPT)..).cloned().collect(),
            ..self.clone()
        };
        self.log = log;
        copy
    }

    /// Takes the variables from a machine, which knows them between two samples too.
    pub(super) fn show_exactly(&mut self, mut all: VariableChanges) {
        let key = |workspace, name: &String| (workspace, memory_address(name), name.clone());
        let now: BTreeMap<_, _> = all
            .changes
            .iter()
            .map(|change| (key(change.workspace, &change.name), change.reading.clone()))
            .collect();
        self.variables.retain(|key, _| now.contains_key(key));
        all.changes.retain(|change| {
            self.variables.get(&key(change.workspace, &change.name)).map(|known| &known.reading)
                != change.reading.as_ref()
        });
        self.apply_variables(&all);
    }

    /// Each link, with the name of its device.
    pub fn links(&self) -> impl Iterator<Item = (&'static str, &LinkView)> {
        let links = [("stage", &self.stage_link), ("io", &self.link)];
        links.into_iter().filter_map(|(name, link)| Some((name, link.as_ref()?)))
    }

    /// Whether the operator is jogging by a live view.
    pub fn is_watching(&self) -> bool {
        self.questions
            .iter()
            .any(|(task, asked)| self.watcher == Some(*task) && asked.form == AnswerKind::Jog)
    }

    /// Whether the picture is being worked on, and the machines are left alone.
    pub fn is_retouching(&self) -> bool {
        self.picture.as_ref().is_some_and(|picture| picture.histogram.is_some())
            && self.latest_lang.is_some_and(|lang| lang.has(Feature::ImageEditing))
            && self.stage.status.activity == Activity::Idle
    }

    /// Each name that the rig file or a language gives to an output.
    pub fn output_names(&self) -> impl Iterator<Item = (&String, &Port)> {
        self.header.rig.outputs.iter().chain(&self.rig_names.outputs)
    }

    /// Takes in the next record, and gives the line that it added to the log.
    pub fn apply(&mut self, record: &Record) -> Option<LogLine> {
        let line = narrate(record, self);
        (self.seq, self.time, self.step) = (record.seq, record.time, record.step);
        match &record.data {
            Body::Event(event) => self.apply_event(event),
            Body::Effect(effect) => self.apply_effect(effect),
            Body::Stage(sample) => self.apply_stage(sample),
            Body::Ports(levels) => {
                let before = std::mem::replace(&mut self.ports, *levels);
                for (is_output, changed) in [
                    (false, before.inputs.0 ^ levels.inputs.0),
                    (true, before.outputs.0 ^ levels.outputs.0),
                ] {
                    self.last_changes
                        .extend(Ports(changed).iter().map(|port| ((is_output, port), record.time)));
                }
                push_bounded(&mut self.port_history, (record.time, before), PORT_CHANGES_KEPT);
                while self
                    .port_history
                    .pop_front_if(|(time, _)| record.time.since(*time) > PORT_HISTORY)
                    .is_some()
                {}
            }
            Body::Variables(changes) => self.apply_variables(changes),
            Body::Lines(lines) => {
                for (id, line) in &lines.tasks {
                    self.tasks.entry(*id).and_modify(|task| task.line = *line);
                }
            }
            Body::RigNames(rig_names) => self.rig_names = rig_names.clone(),
            Body::Schedule(schedule) => self.schedule = schedule.clone(),
            Body::Serial(serial) => self.link.get_or_insert_default().apply(self.time, serial),
            Body::StageLink(serial) => {
                self.stage_link.get_or_insert_default().apply(self.time, serial)
            }
            Body::Picture(picture) => self.picture = Some(picture.clone()),
            Body::End(end) => self.end = Some(*end),
            Body::Annotation(Annotation::Plot { name }) => self.plotted.clone_from(name),
            Body::Annotation(Annotation::CommandFile { outcome: None, .. }) => self.routines += 1,
            Body::Annotation(Annotation::CommandFile { .. }) => {
                self.routines = self.routines.saturating_sub(1)
            }
            Body::Header(_) | Body::Notice(_) | Body::Annotation(Annotation::Mark { .. }) => {}
        }
        let LogLine { time, tone, text } = line.as_ref()?;
        let text = text[..text.floor_char_boundary(LOG_LINE_BYTES_KEPT)].into();
        push_bounded(&mut self.log, LogLine { time: *time, tone: *tone, text }, LOG_LINES_KEPT);
        self.tally.errors += u64::from(*tone == Tone::Error);
        self.lines_logged += 1;
        line
    }

    fn apply_event(&mut self, event: &Event) {
        match event {
            Event::Open { lang, project } => {
                // The console opens its own language first.
                self.resident_used |= self.langs.is_empty() && lang.is_resident();
                if self.langs.is_empty() && lang.has(Feature::Bus) {
                    self.bus = Some(BusView::default());
                }
                self.langs.push(*lang);
                self.project = project.clone();
            }
            Event::Run(job) => {
                self.latest_lang = self.langs.get(job.workspace).copied();
                let resident = self.latest_lang.is_some_and(Lang::is_resident);
                self.resident_used |= resident;
                let (script, in_background) = (job.script.clone(), job.in_background);
                let sources = script.launch.library.iter().flatten().chain([&script.source]);
                self.sources.extend(sources.map(|source| (source.name.clone(), source.clone())));
                self.offered =
                    Some(Task { script, line: 1, resident, cleans_up: false, in_background });
                if let Some(project) = &job.project {
                    self.project = project.clone();
                }
            }
            Event::Reply { task, .. } => self.questions.retain(|(asker, _)| asker != task),
            Event::Pause => self.paused = true,
            Event::Resume | Event::Step { .. } | Event::Stop { .. } => {
                (self.paused, self.focus) = (false, None)
            }
            Event::EcuLine(line) => {
                let link = self.link.get_or_insert_default();
                link.device_ms = line.device_ms.or(link.device_ms);
            }
            Event::Revertive(revertive) => {
                let bus = self.bus.get_or_insert_default();
                bus.revertives += 1;
                push_bounded(&mut bus.latest, (self.time, revertive.clone()), TRAFFIC_KEPT);
            }
            Event::Tick
            | Event::Ports(_)
            | Event::Trap { .. }
            | Event::Set { .. }
            | Event::Share { .. }
            | Event::StopTask { .. }
            | Event::EndTurn
            | Event::Offload { .. }
            | Event::Rejoin { .. }
            | Event::Compiling { .. } => {}
        }
    }

    fn apply_effect(&mut self, effect: &Effect) {
        match effect {
            Effect::Started { task } => {
                self.tally.newest_task = Some(*task);
                // What starts without having been offered cleans up after the last script.
                let cleanup =
                    || Some(Task { cleans_up: true, ..self.last_script.as_ref()?.0.clone() });
                self.tasks.extend(self.offered.take().or_else(cleanup).map(|new| (*task, new)))
            }
            Effect::Rejected => {
                (self.offered, self.tally.rejections) = (None, self.tally.rejections + 1)
            }
            Effect::Halted { place, .. } => {
                let source = self.sources.get(&place.file).cloned();
                (self.paused, self.focus) =
                    (true, source.map(|source| Frame { source, line: place.line }));
            }
            Effect::Request { task, request: Request::Ask(question) } => {
                self.questions.push_back((*task, question.clone()))
            }
            Effect::Ended { task, outcome, line, .. } => {
                if *outcome != TaskOutcome::Finished {
                    push_bounded(&mut self.tally.unfinished, *task, FAILURES_KEPT);
                }
                self.questions.retain(|(asker, _)| asker != task);
                if let Some(task) = self.tasks.remove(task).filter(|task| !task.script.is_typed()) {
                    self.last_script = Some((Task { line: *line, ..task }, *outcome));
                }
            }
            Effect::Request { task, request: Request::Camera { action, .. } }
                if **action == CameraAction::Watch =>
            {
                self.watcher = Some(*task)
            }
            Effect::ClearLog => self.log.clear(),
            Effect::FollowLog { on } => self.log_held_at = (!on).then_some(self.lines_logged),
            Effect::ResetBusCount => self.bus.get_or_insert_default().revertives = 0,
            _ => {}
        }
    }

    fn apply_stage(&mut self, sample: &StageSample) {
        self.stage_used |= sample.status.activity != Activity::Idle;
        if self.stage.target != sample.target && sample.target.is_some() {
            self.leg_start = sample.status.pose;
        }
        self.stage = *sample;
        let point = [sample.status.pose.x_mm, sample.status.pose.y_mm];
        // A straight move needs only its ends.
        if let [Some(&last), Some(&earlier)] = [0, 1].map(|nth| self.path.iter().nth_back(nth))
            && lies_between(last, earlier, point)
        {
            self.path.pop_back();
        }
        push_bounded(&mut self.path, point, PATH_POINTS_KEPT);
    }

    fn apply_variables(&mut self, changes: &VariableChanges) {
        for change in &changes.changes {
            let key = (change.workspace, memory_address(&change.name), change.name.clone());
            let mut history =
                self.variables.remove(&key).map(|old| old.history).unwrap_or_default();
            let Some(reading) = change.reading.clone() else { continue };
            if let Some(x) = reading.value.as_f64() {
                push_bounded(&mut history, (self.time, x), VALUES_KEPT);
            }
            self.variables.insert(
                key,
                Variable { name: change.name.clone(), reading, changed: self.time, history },
            );
        }
    }
}

fn lies_between(middle: [f64; 2], a: [f64; 2], b: [f64; 2]) -> bool {
    let distance = |p: [f64; 2], q: [f64; 2]| (p[0] - q[0]).hypot(p[1] - q[1]);
    distance(a, middle) + distance(middle, b) - distance(a, b) < 1e-9
}

fn push_bounded<T>(queue: &mut VecDeque<T>, item: T, most: usize) {
    if queue.len() == most {
        queue.pop_front();
    }
    queue.push_back(item);
}
