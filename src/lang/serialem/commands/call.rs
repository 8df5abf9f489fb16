//! Runs one command: reads its arguments, makes its requests, and reports its results.
//!
//! A command is written as if requests returned at once. When one has no reply yet, the command
//! is left through `?`. Once the reply has come it is run again from its start, on the
//! [`MicroscopeState`] as it was then, and is handed the replies so far. So a task that waits in
//! the middle of an autofocus is still plain data, and can be cloned. In return, a command must set
//! variables only after its last request.

use std::cell::Cell;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use rigsh_hw::RigTime;

use super::{Action, CatalogueEntry};
use crate::format::{Effect, Fault, FaultKind, MicroscopyFacts, Reply, Request};
use crate::lang::serialem::control_stack::ControlStack;
use crate::lang::serialem::evaluator::Evaluator;
use crate::lang::serialem::lexer::{self, Line};
use crate::lang::serialem::microscope::MicroscopeState;
use crate::lang::serialem::state::{self, CopyOnWrite, State};
use crate::lang::serialem::variables::Variables;
use crate::lang::serialem::{expression, number, run, value};
use crate::text::{count, quoted};
use crate::vm::{Context, Flow, Value};

/// What a command, or a helper of one, returns.
pub type CommandResult<T = ()> = Result<T, EarlyExit>;
/// A command's function, or one step of a command that has many.
pub type CommandStep = Arc<dyn Fn(&mut CommandCall) -> CommandResult + Send + Sync>;

/// Why a command did not get to its end.
pub enum EarlyExit {
    /// The command has made a request, or begun a sleep, that has no reply yet.
    Wait(Box<Flow>),
    /// The command's work so far is final, and this step does the rest.
    Continue(CommandStep),
    EndScript,
    Fault(Box<Fault>),
}

impl From<Fault> for EarlyExit {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault.into())
    }
}

impl From<String> for EarlyExit {
    fn from(message: String) -> Self {
        Fault::bad_value(message).into()
    }
}

impl From<&str> for EarlyExit {
    fn from(message: &str) -> Self {
        Fault::bad_value(message).into()
    }
}

/// Ends the current step of a command and names the next, so that this step is not run again.
pub fn continue_with(
    rest: impl Fn(&mut CommandCall) -> CommandResult + Send + Sync + 'static,
) -> CommandResult {
    Err(EarlyExit::Continue(Arc::new(rest)))
}

/// All that is needed to run a step again from its start.
#[derive(Clone)]
struct Attempt {
    step: CommandStep,
    line: Option<Arc<Line>>,
    /// The line's words after substitution and arithmetic. The first is the command's name.
    words: Arc<[String]>,
    microscope: CopyOnWrite<MicroscopeState>,
    began: RigTime,
    replies: Vec<(Arc<Reply>, RigTime)>,
}

/// What a command's function is given: its arguments, the microscope, and ways to make requests.
pub struct CommandCall<'a, 'b> {
    context: &'a mut Context<'b>,
    attempt: &'a Attempt,
    replies_used: usize,
    /// A bit is set for each word that was read as a number and is not one.
    non_numbers: Cell<u64>,
    pub microscope: CopyOnWrite<MicroscopeState>,
    pub rig: &'b MicroscopyFacts,
}

/// Runs the command on `line`. There is no `entry` if the command word is a variable.
pub fn run_command(
    context: &mut Context,
    line: &Arc<Line>,
    entry: Option<&CatalogueEntry>,
) -> Result<Flow, Fault> {
    let mut evaluator = Evaluator::of(context);
    let mut words = match entry {
        Some(entry) if entry.name == "EchoNoVarSub" => vec![entry.name.to_owned()],
        _ => evaluator.words(line)?,
    };
    let name = words.first().map_or("", String::as_str);
    let entry = entry.or_else(|| super::find(name)).ok_or_else(|| {
        Fault::bad_value(format!("{} is not a command", quoted(name))).help(super::suggest(name))
    })?;
    let step = match entry.action {
        Some(Action::Run(step)) => step,
        Some(Action::Keyword(_)) => {
            return Err(Fault::bad_value(format!("{name} cannot come from a variable")));
        }
        None => return Err(Fault::refused(format!("{name} is unsupported"))),
    };
    if entry.evaluates_arithmetic {
        let arguments = evaluator.calculate(&words[1..])?;
        words.splice(1.., arguments);
    }
    if words.get(entry.least_arguments).is_none_or(String::is_empty) {
        let needs = count(entry.least_arguments, "word");
        let message = format!(
            "{} needs {needs} after it, and the line comes to `{}`",
            entry.name,
            words.join(" ").trim_end()
        );
        return Err(Fault::bad_value(message).help(entry.usage()));
    }
    begin(context, Arc::new(step), Some(line.clone()), words.into())
}

/// Runs a step that no line of the script asks for.
pub fn run_step(context: &mut Context, step: CommandStep) -> Result<Flow, Fault> {
    begin(context, step, None, Arc::new([]))
}

