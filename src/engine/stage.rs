//! Leads the stage through one task's errand at a time, and through the operator's jogs.

use std::collections::VecDeque;
use std::time::Duration;

use rigsh_hw::serial::LinkState;
use rigsh_hw::stage::{Activity, Axis, Motion, Pose, Stage, Status};
use rigsh_hw::{DeviceFault, RigTime};

use super::plan::{plan, speed_warning};
use super::sampler::if_changed;
use super::travel::limits_advice;
use crate::format::{Fault, Leg, Reply, StageSample, TaskId};
use crate::rig::StageRules;

const SAMPLE_INTERVAL: Duration = Duration::from_millis(40);

/// In mm/s, or deg/s for the rotary axis.
const JOG_SPEED: f64 = 50.0;

/// A key that is held down repeats faster than the stage moves. Jogs that would have it run on for
/// longer than this after the key is let go are dropped.
const LONGEST_JOG_BACKLOG_S: f64 = 0.5;

pub(super) enum Errand {
    Move(Vec<Leg>),
    /// Only tells whether the move would be refused.
    Check(Vec<Leg>),
    Home {
        only_if_needed: bool,
    },
}

pub(super) enum StageNews {
    Sample(StageSample),
    Reply(TaskId, Reply),
    Warning(String),
}

struct Job {
    task: TaskId,
    /// Planned only once the stage is at rest, when its start is known.
    unplanned: Option<Errand>,
    motions: VecDeque<Motion>,
    held: bool,
}

pub(super) struct StageControl {
    pub device: Box<dyn Stage>,
    rules: StageRules,
    /// False if the rig has no stage.
    present: bool,
    /// What keeps the stage from being used until it is reset.
    pub fault: Option<DeviceFault>,
    status: Status,
    last_moved: RigTime,
    /// Where the current motion ends, and whether it is curved.
    heading: Option<(Pose, bool)>,
    /// There is at most one, because a task that moves the stage has claimed it.
    job: Option<Job>,
    jogs: VecDeque<(Axis, f64)>,
    pose_readers: Vec<TaskId>,
    refusals: Vec<(TaskId, Fault)>,
    pub hand_control: bool,
    sampled: Option<StageSample>,
    next_sample: RigTime,
    sample_interval: Duration,
    last_warning: String,
    has_warned_of_limits: bool,
}

