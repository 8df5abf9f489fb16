//! The instructions that every language compiles to.
//!
//! This is a register machine. Variables, constants and intermediate results all live in the slots
//! of a [`Workspace`](super::Workspace), so an operand is always just an index.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use super::builtin::{Builtin, Context, Flow};
use super::lane::Shortcut;
use super::value::{Comparison, Operator};
use super::workspace::{Link, Slot};
use crate::format::{Fault, Source, Span};

/// An index into a program's instructions.
pub type Address = u32;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    Nothing,
    /// Ends the task.
    End,
    Copy {
        to: Slot,
        from: Slot,
    },
    /// `Add`, `Subtract` and `Multiply` work field by field, and the result has the kind of `a`.
    Add {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    Subtract {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    Multiply {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    /// `Add` with `to` as its `a`, which is most of them and has one operand less to check.
    Accumulate {
        to: Slot,
        b: Slot,
    },
    /// `Accumulate` of 1 or -1.
    Count {
        to: Slot,
        by: f64,
    },
    /// Works on the first field of each operand.
    Calculate {
        operator: Operator,
        to: Slot,
        a: Slot,
        b: Slot,
    },
    GetField {
        to: Slot,
        from: Slot,
        field: u8,
    },
    /// An unset `to` starts as zeros.
    SetField {
        to: Slot,
        field: u8,
        from: Slot,
    },
    /// Reads the workspace's memory, which starts as zeros.
    Load {
        to: Slot,
        index: Slot,
    },
    Store {
        index: Slot,
        from: Slot,
    },
    /// These three are short cuts for the common case of the built-in that follows them, and skip
    /// it if they apply. This one reads a number from a list, counting from 0. It does not apply
    /// while `alias` holds text, which in some languages names another list.
    TryGet {
        to: Slot,
        list: Slot,
        index: Slot,
        alias: Slot,
    },
    /// Puts a finite number in place of one in a list, and copies it to `to` as well.
    TrySet {
        to: Slot,
        list: Slot,
        index: Slot,
        from: Slot,
        alias: Slot,
    },
    /// Enters what the link leads to, if that is in this program.
    TryEnter(Link),
    Jump {
        target: Address,
    },
    /// Jumps if both hold the very same text, rather than equal ones.
    JumpIfSame {
        a: Slot,
        b: Slot,
        target: Address,
    },
    /// Jumps if the truth of `condition` is `when`.
    JumpIf {
        condition: Slot,
        when: bool,
        target: Address,
    },
    JumpIfCompare {
        comparison: Comparison,
        a: Slot,
        b: Slot,
        target: Address,
    },
    /// Jumps to the first statement at or after the source line whose number `line` holds.
    JumpToLine {
        line: Slot,
    },
    /// Indexes [`Program::calls`].
    Call(u32),
    /// Indexes [`Program::returns`].
    Return(u32),
    /// Goes back to where this code was entered from. A task that started in it ends.
    Leave,
    /// Indexes [`Program::builtins`].
    Builtin(u32),
}

impl Op {
    pub fn add(to: Slot, a: Slot, b: Slot) -> Self {
        if to == a { Self::Accumulate { to, b } } else { Self::Add { to, a, b } }
    }

    /// The same as [`Op::calculate`], for when `b` is this constant.
    pub fn count(operator: Operator, to: Slot, a: Slot, constant: f64) -> Option<Self> {
        let by = match operator {
            Operator::Add => 1.0,
            Operator::Subtract => -1.0,
            _ => return None,
        };
        (to == a && constant == 1.0).then_some(Self::Count { to, by })
    }

    /// The quickest instruction for it, in a language that has only plain numbers.
    pub fn calculate(operator: Operator, to: Slot, a: Slot, b: Slot) -> Self {
        match operator {
            Operator::Add => Self::add(to, a, b),
            Operator::Subtract => Self::Subtract { to, a, b },
            Operator::Multiply => Self::Multiply { to, a, b },
            _ => Self::Calculate { operator, to, a, b },
        }
    }
}

#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
pub struct Instruction {
    pub op: Op,
    /// Steps count statements, and tasks take turns only between them. So neither depends on how
    /// a compiler splits a statement, and intermediate results never outlive a turn.
    pub begins_statement: bool,
}

/// A function's entry, and the variables that a call of it must put back when it returns.
#[derive(Clone, Debug)]
pub struct Routine {
    pub line: u32,
    pub entry: Address,
    pub parameters: Vec<Slot>,
    pub locals: Vec<Slot>,
    /// Whether its locals start unset, rather than with its caller's values.
    pub starts_afresh: bool,
}

#[derive(Clone)]
pub enum Callee {
    /// Indexes [`Program::routines`].
    Routine(usize),
    /// A routine of a program that was compiled earlier.
    Foreign(Arc<Program>, usize),
    /// The routine on the source line whose number the slot holds.
    AtLine(Slot),
}

#[derive(Clone)]
pub struct Call {
    pub callee: Callee,
    pub arguments: Vec<Slot>,
    pub results: Vec<Slot>,
}

/// What a task keeps to itself from its start to its end.
#[derive(Clone, Copy, Debug, Default)]
pub struct Claims {
    pub stage: bool,
    /// The right to rebind the workspace's variables, as calls do.
    pub workspace: bool,
}

pub struct Program {
    pub source: Source,
    /// Ends with [`Op::End`].
    pub code: Vec<Instruction>,
    /// Where each instruction came from.
    pub spans: Vec<Span>,
    pub builtins: Vec<Builtin>,
    pub shortcut: Option<Shortcut>,
    pub routines: Vec<Routine>,
    pub calls: Vec<Call>,
    pub returns: Vec<Vec<Slot>>,
    pub claims: Claims,
    /// Whether its tasks keep their turn until they end or wait. Such a program has no loops.
    pub uninterrupted: bool,
    /// Only breakpoints need these.
    statement_lines: OnceLock<BTreeSet<u32>>,
}

impl Program {
    pub fn new(source: Source) -> Self {
        Self {
            source,
            code: Vec::new(),
            spans: Vec::new(),
            builtins: Vec::new(),
            shortcut: None,
            routines: Vec::new(),
            calls: Vec::new(),
            returns: Vec::new(),
            claims: Claims::default(),
            uninterrupted: false,
            statement_lines: OnceLock::new(),
        }
    }

    /// Gives the new instruction's address.
    pub fn push(&mut self, op: Op, span: Span, begins_statement: bool) -> Address {
        self.code.push(Instruction { op, begins_statement });
        self.spans.push(span);
        self.next_address() - 1
    }

    /// Adds a built-in, and gives the instruction that runs it.
    pub fn add_builtin(
        &mut self,
        builtin: impl Fn(&mut Context) -> Result<Flow, Fault> + Send + Sync + 'static,
    ) -> Op {
        self.builtins.push(Arc::new(builtin));
        Op::Builtin(self.builtins.len() as u32 - 1)
    }

    pub fn next_address(&self) -> Address {
        self.code.len() as Address
    }

    /// The first instruction at or after `line`, in a program whose code is in the order of its
    /// text. The line after the last one leads to the end.
    pub fn address_of_line(&self, line: u32) -> Option<Address> {
        let address = self.spans.partition_point(|span| span.line < line);
        (line > 0 && address < self.code.len()).then_some(address as Address)
    }

    /// The first line from this one on that has a statement. One without any text does not count.
    pub(super) fn first_statement_from(&self, line: u32) -> Option<u32> {
        let lines = self.statement_lines.get_or_init(|| {
            let statements = self.code.iter().zip(&self.spans).filter(|(instruction, span)| {
                instruction.begins_statement && span.start < span.end
            });
            statements.map(|(_, span)| span.line).collect()
        });
        lines.range(line..).next().copied()
    }

    /// The first statement at or after `address`, or else the end.
    pub(super) fn next_statement(&self, address: usize) -> usize {
        let last = self.code.len() - 1;
        (address..last).find(|&at| self.code[at].begins_statement).unwrap_or(last)
    }
}
