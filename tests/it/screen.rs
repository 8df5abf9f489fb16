//! Runs rigsh on a pty, and reads its screen through a terminal emulator.

use std::io::{Read, Write};
use std::num::NonZeroU16;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use portable_pty::{Child, CommandBuilder, MasterPty, PtySize};
use rustix::process::{Pid, Signal, kill_process};

use crate::lab::{Lab, RIGSH};

pub const CTRL_C: &str = "\x03";
pub const CTRL_D: &str = "\x04";
pub const CTRL_R: &str = "\x12";
pub const CTRL_U: &str = "\x15";
pub const UP: &str = "\x1b[A";
pub const DOWN: &str = "\x1b[B";
pub const RIGHT: &str = "\x1b[C";
pub const HOME: &str = "\x1b[H";
pub const END: &str = "\x1b[F";
pub const F2: &str = "\x1bOQ";
pub const PAGE_UP: &str = "\x1b[5~";
pub const PAGE_DOWN: &str = "\x1b[6~";

/// Waits for `condition`. The deadline only keeps a broken build from hanging.
#[track_caller]
pub fn eventually(mut condition: impl FnMut() -> bool, complaint: impl Fn() -> String) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(60), "{}", complaint());
        std::thread::sleep(Duration::from_millis(10));
    }
}

type Keyboard = Arc<Mutex<Box<dyn Write + Send>>>;

/// Tells the program where the cursor is when it asks, as a terminal does.
struct Replies(Keyboard);

impl vt100::Callbacks for Replies {
    fn unhandled_csi(
        &mut self,
        screen: &mut vt100::Screen,
        _: Option<u8>,
        _: Option<u8>,
        _: &[&[u16]],
        action: char,
    ) {
        if action == 'n' {
            let (row, column) = screen.cursor_position();
            _ = self.0.lock().write_all(format!("\x1b[{};{}R", row + 1, column + 1).as_bytes());
        }
    }
}

pub struct Screen {
    child: Box<dyn Child + Send + Sync>,
    pty: Box<dyn MasterPty + Send>,
    keyboard: Keyboard,
    emulator: Arc<Mutex<vt100::Parser<Replies>>>,
    modes_at_start: String,
}

fn cells(count: u16) -> NonZeroU16 {
    NonZeroU16::new(count).expect("a screen is not empty")
}

impl Screen {
    /// The console at 80x24, once its prompt is there.
    pub fn console(lab: &Lab, arguments: &str) -> Self {
        let screen = Self::start(lab, arguments, &[]);
        let lang = arguments.split(' ').skip_while(|word| *word != "--lang").nth(1);
        screen.shows(&format!("{}>", lang.unwrap_or("gscript")));
        screen
    }

    pub fn start(lab: &Lab, arguments: &str, environment: &[(&str, &str)]) -> Self {
        let pair = portable_pty::native_pty_system()
            .openpty(PtySize::default())
            .expect("a pty can be opened");
        let modes_at_start = format!("{:?}", pair.master.get_termios());
        let mut command = CommandBuilder::new(RIGSH);
        command.args(arguments.split_whitespace());
        command.cwd(lab.path(""));
        command.env("XDG_STATE_HOME", lab.path("state"));
        command.env("TERM", "xterm-256color");
        command.env_remove("NO_COLOR");
        environment.iter().for_each(|(name, value)| command.env(name, value));
        let child = pair.slave.spawn_command(command).expect("rigsh starts");

        let keyboard =
            Arc::new(Mutex::new(pair.master.take_writer().expect("a pty can be written")));
        let emulator = Arc::new(Mutex::new(vt100::Parser::new_with_callbacks(
            cells(24),
            cells(80),
            0,
            Replies(keyboard.clone()),
        )));
        let (mut output, fed) =
            (pair.master.try_clone_reader().expect("a pty can be read"), emulator.clone());
        std::thread::spawn(move || {
            let mut bytes = [0; 65536];
            while let Ok(length @ 1..) = output.read(&mut bytes) {
                fed.lock().process(&bytes[..length]);
            }
        });
        Self { child, pty: pair.master, keyboard, emulator, modes_at_start }
    }

