//! The variables and other state that scripts of one language share.

use std::any::Any;
use std::collections::{BTreeMap, HashMap};
use std::ops::{Bound, Index, IndexMut};

use rigsh_hw::RigTime;
use rigsh_hw::bus::Revertive;

use super::sharing::PendingConversions;
use super::task::Recovery;
use super::value::{Kind, Quad, Value, nearest_integer};
use super::world::{Entry, World};
use crate::format::{Effect, Fault, FaultKind, ImageId, RigFacts, RigNames};
use crate::text::{did_you_mean, quoted};

/// How many cells a workspace's memory has.
const MEMORY_CELLS: usize = 1 << 20;

/// An index into a workspace's slots.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot(u32);

impl Slot {
    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A handle for code that can be redefined while scripts run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CodeHandle(pub(super) u32);

/// The state that a language keeps in a workspace, and the hooks by which the VM reaches it.
pub trait LanguageState: Any + Send {
    fn duplicate(&self) -> Box<dyn LanguageState>;

    /// The names that scripts have given to positions and outputs.
    fn rig_names(&self) -> RigNames {
        RigNames::default()
    }

    /// The number that scripts know `fault` by.
    fn error_number(&self, _fault: &Fault) -> Option<i32> {
        None
    }

    /// Runs once all reactions to one moment's edges and timers have, and may return an effect.
    fn end_pass(&mut self, _world: &World) -> Option<Effect> {
        None
    }

    /// Takes in a device's report from the bus.
    fn on_revertive(&mut self, _now: RigTime, _revertive: &Revertive) {}

    /// Runs when the rig has been stopped. Returns the script's cleanup code, if it has any.
    fn stop(&mut self) -> Option<Entry> {
        None
    }

    /// The images that scripts can still use, which the engine must therefore keep.
    fn images(&self) -> Vec<ImageId> {
        Vec::new()
    }

    fn image_named(&self, _name: &str) -> Option<ImageId> {
        None
    }

    /// Returns the variables that are to stand for the shared one of this name.
    fn share(&mut self, name: &str, slots: Slots, rig: &RigFacts) -> Vec<String>;

    /// Converts a value from another language or from the operator, if `variable` can hold it.
    fn convert_value(&mut self, variable: &str, slot: Slot, value: &Value) -> Option<Value>;

    /// How the value of a variable is known, if it only stands in for one inside a device.
    fn origin_of(&self, _variable: &str) -> Option<&'static str> {
        None
    }
}

impl Clone for Box<dyn LanguageState> {
    fn clone(&self) -> Self {
        self.duplicate()
    }
}

/// The state of a [placeholder](Workspace::placeholder) workspace.
struct NoState;

impl LanguageState for NoState {
    fn duplicate(&self) -> Box<dyn LanguageState> {
        Box::new(Self)
    }

    fn share(&mut self, _: &str, _: Slots, _: &RigFacts) -> Vec<String> {
        Vec::new()
    }

    fn convert_value(&mut self, _: &str, _: Slot, _: &Value) -> Option<Value> {
        None
    }
}

/// The variables, constants and language state that a group of scripts shares.
#[derive(Clone)]
pub struct Workspace {
    pub(super) slots: Vec<Value>,
    /// The numbered memory cells, up to the highest that has been written.
    pub(super) memory: Vec<Value>,
    pub(super) code_handles: Vec<Option<Entry>>,
    /// How typed lines handle faults. It lasts from one line to the next.
    pub(super) prompt_recovery: Recovery,
    pub(super) state: Box<dyn LanguageState>,
    pub(super) pending_conversions: PendingConversions,
    variables: BTreeMap<String, Slot>,
    constants: HashMap<(Kind, [u64; 4]), Slot>,
    temporaries: Vec<Slot>,
    #[cfg(test)]
    pub(super) skips_inner_loop: bool,
}

impl Workspace {
    pub fn new(state: impl LanguageState) -> Self {
        Self {
            slots: Vec::new(),
            memory: Vec::new(),
            code_handles: Vec::new(),
            prompt_recovery: Recovery::Abort,
            state: Box::new(state),
            pending_conversions: PendingConversions::default(),
            variables: BTreeMap::new(),
            constants: HashMap::new(),
            temporaries: Vec::new(),
            #[cfg(test)]
            skips_inner_loop: false,
        }
    }

    /// An empty workspace, which takes the place of one that is checked out. Nothing runs in it.
    pub(super) fn placeholder() -> Self {
        Self::new(NoState)
    }