fn begin(
    context: &mut Context,
    step: CommandStep,
    line: Option<Arc<Line>>,
    words: Arc<[String]>,
) -> Result<Flow, Fault> {
    let (began, state) = (context.world.now, context.workspace.state::<State>());
    state.command_images.clear();
    let microscope = state.microscope.clone();
    run_attempt(context, Attempt { step, line, words, microscope, began, replies: Vec::new() })
}

fn run_attempt(context: &mut Context, attempt: Attempt) -> Result<Flow, Fault> {
    let (microscope, rig) = (attempt.microscope.clone(), &context.rig.microscopy);
    let mut call = CommandCall {
        context,
        attempt: &attempt,
        replies_used: 0,
        non_numbers: Cell::new(0),
        microscope,
        rig,
    };
    let outcome = (attempt.step)(&mut call);
    if !matches!(outcome, Err(EarlyExit::Wait(_) | EarlyExit::Fault(_))) {
        call.warn_of_non_numbers();
    }
    let microscope = call.microscope;
    context.workspace.state::<State>().microscope = microscope;
    match outcome {
        Ok(()) => Ok(Flow::Next),
        Err(EarlyExit::Fault(fault)) => Err(*fault),
        Err(EarlyExit::EndScript) => Ok(run::finish(context)),
        Err(EarlyExit::Continue(step)) => Ok(Flow::READ_CLOCK.then(move |context, _| {
            begin(context, step.clone(), attempt.line.clone(), attempt.words.clone())
        })),
        Err(EarlyExit::Wait(flow)) => Ok(flow.then(move |context, reply| {
            if let Reply::Image(image) = &reply {
                context.workspace.state::<State>().command_images.push(image.id);
            }
            let mut again = attempt.clone();
            again.replies.push((reply.into(), context.world.now));
            run_attempt(context, again)
        })),
    }
}

/// These methods read the arguments, which count from 1.
impl CommandCall<'_, '_> {
    pub fn word(&self, nth: usize) -> Option<&str> {
        self.attempt.words.get(nth).map(String::as_str).filter(|word| !word.is_empty())
    }

    /// Returns word `nth`, or empty text if there is no such word.
    pub fn text(&self, nth: usize) -> String {
        self.word(nth).unwrap_or_default().to_owned()
    }

    pub fn words(&self) -> Vec<String> {
        self.attempt.words.iter().skip(1).cloned().collect()
    }

    pub fn optional(&self, nth: usize) -> Option<f64> {
        let word = self.word(nth)?;
        let (x, length) = number::leading(word);
        self.non_numbers
            .set(self.non_numbers.get() | u64::from(length < word.len()) << nth.min(63));
        Some(x)
    }

    pub fn number(&self, nth: usize) -> f64 {
        self.optional(nth).unwrap_or_default()
    }

    pub fn pair(&self, nth: usize) -> [f64; 2] {
        [self.number(nth), self.number(nth + 1)]
    }

    pub fn integer(&self, nth: usize) -> Option<i32> {
        self.optional(nth).and(self.word(nth)).map(number::leading_integer)
    }

    pub fn flag(&self, nth: usize) -> Option<bool> {
        self.integer(nth).map(|number| number != 0)
    }

    pub fn is_set(&self, nth: usize) -> bool {
        self.flag(nth) == Some(true)
    }

    pub fn within(&self, nth: usize, what: &str, range: RangeInclusive<f64>) -> CommandResult<f64> {
        let (x, (least, most)) = (self.number(nth), range.clone().into_inner());
        match range.contains(&x) {
            true => Ok(x),
            false => Err(Fault::new(
                FaultKind::OutOfRange,
                format!("{what} must be from {least} to {most}, not {x}"),
            )
            .into()),
        }
    }

    /// Reads a number strictly, because junk that is read as 0 must not send the stage anywhere.
    pub fn coordinate(&self, nth: usize) -> CommandResult<Option<f64>> {
        match self.word(nth) {
            Some(word) if number::leading(word).1 == 0 => {
                Err(expression::not_a_number(word).into())
            }
            Some(word) if let Err(why) = number::require_plain(word) => Err(why.into()),
            _ => Ok(self.optional(nth)),
        }
    }

    /// Returns the line from word `nth` on after substitution, including its comment.
    pub fn rest(&mut self, nth: usize) -> CommandResult<String> {
        Ok(self.rest_with_blanks(nth)?.trim_start().to_owned())
    }

    pub fn rest_with_blanks(&mut self, nth: usize) -> CommandResult<String> {
        let Some(line) = &self.attempt.line else { return Ok(String::new()) };
        Ok(lexer::after_words(&Evaluator::of(self.context).whole_line(line)?, nth).to_owned())
    }

    /// Returns the line from word `nth` on, as it is written.
    pub fn unsubstituted_rest(&self, nth: usize) -> String {
        self.attempt.line.as_ref().map_or("", |line| lexer::after_words(&line.text, nth)).to_owned()
    }

