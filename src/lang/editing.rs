//! What the prompt needs from a language to colour, complete and explain half-typed text.

use std::ops::Range;

pub trait Editing {
    /// Every command, in the order of the reference pages.
    fn commands(&self) -> Vec<CommandHelp>;

    /// The parts of `text` that have a class, in order.
    fn classify(&self, text: &str) -> Vec<(Range<usize>, Class)>;

    /// What belongs at the end of `line`, which is one line up to the cursor.
    fn expect(&self, line: &str) -> Expectation;

    /// Whether Enter should run `text` rather than start another line of it.
    fn is_complete(&self, text: &str) -> bool;
}

#[derive(Clone, Debug)]
pub struct CommandHelp {
    pub name: &'static str,
    pub group: &'static str,
    /// Its name and arguments, with the optional ones in brackets.
    pub usage: String,
    pub summary: &'static str,
    /// There is none for a command that is unsupported.
    pub example: Option<&'static str>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Command,
    /// Not a command that can run.
    Unknown,
    Variable,
    Number,
    Text,
    Label,
    Comment,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Expectation {
    /// Where the word being typed begins.
    pub word_start: usize,
    pub topic: Topic,
    /// The arguments still to come.
    pub hint: String,
}

/// What a word names, and so what it can be completed from.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Topic {
    #[default]
    Nothing,
    Command,
    Variable,
    /// A variable whose `$` has been typed already, or that needs none.
    BareVariable,
    Position,
    Output,
    Input,
    Language,
    /// A file, relative to the working folder.
    Path,
    /// A file, relative to this folder of the project.
    ProjectPath(&'static str),
    Words(&'static [&'static str]),
    /// A command, a variable, or one of these words.
    Anything(&'static [&'static str]),
}
