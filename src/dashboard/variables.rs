//! The variables panel: variables and main memory, with their types.

use std::cmp::Reverse;
use std::time::Duration;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::{Panel, Scene, draw_lines, fit, panel_frame, style};
use crate::session::Variable;

const MARKED_FOR: Duration = Duration::from_secs(2);

pub(super) fn draw(scene: &Scene, area: Rect, buffer: &mut Buffer) {
    let (total, rows) =
        (scene.snapshot.variables().len(), usize::from(area.height.saturating_sub(1)));
    let mut shown: Vec<(usize, &Variable)> =
        scene.snapshot.variables().enumerate().skip(scene.view.list_offset).collect();
    let zoomed = scene.view.zoomed == Some(Panel::Variables);
    if !zoomed {
        // The latest to change are the ones worth a row, but they stay in order of name.
        shown.sort_by_key(|(_, variable)| Reverse(variable.changed));
    }
    shown.truncate(rows);
    shown.sort_by_key(|&(at, _)| at);

    let annotation = match shown.len() {
        all if all == total => String::new(),
        some if zoomed => format!(
            "{} to {} of {total}",
            scene.view.list_offset + 1,
            scene.view.list_offset + some
        ),
        some => format!("latest {some} of {total}"),
    };
    let inner = panel_frame("Variables", Span::styled(annotation, style::FAINT), area, buffer);
    if total == 0 {
        return draw_lines([Line::styled("none set", style::FAINT)], inner, buffer);
    }

    let width = usize::from(inner.width);
    let name_columns =
        shown.iter().map(|(_, variable)| variable.name.len()).max().unwrap_or(0).min(width / 3);
    let has_origins = shown.iter().any(|(_, variable)| variable.reading.origin.is_some());
    let (type_columns, decimals) =
        (if width < 60 && !has_origins { 5 } else { 8 }, if width < 60 { 3 } else { 6 });
    let line = |&(_, variable): &(usize, &Variable)| {
        let fresh = scene.now.since(variable.changed) < MARKED_FOR;
        let (mark, colour) = if fresh { ("•", style::NOTABLE) } else { (" ", Style::new()) };
        let kind = match variable.reading.origin.as_deref().unwrap_or(&variable.reading.kind) {
            kind if kind.len() > type_columns => kind.get(..3).unwrap_or(kind),
            kind => kind,
        };
        let value_columns = width.saturating_sub(name_columns + type_columns + 3);
        Line::from_iter([
            Span::styled(format!("{mark}{} ", fit(&variable.name, name_columns)), colour),
            Span::styled(fit(kind, type_columns + 1), style::FAINT),
            Span::styled(fit(&format!("{:.decimals$}", variable.reading), value_columns), colour),
        ])
    };
    draw_lines(shown.iter().map(line), inner, buffer);
}
