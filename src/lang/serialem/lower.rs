//! Turns linked scripts into programs, one for each file. A statement becomes one built-in.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::call::{self, Work};
use super::commands::{self, Keyword};
use super::control::{self, Count, Place};
use super::expression::{self, Condition, Expression};
use super::lexer::{self, Line};
use super::link::{Linked, RoutineId, Target};
use super::parser::{Kind, Statement};
use super::scope::{Scope, leading_name};
use super::state::{State, say};
use super::variables::{self, MOST_REPORTED, Variables};
use super::{number, value};
use crate::lang::Script;
use crate::source::{Source, Span};
use crate::vm::{Address, Claims, Context, Fault, Flow, Op, Program, Slot, Value};

/// The instructions before the first script of the first program.
const PRELUDE_LENGTH: Address = 4;

pub fn lower(script: &Script, linked: &Linked, variables: Variables) -> Arc<Program> {
    let mut lowering = Lowering {
        linked,
        variables,
        programs: BTreeMap::from([(0, Program::new(script.source.clone()))]),
        addresses: BTreeMap::new(),
        starts: BTreeMap::new(),
    };
    lowering.lay_out();
    for _ in 0..PRELUDE_LENGTH {
        lowering.program(0).push(Op::Nothing, Span { line: 1, ..Span::default() }, false);
    }
    linked.reached.iter().for_each(|&id| lowering.routine(id));
    lowering.finish(script)
}

struct Lowering<'a> {
    linked: &'a Linked,
    variables: Variables<'a>,
    /// By the index of their file.
    programs: BTreeMap<usize, Program>,
    /// By unit and statement.
    addresses: BTreeMap<(usize, usize), Address>,
    starts: BTreeMap<RoutineId, Place>,
}

