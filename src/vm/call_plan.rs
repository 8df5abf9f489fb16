//! Works out once what each call of a program has to copy and to save.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::calls::ResultSlots;
use super::program::{Address, Callee, Program};
use super::workspace::Slot;

/// A call within one program, in the form that the inner loop runs.
pub(super) struct CallPlan {
    pub entry: Address,
    /// No argument is read from a parameter that an earlier one has overwritten.
    pub arguments: Box<[Argument]>,
    /// The routine's locals, other than the parameters that get an argument.
    pub other_locals: Arc<[Slot]>,
    pub clears_locals: bool,
    pub results: ResultSlots,
}

/// The copying of one argument to its parameter.
pub(super) struct Argument {
    pub from: Slot,
    pub to: Slot,
    /// Whether the return puts the parameter's old value back.
    pub is_local: bool,
}

/// Returns a plan for each of [`Program::calls`], or `None` for a call that cannot have one.
pub(super) fn plan_calls(program: &Program) -> Vec<Option<CallPlan>> {
    // Calls of one routine share its lists, which can be as long as the program.
    let mut shared = HashMap::new();
    let plans = program.calls.iter().enumerate().map(|(index, call)| {
        let Callee::Routine(routine_index) = call.callee else { return None };
        let routine = program.routines.get(routine_index)?;
        let parameters = routine.parameters.get(..call.arguments.len())?;
        let mut written = HashSet::new();
        for (argument, parameter) in call.arguments.iter().zip(parameters) {
            if written.contains(argument) {
                return None;
            }
            written.insert(*parameter);
        }
        let (local_parameters, other_locals) =
            shared.entry((routine_index, parameters.len())).or_insert_with(|| {
                let (passed, others): (Vec<Slot>, Vec<Slot>) =
                    routine.locals.iter().partition(|local| written.contains(local));
                (HashSet::<Slot>::from_iter(passed), Arc::<[Slot]>::from(others))
            });
        let argument =
            |(&from, &to)| Argument { from, to, is_local: local_parameters.contains(&to) };
        Some(CallPlan {
            entry: routine.entry,
            arguments: call.arguments.iter().zip(parameters).map(argument).collect(),
            other_locals: other_locals.clone(),
            clears_locals: routine.clears_locals,
            results: ResultSlots::of(index, call),
        })
    });
    plans.collect()
}
