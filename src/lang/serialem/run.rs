//! The life of a run: how it starts, calls and returns, handles errors, and ends.

use std::sync::Arc;

use super::control_stack::{CallError, Callable, CodeLocation, ControlStack, DEEPEST_CALL};
use super::parser::DEEPEST_NESTING;
use super::paths;
use super::state::{State, print};
use super::variables::{CallerLocals, VariableKind, Variables};
use crate::format::{Fault, FaultKind, Request};
use crate::vm::{Context, Entry, Flow, Program, Recovery, Value};

/// The two ways into the function that `OnStopCallFunc` has named.
#[derive(Clone)]
pub struct Cleanup {
    pub after_stop: Entry,
    pub after_error: Entry,
}

/// The state of one run of a file, or of one typed block.
#[derive(Clone, Default)]
pub struct RunState {
    /// A program for each file. The script's own is the first.
    programs: Vec<Arc<Program>>,
    pub stack: ControlStack,
    /// Whether a file's script is running, and has yet to put back the settings that it changed.
    must_restore: bool,
    /// How many times a script has been started, counting `Repeat` and `DoScript`.
    starts: u32,
    has_failed: bool,
    /// Whether the script failed at the latest Navigator item.
    pub script_has_failed: bool,
    /// Whether the run ends with this script, however many Navigator items are left.
    is_abandoned: bool,
    /// Whether the script asked, at an earlier item, to go on after errors.
    is_unattended: bool,
    pub cleanup: Option<Cleanup>,
    /// Where the run goes on when it is done with a Navigator item.
    pub next_item: Option<Entry>,
}

pub fn state<'a>(context: &'a mut Context) -> &'a mut RunState {
    &mut context.workspace.state::<State>().run
}

fn state_and_variables<'a>(context: &'a mut Context) -> (&'a mut RunState, Variables<'a>) {
    let (state, slots) = context.workspace.state_and_slots::<State>();
    (&mut state.run, Variables { table: &mut state.symbols, slots })
}

pub fn stack_and_variables<'a>(context: &'a mut Context) -> (&'a mut ControlStack, Variables<'a>) {
    let (run, variables) = state_and_variables(context);
    (&mut run.stack, variables)
}

/// Returns `location` in the form that the VM takes.
pub fn entry(context: &mut Context, location: CodeLocation) -> Entry {
    Entry { program: state(context).programs[location.program].clone(), address: location.address }
}

/// Begins a run. `others` are the programs of the files that it calls into.
pub fn begin(context: &mut Context, others: &[Arc<Program>], callables: &[Arc<Callable>]) {
    // A stop gives the previous run no chance to do this itself.
    end_script(context);
    context.workspace.state::<State>().microscope.end_acquisition();
    let programs = [&[context.first_program()], others].concat();
    let stack = ControlStack::new(callables.to_vec());
    *state(context) = RunState { programs, stack, ..RunState::default() };
    context.set_recovery(Recovery::Handler(handle_fault));
}

/// Clears the variables and options for a file's script. A typed line keeps them instead.
pub fn begin_script(context: &mut Context) {
    let (run, mut variables) = state_and_variables(context);
    (run.must_restore, run.starts, run.script_has_failed) = (true, 1, false);
    variables.remove_all(|kind| kind != VariableKind::Persistent);
    variables.table.indexes_are_local = false;
    let now = context.world.now;
    context.workspace.state::<State>().microscope.start_script(now);
}

fn end_script(context: &mut Context) {
    leave_all(context);
    let (run, mut variables) = state_and_variables(context);
    variables.remove_all(|kind| kind == VariableKind::Index);
    run.cleanup = None;
    if std::mem::take(&mut run.must_restore) {
        variables.leave_call(CallerLocals::default());
        context.workspace.state::<State>().microscope.end_script();
    }
}

fn leave_all(context: &mut Context) {
    context.unwind(0);
    let (stack, mut variables) = stack_and_variables(context);
    stack.leave_all(&mut variables);
    context.workspace.state::<State>().microscope.abandon_pattern();
}

