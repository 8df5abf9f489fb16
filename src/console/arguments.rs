//! Reads the file arguments of `:` commands.

use std::path::{Path, PathBuf};

/// Resolves a path that was typed or dropped onto a terminal. It may be quoted, or begin with `~`.
pub fn resolve_typed_path(base: &Path, written: &str) -> Result<PathBuf, String> {
    let written = written.trim_matches(['"', '\'']).replace("\\ ", " ");
    match written.strip_prefix("~/").zip(dirs::home_dir()) {
        Some((rest, home)) => crate::text::path::resolve(&home, rest),
        None => crate::text::path::resolve(base, &written),
    }
    .map_err(|why| format!("cannot read {written}: {why}"))
}

/// Gives the name of the file, and whether `--overwrite` stood before or after it.
pub fn split_overwrite_flag(arguments: &str) -> (&str, bool) {
    const OVERWRITE: &str = "--overwrite";
    let stripped = arguments.strip_suffix(OVERWRITE).or(arguments.strip_prefix(OVERWRITE));
    (stripped.unwrap_or(arguments).trim(), stripped.is_some())
}
