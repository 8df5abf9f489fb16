//! Leads the stage through one task's job at a time, and through the operator's jogs.

use std::collections::VecDeque;
use std::time::Duration;

use rigsh_hw::serial::LinkState;
use rigsh_hw::stage::{Activity, Axis, Motion, Pose, Stage, Status};
use rigsh_hw::{DeviceFault, RigTime};

use super::plan::{plan, speed_warning};
use super::travel::limits_advice;
use crate::engine::sampler::if_changed;
use crate::format::{Fault, Leg, Reply, StageSample, TaskId};
use crate::rig::StageRules;

const SAMPLE_INTERVAL: Duration = Duration::from_millis(40);

/// The speed of a jog, in mm/s, or deg/s for the rotary axis.
const JOG_SPEED: f64 = 50.0;

/// A key that is held down repeats faster than the stage moves. Jogs that would have it run on for
/// longer than this after the key is let go are dropped.
const LONGEST_JOG_BACKLOG_S: f64 = 0.5;

/// What a task wants the stage to do.
pub(super) enum StageJob {
    Move(Vec<Leg>),
    /// Only tells whether the move would be refused.
    Check(Vec<Leg>),
    Home {
        only_if_needed: bool,
    },
}

/// What has come of one call of [`MotionQueue::advance`].
pub(super) enum StageEvent {
    Sample(StageSample),
    Reply(TaskId, Reply),
    Warning(String),
}

struct ActiveJob {
    task: TaskId,
    /// The job is planned only once the stage is at rest, when its start is known.
    unplanned: Option<StageJob>,
    motions: VecDeque<Motion>,
    is_held: bool,
}

/// The stage, and the motions that wait for it.
pub(super) struct MotionQueue {
    pub device: Box<dyn Stage>,
    rules: StageRules,
    /// Whether the rig has a stage at all.
    is_present: bool,
    status: Status,
    last_moved: RigTime,
    /// Where the current motion ends, and whether it is curved.
    target: Option<(Pose, bool)>,
    /// There is at most one job, because a task that moves the stage has claimed it.
    job: Option<ActiveJob>,
    jogs: VecDeque<(Axis, f64)>,
    pose_readers: Vec<TaskId>,
    pub hand_control: bool,
    sampled: Option<StageSample>,
    next_sample: RigTime,
    sample_interval: Duration,
    last_warning: String,
    has_warned_of_limits: bool,
}

impl MotionQueue {
    pub fn new(device: Box<dyn Stage>, rules: StageRules, is_present: bool) -> Self {
        Self {
            device,
            rules,
            is_present,
            status: Status::default(),
            last_moved: RigTime::ZERO,
            target: None,
            job: None,
            jogs: VecDeque::new(),
            pose_readers: Vec::new(),
            hand_control: false,
            sampled: None,
            next_sample: RigTime::ZERO,
            sample_interval: SAMPLE_INTERVAL,
            last_warning: String::new(),
            has_warned_of_limits: false,
        }
    }

    pub fn is_at_rest(&self) -> bool {
        self.status.activity == Activity::Idle
    }

    pub fn pose(&self) -> Pose {
        self.status.pose
    }

    pub fn last_moved(&self) -> RigTime {
        self.last_moved
    }

    pub fn is_jogging(&self) -> bool {
        self.job.is_none() && self.has_work()
    }

    /// Whether a halt would change anything.
    pub fn has_work(&self) -> bool {
        self.target.is_some() || self.job.is_some() || !self.jogs.is_empty()
    }

    /// Whether a simulated stage has nothing to do and nothing to report.
    pub fn has_nothing_to_report(&self) -> bool {
        let is_sampled = |sample: &StageSample| {
            sample.status == self.status
                && sample.target.is_none()
                && sample.hand_control == self.hand_control
        };
        self.is_at_rest()
            && !self.has_work()
            && self.pose_readers.is_empty()
            && self.sampled.as_ref().is_some_and(is_sampled)
    }

    pub fn is_up(&self) -> bool {
        self.device.state() == LinkState::Up
    }

    /// Stops waiting for a stage that cannot say whether it is at rest.
    pub fn assume_at_rest(&mut self) {
        self.status.activity = Activity::Idle;
    }

