//! Feeds a session's events to a machine, and compares what comes out with what was recorded.

use std::collections::VecDeque;

use super::machine::Machine;
use super::variables::VariableSampler;
use crate::format::{Body, Effect, Header, Record, RecordedValue, VariableChange, VariableChanges};

/// A machine that follows a recording, record by record.
#[derive(Clone)]
pub(super) struct Rerun {
    pub machine: Machine,
    /// The number of the latest record that was checked.
    pub seq: u64,
    /// The rerun's effects that have not been matched with a record yet, each with its step.
    effects: VecDeque<(u64, Effect)>,
    sampler: VariableSampler,
    has_bounded_samples: bool,
}

impl Rerun {
    pub fn new(header: &Header) -> Self {
        let (effects, sampler) = Default::default();
        let machine = Machine::new(header.rig.clone());
        Self { machine, seq: 0, effects, sampler, has_bounded_samples: header.has_bounded_samples }
    }

    /// Runs up to `record`, and applies or compares it. The error names the difference.
    pub fn check_record(&mut self, record: &Record) -> Result<(), String> {
        self.seq += 1;
        let outcome = match record.seq == self.seq {
            true => self.check(record),
            false => Err(format!("record {} should be here", self.seq)),
        };
        outcome.map_err(|difference| {
            let (Record { seq, step, .. }, time_s) = (record, record.time.elapsed().as_secs_f64());
            format!("first difference at record {seq} ({time_s:.3} s, step {step}): {difference}")
        })
    }

    fn check(&mut self, record: &Record) -> Result<(), String> {
        match &record.data {
            Body::Effect(recorded) => {
                self.run_towards(record.step);
                match self.effects.pop_front() {
                    Some((step, effect))
                        if step == record.step && effects_match(&effect, recorded) =>
                    {
                        Ok(())
                    }
                    Some((step, effect)) => Err(format!(
                        "recorded {}, but the rerun gives {} at step {step}",
                        json(recorded),
                        json(&effect)
                    )),
                    None => {
                        Err(format!("recorded {}, but the rerun gives nothing", json(recorded)))
                    }
                }
            }
            Body::Event(event) => {
                self.reach(record.step)?;
                self.machine.apply(record.time, event);
                Ok(())
            }
            Body::Variables(recorded) => {
                self.reach(record.step)?;
                let rerun = match self.has_bounded_samples {
                    true => self.sampler.changes_like(&self.machine.vm, recorded),
                    false => self.sampler.changes(&self.machine.vm),
                };
                compare_variables(recorded, &rerun).or_else(|difference| {
                    let is_excused = !self.has_bounded_samples
                        && self.differs_only_in_short_arrays(recorded, &rerun);
                    is_excused.then_some(()).ok_or(difference)
                })
            }
            Body::End(_) => self.reach(record.step),
            _ => Ok(()),
        }
    }

    /// To SerialEM an array of one is the same as its element, and an empty one is empty text.
    /// Release 0.1.0 recorded either form, depending on how the assignment was written.
    fn differs_only_in_short_arrays(
        &self,
        recorded: &VariableChanges,
        rerun: &VariableChanges,
    ) -> bool {
        let agrees_with_rerun = |VariableChange { workspace, name, reading }: &VariableChange| {
            let values = reading.as_ref().zip(self.sampler.last_value(*workspace, name));
            values.is_some_and(|(old, new)| {
                short_array_content(old).is_some_and(|content| content == new.value)
                    || short_array_content(new).is_some_and(|content| content == old.value)
            })
        };
        let is_excused = |change: &VariableChange| {
            let same_variable = |other: &VariableChange| {
                (other.workspace, &other.name) == (change.workspace, &change.name)
            };
            recorded.changes.iter().any(same_variable)
                || change.reading.as_ref().and_then(short_array_content).is_some()
        };
        recorded.changes.iter().all(|one| rerun.changes.contains(one) || agrees_with_rerun(one))
            && rerun.changes.iter().all(is_excused)
    }

    /// Runs until there is an effect to look at, or to `step`.
    pub fn run_towards(&mut self, step: u64) {
        let vm = &mut self.machine.vm;
        while self.effects.is_empty() && !vm.has_effects() && vm.is_busy() && vm.steps() < step {
            vm.run(step - vm.steps());
        }
        if self.effects.is_empty() {
            self.effects = vm.take_effects().into();
        }
    }

    /// Runs to `step`, which must be possible without any effect.
    fn reach(&mut self, step: u64) -> Result<(), String> {
        self.run_towards(step);
        match (self.effects.front(), self.machine.vm.steps()) {
            (Some((_, effect)), _) => {
                Err(format!("the rerun gives {}, which was not recorded", json(effect)))
            }
            (None, reached) if reached != step => Err(format!("the rerun is at step {reached}")),
            _ => Ok(()),
        }
    }
}

/// Compares two effects apart from their wording, which a later release may improve.
fn effects_match(a: &Effect, b: &Effect) -> bool {
    match (a, b) {
        (Effect::Diagnostic(a), Effect::Diagnostic(b)) => {
            (&a.file, a.line, &a.code, a.severity) == (&b.file, b.line, &b.code, b.severity)
        }
        (Effect::Note { .. }, Effect::Note { .. })
        | (Effect::Refused { .. }, Effect::Refused { .. }) => true,
        (Effect::Verdict(a), Effect::Verdict(b)) => (a.line, a.kind) == (b.line, b.kind),
        // Older sessions do not name the root of a block.
        (&Effect::Ended { task, outcome, line, .. }, Effect::Ended { root: None, .. }) => {
            *b == Effect::Ended { task, outcome, line, root: None }
        }
        _ => a == b,
    }
}

fn compare_variables(recorded: &VariableChanges, rerun: &VariableChanges) -> Result<(), String> {
    let longest = recorded.changes.len().max(rerun.changes.len());
    let mut pairs = (0..longest).map(|nth| (recorded.changes.get(nth), rerun.changes.get(nth)));
    match pairs.find(|(a, b)| a != b) {
        Some((a, b)) => {
            Err(format!("recorded the change {}, but the rerun gives {}", json(&a), json(&b)))
        }
        None => Ok(()),
    }
}

/// The one element of an array, or empty text if it has none. Gives nothing for any other value.
fn short_array_content(value: &RecordedValue) -> Option<serde_json::Value> {
    match &value.value.as_array()?[..] {
        [] => Some("".into()),
        [only] => Some(only.clone()),
        _ => None,
    }
}

fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}
