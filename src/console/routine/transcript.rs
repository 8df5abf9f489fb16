//! What has been typed, as a routine that would do it again.

use std::fs::OpenOptions;
use std::io::{ErrorKind, Write};
use std::path::Path;

use super::is_routine;
use crate::console::shell::{Next, Shell, typed_path, without_overwrite};
use crate::console::{commands, lines};
use crate::format::Lang;
use crate::text::path::describe;
use crate::text::{count, printable};

/// Far more than anyone types, and a bound on what a pipe can pile up.
const LONGEST_BYTES: usize = 16 << 20;

/// These do nothing to the rig, or need a person.
const LEFT_OUT: [&str; 5] = [":save", ":help", ":dash", ":quit", ":lang"];

#[derive(Default)]
pub struct Transcript {
    text: String,
    lang: Option<Lang>,
    entries: usize,
}

impl Transcript {
    /// What has failed becomes a comment, since it would end the file.
    pub fn add(&mut self, input: &str, lang: Lang, has_failed: bool) {
        let (input, command) =
            (input.trim(), commands::split(input).map(|(name, _)| name.to_lowercase()));
        if input.is_empty()
            || self.text.len() > LONGEST_BYTES
            || command.as_deref().is_some_and(|name| LEFT_OUT.contains(&name))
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
                format!("{}\n{input}\n{}\n", lines::OPEN, lines::CLOSE)
            }
            _ => format!("{input}\n"),
        };
    }
}

pub fn save(shell: &mut Shell, arguments: &str) -> Result<Next, String> {
    let ((written, overwrites), Transcript { text, entries, .. }) =
        (without_overwrite(arguments), &shell.transcript);
    match text.len() {
        _ if written.is_empty() => return Err(":save needs the name of a file".into()),
        0 => return Err("nothing has been typed yet".into()),
        length if length > LONGEST_BYTES => return Err("more than 16 MiB have been typed".into()),
        _ => {}
    }
    let path = typed_path(Path::new(""), written)?;
    let path = if is_routine(&path) { path } else { path.with_added_extension("rigsh") };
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
    Ok(Next::Show(format!(
        "saved {} in {}",
        count(*entries, "input"),
        printable(&path.to_string_lossy())
    )))
}
