//! Starts other programs for scripts. No shell is involved, so their words stay words.

use std::io;
use std::path::Path;
use std::process::Stdio;

use tokio::io::{AsyncRead, AsyncReadExt};
use tokio::process::{Child, Command};

use super::Engine;
use crate::session::Level;
use crate::text::{path::describe, quoted};
use crate::vm::{Fault, FaultKind, Reply, TaskId};

const MOST_OUTPUT_BYTES: u64 = 1 << 20;

impl Engine {
    pub(super) fn launch(&mut self, task: TaskId, words: &[String], folder: &str, wait: bool) {
        let name = quoted(&words.join(" "));
        if self.settings.dry_run {
            self.notice(Level::Assumption, format!("{name} would succeed"));
            return self.reply(task, Reply::Assumed);
        }
        if !self.settings.allows_programs {
            let fault = Fault::refused(format!("this would start the program {name}"))
                .help("if you trust the script, add --allow-shell".to_owned());
            return self.reply(task, Reply::Failed(fault));
        }
        match spawn(words, Path::new(folder), wait) {
            Ok(child) if wait => self.chores.start(task, outcome(Family(child), name)),
            Ok(_) => self.reply(task, Reply::Done),
            Err(error) => {
                self.reply(task, failed(format!("cannot start {name}: {}", describe(&error))))
            }
        }
    }
}

fn failed(message: String) -> Reply {
    Reply::Failed(Fault::new(FaultKind::Host, message))
}

/// One that is waited for ends with its task. Any other is on its own.
fn spawn(words: &[String], folder: &Path, wait: bool) -> io::Result<Child> {
    // Scripts are written on Windows.
    let mut words = words.iter().map(|word| word.replace('\\', std::path::MAIN_SEPARATOR_STR));
    let program = words.next().unwrap_or_default();
    let is_path = program.contains(std::path::is_separator);
    let mut command = Command::new(if is_path { folder.join(program) } else { program.into() });
    let stream = || if wait { Stdio::piped() } else { Stdio::null() };
    command.args(words).current_dir(folder).kill_on_drop(wait);
    // Ctrl-C is for rigsh to act on.
    #[cfg(unix)]
    command.process_group(0);
    command.stdin(Stdio::null()).stdout(stream()).stderr(stream()).spawn()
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

async fn outcome(mut family: Family, name: String) -> Reply {
    let child = &mut family.0;
    let (output, errors) = (read(child.stdout.take()), read(child.stderr.take()));
    match tokio::join!(child.wait(), output, errors) {
        (Ok(status), output, _) if status.success() => Reply::Text(output),
        (Ok(status), _, errors) => {
            failed(format!("{name} ended with {status}\n{errors}").trim_end().to_owned())
        }
        (Err(error), ..) => failed(format!("cannot wait for {name}: {}", describe(&error))),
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
