//! A stage: three linear axes and a rotary one.

mod motion;
mod profile;
mod sim;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{DeviceFault, RigTime};
pub use motion::{Axis, Bend, Motion, Pose};
pub use sim::{Dynamics, SimulatedStage};

/// A motion controller. Commands return at once; [`Stage::status`] tells when they are done.
///
/// Soft limits are the caller's job, so that they are the same for every driver.
pub trait Stage: Send {
    /// Begins a motion from where the stage is. It must be [`Activity::Idle`].
    fn start(&mut self, now: RigTime, motion: &Motion) -> Result<(), DeviceFault>;

    /// Begins homing Z, then X and Y. The stage must be [`Activity::Idle`].
    fn home(&mut self, now: RigTime) -> Result<(), DeviceFault>;

    /// Slows to rest on the path, and keeps what is left of it for [`Stage::resume`].
    fn hold(&mut self, now: RigTime) -> Result<(), DeviceFault>;

    /// Goes on with a held motion.
    fn resume(&mut self, now: RigTime) -> Result<(), DeviceFault>;

    /// Slows to rest on the path, and forgets what is left of it. Allowed in any state.
    fn halt(&mut self, now: RigTime) -> Result<(), DeviceFault>;

    /// Where the stage is, and what it is doing.
    fn status(&mut self, now: RigTime) -> Result<Status, DeviceFault>;

    /// When the stage next comes to rest, if the device knows that in advance.
    fn next_change(&self) -> Option<RigTime> {
        None
    }
}

/// A stage's report on itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Status {
    /// Where it is.
    pub pose: Pose,
    /// What it is doing.
    pub activity: Activity,
    /// Whether absolute positions can be trusted.
    pub homed: bool,
}

/// What a stage is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Activity {
    /// At rest, with nothing to do.
    #[default]
    Idle,
    /// Following a motion.
    Moving,
    /// Seeking its home position.
    Homing,
    /// Slowing down after a hold or a halt.
    Braking,
    /// At rest in the middle of a motion.
    Held,
}
