//! One use of a command: its arguments, and its dealings with the world.
//!
//! A command is written as if requests returned at once. When one has no reply yet, the command
//! is left through `?`. Once the reply has come it is run again from its start, on the [`Lab`] as
//! it was then, and is handed the replies so far. So a task that waits in the middle of an
//! autofocus is still plain data, and can be cloned. In return, a command must set variables only
//! after its last request.

use std::cell::Cell;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use rigsh_hw::RigTime;

use super::commands::{self, Action, Known};
use super::lab::Lab;
use super::lexer::{self, Line};
use super::scope::Scope;
use super::state::{self, Shared, State};
use super::{control, number, value};
use crate::format::{Effect, Fault, FaultKind, MicroscopyFacts, Reply, Request};
use crate::text::{count, quoted};
use crate::vm::{Context, Flow, Value};

pub type Outcome<T = ()> = Result<T, Halt>;
pub type Work = Arc<dyn Fn(&mut Call) -> Outcome + Send + Sync>;

/// Why a command did not get to its end.
pub enum Halt {
    Wait(Box<Flow>),
    /// What it has done so far is final, and this does the rest.
    GoOn(Work),
    EndScript,
    Fault(Box<Fault>),
}

impl From<Fault> for Halt {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault.into())
    }
}

impl From<String> for Halt {
    fn from(message: String) -> Self {
        Fault::bad_value(message).into()
    }
}

impl From<&str> for Halt {
    fn from(message: &str) -> Self {
        Fault::bad_value(message).into()
    }
}

/// A command of many steps hands each over to the next with this, so that none is run again.
pub fn go_on(rest: impl Fn(&mut Call) -> Outcome + Send + Sync + 'static) -> Outcome {
    Err(Halt::GoOn(Arc::new(rest)))
}

#[derive(Clone)]
struct Attempt {
    work: Work,
    line: Option<Arc<Line>>,
    /// After substitution and arithmetic. The first is the command.
    words: Arc<[String]>,
    lab: Shared<Lab>,
    began: RigTime,
    replies: Vec<(Arc<Reply>, RigTime)>,
}

pub struct Call<'a, 'b> {
    context: &'a mut Context<'b>,
    attempt: &'a Attempt,
    replies_used: usize,
    /// A bit for each word that was read as a number and is none.
    junk: Cell<u64>,
    pub lab: Shared<Lab>,
    pub rig: &'b MicroscopyFacts,
}

/// `known` is none if the command word is a variable.
pub fn perform(
    context: &mut Context,
    line: &Arc<Line>,
    known: Option<&Known>,
) -> Result<Flow, Fault> {
    let mut scope = Scope::of(context);
    let mut words = match known {
        Some(known) if known.name == "EchoNoVarSub" => vec![known.name.to_owned()],
        _ => scope.words(line)?,
    };
    let name = words.first().cloned().unwrap_or_default();
    let known = known.or_else(|| commands::find(&name)).ok_or_else(|| {
        Fault::bad_value(format!("{} is not a command", quoted(&name)))
            .help(commands::suggest(&name))
    })?;
    let work = match known.action {
        Some(Action::Run(work)) => work,
        Some(Action::Keyword(_)) => {
            return Err(Fault::bad_value(format!("{name} cannot come from a variable")));
        }
        None => return Err(Fault::refused(format!("{name} is unsupported"))),
    };
    if known.calculates {
        let arguments = scope.calculate(&words[1..])?;
        words.splice(1.., arguments);
    }
    if words.get(known.least_words).is_none_or(String::is_empty) {
        let needs = count(known.least_words, "word");
        let message = format!(
            "{} needs {needs} after it, and the line comes to `{}`",
            known.name,
            words.join(" ").trim_end()
        );
        return Err(Fault::bad_value(message).help(known.usage()));
    }
    begin(context, Arc::new(work), Some(line.clone()), words.into())
}

/// For work that no line of the script asks for.
pub fn perform_unwritten(context: &mut Context, work: Work) -> Result<Flow, Fault> {
    begin(context, work, None, Arc::new([]))
}

