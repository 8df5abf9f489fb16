//! Builds a program, one instruction at a time. All five languages lower their scripts through it.

use std::sync::Arc;

use crate::format::{Effect, Fault, Source, Span};
use crate::vm::{
    Address, Call, Comparison, Context, Flow, Op, Program, Routine, Slot, Value, Workspace,
};

/// A program under construction, and the place in the script that its next instruction comes from.
pub struct Emitter {
    pub program: Program,
    /// The text that the next instructions come from. Setting it does not begin a statement.
    pub span: Span,
    /// How many temporaries hold a value. Setting it to an earlier count frees the later ones.
    pub live_temporaries: usize,
    begins_statement: bool,
}

/// A jump that has been emitted, and whose target has yet to be set.
#[derive(Clone, Copy)]
#[must_use]
pub struct PendingJump(Address);

impl Emitter {
    /// `span` is where the instructions before the first statement come from.
    pub fn new(source: Source, span: Span) -> Self {
        Self { program: Program::new(source), span, live_temporaries: 0, begins_statement: false }
    }

    /// Makes the next instruction the first of a statement, which counts as one step.
    pub fn begin_statement(&mut self, span: Span) {
        (self.span, self.begins_statement) = (span, true);
    }

    /// Undoes [`Self::begin_statement`], if that statement has emitted no instruction.
    pub fn discard_empty_statement(&mut self) {
        self.begins_statement = false;
    }

    pub fn next_address(&self) -> Address {
        self.program.next_address()
    }

    pub fn push(&mut self, op: Op) {
        self.program.push(op, self.span, std::mem::take(&mut self.begins_statement));
    }

    /// Emits an instruction that runs `builtin`.
    pub fn builtin(
        &mut self,
        builtin: impl Fn(&mut Context) -> Result<Flow, Fault> + Send + Sync + 'static,
    ) {
        let op = self.program.add_builtin(builtin);
        self.push(op);
    }

    /// Emits an instruction that puts the result of `compute` in `to`.
    pub fn compute(
        &mut self,
        to: Slot,
        compute: impl Fn(&mut Context) -> Result<Value, Fault> + Send + Sync + 'static,
    ) {
        self.builtin(move |context| {
            let value = compute(context)?;
            context.workspace.set(to, value);
            Ok(Flow::Next)
        });
    }

    /// Emits an instruction that has `effect` each time it runs.
    pub fn effect(&mut self, effect: Effect) {
        self.builtin(move |context| {
            context.emit(effect.clone());
            Ok(Flow::Next)
        });
    }

    /// Emits an instruction that fails with `fault` each time it runs.
    pub fn fail(&mut self, fault: Fault) {
        self.builtin(move |_| Err(fault.clone()));
    }

    /// Emits any kind of jump. The target that `op` has is a placeholder.
    pub fn push_jump(&mut self, op: Op) -> PendingJump {
        let jump = PendingJump(self.next_address());
        self.push(op);
        jump
    }

    /// Emits a jump that is always taken.
    pub fn jump(&mut self) -> PendingJump {
        self.push_jump(Op::Jump { target: 0 })
    }

    /// Emits a jump that is taken if the truth of comparing `a` with `b` is `when`.
    pub fn jump_if(&mut self, when: bool, comparison: Comparison, a: Slot, b: Slot) -> PendingJump {
        let comparison = if when { comparison } else { comparison.negated() };
        self.push_jump(Op::JumpIfCompare { comparison, a, b, target: 0 })
    }

    /// Points `jump` at `address`.
    pub fn patch(&mut self, jump: PendingJump, address: Address) {
        let op = &mut self.program.code[jump.0 as usize].op;
        *jump_target(op).expect("only a jump is given to `push_jump`") = address;
    }

    /// Points `jumps` at the next instruction.
    pub fn patch_here(&mut self, jumps: impl IntoIterator<Item = PendingJump>) {
        jumps.into_iter().for_each(|jump| self.patch(jump, self.next_address()));
    }

    /// Emits a call, and returns its index in [`Program::calls`].
    pub fn call(&mut self, call: Call) -> usize {
        let index = self.program.calls.len();
        self.program.calls.push(call);
        self.push(Op::Call(index as u32));
        index
    }

    /// Emits a return from the innermost call.
    pub fn return_values(&mut self, results: Vec<Slot>) {
        self.push(Op::Return(self.program.returns.len() as u32));
        self.program.returns.push(results);
    }

    /// Returns the index of `routine` in [`Program::routines`].
    pub fn add_routine(&mut self, routine: Routine) -> usize {
        self.program.routines.push(routine);
        self.program.routines.len() - 1
    }

    /// Takes a free slot for an intermediate result. All programs of a workspace share these
    /// slots, so such a result does not survive a wait or a call.
    pub fn temporary(&mut self, workspace: &mut Workspace) -> Slot {
        self.live_temporaries += 1;
        workspace.temporary(self.live_temporaries - 1)
    }

    /// Emits the [`Op::End`] that every program ends with, and returns the program.
    pub fn finish(mut self) -> Program {
        self.push(Op::End);
        self.program
    }
}

/// The target of `op`, if it is a jump to a fixed address.
pub fn jump_target(op: &mut Op) -> Option<&mut Address> {
    match op {
        Op::Jump { target } | Op::JumpIf { target, .. } | Op::JumpIfCompare { target, .. } => {
            Some(target)
        }
        _ => None,
    }
}

/// A new slot that holds `text`. [`Workspace::constant`] does the same for numbers.
pub fn text_constant(workspace: &mut Workspace, text: &str) -> Slot {
    let slot = workspace.unnamed();
    workspace.set(slot, Value::Text(Arc::new(text.into())));
    slot
}
