//! The `:` commands that choose, restore and save the image that scripts edit.

use std::path::Path;

use super::Outcome;
use crate::console::arguments::{resolve_typed_path, split_overwrite_flag};
use crate::console::shell::Shell;
use crate::format::HostCommand;
use crate::lang::Feature;

fn send(shell: &Shell, line: &str, host_command: HostCommand) -> Outcome {
    shell.send_host_command(Feature::ImageEditing, line, host_command)
}

fn require_file_name<'a>(command: &str, written: &'a str) -> Result<&'a str, String> {
    Some(written)
        .filter(|name| !name.is_empty())
        .ok_or_else(|| format!("{command} needs the name of a file"))
}

pub fn choose(shell: &mut Shell, arguments: &str) -> Outcome {
    let host_command = match arguments.split_whitespace().collect::<Vec<_>>()[..] {
        [word, letter] if word.eq_ignore_ascii_case("buffer") && !letter.contains('.') => {
            HostCommand::ImportBuffer(letter.into())
        }
        _ => HostCommand::Open(
            shell.options.locate(require_file_name(":image", arguments)?)?.to_string_lossy().into(),
        ),
    };
    send(shell, &format!(":image {arguments}"), host_command)
}

pub fn grab(shell: &mut Shell, camera: &str) -> Outcome {
    send(
        shell,
        &format!(":grab {camera}"),
        HostCommand::Grab((!camera.is_empty()).then(|| camera.into())),
    )
}

pub fn undo(shell: &mut Shell, _: &str) -> Outcome {
    send(shell, ":undo", HostCommand::Undo)
}

pub fn write(shell: &mut Shell, arguments: &str) -> Outcome {
    let (written, overwrites) = split_overwrite_flag(arguments);
    let file = resolve_typed_path(Path::new(""), require_file_name(":write", written)?)?
        .to_string_lossy()
        .into();
    send(shell, &format!(":write {arguments}"), HostCommand::Write { file, overwrites })
}
