//! The serial panel: each link's state, its round trip, and its latest traffic both ways.

use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::{Line, Span};
use rigsh_hw::RigTime;
use rigsh_hw::serial::LinkState;

use super::{Scene, draw_lines, fit, microseconds, panel_frame, style};
use crate::session::LinkView;

pub(super) fn draw(scene: &Scene, area: Rect, buffer: &mut Buffer) {
    let shares = scene.snapshot.links().map(|_| Constraint::Fill(1));
    let areas = Layout::vertical(shares).split(area);
    for ((name, link), &area) in scene.snapshot.links().zip(areas.iter()) {
        draw_link(scene, name, link, area, buffer);
    }
}

fn draw_link(scene: &Scene, name: &str, link: &LinkView, area: Rect, buffer: &mut Buffer) {
    let is_stage = name == "stage";
    let round_trip = link
        .round_trip_us
        .map(|time_us| format!(", round trip {}", microseconds(time_us)))
        .unwrap_or_default();
    let state = match link.state {
        LinkState::Up => Span::styled(format!("up{round_trip}"), style::GOOD),
        LinkState::Connecting => Span::styled("connecting", style::NOTABLE),
        LinkState::Down if is_stage => Span::styled("FAULT, until :reset", style::BAD),
        LinkState::Down => Span::styled("DOWN, outputs unknown", style::BAD),
    };
    let inner = panel_frame(if is_stage { "Stage link" } else { "Serial" }, state, area, buffer);
    let width = usize::from(inner.width);

    let device = scene.snapshot.header.devices.iter().find(|device| device.name == name);
    let mut identity = device
        .map(|device| format!("{} on {}", device.driver, device.address.as_deref().unwrap_or("?")))
        .unwrap_or_default();
    identity.extend(link.device_ms.map(|device_ms| format!(", at {device_ms} ms")));
    let traffic = |(time, sent, text): &(RigTime, bool, String)| {
        let stamp = format!("{:8.3} ", time.elapsed().as_secs_f64());
        let (arrow, colour) = if *sent { ("→ ", style::ACCENT) } else { ("← ", style::GOOD) };
        let text = fit(text, width.saturating_sub(stamp.len() + 2));
        Line::from_iter([
            Span::styled(stamp, style::FAINT),
            Span::styled(arrow, colour),
            Span::raw(text),
        ])
    };
    let latest = link
        .traffic
        .iter()
        .skip(link.traffic.len().saturating_sub(usize::from(inner.height.saturating_sub(1))));
    draw_lines(
        [Line::styled(fit(&identity, width), style::FAINT)].into_iter().chain(latest.map(traffic)),
        inner,
        buffer,
    );
}
