//! Splits a motion into straight segments, and follows its progress on a real controller.

use std::time::Duration;

use super::{Activity, Axis, Motion, Pose};
use crate::{DeviceFault, RigTime};

/// How far a chord may lie from its arc.
const CHORD_ERROR_MM: f64 = 0.002;
const MOST_CHORDS: f64 = 10_000.0;
const STALL_DEADLINE_S: f64 = 3.0;
const BRAKING_DEADLINE: Duration = Duration::from_secs(8);
const HOMING_DEADLINE: Duration = Duration::from_secs(180);

/// A straight part of a motion, which the controller gets as one command.
#[derive(Clone, Copy)]
pub(super) struct Segment {
    pub from: Pose,
    pub to: Pose,
    /// The speed in mm/s, or in deg/s for a turn.
    pub speed: f64,
}

impl Segment {
    /// How much longer the segment would be by way of `pose`.
    fn detour(&self, pose: &Pose) -> f64 {
        distance(&self.from, pose) + distance(pose, &self.to) - distance(&self.from, &self.to)
    }
}

/// The distance between two poses, in which a degree counts as a millimetre.
pub(super) fn distance(a: &Pose, b: &Pose) -> f64 {
    a.distance_mm(b).hypot(a.u_deg - b.u_deg)
}

/// The progress of the current motion or homing. The default is a stage at rest.
#[derive(Default)]
pub(super) struct MoveTracker {
    pub activity: Activity,
    segments: Vec<Segment>,
    sent: usize,
    /// How many of the segments that were sent are known to be finished.
    finished: usize,
    /// Whether the last segment sent has been finished.
    pub is_between_segments: bool,
    is_held: bool,
    /// Where and when progress was last seen.
    last_progress: (Pose, RigTime),
    was_resting: bool,
}

impl MoveTracker {
    pub fn begin(&mut self, now: RigTime, motion: &Motion) -> Result<(), DeviceFault> {
        let segments = segments_of(motion);
        let is_sane = |segment: &Segment| {
            Axis::ALL.iter().all(|&axis| segment.to[axis].abs() <= 1e9)
                && segment.speed > 0.0
                && segment.speed <= 1e9
        };
        if !segments.iter().all(is_sane) {
            return Err(DeviceFault::new("a move's position or speed is not a usable number"));
        }
        let activity = if segments.is_empty() { Activity::Idle } else { Activity::Moving };
        let last_progress = (motion.from, now);
        *self = Self {
            activity,
            segments,
            is_between_segments: true,
            last_progress,
            ..Self::default()
        };
        Ok(())
    }

    pub fn begin_homing(&mut self, now: RigTime) {
        *self = Self {
            activity: Activity::Homing,
            last_progress: (self.last_progress.0, now),
            ..Self::default()
        };
    }

    /// Takes the next segment to send, unless the motion is being held or halted.
    pub fn next_segment(&mut self) -> Option<Segment> {
        let segment =
            *self.segments.get(self.sent).filter(|_| self.activity == Activity::Moving)?;
        (self.sent, self.is_between_segments) = (self.sent + 1, false);
        Some(segment)
    }

    /// Whether a segment waits to be sent while the controller has at least `most` unfinished ones.
    pub fn is_ahead_by(&self, most: usize) -> bool {
        self.activity == Activity::Moving
            && self.sent < self.segments.len()
            && self.sent - self.finished >= most
    }

    /// The index of the unfinished segment that `pose` is on.
    fn segment_at(&self, pose: &Pose) -> usize {
        let detour = |index: &usize| self.segments[*index].detour(pose);
        let begun = self.finished..self.sent.min(self.segments.len());
        begun.min_by(|a, b| detour(a).total_cmp(&detour(b))).unwrap_or(self.finished)
    }

    /// Restarts the deadline, after a time in which nobody read the controller's reports.
    pub fn restart_deadline(&mut self, now: RigTime) {
        self.last_progress.1 = now;
    }

    pub fn hold(&mut self, now: RigTime) {
        self.is_held = true;
        if matches!(self.activity, Activity::Moving | Activity::Homing) {
            (self.activity, self.last_progress.1, self.was_resting) =
                (Activity::Braking, now, false);
        }
    }

    pub fn halt(&mut self, now: RigTime) {
        self.hold(now);
        self.segments.clear();
        self.resume(now);
    }

    pub fn resume(&mut self, now: RigTime) {
        self.is_held = false;
        if self.activity == Activity::Held {
            self.continue_from_rest(now);
        }
    }

    /// Goes on with the segment within which the stage came to rest.
    fn continue_from_rest(&mut self, now: RigTime) {
        // The last is sent again even if it was finished, as only a segment can end the motion.
        self.sent =
            self.segment_at(&self.last_progress.0).min(self.segments.len().saturating_sub(1));
        self.finished = self.sent;
        self.activity = if self.segments.is_empty() { Activity::Idle } else { Activity::Moving };
        (self.is_between_segments, self.last_progress.1) = (true, now);
    }

    /// Takes in a report, in which the controller `rests` if it is still and owes no answer to a
    /// move. Returns the motion's end if this report shows that it has been reached.
    pub fn observe(
        &mut self,
        now: RigTime,
        pose: Pose,
        rests: bool,
        tolerance: f64,
    ) -> Result<Option<Pose>, String> {
        let waited = now.since(self.last_progress.1);
        let segment = self.sent.checked_sub(1).and_then(|last| self.segments.get(last).copied());
        match (self.activity, segment) {
            (Activity::Moving, Some(segment))
                if rests && distance(&pose, &segment.to) <= tolerance =>
            {
                (self.is_between_segments, self.finished, self.last_progress) =
                    (true, self.sent, (pose, now));
                if self.sent == self.segments.len() {
                    *self = Self::default();
                    return Ok(Some(segment.to));
                }
            }
            (Activity::Moving, _) if distance(&pose, &self.last_progress.0) > tolerance => {
                (self.finished, self.last_progress) = (self.segment_at(&pose), (pose, now))
            }
            (Activity::Moving, Some(segment))
                if waited.as_secs_f64() > STALL_DEADLINE_S + 2.0 * tolerance / segment.speed =>
            {
                return Err(format!(
                    "has stopped {:.3} away from its target",
                    distance(&pose, &segment.to)
                ));
            }
            // One report may date from just before a move that was already on its way.
            (Activity::Braking, _) if std::mem::replace(&mut self.was_resting, rests) && rests => {
                (self.activity, self.last_progress.0) = (Activity::Held, pose);
                if !self.is_held {
                    self.continue_from_rest(now);
                }
            }
            _ => {}
        }
        Ok(None)
    }

    /// Fails if braking or homing takes too long. The error follows the controller's name.
    pub fn check_deadline(&self, now: RigTime) -> Result<(), String> {
        match (self.activity, now.since(self.last_progress.1)) {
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

/// Splits a motion into straight segments. Controllers differ on the speed of a move that also
/// rotates, so the rotation is a segment of its own, at whichever end is higher above the table.
fn segments_of(motion: &Motion) -> Vec<Segment> {
    let (mut segments, mut from) = (Vec::new(), motion.from);
    let mut go = |to: Pose, speed| {
        segments.extend((to != from).then_some(Segment { from, to, speed }));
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
    segments
}
