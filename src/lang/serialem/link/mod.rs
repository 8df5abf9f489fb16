//! Finds the scripts and functions that a script calls, and those that they call in turn.

mod parsed_file;

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::ast::{Routine, Statement};
use super::commands::Keyword;
use super::lexer::{self, Line};
use crate::diagnostic::{Problem, UNSUPPORTED};
use crate::format::{Script, Source, Span};
use crate::text::path::file_name;
use crate::text::{did_you_mean, quoted};
use parsed_file::{Matches, ParsedFile, ParsedScript};

/// The code of a call whose script or function is in none of the files.
pub const NOT_FOUND: &str = "not-found";

/// How many scripts are looked through for a name to suggest. SerialEM itself holds 60.
const MOST_SUGGESTION_CANDIDATES: usize = 200;

/// A file that calls may lead into.
pub struct File {
    pub source: Source,
    pub parsed: Arc<ParsedFile>,
    /// Calls look among the files of each rank in turn.
    rank: usize,
}

/// A script, by the index of its file and its index in that file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ScriptId {
    pub file: usize,
    index: usize,
}

/// A function, or the main part of a script.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RoutineId {
    pub script: ScriptId,
    index: usize,
}

impl RoutineId {
    pub fn main(script: ScriptId) -> Self {
        Self { script, index: 0 }
    }
}

/// What a call leads to.
#[derive(Clone, Copy)]
pub struct CallTarget {
    pub id: RoutineId,
    /// The index of the first argument among the call's words.
    pub first_argument: usize,
}

/// A script together with all that it can reach through calls.
pub struct Linked {
    /// The first file is the script's own.
    pub files: Vec<File>,
    /// The script that runs. There is none if the file has no such script, or an empty one.
    pub root: Option<ScriptId>,
    pub reached: BTreeSet<RoutineId>,
    /// The problems, each with the index of its file.
    pub problems: Vec<(usize, Problem)>,
    /// The files that any call has matched, whether or not it was the only match.
    pub matched_files: BTreeSet<usize>,
    /// The target of each call, by its script and the index of its statement.
    targets: HashMap<(ScriptId, usize), CallTarget>,
    /// The places that were searched, as a message lists them.
    searched: String,
    /// The scripts of different files that have been compared, and whether they are copies.
    copies: HashMap<(ScriptId, ScriptId), bool>,
}

/// Links `script`. `ranks` are the other files, in groups from the nearest to the furthest.
pub fn link(script: &Script, ranks: &[Vec<Source>]) -> Linked {
    let parsed = ParsedFile::parse_or_reuse(&script.source);
    let mut files = vec![File { source: script.source.clone(), parsed, rank: 0 }];
    for (sources, rank) in ranks.iter().zip(1..) {
        files.extend(sources.iter().map(|source| File {
            source: source.clone(),
            parsed: ParsedFile::parse(source).into(),
            rank,
        }));
    }
    let own_name = (!script.is_typed()).then(|| file_name(&script.source.name));
    let searched: Vec<&str> =
        own_name.into_iter().chain(script.launch.searched.iter().map(String::as_str)).collect();
    let mut linked = Linked {
        files,
        root: None,
        reached: BTreeSet::new(),
        problems: Vec::new(),
        matched_files: BTreeSet::new(),
        targets: HashMap::new(),
        searched: searched.join(", "),
        copies: HashMap::new(),
    };
    match linked.pick(script.launch.pick.as_deref()) {
        Ok(root) => linked.root = root,
        Err(problem) => linked.problems.push((0, problem)),
    }
    linked.follow_calls();
    linked
}

impl Linked {
    pub fn script(&self, id: ScriptId) -> &ParsedScript {
        &self.files[id.file].parsed.scripts[id.index]
    }

    pub fn routine(&self, id: RoutineId) -> &Routine {
        &self.script(id.script).tree.routines[id.index]
    }

    /// Returns a routine's statements, each with its index in the script.
    pub fn statements(
        &self,
        id: RoutineId,
    ) -> impl DoubleEndedIterator<Item = (usize, &Statement)> {
        let all = &self.script(id.script).tree.statements;
        self.routine(id).statements.clone().map(move |at| (at, &all[at]))
    }

