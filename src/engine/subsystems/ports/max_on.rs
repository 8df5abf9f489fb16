//! The longest time that the rig file lets an output stay on.

use std::collections::BTreeMap;
use std::time::Duration;

use rigsh_hw::RigTime;
use rigsh_hw::io::{Port, Ports};

/// A timer on the real clock may be this late, and a pulse of exactly `max_on` is no fault.
const ALLOWED_LATENESS: Duration = Duration::from_millis(10);

/// Times the outputs that have a `max_on`.
pub(super) struct OnTimers {
    limits: BTreeMap<Port, Duration>,
    allowance: Duration,
    /// When each output that is on will have been on for too long.
    due: BTreeMap<Port, RigTime>,
    high: Ports,
}

impl OnTimers {
    pub fn new(limits: BTreeMap<Port, Duration>, is_virtual: bool) -> Self {
        let allowance = if is_virtual { Duration::from_nanos(1) } else { ALLOWED_LATENESS };
        Self { limits, allowance, due: BTreeMap::new(), high: Ports::default() }
    }

    pub fn note_levels(&mut self, now: RigTime, high: Ports) {
        let before = std::mem::replace(&mut self.high, high);
        for (&port, &limit) in &self.limits {
            if !high.contains(port) {
                self.due.remove(&port);
            } else if !before.contains(port) {
                self.due.insert(port, now + limit + self.allowance);
            }
        }
    }

    pub fn next_due(&self) -> Option<RigTime> {
        self.due.values().copied().min()
    }

    /// Gives the outputs that have been on for too long, with their limits. Each is given only
    /// once, even if its device has failed and it stays on.
    pub fn take_overdue(&mut self, now: RigTime) -> Vec<(Port, Duration)> {
        let overdue = self.due.extract_if(.., |_, due| *due <= now);
        overdue.map(|(port, _)| (port, self.limits[&port])).collect()
    }
}
