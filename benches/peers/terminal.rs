//! rigsh on a pty, behind a terminal emulator.

use std::io::{Read, Write};
use std::num::NonZeroU16;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use portable_pty::{Child, CommandBuilder, MasterPty, PtySize};

use crate::Result;
use crate::lab::{Lab, RIGSH};

const ROWS: NonZeroU16 = NonZeroU16::new(40).unwrap();
const COLUMNS: NonZeroU16 = NonZeroU16::new(120).unwrap();

struct Shared {
    emulator: Mutex<vt100::Parser>,
    has_changed: Condvar,
    keyboard: Mutex<Box<dyn Write + Send>>,
}

pub struct Terminal {
    pub child: Box<dyn Child + Send + Sync>,
    shared: Arc<Shared>,
    _pty: Box<dyn MasterPty + Send>,
}

impl Terminal {
    pub fn start(lab: &Lab, arguments: &str) -> Result<Self> {
        let size = PtySize { rows: ROWS.get(), cols: COLUMNS.get(), ..PtySize::default() };
        let pty = portable_pty::native_pty_system().openpty(size)?;
        let mut command = CommandBuilder::new(RIGSH);
        command.args(arguments.split_whitespace());
        command.cwd(lab.path(""));
        command.env("XDG_STATE_HOME", lab.path("state"));
        command.env("TERM", "xterm-256color");
        let shared = Arc::new(Shared {
            emulator: Mutex::new(vt100::Parser::new(ROWS, COLUMNS, 0)),
            has_changed: Condvar::new(),
            keyboard: Mutex::new(pty.master.take_writer()?),
        });
        let (output, fed) = (pty.master.try_clone_reader()?, shared.clone());
        std::thread::spawn(move || fed.follow(output));
        Ok(Self { child: pty.slave.spawn_command(command)?, shared, _pty: pty.master })
    }

    pub fn press(&self, keys: &str) -> Result {
        Ok(self.shared.keyboard.lock().write_all(keys.as_bytes())?)
    }

    pub fn shows(&self, text: &str) -> Result {
        let mut emulator = self.shared.emulator.lock();
        while !emulator.screen().contents().contains(text) {
            if self.shared.has_changed.wait_for(&mut emulator, Duration::from_secs(60)).timed_out()
            {
                return Err(
                    format!("never saw {text} in:\n{}", emulator.screen().contents()).into()
                );
            }
        }
        Ok(())
    }

    /// From pressing `keys` until the screen has `text`.
    pub fn response(&self, keys: &str, text: &str) -> Result<Duration> {
        let start = Instant::now();
        self.press(keys)?;
        self.shows(text).map(|()| start.elapsed())
    }
}

impl Shared {
    fn follow(&self, mut output: impl Read) {
        const WHERE_IS_THE_CURSOR: &[u8] = b"\x1b[6n";
        let mut bytes = [0; 1 << 16];
        while let Ok(length @ 1..) = output.read(&mut bytes) {
            let mut emulator = self.emulator.lock();
            emulator.process(&bytes[..length]);
            if bytes[..length].windows(4).any(|code| code == WHERE_IS_THE_CURSOR) {
                let (row, column) = emulator.screen().cursor_position();
                _ = self
                    .keyboard
                    .lock()
                    .write_all(format!("\x1b[{};{}R", row + 1, column + 1).as_bytes());
            }
            self.has_changed.notify_all();
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
