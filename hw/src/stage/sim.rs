//! A simulated stage, whose moves take the time that speed and acceleration give them.

use std::time::Duration;

use super::profile::Profile;
use super::{Activity, Motion, Pose, Stage, Status};
use crate::{DeviceFault, RigTime};

/// Paths shorter than this, in mm or degrees, count as this long, which keeps the sums finite.
const SHORTEST_PATH: f64 = 1e-9;

/// The accelerations and the homing speed of a simulated stage. Each must be positive and finite.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Dynamics {
    /// The acceleration along the path, when speeding up and when slowing down.
    pub acceleration_mm_s2: f64,
    /// The acceleration of the rotary axis.
    pub turn_acceleration_deg_s2: f64,
    /// The speed of homing.
    pub homing_mm_s: f64,
}

impl Default for Dynamics {
    fn default() -> Self {
        Self { acceleration_mm_s2: 1000.0, turn_acceleration_deg_s2: 1000.0, homing_mm_s: 100.0 }
    }
}

/// A stage that is exactly where it should be at every moment.
#[derive(Clone, Debug)]
pub struct SimulatedStage {
    dynamics: Dynamics,
    home: Pose,
    homed: bool,
    /// Where the stage last came to rest.
    rest: Pose,
    active_move: Option<ActiveMove>,
}

/// A motion under way or held. Progress is a fraction of the path, which serves all axes at once.
#[derive(Clone, Copy, Debug)]
struct ActiveMove {
    motion: Motion,
    homing: bool,
    phase: Phase,
    /// The fraction done when `profile` began, and when that was.
    done: f64,
    began: RigTime,
    profile: Profile,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Phase {
    Travelling,
    Braking(AfterBraking),
    Held,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum AfterBraking {
    Hold,
    Resume,
    Discard,
}

impl ActiveMove {
    fn ends(&self) -> Option<RigTime> {
        let duration = Duration::try_from_secs_f64(self.profile.duration_s());
        (self.phase != Phase::Held).then(|| self.began + duration.unwrap_or(Duration::MAX))
    }

    fn done_at(&self, now: RigTime) -> f64 {
        self.done + self.profile.distance_at(now.since(self.began).as_secs_f64())
    }

    fn brake(&mut self, now: RigTime, then: AfterBraking) {
        match self.phase {
            Phase::Braking(AfterBraking::Discard) => return,
            Phase::Braking(_) => {}
            Phase::Travelling | Phase::Held => {
                self.done = self.done_at(now);
                self.profile = self.profile.braking_at(now.since(self.began).as_secs_f64());
                self.began = now;
            }
        }
        self.phase = Phase::Braking(then);
    }
}

impl SimulatedStage {
    /// A stage at rest at `home`, which knows that it is there if `homed`.
    pub fn new(dynamics: Dynamics, home: Pose, homed: bool) -> Self {
        Self { dynamics, home, homed, rest: home, active_move: None }
    }

    fn plan_move(&self, motion: Motion, homing: bool, done: f64, now: RigTime) -> ActiveMove {
        let length_mm = motion.length_mm().max(SHORTEST_PATH);
        let turn_deg = (motion.to.u_deg - motion.from.u_deg).abs().max(SHORTEST_PATH);
        let speed = (motion.speed_mm_s / length_mm).min(motion.turn_deg_s / turn_deg);
        let acceleration = (self.dynamics.acceleration_mm_s2 / length_mm)
            .min(self.dynamics.turn_acceleration_deg_s2 / turn_deg);
        let left = if motion.from == motion.to { 0.0 } else { (1.0 - done).max(0.0) };
        let profile = Profile::travel(left, speed, acceleration);
        ActiveMove { motion, homing, phase: Phase::Travelling, done, began: now, profile }
    }

    /// The next move of homing. Z goes first, so that nothing is dragged across the table.
    fn next_homing_move(&self, now: RigTime) -> Option<ActiveMove> {
        let from = self.rest;
        let raised = Pose { z_mm: self.home.z_mm, ..from };
        let home = Pose { u_deg: from.u_deg, ..self.home };
        let to = [raised, home].into_iter().find(|&pose| pose != from)?;
        let speed_mm_s = self.dynamics.homing_mm_s;
        let motion = Motion { from, to, bend: None, speed_mm_s, turn_deg_s: f64::INFINITY };
        Some(self.plan_move(motion, true, 0.0, now))
    }

    fn continue_homing(&mut self, now: RigTime) {
        self.active_move = self.next_homing_move(now);
        self.homed |= self.active_move.is_none();
    }

    /// Plays out every phase that has ended by `now`.
    fn catch_up(&mut self, now: RigTime) {
        while let Some(active_move) = self.active_move
            && let Some(ended) = active_move.ends().filter(|&ends| ends <= now)
        {
            let Phase::Braking(then) = active_move.phase else {
                (self.rest, self.active_move) = (active_move.motion.to, None);
                if active_move.homing {
                    self.continue_homing(ended);
                }
                continue;
            };
            let done = active_move.done_at(ended);
            self.rest = active_move.motion.pose_at(done);
            let at_rest = active_move.profile.braking_at(f64::INFINITY);
            self.active_move = match then {
                AfterBraking::Hold => {
                    Some(ActiveMove { phase: Phase::Held, done, profile: at_rest, ..active_move })
                }
                AfterBraking::Resume => {
                    Some(self.plan_move(active_move.motion, active_move.homing, done, ended))
                }
                AfterBraking::Discard => None,
            };
        }
    }

    fn brake(&mut self, now: RigTime, then: AfterBraking) -> Result<(), DeviceFault> {
        self.catch_up(now);
        if let Some(active_move) = &mut self.active_move
            && (then != AfterBraking::Resume || active_move.phase != Phase::Travelling)
        {
            active_move.brake(now, then);
        }
        Ok(())
    }

    fn require_idle(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        self.catch_up(now);
        match self.active_move {
            None => Ok(()),
            Some(_) => {
                Err(DeviceFault::new("the stage was told to move before it had come to rest"))
            }
        }
    }
}

impl Stage for SimulatedStage {
    fn start(&mut self, now: RigTime, motion: &Motion) -> Result<(), DeviceFault> {
        self.require_idle(now)?;
        self.active_move = Some(self.plan_move(*motion, false, 0.0, now));
        Ok(())
    }

    fn home(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        self.require_idle(now)?;
        self.continue_homing(now);
        Ok(())
    }

    fn hold(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        self.brake(now, AfterBraking::Hold)
    }

    fn resume(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        self.brake(now, AfterBraking::Resume)
    }

    fn halt(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        self.brake(now, AfterBraking::Discard)
    }

    fn status(&mut self, now: RigTime) -> Result<Status, DeviceFault> {
        self.catch_up(now);
        let Some(active_move) = &self.active_move else {
            return Ok(Status { pose: self.rest, activity: Activity::Idle, homed: self.homed });
        };
        let activity = match active_move.phase {
            Phase::Travelling if active_move.homing => Activity::Homing,
            Phase::Travelling => Activity::Moving,
            Phase::Braking(_) => Activity::Braking,
            Phase::Held => Activity::Held,
        };
        Ok(Status {
            pose: active_move.motion.pose_at(active_move.done_at(now)),
            activity,
            homed: self.homed,
        })
    }

    fn next_change(&self) -> Option<RigTime> {
        self.active_move.as_ref()?.ends()
    }
}
