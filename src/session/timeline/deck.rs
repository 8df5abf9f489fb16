//! A reading of a session that can look one record ahead, and be taken up again later.

use crate::format::Record;
use crate::session::reader::{Bookmark, Integrity, Records, Reel};

pub struct Deck {
    records: Records,
    next: Option<Record>,
}

impl Deck {
    pub fn new(records: Records) -> Self {
        let mut deck = Self { records, next: None };
        deck.take();
        deck
    }

    pub fn resume(reel: &Reel, bookmark: &Bookmark) -> Result<Self, String> {
        reel.resume(bookmark).map(Self::new)
    }

    pub fn peek(&self) -> Option<&Record> {
        self.next.as_ref()
    }

    pub fn take(&mut self) -> Option<Record> {
        let after = self.records.next().and_then(Result::ok);
        std::mem::replace(&mut self.next, after)
    }

    pub fn take_if(&mut self, is_wanted: impl FnOnce(&Record) -> bool) -> Option<Record> {
        self.peek().is_some_and(is_wanted).then(|| self.take())?
    }

    /// Of the next record.
    pub fn bookmark(&self) -> Bookmark {
        self.records.bookmark()
    }

    pub fn integrity(&self) -> Integrity {
        self.records.integrity()
    }
}
