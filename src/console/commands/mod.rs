//! The table of `:` commands, which are the same in every language.
//!
//! A command is a row here and a function in one of this folder's files. Completion, `:help` and
//! the manual all read the row.

mod debugger;
mod devices;
mod images;
mod prompt;
mod run;
mod variables;

use super::command_file;
use super::shell::{NextAction, Shell};
use crate::engine::Control;
use crate::lang::editing::CompletionKind;
use crate::text::{did_you_mean, quoted};
pub use run::Launch;
pub use variables::parse_shared_name;

/// What the input loop does after a command, or a whole sentence that says why the command failed.
type Outcome = Result<NextAction, String>;

/// One `:` command.
pub struct Command {
    /// The name, with its colon.
    pub name: &'static str,
    /// The arguments as `:help` shows them. A command with none here refuses any.
    pub arguments: &'static str,
    /// What the first argument can be completed from.
    pub topic: CompletionKind,
    pub summary: &'static str,
    pub example: &'static str,
    /// Carries out the command, given the rest of its line.
    pub run: fn(&mut Shell, &str) -> Outcome,
}

pub fn find(name: &str) -> Option<&'static Command> {
    COMMANDS.iter().find(|command| command.name.eq_ignore_ascii_case(name))
}

/// Finds a command, or says why it cannot be run with these arguments.
pub fn find_or_explain(name: &str, arguments: &str) -> Result<&'static Command, String> {
    let command = find(name).ok_or_else(|| {
        let hint = did_you_mean(name, COMMANDS.iter().map(|command| command.name));
        let in_replay =
            name.eq_ignore_ascii_case(":why").then_some("it is for `rigsh replay last`");
        format!(
            "unknown command {}; {}",
            quoted(name),
            in_replay.or(hint.as_deref()).unwrap_or(":help lists them")
        )
    })?;
    if arguments.contains('\n') {
        return Err(format!(
            "{} must be entered on its own, so none of this block was run",
            command.name
        ));
    }
    if command.arguments.is_empty() && !arguments.is_empty() {
        return Err(format!("{} takes no arguments", command.name));
    }
    Ok(command)
}

/// Splits a `:` command into its name and the rest. Gives `None` for any other line.
pub fn split(line: &str) -> Option<(&str, &str)> {
    let line = line.trim_start();
    line.starts_with(':').then(|| line.split_once(char::is_whitespace).unwrap_or((line, "")))
}

