//! Turns blocks into a program. Arithmetic, tests and loops become the VM's own instructions.

mod command;
mod direct_call;
mod expression;
mod function;

use std::collections::BTreeSet;
use std::sync::Arc;

use super::ast::{Expression, Form, Statement};
use super::commands::functions::{self, ResultType};
use super::lexer::{self, Block};
use super::operand::Text;
use super::state::{self, CONSTANTS, State};
use super::value::{self, LONGEST_QUICK_TEXT, is_true};
use super::{batch, format, parser};
use crate::diagnostic::Problem;
use crate::format::{Effect, Fault, Source, Span};
use crate::lang::emit::{Emitter, PendingJump, text_constant};
use crate::vm::{Address, Claims, Comparison, Flow, Op, Operator, Program, Slot, Value, Workspace};
use direct_call::DirectCalls;

pub use function::MOST_PARAMETERS;

/// An `if` or a `loop` that has yet to be closed, with where it was opened.
enum Open {
    /// `jump` is to land at the `else` or the `endif`. There is none if the test has an error.
    If {
        place: Span,
        jump: Option<PendingJump>,
        has_else: bool,
    },
    Loop {
        place: Span,
        body: Address,
        counter: Option<Slot>,
    },
}

/// The state of the compiler, for one script or one function.
pub struct Lowering<'a> {
    workspace: &'a mut Workspace,
    pub code: Emitter,
    pub problems: Vec<Problem>,
    /// Whether the value of a bare expression is printed.
    shows_values: bool,
    open: Vec<Open>,
    /// The names that `func` is called with.
    called: BTreeSet<String>,
    /// Each literal text that is assigned, after the name that gets it.
    literals: Vec<(String, String, Span)>,
    pub direct: DirectCalls,
    /// Each variable that must have a value where it is read.
    pub reads: Vec<(String, Span)>,
    pub assigned: BTreeSet<String>,
}

impl<'a> Lowering<'a> {
    pub fn new(source: Source, workspace: &'a mut Workspace, shows_values: bool) -> Self {
        let mut code = Emitter::new(source, Span { line: 1, ..Span::default() });
        code.program.claims = Claims { workspace: true, stage: false };
        Self {
            workspace,
            code,
            problems: Vec::new(),
            shows_values,
            open: Vec::new(),
            called: BTreeSet::new(),
            literals: Vec::new(),
            direct: DirectCalls::default(),
            reads: Vec::new(),
            assigned: BTreeSet::new(),
        }
    }

    /// Emits a built-in that needs only the workspace, and is quick.
    fn computation(
        &mut self,
        computation: impl Fn(&mut Workspace) -> Result<(), Fault> + Send + Sync + 'static,
    ) {
        let op = self.code.program.add_computation(computation);
        self.code.push(op);
    }

