//! The dashboard on its own, for `:dash` and for replay.

use std::io::{self, Write};
use std::time::Duration;

use crossterm::event::{self, Event, KeyCode, KeyEvent, KeyModifiers};
use crossterm::terminal::{EnterAlternateScreen, LeaveAlternateScreen};
use crossterm::{cursor, execute};
use ratatui::buffer::Buffer;
use ratatui::layout::Position;

use super::painter::{Painter, usable_size};
use crate::dashboard::{self, Scene, View, ViewKey};
use crate::engine::Control;
use crate::live::SessionHandle;
use crate::terminal::Change;

pub(super) const FRAME_INTERVAL: Duration = Duration::from_millis(40);

/// The terminal's alternate screen in raw mode. Dropping this restores the terminal.
pub(super) struct FullScreen {
    painter: Painter,
    _terminal: [Change; 2],
}

impl FullScreen {
    pub fn enter() -> io::Result<Self> {
        let raw = Change::raw_mode()?;
        let alternate =
            Change::new(|| _ = execute!(io::stdout(), LeaveAlternateScreen, cursor::Show));
        execute!(io::stdout(), EnterAlternateScreen)?;
        Ok(Self { painter: Painter::new(), _terminal: [alternate, raw] })
    }

    /// Gives the bytes that show `scene`. The caller writes them once it has released its locks.
    pub fn paint(&mut self, scene: &Scene) -> io::Result<Vec<u8>> {
        self.paint_with(|buffer| {
            dashboard::draw(scene, buffer.area, buffer);
            None
        })
    }

    pub fn paint_with(
        &mut self,
        draw: impl FnOnce(&mut Buffer) -> Option<Position>,
    ) -> io::Result<Vec<u8>> {
        let (columns, rows) = crossterm::terminal::size()?;
        self.painter.paint(usable_size(columns, rows), draw)
    }

    pub fn write(&self, bytes: &[u8]) -> io::Result<()> {
        let mut screen = io::stdout().lock();
        screen.write_all(bytes).and_then(|()| screen.flush())
    }
}

/// Waits up to `timeout` for a key to be pressed. Releases do not count.
pub(super) fn next_key(timeout: Duration) -> io::Result<Option<KeyEvent>> {
    let event = event::poll(timeout)?.then(event::read).transpose()?;
    Ok(event.as_ref().and_then(Event::as_key_event).filter(|key| !key.is_release()))
}

pub(super) fn is_ctrl(key: KeyEvent, letter: char) -> bool {
    key.code == KeyCode::Char(letter) && key.modifiers.contains(KeyModifiers::CONTROL)
}

pub(super) fn view_key(key: KeyCode) -> Option<ViewKey> {
    match key {
        KeyCode::F(2) => Some(ViewKey::Zoom),
        KeyCode::PageUp => Some(ViewKey::PageUp),
        KeyCode::PageDown => Some(ViewKey::PageDown),
        _ => None,
    }
}

/// Shows the live session until the user leaves, or a new question needs the prompt.
/// `interrupt` is what Ctrl-C sends.
pub(super) fn watch(session: &SessionHandle, interrupt: fn() -> Control) -> io::Result<()> {
    const KEYS: &[(&str, &str)] =
        &[("q", "back to the prompt"), ("^C", "stop"), ("F2", "zoom"), ("PgUp PgDn", "scroll")];
    let mut screen = FullScreen::enter()?;
    let mut view = View::default();
    let asked_before = session.monitor.snapshot().questions.clone();
    loop {
        let (snapshot, recording_status) =
            (session.monitor.snapshot(), session.monitor.recording_status().clone());
        if session.engine.has_ended()
            || snapshot.questions.iter().any(|asked| !asked_before.contains(asked))
        {
            return Ok(());
        }
        let frame = screen.paint(&Scene {
            snapshot: &snapshot,
            now: session.monitor.now(&snapshot),
            recording_status: &recording_status,
            keys: KEYS,
            view,
        })?;
        drop(snapshot);
        screen.write(&frame)?;
        let Some(key) = next_key(FRAME_INTERVAL)? else { continue };
        match (key.code, view_key(key.code)) {
            _ if is_ctrl(key, 'c') => session.engine.send(interrupt()),
            (KeyCode::Char('q') | KeyCode::Esc | KeyCode::Enter, _) => return Ok(()),
            (_, Some(key)) => view.press(key, &session.monitor.snapshot()),
            _ => {}
        }
    }
}
