//! The log panel: what was typed, printed and reported, newest at the bottom.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::{Scene, draw_lines, panel_frame, style, wrap};
use crate::session::{LogKind, LogLine};
use crate::text::{count, printable_row};

/// The width of "12:34:56.789 ", a mark and a blank.
const MARGIN_COLUMNS: usize = 15;

pub(super) fn draw(scene: &Scene, area: Rect, buffer: &mut Buffer) {
    let snapshot = scene.snapshot;
    let end = scene.view.log_end.or(snapshot.log_held_at);
    let newer = end.map_or(0, |end| snapshot.lines_logged.saturating_sub(end) as usize);
    let newer = newer.min(snapshot.log.len().saturating_sub(1));
    let annotation =
        if newer > 0 { format!("{} below: PgDn", count(newer, "line")) } else { String::new() };
    let inner = panel_frame("Log", Span::styled(annotation, style::NOTABLE), area, buffer);

    let newest_first = snapshot.log.iter().rev().skip(newer);
    let rows_of = |line| rows(scene, line, inner).into_iter().rev();
    let shown: Vec<Line> = newest_first.flat_map(rows_of).take(usize::from(inner.height)).collect();
    draw_lines(shown.into_iter().rev(), inner, buffer);
}

/// Wraps a line of the log, up to as many rows as the panel has.
fn rows(scene: &Scene, line: &LogLine, area: Rect) -> Vec<Line<'static>> {
    let colour = match line.kind {
        LogKind::Output => Style::new(),
        LogKind::Typed | LogKind::Answer => style::ACCENT,
        LogKind::Progress | LogKind::Note => style::FAINT,
        LogKind::Question | LogKind::Mark | LogKind::Warning => style::NOTABLE,
        LogKind::Error => style::BAD,
    };
    let mark = line.kind.mark();
    let stamp = scene.snapshot.header.rig.wall_clock(line.time).format("%H:%M:%S%.3f ").to_string();
    let mut margin =
        Some([Span::styled(stamp, style::FAINT), Span::styled(format!("{mark} "), colour)]);
    let visible = &line.text[..line.text.floor_char_boundary(area.area() as usize * 4)];
    let text = if visible.is_empty() { " ".to_owned() } else { printable_row(visible) };
    let row = |part: &str| {
        let margin = margin
            .take()
            .unwrap_or_else(|| [Span::raw(" ".repeat(MARGIN_COLUMNS)), Span::default()]);
        Line::from_iter(margin.into_iter().chain([Span::styled(part.to_owned(), colour)]))
    };
    wrap(&text, usize::from(area.width).saturating_sub(MARGIN_COLUMNS))
        .take(usize::from(area.height))
        .map(row)
        .collect()
}
