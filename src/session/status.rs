//! The recording indicator, which the live session and the player set and the dashboard draws.

use std::time::Duration;

/// Whether the session on the screen is being recorded, or is a recording being replayed.
#[derive(Clone, Debug, PartialEq)]
pub enum RecordingStatus {
    /// The session is being written to the file of this name.
    Recording(String),
    /// A write failed, and the session goes on unrecorded.
    Failed,
    Unrecorded,
    Replay {
        speed: f64,
        playing: bool,
        length: Option<Duration>,
    },
}
