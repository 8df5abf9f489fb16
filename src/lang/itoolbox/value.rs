//! iToolBox's values, which are floats, texts and arrays of floats.

use std::sync::Arc;

use crate::vm::{Kind, Value};

/// A statement that handles no longer text than this counts as [quick](crate::vm::Flow::Quick).
pub const LONGEST_QUICK_TEXT: usize = 128;

#[inline(always)]
pub fn number(x: f64) -> Value {
    Value::Number(Kind::Float, x)
}

pub fn text(text: impl Into<String>) -> Value {
    Value::Text(Arc::new(text.into()))
}

/// Text is true if it starts with a T, and what is not set is false.
#[inline]
pub fn is_true(value: &Value) -> bool {
    match value {
        Value::Text(text) => text.starts_with(['t', 'T']),
        other => other.quad().is_some_and(|quad| quad.x() != 0.0),
    }
}

/// Converts another language's list or vector. A list of floats is not copied.
pub fn as_array(value: &Value) -> Option<Value> {
    let is_float = |element: &Value| matches!(element, Value::Number(Kind::Float, _));
    let elements: Vec<Value> = match value {
        Value::List(elements) if elements.iter().all(is_float) => return Some(value.clone()),
        Value::List(elements) => {
            elements.iter().map(|element| element.scalar().map(number)).collect::<Option<_>>()?
        }
        _ => value.numbers()?.into_iter().map(number).collect(),
    };
    Some(Value::List(elements.into()))
}

/// Remembers what recently used texts stand for. It finds a text by its address, without reading
/// it, and keeps it alive so that no other text can get that address.
#[derive(Clone)]
pub struct TextCache<T>(Vec<Option<(Arc<String>, T)>>);

impl<T: Clone> Default for TextCache<T> {
    fn default() -> Self {
        Self(vec![None; Self::SIZE])
    }
}

impl<T> TextCache<T> {
    const SIZE: usize = 127;
    /// A longer text is not kept, so that the cache holds on to little memory.
    const LONGEST_TEXT: usize = 1 << 14;

    #[inline]
    fn index(text: &Arc<String>) -> usize {
        Arc::as_ptr(text).addr() % Self::SIZE
    }

    #[inline]
    pub fn get(&self, text: &Arc<String>) -> Option<&T> {
        let (kept, meaning) = self.0[Self::index(text)].as_ref()?;
        Arc::ptr_eq(kept, text).then_some(meaning)
    }

    pub fn insert(&mut self, text: Arc<String>, meaning: T) {
        let index = Self::index(&text);
        self.0[index] = (text.len() <= Self::LONGEST_TEXT).then_some((text, meaning));
    }
}
