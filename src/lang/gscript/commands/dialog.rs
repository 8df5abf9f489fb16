//! DIALOG: a form in an `.ini` file, which is asked one field after another.

use std::sync::Arc;

use super::prompts::value_of;
use super::{Invocation, Outcome};
use crate::format::{Answer, AnswerKind, Effect, Fault, Question, Reply, Request};
use crate::lang::gscript::ini::{self, Section};
use crate::lang::gscript::lexer::is_name;
use crate::lang::gscript::state::GantryState;
use crate::text::quoted;
use crate::vm::Flow;

struct Field {
    question: Question,
    /// Where the answer goes: `$name` or `&key`.
    place: String,
    /// The field's place in the original's window, down and then across.
    position: [i64; 2],
}

pub fn ask(call: &mut Invocation) -> Outcome {
    let name = call.text("file")?;
    let path = call.state().project_path(name.clone());
    Ok(Flow::request(Request::ReadFile { path }).then(move |context, reply| {
        let Reply::Text(text) = reply else { return Err(reply.unexpected()) };
        let mut fields = Vec::new();
        for section in ini::parse(&text) {
            let in_place = |why| Fault::bad_value(format!("[{}] in {name} {why}", section.name));
            fields.extend(field(&section).map_err(in_place)?);
            let shown = match section.name.starts_with("picture") {
                true => section.get("path").map(|path| format!("see the picture {path}")),
                false => section.get("title").map(str::to_owned),
            };
            shown.into_iter().for_each(|text| context.emit(Effect::Note { text }));
        }
        if fields.is_empty() {
            return Err(Fault::bad_value(format!("{name} has no section such as [int_input_1]")));
        }
        fields.sort_by_key(|field| field.position);
        ask_from(fields.into(), 0)
    }))
}

fn field(section: &Section) -> Result<Option<Field>, String> {
    let form = match section.name.split_once("_input_") {
        Some(("int", _)) => AnswerKind::Integer,
        Some(("float", _)) => AnswerKind::Number,
        Some(("bool", _)) => AnswerKind::Choice { yes: "Yes".into(), no: "No".into() },
        None if section.name == "window" || section.name.starts_with("picture") => return Ok(None),
        _ => return Err("is no kind of input that a dialog can have".into()),
    };
    let is_place = |place: &&str| {
        place.strip_prefix('$').is_some_and(is_name) || place.len() > 1 && place.starts_with('&')
    };
    let place =
        section.get("variable").filter(is_place).ok_or("needs variable=$name or variable=&key")?;
    let default = |text: &str| {
        let answer = match (&form, text.to_lowercase().as_str()) {
            (AnswerKind::Choice { .. }, "true" | "1") => Some(Answer::Choice(true)),
            (AnswerKind::Choice { .. }, "false" | "0") => Some(Answer::Choice(false)),
            (AnswerKind::Choice { .. }, _) => None,
            (_, text) => text
                .parse()
                .ok()
                .filter(|x: &f64| x.is_finite() && (form == AnswerKind::Number || x.fract() == 0.0))
                .map(Answer::Number),
        };
        answer.ok_or_else(|| format!("cannot have the default {}", quoted(text)))
    };
    let default =
        section.get("default").filter(|text| !text.is_empty()).map(default).transpose()?;
    let text = section.get("label").unwrap_or(place).to_owned();
    let position = ["y", "x"].map(|key| section.get(key).and_then(|n| n.parse().ok()).unwrap_or(0));
    Ok(Some(Field { question: Question { text, form, default }, place: place.into(), position }))
}

fn ask_from(fields: Arc<[Field]>, nth: usize) -> Outcome {
    let Some(field) = fields.get(nth) else { return Ok(Flow::Next) };
    Ok(Flow::request(Request::Ask(field.question.clone())).then(move |context, reply| {
        let Field { question, place, .. } = &fields[nth];
        let value = value_of(&question.form, reply)?;
        match place.strip_prefix('&') {
            Some(key) => {
                context.workspace.state::<GantryState>().worktable.set(key, value.into())?
            }
            None => {
                let slot = context.workspace.variable(place);
                context.workspace.set(slot, value);
            }
        }
        ask_from(fields.clone(), nth + 1)
    }))
}
