//! Plays a recording on the dashboard. It only reads records: nothing is run, opened or written.

use std::io;
use std::iter::Peekable;
use std::path::Path;
use std::time::{Duration, Instant};

use crossterm::event::KeyCode;
use rigsh_hw::RigTime;

use super::full_screen::{FRAME_INTERVAL, FullScreen, is_ctrl, next_key, view_key};
use crate::dashboard::{Medium, Scene, View};
use crate::session::{self, Recording, Snapshot};

const SPEEDS: [f64; 9] = [0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 50.0, 250.0];
const NORMAL_SPEED: usize = 3;
const SKIP: Duration = Duration::from_secs(5);

const KEYS: &[(&str, &str)] = &[
    ("q", "quit"),
    ("Space", "pause"),
    ("← →", "5 s"),
    ("n", "next"),
    ("+ -", "speed"),
    ("Home End", "jump"),
    ("F2", "zoom"),
    ("PgUp PgDn", "scroll"),
];

/// A recording, read up to some time.
struct Tape {
    records: Peekable<Recording>,
    snapshot: Snapshot,
    now: RigTime,
    /// Why the records ended early, if they did.
    damage: Option<String>,
}

impl Tape {
    fn open(path: &Path) -> io::Result<Self> {
        let recording = Recording::open(path).map_err(io::Error::other)?;
        Ok(Self {
            snapshot: Snapshot::new(recording.header.clone()),
            records: recording.peekable(),
            now: RigTime::ZERO,
            damage: None,
        })
    }

    fn next_time(&mut self) -> Option<RigTime> {
        if let Some(Err(damage)) = self.records.next_if(Result::is_err) {
            self.damage = Some(damage);
        }
        Some(self.records.peek()?.as_ref().ok()?.time)
    }

    fn advance_to(&mut self, time: RigTime) {
        while self.next_time().is_some_and(|next| next <= time)
            && let Some(Ok(record)) = self.records.next()
        {
            self.snapshot.apply(&record);
        }
        self.now = if self.next_time().is_some() { time } else { self.snapshot.time };
    }

    fn advance_to_next_log_line(&mut self) {
        let logged = self.snapshot.lines_logged;
        while self.snapshot.lines_logged == logged
            && let Some(next) = self.next_time()
        {
            self.advance_to(next);
        }
    }
}

/// Gives what was wrong with the file, if playing reached a damaged part.
pub fn play(path: &Path) -> io::Result<Option<String>> {
    let (mut tape, length) = (Tape::open(path)?, session::duration(path));
    let mut screen = FullScreen::enter()?;
    let (mut view, mut speed, mut playing) = (View::default(), NORMAL_SPEED, true);
    let mut last_frame = Instant::now();
    loop {
        let passed = std::mem::replace(&mut last_frame, Instant::now()).elapsed();
        tape.advance_to(tape.now + passed.mul_f64(if playing { SPEEDS[speed] } else { 0.0 }));
        let medium = Medium::Replay {
            speed: SPEEDS[speed],
            playing: playing && tape.next_time().is_some(),
            length,
        };
        let frame = screen.paint(&Scene {
            snapshot: &tape.snapshot,
            now: tape.now,
            medium: &medium,
            keys: KEYS,
            view,
        })?;
        screen.write(&frame)?;

        let Some(key) = next_key(FRAME_INTERVAL)? else { continue };
        match key.code {
            _ if is_ctrl(key, 'c') || is_ctrl(key, 'd') => return Ok(tape.damage),
            KeyCode::Char('q') | KeyCode::Esc => return Ok(tape.damage),
            KeyCode::Char(' ') => playing = !playing,
            KeyCode::Char('+' | '=') => speed = (speed + 1).min(SPEEDS.len() - 1),
            KeyCode::Char('-') => speed = speed.saturating_sub(1),
            KeyCode::Char('n') => tape.advance_to_next_log_line(),
            KeyCode::Right => tape.advance_to(tape.now + SKIP),
            KeyCode::End => tape.advance_to(tape.now + Duration::MAX),
            KeyCode::Left | KeyCode::Home => {
                let back = if key.code == KeyCode::Left { SKIP } else { Duration::MAX };
                let time = RigTime::ZERO + tape.now.elapsed().saturating_sub(back);
                tape = Tape::open(path)?;
                tape.advance_to(time);
                last_frame = Instant::now();
            }
            code => view_key(code).into_iter().for_each(|key| view.press(key, &tape.snapshot)),
        }
    }
}
