//! The emulated terminal that reedline draws on.
//!
//! Only its last rows are shown: a few as a rule, and more while they hold the response to the
//! latest line, a menu or a long block. So help has room, and the dashboard gets it back.

use std::num::NonZeroU16;

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect, Size};
use ratatui::style::{Color, Modifier, Style};
use ratatui::text::Span;

use crate::dashboard::{self, style};

/// The editor writes this escape code to the pane just after a line has been entered.
pub(super) const MARK: &str = "\x1b]133;C\x07";

const SCROLLBACK_ROWS: usize = 2000;

/// The prompt's part of the screen.
pub(super) struct Pane {
    parser: vt100::Parser<Callbacks>,
}

/// Handles the escape codes that the emulator does not. Its rows count from the first that the pane
/// ever had.
#[derive(Default)]
struct Callbacks {
    /// The bytes to send back to reedline.
    replies: Vec<u8>,
    /// How many rows have left the scrollback.
    rows_forgotten: u64,
    /// The row on which the latest line was entered.
    marked_row: u64,
}

impl Callbacks {
    fn top_row(&self, screen: &vt100::Screen) -> u64 {
        self.rows_forgotten + screen.scrollback_len() as u64
    }

    fn cursor_row(&self, screen: &vt100::Screen) -> u64 {
        self.top_row(screen) + u64::from(screen.cursor_position().0)
    }
}

impl vt100::Callbacks for Callbacks {
    /// reedline asks where the cursor is, and draws nothing until it has been told.
    fn unhandled_csi(
        &mut self,
        screen: &mut vt100::Screen,
        first: Option<u8>,
        _: Option<u8>,
        parameters: &[&[u16]],
        action: char,
    ) {
        if (first, parameters, action) == (None, &[&[6][..]][..], 'n') {
            let (row, column) = screen.cursor_position();
            self.replies.extend(format!("\x1b[{};{}R", row + 1, column + 1).bytes());
        }
    }

    fn unhandled_osc(&mut self, screen: &mut vt100::Screen, parameters: &[&[u8]]) {
        if parameters == [&b"133"[..], b"C"] {
            self.marked_row = self.cursor_row(screen).saturating_sub(1);
        }
    }

    fn on_scroll(&mut self, _: vt100::capture::RowContents<'_>, _: bool) {
        self.rows_forgotten += 1;
    }
}

impl Pane {
    pub fn new(size: Size) -> Self {
        let [rows, columns] = [size.height, size.width]
            .map(|cells| NonZeroU16::new(cells).unwrap_or(NonZeroU16::MIN));
        Self {
            parser: vt100::Parser::new_with_callbacks(
                rows,
                columns,
                SCROLLBACK_ROWS,
                Callbacks::default(),
            ),
        }
    }

    /// Takes in output, and gives what a terminal would reply to it.
    pub fn feed(&mut self, bytes: &[u8]) -> Vec<u8> {
        self.parser.process(bytes);
        let (screen, callbacks) = self.parser.screen_and_callbacks_mut();
        // The cursor only gets above the mark when the screen is cleared.
        callbacks.marked_row = callbacks.marked_row.min(callbacks.cursor_row(screen));
        std::mem::take(&mut callbacks.replies)
    }

    /// reedline expects a terminal to wrap its lines anew, which the emulator does not. So the text
    /// up to the cursor is written to a fresh one, and reedline then redraws the rest.
    pub fn resize(&mut self, size: Size) {
        self.scroll_to_prompt();
        let rows_since_mark = self.rows_since_mark();
        self.parser.process(b"\x1b[J");
        let text = self.parser.screen().contents_formatted_basic();
        let (rows, cursor_row) =
            (self.parser.screen().size().0.get(), self.parser.screen().cursor_position().0);
        let text = text.rsplitn(usize::from(rows - cursor_row), '\n').last().unwrap_or_default();
        *self = Self::new(size);
        self.parser.process(text.replace('\n', "\r\n").as_bytes());
        self.parser.process(b"\x1b[m");
        let rows_used = self.top_row() + u64::from(self.rows_used());
        self.parser.callbacks_mut().marked_row = rows_used.saturating_sub(rows_since_mark);
    }

