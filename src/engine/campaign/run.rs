//! Runs one scenario, and judges it by the state of its devices.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use rigsh_hw::RigTime;
use tempfile::TempDir;

use super::peer::Peer;
use super::scenario::{CONFIG, DISPENSER, Incident, PUMP, Role, Scenario, VACUUM, VALVE, is_real};
use crate::engine::handle::Inbox;
use crate::engine::{Clock, Control, Engine, Handle, RecordFeed, Settings, Setup, Subscription};
use crate::format::{
    Body, ClockKind, Effect, Event, Header, Lang, LinkActivity, NoticeLevel, Project, Record,
    Script, ScriptJob, ScriptOrigin, Source, SourceLine, StopCause, TaskId, Trap,
};
use crate::session::verify;

/// How long a device takes to answer.
const ROUND_TRIP: Duration = Duration::from_millis(1);

/// How soon a stop must have reached devices that have had no fault.
const STOP_TIME: Duration = Duration::from_millis(250);

/// How long the scripts go on after the last incident, and the longest that an ending may take.
const RUN_ON_TIMES: [Duration; 3] =
    [Duration::from_millis(3), Duration::from_millis(600), Duration::from_millis(2500)];
const LONGEST_ENDING: Duration = Duration::from_secs(11);

type Check = Result<(), String>;

/// The engine and the emulated devices of one scenario.
pub struct ScenarioRun<'a> {
    scenario: &'a Scenario,
    engine: Engine,
    inbox: Inbox,
    peers: BTreeMap<Role, Peer>,
    header: Header,
    subscription: Subscription,
    records: Vec<Record>,
    is_verbose: bool,
    now: RigTime,
    has_ended: bool,
    has_had_vacuum: bool,
    /// How many connections the A3200's driver has opened.
    connections_opened: usize,
    /// When the latest stop was, unless a script has been started since.
    stopped_at: Option<RigTime>,
    _folder: TempDir,
}

fn job(scenario: &Scenario, lang: Lang) -> Option<Box<ScriptJob>> {
    let workspace = scenario.scripts.iter().position(|(other, _)| *other == lang)?;
    let source = Source::new(lang.name(), &scenario.scripts[workspace].1);
    Some(ScriptJob::new(workspace, Script::new(source, ScriptOrigin::File, None)).into())
}

impl<'a> ScenarioRun<'a> {
    pub fn new(scenario: &'a Scenario, is_verbose: bool) -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("broken.png"), "no picture").unwrap();
        let drivers = [
            (Role::Stage, scenario.stage),
            (Role::Ports, scenario.ports),
            (Role::Supply, scenario.supply),
        ];
        let real = drivers.into_iter().filter(|(_, driver)| is_real(driver));
        let peers: BTreeMap<_, _> = real
            .map(|(role, driver)| (role, Peer::new(driver, folder.path().join(driver))))
            .collect();
        let address = |role| peers.get(&role).map(Peer::address).unwrap_or_default();
        let rig_file = Source::new("rig.toml", &scenario.rig_file(folder.path(), address));
        let rig = crate::rig::file::parse(rig_file, false).unwrap();
        let facts = rig.facts(Some(scenario.seed));
        let header = Header::new("campaign".into(), ClockKind::Virtual, &rig, facts);

        let root = folder.path().to_string_lossy().into();
        let project = Project { root, config: Some(Source::new("config", CONFIG)), built_in: true };
        let langs = scenario.scripts.iter().map(|(lang, _)| *lang);
        let jobs =
            langs.clone().filter(|_| !scenario.is_console).filter_map(|lang| job(scenario, lang));
        let opens = langs.map(|lang| Event::Open { lang, project: project.clone() });
        let (mut feed, (handle, inbox)) = (RecordFeed::default(), Handle::new());
        let subscription = feed.subscribe();
        let setup = Setup {
            header: header.clone(),
            devices: rig.open(Vec::new()),
            rig,
            clock: Clock::start(ClockKind::Virtual),
            settings: Settings {
                survives_faults: scenario.is_console,
                time_limit: scenario.time_limit,
                ..Settings::default()
            },
            feed,
            first_events: opens.chain(jobs.map(Event::Run)).collect(),
            observer: None,
        };
        Self {
            scenario,
            engine: Engine::new(setup, handle).unwrap(),
            inbox,
            peers,
            header,
            subscription,
            records: Vec::new(),
            is_verbose,
            now: RigTime::ZERO,
            has_ended: false,
            has_had_vacuum: false,
            connections_opened: 0,
            stopped_at: None,
            _folder: folder,
        }
    }

