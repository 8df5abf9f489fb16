//! Questions to the operator.

use super::call::{CommandCall, CommandResult};
use super::variables::text_of;
use super::{Command, command};
use crate::format::{Answer, AnswerKind, Question, Reply, Request};
use crate::lang::serialem::value;
use crate::vm::require_text_room;

pub const COMMANDS: &[Command] = &[
    command("OKBox text…", "Show the text, and wait for Enter.", "OKBox Load the grid", |call| {
        let text = call.rest(1)?;
        ask(call, Question::new(text, AnswerKind::Acknowledge { button: "OK".into() })).map(drop)
    }),
    command(
        "YesNoBox text…",
        "Ask, and report 1 for yes or 0 for no.",
        "YesNoBox Is it centred?",
        |call| {
            let text = call.rest(1)?;
            if call.microscope.options.is_unattended {
                call.print(&text);
            }
            let yes = !call.microscope.options.is_unattended && confirm(call, &text)?;
            call.report("", &[yes.into()])
        },
    ),
    command(
        "Pause [text…]",
        "Ask whether to go on. No ends the script.",
        "Pause The beam is dim.",
        pause,
    ),
    command(
        "PauseIfFailed [text…]",
        "Ask whether to go on, if the last Test gave 0.",
        "PauseIfFailed Too dark.",
        |call| {
            if call.microscope.options.test_failed { pause(call) } else { Ok(()) }
        },
    ),
    command(
        "EnterOneNumber text…",
        "Ask for a number, and report it.",
        "EnterOneNumber Grid number:",
        |call| {
            let text = call.rest(1)?;
            ask_number(call, Question::new(text, AnswerKind::Number))
        },
    ),
    command(
        "EnterDefaultedNumber default decimals text…",
        "Ask for a number that has a default, and report it. For -1 decimals it is whole.",
        "EnterDefaultedNumber 3 -1 Tiles:",
        |call| {
            let (default, is_whole) = (call.number(1), call.number(2) < 0.0);
            let (form, default) = if is_whole {
                (AnswerKind::Integer, default.round())
            } else {
                (AnswerKind::Number, default)
            };
            let question =
                Question { text: call.rest(3)?, form, default: Some(Answer::Number(default)) };
            ask_number(call, question)
        },
    ),
    command(
        "EnterString var text…",
        "Ask for text. The variable's value is the default.",
        "EnterString name Sample:",
        |call| {
            let (text, default) = (call.rest(2)?, text_of(call, 1).ok());
            let answer = ask_text(call, &text, default.as_deref().filter(|text| !text.is_empty()))?;
            call.set(&call.text(1), value::try_of_text(&answer)?)
        },
    ),
    command(
        "ThreeChoiceBox header choice buttons",
        "Ask for one of up to three choices, all named by variables, and report its number.",
        "h @= Next?\nc @= Go on or stop\nb = {Go Stop}\nThreeChoiceBox h c c b",
        choose,
    ),
];

pub fn ask(call: &mut CommandCall, question: Question) -> CommandResult<Answer> {
    let text = question.text.replace("\\n", "\n");
    match &*call.request(Request::Ask(Question { text, ..question }))? {
        Reply::Answer(answer) => Ok(answer.clone()),
        other => Err(other.unexpected().into()),
    }
}

pub fn confirm(call: &mut CommandCall, text: &str) -> CommandResult<bool> {
    let form = AnswerKind::Choice { yes: "Yes".into(), no: "No".into() };
    Ok(ask(call, Question::new(text, form))? == Answer::Choice(true))
}

pub fn ask_text(
    call: &mut CommandCall,
    text: &str,
    default: Option<&str>,
) -> CommandResult<String> {
    let default = default.map(|text| Answer::Text(text.into()));
    match ask(call, Question { text: text.into(), form: AnswerKind::Text, default })? {
        Answer::Text(text) => Ok(text),
        other => Err(Reply::Answer(other).unexpected().into()),
    }
}

fn ask_number(call: &mut CommandCall, question: Question) -> CommandResult {
    match ask(call, question)? {
        Answer::Number(x) => call.report("", &[x]),
        other => Err(Reply::Answer(other).unexpected().into()),
    }
}

fn pause(call: &mut CommandCall) -> CommandResult {
    let text = format!("{} Go on with the script?", call.rest(1)?);
    match confirm(call, text.trim_start())? {
        true => Ok(()),
        false => call.end_acquisition(),
    }
}

fn choose(call: &mut CommandCall) -> CommandResult {
    let last = call.words().len();
    let mut text = String::new();
    for nth in 1..last {
        let paragraph = text_of(call, nth)?;
        require_text_room(text.len() + paragraph.len())?;
        text.extend([&paragraph, "\n"]);
    }
    let buttons: Vec<String> = text_of(call, last)?.lines().take(4).map(str::to_owned).collect();
    if !(1..=3).contains(&buttons.len()) {
        return Err("the last variable must hold from one to three labels for buttons".into());
    }
    ask_number(call, Question::new(text.trim(), AnswerKind::Menu { buttons }))
}
