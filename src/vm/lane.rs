//! An inner loop for a language whose statements are all built-ins.
//!
//! Such a language can give its program a [`Shortcut`], which runs statement after statement
//! without going through the VM. They use fuel like any others, so only the speed changes.

use rigsh_hw::Random;

use super::calls::Calls;
use super::program::{Address, Instruction, Op};
use super::workspace::Workspace;
use super::world::World;

/// A language's own loop, which the VM tries before it runs a built-in. It either returns what
/// [`Lane::run`] returns, or leaves the built-in to the VM with [`Stop::Unhandled`].
pub type Shortcut = Box<dyn Fn(Lane, &mut Workspace) -> Stop + Send + Sync>;

/// Why a fast path has returned to the VM.
pub enum Stop {
    OutOfFuel,
    /// The instruction before `pc` has been paid for, and is left to the VM.
    Unhandled,
}

/// A task's place in its program, its fuel and its calls, as they are lent to a fast path.
pub struct Lane<'a> {
    pub(super) code: &'a [Instruction],
    pub(super) pc: &'a mut usize,
    pub(super) fuel: &'a mut u64,
    pub(super) calls: &'a mut Calls,
}

impl Lane<'_> {
    /// Returns the address of the instruction that is to run first.
    pub fn address(&self) -> Address {
        (*self.pc - 1) as Address
    }

    /// Runs instructions through `execute`, which is given each address and returns the next one.
    /// It returns nothing, having changed nothing, for an instruction that it cannot handle.
    #[inline(always)]
    pub fn run(self, mut execute: impl FnMut(Address, &mut Calls) -> Option<Address>) -> Stop {
        let (mut at, mut fuel) = (*self.pc - 1, *self.fuel);
        let stop = loop {
            let next = execute(at as Address, self.calls).or_else(|| match self.code[at].op {
                Op::Jump { target } => Some(target),
                Op::Nothing => Some(at as Address + 1),
                _ => None,
            });
            let Some(next) = next else {
                at += 1;
                break Stop::Unhandled;
            };
            at = next as usize;
            match fuel.checked_sub(u64::from(self.code[at].begins_statement)) {
                Some(left) => fuel = left,
                None => break Stop::OutOfFuel,
            }
        };
        (*self.pc, *self.fuel) = (at, fuel);
        stop
    }
}

impl World {
    /// Returns the random generator itself, so that a fast path can put it back when it gives up.
    pub fn generator(&mut self) -> &mut Random {
        &mut self.random
    }
}
