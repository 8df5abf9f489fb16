//! Reading, changing and saving the worktable.

use super::Action::Run;
use super::log::{LOG_FILE, file_text, print_verbatim};
use super::signature::{named, parameter, text, value};
use super::{Command, Invocation, Outcome, Parameter, ResultKind, Role, command};
use crate::format::{Effect, Fault, FaultKind, Reply, Request, Source};
use crate::lang::editing::CompletionKind;
use crate::lang::gscript::format::LONGEST_QUICK_TEXT;
use crate::lang::gscript::state::GantryState;
use crate::lang::gscript::worktable::Entry;
use crate::vm::{Context, Flow, Value};

const PREFIX: Parameter = text("prefix").optional();

pub const COMMANDS: &[Command] = &[
    command(
        "FLEXREAD",
        &[
            parameter("dest", Role::Place(ResultKind::Anything)),
            text("key"),
            value("default").optional().since_edition_2(),
        ],
        Run(read),
    )
    .summary("Read a worktable entry. True and False are 1 and 0.")
    .example("FLEXREAD $speed motion.travel_speed"),
    command("FLEXWRITE", &[text("key"), parameter("source", Role::ValueOrText)], Run(write))
        .summary("Set a worktable entry to a value or to text. No file changes.")
        .example("FLEXWRITE graph_motion.pos.chuck {310,500,0}"),
    command(
        "LOADCONFIG",
        &[PREFIX, named("file", CompletionKind::ProjectPath("")).optional()],
        Run(load),
    )
    .summary("Load the keys that start with the prefix, from flex_config.txt or another file.")
    .example("LOADCONFIG vacuum"),
    command("DUMPSTATE", &[PREFIX], Run(dump))
        .summary("Print the worktable entries whose keys start with the prefix.")
        .example("DUMPSTATE graph_motion.pos"),
    command("SAVESTATE", &[text("prefix"), LOG_FILE], Run(save))
        .since_edition_2()
        .summary("Write those entries to a file in the project's Logs folder.")
        .example("SAVESTATE geometry parts.txt"),
];

fn read(call: &mut Invocation) -> Outcome {
    let key = call.shared_text("key")?;
    let quad = if call.has("default") && call.state().worktable.get(&key).is_none() {
        call.quad("default")?
    } else {
        call.state().worktable.quad(&key)?
    };
    call.set("dest", quad).map(|_| flow_after(key.len()))
}

fn write(call: &mut Invocation) -> Outcome {
    let (entry, length) = match call.context.workspace.get(call.slot("source")) {
        Value::Text(text) if text.eq_ignore_ascii_case("true") => (Entry::Flag(true), 0),
        Value::Text(text) if text.eq_ignore_ascii_case("false") => (Entry::Flag(false), 0),
        Value::Text(text) => (Entry::Text(String::clone(text)), text.len()),
        _ => (call.quad("source")?.into(), 0),
    };
    let key = call.shared_text("key")?;
    call.state().worktable.set(&key, entry)?;
    Ok(flow_after(length.max(key.len())))
}

/// How to go on after a statement that has handled a text of this length.
fn flow_after(length: usize) -> Flow {
    if length <= LONGEST_QUICK_TEXT { Flow::Quick } else { Flow::Next }
}

fn load(call: &mut Invocation) -> Outcome {
    let prefix = call.text_or("prefix", "")?;
    let file = call.optional("file", Invocation::text)?;
    let project = call.state().project.clone();
    let name = match (file, project.config) {
        (Some(file), _) => file,
        (None, Some(config)) if project.built_in => {
            return load_text(call.context, &config, &prefix);
        }
        (None, Some(config)) => config.name.to_string(),
        (None, None) => {
            return Err(Fault::new(FaultKind::File, "there is no Config/flex_config.txt to load")
                .help("name the project's folder with --project".to_owned()));
        }
    };
    let path = call.state().project_path(name.clone());
    Ok(Flow::request(Request::ReadFile { path }).then(move |context, reply| match reply {
        Reply::Text(text) => load_text(context, &Source::from_file_text(&name, &text), &prefix),
        other => Err(other.unexpected()),
    }))
}

fn load_text(context: &mut Context, file: &Source, prefix: &str) -> Outcome {
    let gantry = context.workspace.state::<GantryState>();
    let warnings =
        gantry.worktable.load(file, prefix).map_err(|full| Fault::bad_value(full.message))?;
    let warned_on_opening = gantry.project.config.as_ref() == Some(file);
    if !warned_on_opening {
        warnings.into_iter().for_each(|warning| context.emit(Effect::Diagnostic(warning)));
    }
    Ok(Flow::Next)
}

fn entries(call: &mut Invocation) -> Result<Vec<String>, Fault> {
    let prefix = call.text_or("prefix", "")?;
    let lines = call.state().worktable.dump(&prefix);
    if lines.is_empty() {
        let message = format!("no key of the worktable starts with \"{prefix}\"");
        call.context.warn(Fault::new(FaultKind::UndefinedName, message));
    }
    Ok(lines)
}

fn dump(call: &mut Invocation) -> Outcome {
    let lines = entries(call)?;
    print_verbatim(call, lines)
}

fn save(call: &mut Invocation) -> Outcome {
    let (text, name) = (file_text(&entries(call)?), call.text("file")?);
    Ok(Flow::request(Request::WriteFile {
        path: call.state().log_path(name),
        text: text.into(),
        append: false,
    }))
}
