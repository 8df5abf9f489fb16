//! Finds the faults of a command file, and of the scripts that it runs, without running any.

use std::sync::Arc;

use super::{Block, split_blocks};
use crate::console::commands::{self, Launch};
use crate::console::shell::ConsoleOptions;
use crate::diagnostic::{Problem, UNSUPPORTED};
use crate::format::{Diagnostic, Lang, PROMPT, RigFacts, Script, ScriptOrigin, Severity, Source};
use crate::loader;
use crate::vm::Workspace;

struct Checker<'a> {
    rig: &'a RigFacts,
    /// Each language with its workspace, and whether that has loaded a script.
    workspaces: Vec<(Lang, Workspace, bool)>,
    /// The command files that have been checked, so that none is checked twice.
    seen: Vec<Arc<str>>,
    found: Vec<Diagnostic>,
}

pub fn check(source: &Source, options: &ConsoleOptions, rig: &RigFacts) -> Vec<Diagnostic> {
    let workspaces = Lang::ALL.map(|lang| (lang, lang.language().new_workspace(), false)).into();
    let mut checker = Checker { rig, workspaces, seen: Vec::new(), found: Vec::new() };
    checker.check_file(source, options);
    checker.found
}

impl Checker<'_> {
    fn check_file(&mut self, source: &Source, options: &ConsoleOptions) {
        let Some(options) =
            options.inside_file(source).ok().filter(|_| !self.seen.contains(&source.name))
        else {
            return;
        };
        self.seen.push(source.name.clone());
        let places: Vec<_> = source.lines().map(|(place, _)| place).collect();
        for block in split_blocks(source, options.lang) {
            let options = ConsoleOptions { lang: block.lang, ..options.clone() };
            let outcome = match commands::split(&block.text) {
                Some((name, rest)) => self.check_command(name, rest.trim(), &options),
                None => self.check_statements(&block, source, &options),
            };
            let place = places.get(block.line as usize - 1).copied().unwrap_or_default();
            self.found.extend(
                outcome.err().map(|why| Problem::error("console", place, why).locate(source)),
            );
        }
    }

    fn check_command(
        &mut self,
        name: &str,
        rest: &str,
        options: &ConsoleOptions,
    ) -> Result<(), String> {
        match commands::find_or_explain(name, rest)?.name {
            ":lang" if !rest.is_empty() => _ = rest.parse::<Lang>()?,
            ":share" => {
                for name in rest.split_whitespace().map(commands::parse_shared_name) {
                    let name = name?;
                    self.workspaces
                        .iter_mut()
                        .for_each(|(_, workspace, _)| workspace.assume_shared(name, self.rig));
                }
            }
            ":run" => match options.parse_run(rest)? {
                Launch::CommandFile(inner) => self.check_file(&inner, options),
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

    /// Checks a block of statements. Its warnings mostly depend on what has run before it, so they
    /// are left until it runs.
    fn check_statements(
        &mut self,
        block: &Block,
        source: &Source,
        options: &ConsoleOptions,
    ) -> Result<(), String> {
        let (lang, workspace, has_loaded) = &mut self.workspaces[block.lang as usize];
        let script =
            Script::new(Source::new(PROMPT, &block.text), ScriptOrigin::Prompt, options.edition);
        let script = loader::attach_library(*lang, script, &options.library)?;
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