    /// Returns what statement `at` of routine `id` calls, if anything.
    pub fn target(&self, id: RoutineId, at: usize) -> Option<CallTarget> {
        self.targets.get(&(id.script, at)).copied()
    }

    /// Returns the routines of one file that can be reached.
    pub fn reached_in(&self, file: usize) -> impl Iterator<Item = RoutineId> {
        let first_of = |file| RoutineId::main(ScriptId { file, index: 0 });
        self.reached.range(first_of(file)..first_of(file + 1)).copied()
    }

    fn all_scripts(&self) -> impl Iterator<Item = &ParsedScript> {
        self.files.iter().flat_map(|file| &file.parsed.scripts)
    }

    fn pick(&self, wanted: Option<&str>) -> Result<Option<ScriptId>, Problem> {
        let own = &self.files[0].parsed;
        let index = match wanted {
            None => 0,
            Some(key) => *own.by_pick.get(key).ok_or_else(|| {
                let message = format!("this file has no script {}", quoted(key));
                let names = own.scripts.iter().filter_map(|script| script.text.name.as_ref());
                Problem::error("unknown-script", Span { line: 1, ..Span::default() }, message)
                    .help(did_you_mean(key, names))
            })?,
        };
        match own.scripts.get(index) {
            Some(script) if script.text.is_python => Err(python_problem(script, script.text.start)),
            script => Ok(script.map(|_| ScriptId { file: 0, index })),
        }
    }

    fn follow_calls(&mut self) {
        let Some(script) = self.root else { return };
        let own = 0..self.script(script).tree.routines.len();
        let mut pending: Vec<_> = own.map(|index| RoutineId { script, index }).collect();
        while let Some(id) = pending.pop() {
            if !self.reached.insert(id) {
                continue;
            }
            let mut problems = self.routine(id).problems.clone();
            let keywords: Vec<_> = self
                .statements(id)
                .filter_map(|(at, statement)| {
                    Some((at, statement.keyword()?, statement.line.clone()))
                })
                .collect();
            for (at, keyword, line) in keywords {
                match self.resolve(id.script, keyword, &line) {
                    Ok(None) => {}
                    Ok(Some(target)) => {
                        self.targets.insert((id.script, at), target);
                        pending.push(target.id);
                    }
                    Err(problem) => problems.push(problem),
                }
            }
            self.problems.extend(problems.into_iter().map(|problem| (id.script.file, problem)));
        }
    }

    /// Finds what a line of the script `from` calls, if it is a call.
    fn resolve(
        &mut self,
        from: ScriptId,
        keyword: Keyword,
        line: &Line,
    ) -> Result<Option<CallTarget>, Problem> {
        let whole = |script| CallTarget { id: RoutineId::main(script), first_argument: 0 };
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
        let script = self.script(target.id.script);
        if script.text.is_python {
            return Err(python_problem(script, line.code_span()));
        }
        if keyword == Keyword::OnStopCallFunc && !self.routine(target.id).parameters.is_empty() {
            let message = "the function for a stop cannot take arguments";
            return Err(Problem::error("arguments", line.code_span(), message));
        }
        Ok(Some(target))
    }

    fn by_name(&mut self, from: ScriptId, name: &str, line: &Line) -> Result<ScriptId, Problem> {
        let what = format!("script {}", quoted(name));
        self.nearest(from, |file| file.by_name.get(name).copied(), &what, line).map_err(|problem| {
            let comment = name
                .contains(" #")
                .then(|| "the comment is taken as a part of the name".to_owned());
            let scripts = self.all_scripts().take(MOST_SUGGESTION_CANDIDATES);
            let names = scripts.filter_map(|script| script.text.name.as_ref());
            problem.help(comment).help(did_you_mean(name, names))
        })
    }

    fn by_number(&mut self, from: ScriptId, word: &str, line: &Line) -> Result<ScriptId, Problem> {
        let number: u32 = word.parse().map_err(|_| {
            let message = format!("{} is not the number of a script", quoted(word));
            Problem::error("arguments", line.word_span(1), message)
                .help("Call takes a script's name".to_owned())
        })?;
        let what = format!("script number {number}");
        self.nearest(from, |file| file.by_number.get(&number).copied(), &what, line)
    }

