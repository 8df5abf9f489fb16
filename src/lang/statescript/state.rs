//! The state of the controller that runs StateScript, apart from the values of its variables.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rigsh_hw::RigTime;
use rigsh_hw::io::{Levels, Ports};

use crate::format::{Effect, RigFacts};
use crate::vm::{CodeHandle, Entry, LanguageState, Quad, Slot, Slots, Value, Workspace, World};

/// StateScript's state in a workspace, which stands for one ECU.
#[derive(Clone, Default)]
pub struct Controller {
    pub declared: BTreeSet<String>,
    /// The link of each function that a script has mentioned. Defining the function sets its
    /// target.
    links: BTreeMap<i32, CodeHandle>,
    /// The time at which `clock()` read zero.
    pub epoch: RigTime,
    /// The port levels at the end of the last pass. They are unset until a chunk has run, and after
    /// a stop, and no status lines are printed then.
    pub last_levels: Option<Levels>,
    /// Whether `updates off` has switched all status lines off.
    pub all_muted: bool,
    pub muted_inputs: Ports,
    /// The places that have given a warning, so that a loop gives it once.
    pub warned: BTreeSet<(Arc<str>, u32, String)>,
    /// Whether the rig has been stopped since the last upload to a real ECU.
    pub stopped: bool,
    /// For each variable of a real ECU, whether rigsh set its value or the ECU reported it.
    pub origins: BTreeMap<String, &'static str>,
}

impl Controller {
    /// The link of `function`, which is added if it is new.
    pub fn link(workspace: &mut Workspace, function: i32) -> CodeHandle {
        workspace.state::<Self>().links.get(&function).copied().unwrap_or_else(|| {
            let link = workspace.add_link();
            workspace.state::<Self>().links.insert(function, link);
            link
        })
    }

    /// The entry of `function`, if it has been defined.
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

    /// The value of `clock()`, which wraps round after 49 days, as the ECU's does.
    pub fn clock_ms(&self, now: RigTime) -> u32 {
        now.since(self.epoch).as_millis() as u32
    }

    /// A line of output, which starts with the time, as the ECU's do.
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
        let (before, now) =
            (std::mem::replace(self.last_levels.as_mut()?, world.levels), world.levels);
        let input_changed = (before.inputs.0 ^ now.inputs.0) & !self.muted_inputs.0 != 0;
        let should_report = !self.all_muted && (input_changed || before.outputs != now.outputs);
        should_report
            .then(|| self.line(world.now, format_args!("{} {}", now.inputs.0, now.outputs.0)))
    }

    fn stop(&mut self) -> Option<Entry> {
        (self.last_levels, self.stopped) = (None, true);
        None
    }

    /// Shares nothing on a real ECU, whose variables rigsh cannot reach.
    fn share(&mut self, name: &str, _: Slots, rig: &RigFacts) -> Vec<String> {
        let names: Vec<String> = (!rig.has_ecu).then(|| name.into()).into_iter().collect();
        self.declared.extend(names.clone());
        names
    }

    fn convert_value(&mut self, _: &str, _: Slot, value: &Value) -> Option<Value> {
        value.scalar().map(|x| Quad::integer(x.round() as i32).into())
    }

    fn origin_of(&self, variable: &str) -> Option<&'static str> {
        self.origins.get(variable).copied()
    }
}
