//! The table of functions. The compiler, completion, `:help` and the manual all read it.
//!
//! A usage says what each argument is: text is in quotes, an array's name starts with `array`,
//! `variable` is a bare name, `any` is a number or text, and the rest are numbers.

mod arrays;
mod maths;
mod pixels;
mod text;
mod units;
mod variables;

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use crate::format::{Answer, DocumentAction, Fault, FaultKind, Question, Reply, Request};
use crate::lang::itoolbox::operand::{Operand, array_named_by};
use crate::lang::itoolbox::state::State;
use crate::lang::itoolbox::{document, format, value};
use crate::vm::{Context, Flow, Slot, Value, Workspace, World};

pub const GROUPS: [(&str, &[Function]); 8] = [
    ("Variables", variables::FUNCTIONS),
    ("Strings", text::FUNCTIONS),
    ("Pixels", pixels::FUNCTIONS),
    ("Maths", maths::FUNCTIONS),
    ("Units", units::GENERAL),
    ("Heat", units::TEMPERATURE),
    ("Circuits", units::ELECTRONICS),
    ("Arrays", arrays::FUNCTIONS),
];

/// One row of the table of functions.
pub struct Function {
    /// The function's names, with `|` between them, and its arguments.
    pub usage: &'static str,
    pub summary: &'static str,
    /// An example. If this is empty, the manual calls the function with plain numbers.
    pub example: &'static str,
    pub body: Body,
    pub result_type: ResultType,
}

/// The type of a function's result.
#[derive(Clone, Copy, PartialEq)]
pub enum ResultType {
    Number,
    Text,
    /// The result says nothing, so the prompt does not show it.
    Nothing,
}

/// The implementation of a function. The first three take one, two or any count of numbers.
#[derive(Clone, Copy)]
pub enum Body {
    One(fn(f64) -> f64),
    Two(fn(f64, f64) -> f64),
    Many(fn(&[f64]) -> f64),
    /// A function that takes next to no time, and whose result need not be checked.
    Quick(fn(&mut Call) -> Result<f64, Fault>),
    Run(fn(&mut Call) -> Outcome),
    /// A function that draws from the session's random generator.
    Random(fn(&mut Call, &mut World) -> Outcome),
    /// The function `func`, which the compiler lowers itself.
    Func,
}

/// What a built-in function returns.
pub type Outcome = Result<Completion, Fault>;

/// How a function ends.
pub enum Completion {
    Number(f64),
    /// A number, from a function that took next to no time.
    Quick(f64),
    Value(Value),
    /// A value, from a function that took next to no time.
    QuickValue(Value),
    /// The result is 1, once the action has been carried out.
    Do(DocumentAction),
    /// The function is called again, once the action has been carried out.
    Retry(DocumentAction),
    /// The result is the answer, brought into the range if it is a number.
    Ask(Question, [f64; 2]),
}

pub const DONE: Outcome = Ok(Completion::Number(1.0));

const fn pure(usage: &'static str, summary: &'static str, body: Body) -> Function {
    Function { usage, summary, example: "", body, result_type: ResultType::Number }
}

const fn function(
    usage: &'static str,
    summary: &'static str,
    example: &'static str,
    run: fn(&mut Call) -> Outcome,
) -> Function {
    Function { usage, summary, example, body: Body::Run(run), result_type: ResultType::Number }
}

const fn quick(
    usage: &'static str,
    summary: &'static str,
    example: &'static str,
    run: fn(&mut Call) -> Result<f64, Fault>,
) -> Function {
    Function { usage, summary, example, body: Body::Quick(run), result_type: ResultType::Number }
}

const fn procedure(
    usage: &'static str,
    summary: &'static str,
    example: &'static str,
    run: fn(&mut Call) -> Outcome,
) -> Function {
    function(usage, summary, example, run).without_result()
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
    const fn without_result(self) -> Self {
        Self { result_type: ResultType::Nothing, ..self }
    }

    pub fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.usage.split('(').take(1).flat_map(|names| names.split('|'))
    }

    pub fn name(&self) -> &'static str {
        self.names().next().unwrap_or_default()
    }

    /// The names of the parameters. The last is `...` if the one before it may be repeated.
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

/// The most arguments of a [`Body::Many`] that are read without an allocation.
const FEW_ARGUMENTS: usize = 16;

impl Site {
    /// Whether [`compute`] can make this call, which is cheaper than [`call`].
    pub fn can_use_fast_path(&self) -> bool {
        match self.function.body {
            Body::One(_) | Body::Two(_) | Body::Quick(_) => true,
            Body::Many(_) => self.operands.len() <= FEW_ARGUMENTS,
            Body::Run(_) | Body::Random(_) | Body::Func => false,
        }
    }

    #[inline]
    fn require_finite(&self, result: f64) -> Result<f64, Fault> {
        if result.is_finite() { Ok(result) } else { Err(self.not_finite()) }
    }

    #[cold]
    fn not_finite(&self) -> Fault {
        Fault::bad_value(format!("{} has no finite result for these values", self.function.name()))
    }
}

/// A function's view of its arguments while it runs.
pub struct Call<'a> {
    pub workspace: &'a mut Workspace,
    site: &'a Site,
    /// A warning for the statement, which only [`call`] reports.
    warning: Option<&'static str>,
}

/// Makes the call of a [`Body::Quick`], without the cost of telling the bodies apart.
#[inline(always)]
pub fn compute_with(
    run: fn(&mut Call) -> Result<f64, Fault>,
    workspace: &mut Workspace,
    site: &Site,
) -> Result<(), Fault> {
    let result = run(&mut Call { workspace, site, warning: None })?;
    workspace.set(site.result, value::number(result));
    Ok(())
}

