//! One running script or typed block: its progress, its waits, and how it handles faults.

use std::sync::Arc;

use rigsh_hw::RigTime;

use super::builtin::{Context, Continuation, Flow};
use super::debugging::{Frame, WakeReason};
use super::interpret::{Exit, interpret};
use super::program::Program;
use super::stack::Stack;
use super::turns::Budget;
use super::value::Quad;
use super::workspace::Slot;
use super::world::{Entry, Root, Trigger};
use crate::diagnostic::Problem;
use crate::format::{
    Answer, AnswerKind, Diagnostic, Effect, Fault, FaultKind, Question, Reply, Request, Severity,
    TaskId, TaskOutcome, WorkspaceId,
};
use crate::text::path::file_name;

/// What a task does when a statement faults.
#[derive(Clone, Copy, Debug)]
pub enum Recovery {
    Abort,
    /// Asks the operator whether to go on with the next statement.
    Ask,
    /// Goes on. After every statement, the slot holds that statement's error number or zero.
    Store(Slot),
    /// The language decides, and does the reporting.
    Handler(fn(&mut Context, Fault) -> Flow),
}

/// Whether a task can run, and if not, what it waits for.
#[derive(Clone)]
pub(super) enum State {
    /// The task is between two statements.
    Running,
    /// The task is in the middle of a statement, and waits for a reply or a timer.
    Waiting(Option<Continuation>),
    Woken(Option<Continuation>, Arc<Reply>),
}

/// What a task was started from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum TaskKind {
    File,
    Typed,
    /// A callback or a scheduled block. There are too many to announce.
    Reaction,
}

/// Why a task gave up its turn.
#[derive(Clone)]
pub(super) enum Yield {
    OutOfSteps,
    Request(Request),
    SleepUntil(RigTime),
    Ended(TaskOutcome),
}

/// One running script, typed block, callback or scheduled block.
#[derive(Clone)]
pub(super) struct Task {
    pub id: TaskId,
    pub workspace: WorkspaceId,
    /// The program that the task started with.
    pub program: Arc<Program>,
    pub kind: TaskKind,
    /// When the task should have started.
    pub due: RigTime,
    pub root: Root,
    /// What set the task off, if it is a reaction.
    pub trigger: Option<Trigger>,
    /// What started the task or the chain that scheduled it, and what woke it last.
    pub origin: (RigTime, WakeReason),
    pub wake_reason: (RigTime, WakeReason),
    /// The VM's step count just after this task began its latest statement.
    pub began_at: u64,
    /// The place of the latest statement, if traps were set when it began.
    pub statement: Option<(Arc<Program>, usize)>,
    /// Whether the traps have let the next statement pass.
    pub has_passed_traps: bool,
    pub paused: bool,
    pub state: State,
    pub recovery: Recovery,
    pub stack: Stack,
    pub steps: u64,
    pub effects_since_sleep: u64,
    /// The most statements that the task may begin, and the fault for going beyond that.
    pub limit: Option<(u64, Fault)>,
    /// Whether a statement has begun, and has neither finished nor faulted.
    in_statement: bool,
}

impl Task {
    pub fn new(
        id: TaskId,
        workspace: WorkspaceId,
        entry: Entry,
        kind: TaskKind,
        due: RigTime,
    ) -> Self {
        let (program, stack) = (entry.program.clone(), Stack::new(entry));
        Self {
            workspace,
            program,
            kind,
            due,
            id,
            root: Root::Task(id),
            trigger: None,
            origin: (due, WakeReason::Start),
            wake_reason: (due, WakeReason::Start),
            began_at: 0,
            statement: None,
            has_passed_traps: false,
            paused: false,
            state: State::Running,
            recovery: Recovery::Abort,
            stack,
            steps: 0,
            effects_since_sleep: 0,
            limit: None,
            in_statement: false,
        }
    }

    /// A task that takes this one's place while its turn is checked out. It is never run.
    pub fn placeholder(&self) -> Self {
        let address = (self.stack.pc - usize::from(self.in_statement)) as u32;
        let here = Entry { program: self.stack.program.clone(), address };
        let program = self.program.clone();
        Self {
            program,
            root: self.root,
            ..Self::new(self.id, self.workspace, here, self.kind, self.due)
        }
    }

