//! The instructions that every language compiles to.
//!
//! This is a register machine. Variables, constants and intermediate results all live in the slots
//! of a [`Workspace`], so an operand is always just an index.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, OnceLock};

use super::builtin::{Builtin, Computation, Context, Flow};
use super::call_plan::{CallPlan, plan_calls};
use super::fast_path::FastPath;
use super::value::{Comparison, Operator};
use super::workspace::{CodeHandle, Slot, Workspace};
use crate::format::{Fault, Source, Span};

/// An index into a program's instructions.
pub type Address = u32;

/// One operation of the VM. `to` is the slot that gets the result.
///
/// An operation whose name starts with `Try` is a fast path for the instructions that follow it.
/// Where it applies, it does their work and skips them. Otherwise it does nothing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    Nothing,
    /// Ends the task.
    End,
    /// Copies a number, a vector or a rotation. Any other value is a fault.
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
    /// Adds `b` to `to`. This is the most common `Add`, with one operand less to check.
    Accumulate {
        to: Slot,
        b: Slot,
    },
    /// Adds a constant to the first field of `to`.
    Increment {
        to: Slot,
        by: f64,
    },
    /// Applies `operator` to the first field of each operand.
    Calculate {
        operator: Operator,
        to: Slot,
        a: Slot,
        b: Slot,
    },
    /// Builds a vector from the first field of each operand.
    MakeVector {
        to: Slot,
        x: Slot,
        y: Slot,
        z: Slot,
    },
    GetField {
        to: Slot,
        from: Slot,
        field: u8,
    },
    /// Sets one field of `to`. An unset `to` starts as zeros.
    SetField {
        to: Slot,
        field: u8,
        from: Slot,
    },
    /// Reads one of the workspace's numbered memory cells, which start as zeros.
    LoadCell {
        to: Slot,
        address: Slot,
    },
    StoreCell {
        address: Slot,
        from: Slot,
    },
    /// Reads a number from a list, counting from 0, and skips one instruction. It does not apply
    /// while `unless_text` holds text, so that a language can redirect the access by name.
    TryGetElement {
        to: Slot,
        list: Slot,
        index: Slot,
        unless_text: Slot,
    },
    /// Like `TryGetElement`, but replaces a number by a finite one, which is also the result.
    TrySetElement {
        to: Slot,
        list: Slot,
        index: Slot,
        from: Slot,
        unless_text: Slot,
    },
    /// Enters the code that the link leads to, if that is in this program. Skips one instruction.
    TryEnter(CodeHandle),
    /// Makes one of [`Program::calls`], if `function` holds the very text that `expected` holds
    /// and all arguments are numbers. The call returns to `return_to`.
    TryCall {
        call: u32,
        function: Slot,
        expected: Slot,
        return_to: Address,
    },
    Jump {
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
    /// Makes one of [`Program::calls`].
    Call(u32),
    /// Ends the innermost call, with one of [`Program::returns`] as its results.
    Return(u32),
    /// Goes back to where this code was entered from. A task that started in it ends.
    Leave,
    /// Runs a function that was given to [`Program::add_computation`].
    Compute(u32),
    /// Runs one of [`Program::builtins`].
    Builtin(u32),
}

impl Op {
    pub fn add(to: Slot, a: Slot, b: Slot) -> Self {
        if to == a { Self::Accumulate { to, b } } else { Self::Add { to, a, b } }
    }

    /// The quicker form of [`Op::calculate`] for when `b` is this constant, if there is one.
    pub fn increment(operator: Operator, to: Slot, a: Slot, constant: f64) -> Option<Self> {
        let by = match operator {
            Operator::Add => 1.0,
            Operator::Subtract => -1.0,
            _ => return None,
        };
        (to == a).then_some(Self::Increment { to, by: by * constant })
    }

    /// The quickest instruction for `operator`, in a language that has only plain numbers.
    pub fn calculate(operator: Operator, to: Slot, a: Slot, b: Slot) -> Self {
        match operator {
            Operator::Add => Self::add(to, a, b),
            Operator::Subtract => Self::Subtract { to, a, b },
            Operator::Multiply => Self::Multiply { to, a, b },
            _ => Self::Calculate { operator, to, a, b },
        }
    }
}

