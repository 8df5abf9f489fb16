//! The variables in which commands and functions leave their results.

use super::{SymbolTable, VariableKind, Variables};
use crate::lang::serialem::value::Rounded;
use crate::vm::{Slot, Value};

pub const MOST_REPORTED: usize = 6;

/// The two names of each reported value.
pub const REPORTED_NAMES: [[&str; 2]; MOST_REPORTED] = [
    ["reportedValue1", "repVal1"],
    ["reportedValue2", "repVal2"],
    ["reportedValue3", "repVal3"],
    ["reportedValue4", "repVal4"],
    ["reportedValue5", "repVal5"],
    ["reportedValue6", "repVal6"],
];

/// The variables in which commands report their values.
#[derive(Clone)]
pub(super) struct ReportedSlots {
    /// The slots of [`REPORTED_NAMES`]. There are none until the first report.
    pairs: Option<[[Slot; 2]; MOST_REPORTED]>,
    /// How many of the pairs may hold a reported value. The next report need not clear the others.
    used: usize,
}

/// No report has this many values, so the next one looks at all pairs.
const UNKNOWN_COUNT: usize = usize::MAX;

impl Default for ReportedSlots {
    fn default() -> Self {
        Self { pairs: None, used: UNKNOWN_COUNT }
    }
}

impl SymbolTable {
    /// Notes that any variable may be set from outside the language, even a reported one.
    pub fn expect_outside_change(&mut self) {
        self.reported.used = UNKNOWN_COUNT;
    }
}

impl Variables<'_> {
    /// Replaces all reported values. A variable of the user's with such a name stays as it is.
    pub fn report(&mut self, values: &[Value]) {
        self.report_each(values, |to, value| to.set(value.clone()));
    }

    /// Does the same as [`Self::report`] for numbers.
    #[inline(always)]
    pub fn report_numbers(&mut self, numbers: &[Rounded]) {
        self.report_each(numbers, |to, number| number.store_in(to));
    }

    #[inline(always)]
    fn report_each<T>(&mut self, values: &[T], write: impl Fn(&mut Value, &T)) {
        if self.table.reported.used != values.len() {
            self.resize_report(values.len());
        }
        for (nth, value) in values.iter().enumerate() {
            let pairs = self.table.reported.pairs.as_ref();
            let Some(&[long, short]) = pairs.and_then(|pairs| pairs.get(nth)) else { return };
            if self.may_report_in(long) {
                write(&mut self.slots[long], value);
            }
            if self.may_report_in(short) {
                write(&mut self.slots[short], value);
            }
        }
    }

    /// Clears the reported values after the first `count`.
    #[inline(never)]
    fn resize_report(&mut self, count: usize) {
        let pairs = match self.table.reported.pairs {
            Some(pairs) => pairs,
            None => REPORTED_NAMES.map(|pair| pair.map(|name| self.slot(name))),
        };
        let used = self.table.reported.used;
        self.table.reported = ReportedSlots { pairs: Some(pairs), used: count };
        for &slot in pairs.iter().take(used).skip(count).flatten() {
            if self.may_report_in(slot) {
                self.slots[slot].unset();
            }
        }
    }

    #[inline(always)]
    fn may_report_in(&mut self, slot: Slot) -> bool {
        self.symbol(slot).kind == VariableKind::Reported || self.take_for_report(slot)
    }

    /// Makes a variable a reported one, unless the user has set it.
    #[cold]
    fn take_for_report(&mut self, slot: Slot) -> bool {
        let is_free = !self.is_set(slot);
        match is_free {
            true => self.symbol_mut(slot).kind = VariableKind::Reported,
            // The user's variable may be hiding a reported value, which a later report must clear.
            false => self.table.reported.used = UNKNOWN_COUNT,
        }
        is_free
    }
}
