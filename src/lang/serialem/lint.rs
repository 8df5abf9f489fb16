//! Finds lines that SerialEM would accept, and that will fail or mislead when they are reached.

use std::collections::{BTreeSet, HashMap};

use super::commands::{self, Keyword, Known};
use super::lexer::Line;
use super::link::{Linked, RoutineId};
use super::parser::{Kind, Statement};
use super::scope::{between_braces, leading_name};
use super::variables::{MOST_REPORTED, REPORT_STEMS};
use super::{expression, number};
use crate::diagnostic::Problem;
use crate::text::{count, did_you_mean, quoted};

/// What commands set beside their reported values.
const SIDE_EFFECTS: [(&[&str], &str); 4] = [
    (
        &["ReportNavItem", "ReportOtherItem", "ReportNextNavAcqItem"],
        "navIndex navLabel navIntLabel navNote navColor navRegis navNumHoles navAcqIndex",
    ),
    (&["ImageProperties"], "imageTickTime"),
    (&["CameraProperties"], "numberOfCameras"),
    (&["Test"], "testResult"),
];

/// Each problem comes with the index of its file. `known` are the variables that a script starts
/// with. There are none to go by for a typed line, whose variables are not checked.
pub fn check(linked: &Linked, known: Option<Vec<String>>) -> Vec<(usize, Problem)> {
    let mut problems = Vec::new();
    for &id in &linked.reached {
        let found = linked
            .statements(id)
            .filter_map(|(_, statement)| check_statement(linked, id, statement));
        problems.extend(found.map(|problem| (linked.units[id.unit].file, problem)));
    }
    if let (Some(unit), Some(known)) = (linked.root, known) {
        let mut walk = Walk { linked, set: Names::default(), seen: BTreeSet::new(), problems };
        walk.begin(known);
        walk.routine(RoutineId { unit, routine: 0 });
        return walk.problems;
    }
    problems
}

fn is_report_name(name: &str) -> bool {
    report_names().any(|report| report.eq_ignore_ascii_case(name))
}

fn report_names() -> impl Iterator<Item = String> {
    REPORT_STEMS
        .into_iter()
        .flat_map(|stem| (1..=MOST_REPORTED).map(move |nth| format!("{stem}{nth}")))
}

fn check_statement(
    linked: &Linked,
    id: RoutineId,
    Statement { line, kind, within, .. }: &Statement,
) -> Option<Problem> {
    let warn = |code, nth, message: String, help: &str| {
        Some(Problem::warning(code, line.place(nth), message).help(help.to_owned()))
    };
    let is_in_try = || {
        within
            .iter()
            .any(|&at| linked.units[id.unit].parsed.statements[at].keyword() == Some(Keyword::Try))
    };
    match *kind {
        Kind::Assignment { .. } if is_report_name(line.word(0)) => {
            let message =
                format!("assigning to {} can hide what commands report from here on", line.word(0));
            warn("hides-report", 0, message, "use a name of your own")
        }
        Kind::Assignment { is_text: false, .. }
            if between_braces(line.words().skip(2)) == Ok(None) =>
        {
            arithmetic(line, 2)
        }
        Kind::Keyword(Keyword::If | Keyword::ElseIf) => {
            match expression::items(line.words().skip(1))
                .ok()
                .map(|items| expression::condition(&items))?
            {
                Ok(condition) => doomed(line, expression::not_a_number(condition.bad_operand()?))
                    .map(|problem| {
                        problem.help("If compares numbers; CompareStrings compares text".to_owned())
                    }),
                Err(why) => doomed(line, why),
            }
        }
        Kind::Keyword(Keyword::Exit) if is_in_try() => warn(
            "exit-in-try",
            0,
            "this ends the run here, but in SerialEM it goes to Catch".into(),
            "Throw goes to Catch in both",
        ),
        Kind::Command(known) if known.name == "Delay" => delay(line),
        Kind::Command(known) => {
            let takes_path = known
                .command?
                .parameters()
                .any(|word| word.contains("file…") || word.contains("folder…"));
            if takes_path && line.words().len() > 1 && !line.code_and_comment().1.trim().is_empty()
            {
                return warn(
                    "comment",
                    usize::MAX,
                    "the comment becomes a part of the name".into(),
                    "put it on a line of its own",
                );
            }
            arithmetic(line, 1).filter(|_| known.calculates).or_else(|| surplus(line, known))
        }
        _ => None,
    }
}

