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
mod widgets;

use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use rigsh_hw::RigTime;

use crate::session::{RecordingStatus, Snapshot};
use widgets::{draw_lines, fit, microseconds};
pub use widgets::{panel_frame, wrap};

pub const HEADER_ROWS: u16 = 2;

/// The height of the stage's readout with its title, which is the last thing to go when rows are
/// short.
pub const LEAST_BODY_ROWS: u16 = 5;

/// Everything that one frame of the dashboard is drawn from.
pub struct Scene<'a> {
    pub snapshot: &'a Snapshot,
    /// The rig's time, which may be later than the snapshot's latest record.
    pub now: RigTime,
    pub recording_status: &'a RecordingStatus,
    /// Each key, and what it does. Keys that do not fit the screen are left out.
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
    /// Every panel, in the order in which F2 zooms them.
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

    /// Whether the panel has anything to show. A behaviour rig's stage would only take up room.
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

/// How the user has zoomed and scrolled the dashboard.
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
            Some(Panel::Ports) => Some(ports::ports_in_use(snapshot).len()),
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

/// Draws the whole dashboard.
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

/// Chooses the panels to show, and lays them out in `body`.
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
        Some(_) if snapshot.has_live_view() => Some(Panel::Stage),
        Some(_) if snapshot.is_editing_image() => Some(Panel::Variables),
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
