//! Lines to and from an instrument, over a serial port or TCP.

use std::sync::Arc;
use std::time::Duration;

use crate::guard::{Guard, Sharing, StopStep};
use crate::serial::{Address, Link};
use crate::socket::Socket;
use crate::{DeviceFault, RigTime};

const LONGEST_LINE_BYTES: usize = 4096;
/// Enough to keep the wire busy between two looks at it.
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

enum Medium {
    Serial(Box<Link>),
    Tcp(String, Socket),
}

pub(super) struct Wire {
    medium: Medium,
    /// What has come of the next line.
    begun: Vec<u8>,
}

impl Wire {
    pub fn open(endpoint: &Endpoint, guard: Option<Arc<dyn Guard>>) -> Result<Self, DeviceFault> {
        let medium = match endpoint.clone() {
            Endpoint::Serial(address, baud) => {
                let mut link = Link::new(address, baud);
                link.sharing = Sharing::new(guard);
                link.open()?;
                Medium::Serial(link.into())
            }
            Endpoint::Tcp(host, port) => {
                let name = format!("{host}:{port}");
                let mut socket = Socket::open((host, port), CONNECT_DEADLINE);
                socket.sharing = Sharing::new(guard);
                Medium::Tcp(name, socket)
            }
        };
        Ok(Self { medium, begun: Vec::new() })
    }

    pub fn is_open(&self) -> bool {
        !matches!(&self.medium, Medium::Tcp(_, socket) if !socket.is_open())
    }

    /// Gives the guard the lines of a stop, if it lacks them. `stop_lines` must not change.
    pub fn update_stop_sequence(&mut self, line_end: &str, stop_lines: impl Fn() -> Vec<String>) {
        let is_half_sent = !self.is_flushed();
        let (outdated, sharing) = match &mut self.medium {
            Medium::Serial(link) => (link.check_stop_sequence(is_half_sent), &mut link.sharing),
            Medium::Tcp(_, socket) => {
                (socket.check_stop_sequence(is_half_sent), &mut socket.sharing)
            }
        };
        let Some(outdated) = outdated else { return };
        let mut lines = stop_lines();
        if is_half_sent && !lines.is_empty() {
            // Half a line must neither run, as `VOLT 1` of `VOLT 1e-3` would, nor swallow a stop text.
            lines.insert(0, "@".into());
        }
        let text: String = lines.into_iter().map(|line| line + line_end).collect();
        sharing.update(outdated, vec![StopStep::new(text, STOP_TIME)]);
    }

    /// Takes note that the guard has written to the link. Tells whether it had a copy to write to.
    pub fn resynchronise(&mut self) -> bool {
        match &mut self.medium {
            Medium::Serial(link) if link.sharing.is_shared() => link.drop_unsent(),
            Medium::Tcp(_, socket) if socket.sharing.is_shared() => socket.drop_unsent(),
            _ => return false,
        }
        true
    }

    pub fn is_flushed(&self) -> bool {
        match &self.medium {
            Medium::Serial(link) => link.is_flushed(),
            Medium::Tcp(_, socket) => socket.is_flushed(),
        }
    }

    /// Whether the lines before have all but left, so that a stop would wait for just one more.
    pub fn has_room(&self, now: RigTime) -> bool {
        match &self.medium {
            Medium::Serial(link) => link.backlog(now) <= MOST_BACKLOG,
            Medium::Tcp(_, socket) => socket.is_flushed(),
        }
    }

    pub fn send(&mut self, now: RigTime, line: &str, line_end: &str) {
        let bytes = [line, line_end].concat().into_bytes();
        match &mut self.medium {
            Medium::Serial(link) => link.send_at(now, &bytes),
            Medium::Tcp(_, socket) => socket.send(&bytes),
        }
    }

    /// The lines that have come, without the blank ones.
    pub fn receive(&mut self) -> Result<Vec<String>, DeviceFault> {
        let bytes = match &mut self.medium {
            Medium::Serial(link) => {
                link.events.clear();
                link.receive()?
            }
            Medium::Tcp(name, socket) => socket
                .receive()
                .map_err(|error| DeviceFault::new(format!("no connection to {name}: {error}")))?,
        };
        let mut lines = Vec::new();
        for byte in bytes {
            match byte {
                b'\r' | b'\n' => {
                    let line = String::from_utf8_lossy(&self.begun).trim().to_owned();
                    lines.extend((!line.is_empty()).then_some(line));
                    self.begun.clear();
                }
                _ if self.begun.len() < LONGEST_LINE_BYTES => self.begun.push(byte),
                _ => {
                    let cause = format!("it sent a line of more than {LONGEST_LINE_BYTES} bytes");
                    return Err(DeviceFault::new(cause));
                }
            }
        }
        Ok(lines)
    }
}
