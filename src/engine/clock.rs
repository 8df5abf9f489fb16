//! Real and virtual time.

use std::time::{Duration, Instant};

use rigsh_hw::RigTime;

use super::alarm::Alarm;
use crate::format::ClockKind;

/// A script that never waits would stop virtual time for good. So this many statements in a row
/// cost one millisecond, which no script that keeps time comes near.
const STEPS_PER_VIRTUAL_MS: u64 = 10_000;

/// The rig's clock. The virtual one jumps over every wait.
#[derive(Clone, Copy)]
pub enum Clock {
    Real { zero: Instant },
    Virtual { now: RigTime, steps_since_tick: u64 },
}

impl Clock {
    pub fn start(kind: ClockKind) -> Self {
        match kind {
            ClockKind::Real => Self::Real { zero: Instant::now() },
            ClockKind::Virtual | ClockKind::Device => {
                Self::Virtual { now: RigTime::ZERO, steps_since_tick: 0 }
            }
        }
    }

    pub fn is_virtual(&self) -> bool {
        matches!(self, Self::Virtual { .. })
    }

    pub fn now(&self) -> RigTime {
        match *self {
            Self::Real { zero } => RigTime::ZERO + zero.elapsed(),
            Self::Virtual { now, .. } => now,
        }
    }

    /// Moves the virtual clock on for `steps` statements that have run.
    pub(super) fn charge_for(&mut self, steps: u64) {
        if let Self::Virtual { now, steps_since_tick } = self {
            *steps_since_tick += steps;
            *now = *now + Duration::from_millis(*steps_since_tick / STEPS_PER_VIRTUAL_MS);
            *steps_since_tick %= STEPS_PER_VIRTUAL_MS;
        }
    }

    /// Sleeps, or moves the virtual clock on. It may return early, so the caller must read the clock.
    pub(super) async fn sleep_until(&mut self, deadline: RigTime, alarm: &mut Alarm) {
        const LONGEST_SLEEP: Duration = Duration::from_secs(3600);
        let left = deadline.since(self.now());
        match self {
            _ if left.is_zero() => {}
            Self::Real { .. } => alarm.sleep(left.min(LONGEST_SLEEP)).await,
            Self::Virtual { .. } => *self = Self::Virtual { now: deadline, steps_since_tick: 0 },
        }
    }
}
