//! The functions that give text.

use super::variables::parameter;
use super::{Call, Completion, Function, Outcome, ResultType, function};
use crate::format::{Answer, AnswerKind, Fault, Metadata, Question};
use crate::lang::itoolbox::format;
use crate::lang::itoolbox::value::{self, is_true};
use crate::vm::Value;

const LONGEST_RESULT: usize = 80;
/// The characters that become blanks in a result.
const BREAKS: [char; 3] = ['\n', '\r', '\t'];

const fn textual(
    usage: &'static str,
    summary: &'static str,
    example: &'static str,
    run: fn(&mut Call) -> Outcome,
) -> Function {
    Function { result_type: ResultType::Text, ..function(usage, summary, example, run) }
}

pub const FUNCTIONS: &[Function] = &[
    textual(
        "imagename|layername|mastername([\"before\"[,\"after\"]])",
        "The name of the action image, between two texts.",
        "t~imagename(\"Of \")",
        |call| {
            let name = call.state().document.info.as_ref().map(|info| info.name.clone());
            surround(call, 0, &name.unwrap_or_default())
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
            let (text, preset) = (heading(call)?, unescape_commas(&call.text(2)?));
            let default = (!preset.is_empty()).then_some(Answer::Text(preset));
            Ok(Completion::Ask(Question { text, form: AnswerKind::Text, default }, [0.0; 2]))
        },
    ),
    textual(
        "pops|pulls()",
        "Take the latest text off its stack.",
        "pushs(\"a\"):t~pops()",
        |call| {
            let text = call
                .state()
                .text_stack
                .pop()
                .ok_or_else(|| Fault::bad_value("the stack of texts is empty"))?;
            Ok(Completion::QuickValue(value::text(text)))
        },
    ),
    textual(
        "tparm(index)",
        "A parameter of the latest function as text, counting from 0.",
        "f~\"t~tparm(0)\":func(f,\"a\")",
        |call| {
            Ok(match parameter(call)?.clone() {
                // The same text is found again at once, if it names an array or a function.
                Value::Text(text) if text.len() <= LONGEST_RESULT && !text.contains(BREAKS) => {
                    Completion::QuickValue(Value::Text(text))
                }
                other => Completion::Value(value::text(truncate_result(&format::value(
                    &other,
                    call.workspace,
                )?))),
            })
        },
    ),
    textual(
        "truth(variable[,\"before\"[,\"after\"]])",
        "`true` or `false`, as `if` would take the variable.",
        "x=2:t~truth(x)",
        |call| {
            let word = if is_true(call.workspace.get(call.slot(0))) { "true" } else { "false" };
            surround(call, 1, word)
        },
    ),
    textual(
        "verbatim([\"content\"])",
        "The content as it is written, or else a blank.",
        "t~verbatim(1+2)",
        |call| {
            let content = unescape_commas(&call.text(0)?);
            Ok(Completion::Value(value::text(if content.is_empty() {
                " ".into()
            } else {
                truncate_result(&content)
            })))
        },
    ),
];

/// Cuts `text` to the length of a function's result, and makes it one line.
pub fn truncate_result(text: &str) -> String {
    text.chars().take(LONGEST_RESULT).map(|c| if BREAKS.contains(&c) { ' ' } else { c }).collect()
}

/// Turns each doubled comma of an argument into a comma.
fn unescape_commas(text: &str) -> String {
    text.replace(",,", ",")
}

/// Joins a question's title and prompt, which are the first two arguments.
pub fn heading(call: &mut Call) -> Result<String, Fault> {
    let parts = [call.text(0)?, call.text(1)?];
    let given: Vec<String> =
        parts.iter().filter(|part| !part.is_empty()).map(|part| unescape_commas(part)).collect();
    Ok(if given.is_empty() { "Enter a value".into() } else { given.join(": ") })
}

/// Returns `middle` between the argument `first` and the next.
fn surround(call: &mut Call, first: usize, middle: &str) -> Outcome {
    let (before, after) =
        (unescape_commas(&call.text(first)?), unescape_commas(&call.text(first + 1)?));
    Ok(Completion::Value(value::text(truncate_result(&format!("{before}{middle}{after}")))))
}

fn metadata(call: &mut Call) -> Metadata {
    call.state().document.info.as_ref().map(|info| info.metadata.clone()).unwrap_or_default()
}

fn field(call: &mut Call, pick: fn(Metadata) -> String) -> Outcome {
    let text = pick(metadata(call));
    surround(call, 0, &text)
}

/// Returns one of the image's GPS coordinates, or empty text if it has none.
fn coordinate(call: &mut Call, nth: usize) -> Outcome {
    let known = metadata(call)
        .place
        .map(|place| [place.latitude_deg, place.longitude_deg, place.altitude_m][nth]);
    let text = known.map(|x| format::number(x, call.workspace)).transpose()?;
    surround(call, 0, &text.unwrap_or_default())
}
