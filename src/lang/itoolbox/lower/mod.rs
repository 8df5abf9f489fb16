//! Turns blocks into a program. Arithmetic, tests and loops become the VM's own instructions.

mod command;
mod direct;
mod expression;
mod func;

use std::collections::BTreeSet;
use std::sync::Arc;

use super::blocks::Block;
use super::functions::{self, Gives, is_true};
use super::operand::Text;
use super::state::{self, CONSTANTS, State};
use super::syntax::{self, Expression, Form, Statement};
use super::{format, run};
use crate::diagnostic::Problem;
use crate::format::{Effect, Fault, Source, Span};
use crate::vm::{
    Address, Claims, Comparison, Context, Flow, Op, Operator, Program, Slot, Workspace,
};

pub use func::MOST_PARAMETERS;

/// A block that has yet to be closed, with where it was opened.
enum Open {
    /// With the jump that is to land at its `else` or its `endif`.
    If {
        place: Span,
        jump: Address,
        has_else: bool,
    },
    Loop {
        place: Span,
        body: Address,
        counter: Option<Slot>,
    },
}

pub struct Lowering<'a> {
    workspace: &'a mut Workspace,
    pub program: Program,
    pub problems: Vec<Problem>,
    /// Whether the value of a bare expression is printed.
    shows_values: bool,
    open: Vec<Open>,
    /// How many temporaries are in use.
    live: usize,
    /// Of the block that is being lowered.
    place: Span,
    is_first_of_block: bool,
    /// The names that `func` is called with, and each literal text that is assigned to a name.
    called: BTreeSet<String>,
    literals: Vec<(String, String, Span)>,
    pub direct: direct::Functions,
    /// Each variable that must have a value where it is read.
    pub reads: Vec<(String, Span)>,
    pub assigned: BTreeSet<String>,
}

impl<'a> Lowering<'a> {
    pub fn new(source: Source, workspace: &'a mut Workspace, shows_values: bool) -> Self {
        let mut program = Program::new(source);
        program.claims = Claims { workspace: true, stage: false };
        Self {
            workspace,
            program,
            problems: Vec::new(),
            shows_values,
            open: Vec::new(),
            live: 0,
            place: Span { line: 1, ..Span::default() },
            is_first_of_block: false,
            called: BTreeSet::new(),
            literals: Vec::new(),
            direct: direct::Functions::default(),
            reads: Vec::new(),
            assigned: BTreeSet::new(),
        }
    }

    pub fn push(&mut self, op: Op) -> Address {
        self.program.push(op, self.place, std::mem::take(&mut self.is_first_of_block))
    }

    pub fn builtin(
        &mut self,
        work: impl Fn(&mut Context) -> Result<Flow, Fault> + Send + Sync + 'static,
    ) {
        let op = self.program.add_builtin(work);
        self.push(op);
    }

    fn land(&mut self, jump: Address) {
        let here = self.program.next_address();
        if let Op::Jump { target }
        | Op::JumpIfCompare { target, .. }
        | Op::JumpIfSame { target, .. } = &mut self.program.code[jump as usize].op
        {
            *target = here;
        }
    }

    pub fn blocks(&mut self, blocks: &[Block]) {
        for block in blocks.iter().filter(|block| !block.is_comment()) {
            (self.place, self.is_first_of_block) = (block.span, true);
            let lowered =
                syntax::statement(block).and_then(|statement| self.statement(block, statement));
            self.problems.extend(lowered.err());
            if self.open.len() > syntax::DEEPEST_NESTING {
                let message =
                    format!("blocks are nested more than {} deep", syntax::DEEPEST_NESTING);
                self.problems.push(Problem::error("structure", block.span, message));
                self.open.clear();
                break;
            }
            self.live = self
                .open
                .iter()
                .filter(|open| matches!(open, Open::Loop { counter: Some(_), .. }))
                .count();
        }
        self.is_first_of_block = false;
        for open in std::mem::take(&mut self.open) {
            self.problems.push(match open {
                Open::If { place, .. } => {
                    Problem::error("structure", place, "this if has no endif")
                }
                Open::Loop { place, .. } => {
                    Problem::error("structure", place, "this loop has no while")
                }
            });
        }
    }

