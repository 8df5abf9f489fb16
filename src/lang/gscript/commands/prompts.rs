//! The pop-ups, which are questions at the prompt.

use super::Action::Run;
use super::signature::{named, result, text};
use super::{Command, Invocation, Outcome, Parameter, command};
use crate::format::{Answer, AnswerKind, Fault, Question, Reply, Request};
use crate::lang::editing::CompletionKind;
use crate::vm::{Flow, Kind, Quad};

const PROMPT: Parameter = text("prompt").optional();

pub const COMMANDS: &[Command] = &[
    command(
        "CHOICEPOPUP",
        &[
            result("dest", Kind::Integer),
            text("question"),
            text("yes").optional(),
            text("no").optional(),
        ],
        Run(choice),
    )
    .summary("Ask a question with two answers, and store 1 for the first or 0 for the second.")
    .example("CHOICEPOPUP $go \"Is the part in place?\""),
    command("ALERT", &[text("message"), text("button").optional()], Run(alert))
        .since_edition_2()
        .summary("Show a message, and wait until the operator has seen it.")
        .example("ALERT \"Close the door\""),
    command(
        "GETINTPOPUP",
        &[result("dest", Kind::Integer), PROMPT],
        Run(|call| input(call, AnswerKind::Integer)),
    )
    .since_edition_2()
    .summary("Ask for a whole number.")
    .example("GETINTPOPUP $slot \"Which slot?\""),
    command(
        "GETFLOATPOPUP",
        &[result("dest", Kind::Float), PROMPT],
        Run(|call| input(call, AnswerKind::Number)),
    )
    .since_edition_2()
    .summary("Ask for a number.")
    .example("GETFLOATPOPUP $gap \"Glue gap in mm?\""),
    command(
        "GETVECPOPUP",
        &[result("dest", Kind::Vector), PROMPT],
        Run(|call| input(call, AnswerKind::Vector)),
    )
    .since_edition_2()
    .summary("Ask for a vector.")
    .example("GETVECPOPUP $offset \"Needle offset?\""),
    command("DIALOG", &[named("file", CompletionKind::ProjectPath(""))], Run(super::dialog::ask))
        .since_edition_2()
        .summary("Ask for each input of a form in an .ini file. Enter takes its default.")
        .example("DIALOG Scripts\\setup.ini"),
];

fn choice(call: &mut Invocation) -> Outcome {
    let form =
        AnswerKind::Choice { yes: call.text_or("yes", "Yes")?, no: call.text_or("no", "No")? };
    ask_into_dest(call, Question::new(call.text("question")?, form))
}

fn alert(call: &mut Invocation) -> Outcome {
    let form = AnswerKind::Acknowledge { button: call.text_or("button", "OK")? };
    Ok(Flow::request(Request::Ask(Question::new(call.text("message")?, form))))
}

fn input(call: &mut Invocation, form: AnswerKind) -> Outcome {
    let default = if form == AnswerKind::Vector { "Enter a vector" } else { "Enter a number" };
    ask_into_dest(call, Question::new(call.text_or("prompt", default)?, form))
}

fn ask_into_dest(call: &Invocation, question: Question) -> Outcome {
    let dest = call.slot("dest");
    let form = question.form.clone();
    Ok(Flow::request(Request::Ask(question)).then(move |context, reply| {
        context.workspace.set(dest, value_of(&form, reply)?);
        Ok(Flow::Next)
    }))
}

pub(super) fn value_of(form: &AnswerKind, reply: Reply) -> Result<Quad, Fault> {
    Ok(match reply {
        Reply::Answer(Answer::Choice(yes)) => Quad::integer(yes),
        Reply::Answer(Answer::Number(x)) if *form == AnswerKind::Integer => Quad::integer(x),
        Reply::Answer(Answer::Number(x)) => Quad::float(x),
        Reply::Answer(Answer::Vector(xyz)) => Quad::vector(xyz),
        other => return Err(other.unexpected()),
    })
}
