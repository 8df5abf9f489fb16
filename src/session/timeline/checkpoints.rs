//! Copies of a state along a session, from which any other is soon reached.
//!
//! They are spaced by the time that the work between them took, since records and statements
//! differ in cost by a factor of a million.

use std::time::{Duration, Instant};

use crate::session::reader::Bookmark;

/// Past this limit or the next, every other checkpoint is dropped.
const MOST_KEPT: usize = 4096;
/// The time that copying has taken stands for the memory that the copies use.
const MOST_COPYING: Duration = Duration::from_millis(400);

/// Copies of a state, each with its position in the file and the time that copying it took.
pub struct Checkpoints<T> {
    kept: Vec<(Bookmark, T, Duration)>,
    spacing: Duration,
    latest: Instant,
}

impl<T: Clone> Checkpoints<T> {
    pub fn new(spacing: Duration, bookmark: Bookmark, first: T) -> Self {
        Self { kept: vec![(bookmark, first, Duration::ZERO)], spacing, latest: Instant::now() }
    }

    /// Calls `copy` and keeps the result, if a checkpoint is due.
    pub fn offer(&mut self, copy: impl FnOnce() -> (Bookmark, T)) {
        let start = Instant::now();
        if start - self.latest < self.spacing {
            return;
        }
        let (bookmark, state) = copy();
        self.kept.push((bookmark, state, start.elapsed()));
        let copying: Duration = self.kept.iter().map(|(.., cost)| *cost).sum();
        if self.kept.len() > MOST_KEPT || copying > MOST_COPYING {
            self.kept = std::mem::take(&mut self.kept).into_iter().step_by(2).collect();
            self.spacing *= 2;
        }
        self.latest = Instant::now();
    }

    /// The last checkpoint that is early enough, or else the first of all.
    pub fn last(&self, is_early_enough: impl Fn(&T) -> bool) -> (&Bookmark, &T) {
        let after = self.kept.partition_point(|(_, state, _)| is_early_enough(state));
        let (bookmark, state, _) = &self.kept[after.saturating_sub(1)];
        (bookmark, state)
    }
}
