//! The values of variables, as sessions record them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::WorkspaceId;

/// The value of a variable, as sessions store it and people see it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct RecordedValue {
    #[serde(rename = "type")]
    pub kind: String,
    /// A number, a list of numbers, or text. Numbers that JSON lacks are text: "NaN", "inf".
    pub value: serde_json::Value,
    /// A variable in a device is `set` if rigsh has set this value, and else `reported`.
    /// A variable that all languages see is `shared`.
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

/// The variables that have changed since the last sample.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct VariableChanges {
    pub changes: Vec<VariableChange>,
    /// Where the sample began and ended, if there were too many variables for one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub from: Option<VariableCursor>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub until: Option<VariableCursor>,
}

/// A place among all variables, in the order of their workspaces and then of their names.
pub type VariableCursor = (WorkspaceId, String);

/// The new value of one variable.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct VariableChange {
    pub workspace: WorkspaceId,
    /// The name as a script spells it: `$count`, or `[3]` for a memory cell.
    pub name: String,
    /// There is no value if the variable is no longer set.
    pub reading: Option<RecordedValue>,
}
