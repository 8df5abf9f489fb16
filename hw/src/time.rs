//! The rig's clock.

use std::ops::Add;
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A moment on the rig's real or virtual clock, in nanoseconds since the session began.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    JsonSchema,
)]
#[serde(transparent)]
pub struct RigTime(u64);

impl RigTime {
    /// The start of the session.
    pub const ZERO: Self = Self(0);

    /// The time since the session began.
    pub fn elapsed(self) -> Duration {
        Duration::from_nanos(self.0)
    }

    /// The time since `earlier`, or zero if that is yet to come.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.0.saturating_sub(earlier.0))
    }
}

/// Saturates, some 584 years into the session.
impl Add<Duration> for RigTime {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        Self(self.0.saturating_add(u64::try_from(span.as_nanos()).unwrap_or(u64::MAX)))
    }
}