fn doomed(line: &Line, why: String) -> Option<Problem> {
    Some(Problem::warning("will-fail", line.whole(), format!("this line will fail: {why}")))
}

fn arithmetic(line: &Line, first: usize) -> Option<Problem> {
    match expression::group(expression::items(line.words().skip(first)).ok()?) {
        Ok(grouped) => doomed(
            line,
            expression::not_a_number(grouped.iter().find_map(|item| item.bad_operand())?),
        ),
        Err(why) => doomed(line, why),
    }
}

fn surplus(line: &Line, known: &Known) -> Option<Problem> {
    const OPEN_ENDED: [&str; 7] = ["…", "vars", "words", "more", "condition", "value", "choice"];
    let parameters: Vec<&str> = known.command?.parameters().collect();
    let is_open_ended =
        parameters.iter().any(|word| OPEN_ENDED.iter().any(|end| word.contains(end)));
    let given = match known.calculates {
        true => expression::items(line.words().skip(1)).and_then(expression::group).ok()?.len(),
        false => line.words().len() - 1,
    };
    let message = format!(
        "{} uses {} here, and ignores the rest",
        known.name,
        count(parameters.len(), "argument")
    );
    (given > parameters.len() && !is_open_ended && known.name != "CameraProperties")
        .then(|| Problem::warning("ignored", line.whole(), message).help(known.usage()))
}

fn delay(line: &Line) -> Option<Problem> {
    let (amount, unit) = (number::parse(line.word(1)), line.word(2));
    let is_unknown = unit.chars().all(char::is_alphabetic) && commands::delay_unit(unit).is_none();
    let message = match amount {
        Some(amount) if is_unknown && amount > 60.0 => {
            format!("this waits for {amount} milliseconds")
        }
        _ if is_unknown && !unit.is_empty() => format!(
            "{} is not a unit, so over 60 means milliseconds, and less means seconds",
            quoted(unit)
        ),
        _ => return None,
    };
    Some(
        Problem::warning("delay-unit", line.whole(), message)
            .help("the units are ms, msec, s, sec and min".to_owned()),
    )
}

/// In lower case.
#[derive(Clone, Default)]
struct Names {
    whole: BTreeSet<String>,
    /// The starts of names that are only put together as the script runs.
    starts: BTreeSet<String>,
}

impl Names {
    fn add(&mut self, written: &str) {
        let name = written.split('[').next().unwrap_or_default().to_ascii_lowercase();
        match name.split_once('$') {
            Some((start, _)) => self.starts.insert(start.to_owned()),
            None => self.whole.insert(name),
        };
    }

    fn longest_start(&self, text: &str) -> Option<usize> {
        (1..=text.len().min(100))
            .rev()
            .find(|&end| text.get(..end).is_some_and(|start| self.whole.contains(start)))
    }

    fn add_set_by(&mut self, Statement { line, kind, .. }: &Statement) {
        let known = match kind {
            Kind::Assignment { .. } => return self.add(line.word(0)),
            Kind::Command(known) => known,
            Kind::Keyword(Keyword::Loop) => {
                return line
                    .words()
                    .last()
                    .into_iter()
                    .filter(|word| !word.contains('$'))
                    .for_each(|word| self.add(word));
            }
            Kind::Keyword(Keyword::DoLoop) => return self.add(line.word(1)),
            Kind::Keyword(Keyword::Return) | Kind::Computed => {
                return report_names().for_each(|name| self.add(&name));
            }
            _ => return,
        };
        report_names().for_each(|name| self.add(&name));
        let effects = SIDE_EFFECTS.iter().filter(|(commands, _)| commands.contains(&known.name));
        effects.flat_map(|(_, names)| names.split(' ')).for_each(|name| self.add(name));
        // Nothing is known of what an unsupported command sets.
        let first = known
            .command
            .map_or(Some(0), |command| command.parameters().position(|word| word.contains("var")));
        let first = first.or((known.name == "CameraProperties").then_some(0)).unwrap_or(usize::MAX);
        line.words()
            .skip(1)
            .skip(first)
            .filter(|word| !word.starts_with('$'))
            .for_each(|word| self.add(word));
    }
}

