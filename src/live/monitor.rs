//! Keeps the snapshot of a live session up to date, for other threads to read.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex, MutexGuard};
use rigsh_hw::RigTime;

use crate::engine::{Clock, Subscription};
use crate::format::{Header, Record};
use crate::session::{LogLine, RecordingStatus, Snapshot};

/// Shows a session's log as it grows.
pub trait LogSink: Send + 'static {
    /// Shows `line`, which `record` added to the log.
    fn show(&mut self, record: &Record, line: &LogLine);

    /// The monitor calls this whenever the snapshot has taken in all records so far.
    fn caught_up(&mut self, monitor: &Monitor);
}

/// Shared access to the snapshot of a live session.
#[derive(Clone)]
pub struct Monitor(Arc<Shared>);

struct Shared {
    clock: Clock,
    snapshot: Mutex<Snapshot>,
    recording_status: Mutex<RecordingStatus>,
    /// Whether the session has ended. The lock is held while the snapshot is ahead of the sink.
    has_ended: Mutex<bool>,
    changed: Condvar,
}

impl Monitor {
    pub(super) fn new(header: Header, clock: Clock, recording_status: RecordingStatus) -> Self {
        let (snapshot, recording_status) =
            (Mutex::new(Snapshot::new(header)), Mutex::new(recording_status));
        Self(Arc::new(Shared {
            clock,
            snapshot,
            recording_status,
            has_ended: Mutex::new(false),
            changed: Condvar::new(),
        }))
    }

    /// Locks the snapshot. Holding the lock delays what is shown, but never the engine.
    pub fn snapshot(&self) -> MutexGuard<'_, Snapshot> {
        self.0.snapshot.lock()
    }

    /// The rig's time. Real time goes on between records.
    pub fn now(&self, snapshot: &Snapshot) -> RigTime {
        self.0.clock.now().max(snapshot.time)
    }

    pub fn recording_status(&self) -> MutexGuard<'_, RecordingStatus> {
        self.0.recording_status.lock()
    }

    /// Waits until `condition` holds and all that led to it has been shown. Gives false if the
    /// session is over first.
    pub fn wait_for(&self, condition: impl Fn(&Snapshot) -> bool) -> bool {
        let mut has_ended = self.0.has_ended.lock();
        while !*has_ended && !condition(&self.snapshot()) {
            self.0.changed.wait(&mut has_ended);
        }
        !*has_ended
    }

    /// Applies each record to the snapshot and passes its log line to `sink`, until the session
    /// ends.
    pub(super) fn follow(&self, records: &Subscription, mut sink: impl LogSink) {
        /// Wakes the waiters at the end of the session, even if this thread panics.
        struct EndGuard<'a>(&'a Shared);
        impl Drop for EndGuard<'_> {
            fn drop(&mut self) {
                *self.0.has_ended.lock() = true;
                self.0.changed.notify_all();
            }
        }
        let _end_guard = EndGuard(&self.0);

        while let Some(batches) = records.receive(Duration::MAX) {
            let showing = self.0.has_ended.lock();
            let mut snapshot = self.snapshot();
            let records = batches.iter().flat_map(|batch| batch.iter());
            let lines: Vec<_> =
                records.filter_map(|record| Some((record, snapshot.apply(record)?))).collect();
            MutexGuard::unlock_fair(snapshot);
            lines.iter().for_each(|(record, line)| sink.show(record, line));
            sink.caught_up(self);
            self.0.changed.notify_all();
            MutexGuard::unlock_fair(showing);
        }
    }
}
