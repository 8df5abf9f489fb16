//! Sets up and runs a session of scripts without a prompt, for `rigsh run` and `rigsh test`.

use std::io::{self, IsTerminal};

use rigsh_hw::RigTime;

use crate::engine::Handle;
use crate::error::Error;
use crate::format::{Effect, Event, Lang, Project, Script, ScriptJob};
use crate::lang::Feature;
use crate::live::{LiveSession, LogSink, SessionConfig, SessionResult};
use crate::session::Machine;
use crate::{console, terminal};

/// Collects the scripts that are to run side by side in one session.
pub struct RunBuilder {
    pub config: SessionConfig,
    /// Each workspace's language, and the first file in it.
    workspaces: Vec<(Lang, String)>,
}

impl RunBuilder {
    pub fn new(config: SessionConfig) -> Self {
        Self { config, workspaces: Vec::new() }
    }

    /// Whether a script has been added whose language has `feature`.
    pub fn has(&self, feature: Feature) -> bool {
        self.workspaces.iter().any(|(lang, _)| lang.has(feature))
    }

    pub fn workspace_names(&self) -> Vec<String> {
        self.workspaces.iter().map(|(_, name)| name.clone()).collect()
    }

    /// Adds a script in a workspace of its own. The scripts of a resident language share one.
    pub fn add(&mut self, lang: Lang, project: Project, script: Script) {
        let shared =
            self.workspaces.iter().position(|(other, _)| *other == lang && lang.is_resident());
        let workspace = shared.unwrap_or_else(|| {
            self.config.first_events.push(Event::Open { lang, project });
            self.workspaces.push((lang, script.source.name.to_string()));
            self.workspaces.len() - 1
        });
        self.config.first_events.push(Event::Run(ScriptJob::new(workspace, script).into()));
    }

    /// Compiles the scripts on a machine with no rig, and reports why if any is rejected. So
    /// nothing runs and nothing is recorded unless all can start.
    pub fn can_start(&self) -> bool {
        let mut machine = Machine::new(self.config.rig.facts(self.config.seed));
        self.config.first_events.iter().for_each(|event| machine.apply(RigTime::ZERO, event));
        let effects = machine.vm.take_effects();
        let rejected = effects.iter().any(|(_, effect)| *effect == Effect::Rejected);
        for (_, effect) in effects.iter().filter(|_| rejected) {
            if let Effect::Diagnostic(diagnostic) = effect {
                terminal::report(diagnostic.render(terminal::wants_colour()));
            }
        }
        !rejected
    }

    /// Runs the session until its scripts have ended. Their questions are asked at the terminal.
    pub fn run<A: LogSink>(
        mut self,
        sink: impl FnOnce(Handle) -> A,
    ) -> Result<SessionResult, Error> {
        let has_operator = io::stdin().is_terminal();
        (self.config.settings.has_operator, self.config.settings.ends_when_idle) =
            (has_operator, true);
        let live = LiveSession::start(self.config, sink)?;
        if has_operator {
            console::answer_at_terminal(&live.session).map_err(|error| error.to_string())?;
        }
        let result = live.wait();
        terminal::restore();
        Ok(result)
    }
}
