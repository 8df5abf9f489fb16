//! What goes wrong while a script runs.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Span;

/// The kinds of fault, which the languages turn into their own error numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum FaultKind {
    UndefinedVariable,
    UndefinedLabel,
    /// A name that the configuration lacks.
    UndefinedName,
    /// A value that the command cannot work with.
    BadValue,
    OutOfRange,
    /// The rig would not do what was asked. Nothing moved.
    Refused,
    File,
    /// A camera did not show what was looked for.
    NotSeen,
    /// Another program, or an instrument, failed.
    Host,
    /// A question that nobody is there to answer. No script can handle this one.
    Unanswered,
    /// A limit that the operator has set for scripts. No script can handle this one either.
    Limit,
    /// The script's own error, with its number.
    Raised(i32),
}

impl FaultKind {
    /// The code that the fault's diagnostic shows.
    pub fn code(self) -> &'static str {
        match self {
            Self::UndefinedVariable => "undefined-variable",
            Self::UndefinedLabel => "undefined-label",
            Self::UndefinedName => "undefined-name",
            Self::BadValue => "bad-value",
            Self::OutOfRange => "out-of-range",
            Self::Refused => "refused",
            Self::File => "file",
            Self::NotSeen => "not-seen",
            Self::Host => "host",
            Self::Unanswered => "unanswered",
            Self::Limit => "limit",
            Self::Raised(_) => "raised",
        }
    }
}

/// An error in a running script.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Fault {
    pub kind: FaultKind,
    pub message: String,
    pub help: Option<String>,
    /// The word to mark, if the statement holds it.
    #[serde(skip)]
    pub culprit: Option<String>,
    /// Where the cause lies, if not in the statement that is running.
    #[serde(skip)]
    pub place: Option<Span>,
}

impl Fault {
    pub fn new(kind: FaultKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), help: None, culprit: None, place: None }
    }

    pub fn bad_value(message: impl Into<String>) -> Self {
        Self::new(FaultKind::BadValue, message)
    }

    pub fn refused(message: impl Into<String>) -> Self {
        Self::new(FaultKind::Refused, message)
    }

    /// Adds the likely fix, unless there is one already.
    pub fn help(self, help: impl Into<Option<String>>) -> Self {
        Self { help: self.help.or(help.into()), ..self }
    }

    pub fn at(self, place: Span) -> Self {
        Self { place: Some(place), ..self }
    }

    pub fn blame(self, word: &str) -> Self {
        Self { culprit: Some(word.to_owned()), ..self }
    }
}
