//! The dashboard. It draws a [`Snapshot`], and knows nothing of where that came from.
//!
//! ```text
//! header: devices, state, clock, recording; then the keys
//! ─ Stage ────────────────────┬ Variables ──────
//! ─ Script ─────────────┬ Ports ────────────────
//! ─ Log ────────────────────────────────────────
//! ```
//!
//! Bus, Camera, Timers and Serial go beside the log. Without a stage, the ports take its place.

mod bus;
mod camera;
mod header;
mod log;
mod map;
mod plot;
mod ports;
mod script;
mod serial;
mod stage;
pub mod style;
#[cfg(test)]
mod tests;
pub mod timeline;
mod timers;
mod variables;

use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, Borders, Padding, Widget};
use rigsh_hw::RigTime;

use crate::session::{Medium, Snapshot};

pub const HEADER_ROWS: u16 = 2;

/// The stage's readout under its title: the last thing to go when rows are short.
pub const LEAST_BODY_ROWS: u16 = 5;

/// All that one frame shows.
pub struct Scene<'a> {
    pub snapshot: &'a Snapshot,
    /// May be later than the snapshot's latest record.
    pub now: RigTime,
    pub medium: &'a Medium,
    /// Each key, and what it does. Those that do not fit are left out from the end.
    pub keys: &'a [(&'a str, &'a str)],
    pub view: View,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Panel {
    Log,
    Variables,
    Stage,
    Ports,
    Script,
    Timers,
    Serial,
    Camera,
    Bus,
    Plot,
}

impl Panel {
    /// In the order of zooming.
    const ALL: [Self; 10] = [
        Self::Plot,
        Self::Camera,
        Self::Log,
        Self::Variables,
        Self::Stage,
        Self::Ports,
        Self::Script,
        Self::Timers,
        Self::Serial,
        Self::Bus,
    ];

    /// Whether it has anything to show. A behaviour rig's stage would only take up room.
    fn is_relevant(self, snapshot: &Snapshot) -> bool {
        let has_stage = snapshot.header.devices.iter().any(|device| device.name == "stage");
        match self {
            Self::Stage => has_stage && (snapshot.stage_used || !snapshot.resident_used),
            Self::Timers => snapshot.resident_used && !snapshot.header.rig.has_ecu,
            Self::Serial => snapshot.links().next().is_some(),
            Self::Plot => snapshot.plotted.is_some(),
            Self::Bus => snapshot.bus.is_some(),
            Self::Camera => snapshot.picture.is_some(),
            Self::Log | Self::Variables | Self::Ports | Self::Script => true,
        }
    }
}

/// What the user has chosen to look at.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct View {
    /// A panel that fills the dashboard.
    zoomed: Option<Panel>,
    /// How many lines had been logged up to the last one shown, unless the log is being followed.
    log_end: Option<u64>,
    /// How far a zoomed list is scrolled down, in rows.
    list_offset: usize,
}

/// The keys that change a [`View`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ViewKey {
    Zoom,
    PageUp,
    PageDown,
}

impl View {
    pub fn press(&mut self, key: ViewKey, snapshot: &Snapshot) {
        // Less than either kind of panel holds at 80x24, so that no line is skipped.
        let page = if self.zoomed.is_some() { 10 } else { 3 };
        let list_rows = match self.zoomed {
            Some(Panel::Variables) => Some(snapshot.variables().len()),
            Some(Panel::Ports) => Some(ports::listed(snapshot).len()),
            _ => None,
        };
        match (key, list_rows) {
            (ViewKey::Zoom, _) => {
                let mut panels = Panel::ALL.into_iter().filter(|panel| panel.is_relevant(snapshot));
                self.zoomed.iter().for_each(|zoomed| _ = panels.find(|panel| panel == zoomed));
                *self = Self { zoomed: panels.next(), ..Self::default() };
            }
            (ViewKey::PageUp, Some(_)) => self.list_offset = self.list_offset.saturating_sub(page),
            (ViewKey::PageDown, Some(rows)) if self.list_offset + page < rows => {
                self.list_offset += page
            }
            (ViewKey::PageDown, Some(_)) => {}
            (_, None) => {
                let logged = snapshot.lines_logged;
                let (oldest, end) = (
                    logged - snapshot.log.len() as u64,
                    self.log_end.or(snapshot.log_held_at).unwrap_or(logged),
                );
                let end = if key == ViewKey::PageUp {
                    end.saturating_sub(page as u64)
                } else {
                    end + page as u64
                };
                self.log_end = Some(end.max(oldest + page as u64).min(logged))
                    .filter(|&end| end < logged || snapshot.log_held_at.is_some());
            }
        }
    }
}

pub fn draw(scene: &Scene, area: Rect, buffer: &mut Buffer) {
    let [header, body] =
        Layout::vertical([Constraint::Length(HEADER_ROWS), Constraint::Fill(1)]).areas(area);
    header::draw(scene, header, buffer);
    let panels = scene
        .view
        .zoomed
        .map_or_else(|| arrange(body, scene.snapshot), |panel| vec![(panel, body)]);
    for (panel, area) in panels.into_iter().filter(|(_, area)| !area.is_empty()) {
        let draw = match panel {
            Panel::Camera => camera::draw,
            Panel::Plot => plot::draw,
            Panel::Bus => bus::draw,
            Panel::Log => log::draw,
            Panel::Variables => variables::draw,
            Panel::Stage => stage::draw,
            Panel::Ports => ports::draw,
            Panel::Script => script::draw,
            Panel::Timers => timers::draw,
            Panel::Serial => serial::draw,
        };
        draw(scene, area, buffer);
    }
}

