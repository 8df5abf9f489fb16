//! Plays a recording, and debugs it. Nothing is opened, written or started.

mod commands;
mod screen;

use crate::session::{CHECKPOINT_SPACING, SessionSource, Timeline};
use crate::vm::Traps;

/// A recording with a position in it, a speed, and the debugger's breakpoints.
pub struct Player {
    pub timeline: Timeline,
    pub speed: f64,
    pub is_playing: bool,
    traps: Traps,
    /// The user's choice with `:plot`, which overrides what the session itself had plotted.
    plotted: Option<Option<String>>,
    /// The text that `/` looks for, in lower case. If it is empty, every line matches.
    search_text: String,
}

impl Player {
    pub const SLOWEST: f64 = 0.01;
    pub const FASTEST: f64 = 10_000.0;

    pub fn open(source: &SessionSource, has_events: bool) -> Result<Self, String> {
        let timeline = Timeline::open(source, has_events, CHECKPOINT_SPACING)?;
        let (traps, plotted, search_text) = Default::default();
        Ok(Self { timeline, speed: 1.0, is_playing: true, traps, plotted, search_text })
    }

    pub fn parse_speed(written: &str) -> Result<f64, String> {
        let speed = written.trim_end_matches('x').parse().ok();
        speed
            .filter(|speed| (Self::SLOWEST..=Self::FASTEST).contains(speed))
            .ok_or_else(|| format!("a speed is from {} to {}", Self::SLOWEST, Self::FASTEST))
    }
}
