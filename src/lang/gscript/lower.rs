//! Turns statements into instructions.
//!
//! Every argument is first worked out into a slot, so a command never sees the difference between
//! `$a`, `[3].x` and `&key`. Jumps hold line numbers until [`link::link`] has run.

use std::collections::HashMap;
use std::sync::Arc;

use super::ast::{self, Content, Label, Line, Operand, Piece, Statement, Template};
use super::commands::{Action, Inline, Outcome};
use super::edition::Edition;
use super::format::{FormatCode, LONGEST_QUICK_TEXT, TimestampFormat};
use super::invocation::{Arguments, Bound, Invocation};
use super::link;
use super::state::GantryState;
use crate::format::{Effect, Fault, FaultKind, Script, Span};
use crate::lang::emit::{Emitter, text_constant};
use crate::text::{did_you_mean, quoted};
use crate::vm::{
    Address, Call, Callee, Flow, Op, Operator, Program, Quad, Routine, Slot, Value, Workspace,
    require_text_room,
};

pub fn lower(
    script: &Script,
    lines: &[Line],
    edition: Edition,
    workspace: &mut Workspace,
) -> Program {
    let mut lowering = Lowering {
        code: Emitter::new(script.source.clone(), Span::default()),
        // Reversed, so that the first of two labels with one name wins.
        labels: ast::labels(lines).rev().map(|label| (label.name.as_str(), label)).collect(),
        label_names: None,
        workspace,
        edition,
        typed: script.is_typed(),
        routine_at_line: HashMap::new(),
        writes: Vec::new(),
    };
    lowering.code.program.claims.workspace = !script.is_typed();
    let is_definition = script.is_typed() && ast::is_definition(lines);
    if is_definition {
        lowering.definition(lines);
    }
    ast::statements(lines).for_each(|statement| lowering.statement(statement));

    let end = script.source.text.len();
    lowering.code.span = Span { line: script.source.lines().count() as u32 + 1, start: end, end };
    if is_definition
        || lowering.code.program.calls.iter().any(|call| matches!(call.callee, Callee::AtLine(_)))
    {
        ast::labels(lines).for_each(|label| _ = lowering.routine(label));
    }
    let mut program = lowering.code.finish();
    link::link(&mut program, &lowering.writes);
    program
}

struct Lowering<'a> {
    code: Emitter,
    workspace: &'a mut Workspace,
    edition: Edition,
    typed: bool,
    labels: HashMap<&'a str, &'a Label>,
    /// The sorted names of all labels, with their `@`. They are listed when one is first missed.
    label_names: Option<Arc<[String]>>,
    routine_at_line: HashMap<u32, usize>,
    /// Each variable that is written, and an instruction of the statement that writes it.
    writes: Vec<(Address, Slot)>,
}

/// A [`Piece`] whose value has been worked out.
enum Part {
    Text(String),
    Value(Slot, FormatCode),
    Timestamp(TimestampFormat),
}

/// What a temporary usually holds. Each sort has its own slots, so that a vector or a text finds
/// one of its own sort to overwrite, and needs no allocation.
#[derive(Clone, Copy)]
enum Holds {
    Number,
    Vector,
    Text,
}

