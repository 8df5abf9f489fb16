//! Changing arrays and tables in place. A change that would pass the limit is not made.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Weak};

use super::Variables;
use crate::format::Fault;
use crate::lang::serialem::value;
use crate::vm::{List, Slot, Value, require_room};

type Rows = Vec<Vec<Value>>;

/// How many elements each variable's table had after its last change, so that adding a row does
/// not have to count all the others.
#[derive(Clone, Default)]
pub(super) struct TableSizes(HashMap<Slot, (Weak<Rows>, usize)>);

impl TableSizes {
    /// Changes a table. `change` is given the number of elements, and must keep it up to date.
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

/// In these methods, `row` is the index of a table's row, and is nothing for any other variable.
impl Variables<'_> {
    /// Returns the number of elements of an array, or of a row.
    pub fn length(&self, slot: Slot, row: Option<usize>) -> usize {
        match (&self.slots[slot], row) {
            (Value::Table(rows), Some(row)) => rows[row].len(),
            (array, _) => value::elements(array).len(),
        }
    }

    /// Returns whether changing the array in `slot` would first copy all of it.
    pub fn needs_copy(&self, slot: Slot) -> bool {
        match &self.slots[slot] {
            Value::List(elements) => !elements.is_unique(),
            Value::Table(rows) => Arc::strong_count(rows) > 1,
            _ => false,
        }
    }

    /// Copies the array in `slot` if anything else refers to it.
    pub fn make_unique(&mut self, slot: Slot) {
        match &mut self.slots[slot] {
            Value::List(elements) => _ = List::make_mut(elements),
            Value::Table(rows) if Arc::strong_count(rows) > 1 => _ = Arc::make_mut(rows),
            _ => {}
        }
    }

    /// Lets `write` overwrite one element with another. Returns nothing, and changes nothing, if
    /// there is no such element or the array [needs a copy](Self::needs_copy).
    #[inline(always)]
    pub fn replace_element(
        &mut self,
        slot: Slot,
        row: Option<usize>,
        at: usize,
        write: impl FnOnce(&mut Value),
    ) -> Option<()> {
        match (&mut self.slots[slot], row) {
            (Value::List(elements), None) => {
                List::get_mut(elements)?.get_mut(at).map(write)?;
                // An array of one becomes a lone value unless that is a number. Recordings show
                // which, and lone empty text counts as no element.
                if let [only] = &elements[..]
                    && !matches!(only, Value::Number(..))
                {
                    self.slots[slot] = only.clone();
                }
                Some(())
            }
            (Value::Table(rows), Some(row)) if Arc::strong_count(rows) == 1 => {
                let replace = |rows: &mut Rows| rows.get_mut(row)?.get_mut(at).map(write);
                match Arc::get_mut(rows) {
                    Some(rows) => replace(rows),
                    None => self.table.table_sizes.edit(slot, rows, |rows, _| replace(rows)),
                }
            }
            (Value::Table(_) | Value::Unset, _) | (_, Some(_)) => None,
            (lone, None) => (at < value::elements(lone).len()).then(|| write(lone)),
        }
    }

    /// Puts `new` in place of some elements of an array or a row. `old` picks those elements,
    /// given how many there are.
    pub fn splice(
        &mut self,
        slot: Slot,
        row: Option<usize>,
        old: impl FnOnce(usize) -> Range<usize>,
        new: &[Value],
    ) -> Result<(), Fault> {
        let splice = |elements: &mut Vec<Value>, size: &mut usize| {
            let old = old(elements.len());
            let new_size = *size - old.len() + new.len();
            require_room(new_size)?;
            if old.end == elements.len() {
                elements.truncate(old.start);
                elements.extend_from_slice(new);
            } else {
                elements.splice(old, new.iter().cloned());
            }
            *size = new_size;
            Ok(())
        };
        match (&mut self.slots[slot], row) {
            (Value::Table(rows), Some(row)) => {
                self.table.table_sizes.edit(slot, rows, |rows, size| splice(&mut rows[row], size))
            }
            (array, _) => value::edit(array, |elements| splice(elements, &mut elements.len())),
        }
    }

    /// Keeps at most `kept` elements of an array or a row, and then adds `new`. For a whole table
    /// it keeps that many rows, and adds `new` as the last one.
    pub fn truncate_and_extend(
        &mut self,
        slot: Slot,
        row: Option<usize>,
        kept: usize,
        new: Option<&[Value]>,
    ) -> Result<(), Fault> {
        let (Value::Table(rows), None) = (&mut self.slots[slot], row) else {
            let dropped = |length: usize| kept.min(length)..length;
            return self.splice(slot, row, dropped, new.unwrap_or_default());
        };
        self.table.table_sizes.edit(slot, rows, |rows, size| {
            let kept = kept.min(rows.len());
            let new_size = *size - size_of_rows(&rows[kept..]) + new.map_or(0, <[_]>::len);
            require_room(new_size.max(kept + usize::from(new.is_some())))?;
            rows.splice(kept.., new.map(<[_]>::to_vec));
            *size = new_size;
            Ok(())
        })
    }
}
