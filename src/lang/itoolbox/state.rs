//! All that iToolBox's built-ins remember, and the system variables.

use std::collections::{BTreeSet, HashMap};
use std::ops::RangeInclusive;
use std::sync::Arc;

use rigsh_hw::Random;

use super::desk::Desk;
use super::run::Run;
use crate::format::{Fault, FaultKind, ImageId, RigFacts};
use crate::vm::{Kind, LanguageState, Program, Slot, Slots, Value, Workspace};

/// These cannot be assigned to.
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

/// These are 0 without an image.
pub const OF_THE_IMAGE: [&str; 14] = [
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

#[derive(Clone, Default)]
pub struct State {
    /// They have no names in the workspace, which keeps them off the dashboard.
    system: HashMap<&'static str, Slot>,
    /// The text that made each variable that some script has asked for with a capital.
    pub formulas: HashMap<Slot, Slot>,
    /// By their text.
    pub functions: HashMap<Arc<String>, Arc<Program>>,
    /// Of the latest function: how many it was given, and then each.
    pub parameters: Vec<Slot>,
    /// The intermediate results of the calls that are under way.
    pub saved: Vec<Value>,
    pub numbers: Vec<f64>,
    pub texts: Vec<String>,
    /// Of each array that has more than one row.
    pub columns: HashMap<Slot, usize>,
    /// With the number of the run that did it.
    pub declared: HashMap<Slot, u64>,
    /// Once a script has seeded it.
    pub random: Option<Random>,
    pub desk: Desk,
    pub run: Run,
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

    fn fit(&mut self, variable: &str, slot: Slot, value: &Value) -> Option<Value> {
        if variable.ends_with("[]") {
            let array = as_array(value)?;
            self.columns.remove(&slot);
            return Some(array);
        }
        value.scalar().map(number).or(matches!(value, Value::Text(_)).then(|| value.clone()))
    }

    fn images(&self) -> Vec<ImageId> {
        self.desk.easels().collect()
    }
}

/// An array here holds only floats. One that does already is not copied.
fn as_array(value: &Value) -> Option<Value> {
    let is_float = |element: &Value| matches!(element, Value::Number(Kind::Float, _));
    let elements: Vec<Value> = match value {
        Value::List(elements) if elements.iter().all(is_float) => return Some(value.clone()),
        Value::List(elements) => {
            elements.iter().map(|element| element.scalar().map(number)).collect::<Option<_>>()?
        }
        _ => value.numbers()?.into_iter().map(number).collect(),
    };
    Some(Value::List(elements.into()))
}

pub fn number(x: f64) -> Value {
    Value::Number(Kind::Float, x)
}

pub fn text(text: impl Into<String>) -> Value {
    Value::Text(Arc::new(text.into()))
}

pub struct System;

impl System {
    pub fn names() -> BTreeSet<&'static str> {
        NUMBERS
            .iter()
            .chain(&CONSTANTS)
            .map(|(name, _)| *name)
            .chain(OF_THE_IMAGE)
            .chain(TEXTS.map(|(name, _)| name))
            .collect()
    }

    pub fn reset(workspace: &mut Workspace) {
        let numbers = NUMBERS
            .into_iter()
            .chain(CONSTANTS)
            .chain(OF_THE_IMAGE.map(|name| (name, 0.0)))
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

    pub fn whole(
        workspace: &mut Workspace,
        name: &str,
        range: RangeInclusive<i64>,
    ) -> Result<i64, Fault> {
        let whole = Self::get(workspace, name).quad().map(|quad| (quad.x() + 0.5).floor() as i64);
        whole.filter(|whole| range.contains(whole)).ok_or_else(|| {
            Fault::new(
                FaultKind::OutOfRange,
                format!("{name} must be a number from {} to {}", range.start(), range.end()),
            )
        })
    }
}

/// The slot of a variable, whether the user's or the system's.
pub fn variable(workspace: &mut Workspace, name: &str) -> Slot {
    let name = name.to_lowercase();
    System::slot(workspace, &name).unwrap_or_else(|| workspace.variable(&name))
}
