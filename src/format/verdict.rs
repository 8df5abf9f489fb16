//! What has come of a section of a test case. These types are stored in sessions.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Verdict {
    pub case: String,
    pub section: String,
    pub line: u32,
    #[serde(rename = "grade")]
    pub kind: VerdictKind,
    pub duration_s: f64,
    pub findings: Vec<Finding>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum VerdictKind {
    Passed,
    Failed,
    /// It could not be judged.
    Error,
    Skipped,
}

/// One expectation, and what came.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Finding {
    pub line: u32,
    pub is_met: bool,
    pub expected: String,
    #[serde(rename = "came")]
    pub actual: String,
}

impl Verdict {
    /// Such as `FAIL reward: pump`.
    pub fn heading(&self) -> String {
        let kind = match self.kind {
            VerdictKind::Passed => "PASS",
            VerdictKind::Failed => "FAIL",
            VerdictKind::Error => "ERROR",
            VerdictKind::Skipped => "SKIP",
        };
        format!("{kind} {}: {}", self.case, self.section)
    }

    /// What went wrong, on one line.
    pub fn complaint(&self) -> String {
        let unmet = self.findings.iter().filter(|finding| !finding.is_met);
        let sentence = |Finding { line, expected, actual, .. }: &Finding| {
            format!("line {line} expected {expected}; came {actual}")
        };
        unmet.map(sentence).collect::<Vec<_>>().join(". ")
    }
}
