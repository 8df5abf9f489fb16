//! The syntax tree: lines, statements, and the operands and texts in their arguments.

use super::commands::{Action, Command, Inline, Parameter};
use super::format::{FormatCode, TimestampFormat};
use crate::format::Span;
use crate::vm::{Operator, Quad};

/// A line of a script that has a label, a statement or both.
pub struct Line {
    pub label: Option<Label>,
    pub statement: Option<Statement>,
}

/// The target of jumps and calls: `@name` or `@name(a,b)`.
pub struct Label {
    pub span: Span,
    pub name: String,
    /// The variables in its parentheses, each with a `$`, if it has parentheses.
    pub parameters: Option<Vec<String>>,
}

/// A command with its arguments.
pub struct Statement {
    pub span: Span,
    pub command: &'static Command,
    /// The arguments in the order written. A parameter may have none, and a list may have many.
    pub arguments: Vec<Argument>,
}

/// One word of a statement, with the parameter that it was matched to.
pub struct Argument {
    pub span: Span,
    pub parameter: &'static Parameter,
    pub content: Content,
}

/// What an argument's word means.
pub enum Content {
    Value(Operand),
    Place(Operand),
    Text(Template),
    Keyword(&'static str),
}

impl Argument {
    /// Calls `visit` with every operand in this argument, however deep.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Operand)) {
        match &self.content {
            Content::Value(operand) | Content::Place(operand) => operand.walk(visit),
            Content::Text(template) => template.walk(visit),
            Content::Keyword(_) => {}
        }
    }

    /// Every piece of text in this argument, those in the keys of `&` references included.
    pub fn pieces(&self) -> Vec<&Piece> {
        let mut pieces = Vec::new();
        if let Content::Text(template) = &self.content {
            pieces.extend(&template.pieces);
        }
        self.walk(&mut |operand| {
            if let Operand::Entry(key) = operand {
                pieces.extend(&key.pieces);
            }
        });
        pieces
    }
}

impl Statement {
    pub fn values(&self) -> impl Iterator<Item = &Operand> {
        self.arguments.iter().filter_map(|argument| match &argument.content {
            Content::Value(operand) => Some(operand),
            _ => None,
        })
    }

    pub fn places(&self) -> impl Iterator<Item = &Operand> {
        self.arguments.iter().filter_map(|argument| match &argument.content {
            Content::Place(operand) => Some(operand),
            _ => None,
        })
    }
}

pub fn labels(lines: &[Line]) -> impl DoubleEndedIterator<Item = &Label> {
    lines.iter().filter_map(|line| line.label.as_ref())
}

pub fn statements(lines: &[Line]) -> impl Iterator<Item = &Statement> {
    lines.iter().filter_map(|line| line.statement.as_ref())
}

/// Whether a typed block is a function to keep, rather than something to run now.
pub fn is_definition(lines: &[Line]) -> bool {
    let returns =
        |statement: &Statement| matches!(statement.command.action, Action::Inline(Inline::Return));
    lines.first().is_some_and(|line| line.label.is_some()) && statements(lines).any(returns)
}

/// A value that a statement reads, or a place that it writes.
#[derive(Clone, Debug, PartialEq)]
pub enum Operand {
    Literal(Quad),
    /// The number of the label's line. The name has no `@`.
    Label(String),
    /// A variable, whose name includes the `$`.
    Variable(String),
    /// A cell of main memory: `[address]`.
    Memory(Box<Operand>),
    Field(Box<Operand>, u8),
    Vector(Box<[Operand; 3]>),
    /// One operation between backticks.
    Calculation(Operator, Box<[Operand; 2]>),
    /// An entry of the worktable: `&key`.
    Entry(Template),
}

impl Operand {
    pub fn is_writable(&self) -> bool {
        matches!(self, Self::Variable(_) | Self::Memory(_) | Self::Field(..) | Self::Entry(_))
    }

    /// Calls `visit` with this operand and with every one inside it.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Self)) {
        visit(self);
        match self {
            Self::Literal(_) | Self::Label(_) | Self::Variable(_) => {}
            Self::Memory(inner) | Self::Field(inner, _) => inner.walk(visit),
            Self::Vector(parts) => parts.iter().for_each(|part| part.walk(visit)),
            Self::Calculation(_, sides) => sides.iter().for_each(|side| side.walk(visit)),
            Self::Entry(key) => key.walk(visit),
        }
    }
}

/// Text with values in it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Template {
    pub pieces: Vec<Piece>,
}

/// One part of a [`Template`].
#[derive(Clone, Debug, PartialEq)]
pub enum Piece {
    Text(String),
    Value(Operand, FormatCode),
    Timestamp(TimestampFormat),
    /// A format code of a PRINT that has no value for it.
    Unfilled(FormatCode),
}

impl Template {
    /// The text, if it is the same every time.
    pub fn constant(&self) -> Option<&str> {
        match &self.pieces[..] {
            [] => Some(""),
            [Piece::Text(text)] => Some(text),
            _ => None,
        }
    }

    /// Calls `visit` with every operand in the text, however deep.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Operand)) {
        for piece in &self.pieces {
            if let Piece::Value(operand, _) = piece {
                operand.walk(visit);
            }
        }
    }
}
