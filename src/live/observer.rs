//! Runs a lab's Python observer as a child process, and carries lines to it and commands from it.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Sender};
use std::time::Duration;

use crate::engine::{Control, Handle, ObserverEvent};
use crate::format::{NoticeLevel, Script, ScriptJob, ScriptOrigin, Source, WorkspaceId};
use crate::text::path::{describe, file_name};
use crate::threads::spawn;

const BRIDGE: &str = include_str!("observer.py");
/// The bridge ends a line with this character when the observer can take the next line.
const READY: char = '\x06';
const COMMAND_MARK: &str = "SCQTMESSAGE:";
const LONGEST_LINE_BYTES: u64 = 1 << 20;

/// The observer's process. Dropping this ends the process.
pub struct Observer {
    child: Child,
    name: String,
}

impl Observer {
    /// Starts the process, which waits until [`Observer::connect`] is called.
    pub fn start(file: &Source) -> Result<Self, String> {
        let usual = if cfg!(windows) { "python" } else { "python3" };
        let python = std::env::var_os("RIGSH_PYTHON").unwrap_or_else(|| usual.into());
        let mut command = Command::new(&python);
        command
            .args(["-u", "-B", "-c", BRIDGE, &file.name])
            .env("PYTHONIOENCODING", "utf-8:replace");
        // Ctrl-C is for rigsh to act on.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let child =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let cannot_start = |error| {
            format!(
                "cannot start {} for the observer: {}; RIGSH_PYTHON names another",
                python.display(),
                describe(&error)
            )
        };
        Ok(Self { child: child.map_err(cannot_start)?, name: file_name(&file.name).to_owned() })
    }

    /// Starts the threads that talk to the process, and gives the sender for the lines that it is
    /// to read. The observer's commands run in `workspace`.
    pub fn connect(
        &mut self,
        engine: &Handle,
        workspace: WorkspaceId,
    ) -> io::Result<Sender<String>> {
        let streams = (self.child.stdin.take(), self.child.stdout.take(), self.child.stderr.take());
        let (Some(mut input), Some(output), Some(errors)) = streams else {
            return Err(io::Error::other("the observer is connected already"));
        };
        let (sender, lines_to_send) = mpsc::channel::<String>();
        spawn("observer input", move || {
            lines_to_send.iter().try_for_each(|line| input.write_all((line + "\n").as_bytes()))
        })?;

        let (to_engine, name) = (engine.clone(), self.name.clone());
        let error_reader = spawn("observer errors", move || {
            lines(errors).for_each(|line| {
                to_engine.send(Control::Notice(NoticeLevel::Warning, format!("{name}: {line}")))
            });
        })?;
        let (engine, name) = (engine.clone(), self.name.clone());
        spawn("observer output", move || {
            forward_output(lines(output), &name, workspace, &engine);
            // The last errors explain why the process ended, so they are logged first.
            _ = error_reader.join();
            engine.send(Control::Observer(ObserverEvent::Gone(format!(
                "the observer {name} has ended"
            ))));
        })?;
        Ok(sender)
    }
}

impl Drop for Observer {
    fn drop(&mut self) {
        // Its input has closed. It gets a moment to finish its last lines and close its files.
        for _ in (0..200).take_while(|_| matches!(self.child.try_wait(), Ok(None))) {
            std::thread::sleep(Duration::from_millis(10));
        }
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

fn lines(stream: impl Read) -> impl Iterator<Item = String> {
    let mut reader = BufReader::new(stream);
    std::iter::from_fn(move || {
        let mut bytes = Vec::new();
        reader
            .by_ref()
            .take(LONGEST_LINE_BYTES)
            .read_until(b'\n', &mut bytes)
            .ok()
            .filter(|&length| length > 0)?;
        Some(String::from_utf8_lossy(&bytes).trim_end_matches(['\r', '\n']).to_owned())
    })
}

fn forward_output(
    lines: impl Iterator<Item = String>,
    name: &str,
    workspace: WorkspaceId,
    engine: &Handle,
) {
    for line in lines {
        let text = line.trim_end_matches(READY);
        match text.split_once(COMMAND_MARK) {
            Some((_, command)) => {
                engine.send(Control::Observer(parse_command(command.trim(), name, workspace)))
            }
            None if text.trim().is_empty() => {}
            None => engine.send(Control::Notice(NoticeLevel::Info, format!("{name}: {text}"))),
        }
        if line.ends_with(READY) {
            engine.send(Control::Observer(ObserverEvent::Ready));
        }
    }
}

/// Reads a command, or a part of one. As in an ECU, a `;` ends a command even inside a block, so a
/// faulty one cannot swallow the next.
fn parse_command(command: &str, name: &str, workspace: WorkspaceId) -> ObserverEvent {
    let before_comment = command.split('%').next().unwrap_or_default().trim_end();
    if !command.ends_with(';') && !before_comment.ends_with(';') {
        return ObserverEvent::Part(command.to_owned());
    }
    let script = Script::new(Source::new(name, command), ScriptOrigin::Observer, None);
    ObserverEvent::Command(Box::new(ScriptJob::new(workspace, script)))
}