    fn function(&mut self, from: ScriptId, line: &Line) -> Result<CallTarget, Problem> {
        let qualified =
            line.words().enumerate().find_map(|(at, word)| Some((at, word.split_once("::")?.1)));
        let (at, name) = qualified.unwrap_or((1, line.word(1)));
        let qualifier =
            lexer::after_words(&line.text, 1).split_once("::").filter(|_| qualified.is_some());
        let id = match qualifier.map(|(script, _)| script.trim()) {
            Some(script) if script.parse::<u32>().is_ok() => self.by_number(from, script, line)?,
            Some(script) => self.by_name(from, script, line)?,
            None if self.script(from).tree.functions.contains_key(name) => from,
            None => {
                let what = format!("function {}", quoted(name));
                self.nearest(from, |file| file.by_function.get(name).copied(), &what, line)
                    .map_err(|problem| problem.help(suggest_function(self.all_scripts(), name)))?
            }
        };
        let script = self.script(id);
        let index = match script.tree.functions.get(name) {
            None if script.text.is_python => 0,
            index => *index.ok_or_else(|| {
                let message = format!("{} has no function {}", self.describe(id), quoted(name));
                Problem::error("unknown-function", line.word_span(at), message)
                    .help(suggest_function([script].into_iter(), name))
            })?,
        };
        Ok(CallTarget { id: RoutineId { script: id, index }, first_argument: at + 1 })
    }

    /// Returns the script that `look_up` finds nearest to the caller. Copies of a script count as
    /// one, and any other tie is an error.
    fn nearest(
        &mut self,
        from: ScriptId,
        look_up: impl Fn(&ParsedFile) -> Option<Matches>,
        what: &str,
        line: &Line,
    ) -> Result<ScriptId, Problem> {
        let matches_in = |file: usize| Some((file, look_up(&self.files[file].parsed)?));
        let mut found: Vec<(usize, Matches)> = match matches_in(from.file) {
            Some(own) => vec![own],
            None => (0..self.files.len()).filter_map(matches_in).collect(),
        };
        let Some(&(file, Matches { first: index, .. })) = found.first() else {
            let message = format!("no {what} was found in {}", self.searched);
            return Err(Problem::error(NOT_FOUND, line.code_span(), message));
        };
        // The files are in the order of their ranks.
        found.retain(|&(other, _)| self.files[other].rank == self.files[file].rank);
        self.matched_files.extend(found.iter().map(|&(file, _)| file));
        let first = ScriptId { file, index };
        let mut candidates = found.iter().flat_map(|&(file, Matches { first, conflicting })| {
            [first].into_iter().chain(conflicting).map(move |index| ScriptId { file, index })
        });
        let Some(other) = candidates.find(|&other| !self.are_copies(first, other)) else {
            return Ok(first);
        };
        let (first, other) = (self.describe(first), self.describe(other));
        let message = format!("the {what} is both in {first} and in {other}");
        Err(Problem::error("ambiguous", line.code_span(), message)
            .help("write Script::Function, or give the right file with --library".to_owned()))
    }

    fn are_copies(&mut self, a: ScriptId, b: ScriptId) -> bool {
        let lines = |id: ScriptId| self.files[id.file].parsed.scripts[id.index].trimmed_lines();
        a == b || *self.copies.entry((a, b)).or_insert_with(|| lines(a).eq(lines(b)))
    }

    fn describe(&self, id: ScriptId) -> String {
        let file = file_name(&self.files[id.file].source.name);
        let number = self.script(id).text.number;
        number.map_or(file.to_owned(), |number| format!("script {number} of {file}"))
    }
}

fn suggest_function<'a>(
    scripts: impl Iterator<Item = &'a ParsedScript>,
    name: &str,
) -> Option<String> {
    let routines =
        scripts.take(MOST_SUGGESTION_CANDIDATES).flat_map(|script| &script.tree.routines);
    did_you_mean(name, routines.filter_map(|routine| routine.name.as_ref()))
}

fn python_problem(script: &ParsedScript, span: Span) -> Problem {
    let message = format!("{} is in Python, which is unsupported", script.text.title());
    Problem::warning(UNSUPPORTED, span, message)
}