    fn has_jog_backlog(&self) -> bool {
        let to_go = |(target, _): (Pose, bool)| {
            Axis::ALL.iter().map(|&axis| (target[axis] - self.status.pose[axis]).abs()).sum()
        };
        let queued: f64 = self.jogs.iter().map(|(_, distance)| distance.abs()).sum();
        (self.target.map_or(0.0, to_go) + queued) / JOG_SPEED > LONGEST_JOG_BACKLOG_S
    }

    pub fn submit(&mut self, task: TaskId, job: StageJob) -> Result<(), Fault> {
        // A jog by key is over in a moment. A longer one would make this a move that waits unseen.
        if self.has_jog_backlog() {
            return Err(Fault::refused("the stage is in the middle of a jog"));
        }
        let motions = VecDeque::new();
        self.job = Some(ActiveJob { task, unplanned: Some(job), motions, is_held: false });
        Ok(())
    }

    pub fn read_pose(&mut self, task: TaskId) {
        self.pose_readers.push(task);
    }

    pub fn jog(&mut self, axis: Axis, distance: f64, repeats: bool) -> Result<(), Fault> {
        if self.job.is_some() {
            return Err(Fault::refused("the stage is in the middle of a move"));
        }
        let is_behind = self.has_jog_backlog();
        match self.jogs.back_mut() {
            _ if is_behind && repeats => {}
            _ if is_behind => return Err(Fault::refused("the stage is still on its way")),
            Some((last_axis, last)) if *last_axis == axis => *last += distance,
            _ => self.jogs.push_back((axis, distance)),
        }
        Ok(())
    }

    pub fn hold(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        self.jogs.clear();
        self.job.iter_mut().for_each(|job| job.is_held = true);
        if self.job.as_ref().is_some_and(|job| job.unplanned.is_none()) {
            return self.device.hold(now);
        }
        // Whatever moves now is a jog, which nobody would expect to go on later.
        self.target = None;
        self.device.halt(now)
    }

    pub fn resume(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        match self.job.as_mut().filter(|job| job.is_held) {
            Some(job) => job.is_held = false,
            None => return Ok(()),
        }
        self.device.resume(now)
    }

    pub fn halt(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        (self.job, self.target, self.hand_control) = (None, None, false);
        self.jogs.clear();
        self.pose_readers.clear();
        // The next turn must see what the halt did, even on a clock that would not move by itself.
        self.next_sample = now;
        self.device.halt(now)
    }

    /// Drops whatever a task that has ended had asked for.
    pub fn end_task(&mut self, now: RigTime, task: TaskId) -> Result<(), DeviceFault> {
        self.pose_readers.retain(|&reader| reader != task);
        if self.job.as_ref().is_some_and(|job| job.task == task) { self.halt(now) } else { Ok(()) }
    }

    /// When [`Self::advance`] next has something to do.
    pub fn next_deadline(&self) -> Option<RigTime> {
        let moving = !matches!(self.status.activity, Activity::Idle | Activity::Held);
        self.device.next_change().into_iter().chain(moving.then_some(self.next_sample)).min()
    }

    /// Reads the status of the device, and gives it the next motion if it is ready for one.
    pub fn advance(
        &mut self,
        now: RigTime,
        virtual_time: bool,
    ) -> Result<Vec<StageEvent>, DeviceFault> {
        let mut events = Vec::new();
        while self.is_present {
            let before = std::mem::replace(&mut self.status, self.device.status(now)?);
            if before.pose != self.status.pose {
                self.last_moved = now;
            }
            if self.status.homed && !before.homed && !self.has_warned_of_limits {
                // Otherwise the first sign of wrong limits would be a script that fails half way.
                let advice = limits_advice(&self.rules, &self.device.constraints());
                self.has_warned_of_limits = advice.is_some();
                events.extend(advice.map(|advice| {
                    StageEvent::Warning(format!("some moves will be refused. {advice}"))
                }));
            }
            // The position is not known yet, so all requests wait.
            if self.device.state() == LinkState::Connecting {
                return Ok(events);
            }
            self.target.take_if(|_| self.status.activity == Activity::Idle);
            events.extend(self.sample(now, virtual_time).map(StageEvent::Sample));
            if !self.is_at_rest() || !self.is_up() || !self.begin_next(now, &mut events)? {
                break;
            }
        }
        // Another task's move may take minutes, but a jog or a halt is worth waiting for.
        if self.is_at_rest() || self.job.as_ref().is_some_and(|job| job.unplanned.is_none()) {
            let pose = self.status.pose;
            events.extend(
                self.pose_readers.drain(..).map(|task| StageEvent::Reply(task, Reply::Pose(pose))),
            );
        }
        Ok(events)
    }

