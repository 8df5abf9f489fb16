//! Reads a session file, whole or cut off.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use mcap::records::Record as McapRecord;
use mcap::sans_io::{
    LinearReadEvent, LinearReader, LinearReaderOptions, SummaryReadEvent, SummaryReader,
    SummaryReaderOptions,
};
use mcap::{MAGIC, McapError};
use serde::Deserialize;

use super::fast_decode;
use super::picture::FRAMES_TOPIC;
use crate::format::{Body, FORMAT, Header, PicturePixels, Record};
use crate::text::path::describe;

/// This limit is above the largest script, even with every character escaped.
const LONGEST_RECORD_BYTES: usize = 1 << 30;

trait Stream: Read + Seek + Send {}

impl<T: Read + Seek + Send> Stream for T {}

/// A recorded session in a file or in memory, which can be opened any number of times.
#[derive(Clone)]
pub struct SessionSource {
    name: String,
    content: Content,
}

#[derive(Clone)]
enum Content {
    File(PathBuf),
    Memory(Arc<[u8]>),
}

/// An open session: its header, and an iterator over the records after that.
///
/// Every error is a whole sentence that names the file, and is the last item.
pub struct Recording {
    pub header: Header,
    pub(super) records: RecordReader,
}

/// How much of a session its file holds.
#[derive(Clone, Debug, PartialEq)]
pub enum Integrity {
    Whole,
    /// The file ends early, or is still being written. All of its records are sound.
    CutOff,
    /// The file cannot be read past some record, for this reason.
    Damaged(String),
}

/// Where a record is, and what is needed to read on from there.
#[derive(Clone)]
pub(super) struct Bookmark {
    offset: u64,
    topics: Arc<BTreeMap<u16, String>>,
    pixels: PicturePixels,
}

impl SessionSource {
    pub fn of_file(path: &Path) -> Self {
        Self { name: path.display().to_string(), content: Content::File(path.into()) }
    }

    pub fn in_memory(name: &str, bytes: Vec<u8>) -> Self {
        Self { name: name.into(), content: Content::Memory(bytes.into()) }
    }

    fn cannot_read(&self, error: &io::Error) -> String {
        format!("cannot read {}: {}", self.name, describe(error))
    }

    fn stream(&self) -> io::Result<Box<dyn Stream>> {
        Ok(match &self.content {
            Content::File(path) => Box::new(File::open(path)?),
            Content::Memory(bytes) => Box::new(io::Cursor::new(bytes.clone())),
        })
    }

    /// Whether the source begins with the MCAP signature, or with as much of it as fits.
    pub fn is_mcap(&self) -> Result<bool, String> {
        let mut start = Vec::new();
        let read = self
            .stream()
            .and_then(|stream| stream.take(MAGIC.len() as u64).read_to_end(&mut start));
        read.map(|_| MAGIC.starts_with(&start)).map_err(|error| self.cannot_read(&error))
    }

    pub fn open(&self) -> Result<Recording, String> {
        if !self.is_mcap()? {
            return Err(format!("{} is not a session file", self.name));
        }
        let mut records = self.resume(&Bookmark {
            offset: 0,
            topics: Arc::default(),
            pixels: PicturePixels::default(),
        })?;
        match records.next().transpose()?.map(|record| record.data) {
            Some(Body::Header(header)) => Ok(Recording { header: *header, records }),
            _ if records.is_closed => {
                Err(format!("{} is an MCAP file, but not a rigsh session", self.name))
            }
            _ => Err(format!("{} was cut off before its first record", self.name)),
        }
    }

    /// Opens a reader at `bookmark`. Only a reader that begins at the start checks the file's
    /// checksum.
    pub(super) fn resume(&self, bookmark: &Bookmark) -> Result<RecordReader, String> {
        let (mut file, is_start) =
            (self.stream().map_err(|error| self.cannot_read(&error))?, bookmark.offset == 0);
        let mut end = [0; MAGIC.len()];
        let is_closed = file.seek(SeekFrom::End(-(MAGIC.len() as i64))).is_ok_and(|at| at > 0)
            && file.read_exact(&mut end).is_ok()
            && end == MAGIC;
        file.seek(SeekFrom::Start(bookmark.offset)).map_err(|error| self.cannot_read(&error))?;
        let options = LinearReaderOptions::default()
            .with_record_length_limit(LONGEST_RECORD_BYTES)
            .with_skip_start_magic(!is_start)
            .with_validate_data_section_crc(is_start);
        let next = Bookmark { offset: bookmark.offset.max(MAGIC.len() as u64), ..bookmark.clone() };
        let (name, reader) = (self.name.clone(), LinearReader::new_with_options(options));
        Ok(RecordReader {
            name,
            file,
            reader,
            latest_offset: next.offset,
            next,
            is_closed,
            has_end: false,
            is_exhausted: false,
            damage: None,
        })
    }
}

impl Recording {
    pub fn open(path: &Path) -> Result<Self, String> {
        SessionSource::of_file(path).open()
    }

    /// How much of the session the file holds. This is only known once all has been read.
    pub fn integrity(&self) -> Integrity {
        self.records.integrity()
    }
}

