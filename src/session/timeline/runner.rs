//! The machine of a session at any statement. It needs a session that verifies.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::checkpoints::Checkpoints;
use super::deck::Deck;
use super::{Moment, Waiting};
use crate::session::rerun::Rerun;
use crate::session::{Machine, Recording, Reel};
use crate::vm::{Hit, Traps, Vm};

/// So that a long calculation gets checkpoints too, and can be given up.
const STEPS_PER_SLICE: u64 = 10_000;

pub struct Runner {
    reel: Reel,
    checkpoints: Arc<Mutex<Checkpoints<Rerun>>>,
    run: Run,
}

struct Run {
    deck: Deck,
    rerun: Rerun,
}

fn is_by(rerun: &Rerun, end: Moment) -> bool {
    rerun.seq <= end.seq && rerun.machine.vm.steps() <= end.step
}

impl Run {
    /// Goes towards `end` for as long as `goes_on` says so.
    fn advance(
        &mut self,
        end: Moment,
        mut goes_on: impl FnMut(&Self) -> Result<bool, String>,
    ) -> Result<(), String> {
        while goes_on(self)? {
            let next = self.deck.peek().filter(|next| next.seq <= end.seq);
            let (steps, target) = (self.vm().steps(), next.map_or(end.step, |next| next.step));
            if next.is_none() || target > steps + STEPS_PER_SLICE {
                self.rerun.run_towards(target.min(steps + STEPS_PER_SLICE));
                if self.vm().steps() > steps {
                    continue;
                }
            }
            let Some(record) = self.deck.take_if(|next| next.seq <= end.seq) else { break };
            self.rerun.take(&record).map_err(|difference| {
                format!("this needs a session that verifies, and there is a {difference}")
            })?;
        }
        Ok(())
    }

    fn vm(&self) -> &Vm {
        &self.rerun.machine.vm
    }
}

impl Runner {
    /// A thread runs ahead and leaves checkpoints, for as long as this exists.
    pub fn start(reel: &Reel, end: Moment, spacing: Duration) -> Result<Self, String> {
        let begin = || {
            reel.open().map(|Recording { header, records }| Run {
                deck: Deck::new(records),
                rerun: Rerun::new(&header),
            })
        };
        let (run, mut scout) = (begin()?, begin()?);
        let checkpoints =
            Arc::new(Mutex::new(Checkpoints::new(spacing, run.deck.bookmark(), run.rerun.clone())));
        let kept = Arc::downgrade(&checkpoints);
        // Without the thread, or past a difference, seeking is slower or says why it fails.
        _ = crate::threads::spawn("checkpoints", move || {
            scout.advance(end, |run| {
                let Some(kept) = kept.upgrade().filter(|_| run.deck.peek().is_some()) else {
                    return Ok(false);
                };
                kept.lock().offer(|| (run.deck.bookmark(), run.rerun.clone()));
                Ok(true)
            })
        });
        Ok(Self { reel: reel.clone(), checkpoints, run })
    }

    pub fn machine(&self) -> &Machine {
        &self.run.rerun.machine
    }

    fn restore(&self, is_early_enough: impl Fn(&Rerun) -> bool) -> Result<Run, String> {
        let checkpoints = self.checkpoints.lock();
        let (bookmark, rerun) = checkpoints.last(is_early_enough);
        Ok(Run { deck: Deck::resume(&self.reel, bookmark)?, rerun: rerun.clone() })
    }

    pub fn seek(&mut self, end: Moment, patience: &mut Waiting) -> Result<(), String> {
        let progress = |rerun: &Rerun| (rerun.seq, rerun.machine.vm.steps());
        let nearest = progress(self.checkpoints.lock().last(|rerun| is_by(rerun, end)).1);
        if !is_by(&self.run.rerun, end) || nearest > progress(&self.run.rerun) {
            self.run = self.restore(|rerun| is_by(rerun, end))?;
        }
        let outcome = self.run.advance(end, |_| patience.spend().map(|()| true));
        if outcome.is_err() {
            self.run = self.restore(|_| false)?;
        }
        outcome
    }

    /// The first time from here to `end` that a trap springs.
    pub fn look_ahead(
        &self,
        arm: impl FnOnce(&mut Vm),
        end: Moment,
        patience: &mut Waiting,
    ) -> Result<Option<Hit>, String> {
        let mut run = Run {
            deck: Deck::resume(&self.reel, &self.run.deck.bookmark())?,
            rerun: self.run.rerun.clone(),
        };
        arm(&mut run.rerun.machine.vm);
        let first = |run: &Run| run.vm().notes()?.first.clone();
        run.advance(end, |run| patience.spend().map(|()| first(run).is_none()))?;
        Ok(first(&run))
    }

    /// The last time up to `end` that one of `traps` sprang, and the record that had been reached.
    pub fn look_back(
        &self,
        traps: &Traps,
        mut end: Moment,
        patience: &mut Waiting,
    ) -> Result<Option<(Hit, u64)>, String> {
        loop {
            let is_before = |rerun: &Rerun| {
                is_by(rerun, end) && (rerun.seq, rerun.machine.vm.steps()) != (end.seq, end.step)
            };
            let mut run = self.restore(is_before)?;
            let start = Moment { seq: run.rerun.seq, step: run.vm().steps(), ..end };
            run.rerun.machine.vm.take_notes(traps.clone(), false, false);
            let (mut count, mut seq) = (0, 0);
            run.advance(end, |run| {
                if let Some(notes) = run.vm().notes().filter(|notes| notes.count > count) {
                    (count, seq) = (notes.count, run.rerun.seq);
                }
                patience.spend().map(|()| true)
            })?;
            let last = run.vm().notes().and_then(|notes| notes.last.clone()).map(|hit| (hit, seq));
            if last.is_some() || start.seq == 0 {
                return Ok(last);
            }
            end = start;
        }
    }
}
