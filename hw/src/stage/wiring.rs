//! How the rig's axes and outputs are a controller's.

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
    /// `offset` is in the axis's own unit. The error says what is wrong with it or with the name.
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

    pub(super) fn on_rig(&self, position: f64) -> f64 {
        self.offset + if self.reversed { -position } else { position }
    }

    pub(super) fn on_controller(&self, position: f64) -> f64 {
        if self.reversed { self.offset - position } else { position - self.offset }
    }
}

/// A controller's axes.
#[derive(Clone, Debug, PartialEq)]
pub struct Axes {
    /// X, Y and Z.
    pub linear: [AxisWiring; 3],
    /// U, if there is one.
    pub rotary: Option<AxisWiring>,
}

impl Axes {
    pub(super) fn iter(&self) -> impl Iterator<Item = (Axis, &AxisWiring)> {
        Axis::ALL.into_iter().zip(self.linear.iter().chain(&self.rotary))
    }

    /// Such as `X1.0000 Y-2.5000`, for the axes that differ.
    pub(super) fn words(&self, from: &Pose, to: &Pose) -> String {
        let word = |(axis, wiring): (Axis, &AxisWiring)| {
            format!("{}{:.4}", wiring.name, wiring.on_controller(to[axis]))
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