/// Reads the length of a session from the file's index. A file that was cut off has none.
pub fn duration(path: &Path) -> Option<Duration> {
    let mut file = File::open(path).ok()?;
    let mut reader = SummaryReader::new_with_options(
        SummaryReaderOptions::default()
            .with_file_size(file.metadata().ok()?.len())
            .with_record_length_limit(1 << 20),
    );
    while let Some(event) = reader.next_event() {
        match event.ok()? {
            SummaryReadEvent::ReadRequest(wanted) => {
                let read = file.read(reader.insert(wanted.min(1 << 20))).ok()?;
                reader.notify_read(read);
            }
            SummaryReadEvent::SeekRequest(place) => reader.notify_seeked(file.seek(place).ok()?),
        }
    }
    let statistics = reader.finish()?.stats?;
    Some(Duration::from_nanos(
        statistics.message_end_time.checked_sub(statistics.message_start_time)?,
    ))
}

impl Iterator for Recording {
    type Item = Result<Record, String>;

    fn next(&mut self) -> Option<Self::Item> {
        self.records.next()
    }
}

/// Decodes records one after another.
pub(super) struct RecordReader {
    name: String,
    file: Box<dyn Stream>,
    reader: LinearReader,
    /// The position of the next record.
    next: Bookmark,
    /// The position of the record that was read last.
    latest_offset: u64,
    /// Whether the file was closed properly. If not, the records simply end early.
    is_closed: bool,
    has_end: bool,
    is_exhausted: bool,
    damage: Option<String>,
}

impl RecordReader {
    /// A bookmark at the record that was read last.
    pub fn bookmark(&self) -> Bookmark {
        Bookmark { offset: self.latest_offset, ..self.next.clone() }
    }

    pub fn next(&mut self) -> Option<Result<Record, String>> {
        if self.is_exhausted {
            return None;
        }
        self.latest_offset = self.next.offset;
        let next = self.read().map_err(|problem| format!("{} {problem}", self.name)).transpose();
        self.is_exhausted = !matches!(next, Some(Ok(_)));
        self.has_end |= matches!(next, Some(Ok(Record { data: Body::End(_), .. })));
        if let Some(Err(why)) = &next {
            self.damage = Some(why.clone());
        }
        next
    }

    pub fn integrity(&self) -> Integrity {
        match &self.damage {
            Some(why) => Integrity::Damaged(why.clone()),
            None if self.is_closed && self.has_end => Integrity::Whole,
            None => Integrity::CutOff,
        }
    }

    fn read(&mut self) -> Result<Option<Record>, String> {
        let damaged = |error: McapError| format!("is damaged: {error}");
        loop {
            let (opcode, data) = match self.reader.next_event() {
                None => return Ok(None),
                Some(Err(McapError::UnexpectedEof)) if !self.is_closed => return Ok(None),
                Some(Err(error)) => return Err(damaged(error)),
                Some(Ok(LinearReadEvent::Record { opcode, data })) => (opcode, data),
                Some(Ok(LinearReadEvent::ReadRequest(wanted))) => {
                    // A damaged length must not make us allocate all that it claims.
                    let read = self.file.read(self.reader.insert(wanted.clamp(1 << 16, 1 << 20)));
                    self.reader.notify_read(
                        read.map_err(|error| format!("cannot be read: {}", describe(&error)))?,
                    );
                    continue;
                }
            };
            // Each record has an opcode and a length before its data.
            self.next.offset += 9 + data.len() as u64;
            match opcode {
                mcap::records::op::CHANNEL | mcap::records::op::MESSAGE => {}
                _ => continue,
            }
            match mcap::parse_record(opcode, data).map_err(damaged)? {
                McapRecord::Channel(channel) => {
                    _ = Arc::make_mut(&mut self.next.topics).insert(channel.id, channel.topic)
                }
                McapRecord::Message { header, data } => {
                    let topic = self
                        .next
                        .topics
                        .get(&header.channel_id)
                        .ok_or("is damaged: a record has no channel")?;
                    if let Some(record) = fast_decode::read(topic, &data) {
                        return Ok(Some(record));
                    }
                    if topic == "/header" {
                        check_format(&data)?;
                    }
                    if topic == FRAMES_TOPIC {
                        self.next.pixels = PicturePixels::from_png(&data);
                    }
                    if let Some(mut record) = Record::decode(topic, &data) {
                        if let Ok(Record { data: Body::Picture(picture), .. }) = &mut record {
                            picture.pixels = self.next.pixels.clone();
                        }
                        return record.map(Some).map_err(|error| {
                            format!("is damaged at record {}: {error}", header.sequence)
                        });
                    }
                }
                _ => {}
            }
        }
    }
}

/// Refuses a newer format. It reads the version alone, because the rest of a newer header may not
/// parse.
fn check_format(header_json: &[u8]) -> Result<(), String> {
    #[derive(Deserialize)]
    struct Version {
        format: u32,
    }
    match serde_json::from_slice::<Record<Version>>(header_json) {
        Ok(Record { data: Version { format }, .. }) if format > FORMAT => Err(format!(
            "has session format {format}, and this release reads up to {FORMAT}; upgrade rigsh"
        )),
        _ => Ok(()),
    }
}
