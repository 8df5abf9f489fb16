//! Emits the built-ins that convert, join, filter and compare text.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::sync::Arc;

use super::Lowering;
use crate::format::Fault;
use crate::lang::wmcommand::ast::{Expression, Type};
use crate::lang::wmcommand::commands::filters::Filter;
use crate::lang::wmcommand::value::{
    self, Arguments, as_number, as_text, borrow_text, push_number,
};
use crate::vm::{Context, Flow, Op, Slot, Value, Workspace, require_text_room};

/// Work on more bytes than this takes longer than a few instructions.
const MOST_QUICK_BYTES: usize = 256;
/// A larger buffer is freed rather than kept for the next result.
const LARGEST_SPARE_BYTES: usize = 1024;

/// Where a built-in puts its text. The text is built in the buffer of an earlier result that has
/// been replaced, so a loop allocates nothing, and a fault leaves the old value as it is.
#[derive(Clone, Copy)]
struct TextResult {
    to: Slot,
    spare: Slot,
}

impl TextResult {
    /// Stores what `write` appends to an empty string, and passes its result on.
    fn store<T>(
        self,
        context: &mut Context,
        write: impl FnOnce(&Context, &mut String) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let mut buffer = match std::mem::take(context.workspace.get_mut(self.spare)) {
            Value::Text(buffer) => buffer,
            _ => Arc::default(),
        };
        let text = Arc::make_mut(&mut buffer);
        text.clear();
        let result = write(context, text)?;
        let old = std::mem::replace(context.workspace.get_mut(self.to), Value::Text(buffer));
        if let Value::Text(text) = &old
            && Arc::strong_count(text) == 1
            && text.capacity() <= LARGEST_SPARE_BYTES
        {
            context.workspace.set(self.spare, old);
        }
        Ok(result)
    }
}

impl<'a> Lowering<'a> {
    fn text_result(&mut self, to: Slot) -> TextResult {
        // wmCommand has no other use for the workspace's own temporaries.
        TextResult { to, spare: self.workspace.temporary(0) }
    }

    /// Copies `from`, which has the type `own`, to `to` as the type `wanted`.
    pub(super) fn convert(&mut self, from: Slot, own: Type, wanted: Type, to: Slot) {
        if (own, wanted) == (Type::Number, Type::Number) {
            return self.emitter.push(Op::Copy { to, from });
        }
        self.emitter.builtin(move |context| {
            let workspace = &mut *context.workspace;
            let (value, read_bytes) = match wanted {
                Type::Number => {
                    (value::number(as_number(workspace, from)?), length(workspace, from))
                }
                _ => (Value::Text(as_text(workspace, from)?), 0),
            };
            workspace.set(to, value);
            Ok(flow_after(read_bytes))
        });
    }

    /// Joins `pieces` in `to`, and returns the type of the result.
    pub(super) fn join(&mut self, pieces: Vec<&'a Expression>, to: Slot) -> Type {
        let (slots, result) = (self.stable_values(pieces), self.text_result(to));
        let appends = slots.first() == Some(&to);
        self.emitter.builtin(move |context| {
            // Adding to a variable in place keeps a loop that builds a long text linear.
            if appends && let Value::Text(old) = context.workspace.get(to) {
                let mut more = String::new();
                push_all(context.workspace, &slots[1..], old.len(), &mut more)?;
                if let Value::Text(text) = context.workspace.get_mut(to) {
                    Arc::make_mut(text).push_str(&more);
                }
                return Ok(Flow::Next);
            }
            result.store(context, |context, text| {
                push_all(context.workspace, &slots, 0, text).map(|()| flow_after(text.len()))
            })
        });
        Type::Text
    }

    /// Puts `input` through `filters` into `to`, and returns the type of the result.
    pub(super) fn filter(
        &mut self,
        input: &'a Expression,
        filters: &'a [(&'static Filter, Vec<Expression>)],
        wanted: Type,
        to: Slot,
    ) -> Type {
        let operands = filters.iter().flat_map(|(_, arguments)| arguments);
        let mut slots =
            self.stable_values([input].into_iter().chain(operands).collect()).into_iter();
        let input = slots.next().unwrap_or(to);
        let step = |(filter, arguments): &(&'static Filter, Vec<Expression>)| {
            let slots = slots.by_ref().take(arguments.len()).collect();
            (*filter, Arguments { slots, wants_number: false, is_typed: false })
        };
        let steps: Vec<_> = filters.iter().map(step).collect();
        if wanted == Type::Number {
            self.emitter.builtin(move |context| {
                let (text, flow) = apply_filters(context, input, &steps)?;
                let number = value::parse(&text);
                context.workspace.set(to, value::number(number));
                Ok(flow)
            });
            return Type::Number;
        }
        let result = self.text_result(to);
        self.emitter.builtin(move |context| {
            result.store(context, |context, text| {
                let (filtered, flow) = apply_filters(context, input, &steps)?;
                match filtered {
                    Cow::Borrowed(part) => text.push_str(part),
                    Cow::Owned(new) => *text = new,
                }
                Ok(flow)
            })
        });
        Type::Text
    }

    /// Sets `to` to -1, 0 or 1 by the order of `a` and `b`. If either is text, both count as text.
    pub(super) fn order(&mut self, a: Slot, b: Slot, to: Slot) {
        self.emitter.builtin(move |context| {
            let workspace = &mut *context.workspace;
            let ordering = match (workspace.get(a), workspace.get(b)) {
                (Value::Number(_, a), Value::Number(_, b)) => a.partial_cmp(b),
                _ => Some(borrow_text(workspace, a)?.cmp(&borrow_text(workspace, b)?)),
            };
            let read_bytes = length(workspace, a).min(length(workspace, b));
            let sign = |ordering: Ordering| f64::from(ordering as i8);
            workspace.set(to, value::number(ordering.map_or(f64::NAN, sign)));
            Ok(flow_after(read_bytes))
        });
    }
}

/// How a built-in ends that has worked on so many bytes.
fn flow_after(bytes: usize) -> Flow {
    if bytes <= MOST_QUICK_BYTES { Flow::Quick } else { Flow::Next }
}

/// The length in bytes of the text in `slot`, or 0 for any other value.
fn length(workspace: &Workspace, slot: Slot) -> usize {
    if let Value::Text(text) = workspace.get(slot) { text.len() } else { 0 }
}

/// Appends the values of `slots` to `text`, which will follow `prefix_bytes` of other text.
fn push_all(
    workspace: &Workspace,
    slots: &[Slot],
    prefix_bytes: usize,
    text: &mut String,
) -> Result<(), Fault> {
    for &slot in slots {
        require_text_room(prefix_bytes + text.len() + length(workspace, slot))?;
        match workspace.get(slot) {
            Value::Text(more) => text.push_str(more),
            _ => push_number(text, workspace.number(slot)?),
        }
    }
    require_text_room(prefix_bytes + text.len())
}

/// Returns the filtered text, and how the built-in ends.
fn apply_filters<'a>(
    context: &'a Context,
    input: Slot,
    steps: &[(&Filter, Arguments)],
) -> Result<(Cow<'a, str>, Flow), Fault> {
    let mut text = borrow_text(context.workspace, input)?;
    let mut work_bytes = text.len();
    for (filter, arguments) in steps {
        text = match text {
            Cow::Borrowed(text) => (filter.apply)(text, context, arguments)?,
            Cow::Owned(text) => (filter.apply)(&text, context, arguments)?.into_owned().into(),
        };
        require_text_room(text.len())?;
        work_bytes = work_bytes.saturating_add(text.len() + 1);
    }
    Ok((text, flow_after(work_bytes)))
}
