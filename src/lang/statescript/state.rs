//! What the controller that runs StateScript remembers, besides the values of its variables.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rigsh_hw::RigTime;
use rigsh_hw::io::{Levels, Ports};

use crate::format::{Effect, RigFacts};
use crate::vm::{Entry, LanguageState, Link, Quad, Slot, Slots, Value, Workspace, World};

#[derive(Clone, Default)]
pub struct Controller {
    pub declared: BTreeSet<String>,
    /// The link of each function that a script has mentioned. Its definition sets where that leads.
    links: BTreeMap<i32, Link>,
    /// When `clock()` read zero.
    pub epoch: RigTime,
    /// The levels at the end of the last pass. There are none until a chunk has run, or after a
    /// stop, and then no status lines are given.
    pub seen: Option<Levels>,
    pub all_muted: bool,
    pub muted_inputs: Ports,
    /// The places that have given a warning, so that a loop gives it once.
    pub warned: BTreeSet<(Arc<str>, u32, String)>,
    /// On an ECU: whether the rig has been stopped since the last upload.
    pub stopped: bool,
    /// On an ECU: how each variable's value is known.
    pub origins: BTreeMap<String, &'static str>,
}

impl Controller {
    pub fn link(workspace: &mut Workspace, function: i32) -> Link {
        workspace.state::<Self>().links.get(&function).copied().unwrap_or_else(|| {
            let link = workspace.add_link();
            workspace.state::<Self>().links.insert(function, link);
            link
        })
    }

    /// Where the function begins, if it has been defined.
    pub fn function(workspace: &mut Workspace, function: i32) -> Option<&Entry> {
        let link = *workspace.state::<Self>().links.get(&function)?;
        workspace.link(link)
    }

    /// Takes all that running code can change from `original`. Only the compiler adds to the rest.
    pub fn take_over(&mut self, original: &mut Self) {
        std::mem::swap(self, original);
        std::mem::swap(&mut self.declared, &mut original.declared);
        std::mem::swap(&mut self.links, &mut original.links);
    }

    /// It wraps round after 49 days, as the ECU's does.
    pub fn clock_ms(&self, now: RigTime) -> u32 {
        now.since(self.epoch).as_millis() as u32
    }

    pub fn line(&self, now: RigTime, body: impl std::fmt::Display) -> Effect {
        Effect::DeviceLine { text: format!("{} {body}", self.clock_ms(now)) }
    }
}

impl LanguageState for Controller {
    fn duplicate(&self) -> Box<dyn LanguageState> {
        Box::new(self.clone())
    }

    /// All changes of one pass share one status line.
    fn end_pass(&mut self, world: &World) -> Option<Effect> {
        let (before, now) = (std::mem::replace(self.seen.as_mut()?, world.levels), world.levels);
        let input_changed = (before.inputs.0 ^ now.inputs.0) & !self.muted_inputs.0 != 0;
        let is_news = !self.all_muted && (input_changed || before.outputs != now.outputs);
        is_news.then(|| self.line(world.now, format_args!("{} {}", now.inputs.0, now.outputs.0)))
    }

    fn stop(&mut self) -> Option<Entry> {
        (self.seen, self.stopped) = (None, true);
        None
    }

    /// An ECU's variables are out of reach.
    fn share(&mut self, name: &str, _: Slots, rig: &RigFacts) -> Vec<String> {
        let names: Vec<String> = (!rig.has_ecu).then(|| name.into()).into_iter().collect();
        self.declared.extend(names.clone());
        names
    }

    fn fit(&mut self, _: &str, _: Slot, value: &Value) -> Option<Value> {
        value.scalar().map(|x| Quad::integer(x.round() as i32).into())
    }

    fn origin_of(&self, variable: &str) -> Option<&'static str> {
        self.origins.get(variable).copied()
    }
}
