//! Seeks in a recorded session, by time, by record or by statement.

mod checkpoints;
mod cursor;
mod machine_seeker;
mod snapshot_seeker;

use std::time::Duration;

use rigsh_hw::RigTime;

use super::variables::VariableSampler;
use super::{Integrity, LogLine, Machine, SessionSource, Snapshot};
use crate::format::{Lang, Record};
use crate::vm::{TrapHit, Traps, Vm};
use machine_seeker::MachineSeeker;
pub use snapshot_seeker::Mark;
use snapshot_seeker::SnapshotSeeker;

/// The time that the work from one checkpoint to the next takes. A seek takes at most twice this.
pub const CHECKPOINT_SPACING: Duration = Duration::from_millis(15);

/// A position in a session: after record `seq`, with `step` statements begun.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moment {
    pub seq: u64,
    pub time: RigTime,
    pub step: u64,
}

impl Moment {
    fn of(snapshot: &Snapshot) -> Self {
        Self { seq: snapshot.seq, time: snapshot.time, step: snapshot.step }
    }
}

impl From<&Record> for Moment {
    fn from(record: &Record) -> Self {
        Self { seq: record.seq, time: record.time, step: record.step }
    }
}

/// Lets the user cancel a long search.
pub struct CancelCheck<'a> {
    is_cancelled: &'a mut dyn FnMut() -> bool,
    polls: u32,
}

impl<'a> CancelCheck<'a> {
    pub fn new(is_cancelled: &'a mut dyn FnMut() -> bool) -> Self {
        Self { is_cancelled, polls: 0 }
    }

    /// Counts one unit of work, and fails if the search has been cancelled.
    fn poll(&mut self) -> Result<(), String> {
        self.polls = (self.polls + 1) % 256;
        if self.polls == 0 && (self.is_cancelled)() { Err("given up".into()) } else { Ok(()) }
    }
}

/// A recorded session with a current position, which can move forwards and backwards.
pub struct Timeline {
    snapshots: SnapshotSeeker,
    /// An ECU's log has no events to run, and so has no machine.
    machine_seeker: Option<MachineSeeker>,
    now: RigTime,
    /// The snapshot with exact variables, while the position is just before a statement.
    exact: Option<Snapshot>,
}

impl Timeline {
    /// Reads the session once, leaving a checkpoint after each `spacing` of work.
    pub fn open(
        source: &SessionSource,
        has_events: bool,
        spacing: Duration,
    ) -> Result<Self, String> {
        let snapshots = SnapshotSeeker::open(source, spacing)?;
        let machine_seeker =
            has_events.then(|| MachineSeeker::start(source, snapshots.end, spacing)).transpose()?;
        Ok(Self { snapshots, machine_seeker, now: RigTime::ZERO, exact: None })
    }

    pub fn snapshot(&self) -> &Snapshot {
        self.exact.as_ref().unwrap_or(&self.snapshots.snapshot)
    }

    /// The snapshot at the end of the session, which knows every script and every name of an
    /// output.
    pub fn last_snapshot(&self) -> &Snapshot {
        &self.snapshots.last
    }

    /// Chooses the variable to plot, until the next seek.
    pub fn plot(&mut self, name: Option<String>) {
        self.exact.as_mut().unwrap_or(&mut self.snapshots.snapshot).plotted = name;
    }

    pub fn now(&self) -> RigTime {
        self.now
    }

    pub fn position(&self) -> Moment {
        Moment::of(self.snapshot())
    }

    pub fn end(&self) -> Moment {
        self.snapshots.end
    }

    pub fn is_at_end(&self) -> bool {
        self.snapshots.next_moment().is_none()
    }

    pub fn marks(&self) -> &[Mark] {
        &self.snapshots.marks
    }

    pub fn integrity(&self) -> &Integrity {
        &self.snapshots.integrity
    }

    pub fn go_to_time(&mut self, time: RigTime) -> Result<(), String> {
        (self.now, self.exact) = (time.min(self.snapshots.end.time), None);
        self.snapshots.seek(|moment| moment.time <= time)
    }

    pub fn go_to_record(&mut self, seq: u64) -> Result<(), String> {
        self.snapshots.seek(|moment| moment.seq <= seq)?;
        (self.now, self.exact) = (self.snapshots.snapshot.time, None);
        Ok(())
    }

