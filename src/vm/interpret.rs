//! The meaning of each instruction, for values of any type.

use std::sync::atomic::AtomicBool;

use super::fast_path::{FastPathCursor, FastPathExit};
use super::inner_loop::{self, LoopExit};
use super::program::Op;
use super::stack::Stack;
use super::value::{Kind, Quad, is_true, nearest_integer};
use super::workspace::Workspace;
use crate::format::{Fault, FaultKind};

/// Why [`interpret`] returned.
pub(super) enum Exit {
    /// The next instruction begins a statement, and there is no fuel left for it.
    OutOfFuel,
    /// The VM has been asked to yield. The current statement may be unfinished.
    Interrupted,
    /// The built-in with this index is to run next.
    Builtin(usize),
    End,
}

/// Runs from `stack.pc`, paying one unit of `fuel` for each statement begun.
#[inline]
pub(super) fn interpret(
    stack: &mut Stack,
    workspace: &mut Workspace,
    fuel: &mut u64,
    should_yield: &AtomicBool,
) -> Result<Exit, Fault> {
    loop {
        let exit = match () {
            #[cfg(test)]
            () if workspace.skips_inner_loop => super::inner_loop_tests::fetch(stack, fuel),
            () => inner_loop::run(stack, workspace, fuel, should_yield)?,
        };
        let mut op = match exit {
            LoopExit::Unhandled(op) => *op,
            LoopExit::OutOfFuel => return Ok(Exit::OutOfFuel),
            LoopExit::Interrupted => return Ok(Exit::Interrupted),
        };
        if let (Op::Builtin(_), Some(fast_path)) = (op, &stack.program.fast_path) {
            let (code, pc, calls) = (&stack.program.code[..], &mut stack.pc, &mut stack.calls);
            match fast_path(FastPathCursor { code, pc, fuel, calls }, workspace) {
                FastPathExit::OutOfFuel => return Ok(Exit::OutOfFuel),
                FastPathExit::Unhandled => op = code[stack.pc - 1].op,
            }
        }
        match op {
            Op::Builtin(index) => return Ok(Exit::Builtin(index as usize)),
            Op::End => return Ok(Exit::End),
            Op::Leave if !stack.leave() => return Ok(Exit::End),
            Op::Leave
            | Op::TryGetElement { .. }
            | Op::TrySetElement { .. }
            | Op::TryEnter(_)
            | Op::TryCall { .. } => {}
            Op::Call(call) => stack.call(call as usize, workspace)?,
            Op::Return(list) => stack.return_values(list as usize, workspace)?,
            op => execute(op, stack, workspace)?,
        }
    }
}

/// Runs an instruction that neither calls nor returns.
#[inline(never)]
fn execute(op: Op, stack: &mut Stack, workspace: &mut Workspace) -> Result<(), Fault> {
    let quad = |slot| workspace.quad(slot);
    let mut jump_if = |condition: bool, target: u32| {
        if condition {
            stack.pc = target as usize;
        }
        Ok(())
    };
    let (to, result) = match op {
        Op::Nothing => return Ok(()),
        Op::Copy { to, from } => (to, quad(from)?),
        Op::Add { to, a, b } => (to, quad(a)?.by_field(&quad(b)?, |a, b| a + b)),
        Op::Accumulate { to, b } => (to, quad(to)?.by_field(&quad(b)?, |a, b| a + b)),
        Op::Increment { to, by } => {
            let mut counter = quad(to)?;
            counter.fields[0] += by;
            (to, counter)
        }
        Op::Subtract { to, a, b } => (to, quad(a)?.by_field(&quad(b)?, |a, b| a - b)),
        Op::Multiply { to, a, b } => (to, quad(a)?.by_field(&quad(b)?, |a, b| a * b)),
        Op::Calculate { operator, to, a, b } => {
            let (a, b) = (quad(a)?, quad(b)?);
            let result = operator.apply((a.kind, a.x()), (b.kind, b.x()));
            let (kind, x) = result.ok_or_else(|| Fault::bad_value("division by zero"))?;
            (to, Quad::scalar(kind, x))
        }
        Op::MakeVector { to, x, y, z } => {
            (to, Quad::vector([quad(x)?.x(), quad(y)?.x(), quad(z)?.x()]))
        }
        Op::GetField { to, from, field } => {
            let from = quad(from)?;
            let kind = if from.kind.is_scalar() { from.kind } else { Kind::Float };
            (to, Quad::scalar(kind, from.fields[usize::from(field)]))
        }
        Op::SetField { to, field, from } => {
            let kind = if field == 3 { Kind::Rotation } else { Kind::Vector };
            let mut whole = workspace.get(to).quad().unwrap_or(Quad::scalar(kind, 0.0));
            whole.fields[usize::from(field)] = quad(from)?.x();
            (to, whole)
        }
        Op::LoadCell { to, address } => (to, workspace.load(quad(address)?.x())?),
        Op::StoreCell { address, from } => return workspace.store(quad(address)?.x(), quad(from)?),
        Op::Jump { target } => return jump_if(true, target),
        Op::JumpIf { condition, when, target } => {
            return jump_if(is_true(quad(condition)?.x()) == when, target);
        }
        Op::JumpIfCompare { comparison, a, b, target } => {
            return jump_if(comparison.holds(quad(a)?.x(), quad(b)?.x()), target);
        }
        Op::JumpToLine { line } => {
            let line = nearest_integer(quad(line)?.x());
            let missing =
                || Fault::new(FaultKind::UndefinedLabel, format!("there is no line {line}"));
            stack.pc = stack.program.address_of_line(line as u32).ok_or_else(missing)? as usize;
            return Ok(());
        }
        Op::Compute(index) => return stack.program.computations[index as usize](workspace),
        Op::TryGetElement { .. }
        | Op::TrySetElement { .. }
        | Op::TryEnter(_)
        | Op::TryCall { .. }
        | Op::End
        | Op::Leave
        | Op::Call(_)
        | Op::Return(_)
        | Op::Builtin(_) => unreachable!("`interpret` handles {op:?}"),
    };
    workspace.set_quad(to, result);
    Ok(())
}
