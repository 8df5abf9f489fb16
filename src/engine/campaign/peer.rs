//! An emulated device at the far end of a pty or of loopback, with all that can go wrong on the way.

use std::io::{ErrorKind, Read, Write};
use std::net::TcpListener;
use std::path::PathBuf;

use rigsh_hw::RigTime;
use rigsh_hw::io::Ports;
use rustix::termios::OutputModes;

use super::a3200::A3200;
use super::scenario::Fault;
use crate::emulate::{Ecu, Emulator, FirmataBoard, Grbl};
use crate::pty::Pty;

const GARBAGE: &[u8] = b"\x00\xfe<Jog|MPos:1,\x91\x7f garbled 9 9\r\n%?\n";

enum Model {
    Emulated(Box<dyn Emulator>),
    A3200(A3200),
    /// A power supply, and whether its output is on.
    Supply(bool),
}

impl Model {
    fn new(driver: &str) -> Self {
        match driver {
            "grbl" => Self::Emulated(Box::new(Grbl::new(None))),
            "firmata" => Self::Emulated(Box::new(FirmataBoard::new(None))),
            "ecu" => Self::Emulated(Box::new(Ecu::new(0))),
            "a3200" => Self::A3200(A3200::default()),
            _ => Self::Supply(false),
        }
    }
}

trait Stream: Read + Write {}
impl<T: Read + Write> Stream for T {}

struct Connection {
    stream: Option<Box<dyn Stream>>,
    line: Vec<u8>,
    has_spoken: bool,
}

enum Socket {
    /// The rig file names a link to the pty, as the pty's own path may pass to another test.
    Serial(PathBuf, Option<std::os::fd::OwnedFd>),
    Tcp(TcpListener),
}

/// One emulated device, with its connections and its present fault.
pub struct Peer {
    pub driver: &'static str,
    model: Model,
    socket: Socket,
    connections: Vec<Connection>,
    fault: Option<Fault>,
    /// Whether anything that rigsh sent may have been lost on its way.
    pub has_missed_commands: bool,
    pub has_restarted: bool,
    pub has_had_fault: bool,
}

impl Peer {
    pub fn new(driver: &'static str, link: PathBuf) -> Self {
        let socket = if matches!(driver, "a3200" | "tcp") {
            let listener = TcpListener::bind("127.0.0.1:0").unwrap();
            listener.set_nonblocking(true).unwrap();
            Socket::Tcp(listener)
        } else {
            Socket::Serial(link, None)
        };
        let (connections, fault, has_missed_commands, has_restarted, has_had_fault) =
            Default::default();
        let model = Model::new(driver);
        let mut peer = Self {
            driver,
            model,
            socket,
            connections,
            fault,
            has_missed_commands,
            has_restarted,
            has_had_fault,
        };
        peer.plug_in();
        peer
    }

    /// The keys of the rig file that lead here.
    pub fn address(&self) -> String {
        match &self.socket {
            Socket::Serial(link, _) => format!("port = {link:?}"),
            Socket::Tcp(listener) => match (self.driver, listener.local_addr().unwrap().port()) {
                ("a3200", port) => format!("host = \"127.0.0.1\"\ntcp_port = {port}"),
                (_, port) => format!("address = \"127.0.0.1:{port}\""),
            },
        }
    }

    fn plug_in(&mut self) {
        if let Socket::Serial(link, open @ None) = &mut self.socket {
            let Pty { master, slave, path } = Pty::open_raw(OutputModes::empty()).unwrap();
            rustix::io::ioctl_fionbio(&master, true).unwrap();
            std::os::unix::fs::symlink(path, link).unwrap();
            *open = Some(slave);
            self.add_connection(master);
        }
    }

    fn add_connection(&mut self, stream: impl Stream + 'static) {
        let stream: Option<Box<dyn Stream>> = Some(Box::new(stream));
        let stream = stream.filter(|_| self.fault != Some(Fault::Unplugging));
        self.connections.push(Connection { stream, line: Vec::new(), has_spoken: false });
    }

    fn hang_up(&mut self) {
        self.connections.iter_mut().for_each(|connection| connection.stream = None);
    }

    /// How many connections have either brought a command or been closed.
    pub fn connections_made(&self) -> usize {
        self.connections.iter().filter(|one| one.has_spoken || one.stream.is_none()).count()
    }

    pub fn inject(&mut self, now: RigTime, fault: Fault) {
        self.has_had_fault |= fault != Fault::Recovery;
        self.has_missed_commands |= matches!(fault, Fault::LostCommands | Fault::Unplugging);
        match fault {
            Fault::Recovery => {
                self.fault = None;
                self.plug_in();
            }
            Fault::Restart => self.restart(now),
            _ if self.fault == Some(Fault::Unplugging) => {}
            Fault::Silence | Fault::LostCommands => self.fault = Some(fault),
            Fault::Garbage => {
                (0..self.connections.len()).for_each(|nth| _ = self.send(nth, GARBAGE))
            }
            Fault::Unplugging => {
                self.fault = Some(fault);
                if let Socket::Serial(link, open) = &mut self.socket {
                    std::fs::remove_file(link).unwrap();
                    *open = None;
                }
                self.hang_up();
            }
        }
    }