    /// The line that the task is at, in the program that it started with.
    pub fn line(&self) -> u32 {
        let here = self.stack.pc - usize::from(self.in_statement);
        let mut places = [(&*self.stack.program, here)].into_iter().chain(self.stack.callers());
        let own = places.find(|(program, _)| std::ptr::eq(*program, &*self.program));
        own.and_then(|(program, pc)| program.spans.get(pc)).map_or(1, |span| span.line)
    }

    pub fn is_waiting(&self) -> bool {
        matches!(self.state, State::Waiting(_))
    }

    pub fn is_between_statements(&self) -> bool {
        matches!(self.state, State::Running)
            && self.stack.program.code[self.stack.pc].begins_statement
    }

    /// The statement that the task is in, or else about to begin.
    pub fn frame(&self) -> Frame {
        frame(
            &self.stack.program,
            self.stack.pc.saturating_sub(usize::from(!matches!(self.state, State::Running))),
        )
    }

    /// The statement that the task began last.
    pub fn last_frame(&self) -> Frame {
        match &self.statement {
            Some((program, pc)) => frame(program, *pc),
            None => frame(&self.stack.program, self.stack.pc.saturating_sub(1)),
        }
    }

    pub fn frames(&self) -> Vec<Frame> {
        [self.frame()]
            .into_iter()
            .chain(self.stack.callers().map(|(program, pc)| frame(program, pc)))
            .collect()
    }

    pub fn warning(&self, fault: Fault) -> Diagnostic {
        Diagnostic { severity: Severity::Warning, ..self.error(fault) }
    }

    pub fn error(&self, fault: Fault) -> Diagnostic {
        let program = &self.stack.program;
        let mut span = fault.place.unwrap_or(program.spans[self.stack.pc.saturating_sub(1)]);
        if let Some(word) = &fault.culprit
            && let Some(at) = last_whole_word(&program.source.text[span.start..span.end], word)
        {
            span = span.part(at, at + word.len());
        }
        let mut message = fault.message;
        let describe = |(caller, pc): (&Program, usize)| match caller.spans[pc].line {
            line if caller.source.name == program.source.name => format!("called from line {line}"),
            line => format!("called from {}:{line}", file_name(&caller.source.name)),
        };
        let mut callers: Vec<_> = self.stack.callers().take(3).map(describe).collect();
        callers.dedup();
        if !callers.is_empty() {
            message = format!("{message} ({})", callers.join(", "));
        }
        Problem::error(fault.kind.code(), span, message).help(fault.help).locate(&program.source)
    }
}

fn frame(program: &Program, pc: usize) -> Frame {
    Frame {
        source: program.source.clone(),
        line: program.spans.get(pc).map_or(1, |span| span.line),
    }
}

/// Finds `word` in `text`. The last match counts, because a command's inputs follow its outputs.
fn last_whole_word(text: &str, word: &str) -> Option<usize> {
    let continues =
        |at: usize| text[at + word.len()..].starts_with(|c: char| c.is_alphanumeric() || c == '_');
    text.rmatch_indices(word).map(|(at, _)| at).find(|&at| !continues(at))
}

/// Runs the context's task until it has to wait, ends, or would exceed `budget`.
pub(super) fn advance(context: &mut Context, budget: &mut Budget) -> Yield {
    if context.workspace.pending_conversions.is_any_waiting()
        && (budget.steps > 0 || !context.task.is_between_statements())
    {
        context.workspace.convert_pending();
    }
    let mut flow = match std::mem::replace(&mut context.task.state, State::Running) {
        State::Woken(then, reply) => match (then, Arc::unwrap_or_clone(reply)) {
            (_, Reply::Failed(fault)) => Err(fault),
            (Some(continuation), reply) => continuation(context, reply),
            (None, _) => Ok(Flow::Next),
        },
        _ => Ok(Flow::Next),
    };
    // A built-in may leave its program, which must outlive it. The program before is kept too, so
    // that calls to and fro between two programs do not count references each time.
    let (mut program, mut previous) = (context.task.stack.program.clone(), None);
    loop {
        match flow.unwrap_or_else(|fault| recover(context, fault)) {
            Flow::Next | Flow::Quick => {}
            Flow::Enter(entry) => {
                if let Err(fault) = context.task.stack.enter(entry) {
                    flow = Err(fault);
                    continue;
                }
            }
            Flow::End => return Yield::Ended(TaskOutcome::Finished),
            Flow::Abort => return Yield::Ended(TaskOutcome::Failed),
            Flow::SkipStatement => {
                let task = &mut *context.task;
                task.stack.pc = task.stack.program.next_statement(task.stack.pc);
                task.in_statement = false;
            }
            Flow::Request(request, then) => {
                context.task.state = State::Waiting(then);
                return Yield::Request(request);
            }
            Flow::Sleep(duration, then) => {
                context.task.state = State::Waiting(then);
                return Yield::SleepUntil(context.world.now + duration);
            }
        }
        flow = loop {
            break match run_instructions(context, budget) {
                Ok(Exit::OutOfFuel) if budget.steps == 0 => return Yield::OutOfSteps,
                Ok(Exit::OutOfFuel) => Ok(Flow::Next),
                Ok(Exit::Interrupted) => {
                    budget.spend_builtin();
                    continue;
                }
                Ok(Exit::End) => return Yield::Ended(TaskOutcome::Finished),
                Ok(Exit::Builtin(index)) => {
                    if !Arc::ptr_eq(&program, &context.task.stack.program) {
                        let current = &context.task.stack.program;
                        let kept = previous.take().filter(|kept| Arc::ptr_eq(kept, current));
                        let current = kept.unwrap_or_else(|| current.clone());
                        previous = Some(std::mem::replace(&mut program, current));
                    }
                    match program.builtins[index](context) {
                        Ok(Flow::Quick) if !budget.should_yield() => continue,
                        flow => {
                            budget.spend_builtin();
                            flow
                        }
                    }
                }
                Err(fault) => {
                    // Describing a fault may take as long as a slow built-in.
                    budget.spend_builtin();
                    Err(fault)
                }
            };
        };
    }
}

