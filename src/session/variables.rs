//! Variables as a session records them: only the ones that changed since the last look.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::vm::{Kind, Reading, Value, Vm, WorkspaceId};

/// More than anyone reads on a screen, and few enough to compare ten times a second.
const MEMORY_CELLS_WATCHED: usize = 1000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Changes {
    pub changes: Vec<Change>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Change {
    pub workspace: WorkspaceId,
    /// As a script spells it: `$count`, or `[3]` for a memory cell.
    pub name: String,
    /// There is none if the variable is no longer set.
    pub reading: Option<Reading>,
}

/// A look costs little for each number that has not changed, as it comes between two timers.
#[derive(Clone, Default)]
pub struct VariableWatch {
    own: Vec<Seen<String>>,
    memory: Vec<Seen<usize>>,
    shared: Seen<String>,
}

/// Each reading, with the bits of the value if that is a plain number.
#[derive(Clone, Default)]
struct Seen<K>(BTreeMap<K, (Reading, Option<(Kind, u64)>)>);

impl VariableWatch {
    pub fn changes(&mut self, vm: &Vm) -> Changes {
        let mut changes = Vec::new();
        self.own.resize_with(vm.workspaces().len(), Seen::default);
        self.memory.resize_with(vm.workspaces().len(), Seen::default);
        for (id, workspace) in vm.workspaces().iter().enumerate() {
            let mut note = |name, reading| changes.push(Change { workspace: id, name, reading });
            self.own[id].update(vm.unshared_variables(id), &mut note);
            let cells =
                workspace.memory().take(MEMORY_CELLS_WATCHED).map(|(at, value)| (at, value, None));
            self.memory[id].update(cells, |at, reading| note(format!("[{at}]"), reading));
        }
        let mut shared: Vec<_> = vm.shared_variables().collect();
        shared.sort_by_key(|&(name, ..)| name);
        self.shared.update(shared.into_iter(), |name, reading| {
            changes.push(Change { workspace: 0, name, reading })
        });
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
        Changes { changes }
    }
}

impl<K: Clone + Ord> Seen<K> {
    /// `now` is in the order of its keys.
    fn update<'a, Q: Copy + Into<K>>(
        &mut self,
        now: impl Iterator<Item = (Q, &'a Value, Option<&'static str>)>,
        mut note: impl FnMut(K, Option<Reading>),
    ) where
        K: PartialEq<Q>,
    {
        let (mut seen, mut added, mut gone) =
            (self.0.iter_mut().peekable(), Vec::new(), Vec::new());
        for (key, value, origin) in now {
            let mut known = seen.next_if(|(other, _)| **other == key);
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
            let read = || Reading { origin: origin.map(str::to_owned), ..Reading::brief(value) };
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
        gone.extend(seen.map(|(key, _)| key.clone()));
        for key in gone {
            self.0.remove(&key);
            note(key, None);
        }
        added.iter().for_each(|(key, (reading, _))| note(key.clone(), Some(reading.clone())));
        self.0.extend(added);
    }
}
