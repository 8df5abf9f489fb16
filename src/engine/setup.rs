//! What a session starts from, and what it leaves.

use std::sync::mpsc::Sender;
use std::time::Duration;

use super::{Answers, Clock, RecordFeed};
use crate::format::{Event, Header, SessionEnd};
use crate::rig::{Rig, StageAndPorts};
use crate::session::Machine;

/// The options of a session that the engine has to know.
#[derive(Default)]
pub struct Settings {
    /// Whether the files that scripts write are only kept in memory.
    pub dry_run: bool,
    /// Whether real devices are left alone, even those that a script opens itself.
    pub simulates_devices: bool,
    pub allows_programs: bool,
    /// The input images of a batch, which no script may overwrite unless it has been told to.
    pub images: Vec<std::path::PathBuf>,
    pub answers: Answers,
    /// Whether someone is there to answer what `answers` does not.
    pub has_operator: bool,
    pub time_limit: Option<Duration>,
    pub step_limit: Option<u64>,
    pub memory_limit_mb: Option<u64>,
    /// Whether the session ends once nothing is left to do, rather than when it is told to.
    pub ends_when_idle: bool,
    /// Whether the last of the first scripts starts once the others have been loaded, and ends
    /// the session when it ends.
    pub last_script_is_main: bool,
    /// Whether the commands come from a pipe, which waits for each one and never works an input
    /// by surprise.
    pub is_input_piped: bool,
    /// Whether a lost device is opened again, rather than ending the session.
    pub survives_faults: bool,
    /// Whether live devices get a guard process, which is this program started again.
    pub starts_guard: bool,
}

/// All that a session starts from.
pub struct Setup {
    pub header: Header,
    pub rig: Rig,
    pub devices: StageAndPorts,
    pub clock: Clock,
    pub settings: Settings,
    pub feed: RecordFeed,
    pub first_events: Vec<Event>,
    /// Where ECU lines go, if there is an observer.
    pub observer: Option<Sender<String>>,
}

/// How a session ended.
pub struct Report {
    pub end: SessionEnd,
    pub machine: Machine,
}
