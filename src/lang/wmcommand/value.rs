//! Converts between numbers and text, and reads the arguments of commands and filters.

use std::borrow::Cow;
use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::format::{Fault, FaultKind};
use crate::text::number::{general_format, push_integer};
use crate::vm::{Context, Quad, Slot, Value, Workspace};

pub fn format_number(x: f64) -> String {
    let mut text = String::new();
    push_number(&mut text, x);
    text
}

/// Appends a whole number in full, and any other to 15 significant digits.
pub fn push_number(text: &mut String, x: f64) {
    let truncated = x as i64;
    if truncated as f64 == x && x.abs() < 1e15 {
        text.extend((truncated < 0).then_some('-'));
        push_integer(text, truncated.unsigned_abs(), 1);
    } else if !x.is_finite() || x.fract() == 0.0 {
        *text += &x.to_string();
    } else {
        *text += &general_format(x, 15);
    }
}

/// Reads a number. Text that is not a number counts as 0.
pub fn parse(text: &str) -> f64 {
    text.trim().parse().ok().filter(|x: &f64| x.is_finite()).unwrap_or(0.0)
}

pub fn text(text: impl Into<String>) -> Value {
    Value::Text(Arc::new(text.into()))
}

pub fn number(x: f64) -> Value {
    Quad::float(x).into()
}

pub fn as_text(workspace: &Workspace, slot: Slot) -> Result<Arc<String>, Fault> {
    match workspace.get(slot) {
        Value::Text(text) => Ok(text.clone()),
        _ => workspace.number(slot).map(|x| format_number(x).into()),
    }
}

/// Like [`as_text`], but without a share in the text, which is quicker.
#[inline]
pub fn borrow_text(workspace: &Workspace, slot: Slot) -> Result<Cow<'_, str>, Fault> {
    match workspace.get(slot) {
        Value::Text(text) => Ok(Cow::Borrowed(text)),
        _ => workspace.number(slot).map(|x| format_number(x).into()),
    }
}

pub fn as_number(workspace: &Workspace, slot: Slot) -> Result<f64, Fault> {
    match workspace.get(slot) {
        Value::Text(text) => Ok(parse(text)),
        _ => workspace.number(slot),
    }
}

/// Parses a whole number within `range`. `what` names it in the fault.
pub fn parse_integer(text: &str, what: &str, range: RangeInclusive<u16>) -> Result<u16, Fault> {
    text.trim().parse().ok().filter(|number| range.contains(number)).ok_or_else(|| {
        let (least, most) = (range.start(), range.end());
        let message = format!("{what} must be a whole number from {least} to {most}, not '{text}'");
        Fault::new(FaultKind::OutOfRange, message)
    })
}

/// The arguments of a command or a filter.
pub struct Arguments {
    pub slots: Vec<Slot>,
    /// Whether the last argument is a number variable that takes a result.
    pub wants_number: bool,
    /// Whether the command was typed at the prompt.
    pub is_typed: bool,
}

impl Arguments {
    /// The `nth` argument as text, which is empty if the argument was left out.
    pub fn text(&self, context: &Context, nth: usize) -> Result<Arc<String>, Fault> {
        self.slots.get(nth).map_or(Ok(Arc::default()), |&slot| as_text(context.workspace, slot))
    }

    /// The `nth` argument as a finite number that is not negative.
    pub fn count(&self, context: &Context, nth: usize, what: &str) -> Result<f64, Fault> {
        let x = as_number(context.workspace, self.slots[nth])?;
        match x >= 0.0 && x.is_finite() {
            true => Ok(x),
            false => Err(Fault::new(
                FaultKind::OutOfRange,
                format!("{what} cannot be {}", format_number(x)),
            )),
        }
    }

    /// Returns a function that puts a result into the last argument, as the type of that variable.
    pub fn store(&self) -> impl Fn(&mut Context, &str) + use<> {
        let (slot, wants_number) = (self.slots.last().copied(), self.wants_number);
        move |context, result| {
            let value = if wants_number { number(parse(result)) } else { text(result) };
            slot.into_iter().for_each(|slot| context.workspace.set(slot, value.clone()));
        }
    }
}
