//! The syntax tree of a script: its statements, and how its blocks and functions fit together.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::commands::{CatalogueEntry, Keyword};
use super::lexer::Line;
use crate::diagnostic::Problem;

/// What a line is, judging by its first two words.
#[derive(Clone, Copy)]
pub enum StatementKind {
    Label,
    Assignment {
        persistent: bool,
        is_text: bool,
    },
    Keyword(Keyword),
    Command(&'static CatalogueEntry),
    /// A command whose name comes from a variable.
    Computed,
    Invalid,
}

/// One line of a script, and its place among the blocks. Statements refer to each other by index.
///
/// A block has one or more sections: `If`, `ElseIf` and `Else` each open one, for example.
pub struct Statement {
    pub line: Arc<Line>,
    pub kind: StatementKind,
    /// The statement that opens each section around this one, outermost first.
    pub enclosing: Vec<usize>,
    /// A statement that opens a section is matched by the one that ends it. `EndLoop`, `Break` and
    /// `Continue` are matched by their loop, and `SkipTo` by its label.
    pub matching: usize,
}

impl Statement {
    pub fn keyword(&self) -> Option<Keyword> {
        if let StatementKind::Keyword(keyword) = self.kind { Some(keyword) } else { None }
    }
}

/// A function, or the statements of a script before its first function.
#[derive(Default)]
pub struct Routine {
    pub name: Option<String>,
    pub statements: Range<usize>,
    /// How many of the parameters take numbers.
    pub numbers: usize,
    /// The parameters that take numbers, and then the one that takes text, if there is one.
    pub parameters: Vec<String>,
    pub problems: Vec<Problem>,
}

/// One script after parsing.
pub struct SyntaxTree {
    pub statements: Vec<Statement>,
    /// The first routine is the script itself.
    pub routines: Vec<Routine>,
    /// The index of the first routine with each name.
    pub functions: HashMap<String, usize>,
}
