//! The course of a run: its loops, calls and error handlers, and how it ends.

use std::sync::Arc;

use super::parser::DEEPEST_NESTING;
use super::state::{State, say};
use super::variables::{Kind, Variables};
use super::{paths, value};
use crate::format::{Fault, FaultKind, Request};
use crate::text::quoted;
use crate::vm::{self, Context, Entry, Flow, Program, Recovery, Slot, Value};

const DEEPEST_CALL: usize = 80;

/// Where a script or a function starts.
#[derive(Clone, Copy, PartialEq)]
pub struct Place {
    /// Indexes [`Run::programs`].
    pub program: usize,
    pub address: u32,
}

#[derive(Clone)]
pub struct Count {
    pub at: i64,
    pub last: i64,
    pub step: i64,
    pub index: Option<Slot>,
}

impl Count {
    pub fn is_over(&self) -> bool {
        (self.at - self.last) * self.step.signum() > 0
    }
}

#[derive(Clone)]
enum Block {
    Loop(Count),
    Try { catch: Entry, is_quiet: bool, calls: usize },
}

#[derive(Clone)]
struct Frame {
    callee: Place,
    /// How many blocks the callers have under way.
    blocks: usize,
    /// The same, counting `If` too.
    nesting: usize,
}

/// The ways into the function that `OnStopCallFunc` has named.
#[derive(Clone)]
pub struct Cleanup {
    pub after_stop: Entry,
    pub after_error: Entry,
}

#[derive(Clone, Default)]
pub struct Run {
    programs: Vec<Arc<Program>>,
    blocks: Vec<Block>,
    frames: Vec<Frame>,
    /// Whether it is a file's, and has yet to put back what it changed.
    must_restore: bool,
    /// How many times a script has been started in it.
    starts: u32,
    has_failed: bool,
    /// The same, for its latest Navigator item.
    pub script_has_failed: bool,
    /// Whether an error ends an acquisition, rather than only the work on one item.
    is_given_up: bool,
    /// Whether its script has asked to go on after errors, at an earlier item.
    is_unattended: bool,
    pub cleanup: Option<Cleanup>,
    /// Where it goes on when it is done with a Navigator item.
    pub next_item: Option<Entry>,
}

impl Run {
    /// Whether the innermost loop has another pass.
    #[inline(always)]
    pub fn go_round(&mut self, variables: &mut Variables) -> bool {
        let Some(Block::Loop(count)) = self.blocks.last_mut() else { return false };
        count.at += count.step;
        if count.is_over() {
            self.drop_blocks(self.blocks.len() - 1, variables);
            return false;
        }
        if let Some(slot) = count.index {
            variables.slots[slot].set_number(vm::Kind::Integer, count.at as f64);
        }
        true
    }

    fn drop_blocks(&mut self, from: usize, variables: &mut Variables) {
        for block in self.blocks.drain(from.min(self.blocks.len())..) {
            if let Block::Loop(Count { index: Some(slot), .. }) = block {
                variables.remove(slot);
            }
        }
    }

    /// Those of the running function's own loops.
    pub fn own_indexes(&self) -> Vec<Slot> {
        let own = &self.blocks
            [self.frames.last().map_or(0, |frame| frame.blocks).min(self.blocks.len())..];
        own.iter()
            .filter_map(|block| if let Block::Loop(count) = block { count.index } else { None })
            .collect()
    }

    fn has_called(&self, callee: Place) -> bool {
        self.frames.iter().any(|frame| frame.callee == callee)
    }

    /// Gives nothing if that call is not allowed.
    #[inline(always)]
    pub fn enter(
        &mut self,
        callee: Place,
        nesting: usize,
        variables: &mut Variables,
    ) -> Option<()> {
        let nesting = nesting + self.frames.last().map_or(0, |frame| frame.nesting);
        if self.has_called(callee) || self.frames.len() == DEEPEST_CALL || nesting > DEEPEST_NESTING
        {
            return None;
        }
        self.frames.push(Frame { callee, blocks: self.blocks.len(), nesting });
        variables.enter_call();
        Some(())
    }

    #[inline(always)]
    pub fn leave(&mut self, variables: &mut Variables) {
        if let Some(frame) = self.frames.pop().filter(|frame| frame.blocks < self.blocks.len()) {
            self.drop_blocks(frame.blocks, variables);
        }
        variables.leave_call();
    }
}

fn parts<'a>(context: &'a mut Context) -> (&'a mut Run, Variables<'a>) {
    let (state, slots) = context.workspace.state_and_slots::<State>();
    (&mut state.run, Variables { names: &mut state.names, slots })
}