    /// Begins the next jog or step of the job, and gives whether there was one.
    fn begin_next(
        &mut self,
        now: RigTime,
        events: &mut Vec<StageEvent>,
    ) -> Result<bool, DeviceFault> {
        if let Some((axis, distance)) = self.jogs.pop_front() {
            match self.plan(&[jog_leg(axis, distance)]) {
                Ok(motions) => self.start(now, &motions[0])?,
                Err(fault) => {
                    let advice = limits_advice(&self.rules, &self.device.constraints());
                    let advice = advice.map(|advice| format!(". {advice}")).unwrap_or_default();
                    events
                        .push(StageEvent::Warning(format!("cannot jog: {}{advice}", fault.message)))
                }
            }
            return Ok(true);
        }
        let Some(mut job) = self.job.take_if(|job| !job.is_held) else { return Ok(false) };
        let finished = match job.unplanned.take() {
            Some(StageJob::Home { only_if_needed: true }) if self.status.homed => {
                Some(Reply::NotNeeded)
            }
            Some(StageJob::Home { .. }) => self.device.home(now).map(|()| None)?,
            Some(StageJob::Check(legs)) => {
                Some(self.plan(&legs).map_or_else(Reply::Failed, |_| Reply::Done))
            }
            Some(StageJob::Move(legs)) => {
                let warning = speed_warning(&legs, &self.rules);
                let new_warning =
                    warning.and_then(|warning| if_changed(&mut self.last_warning, warning));
                events.extend(new_warning.map(StageEvent::Warning));
                self.plan(&legs)
                    .map(|motions| job.motions = motions.into())
                    .err()
                    .map(Reply::Failed)
            }
            None => match job.motions.pop_front() {
                Some(motion) => self.start(now, &motion).map(|()| None)?,
                None => Some(Reply::Done),
            },
        };
        match finished {
            Some(reply) => events.push(StageEvent::Reply(job.task, reply)),
            None => self.job = Some(job),
        }
        Ok(true)
    }

    fn plan(&self, legs: &[Leg]) -> Result<Vec<Motion>, Fault> {
        plan(legs, &self.status, &self.rules, &self.device.constraints())
    }

    fn start(&mut self, now: RigTime, motion: &Motion) -> Result<(), DeviceFault> {
        self.target = Some((motion.to, motion.bend.is_some()));
        self.device.start(now, motion)
    }

    /// Every change of state is sampled at once, so each corner of the path is recorded exactly.
    fn sample(&mut self, now: RigTime, virtual_time: bool) -> Option<StageSample> {
        let sample = StageSample {
            status: self.status,
            target: self.target.map(|(to, _)| to),
            hand_control: self.hand_control,
        };
        let state = |sample: &StageSample| {
            (sample.status.activity, sample.status.homed, sample.target, sample.hand_control)
        };
        if now < self.next_sample && self.sampled.as_ref().map(state) == Some(state(&sample)) {
            return None;
        }
        if self.sampled.as_ref().map(state) != Some(state(&sample)) {
            self.sample_interval = self.interval(now, virtual_time);
        }
        let comes_to_rest = self.device.next_change();
        self.next_sample = comes_to_rest.into_iter().fold(now + self.sample_interval, RigTime::min);
        if_changed(&mut self.sampled, Some(sample)).flatten()
    }

    /// On the virtual clock a sample costs more than the wait that it interrupts, so a motion gets
    /// as many as its shape needs, however long it takes.
    fn interval(&self, now: RigTime, virtual_time: bool) -> Duration {
        match (self.device.next_change().filter(|_| virtual_time), self.target) {
            (Some(comes_to_rest), Some((_, true))) => {
                (comes_to_rest.since(now) / 500).max(Duration::from_nanos(1))
            }
            (Some(comes_to_rest), _) => (comes_to_rest.since(now) / 50).max(SAMPLE_INTERVAL),
            (None, _) => SAMPLE_INTERVAL,
        }
    }
}

fn jog_leg(axis: Axis, distance: f64) -> Leg {
    let [x_mm, y_mm, z_mm, u_deg] = Axis::ALL.map(|other| (other == axis).then_some(distance));
    let speed = Some(JOG_SPEED);
    Leg {
        x_mm,
        y_mm,
        z_mm,
        u_deg,
        relative: true,
        curve: None,
        speed_mm_s: speed,
        turn_deg_s: speed,
    }
}
