//! Changing arrays and tables in place. A change that would pass the limit is not made.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Weak};

use super::scope::Scope;
use super::value;
use crate::format::Fault;
use crate::text::quoted;
use crate::vm::{Slot, Value, require_room};

type Rows = Vec<Vec<Value>>;

/// How many elements each variable's table had after its last change, so that adding a row does
/// not have to count all the others.
#[derive(Clone, Default)]
pub struct TableSizes(HashMap<Slot, (Weak<Rows>, usize)>);

impl TableSizes {
    /// `change` is given the number of elements, and keeps it true.
    fn edit<T>(
        &mut self,
        slot: Slot,
        rows: &mut Arc<Rows>,
        change: impl FnOnce(&mut Rows, &mut usize) -> T,
    ) -> T {
        // A table cannot change without moving while a weak pointer leads to it.
        let known = self.0.remove(&slot).filter(|(table, _)| table.as_ptr() == Arc::as_ptr(rows));
        let mut size = known.map_or_else(|| size_of_rows(rows), |(_, size)| size);
        let outcome = change(Arc::make_mut(rows), &mut size);
        self.0.insert(slot, (Arc::downgrade(rows), size));
        outcome
    }
}

fn size_of_rows(rows: &[Vec<Value>]) -> usize {
    rows.iter().map(Vec::len).sum()
}

impl Scope<'_> {
    /// Puts `new` in place of some elements of an array, or of the row that `subscripts` names.
    /// `old` picks those from its length. Gives the length that it then has.
    pub fn splice(
        &mut self,
        slot: Slot,
        subscripts: &[&str],
        old: impl FnOnce(usize) -> Range<usize>,
        new: &[Value],
    ) -> Result<usize, Fault> {
        let row = match (&self.variables.slots[slot], subscripts) {
            (Value::Table(rows), [row]) => self.index(slot, row, rows.len())?,
            (Value::Table(_), _) | (_, [_, ..]) => {
                let name = quoted(self.variables.name(slot));
                return Err(Fault::bad_value(format!("{name} takes another number of indexes")));
            }
            (_, []) => 0,
        };
        let splice = |elements: &mut Vec<Value>, size: &mut usize| {
            let old = old(elements.len());
            let new_size = *size - old.len() + new.len();
            require_room(new_size)?;
            elements.splice(old, new.iter().cloned());
            *size = new_size;
            Ok(elements.len())
        };
        let sizes = &mut self.variables.names.table_sizes;
        match &mut self.variables.slots[slot] {
            Value::Table(rows) => sizes.edit(slot, rows, |rows, size| splice(&mut rows[row], size)),
            array => value::edit(array, |elements| splice(elements, &mut elements.len())),
        }
    }

    /// Keeps at most `kept` rows of a table, and then adds `new` as its last.
    pub fn splice_rows(
        &mut self,
        slot: Slot,
        kept: usize,
        new: Option<&[Value]>,
    ) -> Result<(), Fault> {
        let Value::Table(rows) = &mut self.variables.slots[slot] else { return Ok(()) };
        self.variables.names.table_sizes.edit(slot, rows, |rows, size| {
            let kept = kept.min(rows.len());
            let new_size = *size - size_of_rows(&rows[kept..]) + new.map_or(0, <[_]>::len);
            require_room(new_size.max(kept + usize::from(new.is_some())))?;
            rows.splice(kept.., new.map(<[_]>::to_vec));
            *size = new_size;
            Ok(())
        })
    }
}
