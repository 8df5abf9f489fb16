//! A stop does not wait behind earlier writes. The drivers are told the time, so nothing is timed.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use rigsh_hw::RigTime;
use rigsh_hw::io::ecu::Ecu;
use rigsh_hw::io::firmata::{Firmata, Pin, PinMap};
use rigsh_hw::io::{DigitalIo, IoEvent, Port, Ports};
use rigsh_hw::serial::{Address, LinkEvent, LinkState};

use super::{Emulated, firmata, interrupt, scripted_device};
use crate::lab::Lab;
use crate::screen::eventually;

/// A driver on a pty, with a clock that only the test moves.
struct Bench<Driver> {
    driver: Driver,
    now: RigTime,
    /// How many of Firmata's questions for the version have yet to be answered.
    open_questions: usize,
    /// The port is registered with it.
    _runtime: tokio::runtime::Runtime,
}

impl<Driver: DigitalIo> Bench<Driver> {
    fn connect(lab: &Lab, driver: impl FnOnce(Address) -> Driver) -> Self {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build();
        let runtime = runtime.expect("a runtime can be made");
        let mut driver = driver(Address::Path(lab.path("port").to_string_lossy().into_owned()));
        runtime.block_on(async { driver.connect(RigTime::ZERO) }).expect("the pty opens");
        let mut bench = Self { driver, now: RigTime::ZERO, open_questions: 0, _runtime: runtime };
        bench.settle();
        // The answer to the very first question is not reported as a round trip.
        bench.open_questions = 0;
        bench.pass(100);
        bench
    }

    /// Polls the driver until `condition` holds, and returns what was sent meanwhile.
    fn until(&mut self, condition: impl Fn(&Self) -> bool) -> Vec<u8> {
        let mut sent = Vec::new();
        let holds = || {
            // The Firmata driver reads only once at each moment.
            self.now = self.now + Duration::from_nanos(1);
            sent.extend(self.sent());
            condition(self)
        };
        eventually(holds, || "the device did not answer".into());
        sent
    }

    fn settle(&mut self) -> Vec<u8> {
        self.until(|bench| bench.driver.state() == LinkState::Up && bench.driver.is_settled())
    }

    /// What the driver has handed to the port since the last look, without Firmata's questions.
    fn sent(&mut self) -> Vec<u8> {
        let mut sent = Vec::new();
        while let Some(event) = self.driver.poll(self.now).expect("there is no fault") {
            match event {
                IoEvent::Link(LinkEvent::Sent(bytes)) if bytes == [0xF9] => {
                    self.open_questions += 1
                }
                IoEvent::Link(LinkEvent::Sent(bytes)) => sent.extend(bytes),
                IoEvent::Link(LinkEvent::RoundTrip(_)) => {
                    self.open_questions = self.open_questions.saturating_sub(1)
                }
                _ => {}
            }
        }
        sent
    }

    fn pass(&mut self, milliseconds: u32) -> Vec<u8> {
        let tick = |_| {
            self.now = self.now + Duration::from_millis(1);
            self.until(|bench| bench.open_questions == 0)
        };
        (0..milliseconds).flat_map(tick).collect()
    }

    fn set(&mut self, output: u8, high: bool) {
        let which = Ports::from(port(output));
        self.driver.write(self.now, which, if high { which } else { Ports(0) });
    }
}

fn port(number: u8) -> Port {
    Port::try_from(i64::from(number)).expect("it is a port")
}

fn board(lab: &Lab) -> Bench<Firmata> {
    scripted_device(lab, firmata::answer);
    connect_to_board(lab)
}

/// Outputs 1 to 3 are pins 2 to 4.
fn connect_to_board(lab: &Lab) -> Bench<Firmata> {
    let pin = |output| (port(output), Pin { number: output + 1, pull_up: false, inverted: false });
    let pins = PinMap { outputs: (1..=3).map(pin).collect(), ..PinMap::default() };
    Bench::connect(lab, |address| Firmata::new(address, 57_600, pins, Ports(0)))
}

const PULSE: [u8; 6] = [0x90, 4, 0, 0x90, 0, 0];

#[test]
fn a_burst_reaches_a_firmata_board_whole_and_no_faster_than_the_wire() {
    let lab = Lab::new();
    let mut bench = board(&lab);
    (0..200).for_each(|edge| bench.set(1, edge % 2 == 0));
    let early = bench.pass(50);
    assert!(early.len() <= 57 * 576 / 100, "{} bytes", early.len());
    assert!(!bench.driver.is_settled());
    assert_eq!([early, bench.pass(100)].concat(), PULSE.repeat(100));
}

#[test]
fn a_firmata_stop_drops_the_queue_and_holds_only_what_was_sent() {
    let lab = Lab::new();
    let mut bench = board(&lab);
    bench.set(2, true);
    (0..201).for_each(|edge| bench.set(1, edge % 2 == 0));
    bench.set(3, true);
    // At 57,600 baud these 33 bytes take 6 ms.
    assert_eq!(bench.sent().len(), 33);
    bench.driver.stop(bench.now, port(1).into(), Ports(0));
    assert_eq!(bench.pass(500), [0x90, 8, 0]);
    assert_eq!(bench.driver.levels().outputs, port(2).into());
}

#[test]
fn three_outputs_that_flip_every_millisecond_are_merged_and_keep_up() {
    let lab = Lab::new();
    let mut bench = board(&lab);
    let mut sent = Vec::new();
    for tick in 0..500 {
        (1..=3).for_each(|output| bench.set(output, tick % 2 == 0));
        sent.extend(bench.pass(1));
    }
    assert!(bench.driver.is_settled() && sent.len() <= 506 * 576 / 100, "{} bytes", sent.len());
    for pin in 2..=4 {
        let mut levels: Vec<u8> = sent.chunks(3).map(|message| message[1] >> pin & 1).collect();
        levels.dedup();
        assert_eq!(levels.iter().filter(|&&level| level == 1).count(), 250);
    }
}

