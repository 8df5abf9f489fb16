//! A script, with all that is needed to compile it again.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Source;

/// The five languages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Lang {
    #[default]
    GScript,
    StateScript,
    SerialEm,
    IToolBox,
    WmCommand,
}

/// Text to be compiled, and how.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Script {
    pub source: Source,
    pub origin: ScriptOrigin,
    /// Overrides the edition that the text suggests.
    pub edition: Option<u8>,
    #[serde(rename = "company", default, skip_serializing_if = "LaunchOptions::is_default")]
    pub launch: LaunchOptions,
}

/// Where the text of a script has come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ScriptOrigin {
    File,
    Prompt,
    /// A lab's own program, which follows the session and sends it commands.
    Observer,
}

/// The folder that a script's own files are relative to, and the configuration found in it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Project {
    pub root: String,
    pub config: Option<Source>,
    /// Whether the configuration is built into rigsh, so that its name is not a path.
    pub built_in: bool,
}

/// Which script of a file is run, what it may call, and how it is started.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(from = "StoredLaunchOptions", into = "StoredLaunchOptions")]
pub struct LaunchOptions {
    /// The name or number of the script to run, if the file holds several.
    pub pick: Option<String>,
    /// The files that the script may call into, in groups from the nearest to the furthest.
    pub library: Vec<Vec<Source>>,
    /// The folders in which those files were looked for.
    pub searched: Vec<String>,
    pub mode: LaunchMode,
}

/// How a script is started. A language is only ever given the modes that it supports.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum LaunchMode {
    /// The script runs once, from its first line.
    #[default]
    Once,
    /// A list of places is opened first.
    Navigator(NavigatorRun),
    /// The script runs once for each item.
    Batch(Vec<BatchItem>),
    /// The language carries out this command, in place of running the script as usual.
    Command(HostCommand),
}

/// The layout of [`LaunchOptions`] in a file, where each mode has a key of its own.
#[derive(Serialize, Deserialize, JsonSchema)]
struct StoredLaunchOptions {
    pick: Option<String>,
    library: Vec<Vec<Source>>,
    searched: Vec<String>,
    navigator: Option<NavigatorRun>,
    #[serde(rename = "sittings", default, skip_serializing_if = "Vec::is_empty")]
    batch: Vec<BatchItem>,
    #[serde(rename = "errand", default, skip_serializing_if = "Option::is_none")]
    command: Option<HostCommand>,
}

impl From<StoredLaunchOptions> for LaunchOptions {
    fn from(stored: StoredLaunchOptions) -> Self {
        let StoredLaunchOptions { pick, library, searched, navigator, batch, command } = stored;
        let mode = match (command, navigator) {
            (Some(command), _) => LaunchMode::Command(command),
            (None, Some(navigator)) => LaunchMode::Navigator(navigator),
            (None, None) => LaunchMode::batch(batch),
        };
        Self { pick, library, searched, mode }
    }
}

impl From<LaunchOptions> for StoredLaunchOptions {
    fn from(LaunchOptions { pick, library, searched, mode }: LaunchOptions) -> Self {
        let (navigator, batch, command) = match mode {
            LaunchMode::Once => (None, Vec::new(), None),
            LaunchMode::Navigator(navigator) => (Some(navigator), Vec::new(), None),
            LaunchMode::Batch(batch) => (None, batch, None),
            LaunchMode::Command(command) => (None, Vec::new(), Some(command)),
        };
        Self { pick, library, searched, navigator, batch, command }
    }
}

impl LaunchMode {
    /// A batch of `items`, or a single run if there are none.
    pub fn batch(items: Vec<BatchItem>) -> Self {
        if items.is_empty() { Self::Once } else { Self::Batch(items) }
    }

    pub fn navigator(&self) -> Option<&NavigatorRun> {
        if let Self::Navigator(navigator) = self { Some(navigator) } else { None }
    }

    pub fn batch_items(&self) -> &[BatchItem] {
        if let Self::Batch(items) = self { items } else { &[] }
    }

    pub fn command(&self) -> Option<&HostCommand> {
        if let Self::Command(command) = self { Some(command) } else { None }
    }
}

/// A Navigator file that is opened before a script starts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct NavigatorRun {
    pub file: String,
    /// Whether the script is run at each place that is marked.
    pub each_item: bool,
}

/// One image of a batch, and where its result goes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct BatchItem {
    pub input: Option<String>,
    pub output: Option<String>,
    /// Whether the output may be one of the files that were read.
    pub overwrites: bool,
}

/// A `:` command or subcommand that a language carries out itself.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum HostCommand {
    Open(String),
    Grab(Option<String>),
    /// Takes a buffer of another language.
    #[serde(rename = "adopt")]
    ImportBuffer(String),
    Undo,
    Write {
        file: String,
        overwrites: bool,
    },
    Unset(String),
    Test,
}

impl Script {
    pub fn new(source: Source, origin: ScriptOrigin, edition: Option<u8>) -> Self {
        Self { source, origin, edition, launch: LaunchOptions::default() }
    }

    /// Whether it is a command to a session under way, rather than a whole file.
    pub fn is_typed(&self) -> bool {
        self.origin != ScriptOrigin::File
    }
}

impl LaunchOptions {
    fn is_default(&self) -> bool {
        *self == Self::default()
    }
}
