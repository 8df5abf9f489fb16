//! Stops scripts before they fill the memory. If the system had to, nothing would stop the rig.

use std::time::{Duration, Instant};

use sysinfo::{MemoryRefreshKind, System};

const INTERVAL: Duration = Duration::from_millis(100);
const MB: u64 = 1_000_000;
const MOST_BY_DEFAULT_MB: u64 = 8000;

/// Compares the program's memory with its limit ten times a second.
pub(super) struct MemoryWatch {
    limit_mb: Option<u64>,
    /// A console keeps its variables after a stop, so its next lines may use a little more.
    allowance_mb: u64,
    next_check: Instant,
}

impl MemoryWatch {
    pub fn new(limit_mb: Option<u64>) -> Self {
        Self { limit_mb, allowance_mb: 0, next_check: Instant::now() + INTERVAL }
    }

    pub fn check(&mut self) -> Result<(), String> {
        let now = Instant::now();
        if now < self.next_check {
            return Ok(());
        }
        self.next_check = now + INTERVAL;
        let used_mb =
            memory_stats::memory_stats().map_or(0, |stats| stats.physical_mem as u64 / MB);
        let limit_mb = *self.limit_mb.get_or_insert_with(default_limit_mb);
        if used_mb <= limit_mb.max(self.allowance_mb) {
            return Ok(());
        }
        self.allowance_mb = used_mb + limit_mb / 50;
        Err(format!(
            "the scripts were stopped because rigsh holds {used_mb} MB of memory; --max-memory raises the limit of {limit_mb} MB"
        ))
    }
}

/// The default limit is half of what the machine or the container has.
fn default_limit_mb() -> u64 {
    let Ok(mut system) = System::new() else { return MOST_BY_DEFAULT_MB };
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    let total = system.cgroup_limits().map_or(system.total_memory(), |limits| limits.total_memory);
    Some(total / 2 / MB)
        .filter(|half| (1..MOST_BY_DEFAULT_MB).contains(half))
        .unwrap_or(MOST_BY_DEFAULT_MB)
}
