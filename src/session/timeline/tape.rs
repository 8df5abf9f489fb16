//! The dashboard's view of a session at any record. It needs the records alone.

use std::time::Duration;

use rigsh_hw::RigTime;

use super::checkpoints::Checkpoints;
use super::deck::Deck;
use super::{Moment, Waiting};
use crate::session::{Integrity, LogLine, Recording, Reel, Snapshot, Tone};

/// Marks of one tone that are closer than this would share a column anyway.
const MARK_SPACING: Duration = Duration::from_millis(100);

/// An error, a question or the operator's note.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mark {
    pub seq: u64,
    pub time: RigTime,
    pub tone: Tone,
}

pub struct Tape {
    reel: Reel,
    deck: Deck,
    pub snapshot: Snapshot,
    checkpoints: Checkpoints<Snapshot>,
    pub marks: Vec<Mark>,
    pub last: Snapshot,
    pub end: Moment,
    pub integrity: Integrity,
}

impl Tape {
    /// Reads all of it once.
    pub fn open(reel: &Reel, spacing: Duration) -> Result<Self, String> {
        let Recording { header, records } = reel.open()?;
        let (mut deck, start) = (Deck::new(records), Snapshot::new(header));
        let (first, mut snapshot, mut marks) = (deck.bookmark(), start.clone(), Vec::<Mark>::new());
        let mut checkpoints = Checkpoints::new(spacing, first.clone(), start.clone());
        while let Some(record) = deck.take() {
            if let Some(LogLine {
                time,
                tone: tone @ (Tone::Error | Tone::Question | Tone::Mark),
                ..
            }) = snapshot.apply(&record)
                && marks.last().is_none_or(|last| {
                    tone == Tone::Mark || last.tone != tone || time.since(last.time) >= MARK_SPACING
                })
            {
                marks.push(Mark { seq: record.seq, time, tone });
            }
            if deck.peek().is_some() {
                checkpoints.offer(|| (deck.bookmark(), snapshot.abridged()));
            }
        }
        let (end, integrity) = (Moment::of(&snapshot), deck.integrity());
        let deck = Deck::resume(reel, &first)?;
        Ok(Self {
            reel: reel.clone(),
            deck,
            snapshot: start,
            checkpoints,
            marks,
            last: snapshot,
            end,
            integrity,
        })
    }

    pub fn next_moment(&self) -> Option<Moment> {
        self.deck.peek().map(Moment::from).filter(|next| next.seq <= self.end.seq)
    }

    /// Goes to the last record that is early enough.
    pub fn seek(&mut self, is_early_enough: impl Fn(Moment) -> bool) -> Result<(), String> {
        let (bookmark, nearest) =
            self.checkpoints.last(|snapshot| is_early_enough(Moment::of(snapshot)));
        // Reading on keeps more of the log than starting afresh does.
        let is_close =
            self.checkpoints.last(|earlier| earlier.seq < nearest.seq).1.seq <= self.snapshot.seq;
        if !is_early_enough(Moment::of(&self.snapshot)) || !is_close {
            (self.deck, self.snapshot) = (Deck::resume(&self.reel, bookmark)?, nearest.clone());
        }
        while self.next_moment().is_some_and(&is_early_enough) {
            self.deck.take().inspect(|record| _ = self.snapshot.apply(record));
        }
        Ok(())
    }

    /// The next line of the log that `fits`, or the one before the record that was read last.
    pub fn search(
        &self,
        backwards: bool,
        fits: impl Fn(&LogLine) -> bool,
        patience: &mut Waiting,
    ) -> Result<Option<u64>, String> {
        let here = self.snapshot.seq;
        let mut end = if backwards { here } else { self.end.seq + 1 };
        loop {
            let (bookmark, start) =
                self.checkpoints.last(|snapshot| snapshot.seq < end.min(here + 1));
            let (mut deck, mut snapshot, mut found) =
                (Deck::resume(&self.reel, bookmark)?, start.clone(), None);
            while let Some(record) = deck.take_if(|record| record.seq < end) {
                patience.spend()?;
                if snapshot.apply(&record).is_some_and(|line| fits(&line)) {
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
