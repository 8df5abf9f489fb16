//! Devices that speak a real protocol on a pty, to try drivers and other programs against.

mod ecu;
mod firmata;
mod grbl;

use std::io::{self, BufRead, Read, Write};
use std::sync::mpsc::{self, Sender};
use std::time::{Duration, Instant};

use rigsh_hw::RigTime;
use rigsh_hw::io::{DigitalIo, Edge, Ports, SimulatedIo};
use rustix::event::{PollFd, PollFlags, poll};
use rustix::termios::OutputModes;

use crate::pty::Pty;
use crate::rig::{parse_level, parse_port};
use crate::terminal;
use crate::threads::spawn;
pub use ecu::Ecu;
pub use firmata::FirmataBoard;
pub use grbl::Grbl;

/// A device's behaviour, with no IO of its own.
pub trait Emulator {
    /// Handles bytes from the host.
    fn receive(&mut self, now: RigTime, bytes: &[u8]);

    fn set_inputs(&mut self, now: RigTime, inputs: Ports);

    /// Does what is due by `now`.
    fn advance(&mut self, now: RigTime);

    /// When [`Emulator::advance`] must next be called.
    fn next_deadline(&self) -> Option<RigTime>;

    fn outputs(&self) -> Ports;

    /// Takes the bytes that the device has sent since the last call.
    fn take_sent(&mut self) -> Vec<u8>;
}

/// What the emulator's reader threads send to its loop.
enum InputEvent {
    Bytes(Vec<u8>),
    Typed(String),
    Failure(io::Error),
}

/// Prints the pty's path, and then each change of an output. `in N 0|1` on the standard input sets
/// an input, beside the scripted `edges`.
pub fn serve(
    device: &mut dyn Emulator,
    edges: Vec<Edge>,
    limit: Option<Duration>,
) -> io::Result<()> {
    // The slave stays open, so that programs can come and go without hanging the pty up.
    let Pty { mut master, slave: _slave, path } = Pty::open_raw(OutputModes::empty())?;
    rustix::io::ioctl_fionbio(&master, true)?;
    let (sender, events) = mpsc::channel();
    let (port, typed) = (master.try_clone()?, sender.clone());
    spawn("pty", move || {
        read_port(port, &sender).map_err(|error| sender.send(InputEvent::Failure(error))).is_ok()
    })?;
    spawn("input", move || {
        io::stdin()
            .lock()
            .lines()
            .map_while(Result::ok)
            .all(|line| typed.send(InputEvent::Typed(line)).is_ok())
    })?;
    writeln!(io::stdout(), "{path}")?;

    let (zero, end) = (Instant::now(), limit.map(|limit| RigTime::ZERO + limit));
    let (mut inputs, mut outputs) = (SimulatedIo::new(edges), Ports::default());
    loop {
        let deadline =
            [device.next_deadline(), inputs.next_change(), end].into_iter().flatten().min();
        let event =
            events.recv_timeout(deadline.map_or(Duration::MAX, |deadline| {
                deadline.elapsed().saturating_sub(zero.elapsed())
            }));
        let now = RigTime::ZERO + zero.elapsed();
        if end.is_some_and(|end| now >= end) {
            return Ok(());
        }
        while let Some(time) = inputs.next_change().filter(|&time| time <= now) {
            _ = inputs.poll(time);
            device.advance(time);
            device.set_inputs(time, inputs.levels().inputs);
        }
        device.advance(now);
        print_changes(&mut outputs, device.outputs());
        match event {
            // One read may hold both edges of a pulse.
            Ok(InputEvent::Bytes(bytes)) => bytes.chunks(1).for_each(|byte| {
                device.receive(now, byte);
                print_changes(&mut outputs, device.outputs());
            }),
            Ok(InputEvent::Typed(line)) => {
                typed_edge(&line, now).map_or_else(terminal::report, |edge| inputs.schedule(edge))
            }
            Ok(InputEvent::Failure(error)) => return Err(error),
            Err(_) => {}
        }
        // Like a real line, the pty loses what nobody reads.
        _ = master.write_all(&device.take_sent());
    }
}

/// Prints how the outputs differ from those that were `printed` last.
fn print_changes(printed: &mut Ports, outputs: Ports) {
    let before = std::mem::replace(printed, outputs);
    for port in Ports(before.0 ^ outputs.0).iter() {
        _ = writeln!(io::stdout(), "out {port} {}", u8::from(outputs.contains(port)));
    }
}

fn read_port(mut port: std::fs::File, events: &Sender<InputEvent>) -> io::Result<()> {
    let mut bytes = [0; 4096];
    loop {
        let read = poll(&mut [PollFd::new(&port, PollFlags::IN)], None)
            .map_err(io::Error::from)
            .and_then(|_| port.read(&mut bytes));
        match read {
            Ok(length) if events.send(InputEvent::Bytes(bytes[..length].to_vec())).is_ok() => {}
            Err(error)
                if matches!(
                    error.kind(),
                    io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted
                ) => {}
            ended => return ended.map(drop),
        }
    }
}

fn typed_edge(line: &str, time: RigTime) -> Result<Edge, String> {
    match line.split_whitespace().collect::<Vec<_>>()[..] {
        ["in", port, level] => {
            Ok(Edge { time, port: parse_port(port)?, high: parse_level(level)? })
        }
        _ => Err("to set an input, type `in N 0` or `in N 1`".into()),
    }
}
