//! Turns scripts into a program. Each that is called, and each lambda, becomes a routine.

mod calls;
mod case;
mod expression;
mod text;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use super::commands::{self, Command, Parameter};
use super::parse::File;
use super::state::{Pace, State};
use super::tree::{Action, Expression, Statement, Type, Variable};
use super::value::Given;
use crate::diagnostic::{MOST_HINTS, Problem};
use crate::format::{Effect, RigFacts, Source, Span};
use crate::lang::emit::Emitter;
use crate::vm::{Comparison, Flow, Op, Program, Slot, Workspace};
use calls::{Body, Site, Text};

/// What is known of the script or lambda that is being lowered.
#[derive(Default)]
struct Scope {
    /// Whether it is the task's own code, which nobody calls.
    is_outermost: bool,
    locals: BTreeSet<Slot>,
    temporaries: Vec<Slot>,
    /// The temporaries that hold a value during some call, which may lead back into this routine.
    saved: BTreeSet<Slot>,
    /// The indexes of the temporaries that have been given a value since the last call.
    unsaved: BTreeSet<usize>,
    /// Each local that it reads, at the first place, and those that it sets.
    reads: BTreeMap<String, Span>,
    assigned: BTreeSet<String>,
}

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
    is_paced: bool,
    scope: Scope,
    bodies: Vec<Body>,
    /// The body of each script, by its place in the file.
    script_bodies: BTreeMap<usize, usize>,
    waiting: VecDeque<(usize, Text<'a>)>,
    sites: Vec<Site>,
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
        let is_paced = file.sets_pace || *workspace.state::<State>().pace(true) != Pace::default();
        Self {
            file,
            library,
            rig,
            workspace,
            emitter,
            problems: Vec::new(),
            hints_left: MOST_HINTS,
            is_typed,
            is_paced,
            scope: Scope { is_outermost: true, ..Scope::default() },
            bodies: Vec::new(),
            script_bodies: BTreeMap::new(),
            waiting: VecDeque::new(),
            sites: Vec::new(),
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
            self.scope.reads.entry(variable.name.clone()).or_insert(variable.place);
        }
        self.variable(variable)
    }

    fn written(&mut self, variable: &Variable) -> Slot {
        self.scope.assigned.insert(variable.name.clone());
        self.variable(variable)
    }

    /// A routine has its own, so that a typed line can run beside a loop.
    fn temporary(&mut self) -> Slot {
        if self.emitter.live_temporaries == self.scope.temporaries.len() {
            self.scope.temporaries.push(self.workspace.unnamed());
        }
        self.scope.unsaved.insert(self.emitter.live_temporaries);
        self.emitter.live_temporaries += 1;
        self.scope.temporaries[self.emitter.live_temporaries - 1]
    }

    /// Begins a statement that is traced, and waited before.
    fn begin_command(&mut self, place: Span) {
        self.emitter.begin_statement(place);
        if !self.is_paced {
            return;
        }
        let (text, is_typed) = (self.emitter.program.source.text.clone(), self.is_typed);
        self.emitter.builtin(move |context| {
            let Pace { traces, interval } = *context.workspace.state::<State>().pace(is_typed);
            if traces {
                let line = text[place.start..place.end].lines().next().unwrap_or_default();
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

    fn statement(&mut self, Statement { place, action }: &'a Statement) {
        match action {
            Action::Comment(_) => self.emitter.begin_statement(*place),
            _ => self.begin_command(*place),
        }
        match action {
            Action::Assign(target, value) => {
                let to = self.written(target);
                self.put(value, target.kind(), to);
            }
            Action::Command(command, given) => self.command(command, given),
            Action::Run(invocation) => _ = self.invoke(invocation, None),
            Action::Return(value) => self.leave(value.as_ref()),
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
                        self.emitter.push(Op::Count { to: passes, by: 1.0 });
                        self.emitter.jump_if(true, Comparison::LESS, passes, bound)
                    }
                    false => self.jump_if(true, bound),
                };
                self.emitter.patch(jump, top);
            }
        }
    }

    fn command(&mut self, command: &'static Command, arguments: &'a [Expression]) {
        let mut given = Given { slots: Vec::new(), wants_number: false, is_typed: self.is_typed };
        for ((nth, argument), (parameter, _)) in
            arguments.iter().enumerate().zip(command.parameters())
        {
            given.slots.push(match (parameter, argument) {
                (Parameter::Variable, Expression::Variable(variable)) => {
                    given.wants_number = variable.kind() == Type::Number;
                    self.written(variable)
                }
                _ => self.held(argument, Type::Either, &arguments[nth + 1..]),
            });
        }
        let may_be = |device: &u16| !matches!(arguments[0], Expression::Number(x) if x != f64::from(*device));
        self.emitter.program.claims.stage |=
            command.name() == "IW" && self.rig.stage_on_bus.iter().any(may_be);
        if let Some(run) = command.run {
            self.emitter.builtin(move |context| run(context, &given));
        }
    }

    /// Lowers all that the outermost code calls, and for the sake of its faults the rest too.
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
