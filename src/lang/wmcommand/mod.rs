//! wmCommand: scripts that control the devices of the bus, and test cases that check their replies.
//!
//! Text goes through [`parser`] into an [`ast`], and through [`lower`] into a program.

mod ast;
mod commands;
mod editing;
mod index_set;
mod lower;
mod parser;
mod section_run;
mod state;
mod value;

use std::collections::BTreeSet;
use std::path::Path;

use super::{Compiled, FileContents, Language};
use crate::diagnostic::Problem;
use crate::format::{Fault, HostCommand, RigFacts, Script, Source, Span};
use crate::text::{count, did_you_mean, quoted};
use crate::vm::{Context, Flow, Value, Workspace};
use ast::{Content, Part, Section};
use lower::Lowering;
use parser::File;
use parser::cursor::{is_name_char, variable_length};
use state::State;

/// The wmCommand language.
pub struct WmCommand;

impl Language for WmCommand {
    fn recognises(&self, text: &str) -> bool {
        // No other language has these commands.
        const MARKS: [&str; 7] = ["IW", "RC", "GS", "TSET", "START", "SECTION", "LOOP_IF"];
        let (mut ours, mut all, mut is_marked) = (0, 0, false);
        for line in text.lines().map(str::trim).filter(|line| !line.is_empty()) {
            let word = line.split(|c| !is_name_char(c)).next().unwrap_or_default().to_uppercase();
            let assigns =
                variable_length(line).is_some_and(|end| line[end..].starts_with(['=', '+', '-']));
            let is_mark = assigns || line.starts_with("--") || MARKS.contains(&word.as_str());
            is_marked |= is_mark;
            ours += usize::from(is_mark || commands::find(&word).is_some());
            all += 1;
        }
        is_marked && ours * 3 > all * 2
    }

    fn new_workspace(&self) -> Workspace {
        Workspace::new(State::default())
    }

    fn contents(&self, source: &Source) -> FileContents {
        let has_tests = !cases(&parser::parse(&source.text).parts, source).is_empty();
        FileContents { has_tests, ..FileContents::default() }
    }

    fn compile(&self, script: &Script, rig: &RigFacts, workspace: &mut Workspace) -> Compiled {
        let (source, is_typed) = (&script.source, script.is_typed());
        let host_command = script.launch.mode.command().cloned();
        let file = parser::parse(if let Some(HostCommand::Unset(_)) = host_command {
            ""
        } else {
            &source.text
        });
        let library = workspace.state::<State>().library.clone().filter(|_| is_typed);
        let library = library.map(|source| (parser::parse(&source.text), source));
        let library = library.as_ref().map(|(file, source)| (source, file));
        let mut lowering = Lowering::new((source, &file), library, rig, workspace, is_typed);
        let mut problems = [file.problems.clone(), duplicates(&file)].concat();

        let named = file.parts.iter().any(|part| part.name.is_some()).then(|| source.clone());
        lowering.emitter.builtin(move |context| {
            let state = context.workspace.state::<State>();
            state.library = named.clone().or(state.library.take());
            *state.tracing(is_typed) = *state.tracing(true);
            Ok(Flow::Next)
        });
        match (host_command, selected_parts(&file, script)) {
            (Some(HostCommand::Unset(name)), _) => {
                lowering.emitter.builtin(move |context| unset(context, &name))
            }
            (None, Ok([Part { content: Content::Script(body), .. }, ..])) => lowering.block(body),
            (_, Ok(parts)) => lowering.cases(&cases(parts, source)),
            (_, Err(problem)) => problems.push(problem),
        }
        let (program, found) = lowering.finish();
        // A script that is both run and called has been lowered twice.
        let mut seen = BTreeSet::new();
        problems.extend(found);
        problems.retain(|problem| seen.insert((problem.span.start, problem.message.clone())));

        let tests = cases(&file.parts, source).len();
        let read_as = match tests {
            0 => "wmCommand".into(),
            _ => format!("wmCommand, {}", count(tests, "test case")),
        };
        let can_run = !problems.iter().any(Problem::is_error);
        Compiled::new(can_run.then_some(program), problems, script, read_as)
    }
}

/// The part of the file that `--script` picks, or else all parts.
fn selected_parts<'a>(file: &'a File, script: &Script) -> Result<&'a [Part], Problem> {
    let Some(pick) = &script.launch.pick else { return Ok(&file.parts) };
    let is_picked =
        |part: &&Part| part.name.as_ref().is_some_and(|name| name.eq_ignore_ascii_case(pick));
    let is_wanted = |part: &&Part| {
        script.launch.mode.command().is_none() || matches!(part.content, Content::Case(_))
    };
    let names: Vec<&str> =
        file.parts.iter().filter(is_wanted).filter_map(|part| part.name.as_deref()).collect();
    file.parts.iter().filter(is_wanted).find(is_picked).map(std::slice::from_ref).ok_or_else(|| {
        let message = format!("nothing here that can be run is called {}", quoted(pick));
        Problem::error("unknown-script", Span { line: 1, ..Span::default() }, message)
            .help((!names.is_empty()).then(|| format!("there are: {}", names.join(", "))))
    })
}

/// The test cases among `parts`, with their names. An unnamed one takes the name of its file.
fn cases<'a>(parts: &'a [Part], source: &Source) -> Vec<(String, &'a [Section])> {
    let stem = Path::new(&*source.name).file_stem().unwrap_or_default().to_string_lossy();
    let case = |part: &'a Part| match &part.content {
        Content::Case(sections) => {
            Some((part.name.clone().unwrap_or(stem.to_string()), &sections[..]))
        }
        Content::Script(_) => None,
    };
    parts.iter().filter_map(case).collect()
}

fn duplicates(file: &File) -> Vec<Problem> {
    let mut names = BTreeSet::new();
    let is_duplicate =
        |part: &&Part| part.name.as_ref().is_some_and(|name| !names.insert(name.to_lowercase()));
    let problem =
        |part: &Part| Problem::error("duplicate", part.span, "this name has been used already");
    file.parts.iter().filter(is_duplicate).map(problem).collect()
}

fn unset(context: &mut Context, name: &str) -> Result<Flow, Fault> {
    let workspace = &mut *context.workspace;
    if workspace.variables().all(|(other, _)| other != name) {
        return Err(Fault::bad_value(format!("wmCommand has no variable {}", quoted(name)))
            .help(did_you_mean(name, workspace.variables().map(|(other, _)| other))));
    }
    let slot = workspace.variable(name);
    workspace.set(slot, Value::Unset);
    Ok(Flow::Next)
}