    /// Takes over the values and the links of `original`, of which this was a copy before a
    /// compiler added to it.
    pub fn take_values_from(&mut self, original: &mut Self) {
        for (name, &slot) in &original.variables {
            let own = self.variable(name);
            self.set(own, std::mem::take(&mut original.slots[slot.index()]));
        }
        self.code_handles
            .iter_mut()
            .zip(&mut original.code_handles)
            .for_each(|(own, link)| *own = link.take());
    }

    #[inline(always)]
    pub fn state<S: LanguageState>(&mut self) -> &mut S {
        self.state_and_slots().0
    }

    #[inline(always)]
    pub fn state_and_slots<S: LanguageState>(&mut self) -> (&mut S, Slots<'_>) {
        let state: &mut dyn Any = &mut *self.state;
        let state = state.downcast_mut().expect("a workspace only runs the language that made it");
        (state, Slots { values: &mut self.slots, variables: &mut self.variables })
    }

    pub fn rig_names(&self) -> RigNames {
        self.state.rig_names()
    }

    pub fn origin_of(&self, variable: &str) -> Option<&'static str> {
        self.state.origin_of(variable)
    }

    /// The slot of the variable `name`, which is spelled as in a script.
    pub fn variable(&mut self, name: &str) -> Slot {
        Slots { values: &mut self.slots, variables: &mut self.variables }.variable(name)
    }

    pub fn constant(&mut self, quad: Quad) -> Slot {
        let key = (quad.kind, quad.fields.map(f64::to_bits));
        *self.constants.entry(key).or_insert_with(|| add_slot(&mut self.slots, quad.into()))
    }

    /// A new slot that no script can name, and no panel shows.
    pub fn unnamed(&mut self) -> Slot {
        add_slot(&mut self.slots, Value::Unset)
    }

    /// Makes a link that leads nowhere yet.
    pub fn add_link(&mut self) -> CodeHandle {
        self.code_handles.push(None);
        CodeHandle(self.code_handles.len() as u32 - 1)
    }

    pub fn link(&self, link: CodeHandle) -> Option<&Entry> {
        self.code_handles[link.0 as usize].as_ref()
    }

    pub fn set_link(&mut self, link: CodeHandle, entry: Entry) {
        self.code_handles[link.0 as usize] = Some(entry);
    }

    /// The slot for a statement's `nth` intermediate result.
    pub fn temporary(&mut self, nth: usize) -> Slot {
        while self.temporaries.len() <= nth {
            self.temporaries.push(add_slot(&mut self.slots, Value::Unset));
        }
        self.temporaries[nth]
    }

    pub(super) fn share(&mut self, name: &str, rig: &RigFacts) -> Vec<String> {
        self.state.share(
            name,
            Slots { values: &mut self.slots, variables: &mut self.variables },
            rig,
        )
    }

    /// Makes this workspace's scripts take `name` for a shared variable, as `check` needs.
    pub fn assume_shared(&mut self, name: &str, rig: &RigFacts) {
        for variable in self.share(name, rig) {
            let slot = self.variable(&variable);
            let value = self.state.convert_value(&variable, slot, &Quad::integer(0).into());
            self.set(slot, value.unwrap_or_default());
        }
    }

    /// The names of all variables that scripts have mentioned, with or without a value.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &String> {
        self.variables.keys()
    }

    /// The variables that the operator may mean by `asked`.
    pub fn named<'a>(&'a self, asked: &'a str) -> impl Iterator<Item = (&'a str, Slot)> {
        self.variables
            .iter()
            .filter(|(name, _)| matches_name(name, asked))
            .map(|(name, &slot)| (name.as_str(), slot))
    }

    /// The variables that have a value, by name.
    pub fn variables(&self) -> impl Iterator<Item = (&str, &Value)> {
        let all = self.variables.iter().map(|(name, &slot)| (name.as_str(), self.get(slot)));
        all.filter(|(_, value)| !matches!(value, Value::Unset))
    }

    /// The variables from `first` on, by name, with or without a value.
    pub fn variables_from(&self, first: &str) -> impl Iterator<Item = (&str, &Value)> + use<'_> {
        let rest = self.variables.range::<str, _>((Bound::Included(first), Bound::Unbounded));
        rest.map(|(name, &slot)| (name.as_str(), self.get(slot)))
    }

    /// The memory cells that were written, by address.
    pub fn memory(&self) -> impl Iterator<Item = (usize, &Value)> {
        self.memory.iter().enumerate().filter(|(_, value)| !matches!(value, Value::Unset))
    }

    #[inline(always)]
    pub fn get(&self, slot: Slot) -> &Value {
        &self.slots[slot.index()]
    }

    #[inline(always)]
    pub fn get_mut(&mut self, slot: Slot) -> &mut Value {
        &mut self.slots[slot.index()]
    }

    #[inline(always)]
    pub fn number(&self, slot: Slot) -> Result<f64, Fault> {
        match self.get(slot) {
            Value::Number(_, x) => Ok(*x),
            _ => Err(self.unset(slot)),
        }
    }

    #[inline(always)]
    pub fn set(&mut self, slot: Slot, value: impl Into<Value>) {
        let value = value.into();
        // A value that a panic might have to drop is copied through memory, which is slow.
        if let Value::Number(kind, x) = value {
            std::mem::forget(value);
            self.get_mut(slot).set_number(kind, x);
        } else {
            self.get_mut(slot).set(value);
        }
    }

    /// Like [`Self::set`], but reuses the box of a vector that is there.
    #[inline(always)]
    pub fn set_quad(&mut self, slot: Slot, quad: Quad) {
        self.get_mut(slot).set_quad(quad);
    }

    #[inline(always)]
    pub fn quad(&self, slot: Slot) -> Result<Quad, Fault> {
        match self.get(slot).quad() {
            Some(quad) => Ok(quad),
            None => Err(self.unset(slot)),
        }
    }

    /// Reads a memory cell.
    #[inline]
    pub fn load(&self, index: f64) -> Result<Quad, Fault> {
        let cell = self.memory.get(memory_index(index)?);
        Ok(cell.and_then(Value::quad).unwrap_or(Quad::integer(0)))
    }

    #[inline]
    pub(super) fn store(&mut self, index: f64, quad: Quad) -> Result<(), Fault> {
        let index = memory_index(index)?;
        if self.memory.len() <= index {
            self.memory.resize(index + 1, Value::Unset);
        }
        self.memory[index].set_quad(quad);
        Ok(())
    }

    pub(super) fn clear_variables(&mut self) {
        for slot in self.variables.values() {
            self.slots[slot.index()] = Value::Unset;
        }
    }

    /// The fault for a slot that holds no number.
    #[cold]
    pub fn unset(&self, slot: Slot) -> Fault {
        let name = self.variables.iter().find(|(_, other)| **other == slot);
        let name = name.map(|(name, _)| name.as_str());
        if let Value::Text(text) = self.get(slot) {
            let what = name.map_or_else(|| quoted(text), quoted);
            let fault = Fault::bad_value(format!("{what} is text, and a number is needed"));
            return fault.blame(name.unwrap_or(text));
        }
        let name = name.unwrap_or("a value");
        Fault::new(FaultKind::UndefinedVariable, format!("{} has not been set", quoted(name)))
            .help(did_you_mean(name, self.variables().map(|(name, _)| name)))
            .blame(name)
    }
}

