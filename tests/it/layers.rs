//! Reads the sources, and checks the structure that `docs/architecture.md` describes.

use std::path::Path;

use crate::lab::shipped;

/// The modules from the bottom up. Each may use those on earlier lines, and none on its own line.
const LAYERS: &[&[&str]] = &[
    &["panics", "text", "threads", "unix"],
    &["format"],
    &["diagnostic", "source_file"],
    &["imaging", "vm"],
    &["lang"],
    &["error"],
    &["project"],
    &["loader", "rig"],
    &["session"],
    &["guard", "pty", "signals", "terminal"],
    &["engine"],
    &["live"],
    &["dashboard", "emulate"],
    &["console"],
    &["cli"],
    &["lib", "main"],
];

/// A source file without its comments and tests.
struct SourceFile {
    /// The path from `src`, with forward slashes.
    path: String,
    code: String,
}

impl SourceFile {
    fn top_module(&self) -> &str {
        self.path.split(['/', '.']).next().unwrap_or_default()
    }

    /// The top-level modules that the code names, by `crate::` or by enough `super::`.
    fn used_modules(&self) -> Vec<&str> {
        let depth = self.path.trim_end_matches("/mod.rs").matches('/').count() + 1;
        let roots = ["crate::".to_owned(), "super::".repeat(depth)];
        let paths = roots.iter().flat_map(|root| self.code.split(root.as_str()).skip(1));
        paths.flat_map(first_segments).collect()
    }
}

/// The first segment of a path, or of each path in a group such as `{lang, text::path}`.
fn first_segments(path: &str) -> Vec<&str> {
    match path.strip_prefix('{').and_then(|group| group.split(';').next()) {
        Some(group) => group.split(',').map(|part| first_word(part.trim())).collect(),
        None => vec![first_word(path)],
    }
}

fn first_word(text: &str) -> &str {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or_default()
}

fn is_test_file(name: &str) -> bool {
    ["tests", "test_support", "campaign"]
        .iter()
        .any(|end| name.trim_end_matches(".rs").ends_with(end))
}

fn read_sources(folder: &Path, prefix: &str, files: &mut Vec<SourceFile>) {
    for entry in folder.read_dir().expect("the sources are there") {
        let entry = entry.expect("the sources can be listed").path();
        let name = entry.file_name().expect("it has a name").to_string_lossy();
        if entry.is_dir() && !is_test_file(&name) {
            read_sources(&entry, &format!("{prefix}{name}/"), files);
        } else if name.ends_with(".rs") && !is_test_file(&name) {
            let text = std::fs::read_to_string(&entry).expect("the sources are text");
            let lines = text.lines().take_while(|line| *line != "mod tests {");
            let code: Vec<_> = lines.filter(|line| !line.trim().starts_with("//")).collect();
            files.push(SourceFile { path: format!("{prefix}{name}"), code: code.join("\n") });
        }
    }
}

fn sources() -> Vec<SourceFile> {
    let mut files = Vec::new();
    read_sources(&shipped("src"), "", &mut files);
    files
}

/// Each use of a module that is not below the file's own.
fn layer_violations(file: &SourceFile) -> Vec<String> {
    let layer_of = |module| LAYERS.iter().position(|layer| layer.contains(&module));
    let own = file.top_module();
    let Some(own_layer) = layer_of(own) else { return vec![format!("{own} has no layer")] };
    let is_allowed = |used| used == own || layer_of(used).is_some_and(|layer| layer < own_layer);
    let forbidden = file.used_modules().into_iter().filter(|used| !is_allowed(used));
    forbidden.map(|used| format!("{} uses `{used}`", file.path)).collect()
}

/// The files outside the modules `homes` that hold any of `words`.
fn found_outside(homes: &[&str], words: &[&str]) -> Vec<String> {
    let others = sources().into_iter().filter(|file| !homes.contains(&file.top_module()));
    let holders = others.filter(|file| words.iter().any(|word| file.code.contains(word)));
    holders.map(|file| file.path).collect()
}

#[test]
fn no_module_uses_a_layer_above_it() {
    let files = sources();
    assert!(files.iter().any(|file| file.used_modules().contains(&"vm")));
    assert_eq!(files.iter().flat_map(layer_violations).collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn an_import_from_above_or_beside_is_found_however_it_is_written() {
    let code = "use crate::format::Event;\nuse crate::imaging;\nsuper::super::cli::main();\n\
                use crate::{lang, text};";
    let file = SourceFile { path: "vm/task.rs".into(), code: code.into() };
    let expected = ["vm/task.rs uses `imaging`", "vm/task.rs uses `lang`", "vm/task.rs uses `cli`"];
    assert_eq!(layer_violations(&file), expected);
}

#[test]
fn only_the_languages_name_a_particular_language() {
    let names = ["GScript", "StateScript", "SerialEm", "IToolBox", "WmCommand"];
    let variants = names.map(|name| format!("Lang::{name}"));
    assert_eq!(found_outside(&["lang"], &variants.each_ref().map(String::as_str)), [""; 0]);
}

#[test]
fn every_stored_type_is_in_the_format_module() {
    assert_eq!(found_outside(&["format"], &["JsonSchema"]), [""; 0]);
}
