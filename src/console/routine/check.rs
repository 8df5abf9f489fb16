//! Finds the faults of a routine, and of the scripts that it runs, without running any.

use std::sync::Arc;

use super::{Block, blocks};
use crate::console::launch::Launch;
use crate::console::shell::Options;
use crate::console::{commands, debugger};
use crate::diagnostic::{Problem, UNSUPPORTED};
use crate::format::{Diagnostic, Lang, PROMPT, RigFacts, Script, ScriptOrigin, Severity, Source};
use crate::loader;
use crate::vm::Workspace;

struct Checker<'a> {
    rig: &'a RigFacts,
    /// For each language, with whether it has loaded anything.
    workspaces: Vec<(Lang, Workspace, bool)>,
    /// Each routine is looked at once.
    seen: Vec<Arc<str>>,
    found: Vec<Diagnostic>,
}

pub fn check(source: &Source, options: &Options, rig: &RigFacts) -> Vec<Diagnostic> {
    let workspaces = Lang::ALL.map(|lang| (lang, lang.language().new_workspace(), false)).into();
    let mut checker = Checker { rig, workspaces, seen: Vec::new(), found: Vec::new() };
    checker.routine(source, options);
    checker.found
}

impl Checker<'_> {
    fn routine(&mut self, source: &Source, options: &Options) {
        let Some(options) =
            options.within(source).ok().filter(|_| !self.seen.contains(&source.name))
        else {
            return;
        };
        self.seen.push(source.name.clone());
        let places: Vec<_> = source.lines().map(|(place, _)| place).collect();
        for block in blocks(source, options.lang) {
            let options = Options { lang: block.lang, ..options.clone() };
            let outcome = match commands::split(&block.text) {
                Some((name, rest)) => self.command(name, rest.trim(), &options),
                None => self.typed(&block, source, &options),
            };
            let place = places.get(block.line as usize - 1).copied().unwrap_or_default();
            self.found.extend(
                outcome.err().map(|why| Problem::error("console", place, why).locate(source)),
            );
        }
    }

    fn command(&mut self, name: &str, rest: &str, options: &Options) -> Result<(), String> {
        match commands::find_or_explain(name, rest)?.name {
            ":lang" if !rest.is_empty() => _ = rest.parse::<Lang>()?,
            ":share" => {
                for name in rest.split_whitespace().map(debugger::shared_name) {
                    let name = name?;
                    self.workspaces
                        .iter_mut()
                        .for_each(|(_, workspace, _)| workspace.assume_shared(name, self.rig));
                }
            }
            ":run" => match options.launch(rest)? {
                Launch::Routine(inner) => self.routine(&inner, options),
                Launch::Script { lang, project, script, .. } => {
                    let (_, workspace, has_loaded) = &mut self.workspaces[lang as usize];
                    *has_loaded = true;
                    self.found.extend(
                        lang.language().open_project(&project, workspace).into_iter().flatten(),
                    );
                    self.found
                        .extend(lang.language().compile(&script, self.rig, workspace).diagnostics);
                }
            },
            _ => {}
        }
        Ok(())
    }

    /// Its warnings mostly depend on what has run before it, and so are left for then.
    fn typed(&mut self, block: &Block, source: &Source, options: &Options) -> Result<(), String> {
        let (lang, workspace, has_loaded) = &mut self.workspaces[block.lang as usize];
        let script =
            Script::new(Source::new(PROMPT, &block.text), ScriptOrigin::Prompt, options.edition);
        let script = loader::gather(*lang, script, &options.library)?;
        for found in lang.language().compile(&script, self.rig, workspace).diagnostics {
            let is_doubtful =
                *has_loaded && lang.profile().undefined_call_code == Some(&found.code);
            if found.severity == Severity::Error && !is_doubtful || found.code == UNSUPPORTED {
                self.found.push(Diagnostic {
                    file: source.name.to_string(),
                    line: found.line + block.line - 1,
                    ..found
                });
            }
        }
        *has_loaded |= block.text.contains('\n');
        Ok(())
    }
}
