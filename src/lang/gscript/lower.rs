//! Turns statements into instructions.
//!
//! Every argument is first worked out into a slot, so a command never sees the difference between
//! `$a`, `[3].x` and `&key`. Jumps hold line numbers until [`routines::link`] has run.

use std::collections::HashMap;
use std::sync::Arc;

use super::commands::{Action, Inline, Outcome};
use super::edition::Edition;
use super::format::{Spec, Stamp};
use super::invocation::{Arguments, Bound, Invocation, text_in};
use super::operand::Operand;
use super::parser::{self, Content, Label, Line, Statement};
use super::routines;
use super::state::Gantry;
use super::template::{Piece, Template};
use crate::format::{Effect, Fault, FaultKind, Script, Span};
use crate::text::{did_you_mean, quoted};
use crate::vm::{
    Address, Call, Callee, Context, Flow, Op, Operator, Program, Quad, Routine, Slot, Value,
    Workspace, require_text_room,
};

pub fn lower(
    script: &Script,
    lines: &[Line],
    edition: Edition,
    workspace: &mut Workspace,
) -> Program {
    let mut lowering = Lowering {
        program: Program::new(script.source.clone()),
        // Reversed, so that the first of two labels with one name wins.
        labels: parser::labels(lines).rev().map(|label| (label.name.as_str(), label)).collect(),
        label_names: None,
        workspace,
        edition,
        typed: script.is_typed(),
        routine_at_line: HashMap::new(),
        writes: Vec::new(),
        span: Span::default(),
        begins_statement: false,
        temporaries: 0,
    };
    lowering.program.claims.workspace = !script.is_typed();
    let is_definition = script.is_typed() && parser::is_definition(lines);
    if is_definition {
        lowering.definition(lines);
    }
    parser::statements(lines).for_each(|statement| lowering.statement(statement));

    let end = script.source.text.len();
    lowering.span = Span { line: script.source.lines().count() as u32 + 1, start: end, end };
    lowering.emit(Op::End);
    if is_definition
        || lowering.program.calls.iter().any(|call| matches!(call.callee, Callee::AtLine(_)))
    {
        parser::labels(lines).for_each(|label| _ = lowering.routine(label));
    }
    routines::link(&mut lowering.program, &lowering.writes);
    lowering.program
}

struct Lowering<'a> {
    program: Program,
    workspace: &'a mut Workspace,
    edition: Edition,
    typed: bool,
    labels: HashMap<&'a str, &'a Label>,
    /// In order and each with its `@`, once a label has been missed.
    label_names: Option<Arc<[String]>>,
    routine_at_line: HashMap<u32, usize>,
    /// Each variable that is written, and an instruction of the statement that writes it.
    writes: Vec<(Address, Slot)>,
    // The rest is about the current statement.
    span: Span,
    begins_statement: bool,
    temporaries: usize,
}

/// A [`Piece`] whose value has been worked out.
enum Part {
    Text(String),
    Value(Slot, Spec),
    Timestamp(Stamp),
}