/// How many instructions a statement has.
fn width(statement: &Statement) -> Address {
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
    fn program(&mut self, file: usize) -> &mut Program {
        let source = || Program::new(self.linked.files[file].source.clone());
        self.programs.entry(file).or_insert_with(source)
    }

    fn lay_out(&mut self) {
        let linked = self.linked;
        let (mut file, mut next) = (0, PRELUDE_LENGTH);
        for &id in &linked.reached {
            if std::mem::replace(&mut file, linked.units[id.unit].file) != file {
                next = 0;
            }
            self.program(file);
            self.starts.insert(id, Place { program: self.programs.len() - 1, address: next });
            for (at, statement) in linked.statements(id) {
                self.addresses.insert((id.unit, at), next);
                next += width(statement);
                // A variable is shown as its assignment spells it.
                if let Kind::Assignment { .. } = statement.kind {
                    self.plain_target(&statement.line);
                }
            }
            next += 1;
        }
    }

    fn finish(mut self, script: &Script) -> Arc<Program> {
        let linked = self.linked;
        let mut statements = linked.reached.iter().flat_map(|&id| linked.statements(id));
        let stage = script.company.navigator.as_ref().is_some_and(|navigator| navigator.each_item)
            || statements.any(|(_, statement)| match statement.kind {
                Kind::Command(known) => known.may_move,
                kind => matches!(kind, Kind::Computed),
            });
        for program in self.programs.values_mut() {
            program.claims = Claims { stage, workspace: true };
            program.push(Op::End, program.spans.last().copied().unwrap_or_default(), false);
        }
        let mut programs = std::mem::take(&mut self.programs);
        let mut first = programs.remove(&0).expect("the script's own file has a program");
        let sources: Vec<Source> =
            programs.values().map(|program| program.source.clone()).collect();
        let others: Vec<_> = programs.into_values().map(Arc::new).collect();

        let has_functions =
            linked.units.iter().any(|unit| unit.file == 0 && unit.parsed.routines.len() > 1);
        let (is_typed, source) = (script.is_typed(), script.source.clone());
        first.code[0].op = first.add_builtin(move |context| {
            let rig = context.rig;
            let state = context.workspace.state::<State>();
            state.lab.switch_on(&rig.microscopy);
            if !is_typed {
                state.remembered = [std::slice::from_ref(&source), &sources].concat();
            } else if has_functions {
                state.remembered.insert(0, source.clone());
            }
            control::begin_run(context, &others);
            Ok(Flow::Next)
        });
        self.prelude(script, &mut first);
        Arc::new(first)
    }

    /// Opens the Navigator, goes to its next item, and starts the script.
    fn prelude(&self, script: &Script, program: &mut Program) {
        const NEXT_ITEM: Address = 2;
        if let Some(navigator) = &script.company.navigator {
            let (file, each_item) = (navigator.file.clone(), navigator.each_item);
            let open: Work = Arc::new(move |call| commands::open_given(call, &file, each_item));
            program.code[1].op =
                program.add_builtin(move |context| call::perform_unwritten(context, open.clone()));
            if each_item {
                program.code[NEXT_ITEM as usize].op = program.add_builtin(|context| {
                    control::run(context).next_item = Some(context.entry(NEXT_ITEM));
                    call::perform_unwritten(context, Arc::new(commands::go_to_next_item))
                });
            }
            program.code[1].begins_statement = true;
        }
        let Some(unit) = self.linked.root else { return };
        let (part, start) =
            (&self.linked.units[unit].part, self.starts[&RoutineId { unit, routine: 0 }]);
        program.spans[..PRELUDE_LENGTH as usize].fill(part.start);
        let name =
            part.name.clone().unwrap_or_else(|| format!("Script #{}", part.slot.unwrap_or(1)));
        let (names, is_typed) =
            ([("scriptName", Some(name)), ("longName", part.long_name.clone())], script.is_typed());
        program.code[3].op = program.add_builtin(move |context| {
            if !is_typed {
                control::start_afresh(context);
                for (variable, name) in
                    names.iter().filter_map(|(variable, name)| Some((variable, name.as_ref()?)))
                {
                    Scope::of(context).assign(variable, value::of_text(name), false)?;
                }
            }
            go_to(context, start.address)
        });
    }

    fn routine(&mut self, id: RoutineId) {
        let (linked, file) = (self.linked, self.linked.units[id.unit].file);
        let mut last = linked.units[id.unit].part.start;
        for (at, statement) in linked.statements(id) {
            last = statement.line.whole();
            let mut site = Site { lowering: self, id, at, statement, file };
            site.lower();
        }
        let program = self.program(file);
        let end = program.add_builtin(|context| Ok(control::go_back(context, &[])));
        program.push(end, last, false);
    }

    fn plain_target(&mut self, line: &Line) -> Option<Slot> {
        let name = line.word(0);
        (!name.contains(['$', '[', ']'])).then(|| self.variables.slot(name))
    }

    /// The words from `first` on, if each of their variables is a word of its own.
    fn plain_items(&mut self, line: &Line, first: usize) -> Option<Vec<Expression>> {
        let resolve = |item: Expression| match &item {
            Expression::Word(word, None) if word.contains(['$', '{', '\'']) => {
                let name = word
                    .strip_prefix('$')
                    .filter(|name| !name.is_empty() && leading_name(name) == *name)?;
                Some(Expression::Variable(self.variables.slot(name)))
            }
            _ => Some(item),
        };
        expression::items(line.words().skip(first)).ok()?.into_iter().map(resolve).collect()
    }
}

/// One statement on its way into a program.
struct Site<'a, 'b> {
    lowering: &'a mut Lowering<'b>,
    id: RoutineId,
    at: usize,
    statement: &'a Statement,
    file: usize,
}

impl Site<'_, '_> {
    fn push(&mut self, op: Op, begins_statement: bool) {
        self.lowering.program(self.file).push(op, self.statement.line.whole(), begins_statement);
    }