pub fn run<'a>(context: &'a mut Context) -> &'a mut Run {
    &mut context.workspace.state::<State>().run
}

fn entry(context: &mut Context, place: Place) -> Entry {
    Entry { program: run(context).programs[place.program].clone(), address: place.address }
}

/// `others` are the programs of the files that it calls into.
pub fn begin_run(context: &mut Context, others: &[Arc<Program>]) {
    // A stop gives a run no chance to do this itself.
    tidy_up(context);
    context.workspace.state::<State>().lab.end_acquisition();
    let programs = [&[context.first_program()], others].concat();
    *run(context) = Run { programs, ..Run::default() };
    context.set_recovery(Recovery::Handler(handle));
}

/// What is typed goes on from where the last line left off. A file starts afresh.
pub fn start_afresh(context: &mut Context) {
    let (run, mut variables) = parts(context);
    (run.must_restore, run.starts, run.script_has_failed) = (true, 1, false);
    variables.remove_all(|kind| kind != Kind::Persistent);
    variables.names.indexes_are_local = false;
    let now = context.world.now;
    context.workspace.state::<State>().lab.start_script(now);
}

fn tidy_up(context: &mut Context) {
    leave_everything(context);
    let (run, mut variables) = parts(context);
    variables.remove_all(|kind| kind == Kind::Index);
    run.cleanup = None;
    if std::mem::take(&mut run.must_restore) {
        variables.leave_call();
        context.workspace.state::<State>().lab.end_script();
    }
}

/// Loop indexes stay, for a function that cleans up to read.
fn leave_everything(context: &mut Context) {
    context.unwind(0);
    let (run, mut variables) = parts(context);
    run.frames.drain(..).for_each(|_| variables.leave_call());
    run.blocks.clear();
    context.workspace.state::<State>().lab.abandon_pattern();
}

pub fn finish(context: &mut Context) -> Flow {
    if !context.workspace.state::<State>().unended_line.is_empty() {
        say(context, "");
    }
    let state = context.workspace.state::<State>();
    state.run.is_unattended |= state.lab.manners.is_unattended;
    tidy_up(context);
    let state = context.workspace.state::<State>();
    if let Some(next) = state.run.next_item.clone().filter(|_| !state.run.is_given_up) {
        context.switch_to(next);
        return Flow::Next;
    }
    let has_failed = state.run.has_failed;
    let end = move || if has_failed { Flow::Abort } else { Flow::End };
    // Only a file's run has an end to speak of, and a failure here must not come back here.
    if std::mem::take(&mut state.run.starts) == 0 {
        return end();
    }
    let log =
        state.lab.log_file.as_ref().map(|file| (paths::for_engine(file), state.log.to_string()));
    if state.lab.navigator.as_ref().is_some_and(|table| table.has_changes) {
        let fault = Fault::refused("the Navigator's table has changes that are in no file");
        context.warn(fault.help("SaveNavigator writes them".to_owned()));
    }
    match log {
        Some((path, text)) => {
            Flow::request(Request::WriteFile { path, text: text.into(), append: false })
                .then(move |_, _| Ok(end()))
        }
        None => end(),
    }
}

fn handle(context: &mut Context, fault: Fault) -> Flow {
    let can_be_caught = !matches!(fault.kind, FaultKind::Unanswered | FaultKind::Limit);
    if can_be_caught && catch(context, &fault.message) {
        return Flow::Next;
    }
    if context.workspace.state::<State>().lab.manners.logs_errors {
        say(context, &format!("Error: {}", fault.message));
    }
    context.fail(fault);
    let state = context.workspace.state::<State>();
    (state.run.has_failed, state.run.script_has_failed) = (true, true);
    let is_between_items = !state.run.must_restore;
    let is_unattended =
        state.lab.manners.is_unattended || is_between_items && state.run.is_unattended;
    state.run.is_given_up |= !(can_be_caught && is_unattended);
    match state.run.cleanup.take() {
        Some(cleanup) => {
            context.unwind(0);
            context.switch_to(cleanup.after_error);
            Flow::Next
        }
        None => finish(context),
    }
}

