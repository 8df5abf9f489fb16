//! Writes a session in other formats.

pub mod ecu_log;
pub mod table;

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use rigsh_hw::RigTime;
use serde::Serialize;

use super::Writer;
use crate::format::{Body, Header, Record};
use crate::text::path::describe;

fn with_header(
    header: Header,
    records: impl Iterator<Item = Record>,
) -> impl Iterator<Item = Record> {
    [Record { seq: 0, time: RigTime::ZERO, step: 0, data: Body::Header(header.into()) }]
        .into_iter()
        .chain(records)
}

/// Writes each record as one line of JSON, with its topic.
pub fn json_lines(
    header: Header,
    records: impl Iterator<Item = Record>,
    output: &mut dyn Write,
) -> io::Result<()> {
    #[derive(Serialize)]
    struct Line<'a> {
        topic: &'a str,
        #[serde(flatten)]
        record: &'a Record,
    }
    with_header(header, records).try_for_each(|record| {
        serde_json::to_writer(&mut *output, &Line { topic: record.data.topic(), record: &record })?;
        writeln!(output)
    })
}

/// Writes a session file with its index and its closing mark.
pub fn mcap(
    header: Header,
    records: impl Iterator<Item = Record>,
    output: &mut dyn Write,
) -> io::Result<()> {
    let mut writer = Writer::new(output, header.rig.started)?;
    match with_header(header, records).try_for_each(|record| writer.write(&record)) {
        Ok(()) => writer.finish(),
        Err(error) => {
            writer.abandon();
            Err(error)
        }
    }
}

/// Writes a PNG for each picture, named for its record, its time and its camera. Gives their
/// number.
pub fn frames(records: impl Iterator<Item = Record>, folder: &Path) -> io::Result<usize> {
    fs::create_dir_all(folder)?;
    let mut written = 0;
    for Record { seq, time, data, .. } in records {
        let Body::Picture(picture) = data else { continue };
        let camera = picture
            .camera
            .chars()
            .take(40)
            .map(|c| if c.is_ascii_alphanumeric() { c } else { '-' });
        let name =
            format!("{seq:08}_{}ms_{}.png", time.elapsed().as_millis(), camera.collect::<String>());
        let path = folder.join(name);
        File::create_new(&path).and_then(|mut file| file.write_all(&picture.pixels.png)).map_err(
            |error| io::Error::other(format!("{}: {}", path.display(), describe(&error))),
        )?;
        written += 1;
    }
    Ok(written)
}
