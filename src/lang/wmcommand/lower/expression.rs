//! Values. Arithmetic becomes the VM's own instructions, and work on text becomes built-ins.

use super::Lowering;
use crate::diagnostic::Problem;
use crate::format::{Fault, Span};
use crate::lang::emit::{PendingJump, text_constant};
use crate::lang::wmcommand::filters::Filter;
use crate::lang::wmcommand::maths::Function;
use crate::lang::wmcommand::tree::{Expression, Type};
use crate::lang::wmcommand::value::{self, Given, as_number, as_text, spell};
use crate::vm::{Comparison, Flow, Op, Operator, Quad, Slot, Value, require_text_room};

impl<'a> Lowering<'a> {
    pub(super) fn constant(&mut self, x: f64) -> Slot {
        self.workspace.constant(Quad::float(x))
    }

    pub(super) fn number(&mut self, value: &'a Expression) -> Slot {
        self.value(value, Type::Number)
    }

    /// The slot that holds it, as `wanted`, once the code so far has run.
    pub(super) fn value(&mut self, value: &'a Expression, wanted: Type) -> Slot {
        let fits = wanted == Type::Either || wanted == value.kind();
        match value {
            Expression::Number(x) if fits => self.constant(*x),
            Expression::Text(text) if fits => text_constant(self.workspace, text),
            Expression::Variable(variable) if fits => self.read(variable),
            _ => self.in_temporary(value, wanted),
        }
    }

    /// The same, but a global is copied if working out any of `later` could change it.
    pub(super) fn held(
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
        self.put(value, wanted, to);
        self.scope.unsaved.insert(index);
        to
    }

    pub(super) fn all_held(&mut self, values: Vec<&'a Expression>) -> Vec<Slot> {
        let last_call = values.iter().rposition(|value| value.calls());
        let hold = |(nth, value)| {
            self.held(value, Type::Either, last_call.filter(|&at| at > nth).map(|at| values[at]))
        };
        values.iter().copied().enumerate().map(hold).collect()
    }

    /// `to` is not written until all has been read.
    pub(super) fn put(&mut self, value: &'a Expression, wanted: Type, to: Slot) {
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
            Expression::Compare(sides, comparison, place) => {
                let [a, b] = self.comparable(sides, *comparison, *place);
                self.emitter.push(Op::Calculate {
                    operator: Operator::Compare(*comparison),
                    to,
                    a,
                    b,
                });
                Type::Number
            }
            Expression::Function(function, given) => self.function(function, given, to),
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
        let mut a = self.held(first, Type::Number, more.iter().map(|(_, next)| next));
        let so_far = if more.len() > 1 { self.temporary() } else { to };
        for (nth, (operator, next)) in more.iter().enumerate() {
            let (live, b) = (self.emitter.live_temporaries, self.number(next));
            let to = if nth + 1 == more.len() { to } else { so_far };
            let count = match next {
                Expression::Number(x) => Op::count(*operator, to, a, *x),
                _ => None,
            };
            self.emitter.push(count.unwrap_or(Op::calculate(*operator, to, a, b)));
            (a, self.emitter.live_temporaries) = (to, live);
        }
        Type::Number
    }

    fn function(&mut self, function: &'static Function, given: &'a [Expression], to: Slot) -> Type {
        let first = self.held(&given[0], Type::Number, &given[1..]);
        let second = given.get(1).map(|second| self.number(second));
        self.emitter.builtin(move |context| {
            let x = context.workspace.number(first)?;
            let y = second.map(|slot| context.workspace.number(slot)).transpose()?;
            let result = (function.apply)(x, y.unwrap_or_default());
            if !result.is_finite() {
                return Err(Fault::bad_value(match y {
                    Some(y) => format!("{}^{} has no value", spell(x), spell(y)),
                    None => format!("{}({}) has no value", function.name, spell(x)),
                }));
            }
            context.workspace.set(to, value::number(result));
            Ok(Flow::Quick)
        });
        Type::Number
    }

    /// Two numbers that compare as the sides do. If either is text, both are compared as text.
    fn comparable(
        &mut self,
        [left, right]: &'a [Expression; 2],
        comparison: Comparison,
        place: Span,
    ) -> [Slot; 2] {
        let (a, b) = (self.held(left, Type::Either, [right]), self.value(right, Type::Either));
        let kinds = [left.kind(), right.kind()];
        if kinds == [Type::Number; 2] {
            return [a, b];
        }
        let is_of_order = ![Comparison::EQUAL, Comparison::UNEQUAL].contains(&comparison);
        if is_of_order && kinds.contains(&Type::Text) && kinds.contains(&Type::Number) {
            self.problems.push(
                Problem::warning(
                    "type",
                    place,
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
            Expression::Compare(sides, comparison, place) => {
                (*comparison, self.comparable(sides, *comparison, *place))
            }
            _ => (Comparison::UNEQUAL, [self.number(condition), self.constant(0.0)]),
        };
        self.emitter.live_temporaries = live;
        self.emitter.jump_if(when, comparison, a, b)
    }
}