    fn restart(&mut self, now: RigTime) {
        self.has_restarted = true;
        match (self.driver, &mut self.model) {
            ("grbl", Model::Emulated(grbl)) => grbl.receive(now, &[0x18]),
            ("firmata", _) => {
                let mut board = FirmataBoard::new(Some(std::time::Duration::from_millis(50)));
                board.receive(now, &[]);
                self.model = Model::Emulated(Box::new(board));
            }
            _ => self.model = Model::new(self.driver),
        }
        if matches!(self.socket, Socket::Tcp(_)) {
            self.hang_up();
        }
    }

    fn send(&mut self, connection: usize, bytes: &[u8]) -> bool {
        let is_heard = !bytes.is_empty() && self.fault != Some(Fault::Silence);
        let stream = self.connections.get_mut(connection).and_then(|one| one.stream.as_mut());
        stream.filter(|_| is_heard).is_some_and(|stream| stream.write_all(bytes).is_ok())
    }

    /// Does what is due, and obeys what has arrived. Tells whether it has said anything.
    pub fn serve(&mut self, now: RigTime) -> bool {
        while let Socket::Tcp(listener) = &self.socket
            && let Ok((stream, _)) = listener.accept()
        {
            stream.set_nonblocking(true).and(stream.set_nodelay(true)).unwrap();
            self.add_connection(stream);
        }
        match &mut self.model {
            Model::Emulated(device) => device.advance(now),
            Model::A3200(device) => device.advance(now),
            Model::Supply(_) => {}
        }
        let mut answers = Vec::new();
        for (nth, connection) in self.connections.iter_mut().enumerate() {
            let mut bytes = connection.receive();
            bytes.retain(|_| self.fault != Some(Fault::LostCommands));
            match &mut self.model {
                Model::Emulated(device) if !bytes.is_empty() => device.receive(now, &bytes),
                Model::Emulated(_) => {}
                Model::A3200(device) => {
                    connection.lines(bytes).for_each(|line| device.obey(nth, &line))
                }
                Model::Supply(is_on) => connection.lines(bytes).for_each(|line| {
                    *is_on = line == "OUTP 1";
                    answers.push((nth, b"OK\n".to_vec()));
                }),
            }
        }
        match &mut self.model {
            Model::Emulated(device) => {
                answers.push((self.connections.len() - 1, device.take_sent()))
            }
            Model::A3200(device) => answers.extend(
                device.answers.drain(..).map(|(nth, answer)| (nth, (answer + "\n").into_bytes())),
            ),
            Model::Supply(_) => {}
        }
        answers.iter().filter(|(nth, bytes)| self.send(*nth, bytes)).count() > 0
    }

    pub fn next_deadline(&self) -> Option<RigTime> {
        if let Model::Emulated(device) = &self.model { device.next_deadline() } else { None }
    }

    /// Gives a rising and a falling edge on the input of the rig.
    pub fn pulse_input(&mut self, now: RigTime) {
        if let ("ecu" | "firmata", Model::Emulated(device)) = (self.driver, &mut self.model) {
            device.set_inputs(now, Ports(if self.driver == "ecu" { 1 } else { 2 }));
            device.set_inputs(now, Ports(0));
        }
    }

    pub fn is_moving(&mut self, now: RigTime) -> bool {
        match (self.driver, &mut self.model) {
            ("grbl", Model::Emulated(grbl)) => {
                grbl.receive(now, b"?");
                grbl.take_sent().starts_with(b"<Jog") || grbl.next_deadline().is_some()
            }
            (_, Model::A3200(device)) => device.is_moving(),
            _ => false,
        }
    }

    /// The level of an output of the rig, as the rig file wires it, or of the supply.
    pub fn is_high(&self, output: u8) -> bool {
        let mask = match (self.driver, &self.model) {
            ("grbl", Model::Emulated(device)) => device.outputs().0 >> 3,
            ("firmata", Model::Emulated(device)) => device.outputs().0 >> 5,
            (_, Model::Emulated(device)) => device.outputs().0,
            (_, Model::A3200(device)) => device.outputs,
            (_, &Model::Supply(is_on)) => return is_on,
        };
        mask >> (output - 1) & 1 != 0
    }
}

impl Connection {
    fn receive(&mut self) -> Vec<u8> {
        let mut buffer = [0; 4096];
        let bytes = match self.stream.as_mut().map(|stream| stream.read(&mut buffer)) {
            Some(Ok(length @ 1..)) => buffer[..length].to_vec(),
            Some(Err(error)) if error.kind() == ErrorKind::WouldBlock => Vec::new(),
            _ => {
                self.stream = None;
                Vec::new()
            }
        };
        self.has_spoken |= !bytes.is_empty();
        bytes
    }

    fn lines(&mut self, bytes: Vec<u8>) -> impl Iterator<Item = String> {
        self.line.extend(bytes);
        std::iter::from_fn(|| {
            let end = self.line.iter().position(|&byte| byte == b'\n')?;
            Some(self.line.drain(..=end).take(end).map(char::from).collect())
        })
    }
}
