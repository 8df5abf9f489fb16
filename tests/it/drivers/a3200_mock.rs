//! An A3200 on loopback. A move is answered when it is over, and one slower than 3 mm/s lasts
//! until it is aborted or is asked for again.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

#[derive(Default)]
pub struct State {
    pub commands: Vec<String>,
    /// The text that is sent in place of each status.
    pub spoilt_status: Option<&'static str>,
    /// How long each status takes.
    pub status_delay: Duration,
    /// Whether the next status is answered by closing its connection.
    pub hangs_up: bool,
    /// If given, HOME is answered at once, and goes on for this many statuses.
    pub homing_statuses: Option<u32>,
    homing_left: u32,
    pub has_homed_at_once: bool,
    positions: BTreeMap<char, f64>,
    is_homed: bool,
    pub is_moving: bool,
}

fn answer(state: &Mutex<State>, command: &str) -> String {
    let mut now = state.lock();
    let is_repeat = now.commands.iter().any(|earlier| earlier == command);
    now.commands.push(command.to_owned());
    let (verb, rest) = command.split_once(' ').unwrap_or((command, ""));
    let word = |word: &str| {
        (word.chars().next().expect("a letter"), word[1..].parse::<f64>().expect("a number"))
    };
    match verb {
        "~STATUS" => {
            let is_done = !now.is_moving && now.homing_left == 0;
            now.homing_left = now.homing_left.saturating_sub(1);
            let bits = i32::from(now.is_homed) | i32::from(is_done) << 22;
            let axes = ['X', 'Y', 'Z', 'U']
                .map(|axis| format!("{} {bits} 0", now.positions.get(&axis).unwrap_or(&0.0)));
            return now.spoilt_status.map_or(format!("%{}\n", axes.join(" ")), str::to_owned);
        }
        "HOME" => {
            now.has_homed_at_once |= now.homing_left > 0;
            (now.is_homed, now.homing_left) = (true, now.homing_statuses.unwrap_or(0));
        }
        "ABORT" => now.is_moving = false,
        "LINEAR"
            if rest.split(' ').map(word).any(|(letter, speed)| letter == 'F' && speed < 3.0)
                && !is_repeat =>
        {
            now.is_moving = true;
            drop(now);
            while state.lock().is_moving {
                std::thread::sleep(Duration::from_millis(2));
            }
        }
        "LINEAR" => now.positions.extend(rest.split(' ').map(word)),
        _ => {}
    }
    "%\n".into()
}

/// Starts the mock, and returns its TCP port and its state.
pub fn start() -> (u16, Arc<Mutex<State>>) {
    let listener = TcpListener::bind("127.0.0.1:0").expect("loopback is there");
    let (port, state) =
        (listener.local_addr().expect("it is bound").port(), Arc::<Mutex<State>>::default());
    let served = state.clone();
    std::thread::spawn(move || {
        for stream in listener.incoming().map_while(Result::ok) {
            let state = served.clone();
            std::thread::spawn(move || {
                for line in BufReader::new(&stream).lines().map_while(Result::ok) {
                    if line.starts_with("~STATUS") {
                        if std::mem::take(&mut state.lock().hangs_up) {
                            return;
                        }
                        let delay = state.lock().status_delay;
                        std::thread::sleep(delay);
                    }
                    _ = (&stream).write_all(answer(&state, &line).as_bytes());
                }
            });
        }
    });
    (port, state)
}