impl Lowering<'_> {
    fn emit(&mut self, op: Op) {
        let begins_statement = std::mem::take(&mut self.begins_statement);
        self.program.push(op, self.span, begins_statement);
    }

    fn builtin(&mut self, builtin: impl Fn(&mut Context) -> Outcome + Send + Sync + 'static) {
        let op = self.program.add_builtin(builtin);
        self.emit(op);
    }

    fn fail(&mut self, fault: Fault) {
        self.builtin(move |_| Err(fault.clone()));
    }

    fn temporary(&mut self) -> Slot {
        self.temporaries += 1;
        self.workspace.temporary(self.temporaries - 1)
    }

    /// A new temporary, set by `op`.
    fn result_of(&mut self, op: impl FnOnce(Slot) -> Op) -> Slot {
        let to = self.temporary();
        self.emit(op(to));
        to
    }

    /// A new temporary, set by `compute`.
    fn computed(
        &mut self,
        compute: impl Fn(&mut Context) -> Result<Value, Fault> + Send + Sync + 'static,
    ) -> Slot {
        let to = self.temporary();
        self.builtin(move |context| {
            let value = compute(context)?;
            context.workspace.set(to, value);
            Ok(Flow::Next)
        });
        to
    }

    /// Running a typed function only announces it.
    fn definition(&mut self, lines: &[Line]) {
        let name = parser::labels(lines).next().map_or("", |label| &label.name);
        let text = format!("defined @{name}; run it with CALL @{name}");
        self.builtin(move |context| {
            context.emit(Effect::Note { text: text.clone() });
            Ok(Flow::Next)
        });
        self.emit(Op::End);
    }

    fn statement(&mut self, statement: &Statement) {
        (self.span, self.begins_statement, self.temporaries) = (statement.span, true, 0);
        self.program.claims.stage |= statement.command.moves_stage;
        // First, because temporaries do not survive a wait.
        let mut pieces = statement.arguments.iter().flat_map(|argument| argument.pieces());
        if pieces.any(|piece| matches!(piece, Piece::Timestamp(_))) {
            self.builtin(|_| Ok(Flow::READ_CLOCK));
        }
        match statement.command.action {
            Action::Inline(inline) => self.inline(inline, statement),
            Action::Run(run) => self.invoke(run, statement),
            Action::Unsupported => {
                self.fail(Fault::refused(format!("{} is unsupported", statement.command.name)))
            }
        }
    }

    fn invoke(&mut self, run: fn(&mut Invocation) -> Outcome, statement: &Statement) {
        let mut stores = Vec::new();
        let mut bound = Vec::new();
        for argument in &statement.arguments {
            let value = match &argument.content {
                Content::Keyword(keyword) => Bound::Keyword(keyword),
                Content::Text(template) => Bound::Slot(self.text(template)),
                Content::Value(Operand::Flex(key)) if argument.parameter.takes_text() => {
                    let key = self.text(key);
                    Bound::Slot(self.computed(move |context| {
                        let key = text_in(context.workspace, key)?;
                        Ok(context.workspace.state::<Gantry>().worktable.entry(&key)?.value())
                    }))
                }
                Content::Value(operand) => Bound::Slot(self.value(operand)),
                Content::Place(place) => {
                    let slot = self.destination(place);
                    stores.push((place, slot));
                    Bound::Slot(slot)
                }
            };
            bound.push((argument.parameter.name, value));
        }
        let arguments = Arguments { bound, edition: self.edition };
        self.builtin(move |context| run(&mut Invocation { context, arguments: &arguments }));
        stores.into_iter().for_each(|(place, slot)| self.store(place, slot));
    }

    fn inline(&mut self, inline: Inline, statement: &Statement) {
        let values: Vec<&Operand> = statement.values().collect();
        let places: Vec<&Operand> = statement.places().collect();
        match inline {
            Inline::Pass => self.emit(Op::Nothing),
            Inline::End => self.emit(Op::End),
            Inline::Copy => match (places[0], self.value(values[0])) {
                (place @ Operand::Variable(_), from) => {
                    self.assign(place, |to| Op::Copy { to, from })
                }
                (place, from) => self.store(place, from),
            },
            Inline::Arithmetic(op) => {
                let (a, b) = (self.value(values[0]), self.value(values[1]));
                self.assign(places[0], |to| op(to, a, b));
            }
            Inline::Step(by) => {
                let a = self.value(values.first().unwrap_or(&places[0]));
                let b = self.workspace.constant(Quad::integer(by));
                self.assign(places[0], |to| {
                    if to == a { Op::Count { to, by: by.into() } } else { Op::Add { to, a, b } }
                });
            }
            Inline::Goto => self.jump(values[0]),
            Inline::GotoIf(when) => match self.known_line(values[0]) {
                Some(line) => self.jump_if(values[1], when, line),
                None => {
                    self.jump_if(values[1], !when, self.span.line + 1);
                    self.jump(values[0]);
                }
            },
            Inline::Call => self.call(values[0], &values[1..], &places),
            Inline::Return => {
                let results = values.iter().map(|value| self.value(value)).collect();
                self.emit(Op::Return(self.program.returns.len() as u32));
                self.program.returns.push(results);
            }
        }
    }

    fn known_line(&self, target: &Operand) -> Option<u32> {
        let Operand::Label(name) = target else { return None };
        Some(self.labels.get(name.as_str())?.span.line)
    }

    fn jump(&mut self, target: &Operand) {
        let op = match self.known_line(target) {
            Some(target) => Op::Jump { target },
            None => Op::JumpToLine { line: self.value(target) },
        };
        self.emit(op);
    }

    fn jump_if(&mut self, condition: &Operand, when: bool, target: u32) {
        let op = match condition {
            Operand::Tick(Operator::Compare(comparison), sides) => {
                let comparison = if when { *comparison } else { comparison.negated() };
                Op::JumpIfCompare {
                    comparison,
                    a: self.value(&sides[0]),
                    b: self.value(&sides[1]),
                    target,
                }
            }
            _ => Op::JumpIf { condition: self.value(condition), when, target },
        };
        self.emit(op);
    }

    fn call(&mut self, target: &Operand, arguments: &[&Operand], places: &[&Operand]) {
        self.program.claims.workspace = true;
        let callee = self.callee(target);
        // `$RET` is about to change, and it may be one of the arguments.
        let return_line = Operand::Variable("$RET".to_owned());
        let arguments =
            arguments.iter().map(|&argument| self.kept_value(argument, &return_line)).collect();
        let from = self.workspace.constant(Quad::integer(self.span.line + 1));
        self.assign(&return_line, |to| Op::Copy { to, from });

        let results: Vec<Slot> = places.iter().map(|place| self.destination(place)).collect();
        self.emit(Op::Call(self.program.calls.len() as u32));
        self.program.calls.push(Call { callee, arguments, results: results.clone() });
        places.iter().zip(results).for_each(|(place, slot)| self.store(place, slot));
    }

    fn callee(&mut self, target: &Operand) -> Callee {
        if let Operand::Label(name) = target {
            if let Some(label) = self.labels.get(name.as_str()) {
                return Callee::Routine(self.routine(label));
            }
            let typed_functions = &self.workspace.state::<Gantry>().functions;
            if let Some((program, routine)) = typed_functions.get(name).filter(|_| self.typed) {
                self.program.claims.stage |= program.claims.stage;
                return Callee::Foreign(program.clone(), *routine);
            }
        }
        Callee::AtLine(self.kept_value(target, &Operand::Variable("$RET".to_owned())))
    }

    /// The value of `operand`, in a slot that a write to the variable `written` leaves alone.
    fn kept_value(&mut self, operand: &Operand, written: &Operand) -> Slot {
        let from = self.value(operand);
        if operand == written { self.result_of(|to| Op::Copy { to, from }) } else { from }
    }

    fn routine(&mut self, label: &Label) -> usize {
        let line = label.span.line;
        *self.routine_at_line.entry(line).or_insert_with(|| {
            let names = label.parameters.iter().flatten();
            let parameters = names.map(|name| self.workspace.variable(name)).collect();
            self.program.routines.push(Routine {
                line,
                entry: 0,
                parameters,
                locals: Vec::new(),
                starts_afresh: false,
            });
            self.program.routines.len() - 1
        })
    }

    fn value(&mut self, operand: &Operand) -> Slot {
        match operand {
            Operand::Literal(quad) => self.workspace.constant(*quad),
            Operand::Variable(name) => self.workspace.variable(name),
            Operand::Label(name) => {
                let line = self.known_line(operand);
                if line.is_none() {
                    self.undefined_label(name);
                }
                self.workspace.constant(Quad::integer(line.unwrap_or(0)))
            }
            Operand::Memory(index) => {
                let index = self.value(index);
                self.result_of(|to| Op::Load { to, index })
            }
            &Operand::Field(ref whole, field) => {
                let from = self.value(whole);
                self.result_of(|to| Op::GetField { to, from, field })
            }
            &Operand::Tick(operator, ref sides) => {
                let (a, b) = (self.value(&sides[0]), self.value(&sides[1]));
                self.result_of(|to| Op::Calculate { operator, to, a, b })
            }
            Operand::Vector(parts) => {
                let [x, y, z] = parts.each_ref().map(|part| self.value(part));
                self.computed(move |context| {
                    let first_field = |slot| context.workspace.quad(slot).map(Quad::x);
                    Ok(Quad::vector([first_field(x)?, first_field(y)?, first_field(z)?]).into())
                })
            }
            Operand::Flex(key) => {
                let key = self.text(key);
                self.computed(move |context| {
                    let key = text_in(context.workspace, key)?;
                    Ok(context.workspace.state::<Gantry>().worktable.quad(&key)?.into())
                })
            }
        }
    }

    fn undefined_label(&mut self, name: &str) {
        let label = format!("@{name}");
        let defined = self.label_names.get_or_insert_with(|| {
            let mut names: Vec<_> = self.labels.keys().map(|name| format!("@{name}")).collect();
            names.sort();
            names.into()
        });
        let defined = defined.clone();
        self.builtin(move |_| {
            let message = format!("there is no label {}", quoted(&label));
            let hint = did_you_mean(&label, &*defined);
            Err(Fault::new(FaultKind::UndefinedLabel, message).help(hint).blame(&label))
        });
    }

    fn text(&mut self, template: &Template) -> Slot {
        let mut parts = Vec::new();
        for piece in &template.pieces {
            match piece {
                Piece::Text(text) => parts.push(Part::Text(text.clone())),
                Piece::Value(operand, spec) => parts.push(Part::Value(self.value(operand), *spec)),
                Piece::Timestamp(stamp) => parts.push(Part::Timestamp(*stamp)),
                Piece::Unfilled(_) => {
                    self.fail(Fault::bad_value("the format has more codes than there are values"))
                }
            }
        }
        let edition = self.edition;
        self.computed(move |context| {
            let mut text = String::new();
            for part in &parts {
                let more = match part {
                    Part::Text(more) => more,
                    Part::Value(slot, spec) => {
                        &spec.apply(context.workspace.quad(*slot)?, edition)?
                    }
                    Part::Timestamp(stamp) => &stamp.apply(context.wall_clock()),
                };
                require_text_room(text.len() + more.len())?;
                text += more;
            }
            Ok(Value::Text(text.into()))
        })
    }

    /// Where to put a result that is meant for `place`. [`Self::store`] takes it from there.
    fn destination(&mut self, place: &Operand) -> Slot {
        match place {
            Operand::Variable(name) => self.workspace.variable(name),
            _ => self.temporary(),
        }
    }

    fn assign(&mut self, place: &Operand, op: impl FnOnce(Slot) -> Op) {
        let to = self.destination(place);
        self.emit(op(to));
        self.store(place, to);
    }

    fn store(&mut self, place: &Operand, from: Slot) {
        match place {
            Operand::Memory(index) => {
                let index = self.value(index);
                self.emit(Op::Store { index, from });
            }
            &Operand::Field(ref whole, field) => {
                let to = self.value(whole);
                self.emit(Op::SetField { to, field, from });
                self.store(whole, to);
            }
            Operand::Flex(key) => {
                let key = self.text(key);
                self.builtin(move |context| {
                    let (key, quad) =
                        (text_in(context.workspace, key)?, context.workspace.quad(from)?);
                    context.workspace.state::<Gantry>().worktable.set(&key, quad.into())?;
                    Ok(Flow::Next)
                });
            }
            _ => self.writes.push((self.program.next_address() - 1, from)),
        }
    }
}
