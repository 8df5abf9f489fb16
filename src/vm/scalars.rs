//! The inner loop. It handles instructions whose values are all plain numbers, and calls within one
//! program, and leaves at any other. So it never fails, and its state stays in registers.
//!
//! It must agree with [`interpret`](super::interpret), which says what each instruction means.

use std::sync::Arc;

use super::calls::Calls;
use super::program::{Address, Callee, Instruction, Op, Program};
use super::stack::Stack;
use super::value::{Kind, List, Value, is_true};
use super::workspace::{Link, Slot, Workspace};
use super::world::Entry;

type Number = (Kind, f64);

/// Gives the first instruction that it cannot handle, already paid for and with `pc` past it, or
/// nothing when the fuel has run out.
#[inline]
pub(super) fn run<'a>(
    stack: &'a mut Stack,
    workspace: &mut Workspace,
    fuel: &mut u64,
) -> Option<&'a Op> {
    match stack.program.calls.is_empty() {
        true => run_with::<false>(stack, workspace, fuel),
        false => run_with::<true>(stack, workspace, fuel),
    }
}

/// Calls are quickest within the loop, but take registers from the rest of it.
#[inline(never)]
fn run_with<'a, const CALLS: bool>(
    stack: &'a mut Stack,
    workspace: &mut Workspace,
    fuel: &mut u64,
) -> Option<&'a Op> {
    let (Stack { program, pc, calls, .. }, Workspace { slots, memory, links, .. }) =
        (stack, workspace);
    let (program, code) = (&**program, &program.code[..]);
    let rest = &mut Rest { program, calls, memory, links };
    let mut core = Core { code, next: code[*pc..].iter(), fuel: *fuel, slots, rest };
    let unhandled = loop {
        let Some(instruction) = core.next.as_slice().first() else {
            unreachable!("code ends with `End`")
        };
        if core.pay_for(instruction).is_none() {
            break None;
        }
        if core.step::<CALLS>(&instruction.op).is_none() {
            break Some(&instruction.op);
        }
    };
    (*pc, *fuel) = (core.pc(), core.fuel);
    unhandled
}

/// The state of the inner loop.
struct Core<'a, 'b, 'c> {
    code: &'a [Instruction],
    next: std::slice::Iter<'a, Instruction>,
    fuel: u64,
    slots: &'b mut [Value],
    rest: &'b mut Rest<'c>,
}

/// What few instructions need, and there are no registers left for.
struct Rest<'a> {
    program: &'a Program,
    calls: &'a mut Calls,
    memory: &'a mut [Value],
    links: &'a [Option<Entry>],
}

impl Core<'_, '_, '_> {
    #[inline(always)]
    fn pc(&self) -> usize {
        self.code.len() - self.next.len()
    }

    #[inline(always)]
    fn pay_for(&mut self, instruction: &Instruction) -> Option<()> {
        self.fuel = self.fuel.checked_sub(u64::from(instruction.begins_statement))?;
        self.skip();
        Some(())
    }

    #[inline(always)]
    fn skip(&mut self) {
        self.next.next();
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
        whole(self.x(slot)?)
    }

    #[inline(always)]
    fn put(&mut self, to: Slot, number: Number) -> Option<()> {
        overwrite(self.slots.get_mut(to.index())?, number)
    }

    /// Gives nothing, having changed nothing, unless every value involved is a plain number.
    #[inline(always)]
    fn step<const CALLS: bool>(&mut self, op: &Op) -> Option<()> {
        match *op {
            Op::Nothing => Some(()),
            Op::Copy { to, from } => self.put(to, self.number(from)?),
            Op::Add { to, a, b } => self.put(to, (self.number(a)?.0, self.x(a)? + self.x(b)?)),
            Op::Subtract { to, a, b } => self.put(to, (self.number(a)?.0, self.x(a)? - self.x(b)?)),
            Op::Multiply { to, a, b } => self.put(to, (self.number(a)?.0, self.x(a)? * self.x(b)?)),
            Op::Accumulate { to, b } => self.increase(to, self.x(b)?).map(drop),
            Op::Count { to, by } => {
                let count = self.increase(to, by)?;
                self.test_counter(to, count);
                Some(())
            }
            Op::Calculate { operator, to, a, b } => {
                self.put(to, operator.apply(self.number(a)?, self.number(b)?)?)
            }
            Op::Load { to, index } => {
                self.put(to, scalar(self.rest.memory.get(self.index(index)?)?)?)
            }
            Op::Store { index, from } => {
                let (index, number) = (self.index(index)?, self.number(from)?);
                overwrite(self.rest.memory.get_mut(index)?, number)
            }
            Op::TryGet { to, list, index, alias } => {
                let Value::List(list) = self.slots.get(self.unless_text(alias, list)?)? else {
                    return None;
                };
                self.put(to, scalar(list.get(self.index(index)?)?)?).map(|()| self.skip())
            }
            Op::TrySet { to, list, index, from, alias } => {
                let (list, index) = (self.unless_text(alias, list)?, self.index(index)?);
                let element = self.number(from).filter(|(_, x)| x.is_finite())?;
                let Value::List(list) = self.slots.get_mut(list)? else { return None };
                overwrite(List::get_mut(list)?.get_mut(index)?, element)?;
                self.put(to, element).map(|()| self.skip())
            }
            Op::TryEnter(link) => {
                let return_to = self.pc() + 1;
                let entry = self.rest.enter(link, return_to)?;
                self.go_to(entry)
            }
            Op::Leave => {
                let return_to = self.rest.calls.leave_within_program()?;
                self.go_to(return_to)
            }
            Op::Call(_) | Op::Return(_) if !CALLS => None,
            Op::Call(call) => {
                let return_to = self.pc();
                let entry = self.rest.call(call, return_to, self.slots)?;
                self.go_to(entry)
            }
            Op::Return(list) => {
                let return_to = self.rest.return_values(list, self.slots)?;
                self.go_to(return_to)
            }
            Op::Jump { target } => self.jump_if(true, target),
            Op::JumpIfSame { a, b, target } => {
                let pair = (&self.slots[a.index()], &self.slots[b.index()]);
                self.jump_if(
                    matches!(pair, (Value::Text(a), Value::Text(b)) if Arc::ptr_eq(a, b)),
                    target,
                )
            }
            Op::JumpIf { condition, when, target } => {
                self.jump_if(is_true(self.x(condition)?) == when, target)
            }
            Op::JumpIfCompare { comparison, a, b, target } => {
                self.jump_if(comparison.holds(self.x(a)?, self.x(b)?), target)
            }
            Op::End
            | Op::GetField { .. }
            | Op::SetField { .. }
            | Op::JumpToLine { .. }
            | Op::Builtin(_) => None,
        }
    }

    #[inline(always)]
    fn unless_text(&self, alias: Slot, list: Slot) -> Option<usize> {
        (!matches!(self.slots.get(alias.index())?, Value::Text(_))).then_some(list.index())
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
        let next = self.next.as_slice().first()?;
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
        self.jump_if(holds, target)
    }

    #[inline(always)]
    fn go_to(&mut self, address: usize) -> Option<()> {
        self.next = self.code[address..].iter();
        Some(())
    }

    /// The bounds check keeps this a branch, which the processor predicts, rather than a
    /// conditional move, which would make the next fetch wait for the comparison.
    #[inline(always)]
    fn jump_if(&mut self, condition: bool, target: Address) -> Option<()> {
        if condition { self.go_to(target as usize) } else { Some(()) }
    }
}

