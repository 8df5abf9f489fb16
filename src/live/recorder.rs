//! Writes a live session to its file as it happens.

use std::fs::File;
use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{io, thread};

use chrono::{DateTime, FixedOffset};

use super::SessionHandle;
use crate::engine::{Control, Subscription};
use crate::format::NoticeLevel;
use crate::session::{RecordingStatus, Writer};
use crate::text::path::describe;

/// How long a record may wait before it is synced to the disk. It is written to the file at once.
const SYNC_INTERVAL: Duration = Duration::from_millis(500);

/// How often the syncing thread checks whether the session has ended.
const POLL_INTERVAL: Duration = Duration::from_millis(5);

/// Writes `records` to `file` until the session ends. A failure is reported at once, and the
/// session goes on unrecorded, because the experiment matters more.
pub(super) fn record(
    records: &Subscription,
    path: PathBuf,
    file: &File,
    started: DateTime<FixedOffset>,
    session: &SessionHandle,
) -> Result<PathBuf, String> {
    // Without its entry in the folder, a file on the disk is lost all the same.
    _ = std::path::absolute(&path)
        .and_then(|path| File::open(path.parent().unwrap_or(&path))?.sync_all());
    let written = Writer::new(file, started).and_then(|mut writer| {
        match write_records(records, &mut writer, file, session) {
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
    *session.monitor.recording_status() = RecordingStatus::Failed;
    session.engine.send(Control::Notice(NoticeLevel::Error, message.clone()));
    Err(message)
}

/// Writes records as they come. Another thread syncs the file, so that a slow disk holds up none.
fn write_records(
    records: &Subscription,
    writer: &mut Writer<&File>,
    file: &File,
    session: &SessionHandle,
) -> io::Result<()> {
    let (wrote, writes) = mpsc::sync_channel(1);
    thread::scope(|scope| {
        let syncer = thread::Builder::new()
            .name("syncer".into())
            .spawn_scoped(scope, move || sync_periodically(&writes, file, session))?;
        while !syncer.is_finished()
            && let Some(batches) = records.receive(SYNC_INTERVAL)
        {
            batches
                .iter()
                .flat_map(|batch| batch.iter())
                .try_for_each(|record| writer.write(record))?;
            if !batches.is_empty() {
                writer.flush()?;
                _ = wrote.try_send(());
            }
        }
        drop(wrote);
        syncer.thread().unpark();
        syncer.join().unwrap_or_else(|_| Err(io::Error::other("it could not be kept on the disk")))
    })
}

fn sync_periodically(
    writes: &Receiver<()>,
    file: &File,
    session: &SessionHandle,
) -> io::Result<()> {
    let mut size_gb = 0;
    while writes.recv().is_ok() {
        // The end of the session cuts this wait short, and has its own sync.
        let due = Instant::now() + SYNC_INTERVAL;
        while let Some(left) = due.checked_duration_since(Instant::now()) {
            if writes.recv_timeout(left.min(POLL_INTERVAL)) == Err(RecvTimeoutError::Disconnected) {
                return Ok(());
            }
            thread::park_timeout(left.min(POLL_INTERVAL));
        }
        file.sync_data()?;
        if std::mem::replace(&mut size_gb, file.metadata()?.len() / 1_000_000_000) < size_gb {
            let text = format!("the recording has grown to {size_gb} GB");
            session.engine.send(Control::Notice(NoticeLevel::Warning, text));
        }
    }
    Ok(())
}
