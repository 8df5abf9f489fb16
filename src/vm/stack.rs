//! Calls and returns, with values of any kind and between programs.

use std::sync::Arc;

use super::calls::Calls;
use super::program::{Callee, Op, Program};
use super::value::{Value, nearest_integer};
use super::workspace::{Slot, Workspace};
use super::world::Entry;
use crate::format::{Fault, FaultKind};
use crate::text::count;

/// Where a task is, and how it got there.
#[derive(Clone)]
pub(super) struct Stack {
    pub program: Arc<Program>,
    /// The next instruction.
    pub pc: usize,
    pub calls: Calls,
    /// Arguments or results on their way. They are read before any is written, as they may overlap.
    passing: Vec<Value>,
}

impl Stack {
    pub fn new(Entry { program, address }: Entry) -> Self {
        Self { program, pc: address as usize, calls: Calls::default(), passing: Vec::new() }
    }

    pub fn depth(&self) -> usize {
        self.calls.depth()
    }

    fn check_depth(&self) -> Result<(), Fault> {
        if !self.calls.has_room() {
            let depth = self.calls.depth();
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
        self.calls.enter(self.pc);
        self.go_to(Some(entry.program), entry.address);
        Ok(())
    }

    fn go_to(&mut self, program: Option<Arc<Program>>, address: u32) {
        self.pc = address as usize;
        if let Some(program) = program {
            self.calls.came_from(std::mem::replace(&mut self.program, program));
        }
    }

    /// Tells whether there was anywhere to go back to.
    pub fn leave(&mut self) -> bool {
        let Some((return_to, program)) = self.calls.leave() else { return false };
        self.pc = return_to;
        if let Some(program) = program {
            self.program = program;
        }
        true
    }

    pub fn unwind(&mut self, depth: usize, workspace: &mut Workspace) {
        while self.depth() > depth {
            self.calls.put_back(&self.program, &mut workspace.slots);
            self.leave();
        }
    }

    pub fn call(&mut self, call: usize, workspace: &mut Workspace) -> Result<(), Fault> {
        self.check_depth()?;
        let call = &self.program.calls[call];
        let (foreign, index) = match &call.callee {
            Callee::Routine(index) => (None, *index),
            Callee::Foreign(program, index) => (Some(program.clone()), *index),
            Callee::AtLine(slot) => {
                let line = nearest_integer(workspace.quad(*slot)?.x());
                let routine = self.program.routines.iter().position(|r| f64::from(r.line) == line);
                let missing = || format!("there is no label on line {line} to call");
                (None, routine.ok_or_else(|| Fault::new(FaultKind::UndefinedLabel, missing()))?)
            }
        };
        gather(&mut self.passing, &call.arguments, workspace)?;

        let routine = &foreign.as_ref().unwrap_or(&self.program).routines[index];
        self.calls.begin(self.pc, index, routine, &mut workspace.slots);
        for (&parameter, argument) in routine.parameters.iter().zip(self.passing.drain(..)) {
            workspace.set(parameter, argument);
        }
        let entry = routine.entry;
        self.go_to(foreign, entry);
        Ok(())
    }

    pub fn return_values(&mut self, list: usize, workspace: &mut Workspace) -> Result<(), Fault> {
        gather(&mut self.passing, &self.program.returns[list], workspace)?;
        let depth = self.depth().checked_sub(1).ok_or_else(|| {
            Fault::bad_value("there is no call to return from")
                .help("end the script before its first function".to_owned())
        })?;
        self.unwind(depth, workspace);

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

    /// The calls under way, innermost first, each as its program and instruction.
    pub fn callers(&self) -> impl Iterator<Item = (&Program, usize)> {
        self.calls.callers(&self.program)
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
