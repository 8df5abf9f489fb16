//! Instruments that scripts open on serial ports, and talk to in lines.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::sync::Mutex;
use tokio_serial::{DataBits, SerialStream, StopBits};

use super::Engine;
use crate::format::{
    Fault, FaultKind, FlowControl, InstrumentAction, NoticeLevel, Parity, Reply, SerialSettings,
    TaskId,
};
use crate::text::{path::describe, quoted};

const LONGEST_LINE_BYTES: usize = 1 << 16;

#[derive(Default)]
pub(super) struct Instruments {
    open: BTreeMap<u32, Instrument>,
    ever_opened: u32,
}

struct Instrument {
    port: String,
    timeout: Duration,
    /// There is none in a rehearsal.
    wire: Option<Arc<Mutex<Wire>>>,
}

struct Wire {
    stream: BufReader<SerialStream>,
    /// What has come of the next line. It outlasts a wait that was given up.
    line: Vec<u8>,
}

fn fault(message: String) -> Fault {
    Fault::new(FaultKind::Host, message)
}

pub(super) fn list() -> Reply {
    match rigsh_hw::serial::list() {
        Ok(ports) => Reply::Text(ports.iter().flat_map(|port| [&port.path, "\n"]).collect()),
        Err(error) => Reply::Failed(fault(error.to_string())),
    }
}

impl Engine {
    pub(super) fn open_instrument(
        &mut self,
        port: String,
        settings: SerialSettings,
    ) -> Result<Reply, Fault> {
        let instruments = &mut self.instruments;
        // A script that was stopped never closed it.
        instruments.open.retain(|_, instrument| instrument.port != port);
        let wire = (!self.settings.rehearses).then(|| connect(&port, settings)).transpose()?;
        let timeout = Duration::from_millis(settings.timeout_ms);
        instruments.ever_opened += 1;
        let wire = wire.map(|wire| Arc::new(Mutex::new(wire)));
        instruments.open.insert(instruments.ever_opened, Instrument { port, timeout, wire });
        Ok(Reply::Numbers(vec![instruments.ever_opened.into()]))
    }

    /// Gives the reply if that is there at once.
    pub(super) fn use_instrument(
        &mut self,
        task: TaskId,
        id: u32,
        action: InstrumentAction,
    ) -> Result<Option<Reply>, Fault> {
        let Instrument { port, timeout, wire } =
            self.instruments.open.get(&id).ok_or_else(|| {
                Fault::new(FaultKind::UndefinedName, format!("no serial port is open as {id}"))
            })?;
        let (port, timeout) = (port.clone(), *timeout);
        let line = match action {
            InstrumentAction::Send(line) if line.contains(['\r', '\n']) => {
                return Err(Fault::bad_value(format!("{} is more than one line", quoted(&line))));
            }
            InstrumentAction::Send(line) => Some(line + "\n"),
            InstrumentAction::Receive => None,
            InstrumentAction::Close => {
                self.instruments.open.remove(&id);
                return Ok(Some(Reply::Done));
            }
        };
        let Some(wire) = wire.clone() else {
            self.notice(
                NoticeLevel::Assumption,
                format!("an instrument on {port} answers, with zeros"),
            );
            return Ok(Some(Reply::Assumed));
        };
        self.chores.start(task, async move {
            let exchange = async { wire.lock().await.exchange(line).await };
            let why = match tokio::time::timeout(timeout, exchange).await {
                Ok(Ok(reply)) => return reply,
                Ok(Err(error)) => format!("failed: {}", describe(&error)),
                Err(_) => format!("did not answer within {} ms", timeout.as_millis()),
            };
            Reply::Failed(fault(format!("the instrument on {port} {why}")))
        });
        Ok(None)
    }
}

fn connect(port: &str, settings: SerialSettings) -> Result<Wire, Fault> {
    let builder = tokio_serial::new(port, settings.baud)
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
    // The rig's own ports are held exclusively, so a script cannot talk to a controller this way.
    let stream = SerialStream::open(&builder).map_err(|error| {
        fault(format!("cannot open {port}: {}", error.description.to_lowercase()))
            .help("`rigsh devices` lists the serial ports".to_owned())
    })?;
    Ok(Wire { stream: BufReader::new(stream), line: Vec::new() })
}

impl Wire {
    /// Sends `line`, or without one receives one.
    async fn exchange(&mut self, line: Option<String>) -> io::Result<Reply> {
        if let Some(line) = line {
            return self.stream.write_all(line.as_bytes()).await.map(|()| Reply::Done);
        }
        let room = LONGEST_LINE_BYTES.saturating_sub(self.line.len());
        (&mut self.stream).take(room as u64).read_until(b'\n', &mut self.line).await?;
        match std::mem::take(&mut self.line).strip_suffix(b"\n") {
            Some(line) => {
                Ok(Reply::Text(String::from_utf8_lossy(line).trim_end_matches('\r').into()))
            }
            None => Err(io::Error::other("it has gone, or never ends its line")),
        }
    }
}