fn begin(
    context: &mut Context,
    work: Work,
    line: Option<Arc<Line>>,
    words: Arc<[String]>,
) -> Result<Flow, Fault> {
    let (began, state) = (context.world.now, context.workspace.state::<State>());
    state.in_hand.clear();
    let lab = state.lab.clone();
    make(context, Attempt { work, line, words, lab, began, replies: Vec::new() })
}

fn make(context: &mut Context, attempt: Attempt) -> Result<Flow, Fault> {
    let (lab, rig) = (attempt.lab.clone(), &context.rig.microscopy);
    let mut call =
        Call { context, attempt: &attempt, replies_used: 0, junk: Cell::new(0), lab, rig };
    let outcome = (attempt.work)(&mut call);
    if !matches!(outcome, Err(Halt::Wait(_) | Halt::Fault(_))) {
        call.warn_of_junk();
    }
    let lab = call.lab;
    context.workspace.state::<State>().lab = lab;
    match outcome {
        Ok(()) => Ok(Flow::Next),
        Err(Halt::Fault(fault)) => Err(*fault),
        Err(Halt::EndScript) => Ok(control::finish(context)),
        Err(Halt::GoOn(work)) => Ok(Flow::READ_CLOCK.then(move |context, _| {
            begin(context, work.clone(), attempt.line.clone(), attempt.words.clone())
        })),
        Err(Halt::Wait(flow)) => Ok(flow.then(move |context, reply| {
            if let Reply::Image(image) = &reply {
                context.workspace.state::<State>().in_hand.push(image.id);
            }
            let mut again = attempt.clone();
            again.replies.push((reply.into(), context.world.now));
            make(context, again)
        })),
    }
}

/// Reading the arguments, which count from 1.
impl Call<'_, '_> {
    pub fn word(&self, nth: usize) -> Option<&str> {
        self.attempt.words.get(nth).map(String::as_str).filter(|word| !word.is_empty())
    }

    /// Empty if there is no such word.
    pub fn text(&self, nth: usize) -> String {
        self.word(nth).unwrap_or_default().to_owned()
    }

    pub fn words(&self) -> Vec<String> {
        self.attempt.words.iter().skip(1).cloned().collect()
    }

