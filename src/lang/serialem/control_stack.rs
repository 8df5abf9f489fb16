//! The loops, `Try` blocks and calls that a run has under way.

use std::sync::Arc;

use super::parser::DEEPEST_NESTING;
use super::value;
use super::variables::{CallerLocals, VariableKind, Variables};
use crate::vm::{self, Address, Slot, Value};

pub const DEEPEST_CALL: usize = 80;

/// An instruction of one of a run's programs.
#[derive(Clone, Copy)]
pub struct CodeLocation {
    /// The index of the program among those of the run.
    pub program: usize,
    pub address: Address,
}

/// A script or a function as its callers see it: where it starts, and the locals it starts with.
pub struct Callable {
    /// The index of this entry in the run's table of callables.
    pub index: u32,
    pub start: CodeLocation,
    /// A function has the slot of `functionName` here, and the value for it.
    pub name: Option<(Slot, Value)>,
    pub parameters: Vec<Slot>,
    /// How many of the parameters take numbers. One more may follow, which takes text.
    pub numbers: usize,
    /// A function with parameters has the slot of `numCallArgs` here.
    pub argument_count: Option<Slot>,
}

impl Callable {
    pub fn takes_text(&self) -> bool {
        self.parameters.len() > self.numbers
    }
}

/// The progress of a loop.
#[derive(Clone)]
pub struct LoopCounter {
    pub current: i64,
    pub last: i64,
    pub step: i64,
    /// The variable that shows `current`, if the loop names one.
    pub index: Option<Slot>,
}

impl LoopCounter {
    #[inline(always)]
    pub fn is_finished(&self) -> bool {
        if self.step > 0 { self.current > self.last } else { self.current < self.last }
    }
}

/// Where an error goes while a `Try` block is under way.
#[derive(Clone, Copy)]
pub struct Handler {
    pub catch: CodeLocation,
    pub is_quiet: bool,
}

#[derive(Clone)]
enum Block {
    Loop(LoopCounter),
    Try(Handler),
}

#[derive(Clone)]
struct Frame {
    /// The index of the [`Callable`] that is running.
    callee: u32,
    caller_locals: CallerLocals,
    /// How many blocks the callers have under way.
    blocks: usize,
    /// How many blocks are around the calls, counting `If` too.
    nesting: usize,
    /// The value for `numCallArgs`, for as long as defining it and `functionName` is deferred.
    deferred_count: Option<u8>,
}

/// Why a call cannot be made.
pub enum CallError {
    Recursive,
    TooDeep,
}

/// Why a loop cannot begin: the variable for its index is in use.
pub struct IndexInUse(pub Slot);

/// The blocks and calls under way, innermost last. An `If` needs no entry.
#[derive(Clone, Default)]
pub struct ControlStack {
    callables: Vec<Arc<Callable>>,
    blocks: Vec<Block>,
    frames: Vec<Frame>,
}

/// These methods begin and end blocks.
impl ControlStack {
    pub fn begin_loop(
        &mut self,
        counter: LoopCounter,
        variables: &mut Variables,
    ) -> Result<(), IndexInUse> {
        if let Some(slot) = counter.index {
            let is_in_use = match variables.kind(slot) {
                Some(VariableKind::Index) => counts_with(&self.blocks, slot),
                kind => kind.is_some(),
            };
            if is_in_use {
                return Err(IndexInUse(slot));
            }
            let first = value::exact(counter.current as f64);
            match variables.table.indexes_are_local {
                true => variables.define_local(slot, first, VariableKind::Index),
                false => variables.define(slot, first, VariableKind::Index),
            }
        }
        self.blocks.push(Block::Loop(counter));
        Ok(())
    }

    /// Begins the next pass of the innermost loop, or else ends the loop and returns false.
    #[inline(always)]
    pub fn next_pass(&mut self, variables: &mut Variables) -> bool {
        let Some(Block::Loop(counter)) = self.blocks.last_mut() else { return false };
        counter.current += counter.step;
        if counter.is_finished() {
            self.end_blocks(self.blocks.len() - 1, variables);
            return false;
        }
        if let Some(slot) = counter.index {
            variables.slots[slot].set_number(vm::Kind::Integer, counter.current as f64);
        }
        true
    }

    pub fn begin_try(&mut self, handler: Handler) {
        self.blocks.push(Block::Try(handler));
    }

