//! Calls that need not look their function up.
//!
//! A text that the script itself assigns becomes a routine of the script's own program. Its call
//! only has to see that the variable still holds that very text.

use std::collections::{BTreeMap, HashMap};

use super::Lowering;
use crate::format::Span;
use crate::lang::itoolbox::blocks;
use crate::lang::itoolbox::operand::Operand;
use crate::lang::itoolbox::state::{self, State};
use crate::lang::itoolbox::syntax::{Expression, Form};
use crate::vm::{Address, Call, Callee, Flow, Op, Routine, Slot, Value};

#[derive(Default)]
pub struct Functions {
    /// Only a whole script has the faults of its texts reported before it runs.
    pub is_allowed: bool,
    /// The slot with the text that each name was last given, and where that was.
    texts: HashMap<String, (Slot, Span)>,
    /// The routines that wait for a body, by its text and its number of parameters.
    waiting: BTreeMap<(Slot, usize), (Span, Vec<usize>)>,
    entries: HashMap<(Slot, usize), Address>,
    /// Those of the body that is being lowered, if it calls nothing that could replace them.
    parameters: Vec<Slot>,
}

impl Lowering<'_> {
    pub(super) fn set_literal(&mut self, name: &str, variable: Slot, text: &str) {
        let constant = self.workspace.unnamed();
        self.workspace.set(constant, state::text(text));
        if self.direct.entries.is_empty() {
            self.direct.texts.insert(name.into(), (constant, self.place));
        }
        self.builtin(move |context| {
            context.workspace.set(variable, context.workspace.get(constant).clone());
            Ok(Flow::Quick)
        });
    }

    /// Lowers a call of `name`, with `look_up` for when that holds some other text.
    pub(super) fn call_directly(
        &mut self,
        name: Option<&str>,
        arguments: &[Operand],
        (locals, result): (Vec<Slot>, Slot),
        look_up: impl FnOnce(&mut Self),
    ) {
        let slot = |operand: &Operand| match operand {
            Operand::Slot(slot) => Some(*slot),
            _ => None,
        };
        let known =
            name.and_then(|name| self.direct.texts.get(name)).filter(|_| self.direct.is_allowed);
        let (Some(name), Some(&(text, place)), Some(given)) =
            (name, known, arguments.iter().map(slot).collect::<Option<Vec<_>>>())
        else {
            return look_up(self);
        };
        let variable = state::variable(self.workspace, name);
        let to_call = self.push(Op::JumpIfSame { a: variable, b: text, target: 0 });
        look_up(self);
        let to_end = self.push(Op::Jump { target: 0 });
        self.land(to_call);
        self.push(Op::Call(self.program.calls.len() as u32));
        self.land(to_end);

        let (routine, count) = (self.program.routines.len(), given.len());
        let parameters = self.workspace.state::<State>().parameters[..=count].to_vec();
        let arguments = [vec![self.constant(count as f64)], given].concat();
        self.program.calls.push(Call {
            callee: Callee::Routine(routine),
            arguments,
            results: vec![result],
        });
        self.program.routines.push(Routine {
            line: place.line,
            entry: 0,
            parameters,
            locals,
            starts_afresh: false,
        });
        self.direct.waiting.entry((text, count)).or_insert((place, Vec::new())).1.push(routine);
    }

    /// The slot of `dparm` with a constant, if that is sure to have been passed.
    pub(super) fn known_parameter(&self, value: &Expression) -> Option<Slot> {
        let Form::Call(name, arguments) = &value.form else { return None };
        let ("dparm", [nth]) = (name.as_str(), &arguments[..]) else { return None };
        let nth = nth.constant().filter(|nth| f64::from(*nth as u8) == *nth)?;
        self.direct.parameters.get(nth as usize).copied()
    }

    pub(super) fn lower_direct_functions(&mut self) {
        // Each text is also compiled by itself, which reports its faults.
        let (problems, literals) = (self.problems.len(), self.literals.len());
        while let Some((body, (place, routines))) = self.direct.waiting.pop_first() {
            let here = self.program.next_address();
            let entry = *self.direct.entries.entry(body).or_insert(here);
            routines.into_iter().for_each(|routine| self.program.routines[routine].entry = entry);
            if entry == here {
                self.lower_body(body, place);
            }
        }
        self.problems.truncate(problems);
        self.literals.truncate(literals);
    }

    fn lower_body(&mut self, (text, count): (Slot, usize), place: Span) {
        let Value::Text(text) = self.workspace.get(text).clone() else { return };
        let sure = if text.to_lowercase().contains("func") { 0 } else { count };
        self.direct.parameters = self.workspace.state::<State>().parameters[1..][..sure].to_vec();
        (self.place, self.live, self.shows_values) = (place, 0, false);
        self.blocks(&blocks::of_function(&text, place));
        self.program.returns.push(vec![state::variable(self.workspace, "void")]);
        self.push(Op::Return(self.program.returns.len() as u32 - 1));
        self.push(Op::End);
    }
}
