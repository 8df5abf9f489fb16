//! A serial port that never blocks. Bytes go to the system at once if it will take them.

use std::collections::VecDeque;
use std::hash::Hash;
use std::io::{self, ErrorKind};
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_serial::{ClearBuffer, SerialPort, SerialStream};

use super::{Address, LinkEvent};
use crate::guard::{self, GuardLink, OutdatedSequence};
use crate::{DeviceFault, RigTime};

/// This is about ten seconds of data at common speeds. A device so far behind has stopped reading.
const MOST_UNSENT_BYTES: usize = 1 << 16;

/// A byte takes ten bits. The eleventh allows for a device whose clock is slow.
const BITS_PER_BYTE: f64 = 11.0;

/// A driver's serial port, which can be closed and opened again.
pub(crate) struct Link {
    /// This comes first, so that the guard's copy is closed before the port is.
    pub guard_link: GuardLink,
    address: Address,
    baud: u32,
    /// The port's path, or else its address, for messages.
    pub name: String,
    stream: Option<SerialStream>,
    unsent: VecDeque<u8>,
    /// When the wire will have carried all that was given to [`Link::send_at`].
    wire_free_at: RigTime,
    received: Vec<u8>,
    failure: Option<io::Error>,
    /// The traffic that the driver has yet to pass on.
    pub events: VecDeque<LinkEvent>,
}

impl Link {
    pub fn new(address: Address, baud: u32) -> Self {
        let name = address.to_string();
        Self {
            guard_link: GuardLink::default(),
            address,
            baud,
            name,
            stream: None,
            unsent: VecDeque::new(),
            wire_free_at: RigTime::ZERO,
            received: Vec::new(),
            failure: None,
            events: VecDeque::new(),
        }
    }

    /// Opens the port, which must be done within a tokio runtime.
    pub fn open(&mut self) -> Result<(), DeviceFault> {
        self.close();
        let cannot_open =
            |why: &str| DeviceFault::new(format!("cannot open {}: {why}", self.address));
        let ports = super::list().unwrap_or_default();
        let path = self.address.path_among(&ports).map_err(cannot_open)?;
        let stream = SerialStream::open(&tokio_serial::new(&path, self.baud)).map_err(|error| {
            cannot_open(&match error.kind {
                tokio_serial::ErrorKind::Io(ErrorKind::NotFound) => {
                    "there is no such port; is the device plugged in?".to_owned()
                }
                tokio_serial::ErrorKind::Io(ErrorKind::PermissionDenied) => {
                    "permission denied; you may need to join the port's group".to_owned()
                }
                tokio_serial::ErrorKind::NoDevice => {
                    format!("{}; is another program using it?", error.description.to_lowercase())
                }
                _ => error.description.to_lowercase(),
            })
        })?;
        // What the device sent before the port was open answers none of our questions.
        _ = stream.clear(ClearBuffer::Input);
        (self.address, self.name, self.stream) =
            (self.address.stable_address(&ports), path, Some(stream));
        Ok(())
    }

    /// Sets DTR and RTS. A line without a level stays as it is.
    pub fn set_modem_lines(
        &mut self,
        dtr: Option<bool>,
        rts: Option<bool>,
    ) -> Result<(), DeviceFault> {
        let Some(stream) = &mut self.stream else { return Ok(()) };
        dtr.map_or(Ok(()), |level| stream.write_data_terminal_ready(level))
            .and_then(|()| rts.map_or(Ok(()), |level| stream.write_request_to_send(level)))
            .map_err(|error| {
                DeviceFault::new(format!("cannot set DTR or RTS on {}: {error}", self.name))
            })
    }

    /// See [`GuardLink::check`].
    pub fn check_stop_sequence(&self, inputs: impl Hash) -> Option<OutdatedSequence> {
        self.guard_link.check(self.stream.as_ref().and_then(guard::descriptor), inputs)
    }

    /// Reads what has arrived, up to a limit. A failure is left to [`Link::receive`].
    pub fn drain(&mut self) -> Vec<u8> {
        const MOST_READS: usize = 64;
        let reads = (0..MOST_READS).map_while(|_| self.receive().ok());
        reads.take_while(|bytes| !bytes.is_empty()).flatten().collect()
    }

    /// Drops what the system has not taken, since a guard has written in between.
    pub fn drop_unsent(&mut self) {
        self.unsent.clear();
    }

    pub fn close(&mut self) {
        self.guard_link.release();
        (self.stream, self.failure) = (None, None);
        self.unsent.clear();
        self.received.clear();
    }

