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
pub(super) struct Deliveries {
    waiting: Vec<(String, Slot, Value)>,
    /// What they have become, so that this is not taken for a script's change.
    taken: Vec<(Slot, Value)>,
    /// Large values that have been replaced. Freeing them takes time too.
    replaced: Vec<Value>,
}

impl Deliveries {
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
    pub(super) fn take_deliveries(&mut self) {
        self.deliveries.replaced.clear();
        for (variable, slot, value) in std::mem::take(&mut self.deliveries.waiting) {
            let fitted = self.state.fit(&variable, slot, &value).unwrap_or_default();
            self.deliveries.taken.push((slot, fitted.clone()));
            self.set(slot, fitted);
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

#[derive(Clone)]
pub(super) struct Share {
    name: String,
    value: Value,
    copies: Vec<Copy>,
}

#[derive(Clone)]
struct Copy {
    workspace: WorkspaceId,
    variable: String,
    slot: Slot,
    /// What it was when it last agreed with the rest.
    last: Value,
    /// Whether it has missed a change, because its workspace was away.
    is_stale: bool,
}

impl Vm {
    /// Its first value is the one that it has in `preferred`, or else in any workspace, or else 0.
    pub fn share(&mut self, name: &str, preferred: WorkspaceId) {
        if self.shares.iter().any(|share| share.name.eq_ignore_ascii_case(name)) {
            return;
        }
        self.shares.push(Share { name: name.into(), value: Value::Unset, copies: Vec::new() });
        let nth = self.shares.len() - 1;
        (0..self.workspaces.len()).for_each(|workspace| self.add_copies(nth, workspace));
        let held = |copy: &Copy| {
            (copy.workspace != preferred, self.workspaces[copy.workspace].get(copy.slot))
        };
        let set =
            self.shares[nth].copies.iter().map(held).filter(|(_, value)| **value != Value::Unset);
        let first = set.min_by_key(|(is_other, _)| *is_other).map(|(_, value)| value.clone());
        self.spread(nth, first.unwrap_or(Quad::integer(0).into()), None);
    }

    pub(super) fn join_shares(&mut self, workspace: WorkspaceId) {
        for nth in 0..self.shares.len() {
            self.add_copies(nth, workspace);
            self.spread(nth, self.shares[nth].value.clone(), None);
        }
    }

    fn add_copies(&mut self, nth: usize, id: WorkspaceId) {
        let (share, workspace) = (&mut self.shares[nth], &mut self.workspaces[id]);
        for variable in workspace.share(&share.name, &self.rig) {
            let slot = workspace.variable(&variable);
            let last = Value::Unset;
            share.copies.push(Copy { workspace: id, variable, slot, last, is_stale: false });
        }
    }

    /// A language that cannot hold the value has none, rather than a stale one.
    fn spread(&mut self, nth: usize, value: Value, origin: Option<usize>) {
        let share = &mut self.shares[nth];
        for (at, copy) in share.copies.iter_mut().enumerate() {
            copy.is_stale = self.offloads.is_away(copy.workspace);
            if copy.is_stale {
                continue;
            }
            let workspace = &mut self.workspaces[copy.workspace];
            workspace.deliveries.cancel(copy.slot);
            if origin != Some(at) && is_large(&value) {
                workspace.deliveries.waiting.push((
                    copy.variable.clone(),
                    copy.slot,
                    value.clone(),
                ));
            } else if origin != Some(at) {
                let fitted = workspace.state.fit(&copy.variable, copy.slot, &value);
                workspace.set(copy.slot, fitted.unwrap_or_default());
            }
            let old = std::mem::replace(&mut copy.last, workspace.get(copy.slot).clone());
            if origin == Some(at) && is_large(&old) {
                workspace.deliveries.replaced.push(old);
            }
        }
        share.value = value;
        self.overlook_changes();
    }

    pub(super) fn pass_on_changes(&mut self) {
        for nth in 0..self.shares.len() {
            for copy in &mut self.shares[nth].copies {
                let taken = &mut self.workspaces[copy.workspace].deliveries.taken;
                if let Some((_, value)) =
                    taken.extract_if(.., |(slot, _)| *slot == copy.slot).last()
                {
                    copy.last = value;
                }
            }
            let share = &self.shares[nth];
            let now = |copy: &Copy| self.workspaces[copy.workspace].get(copy.slot);
            let present = || {
                share.copies.iter().enumerate().filter(|(_, copy)| !self.is_away(copy.workspace))
            };
            let changed = || present().filter(|(_, copy)| !now(copy).is_same(&copy.last));
            // A script that clears its own variables does not clear everybody's.
            match changed().find(|(_, copy)| *now(copy) != Value::Unset) {
                Some((at, copy)) => self.spread(nth, now(copy).clone(), Some(at)),
                None if changed().next().is_some() || present().any(|(_, copy)| copy.is_stale) => {
                    self.spread(nth, share.value.clone(), None)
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

    /// By name.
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
        let mut copies = self.shares.iter().flat_map(|share| &share.copies);
        copies.any(|copy| copy.workspace == id && copy.variable == name)
    }

    pub fn shared_variables(&self) -> impl Iterator<Item = (&str, &Value, Option<&'static str>)> {
        self.shares.iter().map(|share| (share.name.as_str(), &share.value, Some("shared")))
    }

    /// Sets the variable that goes by this name: in the task in focus, else in `preferred`, else anywhere.
    pub fn set_variable(
        &mut self,
        asked: &str,
        value: &Value,
        preferred: WorkspaceId,
    ) -> Result<(), String> {
        if let Some(nth) = self
            .shares
            .iter()
            .position(|share| super::goes_by(&share.name, asked.trim_matches(['$', '%'])))
        {
            let copies = &self.shares[nth].copies;
            // It goes by way of a copy, so that it counts as a change.
            let fits = |copy: &Copy| {
                Some((
                    copy.workspace,
                    copy.slot,
                    self.workspaces[copy.workspace].state.fit(&copy.variable, copy.slot, value)?,
                ))
            };
            let fitted: Vec<_> = copies.iter().filter_map(fits).collect();
            fitted
                .into_iter()
                .for_each(|(workspace, slot, value)| self.workspaces[workspace].set(slot, value));
            self.note_changes(None);
            self.spread(nth, value.clone(), None);
            return Ok(());
        }
        let focus = self.focus().map(|id| self.tasks[&id].workspace);
        let candidates = self.variables().filter(|(_, name, ..)| super::goes_by(name, asked));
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
        let fitted = workspace.state.fit(&name, slot, value);
        workspace.set(
            slot,
            fitted.ok_or_else(|| format!("{} cannot hold such a value", quoted(&name)))?,
        );
        Ok(())
    }
}