/// A workspace's slots, for use beside its language's state.
pub struct Slots<'a> {
    values: &'a mut Vec<Value>,
    variables: &'a mut BTreeMap<String, Slot>,
}

impl Slots<'_> {
    pub fn variable(&mut self, name: &str) -> Slot {
        if let Some(&slot) = self.variables.get(name) {
            return slot;
        }
        let slot = add_slot(self.values, Value::Unset);
        self.variables.insert(name.to_owned(), slot);
        slot
    }
}

impl Index<Slot> for Slots<'_> {
    type Output = Value;

    #[inline]
    fn index(&self, slot: Slot) -> &Value {
        &self.values[slot.index()]
    }
}

impl IndexMut<Slot> for Slots<'_> {
    #[inline]
    fn index_mut(&mut self, slot: Slot) -> &mut Value {
        &mut self.values[slot.index()]
    }
}

/// Whether someone who types `asked` may mean `variable`. Letter case and sigils do not matter.
pub fn matches_name(variable: &str, asked: &str) -> bool {
    let unmarked = variable.trim_start_matches(['$', '%']);
    let forms = [
        variable,
        variable.trim_end_matches('_'),
        unmarked,
        unmarked.trim_end_matches(['_', '[', ']']),
    ];
    forms.iter().any(|form| form.eq_ignore_ascii_case(asked))
}

fn add_slot(slots: &mut Vec<Value>, value: Value) -> Slot {
    slots.push(value);
    Slot(slots.len() as u32 - 1)
}

#[inline]
fn memory_index(index: f64) -> Result<usize, Fault> {
    let nearest = nearest_integer(index);
    if (0.0..MEMORY_CELLS as f64).contains(&nearest) {
        return Ok(nearest as usize);
    }
    Err(Fault::new(FaultKind::OutOfRange, format!("there is no memory cell {index}"))
        .help(format!("addresses run from 0 to {}", MEMORY_CELLS - 1)))
}
