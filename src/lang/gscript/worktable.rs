//! The worktable: a site's settings, read from `flex_config.txt` and changed by scripts.
//!
//! ```text
//! line := key ":" value ("#" comment)?
//! ```

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::ops::Bound;
use std::sync::Arc;

use super::geometry::Point;
use super::parser::{number, numbers};
use crate::diagnostic::Problem;
use crate::format::{Diagnostic, Fault, FaultKind, Source};
use crate::text::{did_you_mean, quoted};
use crate::vm::{Kind, Quad, Value, is_true};

/// The value that the worktable has for one key.
#[derive(Clone, Debug, PartialEq)]
pub enum Entry {
    Quad(Quad),
    Flag(bool),
    Text(String),
}

impl From<Quad> for Entry {
    fn from(quad: Quad) -> Self {
        Self::Quad(quad)
    }
}

impl Entry {
    fn parse(text: &str) -> Result<Self, &'static str> {
        if let Some(rest) = text.strip_prefix(['"', '“']) {
            let (inside, _) = rest.split_once(['"', '”']).ok_or("its quote is never closed")?;
            return Ok(Self::Text(inside.to_owned()));
        }
        let text = text.split('#').next().unwrap_or(text).trim_end();
        if let Some(rest) = text.strip_prefix('{') {
            let quad = rest.strip_suffix('}').and_then(numbers);
            return quad.map(Self::Quad).ok_or("its braces do not hold three or four numbers");
        }
        Ok(match (number(text), text.to_ascii_lowercase().parse()) {
            (Some(quad), _) => Self::Quad(quad),
            (_, Ok(flag)) => Self::Flag(flag),
            _ => Self::Text(text.to_owned()),
        })
    }

    /// The entry's numbers, unless it is text. A flag counts as 0 or 1.
    pub fn quad(&self) -> Option<Quad> {
        match self {
            Self::Quad(quad) => Some(*quad),
            Self::Flag(flag) => Some(Quad::integer(*flag)),
            Self::Text(_) => None,
        }
    }

    pub fn value(&self) -> Value {
        match self {
            Self::Text(text) => Value::Text(text.clone().into()),
            other => other.quad().map_or(Value::Unset, Value::from),
        }
    }

    /// The entry as text, without the quotes that a config file might need.
    pub fn text(&self) -> String {
        if let Self::Text(text) = self { text.clone() } else { self.to_string() }
    }
}

/// Writes an entry as a config file would, so that it reads back as the same entry.
impl fmt::Display for Entry {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Flag(flag) => formatter.write_str(if *flag { "True" } else { "False" }),
            Self::Text(text) if Self::parse(text.trim()).as_ref() == Ok(self) => {
                formatter.write_str(text)
            }
            Self::Text(text) => write!(formatter, "\"{text}\""),
            Self::Quad(Quad { kind, fields: [x, y, z, w] }) => match kind {
                Kind::Integer => write!(formatter, "{x}"),
                Kind::Float => write!(formatter, "{x:?}"),
                Kind::Vector => write!(formatter, "{{{x},{y},{z}}}"),
                Kind::Rotation => write!(formatter, "{{{x},{y},{z},{w}}}"),
            },
        }
    }
}

/// The bound on a setting, which is beyond any machine, and small enough for any sum and any wait.
const LARGEST_SETTING: f64 = 1e9;
const MOST_ENTRIES: usize = 1_000_000;
const MOST_WARNINGS: usize = 20;

/// A table of settings by key. Entries are never removed.
#[derive(Clone, Default)]
pub struct Worktable {
    entries: Vec<Entry>,
    /// The index of each key's entry. Keys share long prefixes, which makes a tree slow to search.
    by_key: HashMap<Arc<str>, usize>,
    /// The same indexes, for listing keys by their prefix.
    in_order: BTreeMap<Arc<str>, usize>,
}

impl Worktable {
    /// Adds the entries of `file` whose keys start with `prefix`; the last of a key wins. Returns a
    /// warning for each line that had to be skipped. Stops at the line that finds the worktable full.
    pub fn load(&mut self, file: &Source, prefix: &str) -> Result<Vec<Diagnostic>, Problem> {
        let mut warnings = Vec::new();
        for (span, line) in file.lines() {
            let line = line.trim();
            // Scripts read back their own logs, in which stamped lines are only for people.
            if line.is_empty() || line.starts_with('#') || line.contains("M >>> ") {
                continue;
            }
            let parsed = match line
                .split_once(':')
                .map(|(key, value)| (key.trim_end(), value.trim_start()))
            {
                Some((key, _)) if !key.starts_with(prefix) => continue,
                Some((key, value)) if is_key(key) => Entry::parse(value).map(|entry| (key, entry)),
                _ if !line.starts_with(prefix) => continue,
                _ => Err("it is not of the form `key: value`"),
            };
            match parsed {
                Ok((key, entry)) => self
                    .set(key, entry)
                    .map_err(|full| Problem::warning("config", span, full.message))?,
                Err(reason) if warnings.len() < MOST_WARNINGS => {
                    let message = format!("this line is skipped, because {reason}");
                    warnings.push(Problem::warning("config", span, message).locate(file));
                }
                Err(_) => {}
            }
        }
        Ok(warnings)
    }