/// Each gives the next instruction.
impl Rest<'_> {
    #[inline(never)]
    fn enter(&mut self, link: Link, return_to: usize) -> Option<usize> {
        let entry = self.links.get(link.0 as usize)?.as_ref()?;
        (std::ptr::eq(&*entry.program, self.program) && self.calls.has_room()).then_some(())?;
        self.calls.enter(return_to);
        Some(entry.address as usize)
    }

    #[inline(always)]
    fn call(&mut self, call: u32, return_to: usize, slots: &mut [Value]) -> Option<usize> {
        let call = self.program.calls.get(call as usize)?;
        let Callee::Routine(routine) = call.callee else { return None };
        let number = |slot: Slot| scalar(slots.get(slot.index())?);
        // All arguments are read before any parameter is written, as they may overlap.
        match call.arguments[..] {
            [] => self.call_with([], routine, return_to, slots),
            [a] => self.call_with([number(a)?], routine, return_to, slots),
            [a, b] => self.call_with([number(a)?, number(b)?], routine, return_to, slots),
            [a, b, c] => {
                self.call_with([number(a)?, number(b)?, number(c)?], routine, return_to, slots)
            }
            [a, b, c, d] => self.call_with(
                [number(a)?, number(b)?, number(c)?, number(d)?],
                routine,
                return_to,
                slots,
            ),
            _ => None,
        }
    }

    #[inline(always)]
    fn call_with<const N: usize>(
        &mut self,
        arguments: [Number; N],
        index: usize,
        return_to: usize,
        slots: &mut [Value],
    ) -> Option<usize> {
        let routine = self.program.routines.get(index).filter(|_| self.calls.has_room())?;
        let parameters: &[Slot; N] = routine.parameters.first_chunk()?;
        self.calls.begin(return_to, index, routine, slots);
        for (parameter, (kind, x)) in parameters.iter().zip(arguments) {
            slots[parameter.index()].set_number(kind, x);
        }
        Some(routine.entry as usize)
    }

    /// With one result at most.
    #[inline(always)]
    fn return_values(&mut self, list: u32, slots: &mut [Value]) -> Option<usize> {
        let return_to = self.calls.return_within_program()?;
        let Op::Call(call) = self.program.code.get(return_to - 1)?.op else { return None };
        let places = &self.program.calls.get(call as usize)?.results[..];
        let result = match (&self.program.returns.get(list as usize)?[..], places) {
            ([], []) => None,
            ([from], []) if !matches!(slots.get(from.index())?, Value::Unset) => None,
            ([from], [to]) => Some((to, scalar(slots.get(from.index())?)?)),
            _ => return None,
        };
        self.calls.put_back(self.program, slots);
        if let Some((to, (kind, x))) = result {
            slots[to.index()].set_number(kind, x);
        }
        self.calls.pop();
        Some(return_to)
    }
}

#[inline(always)]
fn scalar(value: &Value) -> Option<Number> {
    match *value {
        Value::Number(kind, x) => Some((kind, x)),
        _ => None,
    }
}

/// Replaces what needs no destructor to run.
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

/// `x` as an index, if it is one. A cast would spend longer on the cases that it saturates.
#[inline(always)]
fn whole(x: f64) -> Option<usize> {
    const ALL_WHOLE: f64 = (1_u64 << 52) as f64;
    let shifted = x + ALL_WHOLE;
    // A negative number gives an index that is beyond any list.
    let index = usize::try_from(shifted.to_bits().wrapping_sub(ALL_WHOLE.to_bits())).ok()?;
    (shifted - ALL_WHOLE == x).then_some(index)
}
