//! A recorded session as a time machine: any moment of it, by the clock or by the statement.

mod checkpoints;
mod deck;
mod runner;
mod tape;

use std::time::Duration;

use rigsh_hw::RigTime;

use super::variables::VariableWatch;
use super::{Integrity, LogLine, Machine, Reel, Snapshot};
use crate::format::{Lang, Record};
use crate::vm::{Hit, Traps, Vm};
use runner::Runner;
pub use tape::Mark;
use tape::Tape;

/// The work from one checkpoint to the next. A seek does at most twice this.
pub const CHECKPOINT_SPACING: Duration = Duration::from_millis(15);

/// A point of a session: after this record, with this many statements begun.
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

/// Lets the user give up on a long search.
pub struct Waiting<'a> {
    has_given_up: &'a mut dyn FnMut() -> bool,
    spent: u32,
}

impl<'a> Waiting<'a> {
    pub fn new(has_given_up: &'a mut dyn FnMut() -> bool) -> Self {
        Self { has_given_up, spent: 0 }
    }

    fn spend(&mut self) -> Result<(), String> {
        self.spent = (self.spent + 1) % 256;
        if self.spent == 0 && (self.has_given_up)() { Err("given up".into()) } else { Ok(()) }
    }
}

pub struct Timeline {
    tape: Tape,
    /// An ECU's log has no events to run.
    runner: Option<Runner>,
    now: RigTime,
    /// When it stands just before a statement: the view with that in focus, and with exact variables.
    exact: Option<Snapshot>,
}

impl Timeline {
    pub fn open(reel: &Reel, has_events: bool, spacing: Duration) -> Result<Self, String> {
        let tape = Tape::open(reel, spacing)?;
        let runner = has_events.then(|| Runner::start(reel, tape.end, spacing)).transpose()?;
        Ok(Self { tape, runner, now: RigTime::ZERO, exact: None })
    }

    pub fn snapshot(&self) -> &Snapshot {
        self.exact.as_ref().unwrap_or(&self.tape.snapshot)
    }

    /// It knows every script and every name of an output.
    pub fn last_snapshot(&self) -> &Snapshot {
        &self.tape.last
    }

    /// Until the next seek.
    pub fn plot(&mut self, name: Option<String>) {
        self.exact.as_mut().unwrap_or(&mut self.tape.snapshot).plotted = name;
    }

    pub fn now(&self) -> RigTime {
        self.now
    }

    pub fn here(&self) -> Moment {
        Moment::of(self.snapshot())
    }

    pub fn end(&self) -> Moment {
        self.tape.end
    }

    pub fn is_at_end(&self) -> bool {
        self.tape.next_moment().is_none()
    }

    pub fn marks(&self) -> &[Mark] {
        &self.tape.marks
    }

    pub fn integrity(&self) -> &Integrity {
        &self.tape.integrity
    }

    pub fn go_to_time(&mut self, time: RigTime) -> Result<(), String> {
        (self.now, self.exact) = (time.min(self.tape.end.time), None);
        self.tape.seek(|moment| moment.time <= time)
    }

    pub fn go_to_record(&mut self, seq: u64) -> Result<(), String> {
        self.tape.seek(|moment| moment.seq <= seq)?;
        (self.now, self.exact) = (self.tape.snapshot.time, None);
        Ok(())
    }

    /// Goes to the next or the previous line of the log that `fits`, if there is one.
    pub fn search(
        &mut self,
        backwards: bool,
        fits: impl Fn(&LogLine) -> bool,
        patience: &mut Waiting,
    ) -> Result<bool, String> {
        let found = self.tape.search(backwards, fits, patience)?;
        found.map(|seq| self.go_to_record(seq)).transpose().map(|gone| gone.is_some())
    }

    fn runner(&mut self) -> Result<&mut Runner, String> {
        self.runner
            .as_mut()
            .ok_or_else(|| "an ECU's log holds no statements, so it can only be watched".into())
    }

    /// The machine as it was at the current position.
    pub fn machine(&mut self, patience: &mut Waiting) -> Result<&Machine, String> {
        let (here, runner) = (self.here(), self.runner()?);
        runner.seek(here, patience)?;
        Ok(runner.machine())
    }

    /// The VM as it was at the current position.
    pub fn vm(&mut self, patience: &mut Waiting) -> Result<&Vm, String> {
        self.machine(patience).map(|machine| &machine.vm)
    }

    /// [`Machine::langs_away`] at the current statement. Between two records the list is empty,
    /// because the machine has not been run to there.
    pub fn langs_away(&self) -> Vec<Lang> {
        let runner = self.runner.as_ref().filter(|_| self.exact.is_some());
        runner.map(|runner| runner.machine().langs_away()).unwrap_or_default()
    }

    /// Goes to where `steps` statements have begun, and all has happened that comes before the next.
    pub fn go_to_step(&mut self, steps: u64, patience: &mut Waiting) -> Result<(), String> {
        let (step, from) = (steps.min(self.tape.end.step), self.here());
        self.runner()?;
        self.tape.seek(|moment| moment.step <= step)?;
        let (here, runner) = (Moment { step, ..Moment::of(&self.tape.snapshot) }, self.runner()?);
        if let Err(why) = runner.seek(here, patience) {
            return self.tape.seek(|moment| moment.seq <= from.seq).and(Err(why));
        }
        let vm = &runner.machine().vm;
        let (variables, upcoming) = (VariableWatch::default().changes(vm), vm.upcoming());
        let mut exact = self.tape.snapshot.clone();
        exact.show_exactly(variables);
        (exact.step, exact.focus) = (step, upcoming.map(|(_, frame)| frame));
        (self.now, self.exact) = (here.time, Some(exact));
        Ok(())
    }

    /// From between two records, the first step only goes to the nearest statement.
    pub fn step(&mut self, by: i64, patience: &mut Waiting) -> Result<(), String> {
        let by = by - i64::from(by > 0 && self.exact.is_none());
        self.go_to_step(self.here().step.saturating_add_signed(by), patience)
    }

    /// Goes to where one of `traps` next springs. With `steps_over`, the end of such a step is one.
    pub fn go_to_next(
        &mut self,
        traps: &Traps,
        steps_over: bool,
        patience: &mut Waiting,
    ) -> Result<Option<Hit>, String> {
        let (end, skips) = (self.tape.end, self.exact.is_some());
        self.vm(patience)?;
        let arm = |vm: &mut Vm| vm.take_notes(traps.clone(), steps_over, skips);
        let hit = self.runner()?.look_ahead(arm, end, patience)?;
        self.go_to_step(hit.as_ref().map_or(end.step, |hit| hit.steps), patience).map(|()| hit)
    }

    /// Goes to just before the statement or event at which one of `traps` last sprang, if any has.
    pub fn go_to_previous(
        &mut self,
        traps: &Traps,
        patience: &mut Waiting,
    ) -> Result<Option<Hit>, String> {
        let here = self.here();
        let hit = self.runner()?.look_back(traps, here, patience)?;
        match &hit {
            Some((Hit { culprit: Some(_), steps_before, .. }, _)) => {
                self.go_to_step(*steps_before, patience)?
            }
            Some((_, event)) => self.go_to_record(event - 1)?,
            None => {}
        }
        Ok(hit.map(|(hit, _)| hit))
    }
}
