//! An inner loop for a language whose statements are all built-ins.
//!
//! Such a language can give its program a [`FastPath`], which runs statement after statement
//! without going through the VM. They use fuel like any others, so only the speed changes.

use super::calls::Calls;
use super::program::{Address, Instruction, Op};
use super::workspace::Workspace;

/// A language's own loop, which the VM tries before it runs a built-in. It either returns what
/// [`FastPathCursor::run`] returns, or leaves the built-in to the VM with [`FastPathExit::Unhandled`].
pub type FastPath = Box<dyn Fn(FastPathCursor, &mut Workspace) -> FastPathExit + Send + Sync>;

/// Why a fast path has returned to the VM.
pub enum FastPathExit {
    OutOfFuel,
    /// The instruction before `pc` has been paid for, and is left to the VM.
    Unhandled,
}

/// A task's place in its program, its fuel and its calls, as they are lent to a fast path.
pub struct FastPathCursor<'a> {
    pub(super) code: &'a [Instruction],
    pub(super) pc: &'a mut usize,
    pub(super) fuel: &'a mut u64,
    pub(super) calls: &'a mut Calls,
}

impl FastPathCursor<'_> {
    /// Returns the address of the instruction that is to run first.
    pub fn address(&self) -> Address {
        (*self.pc - 1) as Address
    }

    /// Runs instructions through `execute`, which is given each address and returns the next one.
    /// It returns nothing, having changed nothing, for an instruction that it cannot handle.
    #[inline(always)]
    pub fn run(
        self,
        mut execute: impl FnMut(Address, &mut Calls) -> Option<Address>,
    ) -> FastPathExit {
        let (mut at, mut fuel) = (*self.pc - 1, *self.fuel);
        let stop = loop {
            let next = execute(at as Address, self.calls).or_else(|| match self.code[at].op {
                Op::Jump { target } => Some(target),
                Op::Nothing => Some(at as Address + 1),
                _ => None,
            });
            let Some(next) = next else {
                at += 1;
                break FastPathExit::Unhandled;
            };
            at = next as usize;
            match fuel.checked_sub(u64::from(self.code[at].begins_statement)) {
                Some(left) => fuel = left,
                None => break FastPathExit::OutOfFuel,
            }
        };
        (*self.pc, *self.fuel) = (at, fuel);
        stop
    }
}
