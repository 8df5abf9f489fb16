//! Keeps what has been typed, which `:save` writes as a command file.

use std::fs::OpenOptions;
use std::io::{ErrorKind, Write};
use std::path::Path;

use super::is_command_file;
use crate::console::arguments::{resolve_typed_path, split_overwrite_flag};
use crate::console::shell::{NextAction, Shell};
use crate::console::{commands, line_input};
use crate::format::Lang;
use crate::text::path::describe;
use crate::text::{count, printable};

/// This limit is far more than anyone types, and bounds what a pipe can pile up.
const LONGEST_BYTES: usize = 16 << 20;

/// These commands do nothing to the rig, or need a person.
const UNSAVED_COMMANDS: [&str; 5] = [":save", ":help", ":dash", ":quit", ":lang"];

/// The input so far, as the text of a command file.
#[derive(Default)]
pub struct Transcript {
    text: String,
    lang: Option<Lang>,
    entries: usize,
}

impl Transcript {
    /// Appends an input. One that has failed becomes a comment, because it would end the file.
    pub fn add(&mut self, input: &str, lang: Lang, has_failed: bool) {
        let (input, command) =
            (input.trim(), commands::split(input).map(|(name, _)| name.to_lowercase()));
        if input.is_empty()
            || self.text.len() > LONGEST_BYTES
            || command.as_deref().is_some_and(|name| UNSAVED_COMMANDS.contains(&name))
        {
            return;
        }
        if self.lang.replace(lang) != Some(lang) {
            self.text += &format!(":lang {}\n", lang.name());
        }
        self.entries += 1;
        self.text += &match input {
            _ if has_failed || input == ":jog" => {
                input.lines().map(|line| format!("# left out: {line}\n")).collect()
            }
            _ if input.contains('\n')
                || !Shell::is_complete(lang, input)
                || input.starts_with('#') =>
            {
                format!("{}\n{input}\n{}\n", line_input::OPEN, line_input::CLOSE)
            }
            _ => format!("{input}\n"),
        };
    }
}

pub fn save(shell: &mut Shell, arguments: &str) -> Result<NextAction, String> {
    let ((written, overwrites), Transcript { text, entries, .. }) =
        (split_overwrite_flag(arguments), &shell.transcript);
    match text.len() {
        _ if written.is_empty() => return Err(":save needs the name of a file".into()),
        0 => return Err("nothing has been typed yet".into()),
        length if length > LONGEST_BYTES => return Err("more than 16 MiB have been typed".into()),
        _ => {}
    }
    let path = resolve_typed_path(Path::new(""), written)?;
    let path = if is_command_file(&path) { path } else { path.with_added_extension("rigsh") };
    let file = OpenOptions::new()
        .write(true)
        .create(true)
        .truncate(true)
        .create_new(!overwrites)
        .open(&path);
    file.and_then(|mut file| file.write_all(text.as_bytes())).map_err(|error| {
        match error.kind() {
            ErrorKind::AlreadyExists => {
                format!("{} exists; --overwrite replaces it", path.display())
            }
            _ => format!("cannot write {}: {}", path.display(), describe(&error)),
        }
    })?;
    Ok(NextAction::Show(format!(
        "saved {} in {}",
        count(*entries, "input"),
        printable(&path.to_string_lossy())
    )))
}
