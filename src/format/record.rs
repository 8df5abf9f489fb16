//! The records of a session. Their JSON is the file format: later releases must read all of it.

use rigsh_hw::RigTime;
pub use rigsh_hw::io::Levels as PortLevels;
use rigsh_hw::io::Port;
use rigsh_hw::serial::LinkState;
use rigsh_hw::stage::{Pose, Status};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    AxisLimits, DeviceInfo, Effect, Event, Picture, RigFacts, RigNames, Source, SourceLine,
    StopCause, TaskId, TaskOutcome, VariableChanges,
};

/// The version of the session format that this release writes.
pub const FORMAT: u32 = 1;

/// A record, with a [`Body`] in memory and with that body's content in a file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Record<T = Body> {
    /// Counts the session's records, from 0.
    pub seq: u64,
    #[serde(rename = "time_ns")]
    pub time: RigTime,
    /// How many statements had begun.
    pub step: u64,
    pub data: T,
}

impl<T> Record<T> {
    fn map<U>(self, wrap: impl FnOnce(T) -> U) -> Record<U> {
        Record { seq: self.seq, time: self.time, step: self.step, data: wrap(self.data) }
    }
}

/// Lists each kind of record once, with the topic that it has in a file.
macro_rules! bodies {
    ($($(#[$doc:meta])* $variant:ident($content:ty) = $topic:literal,)*) => {
        /// The content of a record.
        #[derive(Clone, Debug, PartialEq, Serialize)]
        #[serde(untagged)]
        pub enum Body {
            $($(#[$doc])* $variant($content),)*
        }

        impl Body {
            pub fn topic(&self) -> &'static str {
                match self {
                    $(Self::$variant(_) => $topic,)*
                }
            }

            /// The JSON schema of a record with this kind of body.
            pub fn schema(&self) -> serde_json::Value {
                match self {
                    $(Self::$variant(_) => super::schema::of::<Record<$content>>(),)*
                }
            }
        }

        /// The topic and the exact schema of each kind of record.
        #[cfg(test)]
        pub(super) fn all_schemas() -> Vec<(&'static str, serde_json::Value)> {
            vec![$(($topic, super::schema::exact::<Record<$content>>()),)*]
        }

        impl Record {
            /// Gives nothing for a topic that is not ours.
            pub fn decode(topic: &str, json: &[u8]) -> Option<serde_json::Result<Self>> {
                match topic {
                    $($topic => Some(serde_json::from_slice(json).map(|record: Record<$content>| record.map(Body::$variant))),)*
                    _ => None,
                }
            }
        }
    };
}

bodies! {
    /// The first record.
    Header(Box<Header>) = "/header",
    Event(Event) = "/events",
    Effect(Effect) = "/effects",
    Stage(StageSample) = "/stage",
    Ports(PortLevels) = "/ports",
    Variables(VariableChanges) = "/variables",
    Lines(TaskLines) = "/lines",
    RigNames(RigNames) = "/landmarks",
    Schedule(Schedule) = "/agenda",
    Serial(LinkActivity) = "/serial",
    StageLink(LinkActivity) = "/stage_link",
    Picture(Picture) = "/pictures",
    Notice(Notice) = "/notices",
    Annotation(Annotation) = "/remarks",
    /// The last record, unless the session was cut off.
    End(SessionEnd) = "/end",
}

/// The first record of a session, which describes the rig and the release.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Header {
    pub format: u32,
    /// The release that made the recording.
    pub rigsh: String,
    /// "console", or the scripts that were run.
    pub title: String,
    pub clock: ClockKind,
    pub rig: RigFacts,
    pub rig_file: Option<Source>,
    /// The lab's own program that followed the session. Its commands are among the events.
    pub observer: Option<Source>,
    pub devices: Vec<DeviceInfo>,
    pub limits: AxisLimits,
    /// Whether a record of variables holds only the start of a long text, and may cover only some
    /// of them. In older sessions it has all of both.
    #[serde(default)]
    pub has_bounded_samples: bool,
}

/// The clock on which a session runs.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema, clap::ValueEnum,
)]
#[serde(rename_all = "snake_case")]
pub enum ClockKind {
    /// Waits and moves take their time.
    Real,
    /// Time starts at 0, and every wait is skipped.
    Virtual,
    /// The clock of a device's own log, which tells no time of day.
    #[value(skip)]
    Device,
}

/// The state of the stage at one moment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct StageSample {
    #[serde(flatten)]
    pub status: Status,
    /// Where the current leg ends.
    pub target: Option<Pose>,
    /// Whether a script has let the operator jog.
    pub hand_control: bool,
}

/// The callbacks and scheduled blocks that are waiting.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Schedule {
    /// Each input with a callback, and whether that is for its going high.
    pub callbacks: Vec<(Port, bool)>,
    /// How many blocks are scheduled, and the first of them.
    pub pending: usize,
    pub next: Vec<ScheduledBlock>,
    /// Whether a device has callbacks or timers of its own, which we cannot see.
    pub on_device: bool,
    /// The callback or block that started last.
    pub latest: Option<SourceLine>,
    pub lateness: Option<Lateness>,
}

impl Schedule {
    pub fn is_armed(&self) -> bool {
        self.on_device || self.pending > 0 || !self.callbacks.is_empty()
    }
}

/// A block of a script that will run at a set time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ScheduledBlock {
    #[serde(rename = "due_ns")]
    pub due: RigTime,
    pub repeats: bool,
    pub place: SourceLine,
}

/// Something that the operator has added to the session, which the machine is not given.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Annotation {
    Mark {
        text: String,
    },
    /// Plots a variable. Without a name, this removes the plot.
    Plot {
        name: Option<String>,
    },
    /// A file of console input has started, or has ended.
    #[serde(rename = "routine")]
    CommandFile {
        name: String,
        outcome: Option<TaskOutcome>,
    },
}

/// How long after their deadlines scheduled blocks started on the real clock.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Lateness {
    /// The median of the last thousand blocks.
    pub median_us: u64,
    /// The worst of the whole session.
    pub worst_us: u64,
}

/// What happens on the link to a device: the one with the ports, or the stage. Bytes are text with
/// escapes if the protocol is text, and else hexadecimal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", content = "value", rename_all = "snake_case")]
pub enum LinkActivity {
    State(LinkState),
    Sent(String),
    Received(String),
    RoundTripUs(u64),
}

/// The line that each task is at.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct TaskLines {
    pub tasks: Vec<(TaskId, u32)>,
}

/// A line that the engine has added to the log.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Notice {
    pub level: NoticeLevel,
    pub text: String,
}

/// How serious a [`Notice`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum NoticeLevel {
    Info,
    /// Something that was made up because nobody was there to ask.
    Assumption,
    Warning,
    Error,
}

/// The last record of a session.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct SessionEnd {
    pub cause: StopCause,
    /// Whether any script or typed line failed or was rejected, or any other error was logged.
    pub any_failed: bool,
}