    /// Leaves the innermost `Try` block, and the blocks and calls inside it. Returns its handler.
    pub fn unwind_to_handler(&mut self, variables: &mut Variables) -> Option<Handler> {
        let (at, handler) = self.blocks.iter().enumerate().rev().find_map(|(at, block)| {
            if let Block::Try(handler) = block { Some((at, *handler)) } else { None }
        })?;
        while self.frames.last().is_some_and(|frame| frame.blocks > at) {
            self.leave(variables);
        }
        self.end_blocks(at, variables);
        self.define_deferred_locals(variables);
        Some(handler)
    }

    /// Ends the running function's loops and `Try` blocks, apart from the outermost `kept`.
    pub fn keep_blocks(&mut self, kept: usize, variables: &mut Variables) {
        self.end_blocks(self.callers_blocks() + kept, variables);
    }

    fn callers_blocks(&self) -> usize {
        self.frames.last().map_or(0, |frame| frame.blocks)
    }

    fn end_blocks(&mut self, from: usize, variables: &mut Variables) {
        for block in self.blocks.iter().skip(from) {
            if let Block::Loop(LoopCounter { index: Some(slot), .. }) = block {
                variables.remove(*slot);
            }
        }
        self.blocks.truncate(from);
    }

    /// Returns whether `slot` is the global index of one of the running function's own loops.
    pub fn is_own_index(&self, slot: Slot, variables: &Variables) -> bool {
        variables.kind(slot) == Some(VariableKind::Index)
            && !variables.is_local(slot)
            && counts_with(self.blocks.get(self.callers_blocks()..).unwrap_or_default(), slot)
    }
}

fn counts_with(blocks: &[Block], index: Slot) -> bool {
    blocks.iter().any(|block| matches!(block, Block::Loop(counter) if counter.index == Some(index)))
}

/// These methods begin and end calls.
impl ControlStack {
    pub fn new(callables: Vec<Arc<Callable>>) -> Self {
        Self { callables, ..Self::default() }
    }

    /// Returns how many calls are under way.
    pub fn depth(&self) -> usize {
        self.frames.len()
    }

    /// Begins a call that has `nesting` blocks around it. The caller defines its locals, but can
    /// leave two to [`Self::define_deferred_locals`] by giving the number of its arguments.
    #[inline(always)]
    pub fn enter(
        &mut self,
        callee: &Callable,
        nesting: usize,
        deferred_count: Option<u8>,
        variables: &mut Variables,
    ) -> Result<(), CallError> {
        let nesting = nesting + self.frames.last().map_or(0, |frame| frame.nesting);
        if self.frames.iter().any(|frame| frame.callee == callee.index) {
            return Err(CallError::Recursive);
        }
        if self.frames.len() == DEEPEST_CALL || nesting > DEEPEST_NESTING {
            return Err(CallError::TooDeep);
        }
        let (blocks, caller_locals) = (self.blocks.len(), variables.enter_call());
        self.frames.push(Frame {
            callee: callee.index,
            caller_locals,
            blocks,
            nesting,
            deferred_count,
        });
        Ok(())
    }

    /// Defines the running function's `functionName` and `numCallArgs`, if that was deferred.
    ///
    /// Few functions read them, so a compiled call saves that work. This must be called before
    /// anything can find a variable by its name.
    #[inline]
    pub fn define_deferred_locals(&mut self, variables: &mut Variables) {
        if let Some(frame) = self.frames.last_mut()
            && let Some(count) = frame.deferred_count.take()
        {
            let callee = &self.callables[frame.callee as usize];
            let count = callee.argument_count.map(|slot| (slot, value::exact(count.into())));
            for (slot, value) in callee.name.clone().into_iter().chain(count) {
                variables.define_local(slot, value, VariableKind::Local);
            }
        }
    }

    /// Ends the innermost call and its blocks.
    #[inline(always)]
    pub fn leave(&mut self, variables: &mut Variables) {
        let Some(frame) = self.frames.pop() else { return };
        if frame.blocks < self.blocks.len() {
            self.end_blocks(frame.blocks, variables);
        }
        variables.leave_call(frame.caller_locals);
    }

    /// Ends all calls and blocks. Loop indexes stay set, for a cleanup function to read.
    pub fn leave_all(&mut self, variables: &mut Variables) {
        self.frames.drain(..).rev().for_each(|frame| variables.leave_call(frame.caller_locals));
        self.blocks.clear();
    }
}
