//! A file of scripts and test cases, as the parser leaves it.

use super::commands::Command;
use super::filters::Filter;
use super::maths::Function;
use crate::format::Span;
use crate::vm::{Comparison, Operator};

/// What follows a `--[name]` header, or comes before the first.
pub struct Part {
    pub name: Option<String>,
    pub place: Span,
    pub content: Content,
}

pub enum Content {
    Script(Vec<Statement>),
    Case(Vec<Section>),
}

#[derive(Clone)]
pub struct Statement {
    pub place: Span,
    pub action: Action,
}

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
    Loop {
        body: Vec<Statement>,
        end: Span,
        is_counted: bool,
        bound: Expression,
    },
    /// In a test case, these are logged.
    Comment(String),
}

/// With its `%` or `$`.
#[derive(Clone)]
pub struct Variable {
    pub name: String,
    pub place: Span,
}

impl Variable {
    pub fn is_global(&self) -> bool {
        self.name.ends_with('_')
    }

    pub fn kind(&self) -> Type {
        if self.name.starts_with('%') { Type::Number } else { Type::Text }
    }
}

#[derive(Clone)]
pub struct Invocation {
    pub script: String,
    pub place: Span,
    pub arguments: Vec<(Variable, Expression)>,
}

#[derive(Clone)]
pub struct Lambda {
    pub place: Span,
    pub body: Vec<Statement>,
    pub captures: Vec<Variable>,
}

#[derive(Clone)]
pub enum Expression {
    Number(f64),
    Text(String),
    Variable(Variable),
    /// From left to right.
    Chain(Box<Self>, Vec<(Operator, Self)>),
    Compare(Box<[Self; 2]>, Comparison, Span),
    Function(&'static Function, Vec<Self>),
    Filtered(Box<Self>, Vec<(&'static Filter, Vec<Self>)>),
    /// Bare words, with what stands between them.
    Joined(Vec<Self>),
    Lambda(Lambda),
    Run(Invocation),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    Number,
    Text,
    /// What a call gives is only known when it returns.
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

    /// Whether working it out may change a global.
    pub fn calls(&self) -> bool {
        match self {
            Self::Number(_) | Self::Text(_) | Self::Variable(_) => false,
            Self::Lambda(_) | Self::Run(_) => true,
            Self::Chain(first, more) => first.calls() || more.iter().any(|(_, next)| next.calls()),
            Self::Compare(sides, ..) => sides.iter().any(Self::calls),
            Self::Function(_, parts) | Self::Joined(parts) => parts.iter().any(Self::calls),
            Self::Filtered(input, filters) => {
                input.calls() || filters.iter().flat_map(|(_, given)| given).any(Self::calls)
            }
        }
    }
}

pub fn returns(body: &[Statement]) -> bool {
    body.iter().any(|statement| match &statement.action {
        Action::Test { then, otherwise, .. } => returns(then) || returns(otherwise),
        Action::Loop { body, .. } => returns(body),
        other => matches!(other, Action::Return(_)),
    })
}

/// It is a number only if every way through `body` ends in a RETURN of one.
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

#[derive(Clone)]
pub struct Section {
    pub name: String,
    pub place: Span,
    pub duty: Duty,
}

#[derive(Clone)]
pub enum Duty {
    Check(Check),
    Precondition(String),
    Launch(Vec<Program>),
}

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

#[derive(Clone)]
pub struct Expectation {
    pub place: Span,
    pub demand: Demand,
    pub device: Expression,
    pub range: Expression,
    pub values: Vec<Expression>,
    pub note: String,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Demand {
    /// With its order.
    Require(u32),
    Exclude,
    Optional,
}

#[derive(Clone)]
pub struct Program {
    pub place: Span,
    pub words: Vec<String>,
    pub settling_s: f64,
}
