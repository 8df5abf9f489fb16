//! What a task can ask of the world, and what it can get back.

use std::sync::Arc;

use rigsh_hw::bus;
use rigsh_hw::io::Port;
use rigsh_hw::stage::{Axis, Pose};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    CameraAction, CameraConfig, DocumentAction, DocumentInfo, Fault, ImageAction, ImageId,
    ImageInfo, InstrumentAction, Patch, SerialSettings,
};

/// What a task can ask of the engine. It makes one request at a time, and waits for the [`Reply`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Request {
    /// All legs are checked against the limits before the first one starts.
    Move {
        legs: Vec<Leg>,
    },
    /// Fails just as `Move` would before it starts, but moves nothing.
    CheckMove {
        legs: Vec<Leg>,
    },
    /// Gives [`Reply::NotNeeded`] if it did not move.
    Home {
        only_if_needed: bool,
    },
    /// Clears a fault of the stage, if there is one, and gives [`Reply::Done`] once it is ready.
    ResetStage,
    /// Gives [`Reply::Pose`] once the stage is at rest.
    ReadPose,
    /// Lets the operator jog the stage although a script owns it, or ends that.
    HandControl {
        on: bool,
    },
    /// A vacuum output holds its level at a stop, unless the rig file says otherwise.
    SetVacuum {
        outputs: Vec<Port>,
        on: bool,
    },
    /// Sets outputs that go to their stop levels at a stop.
    SetOutputs {
        outputs: Vec<Port>,
        on: bool,
    },
    Camera {
        optics: CameraConfig,
        action: Box<CameraAction>,
    },
    Image {
        action: Box<ImageAction>,
    },
    /// Works on a document, or else on an empty one. The patches are put in first.
    #[serde(rename = "easel")]
    Document {
        #[serde(rename = "easel")]
        document: Option<ImageId>,
        patches: Vec<Patch>,
        action: Box<DocumentAction>,
    },
    /// Runs a line in the system's shell, and gives its exit status.
    Shell {
        pieces: Vec<ShellPiece>,
        folder: String,
    },
    /// Starts a program. If it is waited for, gives its output as [`Reply::Text`].
    Launch {
        words: Vec<String>,
        folder: String,
        wait: bool,
    },
    /// Gives [`Reply::Level`]: whether a program with these words is running.
    FindProgram {
        words: Vec<String>,
    },
    /// A poll gives [`Reply::Text`], with a line for each index. A write that a lock has kept out
    /// gives [`Reply::NotNeeded`].
    Bus(bus::Command),
    /// Opens the instruments of the bus that have been lost.
    ConnectBus,
    /// Gives [`Reply::Text`], with a line for each.
    ListSerialPorts,
    /// Gives the number that the instrument goes by.
    OpenInstrument {
        port: String,
        settings: SerialSettings,
    },
    Instrument {
        id: u32,
        action: InstrumentAction,
    },
    /// Gives [`Reply::Level`].
    ReadOutput {
        output: Port,
    },
    /// Sends a chunk of script to the device that runs it. `callbacks` are the edges that it arms.
    /// Gives [`Reply::Text`], the device's complaint, if it was not accepted.
    Upload {
        text: String,
        callbacks: Vec<(Port, bool)>,
    },
    /// Gives [`Reply::Answer`].
    Ask(Question),
    /// Gives [`Reply::Text`].
    ReadFile {
        path: ScriptPath,
    },
    WriteFile {
        path: ScriptPath,
        text: Arc<str>,
        append: bool,
    },
    File {
        path: ScriptPath,
        action: FileAction,
    },
    Lines {
        path: ScriptPath,
        action: FileLineAction,
    },
}

/// What a task can do with a text file, a line at a time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum FileLineAction {
    /// Gives [`Reply::Numbers`].
    Count,
    /// Reads the line with this index, from 0. Gives [`Reply::Text`], which is empty past the end.
    Read(u64),
    Append(Arc<str>),
}

