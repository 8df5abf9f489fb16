//! A serial port over which a script exchanges lines of text with an instrument.

use std::io;

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio_serial::{DataBits, SerialStream, StopBits};

use crate::DeviceFault;

const LONGEST_LINE_BYTES: usize = 1 << 16;

/// The speed and framing of a [`LinePort`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LineSettings {
    /// The speed of the link.
    pub baud: u32,
    /// The size of a character, from 5 to 8. Any other number means 8.
    pub data_bits: u8,
    /// The parity bit of each character.
    pub parity: Parity,
    /// The number of stop bits, 1 or 2. Any other number means 1.
    pub stop_bits: u8,
    /// How each side asks the other to pause.
    pub flow_control: FlowControl,
}

/// The parity bit of a serial character.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parity {
    /// There is no parity bit.
    None,
    /// The number of set bits is odd.
    Odd,
    /// The number of set bits is even.
    Even,
}

/// How one end of a serial link asks the other to pause.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FlowControl {
    /// Neither end can ask.
    None,
    /// The ends send XON and XOFF.
    Software,
    /// The ends use the RTS and CTS lines.
    Hardware,
}

/// An open serial port that carries lines ending in LF. The caller sets the deadlines.
pub struct LinePort {
    stream: BufReader<SerialStream>,
    partial_line: Vec<u8>,
}

impl LinePort {
    /// Opens the port at `path`, which must be done within a tokio runtime.
    ///
    /// Drivers hold their ports exclusively, so this cannot reach a controller that is in use.
    pub fn open(path: &str, settings: LineSettings) -> Result<Self, DeviceFault> {
        let builder = tokio_serial::new(path, settings.baud)
            .data_bits(DataBits::try_from(settings.data_bits).unwrap_or(DataBits::Eight))
            .stop_bits(StopBits::try_from(settings.stop_bits).unwrap_or(StopBits::One))
            .parity(match settings.parity {
                Parity::None => tokio_serial::Parity::None,
                Parity::Odd => tokio_serial::Parity::Odd,
                Parity::Even => tokio_serial::Parity::Even,
            })
            .flow_control(match settings.flow_control {
                FlowControl::None => tokio_serial::FlowControl::None,
                FlowControl::Software => tokio_serial::FlowControl::Software,
                FlowControl::Hardware => tokio_serial::FlowControl::Hardware,
            });
        let stream = SerialStream::open(&builder).map_err(|error| {
            DeviceFault::new(format!("cannot open {path}: {}", error.description.to_lowercase()))
        })?;
        Ok(Self { stream: BufReader::new(stream), partial_line: Vec::new() })
    }

    /// Sends `line`, followed by LF.
    pub async fn send(&mut self, line: &str) -> io::Result<()> {
        self.stream.write_all(format!("{line}\n").as_bytes()).await
    }

    /// Waits for a line of at most 64 KiB, and returns it without its CR and LF.
    ///
    /// If the future is dropped, the next call goes on with the part that has arrived.
    pub async fn receive(&mut self) -> io::Result<String> {
        let room = LONGEST_LINE_BYTES.saturating_sub(self.partial_line.len());
        (&mut self.stream).take(room as u64).read_until(b'\n', &mut self.partial_line).await?;
        match std::mem::take(&mut self.partial_line).strip_suffix(b"\n") {
            Some(line) => Ok(String::from_utf8_lossy(line).trim_end_matches('\r').into()),
            None => Err(io::Error::other("it has gone, or never ends its line")),
        }
    }
}
