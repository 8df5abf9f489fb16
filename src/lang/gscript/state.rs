//! What gScript remembers besides variables and main memory.

use std::collections::HashMap;
use std::sync::Arc;

use rigsh_hw::RigTime;

use super::ast::{self, Line};
use super::worktable::Worktable;
use super::{commands, graph};
use crate::format::{Diagnostic, Fault, FaultKind, Project, RigFacts, RigNames, ScriptPath};
use crate::text::path;
use crate::vm::{Kind, LanguageState, Program, Quad, Slot, Slots, Value};

/// gScript's part of a workspace.
#[derive(Clone, Default)]
pub struct GantryState {
    pub project: Project,
    pub worktable: Worktable,
    pub log_file: Option<ScriptPath>,
    /// The named positions along the latest MOVENAME, or only the last once it has arrived.
    pub route: Vec<String>,
    pub tool: Option<Tool>,
    /// Functions typed at the prompt, each as its program and routine.
    pub functions: HashMap<String, (Arc<Program>, usize)>,
}

/// The tool on the head.
#[derive(Clone, Default)]
pub struct Tool {
    pub name: String,
    /// The tool's place in the rack.
    pub slot: String,
    pub loaded_at: RigTime,
    /// The stamp or the weight that hangs from the tool, and its number.
    pub load: Option<(&'static str, i64)>,
}

impl GantryState {
    /// The sign between a script's angles and the U axis.
    pub fn turn_sign(&self) -> Result<f64, Fault> {
        Ok(if self.worktable.flag("invert_rotation")? { -1.0 } else { 1.0 })
    }

    /// Makes `project` the current one, and returns warnings. Returns `None` if it already is.
    pub fn open(&mut self, project: &Project) -> Option<Vec<Diagnostic>> {
        if self.project == *project {
            return None;
        }
        // One project's CLEARLOG must not empty another's log.
        self.log_file.take_if(|_| self.project.root != project.root);
        self.project = project.clone();
        self.worktable = Worktable::default();
        self.route.clear();
        let load = |config| {
            self.worktable.load(config, "").unwrap_or_else(|full| vec![full.locate(config)])
        };
        Some(project.config.iter().flat_map(load).collect())
    }

    /// Keeps the functions of a typed block, so that later lines can call them.
    pub fn define(&mut self, program: &Arc<Program>, lines: &[Line]) {
        for label in ast::labels(lines).rev() {
            if let Some(routine) = program.routine_at_line(label.span.line) {
                self.functions.insert(label.name.clone(), (program.clone(), routine));
            }
        }
    }

    pub fn project_path(&self, written: String) -> ScriptPath {
        ScriptPath { base: self.project.root.clone(), written }
    }

    pub fn log_path(&self, name: String) -> ScriptPath {
        self.project_path(if path::is_absolute(&name) { name } else { format!("Logs/{name}") })
    }
}

impl LanguageState for GantryState {
    fn duplicate(&self) -> Box<dyn LanguageState> {
        Box::new(self.clone())
    }

    fn rig_names(&self) -> RigNames {
        // This is asked ten times a second, however large the worktable is.
        const MOST_KEYS: usize = 1000;
        const LONGEST_NAME: usize = 200;
        let owned = |name: &str| (name.len() <= LONGEST_NAME).then(|| name.to_owned());
        let positions = self.worktable.under(graph::POSITIONS).take(MOST_KEYS);
        let channels = commands::vacuum_channels(&self.worktable).take(MOST_KEYS);
        RigNames {
            positions_mm: positions
                .filter_map(|(name, entry)| Some((owned(name)?, graph::as_position(entry)?)))
                .collect(),
            outputs: channels.filter_map(|(name, port)| Some((owned(name)?, port.ok()?))).collect(),
        }
    }

    fn share(&mut self, name: &str, _: Slots, _: &RigFacts) -> Vec<String> {
        vec![format!("${name}")]
    }

    fn convert_value(&mut self, _: &str, _: Slot, value: &Value) -> Option<Value> {
        if matches!(value, Value::List(elements) if elements.len() > 4) {
            return None;
        }
        let quad = value.quad().or_else(|| match value.numbers()?[..] {
            [x, y, z] => Some(Quad::vector([x, y, z])),
            [x, y, z, w] => Some(Quad { kind: Kind::Rotation, fields: [x, y, z, w] }),
            _ => None,
        });
        quad.map(Value::from)
    }

    fn error_number(&self, fault: &Fault) -> Option<i32> {
        Some(match fault.kind {
            FaultKind::UndefinedVariable => 5000,
            FaultKind::BadValue => 5001,
            FaultKind::OutOfRange => 5002,
            FaultKind::UndefinedLabel => 5004,
            // The original's numbers for these are not known.
            FaultKind::UndefinedName => 5100,
            FaultKind::Refused | FaultKind::Limit => 5101,
            FaultKind::File => 5102,
            FaultKind::Unanswered => 5103,
            FaultKind::NotSeen => 5104,
            FaultKind::Host => 5105,
            FaultKind::Raised(number) => number,
        })
    }
}
