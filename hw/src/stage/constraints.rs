//! What a controller reports about where its stage may go.

/// The controller's own restrictions on motion. The default has none.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Constraints {
    /// Whether the controller refuses every move, even a relative one, until it has been homed.
    pub requires_homing: bool,
    /// The length of the travel of X, Y and Z, if it is known. It holds before homing too.
    pub length_mm: [Option<f64>; 3],
    /// Where the travel of X, Y and Z lies. That is only known for an axis that has been homed.
    pub travel: [Option<Travel>; 3],
}

/// The travel of one linear axis, in the rig's coordinates.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Travel {
    /// The lowest and the highest position. An end that is not known is infinite.
    pub range_mm: [f64; 2],
    /// Whether the home switch is at the high end of the range.
    pub homes_high: bool,
    /// How far inside the range homing leaves the axis.
    pub pull_off_mm: f64,
}
