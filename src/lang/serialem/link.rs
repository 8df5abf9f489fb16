//! Finds the scripts and functions that a script calls, and those that they call in turn.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::Path;

use super::commands::Keyword;
use super::lexer::{self, Line};
use super::package::{self, Part};
use super::parser::{self, Parsed, Routine, Statement};
use crate::diagnostic::{Problem, UNSUPPORTED};
use crate::format::{Script, Source, Span};
use crate::text::path::file_name;
use crate::text::{did_you_mean, quoted};

pub const NOT_FOUND: &str = "not-found";

/// One script, with the index of its file.
pub struct Unit {
    pub file: usize,
    pub part: Part,
    pub parsed: Parsed,
}

impl Unit {
    /// A loose script without a name goes by that of its file.
    fn name<'a>(&'a self, files: &'a [File]) -> Option<&'a str> {
        let stem = || Path::new(&*files[self.file].source.name).file_stem()?.to_str();
        self.part.name.as_deref().or_else(|| stem().filter(|_| self.part.slot.is_none()))
    }
}

pub struct File {
    pub source: Source,
    /// Calls look among the files of each rank in turn.
    rank: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RoutineId {
    pub unit: usize,
    pub routine: usize,
}

#[derive(Clone, Copy)]
pub struct Target {
    pub id: RoutineId,
    /// The index of the first argument among the call's words.
    pub first_argument: usize,
}

pub struct Linked {
    /// The first is the script's own.
    pub files: Vec<File>,
    pub units: Vec<Unit>,
    /// The unit that runs. There is none if the file has no such script, or an empty one.
    pub root: Option<usize>,
    pub reached: BTreeSet<RoutineId>,
    /// By the unit and the statement of each call.
    pub targets: BTreeMap<(usize, usize), Target>,
    /// With the index of their file.
    pub problems: Vec<(usize, Problem)>,
    /// The files that any call has matched, whether or not it was the only match.
    pub consulted: BTreeSet<usize>,
    searched: String,
    index: UnitIndex,
    /// The pairs of units that have been compared, and whether their text is the same.
    copies: HashMap<(usize, usize), bool>,
}

/// The units that each name or number may mean, in their order.
#[derive(Default)]
struct UnitIndex {
    by_name: HashMap<String, Vec<usize>>,
    by_number: HashMap<u32, Vec<usize>>,
    by_function: HashMap<String, Vec<usize>>,
}

impl UnitIndex {
    fn new(units: &[Unit], files: &[File]) -> Self {
        let mut index = Self::default();
        for (at, unit) in units.iter().enumerate() {
            if let Some(name) = unit.name(files) {
                index.by_name.entry(name.to_owned()).or_default().push(at);
            }
            if let Some(number) = unit.part.slot {
                index.by_number.entry(number).or_default().push(at);
            }
            for name in unit.parsed.functions.keys() {
                index.by_function.entry(name.clone()).or_default().push(at);
            }
        }
        index
    }
}

/// `ranks` are the other files, in groups from the nearest to the furthest.
pub fn link(script: &Script, ranks: &[Vec<Source>]) -> Linked {
    let own = [vec![script.source.clone()]];
    let ranked = own.iter().chain(ranks).enumerate();
    let files: Vec<File> = ranked
        .flat_map(|(rank, sources)| {
            sources.iter().map(move |source| File { source: source.clone(), rank })
        })
        .collect();
    let mut units = Vec::new();
    for (file, File { source, .. }) in files.iter().enumerate() {
        let unit = |part: Part| Unit { file, parsed: parser::parse(&part.lines), part };
        units.extend(package::split(source).parts.into_iter().map(unit));
    }
    let own_name = (!script.is_typed()).then(|| file_name(&script.source.name));
    let searched: Vec<&str> =
        own_name.into_iter().chain(script.launch.searched.iter().map(String::as_str)).collect();
    let mut linked = Linked {
        index: UnitIndex::new(&units, &files),
        copies: HashMap::new(),
        files,
        units,
        root: None,
        reached: BTreeSet::new(),
        targets: BTreeMap::new(),
        problems: Vec::new(),
        consulted: BTreeSet::new(),
        searched: searched.join(", "),
    };
    match linked.pick(script.launch.pick.as_deref()) {
        Ok(root) => linked.root = root,
        Err(problem) => linked.problems.push((0, problem)),
    }
    linked.follow_calls();
    linked
}

impl Linked {
    pub fn routine(&self, id: RoutineId) -> &Routine {
        &self.units[id.unit].parsed.routines[id.routine]
    }

