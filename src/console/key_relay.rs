//! Reads the keyboard on a thread of its own, and passes the keys to reedline through a pty.
//!
//! reedline reads keys and draws on one thread, in a mode in which Ctrl-C raises no signal. While
//! the terminal takes no output, that thread waits in a write, and would leave Ctrl-C unread.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use rustix::termios::{self, OptionalActions, OutputModes};

use crate::engine::{Control, Handle};
use crate::format::StopCause;
use crate::pty::Pty;
use crate::terminal::Change;
use crate::threads::spawn;

const CTRL_C: u8 = 0x03;

/// Takes over the standard input for `--plain`. The output still goes straight to the terminal.
pub(super) fn start(engine: &Handle) -> io::Result<Change> {
    let keyboard = File::from(io::stdin().as_fd().try_clone_to_owned()?);
    let Pty { master, slave, .. } = Pty::open_raw(OutputModes::empty())?;
    let cooked = termios::tcgetattr(&keyboard)?;
    let mut raw = cooked.clone();
    raw.make_raw();
    raw.output_modes = cooked.output_modes;
    let terminal = keyboard.try_clone()?;
    let change =
        Change::new(move || _ = termios::tcsetattr(&terminal, OptionalActions::Now, &cooked));
    termios::tcsetattr(&keyboard, OptionalActions::Now, &raw)?;
    rustix::stdio::dup2_stdin(&slave)?;

    let ((typed, keys_to_write), engine) = (mpsc::channel(), engine.clone());
    spawn("key writer", move || write_keys(&keys_to_write, &master, &slave))?;
    spawn("keys", move || {
        _ = read_keys(&keyboard, &engine, |keys| _ = typed.send(keys.to_vec()));
        // The terminal has gone, so nobody is watching the rig.
        engine.send(Control::Quit(StopCause::Signal));
    })?;
    Ok(change)
}

/// Passes keys on until the terminal hangs up, and sends Ctrl-C to the engine at once. `pass_on`
/// must not block.
pub(super) fn read_keys(
    mut keyboard: &File,
    engine: &Handle,
    mut pass_on: impl FnMut(&[u8]),
) -> io::Result<()> {
    let mut bytes = [0; 4096];
    while let length @ 1.. = keyboard.read(&mut bytes)? {
        // A stop must not wait for reedline, which may be busy or in a search that takes the key.
        if bytes[..length].contains(&CTRL_C) {
            engine.send(Control::Interrupt);
        }
        pass_on(&bytes[..length]);
    }
    Ok(())
}

/// Writes keys to the pty. crossterm reads 1024 bytes each time that input arrives, and leaves the
/// rest until more does. So a burst is written in pieces, each once the last has been read.
pub(super) fn write_keys(
    typed: &Receiver<Vec<u8>>,
    mut pty: &File,
    pty_slave: &OwnedFd,
) -> io::Result<()> {
    const PIECE_BYTES: usize = 512;
    const PAUSE: Duration = Duration::from_millis(1);
    for bytes in typed {
        for piece in bytes.chunks(PIECE_BYTES) {
            while rustix::io::ioctl_fionread(pty_slave)? > PIECE_BYTES as u64 / 2 {
                std::thread::sleep(PAUSE);
            }
            pty.write_all(piece)?;
            // What was written only counts as unread once the system has passed it on.
            if piece.len() > PIECE_BYTES / 8 {
                std::thread::sleep(PAUSE);
            }
        }
    }
    Ok(())
}
