//! The command line. Its flags, output and exit codes are a promise to users' scripts.

mod batch;
mod check;
mod console;
mod demo;
mod devices;
mod emulate;
mod export;
mod init;
mod options;
mod outcome;
mod replay;
mod run;
mod run_builder;
mod sessions;
mod test;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::error::{Error, Exit};
use crate::terminal;

/// A shell for lab rigs. With no command, it opens the console: a prompt under a live dashboard.
#[derive(Parser)]
#[command(name = "rigsh", version, args_conflicts_with_subcommands = true, after_help = EXIT_CODES)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    console: console::Arguments,
}

#[derive(Subcommand)]
enum Command {
    /// Run scripts without a dashboard; several run side by side on one rig
    Run(Box<run::Arguments>),
    /// Find the faults in scripts without running them
    Check(check::Arguments),
    /// Run wmCommand test cases, and report what was expected and what came
    Test(Box<test::Arguments>),
    /// Watch a recorded session, debug it, verify it, or try an edit against it
    Replay(replay::Arguments),
    /// List the recorded sessions
    Sessions,
    /// Write a recorded session in another format
    Export(export::Arguments),
    /// Rewrite a recording that was cut off as a whole file
    Recover(export::RecoverArguments),
    /// Watch all five languages work together on the simulated rig
    Demo(demo::Arguments),
    /// Write a commented rig.toml to start from
    Init,
    /// List the serial ports, and whether you may open them
    Devices,
    /// Serve a simulated device on a pty, whose path is the first line printed
    Emulate(emulate::Arguments),
    /// Print the script with which a shell completes these commands
    Completions { shell: clap_complete::Shell },
}

const EXIT_CODES: &str = "Exit status: 0 success; 1 a script, a test or a comparison failed; \
    2 refused before anything ran; 3 device fault; 130 interrupted.";

pub fn main() -> ExitCode {
    // clap would offer even a hidden subcommand in completions and suggestions.
    if std::env::args_os().skip(1).eq(["guard"]) {
        return serve_as_guard();
    }
    let cli = Cli::parse();
    let outcome = match cli.command {
        None => console::open(cli.console),
        Some(Command::Run(arguments)) => run::run(*arguments),
        Some(Command::Check(arguments)) => check::check(&arguments),
        Some(Command::Test(arguments)) => test::test(&arguments),
        Some(Command::Replay(arguments)) => replay::replay(&arguments),
        Some(Command::Sessions) => sessions::list(),
        Some(Command::Export(arguments)) => export::export(&arguments),
        Some(Command::Recover(arguments)) => export::recover(arguments),
        Some(Command::Demo(arguments)) => demo::demo(&arguments),
        Some(Command::Init) => init::write_rig_file(),
        Some(Command::Devices) => devices::list(),
        Some(Command::Emulate(arguments)) => emulate::emulate(&arguments),
        Some(Command::Completions { shell }) => print_completions(shell),
    };
    let exit = outcome.unwrap_or_else(|error| {
        terminal::report(error.render(terminal::wants_colour()));
        Exit::Refused
    });
    ExitCode::from(exit as u8)
}

fn serve_as_guard() -> ExitCode {
    let Err(error) = crate::guard::serve() else { return ExitCode::SUCCESS };
    terminal::report(format_args!("error: cannot run the guard process: {error}"));
    ExitCode::from(Exit::Refused as u8)
}

fn print_completions(shell: clap_complete::Shell) -> Result<Exit, Error> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "rigsh", &mut script);
    print(String::from_utf8_lossy(&script).trim_end())?;
    Ok(Exit::Success)
}

/// Reports an error that came after work had begun, and so is no refusal.
fn report_failure(message: &str) -> Exit {
    terminal::report(Error::from(message).render(false));
    Exit::Failed
}

/// Prints a line like `println!`, except that a closed pipe, as `head` leaves, is no error.
fn print(line: impl std::fmt::Display) -> Result<(), String> {
    match writeln!(io::stdout(), "{line}") {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(format!("cannot write the output: {error}"))
        }
        _ => Ok(()),
    }
}
