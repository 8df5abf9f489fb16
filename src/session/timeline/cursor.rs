//! Reads records one by one, and can peek at the next.

use crate::format::Record;
use crate::session::reader::{Bookmark, Integrity, RecordReader, SessionSource};

/// A position among a session's records. It treats damage as the end of the file.
pub struct RecordCursor {
    records: RecordReader,
    next: Option<Record>,
}

impl RecordCursor {
    pub fn new(records: RecordReader) -> Self {
        let mut cursor = Self { records, next: None };
        cursor.take();
        cursor
    }

    pub fn resume(source: &SessionSource, bookmark: &Bookmark) -> Result<Self, String> {
        source.resume(bookmark).map(Self::new)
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

    /// A bookmark at the next record.
    pub fn bookmark(&self) -> Bookmark {
        self.records.bookmark()
    }

    pub fn integrity(&self) -> Integrity {
        self.records.integrity()
    }
}
