//! Writes a live session to its file as it happens.

use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use chrono::{DateTime, FixedOffset};

use super::Link;
use crate::dashboard::Medium;
use crate::engine::{Control, Subscription};
use crate::session::{Level, Writer};
use crate::text::path::describe;

/// How long a record may wait before it is on the disk itself. It reaches the file at once.
const SYNC_INTERVAL: Duration = Duration::from_millis(500);

/// A failure is reported at once, and the session goes on unrecorded: the experiment matters more.
pub(super) fn record(
    records: &Subscription,
    path: PathBuf,
    file: &File,
    started: DateTime<FixedOffset>,
    link: &Link,
) -> Result<PathBuf, String> {
    let written = Writer::new(file, started).and_then(|mut writer| {
        match copy(records, &mut writer, file, link) {
            Ok(()) => writer.finish().and_then(|()| file.sync_data()),
            Err(error) => {
                writer.abandon();
                Err(error)
            }
        }
    });
    let Err(error) = written else { return Ok(path) };
    let message =
        format!("the recording in {} is incomplete: {}", path.display(), describe(&error));
    *link.monitor.medium() = Medium::RecordingFailed;
    link.engine.send(Control::Notice(Level::Error, message.clone()));
    Err(message)
}

fn copy(
    records: &Subscription,
    writer: &mut Writer<&File>,
    file: &File,
    link: &Link,
) -> io::Result<()> {
    let mut size_gb = 0;
    let mut sync_due: Option<Instant> = None;
    while let Some(batches) = records.receive(
        sync_due.map_or(Duration::MAX, |due| due.saturating_duration_since(Instant::now())),
    ) {
        batches
            .iter()
            .flat_map(|batch| batch.iter())
            .try_for_each(|record| writer.write(record))?;
        writer.flush()?;
        if *sync_due.get_or_insert_with(|| Instant::now() + SYNC_INTERVAL) <= Instant::now() {
            file.sync_data()?;
            sync_due = None;
            if std::mem::replace(&mut size_gb, file.metadata()?.len() / 1_000_000_000) < size_gb {
                link.engine.send(Control::Notice(
                    Level::Warning,
                    format!("the recording has grown to {size_gb} GB"),
                ));
            }
        }
    }
    Ok(())
}
