//! All that iToolBox's built-ins remember, and the system variables.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::RangeInclusive;
use std::sync::Arc;

use rigsh_hw::Random;

use super::batch::BatchProgress;
use super::document::DocumentCache;
use super::value::{TextCache, as_array, number, text};
use crate::format::{Fault, FaultKind, ImageId, RigFacts};
use crate::vm::{LanguageState, Program, Slot, Slots, Value, Workspace};

/// The system variables that cannot be assigned to.
pub const CONSTANTS: [(&str, f64); 2] = [("true", 1.0), ("false", 0.0)];

pub const LIGHT_M_S: f64 = 299_792_458.0;

#[expect(
    clippy::approx_constant,
    reason = "scripts get these with the digits that their manual has"
)]
const NUMBERS: [(&str, f64); 18] = [
    ("void", 0.0),
    ("debug", 1.0),
    ("m_c", LIGHT_M_S),
    ("m_e", 2.71828182845905),
    ("m_pi", 3.14159265358979),
    ("m_pc", 6.62607004e-34),
    ("m_maxops", 100e6),
    ("m_fontpoints", 50.0),
    ("m_format", 3.0),
    ("m_base", 10.0),
    ("m_fieldwidth", 0.0),
    ("m_precision", 15.0),
    ("m_nocommas", 0.0),
    ("m_xyzzyplugh", 0.0),
    ("m_ascent", 0.0),
    ("m_descent", 0.0),
    ("m_leading", 0.0),
    ("m_lineheight", 0.0),
];

/// The system variables that describe the image. They are 0 without one.
pub const IMAGE_VARIABLES: [&str; 14] = [
    "m_width",
    "m_height",
    "m_origin",
    "m_owidth",
    "m_oheight",
    "m_altitude",
    "m_latitude",
    "m_longitude",
    "m_xdpi",
    "m_ydpi",
    "m_aperture",
    "m_focallength",
    "m_iso",
    "m_shutter",
];

const TEXTS: [(&str, &str); 4] =
    [("m_font", "Courier"), ("m_fillchar", " "), ("m_date", ""), ("m_time", "")];

/// iToolBox's part of a workspace.
#[derive(Clone, Default)]
pub struct State {
    /// The system variables. They have no names in the workspace, which keeps them off the dashboard.
    system: HashMap<&'static str, Slot>,
    /// The system variables that format numbers, once they have been looked up.
    pub format_settings: Option<[Slot; 6]>,
    /// For each variable that a script writes with a capital, the slot for the text that set it.
    pub formulas: HashMap<Slot, Slot>,
    pub functions: CompiledFunctions,
    /// The slots for the latest call of a function: its number of arguments, and then each of them.
    pub parameters: Vec<Slot>,
    /// The intermediate results of the calls that are under way.
    pub saved_temporaries: Vec<Value>,
    pub number_stack: Vec<f64>,
    pub text_stack: Vec<String>,
    /// The rows and the columns of each array that has been given a shape.
    pub shapes: BTreeMap<Slot, [usize; 2]>,
    /// The arrays that texts have named lately.
    pub arrays_by_name: TextCache<Slot>,
    /// Room for the result of a function of whole arrays, which saves an allocation.
    pub scratch: Vec<f64>,
    /// The variables that have been declared, each with the number of the run that did so.
    pub declared: HashMap<Slot, u64>,
    /// The script's own random generator, once it has seeded one.
    pub random: Option<Random>,
    pub document: DocumentCache,
    pub run: BatchProgress,
}

/// The functions that have been compiled, by their text.
#[derive(Clone, Default)]
pub struct CompiledFunctions {
    by_text: HashMap<Arc<String>, Arc<Program>>,
    recent: TextCache<Arc<Program>>,
}

impl CompiledFunctions {
    #[inline]
    pub fn get(&mut self, text: &Arc<String>) -> Option<Arc<Program>> {
        if let Some(program) = self.recent.get(text) {
            return Some(program.clone());
        }
        let program = self.by_text.get(text)?;
        self.recent.insert(text.clone(), program.clone());
        Some(program.clone())
    }

