//! The console, where the operator types, answers questions and jogs the stage.

mod arguments;
pub mod command_file;
mod commands;
mod completion;
mod editor;
mod editor_helper;
mod full_screen;
mod help;
mod inspect;
mod jog;
#[cfg(unix)]
mod key_relay;
mod line_input;
mod message_queue;
mod painter;
mod player;
mod prompt;
mod shell;
#[cfg(unix)]
mod split;

use std::io::{self, IsTerminal};

use crate::engine::Control;
use crate::error::Error;
use crate::format::{NoticeLevel, Source, StopCause};
use crate::live::{LiveSession, Printer, SessionConfig, SessionHandle, SessionResult};
use crate::{terminal, threads};
pub use line_input::answer_at_terminal;
use message_queue::MessageQueue;
pub use player::Player;
pub use shell::ConsoleOptions;
use shell::Shell;

/// How the console uses the terminal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// The prompt under a live dashboard.
    #[cfg(unix)]
    Split,
    /// The prompt alone, with `:dash` for a look at the dashboard.
    Plain,
    /// Lines are read and run one by one without an editor, for a pipe or a dumb terminal.
    Lines,
}

impl Mode {
    /// The richest mode that the terminal allows. `plain` rules out the split screen.
    pub fn choose(plain: bool) -> Self {
        match plain {
            _ if !terminal::is_capable() => Self::Lines,
            #[cfg(unix)]
            false => Self::Split,
            _ => Self::Plain,
        }
    }
}

/// Runs the console until the user leaves or the session ends by itself. The command file
/// `first_file` starts at once, and in [`Mode::Lines`] it takes the place of all input.
pub fn open(
    config: SessionConfig,
    options: ConsoleOptions,
    mode: Mode,
    first_file: Option<Source>,
) -> Result<SessionResult, Error> {
    let failed = |error: io::Error| Error::from(format!("cannot open the console: {error}"));
    if mode == Mode::Lines {
        let live = LiveSession::start(config, Printer::new)?;
        let shell = Shell::new(live.session.clone(), options, mode);
        let serve = move || match first_file {
            Some(file) => line_input::serve_command_file(&shell, file),
            None => line_input::serve(shell, io::stdin().is_terminal()),
        };
        start_reading(&live.session, serve).map_err(failed)?;
        return Ok(live.wait());
    }

    let messages = MessageQueue::new(mode == Mode::Plain);
    let live = LiveSession::start(config, |_| messages.clone())?;
    #[cfg(unix)]
    let _terminal = match mode {
        Mode::Split => split::start(&live.session),
        _ => key_relay::start(&live.session.engine),
    }
    .map_err(failed)?;
    let (shell, editor_messages) =
        (Shell::new(live.session.clone(), options, mode), messages.clone());
    first_file.map(|file| command_file::start(&shell, file)).transpose()?;
    let editor = start_reading(&live.session, move || editor::serve(shell, &editor_messages))
        .map_err(failed)?;
    let result = live.wait();

    // The editor notices the end at its next poll, unless its terminal has stopped answering.
    for _ in (0..200).take_while(|_| !editor.is_finished()) {
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    terminal::restore();
    messages.take_unseen().into_iter().for_each(terminal::report);
    Ok(result)
}

/// Calls `read` on a thread that nobody waits for, because a read cannot be cancelled. When the
/// reading ends, so does the session.
fn start_reading(
    session: &SessionHandle,
    read: impl FnOnce() -> io::Result<()> + Send + 'static,
) -> io::Result<std::thread::JoinHandle<()>> {
    let engine = session.engine.clone();
    threads::spawn("prompt", move || {
        let outcome = read();
        if let Err(error) = &outcome {
            engine.send(Control::Notice(
                NoticeLevel::Error,
                format!("cannot read the input: {error}"),
            ));
        }
        engine.send(Control::Quit(if outcome.is_ok() {
            StopCause::Done
        } else {
            StopCause::Signal
        }));
    })
}
