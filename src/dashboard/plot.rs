//! The plot panel: one number over time.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::symbols::Marker;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Axis, Chart, Dataset, GraphType, Widget};

use super::{Scene, draw_lines, panel_frame, style};
use crate::text::number::general_format;
use crate::text::printable_row;

pub(super) fn draw(scene: &Scene, area: Rect, buffer: &mut Buffer) {
    let Some(asked) = &scene.snapshot.plotted else { return };
    let Some(variable) = scene.snapshot.variable(asked).filter(|known| !known.history.is_empty())
    else {
        let inner = panel_frame("Plot", Span::raw(printable_row(asked)), area, buffer);
        return draw_lines([Line::styled("it has no number yet", style::FAINT)], inner, buffer);
    };
    let annotation = printable_row(&format!("{} = {}", variable.name, variable.reading));
    let inner = panel_frame("Plot", Span::styled(annotation, style::GOOD), area, buffer);

    // A value holds until the next one.
    let ends = variable.history.iter().skip(1).map(|(time, _)| *time).chain([scene.now]);
    let steps = variable
        .history
        .iter()
        .zip(ends)
        .flat_map(|(&(from, x), to)| [from, to].map(|time| (time.elapsed().as_secs_f64(), x)));
    let points: Vec<(f64, f64)> = steps.collect();
    let [least, most] = [f64::min, f64::max]
        .map(|pick| points.iter().map(|point| point.1).reduce(pick).unwrap_or_default());
    let spread = if least < most { 0.0 } else { least.abs().max(2.0) / 2.0 };
    let axis = |bounds: [f64; 2], label: fn(f64) -> String| {
        Axis::default().bounds(bounds).labels(bounds.map(label)).style(style::FAINT)
    };
    let (start_s, end_s) = (points[0].0, scene.now.elapsed().as_secs_f64());
    let curve = Dataset::default()
        .data(&points)
        .marker(Marker::Braille)
        .graph_type(GraphType::Line)
        .style(style::ACCENT);
    Chart::new(vec![curve])
        .x_axis(axis([start_s, end_s.max(start_s + 1.0)], |time_s| format!("{time_s:.1} s")))
        .y_axis(axis([least - spread, most + spread], |x| general_format(x, 5)))
        .render(inner, buffer);
}
