//! Evaluates the arguments of a call from the text of its line.

use crate::format::Fault;
use crate::lang::serialem::control_stack::Callable;
use crate::lang::serialem::evaluator::Evaluator;
use crate::lang::serialem::lexer::{self, Line};
use crate::lang::serialem::state::State;
use crate::lang::serialem::{number, value};
use crate::vm::{Context, Value};

/// Returns a value for each of the callee's parameters, and last how many of them the line gave.
/// The arguments start at word `first`.
pub(super) fn evaluate(
    context: &mut Context,
    line: &Line,
    first: usize,
    callee: &Callable,
) -> Result<Vec<Value>, Fault> {
    if callee.parameters.is_empty() {
        return Ok(Vec::new());
    }
    let keeps_text = context.workspace.state::<State>().microscope.options.passes_text_arguments;
    let mut evaluator = Evaluator::of(context);
    let words = evaluator.words(line)?;
    let given: Vec<&String> =
        words.iter().skip(first).take_while(|word| !word.is_empty()).collect();
    let mut numbers = given.iter().take(callee.numbers).filter(|_| !keeps_text);
    numbers.clone().try_for_each(|word| number::require_plain(word)).map_err(Fault::bad_value)?;
    let misread = numbers.find(|word| number::parse(word).is_none());
    let argument = |nth| match (given.get(nth), keeps_text) {
        (word, true) => value::try_of_text(word.map_or("NO_ARG", |word: &&String| word)),
        (word, false) => Ok(value::of_number(word.map_or(0.0, |word| number::leading(word).0))),
    };
    let mut arguments: Vec<Value> = (0..callee.numbers).map(argument).collect::<Result<_, _>>()?;
    if callee.takes_text() {
        let whole = evaluator.whole_line(line)?;
        let rest = lexer::after_words(&whole, first + callee.numbers);
        arguments.push(value::try_of_text(rest.trim_start())?);
    }
    arguments.push(value::exact(given.len().min(callee.parameters.len()) as f64));
    if let Some(word) = misread {
        context.warn(Fault::bad_value(number::misread_warning(word)));
    }
    Ok(arguments)
}
