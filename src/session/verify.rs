//! Runs a whole session again from its events.

use std::sync::mpsc;
use std::thread;

use super::rerun::Rerun;
use crate::format::{Header, Record};

/// The size of a session that has verified.
pub struct Verified {
    pub records: u64,
    pub steps: u64,
}

/// Checks that a rerun gives the same `records`, which follow the header. The error names the first
/// difference.
pub fn verify(
    header: &Header,
    mut records: impl Iterator<Item = Result<Record, String>> + Send,
) -> Result<Verified, String> {
    const BATCH: usize = 512;
    let mut rerun = Rerun::new(header);
    // Reading takes as long as running, so it has a core to itself.
    thread::scope(|scope| {
        let (sender, batches) = mpsc::sync_channel(4);
        let read = move || loop {
            let mut batch = Vec::with_capacity(BATCH);
            batch.extend(records.by_ref().take(BATCH));
            if batch.is_empty() || sender.send(batch).is_err() {
                break;
            }
        };
        thread::Builder::new().spawn_scoped(scope, read).map_err(|error| error.to_string())?;
        batches.iter().try_for_each(|batch| {
            batch.iter().try_for_each(|record| rerun.check_record(record.as_ref()?))
        })
    })?;
    Ok(Verified { records: rerun.seq + 1, steps: rerun.machine.vm.steps() })
}
