//! Hands the session's records to the threads that write and show them.
//!
//! The engine never waits for a subscriber. If one falls far behind, the scripts that
//! flood it wait until it has caught up, while timers, devices and stops are served. So a slow disk
//! or a full pipe loses no record, grows no queue without bound, and delays no stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use rigsh_hw::RigTime;

use crate::format::{Body, Record};

/// If a subscriber is further behind than this, the scripts that flood it wait.
const MOST_RECORDS_BEHIND: usize = 10_000;
/// If it is further behind than this, every script waits.
const MOST_RECORDS_QUEUED: usize = 500_000;

/// How long records may be held back, to go with later ones.
const LONGEST_HOLD: Duration = Duration::from_millis(5);
const MOST_RECORDS_HELD: usize = 1000;

type Batch = Arc<Vec<Record>>;

/// Numbers a session's records, and sends them to each subscriber in batches.
#[derive(Default)]
pub struct RecordFeed {
    subscribers: Vec<(Sender<Batch>, Arc<AtomicUsize>)>,
    batch: Vec<Record>,
    records: u64,
    held_since: Option<Instant>,
}

/// One reader's end of a [`RecordFeed`].
pub struct Subscription {
    batches: Receiver<Batch>,
    behind: Arc<AtomicUsize>,
}

impl RecordFeed {
    pub fn subscribe(&mut self) -> Subscription {
        let (sender, batches) = mpsc::channel();
        let behind = Arc::new(AtomicUsize::new(0));
        self.subscribers.push((sender, behind.clone()));
        Subscription { batches, behind }
    }

    pub(super) fn push(&mut self, time: RigTime, step: u64, data: Body) {
        self.batch.push(Record { seq: self.records, time, step, data });
        self.records += 1;
    }

    /// Flushes only if it is time to. Waking the other threads costs more than a callback does, and
    /// would compete with the output that it has just written.
    pub(super) fn flush_if_due(&mut self) {
        if !self.batch.is_empty() {
            let now = Instant::now();
            if self.batch.len() >= MOST_RECORDS_HELD
                || now - *self.held_since.get_or_insert(now) >= LONGEST_HOLD
            {
                self.flush();
            }
        }
    }

    /// How much longer records may be held back, if any are.
    pub(super) fn time_to_flush(&self) -> Option<Duration> {
        self.held_since.map(|since| LONGEST_HOLD.saturating_sub(since.elapsed()))
    }

    /// Sends what has been pushed, and gives the number of the latest record.
    pub(super) fn flush(&mut self) -> u64 {
        if !self.batch.is_empty() {
            let room = Vec::with_capacity(self.batch.len());
            let batch: Batch = std::mem::replace(&mut self.batch, room).into();
            self.held_since = None;
            self.subscribers.retain(|(sender, behind)| {
                behind.fetch_add(batch.len(), Ordering::Relaxed);
                sender.send(batch.clone()).is_ok()
            });
        }
        self.records.saturating_sub(1)
    }

    pub(super) fn is_backed_up(&self) -> bool {
        self.is_behind_by(MOST_RECORDS_BEHIND)
    }

    pub(super) fn is_far_behind(&self) -> bool {
        self.is_behind_by(MOST_RECORDS_QUEUED)
    }

    fn is_behind_by(&self, records: usize) -> bool {
        // A subscriber that has gone is not behind.
        let is_behind = |behind: &Arc<AtomicUsize>| {
            behind.load(Ordering::Relaxed) > records && Arc::strong_count(behind) > 1
        };
        self.subscribers.iter().any(|(_, behind)| is_behind(behind))
    }
}

impl Subscription {
    /// The batches that are waiting, or else the first to come within `timeout`. Gives nothing
    /// once the session is over.
    pub fn receive(&self, timeout: Duration) -> Option<Vec<Batch>> {
        const MOST_BATCHES: usize = 256;
        let first = match self.batches.recv_timeout(timeout) {
            Ok(batch) => batch,
            Err(RecvTimeoutError::Timeout) => return Some(Vec::new()),
            Err(RecvTimeoutError::Disconnected) => return None,
        };
        let batches: Vec<Batch> =
            [first].into_iter().chain(self.batches.try_iter().take(MOST_BATCHES)).collect();
        self.behind.fetch_sub(batches.iter().map(|batch| batch.len()).sum(), Ordering::Relaxed);
        Some(batches)
    }
}
