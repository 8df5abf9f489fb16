//! A variable is text, with a newline between the elements of an array. It is stored in whichever
//! form gives that text back and is quickest to calculate with.

use std::borrow::Cow;
use std::sync::Arc;

use super::number;
use crate::format::Fault;
use crate::vm::{Kind, List, SpelledNumber, Value, require_room, require_text_room};

/// How long a text that is being built may grow.
#[derive(Clone, Copy)]
pub enum TextLimit {
    /// The limit of all languages.
    Usual,
    /// The limit in compiled statements, which must each take little time. Their faults are never
    /// shown, because the statement is then run from its text.
    Short,
}

impl TextLimit {
    pub const SHORT_BYTES: usize = 1024;

    #[inline]
    pub fn require_room(self, length_bytes: usize) -> Result<(), Fault> {
        match self {
            _ if length_bytes <= Self::SHORT_BYTES => Ok(()),
            Self::Usual => require_text_room(length_bytes),
            Self::Short => Err(Fault::bad_value("this text is too long for a compiled statement")),
        }
    }
}

/// Makes the value of a number that has been rounded already.
#[inline(always)]
pub fn exact(x: f64) -> Value {
    Value::Number(kind(x), x)
}

/// A number that has been rounded, together with its [`kind`].
#[derive(Clone, Copy)]
pub struct Rounded(pub Kind, pub f64);

impl Rounded {
    pub const ZERO: Self = Self(Kind::Integer, 0.0);

    /// `x` must have been rounded already.
    #[inline(always)]
    pub fn new(x: f64) -> Self {
        Self(kind(x), x)
    }

    /// Rounds the result of an operator or a function. Returns nothing unless it is finite.
    #[inline(always)]
    pub fn of_result(x: f64) -> Option<Self> {
        match number::quick_nearest(x) {
            Some(whole) if whole == x => Some(Self(Kind::Integer, x)),
            None if !x.is_finite() => None,
            _ => Some(Self::new(number::round(x))),
        }
    }

    #[inline(always)]
    pub fn store_in(self, value: &mut Value) {
        value.set_number(self.0, self.1);
    }
}

/// Returns whether `x` is shown as an integer or as a float.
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

/// Makes the value of `x` after rounding.
pub fn of_number(x: f64) -> Value {
    exact(number::round(x))
}

/// Makes the value of a text that is known to be short. Any other needs [`try_of_text`].
pub fn of_text(text: &str) -> Value {
    match text.contains('\n') {
        true => of_elements(text.split('\n').map(of_line).collect()),
        false => of_line(text),
    }
}

/// Makes the value of a text. Fails if the text, or the array that it stands for, is too large.
pub fn try_of_text(text: &str) -> Result<Value, Fault> {
    require_text_room(text.len())?;
    require_room(text.bytes().filter(|&byte| byte == b'\n').count() + 1)?;
    Ok(of_text(text))
}

fn of_line(text: &str) -> Value {
    let mut value = Value::Unset;
    set_line(&mut value, text);
    value
}

/// Overwrites `value` with the value of a text without newlines. It reuses memory where it can.
pub fn set_line(value: &mut Value, text: &str) {
    let Some(x) = number::parse(text) else {
        if let Value::Text(old) = value
            && let Some(old) = Arc::get_mut(old)
        {
            return text.clone_into(old);
        }
        *value = Value::Text(Arc::new(text.into()));
        return;
    };
    if number::is_usual_spelling(text, x) {
        Rounded::new(x).store_in(value);
    } else if let Value::SpelledNumber(old) = value
        && let Some(old) = Arc::get_mut(old)
    {
        old.number = x;
        text.clone_into(&mut old.spelling);
    } else {
        *value = Value::SpelledNumber(Arc::new(SpelledNumber { number: x, spelling: text.into() }));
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
        Value::SpelledNumber(numeral) => Some(numeral.number),
        _ => None,
    }
}

/// Returns the elements of an array. A lone value is an array of one, and empty text has none.
pub fn elements(value: &Value) -> &[Value] {
    match value {
        Value::List(elements) => elements,
        Value::Text(text) if text.is_empty() => &[],
        lone => std::slice::from_ref(lone),
    }
}

/// Changes `value` as an array, without copying it.
pub fn edit<T>(value: &mut Value, change: impl FnOnce(&mut Vec<Value>) -> T) -> T {
    if let Value::List(list) = value {
        let outcome = change(List::make_mut(list));
        if let [only] = &list[..] {
            *value = only.clone();
        }
        return outcome;
    }
    let mut list = elements(value).to_vec();
    let outcome = change(&mut list);
    *value = of_elements(list);
    outcome
}

/// Returns the numbers that reading the text of `value` would give, if it holds nothing else.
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

/// Returns the text of `value`. Fails for an array that is longer than a text may be.
pub fn text(value: &Value) -> Result<Cow<'_, str>, Fault> {
    match value {
        Value::SpelledNumber(numeral) => Ok(numeral.spelling.as_str().into()),
        Value::Text(text) => Ok(text.as_str().into()),
        _ => {
            let mut text = String::new();
            push_text(&mut text, value, TextLimit::Usual).map(|()| text.into())
        }
    }
}

/// Appends the text of `value`.
#[inline]
pub fn push_text(text: &mut String, value: &Value, limit: TextLimit) -> Result<(), Fault> {
    let line = match value {
        Value::SpelledNumber(numeral) => &numeral.spelling,
        Value::Text(line) => line.as_str(),
        Value::List(elements) => return push_elements(text, elements, limit),
        Value::Table(rows) => {
            return push_lines(text, rows, |text, row| push_elements(text, row, limit));
        }
        Value::Number(_, x) => {
            number::push_spelling(text, *x);
            ""
        }
        Value::Unset | Value::Quad(_) => "",
    };
    limit.require_room(text.len() + line.len()).map(|()| text.push_str(line))
}

/// Appends the texts of `elements`, with newlines between them.
pub fn push_elements(text: &mut String, elements: &[Value], limit: TextLimit) -> Result<(), Fault> {
    push_lines(text, elements, |text, element| push_text(text, element, limit))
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
