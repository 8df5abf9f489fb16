//! The table of functions. The compiler, completion, `:help` and the manual all read it.
//!
//! A usage says what each argument is: text is in quotes, an array's name starts with `array`,
//! `variable` is a bare name, `any` is a number or text, and the rest are numbers.

mod arrays;
mod maths;
mod pixels;
mod texts;
mod units;
mod variables;

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

pub use texts::is_true;

use super::desk;
use super::operand::{Operand, array_slot};
use super::state::{self, State};
use crate::format::{Answer, DocumentAction, Fault, FaultKind, Question, Reply, Request};
use crate::vm::{Context, Flow, Slot, Value};

pub const GROUPS: [(&str, &[Function]); 8] = [
    ("Variables", variables::FUNCTIONS),
    ("Strings", texts::FUNCTIONS),
    ("Pixels", pixels::FUNCTIONS),
    ("Maths", maths::FUNCTIONS),
    ("Units", units::GENERAL),
    ("Heat", units::TEMPERATURE),
    ("Circuits", units::ELECTRONICS),
    ("Arrays", arrays::FUNCTIONS),
];

pub struct Function {
    /// Its names, with `|` between them, and its arguments.
    pub usage: &'static str,
    pub summary: &'static str,
    /// Without one, its name is called with plain numbers.
    pub example: &'static str,
    pub body: Body,
    pub gives: Gives,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Gives {
    Number,
    Text,
    /// Only 1, so the prompt does not show it.
    Nothing,
}

#[derive(Clone, Copy)]
pub enum Body {
    One(fn(f64) -> f64),
    Two(fn(f64, f64) -> f64),
    Many(fn(&[f64]) -> f64),
    Run(fn(&mut Call) -> Outcome),
    /// `func`, which the compiler knows.
    Func,
}

pub type Outcome = Result<Step, Fault>;

/// How a function ends.
pub enum Step {
    Number(f64),
    /// The same, from a function that took next to no time.
    Quick(f64),
    Value(Value),
    /// Gives 1 once that has been done.
    Do(DocumentAction),
    /// Is called again once that has been done.
    Retry(DocumentAction),
    /// Gives the answer, within that range if it is a number.
    Ask(Question, [f64; 2]),
}

pub const DONE: Outcome = Ok(Step::Number(1.0));

const fn pure(usage: &'static str, summary: &'static str, body: Body) -> Function {
    Function { usage, summary, example: "", body, gives: Gives::Number }
}

const fn function(
    usage: &'static str,
    summary: &'static str,
    example: &'static str,
    run: fn(&mut Call) -> Outcome,
) -> Function {
    Function { usage, summary, example, body: Body::Run(run), gives: Gives::Number }
}

const fn procedure(
    usage: &'static str,
    summary: &'static str,
    example: &'static str,
    run: fn(&mut Call) -> Outcome,
) -> Function {
    Function { gives: Gives::Nothing, ..function(usage, summary, example, run) }
}

pub fn all() -> impl Iterator<Item = &'static Function> {
    GROUPS.iter().flat_map(|(_, functions)| *functions)
}

pub fn find(name: &str) -> Option<&'static Function> {
    static BY_NAME: LazyLock<HashMap<&str, &Function>> = LazyLock::new(|| {
        all().flat_map(|function| function.names().map(move |name| (name, function))).collect()
    });
    BY_NAME.get(name).copied()
}

impl Function {
    pub fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.usage.split('(').take(1).flat_map(|names| names.split('|'))
    }

    pub fn name(&self) -> &'static str {
        self.names().next().unwrap_or_default()
    }

    /// The last is `...` if the one before it may be repeated.
    pub fn parameters(&self) -> Vec<&'static str> {
        let inside = self.usage.split(['(', ')']).nth(1).unwrap_or_default();
        inside.split([',', '[', ']']).filter(|name| !name.is_empty()).collect()
    }

    pub fn least_arguments(&self) -> usize {
        let required = self.usage.split(['(', '[', ')']).nth(1).unwrap_or_default();
        required.split(',').filter(|name| !name.is_empty()).count()
    }
}

/// One place in a script at which a function is called.
pub struct Site {
    pub function: &'static Function,
    pub operands: Vec<Operand>,
    pub result: Slot,
}

pub struct Call<'a, 'b> {
    pub context: &'a mut Context<'b>,
    operands: &'a [Operand],
}

