//! Reads a script together with the other files that it calls into.

use std::path::{Path, PathBuf};

use crate::format::{Lang, LaunchOptions, Script, Source};
use crate::text::path::{child, file_name};

/// No script comes near this, and a folder may hold data under any name.
const LARGEST_CANDIDATE_BYTES: u64 = 4 << 20;

/// The file that holds the scripts of `source`. That is `source` itself, unless it only names a
/// package.
pub fn resolve_package(lang: Lang, source: Source) -> Result<Source, String> {
    let contents = lang.language().contents(&source);
    match contents.package_path.filter(|_| contents.scripts.is_empty()) {
        None if contents.is_package && contents.scripts.is_empty() => {
            Err(format!("{} holds no script", source.name))
        }
        Some(package) => Source::read(&child(folder_of(&source), file_name(&package)))
            .map_err(|why| format!("{} keeps its scripts in {package}; {why}", source.name)),
        None => Ok(source),
    }
}

/// Fails if the file holds several scripts and `--script` has not picked one.
pub fn require_pick(lang: Lang, script: &Script) -> Result<(), String> {
    let scripts = lang.language().contents(&script.source).scripts;
    if scripts.len() > 1 && script.launch.pick.is_none() {
        let titles: Vec<String> = scripts.into_iter().map(|(_, title)| title).collect();
        return Err(format!(
            "{} holds several scripts; choose one with --script: {}",
            script.source.name,
            titles.join("; ")
        ));
    }
    Ok(())
}

fn folder_of(source: &Source) -> &Path {
    let folder = Path::new(&*source.name).parent().filter(|folder| *folder != Path::new(""));
    folder.unwrap_or(Path::new("."))
}

/// Finds the files that `script` calls into, in `library` and then in its own folder. Only the
/// files that it needs are attached, because they go into the recording.
pub fn attach_library(
    lang: Lang,
    mut script: Script,
    library: &[PathBuf],
) -> Result<Script, String> {
    let language = lang.language();
    if let Some(missing) = library.iter().find(|path| !path.exists()) {
        return Err(format!("--library: there is no {}", missing.display()));
    }
    if !language.library_files_used(&script).1 {
        return Ok(script);
    }
    let places: Vec<&Path> =
        library.iter().map(PathBuf::as_path).chain([folder_of(&script.source)]).collect();
    let own = Path::new(&*script.source.name).canonicalize().ok();
    let is_other = |file: &PathBuf| file.canonicalize().ok() != own;
    let read = |place: &&Path| match place.is_dir() {
        true => {
            let sources = candidates(lang, place)
                .into_iter()
                .filter(is_other)
                .filter_map(|file| Source::read(&file).ok());
            Ok(sources.filter(|source| language.recognises(&source.text)).collect())
        }
        false => Ok(vec![resolve_package(lang, Source::read(place)?)?]),
    };
    let describe = |place: &&Path| {
        format!("{}{}", if place.is_dir() { "the folder " } else { "" }, place.display())
    };
    script.launch = LaunchOptions {
        library: places.iter().map(read).collect::<Result<_, String>>()?,
        searched: places.iter().map(describe).collect(),
        ..script.launch.clone()
    };
    let (needed, _) = language.library_files_used(&script);
    script.launch.library.iter_mut().for_each(|rank| rank.retain(|source| needed.contains(source)));
    Ok(script)
}

/// The files in `folder` that could be scripts of `lang`, in order of name.
fn candidates(lang: Lang, folder: &Path) -> Vec<PathBuf> {
    let could_be_script = |file: &PathBuf| {
        let extension = file.extension().unwrap_or_default();
        [lang.profile().extension, "txt", ""]
            .iter()
            .any(|usual| extension.eq_ignore_ascii_case(usual))
            && file
                .metadata()
                .is_ok_and(|facts| facts.is_file() && facts.len() <= LARGEST_CANDIDATE_BYTES)
    };
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let mut files: Vec<PathBuf> =
        entries.map(|entry| entry.path()).filter(could_be_script).collect();
    files.sort();
    files
}
