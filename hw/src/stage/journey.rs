//! A motion on a real controller, as straight steps, and the judgement of when it is over.

use std::time::Duration;

use super::{Activity, Axis, Motion, Pose};
use crate::{DeviceFault, RigTime};

/// How far a chord may lie from its arc.
const CHORD_ERROR_MM: f64 = 0.002;
const MOST_CHORDS: f64 = 10_000.0;
const STALL_DEADLINE_S: f64 = 3.0;
const BRAKING_DEADLINE: Duration = Duration::from_secs(8);
const HOMING_DEADLINE: Duration = Duration::from_secs(180);

#[derive(Clone, Copy)]
pub(super) struct Step {
    pub from: Pose,
    pub to: Pose,
    /// In mm/s, or in deg/s for a turn.
    pub speed: f64,
}

impl Step {
    /// How much longer the step would be by way of `pose`.
    fn detour(&self, pose: &Pose) -> f64 {
        gap(&self.from, pose) + gap(pose, &self.to) - gap(&self.from, &self.to)
    }
}

pub(super) fn gap(a: &Pose, b: &Pose) -> f64 {
    a.distance_mm(b).hypot(a.u_deg - b.u_deg)
}

#[derive(Default)]
pub(super) struct Journey {
    pub activity: Activity,
    steps: Vec<Step>,
    sent: usize,
    /// How many of those are known to be finished.
    finished: usize,
    /// Whether the last step sent has been finished.
    pub is_between_steps: bool,
    is_held: bool,
    /// Where and when progress was last seen.
    mark: (Pose, RigTime),
    was_resting: bool,
}

impl Journey {
    pub fn begin(&mut self, now: RigTime, motion: &Motion) -> Result<(), DeviceFault> {
        let steps = steps_of(motion);
        let is_sane = |step: &Step| {
            Axis::ALL.iter().all(|&axis| step.to[axis].abs() <= 1e9)
                && step.speed > 0.0
                && step.speed <= 1e9
        };
        if !steps.iter().all(is_sane) {
            return Err(DeviceFault::new("a move's position or speed is not a usable number"));
        }
        let activity = if steps.is_empty() { Activity::Idle } else { Activity::Moving };
        let mark = (motion.from, now);
        *self = Self { activity, steps, is_between_steps: true, mark, ..Self::default() };
        Ok(())
    }

    pub fn begin_homing(&mut self, now: RigTime) {
        *self = Self { activity: Activity::Homing, mark: (self.mark.0, now), ..Self::default() };
    }

    pub fn next_step(&mut self) -> Option<Step> {
        let step = *self.steps.get(self.sent).filter(|_| self.activity == Activity::Moving)?;
        (self.sent, self.is_between_steps) = (self.sent + 1, false);
        Some(step)
    }

    /// Whether a step waits, with `most` or more on the controller before it.
    pub fn is_ahead_by(&self, most: usize) -> bool {
        self.activity == Activity::Moving
            && self.sent < self.steps.len()
            && self.sent - self.finished >= most
    }

    /// Of the steps under way, the one that `pose` is on.
    fn step_at(&self, pose: &Pose) -> usize {
        let detour = |index: &usize| self.steps[*index].detour(pose);
        let begun = self.finished..self.sent.min(self.steps.len());
        begun.min_by(|a, b| detour(a).total_cmp(&detour(b))).unwrap_or(self.finished)
    }

    /// Time in which nobody read the controller's reports does not count against it.
    pub fn restart_deadline(&mut self, now: RigTime) {
        self.mark.1 = now;
    }

    pub fn hold(&mut self, now: RigTime) {
        self.is_held = true;
        if matches!(self.activity, Activity::Moving | Activity::Homing) {
            (self.activity, self.mark.1, self.was_resting) = (Activity::Braking, now, false);
        }
    }

    pub fn halt(&mut self, now: RigTime) {
        self.hold(now);
        self.steps.clear();
        self.resume(now);
    }

    pub fn resume(&mut self, now: RigTime) {
        self.is_held = false;
        if self.activity == Activity::Held {
            self.go_on(now);
        }
    }

    /// Takes up the step within which the stage came to rest.
    fn go_on(&mut self, now: RigTime) {
        // The last is sent again even if it was finished, as only a step can end the motion.
        self.sent = self.step_at(&self.mark.0).min(self.steps.len().saturating_sub(1));
        self.finished = self.sent;
        self.activity = if self.steps.is_empty() { Activity::Idle } else { Activity::Moving };
        (self.is_between_steps, self.mark.1) = (true, now);
    }

    /// Takes in a report, in which the controller `rests` if it is still and owes no answer to a
    /// move. Gives the motion's end if this report shows that it has been reached.
    pub fn observe(
        &mut self,
        now: RigTime,
        pose: Pose,
        rests: bool,
        tolerance: f64,
    ) -> Result<Option<Pose>, String> {
        let waited = now.since(self.mark.1);
        let step = self.sent.checked_sub(1).and_then(|last| self.steps.get(last).copied());
        match (self.activity, step) {
            (Activity::Moving, Some(step)) if rests && gap(&pose, &step.to) <= tolerance => {
                (self.is_between_steps, self.finished, self.mark) = (true, self.sent, (pose, now));
                if self.sent == self.steps.len() {
                    *self = Self::default();
                    return Ok(Some(step.to));
                }
            }
            (Activity::Moving, _) if gap(&pose, &self.mark.0) > tolerance => {
                (self.finished, self.mark) = (self.step_at(&pose), (pose, now))
            }
            (Activity::Moving, Some(step))
                if waited.as_secs_f64() > STALL_DEADLINE_S + 2.0 * tolerance / step.speed =>
            {
                return Err(format!(
                    "has stopped {:.3} away from its target",
                    gap(&pose, &step.to)
                ));
            }
            // One report may date from just before a move that was already on its way.
            (Activity::Braking, _) if std::mem::replace(&mut self.was_resting, rests) && rests => {
                (self.activity, self.mark.0) = (Activity::Held, pose);
                if !self.is_held {
                    self.go_on(now);
                }
            }
            _ => {}
        }
        Ok(None)
    }

    pub fn check_deadline(&self, now: RigTime) -> Result<(), String> {
        match (self.activity, now.since(self.mark.1)) {
            (Activity::Braking, waited) if waited > BRAKING_DEADLINE => {
                Err("has not come to rest".into())
            }
            (Activity::Homing, waited) if waited > HOMING_DEADLINE => {
                Err("has not finished homing".into())
            }
            _ => Ok(()),
        }
    }
}

/// Controllers differ on the speed of a mixed move, so a turn is made apart, at the higher end.
fn steps_of(motion: &Motion) -> Vec<Step> {
    let (mut steps, mut from) = (Vec::new(), motion.from);
    let mut go = |to: Pose, speed| {
        steps.extend((to != from).then_some(Step { from, to, speed }));
        from = to;
    };
    let descends = motion.to.z_mm > motion.from.z_mm;
    let u_deg = if descends { motion.to.u_deg } else { motion.from.u_deg };
    go(Pose { u_deg, ..motion.from }, motion.turn_deg_s);
    let chords = motion.bend.map_or(1.0, |bend| {
        (motion.length_mm() * bend.sweep_rad.abs() / (8.0 * CHORD_ERROR_MM)).sqrt().ceil()
    });
    let chords = (chords.min(MOST_CHORDS) as u32).max(1);
    for chord in 1..=chords {
        go(
            Pose { u_deg, ..motion.pose_at(f64::from(chord) / f64::from(chords)) },
            motion.speed_mm_s,
        );
    }
    go(motion.to, motion.turn_deg_s);
    steps
}
