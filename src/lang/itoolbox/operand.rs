//! What a built-in is given: slots, and text that is put together when it runs.

use super::format;
use crate::format::Fault;
use crate::vm::{Slot, Value, Workspace, require_text_room};

#[derive(Clone)]
pub enum Piece {
    Literal(String),
    /// The text of its formula comes first, if it was asked for and there is one.
    Value {
        slot: Slot,
        formula: Option<Slot>,
    },
}

#[derive(Clone, Default)]
pub struct Text {
    pub pieces: Vec<Piece>,
    /// What it is if any of its variables is not set. Without this, that is an error.
    pub or_else: Option<String>,
}

impl Text {
    pub fn literal(text: &str) -> Self {
        Self { pieces: vec![Piece::Literal(text.into())], or_else: None }
    }

    pub fn join(&self, workspace: &mut Workspace) -> Result<String, Fault> {
        let mut whole = String::new();
        let mut append =
            |more: &str| require_text_room(whole.len() + more.len()).map(|()| whole += more);
        for piece in &self.pieces {
            let (slot, formula) = match piece {
                Piece::Literal(text) => {
                    append(text)?;
                    continue;
                }
                Piece::Value { slot, formula } => {
                    (*slot, formula.map(|formula| workspace.get(formula)))
                }
            };
            let value = match (workspace.get(slot), formula, &self.or_else) {
                (Value::Unset, _, Some(written)) => return Ok(written.clone()),
                (Value::Unset, ..) => return Err(workspace.unset(slot)),
                (Value::Number(..), Some(formula @ Value::Text(_)), _) => formula.clone(),
                (value, ..) => value.clone(),
            };
            match &value {
                Value::Text(text) => append(text)?,
                number => append(&format::value(number, workspace)?)?,
            }
        }
        Ok(whole)
    }
}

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

/// Arrays and variables may have the same name.
pub fn array_slot(workspace: &mut Workspace, name: &str) -> Slot {
    workspace.variable(&format!("{}[]", name.to_lowercase()))
}
