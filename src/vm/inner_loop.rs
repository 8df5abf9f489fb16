//! The inner loop, which runs the common cases of the instructions and leaves at any other.
//!
//! An instruction here either completes or changes nothing, and never builds an error. That keeps
//! the loop's state in registers. [`interpret`](super::interpret) defines what each instruction
//! means, and `inner_loop_tests.rs` checks that the two agree.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::call_plan::CallPlan;
use super::calls::{Calls, ResultSlots};
use super::program::{Address, Instruction, Op, Program};
use super::stack::Stack;
use super::value::{Kind, List, Quad, Value, is_true};
use super::workspace::{CodeHandle, Slot, Workspace};
use super::world::Entry;
use crate::format::Fault;

type Number = (Kind, f64);

/// Why the inner loop returned.
pub(super) enum LoopExit<'a> {
    OutOfFuel,
    /// A computation has run, and the VM has been asked to yield.
    Interrupted,
    /// This instruction is left to the caller. It has been paid for, and `pc` is past it.
    Unhandled(&'a Op),
}

/// Runs from `stack.pc`. The error is that of a [computation](Op::Compute).
#[inline]
pub(super) fn run<'a>(
    stack: &'a mut Stack,
    workspace: &mut Workspace,
    fuel: &mut u64,
    should_yield: &AtomicBool,
) -> Result<LoopExit<'a>, Fault> {
    match stack.program.calls.is_empty() {
        true => run_with::<false>(stack, workspace, fuel, should_yield),
        false => run_with::<true>(stack, workspace, fuel, should_yield),
    }
}

/// Calls take registers from the rest of the loop, so a program without any gets its own copy.
#[inline(never)]
fn run_with<'a, const CALLS: bool>(
    stack: &'a mut Stack,
    workspace: &mut Workspace,
    fuel: &mut u64,
    should_yield: &AtomicBool,
) -> Result<LoopExit<'a>, Fault> {
    let Stack { program, pc, calls, .. } = stack;
    let (program, code) = (&**program, &program.code[..]);
    let plans = if CALLS { program.call_plans() } else { &[] };
    let (mut at, mut fuel_left) = (*pc, *fuel);
    let exit = loop {
        let Workspace { slots, memory, code_handles, .. } = workspace;
        let tables = &mut Tables { program, plans, calls, memory, code_handles };
        let mut core = Core { code, rest: &code[at..], fuel: fuel_left, slots, tables };
        let unhandled = core.run::<CALLS>();
        (at, fuel_left) = (core.address(), core.fuel);
        let Some(op) = unhandled else { break LoopExit::OutOfFuel };
        at += 1;
        let &Op::Compute(index) = op else { break LoopExit::Unhandled(op) };
        program.computations[index as usize](workspace)
            .inspect_err(|_| (*pc, *fuel) = (at, fuel_left))?;
        if should_yield.load(Ordering::Relaxed) {
            break LoopExit::Interrupted;
        }
    };
    (*pc, *fuel) = (at, fuel_left);
    Ok(exit)
}

/// The instruction to run next.
enum Next {
    Following,
    AfterFollowing,
    At(usize),
}

/// The state of the inner loop.
struct Core<'a, 'b, 'c> {
    code: &'a [Instruction],
    /// The code from the current instruction on. Moving on only once that has run leaves one
    /// pointer to keep in a register, rather than two.
    rest: &'a [Instruction],
    fuel: u64,
    slots: &'b mut [Value],
    tables: &'b mut Tables<'c>,
}

/// The state that few instructions need, and that there are no registers left for.
struct Tables<'a> {
    program: &'a Program,
    plans: &'a [Option<CallPlan>],
    calls: &'a mut Calls,
    memory: &'a mut [Value],
    code_handles: &'a [Option<Entry>],
}