    fn builtin(
        &mut self,
        begins_statement: bool,
        work: impl Fn(&mut Context, &Arc<Line>) -> Result<Flow, Fault> + Send + Sync + 'static,
    ) {
        let line = self.statement.line.clone();
        let op = self.lowering.program(self.file).add_builtin(move |context| {
            if begins_statement && context.workspace.state::<State>().lab.manners.is_verbose {
                say(context, &format!("COMMAND: {}", line.text.trim()));
            }
            work(context, &line)
        });
        self.push(op, begins_statement);
    }

    fn step(
        &mut self,
        work: impl Fn(&mut Context, &Arc<Line>) -> Result<Flow, Fault> + Send + Sync + 'static,
    ) {
        self.builtin(true, work);
    }

    fn other(&self, at: usize) -> &Statement {
        &self.lowering.linked.units[self.id.unit].parsed.statements[at]
    }

    fn address(&self, at: usize) -> Address {
        self.lowering.addresses[&(self.id.unit, at)]
    }

    /// The address after the end of the whole block that has a section opening at `at`.
    fn after_block(&self, mut at: usize) -> Address {
        while self.other(at).partner > at {
            at = self.other(at).partner;
        }
        self.address(at) + 1
    }

    /// How many loops and `Try` blocks are around statement `at`.
    fn blocks_around(&self, at: usize) -> usize {
        let counts = |&&open: &&usize| {
            matches!(
                self.other(open).keyword(),
                Some(Keyword::Loop | Keyword::DoLoop | Keyword::Try)
            )
        };
        self.other(at).within.iter().filter(counts).count()
    }

    fn leap(&mut self, kept_blocks: usize, to: Address) {
        self.step(move |context, _| {
            control::keep_blocks(context, kept_blocks);
            go_to(context, to)
        });
    }

    fn lower(&mut self) {
        match self.statement.kind {
            Kind::Label | Kind::Invalid => self.push(Op::Nothing, false),
            Kind::Keyword(keyword) => self.keyword(keyword),
            Kind::Command(known) => {
                self.step(move |context, line| call::perform(context, line, Some(known)))
            }
            Kind::Computed => self.step(|context, line| call::perform(context, line, None)),
            Kind::Assignment { persistent, is_text: false } => self.assignment(persistent),
            Kind::Assignment { persistent, is_text: true } => self.step(move |context, line| {
                let mut scope = Scope::of(context);
                let (target, whole) = (scope.substitute(line.word(0))?, scope.whole_line(line)?);
                let text = lexer::after_words(&whole, 2).trim_start().replace("\\n", "\n");
                scope.assign(&target, value::of_text(&text), persistent).map(|()| Flow::Next)
            }),
        }
    }

    fn assignment(&mut self, persistent: bool) {
        let line = &self.statement.line;
        let grouped =
            self.lowering.plain_items(line, 2).and_then(|items| expression::group(items).ok());
        let quick = match (self.lowering.plain_target(line), grouped.as_deref()) {
            (Some(slot), Some([result @ (Expression::Unary(..) | Expression::Binary(..))])) => {
                Some((slot, result.clone()))
            }
            _ => None,
        };
        self.step(move |context, line| {
            let mut scope = Scope::of(context);
            if let Some((slot, result)) = &quick
                && let Ok(x) = result.number(&mut scope)
            {
                return scope
                    .variables
                    .assign(*slot, value::exact(x), persistent)
                    .map(|()| Flow::Next);
            }
            let words = scope.words(line)?;
            let new = scope.evaluate(words.get(2..).unwrap_or_default())?;
            scope.assign(&words[0], new, persistent).map(|()| Flow::Next)
        });
    }

    fn test(&mut self) {
        let items = self.lowering.plain_items(&self.statement.line, 1);
        let quick: Option<Condition> = items.and_then(|items| expression::condition(&items).ok());
        // The next section starts with the jump that ends this one.
        let otherwise = self.address(self.statement.partner) + 1;
        self.step(move |context, line| {
            let mut scope = Scope::of(context);
            let holds = match quick.as_ref().map(|condition| condition.holds(&mut scope)) {
                Some(Ok(holds)) => holds,
                _ => scope.words(line).and_then(|words| scope.test(&words[1..]))?,
            };
            if holds { Ok(Flow::Next) } else { go_to(context, otherwise) }
        });
    }