#[inline(always)]
fn run_instructions(context: &mut Context, budget: &mut Budget) -> Result<Exit, Fault> {
    let task = &mut *context.task;
    // Going a statement at a time here keeps the error slot out of the inner loop.
    let granted = match task.recovery {
        Recovery::Store(_) => budget.steps.min(u64::from(!task.in_statement)),
        _ => budget.steps,
    };
    let allowed = task.limit.as_ref().map_or(u64::MAX, |(most, _)| most.saturating_sub(task.steps));
    let granted = granted.min(allowed);
    let mut fuel = granted;
    let exit = interpret(&mut task.stack, context.workspace, &mut fuel, budget.should_yield);
    let begun = granted - fuel;
    budget.steps -= begun;
    context.outbox.steps += begun;
    task.steps += begun;
    if begun > 0 {
        (task.in_statement, task.has_passed_traps, task.began_at) =
            (true, false, context.outbox.steps);
    }
    if matches!(exit, Ok(Exit::OutOfFuel))
        && begun == allowed
        && let Some((_, fault)) = task.limit.take()
    {
        return Err(fault);
    }

    if matches!(exit, Ok(Exit::OutOfFuel | Exit::End)) && task.in_statement {
        task.in_statement = matches!(exit, Ok(Exit::End));
        if let Recovery::Store(slot) = task.recovery {
            context.workspace.set(slot, Quad::integer(0));
        }
    }
    exit
}

/// Handles a fault as the task's [`Recovery`] says.
fn recover(context: &mut Context, fault: Fault) -> Flow {
    if let Recovery::Handler(handle) = context.task.recovery {
        return handle(context, fault);
    }
    let number = context.workspace.state.error_number(&fault);
    let recovery = match fault.kind {
        FaultKind::Unanswered => Recovery::Abort,
        // What follows a return is another function, which nobody has called.
        _ if context.task.stack.is_returning() => Recovery::Abort,
        _ => context.task.recovery,
    };
    let mut diagnostic = context.task.error(fault);
    diagnostic.message.extend(number.map(|number| format!(" [error {number}]")));
    let flow = match recovery {
        Recovery::Abort | Recovery::Handler(_) => Flow::Abort,
        Recovery::Ask => {
            let text = format!("Line {} failed. Go on with the next statement?", diagnostic.line);
            let form = AnswerKind::Choice { yes: "Continue".into(), no: "Abort".into() };
            Flow::request(Request::Ask(Question::new(text, form))).then(|_, reply| {
                let go_on = reply == Reply::Answer(Answer::Choice(true));
                Ok(if go_on { Flow::SkipStatement } else { Flow::Abort })
            })
        }
        Recovery::Store(slot) => {
            context.workspace.set(slot, Quad::integer(number.unwrap_or(-1)));
            diagnostic.severity = Severity::Warning;
            Flow::SkipStatement
        }
    };
    context.emit(Effect::Diagnostic(diagnostic));
    flow
}
