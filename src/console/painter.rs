//! Turns each frame into the bytes that update the terminal from the one before.
//!
//! ratatui's own `Terminal` asks the standard streams for the size and the cursor. Under the
//! dashboard those lead to the prompt's pane, so it would get the wrong answers.

use std::io;

use crossterm::terminal::{BeginSynchronizedUpdate, Clear, ClearType, EndSynchronizedUpdate};
use crossterm::{cursor, queue};
use ratatui::backend::{Backend, CrosstermBackend};
use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect, Size};

use crate::dashboard::style;
use crate::terminal;

/// Remembers the frame on the screen, so that only the differences are written.
pub(super) struct Painter {
    shown: Buffer,
    cursor: Option<Position>,
    colour: bool,
}

impl Painter {
    /// The standard error stream must still be the real terminal when this is called.
    pub fn new() -> Self {
        Self { shown: Buffer::default(), cursor: None, colour: terminal::wants_colour() }
    }

    /// Has the next frame drawn whole, because something else has written on the terminal.
    pub fn forget_screen(&mut self) {
        self.shown = Buffer::default();
    }

    /// Gives the bytes that show the next frame. `draw` fills it, and gives the cursor's position
    /// if that is visible.
    pub fn paint(
        &mut self,
        size: Size,
        draw: impl FnOnce(&mut Buffer) -> Option<Position>,
    ) -> io::Result<Vec<u8>> {
        let mut frame = Buffer::empty(Rect::from((Position::ORIGIN, size)));
        let cursor = draw(&mut frame);
        if !self.colour {
            style::remove_colour(&mut frame);
        }
        let mut bytes = Vec::new();
        if frame == self.shown && cursor == self.cursor {
            return Ok(bytes);
        }
        queue!(bytes, BeginSynchronizedUpdate, cursor::Hide)?;
        if frame.area != self.shown.area {
            queue!(bytes, Clear(ClearType::All))?;
            self.shown = Buffer::empty(frame.area);
        }
        CrosstermBackend::new(&mut bytes).draw(self.shown.diff(&frame).into_iter())?;
        if let Some(Position { x, y }) = cursor {
            queue!(bytes, cursor::MoveTo(x, y), cursor::Show)?;
        }
        queue!(bytes, EndSynchronizedUpdate)?;
        (self.shown, self.cursor) = (frame, cursor);
        Ok(bytes)
    }
}

/// The size to draw for. A serial console reports none at all.
pub(super) fn usable_size(columns: u16, rows: u16) -> Size {
    if columns == 0 || rows == 0 {
        Size::new(80, 24)
    } else {
        Size::new(columns.min(1000), rows.min(500))
    }
}