    fn keyword(&mut self, keyword: Keyword) {
        use Keyword::*;
        let (at, partner) = (self.at, self.statement.partner);
        let (here, after) = (self.address(at), self.after_block(at));
        match keyword {
            Name | Require | Function | Endif | EndTry | EndFunction => {
                self.push(Op::Nothing, false)
            }
            If => self.test(),
            ElseIf | Else => {
                self.push(Op::Jump { target: after }, false);
                if keyword == ElseIf {
                    self.test();
                }
            }
            Loop | DoLoop => self.step(move |context, line| {
                let count = count(&mut Scope::of(context), line, keyword)?;
                match count.is_over() {
                    true => go_to(context, after),
                    false => control::begin_loop(context, count).map(|()| Flow::Next),
                }
            }),
            EndLoop => {
                let body = self.address(partner) + 1;
                self.step(move |context, _| {
                    if control::go_round(context) { go_to(context, body) } else { Ok(Flow::Next) }
                });
            }
            Break => self.leap(self.blocks_around(partner), self.after_block(partner)),
            Continue => self.leap(self.blocks_around(partner) + 1, self.after_block(partner) - 1),
            SkipTo => self.leap(self.blocks_around(partner), self.address(partner)),
            Catch => self.leap(self.blocks_around(at), after),
            Try => {
                let catch = self.address(partner) + 1;
                self.step(move |context, line| {
                    let is_quiet =
                        number::leading_integer(&Scope::of(context).substitute(line.word(1))?) != 0;
                    control::begin_try(context, catch, is_quiet);
                    Ok(Flow::Next)
                });
            }
            Throw => self.step(|context, line| {
                let text = text_after(context, line)?;
                match control::catch(context, &text) {
                    true => Ok(Flow::Next),
                    false => Err(Fault::bad_value(
                        format!("there is no Try around this Throw {text}").trim_end(),
                    )),
                }
            }),
            Exit => self.step(|context, line| {
                if !line.word(1).is_empty() {
                    let text = text_after(context, line)?;
                    say(context, &text);
                }
                Ok(control::finish(context))
            }),
            Return => self.step(|context, line| {
                let words = Scope::of(context).words(line)?;
                let given =
                    words[1..].iter().take(MOST_REPORTED).take_while(|word| !word.is_empty());
                Ok(control::go_back(
                    context,
                    &given.map(|word| value::of_text(word)).collect::<Vec<_>>(),
                ))
            }),
            Repeat => {
                let script = self.lowering.starts[&self.id];
                self.step(move |context, _| control::start_over(context, script));
            }
            Call | CallScript | CallFunction | DoScript | OnStopCallFunc => {
                match self.lowering.linked.targets.get(&(self.id.unit, at)) {
                    Some(&target) => self.call(keyword, target, here),
                    // It is unsupported, so this program is only checked.
                    None => (0..width(self.statement)).for_each(|_| self.push(Op::End, false)),
                }
            }
        }
    }

    fn call(&mut self, keyword: Keyword, target: Target, here: Address) {
        let (callee, nesting) = (self.lowering.starts[&target.id], self.statement.within.len());
        let locals = Arc::new(Locals::of(self.lowering, target));
        match keyword {
            Keyword::DoScript => self.step(move |context, _| match control::is_in_call(context) {
                true => Err(Fault::bad_value("a script that was called cannot switch to another")),
                false => control::start_over(context, callee),
            }),
            Keyword::OnStopCallFunc => {
                self.step(move |context, _| {
                    let [after_stop, after_error] =
                        [1, 2].map(|offset| context.entry(here + offset));
                    control::run(context).cleanup =
                        Some(control::Cleanup { after_stop, after_error });
                    go_to(context, here + 4)
                });
                self.builtin(true, |context, _| {
                    control::give_up(context);
                    Ok(Flow::Next)
                });
                self.builtin(false, move |context, _| {
                    let flow = control::begin_cleanup(context, callee)?;
                    locals.define(context, Vec::new());
                    Ok(flow)
                });
                self.builtin(false, |context, _| Ok(control::finish(context)));
            }
            _ => self.step(move |context, line| {
                let arguments = locals.arguments(context, line)?;
                let flow = control::enter(context, callee, nesting)?;
                locals.define(context, arguments);
                Ok(flow)
            }),
        }
    }
}

