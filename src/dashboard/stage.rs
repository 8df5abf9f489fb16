//! The stage panel: position and state, beside views from above.

use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::{Line, Span};
use rigsh_hw::stage::{Activity, Axis, Pose};

use super::{Scene, draw_lines, fit, map, panel_frame, style};
use crate::session::Snapshot;
use crate::text::three_decimals;

const READOUT_COLUMNS: usize = 15;

pub(super) fn draw(scene: &Scene, area: Rect, buffer: &mut Buffer) {
    let snapshot = scene.snapshot;
    let inner = panel_frame("Stage", state(snapshot), area, buffer);
    let columns = [Constraint::Length(READOUT_COLUMNS as u16), Constraint::Fill(1)];
    let [readout, views] = Layout::horizontal(columns).spacing(1).areas(inner);
    draw_lines(readout_lines(snapshot, usize::from(readout.height)), readout, buffer);
    map::draw(snapshot, views, buffer);
}

fn state(snapshot: &Snapshot) -> Span<'static> {
    let status = snapshot.stage.status;
    let (activity, colour) = match status.activity {
        Activity::Idle if status.homed => ("idle", style::FAINT),
        Activity::Idle => ("not homed", style::NOTABLE),
        Activity::Moving => ("moving", style::GOOD),
        Activity::Homing => ("homing", style::GOOD),
        Activity::Held => ("held", style::NOTABLE),
        _ => ("braking", style::NOTABLE),
    };
    let by_hand = if snapshot.stage.hand_control { ", hand control" } else { "" };
    Span::styled(format!("{activity}{by_hand}"), colour)
}

fn readout_lines(snapshot: &Snapshot, rows: usize) -> Vec<Line<'static>> {
    let (pose, target) = (snapshot.stage.status.pose, snapshot.stage.target);
    let axis_line = |axis: Axis| {
        let travelling = target.is_some_and(|target| target[axis] != snapshot.leg_start[axis]);
        let colour = if travelling { style::STRONG.patch(style::GOOD) } else { style::STRONG };
        Line::from_iter([
            Span::styled(format!("{axis:?} "), style::ACCENT),
            Span::styled(format!("{:>9}", three_decimals(pose[axis])), colour),
            Span::styled(format!(" {}", axis.unit()), style::FAINT),
        ])
    };
    let mut lines = Vec::from(Axis::ALL.map(axis_line));
    lines.push(target.map_or_else(
        || named_place(snapshot),
        |target| progress(&snapshot.leg_start, &pose, &target),
    ));

    let limit_line = |axis: Axis| {
        let [lowest, highest] = snapshot.header.limits.of(axis)?;
        Some(Line::styled(
            fit(&format!("{axis:?} {lowest}…{highest}"), READOUT_COLUMNS),
            style::FAINT,
        ))
    };
    let limits: Vec<_> = Axis::ALL.into_iter().filter_map(limit_line).collect();
    if rows > lines.len() + limits.len() {
        lines.push(Line::styled("limits", style::FAINT));
        lines.extend(limits);
    }
    lines
}

fn named_place(snapshot: &Snapshot) -> Line<'static> {
    let pose = snapshot.stage.status.pose;
    let is_here = |&(_, &[x_mm, y_mm, z_mm]): &(&String, &[f64; 3])| {
        pose.distance_mm(&Pose { x_mm, y_mm, z_mm, ..pose }) < 0.0005
    };
    let name = snapshot.rig_names.positions_mm.iter().find(is_here);
    name.map_or_else(Line::default, |(name, _)| {
        Line::styled(fit(&format!("at {name}"), READOUT_COLUMNS), style::ACCENT)
    })
}

fn progress(start: &Pose, pose: &Pose, target: &Pose) -> Line<'static> {
    const BAR_COLUMNS: usize = READOUT_COLUMNS - 5;
    let apart = |a: &Pose, b: &Pose| a.distance_mm(b) + (a.u_deg - b.u_deg).abs();
    let (behind, ahead) = (apart(start, pose), apart(pose, target));
    let done = behind / (behind + ahead).max(f64::MIN_POSITIVE);
    let filled = ((done * BAR_COLUMNS as f64).round() as usize).min(BAR_COLUMNS);
    Line::from_iter([
        Span::styled("█".repeat(filled), style::GOOD),
        Span::styled("░".repeat(BAR_COLUMNS - filled), style::RULE),
        Span::raw(format!("{:>4.0}%", done * 100.0)),
    ])
}
