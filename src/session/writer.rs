//! Writes a session as an MCAP file.

use std::collections::BTreeMap;
use std::error::Error as _;
use std::io::{self, BufWriter, Write};
use std::sync::Arc;

use chrono::{DateTime, FixedOffset};
use mcap::records::MessageHeader;
use mcap::write::NoSeek;
use mcap::{McapError, WriteOptions};

use super::picture::FRAMES_TOPIC;
use crate::format::{Body, Record};

/// Writes records to a file. The file has no chunks, so whatever part of it reaches the disk can be
/// read.
pub struct Writer<W: Write> {
    mcap: mcap::Writer<NoSeek<BufWriter<W>>>,
    channels: BTreeMap<&'static str, u16>,
    started_unix_ns: u64,
    latest_png: Arc<[u8]>,
    json: Vec<u8>,
}

impl<W: Write> Writer<W> {
    pub fn new(output: W, started: DateTime<FixedOffset>) -> io::Result<Self> {
        let options = WriteOptions::new()
            .library(concat!("rigsh ", env!("CARGO_PKG_VERSION")))
            .use_chunks(false)
            .disable_seeking(true);
        let mcap = options
            .create(NoSeek::new(BufWriter::with_capacity(1 << 16, output)))
            .map_err(to_io)?;
        let started_unix_ns =
            started.timestamp_nanos_opt().and_then(|ns| ns.try_into().ok()).unwrap_or(0);
        Ok(Self {
            mcap,
            channels: BTreeMap::new(),
            started_unix_ns,
            latest_png: Arc::default(),
            json: Vec::new(),
        })
    }

    pub fn write(&mut self, record: &Record) -> io::Result<()> {
        let log_time = self.started_unix_ns.saturating_add(record.time.elapsed().as_nanos() as u64);
        let channel_id = self.channel(record).map_err(to_io)?;
        let header = MessageHeader {
            channel_id,
            sequence: record.seq as u32,
            log_time,
            publish_time: log_time,
        };
        if let Body::Picture(picture) = &record.data {
            self.write_frame(header, &picture.pixels.png).map_err(to_io)?;
        }
        self.json.clear();
        serde_json::to_writer(&mut self.json, record)?;
        self.mcap.write_to_known_channel(&header, &self.json).map_err(to_io)
    }

    fn write_frame(&mut self, header: MessageHeader, png: &Arc<[u8]>) -> Result<(), McapError> {
        if std::mem::replace(&mut self.latest_png, png.clone()) == *png {
            return Ok(());
        }
        // The library gives the same channel again for the same description.
        let channel_id = self.mcap.add_channel(0, FRAMES_TOPIC, "png", &BTreeMap::new())?;
        self.mcap.write_to_known_channel(&MessageHeader { channel_id, ..header }, png)
    }

    fn channel(&mut self, record: &Record) -> Result<u16, McapError> {
        let topic = record.data.topic();
        if let Some(&channel) = self.channels.get(topic) {
            return Ok(channel);
        }
        let name = format!("rigsh.{}", topic.trim_start_matches('/'));
        let schema = self.mcap.add_schema(
            &name,
            "jsonschema",
            record.data.schema().to_string().as_bytes(),
        )?;
        let channel = self.mcap.add_channel(schema, topic, "json", &BTreeMap::new())?;
        self.channels.insert(topic, channel);
        Ok(channel)
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.mcap.flush().map_err(to_io)
    }

    /// Adds the index that other MCAP readers need.
    pub fn finish(mut self) -> io::Result<()> {
        let finished = self.mcap.finish().map_err(to_io);
        let flushed = self.mcap.into_inner().flush();
        finished.and(flushed)
    }

    /// Gives up on a file that could not be written, without making it look whole.
    pub fn abandon(self) {
        drop(self.mcap.into_inner());
    }
}

/// Converts an error to its cause, because the library's own message does not say why a write
/// failed.
fn to_io(error: McapError) -> io::Error {
    io::Error::other(error.source().map_or_else(|| error.to_string(), ToString::to_string))
}
