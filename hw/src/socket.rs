//! A TCP connection that never blocks, and is read even while the event loop gets no turn.

use std::hash::Hash;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use crate::guard::{self, GuardLink, OutdatedSequence};

/// A driver's TCP connection, which is opened on a thread of its own.
#[derive(Default)]
pub(crate) struct Socket {
    pub guard_link: GuardLink,
    opening: Option<Receiver<io::Result<TcpStream>>>,
    stream: Option<TcpStream>,
    unsent: Vec<u8>,
}

/// Tries each address, since a name often has an IPv6 address first that the device ignores.
pub(crate) fn connect_to_any(
    addresses: impl ToSocketAddrs,
    deadline: Duration,
) -> io::Result<TcpStream> {
    let mut stream = Err(io::Error::other("the host has no address"));
    for address in addresses.to_socket_addrs()? {
        stream = stream.or_else(|_| TcpStream::connect_timeout(&address, deadline));
    }
    stream
}

impl Socket {
    pub fn open(address: (String, u16), deadline: Duration) -> Self {
        let (sender, opening) = mpsc::channel();
        let connect = move || {
            let stream = connect_to_any(address, deadline)?;
            stream.set_nodelay(true).and(stream.set_nonblocking(true)).map(|()| stream)
        };
        // If no thread can be had, the first command goes unanswered.
        _ = std::thread::Builder::new().spawn(move || sender.send(connect()));
        Self { opening: Some(opening), ..Self::default() }
    }

    pub fn is_open(&self) -> bool {
        self.stream.is_some()
    }

    /// See [`GuardLink::check`].
    pub fn check_stop_sequence(&self, inputs: impl Hash) -> Option<OutdatedSequence> {
        self.guard_link.check(self.stream.as_ref().and_then(guard::descriptor), inputs)
    }

    /// Drops what the system has not taken, since a guard has written in between.
    pub fn drop_unsent(&mut self) {
        self.unsent.clear();
    }

    pub fn is_flushed(&self) -> bool {
        self.unsent.is_empty()
    }

    /// Sends `bytes`, or queues them. A failure is reported by the next [`Socket::receive`].
    pub fn send(&mut self, bytes: &[u8]) {
        self.unsent.extend(bytes);
        if let Some(stream) = self.stream.as_mut().filter(|_| !self.unsent.is_empty()) {
            self.unsent.drain(..stream.write(&self.unsent).unwrap_or(0));
        }
    }

    /// The bytes that have arrived, which may be none.
    pub fn receive(&mut self) -> io::Result<Vec<u8>> {
        if let Some(opened) = self.opening.as_ref().and_then(|opening| opening.try_recv().ok()) {
            self.stream = Some(opened?);
        }
        self.send(&[]);
        let mut bytes = [0; 4096];
        match self.stream.as_mut().map(|stream| stream.read(&mut bytes)) {
            Some(Ok(0)) => Err(io::Error::other("it has closed the connection")),
            Some(Ok(length)) => Ok(bytes[..length].to_vec()),
            Some(Err(error))
                if !matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
            {
                Err(error)
            }
            _ => Ok(Vec::new()),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;

    #[test]
    fn each_address_of_a_host_is_tried() {
        let listen = || TcpListener::bind("127.0.0.1:0").unwrap();
        let open = listen();
        let closed = listen().local_addr().unwrap();
        let addresses = [closed, open.local_addr().unwrap()];
        super::connect_to_any(&addresses[..], std::time::Duration::from_secs(60)).unwrap();
    }
}