    pub fn run(mut self) -> Check {
        while self.engine.startup.began.is_none() {
            self.run_until(self.now + ROUND_TRIP)?;
            require(!self.has_ended, "the devices did not connect")?;
        }
        let began = self.now;
        for &(time, incident) in &self.scenario.incidents {
            self.run_until(began + time.elapsed())?;
            self.apply_incident(incident);
        }
        self.run_until(self.now + RUN_ON_TIMES[self.scenario.seed as usize % RUN_ON_TIMES.len()])?;
        self.check_what_scripts_have_left()?;
        self.turn(Some(Control::Quit(StopCause::Done)));
        self.run_until(self.now + LONGEST_ENDING)?;
        require(self.has_ended, "the session did not end")?;

        // What is still armed inside a device has its chance to show itself.
        for later in [Duration::ZERO, Duration::from_millis(20), Duration::from_millis(400)] {
            for peer in self.peers.values_mut() {
                peer.serve(self.now + later);
                peer.pulse_input(self.now + later);
            }
            self.check_devices(self.now + later, |peer| !peer.has_missed_commands)?;
        }
        let is_safe = self.check_devices(self.now, |_| true).is_ok();
        require(is_safe || self.has_reported_fault(), "a device is unsafe, and nobody was told")?;
        verify(&self.header, self.records.drain(1..).map(Ok)).map(drop)
    }

    fn apply_incident(&mut self, incident: Incident) {
        if self.is_verbose {
            println!("{:?} {incident:?}", self.now.elapsed());
        }
        let control = match incident {
            Incident::Start(lang) => job(self.scenario, lang).map(Control::Submit),
            Incident::Stop => Some(Control::Stop),
            Incident::CtrlC if self.scenario.is_console => Some(Control::Interrupt),
            Incident::CtrlC => Some(Control::Quit(StopCause::Operator)),
            Incident::Signal => Some(Control::Quit(StopCause::Signal)),
            Incident::StopTask(task) => {
                Some(Control::Event(Event::StopTask { task: TaskId(task) }))
            }
            Incident::Pause => Some(Control::Pause),
            Incident::Resume => Some(Control::Resume),
            Incident::Step => Some(Control::Step { over_calls: false }),
            Incident::ResetStage => Some(Control::ResetStage),
            Incident::Break(lang, line) => {
                let trap = Trap::Line(SourceLine { file: lang.name().into(), line });
                Some(Control::Event(Event::Trap { trap, on: true }))
            }
            Incident::InputPulse => {
                self.peers.values_mut().for_each(|peer| peer.pulse_input(self.now));
                None
            }
            Incident::Device(role, fault) => {
                self.peers.get_mut(&role).into_iter().for_each(|peer| peer.inject(self.now, fault));
                None
            }
        };
        self.turn(control);
    }

    /// The engine only gets a turn when it has asked for one, or when a device has spoken.
    fn run_until(&mut self, end: RigTime) -> Check {
        while !self.has_ended && self.now < end {
            let now = self.now;
            let has_sent =
                self.peers.values_mut().map(|peer| peer.serve(now)).filter(|&it| it).count() > 0;
            self.has_had_vacuum |= self.port_peer().is_high(VACUUM);
            if self.stopped_at.is_some_and(|stop| now.since(stop) > STOP_TIME) {
                self.check_devices(now, |peer| !peer.has_had_fault)?;
                self.stopped_at = None;
            }
            let engine = &self.engine;
            let deadlines = [
                engine.next_deadline(),
                engine.subsystems.ports.next_device_deadline(),
                engine.subsystems.ports.max_on_deadline(),
                engine.time_limit(),
            ];
            let peers = self.peers.values().map(Peer::next_deadline);
            let next = deadlines.into_iter().chain(peers).flatten().fold(end, RigTime::min);
            let next = if has_sent || engine.may_run() { next.min(now + ROUND_TRIP) } else { next };
            self.now = next.max(now + Duration::from_micros(50));
            self.turn(None);
        }
        Ok(())
    }

