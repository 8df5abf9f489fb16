//! Keeps a snapshot of the live session for whoever wants to look.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex, MutexGuard};
use rigsh_hw::RigTime;

use crate::engine::{Clock, Subscription};
use crate::format::{Header, Record};
use crate::session::{LogLine, Medium, Snapshot};

/// Whoever shows the session's log as it grows.
pub trait Audience: Send + 'static {
    /// `line` is what `record` added to the log.
    fn show(&mut self, record: &Record, line: &LogLine);

    /// Called whenever the snapshot has taken in all records so far.
    fn caught_up(&mut self, monitor: &Monitor);
}

#[derive(Clone)]
pub struct Monitor(Arc<Shared>);

struct Shared {
    clock: Clock,
    snapshot: Mutex<Snapshot>,
    medium: Mutex<Medium>,
    /// Locked while the snapshot is ahead of what the audience has shown. True once it is over.
    over: Mutex<bool>,
    changed: Condvar,
}

impl Monitor {
    pub(super) fn new(header: Header, clock: Clock, medium: Medium) -> Self {
        let (snapshot, medium) = (Mutex::new(Snapshot::new(header)), Mutex::new(medium));
        Self(Arc::new(Shared {
            clock,
            snapshot,
            medium,
            over: Mutex::new(false),
            changed: Condvar::new(),
        }))
    }

    /// Holding this delays what is shown, but never the engine.
    pub fn snapshot(&self) -> MutexGuard<'_, Snapshot> {
        self.0.snapshot.lock()
    }

    /// The rig's time. Real time goes on between records.
    pub fn now(&self, snapshot: &Snapshot) -> RigTime {
        self.0.clock.now().max(snapshot.time)
    }

    pub fn medium(&self) -> MutexGuard<'_, Medium> {
        self.0.medium.lock()
    }

    /// Waits until `condition` holds and all that led to it has been shown. Gives false if the
    /// session is over first.
    pub fn wait_for(&self, condition: impl Fn(&Snapshot) -> bool) -> bool {
        let mut over = self.0.over.lock();
        while !*over && !condition(&self.snapshot()) {
            self.0.changed.wait(&mut over);
        }
        !*over
    }

    pub(super) fn follow(&self, records: &Subscription, mut audience: impl Audience) {
        /// Also lets waiters go if this thread panics.
        struct Over<'a>(&'a Shared);
        impl Drop for Over<'_> {
            fn drop(&mut self) {
                *self.0.over.lock() = true;
                self.0.changed.notify_all();
            }
        }
        let _over = Over(&self.0);

        while let Some(batches) = records.receive(Duration::MAX) {
            let showing = self.0.over.lock();
            let mut snapshot = self.snapshot();
            let records = batches.iter().flat_map(|batch| batch.iter());
            let lines: Vec<_> =
                records.filter_map(|record| Some((record, snapshot.apply(record)?))).collect();
            MutexGuard::unlock_fair(snapshot);
            lines.iter().for_each(|(record, line)| audience.show(record, line));
            audience.caught_up(self);
            self.0.changed.notify_all();
            MutexGuard::unlock_fair(showing);
        }
    }
}
