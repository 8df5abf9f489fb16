//! `:run`, which starts a script or a command file.

use std::path::{Path, PathBuf};

use super::Outcome;
use crate::console::arguments::resolve_typed_path;
use crate::console::command_file;
use crate::console::shell::{ConsoleOptions, NextAction, Shell};
use crate::engine::Control;
use crate::format::{
    Lang, LaunchMode, LaunchOptions, NavigatorRun, Project, Script, ScriptJob, ScriptOrigin, Source,
};
use crate::lang::Feature;
use crate::{loader, project};

/// What a `:run` line asks to start.
pub enum Launch {
    Script { lang: Lang, project: Project, script: Box<Script>, in_background: bool },
    CommandFile(Source),
}

impl ConsoleOptions {
    /// Resolves a typed path. In a command file, that file's folder is tried before the working
    /// folder.
    pub fn locate(&self, written: &str) -> Result<PathBuf, String> {
        let beside =
            self.folder.as_deref().and_then(|folder| resolve_typed_path(folder, written).ok());
        beside
            .filter(|path| path.is_file())
            .map_or_else(|| resolve_typed_path(Path::new(""), written), Ok)
    }

    /// Parses the arguments of `:run`, and loads the file that they name.
    pub(in crate::console) fn parse_run(&self, arguments: &str) -> Result<Launch, String> {
        let in_background = arguments.ends_with('&');
        let arguments = arguments.strip_suffix('&').unwrap_or(arguments).trim_end();
        // Any other dashes are a part of the file's name.
        let options = [" --script ", " --navigator ", " --each-item "];
        let end = options.iter().filter_map(|option| arguments.find(option)).min();
        let (written, options) = arguments.split_at(end.unwrap_or(arguments.len()));
        if written.trim().is_empty() {
            return Err(":run needs the name of a script".into());
        }
        let (source, project) = match self.built_in.iter().find(|(name, _)| *name == written) {
            Some((name, text)) => (Source::new(name, text), Project::default()),
            None => {
                let path = self.locate(written.trim())?;
                (Source::read(&path)?, project::of_script(&path, self.project.as_deref())?)
            }
        };
        if command_file::is_command_file(Path::new(&*source.name)) {
            return match !in_background && options.is_empty() {
                true => Ok(Launch::CommandFile(source)),
                false => Err("a .rigsh file takes no & and no options".into()),
            };
        }
        let (lang, launch) =
            (Lang::of(&source).unwrap_or(self.lang), self.parse_launch_options(options)?);
        for (is_given, feature, options) in [
            (launch.pick.is_some(), Feature::NamedScripts, "--script is"),
            (launch.mode.navigator().is_some(), Feature::Navigator, "those options are"),
        ] {
            if is_given && !lang.has(feature) {
                return Err(format!("{options} for {} scripts", feature.titles()));
            }
        }
        let script = Script {
            launch,
            ..Script::new(loader::resolve_package(lang, source)?, ScriptOrigin::File, self.edition)
        };
        loader::require_pick(lang, &script)?;
        let script = loader::attach_library(lang, script, &self.library)?.into();
        Ok(Launch::Script { lang, project, script, in_background })
    }

    fn parse_launch_options(&self, options: &str) -> Result<LaunchOptions, String> {
        let mut launch = LaunchOptions::default();
        for part in options.split(" --").skip(1) {
            match part.split_once(' ').map(|(option, value)| (option, value.trim())) {
                Some(("script", name)) => launch.pick = Some(name.trim_matches(['"', '\'']).into()),
                Some((option @ ("navigator" | "each-item"), file)) => {
                    let file = std::path::absolute(self.locate(file)?)
                        .map_err(|error| error.to_string())?;
                    let (file, each_item) = (file.to_string_lossy().into(), option == "each-item");
                    launch.mode = LaunchMode::Navigator(NavigatorRun { file, each_item });
                }
                _ => {
                    return Err(
                        ":run takes --script NAME, --navigator FILE and --each-item FILE".into()
                    );
                }
            }
        }
        Ok(launch)
    }
}

pub fn run(shell: &mut Shell, arguments: &str) -> Outcome {
    match shell.options.parse_run(arguments)? {
        Launch::CommandFile(source) => {
            command_file::start(shell, source).map(|()| NextAction::Read)
        }
        Launch::Script { lang, project, script, in_background: true } => {
            shell.send(Control::SubmitInBackground((lang, project, *script).into()))
        }
        Launch::Script { lang, project, script, .. } => {
            // A built-in script has no project, and leaves the prompt's as it is.
            let project = Some(project).filter(|project| *project != Project::default());
            shell.submit(ScriptJob { project, ..ScriptJob::new(shell.workspace(lang), *script) })
        }
    }
}
