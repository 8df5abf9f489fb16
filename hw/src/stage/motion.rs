//! Positions, and the paths between them.

use std::f64::consts::{FRAC_PI_2, TAU};
use std::ops::{Index, IndexMut};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// One of the stage's axes. Its `Debug` form is its letter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Axis {
    /// Linear, in mm.
    X,
    /// Linear, in mm.
    Y,
    /// Linear and vertical, in mm.
    Z,
    /// Rotary, in degrees.
    U,
}

impl Axis {
    /// Every axis, in the usual order.
    pub const ALL: [Self; 4] = [Self::X, Self::Y, Self::Z, Self::U];

    /// The unit of a position on this axis.
    pub fn unit(self) -> &'static str {
        if self == Self::U { "deg" } else { "mm" }
    }
}

/// A position of all four axes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[expect(missing_docs, reason = "each name is an axis and its unit")]
pub struct Pose {
    pub x_mm: f64,
    pub y_mm: f64,
    pub z_mm: f64,
    pub u_deg: f64,
}

impl Pose {
    /// The straight distance to `other` along the linear axes.
    pub fn distance_mm(&self, other: &Self) -> f64 {
        (self.x_mm - other.x_mm).hypot(self.y_mm - other.y_mm).hypot(self.z_mm - other.z_mm)
    }
}

impl Index<Axis> for Pose {
    type Output = f64;

    fn index(&self, axis: Axis) -> &f64 {
        [&self.x_mm, &self.y_mm, &self.z_mm, &self.u_deg][axis as usize]
    }
}

impl IndexMut<Axis> for Pose {
    fn index_mut(&mut self, axis: Axis) -> &mut f64 {
        match axis {
            Axis::X => &mut self.x_mm,
            Axis::Y => &mut self.y_mm,
            Axis::Z => &mut self.z_mm,
            Axis::U => &mut self.u_deg,
        }
    }
}

/// One move from rest to rest, in which all axes start and arrive together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Motion {
    /// The start of the motion.
    pub from: Pose,
    /// The end of the motion.
    pub to: Pose,
    /// The circle that X and Y follow; a straight line if there is none.
    pub bend: Option<Bend>,
    /// The highest speed along the path.
    pub speed_mm_s: f64,
    /// The highest speed of the rotary axis.
    pub turn_deg_s: f64,
}

/// A circular arc in the x-y plane.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bend {
    /// The circle's x and y.
    pub centre_mm: [f64; 2],
    /// The angle swept; positive turns from +x towards +y.
    pub sweep_rad: f64,
}

impl Bend {
    /// The radius and the bearing of `pose`, seen from the centre.
    fn polar(&self, pose: &Pose) -> (f64, f64) {
        let (dx, dy) = (pose.x_mm - self.centre_mm[0], pose.y_mm - self.centre_mm[1]);
        (dx.hypot(dy), dy.atan2(dx))
    }
}

impl Motion {
    /// The length of the path along the linear axes.
    pub fn length_mm(&self) -> f64 {
        match self.bend {
            None => self.from.distance_mm(&self.to),
            Some(bend) => {
                (bend.polar(&self.from).0 * bend.sweep_rad).hypot(self.to.z_mm - self.from.z_mm)
            }
        }
    }

    /// Points whose bounding box is that of the whole path.
    pub fn extremes(&self) -> Vec<Pose> {
        let mut poses = vec![self.from, self.to];
        if let Some(bend) = self.bend {
            let start_rad = bend.polar(&self.from).1;
            for quarter in 0..4 {
                let ahead_rad =
                    (f64::from(quarter) * FRAC_PI_2 - start_rad) * bend.sweep_rad.signum();
                let fraction = ahead_rad.rem_euclid(TAU) / bend.sweep_rad.abs();
                if fraction < 1.0 {
                    poses.push(self.pose_at(fraction));
                }
            }
        }
        poses
    }

    pub(super) fn pose_at(&self, fraction: f64) -> Pose {
        if fraction >= 1.0 {
            return self.to;
        }
        let mut pose = self.from;
        for axis in Axis::ALL {
            pose[axis] += (self.to[axis] - self.from[axis]) * fraction;
        }
        if let Some(bend) = self.bend {
            let (radius_mm, start_rad) = bend.polar(&self.from);
            let (sin, cos) = (start_rad + bend.sweep_rad * fraction).sin_cos();
            pose.x_mm = bend.centre_mm[0] + radius_mm * cos;
            pose.y_mm = bend.centre_mm[1] + radius_mm * sin;
        }
        pose
    }
}
