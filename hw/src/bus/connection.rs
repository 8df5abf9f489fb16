//! Lines to and from an instrument, over a serial port or TCP.

use std::sync::Arc;
use std::time::Duration;

use crate::guard::{Guard, GuardLink, StopStep};
use crate::serial::{Address, Link};
use crate::socket::Socket;
use crate::{DeviceFault, RigTime};

const LONGEST_LINE_BYTES: usize = 4096;
/// This backlog keeps the wire busy from one poll to the next.
const MOST_BACKLOG: Duration = Duration::from_millis(2);
const CONNECT_DEADLINE: Duration = Duration::from_secs(5);
/// How long a guard keeps the link open after its stop texts, for the instrument to read them.
const STOP_TIME: Duration = Duration::from_millis(100);

/// Where an instrument is.
#[derive(Clone, Debug)]
pub enum Endpoint {
    /// A port, and its baud rate. It is opened with 8 data bits, no parity and 1 stop bit.
    Serial(Address, u32),
    /// A host and a port.
    Tcp(String, u16),
}

enum Transport {
    Serial(Box<Link>),
    Tcp(String, Socket),
}

/// An open connection to an instrument, which carries lines.
pub(super) struct Connection {
    transport: Transport,
    /// The part of the next line that has arrived.
    partial_line: Vec<u8>,
}

impl Connection {
    pub fn open(endpoint: &Endpoint, guard: Option<Arc<dyn Guard>>) -> Result<Self, DeviceFault> {
        let transport = match endpoint.clone() {
            Endpoint::Serial(address, baud) => {
                let mut link = Link::new(address, baud);
                link.guard_link = GuardLink::new(guard);
                link.open()?;
                Transport::Serial(link.into())
            }
            Endpoint::Tcp(host, port) => {
                let name = format!("{host}:{port}");
                let mut socket = Socket::open((host, port), CONNECT_DEADLINE);
                socket.guard_link = GuardLink::new(guard);
                Transport::Tcp(name, socket)
            }
        };
        Ok(Self { transport, partial_line: Vec::new() })
    }

    pub fn is_open(&self) -> bool {
        !matches!(&self.transport, Transport::Tcp(_, socket) if !socket.is_open())
    }

    /// Gives the guard the lines of a stop, if it lacks them. `stop_lines` must not change.
    pub fn update_stop_sequence(&mut self, line_end: &str, stop_lines: impl Fn() -> Vec<String>) {
        let is_half_sent = !self.is_flushed();
        let (outdated, guard_link) = match &mut self.transport {
            Transport::Serial(link) => {
                (link.check_stop_sequence(is_half_sent), &mut link.guard_link)
            }
            Transport::Tcp(_, socket) => {
                (socket.check_stop_sequence(is_half_sent), &mut socket.guard_link)
            }
        };
        let Some(outdated) = outdated else { return };
        let mut lines = stop_lines();
        if is_half_sent && !lines.is_empty() {
            // Half a line must neither run, as `VOLT 1` of `VOLT 1e-3` would, nor swallow a stop
            // text.
            lines.insert(0, "@".into());
        }
        let text: String = lines.into_iter().map(|line| line + line_end).collect();
        guard_link.update(outdated, vec![StopStep::new(text, STOP_TIME)]);
    }

    /// Notes that the guard has written to the link. Returns whether it had a copy to write to.
    pub fn resynchronise(&mut self) -> bool {
        match &mut self.transport {
            Transport::Serial(link) if link.guard_link.is_shared() => link.drop_unsent(),
            Transport::Tcp(_, socket) if socket.guard_link.is_shared() => socket.drop_unsent(),
            _ => return false,
        }
        true
    }

    pub fn is_flushed(&self) -> bool {
        match &self.transport {
            Transport::Serial(link) => link.is_flushed(),
            Transport::Tcp(_, socket) => socket.is_flushed(),
        }
    }

    /// Whether the lines before have all but left, so that a stop would wait for just one more.
    pub fn has_room(&self, now: RigTime) -> bool {
        match &self.transport {
            Transport::Serial(link) => link.backlog(now) <= MOST_BACKLOG,
            Transport::Tcp(_, socket) => socket.is_flushed(),
        }
    }

    pub fn send(&mut self, now: RigTime, line: &str, line_end: &str) {
        let bytes = [line, line_end].concat().into_bytes();
        match &mut self.transport {
            Transport::Serial(link) => link.send_at(now, &bytes),
            Transport::Tcp(_, socket) => socket.send(&bytes),
        }
    }

    /// The lines that have come, without the blank ones.
    pub fn receive(&mut self) -> Result<Vec<String>, DeviceFault> {
        let bytes = match &mut self.transport {
            Transport::Serial(link) => {
                link.events.clear();
                link.receive()?
            }
            Transport::Tcp(name, socket) => socket
                .receive()
                .map_err(|error| DeviceFault::new(format!("no connection to {name}: {error}")))?,
        };
        let mut lines = Vec::new();
        for byte in bytes {
            match byte {
                b'\r' | b'\n' => {
                    let line = String::from_utf8_lossy(&self.partial_line).trim().to_owned();
                    lines.extend((!line.is_empty()).then_some(line));
                    self.partial_line.clear();
                }
                _ if self.partial_line.len() < LONGEST_LINE_BYTES => self.partial_line.push(byte),
                _ => {
                    let cause = format!("it sent a line of more than {LONGEST_LINE_BYTES} bytes");
                    return Err(DeviceFault::new(cause));
                }
            }
        }
        Ok(lines)
    }
}