    pub fn is_flushed(&self) -> bool {
        self.unsent.is_empty()
    }

    /// Sends `bytes`, or queues them. A failure is reported by the next [`Link::receive`].
    pub fn send(&mut self, bytes: &[u8]) {
        if self.stream.is_some() {
            self.events.push_back(LinkEvent::Sent(bytes.to_vec()));
            self.unsent.extend(bytes);
            self.flush();
        }
    }

    /// Like [`Link::send`], and counts the bytes towards the [`Link::backlog`].
    pub fn send_at(&mut self, now: RigTime, bytes: &[u8]) {
        self.wire_free_at = self.wire_free_at.max(now) + self.time_for(bytes.len());
        self.send(bytes);
    }

    /// How long the wire takes to carry this many bytes.
    pub fn time_for(&self, bytes: usize) -> Duration {
        Duration::from_secs_f64(bytes as f64 * BITS_PER_BYTE / f64::from(self.baud.max(1)))
    }

    /// How long a byte that is sent now would wait behind earlier ones.
    ///
    /// Bytes cannot be taken back from the system, so a driver keeps this short for the sake of a
    /// stop. The system does not know what a USB adapter holds, so the baud rate is counted too.
    pub fn backlog(&self, now: RigTime) -> Duration {
        let in_system = self.stream.as_ref().and_then(|stream| stream.bytes_to_write().ok());
        let waiting = self.unsent.len() + in_system.unwrap_or(0) as usize;
        self.wire_free_at.since(now).max(self.time_for(waiting))
    }

    /// When the backlog should have shrunk to `most`, or `None` if it has already.
    pub fn busy_until(&self, now: RigTime, most: Duration) -> Option<RigTime> {
        let excess = self.backlog(now).saturating_sub(most);
        (!excess.is_zero()).then(|| now + excess)
    }

    fn flush(&mut self) {
        while let Some(stream) = self.stream.as_mut().filter(|_| !self.unsent.is_empty()) {
            match stream.try_write(self.unsent.as_slices().0) {
                Ok(written @ 1..) => _ = self.unsent.drain(..written),
                outcome => return self.note_failure(outcome),
            }
        }
    }

    fn note_failure(&mut self, outcome: io::Result<usize>) {
        match outcome {
            Ok(1..) => {}
            Err(error)
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
            Ok(0) => self.failure = Some(ErrorKind::UnexpectedEof.into()),
            Err(error) => self.failure = Some(error),
        }
    }

    /// The bytes that have arrived. Bytes from before a failure come before the error.
    pub fn receive(&mut self) -> Result<Vec<u8>, DeviceFault> {
        self.flush();
        if let Some(stream) = self.stream.as_mut().filter(|_| self.received.is_empty()) {
            let mut bytes = [0; 4096];
            let outcome = stream.try_read(&mut bytes);
            self.received.extend(&bytes[..*outcome.as_ref().unwrap_or(&0)]);
            self.note_failure(outcome);
        }
        if !self.received.is_empty() {
            self.events.push_back(LinkEvent::Received(self.received.clone()));
        } else if self.failure.is_some() {
            return Err(DeviceFault::new(format!(
                "{} has gone: it was unplugged, or has lost power",
                self.name
            )));
        }
        if self.unsent.len() > MOST_UNSENT_BYTES {
            return Err(DeviceFault::new(format!(
                "{} does not keep up with what it is sent",
                self.name
            )));
        }
        Ok(std::mem::take(&mut self.received))
    }

    /// Becomes ready when [`Link::receive`] has something to return.
    pub fn poll_wake(&mut self, context: &mut Context) -> Poll<()> {
        let Some(stream) = &mut self.stream else { return Poll::Pending };
        let mut bytes = [0; 4096];
        let mut buffer = ReadBuf::new(&mut bytes);
        let outcome =
            if let Poll::Ready(read) = Pin::new(&mut *stream).poll_read(context, &mut buffer) {
                self.received.extend(buffer.filled());
                read.map(|()| buffer.filled().len())
            } else if !self.unsent.is_empty()
                && let Poll::Ready(written) =
                    Pin::new(stream).poll_write(context, self.unsent.as_slices().0)
            {
                written.inspect(|&written| _ = self.unsent.drain(..written))
            } else {
                return if self.failure.is_some() { Poll::Ready(()) } else { Poll::Pending };
            };
        self.note_failure(outcome);
        Poll::Ready(())
    }
}
