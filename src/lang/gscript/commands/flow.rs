//! Jumps, calls, waits and error handling.

use std::time::Duration;

use super::Action::{Inline as Op, Run};
use super::signature::{keyword, parameter, text, value};
use super::{Command, Inline, Invocation, Outcome, Parameter, Role, command};
use crate::format::{Fault, FaultKind};
use crate::vm::{Flow, Recovery, nearest_integer};

const TARGET: Parameter = parameter("label", Role::Target);

pub const COMMANDS: &[Command] = &[
    command("GOTO", &[TARGET], Op(Inline::Goto))
        .summary("Jump to a label, or to a line by its number.")
        .example("GOTO @done\nPRINT skipped\n@done"),
    command("GOTOIF", &[TARGET, value("condition")], Op(Inline::GotoIf(true)))
        .summary("Jump unless the condition rounds to zero.")
        .example("COPY $n 3\n@again DEC $n\nGOTOIF @again $n"),
    command("GOTOIFN", &[TARGET, value("condition")], Op(Inline::GotoIf(false)))
        .summary("Jump if the condition rounds to zero.")
        .example("COPY $n 0\n@again INC $n\nGOTOIFN @again `$n>=3`"),
    command(
        "CALL",
        &[TARGET, parameter("value", Role::Values), parameter("dest", Role::Results)],
        Op(Inline::Call),
    )
    .summary("Call a function, and put the number of the next line in $RET.")
    .example("CALL @double 4 -> $eight\nEND\n@double(n) RETURN `$n*2`"),
    command("RETURN", &[parameter("value", Role::Values)], Op(Inline::Return))
        .since_edition_2()
        .summary("Leave a function. The variables that it set are put back.")
        .example("CALL @swap 1 2 -> $a $b\nEND\n@swap(p,q) RETURN $q $p"),
    command("END", &[], Op(Inline::End)).summary("End the script.").example("END"),
    command("PASS", &[], Op(Inline::Pass)).summary("Do nothing.").example("PASS"),
    command("WAIT", &[value("ms")], Run(wait))
        .summary("Wait for some milliseconds.")
        .example("WAIT 1500"),
    command(
        "SETERRORMODE",
        &[keyword("mode", &["default", "normal", "prompt", "setvar"])],
        Run(set_error_mode),
    )
    .summary("Choose whether an error ends the script, asks, or sets $ERR.")
    .example("SETERRORMODE prompt"),
    command("ERROR", &[text("message"), value("code").optional()], Run(raise))
        .since_edition_2()
        .summary("Raise an error. Its code is -1 unless one is given.")
        .example("SETERRORMODE setvar\nERROR \"no part\" 7\nPRINT %d $ERR"),
    command("CLEARVARS", &[], Run(clear_variables))
        .since_edition_2()
        .summary("Forget every variable. Main memory stays.")
        .example("CLEARVARS"),
    command("VERSION", &[text("version")], Op(Inline::Pass))
        .since_edition_2()
        .summary("Mark the script as edition 2. Any version is accepted.")
        .example("VERSION v2.8"),
];

fn wait(call: &mut Invocation) -> Outcome {
    let ms = call.number("ms")?;
    if ms < 0.0 {
        return Err(Fault::bad_value(format!("cannot wait for {ms} ms")));
    }
    let duration = Duration::from_nanos((ms * 1e6).round() as u64);
    Ok(Flow::READ_CLOCK.then(move |_, _| Ok(Flow::Sleep(duration, None))))
}

fn set_error_mode(call: &mut Invocation) -> Outcome {
    let recovery = match call.keyword("mode") {
        Some("prompt") => Recovery::Ask,
        Some("setvar") => Recovery::Store(call.context.workspace.variable("$ERR")),
        _ => Recovery::Abort,
    };
    call.context.set_recovery(recovery);
    Ok(Flow::Next)
}

fn raise(call: &mut Invocation) -> Outcome {
    let code =
        call.optional("code", Invocation::number)?.map_or(-1, |code| nearest_integer(code) as i32);
    Err(Fault::new(FaultKind::Raised(code), call.text("message")?))
}

fn clear_variables(call: &mut Invocation) -> Outcome {
    call.context.clear_variables();
    Ok(Flow::Next)
}
