//! The operands of a built-in: slots, and text that is put together when it runs.

use super::state::State;
use super::{format, value};
use crate::format::Fault;
use crate::vm::{Slot, Value, Workspace, require_text_room};

/// One part of a [`Text`].
#[derive(Clone)]
pub enum Piece {
    Literal(String),
    /// The value in `slot`. For a number, the text in `formula` is taken if there is one.
    Value {
        slot: Slot,
        formula: Option<Slot>,
    },
}

/// A text that is joined from its pieces each time it is used.
#[derive(Clone, Default)]
pub struct Text {
    pub pieces: Vec<Piece>,
    /// The text to use if any variable is not set. Without one, that is an error.
    pub or_else: Option<String>,
}

impl Text {
    pub fn literal(text: &str) -> Self {
        Self { pieces: vec![Piece::Literal(text.into())], or_else: None }
    }

    pub fn join(&self, workspace: &mut Workspace) -> Result<String, Fault> {
        let mut whole = String::with_capacity(32);
        for piece in &self.pieces {
            let more: &str = match *piece {
                Piece::Literal(ref text) => text,
                Piece::Value { slot, formula } => {
                    match (workspace.get(slot), formula.map(|formula| workspace.get(formula))) {
                        (Value::Unset, _) => {
                            return self.or_else.clone().ok_or_else(|| workspace.unset(slot));
                        }
                        (Value::Text(text), _) | (Value::Number(..), Some(Value::Text(text))) => {
                            text
                        }
                        (number, _) => {
                            let x = number.quad().map_or(0.0, |quad| quad.x());
                            format::append_number(&mut whole, x, workspace)?;
                            ""
                        }
                    }
                }
            };
            require_text_room(whole.len() + more.len())?;
            whole += more;
        }
        Ok(whole)
    }
}

/// One argument of a function or a command.
#[derive(Clone)]
pub enum Operand {
    Slot(Slot),
    Text(Text),
    /// The array's own slot, unless the variable of the same name holds the name of another.
    Array {
        own: Slot,
        pointer: Option<Slot>,
    },
}

impl Operand {
    /// The number or the text that the operand stands for.
    #[inline]
    pub fn value(&self, workspace: &mut Workspace) -> Result<Value, Fault> {
        match *self {
            Self::Text(ref text) => text.join(workspace).map(value::text),
            Self::Slot(slot) | Self::Array { own: slot, .. } => match workspace.get(slot) {
                &Value::Number(kind, x) => Ok(Value::Number(kind, x)),
                Value::Unset => Err(workspace.unset(slot)),
                value => Ok(value.clone()),
            },
        }
    }
}

/// The slot of the array whose name is the text in `pointer`.
pub fn array_named_by(workspace: &mut Workspace, pointer: Slot) -> Option<Slot> {
    let (state, slots) = workspace.state_and_slots::<State>();
    let Value::Text(name) = &slots[pointer] else { return None };
    if let Some(&slot) = state.arrays_by_name.get(name) {
        return Some(slot);
    }
    let name = name.clone();
    let slot = array_slot(workspace, &name);
    workspace.state::<State>().arrays_by_name.insert(name, slot);
    Some(slot)
}

/// The slot of the array `name`, which is not that of the variable with the same name.
pub fn array_slot(workspace: &mut Workspace, name: &str) -> Slot {
    workspace.variable(&format!("{}[]", name.to_lowercase()))
}
