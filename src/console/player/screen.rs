//! The player on a terminal: the dashboard, a timeline under it, and a line for commands.

use std::io;
use std::time::{Duration, Instant};

use crossterm::event::{KeyCode, KeyEvent};
use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Position};
use ratatui::text::Line;
use ratatui::widgets::Widget;
use rigsh_hw::RigTime;

use super::Player;
use crate::console::full_screen::{FRAME_INTERVAL, FullScreen, is_ctrl, next_key, view_key};
use crate::dashboard::{self, Scene, View, style};
use crate::session::{CancelCheck, Mark, RecordingStatus};
use crate::text::printable_row;

const SPEEDS: [f64; 10] = [0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 50.0, 250.0, 1000.0];
const SKIP: Duration = Duration::from_secs(5);

const KEYS: &[(&str, &str)] = &[
    ("q", "quit"),
    ("Space", "play"),
    ("← →", "5 s"),
    (", .", "step"),
    ("/", "search"),
    ("+ -", "speed"),
    (":help", ""),
    ("[ ]", "marks"),
    ("n N", "next line"),
    ("Home End", "jump"),
    ("F2", "zoom"),
    ("PgUp PgDn", "scroll"),
];

type Outcome = Result<String, String>;

/// The state of the player's user interface.
struct Controls {
    view: View,
    /// The line that is being typed, with its `:` or `/`.
    typed: Option<String>,
    last_typed: String,
    /// The result of the latest key or command.
    reply: Outcome,
}

/// Whether Esc or Ctrl-C has been pressed, to cancel a long search.
fn is_cancelled() -> bool {
    next_key(Duration::ZERO)
        .map_or(true, |key| key.is_some_and(|key| key.code == KeyCode::Esc || is_ctrl(key, 'c')))
}

impl Player {
    /// Plays on the whole screen until the user quits. `reply` is the first message shown.
    pub fn show(&mut self, reply: String) -> io::Result<()> {
        let mut screen = FullScreen::enter()?;
        let mut controls = Controls {
            view: View::default(),
            typed: None,
            last_typed: ":".into(),
            reply: Ok(reply),
        };
        let mut last_frame = Instant::now();
        loop {
            let passed = std::mem::replace(&mut last_frame, Instant::now()).elapsed();
            if self.is_playing
                && let Err(why) =
                    self.timeline.go_to_time(self.timeline.now() + passed.mul_f64(self.speed))
            {
                (controls.reply, self.is_playing) = (Err(why), false);
            }
            self.plotted.iter().for_each(|name| self.timeline.plot(name.clone()));
            let frame = screen.paint_with(|buffer| self.draw(&controls, buffer))?;
            screen.write(&frame)?;

            let Some(key) = next_key(FRAME_INTERVAL)? else { continue };
            let is_typing = controls.typed.is_some();
            let leaves = match controls.typed.as_deref() {
                Some(typed) => {
                    key.code == KeyCode::Enter && [":q", ":quit"].contains(&typed.trim())
                }
                None => is_ctrl(key, 'c') || key.code == KeyCode::Char('q'),
            };
            if leaves || is_ctrl(key, 'd') {
                return Ok(());
            }
            let reply = if is_typing {
                self.edit_command(key, &mut controls)
            } else {
                self.press(key, &mut controls)
            };
            (controls.reply, last_frame) = (reply, Instant::now());
        }
    }

    fn edit_command(&mut self, key: KeyEvent, controls: &mut Controls) -> Outcome {
        let mut typed = controls.typed.take().unwrap_or_default();
        match key.code {
            _ if is_ctrl(key, 'c') => typed.clear(),
            KeyCode::Esc => typed.clear(),
            KeyCode::Char(c) => typed.push(c),
            KeyCode::Backspace => _ = typed.pop(),
            KeyCode::Up => typed.clone_from(&controls.last_typed),
            KeyCode::Enter => {
                let line =
                    typed.strip_prefix('/').map_or(typed.clone(), |text| format!(":search {text}"));
                controls.last_typed = typed;
                return self.execute(&line, &mut is_cancelled);
            }
            _ => {}
        }
        controls.typed = Some(typed).filter(|typed| !typed.is_empty());
        Ok(String::new())
    }

