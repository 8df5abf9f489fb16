//! The results of test cases.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The result of one section of a test case.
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

/// Whether a section of a test case has passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum VerdictKind {
    Passed,
    Failed,
    /// The section could not be judged.
    Error,
    Skipped,
}

/// One expectation of a test case, and what really happened.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Finding {
    pub line: u32,
    pub is_met: bool,
    pub expected: String,
    #[serde(rename = "came")]
    pub actual: String,
}

impl Verdict {
    /// Gives a heading such as `FAIL reward: pump`.
    pub fn heading(&self) -> String {
        let kind = match self.kind {
            VerdictKind::Passed => "PASS",
            VerdictKind::Failed => "FAIL",
            VerdictKind::Error => "ERROR",
            VerdictKind::Skipped => "SKIP",
        };
        format!("{kind} {}: {}", self.case, self.section)
    }

    /// Says on one line what went wrong.
    pub fn complaint(&self) -> String {
        let unmet = self.findings.iter().filter(|finding| !finding.is_met);
        let sentence = |Finding { line, expected, actual, .. }: &Finding| {
            format!("line {line} expected {expected}; came {actual}")
        };
        unmet.map(sentence).collect::<Vec<_>>().join(". ")
    }
}
