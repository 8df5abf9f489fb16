//! Lowers `func`, which calls a function that is held in a text. Each text is compiled once.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::{Lowering, prepare_formulas};
use crate::diagnostic::Problem;
use crate::format::{Fault, Source, Span};
use crate::lang::emit::text_constant;
use crate::lang::itoolbox::ast::{Expression, Form};
use crate::lang::itoolbox::operand::{Operand, Piece, Text};
use crate::lang::itoolbox::state::{self, State};
use crate::lang::itoolbox::{lexer, value};
use crate::vm::{Address, Entry, Flow, Op, Program, Slot, Value, Workspace};

pub const MOST_PARAMETERS: usize = 32;
/// The most compiled functions that are kept. A script may make up a new text for every call.
const MOST_KEPT: usize = 1000;
/// How many instructions make a call that is not direct.
const LOOK_UP_LENGTH: Address = 2;

impl Lowering<'_> {
    pub(super) fn func(
        &mut self,
        arguments: &[Expression],
        mut operands: Vec<Operand>,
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
        let live: Vec<Slot> = (0..self.code.live_temporaries)
            .map(|nth| self.workspace.temporary(nth))
            .filter(|&slot| slot != result)
            .collect();
        self.try_direct_call(name.as_deref(), &operands[1..], (&live, result), LOOK_UP_LENGTH);
        // A literal stays the same text from call to call, so what it names is found at once.
        for operand in &mut operands {
            if let Operand::Text(Text { pieces, .. }) = operand
                && let [Piece::Literal(text)] = &pieces[..]
            {
                *operand = Operand::Slot(text_constant(self.workspace, text));
            }
        }
        self.look_up_and_call(operands, live, place, result);
        Ok(())
    }

    /// Emits the [`LOOK_UP_LENGTH`] instructions that call any text, and fetch its result.
    fn look_up_and_call(
        &mut self,
        operands: Vec<Operand>,
        live: Vec<Slot>,
        place: Span,
        result: Slot,
    ) {
        let (source, saved, void) = (
            self.code.program.source.clone(),
            live.clone(),
            state::variable(self.workspace, "void"),
        );
        let parameters = self.workspace.state::<State>().parameters[..operands.len()].to_vec();
        self.code.builtin(move |context| {
            let workspace = &mut *context.workspace;
            // The text of a variable is not copied, which would cost two atomic operations.
            let joined = match operands[0] {
                Operand::Slot(slot) if matches!(workspace.get(slot), Value::Text(_)) => {
                    Value::Unset
                }
                ref other => other.value(workspace)?,
            };
            if !matches!(joined, Value::Unset | Value::Text(_)) {
                return Err(Fault::bad_value(
                    "func needs the text of a function, and this is a number",
                ));
            }
            for (operand, &parameter) in operands.iter().zip(&parameters).skip(1) {
                let argument = operand.value(workspace)?;
                workspace.set(parameter, argument);
            }
            workspace.set(parameters[0], value::number((operands.len() - 1) as f64));

            let (state, slots) = workspace.state_and_slots::<State>();
            state.saved_temporaries.extend(saved.iter().map(|&slot| slots[slot].clone()));
            let function =
                if let Operand::Slot(slot) = operands[0] { &slots[slot] } else { &joined };
            let Value::Text(text) = function else { unreachable!("it has just been checked") };
            let program = match state.functions.get(text) {
                Some(program) => program,
                None => compile_now(text.clone(), workspace, &source, place)?,
            };
            Ok(Flow::Enter(Entry { program, address: 0 }))
        });
        self.computation(move |workspace| {
            if !live.is_empty() {
                let (state, mut slots) = workspace.state_and_slots::<State>();
                for &slot in live.iter().rev() {
                    slots[slot].set(state.saved_temporaries.pop().unwrap_or_default());
                }
            }
            match *workspace.get(void) {
                Value::Number(kind, x) => workspace.set(result, Value::Number(kind, x)),
                ref other => workspace.set(result, other.clone()),
            }
            Ok(())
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
            let mut inner = Lowering::new(self.code.program.source.clone(), self.workspace, false);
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
        self.code.span = place;
        self.blocks(&lexer::split_function(text, place));
        self.code.push(Op::Leave);
        self.finish()
    }
}

/// Compiles a text while the script runs. Its faults are shown at the call.
#[cold]
fn compile_now(
    text: Arc<String>,
    workspace: &mut Workspace,
    source: &Source,
    place: Span,
) -> Result<Arc<Program>, Fault> {
    prepare_formulas(&text, false, workspace);
    let mut lowering = Lowering::new(source.clone(), workspace, false);
    let program = lowering.function(&text, place);
    if let Some(problem) = lowering.problems.into_iter().find(Problem::is_error) {
        return Err(
            Fault::bad_value(format!("in this function, {}", problem.message)).help(problem.help)
        );
    }
    let functions = &mut workspace.state::<State>().functions;
    if functions.count() >= MOST_KEPT {
        functions.clear();
    }
    functions.insert(text, program.clone());
    Ok(program)
}