/// Goes to the innermost `Catch`, if there is one.
pub fn catch(context: &mut Context, why: &str) -> bool {
    let mut blocks = run(context).blocks.iter().enumerate().rev();
    let Some((at, catch, is_quiet, calls)) = blocks.find_map(|(at, block)| match block {
        Block::Try { catch, is_quiet, calls } => Some((at, catch.clone(), *is_quiet, *calls)),
        Block::Loop(_) => None,
    }) else {
        return false;
    };
    while run(context).frames.len() > calls {
        leave(context);
    }
    drop_blocks(context, at);
    context.switch_to(catch);
    if !is_quiet {
        let colon = if why.is_empty() { "" } else { ": " };
        say(context, &format!("Jumping to \"CATCH\" error handler{colon}{why}"));
    }
    true
}

pub fn begin_try(context: &mut Context, catch: u32, is_quiet: bool) {
    let catch = context.entry(catch);
    let run = run(context);
    run.blocks.push(Block::Try { catch, is_quiet, calls: run.frames.len() });
}

/// The run ends with this script, however many items are left.
pub fn give_up(context: &mut Context) {
    run(context).is_given_up = true;
}

/// After an error or a stop, as the first call of what is left of the run.
pub fn begin_cleanup(context: &mut Context, function: Place) -> Result<Flow, Fault> {
    leave_everything(context);
    context.set_recovery(Recovery::Handler(handle));
    enter(context, function, 0)
}

pub fn begin_loop(context: &mut Context, count: Count) -> Result<(), Fault> {
    let (run, mut variables) = parts(context);
    if let Some(slot) = count.index {
        let is_local = variables.names.indexes_are_local;
        let is_counting =
            |block: &Block| matches!(block, Block::Loop(other) if other.index == Some(slot));
        let is_taken = match variables.kind(slot) {
            Some(Kind::Index) => run.blocks.iter().any(is_counting),
            kind => kind.is_some(),
        };
        if is_taken {
            let name = variables.name(slot);
            return Err(Fault::bad_value(format!(
                "{} is in use, so it cannot be a loop's index",
                quoted(name)
            ))
            .blame(name));
        }
        let define = if is_local { Variables::define_local } else { Variables::define };
        define(&mut variables, slot, value::exact(count.at as f64), Kind::Index);
    }
    run.blocks.push(Block::Loop(count));
    Ok(())
}

pub fn go_round(context: &mut Context) -> bool {
    let (run, mut variables) = parts(context);
    run.go_round(&mut variables)
}

/// Leaves the running function only `kept` of its loops and `Try` blocks.
pub fn keep_blocks(context: &mut Context, kept: usize) {
    let of_callers = run(context).frames.last().map_or(0, |frame| frame.blocks);
    drop_blocks(context, of_callers + kept);
}

fn drop_blocks(context: &mut Context, from: usize) {
    let (run, mut variables) = parts(context);
    run.drop_blocks(from, &mut variables);
}

/// `nesting` is how many blocks are around the call.
pub fn enter(context: &mut Context, callee: Place, nesting: usize) -> Result<Flow, Fault> {
    let (run, mut variables) = parts(context);
    if run.enter(callee, nesting, &mut variables).is_some() {
        return Ok(Flow::Enter(entry(context, callee)));
    }
    if run.has_called(callee) {
        return Err(Fault::bad_value("this has been called already, and has not returned")
            .help("a script or a function cannot call itself".to_owned()));
    }
    let most = format!("{DEEPEST_CALL} calls or {DEEPEST_NESTING} blocks");
    Err(Fault::bad_value(format!("this would nest more than {most}")))
}

fn leave(context: &mut Context) {
    let (run, mut variables) = parts(context);
    run.leave(&mut variables);
    let depth = run.frames.len();
    context.unwind(depth);
}

/// Returns to the caller with these reported values, or ends the run if there is none.
pub fn go_back(context: &mut Context, values: &[Value]) -> Flow {
    if run(context).frames.is_empty() {
        return finish(context);
    }
    leave(context);
    if !values.is_empty() {
        parts(context).1.report(values);
    }
    Flow::Next
}

/// Starts a script in place of the one that is running.
pub fn start_over(context: &mut Context, script: Place) -> Result<Flow, Fault> {
    let limit = context.rig.microscopy.limits.runs;
    if limit.is_some_and(|limit| run(context).starts >= limit) {
        say(context, "Script stopped because the limit on its runs was reached");
        return Ok(finish(context));
    }
    keep_blocks(context, 0);
    let starts = &mut run(context).starts;
    *starts = starts.saturating_add(1);
    let entry = entry(context, script);
    context.switch_to(entry);
    Ok(Flow::Next)
}

pub fn is_in_call(context: &mut Context) -> bool {
    !run(context).frames.is_empty()
}
