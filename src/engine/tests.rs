//! The ways out that the simulators never take: a device that fails, and one that panics.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use rigsh_hw::io::{DigitalIo, IoEvent, Levels, Port, Ports};
use rigsh_hw::serial::LinkState;
use rigsh_hw::stage::{Motion, Stage, Status};
use rigsh_hw::{DeviceFault, RigTime};

use super::*;
use crate::format::{
    ClockKind, Header, Lang, Project, Record, ScriptJob, SessionEnd, Source, StopCause,
};
use crate::rig::{Rig, StageAndPorts, StopLevel};
use crate::session::verify;

type Calls = Arc<Mutex<Vec<String>>>;

/// A stage that goes wrong when it is told to move, and then cannot be halted either.
struct BrokenStage {
    /// The calls in which it panics. It fails in the others.
    panics_in: &'static [&'static str],
    calls: Calls,
}

impl BrokenStage {
    fn fail(&self, call: &str) -> Result<(), DeviceFault> {
        assert!(!self.panics_in.contains(&call), "a bug in a driver");
        self.calls.lock().push(call.into());
        Err(DeviceFault::new("unplugged"))
    }
}

impl Stage for BrokenStage {
    fn start(&mut self, _: RigTime, _: &Motion) -> Result<(), DeviceFault> {
        self.fail("start")
    }

    fn home(&mut self, _: RigTime) -> Result<(), DeviceFault> {
        self.fail("home")
    }

    fn hold(&mut self, _: RigTime) -> Result<(), DeviceFault> {
        self.fail("hold")
    }

    fn resume(&mut self, _: RigTime) -> Result<(), DeviceFault> {
        self.fail("resume")
    }

    fn halt(&mut self, _: RigTime) -> Result<(), DeviceFault> {
        self.fail("halt")
    }

    fn status(&mut self, _: RigTime) -> Result<Status, DeviceFault> {
        Ok(Status { homed: true, ..Status::default() })
    }
}

struct WatchedIo(Levels, Calls);

impl DigitalIo for WatchedIo {
    fn connect(&mut self, _: RigTime) -> Result<(), DeviceFault> {
        Ok(())
    }

    fn state(&self) -> LinkState {
        LinkState::Up
    }

    fn write(&mut self, _: RigTime, which: Ports, high: Ports) {
        self.0.outputs = self.0.outputs.with(which, high);
        self.1.lock().push(format!("outputs {:02b}", self.0.outputs.0));
    }

    fn levels(&self) -> Levels {
        self.0
    }

    fn is_settled(&self) -> bool {
        true
    }

    fn poll(&mut self, _: RigTime) -> Result<Option<IoEvent>, DeviceFault> {
        Ok(None)
    }

    fn next_change(&self) -> Option<RigTime> {
        None
    }
}

/// Runs `script` with `waiting` already in the inbox. Gives the end, the records and the calls.
fn session(
    script: &str,
    panics_in: &'static [&'static str],
    waiting: Vec<Control>,
) -> (SessionEnd, Vec<Record>, Vec<String>) {
    session_on(Rig::default(), ClockKind::Virtual, script, panics_in, waiting)
}

