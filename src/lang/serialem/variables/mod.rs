//! The kinds of variable, and which function sees which.
//!
//! A name has one slot, which always holds what the running function sees. A local hides what was
//! there, and the two change places for as long as that function is calling another.

mod arrays;
mod name_tree;
mod reported;

use std::sync::Arc;

use super::value::Rounded;
use crate::format::Fault;
use crate::text::quoted;
use crate::vm::{Slot, Slots, Value};
use arrays::TableSizes;
use name_tree::NameTree;
use reported::ReportedSlots;
pub use reported::{MOST_REPORTED, REPORTED_NAMES};

/// The local that holds the name of the running function.
pub const FUNCTION_NAME: &str = "functionName";
/// The local that holds how many arguments the running function was given.
pub const ARGUMENT_COUNT: &str = "numCallArgs";

/// How a variable came to be set, which decides how long it lasts and what may change it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum VariableKind {
    #[default]
    Regular,
    Persistent,
    Local,
    /// The index of a loop.
    Index,
    Reported,
}

#[derive(Clone, Default)]
struct Symbol {
    /// The name as it was first spelled.
    name: Arc<str>,
    /// The kind means nothing while the variable is unset.
    kind: VariableKind,
    /// Whether the variable is a local of the running function.
    is_local: bool,
    /// The variable with the longest name that this one's name starts with.
    prefix: Option<Slot>,
}

/// All that is known about the variables of a workspace, apart from their visible values.
#[derive(Clone, Default)]
pub struct SymbolTable {
    names: NameTree,
    /// The symbols, by the index of their slot.
    symbols: Vec<Symbol>,
    /// The locals of all calls under way. Those of the running function start at `first_local`.
    locals: Vec<Slot>,
    /// What each local hides. Entries past the last local are unset and are kept, so that the
    /// usual local, which hides nothing, need not write here.
    hidden: Vec<(Value, VariableKind)>,
    first_local: usize,
    reported: ReportedSlots,
    table_sizes: TableSizes,
    /// Whether any name could match more of a line than one operand, as `x)` or `k+1` could.
    has_confusable_name: bool,
    pub indexes_are_local: bool,
    /// The variables that are shared with other languages. They outlast a script.
    pub shared: Vec<Slot>,
}

impl SymbolTable {
    /// Returns whether lines can be split into operands before their variables are looked up.
    pub fn has_only_ordinary_names(&self) -> bool {
        !self.has_confusable_name
    }
}

fn is_confusable(name: &str) -> bool {
    let mut after_operators = name.split(['+', '-', '*', '/']).skip(1);
    name.contains(|c: char| c.is_whitespace() || "()[]{}".contains(c))
        || name.len() > 1 && after_operators.any(|rest| !rest.starts_with(char::is_alphabetic))
}

/// Where the locals of a function that is calling another begin.
#[derive(Clone, Copy, Default)]
pub struct CallerLocals(usize);

/// A workspace's variables: their values, and the table that describes them.
pub struct Variables<'a> {
    pub table: &'a mut SymbolTable,
    pub slots: Slots<'a>,
}

/// These methods find variables.
impl Variables<'_> {
    /// Returns the slot for `name`. A new name gets one, and keeps this spelling.
    pub fn slot(&mut self, name: &str) -> Slot {
        let prefix = match self.table.names.longest_prefix(name.as_bytes()) {
            Some((slot, length)) if length == name.len() => return slot,
            shorter => shorter.map(|(slot, _)| slot),
        };
        let (slot, table) = (self.slots.variable(name), &mut *self.table);
        table.symbols.resize(table.symbols.len().max(slot.index() + 1), Symbol::default());
        table.symbols[slot.index()] = Symbol { name: name.into(), prefix, ..Symbol::default() };
        for longer in table.names.insert(name, slot) {
            table.symbols[longer.index()].prefix = Some(slot);
        }
        table.has_confusable_name |= is_confusable(name);
        slot
    }

    /// Returns the slot for `name` if it has one, whether or not the variable is set.
    pub fn find(&self, name: &str) -> Option<Slot> {
        self.table.names.get(name)
    }

    /// Returns the slot for `name` if the variable is set.
    pub fn defined(&self, name: &str) -> Option<Slot> {
        self.find(name).filter(|&slot| self.is_set(slot))
    }

    /// Returns the variables that are set, sorted by name.
    pub fn all(&self) -> impl Iterator<Item = Slot> {
        self.table.names.slots().filter(|&slot| self.is_set(slot))
    }

    #[inline(always)]
    fn symbol(&self, slot: Slot) -> &Symbol {
        &self.table.symbols[slot.index()]
    }

    #[inline(always)]
    fn symbol_mut(&mut self, slot: Slot) -> &mut Symbol {
        &mut self.table.symbols[slot.index()]
    }

    pub fn name(&self, slot: Slot) -> &str {
        &self.symbol(slot).name
    }

    #[inline(always)]
    fn is_set(&self, slot: Slot) -> bool {
        !matches!(self.slots[slot], Value::Unset)
    }

    /// Returns the variable's kind, or nothing if it is unset.
    #[inline(always)]
    pub fn kind(&self, slot: Slot) -> Option<VariableKind> {
        self.is_set(slot).then(|| self.symbol(slot).kind)
    }

    /// Returns `slot`, and then each variable whose name starts its name, longest first.
    #[inline(always)]
    fn with_prefixes(&self, slot: Slot) -> impl Iterator<Item = Slot> {
        std::iter::successors(Some(slot), |&slot| self.symbol(slot).prefix)
    }

    #[inline(always)]
    fn longest_local(&self, slot: Slot) -> Option<Slot> {
        self.with_prefixes(slot).find(|&slot| self.symbol(slot).is_local)
    }

    /// Returns the variable that `$` before `text` means: the one with the longest name that is
    /// set and that `text` starts with. Any local comes before any other variable.
    pub fn starting(&self, text: &[u8]) -> Option<Slot> {
        let (longest, _) = self.table.names.longest_prefix(text)?;
        self.longest_local(longest)
            .or_else(|| self.with_prefixes(longest).find(|&slot| self.is_set(slot)))
    }

    /// Returns the value in `slot`, unless `$name` would find a local with a shorter name.
    #[inline(always)]
    pub fn visible(&self, slot: Slot) -> Option<&Value> {
        let is_visible = self.table.locals.is_empty()
            || self.is_local(slot)
            || self.longest_local(slot).is_none();
        is_visible.then(|| &self.slots[slot])
    }
}

