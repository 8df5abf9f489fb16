//! Variables that every language sees, and setting a variable from outside.
//!
//! Each workspace keeps a shared variable in a slot of its own, in its own form. A change is
//! passed on when the turn that made it ends, which is before any other task can look.

use super::Vm;
use super::value::{Quad, Value};
use super::workspace::{Slot, Workspace};
use crate::format::WorkspaceId;
use crate::text::{did_you_mean, quoted};

/// A longer array or text takes too long to convert between two turns.
const MOST_ELEMENTS_AT_ONCE: usize = 10_000;
const MOST_TEXT_BYTES_AT_ONCE: usize = 1 << 16;

/// Large values of shared variables, which a workspace converts at the start of its next turn.
#[derive(Clone, Default)]
pub(super) struct PendingConversions {
    waiting: Vec<(String, Slot, Value)>,
    /// The converted values, so that storing one is not taken for a script's change.
    taken: Vec<(Slot, Value)>,
    /// Large values that have been replaced. Freeing them takes time too.
    replaced: Vec<Value>,
}

impl PendingConversions {
    #[inline]
    pub fn is_any_waiting(&self) -> bool {
        !self.waiting.is_empty() || !self.replaced.is_empty()
    }

    fn cancel(&mut self, slot: Slot) {
        self.waiting.retain(|(_, other, _)| *other != slot);
        self.taken.retain(|(other, _)| *other != slot);
    }
}

impl Workspace {
    pub(super) fn convert_pending(&mut self) {
        self.pending_conversions.replaced.clear();
        for (variable, slot, value) in std::mem::take(&mut self.pending_conversions.waiting) {
            let converted = self.state.convert_value(&variable, slot, &value).unwrap_or_default();
            self.pending_conversions.taken.push((slot, converted.clone()));
            self.set(slot, converted);
        }
    }
}

fn is_large(value: &Value) -> bool {
    match value {
        Value::List(elements) => elements.len() > MOST_ELEMENTS_AT_ONCE,
        Value::Table(rows) => {
            rows.iter().take(MOST_ELEMENTS_AT_ONCE + 1).map(|row| row.len().max(1)).sum::<usize>()
                > MOST_ELEMENTS_AT_ONCE
        }
        Value::Text(text) => text.len() > MOST_TEXT_BYTES_AT_ONCE,
        _ => false,
    }
}

/// A variable that every language sees.
#[derive(Clone)]
pub(super) struct SharedVariable {
    name: String,
    value: Value,
    replicas: Vec<Replica>,
}

/// One workspace's copy of a shared variable.
#[derive(Clone)]
struct Replica {
    workspace: WorkspaceId,
    variable: String,
    slot: Slot,
    /// The copy's value when it last agreed with the others.
    last: Value,
    /// Whether the copy has missed a change, because its workspace was offloaded.
    is_stale: bool,
}

impl Vm {
    /// Shares a variable. It starts with its value in `preferred`, or else in any workspace, or 0.
    pub fn share(&mut self, name: &str, preferred: WorkspaceId) {
        if self.shared.iter().any(|share| share.name.eq_ignore_ascii_case(name)) {
            return;
        }
        self.shared.push(SharedVariable {
            name: name.into(),
            value: Value::Unset,
            replicas: Vec::new(),
        });
        let nth = self.shared.len() - 1;
        (0..self.workspaces.len()).for_each(|workspace| self.add_replicas(nth, workspace));
        let held = |replica: &Replica| {
            (replica.workspace != preferred, self.workspaces[replica.workspace].get(replica.slot))
        };
        let set =
            self.shared[nth].replicas.iter().map(held).filter(|(_, value)| **value != Value::Unset);
        let first = set.min_by_key(|(is_other, _)| *is_other).map(|(_, value)| value.clone());
        self.broadcast(nth, first.unwrap_or(Quad::integer(0).into()), None);
    }

    pub(super) fn replicate_shared_in(&mut self, workspace: WorkspaceId) {
        for nth in 0..self.shared.len() {
            self.add_replicas(nth, workspace);
            self.broadcast(nth, self.shared[nth].value.clone(), None);
        }
    }

    fn add_replicas(&mut self, nth: usize, id: WorkspaceId) {
        let (share, workspace) = (&mut self.shared[nth], &mut self.workspaces[id]);
        for variable in workspace.share(&share.name, &self.rig) {
            let slot = workspace.variable(&variable);
            let last = Value::Unset;
            share.replicas.push(Replica { workspace: id, variable, slot, last, is_stale: false });
        }
    }

    /// Writes `value` to every copy but `origin`. A copy that cannot hold it becomes unset.
    fn broadcast(&mut self, nth: usize, value: Value, origin: Option<usize>) {
        let share = &mut self.shared[nth];
        for (at, replica) in share.replicas.iter_mut().enumerate() {
            replica.is_stale = self.offloads.is_offloaded(replica.workspace);
            if replica.is_stale {
                continue;
            }
            let workspace = &mut self.workspaces[replica.workspace];
            workspace.pending_conversions.cancel(replica.slot);
            if origin != Some(at) && is_large(&value) {
                workspace.pending_conversions.waiting.push((
                    replica.variable.clone(),
                    replica.slot,
                    value.clone(),
                ));
            } else if origin != Some(at) {
                let converted =
                    workspace.state.convert_value(&replica.variable, replica.slot, &value);
                workspace.set(replica.slot, converted.unwrap_or_default());
            }
            let old = std::mem::replace(&mut replica.last, workspace.get(replica.slot).clone());
            if origin == Some(at) && is_large(&old) {
                workspace.pending_conversions.replaced.push(old);
            }
        }
        share.value = value;
        self.reset_watches();
    }