fn session_on(
    mut rig: Rig,
    clock: ClockKind,
    script: &str,
    panics_in: &'static [&'static str],
    waiting: Vec<Control>,
) -> (SessionEnd, Vec<Record>, Vec<String>) {
    let [vacuum, pump] = [1, 2].map(|number| Port::try_from(number).unwrap());
    rig.outputs.extend([("vacuum".into(), vacuum), ("pump".into(), pump)]);
    rig.stop_levels.insert(pump, StopLevel::Low);
    let header = Header::new("test".into(), clock, &rig, rig.facts(None));
    let (calls, mut feed) = (Calls::default(), RecordFeed::default());
    let subscription = feed.subscribe();
    let setup = Setup {
        header: header.clone(),
        rig,
        devices: StageAndPorts {
            stage: Box::new(BrokenStage { panics_in, calls: calls.clone() }),
            io: Box::new(WatchedIo(Levels::default(), calls.clone())),
        },
        clock: Clock::start(clock),
        settings: Settings { ends_when_idle: true, ..Settings::default() },
        feed,
        observer: None,
        first_events: vec![
            Event::Open { lang: Lang::GScript, project: Project::default() },
            Event::Run(ScriptJob::typed(0, script, None).into()),
        ],
    };
    let (handle, inbox) = Handle::new();
    waiting.into_iter().for_each(|control| handle.send(control));
    let end = EngineThread::start(setup, handle, inbox).unwrap().wait().unwrap().end;

    let batches = std::iter::from_fn(|| subscription.receive(Duration::MAX)).flatten();
    let records: Vec<Record> = batches.flat_map(|batch| batch.to_vec()).collect();
    verify(&header, records[1..].iter().cloned().map(Ok)).unwrap();
    (end, records, calls.lock().clone())
}

const SCRIPT: &str =
    "SETERRORMODE setvar\nSETVAC vacuum 1\nSETVAC pump 1\nMOVETO {1,0,0}\nSETVAC vacuum 0";

#[test]
fn a_device_fault_stops_everything_and_no_error_mode_hides_it() {
    let (end, records, calls) = session(SCRIPT, &[], Vec::new());
    assert_eq!(end.cause, StopCause::DeviceFault);
    assert_eq!(calls, ["outputs 01", "outputs 11", "start", "halt", "outputs 01"]);
    let notice = |record: &Record| match &record.data {
        Body::Notice(notice) => Some(notice.text.clone()),
        _ => None,
    };
    let notices: Vec<_> = records.iter().filter_map(notice).collect();
    assert_eq!(
        notices,
        ["the state of the stage is unknown: unplugged", "device fault: unplugged"]
    );
}

#[test]
fn a_panic_takes_the_same_way_out() {
    let (end, _, calls) = session(SCRIPT, &["start"], Vec::new());
    assert_eq!(end.cause, StopCause::Panic);
    assert_eq!(calls, ["outputs 01", "outputs 11", "halt", "outputs 01"]);
}

#[test]
fn a_driver_that_panics_again_in_the_stop_does_not_keep_the_pump_on() {
    let (end, _, calls) = session(SCRIPT, &["start", "halt"], Vec::new());
    assert_eq!(end.cause, StopCause::Panic);
    assert_eq!(calls, ["outputs 01", "outputs 11", "outputs 01"]);
}

#[test]
fn a_stop_overtakes_a_script_that_has_yet_to_run() {
    let (_, records, calls) = session(SCRIPT, &[], vec![Control::Quit(StopCause::Operator)]);
    assert_eq!(calls, ["halt", "outputs 00"]);
    assert_eq!(records.last().unwrap().step, 0);
}

#[test]
fn after_a_panic_an_instrument_is_still_given_the_time_to_obey() {
    let (listener, obeyed) = (TcpListener::bind("127.0.0.1:0").unwrap(), Calls::default());
    let text = format!(
        "[stage]\n[io]\n[bus.4]\ndriver = 'tcp'\naddress = '{}'\ntimeout_ms = 9000\n\
         slots.1 = {{ write = 'OUTP {{}}', ack = 'OK', stop = '0' }}",
        listener.local_addr().unwrap()
    );
    let heard = obeyed.clone();
    std::thread::spawn(move || {
        let (stream, _) = listener.accept().unwrap();
        for line in BufReader::new(&stream).lines().map_while(Result::ok) {
            std::thread::sleep(Duration::from_millis(200));
            heard.lock().push(line);
            _ = (&stream).write_all(b"OK\n");
        }
    });
    let rig = crate::rig::file::parse(Source::new("rig.toml", &text), false).unwrap();
    let (end, ..) = session_on(rig, ClockKind::Real, "MOVETO {1,0,0}", &["start"], Vec::new());
    assert_eq!((end.cause, obeyed.lock().clone()), (StopCause::Panic, vec!["OUTP 0".to_owned()]));
}