/// For each name that these statements set, the index of the last that does.
fn last_writes<'a>(
    statements: impl Iterator<Item = (usize, &'a Statement)>,
) -> HashMap<String, usize> {
    let mut last = HashMap::new();
    for (at, statement) in statements {
        let mut names = Names::default();
        names.add_set_by(statement);
        last.extend(names.whole.into_iter().map(|name| (name, at)));
    }
    last
}

/// Goes through the lines in the order in which they are first reached.
struct Walk<'a> {
    linked: &'a Linked,
    /// What may have been set by now.
    set: Names,
    seen: BTreeSet<RoutineId>,
    problems: Vec<(usize, Problem)>,
}

impl Walk<'_> {
    /// A variable that is persistent, or is tested for, may be there from an earlier run.
    fn begin(&mut self, known: Vec<String>) {
        known
            .iter()
            .map(String::as_str)
            .chain(["scriptName", "longName"])
            .for_each(|name| self.set.add(name));
        for (_, Statement { line, kind, .. }) in
            self.linked.reached.iter().flat_map(|&id| self.linked.statements(id))
        {
            match kind {
                Kind::Assignment { persistent: true, .. } => self.set.add(line.word(0)),
                Kind::Command(known) if known.name == "IsVariableDefined" => {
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
        let mut locals = Names::default();
        routine.parameters.iter().for_each(|name| locals.add(name));
        if routine.name.is_some() {
            ["functionName", "numCallArgs"].into_iter().for_each(|name| locals.add(name));
        }
        let all = &linked.units[id.unit].parsed.statements;
        let (mut cleanups, mut writes_by_loop) = (Vec::new(), HashMap::new());
        for (at, statement) in linked.statements(id) {
            // Inside a test in a loop, a line may first run after those below it have.
            let keywords = || statement.within.iter().map(|&open| (open, all[open].keyword()));
            let mut from_loop = keywords().skip_while(|(_, keyword)| {
                !matches!(keyword, Some(Keyword::Loop | Keyword::DoLoop))
            });
            let outer_loop = from_loop.next().filter(|_| from_loop.next().is_some());
            let is_set_later = |name: &str| {
                outer_loop.is_some_and(|(open, _)| {
                    // A loop that is never closed has no later lines to speak of.
                    let (first, last) =
                        if all[open].partner < at { (at, at) } else { (open, all[open].partner) };
                    let writes = writes_by_loop
                        .entry((first, last))
                        .or_insert_with(|| last_writes((first..).zip(&all[first..=last])));
                    writes.get(name).is_some_and(|&last| last >= at)
                })
            };
            let problem = self.check_reads(statement, &locals, is_set_later);
            self.problems.extend(problem.map(|problem| (linked.units[id.unit].file, problem)));
            self.set.add_set_by(statement);
            match linked.targets.get(&(id.unit, at)) {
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

    fn check_reads(
        &mut self,
        Statement { line, kind, .. }: &Statement,
        locals: &Names,
        mut is_set_later: impl FnMut(&str) -> bool,
    ) -> Option<Problem> {
        if matches!(kind, Kind::Keyword(Keyword::Name))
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
                    line.place(nth),
                    format!("{} is read before anything has set it", quoted(written)),
                );
                let help = did_you_mean(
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
                Problem::warning("shorter-name", line.place(nth), message)
                    .help(help)
                    .help(did_you_mean(lower, &self.set.whole)),
            );
        }
        None
    }
}
