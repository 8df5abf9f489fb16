//! Brings a snapshot to any record of a session, without running any script.

use std::time::Duration;

use rigsh_hw::RigTime;

use super::checkpoints::Checkpoints;
use super::cursor::RecordCursor;
use super::{CancelCheck, Moment};
use crate::session::{Integrity, LogKind, LogLine, Recording, SessionSource, Snapshot};

/// Marks of one kind that are closer than this would share a column anyway.
const MARK_SPACING: Duration = Duration::from_millis(100);

/// A point of interest on the timeline: an error, a question or the operator's note.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mark {
    pub seq: u64,
    pub time: RigTime,
    pub kind: LogKind,
}

/// A snapshot at some record of a session, with checkpoints from which to reach any other.
pub struct SnapshotSeeker {
    source: SessionSource,
    cursor: RecordCursor,
    pub snapshot: Snapshot,
    checkpoints: Checkpoints<Snapshot>,
    pub marks: Vec<Mark>,
    /// The snapshot at the end of the session.
    pub last: Snapshot,
    pub end: Moment,
    pub integrity: Integrity,
}

impl SnapshotSeeker {
    /// Reads the whole session once, to collect its marks and checkpoints.
    pub fn open(source: &SessionSource, spacing: Duration) -> Result<Self, String> {
        let Recording { header, records } = source.open()?;
        let (mut cursor, start) = (RecordCursor::new(records), Snapshot::new(header));
        let (first, mut snapshot, mut marks) =
            (cursor.bookmark(), start.clone(), Vec::<Mark>::new());
        let mut checkpoints = Checkpoints::new(spacing, first.clone(), start.clone());
        while let Some(record) = cursor.take() {
            if let Some(LogLine {
                time,
                kind: kind @ (LogKind::Error | LogKind::Question | LogKind::Mark),
                ..
            }) = snapshot.apply(&record)
                && marks.last().is_none_or(|last| {
                    kind == LogKind::Mark
                        || last.kind != kind
                        || time.since(last.time) >= MARK_SPACING
                })
            {
                marks.push(Mark { seq: record.seq, time, kind });
            }
            if cursor.peek().is_some() {
                checkpoints.offer(|| (cursor.bookmark(), snapshot.with_short_log()));
            }
        }
        let (end, integrity) = (Moment::of(&snapshot), cursor.integrity());
        let cursor = RecordCursor::resume(source, &first)?;
        Ok(Self {
            source: source.clone(),
            cursor,
            snapshot: start,
            checkpoints,
            marks,
            last: snapshot,
            end,
            integrity,
        })
    }

    pub fn next_moment(&self) -> Option<Moment> {
        self.cursor.peek().map(Moment::from).filter(|next| next.seq <= self.end.seq)
    }

    /// Goes to the last record that is early enough.
    pub fn seek(&mut self, is_early_enough: impl Fn(Moment) -> bool) -> Result<(), String> {
        let (bookmark, nearest) =
            self.checkpoints.last(|snapshot| is_early_enough(Moment::of(snapshot)));
        // Reading on keeps more of the log than starting afresh does.
        let is_close =
            self.checkpoints.last(|earlier| earlier.seq < nearest.seq).1.seq <= self.snapshot.seq;
        if !is_early_enough(Moment::of(&self.snapshot)) || !is_close {
            (self.cursor, self.snapshot) =
                (RecordCursor::resume(&self.source, bookmark)?, nearest.clone());
        }
        while self.next_moment().is_some_and(&is_early_enough) {
            self.cursor.take().inspect(|record| _ = self.snapshot.apply(record));
        }
        Ok(())
    }

    /// Finds the record of the next log line that `matches_line` accepts, or of the last one before
    /// the current record.
    pub fn search(
        &self,
        backwards: bool,
        matches_line: impl Fn(&LogLine) -> bool,
        cancel: &mut CancelCheck,
    ) -> Result<Option<u64>, String> {
        let here = self.snapshot.seq;
        let mut end = if backwards { here } else { self.end.seq + 1 };
        loop {
            let (bookmark, start) =
                self.checkpoints.last(|snapshot| snapshot.seq < end.min(here + 1));
            let (mut cursor, mut snapshot, mut found) =
                (RecordCursor::resume(&self.source, bookmark)?, start.clone(), None);
            while let Some(record) = cursor.take_if(|record| record.seq < end) {
                cancel.poll()?;
                if snapshot.apply(&record).is_some_and(|line| matches_line(&line)) {
                    found = Some(record.seq).filter(|&seq| backwards || seq > here);
                    if found.is_some() && !backwards {
                        break;
                    }
                }
            }
            if found.is_some() || !backwards || start.seq == 0 {
                return Ok(found);
            }
            end = start.seq + u64::from(start.seq + 1 < end);
        }
    }
}
