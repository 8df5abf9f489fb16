//! `rigsh run`, which runs scripts without a prompt.

use std::path::PathBuf;

use super::batch::ImageOptions;
use super::options::{ScriptOptions, SessionOptions};
use super::run_builder::RunBuilder;
use super::{Exit, outcome};
use crate::console::command_file;
use crate::error::Error;
use crate::format::{LaunchMode, NavigatorRun};
use crate::lang::Feature;
use crate::live::Printer;
use crate::{loader, terminal};

/// The arguments of `rigsh run`.
#[derive(clap::Args)]
pub struct Arguments {
    /// The scripts. Only one may move the stage
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Open this Navigator file before a SerialEM script starts
    #[arg(long, value_name = "FILE.nav")]
    navigator: Option<String>,
    /// The same, and run the script at each item that is marked for acquisition
    #[arg(long, value_name = "FILE.nav", conflicts_with = "navigator")]
    each_item: Option<String>,
    #[command(flatten)]
    images: ImageOptions,
    #[command(flatten)]
    script: ScriptOptions,
    #[command(flatten)]
    session: SessionOptions,
}

pub fn run(arguments: Arguments) -> Result<Exit, Error> {
    arguments.session.refuse_to_overwrite(arguments.files.iter().chain(&arguments.images.image))?;
    if let Some(file) = arguments.files.iter().find(|file| command_file::is_command_file(file)) {
        let has_more = arguments.navigator.is_some()
            || arguments.each_item.is_some()
            || !arguments.images.batch()?.is_empty();
        if arguments.files.len() > 1 || has_more {
            return Err(
                "a .rigsh file runs alone; it can :run other scripts, and load an :image".into()
            );
        }
        return super::console::run_command_file(file, &arguments.script, &arguments.session);
    }
    let names: Vec<String> =
        arguments.files.iter().map(|file| file.display().to_string()).collect();
    let mut builder = RunBuilder::new(arguments.session.config(names.join(", "))?);
    let each_item = arguments.each_item.is_some();
    let navigator_run =
        arguments.each_item.or(arguments.navigator).map(|file| NavigatorRun { file, each_item });
    let batch = arguments.images.batch()?;
    builder.config.settings.images.clone_from(&arguments.images.image);
    for file in &arguments.files {
        let (lang, project, mut script) = arguments.script.load(file)?;
        loader::require_pick(lang, &script)?;
        if let Some(run) = navigator_run.clone().filter(|_| lang.has(Feature::Navigator)) {
            script.launch.mode = LaunchMode::Navigator(run);
        }
        if lang.has(Feature::ImageEditing) {
            if !batch.is_empty() && builder.has(Feature::ImageEditing) {
                let title = lang.profile().title;
                return Err(
                    format!("--image and --output go with one {title} script at a time").into()
                );
            }
            script.launch.mode = LaunchMode::batch(batch.clone());
        }
        builder.add(
            lang,
            project,
            loader::attach_library(lang, script, &arguments.script.library)?,
        );
    }
    for (is_given, feature, options) in [
        (arguments.script.script.is_some(), Feature::NamedScripts, "--script is"),
        (navigator_run.is_some(), Feature::Navigator, "--navigator and --each-item are"),
        (!batch.is_empty(), Feature::ImageEditing, "--image and --output are"),
    ] {
        if is_given && !builder.has(feature) {
            return Err(format!("{options} for {} scripts", feature.titles()).into());
        }
    }
    arguments.session.add_observer(&mut builder.config)?;
    if !builder.can_start() {
        terminal::report("Nothing was run.");
        return Ok(Exit::Refused);
    }
    if batch.iter().any(|batch_item| batch_item.output.is_none())
        && arguments.session.dump_vars.is_none()
    {
        terminal::report("note: without --output, no image is written");
    }
    let (names, result) = (builder.workspace_names(), builder.run(Printer::new)?);
    Ok(outcome::report_result(result, arguments.session.dump_vars.as_deref(), &names, true))
}
