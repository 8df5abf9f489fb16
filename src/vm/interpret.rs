//! The meaning of each instruction.
//!
//! [`run_scalars`] is the inner loop: it handles plain numbers and leaves at anything else, so
//! it never allocates or fails and its state stays in registers. [`execute`] is the general case.

use super::fault::{Fault, FaultKind};
use super::program::{Instruction, Op};
use super::stack::Stack;
use super::value::{Kind, Quad, Value, is_true, nearest_integer};
use super::workspace::{Slot, Workspace};

/// Why [`interpret`] returned.
pub(super) enum Exit {
    /// The next instruction begins a statement, and there is no fuel left for it.
    OutOfFuel,
    Builtin(usize),
    End,
}

/// Runs from `stack.pc`, paying one unit of `fuel` for each statement begun.
pub(super) fn interpret(
    stack: &mut Stack,
    workspace: &mut Workspace,
    fuel: &mut u64,
) -> Result<Exit, Fault> {
    loop {
        let Workspace { slots, memory, .. } = workspace;
        let Some(op) = run_scalars(&stack.program.code, &mut stack.pc, fuel, slots, memory) else {
            return Ok(Exit::OutOfFuel);
        };
        match op {
            Op::End => return Ok(Exit::End),
            Op::Builtin(index) => return Ok(Exit::Builtin(index as usize)),
            Op::Call(call) => stack.call(call as usize, workspace)?,
            Op::Return(list) => stack.return_values(list as usize, workspace)?,
            op => execute(op, stack, workspace)?,
        }
    }
}

/// Gives the first instruction that it cannot handle, already paid for and with `pc` past it, or
/// nothing when the fuel has run out.
#[inline(never)]
fn run_scalars(
    code: &[Instruction],
    saved_pc: &mut usize,
    saved_fuel: &mut u64,
    slots: &mut [Value],
    memory: &mut [Value],
) -> Option<Op> {
    let (mut pc, mut fuel) = (*saved_pc, *saved_fuel);
    let unhandled = loop {
        let instruction = &code[pc];
        let Some(left) = fuel.checked_sub(u64::from(instruction.begins_statement)) else {
            break None;
        };
        (pc, fuel) = (pc + 1, left);
        if scalar_step(&instruction.op, &mut pc, slots, memory).is_none() {
            break Some(instruction.op);
        }
    };
    (*saved_pc, *saved_fuel) = (pc, fuel);
    unhandled
}

/// Gives nothing, having changed nothing, unless every value involved is a plain number.
#[inline(always)]
fn scalar_step(op: &Op, pc: &mut usize, slots: &mut [Value], memory: &mut [Value]) -> Option<()> {
    let number = |slot: Slot| scalar(slots.get(slot.index())?);
    let address = |slot: Slot| {
        let index = number(slot)?.1;
        (f64::from(index as u32) == index).then_some(index as u32 as usize)
    };
    let mut jump_if = |condition: bool, target: u32| {
        if condition {
            *pc = target as usize;
        } else {
            // Keeps this a branch, which the processor predicts, rather than a conditional move,
            // which would make the next fetch wait for the comparison.
            std::hint::cold_path();
        }
        Some(())
    };
    let (to, result) = match *op {
        Op::Nothing => return Some(()),
        Op::Copy { to, from } => (to, number(from)?),
        Op::Add { to, a, b } => (to, number(a).and_then(|(k, a)| Some((k, a + number(b)?.1)))?),
        Op::Subtract { to, a, b } => {
            (to, number(a).and_then(|(k, a)| Some((k, a - number(b)?.1)))?)
        }
        Op::Multiply { to, a, b } => {
            (to, number(a).and_then(|(k, a)| Some((k, a * number(b)?.1)))?)
        }
        Op::Accumulate { to, b } => {
            let b = number(b)?.1;
            return increase(slots.get_mut(to.index())?, b);
        }
        Op::Count { to, by } => return increase(slots.get_mut(to.index())?, by.into()),
        Op::Calculate { operator, to, a, b } => (to, operator.apply(number(a)?, number(b)?)?),
        Op::Load { to, index } => (to, scalar(memory.get(address(index)?)?)?),
        Op::Store { index, from } => {
            return overwrite(memory.get_mut(address(index)?)?, number(from)?);
        }
        Op::Jump { target } => return jump_if(true, target),
        Op::JumpIf { condition, when, target } => {
            return jump_if(is_true(number(condition)?.1) == when, target);
        }
        Op::JumpIfCompare { comparison, a, b, target } => {
            return jump_if(comparison.holds(number(a)?.1, number(b)?.1), target);
        }
        _ => return None,
    };
    overwrite(slots.get_mut(to.index())?, result)
}

#[inline(always)]
fn scalar(value: &Value) -> Option<(Kind, f64)> {
    match *value {
        Value::Number(kind, x) => Some((kind, x)),
        _ => None,
    }
}

/// Replaces one number with another, which needs no destructor to run.
#[inline(always)]
fn overwrite(value: &mut Value, new: (Kind, f64)) -> Option<()> {
    let Value::Number(kind, x) = value else { return None };
    (*kind, *x) = new;
    Some(())
}

#[inline(always)]
fn increase(value: &mut Value, by: f64) -> Option<()> {
    let Value::Number(_, x) = value else { return None };
    *x += by;
    Some(())
}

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
            counter.fields[0] += f64::from(by);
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
        Op::Nothing | Op::Jump { .. } | Op::End | Op::Call(_) | Op::Return(_) | Op::Builtin(_) => {
            unreachable!("{op:?} involves no values and is handled earlier")
        }
    };
    workspace.set(to, result);
    Ok(())
}
