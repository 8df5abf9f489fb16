//! Turns linked scripts into programs, one for each file.
//!
//! Each statement becomes a built-in that runs it from its text. Most also get a
//! [compiled form](super::compiled), which the program's fast path tries first.

mod arguments;
mod naming;
mod statement;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use super::ast::{Statement, StatementKind};
use super::commands::call::{self, CommandStep};
use super::commands::{self, Keyword};
use super::compiled::{self, CompiledStatement};
use super::control_stack::{Callable, CodeLocation};
use super::evaluator::Evaluator;
use super::link::{Linked, RoutineId, ScriptId};
use super::state::State;
use super::variables::{ARGUMENT_COUNT, FUNCTION_NAME, Variables};
use super::{run, value};
use crate::format::{Fault, Script, Source, Span};
use crate::lang::emit::Emitter;
use crate::vm::{Address, Claims, Context, Flow, Op, Program};
use statement::StatementLowering;

/// How many instructions come before the first script of the first program.
const PRELUDE_LENGTH: Address = 4;

/// Whether statements get compiled forms. Only tests do without them.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Compile,
    #[cfg(test)]
    TextOnly,
}

/// Returns the program of the script's own file, which holds on to those of the other files.
pub fn lower(
    script: &Script,
    linked: &Linked,
    mut variables: Variables,
    mode: Mode,
) -> Arc<Program> {
    naming::name_variables(linked, &mut variables);
    let files: BTreeSet<usize> =
        linked.reached.iter().map(|id| id.script.file).chain([0]).collect();
    let mut lowering = Lowering {
        linked,
        variables,
        mode,
        claims: Claims { stage: may_move_stage(script, linked), workspace: true },
        has_several_files: files.len() > 1,
        addresses: HashMap::new(),
        block_ends: HashMap::new(),
        callables: BTreeMap::new(),
    };
    for (program, &file) in files.iter().enumerate() {
        lowering.lay_out(file, program);
    }
    let emitter = |file: usize| {
        Emitter::new(linked.files[file].source.clone(), Span { line: 1, ..Span::default() })
    };
    let others = files.iter().skip(1).map(|&file| lowering.file(file, emitter(file))).collect();
    let mut own = emitter(0);
    lowering.prelude(script, others, &mut own);
    lowering.file(0, own)
}

fn may_move_stage(script: &Script, linked: &Linked) -> bool {
    let mut statements = linked.reached.iter().flat_map(|&id| linked.statements(id));
    script.launch.mode.navigator().is_some_and(|navigator| navigator.each_item)
        || statements.any(|(_, statement)| match statement.kind {
            StatementKind::Command(entry) => entry.may_move,
            kind => matches!(kind, StatementKind::Computed),
        })
}

struct Lowering<'a> {
    linked: &'a Linked,
    variables: Variables<'a>,
    mode: Mode,
    claims: Claims,
    has_several_files: bool,
    /// The address of each statement, by its script and its index there.
    addresses: HashMap<(ScriptId, usize), Address>,
    /// For a statement that opens a section, the address of the one that ends the whole block.
    block_ends: HashMap<(ScriptId, usize), Address>,
    callables: BTreeMap<RoutineId, Arc<Callable>>,
}

/// One file's program while it is being built.
struct Output {
    emitter: Emitter,
    /// The compiled form of each instruction, by address.
    compiled: Vec<CompiledStatement>,
}

impl Output {
    /// Gives the next instruction a compiled form.
    fn set_compiled(&mut self, statement: CompiledStatement) {
        self.compiled.resize_with(self.emitter.next_address() as usize, Default::default);
        self.compiled.push(statement);
    }
}

fn instruction_count(statement: &Statement) -> Address {
    match statement.keyword() {
        Some(Keyword::ElseIf) => 2,
        Some(Keyword::OnStopCallFunc) => 4,
        _ => 1,
    }
}

fn go_to(context: &mut Context, address: Address) -> Result<Flow, Fault> {
    context.jump(address);
    Ok(Flow::Next)
}

