//! The script panel: what is running, around its current line.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::{Scene, draw_lines, fit, panel_frame, style};
use crate::format::TaskOutcome;
use crate::session::{Snapshot, Task};
use crate::text::path::file_name;
use crate::text::printable_row;

pub(super) fn draw(scene: &Scene, area: Rect, buffer: &mut Buffer) {
    let latest = scene.snapshot.schedule.latest.as_ref();
    let running = task_to_show(scene.snapshot).map(|(task, state, colour)| {
        let latest =
            latest.filter(|latest| task.resident && latest.file == task.script.source.name);
        (&task.script.source, latest.map_or(task.line, |latest| latest.line), state, colour)
    });
    let halted = scene
        .snapshot
        .focus
        .as_ref()
        .map(|frame| (&frame.source, frame.line, " halted", style::NOTABLE));
    let Some((source, line, state, colour)) = halted.or(running) else {
        let inner = panel_frame("Script", Span::default(), area, buffer);
        return draw_lines([Line::styled("none running", style::FAINT)], inner, buffer);
    };
    let lines: Vec<&str> = source.text.lines().collect();
    let current = (line as usize).clamp(1, lines.len().max(1));
    let place = format!(":{current}{state}");
    let name_columns = usize::from(area.width).saturating_sub(place.len() + 12);
    let annotation = fit(file_name(&source.name), name_columns).trim_end().to_owned() + &place;
    let inner = panel_frame("Script", Span::styled(annotation, colour), area, buffer);

    let rows = usize::from(inner.height);
    let skipped = (current - 1)
        .saturating_sub(rows.saturating_sub(1) / 2)
        .min(lines.len().saturating_sub(rows));
    let digits = lines.len().to_string().len();
    let line = |(text, number): (&&str, usize)| {
        let (mark, colour) = if number == current {
            ("▶", style::STRONG.patch(colour))
        } else {
            (" ", Style::new())
        };
        let text = fit(&printable_row(text), usize::from(inner.width).saturating_sub(digits + 2));
        Line::from_iter([
            Span::styled(format!("{number:>digits$}"), style::FAINT),
            Span::styled(format!("{mark} {text}"), colour),
        ])
    };
    draw_lines(lines.iter().zip(1..).skip(skipped).map(line), inner, buffer);
}

/// Chooses a running file, else a running typed block, else the file that ended last, and gives its
/// state and colour with it.
fn task_to_show(snapshot: &Snapshot) -> Option<(&Task, &'static str, Style)> {
    let running = snapshot
        .tasks
        .values()
        .filter(|task| !task.resident || !task.script.is_typed())
        .min_by_key(|task| task.script.is_typed());
    Some(match (running, &snapshot.last_script) {
        (Some(task), _) if snapshot.paused => (task, " paused", style::NOTABLE),
        (Some(task), _) => (task, "", style::GOOD),
        (None, Some((task, TaskOutcome::Finished)))
            if task.resident && snapshot.schedule.is_armed() =>
        {
            (task, " armed", style::GOOD)
        }
        (None, Some((task, TaskOutcome::Finished))) if task.resident => {
            (task, " loaded", style::FAINT)
        }
        (None, Some((task, TaskOutcome::Finished))) => (task, " finished", style::FAINT),
        (None, Some((task, TaskOutcome::Failed))) => (task, " failed", style::BAD),
        (None, Some((task, TaskOutcome::Stopped))) => (task, " stopped", style::NOTABLE),
        (None, None) => return None,
    })
}
