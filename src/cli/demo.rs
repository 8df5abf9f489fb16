//! `rigsh demo`, which runs the built-in showcase on the simulated rig.

use super::Exit;
use super::console::Console;
use super::options::{ScriptOptions, SessionOptions};
use crate::console::Mode;
use crate::error::Error;
use crate::format::{ClockKind, Project, Source};

macro_rules! showcase {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../../scripts/showcase/", $name)))),*]
    };
}

const FILES: [(&str, &str); 7] = showcase!(
    "showcase.rigsh",
    "trigger.sc",
    "move.gscript",
    "reference.sem",
    "align.sem",
    "measure.itb",
    "report.wm"
);

/// The arguments of `rigsh demo`.
#[derive(clap::Args)]
pub struct Arguments {
    /// The rig's clock [default: real]
    #[arg(long)]
    clock: Option<ClockKind>,
    /// Record nothing
    #[arg(long)]
    no_record: bool,
}

pub fn demo(arguments: &Arguments) -> Result<Exit, Error> {
    let config =
        SessionOptions::simulated_config("demo".into(), arguments.clock, arguments.no_record)?;
    let mut console = Console::in_project(config, &Project::default(), &ScriptOptions::default());
    console.options.built_in = &FILES;
    console.run(
        &SessionOptions::default(),
        Mode::choose(false),
        Some(Source::new(FILES[0].0, FILES[0].1)),
    )
}
