//! Breakpoints and watches, and why the debugger halts a script.

use std::sync::Arc;

use rigsh_hw::io::Port;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::RecordedValue;
use crate::text::path::file_name;

/// A line of a script, in the file with this name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct SourceLine {
    pub file: Arc<str>,
    pub line: u32,
}

/// A breakpoint or a watch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Trap {
    /// Before the first statement at or after this line, in any file of this name.
    Line(SourceLine),
    /// After a change of any variable that goes by this name, or of a memory cell such as `[3]`.
    Variable(String),
    Output(Port),
}

/// Why the debugger has halted a task.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum BreakReason {
    Breakpoint,
    Step,
    Change { name: String, from: Option<RecordedValue>, to: RecordedValue },
}

impl std::fmt::Display for SourceLine {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}:{}", file_name(&self.file), self.line)
    }
}

impl std::fmt::Display for Trap {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Line(place) => place.fmt(formatter),
            Self::Variable(name) => name.fmt(formatter),
            Self::Output(port) => write!(formatter, "out {port}"),
        }
    }
}

impl std::fmt::Display for BreakReason {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Breakpoint => formatter.write_str("breakpoint"),
            Self::Step => formatter.write_str("stepped"),
            Self::Change { name, from: Some(from), to } => {
                write!(formatter, "{name} went from {from} to {to}")
            }
            Self::Change { name, from: None, to } => write!(formatter, "{name} became {to}"),
        }
    }
}