    fn statement(&mut self, block: &Block, statement: Statement) -> Result<(), Problem> {
        let place = self.place;
        let misplaced = |word, opener| {
            Problem::error("structure", place, format!("there is no open {opener} for this {word}"))
        };
        match statement {
            Statement::Assign { name, is_text, value, formula } => {
                self.assign(&name, is_text, &value, &formula)?
            }
            Statement::Command(name, start) => self.command(block, &name, start)?,
            Statement::Evaluate(value) => self.evaluate(block, &value)?,
            Statement::If(condition) => {
                let jump = self.jump_if(false, condition.as_ref());
                // Its endif is no further error if the test is at fault.
                self.open.push(Open::If {
                    place,
                    jump: jump.clone().unwrap_or(0),
                    has_else: false,
                });
                jump?;
            }
            Statement::Else => {
                let Some(Open::If { place, jump, .. }) =
                    self.open.pop_if(|open| matches!(open, Open::If { has_else: false, .. }))
                else {
                    return Err(misplaced("else", "if"));
                };
                let over = self.push(Op::Jump { target: 0 });
                self.land(jump);
                self.open.push(Open::If { place, jump: over, has_else: true });
            }
            Statement::Endif => match self.open.pop_if(|open| matches!(open, Open::If { .. })) {
                Some(Open::If { jump, .. }) => self.land(jump),
                _ => return Err(misplaced("endif", "if")),
            },
            Statement::Loop(count) => {
                let counter = count.as_ref().map(|_| self.temporary());
                let counted =
                    count.zip(counter).map(|(count, counter)| self.calculate(&count, counter));
                self.open.push(Open::Loop { place, body: self.program.next_address(), counter });
                counted.transpose()?;
            }
            Statement::While(condition) => {
                match self.open.pop_if(|open| matches!(open, Open::Loop { .. })) {
                    Some(Open::Loop { body, counter, .. }) => {
                        self.go_round(body, counter, condition.as_ref())?
                    }
                    _ => return Err(misplaced("while", "loop")),
                }
            }
        }
        Ok(())
    }

    fn go_round(
        &mut self,
        body: Address,
        counter: Option<Slot>,
        condition: Option<&Expression>,
    ) -> Result<(), Problem> {
        let mut way_out = None;
        if let Some(counter) = counter {
            // Comparing with a half rounds the count.
            let (half, goes_on) = (self.constant(0.5), Comparison::AT_LEAST);
            self.push(Op::Count { to: counter, by: -1.0 });
            let comparison = if condition.is_some() { goes_on.negated() } else { goes_on };
            way_out = Some(self.push(Op::JumpIfCompare {
                comparison,
                a: counter,
                b: half,
                target: body,
            }));
        }
        if condition.is_some() {
            let jump = self.jump_if(true, condition)?;
            if let Op::Jump { target } | Op::JumpIfCompare { target, .. } =
                &mut self.program.code[jump as usize].op
            {
                *target = body;
            }
            way_out.into_iter().for_each(|jump| self.land(jump));
        }
        Ok(())
    }

    /// Gives the address of a jump that is taken if the condition's truth is `when`.
    fn jump_if(&mut self, when: bool, condition: Option<&Expression>) -> Result<Address, Problem> {
        let known = |this: &mut Self, holds: bool| {
            (Comparison::UNEQUAL, this.constant(holds.into()), this.constant(0.0))
        };
        let (comparison, a, b) = match condition.map(|condition| (&condition.form, condition)) {
            None => known(self, false),
            Some((Form::Text(text), _)) => known(self, is_true(&state::text(text))),
            Some((Form::Name(name), _)) if name.eq_ignore_ascii_case("void") => known(self, false),
            Some((Form::Name(name), _)) => {
                let (variable, truth) = (state::variable(self.workspace, name), self.temporary());
                self.builtin(move |context| {
                    context
                        .workspace
                        .set(truth, state::number(is_true(context.workspace.get(variable)).into()));
                    Ok(Flow::Quick)
                });
                (Comparison::UNEQUAL, truth, self.constant(0.0))
            }
            Some((Form::Chain(first, more), _))
                if let [before @ .., (Operator::Compare(comparison), last)] = &more[..] =>
            {
                let left = self.chain(first, before, None)?;
                let left = self.hold(left, last);
                (*comparison, left, self.number(last)?)
            }
            Some((_, condition)) => {
                (Comparison::UNEQUAL, self.number(condition)?, self.constant(0.0))
            }
        };
        let comparison = if when { comparison } else { comparison.negated() };
        Ok(self.push(Op::JumpIfCompare { comparison, a, b, target: 0 }))
    }

