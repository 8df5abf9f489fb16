//! `:run`: what its arguments mean, and starting that.

use std::path::{Path, PathBuf};

use super::routine;
use super::shell::{Next, Options, Shell, typed_path};
use crate::engine::Control;
use crate::format::{
    Lang, LaunchMode, LaunchOptions, NavigatorRun, Project, Script, ScriptJob, ScriptOrigin, Source,
};
use crate::lang::Feature;
use crate::{loader, project};

pub enum Launch {
    Script { lang: Lang, project: Project, script: Box<Script>, in_background: bool },
    Routine(Source),
}

impl Options {
    /// In a file of console input, what lies beside that comes before the working folder.
    pub fn locate(&self, written: &str) -> Result<PathBuf, String> {
        let beside = self.folder.as_deref().and_then(|folder| typed_path(folder, written).ok());
        beside.filter(|path| path.is_file()).map_or_else(|| typed_path(Path::new(""), written), Ok)
    }

    pub(super) fn launch(&self, arguments: &str) -> Result<Launch, String> {
        let foreground = arguments.strip_suffix('&');
        let arguments = foreground.unwrap_or(arguments).trim_end();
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
        if routine::is_routine(Path::new(&*source.name)) {
            return match foreground.is_none() && options.is_empty() {
                true => Ok(Launch::Routine(source)),
                false => Err("a .rigsh file takes no & and no options".into()),
            };
        }
        let (lang, launch) =
            (Lang::of(&source).unwrap_or(self.lang), self.launch_options(options)?);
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
            ..Script::new(loader::follow(lang, source)?, ScriptOrigin::File, self.edition)
        };
        loader::require_pick(lang, &script)?;
        let script = loader::gather(lang, script, &self.library)?.into();
        Ok(Launch::Script { lang, project, script, in_background: foreground.is_some() })
    }

    fn launch_options(&self, options: &str) -> Result<LaunchOptions, String> {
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

pub fn run(shell: &mut Shell, arguments: &str) -> Result<Next, String> {
    match shell.options.launch(arguments)? {
        Launch::Routine(source) => routine::start(shell, source).map(|()| Next::Read),
        Launch::Script { lang, project, script, in_background: true } => {
            shell.tell(Control::SubmitApart((lang, project, *script).into()))
        }
        Launch::Script { lang, project, script, .. } => {
            // One of ours has no project, and leaves the prompt's as it is.
            let project = Some(project).filter(|project| *project != Project::default());
            shell.submit(ScriptJob { project, ..ScriptJob::new(shell.workspace(lang), *script) })
        }
    }
}
