//! Points the standard streams at an inner pty, and keeps the real terminal for the screen.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;

use parking_lot::Mutex;
use ratatui::layout::Size;
use rustix::process::{Signal, getpid, kill_process};
use rustix::stdio;
use rustix::termios::{self, LocalModes, OptionalActions, OutputModes, Winsize};

use crate::console::painter::usable_size;
use crate::pty::Pty;
use crate::terminal::Change;
use crate::unix::release_controlling_terminal;

/// These codes switch to the alternate screen, and turn bracketed paste on.
const ENTER: &[u8] = b"\x1b[?1049h\x1b[?2004h";
/// These codes reset the colours, show the cursor, and undo [`ENTER`].
const LEAVE: &[u8] = b"\x1b[0m\x1b[?25h\x1b[?2004l\x1b[?1049l";

/// The real terminal, and the inner pty that stands in for it.
pub(super) struct Streams {
    pub keyboard: File,
    /// The terminal's output. It is taken away when the terminal is restored, so that no late frame
    /// spoils the screen.
    display: Arc<Mutex<Option<File>>>,
    /// The inner pty's master, and the end that the standard streams are copies of.
    pub pty: File,
    pub pty_slave: OwnedFd,
}

impl Streams {
    /// Points the standard streams at a new pty. `pty_size` gives its size from that of the
    /// terminal.
    pub fn divert(pty_size: fn(Size) -> Size) -> io::Result<(Self, Change)> {
        let keyboard = File::from(io::stdin().as_fd().try_clone_to_owned()?);
        let (output, errors) = (
            io::stdout().as_fd().try_clone_to_owned()?,
            io::stderr().as_fd().try_clone_to_owned()?,
        );
        // Raw even between two prompts, so that keys typed then are neither echoed nor cooked.
        let Pty { master: pty, slave: pty_slave, .. } =
            Pty::open_raw(OutputModes::OPOST | OutputModes::ONLCR)?;
        let streams =
            Self { keyboard, display: Arc::new(Mutex::new(Some(output.into()))), pty, pty_slave };
        set_size(&streams.pty, pty_size(streams.size()?))?;
        release_controlling_terminal(streams.keyboard.as_fd())?;

        let cooked = termios::tcgetattr(&streams.keyboard)?;
        let mut raw = cooked.clone();
        raw.make_raw();
        let (keyboard, display) = (streams.keyboard.try_clone()?, streams.display.clone());
        // The standard input stays on the pty, where a read that is still under way does no harm.
        let change = Change::new(move || {
            if let Some(mut display) = display.lock().take() {
                _ = display.write_all(LEAVE);
                _ = stdio::dup2_stdout(&display);
            }
            _ = termios::tcsetattr(&keyboard, OptionalActions::Now, &cooked);
            _ = stdio::dup2_stderr(&errors);
        });
        termios::tcsetattr(&streams.keyboard, OptionalActions::Now, &raw)?;
        streams.show(ENTER)?;
        stdio::dup2_stdin(&streams.pty_slave)?;
        stdio::dup2_stdout(&streams.pty_slave)?;
        stdio::dup2_stderr(&streams.pty_slave)?;
        Ok((streams, change))
    }

    /// The size of the real terminal. A change raises no signal here, so this has to be polled.
    pub fn size(&self) -> io::Result<Size> {
        let size = termios::tcgetwinsize(&self.keyboard)?;
        Ok(usable_size(size.ws_col, size.ws_row))
    }

    /// Takes the terminal back if a shell has reset it, as one does while rigsh is stopped by a
    /// signal. Gives whether that was needed.
    pub fn reclaim(&self) -> io::Result<bool> {
        let mut display = self.display.lock();
        let mut modes = termios::tcgetattr(&self.keyboard)?;
        let is_reset = modes.local_modes.contains(LocalModes::ICANON);
        let Some(display) = display.as_mut().filter(|_| is_reset) else { return Ok(false) };
        modes.make_raw();
        termios::tcsetattr(&self.keyboard, OptionalActions::Now, &modes)?;
        display.write_all(ENTER).map(|()| true)
    }

    pub fn resize_pty(&self, size: Size) -> io::Result<()> {
        set_size(&self.pty, size)?;
        // The pty is nobody's controlling terminal, so the system does not tell reedline.
        Ok(kill_process(getpid(), Signal::WINCH)?)
    }

    pub fn show(&self, bytes: &[u8]) -> io::Result<()> {
        self.display.lock().as_mut().map_or(Ok(()), |display| display.write_all(bytes))
    }
}

fn set_size(pty: &File, size: Size) -> io::Result<()> {
    Ok(termios::tcsetwinsize(
        pty,
        Winsize { ws_row: size.height, ws_col: size.width, ws_xpixel: 0, ws_ypixel: 0 },
    )?)
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use portable_pty::{CommandBuilder, PtySize};

    use super::*;

    const IN_CHILD: &str = "RIGSH_TEST_PANICS";

    /// The binary has no way to be made to panic, so this test runs itself again on a pty.
    #[test]
    fn a_panic_on_any_thread_is_reported_on_a_restored_terminal() {
        if std::env::var_os(IN_CHILD).is_some() {
            crate::terminal::on_panic(|| {});
            let _diverted = Streams::divert(|size| size).unwrap();
            _ = std::thread::spawn(|| panic!("on purpose")).join();
            // Exiting here runs no destructor, so only the hook can have restored anything.
            std::process::exit(0);
        }
        let pair = portable_pty::native_pty_system().openpty(PtySize::default()).unwrap();
        let modes = format!("{:?}", pair.master.get_termios());
        let mut command = CommandBuilder::new(std::env::current_exe().unwrap());
        command.args(["--nocapture", "a_panic_on_any_thread_is_reported"]);
        command.env(IN_CHILD, "1");
        let mut child = { pair.slave }.spawn_command(command).unwrap();
        let mut output = String::new();
        _ = pair.master.try_clone_reader().unwrap().read_to_string(&mut output);
        assert!(child.wait().unwrap().success());

        let (_, after_leaving) =
            output.split_once(str::from_utf8(LEAVE).unwrap()).expect("the screen is left");
        assert!(after_leaving.contains("on purpose\r\n"), "{output:?}");
        assert_eq!(format!("{:?}", pair.master.get_termios()), modes);
    }
}
