//! Opens a pseudo-terminal. Only Unix has them; the console's prompt and the emulators need one.

use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;

use rustix::fs::{Mode, OFlags};
use rustix::io::{FdFlags, fcntl_setfd};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, OptionalActions, OutputModes};

/// Both ends of a pseudo-terminal.
pub struct Pty {
    pub master: File,
    pub slave: OwnedFd,
    /// The path by which another program opens the slave.
    pub path: String,
}

impl Pty {
    /// A pty that neither echoes nor edits its input, and treats its output as `output` says.
    pub fn open_raw(output: OutputModes) -> io::Result<Self> {
        let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)?;
        fcntl_setfd(&master, FdFlags::CLOEXEC)?;
        pty::grantpt(&master)?;
        pty::unlockpt(&master)?;
        let path = pty::ptsname(&master, Vec::new())?;
        let slave = rustix::fs::open(
            &path,
            OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC,
            Mode::empty(),
        )?;
        let mut modes = termios::tcgetattr(&slave)?;
        modes.make_raw();
        modes.output_modes |= output;
        termios::tcsetattr(&slave, OptionalActions::Now, &modes)?;
        Ok(Self { master: master.into(), slave, path: path.to_string_lossy().into_owned() })
    }
}
