//! What each kind of device sees when rigsh is killed, frozen or sent a signal.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::process::Child;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use rustix::process::{Pid, Signal, kill_process};

use super::stage::{a3200_lab, grbl_lab};
use super::{Emulated, Lines, PUMP_TASK, a3200_mock, each_driver, scripted_device, start_run};
use crate::lab::{Lab, Ran};
use crate::screen::{CTRL_D, Screen, eventually};

const WAYS_OUT: [Signal; 4] = [Signal::KILL, Signal::STOP, Signal::TSTP, Signal::USR1];
const BY_GUARD: &str = "rigsh was frozen and could not keep time, so the guard process has stopped";

fn send(child: &Child, signal: Signal) {
    kill_process(Pid::from_child(child), signal).expect("it is ours");
}

fn start(lab: &Lab, file: &str, script: &str) -> Child {
    lab.write(file, script).command(&format!("run {file}")).spawn().expect("rigsh starts")
}

/// The guard of the rigsh with this process id. Finding it needs Linux's `/proc`.
fn guard_of(rigsh: u32) -> Option<Pid> {
    std::fs::read_dir("/proc").ok()?.flatten().find_map(|process| {
        let stat = std::fs::read_to_string(process.path().join("stat")).ok()?;
        let (pid, rest) = stat.split_once(" (rig-guard) ")?;
        let is_ours = !rest.starts_with('Z') && rest.split(' ').nth(1)? == rigsh.to_string();
        Pid::from_raw(pid.parse().ok()?).filter(|_| is_ours)
    })
}

#[track_caller]
fn await_guard(rigsh: u32) -> Option<Pid> {
    let mut guard = None;
    let is_found = || {
        guard = guard_of(rigsh);
        guard.is_some() || !cfg!(target_os = "linux")
    };
    eventually(is_found, || "there is no guard".into());
    guard
}

#[track_caller]
fn await_exit(guard: Option<Pid>) {
    let Some(guard) = guard else { return };
    let stat = || std::fs::read_to_string(format!("/proc/{guard}/stat")).unwrap_or_default();
    eventually(
        || stat().is_empty() || stat().contains(") Z "),
        || "the guard is still there".into(),
    );
}