impl Lowering<'_> {
    /// Works out the addresses in a file, so that jumps and calls know their targets when emitted.
    fn lay_out(&mut self, file: usize, program: usize) {
        let (linked, mut next) = (self.linked, if file == 0 { PRELUDE_LENGTH } else { 0 });
        for id in linked.reached_in(file) {
            let callable = self.callable(id, CodeLocation { program, address: next });
            self.callables.insert(id, callable.into());
            for (at, statement) in linked.statements(id) {
                self.addresses.insert((id.script, at), next);
                next += instruction_count(statement);
            }
            // Each routine ends with a return.
            next += 1;
            for (at, &Statement { matching, .. }) in linked.statements(id).rev() {
                let later = self.block_ends.get(&(id.script, matching)).filter(|_| matching > at);
                let end = *later.unwrap_or(&self.addresses[&(id.script, at)]);
                self.block_ends.insert((id.script, at), end);
            }
        }
    }

    fn callable(&mut self, id: RoutineId, start: CodeLocation) -> Callable {
        let (routine, variables) = (self.linked.routine(id), &mut self.variables);
        Callable {
            index: self.callables.len() as u32,
            start,
            name: routine
                .name
                .as_ref()
                .map(|name| (variables.slot(FUNCTION_NAME), value::of_text(name))),
            parameters: routine.parameters.iter().map(|name| variables.slot(name)).collect(),
            numbers: routine.numbers,
            argument_count: (!routine.parameters.is_empty())
                .then(|| variables.slot(ARGUMENT_COUNT)),
        }
    }

    fn file(&mut self, file: usize, emitter: Emitter) -> Arc<Program> {
        let (linked, mut output) = (self.linked, Output { emitter, compiled: Vec::new() });
        for id in linked.reached_in(file) {
            output.emitter.span = linked.script(id.script).text.start;
            for (at, statement) in linked.statements(id) {
                StatementLowering { lowering: self, output: &mut output, id, at, statement }
                    .lower();
            }
            output.set_compiled(CompiledStatement::Return(Box::default()));
            output.emitter.builtin(|context| Ok(run::return_to_caller(context, &[])));
        }
        output.set_compiled(CompiledStatement::Absent);
        let mut program = output.emitter.finish();
        program.claims = self.claims;
        program.fast_path =
            (self.mode == Mode::Compile).then(|| compiled::fast_path(output.compiled));
        Arc::new(program)
    }

    /// Emits the [`PRELUDE_LENGTH`] instructions that begin the run, open the Navigator, go to its
    /// next item, and start the script.
    fn prelude(&self, script: &Script, others: Vec<Arc<Program>>, emitter: &mut Emitter) {
        if let Some(root) = self.linked.root {
            emitter.span = self.linked.script(root).text.start;
        }
        self.emit_begin_run(script, others, emitter);
        let navigator = script.launch.mode.navigator();
        match navigator {
            Some(navigator) => {
                let (file, each_item) = (navigator.file.clone(), navigator.each_item);
                let open: CommandStep =
                    Arc::new(move |call| commands::open_launch_file(call, &file, each_item));
                emitter.begin_statement(emitter.span);
                emitter.builtin(move |context| call::run_step(context, open.clone()));
            }
            None => emitter.push(Op::Nothing),
        }
        let next_item = emitter.next_address();
        match navigator.is_some_and(|navigator| navigator.each_item) {
            true => emitter.builtin(move |context| {
                run::state(context).next_item = Some(context.entry(next_item));
                call::run_step(context, Arc::new(commands::go_to_next_item))
            }),
            false => emitter.push(Op::Nothing),
        }
        match self.linked.root {
            Some(root) => self.emit_begin_script(root, script.is_typed(), emitter),
            None => emitter.push(Op::Nothing),
        }
    }

    fn emit_begin_run(&self, script: &Script, others: Vec<Arc<Program>>, emitter: &mut Emitter) {
        let (is_typed, source) = (script.is_typed(), script.source.clone());
        let other_sources = others.iter().map(|program| program.source.clone());
        let sources: Vec<Source> = [source].into_iter().chain(other_sources).collect();
        let has_functions = self.linked.files[0].parsed.has_functions();
        let callables: Vec<_> = self.callables.values().cloned().collect();
        emitter.builtin(move |context| {
            let rig = context.rig;
            let state = context.workspace.state::<State>();
            state.microscope.initialize(&rig.microscopy);
            if !is_typed {
                state.prompt_library.clone_from(&sources);
            } else if has_functions {
                state.prompt_library.insert(0, sources[0].clone());
            }
            run::begin(context, &others, &callables);
            Ok(Flow::Next)
        });
    }

    fn emit_begin_script(&self, root: ScriptId, is_typed: bool, emitter: &mut Emitter) {
        let text = &self.linked.script(root).text;
        let start = self.callables[&RoutineId::main(root)].start.address;
        let numbered = || format!("Script #{}", text.number.unwrap_or(1));
        let mut names = vec![("scriptName", text.name.clone().unwrap_or_else(numbered))];
        names.extend(text.long_name.clone().map(|name| ("longName", name)));
        emitter.builtin(move |context| {
            if !is_typed {
                run::begin_script(context);
                for (variable, name) in &names {
                    Evaluator::of(context).assign(variable, value::of_text(name), false)?;
                }
            }
            go_to(context, start)
        });
    }
}
