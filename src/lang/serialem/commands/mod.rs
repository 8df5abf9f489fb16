//! The command table. The parser, `check`, completion, `:help` and the manual all read it.
//!
//! `catalogue.txt` has every command that SerialEM has. Each file here has the rows of those that
//! we carry out. In a usage, `var` is a variable that gets a value, and `…` is the rest of the line.

mod acquisition;
mod alignment;
mod buffers;
pub mod call;
mod camera;
mod exposure;
mod files;
mod flow;
mod focus;
mod image_ops;
mod items;
mod log;
mod low_dose;
mod maintenance;
mod maps;
mod montage;
mod navigator;
mod optics;
mod patterns;
mod prompts;
mod settings;
mod shifts;
mod stacks;
mod stage;
pub mod text;
mod time;
mod tuning;
mod variables;

use std::collections::HashMap;
use std::sync::LazyLock;

pub use acquisition::{go_to_next_item, open_launch_file};
pub use flow::{Keyword, unmet_requirement};
pub use time::delay_unit;
pub use variables::TRUNCATED_LENGTHS;

use super::lexer::Line;
use super::operators;
use crate::text::did_you_mean;
use call::{CommandCall, CommandResult};

/// How a supported command is carried out.
#[derive(Clone, Copy)]
pub enum Action {
    /// The compiler handles the command itself.
    Keyword(Keyword),
    Run(fn(&mut CommandCall) -> CommandResult),
}

/// A row of the command table: one supported command.
pub struct Command {
    /// The command's names, with `|` between them, and then its arguments.
    pub usage: &'static str,
    pub summary: &'static str,
    /// A script that uses the command. It is empty if the name alone will do.
    example: &'static str,
    action: Action,
}

const fn command(
    usage: &'static str,
    summary: &'static str,
    example: &'static str,
    run: fn(&mut CommandCall) -> CommandResult,
) -> Command {
    Command { usage, summary, example, action: Action::Run(run) }
}

impl Command {
    pub fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.usage.split(' ').take(1).flat_map(|names| names.split('|'))
    }

    pub fn name(&self) -> &'static str {
        self.names().next().unwrap_or_default()
    }

    pub fn parameters(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.usage.split(' ').skip(1)
    }

    pub fn example(&self) -> &'static str {
        if self.example.is_empty() { self.name() } else { self.example }
    }
}

/// The groups of commands: a heading, whether its commands may move the stage, and their rows.
pub const GROUPS: [(&str, bool, &[Command]); 23] = [
    ("Flow", false, flow::COMMANDS),
    ("Variables", false, variables::COMMANDS),
    ("Log", false, log::COMMANDS),
    ("Time", false, time::COMMANDS),
    ("Prompts", false, prompts::COMMANDS),
    ("Files", false, files::COMMANDS),
    ("Settings", false, settings::COMMANDS),
    ("Stage", true, stage::COMMANDS),
    ("Camera", false, camera::COMMANDS),
    ("Buffers", false, buffers::COMMANDS),
    ("Stacks", false, stacks::COMMANDS),
    ("Montages", true, montage::COMMANDS),
    ("Alignment", true, alignment::COMMANDS),
    ("Focus", true, focus::COMMANDS),
    ("Optics", false, optics::COMMANDS),
    ("Shifts", false, shifts::COMMANDS),
    ("Low-dose", false, low_dose::COMMANDS),
    ("Patterns", false, patterns::COMMANDS),
    ("Tuning", false, tuning::COMMANDS),
    ("Services", false, maintenance::COMMANDS),
    ("Navigator", false, navigator::COMMANDS),
    ("Items", false, items::COMMANDS),
    ("Maps", true, maps::COMMANDS),
];

/// A command of SerialEM under one of its names, whether or not it is supported.
pub struct CatalogueEntry {
    pub name: &'static str,
    pub least_arguments: usize,
    /// Whether arithmetic is done in its arguments.
    pub evaluates_arithmetic: bool,
    /// An unsupported command has no row and no action.
    pub command: Option<&'static Command>,
    pub action: Option<Action>,
    pub may_move: bool,
}

/// Every command of SerialEM, by its name in lower case.
static CATALOGUE: LazyLock<HashMap<String, CatalogueEntry>> = LazyLock::new(|| {
    let read = |row: &'static str| {
        let mut words = row.split(' ');
        let (name, least_arguments) = (words.next()?, words.next()?.parse().ok()?);
        let entry = CatalogueEntry {
            name,
            least_arguments,
            evaluates_arithmetic: words.next().is_some(),
            command: None,
            action: None,
            may_move: false,
        };
        Some((name.to_ascii_lowercase(), entry))
    };
    let mut entries: HashMap<_, _> =
        include_str!("catalogue.txt").lines().filter_map(read).collect();
    for (_, moves, commands) in GROUPS {
        for (command, name) in
            commands.iter().flat_map(|row| row.names().map(move |name| (row, name)))
        {
            let entry =
                entries.get_mut(&name.to_ascii_lowercase()).expect("a test compares the two");
            (entry.command, entry.action) = (Some(command), Some(command.action));
            entry.may_move = moves && !name.starts_with("Report");
        }
    }
    entries
});

pub fn find(name: &str) -> Option<&'static CatalogueEntry> {
    CATALOGUE.get(&name.to_ascii_lowercase())
}

pub fn all() -> Vec<&'static CatalogueEntry> {
    let mut all: Vec<_> = CATALOGUE.values().collect();
    all.sort_by_key(|entry| entry.name);
    all
}

pub fn suggest(word: &str) -> Option<String> {
    static NAMES: LazyLock<Vec<&str>> =
        LazyLock::new(|| all().into_iter().map(|entry| entry.name).collect());
    did_you_mean(word, &*NAMES)
}

pub fn is_reserved(word: &str) -> bool {
    match find(word).and_then(|entry| entry.action) {
        Some(Action::Keyword(keyword)) => keyword != Keyword::Name,
        _ => operators::is_function(word),
    }
}

impl CatalogueEntry {
    pub fn usage(&self) -> Option<String> {
        self.command.map(|command| format!("it is written `{}`", command.usage))
    }

    /// Returns why `line` cannot be carried out, if that shows before it runs.
    pub fn unsupported_reason(&self, line: &Line) -> Option<String> {
        let first = line.word(1);
        match self.name {
            "PythonScript" => Some("Python inside a script is unsupported".into()),
            name if self.action.is_none() => Some(format!("{name} is unsupported")),
            "CallScript" | "CallMacro" if first == "-1" => {
                Some(format!("{} -1 is unsupported", self.name))
            }
            "SetUserSetting" | "ReportUserSetting" if !first.contains('$') => {
                settings::unsupported_reason(first)
            }
            "SaveToOtherFile" if line.word(2).eq_ignore_ascii_case("HDF") => {
                Some("HDF files are unsupported".into())
            }
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rows_agree_with_the_catalogue() {
        let rows = || GROUPS.iter().flat_map(|(_, _, commands)| commands.iter());
        let supported = all().iter().filter(|entry| entry.action.is_some()).count();
        assert_eq!(rows().flat_map(Command::names).count(), supported, "a name has two rows");
        assert_eq!(all().len(), 828);
        let differ = |row: &&Command| {
            let required = row.parameters().take_while(|word| !word.starts_with('[')).count();
            required != find(row.name()).unwrap().least_arguments
        };
        let differing: Vec<_> = rows()
            .filter(differ)
            .map(|row| (row.usage, find(row.name()).unwrap().least_arguments))
            .collect();
        assert_eq!(differing, []);
    }
}
