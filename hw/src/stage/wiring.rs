//! How the rig's axes and outputs map to a controller's.

use super::{Axis, Pose};

/// One axis of a controller. The rig's position is the controller's, negated if `reversed`, plus
/// `offset`.
#[derive(Clone, Debug, PartialEq)]
pub struct AxisWiring {
    name: String,
    reversed: bool,
    offset: f64,
}

impl AxisWiring {
    /// Checks the name and the `offset`, which is in the axis's own unit.
    pub fn new(name: &str, reversed: bool, offset: f64) -> Result<Self, &'static str> {
        // The name goes into commands, where F is the speed.
        let is_word =
            (1..=8).contains(&name.len()) && name.bytes().all(|c| c.is_ascii_alphabetic());
        if !is_word || name.eq_ignore_ascii_case("F") {
            return Err("an axis's name is 1 to 8 letters, and not F");
        }
        if !(-1e9..=1e9).contains(&offset) {
            return Err("an axis's offset must be within ±1e9");
        }
        Ok(Self { name: name.to_owned(), reversed, offset })
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    /// Converts a controller's position to the rig's.
    pub(super) fn to_rig(&self, position: f64) -> f64 {
        self.offset + if self.reversed { -position } else { position }
    }

    /// Converts the rig's position to the controller's.
    pub(super) fn to_controller(&self, position: f64) -> f64 {
        if self.reversed { self.offset - position } else { position - self.offset }
    }
}

/// A controller's axes.
#[derive(Clone, Debug, PartialEq)]
pub struct Axes {
    /// The X, Y and Z axes.
    pub linear: [AxisWiring; 3],
    /// The U axis, if there is one.
    pub rotary: Option<AxisWiring>,
}

impl Axes {
    pub(super) fn iter(&self) -> impl Iterator<Item = (Axis, &AxisWiring)> {
        Axis::ALL.into_iter().zip(self.linear.iter().chain(&self.rotary))
    }

    /// The G-code words for the axes that differ, such as `X1.0000 Y-2.5000`.
    pub(super) fn gcode_words(&self, from: &Pose, to: &Pose) -> String {
        let word = |(axis, wiring): (Axis, &AxisWiring)| {
            format!("{}{:.4}", wiring.name, wiring.to_controller(to[axis]))
        };
        let changed = self.iter().filter(|&(axis, _)| from[axis] != to[axis]);
        changed.map(word).collect::<Vec<_>>().join(" ")
    }
}

/// An output of a motion controller.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Signal {
    /// Grbl's flood coolant. Switching it off switches the mist off too.
    Flood,
    /// Grbl's mist coolant. Switching it off switches the flood off too.
    Mist,
    /// Grbl's spindle, at full speed.
    Spindle,
    /// A numbered output of grblHAL or FluidNC.
    Pin(u8),
    /// A numbered output on the A3200's drive for an axis.
    Drive(Axis, u8),
}
