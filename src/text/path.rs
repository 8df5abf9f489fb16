//! Paths as scripts written on Windows spell them.

use std::io;
use std::path::{Path, PathBuf};

/// The file that `written` means, relative to `base`.
///
/// Either slash separates, and a name that does not exist as spelled is matched in any letter
/// case. Away from Windows, a path with a drive or a server name is followed from the first of its
/// folders that `base` also has: `C:\lab\Config\a.txt` becomes `base/Config/a.txt`.
pub fn resolve(base: &Path, written: &str) -> Result<PathBuf, String> {
    if cfg!(windows) {
        return Ok(base.join(written));
    }
    let mut names: Vec<&str> =
        written.split(['/', '\\']).filter(|name| !matches!(*name, "" | ".")).collect();
    let mut path = if written.starts_with('/') { PathBuf::from("/") } else { base.to_owned() };
    if is_windows_absolute(written) {
        let folders = &names[..names.len().saturating_sub(1)];
        let shared = folders.iter().position(|name| child(base, name).is_dir());
        names.drain(
            ..shared.ok_or_else(|| {
                format!("it is a Windows path, and {} has none of its folders", base.display())
            })?,
        );
    }
    for name in names {
        path = child(&path, name);
    }
    Ok(path)
}

/// Whether `written` starts at a root, on any system.
pub fn is_absolute(written: &str) -> bool {
    written.starts_with('/') || is_windows_absolute(written)
}

pub fn is_windows_absolute(written: &str) -> bool {
    matches!(written.as_bytes(), [b'A'..=b'Z' | b'a'..=b'z', b':', b'\\' | b'/', ..] | [b'\\', b'\\', ..])
}

/// The entry of `folder` called `name`: as spelled if that exists, else in any letter case, and
/// with any of the blanks that a script's plain one may have been.
pub fn child(folder: &Path, name: &str) -> PathBuf {
    let exact = folder.join(name);
    if exact.exists() {
        return exact;
    }
    let folded = |name: &str| super::typography::plain(name).to_lowercase();
    let wanted = folded(name);
    // Joining a dot lets the empty path stand for the working folder.
    let entries = folder.join(".").read_dir().into_iter().flatten().flatten();
    let alike = entries.filter(|entry| folded(&entry.file_name().to_string_lossy()) == wanted);
    alike.map(|entry| folder.join(entry.file_name())).min().unwrap_or(exact)
}

/// The last name in a path of either kind.
pub fn file_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

/// A file error as the end of a sentence, without the system's error number.
pub fn describe(error: &io::Error) -> String {
    let message = error.to_string();
    message.split(" (os error").next().unwrap_or(&message).to_lowercase()
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn windows_spellings_find_the_file() {
        let project = tempfile::tempdir().unwrap();
        let file = project.path().join("Config/Parts.txt");
        std::fs::create_dir(project.path().join("Config")).unwrap();
        std::fs::write(&file, "").unwrap();

        for written in [r"Config\Parts.txt", r".\config\parts.TXT", r"C:\lab\rig\Config\Parts.txt"]
        {
            assert_eq!(resolve(project.path(), written).as_ref(), Ok(&file), "{written}");
        }
        assert!(resolve(project.path(), r"D:\elsewhere\Parts.txt").is_err());
    }
}