impl Lowering<'_> {
    fn temporary(&mut self, holds: Holds) -> Slot {
        const SORTS: usize = Holds::Text as usize + 1;
        let nth = self.code.live_temporaries;
        self.code.live_temporaries += 1;
        self.workspace.temporary(nth * SORTS + holds as usize)
    }

    /// Emits the code that a typed function starts with, which only announces it.
    fn definition(&mut self, lines: &[Line]) {
        let name = ast::labels(lines).next().map_or("", |label| &label.name);
        let text = format!("defined @{name}; run it with CALL @{name}");
        self.code.effect(Effect::Note { text });
        self.code.push(Op::End);
    }

    fn statement(&mut self, statement: &Statement) {
        self.code.begin_statement(statement.span);
        self.code.live_temporaries = 0;
        self.code.program.claims.stage |= statement.command.moves_stage;
        // The clock is read first, because temporaries do not survive a wait.
        let mut pieces = statement.arguments.iter().flat_map(|argument| argument.pieces());
        if pieces.any(|piece| matches!(piece, Piece::Timestamp(_))) {
            self.code.builtin(|_| Ok(Flow::READ_CLOCK));
        }
        match statement.command.action {
            Action::Inline(inline) => self.inline(inline, statement),
            Action::Run(run) => self.invoke(run, statement),
            Action::Unsupported => {
                self.code.fail(Fault::refused(format!("{} is unsupported", statement.command.name)))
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
                Content::Value(Operand::Entry(key)) if argument.parameter.takes_text() => {
                    let to = self.temporary(Holds::Text);
                    // An entry may hold a long text, so copying it is no quick computation.
                    let key = self.text(key);
                    self.code.compute(to, move |context| {
                        let (state, slots) = context.workspace.state_and_slots::<GantryState>();
                        Ok(state.worktable.entry(key_in(&slots[key]))?.value())
                    });
                    Bound::Slot(to)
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
        self.code.builtin(move |context| run(&mut Invocation { context, arguments: &arguments }));
        stores.into_iter().for_each(|(place, slot)| self.store(place, slot));
    }

    fn inline(&mut self, inline: Inline, statement: &Statement) {
        let values: Vec<&Operand> = statement.values().collect();
        let places: Vec<&Operand> = statement.places().collect();
        match inline {
            Inline::Pass => self.code.push(Op::Nothing),
            Inline::End => self.code.push(Op::End),
            Inline::Copy if matches!(places[0], Operand::Variable(_)) => {
                let to = self.destination(places[0]);
                self.evaluate(values[0], to);
                self.store(places[0], to);
            }
            Inline::Copy => {
                let from = self.value(values[0]);
                self.store(places[0], from);
            }
            Inline::Arithmetic(op) => {
                let (a, b) = (self.value(values[0]), self.value(values[1]));
                self.assign(places[0], |to| op(to, a, b));
            }
            Inline::Increment(by) => {
                let a = self.value(values.first().unwrap_or(&places[0]));
                let b = self.workspace.constant(Quad::integer(by));
                self.assign(places[0], |to| {
                    if to == a { Op::Increment { to, by: by.into() } } else { Op::Add { to, a, b } }
                });
            }
            Inline::Goto => self.jump(values[0]),
            Inline::GotoIf(when) => match self.known_line(values[0]) {
                Some(line) => self.jump_if(values[1], when, line),
                None => {
                    self.jump_if(values[1], !when, self.code.span.line + 1);
                    self.jump(values[0]);
                }
            },
            Inline::Call => self.call(values[0], &values[1..], &places),
            Inline::Return => {
                let results = values.iter().map(|value| self.value(value)).collect();
                self.code.return_values(results);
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
        self.code.push(op);
    }

    fn jump_if(&mut self, condition: &Operand, when: bool, target: u32) {
        let op = match condition {
            Operand::Calculation(Operator::Compare(comparison), sides) => {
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
        self.code.push(op);
    }

    fn call(&mut self, target: &Operand, arguments: &[&Operand], places: &[&Operand]) {
        self.code.program.claims.workspace = true;
        let callee = self.callee(target);
        // `$RET` is about to change, and it may be one of the arguments.
        let return_line = Operand::Variable("$RET".to_owned());
        let arguments =
            arguments.iter().map(|&argument| self.kept_value(argument, &return_line)).collect();
        let from = self.workspace.constant(Quad::integer(self.code.span.line + 1));
        self.assign(&return_line, |to| Op::Copy { to, from });

        let results: Vec<Slot> = places.iter().map(|place| self.destination(place)).collect();
        self.code.call(Call { callee, arguments, results: results.clone() });
        places.iter().zip(results).for_each(|(place, slot)| self.store(place, slot));
    }

    fn callee(&mut self, target: &Operand) -> Callee {
        if let Operand::Label(name) = target {
            if let Some(label) = self.labels.get(name.as_str()) {
                return Callee::Routine(self.routine(label));
            }
            let typed_functions = &self.workspace.state::<GantryState>().functions;
            if let Some((program, routine)) = typed_functions.get(name).filter(|_| self.typed) {
                self.code.program.claims.stage |= program.claims.stage;
                return Callee::Foreign(program.clone(), *routine);
            }
        }
        Callee::AtLine(self.kept_value(target, &Operand::Variable("$RET".to_owned())))
    }

    /// The value of `operand`, in a slot that a write to the variable `written` leaves alone.
    fn kept_value(&mut self, operand: &Operand, written: &Operand) -> Slot {
        if operand != written {
            return self.value(operand);
        }
        let copy = self.temporary(Holds::Number);
        self.evaluate(operand, copy);
        copy
    }

    fn routine(&mut self, label: &Label) -> usize {
        let line = label.span.line;
        *self.routine_at_line.entry(line).or_insert_with(|| {
            let names = label.parameters.iter().flatten();
            let parameters = names.map(|name| self.workspace.variable(name)).collect();
            self.code.add_routine(Routine {
                line,
                entry: 0,
                parameters,
                locals: Vec::new(),
                clears_locals: false,
            })
        })
    }

    /// Returns the slot that has the value of `operand` once the code so far has run.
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
            _ => {
                let is_number = matches!(operand, Operand::Field(..) | Operand::Calculation(..));
                let to = self.temporary(if is_number { Holds::Number } else { Holds::Vector });
                self.evaluate(operand, to);
                to
            }
        }
    }

    /// Emits code that puts the value of `operand` in `to`. Only its last instruction writes that.
    fn evaluate(&mut self, operand: &Operand, to: Slot) {
        let op = match *operand {
            Operand::Literal(_) | Operand::Variable(_) | Operand::Label(_) => {
                Op::Copy { to, from: self.value(operand) }
            }
            Operand::Memory(ref address) => Op::LoadCell { to, address: self.value(address) },
            Operand::Field(ref whole, field) => Op::GetField { to, from: self.value(whole), field },
            Operand::Calculation(operator, ref sides) => {
                Op::Calculate { operator, to, a: self.value(&sides[0]), b: self.value(&sides[1]) }
            }
            Operand::Vector(ref parts) => {
                let [x, y, z] = parts.each_ref().map(|part| self.value(part));
                Op::MakeVector { to, x, y, z }
            }
            Operand::Entry(ref key) => {
                let key = self.text(key);
                self.code.program.add_computation(move |workspace| {
                    let (state, mut slots) = workspace.state_and_slots::<GantryState>();
                    let quad = state.worktable.quad(key_in(&slots[key]))?;
                    slots[to].set_quad(quad);
                    Ok(())
                })
            }
        };
        self.code.push(op);
    }

    fn undefined_label(&mut self, name: &str) {
        let label = format!("@{name}");
        let defined = self.label_names.get_or_insert_with(|| {
            let mut names: Vec<_> = self.labels.keys().map(|name| format!("@{name}")).collect();
            names.sort();
            names.into()
        });
        let defined = defined.clone();
        self.code.builtin(move |_| {
            let message = format!("there is no label {}", quoted(&label));
            let hint = did_you_mean(&label, &*defined);
            Err(Fault::new(FaultKind::UndefinedLabel, message).help(hint).blame(&label))
        });
    }

    /// Returns the slot that has the text of `template` once the code so far has run.
    fn text(&mut self, template: &Template) -> Slot {
        if let Some(text) = template.constant().filter(|text| text.len() <= LONGEST_QUICK_TEXT) {
            return text_constant(self.workspace, text);
        }
        let mut parts = Vec::new();
        for piece in &template.pieces {
            match piece {
                Piece::Text(text) => parts.push(Part::Text(text.clone())),
                Piece::Value(operand, spec) => parts.push(Part::Value(self.value(operand), *spec)),
                Piece::Timestamp(stamp) => parts.push(Part::Timestamp(*stamp)),
                Piece::Unfilled(_) => self
                    .code
                    .fail(Fault::bad_value("the format has more codes than there are values")),
            }
        }
        let (edition, to) = (self.edition, self.temporary(Holds::Text));
        self.code.builtin(move |context| {
            let mut buffer = match std::mem::take(context.workspace.get_mut(to)) {
                Value::Text(old) => old,
                _ => Arc::default(),
            };
            let text = Arc::make_mut(&mut buffer);
            text.clear();
            for part in &parts {
                match part {
                    Part::Text(more) => text.push_str(more),
                    Part::Value(slot, code) => {
                        code.append(text, context.workspace.quad(*slot)?, edition)?
                    }
                    Part::Timestamp(stamp) => text.push_str(&stamp.apply(context.wall_clock())),
                }
                require_text_room(text.len())?;
            }
            let is_quick = text.len() <= LONGEST_QUICK_TEXT;
            context.workspace.set(to, Value::Text(buffer));
            Ok(if is_quick { Flow::Quick } else { Flow::Next })
        });
        to
    }

    /// Where to put a result that is meant for `place`. [`Self::store`] takes it from there.
    fn destination(&mut self, place: &Operand) -> Slot {
        match place {
            Operand::Variable(name) => self.workspace.variable(name),
            Operand::Field(..) => self.temporary(Holds::Number),
            _ => self.temporary(Holds::Vector),
        }
    }

    fn assign(&mut self, place: &Operand, op: impl FnOnce(Slot) -> Op) {
        let to = self.destination(place);
        self.code.push(op(to));
        self.store(place, to);
    }

    /// Moves a result from its [destination](Self::destination) to `place`.
    fn store(&mut self, place: &Operand, from: Slot) {
        match place {
            Operand::Memory(index) => {
                let address = self.value(index);
                self.code.push(Op::StoreCell { address, from });
            }
            &Operand::Field(ref whole, field) => {
                let to = self.value(whole);
                self.code.push(Op::SetField { to, field, from });
                self.store(whole, to);
            }
            Operand::Entry(key) => {
                let key = self.text(key);
                let op = self.code.program.add_computation(move |workspace| {
                    let quad = workspace.quad(from)?;
                    let (state, slots) = workspace.state_and_slots::<GantryState>();
                    state.worktable.set(key_in(&slots[key]), quad.into())
                });
                self.code.push(op);
            }
            _ => self.writes.push((self.code.program.next_address() - 1, from)),
        }
    }
}

/// The text in a slot that [`Lowering::text`] has returned.
fn key_in(value: &Value) -> &str {
    if let Value::Text(key) = value { key } else { "" }
}
