//! Reads a session file, whole or cut off.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::path::Path;
use std::time::Duration;

use mcap::McapError;
use mcap::records::Record as McapRecord;
use mcap::sans_io::{
    LinearReadEvent, LinearReader, LinearReaderOptions, SummaryReadEvent, SummaryReader,
    SummaryReaderOptions,
};
use serde::Deserialize;

use super::picture::{FRAMES_TOPIC, Pixels};
use super::record::{Body, FORMAT, Header, Record};
use crate::text::path::describe;

/// Above the largest script, even with every character escaped.
const LONGEST_RECORD_BYTES: usize = 1 << 30;

/// A session file, as an iterator over the records after its header.
///
/// Every error is a whole sentence that names the file, and is the last item.
pub struct Recording {
    pub header: Header,
    /// Whether the file was closed properly. If not, the records simply end early.
    pub whole: bool,
    records: Records,
}

impl Recording {
    pub fn open(path: &Path) -> Result<Self, String> {
        let name = path.display().to_string();
        let cannot_read = |error| format!("cannot read {name}: {}", describe(&error));
        let mut file = File::open(path).map_err(cannot_read)?;
        let ends = [SeekFrom::End(-(mcap::MAGIC.len() as i64)), SeekFrom::Start(0)];
        let [whole, is_mcap] = ends.map(|place| has_magic_at(&mut file, place));
        if !is_mcap {
            return Err(format!("{name} is not a session file"));
        }
        file.rewind().map_err(cannot_read)?;

        let options = LinearReaderOptions::default()
            .with_record_length_limit(LONGEST_RECORD_BYTES)
            .with_validate_data_section_crc(true);
        let reader = LinearReader::new_with_options(options);
        let mut records = Records {
            name,
            file: BufReader::new(file),
            reader,
            topics: HashMap::new(),
            latest_pixels: Pixels::default(),
            whole,
            ended: false,
        };
        match records.next().transpose()?.map(|record| record.data) {
            Some(Body::Header(header)) => Ok(Self { header: *header, whole, records }),
            _ if whole => Err(format!("{} is an MCAP file, but not a rigsh session", records.name)),
            _ => Err(format!("{} was cut off before its first record", records.name)),
        }
    }
}

/// How long a whole session lasted, from the file's index alone.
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

fn has_magic_at(file: &mut File, place: SeekFrom) -> bool {
    let mut bytes = [0; 8];
    file.seek(place).is_ok() && file.read_exact(&mut bytes).is_ok() && bytes == mcap::MAGIC
}

struct Records {
    name: String,
    file: BufReader<File>,
    reader: LinearReader,
    topics: HashMap<u16, String>,
    latest_pixels: Pixels,
    whole: bool,
    ended: bool,
}

impl Records {
    fn next(&mut self) -> Option<Result<Record, String>> {
        if self.ended {
            return None;
        }
        let next = self.read().map_err(|problem| format!("{} {problem}", self.name)).transpose();
        self.ended = !matches!(next, Some(Ok(_)));
        next
    }

    fn read(&mut self) -> Result<Option<Record>, String> {
        let damaged = |error: McapError| format!("is damaged: {error}");
        loop {
            let (opcode, data) = match self.reader.next_event() {
                None => return Ok(None),
                Some(Err(McapError::UnexpectedEof)) if !self.whole => return Ok(None),
                Some(Err(error)) => return Err(damaged(error)),
                Some(Ok(LinearReadEvent::Record { opcode, data })) => (opcode, data),
                Some(Ok(LinearReadEvent::ReadRequest(wanted))) => {
                    // A damaged length must not make us allocate all that it claims.
                    let read = self.file.read(self.reader.insert(wanted.min(1 << 20)));
                    self.reader.notify_read(
                        read.map_err(|error| format!("cannot be read: {}", describe(&error)))?,
                    );
                    continue;
                }
            };
            match opcode {
                mcap::records::op::CHANNEL | mcap::records::op::MESSAGE => {}
                _ => continue,
            }
            match mcap::parse_record(opcode, data).map_err(damaged)? {
                McapRecord::Channel(channel) => _ = self.topics.insert(channel.id, channel.topic),
                McapRecord::Message { header, data } => {
                    let topic = self
                        .topics
                        .get(&header.channel_id)
                        .ok_or("is damaged: a record has no channel")?;
                    if topic == "/header" {
                        check_format(&data)?;
                    }
                    if topic == FRAMES_TOPIC {
                        self.latest_pixels = Pixels::from_png(&data);
                    }
                    if let Some(mut record) = Record::decode(topic, &data) {
                        if let Ok(Record { data: Body::Picture(picture), .. }) = &mut record {
                            picture.pixels = self.latest_pixels.clone();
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

/// Looks at the version alone, because the rest of a newer header may make no sense to us.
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