/// Ends the script, and then goes to the next Navigator item or ends the run.
pub fn finish(context: &mut Context) -> Flow {
    if !context.workspace.state::<State>().partial_line.is_empty() {
        print(context, "");
    }
    let state = context.workspace.state::<State>();
    state.run.is_unattended |= state.microscope.options.is_unattended;
    end_script(context);
    let State { run, microscope, log, .. } = context.workspace.state::<State>();
    if let Some(next) = run.next_item.clone().filter(|_| !run.is_abandoned) {
        context.switch_to(next);
        return Flow::Next;
    }
    let has_failed = run.has_failed;
    let end = move || if has_failed { Flow::Abort } else { Flow::End };
    // Only the run of a file saves the log, and a failure to save it must not come back here.
    if std::mem::take(&mut run.starts) == 0 {
        return end();
    }
    let log = microscope.log_file.as_ref().map(|file| (paths::for_engine(file), log.to_string()));
    if microscope.navigator.as_ref().is_some_and(|table| table.has_changes) {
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

fn handle_fault(context: &mut Context, fault: Fault) -> Flow {
    let can_be_caught = !matches!(fault.kind, FaultKind::Unanswered | FaultKind::Limit);
    if can_be_caught && catch(context, &fault.message) {
        return Flow::Next;
    }
    if context.workspace.state::<State>().microscope.options.logs_errors {
        print(context, &format!("Error: {}", fault.message));
    }
    context.fail(fault);
    let State { run, microscope, .. } = context.workspace.state::<State>();
    (run.has_failed, run.script_has_failed) = (true, true);
    let is_between_items = !run.must_restore;
    let is_unattended = microscope.options.is_unattended || is_between_items && run.is_unattended;
    run.is_abandoned |= !(can_be_caught && is_unattended);
    match run.cleanup.take() {
        Some(cleanup) => {
            context.unwind(0);
            context.switch_to(cleanup.after_error);
            Flow::Next
        }
        None => finish(context),
    }
}

/// Goes to the innermost `Catch`. Returns false if there is none.
pub fn catch(context: &mut Context, why: &str) -> bool {
    let (stack, mut variables) = stack_and_variables(context);
    let Some(handler) = stack.unwind_to_handler(&mut variables) else { return false };
    let depth = stack.depth();
    context.unwind(depth);
    let catch = entry(context, handler.catch);
    context.switch_to(catch);
    if !handler.is_quiet {
        let colon = if why.is_empty() { "" } else { ": " };
        print(context, &format!("Jumping to \"CATCH\" error handler{colon}{why}"));
    }
    true
}

/// Makes the run end with this script, however many Navigator items are left.
pub fn skip_remaining_items(context: &mut Context) {
    state(context).is_abandoned = true;
}

/// Calls the cleanup function after an error or a stop, in place of all that was under way.
pub fn begin_cleanup(context: &mut Context, function: &Callable) -> Result<Flow, Fault> {
    leave_all(context);
    context.set_recovery(Recovery::Handler(handle_fault));
    call(context, function, 0, Vec::new())
}

/// Begins a call that has `nesting` blocks around it. `arguments` has a value for each parameter,
/// and then one for `numCallArgs`.
pub fn call(
    context: &mut Context,
    callee: &Callable,
    nesting: usize,
    arguments: Vec<Value>,
) -> Result<Flow, Fault> {
    let (stack, mut variables) = stack_and_variables(context);
    stack.enter(callee, nesting, None, &mut variables).map_err(|error| match error {
        CallError::Recursive => {
            Fault::bad_value("this has been called already, and has not returned")
                .help("a script or a function cannot call itself".to_owned())
        }
        CallError::TooDeep => Fault::bad_value(format!(
            "this would nest more than {DEEPEST_CALL} calls or {DEEPEST_NESTING} blocks"
        )),
    })?;
    let slots = callee.parameters.iter().chain(&callee.argument_count).copied();
    for (slot, value) in callee.name.clone().into_iter().chain(slots.zip(arguments)) {
        variables.define_local(slot, value, VariableKind::Local);
    }
    Ok(Flow::Enter(entry(context, callee.start)))
}

/// Returns to the caller with these reported values, or ends the script if there is no caller.
pub fn return_to_caller(context: &mut Context, values: &[Value]) -> Flow {
    let (stack, mut variables) = stack_and_variables(context);
    let Some(depth) = stack.depth().checked_sub(1) else { return finish(context) };
    stack.leave(&mut variables);
    stack.define_deferred_locals(&mut variables);
    if !values.is_empty() {
        variables.report(values);
    }
    context.unwind(depth);
    Flow::Next
}

/// Starts a script in place of the one that is running.
pub fn switch_script(context: &mut Context, script: CodeLocation) -> Flow {
    let limit = context.rig.microscopy.limits.runs;
    if limit.is_some_and(|limit| state(context).starts >= limit) {
        print(context, "Script stopped because the limit on its runs was reached");
        return finish(context);
    }
    let (run, mut variables) = state_and_variables(context);
    run.stack.keep_blocks(0, &mut variables);
    run.starts = run.starts.saturating_add(1);
    let entry = entry(context, script);
    context.switch_to(entry);
    Flow::Next
}