/// These methods set and remove variables.
impl Variables<'_> {
    /// Makes the variable `name` outlast scripts, because other languages share it.
    pub fn share(&mut self, name: &str) -> Slot {
        let slot = self.slot(name);
        self.symbol_mut(slot).kind = self.kind(slot).unwrap_or_default();
        self.table.shared.push(slot);
        slot
    }

    #[inline(always)]
    pub fn define(&mut self, slot: Slot, value: Value, kind: VariableKind) {
        self.slots[slot].set(value);
        self.symbol_mut(slot).kind = kind;
    }

    /// Returns whether the variable may be assigned with `:=` if `persistent`, or else with `=`.
    #[inline(always)]
    pub fn is_writable(&self, slot: Slot, persistent: bool) -> bool {
        self.kind(slot).is_none_or(|kind| {
            kind != VariableKind::Index && persistent == (kind == VariableKind::Persistent)
        })
    }

    /// Fails, with the reason, unless the variable [is writable](Self::is_writable).
    pub fn require_writable(&self, slot: Slot, persistent: bool) -> Result<(), Fault> {
        let why = match self.kind(slot) {
            _ if self.is_writable(slot, persistent) => return Ok(()),
            Some(VariableKind::Index) => "is a loop's index, and cannot be assigned",
            Some(VariableKind::Persistent) => "is persistent, and is assigned with :=",
            _ => "is not persistent, and is assigned with =",
        };
        Err(Fault::bad_value(format!("{} {why}", quoted(self.name(slot)))))
    }

    /// Returns the value of a writable variable for the caller to overwrite. An unset variable
    /// takes its kind from `persistent`.
    #[inline(always)]
    pub fn for_assignment(&mut self, slot: Slot, persistent: bool) -> &mut Value {
        if !self.is_set(slot) {
            self.symbol_mut(slot).kind =
                if persistent { VariableKind::Persistent } else { VariableKind::Regular };
        }
        &mut self.slots[slot]
    }

    /// Assigns a whole variable. Empty text removes a persistent one.
    pub fn assign(&mut self, slot: Slot, value: Value, persistent: bool) -> Result<(), Fault> {
        self.require_writable(slot, persistent)?;
        let is_removed = persistent && matches!(&value, Value::Text(text) if text.is_empty());
        *self.for_assignment(slot, persistent) = if is_removed { Value::Unset } else { value };
        Ok(())
    }

    /// Unsets a variable. Removing a local brings back what it hid.
    pub fn remove(&mut self, slot: Slot) {
        self.define(slot, Value::Unset, VariableKind::default());
        if self.is_local(slot)
            && let Some(at) = self.table.locals.iter().rposition(|&local| local == slot)
        {
            self.swap_local(at, false);
            self.table.locals.remove(at);
            self.table.hidden.remove(at);
        }
    }

    /// Removes the variables of the kinds that `is_removed` picks, unless they are shared.
    pub fn remove_all(&mut self, is_removed: impl Fn(VariableKind) -> bool) {
        for slot in self.all().collect::<Vec<_>>() {
            if self.kind(slot).is_some_and(&is_removed) && !self.table.shared.contains(&slot) {
                self.remove(slot);
            }
        }
    }
}

