//! The kinds of variable, and who sees which.
//!
//! A name has one slot, which always holds what the running function sees. A local hides what was
//! there, and the two change places for as long as that function is calling another.

use std::collections::HashMap;
use std::sync::Arc;

use super::value;
use crate::text::quoted;
use crate::vm::{Fault, Slot, Slots, Value};

/// Each reported value has both of these names, with its number after them.
pub const REPORT_STEMS: [&str; 2] = ["reportedValue", "repVal"];
pub const MOST_REPORTED: usize = 6;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Kind {
    #[default]
    Regular,
    Persistent,
    Local,
    Index,
    Reported,
}

#[derive(Clone, Default)]
struct Facts {
    /// As it was first spelled.
    name: Arc<str>,
    /// Means nothing while the variable is unset.
    kind: Kind,
}

#[derive(Clone)]
struct Local {
    slot: Slot,
    hidden: (Value, Kind),
}

#[derive(Clone, Default)]
pub struct Names {
    /// By the name in lower case.
    slots: HashMap<String, Slot>,
    /// By the slot's index.
    facts: Vec<Facts>,
    longest_name: usize,
    locals: Vec<Local>,
    /// The locals of the functions that wait for a call to return.
    callers: Vec<Vec<Local>>,
    pub indexes_are_local: bool,
    /// These outlast a script, as persistent ones do.
    pub shared: Vec<Slot>,
}

pub struct Variables<'a> {
    pub names: &'a mut Names,
    pub slots: Slots<'a>,
}

