//! A replay's timeline: how far it has come, and where the errors, questions and marks are.

use std::time::Duration;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use rigsh_hw::RigTime;

use super::style;
use crate::session::{LogKind, Mark};

pub fn draw(marks: &[Mark], now: RigTime, length: Duration, area: Rect, buffer: &mut Buffer) {
    if area.is_empty() {
        return;
    }
    let column = |time: RigTime| {
        let share = time.elapsed().as_secs_f64() / length.as_secs_f64().max(f64::MIN_POSITIVE);
        area.x + (share.min(1.0) * f64::from(area.width - 1)).round() as u16
    };
    for x in area.left()..area.right() {
        let (symbol, colour) =
            if x < column(now) { ('━', style::ACCENT) } else { ('─', style::RULE) };
        buffer[(x, area.y)].set_char(symbol).set_style(colour);
    }
    buffer[(column(now), area.y)].set_char('●').set_style(style::ACCENT);
    // Where they share a column, the later of these is seen.
    for (kind, colour) in [
        (LogKind::Question, style::NOTABLE),
        (LogKind::Mark, style::GOOD),
        (LogKind::Error, style::BAD),
    ] {
        for x in marks.iter().filter(|mark| mark.kind == kind).map(|mark| column(mark.time)) {
            buffer[(x, area.y)].set_char(kind.mark()).set_style(if x == column(now) {
                style::badge(colour)
            } else {
                colour
            });
        }
    }
}
