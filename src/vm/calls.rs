//! The calls that a task has under way, and the values that they will put back.
//!
//! A variable has one slot, whoever is running. A call saves the variables that its routine may
//! write, and the return puts them back ("shallow binding"). So locals cost no more to use than
//! globals, and a routine sees the variables of its callers, as dynamic scope requires.
//!
//! What has a destructor is kept apart, so that the usual call only copies a few words.

use std::sync::Arc;

use super::program::{Program, Routine};
use super::value::{Kind, Value};
use super::workspace::Slot;

const DEEPEST_CALL: usize = 10_000;
const MOST_SAVED_VALUES: usize = 10_000_000;

#[derive(Clone, Copy)]
struct Frame {
    /// The instruction after the call.
    return_to: u32,
    /// Where this call's part of `saved` begins.
    saved_from: u32,
    /// Indexes the routines of the program that was called. Code that is only entered has none.
    routine: Option<u32>,
    /// Whether it came from another program.
    is_foreign: bool,
}

/// A local that had a value. Without a kind, that is in `others`.
#[derive(Clone, Copy)]
struct Saved {
    slot: Slot,
    kind: Option<Kind>,
    x: f64,
}

#[derive(Clone, Default)]
pub struct Calls {
    frames: Vec<Frame>,
    saved: Vec<Saved>,
    /// One for each foreign frame.
    programs: Vec<Arc<Program>>,
    others: Vec<Value>,
}

impl Calls {
    pub(super) fn depth(&self) -> usize {
        self.frames.len()
    }

    #[inline(always)]
    pub(super) fn has_room(&self) -> bool {
        self.frames.len() < DEEPEST_CALL && self.saved.len() < MOST_SAVED_VALUES
    }

    #[inline(always)]
    fn push(&mut self, return_to: usize, routine: Option<u32>) {
        let (return_to, saved_from) = (return_to as u32, self.saved.len() as u32);
        self.frames.push(Frame { return_to, saved_from, routine, is_foreign: false });
    }

    #[inline(always)]
    pub fn enter(&mut self, return_to: usize) {
        self.push(return_to, None);
    }

    /// Notes that the innermost call has come from another program.
    pub(super) fn came_from(&mut self, program: Arc<Program>) {
        if let Some(frame) = self.frames.last_mut() {
            frame.is_foreign = true;
            self.programs.push(program);
        }
    }

    /// All of a call but its arguments. `index` is that of `routine`.
    #[inline(always)]
    pub(super) fn begin(
        &mut self,
        return_to: usize,
        index: usize,
        routine: &Routine,
        slots: &mut [Value],
    ) {
        self.push(return_to, Some(index as u32));
        for slot in &routine.locals {
            if !matches!(slots[slot.index()], Value::Unset) {
                return self.save(routine, slots);
            }
        }
    }

    #[cold]
    #[inline(never)]
    fn save(&mut self, routine: &Routine, slots: &mut [Value]) {
        for &slot in &routine.locals {
            let value = &mut slots[slot.index()];
            let (kind, x) = match *value {
                Value::Unset => continue,
                Value::Number(kind, x) => (Some(kind), x),
                _ => {
                    self.others.push(value.clone());
                    (None, 0.0)
                }
            };
            self.saved.push(Saved { slot, kind, x });
            if routine.starts_afresh {
                value.unset();
            }
        }
    }

    /// Puts back the locals of the innermost call, which is running `program`.
    #[inline(always)]
    pub(super) fn put_back(&mut self, program: &Program, slots: &mut [Value]) {
        let Some(&Frame { saved_from, routine: Some(routine), .. }) = self.frames.last() else {
            return;
        };
        for slot in &program.routines[routine as usize].locals {
            slots[slot.index()].unset();
        }
        if self.saved.len() > saved_from as usize {
            self.restore(saved_from as usize, slots);
        }
    }

    #[cold]
    #[inline(never)]
    fn restore(&mut self, from: usize, slots: &mut [Value]) {
        for &Saved { slot, kind, x } in self.saved[from..].iter().rev() {
            match kind {
                Some(kind) => slots[slot.index()].set_number(kind, x),
                None => slots[slot.index()] = self.others.pop().unwrap_or_default(),
            }
        }
        self.saved.truncate(from);
    }

    pub(super) fn forget_saved(&mut self) {
        self.saved.clear();
        self.others.clear();
        self.frames.iter_mut().for_each(|frame| frame.saved_from = 0);
    }

    /// Where the innermost call returns to, unless that is in another program.
    #[inline(always)]
    pub(super) fn return_within_program(&self) -> Option<usize> {
        self.frames.last().filter(|frame| !frame.is_foreign).map(|frame| frame.return_to as usize)
    }

    #[inline(always)]
    pub fn leave_within_program(&mut self) -> Option<usize> {
        self.return_within_program().inspect(|_| self.pop())
    }

    #[inline(always)]
    pub(super) fn pop(&mut self) {
        self.frames.pop();
    }

    /// Gives where it returns to, with the program if that is another one.
    pub(super) fn leave(&mut self) -> Option<(usize, Option<Arc<Program>>)> {
        let frame = self.frames.pop()?;
        Some((frame.return_to as usize, self.programs.pop_if(|_| frame.is_foreign)))
    }

    /// Innermost first, each as its program and instruction.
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
