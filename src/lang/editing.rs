//! What the prompt needs from a language to colour, complete and explain half-typed text.

use std::ops::Range;

/// A language's support for the line editor and for `:help`.
pub trait Editing {
    /// Every command, in the order of the reference pages.
    fn commands(&self) -> Vec<CommandHelp>;

    /// The parts of `text` that are highlighted, in order.
    fn classify(&self, text: &str) -> Vec<(Range<usize>, TokenClass)>;

    /// What may be typed at the end of `line`, which is one line up to the cursor.
    fn completion_at(&self, line: &str) -> CompletionContext;

    /// Whether Enter should run `text` rather than start another line of it.
    fn is_complete(&self, text: &str) -> bool;
}

/// One command's entry in `:help` and in the reference pages.
#[derive(Clone, Debug)]
pub struct CommandHelp {
    pub name: &'static str,
    pub group: &'static str,
    /// The command's name and arguments, with the optional ones in brackets.
    pub usage: String,
    pub summary: &'static str,
    /// A line that uses the command. An unsupported command has none.
    pub example: Option<&'static str>,
}

/// The kinds of text that syntax highlighting tells apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenClass {
    Command,
    /// A word in a command's place that is not a command that can run.
    Unknown,
    Variable,
    Number,
    Text,
    Label,
    Comment,
}

/// What the editor needs to complete the word at the cursor.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct CompletionContext {
    /// Where the word being typed begins.
    pub word_start: usize,
    pub topic: CompletionKind,
    /// The arguments still to come.
    pub hint: String,
}

/// The kind of thing that a word names, which decides its completions.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum CompletionKind {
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