    fn press(&mut self, key: KeyEvent, controls: &mut Controls) -> Outcome {
        let (now, here) = (self.timeline.now(), self.timeline.position().seq);
        let marks = self.timeline.marks();
        let seq = |mark: Option<&Mark>| mark.map(|mark| mark.seq).ok_or("there is no further mark");
        match key.code {
            KeyCode::Char(first @ (':' | '/')) => controls.typed = Some(first.into()),
            KeyCode::Char(' ') => self.is_playing = !self.is_playing,
            KeyCode::Char('+' | '=') => {
                self.speed =
                    SPEEDS.into_iter().find(|&speed| speed > self.speed).unwrap_or(self.speed)
            }
            KeyCode::Char('-') => {
                self.speed =
                    SPEEDS.into_iter().rfind(|&speed| speed < self.speed).unwrap_or(self.speed)
            }
            KeyCode::Char('.') => return self.execute(":step", &mut is_cancelled),
            KeyCode::Char(',') => return self.execute(":back", &mut is_cancelled),
            KeyCode::Char(letter @ ('n' | 'N')) => {
                return self.search(letter == 'N', &mut CancelCheck::new(&mut is_cancelled));
            }
            KeyCode::Char(bracket @ ('[' | ']')) => {
                let mark = if bracket == ']' {
                    marks.iter().find(|mark| mark.seq > here)
                } else {
                    marks.iter().rfind(|mark| mark.seq < here)
                };
                self.is_playing = false;
                self.timeline.go_to_record(seq(mark)?)?;
            }
            KeyCode::Right => self.timeline.go_to_time(now + SKIP)?,
            KeyCode::Left => {
                self.timeline.go_to_time(RigTime::ZERO + now.elapsed().saturating_sub(SKIP))?
            }
            KeyCode::End => self.timeline.go_to_time(now + Duration::MAX)?,
            KeyCode::Home => self.timeline.go_to_record(0)?,
            code => view_key(code)
                .into_iter()
                .for_each(|key| controls.view.press(key, self.timeline.snapshot())),
        }
        Ok(String::new())
    }

    fn draw(&self, controls: &Controls, buffer: &mut Buffer) -> Option<Position> {
        let (text, colour) = match (&controls.typed, &controls.reply) {
            (Some(typed), _) => (typed, style::ACCENT),
            (_, Ok(reply)) => (reply, style::STRONG),
            (_, Err(why)) => (why, style::BAD),
        };
        let lines: Vec<String> = text.lines().map(printable_row).collect();
        let rows: Vec<&str> =
            lines.iter().flat_map(|line| dashboard::wrap(line, buffer.area.width.into())).collect();
        let height =
            rows.len().clamp(1, usize::from(buffer.area.height.saturating_sub(4)).max(1)) as u16;
        let [above, bar, below] = Layout::vertical([
            Constraint::Fill(1),
            Constraint::Length(1),
            Constraint::Length(height),
        ])
        .areas(buffer.area);

        let (timeline, length) = (&self.timeline, self.timeline.end().time.elapsed());
        let recording_status = RecordingStatus::Replay {
            speed: self.speed,
            playing: self.is_playing && !timeline.is_at_end(),
            length: Some(length),
        };
        let scene = Scene {
            snapshot: timeline.snapshot(),
            now: timeline.now(),
            recording_status: &recording_status,
            keys: KEYS,
            view: controls.view,
        };
        dashboard::draw(&scene, above, buffer);
        dashboard::timeline::draw(timeline.marks(), timeline.now(), length, bar, buffer);
        rows.iter()
            .zip(below.rows())
            .for_each(|(row, area)| Line::styled(*row, colour).render(area, buffer));
        let width = rows.last().map_or(0, |row| Line::raw(*row).width()) as u16;
        controls.typed.as_ref().map(|_| Position::new(width, below.bottom().saturating_sub(1)))
    }
}
