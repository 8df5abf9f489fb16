//! Shows a session on the standard streams: scripts' output on one, all else on the other.

use std::io::{self, BufWriter, Stdout, Write};

use super::{LogSink, Monitor};
use crate::engine::{Control, Handle};
use crate::format::{Body, Effect, NoticeLevel, Record, StopCause};
use crate::session::{LogKind, LogLine};
use crate::terminal;
use crate::text::{path::describe, printable, printable_row};

/// The [`LogSink`] of a session that has no dashboard.
pub struct Printer {
    engine: Handle,
    /// The standard output, until a write to it fails.
    output: Option<BufWriter<Stdout>>,
    colour: bool,
    /// Whether the last row of the terminal is a progress bar.
    has_bar: bool,
}

impl Printer {
    pub fn new(engine: Handle) -> Self {
        Self {
            engine,
            output: Some(BufWriter::new(io::stdout())),
            colour: terminal::wants_colour(),
            has_bar: false,
        }
    }

    fn write(&mut self, write: impl FnOnce(&mut BufWriter<Stdout>) -> io::Result<()>) {
        if let Some(Err(error)) = self.output.as_mut().map(write) {
            self.output = None;
            let message = format!("cannot write the output: {}", describe(&error));
            if self.engine.has_ended() {
                terminal::report(format_args!("error: {message}"));
            }
            self.engine.send(Control::Notice(NoticeLevel::Error, message));
            self.engine.send(Control::Quit(StopCause::OutputLost));
        }
    }
}

fn bar(done: u32, total: u32, caption: &str) -> String {
    const CELLS: usize = 24;
    const CAPTION_CHARS: usize = 40;
    let full = CELLS * done.min(total) as usize / total.max(1) as usize;
    let caption: String = printable_row(caption).chars().take(CAPTION_CHARS).collect();
    format!("{}{} {caption}", "█".repeat(full), "░".repeat(CELLS - full))
}

impl LogSink for Printer {
    fn show(&mut self, record: &Record, line: &LogLine) {
        if std::mem::take(&mut self.has_bar) {
            _ = write!(io::stderr(), "\r\x1b[K");
        }
        if let Body::Effect(Effect::Progress { done, total, .. }) = record.data
            && done < total
            && terminal::can_redraw_reports()
        {
            self.write(Write::flush);
            self.has_bar = write!(io::stderr(), "{}\r", bar(done, total, &line.text)).is_ok();
        }
        if line.kind == LogKind::Output {
            self.write(|output| writeln!(output, "{}", printable(&line.text)));
        } else if let Some(message) = terminal_message(record, line, self.colour) {
            self.write(Write::flush);
            terminal::report(message);
        }
    }

    fn caught_up(&mut self, _: &Monitor) {
        self.write(Write::flush);
    }
}

/// Formats a line of the log for a terminal. Gives `None` for a line that the user has seen
/// already.
pub fn terminal_message(record: &Record, line: &LogLine, colour: bool) -> Option<String> {
    if let Body::Effect(Effect::Diagnostic(diagnostic)) = &record.data {
        return Some(diagnostic.render(colour));
    }
    let prefix = match line.kind {
        LogKind::Output => "",
        LogKind::Note => "note: ",
        LogKind::Mark => "mark: ",
        LogKind::Warning => "warning: ",
        LogKind::Error => "error: ",
        LogKind::Typed | LogKind::Progress | LogKind::Question | LogKind::Answer => return None,
    };
    Some(format!("{prefix}{}", printable(&line.text)))
}
