//! Turns chunks into instructions.
//!
//! Code that runs later or from elsewhere (a callback, a function, a delayed block, a loop) stays
//! where it was written, with a jump round it and an [`Op::Leave`] at its end.

use super::builtins::{self, Definitions, Outcome};
use super::state::Controller;
use super::syntax::{Action, Block, Chunk, Expression, Operator, Statement};
use crate::format::{Effect, Fault, Script, ScriptOrigin, Sound, Span};
use crate::vm::{
    self, Address, Comparison, Context, Flow, Op, Program, Quad, Slot, Trigger, Workspace,
};

pub fn program(script: &Script, chunks: &[Chunk], workspace: &mut Workspace) -> Program {
    let program = Program::new(script.source.clone());
    let mut lowering = Lowering {
        program,
        workspace,
        span: Span::default(),
        begins_statement: false,
        temporaries: 0,
    };
    chunks.iter().for_each(|chunk| lowering.chunk(chunk, script.origin == ScriptOrigin::Prompt));
    lowering.emit(Op::End);
    lowering.program
}

struct Lowering<'a> {
    program: Program,
    workspace: &'a mut Workspace,
    // The rest is about the current statement.
    span: Span,
    begins_statement: bool,
    temporaries: usize,
}

impl Lowering<'_> {
    fn begin(&mut self, span: Span) {
        (self.span, self.begins_statement, self.temporaries) = (span, true, 0);
    }

    fn emit(&mut self, op: Op) -> Address {
        self.program.push(op, self.span, std::mem::take(&mut self.begins_statement))
    }

    fn builtin(&mut self, builtin: impl Fn(&mut Context) -> Outcome + Send + Sync + 'static) {
        let op = self.program.add_builtin(builtin);
        self.emit(op);
    }

    fn jump(&mut self) -> Address {
        self.emit(Op::Jump { target: 0 })
    }

    /// Points `jumps` at the next instruction.
    fn land(&mut self, jumps: impl IntoIterator<Item = Address>) {
        let here = self.program.next_address();
        for jump in jumps {
            if let Op::Jump { target } | Op::JumpIfCompare { target, .. } =
                &mut self.program.code[jump as usize].op
            {
                *target = here;
            }
        }
    }

    /// Emits code that is only ever entered, and gives its address.
    fn aside(&mut self, code: impl FnOnce(&mut Self, Address)) -> Address {
        let (span, past) = (self.span, self.jump());
        // So that the entry has the line of the block itself.
        let entry = self.emit(Op::Nothing);
        code(self, entry);
        self.span = span;
        self.emit(Op::Leave);
        self.land([past]);
        entry
    }

    fn chunk(&mut self, chunk: &Chunk, answer_shown: bool) {
        let mut definitions = Definitions::default();
        for statement in &chunk.statements {
            self.span = statement.span;
            match &statement.action {
                Action::Declare(name, _) => {
                    definitions.variables.push(self.workspace.variable(&name.text))
                }
                Action::Function { number, body } => {
                    let link = Controller::link(self.workspace, *number);
                    let address = self.aside(|this, _| this.statements(body));
                    definitions.functions.push((link, address))
                }
                Action::Callback { input, up, body } => definitions.callbacks.push((
                    *input,
                    *up,
                    self.aside(|this, _| this.statements(body)),
                )),
                _ => {}
            }
        }
        // A step of its own, so that nothing is armed or said before the script has had a turn.
        // It has no text, so that a breakpoint on the chunk's first line is not meant for it.
        self.begin(chunk.span.part(0, 0));
        self.builtin(move |context| builtins::begin_chunk(context, &definitions));
        self.statements(&chunk.statements);
        self.builtin(move |context| builtins::end_chunk(context, answer_shown));
    }

    fn statements(&mut self, statements: &[Statement]) {
        let is_definition = |statement: &&Statement| {
            matches!(statement.action, Action::Callback { .. } | Action::Function { .. })
        };
        for statement in statements.iter().filter(|statement| !is_definition(statement)) {
            self.begin(statement.span);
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
                self.builtin(move |context| builtins::set_output(context, port, level));
            }
            Action::Do(block) => {
                self.emit(Op::Nothing);
                self.block(block);
            }
            Action::If { branches, otherwise } => self.branches(branches, otherwise.as_ref()),
            Action::While { condition, period_ms, body, then } => {
                self.repetition(condition, period_ms, body, then.as_ref())
            }
            Action::ShowText(text) => {
                let text = text.clone();
                self.builtin(move |context| builtins::show(context, &text, None));
            }
            Action::ShowVariable(name) => {
                let (text, slot) = (name.text.clone(), self.workspace.variable(&name.text));
                self.builtin(move |context| builtins::show(context, &text, Some(slot)));
            }
            Action::Trigger(number) => {
                if let Expression::Number(function) = *number {
                    let link = Controller::link(self.workspace, function);
                    self.emit(Op::TryEnter(link));
                }
                self.with_value(number, builtins::trigger)
            }
            Action::Volume(level) => self.with_value(level, builtins::volume),
            Action::PlaySound(name) => {
                self.effect(Effect::Sound { sound: Sound::Play(name.clone()) })
            }
            Action::StopSound => self.effect(Effect::Sound { sound: Sound::Stop }),
            &Action::Updates { on, input } => {
                self.builtin(move |context| builtins::updates(context, on, input))
            }
            Action::ClearQueue => self.builtin(|context| {
                context.world.clear_schedule();
                Ok(Flow::Next)
            }),
            Action::Evaluate(expression) => _ = self.value(expression),
            Action::FollowExternalClock(true) => self.effect(Effect::Note {
                text: "there is no external clock to follow, so rigsh keeps its own".into(),
            }),
            Action::FollowExternalClock(false)
            | Action::Callback { .. }
            | Action::Function { .. } => _ = self.emit(Op::Nothing),
            Action::Unsupported => self.builtin(|_| Err(Fault::refused("this is unsupported"))),
        }
    }

    fn effect(&mut self, effect: Effect) {
        self.builtin(move |context| builtins::emit(context, effect.clone()));
    }

    fn with_value(&mut self, expression: &Expression, builtin: fn(&mut Context, Slot) -> Outcome) {
        let slot = self.value(expression);
        self.builtin(move |context| builtin(context, slot));
    }

    fn schedule(&mut self, entry: Address, delay_ms: &Expression, trigger: Trigger) {
        let delay_ms = self.value(delay_ms);
        self.builtin(move |context| builtins::schedule(context, entry, delay_ms, trigger));
    }

    fn block(&mut self, block: &Block) {
        let Some(delay_ms) = &block.delay_ms else { return self.statements(&block.body) };
        self.span = block.span;
        let entry = self.aside(|this, _| this.statements(&block.body));
        self.schedule(entry, delay_ms, Trigger::Delay);
    }

    fn branches(&mut self, branches: &[(Expression, Block)], otherwise: Option<&Block>) {
        let mut to_end = Vec::new();
        for (condition, block) in branches {
            self.span = block.span;
            let to_next = self.jumps_if(condition, false);
            self.block(block);
            to_end.push(self.jump());
            self.land(to_next);
        }
        otherwise.into_iter().for_each(|block| self.block(block));
        self.land(to_end);
    }

    /// One pass is a piece of code that schedules itself. The first is entered at once.
    fn repetition(
        &mut self,
        condition: &Expression,
        period_ms: &Expression,
        body: &[Statement],
        then: Option<&Block>,
    ) {
        let span = self.span;
        let entry = self.aside(|this, entry| {
            this.begin(span);
            let to_then = this.jumps_if(condition, false);
            this.statements(body);
            this.span = span;
            this.schedule(entry, period_ms, Trigger::Period);
            this.emit(Op::Leave);
            this.land(to_then);
            then.into_iter().for_each(|block| this.block(block));
        });
        self.builtin(move |context| Ok(Flow::Enter(context.entry(entry))));
    }

    /// Jumps that are taken if the truth of `condition` is `when`, for the caller to land.
    fn jumps_if(&mut self, condition: &Expression, when: bool) -> Vec<Address> {
        let (comparison, a, b) = match condition {
            Expression::Binary(operator @ (Operator::And | Operator::Or), sides) => {
                // The truth of the left side that makes the right one irrelevant.
                let decisive = *operator == Operator::Or;
                let (left, right) =
                    (self.jumps_if(&sides[0], decisive), self.jumps_if(&sides[1], when));
                if decisive == when {
                    return [left, right].concat();
                }
                self.land(left);
                return right;
            }
            Expression::Binary(Operator::Compare(comparison), sides) => {
                (*comparison, self.value(&sides[0]), self.value(&sides[1]))
            }
            _ => (Comparison::UNEQUAL, self.value(condition), self.value(&Expression::Number(0))),
        };
        let comparison = if when { comparison } else { comparison.negated() };
        vec![self.emit(Op::JumpIfCompare { comparison, a, b, target: 0 })]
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
                let to = self.workspace.temporary(self.temporaries);
                self.temporaries += 1;
                self.compute(to, expression);
                to
            }
        }
    }

    /// Writes `to` last, so `expression` may read it.
    fn compute(&mut self, to: Slot, expression: &Expression) {
        let mut calculate = |operator, sides: &[Expression; 2]| {
            let (a, b) = (self.value(&sides[0]), self.value(&sides[1]));
            self.emit(Op::Calculate { operator, to, a, b });
        };
        match expression {
            Expression::Binary(Operator::Arithmetic(operator), sides) => {
                calculate(vm::Operator::Int32(*operator), sides)
            }
            Expression::Binary(Operator::Compare(comparison), sides) => {
                calculate(vm::Operator::Compare(*comparison), sides)
            }
            Expression::Binary(Operator::And | Operator::Or, _) => {
                let to_false = self.jumps_if(expression, false);
                self.compute(to, &Expression::Number(1));
                let to_end = self.jump();
                self.land(to_false);
                self.compute(to, &Expression::Number(0));
                self.land([to_end]);
            }
            Expression::Number(_) | Expression::Variable(_) => {
                let from = self.value(expression);
                self.emit(Op::Copy { to, from });
            }
            &Expression::Clock { reset } => {
                self.builtin(move |context| builtins::clock(context, to, reset))
            }
            Expression::Random(highest) => {
                let highest = self.value(highest);
                self.builtin(move |context| builtins::random(context, to, highest));
            }
            Expression::Input(port) => {
                let port = self.value(port);
                self.builtin(move |context| builtins::read_input(context, to, port));
            }
        }
    }
}
