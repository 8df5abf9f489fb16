//! The state of a session as of some record, which is all that the dashboard and the prompt know.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use rigsh_hw::RigTime;
use rigsh_hw::bus::Revertive;
use rigsh_hw::io::{Port, Ports};
use rigsh_hw::serial::LinkState;
use rigsh_hw::stage::{Activity, Pose};

use super::log::{LogKind, LogLine, log_line};
use crate::format::{
    Annotation, AnswerKind, Body, CameraAction, Effect, Event, Header, Lang, LinkActivity, Picture,
    PortLevels, Project, Question, Record, RecordedValue, Request, RigNames, Schedule, Script,
    SessionEnd, Source, StageSample, TaskId, TaskOutcome, VariableChanges, WorkspaceId,
};
use crate::lang::Feature;
use crate::vm::{Frame, matches_name, memory_address};

// The file keeps everything. These bound what stays in memory for the screen.
const LOG_LINES_KEPT: usize = 10_000;
const PATH_POINTS_KEPT: usize = 5000;
const LOG_LINE_BYTES_KEPT: usize = 4096;
const VALUES_KEPT: usize = 600;
const FAILURES_KEPT: usize = 100;
/// How long the changes of the ports are kept, which is as far back as the dashboard draws.
pub const PORT_HISTORY: Duration = Duration::from_secs(20);
const PORT_CHANGES_KEPT: usize = 50_000;
const TRAFFIC_KEPT: usize = 200;

/// The state that a session's records add up to.
#[derive(Clone)]
pub struct Snapshot {
    pub header: Header,
    /// The number, time and step of the latest record.
    pub seq: u64,
    pub time: RigTime,
    pub step: u64,
    pub stage: StageSample,
    /// Where the latest leg of a move began.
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
    live_view_task: Option<TaskId>,
    /// The link to the device with the ports, if that is a real one.
    pub io_link: Option<LinkView>,
    /// The link to the stage, if that is a real one.
    pub stage_link: Option<LinkView>,
    /// The bus traffic, once the bus has been used.
    pub bus: Option<BusView>,
    /// Whether the stage has done anything.
    pub stage_used: bool,
    /// Whether a resident script has been loaded, or the session opened in a resident language.
    pub resident_used: bool,
    /// The language of each workspace.
    langs: Vec<Lang>,
    /// The language of the latest script or typed line.
    latest_lang: Option<Lang>,
    pub rig_names: RigNames,
    pub project: Project,
    variables: BTreeMap<VariableKey, Variable>,
    pub tasks: BTreeMap<TaskId, Task>,
    /// The latest script file to have ended.
    pub last_script: Option<(Task, TaskOutcome)>,
    /// The latest script that the machine was asked to run, until it starts or is rejected.
    pub(super) submitted: Option<Task>,
    pub paused: bool,
    /// The statement at which the debugger has halted.
    pub focus: Option<Frame>,
    /// The latest text of each file that has been run or called into.
    pub sources: BTreeMap<Arc<str>, Source>,
    /// The variable that is being plotted.
    pub plotted: Option<String>,
    pub command_files_running: usize,
    pub counters: Counters,
    /// The questions that wait for an answer, oldest first.
    pub questions: VecDeque<(TaskId, Question)>,
    pub log: VecDeque<LogLine>,
    /// How many lines have ever been logged.
    pub lines_logged: u64,
    /// The value of `lines_logged` when a script told the log to stop scrolling.
    pub log_held_at: Option<u64>,
    pub end: Option<SessionEnd>,
}

/// A script or typed block that has been started.
#[derive(Clone)]
pub struct Task {
    pub script: Script,
    pub line: u32,
    /// Whether the task only loads a resident script, which stays armed after the task has ended.
    pub resident: bool,
    /// Whether the task only cleans up after its script was stopped.
    pub cleans_up: bool,
    pub in_background: bool,
}

/// Running totals. The console compares them before and after a line, to learn what came of it.
#[derive(Clone, Default)]
pub struct Counters {
    pub errors: u64,
    pub rejections: u64,
    pub newest_task: Option<TaskId>,
    /// The latest tasks that have failed or been stopped.
    pub unfinished: VecDeque<TaskId>,
}

/// The recent traffic on the bus.
#[derive(Clone, Default)]
pub struct BusView {
    /// How many revertives have come since the counter was last zeroed.
    pub revertives: u64,
    pub latest: VecDeque<(RigTime, Revertive)>,
}

