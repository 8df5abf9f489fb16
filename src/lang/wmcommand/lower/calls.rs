//! Calls of scripts and lambdas. Calls that name the same arguments share a routine.

use std::collections::{BTreeSet, HashMap};

use super::{Lowering, Scope};
use crate::diagnostic::Problem;
use crate::format::Span;
use crate::lang::emit::text_constant;
use crate::lang::wmcommand::commands::{self, Command};
use crate::lang::wmcommand::tree::{
    Check, Content, Expression, Invocation, Lambda, Statement, Type, Variable, result_type,
};
use crate::text::{did_you_mean, quoted};
use crate::vm::{Address, Call, Callee, Op, Routine, Slot};

/// What a body is made from.
#[derive(Clone, Copy)]
pub(super) enum Text<'a> {
    Script(Span, &'a [Statement]),
    Section(Span, &'a Check),
}

#[derive(Default)]
pub(super) struct Body {
    entry: Address,
    scope: Scope,
}

pub(super) struct Site {
    /// Indexes the program's calls.
    call: usize,
    target: Target,
    parameters: Vec<Variable>,
}

#[derive(Clone, Copy)]
pub(super) enum Target {
    Body(usize),
    /// A script of the library, by its place there.
    Library(usize),
}

impl<'a> Lowering<'a> {
    pub(super) fn body(&mut self, text: Text<'a>) -> Target {
        self.waiting.push_back((self.bodies.len(), text));
        self.bodies.push(Body::default());
        Target::Body(self.bodies.len() - 1)
    }

    fn script_body(&mut self, at: usize) -> usize {
        let part = &self.file.parts[at];
        if let (Content::Script(body), None) = (&part.content, self.script_bodies.get(&at)) {
            self.script_bodies.insert(at, self.bodies.len());
            self.body(Text::Script(part.place, body));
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
        self.sites.push(Site { call, target, parameters });
        self.emitter.program.claims.workspace = true;
    }

    /// Notes that the first `live` temporaries must survive a call.
    fn save_temporaries(&mut self, live: usize) {
        let Scope { temporaries, saved, unsaved, .. } = &mut self.scope;
        saved.extend(unsaved.extract_if(..live, |_| true).map(|index| temporaries[index]));
    }

    pub(super) fn pass(
        &mut self,
        arguments: &'a [(Variable, Expression)],
    ) -> Vec<(Variable, Slot)> {
        let (mut passed, last_call) =
            (Vec::new(), arguments.iter().rposition(|(_, value)| value.calls()));
        for (nth, (variable, value)) in arguments.iter().enumerate() {
            let later = last_call.filter(|&at| at > nth).map(|at| &arguments[at].1);
            passed.push((variable.clone(), self.held(value, variable.kind(), later)));
        }
        passed
    }

    pub(super) fn capture(&mut self, variables: &[Variable]) -> Vec<(Variable, Slot)> {
        let locals = variables.iter().filter(|variable| !variable.is_global());
        locals.map(|variable| (variable.clone(), self.read(variable))).collect()
    }

    /// These two give the type of the result.
    pub(super) fn run_lambda(
        &mut self,
        lambda: &'a Lambda,
        mut passed: Vec<(Variable, Slot)>,
        result: Slot,
    ) -> Type {
        passed.extend(self.capture(&lambda.captures));
        let target = self.body(Text::Script(lambda.place, &lambda.body));
        self.save_temporaries(self.emitter.live_temporaries);
        self.call(target, passed, Some(result));
        result_type(&lambda.body)
    }

    pub(super) fn invoke(&mut self, invocation: &'a Invocation, result: Option<Slot>) -> Type {
        let Invocation { script, place, arguments } = invocation;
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
                self.problems.push(Problem::error("unknown-command", *place, message).help(hint));
                return Type::Either;
            }
        };
        self.save_temporaries(self.emitter.live_temporaries);
        let passed = self.pass(arguments);
        self.call(target, passed, result);
        kind
    }

    pub(super) fn leave(&mut self, value: Option<&'a Expression>) {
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

    fn lower_waiting(&mut self) {
        while let Some((index, text)) = self.waiting.pop_front() {
            let entry = self.emitter.next_address();
            (self.scope, self.emitter.live_temporaries) = (Scope::default(), 0);
            match text {
                Text::Script(place, body) => {
                    self.emitter.span = place;
                    self.block(body);
                }
                Text::Section(place, check) => self.check(place, check),
            }
            self.leave(None);
            self.bodies[index] = Body { entry, scope: std::mem::take(&mut self.scope) };
        }
    }

    pub(super) fn lower_routines(&mut self) {
        self.lower_waiting();
        // The rest are only lowered for their faults, and will never run.
        let (claims, called) = (self.emitter.program.claims, self.bodies.len());
        for (at, part) in self.file.parts.iter().enumerate() {
            if matches!(part.content, Content::Script(_)) {
                self.script_body(at);
            }
        }
        self.lower_waiting();
        self.emitter.program.claims = claims;

        let (mut given, mut foreign) = (vec![BTreeSet::new(); self.bodies.len()], Vec::new());
        let mut routines = HashMap::new();
        for Site { call, target, parameters } in std::mem::take(&mut self.sites) {
            match target {
                Target::Body(body) => {
                    let names: Vec<String> =
                        parameters.iter().map(|parameter| parameter.name.clone()).collect();
                    given[body].extend(names.iter().cloned());
                    let routine = routines
                        .entry((body, names))
                        .or_insert_with(|| self.routine(body, &parameters));
                    self.emitter.program.calls[call].callee = Callee::Routine(*routine);
                }
                Target::Library(at) => foreign.push((call, at, parameters)),
            }
        }
        for (body, given) in std::mem::take(&mut self.bodies).iter().zip(&given).take(called) {
            self.warn_of_unset(&body.scope, given);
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
            starts_afresh: true,
        })
    }

    /// The library is lowered again, with routines for just these calls.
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
            other.sites.push(Site { call, target, parameters: parameters.clone() });
        }
        let (program, _) = other.finish();
        self.emitter.program.claims.stage |= program.claims.stage;
        for ((call, ..), stand_in) in calls.iter().zip(&program.calls) {
            if let Callee::Routine(routine) = stand_in.callee {
                self.emitter.program.calls[*call].callee =
                    Callee::Foreign(program.clone(), routine);
            }
        }
    }

    fn hint(&mut self, name: &str, known: impl Iterator<Item: AsRef<str>>) -> Option<String> {
        self.hints_left = self.hints_left.checked_sub(1)?;
        did_you_mean(name, known)
    }

    pub(super) fn warn_of_unset(&mut self, scope: &Scope, given: &BTreeSet<String>) {
        let known = || scope.assigned.iter().chain(given);
        let mut reads: Vec<_> = scope.reads.iter().collect();
        reads.sort_by_key(|(_, place)| place.start);
        for (name, place) in reads {
            if !scope.assigned.contains(name) && !given.contains(name) {
                let usual =
                    "a script or a lambda sees only its own locals, and globals, which end in _";
                let hint = self.hint(name, known());
                self.problems.push(
                    Problem::warning(
                        "unset",
                        *place,
                        format!("nothing here sets {}", quoted(name)),
                    )
                    .help(hint.unwrap_or(usual.into())),
                );
            }
        }
    }
}
