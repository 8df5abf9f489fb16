//! A variable is text, with a newline between the elements of an array. It is stored in whichever
//! form gives that text back and is quickest to calculate with.

use std::borrow::Cow;
use std::sync::Arc;

use super::number;
use crate::format::Fault;
use crate::vm::{Kind, List, Numeral, Value, require_room, require_text_room};

/// `x` has been rounded already.
#[inline(always)]
pub fn exact(x: f64) -> Value {
    Value::Number(kind(x), x)
}

#[inline(always)]
pub fn kind(x: f64) -> Kind {
    #[cold]
    #[inline(never)]
    fn is_whole_though_huge(x: f64) -> bool {
        x as i64 as f64 == x
    }
    let is_whole =
        number::quick_nearest(x).map_or_else(|| is_whole_though_huge(x), |nearest| nearest == x);
    if is_whole { Kind::Integer } else { Kind::Float }
}

pub fn of_number(x: f64) -> Value {
    exact(number::round(x))
}

/// For text that is known to be short. A script's own goes through [`try_of_text`].
pub fn of_text(text: &str) -> Value {
    let mut spelling = String::new();
    match text.contains('\n') {
        true => of_elements(text.split('\n').map(|line| of_line(line, &mut spelling)).collect()),
        false => of_line(text, &mut spelling),
    }
}

/// Fails if the text, or the array that it stands for, is past the limits.
pub fn try_of_text(text: &str) -> Result<Value, Fault> {
    require_text_room(text.len())?;
    require_room(text.bytes().filter(|&byte| byte == b'\n').count() + 1)?;
    Ok(of_text(text))
}

/// `spelling` is scratch space, which the elements of an array share.
fn of_line(text: &str, spelling: &mut String) -> Value {
    let Some(number) = number::parse(text) else { return Value::Text(Arc::new(text.into())) };
    spelling.clear();
    // The usual spelling has no exponent, and that of `1e300` would take long to write.
    if !text.bytes().any(|byte| byte.is_ascii_alphabetic()) {
        number::push_spelling(spelling, number);
    }
    match spelling == text {
        true => exact(number),
        false => Value::Numeral(Arc::new(Numeral { number, spelling: text.into() })),
    }
}

pub fn of_elements(mut elements: Vec<Value>) -> Value {
    match elements.len() {
        1 => elements.remove(0),
        _ => Value::List(elements.into()),
    }
}

#[inline]
pub fn number(value: &Value) -> Option<f64> {
    match value {
        Value::Number(_, x) => Some(*x),
        Value::Numeral(numeral) => Some(numeral.number),
        _ => None,
    }
}

/// A lone value is an array of one, and empty text an array of none.
pub fn elements(value: &Value) -> &[Value] {
    match value {
        Value::List(elements) => elements,
        Value::Text(text) if text.is_empty() => &[],
        lone => std::slice::from_ref(lone),
    }
}

/// Changes `value` as an array, without copying it.
pub fn edit<T>(value: &mut Value, change: impl FnOnce(&mut Vec<Value>) -> T) -> T {
    let mut list = match std::mem::take(value) {
        Value::List(list) => List::unwrap_or_clone(list),
        lone => elements(&lone).to_vec(),
    };
    let outcome = change(&mut list);
    *value = of_elements(list);
    outcome
}

/// The numbers that reading its text would give, if it holds nothing else.
pub fn numbers(value: &Value) -> Option<Vec<f64>> {
    let read = |element: &Value| match element {
        Value::Number(_, x) => x.is_finite().then(|| number::round(*x)),
        other => number(other),
    };
    match value {
        // An empty row is an empty line of the text.
        Value::Table(rows) if rows.iter().any(Vec::is_empty) => None,
        Value::Table(rows) => rows.iter().flatten().map(read).collect(),
        _ => elements(value).iter().map(read).collect(),
    }
}

/// Fails for an array whose elements together are longer than a text may be.
pub fn text(value: &Value) -> Result<Cow<'_, str>, Fault> {
    match value {
        Value::Numeral(numeral) => Ok(numeral.spelling.as_str().into()),
        Value::Text(text) => Ok(text.as_str().into()),
        _ => join(std::slice::from_ref(value)).map(Cow::Owned),
    }
}

pub fn join(elements: &[Value]) -> Result<String, Fault> {
    let mut text = String::new();
    push_elements(&mut text, elements).map(|()| text)
}

fn push_elements(text: &mut String, elements: &[Value]) -> Result<(), Fault> {
    push_lines(text, elements, |text, element| {
        let line = match element {
            Value::Numeral(numeral) => &numeral.spelling,
            Value::Text(line) => line.as_str(),
            Value::List(elements) => return push_elements(text, elements),
            Value::Table(rows) => {
                return push_lines(text, rows, |text, row| push_elements(text, row));
            }
            Value::Number(_, x) => {
                number::push_spelling(text, *x);
                ""
            }
            Value::Unset | Value::Quad(_) => "",
        };
        require_text_room(text.len() + line.len()).map(|()| text.push_str(line))
    })
}

fn push_lines<T>(
    text: &mut String,
    lines: &[T],
    push: impl Fn(&mut String, &T) -> Result<(), Fault>,
) -> Result<(), Fault> {
    for (nth, line) in lines.iter().enumerate() {
        if nth > 0 {
            text.push('\n');
        }
        push(text, line)?;
    }
    Ok(())
}
