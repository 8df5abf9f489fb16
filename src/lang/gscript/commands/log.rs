//! Printing, and the log file that keeps what is printed.

use super::Action::Run;
use super::signature::{named, parameter};
use super::{Command, Invocation, Outcome, Parameter, Role, command};
use crate::format::{Effect, Request, ScriptPath};
use crate::lang::editing::CompletionKind;
use crate::lang::gscript::format::TimestampFormat;
use crate::lang::gscript::state::GantryState;
use crate::vm::{Context, Flow};

const PRINT: &[Parameter] =
    &[parameter("format", Role::Format).optional(), parameter("value", Role::Values)];
pub const LOG_FILE: Parameter = named("file", CompletionKind::ProjectPath("Logs"));

pub const COMMANDS: &[Command] = &[
    command("PRINT", PRINT, Run(print))
        .summary("Print a line: %d integer, %f float, %v vector, %q and %r rotation, %b truth.")
        .example("PRINT \"slot %d is at %v\" 3 {10,20,0}"),
    command("XPRINT", PRINT, Run(|call| print_verbatim(call, vec![call.text_or("format", "")?])))
        .since_edition_2()
        .summary("PRINT with no time stamp in the log file, so that LOADCONFIG can read it back.")
        .example("XPRINT \"part.centre: %v\" {10,20,0}"),
    command("SETLOG", &[LOG_FILE], Run(set_log))
        .summary("From now on, also add printed lines to this file in the project's Logs folder.")
        .example("SETLOG \"run_{timestamp}.txt\""),
    command("CLEARLOG", &[], Run(clear_log))
        .summary("Clear the log panel, and empty the log file if there is one.")
        .example("CLEARLOG"),
];

fn print(call: &mut Invocation) -> Outcome {
    print_line(call.context, call.text_or("format", "")?)
}

pub fn print_line(context: &mut Context, text: String) -> Outcome {
    context.emit(Effect::Print { text: text.clone() });
    let Some(path) = context.workspace.state::<GantryState>().log_file.clone() else {
        return Ok(Flow::Next);
    };
    Ok(Flow::READ_CLOCK.then(move |context, _| {
        Ok(append(
            path.clone(),
            format!("{}{text}\n", TimestampFormat::LOG_PREFIX.apply(context.wall_clock())),
        ))
    }))
}

pub fn print_verbatim(call: &mut Invocation, lines: Vec<String>) -> Outcome {
    let log_file = call.state().log_file.clone();
    let flow = log_file.map_or(Flow::Next, |path| append(path, file_text(&lines)));
    lines.into_iter().for_each(|text| call.context.emit(Effect::Print { text }));
    Ok(flow)
}

pub fn file_text(lines: &[String]) -> String {
    lines.iter().flat_map(|line| [line, "\n"]).collect()
}

/// Opens the file now, so that a bad name fails here rather than at some later PRINT.
fn set_log(call: &mut Invocation) -> Outcome {
    let name = call.text("file")?;
    let path = call.state().log_path(name);
    Ok(append(path.clone(), String::new()).then(move |context, _| {
        context.workspace.state::<GantryState>().log_file = Some(path.clone());
        Ok(Flow::Next)
    }))
}

fn clear_log(call: &mut Invocation) -> Outcome {
    call.context.emit(Effect::ClearLog);
    let empty = |path| Flow::request(Request::WriteFile { path, text: "".into(), append: false });
    Ok(call.state().log_file.clone().map_or(Flow::Next, empty))
}

fn append(path: ScriptPath, text: String) -> Flow {
    Flow::request(Request::WriteFile { path, text: text.into(), append: true })
}
