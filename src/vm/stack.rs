//! Calls and returns, with values of any type and between programs.

use std::sync::Arc;

use super::calls::{Calls, ResultSlots};
use super::program::{Callee, Op, Program};
use super::value::{Value, nearest_integer};
use super::workspace::{Slot, Workspace};
use super::world::Entry;
use crate::format::{Fault, FaultKind};
use crate::text::count;

/// A task's position in its program, and the calls that led there.
#[derive(Clone)]
pub(super) struct Stack {
    pub program: Arc<Program>,
    /// The next instruction.
    pub pc: usize,
    pub calls: Calls,
    /// Arguments or results in transit. All are read before any is written, as they may overlap.
    passing: Vec<Value>,
}

impl Stack {
    pub fn new(Entry { program, address }: Entry) -> Self {
        Self { program, pc: address as usize, calls: Calls::default(), passing: Vec::new() }
    }

    pub fn depth(&self) -> usize {
        self.calls.depth()
    }

    #[inline]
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

    /// Makes a call without arguments, results or locals.
    #[inline]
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

    /// Goes back to the caller, and returns whether there was one.
    #[inline]
    pub fn leave(&mut self) -> bool {
        let Some((return_to, program)) = self.calls.leave() else { return false };
        self.pc = return_to;
        if let Some(program) = program {
            self.program = program;
        }
        true
    }

    /// Ends calls, and restores their locals, until only `depth` are under way.
    pub fn unwind(&mut self, depth: usize, workspace: &mut Workspace) {
        while let Some(frame) = self.calls.innermost().filter(|_| self.depth() > depth) {
            self.calls.restore(frame.saved_from as usize, &mut workspace.slots);
            self.leave();
        }
    }

    pub fn call(&mut self, call: usize, workspace: &mut Workspace) -> Result<(), Fault> {
        self.check_depth()?;
        let results = ResultSlots::of(call, &self.program.calls[call]);
        let call = &self.program.calls[call];
        let (foreign, index) = match &call.callee {
            Callee::Routine(index) => (None, *index),
            Callee::Foreign(program, index) => (Some(program.clone()), *index),
            Callee::AtLine(slot) => {
                let line = nearest_integer(workspace.quad(*slot)?.x());
                let exact = Some(line as u32).filter(|&whole| f64::from(whole) == line);
                let routine = exact.and_then(|line| self.program.routine_at_line(line));
                let missing = || format!("there is no label on line {line} to call");
                (None, routine.ok_or_else(|| Fault::new(FaultKind::UndefinedLabel, missing()))?)
            }
        };
        gather(&mut self.passing, &call.arguments, workspace)?;

        let routine = &foreign.as_ref().unwrap_or(&self.program).routines[index];
        self.calls.begin(routine, self.pc, results, &mut workspace.slots);
        for (&parameter, argument) in routine.parameters.iter().zip(self.passing.drain(..)) {
            workspace.set(parameter, argument);
        }
        let entry = routine.entry;
        self.go_to(foreign, entry);
        Ok(())
    }

    pub fn return_values(&mut self, list: usize, workspace: &mut Workspace) -> Result<(), Fault> {
        gather(&mut self.passing, &self.program.returns[list], workspace)?;
        let frame = self.calls.innermost().ok_or_else(|| {
            Fault::bad_value("there is no call to return from")
                .help("end the script before its first function".to_owned())
        })?;
        self.unwind(self.depth() - 1, workspace);

        let results = match &frame.results {
            ResultSlots::None => &[],
            ResultSlots::One(slot) => std::slice::from_ref(slot),
            ResultSlots::Several(call) => &self.program.calls[*call as usize].results[..],
        };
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

/// Copies the values of `slots` into `passing`. Each must be set.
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
