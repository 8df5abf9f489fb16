//! The parsed scripts of one file, indexed by the names and numbers that can refer to them.

use std::collections::HashMap;
use std::hash::Hash;
use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::format::Source;
use crate::lang::serialem::ast::SyntaxTree;
use crate::lang::serialem::package::{self, ScriptText};
use crate::lang::serialem::parser;

/// One script of a file, with its syntax tree.
pub struct ParsedScript {
    pub text: ScriptText,
    pub tree: SyntaxTree,
}

impl ParsedScript {
    /// Returns the lines as they are compared to tell whether one script is a copy of another.
    pub(super) fn trimmed_lines(&self) -> impl Iterator<Item = &str> {
        self.text.lines.iter().map(|line| line.text.trim())
    }
}

/// The scripts of a file that a name or a number refers to, by their indexes.
#[derive(Clone, Copy)]
pub(super) struct Matches {
    pub first: usize,
    /// The first other match that is not a copy of `first`.
    pub conflicting: Option<usize>,
}

/// All scripts of one file.
#[derive(Default)]
pub struct ParsedFile {
    pub scripts: Vec<ParsedScript>,
    /// The first script that each value of `--script` picks.
    pub(super) by_pick: HashMap<String, usize>,
    pub(super) by_name: HashMap<String, Matches>,
    pub(super) by_number: HashMap<u32, Matches>,
    pub(super) by_function: HashMap<String, Matches>,
}

impl ParsedFile {
    pub(super) fn parse(source: &Source) -> Self {
        let parse = |text: ScriptText| ParsedScript { tree: parser::parse(&text.lines), text };
        let scripts: Vec<_> = package::split(source).scripts.into_iter().map(parse).collect();
        let originals = originals(&scripts);
        let (mut file, stem) = (Self::default(), Path::new(&*source.name).file_stem());
        for (at, ParsedScript { text, tree }) in scripts.iter().enumerate() {
            // A loose script without a name goes by that of its file.
            let stem = stem.and_then(|stem| stem.to_str()).filter(|_| text.number.is_none());
            if let Some(name) = text.name.as_deref().or(stem) {
                file.by_pick.entry(name.to_owned()).or_insert(at);
                add_match(&mut file.by_name, name.to_owned(), at, &originals);
            }
            file.by_pick.entry(text.key()).or_insert(at);
            if let Some(number) = text.number {
                add_match(&mut file.by_number, number, at, &originals);
            }
            for name in tree.functions.keys() {
                add_match(&mut file.by_function, name.clone(), at, &originals);
            }
        }
        Self { scripts, ..file }
    }

    /// Does the same as [`Self::parse`], but keeps the latest file that has several scripts.
    /// `check` links each of those in turn, and would otherwise parse them all each time.
    pub(super) fn parse_or_reuse(source: &Source) -> Arc<Self> {
        static LATEST: Mutex<Option<(Source, Arc<ParsedFile>)>> = Mutex::new(None);
        let latest = LATEST.lock().clone();
        if let Some((other, parsed)) = latest
            && Arc::ptr_eq(&other.text, &source.text)
            && other.name == source.name
        {
            return parsed;
        }
        let parsed = Arc::new(Self::parse(source));
        if parsed.scripts.len() > 1 {
            *LATEST.lock() = Some((source.clone(), parsed.clone()));
        }
        parsed
    }

    pub fn has_functions(&self) -> bool {
        !self.by_function.is_empty()
    }
}

/// Returns, for each script, the index of the first one that has the same lines.
fn originals(scripts: &[ParsedScript]) -> Vec<usize> {
    if scripts.len() == 1 {
        return vec![0];
    }
    let mut firsts = HashMap::<Vec<&str>, usize>::new();
    let original =
        |(at, script)| *firsts.entry(ParsedScript::trimmed_lines(script).collect()).or_insert(at);
    scripts.iter().enumerate().map(original).collect()
}

fn add_match<K: Eq + Hash>(
    index: &mut HashMap<K, Matches>,
    key: K,
    at: usize,
    originals: &[usize],
) {
    let matches = index.entry(key).or_insert(Matches { first: at, conflicting: None });
    if originals[at] != originals[matches.first] {
        matches.conflicting.get_or_insert(at);
    }
}