pub fn call(context: &mut Context, site: &Arc<Site>) -> Result<Flow, Fault> {
    let mut call = Call { context, operands: &site.operands };
    let step = match site.function.body {
        Body::One(apply) => Step::Quick(apply(call.number(0)?)),
        Body::Two(apply) => Step::Quick(apply(call.number(0)?, call.number(1)?)),
        Body::Many(apply) => Step::Number(apply(&call.numbers_from(0)?)),
        Body::Run(run) => run(&mut call)?,
        Body::Func => unreachable!("the compiler makes the call itself"),
    };
    let result = site.result;
    let give = move |context: &mut Context, value| {
        context.workspace.set(result, value);
        Ok(Flow::Next)
    };
    match step {
        Step::Number(x) | Step::Quick(x) if !x.is_finite() => Err(Fault::bad_value(format!(
            "{} has no finite result for these values",
            site.function.name()
        ))),
        Step::Number(x) => give(context, state::number(x)),
        Step::Quick(x) => give(context, state::number(x)).map(|_| Flow::Quick),
        Step::Value(value) => give(context, value),
        Step::Do(action) => {
            desk::perform_then(context, action, move |context| give(context, state::number(1.0)))
        }
        Step::Retry(action) => {
            let site = site.clone();
            desk::perform_then(context, action, move |context| self::call(context, &site))
        }
        Step::Ask(question, [least, most]) => desk::show_then(context, move |_| {
            Ok(Flow::request(Request::Ask(question.clone())).then(
                move |context, reply| match reply {
                    Reply::Answer(Answer::Text(text)) => {
                        give(context, state::text(texts::limited(&text)))
                    }
                    Reply::Answer(Answer::Number(x)) => {
                        give(context, state::number(x.clamp(least, most)))
                    }
                    other => Err(other.unexpected()),
                },
            ))
        }),
    }
}

/// Arguments count from 0.
impl Call<'_, '_> {
    pub fn count(&self) -> usize {
        self.operands.len()
    }

    pub fn state(&mut self) -> &mut State {
        self.context.workspace.state()
    }

    /// Of a number, or of a variable.
    #[inline]
    pub fn slot(&self, nth: usize) -> Slot {
        match self.operands[nth] {
            Operand::Slot(slot) => slot,
            _ => unreachable!("the usage says what each argument is"),
        }
    }

    #[inline]
    pub fn number(&self, nth: usize) -> Result<f64, Fault> {
        self.context.workspace.number(self.slot(nth))
    }

    #[inline]
    pub fn number_or(&self, nth: usize, usual: f64) -> Result<f64, Fault> {
        if nth < self.count() { self.number(nth) } else { Ok(usual) }
    }

    pub fn numbers_from(&self, first: usize) -> Result<Vec<f64>, Fault> {
        (first..self.count()).map(|nth| self.number(nth)).collect()
    }

    /// Rounded, and below `length`.
    #[inline]
    pub fn index(&self, nth: usize, length: usize) -> Result<usize, Fault> {
        let x = self.number(nth)?;
        if x >= -0.5 && ((x + 0.5) as usize) < length {
            return Ok((x + 0.5) as usize);
        }
        let range = length
            .checked_sub(1)
            .map_or("nothing is there".into(), |last| format!("it goes from 0 to {last}"));
        Err(Fault::new(FaultKind::OutOfRange, format!("{x} is out of range: {range}")))
    }

    /// Empty if it is left out.
    pub fn text(&mut self, nth: usize) -> Result<String, Fault> {
        match self.operands.get(nth) {
            Some(Operand::Text(text)) => text.join(self.context.workspace),
            Some(_) => {
                self.any(nth).and_then(|value| super::format::value(&value, self.context.workspace))
            }
            None => Ok(String::new()),
        }
    }

    pub fn any(&mut self, nth: usize) -> Result<Value, Fault> {
        any(&self.operands[nth], self.context)
    }

    /// It may not exist yet.
    #[inline]
    pub fn array(&mut self, nth: usize) -> Slot {
        let Operand::Array { own, pointer } = self.operands[nth] else {
            unreachable!("the usage says what each argument is")
        };
        match pointer.map(|pointer| self.context.workspace.get(pointer)) {
            Some(Value::Text(name)) => {
                let name = name.clone();
                array_slot(self.context.workspace, &name)
            }
            _ => own,
        }
    }
}

pub fn any(operand: &Operand, context: &mut Context) -> Result<Value, Fault> {
    match operand {
        Operand::Text(text) => text.join(context.workspace).map(state::text),
        Operand::Slot(slot) | Operand::Array { own: slot, .. } => {
            match context.workspace.get(*slot) {
                Value::Unset => Err(context.workspace.unset(*slot)),
                value => Ok(value.clone()),
            }
        }
    }
}
