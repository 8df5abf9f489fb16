//! Finds reads of variables that nothing can have set, and reads that find a shorter name.

use std::collections::{BTreeSet, HashMap};

use crate::diagnostic::Problem;
use crate::lang::serialem::ast::{Statement, StatementKind};
use crate::lang::serialem::commands::Keyword;
use crate::lang::serialem::lexer::leading_name;
use crate::lang::serialem::link::{Linked, RoutineId, ScriptId};
use crate::lang::serialem::variables::{ARGUMENT_COUNT, FUNCTION_NAME, REPORTED_NAMES};
use crate::text::{did_you_mean, quoted};

/// Only this many findings suggest a name, because each suggestion searches the names.
const MOST_SUGGESTIONS: usize = 200;

/// The variables that some commands set beside their reported values.
const SIDE_EFFECTS: [(&[&str], &str); 4] = [
    (
        &["ReportNavItem", "ReportOtherItem", "ReportNextNavAcqItem"],
        "navIndex navLabel navIntLabel navNote navColor navRegis navNumHoles navAcqIndex",
    ),
    (&["ImageProperties"], "imageTickTime"),
    (&["CameraProperties"], "numberOfCameras"),
    (&["Test"], "testResult"),
];

/// Returns the problems, each with the index of its file.
pub(super) fn check(linked: &Linked, root: ScriptId, preset: &[String]) -> Vec<(usize, Problem)> {
    let mut walk =
        FlowWalk { linked, set: NameSet::default(), seen: BTreeSet::new(), problems: Vec::new() };
    walk.add_lasting(preset);
    walk.routine(RoutineId::main(root));
    walk.problems
}

/// Names of variables, in lower case.
#[derive(Clone, Default)]
struct NameSet {
    whole: BTreeSet<String>,
    /// The starts of names that are only put together as the script runs.
    starts: BTreeSet<String>,
}

impl NameSet {
    fn add(&mut self, written: &str) {
        let name = written.split('[').next().unwrap_or_default().to_ascii_lowercase();
        match name.split_once('$') {
            Some((start, _)) => self.starts.insert(start.to_owned()),
            None => self.whole.insert(name),
        };
    }

    fn add_reported(&mut self) {
        REPORTED_NAMES.as_flattened().iter().for_each(|name| self.add(name));
    }

    /// Returns the length of the longest name that `text` starts with.
    fn longest_start(&self, text: &str) -> Option<usize> {
        (1..=text.len().min(100))
            .rev()
            .find(|&end| text.get(..end).is_some_and(|start| self.whole.contains(start)))
    }

    fn add_set_by(&mut self, Statement { line, kind, .. }: &Statement) {
        let entry = match kind {
            StatementKind::Assignment { .. } => return self.add(line.word(0)),
            StatementKind::Command(entry) => entry,
            StatementKind::Keyword(Keyword::Loop) => {
                return line
                    .words()
                    .last()
                    .into_iter()
                    .filter(|word| !word.contains('$'))
                    .for_each(|word| self.add(word));
            }
            StatementKind::Keyword(Keyword::DoLoop) => return self.add(line.word(1)),
            StatementKind::Keyword(Keyword::Return) | StatementKind::Computed => {
                return self.add_reported();
            }
            _ => return,
        };
        self.add_reported();
        let effects = SIDE_EFFECTS.iter().filter(|(commands, _)| commands.contains(&entry.name));
        effects.flat_map(|(_, names)| names.split(' ')).for_each(|name| self.add(name));
        // Nothing is known of what an unsupported command sets.
        let first = entry
            .command
            .map_or(Some(0), |command| command.parameters().position(|word| word.contains("var")));
        let first = first.or((entry.name == "CameraProperties").then_some(0)).unwrap_or(usize::MAX);
        line.words()
            .skip(1)
            .skip(first)
            .filter(|word| !word.starts_with('$'))
            .for_each(|word| self.add(word));
    }
}

/// Returns, for each name that these statements set, the index of the last that sets it.
fn last_writes<'a>(
    statements: impl Iterator<Item = (usize, &'a Statement)>,
) -> HashMap<String, usize> {
    let mut last = HashMap::new();
    for (at, statement) in statements {
        let mut names = NameSet::default();
        names.add_set_by(statement);
        last.extend(names.whole.into_iter().map(|name| (name, at)));
    }
    last
}

/// A walk through the lines, in the order in which they are first reached.
struct FlowWalk<'a> {
    linked: &'a Linked,
    /// The variables that may have been set by the current line.
    set: NameSet,
    seen: BTreeSet<RoutineId>,
    problems: Vec<(usize, Problem)>,
}

