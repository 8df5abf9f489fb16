//! The `:` commands that choose, restore and save the image that iToolBox works on.

use std::path::Path;

use super::shell::{Next, Shell, typed_path, without_overwrite};
use crate::format::HostCommand;
use crate::lang::Feature;

fn send(shell: &Shell, line: &str, host_command: HostCommand) -> Result<Next, String> {
    shell.send_errand(Feature::ImageEditing, line, host_command)
}

fn named<'a>(command: &str, written: &'a str) -> Result<&'a str, String> {
    Some(written)
        .filter(|name| !name.is_empty())
        .ok_or_else(|| format!("{command} needs the name of a file"))
}

pub fn choose(shell: &mut Shell, arguments: &str) -> Result<Next, String> {
    let host_command = match arguments.split_whitespace().collect::<Vec<_>>()[..] {
        [word, letter] if word.eq_ignore_ascii_case("buffer") && !letter.contains('.') => {
            HostCommand::Adopt(letter.into())
        }
        _ => HostCommand::Open(
            shell.options.locate(named(":image", arguments)?)?.to_string_lossy().into(),
        ),
    };
    send(shell, &format!(":image {arguments}"), host_command)
}

pub fn grab(shell: &mut Shell, camera: &str) -> Result<Next, String> {
    send(
        shell,
        &format!(":grab {camera}"),
        HostCommand::Grab((!camera.is_empty()).then(|| camera.into())),
    )
}

pub fn undo(shell: &mut Shell, _: &str) -> Result<Next, String> {
    send(shell, ":undo", HostCommand::Undo)
}

pub fn write(shell: &mut Shell, arguments: &str) -> Result<Next, String> {
    let (written, overwrites) = without_overwrite(arguments);
    let file = typed_path(Path::new(""), named(":write", written)?)?.to_string_lossy().into();
    send(shell, &format!(":write {arguments}"), HostCommand::Write { file, overwrites })
}
