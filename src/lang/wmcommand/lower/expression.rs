//! Lowers expressions. Arithmetic becomes the VM's own instructions.

use super::Lowering;
use crate::diagnostic::Problem;
use crate::format::{Fault, Span};
use crate::lang::emit::{PendingJump, text_constant};
use crate::lang::wmcommand::ast::{Expression, Type};
use crate::lang::wmcommand::commands::maths::Function;
use crate::lang::wmcommand::value::{self, format_number};
use crate::vm::{Comparison, Flow, Op, Operator, Quad, Slot};

impl<'a> Lowering<'a> {
    pub(super) fn constant(&mut self, x: f64) -> Slot {
        self.workspace.constant(Quad::float(x))
    }

    pub(super) fn number(&mut self, value: &'a Expression) -> Slot {
        self.value(value, Type::Number)
    }

    /// Emits the code for `value`, and returns the slot that then holds it as the type `wanted`.
    pub(super) fn value(&mut self, value: &'a Expression, wanted: Type) -> Slot {
        let fits = wanted == Type::Either || wanted == value.kind();
        match value {
            Expression::Number(x) if fits => self.constant(*x),
            Expression::Text(text) if fits => text_constant(self.workspace, text),
            Expression::Variable(variable) if fits => self.read(variable),
            _ => self.in_temporary(value, wanted),
        }
    }

    /// Like [`Self::value`], but copies a global if evaluating any of `later` could change it.
    pub(super) fn stable_value(
        &mut self,
        value: &'a Expression,
        wanted: Type,
        later: impl IntoIterator<Item = &'a Expression>,
    ) -> Slot {
        let is_global = matches!(value, Expression::Variable(variable) if !self.is_local(variable));
        if !is_global || !later.into_iter().any(Expression::calls) {
            return self.value(value, wanted);
        }
        self.in_temporary(value, wanted)
    }

    /// Computes `value` in a new temporary, which calls need not save until it has been written.
    fn in_temporary(&mut self, value: &'a Expression, wanted: Type) -> Slot {
        let (index, to) = (self.emitter.live_temporaries, self.temporary());
        self.scope.unsaved.remove(&index);
        self.compute_into(value, wanted, to);
        self.scope.unsaved.insert(index);
        to
    }

    /// Evaluates `values` in order, so that no later one changes an earlier one's result.
    pub(super) fn stable_values(&mut self, values: Vec<&'a Expression>) -> Vec<Slot> {
        let last_call = values.iter().rposition(|value| value.calls());
        let hold = |(nth, value)| {
            self.stable_value(
                value,
                Type::Either,
                last_call.filter(|&at| at > nth).map(|at| values[at]),
            )
        };
        values.iter().copied().enumerate().map(hold).collect()
    }

    /// Computes `value` in `to`, which is written last, so the expression may read it.
    pub(super) fn compute_into(&mut self, value: &'a Expression, wanted: Type, to: Slot) {
        let (live, own) = (self.emitter.live_temporaries, value.kind());
        let made = match value {
            Expression::Number(_) | Expression::Text(_) | Expression::Variable(_) => {
                let from = self.value(value, Type::Either);
                return self.convert(
                    from,
                    own,
                    if wanted == Type::Either { own } else { wanted },
                    to,
                );
            }
            Expression::Chain(first, more) if own == Type::Text && wanted != Type::Number => self
                .join(
                    [&**first].into_iter().chain(more.iter().map(|(_, next)| next)).collect(),
                    to,
                ),
            Expression::Chain(first, more) => self.chain(first, more, to),
            Expression::Compare(sides, comparison, span) => {
                let [a, b] = self.comparable(sides, *comparison, *span);
                self.emitter.push(Op::Calculate {
                    operator: Operator::Compare(*comparison),
                    to,
                    a,
                    b,
                });
                Type::Number
            }
            Expression::Function(function, arguments) => self.function(function, arguments, to),
            Expression::Filtered(input, filters) => self.filter(input, filters, wanted, to),
            Expression::Joined(pieces) => self.join(pieces.iter().collect(), to),
            Expression::Lambda(lambda) => self.run_lambda(lambda, Vec::new(), to),
            Expression::Run(invocation) => self.invoke(invocation, Some(to)),
        };
        if made != wanted && wanted != Type::Either {
            self.convert(to, made, wanted, to);
        }
        self.emitter.live_temporaries = live;
    }

    fn chain(
        &mut self,
        first: &'a Expression,
        more: &'a [(Operator, Expression)],
        to: Slot,
    ) -> Type {
        let mut a = self.stable_value(first, Type::Number, more.iter().map(|(_, next)| next));
        let so_far = if more.len() > 1 { self.temporary() } else { to };
        for (nth, (operator, next)) in more.iter().enumerate() {
            let (live, b) = (self.emitter.live_temporaries, self.number(next));
            let to = if nth + 1 == more.len() { to } else { so_far };
            let count = match next {
                Expression::Number(x) => Op::increment(*operator, to, a, *x),
                _ => None,
            };
            self.emitter.push(count.unwrap_or(Op::calculate(*operator, to, a, b)));
            (a, self.emitter.live_temporaries) = (to, live);
        }
        Type::Number
    }

    fn function(
        &mut self,
        function: &'static Function,
        arguments: &'a [Expression],
        to: Slot,
    ) -> Type {
        let first = self.stable_value(&arguments[0], Type::Number, &arguments[1..]);
        let second = arguments.get(1).map(|second| self.number(second));
        self.emitter.builtin(move |context| {
            let x = context.workspace.number(first)?;
            let y = second.map(|slot| context.workspace.number(slot)).transpose()?;
            let result = (function.apply)(x, y.unwrap_or_default());
            if !result.is_finite() {
                return Err(Fault::bad_value(match y {
                    Some(y) => format!("{}^{} has no value", format_number(x), format_number(y)),
                    None => format!("{}({}) has no value", function.name, format_number(x)),
                }));
            }
            context.workspace.set(to, value::number(result));
            Ok(Flow::Quick)
        });
        Type::Number
    }

    /// Returns two numbers that compare as the sides do. If either side is text, both count as
    /// text.
    fn comparable(
        &mut self,
        [left, right]: &'a [Expression; 2],
        comparison: Comparison,
        span: Span,
    ) -> [Slot; 2] {
        let (a, b) =
            (self.stable_value(left, Type::Either, [right]), self.value(right, Type::Either));
        let kinds = [left.kind(), right.kind()];
        if kinds == [Type::Number; 2] {
            return [a, b];
        }
        let is_of_order = ![Comparison::EQUAL, Comparison::UNEQUAL].contains(&comparison);
        if is_of_order && kinds.contains(&Type::Text) && kinds.contains(&Type::Number) {
            self.problems.push(
                Problem::warning(
                    "type",
                    span,
                    "these are compared as text, in which '10' is less than '9'",
                )
                .help("assign the text to a % variable first".to_owned()),
            );
        }
        let order = self.temporary();
        self.order(a, b, order);
        [order, self.constant(0.0)]
    }

    /// Emits a jump that is taken if the condition's truth is `when`.
    pub(super) fn jump_if(&mut self, when: bool, condition: &'a Expression) -> PendingJump {
        let live = self.emitter.live_temporaries;
        let (comparison, [a, b]) = match condition {
            Expression::Compare(sides, comparison, span) => {
                (*comparison, self.comparable(sides, *comparison, *span))
            }
            _ => (Comparison::UNEQUAL, [self.number(condition), self.constant(0.0)]),
        };
        self.emitter.live_temporaries = live;
        self.emitter.jump_if(when, comparison, a, b)
    }
}
