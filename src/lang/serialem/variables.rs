//! The kinds of variable, and who sees which.
//!
//! A name has one slot, which always holds what the running function sees. A local hides what was
//! there, and the two change places for as long as that function is calling another.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;
use std::sync::Arc;

use super::arrays::TableSizes;
use super::value;
use crate::format::Fault;
use crate::text::quoted;
use crate::vm::{List, Slot, Slots, Value};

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
    /// Whether its name starts with another's, which as a local would be found in its place.
    extends_another: bool,
}

/// `$name` or `$name[index]` as a word of its own, which is looked up before the script runs.
#[derive(Clone, Copy, Debug)]
pub struct Reference {
    pub slot: Slot,
    pub index: Option<Index>,
}

#[derive(Clone, Copy, Debug)]
pub enum Index {
    Constant(u32),
    Variable(Slot),
}

#[derive(Clone, Default)]
pub struct Names {
    /// By the name in lower case.
    slots: BTreeMap<String, Slot>,
    /// By the slot's index.
    facts: Vec<Facts>,
    longest_name: usize,
    /// Those of the running function, from `first_local` on, follow those of its callers.
    locals: Vec<Slot>,
    /// What each of them hides. Most hide nothing, so this is all unset beyond them, and stays.
    hidden: Vec<(Value, Kind)>,
    first_local: usize,
    callers_first_locals: Vec<usize>,
    /// Both names of each reported value, and how many may be set.
    reported: Option<[[Slot; 2]; MOST_REPORTED]>,
    reported_count: usize,
    pub indexes_are_local: bool,
    /// These outlast a script, as persistent ones do.
    pub shared: Vec<Slot>,
    pub table_sizes: TableSizes,
}

