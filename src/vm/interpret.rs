//! The meaning of each instruction, for values of any kind.

use super::lane::{Lane, Stop};
use super::program::Op;
use super::scalars;
use super::stack::Stack;
use super::value::{Kind, Quad, Value, is_true, nearest_integer};
use super::workspace::Workspace;
use crate::format::{Fault, FaultKind};

/// Why [`interpret`] returned.
pub(super) enum Exit {
    /// The next instruction begins a statement, and there is no fuel left for it.
    OutOfFuel,
    Builtin(usize),
    End,
}

/// Runs from `stack.pc`, paying one unit of `fuel` for each statement begun.
#[inline]
pub(super) fn interpret(
    stack: &mut Stack,
    workspace: &mut Workspace,
    fuel: &mut u64,
) -> Result<Exit, Fault> {
    loop {
        let Some(mut op) = scalars::run(stack, workspace, fuel).copied() else {
            return Ok(Exit::OutOfFuel);
        };
        if let (Op::Builtin(_), Some(shortcut)) = (op, &stack.program.shortcut) {
            let (code, pc, calls) = (&stack.program.code[..], &mut stack.pc, &mut stack.calls);
            match shortcut(Lane { code, pc, fuel, calls }, workspace) {
                Stop::OutOfFuel => return Ok(Exit::OutOfFuel),
                Stop::Unhandled => op = code[stack.pc - 1].op,
            }
        }
        match op {
            Op::End => return Ok(Exit::End),
            Op::Leave if !stack.leave() => return Ok(Exit::End),
            Op::Leave | Op::TryGet { .. } | Op::TrySet { .. } | Op::TryEnter(_) => {}
            Op::Builtin(index) => return Ok(Exit::Builtin(index as usize)),
            Op::Call(call) => stack.call(call as usize, workspace)?,
            Op::Return(list) => stack.return_values(list as usize, workspace)?,
            op => execute(op, stack, workspace)?,
        }
    }
}

#[inline(never)]
fn execute(op: Op, stack: &mut Stack, workspace: &mut Workspace) -> Result<(), Fault> {
    let quad = |slot| workspace.quad(slot);
    let value = |slot| quad(slot).map(|_| workspace.get(slot).clone());
    let by_field = |a, b, operation: fn(f64, f64) -> f64| -> Result<Value, Fault> {
        let (a, b): (Quad, Quad) = (quad(a)?, quad(b)?);
        let fields = std::array::from_fn(|field| operation(a.fields[field], b.fields[field]));
        Ok(Quad { kind: a.kind, fields }.into())
    };
    let mut jump_if = |condition: bool, target: u32| {
        if condition {
            stack.pc = target as usize;
        }
        Ok(())
    };
    let (to, result) = match op {
        Op::Copy { to, from } => (to, value(from)?),
        Op::Add { to, a, b } => (to, by_field(a, b, |a, b| a + b)?),
        Op::Accumulate { to, b } => (to, by_field(to, b, |a, b| a + b)?),
        Op::Count { to, by } => {
            let mut counter = quad(to)?;
            counter.fields[0] += by;
            (to, counter.into())
        }
        Op::Subtract { to, a, b } => (to, by_field(a, b, |a, b| a - b)?),
        Op::Multiply { to, a, b } => (to, by_field(a, b, |a, b| a * b)?),
        Op::Calculate { operator, to, a, b } => {
            let (a, b) = (quad(a)?, quad(b)?);
            let result = operator.apply((a.kind, a.x()), (b.kind, b.x()));
            let (kind, x) = result.ok_or_else(|| Fault::bad_value("division by zero"))?;
            (to, Value::Number(kind, x))
        }
        Op::GetField { to, from, field } => {
            let from = quad(from)?;
            let kind = if from.kind.is_scalar() { from.kind } else { Kind::Float };
            (to, Value::Number(kind, from.fields[usize::from(field)]))
        }
        Op::SetField { to, field, from } => {
            let kind = if field == 3 { Kind::Rotation } else { Kind::Vector };
            let mut whole = workspace.get(to).quad().unwrap_or(Quad::scalar(kind, 0.0));
            whole.fields[usize::from(field)] = quad(from)?.x();
            (to, whole.into())
        }
        Op::Load { to, index } => (to, workspace.load(quad(index)?.x())?.into()),
        Op::Store { index, from } => return workspace.store(quad(index)?.x(), value(from)?),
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
        Op::Nothing
        | Op::Jump { .. }
        | Op::JumpIfSame { .. }
        | Op::TryGet { .. }
        | Op::TrySet { .. }
        | Op::TryEnter(_)
        | Op::End
        | Op::Leave
        | Op::Call(_)
        | Op::Return(_)
        | Op::Builtin(_) => {
            unreachable!("{op:?} involves no values and is handled earlier")
        }
    };
    workspace.set(to, result);
    Ok(())
}
