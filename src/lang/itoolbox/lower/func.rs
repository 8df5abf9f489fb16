//! Functions that are held in text. Each text is compiled once.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::{Lowering, prepare_formulas};
use crate::diagnostic::Problem;
use crate::format::{Fault, Source, Span};
use crate::lang::itoolbox::operand::Operand;
use crate::lang::itoolbox::state::{self, State};
use crate::lang::itoolbox::syntax::{Expression, Form};
use crate::lang::itoolbox::{blocks, functions};
use crate::vm::{Context, Entry, Flow, Op, Program, Slot, Value};

pub const MOST_PARAMETERS: usize = 32;
/// A script may make up a new text for every call.
const MOST_KEPT: usize = 1000;

impl Lowering<'_> {
    pub(super) fn func(
        &mut self,
        arguments: &[Expression],
        operands: Vec<Operand>,
        place: Span,
        result: Slot,
    ) -> Result<(), Problem> {
        if arguments.len() > MOST_PARAMETERS + 1 {
            return Err(Problem::error(
                "arguments",
                place,
                format!("a function takes at most {MOST_PARAMETERS} parameters"),
            ));
        }
        let name = match &arguments[0].form {
            Form::Name(name) => Some(name.to_lowercase()),
            _ => None,
        };
        self.called.extend(name.clone());
        // The function has the same temporaries, and may be this very one.
        let live: Vec<Slot> = (0..self.live).map(|nth| self.workspace.temporary(nth)).collect();
        self.call_directly(name.as_deref(), &operands[1..], (live.clone(), result), |this| {
            this.look_up_and_call(operands.clone(), live.into(), place, result)
        });
        Ok(())
    }

    fn look_up_and_call(
        &mut self,
        operands: Vec<Operand>,
        live: Arc<[Slot]>,
        place: Span,
        result: Slot,
    ) {
        let (source, saved, void) =
            (self.program.source.clone(), live.clone(), state::variable(self.workspace, "void"));
        self.builtin(move |context| {
            let Value::Text(text) = functions::any(&operands[0], context)? else {
                return Err(Fault::bad_value(
                    "func needs the text of a function, and this is a number",
                ));
            };
            let given = operands[1..].iter().map(|operand| functions::any(operand, context));
            let given: Vec<Value> = given.collect::<Result<_, _>>()?;
            let (state, mut slots) = context.workspace.state_and_slots::<State>();
            slots[state.parameters[0]] = state::number(given.len() as f64);
            state.parameters[1..].iter().zip(given).for_each(|(&slot, value)| slots[slot] = value);
            state.saved.extend(saved.iter().map(|&slot| slots[slot].clone()));
            let program = match state.functions.get(&text) {
                Some(program) => program.clone(),
                None => compile_now(context, text, &source, place)?,
            };
            Ok(Flow::Enter(Entry { program, address: 0 }))
        });
        self.builtin(move |context| {
            let (state, mut slots) = context.workspace.state_and_slots::<State>();
            live.iter().rev().for_each(|&slot| slots[slot] = state.saved.pop().unwrap_or_default());
            slots[result] = slots[void].clone();
            Ok(Flow::Quick)
        });
    }

    /// Compiles the literal texts that the script calls, so that their faults are found before it runs.
    pub fn compile_functions(&mut self) {
        // The texts are numbered, so that those that are called are compiled in their order.
        let (mut numbers, mut ready) = (0_usize.., BTreeMap::new());
        let mut uncalled: HashMap<String, Vec<_>> = HashMap::new();
        loop {
            for ((name, text, place), nth) in self.literals.drain(..).zip(&mut numbers) {
                match self.called.contains(&name) {
                    true => _ = ready.insert(nth, (text, place)),
                    false => uncalled.entry(name).or_default().push((nth, (text, place))),
                }
            }
            let Some((_, (text, place))) = ready.pop_first() else { return };
            let mut inner = Lowering::new(self.program.source.clone(), self.workspace, false);
            let program = inner.function(&text, place);
            let Lowering { problems, called, literals, reads, assigned, .. } = inner;
            if !problems.iter().any(Problem::is_error) {
                self.workspace.state::<State>().functions.insert(text.into(), program);
            }
            self.problems.extend(problems);
            ready.extend(called.iter().filter_map(|name| uncalled.remove(name)).flatten());
            self.called.extend(called);
            self.literals.extend(literals);
            self.reads.extend(reads);
            self.assigned.extend(assigned);
        }
    }

    fn function(&mut self, text: &str, place: Span) -> Arc<Program> {
        self.place = place;
        self.blocks(&blocks::of_function(text, place));
        self.push(Op::Leave);
        self.finish()
    }
}

/// Its faults are shown at the call.
#[cold]
fn compile_now(
    context: &mut Context,
    text: Arc<String>,
    source: &Source,
    place: Span,
) -> Result<Arc<Program>, Fault> {
    prepare_formulas(&text, false, context.workspace);
    let mut lowering = Lowering::new(source.clone(), context.workspace, false);
    let program = lowering.function(&text, place);
    if let Some(problem) = lowering.problems.into_iter().find(Problem::is_error) {
        return Err(
            Fault::bad_value(format!("in this function, {}", problem.message)).help(problem.help)
        );
    }
    let functions = &mut context.workspace.state::<State>().functions;
    if functions.len() >= MOST_KEPT {
        functions.clear();
    }
    functions.insert(text, program.clone());
    Ok(program)
}