pub const COMMANDS: &[Command] = &[
    Command {
        name: ":help",
        arguments: "[command|group|all]",
        topic: CompletionKind::Command,
        summary: "List the commands, or explain one.",
        example: ":help MOVETO",
        run: prompt::help,
    },
    Command {
        name: ":run",
        arguments: "file [--script name] [--navigator|--each-item file] [&]",
        topic: CompletionKind::Path,
        summary: "Check a script and start it. It shares its variables with the prompt, unless & puts it in the background.",
        example: ":run scripts/gscript/tour.gscript",
        run: run::run,
    },
    Command {
        name: ":pause",
        arguments: "",
        topic: CompletionKind::Nothing,
        summary: "Hold what is running, and the stage with it, even in the middle of a move.",
        example: ":pause",
        run: |shell, _| shell.send(Control::Pause),
    },
    Command {
        name: ":resume",
        arguments: "",
        topic: CompletionKind::Nothing,
        summary: "Go on from a pause.",
        example: ":resume",
        run: |shell, _| shell.send(Control::Resume),
    },
    Command {
        name: ":stop",
        arguments: "[task]",
        topic: CompletionKind::Nothing,
        summary: "Halt the stage, set the outputs' stop levels, and end all that is running. With a number, end only that task, its motion and the outputs that it has set.",
        example: ":stop",
        run: debugger::stop,
    },
    Command {
        name: ":tasks",
        arguments: "",
        topic: CompletionKind::Nothing,
        summary: "List what is running, by number.",
        example: ":tasks",
        run: debugger::tasks,
    },
    Command {
        name: ":wait",
        arguments: "[time]",
        topic: CompletionKind::Nothing,
        summary: "Wait that long, or else until all in the background has ended.",
        example: ":wait 500ms",
        run: prompt::wait,
    },
    Command {
        name: ":reset",
        arguments: "",
        topic: CompletionKind::Nothing,
        summary: "After a fault, connect to the stage again and unlock it. Nothing is resumed.",
        example: ":reset",
        run: |shell, _| shell.send(Control::ResetStage),
    },
    Command {
        name: ":jog",
        arguments: "[axis distance]",
        topic: CompletionKind::Words(&["x", "y", "z", "u"]),
        summary: "Move the stage with the keyboard, or move one axis by mm or degrees.",
        example: ":jog z -0.5",
        run: devices::jog,
    },
    Command {
        name: ":poke",
        arguments: "input [ms]",
        topic: CompletionKind::Input,
        summary: "Hold a simulated input high, for 100 ms unless told.",
        example: ":poke 1 250",
        run: devices::poke,
    },
    Command {
        name: ":in",
        arguments: "input 0|1",
        topic: CompletionKind::Input,
        summary: "Set a simulated input, by its number or its name.",
        example: ":in 2 1",
        run: devices::set_input,
    },
    Command {
        name: ":out",
        arguments: "output 0|1",
        topic: CompletionKind::Output,
        summary: "Set an output, by its number or its name.",
        example: ":out 3 1",
        run: devices::set_output,
    },
    Command {
        name: ":image",
        arguments: "file|buffer letter",
        topic: CompletionKind::Path,
        summary: "Make a file, or one of SerialEM's buffers, the image that iToolBox works on.",
        example: ":image scripts/itoolbox/sample.png",
        run: images::choose,
    },
    Command {
        name: ":grab",
        arguments: "[camera]",
        topic: CompletionKind::Nothing,
        summary: "Take a picture, for iToolBox to work on.",
        example: ":grab gantryhead",
        run: images::grab,
    },
    Command {
        name: ":undo",
        arguments: "",
        topic: CompletionKind::Nothing,
        summary: "Take back what the last line or script did to that image, up to ten times.",
        example: ":undo",
        run: images::undo,
    },
    Command {
        name: ":write",
        arguments: "file [--overwrite]",
        topic: CompletionKind::Path,
        summary: "Save that image as PNG, TIFF or JPEG. Only --overwrite replaces a file that was loaded.",
        example: ":write result.png",
        run: images::write,
    },
    Command {
        name: ":vars",
        arguments: "[text]",
        topic: CompletionKind::Variable,
        summary: "List the variables and memory cells, or those with the text in their name.",
        example: ":vars pos",
        run: variables::list,
    },
    Command {
        name: ":set",
        arguments: "variable value",
        topic: CompletionKind::Variable,
        summary: "Change a variable, even of a script that is paused.",
        example: ":set count 5",
        run: variables::set,
    },
    Command {
        name: ":share",
        arguments: "name...",
        topic: CompletionKind::Variable,
        summary: "Make variables visible in every language.",
        example: ":share count",
        run: variables::share,
    },
    Command {
        name: ":unset",
        arguments: "variable",
        topic: CompletionKind::Variable,
        summary: "Delete a variable of wmCommand.",
        example: ":unset %total_",
        run: variables::unset,
    },
    Command {
        name: ":break",
        arguments: "[file:line]",
        topic: CompletionKind::Path,
        summary: "Halt before that line, or list the breakpoints and watches.",
        example: ":break tour.gscript:26",
        run: debugger::set_breakpoint,
    },
    Command {
        name: ":watch",
        arguments: "variable|out port",
        topic: CompletionKind::Variable,
        summary: "Halt when a script changes it.",
        example: ":watch count",
        run: debugger::watch,
    },
    Command {
        name: ":unbreak",
        arguments: "[file:line|variable]",
        topic: CompletionKind::Nothing,
        summary: "Remove a breakpoint or a watch, or all.",
        example: ":unbreak",
        run: debugger::remove_traps,
    },
    Command {
        name: ":step",
        arguments: "",
        topic: CompletionKind::Nothing,
        summary: "Run to the next statement, into a call.",
        example: ":step",
        run: |shell, _| debugger::step(shell, false),
    },
    Command {
        name: ":next",
        arguments: "",
        topic: CompletionKind::Nothing,
        summary: "Run to the next statement, over a call.",
        example: ":next",
        run: |shell, _| debugger::step(shell, true),
    },
    Command {
        name: ":continue",
        arguments: "",
        topic: CompletionKind::Nothing,
        summary: "Go on from a halt, as :resume does.",
        example: ":continue",
        run: |shell, _| shell.send(Control::Resume),
    },
    Command {
        name: ":stack",
        arguments: "",
        topic: CompletionKind::Nothing,
        summary: "Show where the script is, and the calls that led there.",
        example: ":stack",
        run: debugger::stack,
    },
    Command {
        name: ":plot",
        arguments: "[variable]",
        topic: CompletionKind::Variable,
        summary: "Draw a number over time, or without a name take the plot away.",
        example: ":plot count",
        run: variables::plot,
    },
    Command {
        name: ":mark",
        arguments: "[text]",
        topic: CompletionKind::Nothing,
        summary: "Put a note in the log, and on the replay's timeline.",
        example: ":mark bubble in the line",
        run: debugger::mark,
    },
    Command {
        name: ":save",
        arguments: "file [--overwrite]",
        topic: CompletionKind::Path,
        summary: "Write what has been typed as a .rigsh file.",
        example: ":save today.rigsh",
        run: command_file::save,
    },
    Command {
        name: ":lang",
        arguments: "[language]",
        topic: CompletionKind::Language,
        summary: "Show or choose the language of the prompt.",
        example: ":lang statescript",
        run: prompt::choose_language,
    },
    Command {
        name: ":dash",
        arguments: "",
        topic: CompletionKind::Nothing,
        summary: "From the plain prompt, show the dashboard until q is pressed.",
        example: ":dash",
        run: prompt::dashboard,
    },
    Command {
        name: ":quit",
        arguments: "",
        topic: CompletionKind::Nothing,
        summary: "Stop the rig and leave, as Ctrl-D does.",
        example: ":quit",
        run: |_, _| Ok(NextAction::Quit),
    },
];
