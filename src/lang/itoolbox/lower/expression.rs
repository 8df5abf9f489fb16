//! Lowers expressions: numbers, text, and calls of built-in functions.

use std::sync::Arc;

use super::Lowering;
use crate::diagnostic::Problem;
use crate::format::Span;
use crate::lang::itoolbox::ast::{Expression, Form};
use crate::lang::itoolbox::commands::functions::{self, Body, ResultType, Site};
use crate::lang::itoolbox::operand::{Operand, Piece, Text, array_slot};
use crate::lang::itoolbox::state::{self, State};
use crate::text::{did_you_mean, quoted};
use crate::vm::{Op, Operator, Quad, Slot};

fn gives_text(form: &Form) -> bool {
    match form {
        Form::Call(name, _) => {
            functions::find(name).is_some_and(|function| function.result_type == ResultType::Text)
        }
        Form::Chain(first, more) => {
            gives_text(&first.form) || more.iter().any(|(_, next)| gives_text(&next.form))
        }
        other => matches!(other, Form::Text(_)),
    }
}

fn calls_func(value: &Expression) -> bool {
    value.has(&|form| matches!(form, Form::Call(name, _) if name == "func"))
}

impl Lowering<'_> {
    pub(super) fn temporary(&mut self) -> Slot {
        self.code.temporary(self.workspace)
    }

    pub(super) fn constant(&mut self, x: f64) -> Slot {
        self.workspace.constant(Quad::float(x))
    }

    fn read(&mut self, name: &str, place: Span) -> Slot {
        self.reads.push((name.to_lowercase(), place));
        state::variable(self.workspace, name)
    }

    /// Returns the slot that has the number once the code so far has run.
    pub(super) fn number(&mut self, value: &Expression) -> Result<Slot, Problem> {
        match (&value.form, value.constant()) {
            (_, Some(x)) => Ok(self.constant(x)),
            (Form::Name(name), _) => Ok(self.read(name, value.place)),
            (Form::Call(name, given), _)
                if let Some(slot) = self.direct.stable_parameter(name, given) =>
            {
                Ok(slot)
            }
            _ => {
                let (result, live) = (self.temporary(), self.code.live_temporaries);
                self.calculate(value, result)?;
                self.code.live_temporaries = live;
                Ok(result)
            }
        }
    }

    /// Returns `slot`, or a copy of it if evaluating `later` could change it.
    pub(super) fn preserve(&mut self, slot: Slot, later: &Expression) -> Slot {
        if calls_func(later) && !self.is_temporary(slot) { self.copy(slot) } else { slot }
    }

    /// Whether `slot` is the temporary that was taken last. A call saves and restores those.
    fn is_temporary(&mut self, slot: Slot) -> bool {
        let last = self.code.live_temporaries.checked_sub(1);
        last.is_some_and(|last| self.workspace.temporary(last) == slot)
    }

    fn copy(&mut self, slot: Slot) -> Slot {
        let copy = self.temporary();
        self.code.push(Op::Copy { to: copy, from: slot });
        copy
    }

    /// Emits code that puts a number in `to`. Only its last instruction writes that, so the
    /// expression may read it.
    pub(super) fn calculate(&mut self, value: &Expression, to: Slot) -> Result<(), Problem> {
        match &value.form {
            form if gives_text(form) => {
                return Err(Problem::error(
                    "type",
                    value.place,
                    "this is text, and a number is needed",
                )
                .help("text is assigned with ~".to_owned()));
            }
            Form::Call(name, arguments) => self.call(name, arguments, value.place, to)?,
            Form::Chain(first, more) if value.constant().is_none() => {
                self.chain(first, more, Some(to))?;
            }
            Form::Negate(x) if value.constant().is_none() => {
                let (a, b) = (self.constant(0.0), self.number(x)?);
                self.code.push(Op::Subtract { to, a, b });
            }
            _ => {
                let from = self.number(value)?;
                self.code.push(Op::Copy { to, from });
            }
        }
        Ok(())
    }

    /// Lowers operations from left to right, and returns the slot of the result.
    pub(super) fn chain(
        &mut self,
        first: &Expression,
        more: &[(Operator, Expression)],
        to: Option<Slot>,
    ) -> Result<Slot, Problem> {
        if let (Some(to), []) = (to, more) {
            return self.calculate(first, to).map(|()| to);
        }
        let compares = |(operator, _): &(Operator, _)| matches!(operator, Operator::Compare(_));
        if let Some(pair) = more.windows(2).find(|pair| compares(&pair[0]) && !compares(&pair[1])) {
            let message = "this is worked into the 0 or 1 of the comparison before it";
            self.problems.push(
                Problem::warning("order", pair[1].1.place, message).help(
                    "evaluation is from left to right; put brackets around the side".to_owned(),
                ),
            );
        }
        let mut a = self.number(first)?;
        let so_far = if self.is_temporary(a) { a } else { self.temporary() };
        for (nth, (operator, next)) in more.iter().enumerate() {
            let live = self.code.live_temporaries;
            a = self.preserve(a, next);
            let (b, to) =
                (self.number(next)?, to.filter(|_| nth + 1 == more.len()).unwrap_or(so_far));
            let count = next.constant().and_then(|x| Op::increment(*operator, to, a, x));
            self.code.push(count.unwrap_or(Op::calculate(*operator, to, a, b)));
            (a, self.code.live_temporaries) = (to, live);
        }
        Ok(a)
    }

    /// Lowers an expression as text, in which `+` joins.
    pub(super) fn text(&mut self, value: &Expression) -> Result<Text, Problem> {
        let parts: Vec<&Expression> = match &value.form {
            Form::Chain(first, more)
                if !more.is_empty()
                    && more.iter().all(|(operator, _)| *operator == Operator::Add) =>
            {
                [&**first].into_iter().chain(more.iter().map(|(_, next)| next)).collect()
            }
            _ => vec![value],
        };
        let pieces = parts.into_iter().map(|part| self.piece(part)).collect::<Result<_, _>>()?;
        Ok(Text { pieces, or_else: None })
    }

    fn piece(&mut self, part: &Expression) -> Result<Piece, Problem> {
        let slot = match &part.form {
            Form::Text(text) => return Ok(Piece::Literal(text.clone())),
            Form::Name(name) => {
                let slot = self.read(name, part.place);
                let formula = self.workspace.state::<State>().formulas.get(&slot).copied();
                return Ok(Piece::Value {
                    slot,
                    formula: formula.filter(|_| name.starts_with(char::is_uppercase)),
                });
            }
            Form::Call(name, arguments) => {
                let result = self.temporary();
                self.call(name, arguments, part.place, result).map(|()| result)?
            }
            _ => self.number(part)?,
        };
        Ok(Piece::Value { slot, formula: None })
    }

    /// Lowers an expression of either type. A name has the type of whatever it holds.
    pub(super) fn any(&mut self, value: &Expression) -> Result<Operand, Problem> {
        if gives_text(&value.form) {
            self.text(value).map(Operand::Text)
        } else {
            self.number(value).map(Operand::Slot)
        }
    }

    fn operand(&mut self, parameter: &str, argument: &Expression) -> Result<Operand, Problem> {
        let wants = |what| {
            Err(Problem::error(
                "arguments",
                argument.place,
                format!("this must be the name of {what}"),
            ))
        };
        Ok(match (parameter, &argument.form) {
            ("variable", Form::Name(name) | Form::Text(name)) => {
                self.assigned.insert(name.to_lowercase());
                Operand::Slot(state::variable(self.workspace, name))
            }
            ("variable", _) => return wants("a variable"),
            (_, Form::Name(name) | Form::Text(name)) if parameter.starts_with("array") => {
                let pointer = matches!(argument.form, Form::Name(_))
                    .then(|| state::variable(self.workspace, name));
                Operand::Array { own: array_slot(self.workspace, name), pointer }
            }
            _ if parameter.starts_with("array") => return wants("an array"),
            (_, Form::Name(_)) if parameter.starts_with('"') => Operand::Text(self.text(argument)?),
            _ if parameter.starts_with('"') || parameter == "any" => self.any(argument)?,
            _ => Operand::Slot(self.number(argument)?),
        })
    }

    pub(super) fn call(
        &mut self,
        name: &str,
        arguments: &[Expression],
        place: Span,
        result: Slot,
    ) -> Result<(), Problem> {
        if let Some(from) = self.direct.parameter(name, arguments) {
            self.code.push(Op::Copy { to: result, from });
            return Ok(());
        }
        let function = functions::find(name).ok_or_else(|| {
            Problem::error("unknown-function", place, format!("unknown function {}", quoted(name)))
                .help(did_you_mean(name, functions::all().flat_map(|function| function.names())))
        })?;
        let mut parameters = function.parameters();
        let repeats = parameters.pop_if(|last| *last == "...").is_some();
        if arguments.len() < function.least_arguments()
            || arguments.len() > parameters.len() && !repeats
        {
            let message =
                format!("{name} does not take {}", crate::text::count(arguments.len(), "argument"));
            return Err(Problem::error("arguments", place, message)
                .help(format!("it is written {}", function.usage)));
        }
        let (live, mut operands) = (self.code.live_temporaries, Vec::new());
        let last_func = arguments.iter().rposition(calls_func);
        for (nth, argument) in arguments.iter().enumerate() {
            let parameter = parameters[nth.min(parameters.len() - 1)];
            operands.push(match self.operand(parameter, argument)? {
                // A function that is called in a later argument may change the variable.
                Operand::Slot(slot)
                    if last_func > Some(nth) && !["variable", "any"].contains(&parameter) =>
                {
                    Operand::Slot(self.copy(slot))
                }
                other => other,
            });
        }
        self.code.live_temporaries = live;
        if let Body::Func = function.body {
            return self.func(arguments, operands, place, result);
        }
        self.try_element_access(function.name(), &operands, result);
        let site = Site { function, operands, result };
        if let Body::Quick(run) = function.body {
            self.computation(move |workspace| functions::compute_with(run, workspace, &site));
        } else if site.can_use_fast_path() {
            self.computation(move |workspace| functions::compute(workspace, &site));
        } else {
            let site = Arc::new(site);
            self.code.builtin(move |context| functions::call(context, &site));
        }
        Ok(())
    }

    /// Emits the VM's fast path for reading or setting an element, if `function` does that.
    fn try_element_access(&mut self, function: &str, operands: &[Operand], to: Slot) {
        let [Operand::Array { own: list, pointer }, ref rest @ ..] = *operands else { return };
        let unless_text = pointer.unwrap_or(list);
        match (function, rest) {
            ("value", &[Operand::Slot(index)]) => {
                self.code.push(Op::TryGetElement { to, list, index, unless_text })
            }
            ("assign", &[Operand::Slot(from), Operand::Slot(index)]) => {
                self.code.push(Op::TrySetElement { to, list, index, from, unless_text })
            }
            _ => {}
        }
    }
}
