//! How a subcommand fails: the error that refuses it, and the exit status of the process.

use crate::format::Diagnostic;
use crate::text::printable;

/// The exit status of the process. The order is that of severity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    Success = 0,
    /// A script, a test or a comparison failed.
    Failed = 1,
    /// The command was refused before anything ran.
    Refused = 2,
    DeviceFault = 3,
    Panicked = 101,
    Interrupted = 130,
}

/// The reason why a subcommand was refused before anything ran.
#[derive(Debug)]
pub enum Error {
    Message(String),
    Diagnostic(Box<Diagnostic>),
}

impl Error {
    /// The error as it is shown on the terminal.
    pub fn render(&self, colour: bool) -> String {
        match self {
            Self::Message(message) => format!("error: {}", printable(message)),
            Self::Diagnostic(diagnostic) => diagnostic.render(colour),
        }
    }
}

impl From<String> for Error {
    fn from(message: String) -> Self {
        Self::Message(message)
    }
}

impl From<&str> for Error {
    fn from(message: &str) -> Self {
        Self::Message(message.into())
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::Diagnostic(Box::new(diagnostic))
    }
}
