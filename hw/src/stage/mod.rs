//! A stage: three linear axes and a rotary one.
//!
//! A driver for a real controller implements `controller::Protocol`, which [`Controller`] turns
//! into a [`Stage`].

pub mod a3200;
mod constraints;
mod controller;
pub mod grbl;
mod motion;
mod move_tracker;
mod profile;
mod sim;
mod wiring;

use std::sync::Arc;
use std::task::{Context, Poll};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::guard::Guard;
use crate::serial::{LinkEvent, LinkState};
use crate::{DeviceFault, RigTime};
pub use constraints::{Constraints, Travel};
pub use controller::Controller;
pub use motion::{Axis, Bend, Motion, Pose};
pub use sim::{Dynamics, SimulatedStage};
pub use wiring::{Axes, AxisWiring, Signal};

/// A motion controller. Commands return at once; [`Stage::status`] tells when they are done.
///
/// Soft limits are the caller's job, so that they are the same for every driver. That includes
/// keeping to [`Stage::constraints`].
///
/// A fault is reported once, by [`Stage::status`]. The stage is then [`LinkState::Down`] until it
/// is connected again, and goes on trying to stop for as long as its status is not idle.
pub trait Stage: Send {
    /// Opens the controller, or after a fault finds and unlocks it again. Nothing moves. A driver
    /// must be within a tokio runtime for this.
    fn connect(&mut self, _now: RigTime) -> Result<(), DeviceFault> {
        Ok(())
    }

    /// Whether the stage can be used.
    fn state(&self) -> LinkState {
        LinkState::Up
    }

    /// The restrictions that the controller has reported, as of the last [`Stage::status`].
    fn constraints(&self) -> Constraints {
        Constraints::default()
    }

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

    /// Has the driver share its link with `guard`. Call this before [`Stage::connect`].
    fn set_guard(&mut self, _guard: Arc<dyn Guard>) {}

    /// Tells the driver that the guard has sent its stop sequence, whose answers are not for the
    /// driver. [`Stage::halt`] must be called next.
    fn resynchronise(&mut self, _now: RigTime) {}

    /// Where the stage is, and what it is doing.
    fn status(&mut self, now: RigTime) -> Result<Status, DeviceFault>;

    /// When [`Stage::status`] must next be called, even if the controller stays silent. For a
    /// simulator, that is when it comes to rest.
    fn next_change(&self) -> Option<RigTime> {
        None
    }

    /// Becomes ready when the controller has sent something.
    fn poll_wake(&mut self, _context: &mut Context) -> Poll<()> {
        Poll::Pending
    }

    /// Takes the oldest event on the link that has not been returned yet.
    #[expect(deprecated, reason = "a driver may implement only the old name")]
    fn next_link_event(&mut self) -> Option<LinkEvent> {
        self.link_news()
    }

    /// The old name of [`Stage::next_link_event`], whose default calls this.
    #[deprecated(note = "renamed to `next_link_event`")]
    fn link_news(&mut self) -> Option<LinkEvent> {
        None
    }
}

/// A stage's report on itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Status {
    /// The stage's position.
    pub pose: Pose,
    /// What the stage is doing.
    pub activity: Activity,
    /// Whether absolute positions can be trusted.
    pub homed: bool,
}

/// What a stage is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Activity {
    /// The stage is at rest, with nothing to do.
    #[default]
    Idle,
    /// The stage follows a motion.
    Moving,
    /// The stage seeks its home position.
    Homing,
    /// The stage slows down after a hold or a halt.
    Braking,
    /// The stage is at rest in the middle of a motion.
    Held,
}
