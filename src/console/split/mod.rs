//! The prompt and the dashboard on one screen. Unix only, because it needs a pseudo-terminal.
//!
//! reedline wants a whole terminal to itself, so it gets one: the standard streams are pointed at
//! an inner pty, whose screen is emulated and drawn as a pane under the dashboard.
//!
//! ```text
//! keyboard ─▶ keys ─▶ inner pty ─▶ reedline ─▶ inner pty ─▶ pane ─▶ screen ─▶ terminal
//!              └─▶ Ctrl-C to the engine, F2 and paging to the view       ▲
//!                                                          snapshot ─────┘
//! ```

mod keys;
mod pane;
mod streams;

use std::fs::File;
use std::io::{self, Read, Write};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use ratatui::layout::{Constraint, Layout, Size};

use super::key_relay;
use super::painter::Painter;
use crate::dashboard::{self, HEADER_ROWS, LEAST_BODY_ROWS, Scene, View, ViewKey};
use crate::engine::Control;
use crate::format::StopCause;
use crate::live::SessionHandle;
use crate::terminal::Change;
use crate::threads::spawn;
use pane::Pane;
use streams::Streams;

const FRAME_INTERVAL: Duration = Duration::from_millis(33);
/// How often to draw when no record has come, for the clock and the fading marks.
const IDLE_INTERVAL: Duration = Duration::from_millis(250);
/// reedline erases and redraws in several writes. Waiting this long shows them as one.
const SETTLING_TIME: Duration = Duration::from_millis(2);

const KEYS: &[(&str, &str)] = &[
    ("^C", "stop"),
    ("^D", "quit"),
    ("Tab", "complete"),
    ("^R", "history"),
    ("F2", "zoom"),
    ("PgUp PgDn", "scroll"),
    (":help", ""),
];

/// What the threads of the screen share.
struct Screen {
    session: SessionHandle,
    streams: Streams,
    pane: Mutex<Pane>,
    view: Mutex<View>,
    /// Bytes for reedline to read.
    typed: Sender<Vec<u8>>,
    redraw: SyncSender<()>,
}

/// Takes over the terminal, until the result is dropped.
pub fn start(session: &SessionHandle) -> io::Result<Change> {
    let painter = Painter::new();
    let (streams, change) = Streams::divert(pane_size)?;
    let (typed, keys_to_write) = mpsc::channel();
    let (redraw, redraws) = mpsc::sync_channel(1);
    let pane = Mutex::new(Pane::new(pane_size(streams.size()?)));
    let screen = Arc::new(Screen {
        session: session.clone(),
        streams,
        pane,
        view: Mutex::default(),
        typed,
        redraw,
    });

    screen.spawn("keys", keys::route)?;
    screen.spawn("key writer", move |screen| {
        key_relay::write_keys(&keys_to_write, &screen.streams.pty, &screen.streams.pty_slave)
    })?;
    screen.spawn("pane", Screen::emulate)?;
    screen.spawn("screen", move |screen| screen.draw(painter, &redraws))?;
    Ok(change)
}

/// Tells the pane that a line has been entered, so that it makes room for the response alone.
pub fn mark_new_exchange() -> io::Result<()> {
    io::stderr().write_all(pane::MARK.as_bytes())
}

/// The most that the pane can grow to. On a very short terminal it has the whole screen.
fn pane_size(terminal: Size) -> Size {
    let beside_dashboard =
        terminal.height.checked_sub(HEADER_ROWS + LEAST_BODY_ROWS + 1).filter(|&rows| rows >= 3);
    Size::new(terminal.width.max(2), beside_dashboard.unwrap_or(terminal.height).max(2))
}

impl Screen {
    /// Runs `work` on a thread, and ends the session when it returns. That only happens once the
    /// terminal has gone, and then nobody is watching the rig.
    fn spawn(
        self: &Arc<Self>,
        name: &str,
        work: impl FnOnce(&Self) -> io::Result<()> + Send + 'static,
    ) -> io::Result<()> {
        let screen = self.clone();
        spawn(name, move || {
            _ = work(&screen);
            screen.session.engine.send(Control::Quit(StopCause::Signal));
        })
        .map(drop)
    }

    fn request_redraw(&self) {
        _ = self.redraw.try_send(());
    }

    fn press(&self, key: ViewKey) {
        if key == ViewKey::Zoom || !self.pane.lock().page(key == ViewKey::PageUp) {
            let snapshot = self.session.monitor.snapshot();
            self.view.lock().press(key, &snapshot);
        }
        self.request_redraw();
    }

    /// Feeds reedline's output to the pane.
    fn emulate(&self) -> io::Result<()> {
        let (mut output, mut bytes): (&File, _) = (&self.streams.pty, [0; 8192]);
        while let length @ 1.. = output.read(&mut bytes)? {
            let replies = self.pane.lock().feed(&bytes[..length]);
            if !replies.is_empty() {
                _ = self.typed.send(replies);
            }
            self.request_redraw();
        }
        Ok(())
    }

    fn draw(&self, mut painter: Painter, redraws: &Receiver<()>) -> io::Result<()> {
        let mut size = self.streams.size()?;
        let (mut drawn_seq, mut drawn_at) = (None, Instant::now());
        loop {
            let requested = redraws.recv_timeout(FRAME_INTERVAL).is_ok();
            if requested {
                std::thread::sleep(SETTLING_TIME);
            }
            let resized = std::mem::replace(&mut size, self.streams.size()?) != size;
            if resized {
                self.pane.lock().resize(pane_size(size));
                self.streams.resize_pty(pane_size(size))?;
            }
            let seq = Some(self.session.monitor.snapshot().seq);
            if requested || resized || seq != drawn_seq || drawn_at.elapsed() >= IDLE_INTERVAL {
                (drawn_seq, drawn_at) = (seq, Instant::now());
                if self.streams.reclaim()? {
                    painter.forget_screen();
                }
                let frame = self.frame(&mut painter, size)?;
                self.streams.show(&frame)?;
            }
        }
    }

    fn frame(&self, painter: &mut Painter, size: Size) -> io::Result<Vec<u8>> {
        painter.paint(size, |buffer| {
            let (snapshot, recording_status) =
                (self.session.monitor.snapshot(), self.session.monitor.recording_status().clone());
            let (view, pane) = (*self.view.lock(), self.pane.lock());
            if pane_size(size).height >= size.height {
                return pane.draw(buffer.area, buffer);
            }
            let rows = pane.rows_wanted((size.height / 6).max(4));
            let [above, below] =
                Layout::vertical([Constraint::Fill(1), Constraint::Length(rows + 1)])
                    .areas(buffer.area);
            let now = self.session.monitor.now(&snapshot);
            dashboard::draw(
                &Scene {
                    snapshot: &snapshot,
                    now,
                    recording_status: &recording_status,
                    keys: KEYS,
                    view,
                },
                above,
                buffer,
            );
            pane.draw_framed(below, buffer)
        })
    }
}
