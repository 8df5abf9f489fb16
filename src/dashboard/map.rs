//! The stage from above, with +x to the right and +y down, as its camera sees it.

use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Position, Rect};
use ratatui::style::{Color, Style};
use ratatui::symbols::Marker;
use ratatui::text::Span;
use ratatui::widgets::Widget;
use ratatui::widgets::canvas::{Canvas, Line, Rectangle};

use super::style;
use crate::session::Snapshot;
use crate::text::printable_row;

/// A cell is about twice as tall as it is wide.
const COLUMNS_PER_ROW: f64 = 2.0;

/// Draws the whole travel, and beside it a close-up of the latest leg if there is room.
pub(super) fn draw(snapshot: &Snapshot, area: Rect, buffer: &mut Buffer) {
    if area.width < 6 || area.height < 2 {
        return;
    }
    let limits = snapshot.header.limits;
    let spread = |[lowest, highest]: [f64; 2]| [lowest, highest.max(lowest + 1e-6)];
    let (x_mm, y_mm) = (spread(limits.x_mm), spread(limits.y_mm));
    let true_columns = f64::from(area.height)
        * COLUMNS_PER_ROW
        * ((x_mm[1] - x_mm[0]) / (y_mm[1] - y_mm[0])).clamp(0.5, 3.0);
    if area.height < 7 || f64::from(area.width) < true_columns * 1.9 {
        return Map { area, x_mm, y_mm }.draw(snapshot, buffer);
    }
    let columns = [Constraint::Length(true_columns as u16), Constraint::Fill(1)];
    let [overview, detail] = Layout::horizontal(columns).spacing(1).areas(area);
    Map { area: overview, x_mm, y_mm }.draw(snapshot, buffer);
    let close_up = Map::around_latest_leg(snapshot, Rect { height: detail.height - 1, ..detail });
    close_up.draw(snapshot, buffer);
    let width_mm = close_up.x_mm[1] - close_up.x_mm[0];
    let scale = format!("close-up, {width_mm:.0$} mm wide", usize::from(width_mm < 10.0));
    buffer.set_stringn(
        detail.x,
        detail.bottom() - 1,
        scale,
        usize::from(detail.width),
        style::FAINT,
    );
}

/// A part of the x-y plane, and where on the screen it goes.
struct Map {
    area: Rect,
    x_mm: [f64; 2],
    y_mm: [f64; 2],
}

impl Map {
    fn around_latest_leg(snapshot: &Snapshot, area: Rect) -> Self {
        let ends =
            [snapshot.leg_start, snapshot.stage.target.unwrap_or(snapshot.stage.status.pose)];
        let points = ends.map(|pose| [pose.x_mm, pose.y_mm]);
        let extent = |axis: usize| {
            points.iter().fold([f64::MAX, f64::MIN], |[low, high], point| {
                [low.min(point[axis]), high.max(point[axis])]
            })
        };
        let ([left, right], [top, bottom]) = (extent(0), extent(1));
        let aspect = f64::from(area.width) / (f64::from(area.height) * COLUMNS_PER_ROW);
        let half_width = (right - left).max((bottom - top) * aspect).max(1.0) * 0.65;
        let (x, y) = (f64::midpoint(left, right), f64::midpoint(top, bottom));
        Self {
            area,
            x_mm: [x - half_width, x + half_width],
            y_mm: [y - half_width / aspect, y + half_width / aspect],
        }
    }

    fn draw(&self, snapshot: &Snapshot, buffer: &mut Buffer) {
        let limits = snapshot.header.limits;
        let canvas = Canvas::default()
            .marker(Marker::Braille)
            .x_bounds(self.x_mm)
            .y_bounds([-self.y_mm[1], -self.y_mm[0]]);
        let canvas = canvas.paint(|painter| {
            let ([left, right], [top, bottom]) = (limits.x_mm, limits.y_mm);
            painter.draw(&Rectangle::new(
                left,
                -bottom,
                right - left,
                bottom - top,
                Color::DarkGray,
            ));
            for (from, to) in snapshot.path.iter().zip(snapshot.path.iter().skip(1)) {
                painter.draw(&Line::new(from[0], -from[1], to[0], -to[1], Color::Green));
            }
        });
        canvas.render(self.area, buffer);

        let mut marks = Marks { buffer, taken: Vec::new() };
        let pose = snapshot.stage.status.pose;
        marks.put(self.cell(pose.x_mm, pose.y_mm), "●", style::STRONG.patch(style::NOTABLE));
        marks.put(
            snapshot.stage.target.and_then(|target| self.cell(target.x_mm, target.y_mm)),
            "×",
            style::NOTABLE,
        );
        let named = || {
            snapshot.rig_names.positions_mm.iter().map(|(name, &[x, y, _])| (name, self.cell(x, y)))
        };
        named().for_each(|(_, cell)| _ = marks.put(cell, "+", style::ACCENT));
        for (name, cell) in named().filter_map(|(name, cell)| Some((printable_row(name), cell?))) {
            let width = Span::raw(&name).width().min(usize::from(u16::MAX)) as u16;
            let inside = |x: &u16| *x > self.area.x && x.saturating_add(width) < self.area.right();
            let mut sides =
                [Some(cell.x + 1), cell.x.checked_sub(width)].into_iter().flatten().filter(inside);
            sides.any(|x| marks.put(Some(Position { x, ..cell }), &name, style::FAINT));
        }
    }

    fn cell(&self, x_mm: f64, y_mm: f64) -> Option<Position> {
        let along = |mm: f64, [low, high]: [f64; 2], cells: u16| {
            let fraction = (mm - low) / (high - low);
            (-1e-9..=1.0 + 1e-9)
                .contains(&fraction)
                .then(|| ((fraction * f64::from(cells)) as u16).min(cells - 1))
        };
        let Rect { x, y, width, height } = self.area;
        Some(Position {
            x: x + along(x_mm, self.x_mm, width)?,
            y: y + along(y_mm, self.y_mm, height)?,
        })
    }
}

/// Puts text on the map, never covering what was put there first.
struct Marks<'a> {
    buffer: &'a mut Buffer,
    taken: Vec<Rect>,
}

impl Marks<'_> {
    /// Draws `text` at `at` if there is room, and tells whether there was.
    fn put(&mut self, at: Option<Position>, text: &str, style: Style) -> bool {
        let mark = Span::styled(text, style);
        let place = at.map(|at| Rect::new(at.x, at.y, mark.width() as u16, 1));
        let Some(place) =
            place.filter(|place| !self.taken.iter().any(|taken| taken.intersects(*place)))
        else {
            return false;
        };
        mark.render(place, self.buffer);
        self.taken.push(place);
        true
    }
}
