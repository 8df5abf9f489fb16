//! The syntax tree of a script.

use std::ops::Range;

use rigsh_hw::io::Port;

use crate::format::Span;
use crate::vm::{Comparison, WrappingOperator};

/// The statements up to a `;`, which an ECU compiles and runs in one go.
pub struct Chunk {
    pub statements: Vec<Statement>,
    /// The indexes of the chunk's tokens, without its `;`.
    pub tokens: Range<usize>,
    /// The chunk's first token.
    pub span: Span,
}

/// One statement, with any blocks that it has.
pub struct Statement {
    /// The statement's text, as far as its first line goes.
    pub span: Span,
    pub action: Action,
}

/// What a statement does.
pub enum Action {
    Declare(Name, Option<Expression>),
    Assign(Name, Expression),
    /// Sets an output. Without a level, the output flips.
    Output {
        port: Expression,
        level: Option<Expression>,
    },
    Callback {
        input: Port,
        up: bool,
        body: Vec<Statement>,
    },
    Function {
        number: i32,
        body: Vec<Statement>,
    },
    Do(Block),
    /// An `if`, in which each `else if` is one more branch.
    If {
        branches: Vec<(Expression, Block)>,
        otherwise: Option<Block>,
    },
    While {
        condition: Expression,
        period_ms: Expression,
        body: Vec<Statement>,
        then: Option<Block>,
    },
    ShowText(String),
    ShowVariable(Name),
    Trigger(Expression),
    PlaySound(String),
    StopSound,
    Volume(Expression),
    Updates {
        on: bool,
        input: Option<Port>,
    },
    ClearQueue,
    /// A call of `clock` that stands as a statement.
    Evaluate(Expression),
    /// `clock(slave)` if true, and `clock(standalone)` if false.
    FollowExternalClock(bool),
    Unsupported,
}

/// A `do` block, or a `do in` block with its delay.
pub struct Block {
    pub span: Span,
    pub delay_ms: Option<Expression>,
    pub body: Vec<Statement>,
}

/// A variable's name, where it is written.
#[derive(Clone)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

/// An expression on 32-bit integers.
pub enum Expression {
    Number(i32),
    Variable(Name),
    Clock { reset: bool },
    Random(Box<Expression>),
    Input(Box<Expression>),
    Binary(Operator, Box<[Expression; 2]>),
}

/// A binary operator.
#[derive(Clone, Copy, PartialEq)]
pub enum Operator {
    Arithmetic(WrappingOperator),
    Compare(Comparison),
    And,
    Or,
}

impl Expression {
    /// Calls `visit` with this expression and with every one inside it.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Self)) {
        visit(self);
        match self {
            Self::Number(_) | Self::Variable(_) | Self::Clock { .. } => {}
            Self::Random(inner) | Self::Input(inner) => inner.walk(visit),
            Self::Binary(_, sides) => sides.iter().for_each(|side| side.walk(visit)),
        }
    }
}

impl Statement {
    /// The blocks that start with `do`, apart from a loop's own.
    pub fn blocks(&self) -> Vec<&Block> {
        match &self.action {
            Action::Do(block) => vec![block],
            Action::If { branches, otherwise } => {
                branches.iter().map(|(_, block)| block).chain(otherwise).collect()
            }
            Action::While { then, .. } => then.iter().collect(),
            _ => Vec::new(),
        }
    }

    /// The expressions of this statement itself, not of those inside it.
    pub fn expressions(&self) -> Vec<&Expression> {
        let own = match &self.action {
            Action::Declare(_, value) => value.iter().collect(),
            Action::Assign(_, value)
            | Action::Trigger(value)
            | Action::Volume(value)
            | Action::Evaluate(value) => vec![value],
            Action::Output { port, level } => [port].into_iter().chain(level).collect(),
            Action::If { branches, .. } => {
                branches.iter().map(|(condition, _)| condition).collect()
            }
            Action::While { condition, period_ms, .. } => vec![condition, period_ms],
            _ => Vec::new(),
        };
        own.into_iter()
            .chain(self.blocks().into_iter().filter_map(|block| block.delay_ms.as_ref()))
            .collect()
    }
}

/// Lists `statements` and all statements nested in them, in the order of the text.
pub fn flatten(statements: &[Statement]) -> Vec<&Statement> {
    fn add<'a>(statements: &'a [Statement], all: &mut Vec<&'a Statement>) {
        for statement in statements {
            all.push(statement);
            if let Action::Callback { body, .. }
            | Action::Function { body, .. }
            | Action::While { body, .. } = &statement.action
            {
                add(body, all);
            }
            statement.blocks().into_iter().for_each(|block| add(&block.body, all));
        }
    }
    let mut all = Vec::new();
    add(statements, &mut all);
    all
}