/// The state and recent traffic of the link to a real device.
#[derive(Clone, Default)]
pub struct LinkView {
    pub state: LinkState,
    pub round_trip_us: Option<u64>,
    /// The latest portions of bytes: the time, whether it was sent rather than received, and the
    /// text.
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

/// This key sorts variables before memory cells, and `[2]` before `[10]`.
type VariableKey = (WorkspaceId, Option<usize>, String);

/// A variable or memory cell as it was last sampled.
#[derive(Clone)]
pub struct Variable {
    pub name: String,
    pub reading: RecordedValue,
    pub changed: RigTime,
    /// The latest values, if the variable is a number.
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
            live_view_task: None,
            io_link: None,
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
            submitted: None,
            paused: false,
            focus: None,
            sources: BTreeMap::new(),
            plotted: None,
            command_files_running: 0,
            counters: Counters::default(),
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

    /// The variable called `asked`. If several workspaces have one, it is the one that changed
    /// last.
    pub fn variable(&self, asked: &str) -> Option<&Variable> {
        self.variables()
            .filter(|variable| matches_name(&variable.name, asked))
            .max_by_key(|variable| (variable.name == asked, variable.changed))
    }

    /// A copy with only as much of the log as fills a screen.
    pub(super) fn with_short_log(&mut self) -> Self {
        const LINES_KEPT: usize = 200;
        let log = std::mem::take(&mut self.log);
        let copy = Self {
            log: log.range(log.len().saturating_sub(LINES_KEPT)..).cloned().collect(),
            ..self.clone()
        };
        self.log = log;
        copy
    }

    /// Replaces the sampled variables with `all`, which come from a machine and so are exact.
    pub(super) fn replace_variables(&mut self, mut all: VariableChanges) {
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
        let links = [("stage", &self.stage_link), ("io", &self.io_link)];
        links.into_iter().filter_map(|(name, link)| Some((name, link.as_ref()?)))
    }

    /// Whether the operator is jogging by a live view.
    pub fn has_live_view(&self) -> bool {
        self.questions.iter().any(|(task, asked)| {
            self.live_view_task == Some(*task) && asked.form == AnswerKind::Jog
        })
    }

    /// Whether a script is editing the picture while the stage is at rest.
    pub fn is_editing_image(&self) -> bool {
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
        let line = log_line(record, self);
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
            Body::Serial(serial) => self.io_link.get_or_insert_default().apply(self.time, serial),
            Body::StageLink(serial) => {
                self.stage_link.get_or_insert_default().apply(self.time, serial)
            }
            Body::Picture(picture) => self.picture = Some(picture.clone()),
            Body::End(end) => self.end = Some(*end),
            Body::Annotation(Annotation::Plot { name }) => self.plotted.clone_from(name),
            Body::Annotation(Annotation::CommandFile { outcome: None, .. }) => {
                self.command_files_running += 1
            }
            Body::Annotation(Annotation::CommandFile { .. }) => {
                self.command_files_running = self.command_files_running.saturating_sub(1)
            }
            Body::Header(_) | Body::Notice(_) | Body::Annotation(Annotation::Mark { .. }) => {}
        }
        let LogLine { time, kind, text } = line.as_ref()?;
        let text = text[..text.floor_char_boundary(LOG_LINE_BYTES_KEPT)].into();
        push_bounded(&mut self.log, LogLine { time: *time, kind: *kind, text }, LOG_LINES_KEPT);
        self.counters.errors += u64::from(*kind == LogKind::Error);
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
                self.submitted =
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
                let link = self.io_link.get_or_insert_default();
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
                self.counters.newest_task = Some(*task);
                // A task that starts without having been submitted cleans up after the last script.
                let cleanup =
                    || Some(Task { cleans_up: true, ..self.last_script.as_ref()?.0.clone() });
                self.tasks.extend(self.submitted.take().or_else(cleanup).map(|new| (*task, new)))
            }
            Effect::Rejected => {
                (self.submitted, self.counters.rejections) = (None, self.counters.rejections + 1)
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
                    push_bounded(&mut self.counters.unfinished, *task, FAILURES_KEPT);
                }
                self.questions.retain(|(asker, _)| asker != task);
                if let Some(task) = self.tasks.remove(task).filter(|task| !task.script.is_typed()) {
                    self.last_script = Some((Task { line: *line, ..task }, *outcome));
                }
            }
            Effect::Request { task, request: Request::Camera { action, .. } }
                if **action == CameraAction::LiveView =>
            {
                self.live_view_task = Some(*task)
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