impl Names {
    /// The variables whose names `text` starts with, longest first. `text` is in lower case.
    fn starting<'a>(&'a self, mut text: &'a str) -> impl Iterator<Item = Slot> {
        // No name that starts `text` is longer than what it has in common with the name that sorts
        // just before it. So most of its starts need not be tried.
        std::iter::from_fn(move || {
            loop {
                let up_to_text = (Bound::Unbounded, Bound::Included(text));
                let (name, &slot) = self.slots.range::<str, _>(up_to_text).next_back()?;
                let common = name.bytes().zip(text.bytes()).take_while(|(a, b)| a == b).count();
                let is_start = common == name.len();
                text = &text[..text.floor_char_boundary(common.checked_sub(is_start.into())?)];
                if is_start {
                    return Some(slot);
                }
            }
        })
    }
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
        let extends_another = names.starting(&key).next().is_some();
        names.facts[slot.index()].extends_another = extends_another;
        for (_, longer) in
            names.slots.range(key.clone()..).take_while(|(name, _)| name.starts_with(&key))
        {
            names.facts[longer.index()].extends_another = true;
        }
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
    #[inline(always)]
    pub fn kind(&self, slot: Slot) -> Option<Kind> {
        (!matches!(self.slots[slot], Value::Unset)).then(|| self.names.facts[slot.index()].kind)
    }

    pub fn defined(&self, name: &str) -> Option<Slot> {
        let slot = self.names.slots.get(&name.to_ascii_lowercase());
        slot.copied().filter(|&slot| self.kind(slot).is_some())
    }

    /// Those that are set, by name.
    pub fn all(&self) -> Vec<Slot> {
        self.names.slots.values().copied().filter(|&slot| self.kind(slot).is_some()).collect()
    }

    #[inline]
    fn locals(&self) -> &[Slot] {
        &self.names.locals[self.names.first_local..]
    }

    #[inline(never)]
    fn local_starting(&self, text: &str) -> Option<Slot> {
        let starts = |&slot: &Slot| {
            let name = self.name(slot);
            text.get(..name.len()).is_some_and(|start| start.eq_ignore_ascii_case(name))
        };
        let locals = self.locals().iter().copied();
        locals.filter(starts).max_by_key(|&slot| self.name(slot).len())
    }

    /// The variable with the longest name that `text` starts with. Any local beats any other.
    pub fn starting(&self, text: &str) -> Option<Slot> {
        self.local_starting(text).or_else(|| {
            let start =
                text[..text.floor_char_boundary(self.names.longest_name)].to_ascii_lowercase();
            self.names.starting(&start).find(|&slot| self.kind(slot).is_some())
        })
    }

    /// What `$name` stands for, if substitution would find just that variable.
    #[inline(always)]
    fn found(&self, slot: Slot) -> Option<&Value> {
        let is_found = self.names.locals.is_empty()
            || !self.names.facts[slot.index()].extends_another
            || self.local_starting(self.name(slot)).is_none_or(|local| local == slot);
        is_found.then(|| &self.slots[slot])
    }

    #[inline(always)]
    fn position(&self, index: Index) -> Option<usize> {
        let nth = match index {
            Index::Constant(nth) => nth,
            Index::Variable(slot) => {
                value::number(self.found(slot)?).filter(|&x| f64::from(x as u32) == x)? as u32
            }
        };
        (nth as usize).checked_sub(1)
    }

    /// There is nothing if it takes substitution to tell.
    #[inline(always)]
    pub fn read(&self, reference: &Reference) -> Option<&Value> {
        match (self.found(reference.slot)?, reference.index) {
            (whole, None) => Some(whole),
            (Value::List(elements), Some(index)) => elements.get(self.position(index)?),
            _ => None,
        }
    }

    #[inline(always)]
    pub fn define(&mut self, slot: Slot, value: Value, kind: Kind) {
        self.slots[slot].set(value);
        self.names.facts[slot.index()].kind = kind;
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

    /// The same for a number, where that is simple. Otherwise it gives nothing, and changes nothing.
    #[inline(always)]
    pub fn try_assign(&mut self, target: &Reference, x: f64, persistent: bool) -> Option<()> {
        let kind = self.kind(target.slot).unwrap_or(Kind::Regular);
        (kind != Kind::Index && persistent == (kind == Kind::Persistent)).then_some(())?;
        let Some(index) = target.index else {
            self.slots[target.slot].set_number(value::kind(x), x);
            self.names.facts[target.slot.index()].kind = kind;
            return Some(());
        };
        let at = self.position(index)?;
        let Value::List(elements) = &mut self.slots[target.slot] else { return None };
        List::get_mut(elements)?.get_mut(at).map(|element| element.set_number(value::kind(x), x))
    }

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
            self.hide(slot);
        }
        self.define(slot, value, kind);
    }

    /// The same for a number, and a variable that is not local yet.
    #[inline(always)]
    pub fn define_parameter(&mut self, slot: Slot, x: f64) {
        self.hide(slot);
        self.slots[slot].set_number(value::kind(x), x);
        self.names.facts[slot.index()].kind = Kind::Local;
    }

    #[inline(always)]
    fn hide(&mut self, slot: Slot) {
        let at = self.names.locals.len();
        self.names.locals.push(slot);
        if self.names.hidden.len() <= at || !matches!(self.slots[slot], Value::Unset) {
            std::hint::cold_path();
            self.names.hidden.resize_with(self.names.hidden.len().max(at + 1), Default::default);
            self.swap_local(at);
        }
    }

    pub fn is_local(&self, slot: Slot) -> bool {
        self.locals().contains(&slot)
    }

    pub fn remove(&mut self, slot: Slot) {
        self.define(slot, Value::Unset, Kind::default());
        if let Some(nth) = self.locals().iter().position(|&local| local == slot) {
            let at = self.names.first_local + nth;
            self.swap_local(at);
            self.names.locals.remove(at);
            self.names.hidden.remove(at);
        }
    }

    pub fn remove_all(&mut self, is_doomed: impl Fn(Kind) -> bool) {
        let locals: BTreeSet<Slot> = self.locals().iter().copied().collect();
        for slot in self.all() {
            if self.kind(slot).is_some_and(&is_doomed) && !self.names.shared.contains(&slot) {
                match locals.contains(&slot) {
                    true => self.remove(slot),
                    false => self.define(slot, Value::Unset, Kind::default()),
                }
            }
        }
    }

    #[inline(never)]
    fn swap_local(&mut self, at: usize) {
        let (slot, (value, kind)) = (self.names.locals[at], &mut self.names.hidden[at]);
        std::mem::swap(&mut self.slots[slot], value);
        std::mem::swap(&mut self.names.facts[slot.index()].kind, kind);
    }

    #[inline(always)]
    fn swap_locals(&mut self) {
        for at in self.names.first_local..self.names.locals.len() {
            self.swap_local(at);
        }
    }

    #[inline(always)]
    pub fn enter_call(&mut self) {
        self.swap_locals();
        let names = &mut *self.names;
        names
            .callers_first_locals
            .push(std::mem::replace(&mut names.first_local, names.locals.len()));
    }

    /// Outside any call, this drops the script's own locals.
    #[inline(always)]
    pub fn leave_call(&mut self) {
        for at in self.names.first_local..self.names.locals.len() {
            self.slots[self.names.locals[at]].unset();
            if !matches!(self.names.hidden[at].0, Value::Unset) {
                self.swap_local(at);
            }
        }
        self.names.locals.truncate(self.names.first_local);
        self.names.first_local = self.names.callers_first_locals.pop().unwrap_or(0);
        self.swap_locals();
    }

    /// As [`Self::report`], and quicker if the last report was of one value too.
    #[inline(always)]
    pub fn report_number(&mut self, x: f64) {
        let is_ours = |slot| self.kind(slot) == Some(Kind::Reported);
        match &self.names.reported {
            &Some([[long, short], ..])
                if self.names.reported_count == 1 && is_ours(long) && is_ours(short) =>
            {
                let kind = value::kind(x);
                self.slots[long].set_number(kind, x);
                self.slots[short].set_number(kind, x);
            }
            _ => self.report(&[value::exact(x)]),
        }
    }

    /// Replaces all reported values. A variable of the user's with such a name stays as it is.
    pub fn report(&mut self, values: &[Value]) {
        let all = self.names.reported.unwrap_or_else(|| {
            std::array::from_fn(|nth| {
                REPORT_STEMS.map(|stem| self.slot(&format!("{stem}{}", nth + 1)))
            })
        });
        self.names.reported = Some(all);
        self.names.reported_count = values.len();
        for (nth, slot) in
            all.into_iter().enumerate().flat_map(|(nth, pair)| pair.map(|slot| (nth, slot)))
        {
            match self.kind(slot) {
                None | Some(Kind::Reported) => {
                    self.define(slot, values.get(nth).cloned().unwrap_or_default(), Kind::Reported)
                }
                // It may be hiding one, which a later report has to clear.
                Some(_) => self.names.reported_count = MOST_REPORTED,
            }
        }
    }
}