#[test]
fn the_queue_takes_a_quarter_of_a_second_of_writes_and_no_more() {
    let lab = Lab::new();
    let mut bench = board(&lab);
    // The first four go straight to the wire.
    (0..440).for_each(|edge| bench.set(1, edge % 2 == 0));
    assert_eq!(bench.pass(300), PULSE.repeat(220));
    (0..441).for_each(|edge| bench.set(1, edge % 2 == 0));
    let fault = bench.driver.poll(bench.now).unwrap_err().to_string();
    assert!(fault.contains("about 1745 writes a second"), "{fault}");
}

#[test]
fn a_board_that_falls_behind_is_sent_no_more_until_it_answers() {
    let (lab, is_hung) = (Lab::new(), Arc::new(AtomicBool::new(false)));
    let seen = is_hung.clone();
    scripted_device(&lab, move |bytes| {
        if seen.load(Ordering::Relaxed) { Vec::new() } else { firmata::answer(bytes) }
    });
    let mut bench = connect_to_board(&lab);
    is_hung.store(true, Ordering::Relaxed);
    let mut sent = Vec::new();
    for edge in 0..400 {
        bench.now = bench.now + Duration::from_millis(1);
        bench.set(1, edge % 2 == 0);
        sent.extend(bench.sent());
    }
    assert_eq!(sent, PULSE.repeat(24));
}

#[test]
fn a_script_that_outruns_a_firmata_link_is_a_fault_and_its_outputs_end_low() {
    let lab = firmata::lab_with_pins("outputs.1.pin = 2");
    let received = scripted_device(&lab, firmata::answer);
    let flips = "portout[1] = flip\n".repeat(5);
    lab.write("a.sc", format!("int on = 1\nwhile on == 1 do every 1\n{flips}end;"));
    lab.rigsh("run a.sc").exits(3).says("faster than the link");
    eventually(|| received.lock().ends_with(&[0x90, 0, 0]), || "the stop was not sent".into());
    lab.rigsh("replay last --verify").succeeds();
}

fn ecu(lab: &Lab) -> (Bench<Ecu>, Emulated) {
    let device = Emulated::start(lab, "ecu");
    (Bench::connect(lab, |address| Ecu::new(address, 115_200)), device)
}

fn text(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes).expect("the link carries text")
}

#[test]
fn a_stop_ends_a_long_upload_between_two_lines_and_none_of_it_runs() {
    let lab = Lab::new();
    let (mut bench, device) = ecu(&lab);
    bench.set(7, true);
    bench.settle();
    bench.pass(10);
    let chunk = "portout[5] = 1\n".repeat(1000) + "portout[5] = 1;";
    bench.driver.upload(bench.now, 1, &chunk, &[]);
    assert_eq!(text(bench.sent()), "portout[5] = 1\n".repeat(5));
    bench.driver.stop(bench.now, Ports(0b101_0000), Ports(0));
    let expected = "abandoned by rigsh;\nclear queue;\nportout[7] = 0;\nportout[5] = 0;\n";
    assert_eq!(text(bench.settle()), expected);
    device.changes(&["out 7 1", "out 7 0"]);
}

#[test]
fn a_long_upload_that_is_not_stopped_arrives_whole() {
    let lab = Lab::new();
    let (mut bench, device) = ecu(&lab);
    let chunk = "portout[5] = 0\n".repeat(100) + "portout[6] = 1;\n";
    bench.driver.upload(bench.now, 1, &chunk, &[]);
    assert_eq!(text(bench.pass(200)), chunk);
    device.changes(&["out 6 1"]);
}

#[test]
fn a_pump_on_an_ecu_goes_off_before_many_callbacks_are_removed_and_again_after() {
    let lab = Lab::new();
    let (mut bench, _device) = ecu(&lab);
    for input in 1..=8 {
        let callback = format!("callback portin[{input}] up\nportout[9] = 1\nend;");
        bench.driver.upload(bench.now, 1, &callback, &[(port(input), true)]);
    }
    bench.set(7, true);
    bench.settle();
    bench.driver.stop(bench.now, Ports::ALL, Ports(0));
    let sent = text(bench.settle());
    assert!(sent.starts_with("portout[7] = 0;\nportout[9] = 0;\nclear queue;\n"), "{sent}");
    assert!(sent.contains("end;\nclear queue;\nportout[7] = 0;\nportout[9] = 0;\n"), "{sent}");
}

#[test]
fn lines_without_an_answer_go_to_an_instrument_no_faster_than_the_wire() {
    let lab = Lab::new();
    let slots = "slots.1 = { write = 'RATE {}', stop = '0' }";
    lab.write("rig.toml", format!("[bus.4]\ndriver = 'serial'\nport = 'port'\nbaud = 1\n{slots}"));
    let received = scripted_device(&lab, |_| Vec::new());
    // At this speed the first line keeps the wire busy for more than a minute.
    let child = lab.write("a.wm", "IW 4 5 1\n".repeat(50)).command("run a.wm").spawn().unwrap();
    let lines = || text(received.lock().clone()).lines().map(str::to_owned).collect::<Vec<_>>();
    eventually(|| !lines().is_empty(), || "nothing was sent".into());
    interrupt(child).exits(130);
    eventually(|| lines() == ["RATE 5", "RATE 0"], || format!("{:?}", lines()));
}
