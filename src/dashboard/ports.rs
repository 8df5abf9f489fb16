//! The ports panel: every level at a glance, then a timeline for each port that is in use.

use std::cmp::Reverse;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use rigsh_hw::RigTime;
use rigsh_hw::io::{Port, Ports};

use super::{Scene, draw_lines, fit, panel_frame, style};
use crate::format::PortLevels;
use crate::session::{PORT_HISTORY, Snapshot};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Direction {
    In,
    Out,
}

impl Direction {
    fn of(self, levels: &PortLevels) -> Ports {
        if self == Self::In { levels.inputs } else { levels.outputs }
    }

    fn label(self) -> &'static str {
        if self == Self::In { "in " } else { "out" }
    }
}

/// A port that has a row of its own in the panel.
pub(super) struct PortRow {
    direction: Direction,
    port: Port,
    names: String,
    last_change: Option<RigTime>,
}

/// The ports that have a name or have changed, the latest to change first.
pub(super) fn ports_in_use(snapshot: &Snapshot) -> Vec<PortRow> {
    let mut rows = Vec::new();
    for (direction, port) in [Direction::In, Direction::Out]
        .into_iter()
        .flat_map(|direction| Port::all().map(move |port| (direction, port)))
    {
        let all_names: Vec<_> = match direction {
            Direction::In => snapshot.header.rig.inputs.iter().collect(),
            Direction::Out => snapshot.output_names().collect(),
        };
        let names: Vec<&str> = all_names
            .into_iter()
            .filter(|(_, other)| **other == port)
            .map(|(name, _)| name.as_str())
            .collect();
        let high = direction.of(&snapshot.ports).contains(port);
        let last_change = snapshot.last_changes.get(&(direction == Direction::Out, port)).copied();
        if high || last_change.is_some() || !names.is_empty() {
            rows.push(PortRow { direction, port, names: names.join(" "), last_change });
        }
    }
    rows.sort_by_key(|row| Reverse(row.last_change));
    rows
}

pub(super) fn draw(scene: &Scene, area: Rect, buffer: &mut Buffer) {
    let annotation = Span::styled(format!("last {} s", PORT_HISTORY.as_secs()), style::FAINT);
    let inner = panel_frame("Ports", annotation, area, buffer);
    let rows = usize::from(inner.height).saturating_sub(2);
    let mut shown: Vec<_> =
        ports_in_use(scene.snapshot).into_iter().skip(scene.view.list_offset).take(rows).collect();
    shown.sort_by_key(|row| (row.direction, row.port));

    let width = usize::from(inner.width).saturating_sub(8);
    let name_columns =
        shown.iter().map(|row| row.names.chars().count()).max().unwrap_or(0).min(width / 2);
    let port_line = |row: &PortRow| {
        let high = row.direction.of(&scene.snapshot.ports).contains(row.port);
        Line::from_iter([
            Span::styled(
                format!("{} {:>2} ", row.direction.label(), row.port.number()),
                style::FAINT,
            ),
            Span::raw(fit(&row.names, name_columns) + " "),
            Span::styled(
                timeline(scene, row, width - name_columns),
                if high { style::GOOD } else { style::FAINT },
            ),
        ])
    };
    let overview = [Direction::In, Direction::Out]
        .map(|direction| levels_line(direction, &scene.snapshot.ports));
    draw_lines(overview.into_iter().chain(shown.iter().map(port_line)), inner, buffer);
}

fn levels_line(direction: Direction, levels: &PortLevels) -> Line<'static> {
    let mut line = Line::from(Span::styled(direction.label(), style::ACCENT));
    for port in Port::all() {
        if port.number() % 8 == 1 {
            line.push_span(" ");
        }
        line.push_span(if direction.of(levels).contains(port) {
            Span::styled("●", style::GOOD)
        } else {
            Span::styled("·", style::FAINT)
        });
    }
    line
}

/// Draws a port's recent levels. A column in which the level changed is half high, so that no pulse
/// is too short to see.
fn timeline(scene: &Scene, row: &PortRow, columns: usize) -> String {
    let level = |levels: &PortLevels| row.direction.of(levels).contains(row.port);
    let mut high = level(&scene.snapshot.ports);
    let mut history = scene.snapshot.port_history.iter().rev().peekable();
    let mut cells = Vec::new();
    for column in 1..=columns as u32 {
        let mut changed = false;
        while let Some((_, before)) = history
            .next_if(|(time, _)| scene.now.since(*time) < PORT_HISTORY * column / columns as u32)
        {
            changed |= level(before) != high;
            high = level(before);
        }
        cells.push(if changed {
            '▄'
        } else if high {
            '▇'
        } else {
            '▁'
        });
    }
    cells.into_iter().rev().collect()
}