impl Variables<'_> {
    pub fn slot(&mut self, name: &str) -> Slot {
        let key = name.to_ascii_lowercase();
        if let Some(&slot) = self.names.slots.get(&key) {
            return slot;
        }
        let (slot, names) = (self.slots.variable(name), &mut *self.names);
        names.facts.resize(names.facts.len().max(slot.index() + 1), Facts::default());
        names.facts[slot.index()].name = name.into();
        names.longest_name = names.longest_name.max(name.len());
        names.slots.insert(key, slot);
        slot
    }

    pub fn share(&mut self, name: &str) -> Slot {
        let slot = self.slot(name);
        self.names.facts[slot.index()].kind = self.kind(slot).unwrap_or_default();
        self.names.shared.push(slot);
        slot
    }

    pub fn name(&self, slot: Slot) -> &str {
        &self.names.facts[slot.index()].name
    }

    /// There is none if it is unset.
    pub fn kind(&self, slot: Slot) -> Option<Kind> {
        (!matches!(self.slots[slot], Value::Unset)).then(|| self.names.facts[slot.index()].kind)
    }

    pub fn defined(&self, name: &str) -> Option<Slot> {
        let slot = self.names.slots.get(&name.to_ascii_lowercase());
        slot.copied().filter(|&slot| self.kind(slot).is_some())
    }

    /// Those that are set, by name.
    pub fn all(&self) -> Vec<Slot> {
        let mut all: Vec<_> = self.names.slots.iter().collect();
        all.sort();
        all.into_iter().map(|(_, &slot)| slot).filter(|&slot| self.kind(slot).is_some()).collect()
    }

    fn local_starting(&self, text: &str) -> Option<Slot> {
        let starts = |&slot: &Slot| {
            let name = self.name(slot);
            text.get(..name.len()).is_some_and(|start| start.eq_ignore_ascii_case(name))
        };
        let locals = self.names.locals.iter().map(|local| local.slot);
        locals.filter(starts).max_by_key(|&slot| self.name(slot).len())
    }

    /// The variable with the longest name that `text` starts with. Any local beats any other.
    pub fn starting(&self, text: &str) -> Option<Slot> {
        self.local_starting(text).or_else(|| {
            let start =
                text[..text.floor_char_boundary(self.names.longest_name)].to_ascii_lowercase();
            let mut named =
                (1..=start.len()).rev().filter_map(|end| self.names.slots.get(start.get(..end)?));
            named.find(|&&slot| self.kind(slot).is_some()).copied()
        })
    }

    /// The number that `$name` stands for, if that is all there is to it.
    #[inline]
    pub fn plain_number(&self, slot: Slot) -> Option<f64> {
        let is_found = self.names.locals.is_empty()
            || self.local_starting(self.name(slot)).is_none_or(|local| local == slot);
        value::number(&self.slots[slot]).filter(|_| is_found)
    }

    pub fn define(&mut self, slot: Slot, value: Value, kind: Kind) {
        (self.slots[slot], self.names.facts[slot.index()].kind) = (value, kind);
    }

    /// Fails unless the variable may be given a value with `:=` if `persistent`, or else with `=`.
    #[inline]
    pub fn require_writable(&self, slot: Slot, persistent: bool) -> Result<(), Fault> {
        let why = match (self.kind(slot), persistent) {
            (Some(Kind::Index), _) => "is a loop's index, and cannot be assigned",
            (Some(Kind::Persistent), false) => "is persistent, and is assigned with :=",
            (None | Some(Kind::Persistent), _) | (_, false) => return Ok(()),
            (Some(_), true) => "is not persistent, and is assigned with =",
        };
        Err(Fault::bad_value(format!("{} {why}", quoted(self.name(slot)))))
    }

    #[inline]
    pub fn assign(&mut self, slot: Slot, value: Value, persistent: bool) -> Result<(), Fault> {
        self.require_writable(slot, persistent)?;
        let new = if persistent { Kind::Persistent } else { Kind::Regular };
        let is_removed = persistent && matches!(&value, Value::Text(text) if text.is_empty());
        let kind = self.kind(slot).unwrap_or(new);
        self.define(slot, if is_removed { Value::Unset } else { value }, kind);
        Ok(())
    }

    pub fn define_local(&mut self, slot: Slot, value: Value, kind: Kind) {
        if !self.is_local(slot) {
            let hidden =
                (std::mem::take(&mut self.slots[slot]), self.names.facts[slot.index()].kind);
            self.names.locals.push(Local { slot, hidden });
        }
        self.define(slot, value, kind);
    }

    pub fn is_local(&self, slot: Slot) -> bool {
        self.names.locals.iter().any(|local| local.slot == slot)
    }

    pub fn remove(&mut self, slot: Slot) {
        let at = self.names.locals.iter().position(|local| local.slot == slot);
        let (value, kind) = at.map(|at| self.names.locals.remove(at).hidden).unwrap_or_default();
        self.define(slot, value, kind);
    }

    pub fn remove_all(&mut self, is_doomed: impl Fn(Kind) -> bool) {
        for slot in self.all() {
            if self.kind(slot).is_some_and(&is_doomed) && !self.names.shared.contains(&slot) {
                self.remove(slot);
            }
        }
    }

    fn swap_locals(&mut self) {
        for Local { slot, hidden: (value, kind) } in &mut self.names.locals {
            std::mem::swap(&mut self.slots[*slot], value);
            std::mem::swap(&mut self.names.facts[slot.index()].kind, kind);
        }
    }

    pub fn enter_call(&mut self) {
        self.swap_locals();
        self.names.callers.push(std::mem::take(&mut self.names.locals));
    }

    /// Outside any call, this drops the script's own locals.
    pub fn leave_call(&mut self) {
        self.swap_locals();
        self.names.locals = self.names.callers.pop().unwrap_or_default();
        self.swap_locals();
    }

    /// Replaces all reported values. A variable of the user's with such a name stays as it is.
    pub fn report(&mut self, values: &[Value]) {
        for stem in REPORT_STEMS {
            for nth in 0..MOST_REPORTED {
                let slot = self.slot(&format!("{stem}{}", nth + 1));
                if self.kind(slot).is_none_or(|kind| kind == Kind::Reported) {
                    self.define(slot, values.get(nth).cloned().unwrap_or_default(), Kind::Reported);
                }
            }
        }
    }
}