/// What a task can do with a file or a folder as a whole.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum FileAction {
    /// Gives [`Reply::PathKind`].
    #[serde(rename = "look")]
    Inspect,
    Remove,
    /// Copies the file to its name with `~` after that.
    BackUp,
    /// Makes the folder, and those above it.
    MakeFolder,
}

/// What is found at a path.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum PathKind {
    Nothing,
    File,
    Folder,
}

/// A part of a command line for the shell.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", content = "text", rename_all = "snake_case")]
pub enum ShellPiece {
    /// Text that is written in the script, for the shell to interpret.
    Syntax(String),
    /// The value of a variable. It may be several words, but is never syntax.
    Text(String),
}

/// A path as a script wrote it, and the folder that it is relative to.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
pub struct ScriptPath {
    pub base: String,
    pub written: String,
}

/// One move from rest to rest. Every number is finite, and the speeds are positive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Leg {
    /// An axis without a target stays where it is.
    pub x_mm: Option<f64>,
    pub y_mm: Option<f64>,
    pub z_mm: Option<f64>,
    pub u_deg: Option<f64>,
    /// Whether the targets count from where the leg starts.
    pub relative: bool,
    pub curve: Option<Curve>,
    /// Without a speed, the stage's top speed is the only bound.
    pub speed_mm_s: Option<f64>,
    pub turn_deg_s: Option<f64>,
}

impl Leg {
    /// A straight line to a point.
    pub fn line([x, y, z]: [f64; 3], speed_mm_s: f64) -> Self {
        let speed_mm_s = Some(speed_mm_s);
        Self { x_mm: Some(x), y_mm: Some(y), z_mm: Some(z), speed_mm_s, ..Self::default() }
    }

    pub fn target(&self, axis: Axis) -> Option<f64> {
        [self.x_mm, self.y_mm, self.z_mm, self.u_deg][axis as usize]
    }
}

/// The shorter arc of a circle in the x-y plane. Clockwise turns from +y towards +x.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Curve {
    pub radius_mm: f64,
    pub clockwise: bool,
}

/// A question that a script asks the operator.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Question {
    pub text: String,
    pub form: AnswerKind,
    /// What an empty answer means.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub default: Option<Answer>,
}

impl Question {
    pub fn new(text: impl Into<String>, form: AnswerKind) -> Self {
        Self { text: text.into(), form, default: None }
    }
}

/// The kind of answer that a question wants.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum AnswerKind {
    Choice {
        yes: String,
        no: String,
    },
    Acknowledge {
        button: String,
    },
    Integer,
    Number,
    Vector,
    Text,
    /// The answer is the number of a button, from 1.
    Menu {
        buttons: Vec<String>,
    },
    /// The operator jogs the stage, and says when that is done.
    Jog,
}

/// The operator's answer to a [`Question`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", content = "value", rename_all = "snake_case")]
pub enum Answer {
    Choice(bool),
    Acknowledged,
    Number(f64),
    Vector([f64; 3]),
    Text(String),
}

/// The engine's reply to a [`Request`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", content = "value", rename_all = "snake_case")]
pub enum Reply {
    Done,
    NotNeeded,
    Pose(Pose),
    Level(bool),
    Answer(Answer),
    Text(String),
    Numbers(Vec<f64>),
    #[serde(rename = "found")]
    PathKind(PathKind),
    Image(ImageInfo),
    #[serde(rename = "easel")]
    Document(Arc<DocumentInfo>),
    Patch(Patch),
    /// Places in a picture, in mm from its centre.
    Offsets(Vec<[f64; 2]>),
    /// A rehearsal cannot know, and has said what it assumes.
    Assumed,
    Failed(Fault),
}

impl Reply {
    pub fn numbers<const N: usize>(&self) -> Result<[f64; N], Fault> {
        let numbers = if let Self::Numbers(numbers) = self { &numbers[..] } else { &[] };
        numbers.try_into().map_err(|_| self.unexpected())
    }

    /// The fault for a reply of the wrong kind, which only an edited session can hold.
    pub fn unexpected(&self) -> Fault {
        Fault::bad_value(format!("the reply {self:?} does not fit the request"))
    }
}
