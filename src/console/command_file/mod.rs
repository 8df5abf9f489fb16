//! Command files, which hold console input and end in `.rigsh`. Each line ends before the next
//! begins, and the first that fails ends the file.

mod check;
mod transcript;

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::Path;

use super::shell::{ConsoleOptions, NextAction, Shell};
use super::{Mode, commands, line_input};
use crate::engine::Control;
use crate::format::{Annotation, Lang, NoticeLevel, Source, TaskId, TaskOutcome};
use crate::live::SessionHandle;
use crate::session::{Snapshot, Task};
use crate::text::path::file_name;
use crate::threads;
pub use check::check;
pub use transcript::{Transcript, save};

const DEEPEST_NESTING: usize = 16;

pub fn is_command_file(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("rigsh"))
}

/// A command, or the statements that would be entered together at the prompt.
struct Block {
    line: u32,
    lang: Lang,
    text: String,
}

fn split_blocks(source: &Source, mut lang: Lang) -> Vec<Block> {
    let (mut rest, mut blocks) = (source.text.lines().zip(1..).peekable(), Vec::new());
    loop {
        while rest
            .next_if(|(line, _)| line.trim().is_empty() || line.trim_start().starts_with('#'))
            .is_some()
        {}
        let Some(&(first, line)) = rest.peek() else { return blocks };
        let line = line + u32::from(first.trim() == line_input::OPEN);
        let next_line = || Ok(rest.next().map(|(line, _)| line.to_owned()));
        let text = line_input::read_block(next_line, |text| Shell::is_complete(lang, text))
            .ok()
            .flatten()
            .unwrap_or_default();
        let chosen = commands::split(&text).filter(|(name, _)| name.eq_ignore_ascii_case(":lang"));
        let chosen = chosen.and_then(|(_, name)| name.trim().parse().ok());
        blocks.push(Block { line, lang, text });
        lang = chosen.unwrap_or(lang);
    }
}

impl ConsoleOptions {
    /// The options that apply while `file` runs.
    fn inside_file(&self, file: &Source) -> Result<Self, String> {
        if self.depth == DEEPEST_NESTING {
            return Err(format!(".rigsh files run each other {DEEPEST_NESTING} deep"));
        }
        let folder = Path::new(&*file.name).parent().map(Into::into);
        Ok(Self { folder, depth: self.depth + 1, ..self.clone() })
    }
}

/// Checks a command file and starts it. From the prompt it runs on a thread of its own, and from
/// another command file it runs in place.
pub fn start(shell: &Shell, source: Source) -> Result<(), String> {
    let rig = shell.session.monitor.snapshot().header.rig.clone();
    if let Some(error) = check(&source, &shell.options, &rig)
        .into_iter()
        .find(|found| found.is_error() && shell.options.depth == 0)
    {
        return Err(format!(
            "{}:{}: {}; nothing was run",
            file_name(&error.file),
            error.line,
            error.message
        ));
    }
    let run = prepare(shell, source)?;
    if shell.options.depth > 0 {
        run();
        return Ok(());
    }
    threads::spawn("command file", run).map(drop).map_err(|error| error.to_string())
}

/// Gives a function that runs the command file, and tells whether the file ran to its end.
pub fn prepare(shell: &Shell, source: Source) -> Result<impl FnOnce() -> bool + use<>, String> {
    let (options, engine) = (shell.options.inside_file(&source)?, shell.session.engine.clone());
    let session = SessionHandle { engine: engine.until_stopped(), ..shell.session.clone() };
    let (own, name) = (Shell::new(session, options, shell.mode), source.name.to_string());
    let ignoring_stops = engine.ignoring_stops();
    ignoring_stops
        .send(Control::Annotate(Annotation::CommandFile { name: name.clone(), outcome: None }));
    Ok(move || {
        let (outcome, line) = run(own, &source);
        if outcome == TaskOutcome::Failed {
            ignoring_stops.send(Control::Notice(
                NoticeLevel::Error,
                format!("{} ends at line {line}, which failed", file_name(&name)),
            ));
        }
        ignoring_stops
            .send(Control::Annotate(Annotation::CommandFile { name, outcome: Some(outcome) }));
        outcome == TaskOutcome::Finished
    })
}

/// Runs the file, and gives its outcome with the line at which it ended early.
fn run(mut shell: Shell, source: &Source) -> (TaskOutcome, u32) {
    let blocks = split_blocks(source, shell.options.lang);
    let is_one_of = |block: &Block, names: &[&str]| {
        commands::split(&block.text)
            .is_some_and(|(name, _)| names.contains(&name.to_lowercase().as_str()))
    };
    // In a file that does not debug, a pause is the operator's, and the file waits for it to end.
    let debugs = blocks
        .iter()
        .any(|block| is_one_of(block, &[":break", ":watch", ":pause", ":step", ":next"]));
    let mut own_tasks: BTreeSet<TaskId> = BTreeSet::new();
    shell.session.catch_up();
    for block in &blocks {
        let newest = shell.session.monitor.snapshot().counters.newest_task;
        let next = shell.execute(&block.text, None);
        if is_one_of(block, &[":stop"]) {
            shell.session.engine = shell.session.engine.until_stopped();
            shell.session.catch_up();
            own_tasks.clear();
        }
        let is_new = |(id, task): (&TaskId, &Task)| {
            (Some(*id) > newest && !task.in_background).then_some(*id)
        };
        own_tasks.extend(shell.session.monitor.snapshot().tasks.iter().filter_map(is_new));
        let has_ended = |snapshot: &Snapshot| {
            own_tasks.iter().all(|id| !snapshot.tasks.contains_key(id))
                && !line_input::is_jogging(snapshot)
        };
        shell.session.monitor.wait_for(|snapshot| {
            shell.session.engine.is_stopped()
                || if snapshot.paused { debugs } else { has_ended(snapshot) }
        });
        let snapshot = shell.session.monitor.snapshot();
        let has_failed = shell.has_failed
            || own_tasks.iter().any(|id| snapshot.counters.unfinished.contains(id));
        own_tasks.retain(|id| snapshot.tasks.contains_key(id));
        drop(snapshot);
        match next {
            _ if shell.session.engine.is_stopped() => return (TaskOutcome::Stopped, block.line),
            _ if has_failed => return (TaskOutcome::Failed, block.line),
            NextAction::Show(_) if is_one_of(block, &[":lang"]) => {}
            NextAction::Show(text) if shell.mode == Mode::Lines => {
                _ = writeln!(io::stdout(), "{text}")
            }
            NextAction::Show(text) => text.lines().for_each(|line| {
                shell.session.engine.send(Control::Notice(NoticeLevel::Info, line.into()))
            }),
            NextAction::Quit => break,
            NextAction::Read | NextAction::Jog | NextAction::Dashboard => {}
        }
    }
    (TaskOutcome::Finished, 0)
}
