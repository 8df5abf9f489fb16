//! Turns scripts into a program. Each that is called, and each lambda, becomes a routine.

mod calls;
mod case;
mod expression;
mod text;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use super::ast::{Action, Expression, Statement, Type, Variable};
use super::commands::{self, Command, Parameter};
use super::parser::File;
use super::state::{State, Tracing};
use super::value::Arguments;
use crate::diagnostic::{MOST_HINTS, Problem};
use crate::format::{Effect, RigFacts, Source, Span};
use crate::lang::emit::Emitter;
use crate::vm::{Comparison, Flow, Op, Program, Slot, Workspace};
use calls::{Body, BodySource, CallSite};

/// The variables and temporaries of the script or lambda that is being lowered.
#[derive(Default)]
struct Scope {
    /// Whether this is the task's own code, which is not called.
    is_outermost: bool,
    locals: BTreeSet<Slot>,
    temporaries: Vec<Slot>,
    /// The temporaries that hold a value during some call, which may lead back into this routine.
    saved: BTreeSet<Slot>,
    /// The indexes of the temporaries that have been operands a value since the last call.
    unsaved: BTreeSet<usize>,
    /// Each local that is read, with the span of its first read.
    reads: BTreeMap<String, Span>,
    assigned: BTreeSet<String>,
}

/// The state of lowering one file to a program.
pub struct Lowering<'a> {
    file: &'a File,
    /// The file whose scripts a typed line may call.
    library: Option<(&'a Source, &'a File)>,
    rig: &'a RigFacts,
    workspace: &'a mut Workspace,
    pub emitter: Emitter,
    problems: Vec<Problem>,
    /// How many more faulty names get a suggestion.
    hints_left: usize,
    is_typed: bool,
    may_trace: bool,
    scope: Scope,
    bodies: Vec<Body>,
    /// The index in `bodies` of each script, by its index in the file.
    script_bodies: BTreeMap<usize, usize>,
    /// The bodies that have yet to be lowered.
    pending: VecDeque<(usize, BodySource<'a>)>,
    call_sites: Vec<CallSite>,
}

