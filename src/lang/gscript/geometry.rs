//! Rotations. Quaternions are `{x,y,z,w}`, and Euler angles are degrees about Z, then Y, then X.
//!
//! Trigonometry comes from `libm` rather than from the system, so that a session gives the same
//! bits on the machine that replays it.

use nalgebra::{Quaternion, UnitQuaternion, Vector3};

use crate::format::Fault;
use crate::vm::{Kind, Quad};

/// An orientation in space.
pub type Rotation = UnitQuaternion<f64>;
/// A position or a direction in space.
pub type Point = Vector3<f64>;

/// A rotation as three angles, in degrees.
pub struct EulerDeg {
    pub yaw: f64,
    pub pitch: f64,
    pub roll: f64,
}

pub fn normalise(quad: Quad) -> Result<Rotation, Fault> {
    let [x, y, z, w] = quad.fields;
    let rotation = Rotation::try_new(Quaternion::new(w, x, y, z), 0.0);
    rotation.ok_or_else(|| {
        Fault::bad_value("{0,0,0,0} is not a rotation")
            .help("no rotation at all is {0,0,0,1}".to_owned())
    })
}

pub fn rotation_quad(rotation: &Rotation) -> Quad {
    // Adding zero turns -0 into 0, which would otherwise be printed with its sign.
    Quad {
        kind: Kind::Rotation,
        fields: [rotation.i, rotation.j, rotation.k, rotation.w].map(|x| x + 0.0),
    }
}

pub fn point_quad(point: &Point) -> Quad {
    Quad::vector([point.x, point.y, point.z].map(|x| x + 0.0))
}

pub fn from_euler(angles: &EulerDeg) -> Rotation {
    Rotation::from_euler_angles(
        angles.roll.to_radians(),
        angles.pitch.to_radians(),
        angles.yaw.to_radians(),
    )
}

pub fn euler_deg(rotation: &Rotation) -> EulerDeg {
    let (x, y, z, w) = (rotation.i, rotation.j, rotation.k, rotation.w);
    let sin_pitch = 2.0 * (w * y - z * x);
    // Pointing straight up or down, yaw and roll turn about one axis. All of it counts as yaw.
    if sin_pitch.abs() > 1.0 - 1e-14 {
        let yaw = atan2_deg(2.0 * w * z, w * w - z * z);
        return EulerDeg { yaw, pitch: 90_f64.copysign(sin_pitch), roll: 0.0 };
    }
    EulerDeg {
        yaw: atan2_deg(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z)),
        pitch: libm::asin(sin_pitch).to_degrees() + 0.0,
        roll: atan2_deg(2.0 * (w * x + y * z), 1.0 - 2.0 * (x * x + y * y)),
    }
}

pub fn atan2_deg(y: f64, x: f64) -> f64 {
    libm::atan2(y + 0.0, x).to_degrees()
}
