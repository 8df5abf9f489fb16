//! Looks at the machine ten times a second, so that a session can be watched without running it.

use std::time::Duration;

use rigsh_hw::RigTime;

use crate::session::{Body, Lines, VariableWatch};
use crate::vm::{Landmarks, Vm};

const INTERVAL: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(super) struct Sampler {
    next: RigTime,
    /// Whether the machine may have changed since the last sample.
    stale: bool,
    variables: VariableWatch,
    lines: Lines,
    landmarks: Landmarks,
}

impl Sampler {
    pub fn note_activity(&mut self) {
        self.stale = true;
    }

    pub fn due(&self) -> Option<RigTime> {
        self.stale.then_some(self.next)
    }

    /// The records of what has changed.
    pub fn sample(&mut self, now: RigTime, vm: &Vm) -> Vec<Body> {
        if !std::mem::take(&mut self.stale) {
            return Vec::new();
        }
        self.next = now + INTERVAL;
        let changes = self.variables.changes(vm);
        let mut landmarks = Landmarks::default();
        for more in vm.workspaces().iter().map(|workspace| workspace.landmarks()) {
            landmarks.positions_mm.extend(more.positions_mm);
            landmarks.outputs.extend(more.outputs);
        }
        let bodies = [
            (!changes.changes.is_empty()).then_some(Body::Variables(changes)),
            if_changed(&mut self.lines, Lines { tasks: vm.lines().collect() }).map(Body::Lines),
            if_changed(&mut self.landmarks, landmarks).map(Body::Landmarks),
        ];
        bodies.into_iter().flatten().collect()
    }
}

/// Gives `new` if it differs from `last`, which it then replaces.
pub(super) fn if_changed<T: Clone + PartialEq>(last: &mut T, new: T) -> Option<T> {
    (*last != new).then(|| {
        last.clone_from(&new);
        new
    })
}