    fn top_row(&self) -> u64 {
        self.parser.callbacks().top_row(self.parser.screen())
    }

    fn height(&self) -> u16 {
        self.parser.screen().size().0.get()
    }

    /// How many rows of the emulated screen there are down to the last one in use.
    fn rows_used(&self) -> u16 {
        let screen = self.parser.screen();
        let written = screen
            .rows(0, screen.size().1.get())
            .zip(1..)
            .filter(|(text, _)| !text.trim().is_empty());
        let last_written = written.last().map_or(0, |(_, rows)| rows);
        if screen.scrollback() > 0 {
            self.height()
        } else {
            last_written.max(screen.cursor_position().0 + 1)
        }
    }

    fn rows_since_mark(&self) -> u64 {
        (self.top_row() + u64::from(self.rows_used()))
            .saturating_sub(self.parser.callbacks().marked_row)
    }

    /// The rows of the latest response that have scrolled out of sight.
    fn rows_lost(&self) -> usize {
        (self.top_row().saturating_sub(self.parser.callbacks().marked_row) as usize)
            .min(SCROLLBACK_ROWS)
    }

    pub fn rows_wanted(&self, least: u16) -> u16 {
        self.rows_since_mark().max(least.into()).min(self.height().into()) as u16
    }

    /// Pages through a response that is taller than the pane. Tells whether there is one.
    pub fn page(&mut self, up: bool) -> bool {
        let (lost, page, back) =
            (self.rows_lost(), usize::from(self.height() - 1), self.parser.screen().scrollback());
        self.parser.screen_mut().set_scrollback(if up {
            (back + page).min(lost)
        } else {
            back.saturating_sub(page)
        });
        lost > 0
    }

    pub fn scroll_to_prompt(&mut self) {
        self.parser.screen_mut().set_scrollback(0);
    }

    /// Draws the pane under a rule, and gives the place of its cursor.
    pub fn draw_framed(&self, area: Rect, buffer: &mut Buffer) -> Option<Position> {
        let above = self.rows_lost().saturating_sub(self.parser.screen().scrollback());
        let annotation =
            if above > 0 { format!("{above} more above: PgUp") } else { String::new() };
        let inner = dashboard::panel_frame(
            "Prompt",
            Span::styled(annotation, style::NOTABLE),
            area,
            buffer,
        );
        self.draw(Rect { x: area.x, width: area.width, ..inner }, buffer)
    }

    pub fn draw(&self, area: Rect, buffer: &mut Buffer) -> Option<Position> {
        let (screen, first_row) =
            (self.parser.screen(), self.rows_used().saturating_sub(area.height));
        for at in area.positions() {
            if let Some(cell) = screen.cell(first_row + at.y - area.y, at.x - area.x) {
                buffer[at]
                    .set_symbol(if cell.has_contents() { cell.contents() } else { " " })
                    .set_style(style_of(cell));
            }
        }
        let (row, column) = screen.cursor_position();
        let cursor = Position::new(
            area.x + column.min(area.width.saturating_sub(1)),
            area.y + row.checked_sub(first_row)?,
        );
        (!screen.hide_cursor() && screen.scrollback() == 0).then_some(cursor)
    }
}

fn style_of(cell: &vt100::Cell) -> Style {
    let colour = |colour| match colour {
        vt100::Color::Default => Color::Reset,
        vt100::Color::Idx(index) => Color::Indexed(index),
        vt100::Color::Rgb(red, green, blue) => Color::Rgb(red, green, blue),
    };
    let modifiers = [
        (cell.bold(), Modifier::BOLD),
        (cell.dim(), Modifier::DIM),
        (cell.italic(), Modifier::ITALIC),
        (cell.underline(), Modifier::UNDERLINED),
        (cell.inverse(), Modifier::REVERSED),
    ];
    let modifiers =
        modifiers.into_iter().filter_map(|(on, modifier)| on.then_some(modifier)).collect();
    Style::new().fg(colour(cell.fgcolor())).bg(colour(cell.bgcolor())).add_modifier(modifiers)
}
