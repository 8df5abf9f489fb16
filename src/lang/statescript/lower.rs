//! Turns chunks into instructions.
//!
//! Code that runs later or from elsewhere (a callback, a function, a delayed block, a loop) stays
//! where it was written, with a jump round it and an [`Op::Leave`] at its end.

use super::ast::{Action, Block, Chunk, Expression, Operator, Statement};
use super::commands::{self, Definitions, Outcome};
use super::state::Controller;
use crate::format::{Effect, Fault, Script, ScriptOrigin, Sound, Span};
use crate::lang::emit::{Emitter, PendingJump, jump_target};
use crate::vm::{
    self, Address, Comparison, Context, Flow, Op, Program, Quad, Slot, Trigger, Workspace,
};

pub fn lower(script: &Script, chunks: &[Chunk], workspace: &mut Workspace) -> Program {
    let mut lowering =
        Lowering { emitter: Emitter::new(script.source.clone(), Span::default()), workspace };
    chunks.iter().for_each(|chunk| lowering.chunk(chunk, script.origin == ScriptOrigin::Prompt));
    lowering.emitter.finish()
}

struct Lowering<'a> {
    emitter: Emitter,
    workspace: &'a mut Workspace,
}

impl Lowering<'_> {
    fn begin_statement(&mut self, span: Span) {
        self.emitter.begin_statement(span);
        self.emitter.live_temporaries = 0;
    }

    /// Emits code that the flow jumps over and that only runs when it is entered. Returns its
    /// address.
    fn out_of_line(&mut self, code: impl FnOnce(&mut Self, Address)) -> Address {
        let (span, past) = (self.emitter.span, self.emitter.jump());
        // So that the entry has the line of the block itself.
        let entry = self.emitter.next_address();
        self.emitter.push(Op::Nothing);
        code(self, entry);
        self.emitter.span = span;
        self.emitter.push(Op::Leave);
        self.emitter.patch_here([past]);
        entry
    }

    fn chunk(&mut self, chunk: &Chunk, answer_shown: bool) {
        let (mut definitions, start) = (Definitions::default(), self.emitter.next_address());
        for statement in &chunk.statements {
            self.emitter.span = statement.span;
            match &statement.action {
                Action::Declare(name, _) => {
                    definitions.variables.push(self.workspace.variable(&name.text))
                }
                Action::Function { number, body } => {
                    let link = Controller::link(self.workspace, *number);
                    let address = self.out_of_line(|this, _| this.statements(body));
                    definitions.functions.push((link, address))
                }
                Action::Callback { input, up, body } => definitions.callbacks.push((
                    *input,
                    *up,
                    self.out_of_line(|this, _| this.statements(body)),
                )),
                _ => {}
            }
        }
        // The first definition's jump skips all of them, since nothing can interrupt those jumps.
        let end = self.emitter.next_address();
        if let Some(first) = self.emitter.program.code.get_mut(start as usize)
            && let Some(target) = jump_target(&mut first.op)
        {
            *target = end;
        }
        // A step of its own, so that nothing is armed or said before the script has had a turn.
        // It has no text, so that a breakpoint on the chunk's first line is not meant for it.
        self.begin_statement(chunk.span.part(0, 0));
        self.emitter.builtin(move |context| commands::begin_chunk(context, &definitions));
        self.statements(&chunk.statements);
        self.emitter.builtin(move |context| commands::end_chunk(context, answer_shown));
    }

    fn statements(&mut self, statements: &[Statement]) {
        let is_definition = |statement: &&Statement| {
            matches!(statement.action, Action::Callback { .. } | Action::Function { .. })
        };
        for statement in statements.iter().filter(|statement| !is_definition(statement)) {
            self.begin_statement(statement.span);
            self.action(&statement.action);
        }
    }

    fn action(&mut self, action: &Action) {
        match action {
            Action::Declare(name, None) => self.assign(&name.text, &Expression::Number(0)),
            Action::Declare(name, Some(value)) | Action::Assign(name, value) => {
                self.assign(&name.text, value)
            }
            Action::Output { port, level } => {
                let (port, level) =
                    (self.value(port), level.as_ref().map(|level| self.value(level)));
                self.emitter.builtin(move |context| commands::set_output(context, port, level));
            }
            Action::Do(block) => {
                self.emitter.push(Op::Nothing);
                self.block(block);
            }
            Action::If { branches, otherwise } => self.branches(branches, otherwise.as_ref()),
            Action::While { condition, period_ms, body, then } => {
                self.while_loop(condition, period_ms, body, then.as_ref())
            }
            Action::ShowText(text) => {
                let text = text.clone();
                self.emitter.builtin(move |context| commands::show(context, &text, None));
            }
            Action::ShowVariable(name) => {
                let (text, slot) = (name.text.clone(), self.workspace.variable(&name.text));
                self.emitter.builtin(move |context| commands::show(context, &text, Some(slot)));
            }
            Action::Trigger(number) => {
                if let Expression::Number(function) = *number {
                    let link = Controller::link(self.workspace, function);
                    self.emitter.push(Op::TryEnter(link));
                }
                self.with_value(number, commands::trigger)
            }
            Action::Volume(level) => self.with_value(level, commands::volume),
            Action::PlaySound(name) => {
                self.emitter.effect(Effect::Sound { sound: Sound::Play(name.clone()) })
            }
            Action::StopSound => self.emitter.effect(Effect::Sound { sound: Sound::Stop }),
            &Action::Updates { on, input } => {
                self.emitter.builtin(move |context| commands::updates(context, on, input))
            }
            Action::ClearQueue => self.emitter.builtin(|context| {
                context.world.clear_schedule();
                Ok(Flow::Next)
            }),
            Action::Evaluate(expression) => _ = self.value(expression),
            Action::FollowExternalClock(true) => self.emitter.effect(Effect::Note {
                text: "there is no external clock to follow, so rigsh keeps its own".into(),
            }),
            Action::FollowExternalClock(false)
            | Action::Callback { .. }
            | Action::Function { .. } => self.emitter.push(Op::Nothing),
            Action::Unsupported => self.emitter.fail(Fault::refused("this is unsupported")),
        }
    }

    fn with_value(&mut self, expression: &Expression, builtin: fn(&mut Context, Slot) -> Outcome) {
        let slot = self.value(expression);
        self.emitter.builtin(move |context| builtin(context, slot));
    }

    fn schedule(&mut self, entry: Address, delay_ms: &Expression, trigger: Trigger) {
        let delay_ms = self.value(delay_ms);
        self.emitter.builtin(move |context| commands::schedule(context, entry, delay_ms, trigger));
    }

    fn block(&mut self, block: &Block) {
        let Some(delay_ms) = &block.delay_ms else { return self.statements(&block.body) };
        self.emitter.span = block.span;
        let entry = self.out_of_line(|this, _| this.statements(&block.body));
        self.schedule(entry, delay_ms, Trigger::Delay);
    }

    fn branches(&mut self, branches: &[(Expression, Block)], otherwise: Option<&Block>) {
        let mut to_end = Vec::new();
        for (condition, block) in branches {
            self.emitter.span = block.span;
            let to_next = self.jumps_if(condition, false);
            self.block(block);
            to_end.push(self.emitter.jump());
            self.emitter.patch_here(to_next);
        }
        otherwise.into_iter().for_each(|block| self.block(block));
        self.emitter.patch_here(to_end);
    }

    /// Emits a loop as code that schedules its own next pass. The first pass is entered at once.
    fn while_loop(
        &mut self,
        condition: &Expression,
        period_ms: &Expression,
        body: &[Statement],
        then: Option<&Block>,
    ) {
        let span = self.emitter.span;
        let entry = self.out_of_line(|this, entry| {
            this.begin_statement(span);
            let to_then = this.jumps_if(condition, false);
            this.statements(body);
            this.emitter.span = span;
            this.schedule(entry, period_ms, Trigger::Period);
            this.emitter.push(Op::Leave);
            this.emitter.patch_here(to_then);
            then.into_iter().for_each(|block| this.block(block));
        });
        self.emitter.builtin(move |context| Ok(Flow::Enter(context.entry(entry))));
    }

    /// Emits jumps that are taken if the truth of `condition` is `when`, for the caller to patch.
    fn jumps_if(&mut self, condition: &Expression, when: bool) -> Vec<PendingJump> {
        let (comparison, a, b) = match condition {
            Expression::Binary(operator @ (Operator::And | Operator::Or), sides) => {
                // The truth of the left side that makes the right one irrelevant.
                let decisive = *operator == Operator::Or;
                let (left, right) =
                    (self.jumps_if(&sides[0], decisive), self.jumps_if(&sides[1], when));
                if decisive == when {
                    return [left, right].concat();
                }
                self.emitter.patch_here(left);
                return right;
            }
            Expression::Binary(Operator::Compare(comparison), sides) => {
                (*comparison, self.value(&sides[0]), self.value(&sides[1]))
            }
            _ => (Comparison::UNEQUAL, self.value(condition), self.value(&Expression::Number(0))),
        };
        vec![self.emitter.jump_if(when, comparison, a, b)]
    }

    fn assign(&mut self, name: &str, value: &Expression) {
        let to = self.workspace.variable(name);
        self.compute(to, value);
    }

    fn value(&mut self, expression: &Expression) -> Slot {
        match expression {
            Expression::Number(number) => self.workspace.constant(Quad::integer(*number)),
            Expression::Variable(name) => self.workspace.variable(&name.text),
            _ => {
                let to = self.emitter.temporary(self.workspace);
                self.compute(to, expression);
                to
            }
        }
    }

    /// Computes `expression` in `to`, which is written last, so the expression may read it.
    fn compute(&mut self, to: Slot, expression: &Expression) {
        let mut calculate = |operator, sides: &[Expression; 2]| {
            let (a, b) = (self.value(&sides[0]), self.value(&sides[1]));
            self.emitter.push(Op::Calculate { operator, to, a, b });
        };
        match expression {
            Expression::Binary(Operator::Arithmetic(operator), sides) => {
                calculate(vm::Operator::Wrapping32(*operator), sides)
            }
            Expression::Binary(Operator::Compare(comparison), sides) => {
                calculate(vm::Operator::Compare(*comparison), sides)
            }
            Expression::Binary(Operator::And | Operator::Or, _) => {
                let to_false = self.jumps_if(expression, false);
                self.compute(to, &Expression::Number(1));
                let to_end = self.emitter.jump();
                self.emitter.patch_here(to_false);
                self.compute(to, &Expression::Number(0));
                self.emitter.patch_here([to_end]);
            }
            Expression::Number(_) | Expression::Variable(_) => {
                let from = self.value(expression);
                self.emitter.push(Op::Copy { to, from });
            }
            &Expression::Clock { reset } => {
                self.emitter.builtin(move |context| commands::clock(context, to, reset))
            }
            Expression::Random(highest) => {
                let highest = self.value(highest);
                self.emitter.builtin(move |context| commands::random(context, to, highest));
            }
            Expression::Input(port) => {
                let port = self.value(port);
                self.emitter.builtin(move |context| commands::read_input(context, to, port));
            }
        }
    }
}