    /// Also waits for all that other threads do, so that the seed alone decides what happens.
    fn turn(&mut self, mut control: Option<Control>) {
        let began = Instant::now();
        while !self.has_ended {
            let engine = &mut self.engine;
            (engine.context.clock, engine.context.now) =
                (Clock::Virtual { now: self.now, steps_since_tick: 0 }, self.now);
            let commands = std::iter::from_fn(|| self.inbox.0.try_recv().ok());
            engine.turn(control.take().into_iter().chain(commands));
            self.has_ended = engine.has_ended().map(|cause| engine.finish(cause)).is_some();
            engine.publish();
            self.collect_records();
            // A driver that has given its device up sends nothing on a connection that it had opened.
            let is_listening = self.engine.subsystems.stage.device().next_change().is_some();
            let a3200 = self.peers.values_mut().find(|peer| peer.driver == "a3200");
            let is_connecting = a3200.is_some_and(|peer| {
                let is_behind = is_listening && peer.connections_made() < self.connections_opened;
                _ = is_behind && peer.serve(self.now);
                is_behind
            });
            if !is_connecting
                && !self.engine.context.jobs.is_busy()
                && !self.engine.subsystems.bus.is_connecting()
            {
                return;
            }
            assert!(began.elapsed() < Duration::from_secs(30), "another thread does not finish");
            std::thread::yield_now();
        }
    }

    fn collect_records(&mut self) {
        self.engine.context.feed.flush();
        let batches = self.subscription.receive(Duration::ZERO).unwrap_or_default();
        for record in batches.iter().flat_map(|batch| batch.iter()) {
            match &record.data {
                Body::StageLink(LinkActivity::Sent(text)) if text.starts_with("~TASK") => {
                    self.connections_opened += 1
                }
                Body::Event(Event::Stop { .. }) => self.stopped_at = Some(record.time),
                Body::Event(Event::Run(_)) => self.stopped_at = None,
                Body::Effect(Effect::Diagnostic(found)) => {
                    assert!(
                        !found.code.starts_with("syntax") && !found.code.starts_with("unknown"),
                        "{found:?}"
                    )
                }
                _ => {}
            }
            if self.is_verbose {
                println!(
                    "{:?} {:.200}",
                    record.time.elapsed(),
                    serde_json::to_string(&record.data).unwrap()
                );
            }
            self.records.push(record.clone());
        }
    }

    fn port_peer(&self) -> &Peer {
        self.peers.get(&Role::Ports).unwrap_or_else(|| &self.peers[&Role::Stage])
    }

    fn has_reported_fault(&self) -> bool {
        self.records.iter().any(|record| {
            matches!(&record.data, Body::Notice(notice) if notice.level == NoticeLevel::Error
                && (notice.text.contains("unknown") || notice.text.contains("device fault") || notice.text.contains("not confirmed")))
        })
    }

    /// Each script switches its outputs off at its end, and one that fails or is stopped has that
    /// done for it. So with no task left, they are off even though the rig has not been stopped.
    fn check_what_scripts_have_left(&mut self) -> Check {
        let vm = &self.engine.context.machine.vm;
        if self.has_ended || vm.has_tasks() || !vm.world().scheduled.is_empty() {
            return Ok(());
        }
        self.run_until(self.now + STOP_TIME)?;
        let ports = Some(self.port_peer()).filter(|peer| !peer.has_had_fault);
        let supply = self.peers.get(&Role::Supply).filter(|peer| !peer.has_had_fault);
        require(
            ports.is_none_or(|peer| !peer.is_high(DISPENSER)),
            "a script left the dispenser on",
        )?;
        require(supply.is_none_or(|peer| !peer.is_high(1)), "a script left the supply on")?;
        // What fails inside an ECU is the ECU's business.
        let is_pumping = ports.is_some_and(|peer| peer.driver != "ecu" && peer.is_high(PUMP));
        require(!is_pumping, "a callback left the pump on")
    }

    /// Checks that those devices which `count` are at rest, and at their stop levels.
    fn check_devices(&mut self, now: RigTime, counts: impl Fn(&Peer) -> bool) -> Check {
        for (role, peer) in self.peers.iter_mut().filter(|(_, peer)| counts(peer)) {
            require(!peer.is_moving(now), "the stage is still moving")?;
            require(*role != Role::Supply || !peer.is_high(1), "the supply is still on")?;
        }
        let Some(peer) = Some(self.port_peer()).filter(|peer| counts(peer)) else { return Ok(()) };
        require(!peer.is_high(DISPENSER), "the dispenser is still on")?;
        require(!peer.is_high(PUMP), "the pump is still on")?;
        // A restart switches every output off. So does the reset that alone stops a Grbl's homing.
        let was_reset = |record: &Record| matches!(&record.data, Body::StageLink(LinkActivity::Sent(text)) if text.contains("\\x18"));
        if peer.has_restarted || peer.driver == "grbl" && self.records.iter().any(was_reset) {
            return Ok(());
        }
        require(peer.is_high(VALVE), "the valve is not at its stop level")?;
        require(peer.is_high(VACUUM) || !self.has_had_vacuum, "the vacuum has let go")
    }
}

fn require(condition: bool, otherwise: &str) -> Check {
    condition.then_some(()).ok_or_else(|| otherwise.to_owned())
}
