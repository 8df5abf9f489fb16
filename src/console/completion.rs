//! Tab completion of commands, variables, named positions, outputs and paths.

use std::path::Path;

use reedline::{CompletionResult, Span, Suggestion};

use super::arguments::resolve_typed_path;
use super::commands::COMMANDS;
use super::editor_helper::EditorHelper;
use crate::format::Lang;
use crate::lang::editing::CompletionKind;
use crate::live::Monitor;
use crate::text::printable;

/// reedline's completer. It takes the names from the live snapshot.
pub struct Completion {
    pub monitor: Monitor,
    pub helper: EditorHelper,
}

impl reedline::Completer for Completion {
    fn complete(&mut self, text: &str, cursor: usize) -> CompletionResult {
        let text = &text[..text.floor_char_boundary(cursor)];
        let completion = self.helper.completion_at(text);
        let begun = text[completion.word_start..].trim_start_matches('"');
        let mut candidates = self.candidates(completion.topic, begun);
        candidates.retain(|word| {
            word.to_lowercase().starts_with(&begun.to_lowercase()) && printable(word) == *word
        });
        candidates.sort();
        candidates.dedup();

        let suggest = |word: String| {
            let (is_folder, opens_call) = (word.ends_with('/'), word.ends_with('('));
            // A `:` command takes the rest of its line as the path. A statement needs quotes.
            let needs_quotes =
                word.contains([' ', '#']) && completion.topic != CompletionKind::Path;
            Suggestion {
                value: if needs_quotes {
                    format!("\"{word}{}", if is_folder { "" } else { "\"" })
                } else {
                    word
                },
                span: Span::new(completion.word_start, text.len()),
                // A variable may be followed by a field, or be part of a vector.
                append_whitespace: !is_folder
                    && !opens_call
                    && !matches!(
                        completion.topic,
                        CompletionKind::Variable
                            | CompletionKind::BareVariable
                            | CompletionKind::Anything(_)
                    ),
                ..Suggestion::default()
            }
        };
        CompletionResult::fresh(candidates.into_iter().map(suggest).collect::<Vec<_>>())
    }
}

impl Completion {
    fn candidates(&self, topic: CompletionKind, begun: &str) -> Vec<String> {
        let snapshot = || self.monitor.snapshot();
        match topic {
            CompletionKind::Nothing => Vec::new(),
            CompletionKind::Command => {
                let supported = self
                    .helper
                    .lang()
                    .language()
                    .commands()
                    .into_iter()
                    .filter(|command| command.example.is_some());
                supported
                    .map(|command| command.name)
                    .chain(COMMANDS.iter().map(|command| command.name))
                    // A function is listed as `sin()`, and its arguments have yet to be typed.
                    .map(|name| name.trim_end_matches(')').to_owned())
                    .collect()
            }
            CompletionKind::Variable => snapshot()
                .variables()
                .map(|variable| variable.name.clone())
                .filter(|name| !name.starts_with('['))
                .collect(),
            CompletionKind::BareVariable => {
                let mut all = self.candidates(CompletionKind::Variable, begun);
                all.retain(|name| !name.starts_with(['$', '%']));
                all
            }
            CompletionKind::Position => snapshot().rig_names.positions_mm.keys().cloned().collect(),
            CompletionKind::Output => {
                snapshot().output_names().map(|(name, _)| name.clone()).collect()
            }
            CompletionKind::Input => snapshot().header.rig.inputs.keys().cloned().collect(),
            CompletionKind::Anything(words) => {
                let mut all = [
                    CompletionKind::Command,
                    CompletionKind::Variable,
                    CompletionKind::Words(words),
                ]
                .map(|topic| self.candidates(topic, begun))
                .concat();
                all.retain(|word| !word.starts_with([':', '$', '%']));
                all
            }
            CompletionKind::Language => Lang::ALL.map(|lang| lang.name().to_owned()).into(),
            CompletionKind::Words(words) => words.iter().map(|&word| word.to_owned()).collect(),
            CompletionKind::Path => paths(Path::new("."), begun),
            CompletionKind::ProjectPath(folder) => {
                let base = Path::new(&snapshot().project.root).join(folder);
                paths(&base, begun)
            }
        }
    }
}

/// The entries of the folder that `begun` has reached, each as the whole path would be typed.
fn paths(base: &Path, begun: &str) -> Vec<String> {
    let (folder, name) = begun.split_at(begun.rfind(['/', '\\']).map_or(0, |slash| slash + 1));
    let entries = resolve_typed_path(base, folder)
        .into_iter()
        .flat_map(|folder| folder.read_dir())
        .flatten()
        .flatten();
    let spell = |entry: std::fs::DirEntry| {
        let entry_name = entry.file_name().into_string().ok()?;
        let hidden = entry_name.starts_with('.') && !name.starts_with('.');
        (!hidden).then(|| {
            format!("{folder}{entry_name}{}", if entry.path().is_dir() { "/" } else { "" })
        })
    };
    entries.filter_map(spell).collect()
}
