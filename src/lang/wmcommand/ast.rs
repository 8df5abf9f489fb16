//! The syntax tree of a file of scripts and test cases.

use super::commands::Command;
use super::commands::filters::Filter;
use super::commands::maths::Function;
use crate::format::Span;
use crate::vm::{Comparison, Operator};

/// A script or a test case: the text after a `--[name]` header, or before the first header.
pub struct Part {
    pub name: Option<String>,
    pub span: Span,
    pub content: Content,
}

/// The body of a part.
pub enum Content {
    Script(Vec<Statement>),
    Case(Vec<Section>),
}

/// One command or assignment, with any blocks that it has.
#[derive(Clone)]
pub struct Statement {
    pub span: Span,
    pub action: Action,
}

/// What a statement does.
#[derive(Clone)]
pub enum Action {
    Assign(Variable, Expression),
    Command(&'static Command, Vec<Expression>),
    Run(Invocation),
    Return(Option<Expression>),
    Test {
        condition: Expression,
        then: Vec<Statement>,
        otherwise: Vec<Statement>,
    },
    /// `START` with `LOOP bound` if it is counted, or else with `LOOP_IF bound`.
    Loop {
        body: Vec<Statement>,
        end: Span,
        is_counted: bool,
        bound: Expression,
    },
    /// A comment in a test case, where comments are logged.
    Comment(String),
}

/// A variable where it is written. Its name includes the `%` or `$`.
#[derive(Clone)]
pub struct Variable {
    pub name: String,
    pub span: Span,
}

impl Variable {
    pub fn is_global(&self) -> bool {
        self.name.ends_with('_')
    }

    pub fn kind(&self) -> Type {
        if self.name.starts_with('%') { Type::Number } else { Type::Text }
    }
}

/// A call of a script by its name.
#[derive(Clone)]
pub struct Invocation {
    pub script: String,
    pub span: Span,
    pub arguments: Vec<(Variable, Expression)>,
}

/// A block in braces that stands for its result, with the locals that are copied into it.
#[derive(Clone)]
pub struct Lambda {
    pub span: Span,
    pub body: Vec<Statement>,
    pub captures: Vec<Variable>,
}

/// An expression on numbers or text.
#[derive(Clone)]
pub enum Expression {
    Number(f64),
    Text(String),
    Variable(Variable),
    /// Operators of one precedence, applied from left to right.
    Chain(Box<Self>, Vec<(Operator, Self)>),
    Compare(Box<[Self; 2]>, Comparison, Span),
    Function(&'static Function, Vec<Self>),
    Filtered(Box<Self>, Vec<(&'static Filter, Vec<Self>)>),
    /// Bare words and the substitutions between them, joined as text.
    Joined(Vec<Self>),
    Lambda(Lambda),
    Run(Invocation),
}

/// The type of an expression, as far as the compiler knows it.
#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    Number,
    Text,
    /// The type of a call's result, which is only known when it returns.
    Either,
}

impl Expression {
    pub fn kind(&self) -> Type {
        match self {
            Self::Variable(variable) => variable.kind(),
            Self::Chain(first, more)
                if more.iter().all(|(operator, _)| *operator == Operator::Add)
                    && more.iter().map(|(_, next)| next).chain([&**first]).any(Self::is_text) =>
            {
                Type::Text
            }
            Self::Number(_) | Self::Chain(..) | Self::Compare(..) | Self::Function(..) => {
                Type::Number
            }
            Self::Text(_) | Self::Filtered(..) | Self::Joined(_) => Type::Text,
            Self::Lambda(_) | Self::Run(_) => Type::Either,
        }
    }

    pub fn is_text(&self) -> bool {
        self.kind() == Type::Text
    }

    /// Whether the expression contains a call, and so may change a global.
    pub fn calls(&self) -> bool {
        match self {
            Self::Number(_) | Self::Text(_) | Self::Variable(_) => false,
            Self::Lambda(_) | Self::Run(_) => true,
            Self::Chain(first, more) => first.calls() || more.iter().any(|(_, next)| next.calls()),
            Self::Compare(sides, ..) => sides.iter().any(Self::calls),
            Self::Function(_, parts) | Self::Joined(parts) => parts.iter().any(Self::calls),
            Self::Filtered(input, filters) => {
                input.calls()
                    || filters.iter().flat_map(|(_, arguments)| arguments).any(Self::calls)
            }
        }
    }
}

/// Whether `body` contains a RETURN.
pub fn has_return(body: &[Statement]) -> bool {
    body.iter().any(|statement| match &statement.action {
        Action::Test { then, otherwise, .. } => has_return(then) || has_return(otherwise),
        Action::Loop { body, .. } => has_return(body),
        other => matches!(other, Action::Return(_)),
    })
}

/// The type that `body` returns. That is a number only if every path ends in a RETURN of one.
pub fn result_type(body: &[Statement]) -> Type {
    fn only_numbers(body: &[Statement]) -> bool {
        body.iter().all(|statement| match &statement.action {
            Action::Return(value) => value.as_ref().is_some_and(|one| one.kind() == Type::Number),
            Action::Test { then, otherwise, .. } => only_numbers(then) && only_numbers(otherwise),
            Action::Loop { body, .. } => only_numbers(body),
            _ => true,
        })
    }
    fn always_returns(body: &[Statement]) -> bool {
        body.iter().any(|statement| match &statement.action {
            Action::Test { then, otherwise, .. } => {
                always_returns(then) && always_returns(otherwise)
            }
            other => matches!(other, Action::Return(_)),
        })
    }
    if only_numbers(body) && always_returns(body) { Type::Number } else { Type::Either }
}

/// One section of a test case, which gets its own verdict.
#[derive(Clone)]
pub struct Section {
    pub name: String,
    pub span: Span,
    pub kind: SectionKind,
}

/// What a section does, by its header.
#[derive(Clone)]
pub enum SectionKind {
    Check(Check),
    Precondition(String),
    Launch(Vec<ProgramLaunch>),
}

/// The body of a SECTION or an EXTEND: a script, and the revertives that it should cause.
#[derive(Clone, Default)]
pub struct Check {
    pub arguments: Vec<(Variable, Expression)>,
    pub script: Vec<Statement>,
    pub timeout_ms: Option<Expression>,
    /// Whether a failure ends the test case.
    pub exits: bool,
    pub expectations: Vec<Expectation>,
    pub questions: Vec<(Span, String)>,
}

/// A REQUIRE, EXCLUDE or OPTIONAL line.
#[derive(Clone)]
pub struct Expectation {
    pub span: Span,
    pub kind: ExpectationKind,
    pub device: Expression,
    pub range: Expression,
    pub values: Vec<Expression>,
    pub note: String,
}

/// Whether an expectation's revertive must come, must not come, or may come.
#[derive(Clone, Copy, PartialEq)]
pub enum ExpectationKind {
    /// The revertive must come, and not before one with a lower number.
    Require(u32),
    Exclude,
    Optional,
}

/// One line of a LAUNCH section: a program to start, and how long to wait for it to settle.
#[derive(Clone)]
pub struct ProgramLaunch {
    pub span: Span,
    pub words: Vec<String>,
    pub settling_s: f64,
}
