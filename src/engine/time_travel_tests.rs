//! Generated programs in all five languages, run with random inputs, pauses, stops, faults and
//! offloaded turns. Each session must verify, and seeking to any step must give what running to it gives.

use std::sync::mpsc;
use std::time::Duration;

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};
use rigsh_hw::io::{Edge, Port};
use rigsh_hw::stage::{Motion, Stage, Status};
use rigsh_hw::{DeviceFault, RigTime};

use super::*;
use crate::format::{
    ClockKind, Effect, Header, Lang, Literal, Project, Record, Script, ScriptJob, ScriptOrigin,
    Source, SourceLine, TaskId, Trap,
};
use crate::rig::{Rig, StageAndPorts};
use crate::session::{
    CancelCheck, Machine, SessionSource, Snapshot, Timeline, VariableSampler, export, verify,
};
use crate::vm::{Traps, Vm};

/// What goes before a body, what that is made of, and what goes after it, in the order of `Lang::ALL`.
const GRAMMARS: [(&str, &[&str], &str); 5] = [
    (
        "COPY $n 0\nCOPY $k 4\n@top",
        &[
            "INC $n",
            "WAIT 7",
            "MOVEREL {0.1,0,0} 20",
            "GETPOS $p",
            "PRINT %d $n",
            "CALL @f $n -> $n",
            "COPY $m $unset",
            "GETINTPOPUP $n More?",
        ],
        "DEC $k\nGOTOIF @top $k\nEND\n@f(x) RETURN `$x+2`",
    ),
    (
        "int n\nfunction 1\nn = n + 3\nend\ncallback portin[1] up",
        &[
            "n = n + 1",
            "portout[2] = flip",
            "trigger(1)",
            "disp(n)",
            "n = random(9)",
            "do in 9\nportout[2] = 0\nend",
            "while n < 4 do every 5\nn = n + 1\nend",
        ],
        "end;",
    ),
    (
        "n = 0\nLoop 4 i",
        &[
            "n = $n + $i",
            "Delay 6 msec",
            "Echo $n",
            "CallFunction F $n",
            "x = RAND",
            "a = { 1 2 $n }",
            "ReportStageXYZ",
        ],
        "EndLoop\nFunction F 1 0 x\nn = $x * 2\nEndFunction",
    ),
    (
        "n=0:f~\"n=n+dparm(0)\":array(a,1)\nloop(4)",
        &[
            "n=n+1",
            "func(f,2)",
            "append(a,n)",
            "t~\"n is \"+n",
            "x=rdm(5)",
            "pause 1",
            "loop(1200):n=n+1:while()",
        ],
        "while()",
    ),
    (
        "%n=0\nSTART",
        &["%n++", "SLEEP 8", "LOG %n", "IW 7 %n 1", "%n=RUN{F x=%n}", "$s={RETURN 'a'}", "%n=1/%n"],
        "LOOP 4\n--[F]\nRETURN %x+1",
    ),
];