impl<'a> Lowering<'a> {
    pub fn new(
        (source, file): (&Source, &'a File),
        library: Option<(&'a Source, &'a File)>,
        rig: &'a RigFacts,
        workspace: &'a mut Workspace,
        is_typed: bool,
    ) -> Self {
        let mut emitter = Emitter::new(source.clone(), Span { line: 1, ..Span::default() });
        emitter.program.claims.workspace = !is_typed;
        let may_trace =
            file.sets_tracing || *workspace.state::<State>().tracing(true) != Tracing::default();
        Self {
            file,
            library,
            rig,
            workspace,
            emitter,
            problems: Vec::new(),
            hints_left: MOST_HINTS,
            is_typed,
            may_trace,
            scope: Scope { is_outermost: true, ..Scope::default() },
            bodies: Vec::new(),
            script_bodies: BTreeMap::new(),
            pending: VecDeque::new(),
            call_sites: Vec::new(),
        }
    }

    fn is_local(&mut self, variable: &Variable) -> bool {
        !variable.is_global()
            && !self.workspace.state::<State>().shared.contains(&variable.name[1..])
    }

    fn slot(&mut self, variable: &Variable) -> Slot {
        let end = if self.is_local(variable) || variable.is_global() { "" } else { "_" };
        self.workspace.variable(&format!("{}{end}", variable.name))
    }

    fn variable(&mut self, variable: &Variable) -> Slot {
        let (slot, is_local) = (self.slot(variable), self.is_local(variable));
        self.scope.locals.extend(is_local.then_some(slot));
        slot
    }

    fn read(&mut self, variable: &Variable) -> Slot {
        if self.is_local(variable) {
            self.scope.reads.entry(variable.name.clone()).or_insert(variable.span);
        }
        self.variable(variable)
    }

    fn written(&mut self, variable: &Variable) -> Slot {
        self.scope.assigned.insert(variable.name.clone());
        self.variable(variable)
    }

    /// Takes a free temporary. Each routine has its own, so that a typed line can run beside a
    /// loop.
    fn temporary(&mut self) -> Slot {
        if self.emitter.live_temporaries == self.scope.temporaries.len() {
            self.scope.temporaries.push(self.workspace.unnamed());
        }
        self.scope.unsaved.insert(self.emitter.live_temporaries);
        self.emitter.live_temporaries += 1;
        self.scope.temporaries[self.emitter.live_temporaries - 1]
    }

    /// Begins a statement that `ECHO on` shows, and that INTERVAL delays.
    fn begin_command(&mut self, span: Span) {
        self.emitter.begin_statement(span);
        if !self.may_trace {
            return;
        }
        let (text, is_typed) = (self.emitter.program.source.text.clone(), self.is_typed);
        self.emitter.builtin(move |context| {
            let Tracing { echoes, interval } =
                *context.workspace.state::<State>().tracing(is_typed);
            if echoes {
                let line = text[span.start..span.end].lines().next().unwrap_or_default();
                context.emit(Effect::Echo { text: line.trim().into() });
            }
            Ok(if interval.is_zero() { Flow::Next } else { commands::sleep(interval) })
        });
    }

    pub fn block(&mut self, body: &'a [Statement]) {
        for statement in body {
            let live = self.emitter.live_temporaries;
            self.statement(statement);
            self.emitter.live_temporaries = live;
        }
    }

    fn statement(&mut self, Statement { span, action }: &'a Statement) {
        match action {
            Action::Comment(_) => self.emitter.begin_statement(*span),
            _ => self.begin_command(*span),
        }
        match action {
            Action::Assign(target, value) => {
                let to = self.written(target);
                self.compute_into(value, target.kind(), to);
            }
            Action::Command(command, operands) => self.command(command, operands),
            Action::Run(invocation) => _ = self.invoke(invocation, None),
            Action::Return(value) => self.emit_return(value.as_ref()),
            Action::Comment(comment) => {
                self.emitter.effect(Effect::Note { text: format!("-- {comment}") })
            }
            Action::Test { condition, then, otherwise } => {
                let mut jump = self.jump_if(false, condition);
                self.block(then);
                if !otherwise.is_empty() {
                    let over = self.emitter.jump();
                    self.emitter.patch_here([std::mem::replace(&mut jump, over)]);
                    self.block(otherwise);
                }
                self.emitter.patch_here([jump]);
            }
            Action::Loop { body, end, is_counted, bound } => {
                self.emitter.program.claims.workspace = true;
                let (passes, zero) = (self.temporary(), self.constant(0.0));
                self.emitter.push(Op::Copy { to: passes, from: zero });
                let top = self.emitter.next_address();
                self.block(body);
                self.begin_command(*end);
                let jump = match is_counted {
                    true => {
                        let bound = self.number(bound);
                        self.emitter.push(Op::Increment { to: passes, by: 1.0 });
                        self.emitter.jump_if(true, Comparison::LESS, passes, bound)
                    }
                    false => self.jump_if(true, bound),
                };
                self.emitter.patch(jump, top);
            }
        }
    }

    fn command(&mut self, command: &'static Command, arguments: &'a [Expression]) {
        let mut operands =
            Arguments { slots: Vec::new(), wants_number: false, is_typed: self.is_typed };
        for ((nth, argument), (parameter, _)) in
            arguments.iter().enumerate().zip(command.parameters())
        {
            operands.slots.push(match (parameter, argument) {
                (Parameter::Variable, Expression::Variable(variable)) => {
                    operands.wants_number = variable.kind() == Type::Number;
                    self.written(variable)
                }
                _ => self.stable_value(argument, Type::Either, &arguments[nth + 1..]),
            });
        }
        let may_be = |device: &u16| !matches!(arguments[0], Expression::Number(x) if x != f64::from(*device));
        self.emitter.program.claims.stage |=
            command.name() == "IW" && self.rig.stage_on_bus.iter().any(may_be);
        if let Some(run) = command.run {
            self.emitter.builtin(move |context| run(context, &operands));
        }
    }

    /// Lowers the scripts that the outermost code calls, and then the others, to find their faults.
    pub fn finish(mut self) -> (Arc<Program>, Vec<Problem>) {
        self.emitter.push(Op::End);
        if !self.is_typed {
            let scope = std::mem::take(&mut self.scope);
            self.warn_of_unset(&scope, &BTreeSet::new());
        }
        self.lower_routines();
        (Arc::new(self.emitter.finish()), self.problems)
    }
}