/// Sends `signal`. `is_safe` checks the device before rigsh can wake, and again after its end.
fn ends_safely(lab: &Lab, child: Child, signal: Signal, is_safe: impl Fn()) {
    let guard = await_guard(child.id());
    send(&child, signal);
    is_safe();
    await_exit(guard);
    if signal == Signal::STOP {
        send(&child, Signal::CONT);
    }
    let output = child.wait_with_output().expect("it is ours");
    is_safe();
    if signal == Signal::KILL {
        return;
    }
    let ran = Ran::from(output);
    match signal {
        Signal::STOP => ran.exits(3).says(BY_GUARD),
        Signal::TSTP => ran.exits(130).says("Ctrl-Z has stopped the rig"),
        _ => ran.exits(130),
    };
    // The guard's answers were not taken for a second fault.
    assert!(ran.err.matches("error:").count() <= 1, "{}", ran.err);
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn a_pump_goes_off_and_the_vacuum_holds_on_an_ecu_and_on_firmata() {
    for signal in WAYS_OUT {
        each_driver(|lab, driver| {
            let device = Emulated::start(lab, driver);
            lab.write(
                "rig.toml",
                lab.read("rig.toml") + "\noutputs.13.name = 'pump'\noutputs.13.stop = 'low'",
            );
            // On Firmata, one message sets both of these pins.
            let child = start(lab, "a.gscript", "SETVAC head 1\nSETVAC pump 1\nWAIT 600000");
            device.changes(&["out 9 1", "out 13 1"]);
            let is_safe = || device.changes(&["out 9 1", "out 13 1", "out 13 0"]);
            ends_safely(lab, child, signal, is_safe);
        });
    }
}

#[test]
fn the_callbacks_and_timers_of_an_ecu_are_cleared() {
    for signal in [Signal::KILL, Signal::STOP] {
        let lab = Lab::new();
        let mut device = Emulated::start(&lab, "ecu");
        lab.write("rig.toml", "[io]\ndriver = 'ecu'\nport = 'port'");
        let timer = "\nportout[4] = 1\nwhile 1 == 1 do every 1\nportout[4] = 1\nend;";
        let (child, _output) = start_run(&lab, &[PUMP_TASK, timer].concat());
        device.changes(&["out 4 1"]);
        ends_safely(&lab, child, signal, || device.changes(&["out 4 1", "out 4 0"]));
        device.set(2, 1);
        // The port is free again, and the edge has come before this pulse.
        lab.write("b.sc", "portout[5] = 1;").rigsh("run b.sc --for 100ms").succeeds();
        device.changes(&["out 4 1", "out 4 0", "out 5 1", "out 5 0"]);
    }
}

const LONG_MOVE: &str = "HOME\nSETVAC head 1\nSETVAC lamp 1\nMOVEREL {400,0,0} 1";

/// Waits until the recording shows that a Grbl has been sent `line`.
fn await_sent(lab: &Lab, line: &str) {
    let is_sent = || {
        let path = std::fs::read_to_string(lab.path("state/rigsh/last-session")).ok()?;
        Some(String::from_utf8_lossy(&std::fs::read(path).ok()?).contains(line))
    };
    eventually(|| is_sent() == Some(true), || format!("{line} was never sent"));
}

#[test]
fn a_grbl_ends_its_jog_and_then_sets_its_outputs() {
    for signal in WAYS_OUT {
        let (lab, device) = grbl_lab();
        let child = start(&lab, "a.gscript", LONG_MOVE);
        await_sent(&lab, "$J=");
        // The emulator refuses G-code during a jog, so this also shows that the jog has ended.
        ends_safely(&lab, child, signal, || device.changes(&["out 1 1", "out 4 1", "out 4 0"]));
    }
}

/// A Grbl that never finishes homing, and that goes on braking for five reports after a cancel.
/// If it `falls_silent`, it obeys but says nothing from its first jog on. Returns what it has done.
fn slow_grbl(lab: &Lab, falls_silent: bool) -> Arc<Mutex<Vec<String>>> {
    let done = Arc::<Mutex<Vec<String>>>::default();
    let (log, mut line, mut state, mut braking) = (done.clone(), String::new(), "Idle", None);
    scripted_device(lab, move |bytes| {
        let mut answer = String::new();
        for &byte in bytes {
            match byte {
                0x18 => {
                    (state, line) = ("Alarm", String::new());
                    log.lock().push("reset".into());
                    answer += "ALARM:6\nGrbl 1.1h\n";
                }
                _ if state == "Home" => {}
                0x85 if state == "Jog" => _ = braking.get_or_insert(5),
                b'?' => {
                    braking = braking.map(|reports: i32| reports - 1);
                    state = if braking.take_if(|reports| *reports == 0).is_some() {
                        "Idle"
                    } else {
                        state
                    };
                    answer += &format!("<{state}|MPos:0,0,0>\n");
                }
                b'\n' if state != "Idle" => {
                    line.clear();
                    answer += "error:9\n";
                }
                b'\n' => {
                    state = match line.get(..2) {
                        Some("$H") => "Home",
                        Some("$J") => "Jog",
                        _ => state,
                    };
                    log.lock().push(line.drain(..).take(2).collect());
                    answer += if state == "Home" { "" } else { "ok\n" };
                }
                b' '..=b'}' => line.push(byte.into()),
                _ => {}
            }
        }
        let is_silent = falls_silent && log.lock().contains(&"$J".into());
        if is_silent { Vec::new() } else { answer.into_bytes() }
    });
    let rig = "[stage]\ndriver = 'grbl'\nport = 'port'\nboot_wait_ms = 0\nhome_first = false\n\
        limits = { x = [0, 500], y = [0, 50], z = [0, 50] }\n\
        [io]\ndriver = 'stage'\noutputs.1 = { signal = 'flood', name = 'lamp', stop = 'low' }";
    lab.write("rig.toml", rig);
    done
}

#[test]
fn a_grbl_is_reset_only_while_it_homes_and_its_outputs_wait_for_the_braking() {
    for (motion, begun, last) in [("HOME", "$H", "reset"), ("MOVEREL {400,0,0} 0.001", "$J", "M9")]
    {
        let lab = Lab::with_config("");
        let done = slow_grbl(&lab, false);
        let mut child = start(&lab, "a.gscript", &format!("SETVAC lamp 1\n{motion}"));
        let ends_with = |line: &str| {
            let is_last = || done.lock().last().is_some_and(|last| last == line);
            eventually(is_last, || format!("it has done {:?}", done.lock()));
        };
        ends_with(begun);
        let guard = await_guard(child.id());
        send(&child, Signal::KILL);
        child.wait().unwrap();
        await_exit(guard);
        ends_with(last);
        assert_eq!(done.lock().contains(&"reset".into()), last == "reset");
    }
}

#[test]
fn the_guard_fires_at_the_end_if_the_stage_has_not_confirmed_its_stop() {
    let lab = Lab::with_config("");
    let done = slow_grbl(&lab, true);
    lab.write("a.gscript", "SETVAC lamp 1\nMOVEREL {400,0,0} 0.001");
    lab.rigsh("run a.gscript").exits(3).says("has not confirmed that it has stopped");
    // After the handshake, only the guard sends `@`.
    let has_fired = || {
        done.lock()
            .join(" ")
            .split_once("$J")
            .is_some_and(|(_, rest)| rest.contains('@') && rest.ends_with("M9"))
    };
    eventually(has_fired, || format!("it has done {:?}", done.lock()));
}

#[test]
fn an_a3200_is_aborted_and_sets_its_outputs() {
    for signal in WAYS_OUT {
        let (port, state) = a3200_mock::start();
        let lab = a3200_lab(port);
        lab.write("rig.toml", lab.read("rig.toml").replace("\"lamp\"", "\"lamp\", stop = \"low\""));
        let child = start(&lab, "a.gscript", LONG_MOVE);
        eventually(|| state.lock().is_moving, || "it never moved".into());
        let heard = |command: &str| state.lock().commands.contains(&command.into());
        ends_safely(&lab, child, signal, || {
            let is_stopped = || heard("$DO[1].X=0") && !state.lock().is_moving;
            eventually(is_stopped, || format!("it heard {:?}", state.lock().commands));
            assert!(!heard("$DO[0].X=0"));
        });
    }
}

#[test]
fn an_instrument_gets_its_stop_text() {
    for signal in WAYS_OUT {
        let (lab, listener) = (Lab::new(), TcpListener::bind("127.0.0.1:0").unwrap());
        let port = listener.local_addr().unwrap().port();
        let slot = "slots.1 = { write = 'OUTP {}', ack = 'OK', stop = '0' }\ntimeout_ms = 20000";
        let rig = format!("[bus.4]\ndriver = 'tcp'\naddress = '127.0.0.1:{port}'\n{slot}");
        let child = start(lab.write("rig.toml", rig), "a.wm", "IW 4 1 1\nSLEEP 600000");
        let heard = Lines(Arc::default());
        let filled = heard.clone();
        std::thread::spawn(move || {
            let (stream, _) = listener.accept().unwrap();
            for line in BufReader::new(&stream).lines().map_while(Result::ok) {
                filled.0.lock().push(line);
                _ = (&stream).write_all(b"OK\n");
            }
        });
        heard.get("OUTP 1");
        ends_safely(&lab, child, signal, || _ = heard.get("OUTP 0"));
    }
}

#[test]
fn a_device_that_has_never_answered_is_sent_nothing_by_the_guard() {
    each_driver(|lab, driver| {
        let received = scripted_device(lab, |_| Vec::new());
        let (mut child, _output) = start_run(lab, PUMP_TASK);
        eventually(|| !received.lock().is_empty(), || "it was never asked".into());
        let guard = await_guard(child.id());
        send(&child, Signal::KILL);
        child.wait().unwrap();
        await_exit(guard);
        assert!(received.lock().iter().all(|byte| b";\n\xf9".contains(byte)), "{driver}");
    });
}

#[test]
fn a_console_goes_on_after_a_freeze_with_a_new_guard() {
    let freeze_twice = |lab: &Lab, device: &Emulated, port: u8, pin: u8| {
        let mut screen = Screen::start(lab, "", &[]);
        let (on, off) = (format!("out {pin} 1"), format!("out {pin} 0"));
        let mut expected = Vec::new();
        screen.shows("LIVE  ready");
        for round in 1..=2 {
            screen.enter(&format!(":out {port} 1"));
            expected.push(on.as_str());
            device.changes(&expected);
            screen.signal(Signal::STOP);
            expected.push(&off);
            device.changes(&expected);
            screen.signal(Signal::CONT);
            screen.enter(&format!("PRINT round%d {round}")).shows(&format!("round{round}"));
        }
        screen.press(CTRL_D);
        screen.exits(0);
        device.changes(&expected);
        let notices = lab.records("/notices");
        let errors = notices.iter().filter(|(_, notice)| notice["level"] == "error");
        let is_freeze = errors.map(|(_, notice)| notice.to_string().contains(BY_GUARD));
        assert_eq!(is_freeze.collect::<Vec<_>>(), [true, true], "{notices:?}");
        lab.rigsh("replay last --verify").succeeds();
    };
    each_driver(|lab, driver| freeze_twice(lab, &Emulated::start(lab, driver), 9, 9));
    let (lab, device) = grbl_lab();
    freeze_twice(&lab, &device, 2, 4);
}

#[cfg(target_os = "linux")]
fn pump_lab() -> (Lab, Emulated) {
    let lab = Lab::new();
    let device = Emulated::start(&lab, "firmata");
    lab.write(
        "rig.toml",
        "[io]\ndriver = 'firmata'\nport = 'port'\ninputs.2.pin = 2\noutputs.9.pin = 9",
    );
    (lab, device)
}

/// The plain console does not show when the board has answered, and refuses a write until then.
#[cfg(target_os = "linux")]
fn switch_pump_on(screen: &Screen, device: &Emulated) {
    let is_on = || {
        screen.enter(":out 9 1");
        std::thread::sleep(Duration::from_millis(100));
        device.output.all().len() > 1
    };
    eventually(is_on, || screen.text());
    device.changes(&["out 9 1"]);
}

#[cfg(target_os = "linux")]
const PUMP_ON: &str = "callback portin[2] up\nend\nportout[9] = 1;";

#[test]
#[cfg(target_os = "linux")]
fn the_guard_holds_no_terminal_and_leaves_with_rigsh() {
    let (lab, device) = pump_lab();
    let mut screen = Screen::console(&lab, "--plain --lang statescript");
    switch_pump_on(&screen, &device);
    let guard = await_guard(screen.process_id()).unwrap();
    assert_eq!(rustix::process::getsid(Some(guard)), Ok(guard));
    let files = std::fs::read_dir(format!("/proc/{guard}/fd")).unwrap().flatten();
    let files = files.filter_map(|file| std::fs::read_link(file.path()).ok());
    let ptys: Vec<_> = files.filter(|file| file.to_string_lossy().starts_with("/dev/pt")).collect();
    assert!(ptys.iter().all(|pty| *pty == lab.path("port").read_link().unwrap()), "{ptys:?}");
    screen.press(CTRL_D);
    screen.exits(0);
    assert!(!std::fs::exists(format!("/proc/{guard}")).unwrap());
}

#[test]
#[cfg(target_os = "linux")]
fn a_guard_that_dies_is_replaced() {
    let (lab, device) = pump_lab();
    let mut child = start(&lab, "a.sc", PUMP_ON);
    let errors = Lines::of(child.stderr.take().unwrap());
    device.changes(&["out 9 1"]);
    kill_process(await_guard(child.id()).unwrap(), Signal::KILL).unwrap();
    errors.get("a new one was started");
    device.changes(&["out 9 1"]);
    ends_safely(&lab, child, Signal::KILL, || device.changes(&["out 9 1", "out 9 0"]));
}

#[test]
#[cfg(target_os = "linux")]
fn a_guard_that_keeps_dying_ends_the_run() {
    let (lab, device) = pump_lab();
    let mut child = start(&lab, "a.sc", PUMP_ON);
    device.changes(&["out 9 1"]);
    let has_ended = || {
        guard_of(child.id()).into_iter().for_each(|guard| _ = kill_process(guard, Signal::KILL));
        child.try_wait().unwrap().is_some()
    };
    eventually(has_ended, || "it goes on without a guard".into());
    Ran::from(child.wait_with_output().unwrap()).exits(3).says("keeps being ended");
    device.changes(&["out 9 1", "out 9 0"]);
}

#[test]
fn a_simulated_rig_does_not_catch_up_on_pulses_after_a_freeze() {
    let lab = Lab::new();
    let pulses = "disp('go')\nwhile 1 == 1 do every 20\nportout[1] = flip\nend;";
    let (child, output) = start_run(&lab, pulses);
    output.get(" go");
    send(&child, Signal::STOP);
    std::thread::sleep(Duration::from_secs(1));
    send(&child, Signal::CONT);
    Ran::from(child.wait_with_output().unwrap()).exits(3).says("rigsh was frozen");
    let fault_s = lab.records("/notices")[0].0;
    let late = lab.records("/ports").into_iter().filter(|(time_s, _)| *time_s > fault_s - 0.5);
    assert!(late.map(|(_, levels)| levels["outputs"].clone()).all(|outputs| outputs == 0));
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn a_freeze_that_delays_nothing_on_a_simulated_rig_is_no_fault() {
    let lab = Lab::new();
    let (child, output) = start_run(&lab, PUMP_TASK);
    output.get(" armed");
    send(&child, Signal::STOP);
    std::thread::sleep(Duration::from_millis(200));
    send(&child, Signal::CONT);
    crate::screen::interrupt(child).exits(130);
}

#[test]
fn each_signal_that_would_end_or_suspend_rigsh_takes_the_ordinary_stop() {
    use Signal as S;
    for signal in [S::USR2, S::ALARM, S::VTALARM, S::PROF, S::XCPU, S::ABORT, S::TTIN, S::TTOU] {
        let lab = Lab::new();
        let (child, output) = start_run(&lab, PUMP_TASK);
        output.get(" armed");
        send(&child, signal);
        let ran = Ran::from(child.wait_with_output().unwrap());
        let says_why = ran.exits(130).err.contains("runs in the background");
        assert_eq!(says_why, matches!(signal, S::TTIN | S::TTOU));
        assert_eq!(lab.records("/end")[0].1["cause"], "signal");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn ctrl_c_reaches_the_plain_console_while_its_terminal_takes_no_output() {
    use rustix::termios::{Action, tcflow};

    let (lab, device) = pump_lab();
    let mut screen = Screen::console(&lab, "--plain --lang statescript");
    switch_pump_on(&screen, &device);
    let path = format!("/proc/{}/fd/1", screen.process_id());
    let flags = rustix::fs::OFlags::RDWR | rustix::fs::OFlags::NOCTTY;
    let terminal = rustix::fs::open(path, flags, rustix::fs::Mode::empty()).unwrap();
    tcflow(&terminal, Action::OOff).unwrap();
    // The prompt is stuck once it tries to show this key.
    screen.press("x");
    std::thread::sleep(Duration::from_millis(300));
    screen.press(crate::screen::CTRL_C);
    device.changes(&["out 9 1", "out 9 0"]);
    tcflow(&terminal, Action::OOn).unwrap();
    screen.until("a new prompt", |text| text.contains("> x") && text.trim_end().ends_with('>'));
    screen.enter("disp('back');").shows(" back").press(CTRL_D);
    screen.exits(0);
}
