//! The scripts of a session without a prompt: lining them up, and seeing them through.

use std::io::{self, IsTerminal};

use rigsh_hw::RigTime;

use crate::engine::Handle;
use crate::error::Error;
use crate::format::{Effect, Event, Lang, Project, Script, ScriptJob};
use crate::lang::Feature;
use crate::live::{self, Aftermath, Audience, Live, Plan};
use crate::session::Machine;
use crate::{console, terminal};

pub struct Lineup {
    pub plan: Plan,
    /// Each workspace's language, and the first file in it.
    workspaces: Vec<(Lang, String)>,
}

impl Lineup {
    pub fn new(plan: Plan) -> Self {
        Self { plan, workspaces: Vec::new() }
    }

    /// Whether a script has been added whose language has `feature`.
    pub fn has(&self, feature: Feature) -> bool {
        self.workspaces.iter().any(|(lang, _)| lang.has(feature))
    }

    pub fn names(&self) -> Vec<String> {
        self.workspaces.iter().map(|(_, name)| name.clone()).collect()
    }

    pub fn add(&mut self, lang: Lang, project: Project, script: Script) {
        let shared =
            self.workspaces.iter().position(|(other, _)| *other == lang && lang.is_resident());
        let workspace = shared.unwrap_or_else(|| {
            self.plan.first_events.push(Event::Open { lang, project });
            self.workspaces.push((lang, script.source.name.to_string()));
            self.workspaces.len() - 1
        });
        self.plan.first_events.push(Event::Run(ScriptJob::new(workspace, script).into()));
    }

    /// Offers the scripts to a machine with no rig, so that none runs and nothing is recorded
    /// unless all can. If not, reports why.
    pub fn can_start(&self) -> bool {
        let mut machine = Machine::new(live::facts(&self.plan.rig, self.plan.seed));
        self.plan.first_events.iter().for_each(|event| machine.apply(RigTime::ZERO, event));
        let effects = machine.vm.take_effects();
        let rejected = effects.iter().any(|(_, effect)| *effect == Effect::Rejected);
        for (_, effect) in effects.iter().filter(|_| rejected) {
            if let Effect::Diagnostic(diagnostic) = effect {
                terminal::report(diagnostic.render(terminal::wants_colour()));
            }
        }
        !rejected
    }

    /// Questions go to whoever is at the terminal.
    pub fn run<A: Audience>(
        mut self,
        audience: impl FnOnce(Handle) -> A,
    ) -> Result<Aftermath, Error> {
        let has_operator = io::stdin().is_terminal();
        (self.plan.settings.has_operator, self.plan.settings.ends_when_idle) = (has_operator, true);
        let live = Live::start(self.plan, audience)?;
        if has_operator {
            console::attend(&live.link).map_err(|error| error.to_string())?;
        }
        let aftermath = live.wait();
        terminal::restore();
        Ok(aftermath)
    }
}
