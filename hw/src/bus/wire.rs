//! Lines to and from an instrument, over a serial port or TCP.

use std::time::Duration;

use crate::serial::{Address, Link};
use crate::socket::Socket;
use crate::{DeviceFault, RigTime};

const LONGEST_LINE_BYTES: usize = 4096;
/// Enough to keep the wire busy between two looks at it.
const MOST_BACKLOG: Duration = Duration::from_millis(2);
const CONNECT_DEADLINE: Duration = Duration::from_secs(5);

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
    pub fn open(endpoint: &Endpoint) -> Result<Self, DeviceFault> {
        let medium = match endpoint.clone() {
            Endpoint::Serial(address, baud) => {
                let mut link = Link::new(address, baud);
                link.open()?;
                Medium::Serial(link.into())
            }
            Endpoint::Tcp(host, port) => {
                Medium::Tcp(format!("{host}:{port}"), Socket::open((host, port), CONNECT_DEADLINE))
            }
        };
        Ok(Self { medium, begun: Vec::new() })
    }

    pub fn is_open(&self) -> bool {
        !matches!(&self.medium, Medium::Tcp(_, socket) if !socket.is_open())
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
                link.news.clear();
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