    pub fn blocks(&mut self, blocks: &[Block]) {
        for block in blocks.iter().filter(|block| !block.is_comment()) {
            self.code.begin_statement(block.span);
            self.direct.note_block(block);
            let lowered =
                parser::statement(block).and_then(|statement| self.statement(block, statement));
            self.problems.extend(lowered.err());
            if self.open.len() > parser::DEEPEST_NESTING {
                let message =
                    format!("blocks are nested more than {} deep", parser::DEEPEST_NESTING);
                self.problems.push(Problem::error("structure", block.span, message));
                self.open.clear();
                break;
            }
            self.code.live_temporaries = self
                .open
                .iter()
                .filter(|open| matches!(open, Open::Loop { counter: Some(_), .. }))
                .count();
        }
        self.code.discard_empty_statement();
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
        let place = self.code.span;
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
                // The endif is no further error if the test is at fault.
                self.open.push(Open::If {
                    place,
                    jump: jump.as_ref().ok().copied(),
                    has_else: false,
                });
                _ = jump?;
            }
            Statement::Else => {
                let Some(Open::If { place, jump, .. }) =
                    self.open.pop_if(|open| matches!(open, Open::If { has_else: false, .. }))
                else {
                    return Err(misplaced("else", "if"));
                };
                let over = Some(self.code.jump());
                self.code.patch_here(jump);
                self.open.push(Open::If { place, jump: over, has_else: true });
            }
            Statement::Endif => match self.open.pop_if(|open| matches!(open, Open::If { .. })) {
                Some(Open::If { jump, .. }) => self.code.patch_here(jump),
                _ => return Err(misplaced("endif", "if")),
            },
            Statement::Loop(count) => {
                self.direct.note_loop();
                let counter = count.as_ref().map(|_| self.temporary());
                let counted =
                    count.zip(counter).map(|(count, counter)| self.calculate(&count, counter));
                self.open.push(Open::Loop { place, body: self.code.next_address(), counter });
                counted.transpose()?;
            }
            Statement::While(condition) => {
                match self.open.pop_if(|open| matches!(open, Open::Loop { .. })) {
                    Some(Open::Loop { body, counter, .. }) => {
                        self.close_loop(body, counter, condition.as_ref())?
                    }
                    _ => return Err(misplaced("while", "loop")),
                }
            }
        }
        Ok(())
    }

    /// Emits the end of a loop, which jumps back to `body` while the count and the test allow.
    fn close_loop(
        &mut self,
        body: Address,
        counter: Option<Slot>,
        condition: Option<&Expression>,
    ) -> Result<(), Problem> {
        let mut exit = None;
        if let Some(counter) = counter {
            // Comparing with a half rounds the count.
            let (half, goes_on) = (self.constant(0.5), Comparison::AT_LEAST);
            self.code.push(Op::Increment { to: counter, by: -1.0 });
            let jump = self.code.jump_if(condition.is_none(), goes_on, counter, half);
            self.code.patch(jump, body);
            exit = Some(jump);
        }
        if condition.is_some() {
            let jump = self.jump_if(true, condition)?;
            self.code.patch(jump, body);
            self.code.patch_here(exit);
        }
        Ok(())
    }

    /// Emits a jump that is taken if the condition's truth is `when`.
    fn jump_if(
        &mut self,
        when: bool,
        condition: Option<&Expression>,
    ) -> Result<PendingJump, Problem> {
        let known = |this: &mut Self, holds: bool| {
            (Comparison::UNEQUAL, this.constant(holds.into()), this.constant(0.0))
        };
        let (comparison, a, b) = match condition.map(|condition| (&condition.form, condition)) {
            None => known(self, false),
            Some((Form::Text(text), _)) => known(self, is_true(&value::text(text))),
            Some((Form::Name(name), _)) if name.eq_ignore_ascii_case("void") => known(self, false),
            Some((Form::Name(name), _)) => {
                let (variable, truth) = (state::variable(self.workspace, name), self.temporary());
                self.computation(move |workspace| {
                    workspace.set(truth, value::number(is_true(workspace.get(variable)).into()));
                    Ok(())
                });
                (Comparison::UNEQUAL, truth, self.constant(0.0))
            }
            Some((Form::Chain(first, more), _))
                if let [before @ .., (Operator::Compare(comparison), last)] = &more[..] =>
            {
                let left = self.chain(first, before, None)?;
                let left = self.preserve(left, last);
                (*comparison, left, self.number(last)?)
            }
            Some((_, condition)) => {
                (Comparison::UNEQUAL, self.number(condition)?, self.constant(0.0))
            }
        };
        Ok(self.code.jump_if(when, comparison, a, b))
    }

    fn assign(
        &mut self,
        name: &str,
        is_text: bool,
        value: &Expression,
        formula: &str,
    ) -> Result<(), Problem> {
        if CONSTANTS.iter().any(|(constant, _)| *constant == name) {
            return Err(Problem::error(
                "syntax",
                self.code.span,
                format!("{name} cannot be changed"),
            ));
        }
        if state::IMAGE_VARIABLES.contains(&name) {
            let message = format!("{name} tells of the image, and this does not change that");
            self.problems.push(
                Problem::warning("read-only", self.code.span, message)
                    .help("dpi, camera and gps set its metadata".to_owned()),
            );
        }
        self.assigned.insert(name.into());
        let slot = state::variable(self.workspace, name);
        if let (true, Form::Text(text)) = (is_text, &value.form) {
            self.literals.push((name.into(), text.clone(), self.code.span));
            let constant = self.set_to_literal(slot, text);
            self.direct.note_literal(name, constant, self.code.span);
        } else if is_text {
            let text = self.text(value)?;
            self.set_text(slot, text);
        } else if let Form::Call(name, arguments) = &value.form {
            self.call(name, arguments, value.place, slot)?;
        } else {
            self.calculate(value, slot)?;
        }
        self.keep_formula(slot, formula);
        if name == "m_maxops" {
            self.code.builtin(|context| batch::apply_step_limit(context).map(|()| Flow::Next));
        }
        Ok(())
    }

    fn set_text(&mut self, slot: Slot, text: Text) {
        self.code.builtin(move |context| {
            let joined = text.join(context.workspace)?;
            let flow = if joined.len() <= LONGEST_QUICK_TEXT { Flow::Quick } else { Flow::Next };
            context.workspace.set(slot, value::text(joined));
            Ok(flow)
        });
    }

    /// Emits code that sets `slot` to `text`, and returns the constant that it copies.
    fn set_to_literal(&mut self, slot: Slot, text: &str) -> Slot {
        let constant = text_constant(self.workspace, text);
        self.computation(move |workspace| {
            match (workspace.get(slot), workspace.get(constant)) {
                (Value::Text(old), Value::Text(new)) if Arc::ptr_eq(old, new) => {}
                (_, new) => workspace.set(slot, new.clone()),
            }
            Ok(())
        });
        constant
    }

    /// Emits code that keeps the text that has set `variable`, if any script may ask for it.
    fn keep_formula(&mut self, variable: Slot, formula: &str) {
        if let Some(&slot) = self.workspace.state::<State>().formulas.get(&variable) {
            self.set_to_literal(slot, formula);
        }
    }

    fn evaluate(&mut self, block: &Block, value: &Expression) -> Result<(), Problem> {
        let void = state::variable(self.workspace, "void");
        match &value.form {
            Form::Call(name, arguments) => self.call(name, arguments, value.place, void)?,
            _ => {
                let operand = self.any(value)?;
                self.code.builtin(move |context| {
                    let value = operand.value(context.workspace)?;
                    context.workspace.set(void, value);
                    Ok(Flow::Next)
                });
            }
        }
        if !matches!(&value.form, Form::Call(name, _) if name == "func") {
            self.keep_formula(void, &block.text);
        }
        let function =
            if let Form::Call(name, _) = &value.form { functions::find(name) } else { None };
        let gives_nothing =
            function.is_some_and(|function| function.result_type == ResultType::Nothing);
        if self.shows_values && self.open.is_empty() && !gives_nothing {
            self.code.builtin(move |context| {
                let text = format::value(&context.workspace.get(void).clone(), context.workspace)?;
                context.emit(Effect::Print { text });
                Ok(Flow::Next)
            });
        }
        Ok(())
    }

    pub fn finish(&mut self) -> Arc<Program> {
        self.code.push(Op::End);
        self.lower_direct_bodies();
        let empty = Emitter::new(self.code.program.source.clone(), self.code.span);
        Arc::new(std::mem::replace(&mut self.code, empty).finish())
    }
}

/// Has formulas kept from now on for the variables that `text` writes with a capital, or for all.
pub fn prepare_formulas(text: &str, for_all: bool, workspace: &mut Workspace) {
    let words = text.split(|c| !lexer::is_name_char(c));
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
            // Functions that were compiled before would not keep this formula.
            state.functions.clear();
        }
    }
}
