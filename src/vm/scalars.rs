//! The inner loop. It handles instructions whose values are all plain numbers and leaves at any
//! other, so it never allocates or fails, and its state stays in registers.
//!
//! It must agree with [`interpret`](super::interpret), which says what each instruction means.

use super::program::{Address, Instruction, Op};
use super::value::{Kind, Value, is_true};
use super::workspace::Slot;

/// Gives the first instruction that it cannot handle, already paid for and with `pc` past it, or
/// nothing when the fuel has run out.
#[inline(never)]
pub(super) fn run(
    code: &[Instruction],
    pc: &mut usize,
    fuel: &mut u64,
    slots: &mut [Value],
    memory: &mut [Value],
) -> Option<Op> {
    let mut core = Core { code, pc: *pc, fuel: *fuel, slots, memory };
    let unhandled = loop {
        let instruction = &code[core.pc];
        if core.pay_for(instruction).is_none() {
            break None;
        }
        if core.step(&instruction.op).is_none() {
            break Some(instruction.op);
        }
    };
    (*pc, *fuel) = (core.pc, core.fuel);
    unhandled
}

/// The state of the inner loop.
struct Core<'a> {
    code: &'a [Instruction],
    pc: usize,
    fuel: u64,
    slots: &'a mut [Value],
    memory: &'a mut [Value],
}

impl Core<'_> {
    #[inline(always)]
    fn pay_for(&mut self, instruction: &Instruction) -> Option<()> {
        self.fuel = self.fuel.checked_sub(u64::from(instruction.begins_statement))?;
        self.pc += 1;
        Some(())
    }

    /// Gives nothing, having changed nothing, unless every value involved is a plain number.
    #[inline(always)]
    fn step(&mut self, op: &Op) -> Option<()> {
        let number = |slot: Slot| scalar(self.slots.get(slot.index())?);
        let x = |slot: Slot| number(slot).map(|(_, x)| x);
        let address =
            |slot: Slot| x(slot).filter(|&x| f64::from(x as u32) == x).map(|x| x as u32 as usize);
        let (to, result) = match *op {
            Op::Nothing => return Some(()),
            Op::Copy { to, from } => (to, number(from)?),
            Op::Add { to, a, b } => (to, (number(a)?.0, x(a)? + x(b)?)),
            Op::Subtract { to, a, b } => (to, (number(a)?.0, x(a)? - x(b)?)),
            Op::Multiply { to, a, b } => (to, (number(a)?.0, x(a)? * x(b)?)),
            Op::Accumulate { to, b } => return self.increase(to, x(b)?).map(drop),
            Op::Count { to, by } => {
                let count = self.increase(to, by.into())?;
                self.test_counter(to, count);
                return Some(());
            }
            Op::Calculate { operator, to, a, b } => (to, operator.apply(number(a)?, number(b)?)?),
            Op::Load { to, index } => (to, scalar(self.memory.get(address(index)?)?)?),
            Op::Store { index, from } => {
                return overwrite(self.memory.get_mut(address(index)?)?, number(from)?);
            }
            Op::Jump { target } => return self.jump_if(true, target),
            Op::JumpIf { condition, when, target } => {
                return self.jump_if(is_true(x(condition)?) == when, target);
            }
            Op::JumpIfCompare { comparison, a, b, target } => {
                return self.jump_if(comparison.holds(x(a)?, x(b)?), target);
            }
            _ => return None,
        };
        overwrite(self.slots.get_mut(to.index())?, result)
    }

    #[inline(always)]
    fn increase(&mut self, slot: Slot, by: f64) -> Option<f64> {
        let Value::Number(_, x) = self.slots.get_mut(slot.index())? else { return None };
        *x += by;
        Some(*x)
    }

    /// Most loops end by counting and then testing the counter. Doing that test straight away
    /// saves a dispatch, and reading back what was just written.
    #[inline(always)]
    fn test_counter(&mut self, counter: Slot, count: f64) -> Option<()> {
        let next = self.code.get(self.pc)?;
        let (holds, target) = match next.op {
            Op::JumpIf { condition, when, target } if condition == counter => {
                (is_true(count) == when, target)
            }
            Op::JumpIfCompare { comparison, a, b, target } if a == counter => {
                (comparison.holds(count, scalar(self.slots.get(b.index())?)?.1), target)
            }
            _ => return None,
        };
        self.pay_for(next)?;
        self.jump_if(holds, target)
    }

    #[inline(always)]
    fn jump_if(&mut self, condition: bool, target: Address) -> Option<()> {
        if condition {
            self.pc = target as usize;
        } else {
            // Keeps this a branch, which the processor predicts, rather than a conditional move,
            // which would make the next fetch wait for the comparison.
            std::hint::cold_path();
        }
        Some(())
    }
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
