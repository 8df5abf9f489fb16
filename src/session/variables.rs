//! Variables as a session records them: only the ones that changed since the last look.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::vm::{Reading, Vm, WorkspaceId};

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

#[derive(Clone, Default)]
pub struct VariableWatch {
    seen: BTreeMap<(WorkspaceId, String), Reading>,
}

impl VariableWatch {
    pub fn changes(&mut self, vm: &Vm) -> Changes {
        let mut now = BTreeMap::new();
        for (id, name, value, origin) in vm.variables() {
            let origin = origin.map(str::to_owned);
            now.insert((id, name.to_owned()), Reading { origin, ..Reading::brief(value) });
        }
        for (id, workspace) in vm.workspaces().iter().enumerate() {
            let cells = workspace.memory().take(MEMORY_CELLS_WATCHED);
            now.extend(cells.map(|(at, value)| ((id, format!("[{at}]")), Reading::brief(value))));
        }
        let gone = self.seen.keys().filter(|&key| !now.contains_key(key)).map(|key| (key, None));
        let changed = now.iter().filter(|&(key, reading)| self.seen.get(key) != Some(reading));
        let changes = gone
            .chain(changed.map(|(key, reading)| (key, Some(reading.clone()))))
            .map(|((workspace, name), reading)| Change {
                workspace: *workspace,
                name: name.clone(),
                reading,
            })
            .collect();
        self.seen = now;
        Changes { changes }
    }
}
