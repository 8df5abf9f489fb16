//! Runs a whole session again from its events.

use super::record::{Header, Record};
use super::rerun::Rerun;

pub struct Verified {
    pub records: u64,
    pub steps: u64,
}

/// `records` are those after the header. The error names the first difference.
pub fn verify(
    header: &Header,
    mut records: impl Iterator<Item = Result<Record, String>>,
) -> Result<Verified, String> {
    let mut rerun = Rerun::new(header);
    records.try_for_each(|record| rerun.take(&record?))?;
    Ok(Verified { records: rerun.seq + 1, steps: rerun.machine.vm.steps() })
}
