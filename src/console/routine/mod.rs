//! Routines: `.rigsh` files, which hold console input. Each line ends before the next begins, and
//! the first that fails ends the file.

mod check;
mod transcript;

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::Path;

use super::shell::{Next, Options, Shell};
use super::{Mode, commands, lines};
use crate::engine::Control;
use crate::format::{Annotation, Lang, NoticeLevel, Source, TaskId, TaskOutcome};
use crate::live::Link;
use crate::session::{Snapshot, Task};
use crate::text::path::file_name;
use crate::threads;
pub use check::check;
pub use transcript::{Transcript, save};

const DEEPEST_NESTING: usize = 16;

pub fn is_routine(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("rigsh"))
}

/// What would be entered at once.
struct Block {
    line: u32,
    lang: Lang,
    text: String,
}

fn blocks(source: &Source, mut lang: Lang) -> Vec<Block> {
    let (mut rest, mut blocks) = (source.text.lines().zip(1..).peekable(), Vec::new());
    loop {
        while rest
            .next_if(|(line, _)| line.trim().is_empty() || line.trim_start().starts_with('#'))
            .is_some()
        {}
        let Some(&(first, line)) = rest.peek() else { return blocks };
        let line = line + u32::from(first.trim() == lines::OPEN);
        let next_line = || Ok(rest.next().map(|(line, _)| line.to_owned()));
        let text = lines::block(next_line, |text| Shell::is_complete(lang, text))
            .ok()
            .flatten()
            .unwrap_or_default();
        let chosen = commands::split(&text).filter(|(name, _)| name.eq_ignore_ascii_case(":lang"));
        let chosen = chosen.and_then(|(_, name)| name.trim().parse().ok());
        blocks.push(Block { line, lang, text });
        lang = chosen.unwrap_or(lang);
    }
}

impl Options {
    fn within(&self, routine: &Source) -> Result<Self, String> {
        if self.depth == DEEPEST_NESTING {
            return Err(format!(".rigsh files run each other {DEEPEST_NESTING} deep"));
        }
        let folder = Path::new(&*routine.name).parent().map(Into::into);
        Ok(Self { folder, depth: self.depth + 1, ..self.clone() })
    }
}

/// One routine runs another in its own place. The prompt goes on beside it.
pub fn start(shell: &Shell, source: Source) -> Result<(), String> {
    let rig = shell.link.monitor.snapshot().header.rig.clone();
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
    threads::spawn("routine", run).map(drop).map_err(|error| error.to_string())
}

/// Gives the work of running it, which tells whether it got to its end.
pub fn prepare(shell: &Shell, source: Source) -> Result<impl FnOnce() -> bool + use<>, String> {
    let (options, engine) = (shell.options.within(&source)?, shell.link.engine.clone());
    let link = Link { engine: engine.until_stopped(), ..shell.link.clone() };
    let (own, name) = (Shell::new(link, options, shell.mode), source.name.to_string());
    let unguarded = engine.unguarded();
    unguarded
        .send(Control::Annotate(Annotation::CommandFile { name: name.clone(), outcome: None }));
    Ok(move || {
        let (outcome, line) = run(own, &source);
        if outcome == TaskOutcome::Failed {
            unguarded.send(Control::Notice(
                NoticeLevel::Error,
                format!("{} ends at line {line}, which failed", file_name(&name)),
            ));
        }
        unguarded.send(Control::Annotate(Annotation::CommandFile { name, outcome: Some(outcome) }));
        outcome == TaskOutcome::Finished
    })
}

fn run(mut shell: Shell, source: &Source) -> (TaskOutcome, u32) {
    let blocks = blocks(source, shell.options.lang);
    let is_one_of = |block: &Block, names: &[&str]| {
        commands::split(&block.text)
            .is_some_and(|(name, _)| names.contains(&name.to_lowercase().as_str()))
    };
    // Otherwise a pause is the operator's, and the file waits for that to end.
    let debugs = blocks
        .iter()
        .any(|block| is_one_of(block, &[":break", ":watch", ":pause", ":step", ":next"]));
    let mut own_tasks: BTreeSet<TaskId> = BTreeSet::new();
    shell.link.catch_up();
    for block in &blocks {
        let newest = shell.link.monitor.snapshot().tally.newest_task;
        let next = shell.execute(&block.text, None);
        if is_one_of(block, &[":stop"]) {
            shell.link.engine = shell.link.engine.until_stopped();
            shell.link.catch_up();
            own_tasks.clear();
        }
        let is_new = |(id, task): (&TaskId, &Task)| {
            (Some(*id) > newest && !task.in_background).then_some(*id)
        };
        own_tasks.extend(shell.link.monitor.snapshot().tasks.iter().filter_map(is_new));
        let has_ended = |snapshot: &Snapshot| {
            own_tasks.iter().all(|id| !snapshot.tasks.contains_key(id))
                && !lines::is_jogging(snapshot)
        };
        shell.link.monitor.wait_for(|snapshot| {
            shell.link.engine.is_stopped()
                || if snapshot.paused { debugs } else { has_ended(snapshot) }
        });
        let snapshot = shell.link.monitor.snapshot();
        let has_failed =
            shell.has_failed || own_tasks.iter().any(|id| snapshot.tally.unfinished.contains(id));
        own_tasks.retain(|id| snapshot.tasks.contains_key(id));
        drop(snapshot);
        match next {
            _ if shell.link.engine.is_stopped() => return (TaskOutcome::Stopped, block.line),
            _ if has_failed => return (TaskOutcome::Failed, block.line),
            Next::Show(_) if is_one_of(block, &[":lang"]) => {}
            Next::Show(text) if shell.mode == Mode::Lines => _ = writeln!(io::stdout(), "{text}"),
            Next::Show(text) => text.lines().for_each(|line| {
                shell.link.engine.send(Control::Notice(NoticeLevel::Info, line.into()))
            }),
            Next::Quit => break,
            Next::Read | Next::Jog | Next::Dashboard => {}
        }
    }
    (TaskOutcome::Finished, 0)
}
