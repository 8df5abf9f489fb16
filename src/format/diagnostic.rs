//! An error or a warning that points into a script.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Whether a diagnostic keeps its script from running.
#[derive(Clone, Copy, Debug, PartialEq, Hash, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Severity {
    Error,
    Warning,
}

/// An error or a warning, with all that is needed to show it. Columns count characters, from 1.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
pub struct Diagnostic {
    pub file: String,
    pub line: u32,
    pub column: usize,
    pub width: usize,
    pub severity: Severity,
    pub code: String,
    pub message: String,
    pub help: Option<String>,
    pub source_line: String,
}