    /// Brings all copies of a shared variable up to date, if a script has changed one.
    pub(super) fn sync_shared(&mut self) {
        for nth in 0..self.shared.len() {
            for replica in &mut self.shared[nth].replicas {
                let taken = &mut self.workspaces[replica.workspace].pending_conversions.taken;
                if let Some((_, value)) =
                    taken.extract_if(.., |(slot, _)| *slot == replica.slot).last()
                {
                    replica.last = value;
                }
            }
            let share = &self.shared[nth];
            let now = |replica: &Replica| self.workspaces[replica.workspace].get(replica.slot);
            let present = || {
                share
                    .replicas
                    .iter()
                    .enumerate()
                    .filter(|(_, replica)| !self.is_offloaded(replica.workspace))
            };
            let changed = || present().filter(|(_, replica)| !now(replica).is_same(&replica.last));
            // A script that clears its own variables does not clear everybody's.
            match changed().find(|(_, replica)| *now(replica) != Value::Unset) {
                Some((at, replica)) => self.broadcast(nth, now(replica).clone(), Some(at)),
                None if changed().next().is_some()
                    || present().any(|(_, replica)| replica.is_stale) =>
                {
                    self.broadcast(nth, share.value.clone(), None)
                }
                None => {}
            }
        }
    }

    /// Each variable that has a value, with how that is known. A shared one comes once.
    pub fn variables(
        &self,
    ) -> impl Iterator<Item = (WorkspaceId, &str, &Value, Option<&'static str>)> {
        let with_id = |id| move |(name, value, origin)| (id, name, value, origin);
        let own = (0..self.workspaces.len())
            .flat_map(move |id| self.unshared_variables(id).map(with_id(id)));
        own.chain(self.shared_variables().map(with_id(0)))
    }

    /// The workspace's own variables, in the order of their names.
    fn unshared_variables(
        &self,
        id: WorkspaceId,
    ) -> impl Iterator<Item = (&str, &Value, Option<&'static str>)> {
        let workspace = &self.workspaces[id];
        let unshared = workspace.variables().filter(move |(name, _)| !self.is_shared(id, name));
        unshared.map(|(name, value)| (name, value, workspace.origin_of(name)))
    }

    /// Whether this variable of a workspace stands for a shared one.
    pub fn is_shared(&self, id: WorkspaceId, name: &str) -> bool {
        let mut replicas = self.shared.iter().flat_map(|share| &share.replicas);
        replicas.any(|replica| replica.workspace == id && replica.variable == name)
    }

    pub fn shared_variables(&self) -> impl Iterator<Item = (&str, &Value, Option<&'static str>)> {
        self.shared.iter().map(|share| (share.name.as_str(), &share.value, Some("shared")))
    }

    /// Sets the variable that `asked` names. It is looked for in the workspace of the task in
    /// focus, then in `preferred`, and then anywhere.
    pub fn set_variable(
        &mut self,
        asked: &str,
        value: &Value,
        preferred: WorkspaceId,
    ) -> Result<(), String> {
        if let Some(nth) = self
            .shared
            .iter()
            .position(|share| super::matches_name(&share.name, asked.trim_matches(['$', '%'])))
        {
            let replicas = &self.shared[nth].replicas;
            // The value is written to the copies first, so that it counts as a change.
            let convert = |replica: &Replica| {
                Some((
                    replica.workspace,
                    replica.slot,
                    self.workspaces[replica.workspace].state.convert_value(
                        &replica.variable,
                        replica.slot,
                        value,
                    )?,
                ))
            };
            let converted: Vec<_> = replicas.iter().filter_map(convert).collect();
            converted
                .into_iter()
                .for_each(|(workspace, slot, value)| self.workspaces[workspace].set(slot, value));
            self.log_changes(None);
            self.broadcast(nth, value.clone(), None);
            return Ok(());
        }
        let focus = self.focus().map(|id| self.tasks[&id].workspace);
        let candidates = self.variables().filter(|(_, name, ..)| super::matches_name(name, asked));
        let (id, name, _, origin) = candidates
            .min_by_key(|&(id, name, ..)| (Some(id) != focus, id != preferred, name != asked))
            .ok_or_else(|| {
                let hint = did_you_mean(asked, self.variables().map(|(_, name, ..)| name));
                format!(
                    "no variable {} is set{}",
                    quoted(asked),
                    hint.map_or(String::new(), |hint| format!("; {hint}"))
                )
            })?;
        if origin.is_some() {
            return Err(format!("{} lives in the ECU; assign to it in StateScript", quoted(name)));
        }
        let (name, workspace) = (name.to_owned(), &mut self.workspaces[id]);
        let slot = workspace.variable(&name);
        let converted = workspace.state.convert_value(&name, slot, value);
        workspace.set(
            slot,
            converted.ok_or_else(|| format!("{} cannot hold such a value", quoted(&name)))?,
        );
        Ok(())
    }
}
