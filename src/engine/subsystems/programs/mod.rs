//! Other programs that scripts start.

mod command_line;

use std::io;
use std::path::Path;
use std::process::{ExitStatus, Stdio};

use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System, UpdateKind};
use tokio::io::{AsyncRead, AsyncReadExt};
use tokio::process::{Child, Command};

use crate::engine::context::Context;
use crate::engine::jobs::CancelPolicy;
use crate::engine::subsystem::{Failure, Response, Subsystem};
use crate::format::{Fault, FaultKind, NoticeLevel, Reply, Request, ShellPiece, TaskId};
use crate::text::path::{describe, file_name};
use crate::text::quoted;

const MOST_OUTPUT_BYTES: u64 = 1 << 20;

/// Starts programs and shell commands, if `--allow-shell` permits that.
pub struct ProgramSubsystem;

impl Subsystem for ProgramSubsystem {
    fn take_request(
        &mut self,
        context: &mut Context,
        task: TaskId,
        request: Request,
    ) -> Result<Response, Fault> {
        match request {
            Request::Launch { words, folder, wait } => {
                let name = quoted(&words.join(" "));
                let command = command_line::program(&words, Path::new(&folder));
                match start(context, &name, command, wait)? {
                    Some(child) if wait => {
                        context.jobs.start(task, output_of(ProcessGroup(child), name))
                    }
                    Some(_) => return Ok(Response::Reply(Reply::Done)),
                    None => return Ok(Response::Reply(Reply::Assumed)),
                }
            }
            Request::Shell { pieces, folder } => {
                let written =
                    |(ShellPiece::Syntax(text) | ShellPiece::Text(text)): &ShellPiece| text.clone();
                let name = quoted(&pieces.iter().map(written).collect::<String>());
                match start(context, &name, command_line::shell(&pieces, &folder), true)? {
                    Some(child) => {
                        context.jobs.start(task, exit_code_of(ProcessGroup(child), name))
                    }
                    None => return Ok(Response::Reply(Reply::Assumed)),
                }
            }
            Request::FindProgram { words } => {
                context.jobs.start_blocking(task, CancelPolicy::Abort, move |_| {
                    Ok(Some(Reply::Level(is_running(&words))))
                })
            }
            other => return Ok(Response::Declined(other)),
        }
        Ok(Response::Pending)
    }

    /// The engine cancels the jobs, which ends the programs that they wait for.
    fn stop(&mut self, _: &mut Context) -> Result<(), Failure> {
        Ok(())
    }
}

/// Starts a program, except in a dry run. One that is waited for ends with its task.
fn start(
    context: &mut Context,
    name: &str,
    mut command: Command,
    wait: bool,
) -> Result<Option<Child>, Fault> {
    if context.settings.dry_run {
        context.notice(NoticeLevel::Assumption, format!("{name} would succeed"));
        return Ok(None);
    }
    if !context.settings.allows_programs {
        let fault = Fault::refused(format!("this would start the program {name}"));
        return Err(fault.help("if you trust the script, add --allow-shell".to_owned()));
    }
    let stream = || if wait { Stdio::piped() } else { Stdio::null() };
    command.kill_on_drop(wait).stdin(Stdio::null()).stdout(stream()).stderr(stream());
    // Ctrl-C is for rigsh to act on.
    #[cfg(unix)]
    command.process_group(0);
    let failure = |error| format!("cannot start {name}: {}", describe(&error));
    command.spawn().map(Some).map_err(|error| Fault::new(FaultKind::Host, failure(error)))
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

/// A running program. Dropping this ends it, together with the programs that it has started.
struct ProcessGroup(Child);

impl Drop for ProcessGroup {
    fn drop(&mut self) {
        // There is no id once it has ended by itself.
        #[cfg(unix)]
        if let Some(group) = self.0.id().and_then(|id| rustix::process::Pid::from_raw(id as i32)) {
            _ = rustix::process::kill_process_group(group, rustix::process::Signal::KILL);
        }
    }
}

/// Gives the exit status, and what the program wrote to its two streams.
async fn wait_for(mut group: ProcessGroup) -> io::Result<(ExitStatus, String, String)> {
    let child = &mut group.0;
    let (output, errors) = (read(child.stdout.take()), read(child.stderr.take()));
    let (status, output, errors) = tokio::join!(child.wait(), output, errors);
    Ok((status?, output, errors))
}

async fn exit_code_of(group: ProcessGroup, name: String) -> Reply {
    match wait_for(group).await {
        Ok((status, ..)) => Reply::Numbers(vec![status.code().unwrap_or(-1).into()]),
        Err(error) => failed(format!("cannot wait for {name}: {}", describe(&error))),
    }
}

async fn output_of(group: ProcessGroup, name: String) -> Reply {
    match wait_for(group).await {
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
