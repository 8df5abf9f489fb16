//! Plays a recording, and debugs it. Nothing is opened, written or started.

mod commands;
mod screen;

use crate::session::{CHECKPOINT_SPACING, Reel, Timeline};
use crate::vm::Traps;

pub struct Player {
    pub timeline: Timeline,
    pub speed: f64,
    pub is_playing: bool,
    traps: Traps,
    /// In place of what the session itself had plotted.
    plotted: Option<Option<String>>,
    /// In small letters. Without one, any line is found.
    sought: String,
}

impl Player {
    pub const SLOWEST: f64 = 0.01;
    pub const FASTEST: f64 = 10_000.0;

    pub fn open(reel: &Reel, has_events: bool) -> Result<Self, String> {
        let timeline = Timeline::open(reel, has_events, CHECKPOINT_SPACING)?;
        let (traps, plotted, sought) = Default::default();
        Ok(Self { timeline, speed: 1.0, is_playing: true, traps, plotted, sought })
    }

    pub fn parse_speed(written: &str) -> Result<f64, String> {
        let speed = written.trim_end_matches('x').parse().ok();
        speed
            .filter(|speed| (Self::SLOWEST..=Self::FASTEST).contains(speed))
            .ok_or_else(|| format!("a speed is from {} to {}", Self::SLOWEST, Self::FASTEST))
    }
}