    pub fn optional(&self, nth: usize) -> Option<f64> {
        let word = self.word(nth)?;
        let (x, length) = number::leading(word);
        self.junk.set(self.junk.get() | u64::from(length < word.len()) << nth.min(63));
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

    pub fn within(&self, nth: usize, what: &str, range: RangeInclusive<f64>) -> Outcome<f64> {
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

    /// Elsewhere junk is read as 0, but that must not send the stage anywhere.
    pub fn coordinate(&self, nth: usize) -> Outcome<Option<f64>> {
        match self.word(nth) {
            Some(word) if number::leading(word).1 == 0 => {
                Err(super::expression::not_a_number(word).into())
            }
            Some(word) if let Err(why) = number::require_plain(word) => Err(why.into()),
            _ => Ok(self.optional(nth)),
        }
    }

    /// The line from word `nth` on, comment and all.
    pub fn rest(&mut self, nth: usize) -> Outcome<String> {
        Ok(self.spaced_rest(nth)?.trim_start().to_owned())
    }

    pub fn spaced_rest(&mut self, nth: usize) -> Outcome<String> {
        let Some(line) = &self.attempt.line else { return Ok(String::new()) };
        Ok(lexer::after_words(&Scope::of(self.context).whole_line(line)?, nth).to_owned())
    }

    pub fn own_loop_indexes(&mut self) -> Vec<crate::vm::Slot> {
        super::control::run(self.context).own_indexes()
    }

    /// Without substitution.
    pub fn written_rest(&self, nth: usize) -> String {
        self.attempt.line.as_ref().map_or("", |line| lexer::after_words(&line.text, nth)).to_owned()
    }

    fn warn_of_junk(&mut self) {
        for (nth, word) in self.attempt.words.iter().enumerate().take(63) {
            if self.junk.get() >> nth & 1 == 1 {
                self.context.warn(Fault::bad_value(number::junk(word)));
            }
        }
    }
}

/// Dealing with the world.
impl Call<'_, '_> {
    pub fn scope(&mut self) -> Scope<'_> {
        Scope::of(self.context)
    }

    /// What is changed here is not undone when the command is run again.
    pub fn state(&mut self) -> &mut State {
        self.context.workspace.state()
    }

    fn wait(&mut self, flow: impl FnOnce() -> Flow) -> Outcome<Arc<Reply>> {
        let (reply, _) =
            self.attempt.replies.get(self.replies_used).ok_or_else(|| Halt::Wait(flow().into()))?;
        self.replies_used += 1;
        Ok(reply.clone())
    }

    pub fn request(&mut self, request: Request) -> Outcome<Arc<Reply>> {
        self.wait(|| Flow::request(request))
    }

    pub fn sleep(&mut self, seconds: f64) -> Outcome {
        const LONGEST_S: f64 = 1e9;
        let duration = Duration::try_from_secs_f64(seconds.clamp(0.0, LONGEST_S))
            .map_err(|_| "the time to wait is not a number")?;
        self.wait(|| Flow::Sleep(duration, None)).map(drop)
    }

    /// The time of the latest reply.
    pub fn last_heard(&self) -> RigTime {
        self.replies_used
            .checked_sub(1)
            .map_or(self.attempt.began, |latest| self.attempt.replies[latest].1)
    }

    /// Seconds since the session began.
    pub fn now_s(&mut self) -> Outcome<f64> {
        self.sleep(0.0).map(|()| self.last_heard().elapsed().as_secs_f64())
    }

    pub fn wall_clock(&mut self) -> Outcome<chrono::NaiveDateTime> {
        self.sleep(0.0).map(|()| self.context.rig.wall_clock(self.last_heard()).naive_local())
    }

    /// Whether it has not come this far before.
    fn is_fresh(&self) -> bool {
        self.replies_used == self.attempt.replies.len()
    }

    pub fn say(&mut self, text: &str) {
        if self.is_fresh() {
            state::say(self.context, text);
        }
    }

    /// Says what `SuppressReports` silences.
    pub fn log(&mut self, text: &str) {
        if !self.lab.manners.is_silent && !text.is_empty() {
            self.say(text);
        }
    }

    pub fn note(&mut self, text: String) {
        if self.is_fresh() {
            self.context.emit(Effect::Note { text });
        }
    }

    pub fn warn(&mut self, fault: Fault) {
        if self.is_fresh() {
            self.context.warn(fault);
        }
    }

    /// Warns only the first time in a session.
    pub fn warn_once(&mut self, message: &'static str, help: &str) {
        if !self.lab.warnings_given.contains(&message) {
            self.lab.warnings_given.push(message);
            self.warn(Fault::bad_value(message).help(help.to_owned()));
        }
    }

    pub fn script_has_failed(&mut self) -> bool {
        control::run(self.context).script_has_failed
    }

    pub fn end_acquisition(&mut self) -> Outcome {
        control::give_up(self.context);
        Err(Halt::EndScript)
    }

    pub fn set(&mut self, name: &str, new: Value) -> Outcome {
        Ok(self.scope().assign(name, new, false)?)
    }

    pub fn report_values(&mut self, log: &str, values: &[Value]) -> Outcome {
        self.log(log);
        self.scope().variables.report(values);
        Ok(())
    }

    pub fn report(&mut self, log: &str, numbers: &[f64]) -> Outcome {
        self.report_from(usize::MAX, log, numbers)
    }

    /// Also gives the numbers to the variables that are named from word `first` on.
    pub fn report_from(&mut self, first: usize, log: &str, numbers: &[f64]) -> Outcome {
        let values: Vec<Value> = numbers.iter().map(|&x| value::of_number(x + 0.0)).collect();
        self.report_values_from(first, log, &values)
    }

    pub fn report_values_from(&mut self, first: usize, log: &str, values: &[Value]) -> Outcome {
        self.report_values(log, values)?;
        for (name, new) in self.attempt.words.iter().skip(first).zip(values) {
            if number::parse(name).is_none()
                && let Err(fault) = self.scope().assign(name, new.clone(), false)
            {
                self.warn(fault);
            }
        }
        Ok(())
    }
}