impl StageControl {
    pub fn new(device: Box<dyn Stage>, rules: StageRules, present: bool) -> Self {
        Self {
            device,
            rules,
            present,
            fault: None,
            status: Status::default(),
            last_moved: RigTime::ZERO,
            heading: None,
            job: None,
            jogs: VecDeque::new(),
            pose_readers: Vec::new(),
            refusals: Vec::new(),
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
        self.heading.is_some() || self.job.is_some() || !self.jogs.is_empty()
    }

    /// Whether a stage that does nothing unasked needs no look.
    pub fn is_dormant(&self) -> bool {
        let is_sampled = |sample: &StageSample| {
            sample.status == self.status
                && sample.target.is_none()
                && sample.hand_control == self.hand_control
        };
        self.is_at_rest()
            && !self.has_work()
            && self.pose_readers.is_empty()
            && self.refusals.is_empty()
            && self.sampled.as_ref().is_some_and(is_sampled)
    }

    pub fn require_present(&self) -> Result<(), Fault> {
        if let Some(fault) = &self.fault {
            return Err(Fault::refused(format!("the stage is locked by a fault: {fault}"))
                .help("see to the cause, and then enter :reset".to_owned()));
        }
        let help = "beside a live device, a simulated one must be asked for: add [stage] with driver = \"sim\"";
        self.present
            .then_some(())
            .ok_or_else(|| Fault::refused("the rig file names no stage").help(help.to_owned()))
    }

    pub fn is_up(&self) -> bool {
        self.device.state() == LinkState::Up
    }

    /// Asks the device afresh. One that cannot say is not waited for.
    pub fn has_come_to_rest(&mut self, now: RigTime) -> bool {
        self.device.status(now).map_or(true, |status| status.activity == Activity::Idle)
    }

    /// Stops waiting for a stage that cannot say whether it is at rest.
    pub fn give_up(&mut self) {
        self.status.activity = Activity::Idle;
    }

    fn has_far_to_jog(&self) -> bool {
        let to_go = |(target, _): (Pose, bool)| {
            Axis::ALL.iter().map(|&axis| (target[axis] - self.status.pose[axis]).abs()).sum()
        };
        let queued: f64 = self.jogs.iter().map(|(_, distance)| distance.abs()).sum();
        (self.heading.map_or(0.0, to_go) + queued) / JOG_SPEED > LONGEST_JOG_BACKLOG_S
    }

    pub fn take_on(&mut self, task: TaskId, errand: Errand) {
        // A jog by key is over in a moment. A longer one would make this a move that waits unseen.
        match self.require_present() {
            Ok(()) if self.has_far_to_jog() => {
                self.refusals.push((task, Fault::refused("the stage is in the middle of a jog")))
            }
            Ok(()) => {
                self.job = Some(Job {
                    task,
                    unplanned: Some(errand),
                    motions: VecDeque::new(),
                    held: false,
                })
            }
            Err(fault) => self.refusals.push((task, fault)),
        }
    }

    pub fn read_pose(&mut self, task: TaskId) {
        match self.require_present() {
            Ok(()) => self.pose_readers.push(task),
            Err(fault) => self.refusals.push((task, fault)),
        }
    }

    pub fn jog(&mut self, axis: Axis, distance: f64, repeats: bool) -> Result<(), Fault> {
        if self.job.is_some() {
            return Err(Fault::refused("the stage is in the middle of a move"));
        }
        let is_behind = self.has_far_to_jog();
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
        self.job.iter_mut().for_each(|job| job.held = true);
        if self.job.as_ref().is_some_and(|job| job.unplanned.is_none()) {
            return self.device.hold(now);
        }
        // Whatever moves now is a jog, which nobody would expect to go on later.
        self.heading = None;
        self.device.halt(now)
    }

    pub fn resume(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        match self.job.as_mut().filter(|job| job.held) {
            Some(job) => job.held = false,
            None => return Ok(()),
        }
        self.device.resume(now)
    }

    pub fn halt(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        (self.job, self.heading, self.hand_control) = (None, None, false);
        self.jogs.clear();
        self.pose_readers.clear();
        self.refusals.clear();
        // The next turn must see what the halt did, even on a clock that would not move by itself.
        self.next_sample = now;
        self.device.halt(now)
    }

    /// Drops whatever a task that has ended had asked for.
    pub fn forget(&mut self, now: RigTime, task: TaskId) -> Result<(), DeviceFault> {
        self.pose_readers.retain(|&reader| reader != task);
        if self.job.as_ref().is_some_and(|job| job.task == task) { self.halt(now) } else { Ok(()) }
    }

    /// When [`Self::advance`] next has something to do.
    pub fn next_turn(&self) -> Option<RigTime> {
        let moving = !matches!(self.status.activity, Activity::Idle | Activity::Held);
        self.device.next_change().into_iter().chain(moving.then_some(self.next_sample)).min()
    }

    /// Looks at the device, and gives it the next motion if it is ready for one.
    pub fn advance(
        &mut self,
        now: RigTime,
        virtual_time: bool,
    ) -> Result<Vec<StageNews>, DeviceFault> {
        let mut news: Vec<_> = self
            .refusals
            .drain(..)
            .map(|(task, fault)| StageNews::Reply(task, Reply::Failed(fault)))
            .collect();
        while self.present {
            let before = std::mem::replace(&mut self.status, self.device.status(now)?);
            if before.pose != self.status.pose {
                self.last_moved = now;
            }
            if self.status.homed && !before.homed && !self.has_warned_of_limits {
                // Otherwise the first sign of wrong limits would be a script that fails half way.
                let advice = limits_advice(&self.rules, &self.device.constraints());
                self.has_warned_of_limits = advice.is_some();
                news.extend(advice.map(|advice| {
                    StageNews::Warning(format!("some moves will be refused. {advice}"))
                }));
            }
            // Where it is is not known yet, and what has been asked of it waits.
            if self.device.state() == LinkState::Connecting {
                return Ok(news);
            }
            self.heading.take_if(|_| self.status.activity == Activity::Idle);
            news.extend(self.sample(now, virtual_time).map(StageNews::Sample));
            if !self.is_at_rest() || !self.is_up() || !self.begin_next(now, &mut news)? {
                break;
            }
        }
        // Another task's move may take minutes, but a jog or a halt is worth waiting for.
        if self.is_at_rest() || self.job.as_ref().is_some_and(|job| job.unplanned.is_none()) {
            let pose = self.status.pose;
            news.extend(
                self.pose_readers.drain(..).map(|task| StageNews::Reply(task, Reply::Pose(pose))),
            );
        }
        Ok(news)
    }

    /// Tells whether there was anything to do.
    fn begin_next(&mut self, now: RigTime, news: &mut Vec<StageNews>) -> Result<bool, DeviceFault> {
        if let Some((axis, distance)) = self.jogs.pop_front() {
            match self.plan(&[jog_leg(axis, distance)]) {
                Ok(motions) => self.start(now, &motions[0])?,
                Err(fault) => {
                    let advice = limits_advice(&self.rules, &self.device.constraints());
                    let advice = advice.map(|advice| format!(". {advice}")).unwrap_or_default();
                    news.push(StageNews::Warning(format!("cannot jog: {}{advice}", fault.message)))
                }
            }
            return Ok(true);
        }
        let Some(mut job) = self.job.take_if(|job| !job.held) else { return Ok(false) };
        let finished = match job.unplanned.take() {
            Some(Errand::Home { only_if_needed: true }) if self.status.homed => {
                Some(Reply::NotNeeded)
            }
            Some(Errand::Home { .. }) => self.device.home(now).map(|()| None)?,
            Some(Errand::Check(legs)) => {
                Some(self.plan(&legs).map_or_else(Reply::Failed, |_| Reply::Done))
            }
            Some(Errand::Move(legs)) => {
                let warning = speed_warning(&legs, &self.rules);
                let unheard =
                    warning.and_then(|warning| if_changed(&mut self.last_warning, warning));
                news.extend(unheard.map(StageNews::Warning));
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
            Some(reply) => news.push(StageNews::Reply(job.task, reply)),
            None => self.job = Some(job),
        }
        Ok(true)
    }

    fn plan(&self, legs: &[Leg]) -> Result<Vec<Motion>, Fault> {
        plan(legs, &self.status, &self.rules, &self.device.constraints())
    }

    fn start(&mut self, now: RigTime, motion: &Motion) -> Result<(), DeviceFault> {
        self.heading = Some((motion.to, motion.bend.is_some()));
        self.device.start(now, motion)
    }

    /// Every change of state is sampled at once, so each corner of the path is recorded exactly.
    fn sample(&mut self, now: RigTime, virtual_time: bool) -> Option<StageSample> {
        let sample = StageSample {
            status: self.status,
            target: self.heading.map(|(to, _)| to),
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
        let rests = self.device.next_change();
        self.next_sample = rests.into_iter().fold(now + self.sample_interval, RigTime::min);
        if_changed(&mut self.sampled, Some(sample)).flatten()
    }

    /// On the virtual clock a sample costs more than the wait that it interrupts, so a motion gets
    /// as many as its shape needs, however long it takes.
    fn interval(&self, now: RigTime, virtual_time: bool) -> Duration {
        match (self.device.next_change().filter(|_| virtual_time), self.heading) {
            (Some(rests), Some((_, true))) => (rests.since(now) / 500).max(Duration::from_nanos(1)),
            (Some(rests), _) => (rests.since(now) / 50).max(SAMPLE_INTERVAL),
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
