//! `rigsh run`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use rigsh_hw::RigTime;

use super::batch::ImageOptions;
use super::options::{ScriptOptions, SessionOptions};
use super::{Exit, outcome};
use crate::engine::Control;
use crate::error::Error;
use crate::lang::{Itinerary, Lang};
use crate::live::{self, Live, Plan, Printer};
use crate::session::{Cause, Event, Job, Machine};
use crate::vm::Effect;
use crate::{console, loader, terminal};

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
    let names: Vec<String> =
        arguments.files.iter().map(|file| file.display().to_string()).collect();
    let mut plan = arguments.session.plan(names.join(", "))?;
    let each_item = arguments.each_item.is_some();
    let itinerary =
        arguments.each_item.or(arguments.navigator).map(|file| Itinerary { file, each_item });
    let sittings = arguments.images.sittings()?;
    // Each workspace's language, and the first file in it.
    let mut workspaces: Vec<(Lang, String)> = Vec::new();
    for (file, name) in arguments.files.iter().zip(names) {
        let (lang, project, mut script) = arguments.script.load(file)?;
        loader::require_pick(lang, &script)?;
        script.company.navigator = itinerary.clone().filter(|_| lang == Lang::SerialEm);
        if lang == Lang::IToolBox {
            if !sittings.is_empty() && workspaces.iter().any(|(other, _)| *other == lang) {
                return Err("--image and --output go with one iToolBox script at a time"
                    .to_owned()
                    .into());
            }
            script.company.sittings.clone_from(&sittings);
        }
        let script = loader::gather(lang, script, &arguments.script.library)?;
        let shared = workspaces.iter().position(|(other, _)| *other == lang && lang.is_resident());
        let workspace = shared.unwrap_or_else(|| {
            plan.first_events.push(Event::Open { lang, project });
            workspaces.push((lang, name));
            workspaces.len() - 1
        });
        plan.first_events.push(Event::Run(Job { workspace, script, project: None }));
    }
    let needs_serialem = itinerary.is_some() || arguments.script.script.is_some();
    if needs_serialem && workspaces.iter().all(|(lang, _)| *lang != Lang::SerialEm) {
        return Err("--script, --navigator and --each-item are for SerialEM scripts"
            .to_owned()
            .into());
    }
    if !sittings.is_empty() && workspaces.iter().all(|(lang, _)| *lang != Lang::IToolBox) {
        return Err("--image and --output are for iToolBox scripts".to_owned().into());
    }
    let names: Vec<String> = workspaces.into_iter().map(|(_, name)| name).collect();
    arguments.session.add_observer(&mut plan)?;
    if !all_can_start(&plan) {
        terminal::report("Nothing was run.");
        return Ok(Exit::Refused);
    }

    let has_operator = io::stdin().is_terminal();
    (plan.settings.has_operator, plan.settings.ends_when_idle) = (has_operator, true);
    let live = Live::start(plan, Printer::new)?;
    if has_operator {
        let link = live.link.clone();
        let attend = move || {
            console::attend(&link)
                .unwrap_or_else(|_| link.engine.send(Control::Quit(Cause::Signal)))
        };
        live::spawn("operator", attend).map_err(|error| error.to_string())?;
    }
    let aftermath = live.wait();
    terminal::restore();
    Ok(outcome::conclude(aftermath, arguments.session.dump_vars.as_deref(), &names, true))
}

/// Offers the scripts to a machine with no rig, so that none runs and nothing is recorded unless
/// all can. If not, reports why.
fn all_can_start(plan: &Plan) -> bool {
    let mut machine = Machine::new(live::facts(&plan.rig, plan.seed));
    plan.first_events.iter().for_each(|event| machine.apply(RigTime::ZERO, event));
    let effects = machine.vm.take_effects();
    let rejected = effects.iter().any(|(_, effect)| *effect == Effect::Rejected);
    for (_, effect) in effects.iter().filter(|_| rejected) {
        if let Effect::Diagnostic(diagnostic) = effect {
            terminal::report(diagnostic.render(terminal::wants_colour()));
        }
    }
    !rejected
}