/// These methods keep track of locals.
impl Variables<'_> {
    #[inline(always)]
    pub fn is_local(&self, slot: Slot) -> bool {
        self.symbol(slot).is_local
    }

    /// Makes a local that starts as 0, unless the variable is local already.
    pub fn declare_local(&mut self, slot: Slot) {
        if !self.is_local(slot) {
            self.define_parameter(slot, Rounded::ZERO);
        }
    }

    pub fn define_local(&mut self, slot: Slot, value: Value, kind: VariableKind) {
        if !self.is_local(slot) {
            self.make_local(slot, kind);
        }
        self.define(slot, value, kind);
    }

    /// Makes a local that holds a number. The variable must not be local yet.
    #[inline(always)]
    pub fn define_parameter(&mut self, slot: Slot, number: Rounded) {
        self.make_local(slot, VariableKind::Local);
        number.store_in(&mut self.slots[slot]);
    }

    #[inline(always)]
    fn make_local(&mut self, slot: Slot, kind: VariableKind) {
        let at = self.table.locals.len();
        self.table.locals.push(slot);
        if self.table.hidden.len() <= at || self.is_set(slot) {
            self.hide(at);
        }
        let symbol = self.symbol_mut(slot);
        (symbol.kind, symbol.is_local) = (kind, true);
    }

    /// Puts away the value that a new local hides.
    #[cold]
    #[inline(never)]
    fn hide(&mut self, at: usize) {
        self.table.hidden.resize_with(self.table.hidden.len().max(at + 1), Default::default);
        self.swap_local(at, true);
    }

    /// Exchanges a local with what it hides. `is_local` says which of the two is then visible.
    #[inline(always)]
    fn swap_local(&mut self, at: usize, is_local: bool) {
        let (slot, (value, kind)) = (self.table.locals[at], &mut self.table.hidden[at]);
        let symbol = &mut self.table.symbols[slot.index()];
        std::mem::swap(&mut self.slots[slot], value);
        std::mem::swap(&mut symbol.kind, kind);
        symbol.is_local = is_local;
    }

    #[inline(always)]
    fn swap_locals(&mut self, are_local: bool) {
        for at in self.table.first_local..self.table.locals.len() {
            self.swap_local(at, are_local);
        }
    }

    /// Hides the running function's locals from the one that it calls.
    #[inline(always)]
    pub fn enter_call(&mut self) -> CallerLocals {
        self.swap_locals(false);
        CallerLocals(std::mem::replace(&mut self.table.first_local, self.table.locals.len()))
    }

    /// Drops the running function's locals, and brings back those of its caller. Outside any call,
    /// and given the default, it drops the script's own locals.
    #[inline(always)]
    pub fn leave_call(&mut self, caller: CallerLocals) {
        let SymbolTable { symbols, locals, hidden, first_local, .. } = &mut *self.table;
        let (symbols, first) = (&mut symbols[..], std::mem::replace(first_local, caller.0));
        for (&slot, (value, kind)) in locals[first..].iter().zip(&mut hidden[first..]) {
            let symbol = &mut symbols[slot.index()];
            symbol.is_local = false;
            match value {
                Value::Unset => self.slots[slot].unset(),
                _ => (self.slots[slot], symbol.kind) = (std::mem::take(value), *kind),
            }
        }
        locals.truncate(first);
        self.swap_locals(true);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::lang::serialem::state::State;
    use crate::lang::serialem::value;
    use crate::vm::Workspace;

    proptest! {
        #[test]
        fn a_reference_finds_the_longest_local_and_else_the_longest_name(
            names in prop::collection::vec(("[abAµ]{1,5}", 0..3), 0..20),
            text in "[abBµ]{0,7}",
        ) {
            let mut workspace = Workspace::new(State::default());
            let (state, slots) = workspace.state_and_slots::<State>();
            let mut variables = Variables { table: &mut state.symbols, slots };
            let mut slots = Vec::new();
            for (name, role) in names {
                let slot = variables.slot(&name);
                match role {
                    0 => {}
                    1 => variables.assign(slot, value::exact(1.0), false).unwrap(),
                    _ => variables.declare_local(slot),
                }
                slots.push((name.to_ascii_lowercase(), slot));
            }
            slots.retain(|&(_, slot)| variables.is_set(slot));
            slots.sort();
            slots.dedup();
            let expected = slots
                .iter()
                .filter(|(name, _)| text.to_ascii_lowercase().starts_with(name))
                .max_by_key(|(name, slot)| (variables.is_local(*slot), name.len()));
            prop_assert_eq!(variables.starting(text.as_bytes()), expected.map(|&(_, slot)| slot));
            prop_assert!(variables.all().eq(slots.iter().map(|&(_, slot)| slot)));
        }
    }
}
