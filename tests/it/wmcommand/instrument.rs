//! A bench supply, mocked on a pty and on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::Arc;

use parking_lot::Mutex;
use portable_pty::{MasterPty, PtySize};

use crate::lab::{Lab, Ran};
use crate::screen::eventually;

const SLOTS: &str = r#"
timeout_ms = 20000
slots.1 = { write = "VOLT {}", ack = "OK", poll = "VOLT?", reply = "V={} *" }
slots.2 = { write = "OUTP {}", ack = "OK", stop = "0" }
slots.3 = { poll = "NEVER?" }
"#;

#[derive(Clone, Default)]
struct Supply(Arc<Mutex<Vec<String>>>);

impl Supply {
    /// It goes up to 30 V, and echoes what it is sent.
    fn serve(&self, input: impl Read, mut output: impl Write) {
        let mut volts = 0.0_f64;
        for line in BufReader::new(input).lines().map_while(Result::ok) {
            let answer = match line.split_once(' ') {
                _ if line == "VOLT?" => format!("V={volts:.2} (cv)"),
                Some(("VOLT", asked)) => {
                    volts = asked.parse().unwrap_or(0.0_f64).min(30.0);
                    "OK".into()
                }
                None if line == "BYE?" => return,
                None if line == "RAW?" => "7".into(),
                Some(("OUTP", _)) => "OK".into(),
                _ => String::new(),
            };
            self.0.lock().push(line.clone());
            _ = write!(output, "{line}\r\n{answer}\r\n");
        }
    }

    #[track_caller]
    fn has_heard(&self, lines: &[&str]) {
        eventually(|| *self.0.lock() == lines, || format!("it heard {:?}", self.0.lock()));
    }

    /// The port lasts as long as the last of these.
    fn on_pty(slots: &str) -> (Self, Lab, impl Sized + use<>) {
        let pair = portable_pty::native_pty_system()
            .openpty(PtySize::default())
            .expect("a pty can be opened");
        let master: &dyn MasterPty = &*pair.master;
        let (input, output) = (
            master.try_clone_reader().expect("it can be read"),
            master.take_writer().expect("it can be written"),
        );
        let (supply, lab, port) =
            (Self::default(), Lab::new(), master.tty_name().expect("it has a name"));
        lab.write("rig.toml", format!("[bus.4]\ndriver = 'serial'\nport = {port:?}{slots}"));
        let served = supply.clone();
        std::thread::spawn(move || served.serve(input, output));
        (supply, lab, pair)
    }
}

fn run(lab: &Lab, script: &str) -> Ran {
    let ran = lab.write("a.wm", script).rigsh("run a.wm");
    lab.rigsh("replay last --verify").succeeds();
    ran
}

#[test]
fn a_serial_instrument_is_written_polled_and_switched_off() {
    let (supply, lab, _port) = Supply::on_pty(SLOTS);
    run(&lab, "IW 4 99 1;IW 4 1 2;IP 4 1 2 %volts;ECHO %volts").prints(&["30"]);
    supply.has_heard(&["VOLT 99", "VOLT?", "OUTP 1", "VOLT?", "OUTP 0"]);
}

#[test]
fn a_tcp_instrument_is_polled_unasked() {
    let (supply, lab) = (Supply::default(), Lab::new());
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let slots = "slots.1 = { poll = 'VOLT?', reply = 'V={} *', every_ms = 5 }\ntimeout_ms = 20000";
    lab.write(
        "rig.toml",
        format!("[bus.4]\ndriver = 'tcp'\naddress = '{}'\n{slots}", listener.local_addr().unwrap()),
    );
    let served = supply.clone();
    std::thread::spawn(move || listener.accept().map(|(stream, _)| served.serve(&stream, &stream)));
    let child = lab.write("a.wm", "SLEEP 100000").command("run a.wm").spawn().unwrap();
    eventually(|| supply.0.lock().len() > 3, || "it was not polled".into());
    crate::screen::interrupt(child).exits(130);
    let events = lab.records("/events");
    let reported: Vec<_> = events.iter().filter_map(|(_, event)| event["value"].as_str()).collect();
    assert_eq!(reported, ["0.00"]);
}

#[test]
fn a_text_cannot_break_out_of_its_line() {
    let (supply, lab, _port) = Supply::on_pty(SLOTS);
    run(&lab, "IW 4 '1;OUTP 1' 1").fails("could start another command");
    lab.write("text", "1\x1bOUTP 1");
    run(&lab, "READ text 0 $t;IW 4 $t 1").fails("control characters");
    run(&lab, "IW 4 1 9").fails("no slot 9");
    run(&lab, "IW 5 1 1").fails("not in the rig file");
    supply.has_heard(&["OUTP 0"; 4]);
}

#[test]
fn silence_is_a_device_fault_and_the_stop_text_is_still_sent() {
    let (supply, lab, _port) = Supply::on_pty(&SLOTS.replace("20000", "50"));
    run(&lab, "IP 4 3 3;ECHO no").exits(3).printed(&[]).says("bus device 4").says("`NEVER?`");
    supply.has_heard(&["NEVER?", "OUTP 0"]);
}

#[test]
fn a_rehearsal_opens_nothing_and_refuses_the_same() {
    let lab = Lab::new();
    lab.write("rig.toml", format!("[bus.4]\ndriver = 'serial'\nport = 'no-such-port'{SLOTS}"));
    lab.write("a.wm", "IW 4 5 1;IP 4 1 1 $v;ECHO $v;IP 4 3 3;IW 4 ';' 1");
    lab.rigsh("run a.wm --dry-run").printed(&["5"]).fails("another command").says("answers 0");
    lab.rigsh("run a.wm").exits(3).printed(&[]).says("no such port");
}

#[test]
fn the_echo_of_a_write_is_no_reply() {
    let (_, lab, _port) =
        Supply::on_pty("\ntimeout_ms = 20000\nslots.1 = { write = 'SET {}', poll = 'RAW?' }");
    run(&lab, "IW 4 5 1;IW 4 6 1;IP 4 1 1 $v;ECHO $v").prints(&["7"]);
    assert!(lab.records("/events").iter().all(|(_, event)| event["value"] != "SET 5"));
}

#[test]
fn an_instrument_that_hangs_up_is_called_again_to_be_switched_off() {
    let (supply, lab, listener) =
        (Supply::default(), Lab::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let address = listener.local_addr().unwrap();
    lab.write(
        "rig.toml",
        format!("[bus.4]\ndriver = 'tcp'\naddress = '{address}'{SLOTS}slots.4.poll = 'BYE?'"),
    );
    let served = supply.clone();
    std::thread::spawn(move || {
        listener.incoming().flatten().for_each(|stream| served.serve(&stream, &stream))
    });
    run(&lab, "IW 4 1 2;IP 4 4 4").exits(3);
    supply.has_heard(&["OUTP 1", "OUTP 0"]);
}
