//! Runs compiled statements.

use std::borrow::Cow;

use super::operands::{Spelled, WordUse};
use super::{CompiledStatement, DataCommand, FunctionCall, LoopHeader, LoopRange};
use super::{Target, Template, Term};
use crate::lang::serialem::commands::{TRUNCATED_LENGTHS, text};
use crate::lang::serialem::control_stack::{ControlStack, LoopCounter};
use crate::lang::serialem::evaluator::{Evaluator, SubstitutionBuffers};
use crate::lang::serialem::expression::RandomSource;
use crate::lang::serialem::lexer::MOST_WORDS;
use crate::lang::serialem::microscope::RunOptions;
use crate::lang::serialem::state::State;
use crate::lang::serialem::value::{self, Rounded, TextLimit};
use crate::lang::serialem::variables::{VariableKind, Variables};
use crate::lang::serialem::{number, run};
use crate::vm::{Address, Calls, Context, FastPath, FastPathExit, Flow, Slot, Value, Workspace};

/// Makes a program's fast path, from the compiled form of the instruction at each address.
pub fn fast_path(statements: Vec<CompiledStatement>) -> FastPath {
    Box::new(move |cursor, workspace| {
        let is_compiled = |at| !matches!(statements[at], CompiledStatement::Absent);
        if !is_compiled(cursor.address() as usize) {
            return FastPathExit::Unhandled;
        }
        let Some(mut executor) = Executor::new(workspace, RandomSource(None)) else {
            return FastPathExit::Unhandled;
        };
        let stop = cursor.run(
            #[inline(always)]
            |at, calls: &mut Calls| match statements.get(at as usize)? {
                CompiledStatement::Call(call) => {
                    call.is_in_same_file.then_some(())?;
                    executor.call(call)?;
                    calls.enter(at as usize + 1);
                    Some(call.body)
                }
                CompiledStatement::Return(values) => executor
                    .return_values(values, || calls.leave_within_program())
                    .map(|to| to as Address),
                other => executor.execute(other, at + 1),
            },
        );
        executor.define_deferred_locals();
        stop
    })
}

/// Runs the statement before address `next` from its built-in, which has what the fast path lacks:
/// random numbers, and other programs. Returns nothing, having changed nothing, if it gives up.
pub fn run_alone(
    statement: &CompiledStatement,
    next: Address,
    context: &mut Context,
) -> Option<Flow> {
    let mut generator = *context.world.generator();
    let mut executor = Executor::new(context.workspace, RandomSource(Some(&mut generator)))?;
    let depth = executor.stack.depth();
    let next = match statement {
        CompiledStatement::Call(call) => executor.call(call).map(|()| next),
        CompiledStatement::Return(values) => {
            executor.return_values(values, || (depth > 0).then_some(next))
        }
        other => executor.execute(other, next),
    };
    executor.define_deferred_locals();
    context.jump(next?);
    *context.world.generator() = generator;
    match statement {
        CompiledStatement::Call(call) => {
            return Some(Flow::Enter(run::entry(context, call.callee.start)));
        }
        CompiledStatement::Return(_) => context.unwind(depth - 1),
        _ => {}
    }
    Some(Flow::Next)
}

/// All that compiled statements work on, borrowed from the workspace for a row of them.
pub(super) struct Executor<'a> {
    stack: &'a mut ControlStack,
    options: &'a RunOptions,
    pub evaluator: Evaluator<'a>,
    pub random: RandomSource<'a>,
    /// The text that the current statement is building.
    pub text: String,
    pub buffers: SubstitutionBuffers,
    /// Arguments or results on their way. All are evaluated before any is stored.
    numbers: [Rounded; MOST_WORDS],
}

impl<'a> Executor<'a> {
    /// Returns nothing while all lines have to be run from their text.
    #[inline(always)]
    fn new(workspace: &'a mut Workspace, random: RandomSource<'a>) -> Option<Self> {
        let (state, slots) = workspace.state_and_slots::<State>();
        let options = &state.microscope.options;
        (!options.is_verbose && state.symbols.has_only_ordinary_names()).then_some(())?;
        Some(Self {
            stack: &mut state.run.stack,
            options,
            evaluator: Evaluator::restricted(Variables { table: &mut state.symbols, slots }),
            random,
            text: String::new(),
            buffers: SubstitutionBuffers::default(),
            numbers: [Rounded::ZERO; MOST_WORDS],
        })
    }

    #[inline(always)]
    pub fn variables(&self) -> &Variables<'a> {
        &self.evaluator.variables
    }

    #[inline]
    pub fn define_deferred_locals(&mut self) {
        self.stack.define_deferred_locals(&mut self.evaluator.variables);
    }
}

