//! Why a command was refused before anything ran.

use crate::format::Diagnostic;
use crate::text::printable;

#[derive(Debug)]
pub enum Error {
    Message(String),
    Diagnostic(Box<Diagnostic>),
}

impl Error {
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

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::Diagnostic(Box::new(diagnostic))
    }
}
