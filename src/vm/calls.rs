//! The calls that a task has under way, and the values that their returns will put back.
//!
//! A variable has one slot, whoever is running. A call saves the variables that its routine may
//! write, and the return puts them back ("shallow binding"). So locals cost no more to use than
//! globals, and a routine sees the variables of its callers, as dynamic scope requires.
//!
//! Saved values that have a destructor are kept apart, so that the usual call only copies words.

use std::sync::Arc;

use super::call_plan::{Argument, CallPlan};
use super::program::{Call, Program, Routine};
use super::value::{Kind, Value};
use super::workspace::Slot;

const DEEPEST_CALL: usize = 10_000;
const MOST_SAVED_VALUES: usize = 10_000_000;

/// One call that is under way.
#[derive(Clone, Copy)]
pub(super) struct CallFrame {
    /// The instruction after the call.
    pub return_to: u32,
    /// Where this call's saved values begin.
    pub saved_from: u32,
    pub results: ResultSlots,
    /// Whether the caller is in another program.
    pub is_foreign: bool,
}

/// Where the results of a call go.
#[derive(Clone, Copy)]
pub(super) enum ResultSlots {
    None,
    One(Slot),
    /// The slots are those of the call with this index in the caller's [`Program::calls`].
    Several(u32),
}

impl ResultSlots {
    pub fn of(index: usize, call: &Call) -> Self {
        match call.results[..] {
            [] => Self::None,
            [slot] => Self::One(slot),
            _ => Self::Several(index as u32),
        }
    }
}

/// The value that a local had before a call.
#[derive(Clone, Copy)]
struct Saved {
    slot: Slot,
    content: Content,
    x: f64,
}

impl Saved {
    /// Saves `value`, and leaves it unset if `unsets`.
    #[inline(always)]
    fn take(slot: Slot, value: &mut Value, unsets: bool, boxed: &mut Vec<Value>) -> Self {
        #[cold]
        #[inline(never)]
        fn save_boxed(value: &mut Value, unsets: bool, boxed: &mut Vec<Value>) {
            boxed.push(if unsets { std::mem::take(value) } else { value.clone() });
        }
        let (content, x) = match *value {
            Value::Unset => (Content::Unset, 0.0),
            Value::Number(kind, x) => {
                if unsets {
                    value.unset();
                }
                (Content::Number(kind), x)
            }
            _ => {
                save_boxed(value, unsets, boxed);
                (Content::Boxed, 0.0)
            }
        };
        Self { slot, content, x }
    }
}

#[derive(Clone, Copy)]
enum Content {
    Unset,
    Number(Kind),
    /// The value is in [`Calls::boxed`].
    Boxed,
}

/// A task's call stack.
#[derive(Clone, Default)]
pub struct Calls {
    frames: Vec<CallFrame>,
    saved: Vec<Saved>,
    /// The caller's program, for each foreign frame.
    programs: Vec<Arc<Program>>,
    /// The saved values that have a destructor.
    boxed: Vec<Value>,
}

impl Calls {
    pub(super) fn depth(&self) -> usize {
        self.frames.len()
    }

    #[inline(always)]
    pub(super) fn innermost(&self) -> Option<CallFrame> {
        self.frames.last().copied()
    }

    #[inline(always)]
    pub(super) fn has_room(&self) -> bool {
        self.frames.len() < DEEPEST_CALL && self.saved.len() < MOST_SAVED_VALUES
    }

    #[inline(always)]
    fn push(&mut self, return_to: usize, saved_from: usize, results: ResultSlots) {
        let (return_to, saved_from) = (return_to as u32, saved_from as u32);
        self.frames.push(CallFrame { return_to, saved_from, results, is_foreign: false });
    }

    /// Begins a call without arguments, results or locals.
    #[inline(always)]
    pub fn enter(&mut self, return_to: usize) {
        self.push(return_to, self.saved.len(), ResultSlots::None);
    }

    /// Notes that the innermost call has come from another program.
    pub(super) fn came_from(&mut self, program: Arc<Program>) {
        if let Some(frame) = self.frames.last_mut() {
            frame.is_foreign = true;
            self.programs.push(program);
        }
    }

    /// Begins a call of `routine`. The caller then sets its parameters.
    pub(super) fn begin(
        &mut self,
        routine: &Routine,
        return_to: usize,
        results: ResultSlots,
        slots: &mut [Value],
    ) {
        self.push(return_to, self.saved.len(), results);
        self.save_locals(&routine.locals, routine.clears_locals, slots);
    }