    pub fn insert(&mut self, text: Arc<String>, program: Arc<Program>) {
        // The text may have been compiled before, with the spans of another script.
        if self.by_text.insert(text, program).is_some() {
            self.recent = TextCache::default();
        }
    }

    pub fn count(&self) -> usize {
        self.by_text.len()
    }

    pub fn clear(&mut self) {
        if !self.by_text.is_empty() {
            *self = Self::default();
        }
    }
}

impl LanguageState for State {
    fn duplicate(&self) -> Box<dyn LanguageState> {
        Box::new(self.clone())
    }

    fn share(&mut self, name: &str, _: Slots, _: &RigFacts) -> Vec<String> {
        let name = name.to_lowercase();
        if self.system.contains_key(name.as_str()) {
            Vec::new()
        } else {
            vec![format!("{name}[]"), name]
        }
    }

    fn convert_value(&mut self, variable: &str, slot: Slot, value: &Value) -> Option<Value> {
        if variable.ends_with("[]") {
            let array = as_array(value)?;
            self.shapes.remove(&slot);
            return Some(array);
        }
        value.scalar().map(number).or(matches!(value, Value::Text(_)).then(|| value.clone()))
    }

    fn images(&self) -> Vec<ImageId> {
        self.document.document_ids().collect()
    }
}

/// The system variables: those that every script starts with, such as `m_width`.
pub struct SystemVariables;

impl SystemVariables {
    pub fn names() -> BTreeSet<&'static str> {
        NUMBERS
            .iter()
            .chain(&CONSTANTS)
            .map(|(name, _)| *name)
            .chain(IMAGE_VARIABLES)
            .chain(TEXTS.map(|(name, _)| name))
            .collect()
    }

    /// Gives every system variable its first value.
    pub fn reset(workspace: &mut Workspace) {
        let numbers = NUMBERS
            .into_iter()
            .chain(CONSTANTS)
            .chain(IMAGE_VARIABLES.map(|name| (name, 0.0)))
            .map(|(name, x)| (name, number(x)));
        for (name, value) in numbers.chain(TEXTS.map(|(name, usual)| (name, text(usual)))) {
            let slot = Self::slot(workspace, name).unwrap_or_else(|| workspace.unnamed());
            workspace.set(slot, value);
            workspace.state::<State>().system.insert(name, slot);
        }
    }

    pub fn slot(workspace: &mut Workspace, name: &str) -> Option<Slot> {
        workspace.state::<State>().system.get(name).copied()
    }

    pub fn get(workspace: &mut Workspace, name: &str) -> Value {
        Self::slot(workspace, name).map(|slot| workspace.get(slot).clone()).unwrap_or_default()
    }

    pub fn set(workspace: &mut Workspace, name: &str, value: Value) {
        if let Some(slot) = Self::slot(workspace, name) {
            workspace.set(slot, value);
        }
    }

    /// Reads a system variable that must be a whole number within `range`.
    pub fn whole(
        workspace: &mut Workspace,
        name: &str,
        range: RangeInclusive<i64>,
    ) -> Result<i64, Fault> {
        whole_setting(&Self::get(workspace, name), name, range)
    }
}

/// Rounds the value of the system variable `name`, which must then be within `range`.
#[inline]
pub fn whole_setting(value: &Value, name: &str, range: RangeInclusive<i64>) -> Result<i64, Fault> {
    #[cold]
    fn out_of_range(name: &str, range: RangeInclusive<i64>) -> Fault {
        let message = format!("{name} must be a number from {} to {}", range.start(), range.end());
        Fault::new(FaultKind::OutOfRange, message)
    }
    let whole = value.quad().map(|quad| (quad.x() + 0.5).floor() as i64);
    whole.filter(|whole| range.contains(whole)).ok_or_else(|| out_of_range(name, range))
}

/// The slot of a variable, whether the user's or the system's.
pub fn variable(workspace: &mut Workspace, name: &str) -> Slot {
    let name = name.to_lowercase();
    SystemVariables::slot(workspace, &name).unwrap_or_else(|| workspace.variable(&name))
}
