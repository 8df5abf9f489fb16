//! Calls that need not look their function up.
//!
//! A text that the script itself assigns becomes a routine of the script's own program. A call
//! then only has to see that the variable still holds that very text.

use std::collections::{BTreeMap, HashMap};

use super::Lowering;
use crate::format::Span;
use crate::lang::itoolbox::ast::Expression;
use crate::lang::itoolbox::lexer::{self, Block};
use crate::lang::itoolbox::operand::Operand;
use crate::lang::itoolbox::state::{self, State};
use crate::vm::{Address, Call, Callee, Op, Routine, Slot, Value};

/// A function's text, as the slot of that constant, and how many arguments it is called with.
type BodyKey = (Slot, usize);

/// What the lowering knows of the functions that can be called directly.
#[derive(Default)]
pub struct DirectCalls {
    /// Only a whole script may call directly, as the faults of its texts are reported beforehand.
    pub is_allowed: bool,
    /// The constant that each name was last assigned, and where that was.
    texts: HashMap<String, (Slot, Span)>,
    /// The bodies that have yet to be lowered, each with the routines that need its entry.
    pending: BTreeMap<BodyKey, (Span, Vec<usize>)>,
    entries: HashMap<BodyKey, Address>,
    /// The parameters of the body that is being lowered, until a call may have replaced them.
    parameters: Vec<Slot>,
    body_has_call: bool,
    block_has_call: bool,
}

impl DirectCalls {
    pub(super) fn note_literal(&mut self, name: &str, constant: Slot, span: Span) {
        if self.entries.is_empty() {
            self.texts.insert(name.into(), (constant, span));
        }
    }

    pub(super) fn note_block(&mut self, block: &Block) {
        self.block_has_call = self.body_has_call && has_call(block);
    }

    /// A call later in a loop comes before the loop's next pass.
    pub(super) fn note_loop(&mut self) {
        if self.body_has_call {
            self.parameters.clear();
        }
    }

    /// The slot that a call of `function` reads, if that is `dparm` of a parameter that is sure to
    /// hold a number at this point.
    pub(super) fn parameter(&self, function: &str, arguments: &[Expression]) -> Option<Slot> {
        let ("dparm", [nth]) = (function, arguments) else { return None };
        let nth = nth.constant().filter(|nth| f64::from(*nth as u8) == *nth)?;
        self.parameters.get(nth as usize).copied()
    }

    /// Like [`Self::parameter`], if the slot also stays as it is to the end of the block.
    pub(super) fn stable_parameter(&self, function: &str, given: &[Expression]) -> Option<Slot> {
        self.parameter(function, given).filter(|_| !self.block_has_call)
    }
}

/// Whether `block` may call `func`. The name of a function is followed at once by its bracket.
fn has_call(block: &Block) -> bool {
    block.text.to_lowercase().contains("func(")
}

impl Lowering<'_> {
    /// Emits a direct call of `name`, if there can be one. It skips the `skipped` instructions that
    /// follow, which make the call in every other case.
    pub(super) fn try_direct_call(
        &mut self,
        name: Option<&str>,
        arguments: &[Operand],
        (locals, result): (&[Slot], Slot),
        skipped: Address,
    ) {
        self.direct.parameters.clear();
        let slot = |operand: &Operand| match operand {
            Operand::Slot(slot) => Some(*slot),
            _ => None,
        };
        let known =
            name.and_then(|name| self.direct.texts.get(name)).filter(|_| self.direct.is_allowed);
        let (Some(name), Some(&(expected, span)), Some(given)) =
            (name, known, arguments.iter().map(slot).collect::<Option<Vec<_>>>())
        else {
            return;
        };
        let count = given.len();
        let routine = self.code.add_routine(Routine {
            line: span.line,
            entry: 0,
            parameters: self.workspace.state::<State>().parameters[..=count].to_vec(),
            locals: locals.to_vec(),
            clears_locals: false,
        });
        self.direct.pending.entry((expected, count)).or_insert((span, Vec::new())).1.push(routine);

        let arguments = [vec![self.constant(count as f64)], given].concat();
        let calls = &mut self.code.program.calls;
        let call = calls.len() as u32;
        calls.push(Call { callee: Callee::Routine(routine), arguments, results: vec![result] });
        let function = state::variable(self.workspace, name);
        let return_to = self.code.next_address() + 1 + skipped;
        self.code.push(Op::TryCall { call, function, expected, return_to });
    }

    /// Lowers the body of every function that is called directly.
    pub(super) fn lower_direct_bodies(&mut self) {
        // Each text is also compiled by itself, which reports its faults.
        let (problems, literals) = (self.problems.len(), self.literals.len());
        while let Some((body, (span, routines))) = self.direct.pending.pop_first() {
            let here = self.code.next_address();
            let entry = *self.direct.entries.entry(body).or_insert(here);
            for routine in routines {
                self.code.program.routines[routine].entry = entry;
            }
            if entry == here {
                self.lower_body(body, span);
            }
        }
        self.problems.truncate(problems);
        self.literals.truncate(literals);
    }

    fn lower_body(&mut self, (text, count): BodyKey, span: Span) {
        let Value::Text(text) = self.workspace.get(text) else { return };
        let blocks = lexer::split_function(text, span);
        self.direct.parameters = self.workspace.state::<State>().parameters[1..][..count].to_vec();
        self.direct.body_has_call = blocks.iter().any(has_call);
        (self.code.span, self.code.live_temporaries, self.shows_values) = (span, 0, false);
        self.blocks(&blocks);
        self.code.return_values(vec![state::variable(self.workspace, "void")]);
    }
}