fn text_after(context: &mut Context, line: &Line) -> Result<String, Fault> {
    Ok(lexer::after_words(&Scope::of(context).whole_line(line)?, 1).trim_start().to_owned())
}

fn count(scope: &mut Scope, line: &Line, keyword: Keyword) -> Result<Count, Fault> {
    let words = scope.words(line)?;
    let words = scope.calculate(&words[1..])?;
    let word = |nth: usize| words.get(nth).map(String::as_str);
    let whole = |nth| word(nth).map(|word| i64::from(number::leading_integer(word)));
    let (index, at, last, step) = match keyword {
        Keyword::Loop => {
            let passes = word(0).map(|word| number::nearest(number::leading(word).0));
            (word(1), Some(1), passes.transpose().map_err(Fault::bad_value)?.map(i64::from), 1)
        }
        _ => (word(0), whole(1), whole(2), whole(3).unwrap_or(1)),
    };
    let (Some(at), Some(last)) = (at, last) else {
        return Err(Fault::bad_value("after its arithmetic, this loop lacks a number"));
    };
    if step == 0 {
        return Err(Fault::bad_value("a loop's step cannot be 0"));
    }
    Ok(Count { at, last, step, index: index.map(|name| scope.variables.slot(name)) })
}

/// The variables that a function starts with.
struct Locals {
    name: Option<(Slot, Value)>,
    parameters: Vec<Slot>,
    /// `numCallArgs`.
    given: Slot,
    numbers: usize,
    first_argument: usize,
}

impl Locals {
    fn of(Lowering { linked, variables, .. }: &mut Lowering, target: Target) -> Self {
        let routine = linked.routine(target.id);
        Self {
            name: routine
                .name
                .as_ref()
                .map(|name| (variables.slot("functionName"), value::of_text(name))),
            parameters: routine.parameters.iter().map(|name| variables.slot(name)).collect(),
            given: variables.slot("numCallArgs"),
            numbers: routine.numbers,
            first_argument: target.first_argument,
        }
    }

    /// A value for each parameter, and last how many of them the call gave.
    fn arguments(&self, context: &mut Context, line: &Line) -> Result<Vec<Value>, Fault> {
        if self.parameters.is_empty() {
            return Ok(Vec::new());
        }
        let keeps_text = context.workspace.state::<State>().lab.manners.passes_text;
        let mut scope = Scope::of(context);
        let words = scope.words(line)?;
        let given: Vec<&String> =
            words.iter().skip(self.first_argument).take_while(|word| !word.is_empty()).collect();
        let argument = |nth| match (given.get(nth), keeps_text) {
            (word, true) => value::of_text(word.map_or("NO_ARG", |word: &&String| word)),
            (word, false) => value::of_number(word.map_or(0.0, |word| number::leading(word).0)),
        };
        let mut arguments: Vec<Value> = (0..self.numbers).map(argument).collect();
        if self.parameters.len() > self.numbers {
            let whole = scope.whole_line(line)?;
            arguments.push(value::of_text(
                lexer::after_words(&whole, self.first_argument + self.numbers).trim_start(),
            ));
        }
        arguments.push(value::exact(given.len().min(self.parameters.len()) as f64));
        Ok(arguments)
    }

    fn define(&self, context: &mut Context, arguments: Vec<Value>) {
        let mut variables = Scope::of(context).variables;
        let arguments = self.parameters.iter().chain([&self.given]).copied().zip(arguments);
        for (slot, value) in self.name.clone().into_iter().chain(arguments) {
            variables.define_local(slot, value, variables::Kind::Local);
        }
    }
}
