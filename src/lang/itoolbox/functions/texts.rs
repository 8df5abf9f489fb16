//! The functions that give text.

use super::variables::parameter;
use super::{Call, Function, Gives, Outcome, Step, function};
use crate::format::{Answer, AnswerKind, Fault, Metadata, Question};
use crate::lang::itoolbox::{format, state};
use crate::vm::Value;

const LONGEST_RESULT: usize = 80;

const fn textual(
    usage: &'static str,
    summary: &'static str,
    example: &'static str,
    run: fn(&mut Call) -> Outcome,
) -> Function {
    Function { gives: Gives::Text, ..function(usage, summary, example, run) }
}

pub const FUNCTIONS: &[Function] = &[
    textual(
        "imagename|layername|mastername([\"before\"[,\"after\"]])",
        "The name of the action image, between two texts.",
        "t~imagename(\"Of \")",
        |call| {
            let name = call.state().desk.facts.as_ref().map(|facts| facts.name.clone());
            framed(call, 0, &name.unwrap_or_default())
        },
    ),
    textual(
        "annotation([\"before\"[,\"after\"]])",
        "The image's annotation.",
        "t~annotation()",
        |call| field(call, |all| all.annotation),
    ),
    textual(
        "author([\"before\"[,\"after\"]])",
        "The image's author.",
        "t~author(\"By \")",
        |call| field(call, |all| all.author),
    ),
    textual(
        "copyright([\"before\"[,\"after\"]])",
        "The image's copyright.",
        "t~copyright()",
        |call| field(call, |all| all.copyright),
    ),
    textual(
        "software([\"before\"[,\"after\"]])",
        "The program that the image names.",
        "t~software()",
        |call| field(call, |all| all.software),
    ),
    textual(
        "createtime([\"before\"[,\"after\"]])",
        "When the image was made, as YYYYMMDD:HHMMSS.",
        "t~createtime()",
        |call| field(call, |all| all.created),
    ),
    textual(
        "modtime([\"before\"[,\"after\"]])",
        "When it says that it was last changed.",
        "t~modtime()",
        |call| field(call, |all| all.modified),
    ),
    textual(
        "latitude([\"before\"[,\"after\"]])",
        "The image's latitude, in degrees.",
        "t~latitude()",
        |call| coordinate(call, 0),
    ),
    textual(
        "longitude([\"before\"[,\"after\"]])",
        "The image's longitude, in degrees.",
        "t~longitude()",
        |call| coordinate(call, 1),
    ),
    textual(
        "altitude([\"before\"[,\"after\"]])",
        "The image's altitude, in metres.",
        "t~altitude(\"\",\" m\")",
        |call| coordinate(call, 2),
    ),
    textual(
        "ask([\"title\"[,\"prompt\"[,\"preset\"]]])",
        "Ask for text.",
        "t~ask(\"Label\",\"Sample\",\"A1\")",
        |call| {
            let (text, preset) = (heading(call)?, plain(&call.text(2)?));
            let default = (!preset.is_empty()).then_some(Answer::Text(preset));
            Ok(Step::Ask(Question { text, form: AnswerKind::Text, default }, [0.0; 2]))
        },
    ),
    textual(
        "pops|pulls()",
        "Take the latest text off its stack.",
        "pushs(\"a\"):t~pops()",
        |call| {
            let text = call
                .state()
                .texts
                .pop()
                .ok_or_else(|| Fault::bad_value("the stack of texts is empty"))?;
            Ok(Step::Value(state::text(text)))
        },
    ),
    textual(
        "tparm(index)",
        "A parameter of the latest function as text, counting from 0.",
        "f~\"t~tparm(0)\":func(f,\"a\")",
        |call| {
            let text = format::value(&parameter(call)?, call.context.workspace)?;
            Ok(Step::Value(state::text(limited(&text))))
        },
    ),
    textual(
        "truth(variable[,\"before\"[,\"after\"]])",
        "`true` or `false`, as `if` would take the variable.",
        "x=2:t~truth(x)",
        |call| {
            let word =
                if is_true(call.context.workspace.get(call.slot(0))) { "true" } else { "false" };
            framed(call, 1, word)
        },
    ),
    textual(
        "verbatim([\"content\"])",
        "The content as it is written, or else a blank.",
        "t~verbatim(1+2)",
        |call| {
            let content = plain(&call.text(0)?);
            Ok(Step::Value(state::text(if content.is_empty() {
                " ".into()
            } else {
                limited(&content)
            })))
        },
    ),
];

/// Text is true if it starts with a T, and what is not set is false.
pub fn is_true(value: &Value) -> bool {
    match value {
        Value::Text(text) => text.starts_with(['t', 'T']),
        other => other.quad().is_some_and(|quad| quad.x() != 0.0),
    }
}

pub fn limited(text: &str) -> String {
    text.chars()
        .take(LONGEST_RESULT)
        .map(|c| if matches!(c, '\n' | '\r' | '\t') { ' ' } else { c })
        .collect()
}

/// In these functions' arguments, a doubled comma is a comma.
fn plain(text: &str) -> String {
    text.replace(",,", ",")
}

/// The title and the prompt.
pub fn heading(call: &mut Call) -> Result<String, Fault> {
    let parts = [call.text(0)?, call.text(1)?];
    let given: Vec<String> =
        parts.iter().filter(|part| !part.is_empty()).map(|part| plain(part)).collect();
    Ok(if given.is_empty() { "Enter a value".into() } else { given.join(": ") })
}

/// Between arguments `first` and the next.
fn framed(call: &mut Call, first: usize, middle: &str) -> Outcome {
    let (before, after) = (plain(&call.text(first)?), plain(&call.text(first + 1)?));
    Ok(Step::Value(state::text(limited(&format!("{before}{middle}{after}")))))
}

fn metadata(call: &mut Call) -> Metadata {
    call.state().desk.facts.as_ref().map(|facts| facts.metadata.clone()).unwrap_or_default()
}

fn field(call: &mut Call, pick: fn(Metadata) -> String) -> Outcome {
    let text = pick(metadata(call));
    framed(call, 0, &text)
}

/// It is empty if the image has no place.
fn coordinate(call: &mut Call, nth: usize) -> Outcome {
    let known = metadata(call)
        .place
        .map(|place| [place.latitude_deg, place.longitude_deg, place.altitude_m][nth]);
    let text = known.map(|x| format::number(x, call.context.workspace)).transpose()?;
    framed(call, 0, &text.unwrap_or_default())
}
