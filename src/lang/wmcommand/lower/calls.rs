//! Lowers calls of scripts and lambdas. Calls that name the same arguments share a routine.

use std::collections::{BTreeSet, HashMap};

use super::{Lowering, Scope};
use crate::diagnostic::Problem;
use crate::format::Span;
use crate::lang::emit::text_constant;
use crate::lang::wmcommand::ast::{
    Check, Content, Expression, Invocation, Lambda, Statement, Type, Variable, result_type,
};
use crate::lang::wmcommand::commands::{self, Command};
use crate::text::{did_you_mean, quoted};
use crate::vm::{Address, Call, Callee, Op, Routine, Slot};

/// The syntax that a routine's body is lowered from.
#[derive(Clone, Copy)]
pub(super) enum BodySource<'a> {
    Script(Span, &'a [Statement]),
    Section(Span, &'a Check),
}

/// The lowered code of a script, a lambda or a section.
#[derive(Default)]
pub(super) struct Body {
    entry: Address,
    scope: Scope,
}

/// A call whose routine is chosen once all bodies have been lowered.
pub(super) struct CallSite {
    /// The index in the program's calls.
    call: usize,
    target: Target,
    parameters: Vec<Variable>,
}

/// The body that a call goes to.
#[derive(Clone, Copy)]
pub(super) enum Target {
    Body(usize),
    /// A script of the library, by its index there.
    Library(usize),
}

impl<'a> Lowering<'a> {
    /// Queues a body for lowering.
    pub(super) fn body(&mut self, source: BodySource<'a>) -> Target {
        self.pending.push_back((self.bodies.len(), source));
        self.bodies.push(Body::default());
        Target::Body(self.bodies.len() - 1)
    }

    fn script_body(&mut self, at: usize) -> usize {
        let part = &self.file.parts[at];
        if let (Content::Script(body), None) = (&part.content, self.script_bodies.get(&at)) {
            self.script_bodies.insert(at, self.bodies.len());
            self.body(BodySource::Script(part.span, body));
        }
        self.script_bodies[&at]
    }

    pub(super) fn call(
        &mut self,
        target: Target,
        passed: Vec<(Variable, Slot)>,
        result: Option<Slot>,
    ) {
        let (parameters, arguments) = passed.into_iter().unzip();
        let results = result.into_iter().collect();
        let call = self.emitter.call(Call { callee: Callee::Routine(0), arguments, results });
        self.call_sites.push(CallSite { call, target, parameters });
        self.emitter.program.claims.workspace = true;
    }

    /// Notes that the first `live` temporaries must survive a call.
    fn save_temporaries(&mut self, live: usize) {
        let Scope { temporaries, saved, unsaved, .. } = &mut self.scope;
        saved.extend(unsaved.extract_if(..live, |_| true).map(|index| temporaries[index]));
    }

    /// Evaluates a call's arguments, and pairs each parameter with the slot of its value.
    pub(super) fn evaluate_arguments(
        &mut self,
        arguments: &'a [(Variable, Expression)],
    ) -> Vec<(Variable, Slot)> {
        let (mut passed, last_call) =
            (Vec::new(), arguments.iter().rposition(|(_, value)| value.calls()));
        for (nth, (variable, value)) in arguments.iter().enumerate() {
            let later = last_call.filter(|&at| at > nth).map(|at| &arguments[at].1);
            passed.push((variable.clone(), self.stable_value(value, variable.kind(), later)));
        }
        passed
    }

    /// Pairs each local among `variables` with its slot, to pass it under its own name.
    pub(super) fn capture(&mut self, variables: &[Variable]) -> Vec<(Variable, Slot)> {
        let locals = variables.iter().filter(|variable| !variable.is_global());
        locals.map(|variable| (variable.clone(), self.read(variable))).collect()
    }

    /// Emits a call of `lambda`, and returns the type of its result.
    pub(super) fn run_lambda(
        &mut self,
        lambda: &'a Lambda,
        mut passed: Vec<(Variable, Slot)>,
        result: Slot,
    ) -> Type {
        passed.extend(self.capture(&lambda.captures));
        let target = self.body(BodySource::Script(lambda.span, &lambda.body));
        self.save_temporaries(self.emitter.live_temporaries);
        self.call(target, passed, Some(result));
        result_type(&lambda.body)
    }

    /// Emits a call of a script, and returns the type of its result.
    pub(super) fn invoke(&mut self, invocation: &'a Invocation, result: Option<Slot>) -> Type {
        let Invocation { script, span, arguments } = invocation;
        let in_library = self.library.and_then(|(_, file)| file.script(script));
        let (target, kind) = match (self.file.script(script), in_library) {
            (Some((at, kind)), _) => (Target::Body(self.script_body(at)), kind),
            (None, Some((at, kind))) => (Target::Library(at), kind),
            (None, None) => {
                let files = [self.file].into_iter().chain(self.library.map(|(_, file)| file));
                let scripts =
                    files.flat_map(|file| &file.parts).filter_map(|part| part.name.as_deref());
                let command_names = commands::all().flat_map(Command::names);
                let hint =
                    self.hint(script, scripts.chain(command_names.map(|name| -> &str { name })));
                let message =
                    format!("{} is no command, and no script of this file", quoted(script));
                self.problems.push(Problem::error("unknown-command", *span, message).help(hint));
                return Type::Either;
            }
        };
        self.save_temporaries(self.emitter.live_temporaries);
        let passed = self.evaluate_arguments(arguments);
        self.call(target, passed, result);
        kind
    }

    pub(super) fn emit_return(&mut self, value: Option<&'a Expression>) {
        let result = match value {
            Some(value) => self.value(value, Type::Either),
            None => text_constant(self.workspace, ""),
        };
        if self.scope.is_outermost {
            self.emitter.push(Op::End);
        } else {
            self.emitter.return_values(vec![result]);
        }
    }

    fn lower_pending(&mut self) {
        while let Some((index, source)) = self.pending.pop_front() {
            let entry = self.emitter.next_address();
            (self.scope, self.emitter.live_temporaries) = (Scope::default(), 0);
            match source {
                BodySource::Script(span, body) => {
                    self.emitter.span = span;
                    self.block(body);
                }
                BodySource::Section(span, check) => self.check(span, check),
            }
            self.emit_return(None);
            self.bodies[index] = Body { entry, scope: std::mem::take(&mut self.scope) };
        }
    }

    pub(super) fn lower_routines(&mut self) {
        self.lower_pending();
        // The rest are only lowered for their faults, and will never run.
        let (claims, called) = (self.emitter.program.claims, self.bodies.len());
        for (at, part) in self.file.parts.iter().enumerate() {
            if matches!(part.content, Content::Script(_)) {
                self.script_body(at);
            }
        }
        self.lower_pending();
        self.emitter.program.claims = claims;

        let (mut passed_names, mut foreign) =
            (vec![BTreeSet::new(); self.bodies.len()], Vec::new());
        let mut routines = HashMap::new();
        for CallSite { call, target, parameters } in std::mem::take(&mut self.call_sites) {
            match target {
                Target::Body(body) => {
                    let names: Vec<String> =
                        parameters.iter().map(|parameter| parameter.name.clone()).collect();
                    passed_names[body].extend(names.iter().cloned());
                    let routine = routines
                        .entry((body, names))
                        .or_insert_with(|| self.routine(body, &parameters));
                    self.emitter.program.calls[call].callee = Callee::Routine(*routine);
                }
                Target::Library(at) => foreign.push((call, at, parameters)),
            }
        }
        for (body, passed_names) in
            std::mem::take(&mut self.bodies).iter().zip(&passed_names).take(called)
        {
            self.warn_of_unset(&body.scope, passed_names);
        }
        self.link_library(foreign);
    }

    fn routine(&mut self, body: usize, parameters: &[Variable]) -> usize {
        let parameters: Vec<Slot> =
            parameters.iter().map(|parameter| self.slot(parameter)).collect();
        let Body { entry, scope } = &self.bodies[body];
        let locals: BTreeSet<Slot> =
            scope.locals.iter().chain(&scope.saved).chain(&parameters).copied().collect();
        let (line, locals) =
            (self.emitter.program.spans[*entry as usize].line, locals.into_iter().collect());
        self.emitter.add_routine(Routine {
            line,
            entry: *entry,
            parameters,
            locals,
            clears_locals: true,
        })
    }

    /// Lowers the library again, with routines for just these calls, and points the calls at them.
    fn link_library(&mut self, calls: Vec<(usize, usize, Vec<Variable>)>) {
        let Some(library) = self.library.filter(|_| !calls.is_empty()) else { return };
        let mut other = Lowering::new(library, None, self.rig, self.workspace, true);
        for (call, (_, at, parameters)) in calls.iter().enumerate() {
            let target = Target::Body(other.script_body(*at));
            other.emitter.program.calls.push(Call {
                callee: Callee::Routine(0),
                arguments: Vec::new(),
                results: Vec::new(),
            });
            other.call_sites.push(CallSite { call, target, parameters: parameters.clone() });
        }
        let (program, _) = other.finish();
        self.emitter.program.claims.stage |= program.claims.stage;
        for ((call, ..), placeholder) in calls.iter().zip(&program.calls) {
            if let Callee::Routine(routine) = placeholder.callee {
                self.emitter.program.calls[*call].callee =
                    Callee::Foreign(program.clone(), routine);
            }
        }
    }

    fn hint(&mut self, name: &str, known: impl Iterator<Item: AsRef<str>>) -> Option<String> {
        self.hints_left = self.hints_left.checked_sub(1)?;
        did_you_mean(name, known)
    }

    /// Warns of each local that `scope` reads, but that it does not set and no call passes.
    pub(super) fn warn_of_unset(&mut self, scope: &Scope, passed_names: &BTreeSet<String>) {
        let known = || scope.assigned.iter().chain(passed_names);
        let mut reads: Vec<_> = scope.reads.iter().collect();
        reads.sort_by_key(|(_, span)| span.start);
        for (name, span) in reads {
            if !scope.assigned.contains(name) && !passed_names.contains(name) {
                let usual =
                    "a script or a lambda sees only its own locals, and globals, which end in _";
                let hint = self.hint(name, known());
                self.problems.push(
                    Problem::warning("unset", *span, format!("nothing here sets {}", quoted(name)))
                        .help(hint.unwrap_or(usual.into())),
                );
            }
        }
    }
}
