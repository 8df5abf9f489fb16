//! The greeting and `:help`, made from the command tables.

use super::commands::{self, COMMANDS};
use crate::format::Lang;
use crate::lang::editing::CommandHelp;
use crate::text::{did_you_mean, quoted};

const COLUMNS: usize = 79;
const MARGIN: usize = 11;
/// What fits above the prompt on 24 rows.
const LONGEST_OVERVIEW: usize = 17;

pub const DEMO_GREETING: &str = "StateScript triggers a gScript move, SerialEM aligns, iToolBox measures,\n\
    and wmCommand logs. The prompt works meanwhile, and Ctrl-D leaves.";

/// The console's first lines, which suggest what to type.
pub fn greeting(lang: Lang) -> String {
    let suggestions = lang.profile().suggestions;
    let width = suggestions.iter().map(|(line, _)| line.len()).max().unwrap_or(0);
    let all = suggestions.into_iter().chain([(":help", "to see every command")]);
    let rows: Vec<_> = all.map(|(line, purpose)| format!("{line:width$}   {purpose}")).collect();
    format!("Try  {}", rows.join("\n     "))
}

/// A heading, and the names under it.
type Group = (&'static str, Vec<&'static str>);

fn groups(lang: Lang) -> Vec<Group> {
    let mut groups =
        vec![("Console", COMMANDS.iter().map(|command| command.name).collect::<Vec<_>>())];
    for command in
        lang.language().commands().into_iter().filter(|command| command.example.is_some())
    {
        match groups.last_mut() {
            Some((group, names)) if *group == command.group => names.push(command.name),
            _ => groups.push((command.group, vec![command.name])),
        }
    }
    groups
}

fn list(groups: &[Group]) -> Vec<String> {
    let mut lines = Vec::new();
    for (group, names) in groups {
        let mut line = format!("{group:MARGIN$}");
        for name in names {
            if line.len() + name.len() > COLUMNS {
                lines.push(std::mem::replace(&mut line, " ".repeat(MARGIN)));
            }
            line += &format!("{name} ");
        }
        lines.push(line);
    }
    lines.iter().map(|line| line.trim_end().to_owned()).collect()
}

/// The text of `:help`. `topic` is empty, `all`, a group or a command.
pub fn about(lang: Lang, topic: &str) -> Result<String, String> {
    let groups = groups(lang);
    let everything = list(&groups);
    if topic.is_empty() && everything.len() > LONGEST_OVERVIEW {
        let headings = ("Groups", groups[1..].iter().map(|(heading, _)| *heading).collect());
        let brief = list(&[groups[0].clone(), headings]).join("\n");
        return Ok(
            brief + "\n:help GROUP or :help all lists commands, and :help NAME explains one."
        );
    }
    if topic.is_empty() || topic == "all" {
        return Ok(everything.join("\n")
            + "\n:help NAME explains one. Alt-Enter adds a line to the input.");
    }
    let group = groups.into_iter().find(|(heading, _)| heading.eq_ignore_ascii_case(topic));
    match (command(lang, topic), group.map(|group| list(&[group]).join("\n"))) {
        (Ok(page), Some(group)) => Ok(format!("{page}\n\n{group}")),
        (Err(_), Some(group)) => Ok(group),
        (page, None) => page,
    }
}

fn command(lang: Lang, name: &str) -> Result<String, String> {
    let of_language = lang.language().commands();
    let of_console = commands::find(name).or_else(|| commands::find(&format!(":{name}")));
    let has_name = |command: &&CommandHelp| {
        let mut names = command
            .usage
            .split([' ', '('])
            .take(1)
            .flat_map(|names| names.split('|'))
            .chain([command.name]);
        names.any(|other| other.eq_ignore_ascii_case(name))
    };
    // A command and a function may have the same name.
    let found: Vec<_> = of_language.iter().filter(has_name).collect();
    match (found.first(), of_console) {
        (Some(first), _) if first.example.is_some() || of_console.is_none() => {
            let pages =
                found.iter().map(|command| page(&command.usage, command.summary, command.example));
            Ok(pages.collect::<Vec<_>>().join("\n\n"))
        }
        (_, Some(command)) => Ok(page(
            &format!("{} {}", command.name, command.arguments),
            command.summary,
            Some(command.example),
        )),
        _ => {
            let names = of_language
                .iter()
                .map(|command| command.name)
                .chain(COMMANDS.iter().map(|command| command.name));
            let hint = did_you_mean(name, names).unwrap_or_else(|| ":help lists them".into());
            Err(format!("there is no command {}; {hint}", quoted(name)))
        }
    }
}

fn page(usage: &str, summary: &str, example: Option<&str>) -> String {
    let example = match example {
        Some(example) => format!("Example:  {}", example.replace('\n', "\n          ")),
        None => "It is unsupported in this release.".to_owned(),
    };
    format!("{}\n{summary}\n{example}", usage.trim_end())
}