#[derive(Clone, Debug)]
enum Action {
    Run { lang: usize, body: Vec<&'static str>, is_apart: bool },
    Wait(u64),
    Break(usize, u32),
    Other(&'static str),
}

fn action() -> impl Strategy<Value = Action> {
    let run = |lang: usize| {
        (prop::collection::vec(select(GRAMMARS[lang].1), 1..6), any::<bool>())
            .prop_map(move |(body, is_apart)| Action::Run { lang, body, is_apart })
    };
    let others = &[
        "pause", "resume", "resume", "stop", "step", "next", "watch", "share", "set", "stop one",
        "reset",
    ];
    prop_oneof![
        4 => (0..5_usize).prop_flat_map(run),
        5 => (0..40_u64).prop_map(Action::Wait),
        1 => (0..5_usize, 1..8_u32).prop_map(|(lang, line)| Action::Break(lang, line)),
        4 => select(others).prop_map(Action::Other),
    ]
}

fn carry_out(action: Action, engine: &Handle) {
    let file = |lang: usize| Lang::ALL[lang].name();
    engine.send(match action {
        Action::Run { lang, body, is_apart } => {
            let text = [GRAMMARS[lang].0, &body.join("\n"), GRAMMARS[lang].2].join("\n");
            let script = Script::new(Source::new(file(lang), &text), ScriptOrigin::File, None);
            match is_apart {
                true => Control::SubmitInBackground(
                    (Lang::ALL[lang], Project::default(), script).into(),
                ),
                false => Control::Submit(ScriptJob::new(lang, script).into()),
            }
        }
        Action::Wait(time_ms) => {
            let (done, ended) = mpsc::channel();
            engine.send(Control::Wait(Some(Duration::from_millis(time_ms)), done));
            return ended.recv().unwrap_or_default();
        }
        Action::Break(lang, line) => Control::Event(Event::Trap {
            trap: Trap::Line(SourceLine { file: file(lang).into(), line }),
            on: true,
        }),
        Action::Other("pause") => Control::Pause,
        Action::Other("resume") => Control::Resume,
        Action::Other("stop") => Control::Stop,
        Action::Other("reset") => Control::ResetStage,
        Action::Other("watch") => {
            Control::Event(Event::Trap { trap: Trap::Variable("n".into()), on: true })
        }
        Action::Other("share") => Control::Event(Event::Share { workspace: 0, name: "n".into() }),
        Action::Other("set") => Control::Event(Event::Set {
            workspace: 0,
            name: "n".into(),
            value: Literal::Number(2.0),
        }),
        Action::Other("stop one") => Control::Event(Event::StopTask { task: TaskId(2) }),
        Action::Other(step) => Control::Step { over_calls: step == "next" },
    });
}

/// A simulated stage that fails at the start of one of its motions.
struct FailingStage(Box<dyn Stage>, u32);

impl Stage for FailingStage {
    fn start(&mut self, now: RigTime, motion: &Motion) -> Result<(), DeviceFault> {
        self.1 = self.1.wrapping_sub(1);
        if self.1 == 0 { Err(DeviceFault::new("unplugged")) } else { self.0.start(now, motion) }
    }

    fn home(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        self.0.home(now)
    }

    fn hold(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        self.0.hold(now)
    }

    fn resume(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        self.0.resume(now)
    }

    fn halt(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        self.0.halt(now)
    }

    fn status(&mut self, now: RigTime) -> Result<Status, DeviceFault> {
        self.0.status(now)
    }

    fn next_change(&self) -> Option<RigTime> {
        self.0.next_change()
    }
}

fn session(
    actions: Vec<Action>,
    edges_ms: Vec<u64>,
    fails_at: u32,
    seed: u64,
    offloads: bool,
) -> (Header, Vec<Record>) {
    let (rig, port) = (Rig::default(), Port::try_from(1).unwrap());
    let header = Header::new("test".into(), ClockKind::Virtual, &rig, rig.facts(Some(seed)));
    let edge = |(nth, time_ms)| Edge {
        time: RigTime::ZERO + Duration::from_millis(time_ms),
        port,
        high: nth % 2 == 0,
    };
    let StageAndPorts { stage, io } =
        rig.open(edges_ms.into_iter().enumerate().map(edge).collect());
    let (mut feed, (engine, inbox)) = (RecordFeed::default(), Handle::new());
    let subscription = feed.subscribe();
    let setup = Setup {
        header: header.clone(),
        rig,
        devices: StageAndPorts { stage: Box::new(FailingStage(stage, fails_at)), io },
        clock: Clock::start(ClockKind::Virtual),
        settings: Settings {
            survives_faults: true,
            is_input_piped: true,
            answers: Answers::Always(true),
            ..Settings::default()
        },
        feed,
        observer: None,
        first_events: Lang::ALL
            .map(|lang| Event::Open { lang, project: Project::default() })
            .into(),
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let mut inner = Engine::new(setup, engine.clone()).unwrap();
    inner.slices.random_offloads = offloads.then(|| rigsh_hw::Random::new(seed));
    let running = EngineThread::spawn(runtime, inner, engine.clone(), inbox).unwrap();
    actions.into_iter().chain([Action::Wait(50)]).for_each(|action| carry_out(action, &engine));
    engine.send(Control::Quit(StopCause::Done));
    assert_ne!(running.wait().unwrap().end.cause, StopCause::Panic);
    let batches = std::iter::from_fn(|| subscription.receive(Duration::MAX)).flatten();
    (header, batches.flat_map(|batch| batch.to_vec()).skip(1).collect())
}

fn state(vm: &Vm, view: &Snapshot) -> String {
    let tasks: Vec<_> = vm
        .task_summaries()
        .map(|task| {
            (task.id, task.state, task.frames.iter().map(|frame| frame.place()).collect::<Vec<_>>())
        })
        .collect();
    let machine = (
        vm.steps(),
        VariableSampler::default().changes(vm),
        tasks,
        vm.world().levels,
        vm.next_deadline(),
        vm.world().clone().random(999),
    );
    format!(
        "{machine:?} {:?}",
        (view.seq, view.ports, view.stage, view.lines_logged, view.log.back())
    )
}

/// From the start, by nothing but events.
fn state_by_running(header: &Header, records: &[Record], steps: u64) -> String {
    let (mut machine, mut view) = (Machine::new(header.rig.clone()), Snapshot::new(header.clone()));
    let run_to = |machine: &mut Machine, steps: u64| {
        while machine.vm.steps() < steps && machine.vm.is_busy() {
            machine.vm.run(steps - machine.vm.steps());
        }
    };
    for record in records.iter().take_while(|record| record.step <= steps) {
        view.apply(record);
        if let Body::Event(event) = &record.data {
            run_to(&mut machine, record.step);
            machine.apply(record.time, event);
        }
    }
    run_to(&mut machine, steps);
    state(&machine.vm, &view)
}

proptest! {
    #![proptest_config(Config { cases: Config::default().cases.div_ceil(2), rng_seed: RngSeed::Fixed(8), failure_persistence: None, ..Config::default() })]

    #[test]
    fn every_session_verifies_and_seeking_is_the_same_as_running(
        actions in prop::collection::vec(action(), 5..30),
        edges_ms in prop::collection::vec(0..300_u64, 0..20),
        fails_at in 1..9_u32,
        seed: u64,
        offloads in prop::bool::weighted(0.6),
        targets in prop::collection::vec(any::<prop::sample::Index>(), 12),
    ) {
        let (header, records) = session(actions, edges_ms, fails_at, seed, offloads);
        let is_faulty = |record: &&Record| matches!(&record.data, Body::Effect(Effect::Diagnostic(found)) if found.code == "syntax" || found.code.starts_with("unknown"));
        prop_assert_eq!(records.iter().find(is_faulty), None);
        let mut bytes = Vec::new();
        export::mcap(header.clone(), records.iter().cloned(), &mut bytes).unwrap();
        let source = SessionSource::in_memory("test", bytes);
        let verified = verify(&header, source.open().unwrap()).map_err(TestCaseError::fail)?;

        let (mut timeline, mut never) = (Timeline::open(&source, true, Duration::from_micros(300)).unwrap(), || false);
        let mut cancel = CancelCheck::new(&mut never);
        for steps in targets.iter().map(|target| target.index(verified.steps as usize + 1) as u64) {
            timeline.go_to_step(steps, &mut cancel).map_err(TestCaseError::fail)?;
            let view = timeline.snapshot().clone();
            prop_assert_eq!(state(timeline.vm(&mut cancel).unwrap(), &view), state_by_running(&header, &records, steps));
            // Looking for a change runs a statement at a time, which must make no difference either.
            let mut traps = Traps::default();
            traps.set(&Trap::Variable("n".into()), true);
            timeline.go_to_previous(&traps, &mut cancel).map_err(TestCaseError::fail)?;
        }
    }
}
