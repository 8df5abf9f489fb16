//! Calls and returns.
//!
//! A variable has one slot, whoever is running. A call saves the variables that its routine may
//! write, and the return puts them back ("shallow binding"). So locals cost no more to use than
//! globals, and a routine sees the variables of its callers, as dynamic scope requires.

use std::sync::Arc;

use super::fault::{Fault, FaultKind};
use super::program::{Callee, Op, Program};
use super::value::{Value, nearest_integer};
use super::workspace::{Slot, Workspace};
use super::world::Entry;
use crate::text::count;

const DEEPEST_CALL: usize = 10_000;
const MOST_SAVED_VALUES: usize = 10_000_000;

#[derive(Clone)]
struct Frame {
    /// The instruction after the call.
    return_to: usize,
    /// The caller's program, if it is another one.
    program: Option<Arc<Program>>,
    /// Where this call's part of `saved` begins.
    saved_from: usize,
}

/// Where a task is, and how it got there.
#[derive(Clone)]
pub(super) struct Stack {
    pub program: Arc<Program>,
    /// The next instruction.
    pub pc: usize,
    pub saved: Vec<(Slot, Value)>,
    frames: Vec<Frame>,
    /// Arguments or results on their way. They are read before any is written, as they may overlap.
    passing: Vec<Value>,
}

impl Stack {
    pub fn new(Entry { program, address }: Entry) -> Self {
        Self {
            program,
            pc: address as usize,
            saved: Vec::new(),
            frames: Vec::new(),
            passing: Vec::new(),
        }
    }

    pub fn depth(&self) -> usize {
        self.frames.len()
    }

    fn check_depth(&self) -> Result<(), Fault> {
        if self.frames.len() >= DEEPEST_CALL || self.saved.len() >= MOST_SAVED_VALUES {
            let depth = self.frames.len();
            return Err(Fault::bad_value(format!("calls are nested {depth} deep")).help(
                "look for a function that calls itself for ever, or is left without returning"
                    .to_owned(),
            ));
        }
        Ok(())
    }

    /// A call without arguments, results or locals.
    pub fn enter(&mut self, entry: Entry) -> Result<(), Fault> {
        self.check_depth()?;
        let program = Some(std::mem::replace(&mut self.program, entry.program));
        self.frames.push(Frame { return_to: self.pc, program, saved_from: self.saved.len() });
        self.pc = entry.address as usize;
        Ok(())
    }

    /// Tells whether there was anywhere to go back to.
    pub fn leave(&mut self) -> bool {
        self.frames.pop().map(|frame| self.go_back(frame)).is_some()
    }

    pub fn unwind(&mut self, depth: usize, workspace: &mut Workspace) {
        if let Some(frame) = self.frames.get(depth) {
            self.restore(frame.saved_from, workspace);
        }
        while self.frames.len() > depth && self.leave() {}
    }

    fn go_back(&mut self, frame: Frame) {
        self.pc = frame.return_to;
        if let Some(program) = frame.program {
            self.program = program;
        }
    }

    pub fn call(&mut self, call: usize, workspace: &mut Workspace) -> Result<(), Fault> {
        self.check_depth()?;
        let call = &self.program.calls[call];
        let (foreign, routine) = match &call.callee {
            Callee::Routine(index) => (None, &self.program.routines[*index]),
            Callee::Foreign(program, index) => (Some(program.clone()), &program.routines[*index]),
            Callee::AtLine(slot) => {
                let line = nearest_integer(workspace.quad(*slot)?.x());
                let routine = self.program.routines.iter().find(|r| f64::from(r.line) == line);
                let missing = || format!("there is no label on line {line} to call");
                (None, routine.ok_or_else(|| Fault::new(FaultKind::UndefinedLabel, missing()))?)
            }
        };
        gather(&mut self.passing, &call.arguments, workspace)?;

        let (saved_from, entry) = (self.saved.len(), routine.entry as usize);
        self.saved.extend(routine.locals.iter().map(|&slot| match routine.starts_afresh {
            true => (slot, std::mem::take(workspace.get_mut(slot))),
            false => (slot, workspace.get(slot).clone()),
        }));
        for (&parameter, argument) in routine.parameters.iter().zip(self.passing.drain(..)) {
            workspace.set(parameter, argument);
        }
        let program = foreign.map(|program| std::mem::replace(&mut self.program, program));
        self.frames.push(Frame { return_to: self.pc, program, saved_from });
        self.pc = entry;
        Ok(())
    }

    pub fn return_values(&mut self, list: usize, workspace: &mut Workspace) -> Result<(), Fault> {
        gather(&mut self.passing, &self.program.returns[list], workspace)?;
        let frame = self.frames.pop().ok_or_else(|| {
            Fault::bad_value("there is no call to return from")
                .help("end the script before its first function".to_owned())
        })?;
        self.restore(frame.saved_from, workspace);
        self.go_back(frame);

        let Op::Call(call) = self.program.code[self.pc - 1].op else {
            unreachable!("a frame returns to just after its call")
        };
        let results = &self.program.calls[call as usize].results;
        if self.passing.len() < results.len() {
            let (given, wanted) = (count(self.passing.len(), "value"), results.len());
            return Err(Fault::bad_value(format!("the function returned {given}, not {wanted}")));
        }
        for (&result, value) in results.iter().zip(self.passing.drain(..)) {
            workspace.set(result, value);
        }
        Ok(())
    }

    /// Whether the current statement is a return.
    pub fn is_returning(&self) -> bool {
        let rest = &self.program.code
            [self.pc.saturating_sub(1)..self.program.next_statement(self.pc).max(self.pc)];
        rest.iter().any(|instruction| matches!(instruction.op, Op::Return(_)))
    }

    /// Puts back all that was saved from `saved_from` on.
    pub fn restore(&mut self, saved_from: usize, workspace: &mut Workspace) {
        for (slot, value) in self.saved.drain(saved_from..).rev() {
            workspace.set(slot, value);
        }
    }

    /// The calls under way, innermost first, each as its program and instruction.
    pub fn callers(&self) -> impl Iterator<Item = (&Program, usize)> {
        self.frames.iter().rev().scan(&self.program, |program, frame| {
            *program = frame.program.as_ref().unwrap_or(program);
            Some((&***program, frame.return_to - 1))
        })
    }
}

fn gather(passing: &mut Vec<Value>, slots: &[Slot], workspace: &Workspace) -> Result<(), Fault> {
    passing.clear();
    for &slot in slots {
        match workspace.get(slot) {
            Value::Unset => return Err(workspace.unset(slot)),
            value => passing.push(value.clone()),
        }
    }
    Ok(())
}