    /// Each with its index in the unit.
    pub fn statements(&self, id: RoutineId) -> impl Iterator<Item = (usize, &Statement)> {
        let all = &self.units[id.unit].parsed.statements;
        self.routine(id).statements.clone().map(move |at| (at, &all[at]))
    }

    fn pick(&self, wanted: Option<&str>) -> Result<Option<usize>, Problem> {
        let mut own = self.units.iter().enumerate().filter(|(_, unit)| unit.file == 0);
        let picked = match wanted {
            None => own.next(),
            Some(key) => Some(
                own.find(|(_, unit)| unit.part.key() == key || unit.name(&self.files) == Some(key))
                    .ok_or_else(|| {
                        let names = self
                            .units
                            .iter()
                            .filter(|unit| unit.file == 0)
                            .filter_map(|unit| unit.part.name.as_ref());
                        Problem::error(
                            "unknown-script",
                            Span { line: 1, ..Span::default() },
                            format!("this file has no script {}", quoted(key)),
                        )
                        .help(did_you_mean(key, names))
                    })?,
            ),
        };
        match picked {
            Some((_, unit)) if unit.part.is_python => Err(python(unit, unit.part.start)),
            _ => Ok(picked.map(|(at, _)| at)),
        }
    }

    fn follow_calls(&mut self) {
        let own = |unit: usize| {
            (0..self.units[unit].parsed.routines.len())
                .map(move |routine| RoutineId { unit, routine })
        };
        let mut pending: Vec<RoutineId> = self.root.into_iter().flat_map(own).collect();
        while let Some(id) = pending.pop() {
            if !self.reached.insert(id) {
                continue;
            }
            let file = self.units[id.unit].file;
            let mut problems = self.routine(id).problems.clone();
            let calls: Vec<_> = self
                .statements(id)
                .filter_map(|(at, statement)| {
                    Some((at, statement.keyword()?, statement.line.clone()))
                })
                .collect();
            for (at, keyword, line) in calls {
                match self.resolve(id.unit, keyword, &line) {
                    Ok(None) => {}
                    Ok(Some(target)) => {
                        self.targets.insert((id.unit, at), target);
                        pending.push(target.id);
                    }
                    Err(problem) => problems.push(problem),
                }
            }
            self.problems.extend(problems.into_iter().map(|problem| (file, problem)));
        }
    }

    fn resolve(
        &mut self,
        from: usize,
        keyword: Keyword,
        line: &Line,
    ) -> Result<Option<Target>, Problem> {
        let whole = |unit| Target { id: RoutineId { unit, routine: 0 }, first_argument: 0 };
        let target = match keyword {
            _ if line.word(1).is_empty() => return Ok(None),
            Keyword::CallScript if line.word(1) == "-1" => return Ok(None),
            Keyword::Call => {
                whole(self.by_name(from, lexer::after_words(&line.text, 1).trim(), line)?)
            }
            Keyword::CallScript | Keyword::DoScript => {
                whole(self.by_number(from, line.word(1), line)?)
            }
            Keyword::CallFunction | Keyword::OnStopCallFunc => self.function(from, line)?,
            _ => return Ok(None),
        };
        let unit = &self.units[target.id.unit];
        if unit.part.is_python {
            return Err(python(unit, line.whole()));
        }
        if keyword == Keyword::OnStopCallFunc && !self.routine(target.id).parameters.is_empty() {
            return Err(Problem::error(
                "arguments",
                line.whole(),
                "the function for a stop cannot take arguments",
            ));
        }
        Ok(Some(target))
    }

    fn by_name(&mut self, from: usize, name: &str, line: &Line) -> Result<usize, Problem> {
        let found = self.index.by_name.get(name).cloned().unwrap_or_default();
        let comment =
            name.contains(" #").then(|| "the comment is taken as a part of the name".to_owned());
        self.nearest(from, found, &format!("script {}", quoted(name)), line).map_err(|problem| {
            let names = self.units.iter().filter_map(|unit| unit.part.name.as_ref());
            problem.help(comment).help(did_you_mean(name, names))
        })
    }