/// An operation at its place in a program.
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
    /// Whether the locals start unset, rather than with the caller's values.
    pub clears_locals: bool,
}

/// The routine that a call goes to.
#[derive(Clone)]
pub enum Callee {
    /// One of the same program's [`Program::routines`].
    Routine(usize),
    /// A routine of a program that was compiled earlier.
    Foreign(Arc<Program>, usize),
    /// The routine on the source line whose number the slot holds.
    AtLine(Slot),
}

/// One call site: its routine, and the slots of its arguments and results.
#[derive(Clone)]
pub struct Call {
    pub callee: Callee,
    pub arguments: Vec<Slot>,
    pub results: Vec<Slot>,
}

/// The resources that a task holds exclusively, from its start to its end.
#[derive(Clone, Copy, Debug, Default)]
pub struct Claims {
    pub stage: bool,
    /// The right to rebind the workspace's variables, as calls do.
    pub workspace: bool,
}

/// A compiled script. It only runs in the workspace that it was compiled for.
pub struct Program {
    pub source: Source,
    /// The instructions, of which the last is [`Op::End`].
    pub code: Vec<Instruction>,
    /// Where each instruction came from.
    pub spans: Vec<Span>,
    pub builtins: Vec<Builtin>,
    pub(super) computations: Vec<Computation>,
    pub fast_path: Option<FastPath>,
    pub routines: Vec<Routine>,
    pub calls: Vec<Call>,
    /// The slots of the results of each return statement.
    pub returns: Vec<Vec<Slot>>,
    pub claims: Claims,
    /// Whether its tasks keep their turn until they end or wait. Such a program has no loops.
    pub uninterrupted: bool,
    // These indexes are built on first use, by when the program is complete.
    statement_lines: OnceLock<BTreeSet<u32>>,
    routines_by_line: OnceLock<HashMap<u32, usize>>,
    call_plans: OnceLock<Vec<Option<CallPlan>>>,
}

impl Program {
    pub fn new(source: Source) -> Self {
        Self {
            source,
            code: Vec::new(),
            spans: Vec::new(),
            builtins: Vec::new(),
            computations: Vec::new(),
            fast_path: None,
            routines: Vec::new(),
            calls: Vec::new(),
            returns: Vec::new(),
            claims: Claims::default(),
            uninterrupted: false,
            statement_lines: OnceLock::new(),
            routines_by_line: OnceLock::new(),
            call_plans: OnceLock::new(),
        }
    }

    /// Appends an instruction, and returns its address.
    pub fn push(&mut self, op: Op, span: Span, begins_statement: bool) -> Address {
        self.code.push(Instruction { op, begins_statement });
        self.spans.push(span);
        self.next_address() - 1
    }

    /// Adds a built-in, and returns the instruction that runs it.
    pub fn add_builtin(
        &mut self,
        builtin: impl Fn(&mut Context) -> Result<Flow, Fault> + Send + Sync + 'static,
    ) -> Op {
        self.builtins.push(Arc::new(builtin));
        Op::Builtin(self.builtins.len() as u32 - 1)
    }

    /// Adds a [`Computation`], and returns the instruction that runs it.
    pub fn add_computation(
        &mut self,
        computation: impl Fn(&mut Workspace) -> Result<(), Fault> + Send + Sync + 'static,
    ) -> Op {
        self.computations.push(Box::new(computation));
        Op::Compute(self.computations.len() as u32 - 1)
    }

    #[inline]
    pub(super) fn call_plans(&self) -> &[Option<CallPlan>] {
        self.call_plans.get_or_init(|| plan_calls(self))
    }

    /// The index of the first routine that starts on `line`.
    pub fn routine_at_line(&self, line: u32) -> Option<usize> {
        let by_line = self.routines_by_line.get_or_init(|| {
            self.routines.iter().enumerate().rev().map(|(at, routine)| (routine.line, at)).collect()
        });
        by_line.get(&line).copied()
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

    /// The first line from this one on that has a statement. A statement without text does not count.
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
