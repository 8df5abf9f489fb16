//! Restores the terminal however the program exits, and tells what the terminal can do.

use std::io::{self, IsTerminal, Write};

use parking_lot::Mutex;

type Undo = Box<dyn FnOnce() + Send>;

/// The way to undo each change that has been made to the terminal, oldest first.
static CHANGES: Mutex<Vec<Undo>> = Mutex::new(Vec::new());

/// A guard that undoes a change to the terminal when it is dropped, unless [`restore`] already has.
#[must_use]
pub struct Change {
    earlier_changes: usize,
}

impl Change {
    pub fn new(undo: impl FnOnce() + Send + 'static) -> Self {
        let mut changes = CHANGES.lock();
        changes.push(Box::new(undo));
        Self { earlier_changes: changes.len() - 1 }
    }

    pub fn raw_mode() -> io::Result<Self> {
        crossterm::terminal::enable_raw_mode()?;
        Ok(Self::new(|| _ = crossterm::terminal::disable_raw_mode()))
    }
}

impl Drop for Change {
    fn drop(&mut self) {
        undo_from(self.earlier_changes);
    }
}

/// Undoes every change, whichever thread made it.
pub fn restore() {
    undo_from(0);
}

fn undo_from(first: usize) {
    // The lock is held throughout, so that nobody prints or exits while another thread is at it.
    let mut changes = CHANGES.lock();
    let first = first.min(changes.len());
    changes.drain(first..).rev().for_each(|undo| undo());
}

/// Installs a panic hook that calls `first`, restores the terminal, and then reports the panic. A
/// [contained](crate::panics) panic is left to the code that catches it.
pub fn on_panic(first: impl Fn() + Send + Sync + 'static) {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !crate::panics::is_contained() {
            first();
            restore();
            report(panic);
        }
    }));
}

/// Whether there is a terminal on all three streams that can move its cursor.
pub fn is_capable() -> bool {
    let kind = std::env::var_os("TERM");
    let dumb = kind.map_or(cfg!(unix), |kind| kind.is_empty() || kind == "dumb");
    !dumb && io::stdin().is_terminal() && io::stdout().is_terminal() && io::stderr().is_terminal()
}

/// Whether to use colour on the standard error stream, or on a screen that we draw.
pub fn wants_colour() -> bool {
    let refused = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    !refused && can_redraw_reports()
}

/// Whether the standard error stream is a terminal that understands escape codes.
pub fn can_redraw_reports() -> bool {
    io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|kind| kind != "dumb")
}

/// Drops what was typed before a question was shown, so that it cannot pass for the answer.
pub fn discard_typed_ahead() {
    #[cfg(unix)]
    let _ = rustix::termios::tcflush(io::stdin(), rustix::termios::QueueSelector::IFlush);
    #[cfg(not(unix))]
    while crossterm::event::poll(std::time::Duration::ZERO).unwrap_or(false)
        && crossterm::event::read().is_ok()
    {}
}

/// Prints a line on the standard error stream. Unlike `eprintln!`, it does not panic if the
/// terminal has gone.
pub fn report(line: impl std::fmt::Display) {
    _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}