    fn warn_of_non_numbers(&mut self) {
        for (nth, word) in self.attempt.words.iter().enumerate().take(63) {
            if self.non_numbers.get() >> nth & 1 == 1 {
                self.context.warn(Fault::bad_value(number::misread_warning(word)));
            }
        }
    }
}

/// These methods make requests, print, and set variables.
impl CommandCall<'_, '_> {
    pub fn evaluator(&mut self) -> Evaluator<'_> {
        Evaluator::of(self.context)
    }

    pub fn stack_and_variables(&mut self) -> (&mut ControlStack, Variables<'_>) {
        run::stack_and_variables(self.context)
    }

    /// Changes to this state are not undone when the command is run again.
    pub fn state(&mut self) -> &mut State {
        self.context.workspace.state()
    }

    fn wait(&mut self, flow: impl FnOnce() -> Flow) -> CommandResult<Arc<Reply>> {
        let (reply, _) = self
            .attempt
            .replies
            .get(self.replies_used)
            .ok_or_else(|| EarlyExit::Wait(flow().into()))?;
        self.replies_used += 1;
        Ok(reply.clone())
    }

    pub fn request(&mut self, request: Request) -> CommandResult<Arc<Reply>> {
        self.wait(|| Flow::request(request))
    }

    pub fn sleep(&mut self, seconds: f64) -> CommandResult {
        const LONGEST_S: f64 = 1e9;
        let duration = Duration::try_from_secs_f64(seconds.clamp(0.0, LONGEST_S))
            .map_err(|_| "the time to wait is not a number")?;
        self.wait(|| Flow::Sleep(duration, None)).map(drop)
    }

    /// Returns the time of the latest reply, or else the time at which the step began.
    pub fn last_reply_time(&self) -> RigTime {
        self.replies_used
            .checked_sub(1)
            .map_or(self.attempt.began, |latest| self.attempt.replies[latest].1)
    }

    /// Returns the seconds since the session began.
    pub fn now_s(&mut self) -> CommandResult<f64> {
        self.sleep(0.0).map(|()| self.last_reply_time().elapsed().as_secs_f64())
    }

    pub fn wall_clock(&mut self) -> CommandResult<chrono::NaiveDateTime> {
        self.sleep(0.0).map(|()| self.context.rig.wall_clock(self.last_reply_time()).naive_local())
    }

    /// Returns false while the command repeats what an earlier attempt has done.
    fn is_first_time_here(&self) -> bool {
        self.replies_used == self.attempt.replies.len()
    }

    pub fn print(&mut self, text: &str) {
        if self.is_first_time_here() {
            state::print(self.context, text);
        }
    }

    /// Prints a report, unless `SuppressReports` is on.
    pub fn log(&mut self, text: &str) {
        if !self.microscope.options.suppresses_reports && !text.is_empty() {
            self.print(text);
        }
    }

    pub fn note(&mut self, text: String) {
        if self.is_first_time_here() {
            self.context.emit(Effect::Note { text });
        }
    }

    pub fn warn(&mut self, fault: Fault) {
        if self.is_first_time_here() {
            self.context.warn(fault);
        }
    }

    /// Warns only the first time in a session.
    pub fn warn_once(&mut self, message: &'static str, help: &str) {
        if !self.microscope.warnings_given.contains(&message) {
            self.microscope.warnings_given.push(message);
            self.warn(Fault::bad_value(message).help(help.to_owned()));
        }
    }

    pub fn script_has_failed(&mut self) -> bool {
        run::state(self.context).script_has_failed
    }

    pub fn end_acquisition(&mut self) -> CommandResult {
        run::skip_remaining_items(self.context);
        Err(EarlyExit::EndScript)
    }

    pub fn set(&mut self, name: &str, new: Value) -> CommandResult {
        Ok(self.evaluator().assign(name, new, false)?)
    }

    pub fn report_values(&mut self, log: &str, values: &[Value]) -> CommandResult {
        self.log(log);
        self.evaluator().variables.report(values);
        Ok(())
    }

    pub fn report(&mut self, log: &str, numbers: &[f64]) -> CommandResult {
        self.report_from(usize::MAX, log, numbers)
    }

    /// Reports numbers, and also assigns them to the variables named from word `first` on.
    pub fn report_from(&mut self, first: usize, log: &str, numbers: &[f64]) -> CommandResult {
        let values: Vec<Value> = numbers.iter().map(|&x| value::of_number(x + 0.0)).collect();
        self.report_values_from(first, log, &values)
    }

    pub fn report_values_from(
        &mut self,
        first: usize,
        log: &str,
        values: &[Value],
    ) -> CommandResult {
        self.report_values(log, values)?;
        for (name, new) in self.attempt.words.iter().skip(first).zip(values) {
            if number::parse(name).is_none()
                && let Err(fault) = self.evaluator().assign(name, new.clone(), false)
            {
                self.warn(fault);
            }
        }
        Ok(())
    }
}