impl FlowWalk<'_> {
    /// Adds the variables that may be set at the start. One that is persistent, or is tested for,
    /// may be there from an earlier run.
    fn add_lasting(&mut self, preset: &[String]) {
        preset
            .iter()
            .map(String::as_str)
            .chain(["scriptName", "longName"])
            .for_each(|name| self.set.add(name));
        for (_, Statement { line, kind, .. }) in
            self.linked.reached.iter().flat_map(|&id| self.linked.statements(id))
        {
            match kind {
                StatementKind::Assignment { persistent: true, .. } => self.set.add(line.word(0)),
                StatementKind::Command(entry) if entry.name == "IsVariableDefined" => {
                    self.set.add(line.word(1))
                }
                _ => {}
            }
        }
    }

    fn routine(&mut self, id: RoutineId) {
        // A chain of calls longer than this fails when it runs, and must not overflow our stack.
        const DEEPEST: usize = 1000;
        if self.seen.len() == DEEPEST || !self.seen.insert(id) {
            return;
        }
        let (linked, routine) = (self.linked, self.linked.routine(id));
        let mut locals = NameSet::default();
        routine.parameters.iter().for_each(|name| locals.add(name));
        if routine.name.is_some() {
            [FUNCTION_NAME, ARGUMENT_COUNT].into_iter().for_each(|name| locals.add(name));
        }
        let all = &linked.script(id.script).tree.statements;
        let (mut cleanups, mut writes_by_loop) = (Vec::new(), HashMap::new());
        for (at, statement) in linked.statements(id) {
            // Inside a test in a loop, a line may first run after those below it have.
            let keywords = || statement.enclosing.iter().map(|&open| (open, all[open].keyword()));
            let mut from_loop = keywords().skip_while(|(_, keyword)| {
                !matches!(keyword, Some(Keyword::Loop | Keyword::DoLoop))
            });
            let outer_loop = from_loop.next().filter(|_| from_loop.next().is_some());
            let is_set_later = |name: &str| {
                outer_loop.is_some_and(|(open, _)| {
                    // A loop that is never closed has no later lines to speak of.
                    let (first, last) =
                        if all[open].matching < at { (at, at) } else { (open, all[open].matching) };
                    let writes = writes_by_loop
                        .entry((first, last))
                        .or_insert_with(|| last_writes((first..).zip(&all[first..=last])));
                    writes.get(name).is_some_and(|&last| last >= at)
                })
            };
            let problem = self.check_reads(statement, &locals, is_set_later);
            self.problems.extend(problem.map(|problem| (id.script.file, problem)));
            self.set.add_set_by(statement);
            match linked.target(id, at) {
                Some(target) if statement.keyword() == Some(Keyword::OnStopCallFunc) => {
                    cleanups.push(target.id)
                }
                Some(target) => self.routine(target.id),
                None if matches!(
                    statement.keyword(),
                    Some(Keyword::Call | Keyword::CallFunction | Keyword::CallScript)
                ) =>
                {
                    self.set.starts.insert(String::new());
                }
                None => {}
            }
        }
        cleanups.into_iter().for_each(|cleanup| self.routine(cleanup));
    }

    fn suggest<'n>(&self, word: &str, names: impl Iterator<Item = &'n String>) -> Option<String> {
        (self.problems.len() < MOST_SUGGESTIONS).then(|| did_you_mean(word, names))?
    }

    fn check_reads(
        &mut self,
        Statement { line, kind, .. }: &Statement,
        locals: &NameSet,
        mut is_set_later: impl FnMut(&str) -> bool,
    ) -> Option<Problem> {
        if matches!(kind, StatementKind::Keyword(Keyword::Name))
            || line.word(0).eq_ignore_ascii_case("EchoNoVarSub")
        {
            return None;
        }
        let lowercase: Vec<String> = line.words().map(str::to_ascii_lowercase).collect();
        let references = line.words().enumerate().flat_map(|(nth, word)| {
            word.match_indices('$').map(move |(at, _)| (nth, word, &word[at + 1..]))
        });
        for (nth, word, text) in references {
            let text = text.strip_prefix('#').unwrap_or(text);
            let (written, lower) = (leading_name(text), &lowercase[nth][word.len() - text.len()..]);
            let is_built = text[written.len()..].starts_with('$');
            let (local, global) = (locals.longest_start(lower), self.set.longest_start(lower));
            let found = local.or(global);
            let mut could_be_set = || {
                is_set_later(&written.to_ascii_lowercase())
                    || self.set.starts.iter().any(|start| lower.starts_with(start))
            };
            if found.is_some_and(|end| end >= written.len()) || is_built || could_be_set() {
                continue;
            }
            let Some(end) = found else {
                let problem = Problem::warning(
                    "unset",
                    line.word_span(nth),
                    format!("{} is read before anything has set it", quoted(written)),
                );
                let help = self.suggest(
                    &written.to_ascii_lowercase(),
                    self.set.whole.iter().chain(&locals.whole),
                );
                self.set.add(written);
                return Some(problem.help(help));
            };
            // Names of files are put together like that on purpose.
            if global <= found && word.contains(['\\', '/', '.']) {
                continue;
            }
            let (name, rest) = written.split_at(end);
            let message =
                format!("this reads {}, and then has the text {}", quoted(name), quoted(rest));
            let help = (global > found)
                .then(|| "a local variable comes before a longer global one".to_owned());
            return Some(
                Problem::warning("shorter-name", line.word_span(nth), message)
                    .help(help)
                    .help(self.suggest(lower, self.set.whole.iter())),
            );
        }
        None
    }
}
