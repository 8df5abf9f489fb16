//! The bus panel: how many revertives have come, and the latest of them.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use rigsh_hw::RigTime;
use rigsh_hw::bus::Revertive;

use super::{Scene, draw_lines, fit, panel_frame, style};
use crate::text::count;

pub(super) fn draw(scene: &Scene, area: Rect, buffer: &mut Buffer) {
    let Some(bus) = &scene.snapshot.bus else { return };
    let counter = Span::styled(count(bus.revertives as usize, "revertive"), style::GOOD);
    let inner = panel_frame("Bus", counter, area, buffer);
    let line = |(time, revertive): &(RigTime, Revertive)| {
        let stamp = format!("{:8.3} ", time.elapsed().as_secs_f64());
        let text =
            fit(&revertive.to_string(), usize::from(inner.width).saturating_sub(stamp.len()));
        Line::from_iter([Span::styled(stamp, style::FAINT), Span::raw(text)])
    };
    let hidden = bus.latest.len().saturating_sub(usize::from(inner.height));
    draw_lines(bus.latest.iter().skip(hidden).map(line), inner, buffer);
}
