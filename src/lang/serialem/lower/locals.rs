//! Passing arguments to a function.

use crate::lang::serialem::lexer::{self, Line};
use crate::lang::serialem::link::Target;
use crate::lang::serialem::scope::Scope;
use crate::lang::serialem::state::State;
use crate::lang::serialem::variables::{self, Variables};
use crate::lang::serialem::{number, value};
use crate::vm::{Context, Fault, Kind, Slot, Value};

use super::Lowering;

/// The variables that a function starts with.
pub(super) struct Locals {
    name: Option<(Slot, Value)>,
    parameters: Vec<Slot>,
    /// `numCallArgs`.
    given: Slot,
    numbers: usize,
    first_argument: usize,
}

impl Locals {
    pub fn of(Lowering { linked, variables, .. }: &mut Lowering, target: Target) -> Self {
        let routine = linked.routine(target.id);
        Self {
            name: routine
                .name
                .as_ref()
                .map(|name| (variables.slot("functionName"), value::of_text(name))),
            parameters: routine.parameters.iter().map(|name| variables.slot(name)).collect(),
            given: variables.slot("numCallArgs"),
            numbers: routine.numbers,
            first_argument: target.first_argument,
        }
    }

    /// A value for each parameter, and last how many of them the call gave.
    pub fn arguments(&self, context: &mut Context, line: &Line) -> Result<Vec<Value>, Fault> {
        if self.parameters.is_empty() {
            return Ok(Vec::new());
        }
        let keeps_text = context.workspace.state::<State>().lab.manners.passes_text;
        let mut scope = Scope::of(context);
        let words = scope.words(line)?;
        let given: Vec<&String> =
            words.iter().skip(self.first_argument).take_while(|word| !word.is_empty()).collect();
        let mut numbers = given.iter().take(self.numbers).filter(|_| !keeps_text);
        numbers
            .clone()
            .try_for_each(|word| number::require_plain(word))
            .map_err(Fault::bad_value)?;
        let junk =
            numbers.find(|word| number::parse(word).is_none()).map(|word| number::junk(word));
        let argument = |nth| match (given.get(nth), keeps_text) {
            (word, true) => value::of_text(word.map_or("NO_ARG", |word: &&String| word)),
            (word, false) => value::of_number(word.map_or(0.0, |word| number::leading(word).0)),
        };
        let mut arguments: Vec<Value> = (0..self.numbers).map(argument).collect();
        if self.parameters.len() > self.numbers {
            let whole = scope.whole_line(line)?;
            arguments.push(value::of_text(
                lexer::after_words(&whole, self.first_argument + self.numbers).trim_start(),
            ));
        }
        arguments.push(value::exact(given.len().min(self.parameters.len()) as f64));
        junk.into_iter().for_each(|junk| context.warn(Fault::bad_value(junk)));
        Ok(arguments)
    }

    pub fn takes_only(&self, numbers: usize) -> bool {
        self.numbers == numbers && self.parameters.len() == numbers
    }

    #[inline(always)]
    pub fn define_numbers(&self, variables: &mut Variables, numbers: &[f64]) {
        if let Some((slot, name)) = &self.name {
            variables.define_local(*slot, name.clone(), variables::Kind::Local);
        }
        for (&slot, &x) in self.parameters.iter().zip(numbers) {
            variables.define_local(slot, value::exact(x), variables::Kind::Local);
        }
        if !numbers.is_empty() {
            variables.define_local(
                self.given,
                Value::Number(Kind::Integer, (numbers.len() as u8).into()),
                variables::Kind::Local,
            );
        }
    }

    pub fn define(&self, context: &mut Context, arguments: Vec<Value>) {
        let mut variables = Scope::of(context).variables;
        let arguments = self.parameters.iter().chain([&self.given]).copied().zip(arguments);
        for (slot, value) in self.name.clone().into_iter().chain(arguments) {
            variables.define_local(slot, value, variables::Kind::Local);
        }
    }
}
