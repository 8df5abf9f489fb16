//! The `:` commands that choose, restore and save the image that iToolBox works on.

use std::path::Path;

use super::shell::{Next, Shell, typed_path};
use crate::lang::{Errand, Lang};

fn send(shell: &Shell, line: &str, errand: Errand) -> Result<Next, String> {
    shell.send_errand(Lang::IToolBox, line, errand)
}

fn file(command: &str, written: &str) -> Result<String, String> {
    if written.is_empty() {
        return Err(format!("{command} needs the name of a file"));
    }
    Ok(typed_path(Path::new(""), written)?.to_string_lossy().into())
}

pub fn choose(shell: &mut Shell, arguments: &str) -> Result<Next, String> {
    let errand = match arguments.split_whitespace().collect::<Vec<_>>()[..] {
        [word, letter] if word.eq_ignore_ascii_case("buffer") && !letter.contains('.') => {
            Errand::Adopt(letter.into())
        }
        _ => Errand::Open(file(":image", arguments)?),
    };
    send(shell, &format!(":image {arguments}"), errand)
}

pub fn grab(shell: &mut Shell, camera: &str) -> Result<Next, String> {
    send(
        shell,
        &format!(":grab {camera}"),
        Errand::Grab((!camera.is_empty()).then(|| camera.into())),
    )
}

pub fn undo(shell: &mut Shell, _: &str) -> Result<Next, String> {
    send(shell, ":undo", Errand::Undo)
}

pub fn write(shell: &mut Shell, arguments: &str) -> Result<Next, String> {
    const OVERWRITE: &str = "--overwrite";
    let insisting = arguments.strip_suffix(OVERWRITE).or(arguments.strip_prefix(OVERWRITE));
    let file = file(":write", insisting.unwrap_or(arguments).trim())?;
    send(
        shell,
        &format!(":write {arguments}"),
        Errand::Write { file, overwrites: insisting.is_some() },
    )
}
