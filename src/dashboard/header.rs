//! The header: what is live, what is going on, the time, the recording, and the keys.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use rigsh_hw::serial::LinkState;

use super::{Scene, style};
use crate::format::ClockKind;
use crate::session::{RecordingStatus, Snapshot};
use crate::text::{format_hms, printable_row};

pub(super) fn draw(scene: &Scene, area: Rect, buffer: &mut Buffer) {
    let mut rows = area.rows();
    if let Some(row) = rows.next() {
        let left = devices_and_state(scene.snapshot);
        let room = usize::from(row.width).saturating_sub(left.width());
        let fitting = [2, 1]
            .into_iter()
            .map(|detail| clock_and_recording(scene, detail))
            .find(|line| line.width() < room);
        left.render(row, buffer);
        fitting
            .unwrap_or_else(|| clock_and_recording(scene, 0))
            .right_aligned()
            .render(row, buffer);
    }
    if let Some(row) = rows.next() {
        let mut line = Line::default();
        for (key, action) in scene.keys {
            let more = [
                Span::styled(format!(" {key} "), style::ACCENT),
                Span::styled(format!("{action} "), style::FAINT),
            ];
            if line.width() + more.iter().map(Span::width).sum::<usize>()
                <= usize::from(row.width) + 1
            {
                line.extend(more);
            }
        }
        line.render(row, buffer);
    }
}

fn devices_and_state(snapshot: &Snapshot) -> Line<'static> {
    let mut line = Line::from(Span::styled(" rigsh ", style::TITLE));
    for device in &snapshot.header.devices {
        let (word, colour) = if device.live { ("LIVE", style::BAD) } else { ("SIM", style::GOOD) };
        line.push_span(format!(" {} ", printable_row(&device.name)));
        line.push_span(Span::styled(word, style::badge(colour)));
    }
    let (state, colour) = match snapshot {
        Snapshot { end: Some(_), .. } => ("ended", style::FAINT),
        Snapshot { stage_link: Some(link), .. } if link.state == LinkState::Down => {
            ("STAGE FAULT", style::badge(style::BAD))
        }
        _ if snapshot.links().any(|(_, link)| link.state != LinkState::Up) => {
            ("NO LINK", style::badge(style::BAD))
        }
        Snapshot { paused: true, .. } => ("PAUSED", style::badge(style::NOTABLE)),
        Snapshot { questions, .. } if !questions.is_empty() => {
            ("ASKING", style::badge(style::NOTABLE))
        }
        Snapshot { tasks, .. } if !tasks.is_empty() => ("running", style::GOOD),
        Snapshot { schedule, .. } if schedule.is_armed() => ("armed", style::GOOD),
        Snapshot { seq: 0, .. } => ("starting", style::FAINT),
        _ => ("ready", style::FAINT),
    };
    line.extend([Span::raw("  "), Span::styled(state, colour)]);
    line
}

/// The right side of the header. It says more for a higher `detail`.
fn clock_and_recording(scene: &Scene, detail: u8) -> Line<'static> {
    let header = &scene.snapshot.header;
    let mut clock = match header.clock {
        ClockKind::Virtual => "virtual ".to_owned(),
        ClockKind::Real if detail > 0 => {
            header.rig.wall_clock(scene.now).format("%H:%M:%S ").to_string()
        }
        ClockKind::Real | ClockKind::Device => String::new(),
    };
    clock += &format!("+{}", format_hms(scene.now.elapsed()));
    let recording_status = match scene.recording_status {
        RecordingStatus::Recording(name) if detail > 1 => {
            Span::styled(format!("● REC {}", printable_row(name)), style::BAD)
        }
        RecordingStatus::Recording(_) => Span::styled("● REC", style::BAD),
        RecordingStatus::Failed => Span::styled("RECORDING FAILED", style::badge(style::BAD)),
        RecordingStatus::Unrecorded => Span::styled("not recorded", style::NOTABLE),
        RecordingStatus::Replay { speed, playing, length } => {
            clock.extend(length.map(|length| format!(" of {}", format_hms(length))));
            let mark = if *playing { "▶" } else { "‖" };
            Span::styled(format!(" REPLAY {mark} {speed}x "), style::badge(style::ACCENT))
        }
    };
    Line::from_iter([Span::raw(format!(" {clock}  ")), recording_status, Span::raw(" ")])
}
