//! Where the paths in a script lead, worked out without looking at any disk.

use crate::format::{Fault, FaultKind, MicroscopyFacts, ScriptPath};
use crate::text::path::{file_name, is_windows_absolute};

/// Where a dry run puts the Windows drives if the rig file does not say.
const ASSUMED_DRIVES: &str = "/windows";

pub fn is_assumed(rig: &MicroscopyFacts, path: &str) -> bool {
    rig.assumes_drives && path.starts_with(ASSUMED_DRIVES)
}

pub fn is_on_windows(rig: &MicroscopyFacts) -> bool {
    is_windows_absolute(&rig.folder)
}

/// Makes `written` absolute. `X:\a` is `X/a` under the rig's drives, and `\\host\a` is `host/a`.
pub fn resolve(rig: &MicroscopyFacts, folder: &str, written: &str) -> Result<String, Fault> {
    if is_on_windows(rig) {
        let start =
            if is_windows_absolute(written) { String::new() } else { format!("{folder}\\") };
        return Ok(start + written);
    }
    let whole = if is_windows_absolute(written) {
        let drives = rig.drives.as_deref().or(rig.assumes_drives.then_some(ASSUMED_DRIVES));
        let drives = drives.ok_or_else(|| {
            Fault::new(FaultKind::File, format!("{written} is a Windows path")).help(
                "say where those go: add `drives = \"folder\"` under [serialem] in the rig file"
                    .to_owned(),
            )
        })?;
        let on_drive = written.split_once(':').filter(|(letter, _)| letter.len() == 1);
        let inside = on_drive.map_or(written.into(), |(letter, rest)| letter.to_uppercase() + rest);
        format!("{drives}{}", normalise(&inside))
    } else if written.starts_with('/') {
        written.to_owned()
    } else {
        format!("{folder}/{written}")
    };
    Ok(normalise(&whole))
}

fn normalise(path: &str) -> String {
    let mut names = Vec::new();
    for name in path.split(['/', '\\']) {
        match name {
            "" | "." => {}
            ".." => drop(names.pop()),
            name => names.push(name),
        }
    }
    format!("/{}", names.join("/"))
}

pub fn for_engine(whole: &str) -> ScriptPath {
    ScriptPath { base: String::new(), written: whole.to_owned() }
}

/// Splits a path into itself without the extension, the extension, the folder, and the bare name.
pub fn parts(path: &str) -> [&str; 4] {
    let name = file_name(path);
    let (bare, extension) = name.split_at(name.rfind('.').unwrap_or(name.len()));
    // Scripts put a file's name straight after the folder, so that keeps its last separator.
    [&path[..path.len() - extension.len()], extension, &path[..path.len() - name.len()], bare]
}