impl<'a> Core<'a, '_, '_> {
    /// Returns the first instruction that it cannot handle, or `None` when the fuel has run out.
    #[inline(always)]
    fn run<const CALLS: bool>(&mut self) -> Option<&'a Op> {
        loop {
            let Some(instruction) = self.rest.first() else { unreachable!("code ends with `End`") };
            self.pay_for(instruction)?;
            match self.step::<CALLS>(&instruction.op) {
                Some(Next::Following) => self.rest = &self.rest[1..],
                Some(Next::AfterFollowing) => self.rest = &self.rest[2..],
                Some(Next::At(address)) => self.rest = &self.code[address..],
                None => return Some(&instruction.op),
            }
        }
    }

    /// The address of the current instruction.
    #[inline(always)]
    fn address(&self) -> usize {
        self.code.len() - self.rest.len()
    }

    #[inline(always)]
    fn pay_for(&mut self, instruction: &Instruction) -> Option<()> {
        self.fuel = self.fuel.checked_sub(u64::from(instruction.begins_statement))?;
        Some(())
    }

    #[inline(always)]
    fn number(&self, slot: Slot) -> Option<Number> {
        scalar(self.slots.get(slot.index())?)
    }

    #[inline(always)]
    fn x(&self, slot: Slot) -> Option<f64> {
        self.number(slot).map(|(_, x)| x)
    }

    #[inline(always)]
    fn index(&self, slot: Slot) -> Option<usize> {
        as_index(self.x(slot)?)
    }

    #[inline(always)]
    fn put(&mut self, to: Slot, number: Number) -> Option<Next> {
        overwrite(self.slots.get_mut(to.index())?, number).map(|()| Next::Following)
    }

    /// Returns `None`, having changed nothing, if this is not a common case of `op`.
    #[inline(always)]
    fn step<const CALLS: bool>(&mut self, op: &Op) -> Option<Next> {
        match *op {
            Op::Nothing => Some(Next::Following),
            Op::Copy { to, from } => match self.number(from) {
                Some(number) => self.put(to, number),
                None => self.combine_vectors(to, from, from, |a, _| a),
            },
            Op::Add { to, a, b } => self.combine(to, a, b, |a, b| a + b),
            Op::Subtract { to, a, b } => self.combine(to, a, b, |a, b| a - b),
            Op::Multiply { to, a, b } => self.combine(to, a, b, |a, b| a * b),
            Op::Accumulate { to, b } => match self.x(b) {
                Some(by) => self.increase(to, by).map(|_| Next::Following),
                None => self.combine_vectors(to, to, b, |a, b| a + b),
            },
            Op::Increment { to, by } => {
                let count = self.increase(to, by)?;
                self.test_counter(to, count).or(Some(Next::Following))
            }
            Op::Calculate { operator, to, a, b } => {
                self.put(to, operator.apply(self.number(a)?, self.number(b)?)?)
            }
            Op::MakeVector { to, x, y, z } => {
                let vector = Quad::vector([self.x(x)?, self.x(y)?, self.x(z)?]);
                self.put_vector(to, vector)
            }
            Op::GetField { to, from, field } => {
                self.put(to, (Kind::Float, *self.vector(from)?.fields.get(usize::from(field))?))
            }
            Op::LoadCell { to, address } => {
                self.put(to, scalar(self.tables.memory.get(self.index(address)?)?)?)
            }
            Op::StoreCell { address, from } => {
                let (address, number) = (self.index(address)?, self.number(from)?);
                overwrite(self.tables.memory.get_mut(address)?, number).map(|()| Next::Following)
            }
            Op::TryGetElement { to, list, index, unless_text } => {
                self.require_no_text(unless_text)?;
                let Value::List(list) = self.slots.get(list.index())? else { return None };
                self.put(to, scalar(list.get(self.index(index)?)?)?).map(|_| Next::AfterFollowing)
            }
            Op::TrySetElement { to, list, index, from, unless_text } => {
                self.require_no_text(unless_text)?;
                let index = self.index(index)?;
                let element = self.number(from).filter(|(_, x)| x.is_finite())?;
                let Value::List(list) = self.slots.get_mut(list.index())? else { return None };
                // If `to` cannot be written, the next instruction sets the same element again.
                overwrite(List::get_mut(list)?.get_mut(index)?, element)?;
                self.put(to, element).map(|_| Next::AfterFollowing)
            }
            Op::TryEnter(link) => {
                let return_to = self.address() + 2;
                let entry = self.tables.enter(link, return_to)?;
                Some(Next::At(entry))
            }
            Op::Leave => {
                let return_to = self.tables.calls.leave_within_program()?;
                Some(Next::At(return_to))
            }
            Op::Call(_) | Op::TryCall { .. } | Op::Return(_) if !CALLS => None,
            Op::Call(call) => {
                let return_to = self.address() + 1;
                let entry = self.tables.call::<false>(call, return_to, self.slots)?;
                Some(Next::At(entry))
            }
            Op::TryCall { call, function, expected, return_to } => {
                match (self.slots.get(function.index())?, self.slots.get(expected.index())?) {
                    (Value::Text(a), Value::Text(b)) if Arc::ptr_eq(a, b) => {}
                    _ => return None,
                }
                let entry = self.tables.call::<true>(call, return_to as usize, self.slots)?;
                Some(Next::At(entry))
            }
            Op::Return(list) => {
                let return_to = self.tables.return_values(list, self.slots)?;
                Some(Next::At(return_to))
            }
            Op::Jump { target } => self.jump_if(true, target),
            Op::JumpIf { condition, when, target } => {
                self.jump_if(is_true(self.x(condition)?) == when, target)
            }
            Op::JumpIfCompare { comparison, a, b, target } => {
                self.jump_if(comparison.holds(self.x(a)?, self.x(b)?), target)
            }
            Op::End
            | Op::SetField { .. }
            | Op::JumpToLine { .. }
            | Op::Compute(_)
            | Op::Builtin(_) => None,
        }
    }

    #[inline(always)]
    fn combine(
        &mut self,
        to: Slot,
        a: Slot,
        b: Slot,
        operation: impl Fn(f64, f64) -> f64,
    ) -> Option<Next> {
        match self.number(a) {
            Some((kind, x)) => self.put(to, (kind, operation(x, self.x(b)?))),
            None => self.combine_vectors(to, a, b, operation),
        }
    }

    #[inline(always)]
    fn combine_vectors(
        &mut self,
        to: Slot,
        a: Slot,
        b: Slot,
        operation: impl Fn(f64, f64) -> f64,
    ) -> Option<Next> {
        std::hint::cold_path();
        let result = self.vector(a)?.by_field(self.vector(b)?, operation);
        self.put_vector(to, result)
    }

    /// The vector or rotation in `slot`.
    #[inline(always)]
    fn vector(&self, slot: Slot) -> Option<&Quad> {
        match self.slots.get(slot.index())? {
            Value::Quad(quad) if !quad.kind.is_scalar() => Some(quad),
            _ => None,
        }
    }

    /// Overwrites a vector or a rotation with another, which needs no allocation.
    #[inline(always)]
    fn put_vector(&mut self, to: Slot, vector: Quad) -> Option<Next> {
        let Value::Quad(old) = self.slots.get_mut(to.index())? else { return None };
        **old = vector;
        Some(Next::Following)
    }

    #[inline(always)]
    fn require_no_text(&self, slot: Slot) -> Option<()> {
        (!matches!(self.slots.get(slot.index())?, Value::Text(_))).then_some(())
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
    fn test_counter(&mut self, counter: Slot, count: f64) -> Option<Next> {
        let next = self.rest.get(1)?;
        let (holds, target) = match next.op {
            Op::JumpIfCompare { comparison, a, b, target } if a == counter => {
                (comparison.holds(count, self.x(b)?), target)
            }
            Op::JumpIf { condition, when, target } if condition == counter => {
                (is_true(count) == when, target)
            }
            _ => return None,
        };
        self.pay_for(next)?;
        Some(if holds { Next::At(target as usize) } else { Next::AfterFollowing })
    }

    /// The bounds check on the target keeps this a branch, which the processor predicts, rather than a
    /// conditional move, which would make the next fetch wait for the comparison.
    #[inline(always)]
    fn jump_if(&self, condition: bool, target: Address) -> Option<Next> {
        Some(if condition { Next::At(target as usize) } else { Next::Following })
    }
}

