//! Brings a machine to any statement of a session. The session must verify.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::checkpoints::Checkpoints;
use super::cursor::RecordCursor;
use super::{CancelCheck, Moment};
use crate::session::rerun::Rerun;
use crate::session::{Machine, Recording, SessionSource};
use crate::vm::{TrapHit, Traps, Vm};

/// A long calculation is run in slices, so that it gets checkpoints too, and can be cancelled.
const STEPS_PER_SLICE: u64 = 10_000;

/// A machine at some position in a session, with checkpoints from which to reach any other.
pub struct MachineSeeker {
    source: SessionSource,
    checkpoints: Arc<Mutex<Checkpoints<Rerun>>>,
    run: Playback,
}

/// A rerun together with the records that feed it.
struct Playback {
    cursor: RecordCursor,
    rerun: Rerun,
}

fn is_at_or_before(rerun: &Rerun, end: Moment) -> bool {
    rerun.seq <= end.seq && rerun.machine.vm.steps() <= end.step
}

impl Playback {
    /// Goes towards `end` for as long as `should_continue` says so.
    fn advance(
        &mut self,
        end: Moment,
        mut should_continue: impl FnMut(&Self) -> Result<bool, String>,
    ) -> Result<(), String> {
        while should_continue(self)? {
            let next = self.cursor.peek().filter(|next| next.seq <= end.seq);
            let (steps, target) = (self.vm().steps(), next.map_or(end.step, |next| next.step));
            if next.is_none() || target > steps + STEPS_PER_SLICE {
                self.rerun.run_towards(target.min(steps + STEPS_PER_SLICE));
                if self.vm().steps() > steps {
                    continue;
                }
            }
            let Some(record) = self.cursor.take_if(|next| next.seq <= end.seq) else { break };
            self.rerun.check_record(&record).map_err(|difference| {
                format!("this needs a session that verifies, and there is a {difference}")
            })?;
        }
        Ok(())
    }

    fn vm(&self) -> &Vm {
        &self.rerun.machine.vm
    }
}

impl MachineSeeker {
    /// Starts at the beginning. A thread runs ahead and leaves checkpoints, for as long as the
    /// seeker exists.
    pub fn start(source: &SessionSource, end: Moment, spacing: Duration) -> Result<Self, String> {
        let begin = || {
            source.open().map(|Recording { header, records }| Playback {
                cursor: RecordCursor::new(records),
                rerun: Rerun::new(&header),
            })
        };
        let (run, mut ahead) = (begin()?, begin()?);
        let checkpoints = Arc::new(Mutex::new(Checkpoints::new(
            spacing,
            run.cursor.bookmark(),
            run.rerun.clone(),
        )));
        let kept = Arc::downgrade(&checkpoints);
        // Without the thread, or past a difference, seeking is slower or says why it fails.
        _ = crate::threads::spawn("checkpoints", move || {
            ahead.advance(end, |run| {
                let Some(kept) = kept.upgrade().filter(|_| run.cursor.peek().is_some()) else {
                    return Ok(false);
                };
                kept.lock().offer(|| (run.cursor.bookmark(), run.rerun.clone()));
                Ok(true)
            })
        });
        Ok(Self { source: source.clone(), checkpoints, run })
    }

    pub fn machine(&self) -> &Machine {
        &self.run.rerun.machine
    }

    fn restore(&self, is_early_enough: impl Fn(&Rerun) -> bool) -> Result<Playback, String> {
        let checkpoints = self.checkpoints.lock();
        let (bookmark, rerun) = checkpoints.last(is_early_enough);
        Ok(Playback { cursor: RecordCursor::resume(&self.source, bookmark)?, rerun: rerun.clone() })
    }

    pub fn seek(&mut self, end: Moment, cancel: &mut CancelCheck) -> Result<(), String> {
        let progress = |rerun: &Rerun| (rerun.seq, rerun.machine.vm.steps());
        let nearest = progress(self.checkpoints.lock().last(|rerun| is_at_or_before(rerun, end)).1);
        if !is_at_or_before(&self.run.rerun, end) || nearest > progress(&self.run.rerun) {
            self.run = self.restore(|rerun| is_at_or_before(rerun, end))?;
        }
        let outcome = self.run.advance(end, |_| cancel.poll().map(|()| true));
        if outcome.is_err() {
            self.run = self.restore(|_| false)?;
        }
        outcome
    }

    /// Finds the first hit from here to `end`, of the traps that `arm` sets.
    pub fn find_next_hit(
        &self,
        arm: impl FnOnce(&mut Vm),
        end: Moment,
        cancel: &mut CancelCheck,
    ) -> Result<Option<TrapHit>, String> {
        let mut run = Playback {
            cursor: RecordCursor::resume(&self.source, &self.run.cursor.bookmark())?,
            rerun: self.run.rerun.clone(),
        };
        arm(&mut run.rerun.machine.vm);
        let first = |run: &Playback| run.vm().trap_log()?.first.clone();
        run.advance(end, |run| cancel.poll().map(|()| first(run).is_none()))?;
        Ok(first(&run))
    }

    /// Finds the last hit of one of `traps` up to `end`, and the number of the record that had been
    /// reached.
    pub fn find_previous_hit(
        &self,
        traps: &Traps,
        mut end: Moment,
        cancel: &mut CancelCheck,
    ) -> Result<Option<(TrapHit, u64)>, String> {
        loop {
            let is_before = |rerun: &Rerun| {
                is_at_or_before(rerun, end)
                    && (rerun.seq, rerun.machine.vm.steps()) != (end.seq, end.step)
            };
            let mut run = self.restore(is_before)?;
            let start = Moment { seq: run.rerun.seq, step: run.vm().steps(), ..end };
            run.rerun.machine.vm.log_traps(traps.clone(), false, false);
            let (mut count, mut seq) = (0, 0);
            run.advance(end, |run| {
                if let Some(notes) = run.vm().trap_log().filter(|notes| notes.count > count) {
                    (count, seq) = (notes.count, run.rerun.seq);
                }
                cancel.poll().map(|()| true)
            })?;
            let last =
                run.vm().trap_log().and_then(|notes| notes.last.clone()).map(|hit| (hit, seq));
            if last.is_some() || start.seq == 0 {
                return Ok(last);
            }
            end = start;
        }
    }
}