    pub fn press(&self, keys: &str) -> &Self {
        self.keyboard.lock().write_all(keys.as_bytes()).expect("the pty is open");
        self
    }

    pub fn enter(&self, line: &str) -> &Self {
        self.press(line).press("\r")
    }

    pub fn resize(&self, columns: u16, rows: u16) -> &Self {
        self.emulator.lock().set_size(cells(rows), cells(columns));
        self.pty
            .resize(PtySize { rows, cols: columns, ..PtySize::default() })
            .expect("the pty is open");
        self
    }

    /// Does what a shell does when its job is stopped: it resets the modes and writes its prompt.
    pub fn reset_as_a_shell_would(&self) {
        use rustix::termios::{LocalModes, OptionalActions, tcgetattr, tcsetattr};

        let path = self.pty.tty_name().expect("a pty has a name");
        let mut terminal = std::fs::File::options().write(true).open(path).expect("it is ours");
        let mut modes = tcgetattr(&terminal).expect("it is a terminal");
        modes.local_modes |= LocalModes::ICANON | LocalModes::ECHO;
        tcsetattr(&terminal, OptionalActions::Now, &modes).expect("it is a terminal");
        terminal.write_all(b"\x1b[2J[1]+ Stopped").expect("the pty is open");
    }

    pub fn inspect<T>(&self, look: impl FnOnce(&vt100::Screen) -> T) -> T {
        look(self.emulator.lock().screen())
    }

    pub fn text(&self) -> String {
        self.inspect(|screen| screen.rows(0, u16::MAX).collect::<Vec<_>>().join("\n"))
    }

    #[track_caller]
    pub fn until(&self, what: &str, condition: impl Fn(&str) -> bool) -> &Self {
        eventually(|| condition(&self.text()), || format!("never saw {what} in:\n{}", self.text()));
        self
    }

    #[track_caller]
    pub fn shows(&self, text: &str) -> &Self {
        self.until(&format!("{text:?}"), |screen| screen.contains(text))
    }

    #[track_caller]
    pub fn hides(&self, text: &str) -> &Self {
        self.until(&format!("{text:?} go"), |screen| !screen.contains(text))
    }

    pub fn process_id(&self) -> u32 {
        self.child.process_id().expect("it is running")
    }

    pub fn signal(&self, signal: Signal) {
        let pid = Pid::from_raw(self.process_id() as i32);
        kill_process(pid.expect("it is running"), signal).expect("it is ours");
    }

    /// Waits for the exit, and requires the terminal to be as it was at the start.
    #[track_caller]
    pub fn exits(&mut self, code: u32) {
        let (mut status, emulator) = (None, self.emulator.clone());
        let text = || emulator.lock().screen().contents();
        eventually(
            || {
                status = self.child.try_wait().expect("it is ours");
                status.is_some()
            },
            || format!("it did not exit:\n{}", text()),
        );
        assert_eq!(status.map(|status| status.exit_code()), Some(code), "{}", text());
        assert_eq!(format!("{:?}", self.pty.get_termios()), self.modes_at_start);
        let is_restored = |screen: &vt100::Screen| {
            !screen.alternate_screen() && !screen.hide_cursor() && !screen.bracketed_paste()
        };
        eventually(|| self.inspect(is_restored), || "the screen was not restored".into());
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        if matches!(self.child.try_wait(), Ok(None)) {
            self.signal(Signal::KILL);
            _ = self.child.wait();
        }
    }
}

/// The stage's X as the dashboard shows it.
pub fn x_mm(screen: &str) -> Option<f64> {
    screen
        .lines()
        .find_map(|line| line.strip_prefix(" X ")?.split_whitespace().next()?.parse().ok())
}

/// Ends a child as Ctrl-C would.
pub fn interrupt(child: std::process::Child) -> crate::lab::Ran {
    kill_process(Pid::from_child(&child), Signal::INT).expect("it is ours");
    child.wait_with_output().expect("it is ours").into()
}
