//! An inner loop for a language whose statements are all built-ins.
//!
//! Such a language can give its program a [`Shortcut`], which does the common cases of statement
//! after statement. They are paid for like any others, so it changes nothing but the speed.

use super::calls::Calls;
use super::program::{Address, Instruction, Op};
use super::workspace::Workspace;

/// It is called in place of a built-in, and gives what [`Lane::run`] gives.
pub type Shortcut = Box<dyn Fn(Lane, &mut Workspace) -> Stop + Send + Sync>;

pub enum Stop {
    OutOfFuel,
    /// The instruction before `pc` has been paid for, and is left to the VM.
    Unhandled,
}

pub struct Lane<'a> {
    pub(super) code: &'a [Instruction],
    pub(super) pc: &'a mut usize,
    pub(super) fuel: &'a mut u64,
    pub(super) calls: &'a mut Calls,
}

impl Lane<'_> {
    /// `carry_out` is given each address. It gives the next one, or else nothing,
    /// having changed nothing.
    #[inline(always)]
    pub fn run(self, mut carry_out: impl FnMut(Address, &mut Calls) -> Option<Address>) -> Stop {
        let (mut at, mut fuel) = (*self.pc - 1, *self.fuel);
        let stop = loop {
            let next = carry_out(at as Address, self.calls).or_else(|| match self.code[at].op {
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
