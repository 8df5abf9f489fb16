//! Makes the command for a script's program. Its words stay words, even on the way through a shell.

use std::path::Path;

use tokio::process::Command;

use crate::format::ShellPiece;

pub(super) fn program(words: &[String], folder: &Path) -> Command {
    // Scripts are written on Windows.
    let mut words = words.iter().map(|word| word.replace('\\', std::path::MAIN_SEPARATOR_STR));
    let program = words.next().unwrap_or_default();
    let is_path = program.contains(std::path::is_separator);
    let mut command = Command::new(if is_path { folder.join(program) } else { program.into() });
    command.args(words).current_dir(folder);
    command
}

/// Text reaches the shell in environment variables, which it expands only after parsing the line.
pub(super) fn shell(pieces: &[ShellPiece], folder: &str) -> Command {
    let mut command = Command::new(if cfg!(windows) { "cmd" } else { "sh" });
    let (mut line, mut open_quote) = (String::new(), None);
    for (nth, piece) in pieces.iter().enumerate() {
        match piece {
            ShellPiece::Syntax(syntax) => {
                for quote in syntax.chars().filter(|c| ['"', '\''].contains(c)) {
                    open_quote = match open_quote {
                        Some(open) => Some(open).filter(|&open| open != quote),
                        None => Some(quote),
                    };
                }
                line += syntax;
            }
            ShellPiece::Text(text) => {
                let name = format!("RIGSH_TEXT_{nth}");
                line += &match open_quote {
                    _ if cfg!(windows) => format!("!{name}!"),
                    Some('\'') => format!("'\"${{{name}}}\"'"),
                    _ => format!("${{{name}}}"),
                };
                command.env(name, text);
            }
        }
    }
    // `-f` keeps a star in the text from naming files. Windows' shell leaves stars alone too.
    #[cfg(not(windows))]
    command.args(["-f", "-c", &line]);
    #[cfg(windows)]
    command.args(["/V:ON", "/C"]).raw_arg(&line);
    command.current_dir(folder);
    command
}