/// Each of these methods returns the address of the next instruction.
impl Tables<'_> {
    #[inline(never)]
    fn enter(&mut self, link: CodeHandle, return_to: usize) -> Option<usize> {
        let entry = self.code_handles.get(link.0 as usize)?.as_ref()?;
        (std::ptr::eq(&*entry.program, self.program) && self.calls.has_room()).then_some(())?;
        self.calls.enter(return_to);
        Some(entry.address as usize)
    }

    #[inline(always)]
    fn call<const NUMBERS_ONLY: bool>(
        &mut self,
        call: u32,
        return_to: usize,
        slots: &mut [Value],
    ) -> Option<usize> {
        let plan = self.plans.get(call as usize)?.as_ref()?;
        self.calls.begin_planned::<NUMBERS_ONLY>(plan, return_to, slots)?;
        Some(plan.entry as usize)
    }

    /// Handles a return with one number for a result, or none.
    #[inline(always)]
    fn return_values(&mut self, list: u32, slots: &mut [Value]) -> Option<usize> {
        let frame = self.calls.innermost().filter(|frame| !frame.is_foreign)?;
        let result = match (&self.program.returns.get(list as usize)?[..], frame.results) {
            ([from], ResultSlots::One(to)) => Some((to, scalar(slots.get(from.index())?)?)),
            ([], ResultSlots::None) => None,
            ([from], ResultSlots::None) if !matches!(slots.get(from.index())?, Value::Unset) => {
                None
            }
            _ => return None,
        };
        self.calls.pop();
        self.calls.restore(frame.saved_from as usize, slots);
        if let Some((to, (kind, x))) = result {
            slots[to.index()].set_number(kind, x);
        }
        Some(frame.return_to as usize)
    }
}

#[inline(always)]
fn scalar(value: &Value) -> Option<Number> {
    match *value {
        Value::Number(kind, x) => Some((kind, x)),
        _ => None,
    }
}

/// Replaces a value that needs no destructor to run.
#[inline(always)]
fn overwrite(value: &mut Value, (kind, x): Number) -> Option<()> {
    if let Value::Number(old_kind, old) = value {
        (*old_kind, *old) = (kind, x);
        return Some(());
    }
    std::hint::cold_path();
    matches!(value, Value::Unset)
        .then(|| std::mem::forget(std::mem::replace(value, Value::Number(kind, x))))
}

/// Converts `x` if it is whole. A cast would spend longer on the cases that it saturates.
#[inline(always)]
fn as_index(x: f64) -> Option<usize> {
    const ALL_WHOLE: f64 = (1_u64 << 52) as f64;
    let shifted = x + ALL_WHOLE;
    // A negative number gives an index that is beyond any list.
    let index = usize::try_from(shifted.to_bits().wrapping_sub(ALL_WHOLE.to_bits())).ok()?;
    ((shifted - ALL_WHOLE).to_bits() == x.to_bits()).then_some(index)
}