    /// Begins a call and passes its arguments. Returns `None`, with all locals as they were, if
    /// the stack is full or an argument is unset or of the wrong type.
    #[inline(always)]
    pub(super) fn begin_planned<const NUMBERS_ONLY: bool>(
        &mut self,
        plan: &CallPlan,
        return_to: usize,
        slots: &mut [Value],
    ) -> Option<()> {
        self.has_room().then_some(())?;
        let saved_from = self.saved.len();
        for argument in &plan.arguments {
            if let Value::Number(kind, x) = slots[argument.from.index()] {
                let parameter = &mut slots[argument.to.index()];
                if argument.is_local {
                    let saved = Saved::take(argument.to, parameter, true, &mut self.boxed);
                    // The old value is gone, and needs no destructor.
                    std::mem::forget(std::mem::replace(parameter, Value::Number(kind, x)));
                    self.saved.push(saved);
                } else {
                    parameter.set_number(kind, x);
                }
            } else if NUMBERS_ONLY || !self.pass_boxed(argument, slots) {
                self.abandon(saved_from, slots);
                return None;
            }
        }
        self.save_locals(&plan.other_locals, plan.clears_locals, slots);
        self.push(return_to, saved_from, plan.results);
        Some(())
    }

    /// Passes an argument that is not a number. Returns whether it has a value.
    #[cold]
    #[inline(never)]
    fn pass_boxed(&mut self, argument: &Argument, slots: &mut [Value]) -> bool {
        let value = slots[argument.from.index()].clone();
        if matches!(value, Value::Unset) {
            return false;
        }
        let parameter = &mut slots[argument.to.index()];
        if argument.is_local {
            self.saved.push(Saved::take(argument.to, parameter, true, &mut self.boxed));
        }
        parameter.set(value);
        true
    }

    #[cold]
    #[inline(never)]
    fn abandon(&mut self, saved_from: usize, slots: &mut [Value]) {
        self.restore(saved_from, slots);
    }

    #[inline(always)]
    fn save_locals(&mut self, locals: &[Slot], unsets: bool, slots: &mut [Value]) {
        for &slot in locals {
            let saved = Saved::take(slot, &mut slots[slot.index()], unsets, &mut self.boxed);
            self.saved.push(saved);
        }
    }

    /// Puts back the values that were saved from position `from` on.
    #[inline(always)]
    pub(super) fn restore(&mut self, from: usize, slots: &mut [Value]) {
        #[cold]
        #[inline(never)]
        fn restore_boxed(boxed: &mut Vec<Value>, value: &mut Value) {
            *value = boxed.pop().unwrap_or_default();
        }
        for &Saved { slot, content, x } in self.saved[from..].iter().rev() {
            let value = &mut slots[slot.index()];
            match content {
                Content::Unset => value.unset(),
                Content::Number(kind) => value.set_number(kind, x),
                Content::Boxed => restore_boxed(&mut self.boxed, value),
            }
        }
        self.saved.truncate(from);
    }

    /// Makes every return unset its locals, rather than put their old values back.
    pub(super) fn forget_saved(&mut self) {
        self.saved.iter_mut().for_each(|saved| saved.content = Content::Unset);
        self.boxed.clear();
    }

    /// Ends the innermost call and returns where to go on, unless that is in another program.
    #[inline(always)]
    pub fn leave_within_program(&mut self) -> Option<usize> {
        let frame = self.innermost().filter(|frame| !frame.is_foreign)?;
        self.pop();
        Some(frame.return_to as usize)
    }

    #[inline(always)]
    pub(super) fn pop(&mut self) {
        self.frames.pop();
    }

    /// Ends the innermost call. Returns where to go on, with the program if that is another one.
    #[inline]
    pub(super) fn leave(&mut self) -> Option<(usize, Option<Arc<Program>>)> {
        let frame = self.frames.pop()?;
        Some((frame.return_to as usize, self.programs.pop_if(|_| frame.is_foreign)))
    }

    /// The program and the address of each call, innermost first. `program` is the one running.
    pub(super) fn callers<'a>(
        &'a self,
        mut program: &'a Program,
    ) -> impl Iterator<Item = (&'a Program, usize)> {
        let mut programs = self.programs.iter();
        self.frames.iter().rev().map(move |frame| {
            if frame.is_foreign
                && let Some(other) = programs.next_back()
            {
                program = other;
            }
            (program, frame.return_to as usize - 1)
        })
    }
}
