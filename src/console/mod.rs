//! The console: where the operator types, answers questions and jogs the stage.

mod commands;
mod completion;
mod debugger;
mod decoration;
mod editor;
mod full_screen;
mod help;
mod images;
mod inspect;
mod jog;
#[cfg(unix)]
mod key_relay;
mod launch;
mod lines;
mod mailbox;
mod painter;
mod player;
pub mod routine;
mod shell;
#[cfg(unix)]
mod split;

use std::io::{self, IsTerminal};

use crate::engine::Control;
use crate::error::Error;
use crate::format::{NoticeLevel, Source, StopCause};
use crate::live::{Aftermath, Link, Live, Plan, Printer};
use crate::{terminal, threads};
pub use lines::attend;
use mailbox::Mailbox;
pub use player::Player;
pub use shell::Options;
use shell::Shell;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// The prompt under a live dashboard.
    #[cfg(unix)]
    Split,
    /// The prompt alone, with `:dash` for a look at the dashboard.
    Plain,
    /// No line editor: a pipe, or a terminal that cannot move its cursor. Lines run one by one.
    Lines,
}

impl Mode {
    pub fn choose(plain: bool) -> Self {
        match plain {
            _ if !terminal::is_capable() => Self::Lines,
            #[cfg(unix)]
            false => Self::Split,
            _ => Self::Plain,
        }
    }
}

/// Runs the console until the user leaves or the session ends by itself. Without a line editor,
/// a `first` routine takes the place of all input.
pub fn open(
    plan: Plan,
    options: Options,
    mode: Mode,
    first: Option<Source>,
) -> Result<Aftermath, Error> {
    let failed = |error: io::Error| Error::from(format!("cannot open the console: {error}"));
    if mode == Mode::Lines {
        let live = Live::start(plan, Printer::new)?;
        let shell = Shell::new(live.link.clone(), options, mode);
        let serve = move || match first {
            Some(routine) => lines::serve_routine(&shell, routine),
            None => lines::serve(shell, io::stdin().is_terminal()),
        };
        start_reading(&live.link, serve).map_err(failed)?;
        return Ok(live.wait());
    }

    let mailbox = Mailbox::new(mode == Mode::Plain);
    let live = Live::start(plan, |_| mailbox.clone())?;
    #[cfg(unix)]
    let _terminal = match mode {
        Mode::Split => split::start(&live.link),
        _ => key_relay::start(&live.link.engine),
    }
    .map_err(failed)?;
    let (shell, editor_mailbox) = (Shell::new(live.link.clone(), options, mode), mailbox.clone());
    first.map(|routine| routine::start(&shell, routine)).transpose()?;
    let editor =
        start_reading(&live.link, move || editor::serve(shell, &editor_mailbox)).map_err(failed)?;
    let aftermath = live.wait();

    // The editor notices the end at its next poll, unless its terminal has stopped answering.
    for _ in (0..200).take_while(|_| !editor.is_finished()) {
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    terminal::restore();
    mailbox.last_words().into_iter().for_each(terminal::report);
    Ok(aftermath)
}

/// Input is read on a thread that nobody waits for, because a read cannot be cancelled. When the
/// reading ends, so does the session.
fn start_reading(
    link: &Link,
    read: impl FnOnce() -> io::Result<()> + Send + 'static,
) -> io::Result<std::thread::JoinHandle<()>> {
    let engine = link.engine.clone();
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
