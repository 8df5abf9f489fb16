//! The stage's creep after each move.

use std::f64::consts::TAU;

use super::Imperfections;
use crate::RigTime;
use crate::random::Random;

/// The specimen's drift, which takes a new direction after each move.
#[derive(Debug)]
pub struct Drift {
    random: Random,
    began: RigTime,
    heading_rad: f64,
    /// The offset that the drift after earlier moves has added up to.
    before_um: [f64; 2],
}

impl Drift {
    pub fn new(seed: u64) -> Self {
        let mut random = Random::new(seed);
        let heading_rad = TAU * random.fraction();
        Self { random, began: RigTime::ZERO, heading_rad, before_um: [0.0; 2] }
    }

    pub fn offset_um(
        &mut self,
        imperfections: &Imperfections,
        moved: RigTime,
        now: RigTime,
    ) -> [f64; 2] {
        if moved != self.began {
            self.before_um = self.reached_um(imperfections, moved);
            self.began = moved;
            self.heading_rad = TAU * self.random.fraction();
        }
        self.reached_um(imperfections, now)
    }

    fn reached_um(&self, imperfections: &Imperfections, time: RigTime) -> [f64; 2] {
        if imperfections.settling_s == 0.0 {
            return self.before_um;
        }
        let settled =
            -libm::expm1(-time.since(self.began).as_secs_f64() / imperfections.settling_s);
        let distance_um = imperfections.drift_nm_s / 1e3 * imperfections.settling_s * settled;
        let (sin, cos) = libm::sincos(self.heading_rad);
        [self.before_um[0] + distance_um * cos, self.before_um[1] + distance_um * sin]
    }
}
