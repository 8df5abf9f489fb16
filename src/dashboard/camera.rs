//! The camera panel: the latest picture at two pixels to a cell, with a crosshair or a histogram.

use image::RgbImage;
use image::imageops::{FilterType, resize};
use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Color;
use ratatui::text::Span;
use ratatui::widgets::{Sparkline, Widget};

use super::{Scene, panel_frame, style};
use crate::text::printable_row;

pub(super) fn draw(scene: &Scene, area: Rect, buffer: &mut Buffer) {
    let Some(picture) = &scene.snapshot.picture else { return };
    let is_live = scene.snapshot.has_live_view();
    let field = picture.field_mm.map(|[width, height]| match width < 0.1 {
        true => format!(" {:.2}×{:.2} µm", 1e3 * width, 1e3 * height),
        false => format!(" {width:.2}×{height:.2} mm"),
    });
    let annotation = format!(
        "{}{}{}",
        if is_live { "live " } else { "" },
        printable_row(&picture.camera),
        field.unwrap_or_default()
    );
    let colour = if is_live { style::GOOD } else { style::FAINT };
    let mut inner = panel_frame("Camera", Span::styled(annotation, colour), area, buffer);
    if let Some(counts) = picture.histogram.as_ref().filter(|_| inner.height > 7) {
        let rows = [Constraint::Fill(1), Constraint::Length(3 * (inner.height / 18).max(1))];
        let [above, below] = Layout::vertical(rows).areas(inner);
        draw_histogram(counts, below, buffer);
        inner = above;
    }
    let Some(preview) = picture.pixels.preview().filter(|_| !inner.is_empty()) else { return };

    let place = fitted(preview, inner);
    let (width, height) = (u32::from(place.width), u32::from(place.height));
    let pixels = resize(preview, width, 2 * height, FilterType::Triangle);
    for position in place.positions() {
        let (x, y) = (u32::from(position.x - place.x), u32::from(position.y - place.y));
        let [upper, lower] = [0, 1].map(|half| style::pixel(pixels[(x, 2 * y + half)].0));
        buffer[position].set_char('▀').set_fg(upper).set_bg(lower);
    }
    if picture.histogram.is_some() {
        return;
    }
    let mut mark = |[x, y]: [f64; 2], [right, down]: [i16; 2], symbol, colour| {
        let along = |start: u16, length: u16, share: f64, cells| {
            let cell = ((share + 0.5) * f64::from(length)) as u16;
            (start + cell.min(length - 1)).saturating_add_signed(cells)
        };
        let at = (along(place.x, place.width, x, right), along(place.y, place.height, y, down));
        if place.contains(at.into()) {
            buffer[at].set_char(symbol).set_fg(colour);
        }
    };
    for (cells, symbol) in [([-2, 0], '─'), ([-1, 0], '─'), ([1, 0], '─'), ([2, 0], '─')] {
        mark([0.0; 2], cells, symbol, Color::LightRed);
    }
    for (cells, symbol) in [([0, -1], '│'), ([0, 1], '│'), ([0, 0], '┼')] {
        mark([0.0; 2], cells, symbol, Color::LightRed);
    }
    if let Some(aim) = picture.marker.filter(|&aim| is_live && aim != [0.0; 2]) {
        mark(aim, [0, 0], '◎', Color::LightGreen);
    }
}

fn draw_histogram(counts: &[Vec<u32>; 3], area: Rect, buffer: &mut Buffer) {
    let channels = [("R", Color::Red), ("G", Color::Green), ("B", Color::Blue)];
    let rows: [Rect; 3] = Layout::vertical([Constraint::Fill(1); 3]).areas(area);
    for ((counts, (letter, colour)), row) in counts.iter().zip(channels).zip(rows) {
        let [label, bars] =
            Layout::horizontal([Constraint::Length(2), Constraint::Fill(1)]).areas(row);
        let bin = |column: usize| column * counts.len() / usize::from(bars.width);
        let tallest = |column| {
            counts.iter().take(bin(column + 1).max(bin(column) + 1)).skip(bin(column)).max()
        };
        // The root keeps a peak of background from flattening all else.
        let heights = (0..bars.width.into())
            .map(|column| tallest(column).map_or(0, |&count| (100 * u64::from(count)).isqrt()));
        Span::styled(letter, colour).render(label, buffer);
        Sparkline::default().data(heights).style(colour).render(bars, buffer);
    }
}

/// The largest area in `room` that has the picture's shape. Both sides are odd, so that one cell is
/// the centre.
fn fitted(picture: &RgbImage, room: Rect) -> Rect {
    let [width, height] = [picture.width(), picture.height()].map(f64::from);
    let scale = (f64::from(room.width) / width).min(2.0 * f64::from(room.height) / height);
    let odd = |cells: f64| (cells.round() as u16).saturating_sub(1) | 1;
    let [width, height] = [odd(width * scale), odd(height * scale / 2.0)];
    Rect { x: room.x + room.width.saturating_sub(width) / 2, width, height, ..room }
}