    /// Goes to the next or previous line of the log that `matches_line` accepts, and tells whether
    /// there is one.
    pub fn search(
        &mut self,
        backwards: bool,
        matches_line: impl Fn(&LogLine) -> bool,
        cancel: &mut CancelCheck,
    ) -> Result<bool, String> {
        let found = self.snapshots.search(backwards, matches_line, cancel)?;
        found.map(|seq| self.go_to_record(seq)).transpose().map(|gone| gone.is_some())
    }

    fn machine_seeker(&mut self) -> Result<&mut MachineSeeker, String> {
        self.machine_seeker
            .as_mut()
            .ok_or_else(|| "an ECU's log holds no statements, so it can only be watched".into())
    }

    /// The machine as it was at the current position.
    pub fn machine(&mut self, cancel: &mut CancelCheck) -> Result<&Machine, String> {
        let (here, machine_seeker) = (self.position(), self.machine_seeker()?);
        machine_seeker.seek(here, cancel)?;
        Ok(machine_seeker.machine())
    }

    /// The VM as it was at the current position.
    pub fn vm(&mut self, cancel: &mut CancelCheck) -> Result<&Vm, String> {
        self.machine(cancel).map(|machine| &machine.vm)
    }

    /// [`Machine::langs_away`] at the current statement. Between two records the list is empty,
    /// because the machine has not been run to there.
    pub fn langs_away(&self) -> Vec<Lang> {
        let machine_seeker = self.machine_seeker.as_ref().filter(|_| self.exact.is_some());
        machine_seeker
            .map(|machine_seeker| machine_seeker.machine().langs_away())
            .unwrap_or_default()
    }

    /// Goes to where `steps` statements have begun, and all has happened that comes before the next.
    pub fn go_to_step(&mut self, steps: u64, cancel: &mut CancelCheck) -> Result<(), String> {
        let (step, from) = (steps.min(self.snapshots.end.step), self.position());
        self.machine_seeker()?;
        self.snapshots.seek(|moment| moment.step <= step)?;
        let (here, machine_seeker) =
            (Moment { step, ..Moment::of(&self.snapshots.snapshot) }, self.machine_seeker()?);
        if let Err(why) = machine_seeker.seek(here, cancel) {
            return self.snapshots.seek(|moment| moment.seq <= from.seq).and(Err(why));
        }
        let vm = &machine_seeker.machine().vm;
        let (variables, upcoming) =
            (VariableSampler::default().changes(vm), vm.upcoming_statement());
        let mut exact = self.snapshots.snapshot.clone();
        exact.replace_variables(variables);
        (exact.step, exact.focus) = (step, upcoming.map(|(_, frame)| frame));
        (self.now, self.exact) = (here.time, Some(exact));
        Ok(())
    }

    /// Moves `by` statements. From between two records, the first step only goes to the nearest
    /// statement.
    pub fn step(&mut self, by: i64, cancel: &mut CancelCheck) -> Result<(), String> {
        let by = by - i64::from(by > 0 && self.exact.is_none());
        self.go_to_step(self.position().step.saturating_add_signed(by), cancel)
    }

    /// Goes to the next hit of one of `traps`. With `steps_over`, the end of a step over a call is
    /// a hit too.
    pub fn go_to_next(
        &mut self,
        traps: &Traps,
        steps_over: bool,
        cancel: &mut CancelCheck,
    ) -> Result<Option<TrapHit>, String> {
        let (end, skips) = (self.snapshots.end, self.exact.is_some());
        self.vm(cancel)?;
        let arm = |vm: &mut Vm| vm.log_traps(traps.clone(), steps_over, skips);
        let hit = self.machine_seeker()?.find_next_hit(arm, end, cancel)?;
        self.go_to_step(hit.as_ref().map_or(end.step, |hit| hit.steps), cancel).map(|()| hit)
    }

    /// Goes to just before the statement or event that last hit one of `traps`, if any has.
    pub fn go_to_previous(
        &mut self,
        traps: &Traps,
        cancel: &mut CancelCheck,
    ) -> Result<Option<TrapHit>, String> {
        let here = self.position();
        let hit = self.machine_seeker()?.find_previous_hit(traps, here, cancel)?;
        match &hit {
            Some((TrapHit { cause: Some(_), steps_before, .. }, _)) => {
                self.go_to_step(*steps_before, cancel)?
            }
            Some((_, event)) => self.go_to_record(event - 1)?,
            None => {}
        }
        Ok(hit.map(|(hit, _)| hit))
    }
}
