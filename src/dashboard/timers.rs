//! The timers panel: armed callbacks, scheduled blocks, and how late they start.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use super::{Scene, draw_lines, fit, microseconds, panel_frame, style};
use crate::format::ScheduledBlock;
use crate::text::path::file_name;

pub(super) fn draw(scene: &Scene, area: Rect, buffer: &mut Buffer) {
    let schedule = &scene.snapshot.schedule;
    let annotation =
        if schedule.pending > 0 { format!("{} pending", schedule.pending) } else { String::new() };
    let inner = panel_frame("Timers", Span::styled(annotation, style::GOOD), area, buffer);
    let width = usize::from(inner.width);

    let edges: Vec<_> = schedule
        .callbacks
        .iter()
        .map(|(input, up)| format!("{input}{}", if *up { '↑' } else { '↓' }))
        .collect();
    let labelled = |label, text: &str| {
        Line::from_iter([
            Span::styled(label, style::FAINT),
            Span::raw(fit(text, width.saturating_sub(6))),
        ])
    };
    let armed =
        labelled("armed ", &if edges.is_empty() { "nothing".to_owned() } else { edges.join(" ") });
    let late = schedule.lateness.map(|late| {
        labelled(
            "late  ",
            &format!(
                "{} median, {} worst",
                microseconds(late.median_us),
                microseconds(late.worst_us)
            ),
        )
    });
    let timer = |timer: &ScheduledBlock| {
        let left_s = timer.due.since(scene.now).as_secs_f64();
        let place = format!(
            "{} {}:{}",
            if timer.repeats { "every" } else { "once " },
            file_name(&timer.place.file),
            timer.place.line
        );
        Line::from_iter([
            Span::styled(format!("{left_s:8.3} s "), style::GOOD),
            Span::raw(fit(&place, width.saturating_sub(11))),
        ])
    };
    draw_lines(
        [armed].into_iter().chain(late).chain(schedule.next.iter().map(timer)),
        inner,
        buffer,
    );
}
