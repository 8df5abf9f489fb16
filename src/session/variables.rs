//! Samples variables for the recording, which holds only those that changed since the last sample.

use std::collections::BTreeMap;

use crate::format::{RecordedValue, VariableChange, VariableChanges, VariableCursor, WorkspaceId};
use crate::vm::{Kind, Value, Vm};

/// This many cells are more than anyone reads on a screen, and few enough to compare ten times a
/// second.
const MEMORY_CELLS_WATCHED: usize = 1000;

/// One pass does as much work as comparing this many numbers, because it runs between two timers.
const MOST_COST_OF_A_PASS: usize = 5000;
const COST_OF_A_READING: usize = 16;

/// Finds the variables that have changed since they were last sampled. It skips a workspace that is
/// away.
#[derive(Clone, Default)]
pub struct VariableSampler {
    own: Vec<LastValues<String>>,
    memory: Vec<LastValues<usize>>,
    shared: LastValues<String>,
}

/// The last reading of each variable, with the bits of its value if that is a plain number.
#[derive(Clone, Default)]
struct LastValues<K>(BTreeMap<K, (RecordedValue, Option<(Kind, u64)>)>);

/// How one pass over the variables reads values, and how much work it has done.
struct Pass {
    read: fn(&Value) -> RecordedValue,
    cost: usize,
}

impl VariableSampler {
    /// The value that a workspace's own variable had when it was last sampled.
    pub fn last_value(&self, workspace: WorkspaceId, name: &str) -> Option<&RecordedValue> {
        self.own.get(workspace)?.0.get(name).map(|(value, _)| value)
    }

    /// Samples all variables, with their texts in full.
    pub fn changes(&mut self, vm: &Vm) -> VariableChanges {
        self.sample(vm, None, RecordedValue::brief, |_, _, _| false)
    }

    /// Samples as many variables as one pass may, beginning at `from`.
    pub fn next_changes(&mut self, vm: &Vm, from: Option<VariableCursor>) -> VariableChanges {
        self.sample(vm, from, RecordedValue::bounded, |_, _, cost| cost > MOST_COST_OF_A_PASS)
    }

    /// Samples the same range of variables as the pass that gave `recorded`.
    pub fn changes_like(&mut self, vm: &Vm, recorded: &VariableChanges) -> VariableChanges {
        let until = recorded.until.as_ref().map(|(workspace, name)| (*workspace, name.as_str()));
        let is_past = |workspace, name: &str, _| until.is_some_and(|end| (workspace, name) >= end);
        self.sample(vm, recorded.from.clone(), RecordedValue::bounded, is_past)
    }

    fn sample(
        &mut self,
        vm: &Vm,
        from: Option<VariableCursor>,
        read: fn(&Value) -> RecordedValue,
        ends_before: impl Fn(WorkspaceId, &str, usize) -> bool,
    ) -> VariableChanges {
        let (mut changes, mut pass, mut until) = (Vec::new(), Pass { read, cost: 0 }, None);
        self.own.resize_with(vm.workspaces().len(), LastValues::default);
        self.memory.resize_with(vm.workspaces().len(), LastValues::default);
        let (first_id, first_name) = from.clone().unwrap_or_default();
        let workspaces = vm.workspaces().iter().enumerate().skip(first_id);
        for (id, workspace) in workspaces.filter(|&(id, _)| !vm.is_offloaded(id)) {
            let mut note =
                |name, reading| changes.push(VariableChange { workspace: id, name, reading });
            let first = if id == first_id { first_name.clone() } else { String::new() };
            let own = workspace.variables_from(&first).map(|(name, value)| {
                let value = if vm.is_shared(id, name) { &Value::Unset } else { value };
                (name, value, workspace.origin_of(name))
            });
            let ends = |name: &str, cost| ends_before(id, name, cost);
            if let Some(name) = self.own[id].update(first, own, &mut pass, ends, &mut note) {
                until = Some((id, name));
                break;
            }
            let cells =
                workspace.memory().take(MEMORY_CELLS_WATCHED).map(|(at, value)| (at, value, None));
            let note_cell = |at, reading| note(format!("[{at}]"), reading);
            self.memory[id].update(0, cells, &mut pass, |_, _| false, note_cell);
        }
        let mut shared: Vec<_> = vm.shared_variables().collect();
        shared.sort_by_key(|&(name, ..)| name);
        let note = |name, reading| changes.push(VariableChange { workspace: 0, name, reading });
        self.shared.update(String::new(), shared.into_iter(), &mut pass, |_, _| false, note);
        // What has been shared under its own name is not gone.
        changes.sort_by(|a, b| {
            (a.workspace, &a.name, a.reading.is_none()).cmp(&(
                b.workspace,
                &b.name,
                b.reading.is_none(),
            ))
        });
        changes.dedup_by(|later, first| {
            (later.workspace, &later.name) == (first.workspace, &first.name)
        });
        changes.sort_by_key(|change| change.reading.is_some());
        VariableChanges { changes, from, until }
    }
}

impl<K: Clone + Ord> LastValues<K> {
    /// Compares `now`, which is in the order of its keys from `first` on, and calls `note` for each
    /// change. Gives the key that the pass ended before, if it did not reach the last.
    fn update<'a, Q: Copy + Into<K>>(
        &mut self,
        first: K,
        now: impl Iterator<Item = (Q, &'a Value, Option<&'static str>)>,
        pass: &mut Pass,
        ends_before: impl Fn(Q, usize) -> bool,
        mut note: impl FnMut(K, Option<RecordedValue>),
    ) -> Option<K>
    where
        K: PartialEq<Q>,
    {
        let mut seen = self.0.range_mut(first..).peekable();
        let (mut added, mut gone, mut until) = (Vec::new(), Vec::new(), None);
        for (key, value, origin) in now {
            if ends_before(key, pass.cost) {
                until = Some(key.into());
                break;
            }
            pass.cost += 1;
            let mut known = seen.next_if(|(other, _)| **other == key);
            if matches!(value, Value::Unset) {
                pass.cost += known.as_ref().map_or(0, |_| COST_OF_A_READING);
                gone.extend(known.map(|(key, _)| key.clone()));
                continue;
            }
            if known.is_none() {
                let key: K = key.into();
                gone.extend(
                    std::iter::from_fn(|| seen.next_if(|(other, _)| **other < key))
                        .map(|(other, _)| other.clone()),
                );
                known = seen.next_if(|(other, _)| <K as PartialEq>::eq(other, &key));
            }
            let bits = match *value {
                Value::Number(kind, x) => Some((kind, x.to_bits())),
                _ => None,
            };
            let mut read = || {
                let reading =
                    RecordedValue { origin: origin.map(str::to_owned), ..(pass.read)(value) };
                pass.cost += COST_OF_A_READING + 2 * reading.cost();
                reading
            };
            match known {
                Some((_, (old, old_bits)))
                    if bits.is_some() && *old_bits == bits && old.origin.as_deref() == origin => {}
                Some((key, entry)) => {
                    if std::mem::replace(entry, (read(), bits)).0 != entry.0 {
                        note(key.clone(), Some(entry.0.clone()));
                    }
                }
                None => added.push((key.into(), (read(), bits))),
            }
        }
        let rest = seen.map(|(key, _)| key);
        gone.extend(rest.take_while(|key| until.as_ref().is_none_or(|end| *key < end)).cloned());
        for key in gone {
            self.0.remove(&key);
            note(key, None);
        }
        added.iter().for_each(|(key, (reading, _))| note(key.clone(), Some(reading.clone())));
        self.0.extend(added);
        until
    }
}
