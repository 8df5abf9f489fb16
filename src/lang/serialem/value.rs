//! A variable is text, with a newline between the elements of an array. It is stored in whichever
//! form gives that text back and is quickest to calculate with.

use std::borrow::Cow;
use std::sync::Arc;

use super::number;
use crate::vm::{Kind, List, Numeral, Value};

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

pub fn of_text(text: &str) -> Value {
    if text.contains('\n') {
        return of_elements(text.split('\n').map(of_text).collect());
    }
    match number::parse(text) {
        Some(x) if number::spell(x) == text => exact(x),
        Some(number) => Value::Numeral(Arc::new(Numeral { number, spelling: text.into() })),
        None => Value::Text(Arc::new(text.into())),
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

pub fn text(value: &Value) -> Cow<'_, str> {
    match value {
        Value::Number(_, x) => number::spell(*x).into(),
        Value::Numeral(numeral) => numeral.spelling.as_str().into(),
        Value::Text(text) => text.as_str().into(),
        Value::List(elements) => join(elements).into(),
        Value::Table(rows) => {
            rows.iter().map(|row| join(row)).collect::<Vec<_>>().join("\n").into()
        }
        Value::Unset | Value::Quad(_) => "".into(),
    }
}

pub fn join(elements: &[Value]) -> String {
    elements.iter().map(text).collect::<Vec<_>>().join("\n")
}
