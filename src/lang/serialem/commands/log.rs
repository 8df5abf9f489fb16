//! Printing, and saving what was printed.

use super::call::{CommandCall, CommandResult};
use super::{Command, command, files, prompts};
use crate::format::PathKind;
use crate::lang::serialem::paths;
use crate::vm::require_text_room;

pub const COMMANDS: &[Command] = &[
    command(
        "Echo [text…]",
        "Print the rest of the line, with its variables and its spacing.",
        "Echo ready",
        |call| {
            let text = call.rest_with_blanks(1)?;
            echo(call, &text)
        },
    ),
    command(
        "EchoNoVarSub [text…]",
        "Print the rest of the line just as it is written.",
        "EchoNoVarSub $5 each",
        |call| echo(call, &call.unsubstituted_rest(1)),
    ),
    command(
        "EchoEval [words]",
        "Print the words after arithmetic.",
        "EchoEval twice is 2 * 4",
        |call| echo(call, &evaluated(call)),
    ),
    command(
        "EchoBreakLines [text…]",
        "Print the rest of the line, with a new line for each `\\n`.",
        "EchoBreakLines one\\ntwo",
        |call| {
            let text = call.rest(1)?;
            text.split("\\n").try_for_each(|line| echo(call, &format!(" {line}")))
        },
    ),
    command(
        "EchoNoLineEnd words",
        "Begin a line that the next output ends.",
        "EchoNoLineEnd Step 1:",
        |call| {
            let text = evaluated(call).replace('\n', "  ");
            require_text_room(call.state().partial_line.len() + text.len())?;
            call.state().partial_line += &text;
            Ok(())
        },
    ),
    command(
        "EchoReplaceLine [words]",
        "Replace the line that has been begun.",
        "EchoReplaceLine Step 2:",
        |call| {
            call.state().partial_line = evaluated(call).replace('\n', "  ");
            Ok(())
        },
    ),
    command(
        "SuppressReports [on]",
        "Keep reporting commands from printing, or with 0 let them again.",
        "",
        |call| {
            call.microscope.options.suppresses_reports = call.flag(1).unwrap_or(true);
            Ok(())
        },
    ),
    command("Verbose on", "Print each line before it runs.", "Verbose 1", |call| {
        call.microscope.options.is_verbose = call.is_set(1);
        Ok(())
    }),
    command("ErrorsToLog [on]", "Print errors too, so that a saved log has them.", "", |call| {
        call.microscope.options.logs_errors = call.flag(1).unwrap_or(true);
        Ok(())
    }),
    command(
        "SaveLog [overwrite] [file…]",
        "Write what has been printed to a `.log` file.",
        "SaveLog 1 night",
        |call| {
            if call.word(2).is_some() {
                let name = call.rest(2)?;
                choose_file(call, &name, call.is_set(1))?;
            }
            if call.microscope.log_file.is_none() {
                let name = prompts::ask_text(call, "Name of the log file:", Some("script.log"))?;
                choose_file(call, &name, false)?;
            }
            save(call)
        },
    ),
    command(
        "SaveLogOpenNew [file…]",
        "Save the log if it has a file, and begin a new one.",
        "SaveLogOpenNew grid2",
        |call| {
            let name = call.rest(1)?;
            begin_new(call, &name)
        },
    ),
    command(
        "CloseLogOpenNew [discard]",
        "Save the log if it has a file, and begin one that has none.",
        "",
        |call| begin_new(call, ""),
    ),
];

fn echo(call: &mut CommandCall, text: &str) -> CommandResult {
    call.print(&text.strip_prefix([' ', '\t']).unwrap_or(text).replace('\n', "  "));
    Ok(())
}

fn evaluated(call: &CommandCall) -> String {
    call.words().join(" ")
}

/// Chooses the log's file. Unless `overwrites` is set, a number is added to a name that is taken.
fn choose_file(call: &mut CommandCall, written: &str, overwrites: bool) -> CommandResult {
    const MOST_TRIES: u32 = 1000;
    let path = files::resolve(call, written)?;
    let [stem, ..] = paths::parts(&path);
    for number in 0..MOST_TRIES {
        let file = if number == 0 { format!("{stem}.log") } else { format!("{stem}-{number}.log") };
        if overwrites || files::path_kind(call, &file)? == PathKind::Nothing {
            call.microscope.log_file = Some(file);
            return Ok(());
        }
    }
    Err(format!("there are {MOST_TRIES} logs called {stem} already").into())
}

fn save(call: &mut CommandCall) -> CommandResult {
    let Some(file) = call.microscope.log_file.clone() else { return Ok(()) };
    let text = call.state().log.to_string();
    files::write(call, &file, text, false)
}

fn begin_new(call: &mut CommandCall, name: &str) -> CommandResult {
    save(call)?;
    call.microscope.log_file = None;
    if !name.is_empty() {
        choose_file(call, name, false)?;
    }
    if let Some(file) = call.microscope.log_file.clone() {
        files::write(call, &file, String::new(), false)?;
    }
    call.state().log = Default::default();
    Ok(())
}