/// Makes a call for which [`Site::can_use_fast_path`] holds.
#[inline]
pub fn compute(workspace: &mut Workspace, site: &Site) -> Result<(), Fault> {
    let call = &mut Call { workspace, site, warning: None };
    let result = match site.function.body {
        Body::Quick(run) => return compute_with(run, workspace, site),
        Body::One(apply) => site.require_finite(apply(call.number(0)?))?,
        Body::Two(apply) => site.require_finite(apply(call.number(0)?, call.number(1)?))?,
        Body::Many(apply) => {
            let numbers = &mut [0.0; FEW_ARGUMENTS][..call.count()];
            for (nth, number) in numbers.iter_mut().enumerate() {
                *number = call.number(nth)?;
            }
            site.require_finite(apply(numbers))?
        }
        Body::Run(_) | Body::Random(_) | Body::Func => unreachable!("this is no computation"),
    };
    workspace.set(site.result, value::number(result));
    Ok(())
}

/// Makes any other call.
pub fn call(context: &mut Context, site: &Arc<Site>) -> Result<Flow, Fault> {
    let mut call = Call { workspace: context.workspace, site, warning: None };
    let outcome = match site.function.body {
        Body::Run(run) => run(&mut call),
        Body::Random(run) => run(&mut call, context.world),
        Body::Many(apply) => {
            call.numbers_from(0).map(|numbers| Completion::Number(apply(&numbers)))
        }
        Body::One(_) | Body::Two(_) | Body::Quick(_) | Body::Func => {
            unreachable!("this is lowered in another way")
        }
    };
    if let Some(warning) = call.warning {
        context.warn(Fault::bad_value(warning));
    }
    let result = site.result;
    let give = move |context: &mut Context, value| {
        context.workspace.set(result, value);
        Ok(Flow::Next)
    };
    match outcome? {
        Completion::Number(x) => give(context, value::number(site.require_finite(x)?)),
        Completion::Quick(x) => {
            context.workspace.set(result, value::number(site.require_finite(x)?));
            Ok(Flow::Quick)
        }
        Completion::QuickValue(value) => give(context, value).map(|_| Flow::Quick),
        Completion::Value(value) => give(context, value),
        Completion::Do(action) => document::perform_then(context, action, move |context| {
            give(context, value::number(1.0))
        }),
        Completion::Retry(action) => {
            let site = site.clone();
            document::perform_then(context, action, move |context| self::call(context, &site))
        }
        Completion::Ask(question, [least, most]) => document::show_then(context, move |_| {
            Ok(Flow::request(Request::Ask(question.clone())).then(
                move |context, reply| match reply {
                    Reply::Answer(Answer::Text(text)) => {
                        give(context, value::text(text::truncate_result(&text)))
                    }
                    Reply::Answer(Answer::Number(x)) => {
                        give(context, value::number(x.clamp(least, most)))
                    }
                    other => Err(other.unexpected()),
                },
            ))
        }),
    }
}

/// Arguments count from 0.
impl Call<'_> {
    #[inline]
    pub fn count(&self) -> usize {
        self.site.operands.len()
    }

    #[inline(always)]
    pub fn state(&mut self) -> &mut State {
        self.workspace.state()
    }

    /// The slot of an argument that is a number or a variable.
    #[inline(always)]
    pub fn slot(&self, nth: usize) -> Slot {
        match self.site.operands[nth] {
            Operand::Slot(slot) => slot,
            _ => unreachable!("the usage says what each argument is"),
        }
    }

    #[inline(always)]
    pub fn number(&self, nth: usize) -> Result<f64, Fault> {
        self.workspace.number(self.slot(nth))
    }

    #[inline]
    pub fn number_or(&self, nth: usize, usual: f64) -> Result<f64, Fault> {
        if nth < self.count() { self.number(nth) } else { Ok(usual) }
    }

    pub fn numbers_from(&self, first: usize) -> Result<Vec<f64>, Fault> {
        (first..self.count()).map(|nth| self.number(nth)).collect()
    }

    /// An argument that is rounded, and must then be below `length`.
    #[inline(always)]
    pub fn index(&self, nth: usize, length: usize) -> Result<usize, Fault> {
        let x = self.number(nth)?;
        // The cast to a signed integer is the quicker one.
        let index = (x + 0.5) as i64 as usize;
        if x >= -0.5 && index < length { Ok(index) } else { Err(out_of_range(x, length)) }
    }

    /// An argument as text, which is empty if it is left out.
    pub fn text(&mut self, nth: usize) -> Result<String, Fault> {
        match self.site.operands.get(nth) {
            Some(Operand::Text(text)) => text.join(self.workspace),
            Some(_) => self.any(nth).and_then(|value| format::value(&value, self.workspace)),
            None => Ok(String::new()),
        }
    }

    pub fn any(&mut self, nth: usize) -> Result<Value, Fault> {
        self.site.operands[nth].value(self.workspace)
    }

    /// The slot of an array, which may not have been made yet.
    #[inline(always)]
    pub fn array(&mut self, nth: usize) -> Slot {
        let Operand::Array { own, pointer } = self.site.operands[nth] else {
            unreachable!("the usage says what each argument is")
        };
        match pointer {
            Some(pointer) if matches!(self.workspace.get(pointer), Value::Text(_)) => {
                array_named_by(self.workspace, pointer).unwrap_or(own)
            }
            _ => own,
        }
    }
}

#[cold]
fn out_of_range(index: f64, length: usize) -> Fault {
    let range = length
        .checked_sub(1)
        .map_or("nothing is there".into(), |last| format!("it goes from 0 to {last}"));
    Fault::new(FaultKind::OutOfRange, format!("{index} is out of range: {range}"))
}