/// These methods run statements. Each returns nothing, having changed nothing, if it gives up.
impl Executor<'_> {
    /// Runs any statement but a call or a return. Returns the address to go on at.
    #[inline(always)]
    fn execute(&mut self, statement: &CompiledStatement, next: Address) -> Option<Address> {
        match statement {
            CompiledStatement::Assign { target, value } => match self.usual_number(value) {
                Some(x) => self.store(
                    target,
                    #[inline(always)]
                    |old| x.store_in(old),
                )?,
                None => self.assign_spelled(target, value)?,
            },
            CompiledStatement::Branch { test, otherwise } => {
                return Some(if self.holds(test)? { next } else { *otherwise });
            }
            CompiledStatement::BeginLoop(header) => return self.begin_loop(header, next),
            CompiledStatement::EndLoop { body } => {
                let has_pass = self.stack.next_pass(&mut self.evaluator.variables);
                return Some(if has_pass { *body } else { next });
            }
            CompiledStatement::ExitBlocks { kept_blocks, to } => {
                self.stack.keep_blocks(*kept_blocks, &mut self.evaluator.variables);
                return Some(*to);
            }
            CompiledStatement::BeginTry(handler) => self.stack.begin_try(*handler),
            CompiledStatement::Command(command) => self.command(command)?,
            CompiledStatement::Absent
            | CompiledStatement::Call(_)
            | CompiledStatement::Return(_) => {
                return None;
            }
        }
        Some(next)
    }

    #[inline(never)]
    fn assign_spelled(&mut self, target: &Target, value: &Term) -> Option<()> {
        if let Some(numeral) = self.numeral(value) {
            return self.store(target, |old| *old = Value::SpelledNumber(numeral));
        }
        match self.spelled(value, WordUse::Grouped)? {
            Spelled::Value(value) => self.store_value(target, value),
            Spelled::Text => self.store_text(target),
        }
    }

    #[inline(never)]
    fn begin_loop(&mut self, header: &LoopHeader, body: Address) -> Option<Address> {
        let [current, last, step] = match &header.range {
            LoopRange::Passes(passes) => {
                [1, number::nearest(self.number::<true>(passes)?).ok()?, 1]
            }
            LoopRange::Steps { first, last, step } => {
                let mut whole = |term| self.number::<true>(term).map(|x| x as i32);
                [whole(first)?, whole(last)?, whole(step).filter(|&step| step != 0)?]
            }
        }
        .map(i64::from);
        let counter = LoopCounter { current, last, step, index: header.index };
        if counter.is_finished() {
            return Some(header.after);
        }
        self.stack.begin_loop(counter, &mut self.evaluator.variables).ok().map(|()| body)
    }

    /// Begins a call and defines its parameters. The VM's own stack is left to the caller.
    #[inline(always)]
    fn call(&mut self, call: &FunctionCall) -> Option<()> {
        if self.options.passes_text_arguments {
            return self.call_with_words(call);
        }
        for (nth, argument) in call.arguments.iter().enumerate() {
            let x = self.usual_number(argument).or_else(|| self.rounded_number(argument))?;
            *self.numbers.get_mut(nth)? = x;
        }
        if let Some(rest) = &call.rest {
            return self.call_with_rest(call, rest);
        }
        self.enter_with_numbers(call)
    }

    #[inline(never)]
    fn rounded_number(&mut self, term: &Term) -> Option<Rounded> {
        self.number::<false>(term).and_then(Rounded::of_result)
    }

    #[inline(always)]
    fn enter(&mut self, call: &FunctionCall) -> Option<()> {
        let (count, variables) = (Some(call.argument_count), &mut self.evaluator.variables);
        self.stack.enter(&call.callee, call.nesting, count, variables).ok()
    }

    #[inline(always)]
    fn enter_with_numbers(&mut self, call: &FunctionCall) -> Option<()> {
        self.enter(call)?;
        let parameters = &call.callee.parameters[..call.callee.numbers];
        for (&slot, &x) in parameters.iter().zip(&self.numbers) {
            self.evaluator.variables.define_parameter(slot, x);
        }
        Some(())
    }

    #[inline(never)]
    fn call_with_rest(&mut self, call: &FunctionCall, rest: &Template) -> Option<()> {
        self.fill(rest)?.then_some(())?;
        let text = self.text_value()?;
        self.enter_with_numbers(call)?;
        if let Some(&slot) = call.callee.parameters.get(call.callee.numbers) {
            self.evaluator.variables.define_local(slot, text, VariableKind::Local);
        }
        Some(())
    }

    /// Makes a call after `FuncsTakeAllStringArgs`.
    #[inline(never)]
    fn call_with_words(&mut self, call: &FunctionCall) -> Option<()> {
        // A word with blanks in it would move the start of the rest.
        (call.rest.is_none() && usize::from(call.argument_count) == call.callee.numbers)
            .then_some(())?;
        let words = self.words(&call.arguments)?;
        self.enter(call)?;
        for (&slot, word) in call.callee.parameters.iter().zip(words) {
            self.evaluator.variables.define_local(slot, word, VariableKind::Local);
        }
        Some(())
    }

    #[inline(never)]
    fn words(&mut self, terms: &[Term]) -> Option<Vec<Value>> {
        terms.iter().map(|term| self.value(term, WordUse::Verbatim)).collect()
    }

    /// Ends a call and reports its values. `leave_vm_call` is the last step that may give up.
    #[inline(always)]
    fn return_values<T>(
        &mut self,
        values: &[Term],
        leave_vm_call: impl FnOnce() -> Option<T>,
    ) -> Option<T> {
        if let [only] = values
            && let Some(x) = self.usual_number(only)
        {
            let (left, variables) = (leave_vm_call()?, &mut self.evaluator.variables);
            self.stack.leave(variables);
            variables.report_numbers(&[x]);
            return Some(left);
        }
        let mut count = 0;
        while let Some(x) = values.get(count).and_then(
            #[inline(always)]
            |it| self.usual_number(it),
        ) {
            *self.numbers.get_mut(count)? = x;
            count += 1;
        }
        if count < values.len() {
            let (words, left) = (self.words(values)?, leave_vm_call()?);
            self.leave_with_words(words);
            return Some(left);
        }
        let (left, variables) = (leave_vm_call()?, &mut self.evaluator.variables);
        self.stack.leave(variables);
        if count > 0 {
            variables.report_numbers(&self.numbers[..count]);
        }
        Some(left)
    }

    #[inline(never)]
    fn leave_with_words(&mut self, words: Vec<Value>) {
        self.stack.leave(&mut self.evaluator.variables);
        self.evaluator.variables.report(&words);
    }

    #[inline(never)]
    fn command(&mut self, command: &DataCommand) -> Option<()> {
        match command {
            DataCommand::AssignText { target, text } => {
                self.fill(text)?;
                if self.text.as_bytes().windows(2).any(|pair| pair == b"\\n") {
                    self.text = self.text.replace("\\n", "\n");
                }
                self.store_text(target)?;
            }
            DataCommand::LocalVar(slots) => {
                let variables = &mut self.evaluator.variables;
                (!slots.iter().any(|&slot| self.stack.is_own_index(slot, variables)))
                    .then_some(())?;
                slots.iter().for_each(|&slot| variables.declare_local(slot));
            }
            DataCommand::AppendToArray { array, value } => {
                let new = self.value(value, WordUse::Grouped)?;
                self.truncate_and_extend(array, usize::MAX, Some(value::elements(&new)))?;
            }
            DataCommand::TruncateArray { array, length } => {
                let length =
                    self.number::<false>(length).filter(|it| TRUNCATED_LENGTHS.contains(it))?;
                self.truncate_and_extend(array, length as usize, None)?;
            }
            DataCommand::Compare { variable, text, ignores_case } => {
                // Otherwise the command prints its result.
                self.options.suppresses_reports.then_some(())?;
                self.fill(text)?.then_some(())?;
                let slot = self.slot_of(variable, false)?;
                let order =
                    text::compare(&short_text(self.variables(), slot)?, &self.text, *ignores_case);
                self.report_numbers([order]);
            }
            DataCommand::FindSubstring { variable, mode, text } => {
                self.fill(text)?.then_some(())?;
                let slot = self.slot_of(variable, false)?;
                let position = text::find(&short_text(self.variables(), slot)?, &self.text, *mode);
                self.report_numbers([position, 0.0]);
            }
            DataCommand::StripEndingDigits { variable, stem: target } => {
                let slot = self.slot_of(variable, false)?;
                let whole = short_text(&self.evaluator.variables, slot)?;
                let (stem, ending) = text::split_ending_digits(&whole);
                stem.clone_into(&mut self.text);
                self.store_text(target)?;
                self.report_numbers([number::round(ending)]);
            }
        }
        Some(())
    }

    fn report_numbers<const N: usize>(&mut self, numbers: [f64; N]) {
        self.evaluator.variables.report_numbers(&numbers.map(Rounded::new));
    }

    fn truncate_and_extend(
        &mut self,
        array: &Target,
        kept: usize,
        new: Option<&[Value]>,
    ) -> Option<()> {
        let (slot, row) = (self.slot_of(array, false)?, self.row(&array.subscripts)?);
        let variables = &mut self.evaluator.variables;
        let has_row =
            |row| matches!(&variables.slots[slot], Value::Table(rows) if row < rows.len());
        let is_ready = variables.kind(slot)? != VariableKind::Index
            && !variables.needs_copy(slot)
            && row.is_none_or(has_row);
        is_ready.then_some(())?;
        variables.truncate_and_extend(slot, row, kept, new).ok()
    }
}

/// Returns the text of a variable that is set, and is neither an array nor long.
fn short_text<'a>(variables: &'a Variables, slot: Slot) -> Option<Cow<'a, str>> {
    let lone @ (Value::Text(_) | Value::Number(..) | Value::SpelledNumber(_)) =
        &variables.slots[slot]
    else {
        return None;
    };
    value::text(lone).ok().filter(|text| text.len() <= TextLimit::SHORT_BYTES)
}
