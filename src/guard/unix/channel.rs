//! Lines of JSON over a Unix socket, with descriptors beside them. Nothing here blocks.

use std::collections::VecDeque;
use std::io::{self, IoSlice, IoSliceMut};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::time::Duration;

use rustix::event::PollFlags;
use rustix::io::Errno;
use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags, recvmsg, sendmsg,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// One end of the socket between rigsh and the guard.
pub struct Channel {
    socket: UnixStream,
    /// The messages that the socket had no room for.
    unsent: VecDeque<(Vec<u8>, Option<Arc<OwnedFd>>)>,
    received: Vec<u8>,
    descriptors: VecDeque<OwnedFd>,
    is_closed: bool,
}

impl Channel {
    pub fn new(socket: UnixStream) -> io::Result<Self> {
        socket.set_nonblocking(true)?;
        let (unsent, received, descriptors, is_closed) = Default::default();
        Ok(Self { socket, unsent, received, descriptors, is_closed })
    }

    pub fn send(&mut self, message: &impl Serialize, descriptor: Option<Arc<OwnedFd>>) {
        if let Ok(mut line) = serde_json::to_vec(message) {
            line.push(b'\n');
            self.unsent.push_back((line, descriptor));
        }
        self.flush();
    }

    fn flush(&mut self) {
        while let Some((line, descriptor)) = self.unsent.front_mut() {
            let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
            let attached = descriptor.as_ref().map(|descriptor| [descriptor.as_fd()]);
            let mut control = SendAncillaryBuffer::new(&mut space);
            if let Some(attached) = &attached {
                control.push(SendAncillaryMessage::ScmRights(attached));
            }
            match sendmsg(&self.socket, &[IoSlice::new(line)], &mut control, SendFlags::empty()) {
                Ok(length) if length < line.len() => {
                    line.drain(..length);
                    *descriptor = None;
                }
                Ok(_) => _ = self.unsent.pop_front(),
                Err(Errno::INTR) => {}
                Err(Errno::PIPE | Errno::CONNRESET) => self.unsent.clear(),
                Err(_) => return,
            }
        }
    }

    /// The next message, if it has arrived whole.
    pub fn receive<T: DeserializeOwned>(&mut self) -> Option<T> {
        self.flush();
        loop {
            if let Some(end) = self.received.iter().position(|&byte| byte == b'\n') {
                let line: Vec<u8> = self.received.drain(..=end).collect();
                let message = serde_json::from_slice(&line).ok();
                self.is_closed |= message.is_none();
                return message;
            }
            if !self.read() {
                return None;
            }
        }
    }

    /// Reads once, and returns whether there may be more to read.
    fn read(&mut self) -> bool {
        let mut bytes = [0; 4096];
        let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(16))];
        let mut control = RecvAncillaryBuffer::new(&mut space);
        let buffers = &mut [IoSliceMut::new(&mut bytes)];
        match recvmsg(&self.socket, buffers, &mut control, RecvFlags::empty()) {
            Ok(read) if read.bytes > 0 => self.received.extend(&bytes[..read.bytes]),
            Err(Errno::INTR) => {}
            Err(Errno::AGAIN) => return false,
            _ => self.is_closed = true,
        }
        for message in control.drain() {
            if let RecvAncillaryMessage::ScmRights(descriptors) = message {
                self.descriptors.extend(descriptors);
            }
        }
        !self.is_closed
    }

    /// Takes the oldest descriptor. Each arrives in order, and no later than its own message.
    pub fn take_descriptor(&mut self) -> Option<OwnedFd> {
        self.descriptors.pop_front()
    }

    /// Whether [`Channel::receive`] has found that the other process has gone.
    pub fn is_closed(&self) -> bool {
        self.is_closed
    }

    /// Waits for something to receive, or for room to send.
    pub fn wait(&self, timeout: Duration) {
        let room = if self.unsent.is_empty() { PollFlags::empty() } else { PollFlags::OUT };
        super::wait_for(&self.socket, PollFlags::IN | room, timeout);
    }
}
