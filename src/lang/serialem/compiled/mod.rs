//! Statements compiled to trees over resolved variables, so that running them needs no parsing.
//!
//! What a line means is defined by its text, in [`evaluator`](super::evaluator). A compiled
//! statement has the same effect, or else gives up having changed nothing, and the line is then
//! run from its text. It gives up at every error, at a value that would change how the line is
//! grouped (such as `+` or `(3`), and at a text or an array that is too long to handle quickly.
//!
//! [`Compiler`] builds the trees, and [`fast_path`] runs them. `fuzz_tests` compares the two ways.

mod compiler;
mod executor;
#[cfg(test)]
mod fuzz_tests;
mod operands;
mod terms;

use std::sync::Arc;

use super::control_stack::{Callable, Handler};
use super::number::Format;
use super::operators::{BinaryFunction, Operator, Relation, UnaryFunction};
use crate::vm::{Address, Slot, Value};
pub use compiler::Compiler;
pub use executor::{fast_path, run_alone};

/// The compiled form of one instruction.
#[derive(Clone, Default)]
// A tag of its own is quicker to read than one that is folded into a field.
#[repr(u8)]
pub enum CompiledStatement {
    /// The instruction has no compiled form.
    #[default]
    Absent,
    Assign {
        target: Target,
        value: Term,
    },
    /// `If` or `ElseIf`.
    Branch {
        test: Test,
        otherwise: Address,
    },
    BeginLoop(Box<LoopHeader>),
    EndLoop {
        body: Address,
    },
    /// A jump that ends all of the running function's blocks but the outermost `kept_blocks`.
    ExitBlocks {
        kept_blocks: usize,
        to: Address,
    },
    BeginTry(Handler),
    Call(Box<FunctionCall>),
    Return(Box<[Term]>),
    Command(Box<DataCommand>),
}

/// An operand, a whole word, or the arithmetic on several words.
#[derive(Clone)]
#[repr(u8)]
pub enum Term {
    /// A number in its usual spelling, or one whose spelling does not matter.
    Number(f64),
    /// Any other word without a variable, such as `2.50` or `grid`.
    Literal(Value),
    /// `$name`, and the word as it is written.
    Variable(Slot, Box<str>),
    /// `$name[index]` or `$name[row][index]`.
    Element(Box<Reference>),
    /// `$#name` or `$#name[row]`.
    Length(Box<Reference>),
    /// Any other word with a variable, such as `$v$i` or `$stem.mrc`.
    Substituted(Box<str>),
    Arithmetic(Operator, Box<[Self; 2]>),
    Unary(UnaryFunction, Box<Self>),
    Binary(BinaryFunction, Box<[Self; 2]>),
    Format(Box<(Format, Self)>),
    Random,
    /// The words between braces.
    Array(Box<[Self]>),
}

/// A variable with its subscripts.
#[derive(Clone)]
pub struct Reference {
    slot: Slot,
    subscripts: Vec<Term>,
    /// The word as it is written.
    word: Box<str>,
}

/// The condition of an `If`.
#[derive(Clone)]
pub enum Test {
    Compare(Relation, [Term; 2]),
    And(Box<[Self; 2]>),
    Or(Box<[Self; 2]>),
}

/// A variable's name without `$`, as on the left of an assignment.
#[derive(Clone)]
enum Name {
    Resolved(Slot),
    /// A name that is looked up each time, after substitution.
    Late(Box<str>),
}

/// The variable or the element that is assigned.
#[derive(Clone)]
pub struct Target {
    name: Name,
    subscripts: Box<[Term]>,
    persistent: bool,
}

/// The rest of a line, with its spacing and its comment.
#[derive(Clone)]
pub struct Template {
    /// Each word that has a variable, with the text before it.
    parts: Vec<(Box<str>, Term)>,
    ending: Box<str>,
}

/// `Loop` or `DoLoop`.
#[derive(Clone)]
pub struct LoopHeader {
    range: LoopRange,
    index: Option<Slot>,
    /// Where to go if the loop has no passes.
    after: Address,
}

#[derive(Clone)]
enum LoopRange {
    Passes(Term),
    Steps { first: Term, last: Term, step: Term },
}

/// A call of a function or a script.
#[derive(Clone)]
pub struct FunctionCall {
    callee: Arc<Callable>,
    is_in_same_file: bool,
    /// The address of the callee's first statement, which for a function follows its heading.
    body: Address,
    /// How many blocks are around the call.
    nesting: usize,
    /// The words for the parameters that take numbers, with 0 for each that is missing.
    arguments: Vec<Term>,
    /// The words after those, if there are any or the callee takes text.
    rest: Option<Template>,
    /// The value for `numCallArgs`.
    argument_count: u8,
}

/// A statement that only works on text, arrays or locals.
#[derive(Clone)]
pub enum DataCommand {
    /// `@=` or `:@=`.
    AssignText {
        target: Target,
        text: Template,
    },
    LocalVar(Vec<Slot>),
    AppendToArray {
        array: Target,
        value: Term,
    },
    TruncateArray {
        array: Target,
        length: Term,
    },
    Compare {
        variable: Target,
        text: Template,
        ignores_case: bool,
    },
    FindSubstring {
        variable: Target,
        mode: f64,
        text: Template,
    },
    StripEndingDigits {
        variable: Target,
        stem: Target,
    },
}
