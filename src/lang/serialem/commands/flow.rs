//! Blocks, calls and names. The compiler carries out most of them.

use super::call::{CommandCall, CommandResult};
use super::{Action, Command, command};
use crate::lang::serialem::value;
use crate::text::quoted;

/// A command that the compiler handles itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Keyword {
    If,
    ElseIf,
    Else,
    Endif,
    Loop,
    DoLoop,
    EndLoop,
    Break,
    Continue,
    SkipTo,
    Try,
    Catch,
    EndTry,
    Throw,
    Function,
    EndFunction,
    CallFunction,
    Call,
    CallScript,
    DoScript,
    OnStopCallFunc,
    Return,
    Exit,
    Repeat,
    Require,
    /// A line that names or marks the script, and does nothing when it is reached.
    Name,
}

const fn keyword(
    usage: &'static str,
    summary: &'static str,
    example: &'static str,
    keyword: Keyword,
) -> Command {
    Command { usage, summary, example, action: Action::Keyword(keyword) }
}

const IF: &str = "If 1 > 2\nEcho a\nElseIf 1 < 2\nEcho b\nElse\nEcho c\nEndif";
const TRY: &str = "Try\nThrow too dark\nCatch\nEcho skipped\nEndTry";
const FUNCTION: &str =
    "CallFunction Twice 4\nFunction Twice 1 0 x\nx = 2 * $x\nReturn $x\nEndFunction";

pub const COMMANDS: &[Command] = &[
    keyword(
        "If left relation right",
        "Run a block if a comparison of numbers holds. AND and OR join several.",
        IF,
        Keyword::If,
    ),
    keyword(
        "ElseIf left relation right",
        "Test this if no earlier test of the block held.",
        IF,
        Keyword::ElseIf,
    ),
    keyword("Else", "Run what follows if no test held.", "If 1 > 2\nElse\nEndif", Keyword::Else),
    keyword("Endif", "End an If block.", "If 1 < 2\nEndif", Keyword::Endif),
    keyword(
        "Loop count [var]",
        "Repeat a block, counting from 1.",
        "Loop 3 i\nEcho $i\nEndLoop",
        Keyword::Loop,
    ),
    keyword(
        "DoLoop var from to [step]",
        "Count through whole numbers, both ends included.",
        "DoLoop i 5 1 -2\nEndLoop",
        Keyword::DoLoop,
    ),
    keyword("EndLoop", "End a loop.", "Loop 2\nEndLoop", Keyword::EndLoop),
    keyword("Break", "Leave the innermost loop.", "Loop 9\nBreak\nEndLoop", Keyword::Break),
    keyword(
        "Continue",
        "Go on with the loop's next pass.",
        "Loop 2\nContinue\nEndLoop",
        Keyword::Continue,
    ),
    keyword(
        "SkipTo label",
        "Jump forward, but not into a block.",
        "SkipTo done\ndone:",
        Keyword::SkipTo,
    ),
    keyword("Try [quiet]", "Go to Catch on an error, even from inside a call.", TRY, Keyword::Try),
    keyword(
        "Catch",
        "Begin the lines that run only after an error.",
        "Try\nCatch\nEndTry",
        Keyword::Catch,
    ),
    keyword("EndTry", "End the lines that follow Catch.", "Try\nCatch\nEndTry", Keyword::EndTry),
    keyword("Throw [text…]", "Go to the innermost Catch.", TRY, Keyword::Throw),
    keyword(
        "Function name [numbers] [hasText] [vars]",
        "Define a function, after the script's own lines.",
        FUNCTION,
        Keyword::Function,
    ),
    keyword("EndFunction", "End a function.", "Function F\nEndFunction", Keyword::EndFunction),
    keyword(
        "CallFunction name [arguments]",
        "Call a function. `Script::name` says whose.",
        FUNCTION,
        Keyword::CallFunction,
    ),
    keyword(
        "Return [values]",
        "Go back to the caller, with up to six reported values.",
        "",
        Keyword::Return,
    ),
    keyword(
        "Call name…",
        "Run another script, and go on afterwards.",
        "Call Helper",
        Keyword::Call,
    ),
    keyword(
        "CallScript|CallMacro number",
        "Run another script by its number in a package, and go on afterwards.",
        "CallScript 2",
        Keyword::CallScript,
    ),
    keyword(
        "DoScript|DoMacro number",
        "Switch to another script for good.",
        "DoScript 2",
        Keyword::DoScript,
    ),
    keyword(
        "OnStopCallFunc name",
        "Name a function to run after an error or Ctrl-C.",
        "OnStopCallFunc Tidy\nFunction Tidy\nEndFunction",
        Keyword::OnStopCallFunc,
    ),
    keyword("Exit [text…]", "Print the text, and end the run.", "Exit all done", Keyword::Exit),
    keyword("Repeat", "Start this script again.", "", Keyword::Repeat),
    keyword(
        "ScriptName|MacroName name…",
        "Name the script, for calls and for --script.",
        "ScriptName Grid",
        Keyword::Name,
    ),
    keyword(
        "LongName name…",
        "Give the script a longer name, which is in `longName`.",
        "LongName A grid of pictures",
        Keyword::Name,
    ),
    keyword(
        "ReadOnlyUnlessAdmin",
        "Mark the script for SerialEM's editor. rigsh never changes a script.",
        "",
        Keyword::Name,
    ),
    keyword(
        "Require feature [features]",
        "Refuse to start without these features of the language.",
        "Require arrays",
        Keyword::Require,
    ),
    command(
        "Test condition",
        "Report 1 or 0 for a condition or a number, and set `testResult`.",
        "Test 1 < 2",
        test,
    ),
    command(
        "AbortIfFailed text…",
        "End with an error if the last Test gave 0.",
        "AbortIfFailed no beam",
        |call| match call.microscope.options.test_failed {
            true => Err(format!("the last Test failed {}", call.rest(1)?).trim_end().into()),
            false => Ok(()),
        },
    ),
    command(
        "NoMessageBoxOnError [on]",
        "Run unattended: YesNoBox gives 0, and --each-item goes on after an error.",
        "",
        |call| {
            call.microscope.options.is_unattended = call.flag(1).unwrap_or(true);
            Ok(())
        },
    ),
    command("ParseQuotedStrings [on]", "Take text in single quotes as one word.", "", |call| {
        call.microscope.options.parses_quotes = call.flag(1).unwrap_or(true);
        Ok(())
    }),
    command(
        "FuncsTakeAllStringArgs [on]",
        "Pass arguments as they are written, rather than as numbers.",
        "",
        |call| {
            call.microscope.options.passes_text_arguments = call.flag(1).unwrap_or(true);
            Ok(())
        },
    ),
];

fn test(call: &mut CommandCall) -> CommandResult {
    let words = call.words();
    let passes =
        if words.len() == 1 { call.number(1) != 0.0 } else { call.evaluator().test(&words)? };
    call.microscope.options.test_failed = !passes;
    call.set("testResult", value::exact(passes.into()))?;
    call.report("", &[passes.into()])
}

/// Returns why `Require feature` cannot be met, if it cannot.
pub fn unmet_requirement(feature: &str) -> Option<String> {
    const FEATURES: [&str; 6] =
        ["variable1", "variables1", "arrays", "keepcase", "zeroloop", "evalargs"];
    const LATEST_LEVEL: u32 = 204;
    let is_met = FEATURES.contains(&feature.to_lowercase().as_str())
        || feature.parse().is_ok_and(|level: u32| level <= LATEST_LEVEL);
    (!is_met)
        .then(|| format!("{} is not a feature; they are {}", quoted(feature), FEATURES.join(", ")))
}
