//! The pieces that all panels are drawn with: a frame, rows of text, and text cut to a width.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, Borders, Padding, Widget};

use super::style;

/// Draws a panel's rule with its title and a remark, and gives the area for its content.
pub fn panel_frame(title: &str, annotation: Span, area: Rect, buffer: &mut Buffer) -> Rect {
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

pub(super) fn microseconds(time_us: u64) -> String {
    if time_us < 1000 {
        format!("{time_us} µs")
    } else {
        format!("{:.1} ms", time_us as f64 / 1000.0)
    }
}

/// Draws a line on each row, as far as there is room.
pub(super) fn draw_lines<'a>(
    lines: impl IntoIterator<Item = Line<'a>>,
    area: Rect,
    buffer: &mut Buffer,
) {
    lines.into_iter().zip(area.rows()).for_each(|(line, row)| line.render(row, buffer));
}

/// Makes `text` printable, and cuts or pads it to exactly `width` columns.
pub(super) fn fit(text: &str, width: usize) -> String {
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
