//! Instruments that scripts open on serial ports themselves, and talk to in lines.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use rigsh_hw::serial::{self, LinePort, LineSettings};
use tokio::sync::Mutex;

use crate::engine::context::Context;
use crate::engine::subsystem::{Failure, Response, Subsystem};
use crate::format::{
    Fault, FaultKind, FlowControl, InstrumentAction, NoticeLevel, Parity, Reply, Request,
    SerialSettings, TaskId,
};
use crate::text::{path::describe, quoted};

/// Keeps the serial ports that scripts have opened, by the numbers that they were given.
#[derive(Default)]
pub struct SerialPortSubsystem {
    open: BTreeMap<u32, Instrument>,
    latest_number: u32,
}

struct Instrument {
    path: String,
    timeout: Duration,
    /// A rehearsal opens no port.
    port: Option<Arc<Mutex<LinePort>>>,
}

fn host_fault(message: String) -> Fault {
    Fault::new(FaultKind::Host, message)
}

fn list_ports() -> Result<Reply, Fault> {
    let ports = serial::list().map_err(|error| host_fault(error.to_string()))?;
    Ok(Reply::Text(ports.iter().flat_map(|port| [&port.path, "\n"]).collect()))
}

/// The rig's own ports are held exclusively, so a script cannot talk to a controller this way.
fn open_port(path: &str, settings: SerialSettings) -> Result<LinePort, Fault> {
    let SerialSettings { baud, data_bits, stop_bits, .. } = settings;
    let parity = match settings.parity {
        Parity::None => serial::Parity::None,
        Parity::Odd => serial::Parity::Odd,
        Parity::Even => serial::Parity::Even,
    };
    let flow_control = match settings.flow_control {
        FlowControl::None => serial::FlowControl::None,
        FlowControl::Software => serial::FlowControl::Software,
        FlowControl::Hardware => serial::FlowControl::Hardware,
    };
    LinePort::open(path, LineSettings { baud, data_bits, parity, stop_bits, flow_control }).map_err(
        |fault| {
            host_fault(fault.to_string()).help("`rigsh devices` lists the serial ports".to_owned())
        },
    )
}

impl SerialPortSubsystem {
    fn open(
        &mut self,
        context: &Context,
        path: String,
        settings: SerialSettings,
    ) -> Result<Reply, Fault> {
        // A script that was stopped never closed the port.
        self.open.retain(|_, instrument| instrument.path != path);
        let port = (!context.settings.simulates_devices)
            .then(|| open_port(&path, settings))
            .transpose()?;
        let port = port.map(|port| Arc::new(Mutex::new(port)));
        let timeout = Duration::from_millis(settings.timeout_ms);
        self.latest_number += 1;
        self.open.insert(self.latest_number, Instrument { path, timeout, port });
        Ok(Reply::Numbers(vec![self.latest_number.into()]))
    }

    fn carry_out(
        &mut self,
        context: &mut Context,
        task: TaskId,
        number: u32,
        action: InstrumentAction,
    ) -> Result<Response, Fault> {
        let Instrument { path, timeout, port } = self.open.get(&number).ok_or_else(|| {
            Fault::new(FaultKind::UndefinedName, format!("no serial port is open as {number}"))
        })?;
        let line_to_send = match action {
            InstrumentAction::Send(line) if line.contains(['\r', '\n']) => {
                return Err(Fault::bad_value(format!("{} is more than one line", quoted(&line))));
            }
            InstrumentAction::Send(line) => Some(line),
            InstrumentAction::Receive => None,
            InstrumentAction::Close => {
                self.open.remove(&number);
                return Ok(Response::Reply(Reply::Done));
            }
        };
        let Some(port) = port.clone() else {
            let text = format!("an instrument on {path} answers, with zeros");
            context.notice(NoticeLevel::Assumption, text);
            return Ok(Response::Reply(Reply::Assumed));
        };
        let exchange = async move {
            match line_to_send {
                Some(line) => port.lock().await.send(&line).await.map(|()| Reply::Done),
                None => port.lock().await.receive().await.map(Reply::Text),
            }
        };
        let (path, timeout) = (path.clone(), *timeout);
        context.jobs.start(task, async move {
            let why = match tokio::time::timeout(timeout, exchange).await {
                Ok(Ok(reply)) => return reply,
                Ok(Err(error)) => format!("failed: {}", describe(&error)),
                Err(_) => format!("did not answer within {} ms", timeout.as_millis()),
            };
            Reply::Failed(host_fault(format!("the instrument on {path} {why}")))
        });
        Ok(Response::Pending)
    }
}

impl Subsystem for SerialPortSubsystem {
    fn take_request(
        &mut self,
        context: &mut Context,
        task: TaskId,
        request: Request,
    ) -> Result<Response, Fault> {
        match request {
            Request::ListSerialPorts => list_ports().map(Response::Reply),
            Request::OpenInstrument { port, settings } => {
                self.open(context, port, settings).map(Response::Reply)
            }
            Request::Instrument { id, action } => self.carry_out(context, task, id, action),
            other => Ok(Response::Declined(other)),
        }
    }

    /// The ports stay open. rigsh does not know what would be safe to send to them.
    fn stop(&mut self, _: &mut Context) -> Result<(), Failure> {
        Ok(())
    }
}