fn arrange(body: Rect, snapshot: &Snapshot) -> Vec<(Panel, Rect)> {
    let (top_rows, middle_rows) = match body.height {
        rows @ 0..8 => (rows, 0),
        8..11 => (LEAST_BODY_ROWS, 0),
        rows @ 11..15 => (LEAST_BODY_ROWS, (rows - LEAST_BODY_ROWS) / 2),
        rows => (rows * 3 / 7, (rows / 4).max(5)),
    };
    let rows = [Constraint::Length(top_rows), Constraint::Length(middle_rows), Constraint::Fill(1)];
    let [top, middle, bottom] = Layout::vertical(rows).areas(body);
    // Someone who steers by the picture, or works on it, needs it large.
    let beside_picture = match snapshot.picture {
        Some(_) if snapshot.is_watching() => Some(Panel::Stage),
        Some(_) if snapshot.is_retouching() => Some(Panel::Variables),
        _ => None,
    };
    if let Some(panel) = beside_picture {
        let [left, right] = Layout::horizontal([Constraint::Fill(1); 2]).areas(body);
        let [upper, lower] =
            Layout::vertical([Constraint::Length(top_rows), Constraint::Fill(1)]).areas(left);
        return vec![(panel, upper), (Panel::Log, lower), (Panel::Camera, right)];
    }
    let in_order = [
        Panel::Plot,
        Panel::Stage,
        Panel::Ports,
        Panel::Camera,
        Panel::Bus,
        Panel::Timers,
        Panel::Serial,
    ];
    let mut devices = in_order.into_iter().filter(|panel| panel.is_relevant(snapshot));
    let first = devices.next().unwrap_or(Panel::Ports);
    let rows = [
        (top, first, Some(Panel::Variables)),
        (middle, Panel::Script, devices.next()),
        (bottom, Panel::Log, devices.next()),
    ];

    // Ports need 40 columns, which is half of the smallest screen.
    let right = Constraint::Length(
        (body.width * 2 / 5).max(41).min(body.width / 2 + u16::from(first != Panel::Ports)),
    );
    let mut panels = Vec::new();
    for (row, left_panel, right_panel) in rows {
        let [left, right] = Layout::horizontal([Constraint::Fill(1), right]).areas(row);
        panels.push((left_panel, if right_panel.is_some() { left } else { row }));
        panels.extend(right_panel.map(|panel| (panel, right)));
    }
    // A fourth device panel shares the last corner, if that is tall enough.
    if let (Some(fourth), Some((_, corner))) =
        (devices.next(), panels.last_mut().filter(|(_, corner)| corner.height >= 8))
    {
        let [upper, lower] = Layout::vertical([Constraint::Fill(1); 2]).areas(*corner);
        *corner = upper;
        panels.push((fourth, lower));
    }
    panels
}

/// Draws a panel's rule with its title and a remark, and gives the area for its content.
pub fn frame(title: &str, annotation: Span, area: Rect, buffer: &mut Buffer) -> Rect {
    let has_neighbour = area.x > 0;
    let mut heading = Line::from_iter([
        Span::styled("─", style::RULE),
        Span::styled(format!(" {title} "), style::TITLE),
    ]);
    if !annotation.content.is_empty() {
        heading.extend([annotation, Span::raw(" ")]);
    }
    let block = Block::new()
        .borders(if has_neighbour { Borders::TOP | Borders::LEFT } else { Borders::TOP })
        .border_set(ratatui::symbols::border::Set {
            top_left: "┬",
            ..ratatui::symbols::border::PLAIN
        })
        .border_style(style::RULE)
        .padding(Padding::left(1))
        .title(heading);
    let inner = block.inner(area);
    block.render(area, buffer);
    inner
}

fn microseconds(time_us: u64) -> String {
    if time_us < 1000 {
        format!("{time_us} µs")
    } else {
        format!("{:.1} ms", time_us as f64 / 1000.0)
    }
}

/// Draws a line on each row, as far as there is room.
fn draw_lines<'a>(lines: impl IntoIterator<Item = Line<'a>>, area: Rect, buffer: &mut Buffer) {
    lines.into_iter().zip(area.rows()).for_each(|(line, row)| line.render(row, buffer));
}

/// `text` made printable, and cut or padded to exactly `width` columns.
fn fit(text: &str, width: usize) -> String {
    let text = crate::text::printable_row(text);
    let columns = |text: &str| unicode_width::UnicodeWidthStr::width(text);
    let mut fitted = text.clone();
    if columns(&text) > width {
        fitted = wrap(&text, width.saturating_sub(1)).next().unwrap_or_default().to_owned() + "…";
    }
    let padding = " ".repeat(width.saturating_sub(columns(&fitted)));
    fitted + &padding
}

/// Cuts `text` into rows of at most `width` columns, at a blank if there is one near the end.
pub fn wrap(mut text: &str, width: usize) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let mut used = 0;
        let overflow = text.char_indices().find(|&(at, c)| {
            used += unicode_width::UnicodeWidthChar::width(c).unwrap_or(0);
            used > width && at > 0
        });
        let after_blank = |end: usize| {
            text[..end].rfind(' ').map(|blank| blank + 1).filter(|&cut| cut * 4 > end * 3)
        };
        let (row, rest) =
            text.split_at(overflow.map_or(text.len(), |(end, _)| after_blank(end).unwrap_or(end)));
        text = rest;
        (!row.is_empty()).then_some(row)
    })
}
