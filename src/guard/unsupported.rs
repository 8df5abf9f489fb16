//! Stands in for the guard on systems that cannot pass an open link to another process.

use std::io;
use std::sync::Arc;

use rigsh_hw::guard::Guard;

use super::Status;

/// A client that cannot exist, since there is no guard to talk to.
pub enum Client {}

impl Client {
    pub fn new() -> Option<Self> {
        None
    }

    pub fn for_drivers(&self) -> Arc<dyn Guard> {
        match *self {}
    }

    pub fn start(&self) -> io::Result<()> {
        match *self {}
    }

    pub fn heartbeat(&self) -> Status {
        match *self {}
    }

    pub fn dismiss(&self) {
        match *self {}
    }

    pub fn fire(&self) {
        match *self {}
    }
}

pub fn serve() -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}