    fn assign(
        &mut self,
        name: &str,
        is_text: bool,
        value: &Expression,
        formula: &str,
    ) -> Result<(), Problem> {
        if CONSTANTS.iter().any(|(constant, _)| *constant == name) {
            return Err(Problem::error("syntax", self.place, format!("{name} cannot be changed")));
        }
        if state::OF_THE_IMAGE.contains(&name) {
            let message = format!("{name} tells of the image, and this does not change that");
            self.problems.push(
                Problem::warning("read-only", self.place, message)
                    .help("dpi, camera and gps set its metadata".to_owned()),
            );
        }
        self.assigned.insert(name.into());
        let slot = state::variable(self.workspace, name);
        if let (true, Form::Text(text)) = (is_text, &value.form) {
            self.literals.push((name.into(), text.clone(), self.place));
            self.set_literal(name, slot, text);
        } else if is_text {
            let text = self.text(value)?;
            self.set_text(slot, text);
        } else if let Form::Call(name, arguments) = &value.form {
            self.call(name, arguments, value.place, slot)?;
        } else {
            self.calculate(value, slot)?;
        }
        self.note_formula(slot, formula);
        if name == "m_maxops" {
            self.builtin(|context| run::limit_blocks(context).map(|()| Flow::Next));
        }
        Ok(())
    }

    fn set_text(&mut self, slot: Slot, text: Text) {
        self.builtin(move |context| {
            let joined = text.join(context.workspace)?;
            context.workspace.set(slot, state::text(joined));
            Ok(Flow::Next)
        });
    }

    fn note_formula(&mut self, variable: Slot, formula: &str) {
        if let Some(&slot) = self.workspace.state::<State>().formulas.get(&variable) {
            let formula = state::text(formula);
            self.builtin(move |context| {
                context.workspace.set(slot, formula.clone());
                Ok(Flow::Quick)
            });
        }
    }

    fn evaluate(&mut self, block: &Block, value: &Expression) -> Result<(), Problem> {
        let void = state::variable(self.workspace, "void");
        match &value.form {
            Form::Call(name, arguments) => self.call(name, arguments, value.place, void)?,
            _ => {
                let operand = self.any(value)?;
                self.builtin(move |context| {
                    let value = functions::any(&operand, context)?;
                    context.workspace.set(void, value);
                    Ok(Flow::Next)
                });
            }
        }
        if !matches!(&value.form, Form::Call(name, _) if name == "func") {
            self.note_formula(void, &block.text);
        }
        let gives_nothing = matches!(&value.form, Form::Call(name, _) if functions::find(name).is_some_and(|found| found.gives == Gives::Nothing));
        if self.shows_values && self.open.is_empty() && !gives_nothing {
            self.builtin(move |context| {
                let text = format::value(&context.workspace.get(void).clone(), context.workspace)?;
                context.emit(Effect::Print { text });
                Ok(Flow::Next)
            });
        }
        Ok(())
    }

    pub fn finish(&mut self) -> Arc<Program> {
        self.push(Op::End);
        self.lower_direct_functions();
        let empty = Program::new(self.program.source.clone());
        Arc::new(std::mem::replace(&mut self.program, empty))
    }
}

/// A formula is only kept for a variable that `text`, or an earlier script, writes with a capital.
pub fn prepare_formulas(text: &str, for_all: bool, workspace: &mut Workspace) {
    let words = text.split(|c| !syntax::is_name_char(c));
    let names: BTreeSet<&str> = words
        .filter(|word| {
            word.starts_with(char::is_uppercase) || for_all && word.starts_with(char::is_alphabetic)
        })
        .chain(for_all.then_some("void"))
        .collect();
    for name in names {
        let variable = state::variable(workspace, name);
        if !workspace.state::<State>().formulas.contains_key(&variable) {
            let (slot, state) = (workspace.unnamed(), workspace.state::<State>());
            state.formulas.insert(variable, slot);
            // Those that were compiled before would not keep it.
            state.functions.clear();
        }
    }
}