    pub fn get(&self, key: &str) -> Option<&Entry> {
        self.by_key.get(key).map(|&at| &self.entries[at])
    }

    pub fn set(&mut self, key: &str, entry: Entry) -> Result<(), Fault> {
        if let Some(&at) = self.by_key.get(key) {
            self.entries[at] = entry;
            return Ok(());
        }
        if !is_key(key) {
            return Err(Fault::bad_value(format!("{} cannot be a key", quoted(key)))
                .help("a key has no blanks, `:` or `#`".to_owned()));
        }
        if self.entries.len() >= MOST_ENTRIES {
            return Err(Fault::bad_value(format!(
                "the worktable is full at {MOST_ENTRIES} entries"
            )));
        }
        let key = Arc::<str>::from(key);
        self.by_key.insert(key.clone(), self.entries.len());
        self.in_order.insert(key, self.entries.len());
        self.entries.push(entry);
        Ok(())
    }

    pub fn entry(&self, key: &str) -> Result<&Entry, Fault> {
        self.get(key).ok_or_else(|| {
            Fault::new(FaultKind::UndefinedName, format!("the worktable has no {}", quoted(key)))
                .help(did_you_mean(key, self.in_order.keys()))
                .help(self.where_to_add(key))
                .blame(key)
        })
    }

    pub fn quad(&self, key: &str) -> Result<Quad, Fault> {
        let entry = self.entry(key)?;
        entry.quad().ok_or_else(|| {
            Fault::bad_value(format!(
                "{} holds the text {}, not a number",
                quoted(key),
                quoted(&entry.to_string())
            ))
            .blame(key)
        })
    }

    /// The first field of an entry that need not be there.
    pub fn number(&self, key: &str) -> Result<Option<f64>, Fault> {
        self.get(key).map(|_| self.quad(key).map(Quad::x)).transpose()
    }

    /// The truth of an entry. One that is not there is false.
    pub fn flag(&self, key: &str) -> Result<bool, Fault> {
        let number =
            self.number(key).map_err(|fault| fault.help("write True or False".to_owned()))?;
        Ok(number.is_some_and(is_true))
    }

    fn require<T>(
        &self,
        key: &str,
        wanted: &str,
        read: impl Fn(Quad) -> Option<T>,
    ) -> Result<T, Fault> {
        let quad = self.quad(key)?;
        let is_sane = quad.fields.iter().all(|field| field.abs() <= LARGEST_SETTING);
        read(quad).filter(|_| is_sane).ok_or_else(|| {
            Fault::bad_value(format!("{key} must be {wanted}, but is {}", Entry::from(quad)))
        })
    }

    pub fn point(&self, key: &str) -> Result<Point, Fault> {
        self.require(key, "{x,y,z}", |quad| (quad.kind == Kind::Vector).then(|| quad.xyz().into()))
    }

    pub fn finite(&self, key: &str) -> Result<f64, Fault> {
        self.require(key, "a number", |quad| quad.kind.is_scalar().then_some(quad.x()))
    }

    pub fn positive(&self, key: &str, default: f64) -> Result<f64, Fault> {
        let read = |quad: Quad| Some(quad.x()).filter(|&x| x >= LARGEST_SETTING.recip());
        self.get(key).map_or(Ok(default), |_| self.require(key, "a number above 0", read))
    }

    pub fn not_negative(&self, key: &str, default: f64) -> Result<f64, Fault> {
        let read = |quad: Quad| Some(quad.x()).filter(|&x| x >= 0.0);
        self.get(key).map_or(Ok(default), |_| self.require(key, "a number from 0 up", read))
    }

    /// The entries whose keys start with `prefix`, in order, each with the rest of its key.
    pub fn under<'a>(&'a self, prefix: &'a str) -> impl Iterator<Item = (&'a str, &'a Entry)> {
        let from_prefix =
            self.in_order.range::<str, _>((Bound::Included(prefix), Bound::Unbounded));
        from_prefix
            .map_while(move |(key, &at)| Some((key.strip_prefix(prefix)?, &self.entries[at])))
    }

    /// The lines of a config file that holds the entries under `prefix`.
    pub fn dump(&self, prefix: &str) -> Vec<String> {
        self.under(prefix).map(|(rest, entry)| format!("{prefix}{rest}: {entry}")).collect()
    }

    /// The fix for a missing key.
    pub fn where_to_add(&self, key: &str) -> String {
        if self.entries.is_empty() {
            "no flex_config.txt is loaded; name the folder that holds Config/ with --project"
                .to_owned()
        } else {
            format!("add {} to flex_config.txt", quoted(key))
        }
    }
}

fn is_key(text: &str) -> bool {
    !text.is_empty() && !text.contains(|c: char| c.is_whitespace() || c == ':' || c == '#')
}
