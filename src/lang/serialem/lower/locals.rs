//! Passing arguments to a function.

use std::collections::BTreeSet;

use crate::format::Fault;
use crate::lang::serialem::lexer::{self, Line};
use crate::lang::serialem::link::Target;
use crate::lang::serialem::scope::Scope;
use crate::lang::serialem::state::State;
use crate::lang::serialem::variables::{self, Variables};
use crate::lang::serialem::{number, value};
use crate::vm::{Context, Slot, Value};

use super::Lowering;

/// What a call defines beside its parameters.
pub(super) const IMPLIED: [&str; 2] = ["functionName", "numCallArgs"];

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
                .map(|name| (variables.slot(IMPLIED[0]), value::of_text(name))),
            parameters: routine.parameters.iter().map(|name| variables.slot(name)).collect(),
            given: variables.slot(IMPLIED[1]),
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
            (word, true) => value::try_of_text(word.map_or("NO_ARG", |word: &&String| word)),
            (word, false) => Ok(value::of_number(word.map_or(0.0, |word| number::leading(word).0))),
        };
        let mut arguments: Vec<Value> =
            (0..self.numbers).map(argument).collect::<Result<_, _>>()?;
        if self.parameters.len() > self.numbers {
            let whole = scope.whole_line(line)?;
            arguments.push(value::try_of_text(
                lexer::after_words(&whole, self.first_argument + self.numbers).trim_start(),
            )?);
        }
        arguments.push(value::exact(given.len().min(self.parameters.len()) as f64));
        junk.into_iter().for_each(|junk| context.warn(Fault::bad_value(junk)));
        Ok(arguments)
    }

    pub fn takes_only(&self, numbers: usize) -> bool {
        let different: BTreeSet<_> = self.parameters.iter().collect();
        [self.numbers, self.parameters.len(), different.len()] == [numbers; 3]
    }

    #[inline(always)]
    pub fn define_parameters(&self, variables: &mut Variables, numbers: &[f64]) {
        for (&slot, &x) in self.parameters.iter().zip(numbers) {
            variables.define_parameter(slot, x);
        }
    }

    /// The rest of what a call that gives all parameters defines.
    pub fn define_implied(&self, variables: &mut Variables) {
        let given = (self.numbers > 0).then(|| (self.given, value::exact(self.numbers as f64)));
        for (slot, value) in self.name.clone().into_iter().chain(given) {
            variables.define_local(slot, value, variables::Kind::Local);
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