    fn by_number(&mut self, from: usize, number: &str, line: &Line) -> Result<usize, Problem> {
        let slot = number.parse().map_err(|_| {
            Problem::error(
                "arguments",
                line.place(1),
                format!("{} is not the number of a script", quoted(number)),
            )
            .help("Call takes a script's name".to_owned())
        })?;
        let found = self.index.by_number.get(&slot).cloned().unwrap_or_default();
        self.nearest(from, found, &format!("script number {slot}"), line)
    }

    fn function(&mut self, from: usize, line: &Line) -> Result<Target, Problem> {
        let has = |unit: &Unit, name: &str| unit.parsed.functions.get(name).copied();
        let suggest = |units: &[Unit], name: &str| {
            did_you_mean(
                name,
                units
                    .iter()
                    .flat_map(|unit| &unit.parsed.routines)
                    .filter_map(|routine| routine.name.as_ref()),
            )
        };
        let qualified =
            line.words().enumerate().find_map(|(at, word)| Some((at, word.split_once("::")?.1)));
        let (at, name) = qualified.unwrap_or((1, line.word(1)));
        let unit = match lexer::after_words(&line.text, 1)
            .split_once("::")
            .filter(|_| qualified.is_some())
        {
            Some((script, _)) if script.trim().parse::<u32>().is_ok() => {
                self.by_number(from, script.trim(), line)?
            }
            Some((script, _)) => self.by_name(from, script.trim(), line)?,
            None if has(&self.units[from], name).is_some() => from,
            None => {
                let found = self.index.by_function.get(name).cloned().unwrap_or_default();
                self.nearest(from, found, &format!("function {}", quoted(name)), line)
                    .map_err(|problem| problem.help(suggest(&self.units, name)))?
            }
        };
        let routine = match has(&self.units[unit], name) {
            None if self.units[unit].part.is_python => 0,
            routine => routine.ok_or_else(|| {
                let message = format!("{} has no function {}", self.describe(unit), quoted(name));
                Problem::error("unknown-function", line.place(at), message)
                    .help(suggest(&self.units[unit..=unit], name))
            })?,
        };
        Ok(Target { id: RoutineId { unit, routine }, first_argument: at + 1 })
    }

    /// Of the units `found`, the one nearest to the caller. Copies of one script count as one.
    fn nearest(
        &mut self,
        from: usize,
        mut found: Vec<usize>,
        what: &str,
        line: &Line,
    ) -> Result<usize, Problem> {
        let distance = |&unit: &usize| {
            let file = self.units[unit].file;
            (file != self.units[from].file, self.files[file].rank)
        };
        let least = found.iter().map(distance).min();
        found.retain(|unit| Some(distance(unit)) == least);
        self.consulted.extend(found.iter().map(|&unit| self.units[unit].file));
        let Some(&first) = found.first() else {
            let message = format!("no {what} was found in {}", self.searched);
            return Err(Problem::error(NOT_FOUND, line.whole(), message));
        };
        let text = |unit: usize| self.units[unit].part.lines.iter().map(|line| line.text.trim());
        let mut is_copy = |other: usize| {
            *self.copies.entry((first, other)).or_insert_with(|| text(other).eq(text(first)))
        };
        match found[1..].iter().find(|&&other| !is_copy(other)) {
            None => Ok(first),
            Some(&other) => {
                let message = format!(
                    "the {what} is both in {} and in {}",
                    self.describe(first),
                    self.describe(other)
                );
                Err(Problem::error("ambiguous", line.whole(), message).help(
                    "write Script::Function, or give the right file with --library".to_owned(),
                ))
            }
        }
    }

    fn describe(&self, unit: usize) -> String {
        let Unit { file, part, .. } = &self.units[unit];
        let file = file_name(&self.files[*file].source.name);
        part.slot.map_or(file.to_owned(), |slot| format!("script {slot} of {file}"))
    }
}

fn python(unit: &Unit, place: Span) -> Problem {
    Problem::warning(
        UNSUPPORTED,
        place,
        format!("{} is in Python, which is unsupported", unit.part.title()),
    )
}
