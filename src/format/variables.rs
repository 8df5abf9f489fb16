//! The values of variables, as sessions record them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::WorkspaceId;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct RecordedValue {
    #[serde(rename = "type")]
    pub kind: String,
    /// A number, a list of numbers, or text. Numbers that JSON lacks are text: "NaN", "inf".
    pub value: serde_json::Value,
    /// For a variable that lives in a device: whether we `set` this value, or it was `reported`.
    /// For one of all languages: `shared`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin: Option<String>,
}

/// A value as the operator gives it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Literal {
    Number(f64),
    Text(String),
    Numbers(Vec<f64>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct VariableChanges {
    pub changes: Vec<VariableChange>,
    /// Where the look began and ended, if there were too many variables for one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub from: Option<VariableCursor>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub until: Option<VariableCursor>,
}

/// A place among all variables, in the order of their workspaces and then of their names.
pub type VariableCursor = (WorkspaceId, String);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct VariableChange {
    pub workspace: WorkspaceId,
    /// As a script spells it: `$count`, or `[3]` for a memory cell.
    pub name: String,
    /// There is none if the variable is no longer set.
    pub reading: Option<RecordedValue>,
}
