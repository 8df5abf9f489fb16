//! A simulated transmission electron microscope, with a cryo-EM grid on its stage.
//!
//! Picture right is +x and picture down is +y. The stage tilts by `t`, which is [`Pose::u_deg`],
//! about the x axis, and `h` is its height above [`Imperfections::eucentric_z_um`]. The specimen's
//! point `(X, Y)` appears this far from the picture's centre:
//!
//! ```text
//! x =  X - stage_x + drift_x                    - shift_x + dx
//! y = (Y - stage_y + drift_y)·cos t + h·sin t   - shift_y + dy
//!
//! (dx, dy) = D·b + [[a0, a1], [a1, -a0]]·b + Cs·|b|²·b
//! D = defocus + h·cos t + shift_y·tan t
//! b = beam tilt - coma-free tilt, in radians
//! a = astigmatism + stigmator
//! ```
//!
//! So focus, astigmatism and coma can be measured by how far a tilt of the beam moves the picture.
//! The true defocus `D` also blurs the whole picture evenly. There are no Thon rings.
//!
//! The grid's squares are 85 µm apart, and its film has 1.2 µm holes 2.5 µm apart. The origin is
//! the middle of a square and of a hole.
//!
//! [`Pose::u_deg`]: crate::stage::Pose::u_deg

mod canvas;
mod drift;
mod sim;
mod specimen;
#[cfg(test)]
mod tests;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use sim::SimulatedMicroscope;

/// The old name of [`Imperfections`].
#[deprecated(note = "renamed to `Imperfections`")]
pub type Flaws = Imperfections;

/// The objective lens's Cs.
pub const SPHERICAL_ABERRATION_UM: f64 = 2700.0;

/// What is out of adjustment, for a script to measure and correct.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Imperfections {
    /// The stage's height at which tilting does not move the picture.
    pub eucentric_z_um: f64,
    /// How fast the specimen drifts at the start, and just after each move.
    pub drift_nm_s: f64,
    /// The time constant with which the drift dies away.
    pub settling_s: f64,
    /// The beam tilt that lies along the lens's axis.
    pub coma_free_mrad: [f64; 2],
    /// What a stigmator of the opposite sign cancels.
    pub astigmatism_um: [f64; 2],
}

impl Default for Imperfections {
    fn default() -> Self {
        Self {
            eucentric_z_um: 0.0,
            drift_nm_s: 1.0,
            settling_s: 6.0,
            coma_free_mrad: [0.0; 2],
            astigmatism_um: [0.0; 2],
        }
    }
}

/// The state of the column and the camera for one picture.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Exposure {
    /// Width and height, each from 1 to 16,384.
    pub size_px: [u32; 2],
    /// The side of a binned pixel, on the specimen.
    pub pixel_um: f64,
    /// The image shift, in the image plane.
    pub shift_um: [f64; 2],
    /// The lens's defocus, to which the specimen's height adds.
    pub defocus_um: f64,
    /// The beam's tilt towards x and y.
    pub beam_tilt_mrad: [f64; 2],
    /// Added to the lens's own astigmatism.
    pub stigmator_um: [f64; 2],
    /// The middle of the beam, from the picture's centre.
    pub beam_centre_um: [f64; 2],
    /// Where the beam has fallen to half its brightness.
    pub beam_radius_um: f64,
    /// The dose in the open beam, or 0 when it is blanked.
    pub electrons_per_px: f64,
    /// The camera's gain.
    pub counts_per_electron: f64,
    /// An offset, added to every pixel.
    pub dark_counts: f64,
    /// The standard deviation of a fixed pattern in the pixels' gain, or 0 for none.
    pub gain_spread: f64,
    /// Which specimen is loaded. With 0 there is none, and the beam is open.
    pub grid: u32,
}
