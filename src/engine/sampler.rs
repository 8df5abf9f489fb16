//! Samples the machine ten times a second, so that a session can be watched without running it.

use std::collections::VecDeque;
use std::time::Duration;

use rigsh_hw::RigTime;

use super::context::Context;
use crate::format::{
    Body, Lateness, RigNames, Schedule, ScheduledBlock, SourceLine, TaskLines, VariableCursor,
};
use crate::session::VariableSampler;
use crate::vm::{Entry, Reaction, Trigger, Vm};

const INTERVAL: Duration = Duration::from_millis(100);

/// Remembers the last sample of variables, lines and timers, so that only changes are recorded.
#[derive(Default)]
pub(super) struct Sampler {
    next_sample: RigTime,
    /// Whether the machine may have changed since the last sample.
    is_stale: bool,
    /// Whether the last sample that was due was put off.
    has_given_way: bool,
    variables: VariableSampler,
    /// Where the next sample goes on, if there are too many variables for one.
    resume_at: Option<VariableCursor>,
    lines: TaskLines,
    rig_names: RigNames,
    /// The names from each workspace, which are kept while that is on another thread.
    own_rig_names: Vec<RigNames>,
    schedule: Schedule,
    /// How late the latest scheduled blocks started, in µs, and the deadline of the last.
    lateness_us: VecDeque<u64>,
    last_due: Option<RigTime>,
    worst_us: u64,
}

impl Sampler {
    pub fn note_activity(&mut self) {
        self.is_stale = true;
    }

    /// Notes how late the scheduled block is that has just become due, if there is one.
    pub fn note_lateness(&mut self, context: &Context) {
        const KEPT: usize = 1000;
        let due = context.machine.vm.world().next_deadline();
        if let Some(due) = due.filter(|&due| due <= context.now && !context.clock.is_virtual())
            && self.last_due.replace(due) != Some(due)
        {
            let lateness = context.now.since(due);
            self.lateness_us.truncate(KEPT - 1);
            self.lateness_us.push_front(lateness.as_micros() as u64);
            self.worst_us = self.worst_us.max(self.lateness_us[0]);
        }
    }

    fn schedule(&self, vm: &Vm) -> Schedule {
        const LISTED: usize = 20;
        let place = |entry: &Entry| SourceLine {
            file: entry.program.source.name.clone(),
            line: entry.line(),
        };
        let timer = |((due, _), reaction): (&(RigTime, u64), &Reaction)| ScheduledBlock {
            due: *due,
            repeats: reaction.trigger == Trigger::Period,
            place: place(&reaction.entry),
        };
        let (world, mut lateness_us) = (vm.world(), Vec::from(self.lateness_us.clone()));
        let median = lateness_us.len() / 2;
        let lateness = self.last_due.map(|_| Lateness {
            median_us: *lateness_us.select_nth_unstable(median).1,
            worst_us: self.worst_us,
        });
        Schedule {
            callbacks: world.callbacks.keys().copied().collect(),
            pending: world.scheduled.len(),
            next: world.scheduled.iter().take(LISTED).map(timer).collect(),
            on_device: world.armed_on_device,
            latest: vm.latest_reaction().map(place),
            lateness,
        }
    }

    /// Whether a sample that is due should wait for a callback that is ready. It never waits twice
    /// in a row, so that busy callbacks cannot hide the variables.
    pub fn gives_way(&mut self, vm: &Vm) -> bool {
        self.has_given_way = !self.has_given_way && vm.is_in_pass();
        self.has_given_way
    }

    pub fn sample_soon(&mut self) {
        self.next_sample = RigTime::ZERO;
    }

    /// Has the next sample begin with the first variable again.
    pub fn start_over(&mut self) {
        self.is_stale |= self.resume_at.take().is_some();
    }

    pub fn is_partway(&self) -> bool {
        self.resume_at.is_some()
    }

    pub fn due(&self) -> Option<RigTime> {
        if self.is_partway() {
            Some(RigTime::ZERO)
        } else {
            self.is_stale.then_some(self.next_sample)
        }
    }

    /// Gives the records of what has changed.
    pub fn sample(&mut self, now: RigTime, vm: &Vm) -> Vec<Body> {
        if !self.is_partway() && !std::mem::take(&mut self.is_stale) {
            return Vec::new();
        }
        self.next_sample = now + INTERVAL;
        let changes = self.variables.next_changes(vm, self.resume_at.take());
        self.resume_at.clone_from(&changes.until);
        self.own_rig_names.resize_with(vm.workspaces().len(), RigNames::default);
        let mut rig_names = RigNames::default();
        for (id, own) in self.own_rig_names.iter_mut().enumerate() {
            if !vm.is_offloaded(id) {
                *own = vm.workspaces()[id].rig_names();
            }
            rig_names.positions_mm.extend(own.positions_mm.clone());
            rig_names.outputs.extend(own.outputs.clone());
        }
        let schedule = self.schedule(vm);
        let bodies = [
            if_changed(&mut self.schedule, schedule).map(Body::Schedule),
            (!changes.changes.is_empty()).then_some(Body::Variables(changes)),
            if_changed(&mut self.lines, TaskLines { tasks: vm.lines().collect() }).map(Body::Lines),
            if_changed(&mut self.rig_names, rig_names).map(Body::RigNames),
        ];
        bodies.into_iter().flatten().collect()
    }
}

/// Gives `new` if it differs from `last`, which it then replaces.
pub(super) fn if_changed<T: Clone + PartialEq>(last: &mut T, new: T) -> Option<T> {
    (*last != new).then(|| {
        last.clone_from(&new);
        new
    })
}
