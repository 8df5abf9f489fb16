//! Starts other programs for scripts. Their words stay words, even on the way through a shell.

use std::io;
use std::path::Path;
use std::process::{ExitStatus, Stdio};

use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System, UpdateKind};
use tokio::io::{AsyncRead, AsyncReadExt};
use tokio::process::{Child, Command};

use super::Engine;
use super::chores::Stake;
use crate::format::{Fault, FaultKind, NoticeLevel, Reply, ShellPiece, TaskId};
use crate::text::path::{describe, file_name};
use crate::text::quoted;

const MOST_OUTPUT_BYTES: u64 = 1 << 20;

impl Engine {
    pub(super) fn launch(&mut self, task: TaskId, words: &[String], folder: &str, wait: bool) {
        let name = quoted(&words.join(" "));
        match self.start_program(task, &name, program(words, Path::new(folder)), wait) {
            Some(child) if wait => self.chores.start(task, outcome(Family(child), name)),
            Some(_) => self.reply(task, Reply::Done),
            None => {}
        }
    }

    pub(super) fn find_program(&mut self, task: TaskId, words: Vec<String>) {
        self.chores
            .start_blocking(task, Stake::None, move |_| Ok(Some(Reply::Level(is_running(&words)))));
    }

    pub(super) fn run_in_shell(&mut self, task: TaskId, pieces: &[ShellPiece], folder: &str) {
        let written =
            |(ShellPiece::Syntax(text) | ShellPiece::Text(text)): &ShellPiece| text.clone();
        let name = quoted(&pieces.iter().map(written).collect::<String>());
        let Some(child) = self.start_program(task, &name, shell(pieces, folder), true) else {
            return;
        };
        self.chores.start(task, async move {
            match finish(Family(child)).await {
                Ok((status, ..)) => Reply::Numbers(vec![status.code().unwrap_or(-1).into()]),
                Err(error) => failed(format!("cannot wait for {name}: {}", describe(&error))),
            }
        });
    }

    /// If it gives nothing, the task has its reply. A program that is waited for ends with its
    /// task, and any other is on its own.
    fn start_program(
        &mut self,
        task: TaskId,
        name: &str,
        mut command: Command,
        wait: bool,
    ) -> Option<Child> {
        let stream = || if wait { Stdio::piped() } else { Stdio::null() };
        command.kill_on_drop(wait).stdin(Stdio::null()).stdout(stream()).stderr(stream());
        // Ctrl-C is for rigsh to act on.
        #[cfg(unix)]
        command.process_group(0);
        let reply = if self.settings.dry_run {
            self.notice(NoticeLevel::Assumption, format!("{name} would succeed"));
            Reply::Assumed
        } else if !self.settings.allows_programs {
            let fault = Fault::refused(format!("this would start the program {name}"));
            Reply::Failed(fault.help("if you trust the script, add --allow-shell".to_owned()))
        } else {
            match command.spawn() {
                Ok(child) => return Some(child),
                Err(error) => failed(format!("cannot start {name}: {}", describe(&error))),
            }
        };
        self.reply(task, reply);
        None
    }
}

/// A script runs under its interpreter, so the program need not be the first word of a process.
fn is_running(words: &[String]) -> bool {
    let Some((program, arguments)) = words.split_first() else { return false };
    let Ok(mut system) = System::new() else { return false };
    let wanted = ProcessRefreshKind::nothing().with_cmd(UpdateKind::Always).without_tasks();
    system.refresh_processes_specifics(ProcessesToUpdate::All, true, wanted);
    system.processes().values().any(|process| {
        let line: Vec<_> = process.cmd().iter().map(|word| word.to_string_lossy()).collect();
        let fits = |at: usize| {
            line.get(at).is_some_and(|name| file_name(name) == file_name(program))
                && line[at + 1..]
                    .iter()
                    .map(|word| word.replace('\\', "/"))
                    .eq(arguments.iter().map(|word| word.replace('\\', "/")))
        };
        fits(0) || fits(1)
    })
}

fn failed(message: String) -> Reply {
    Reply::Failed(Fault::new(FaultKind::Host, message))
}

fn program(words: &[String], folder: &Path) -> Command {
    // Scripts are written on Windows.
    let mut words = words.iter().map(|word| word.replace('\\', std::path::MAIN_SEPARATOR_STR));
    let program = words.next().unwrap_or_default();
    let is_path = program.contains(std::path::is_separator);
    let mut command = Command::new(if is_path { folder.join(program) } else { program.into() });
    command.args(words).current_dir(folder);
    command
}

/// Text reaches the shell in environment variables, which it expands only after parsing the line.
fn shell(pieces: &[ShellPiece], folder: &str) -> Command {
    let mut command = Command::new(if cfg!(windows) { "cmd" } else { "sh" });
    let (mut line, mut open_quote) = (String::new(), None);
    for (nth, piece) in pieces.iter().enumerate() {
        match piece {
            ShellPiece::Syntax(syntax) => {
                for quote in syntax.chars().filter(|c| ['"', '\''].contains(c)) {
                    open_quote = match open_quote {
                        Some(open) => Some(open).filter(|&open| open != quote),
                        None => Some(quote),
                    };
                }
                line += syntax;
            }
            ShellPiece::Text(text) => {
                let name = format!("RIGSH_TEXT_{nth}");
                line += &match open_quote {
                    _ if cfg!(windows) => format!("!{name}!"),
                    Some('\'') => format!("'\"${{{name}}}\"'"),
                    _ => format!("${{{name}}}"),
                };
                command.env(name, text);
            }
        }
    }
    // `-f` keeps a star in the text from naming files. Windows' shell leaves stars alone too.
    #[cfg(not(windows))]
    command.args(["-f", "-c", &line]);
    #[cfg(windows)]
    command.args(["/V:ON", "/C"]).raw_arg(&line);
    command.current_dir(folder);
    command
}

/// A program that is cut short takes those with it that it has started.
struct Family(Child);

impl Drop for Family {
    fn drop(&mut self) {
        // There is no id once it has ended by itself.
        #[cfg(unix)]
        if let Some(group) = self.0.id().and_then(|id| rustix::process::Pid::from_raw(id as i32)) {
            _ = rustix::process::kill_process_group(group, rustix::process::Signal::KILL);
        }
    }
}

/// Gives what it wrote to its two streams.
async fn finish(mut family: Family) -> io::Result<(ExitStatus, String, String)> {
    let child = &mut family.0;
    let (output, errors) = (read(child.stdout.take()), read(child.stderr.take()));
    let (status, output, errors) = tokio::join!(child.wait(), output, errors);
    Ok((status?, output, errors))
}

async fn outcome(family: Family, name: String) -> Reply {
    match finish(family).await {
        Ok((status, output, _)) if status.success() => Reply::Text(output),
        Ok((status, _, errors)) => {
            failed(format!("{name} ended with {status}\n{errors}").trim_end().to_owned())
        }
        Err(error) => failed(format!("cannot wait for {name}: {}", describe(&error))),
    }
}

async fn read(stream: Option<impl AsyncRead + Unpin>) -> String {
    let Some(mut stream) = stream else { return String::new() };
    let mut bytes = Vec::new();
    _ = (&mut stream).take(MOST_OUTPUT_BYTES).read_to_end(&mut bytes).await;
    let mut text = String::from_utf8_lossy(&bytes).into_owned();
    if let Ok(more @ 1..) = tokio::io::copy(&mut stream, &mut tokio::io::sink()).await {
        text += &format!("\n(and {more} more bytes)");
    }
    text
}
