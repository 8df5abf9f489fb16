//! One device of the bus: its table, its locks, and what stands behind it.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::instrument::{Instrument, InstrumentEvent};
use super::{
    Action, Binding, BusEvent, Command, CommandOutcome, Dialect, Kind, Revertive, RigPart,
};
use crate::guard::Guard;
use crate::{DeviceFault, RigTime};

const LONGEST_TEXT_CHARS: usize = 255;

/// A numbered device on the bus.
pub(super) struct Device {
    number: u16,
    kind: Option<Kind>,
    part: Option<RigPart>,
    dialect: Option<Dialect>,
    instrument: Option<Instrument>,
    values: BTreeMap<u16, String>,
    locked: BTreeSet<u16>,
    /// The indexes of each command that waits for the instrument.
    tickets: BTreeMap<u64, RangeInclusive<u16>>,
    is_stopped: bool,
    /// What has been written to the instrument since its last stop.
    written: BTreeMap<u16, String>,
    /// The slots that are at their stop texts only for now.
    parked: BTreeSet<u16>,
}

impl Device {
    pub fn new(number: u16, binding: Binding) -> Self {
        let (kind, part, dialect, endpoint) = match binding {
            Binding::Simulated => (None, None, None, None),
            Binding::Part(RigPart::Stage) => {
                (Some(Kind::Infodriver), Some(RigPart::Stage), None, None)
            }
            Binding::Part(part) => (Some(Kind::Gpi), Some(part), None, None),
            Binding::Instrument(dialect, at) => (Some(Kind::Infodriver), None, Some(dialect), at),
        };
        let (values, locked, tickets, is_stopped, written, parked) = Default::default();
        let instrument = endpoint.map(Instrument::new);
        Self {
            number,
            kind,
            part,
            dialect,
            instrument,
            values,
            locked,
            tickets,
            is_stopped,
            written,
            parked,
        }
    }

    pub fn instrument(&self) -> Option<&Instrument> {
        self.instrument.as_ref()
    }

    pub fn set_guard(&mut self, guard: &Arc<dyn Guard>) {
        self.instrument.iter_mut().for_each(|instrument| instrument.guard = Some(guard.clone()));
    }

    pub fn resynchronise(&mut self, now: RigTime) {
        if let Some((instrument, dialect)) = self.instrument.as_mut().zip(self.dialect.as_ref()) {
            instrument.resynchronise(now, dialect);
        }
    }

    pub fn mirrors(&self, part: RigPart) -> bool {
        self.part == Some(part)
    }

    fn stop_texts(&self) -> impl Iterator<Item = (u16, String)> {
        let slots = self.dialect.iter().flat_map(|dialect| &dialect.slots);
        slots.filter_map(|(&index, slot)| Some((index, slot.stop.clone()?)))
    }

    pub fn has_anything_to_stop(&self) -> bool {
        !self.is_stopped && self.stop_texts().next().is_some()
    }

    fn with_device_name(&self, fault: DeviceFault) -> DeviceFault {
        DeviceFault::new(format!("bus device {}: {fault}", self.number))
    }

    pub fn connect(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        let Some((instrument, dialect)) = self.instrument.as_mut().zip(self.dialect.as_ref())
        else {
            return Ok(());
        };
        self.is_stopped &= !instrument.is_down();
        instrument.connect(now, dialect).map_err(|fault| self.with_device_name(fault))
    }

    fn value(&self, index: u16) -> String {
        let is_blank = self.kind == Some(Kind::Infodriver) && self.dialect.is_none();
        self.values.get(&index).map_or(if is_blank { "" } else { "0" }, String::as_str).into()
    }

    fn store(&mut self, index: u16, value: String, always: bool, events: &mut VecDeque<BusEvent>) {
        if always || value != self.value(index) {
            let (kind, device) = (self.kind.unwrap_or(Kind::Infodriver), self.number);
            events.push_back(BusEvent::Revertive(Revertive {
                kind,
                device,
                index,
                value: value.clone(),
            }));
        }
        self.values.insert(index, value);
    }

    fn done(&self, ticket: u64, indexes: RangeInclusive<u16>) -> BusEvent {
        BusEvent::Done(ticket, indexes.map(|index| self.value(index)).collect())
    }

    fn has_any(&self, indexes: RangeInclusive<u16>) -> Result<(), String> {
        let has_any = match &self.dialect {
            Some(dialect) => dialect.slots.range(indexes).next().is_some(),
            None => self.part.is_none() || self.values.range(indexes).next().is_some(),
        };
        has_any.then_some(()).ok_or_else(|| "has nothing in this range".into())
    }

    /// Carries out a command, or queues it. The error is worded to follow the device's name.
    pub fn command(
        &mut self,
        ticket: u64,
        Command { kind, indexes: [first, last], action, .. }: &Command,
        events: &mut VecDeque<BusEvent>,
    ) -> Result<CommandOutcome, String> {
        if *action == Action::Find {
            return self.has_any(*first..=*last).map(|()| {
                events.push_back(BusEvent::Done(ticket, Vec::new()));
                CommandOutcome::Queued
            });
        }
        let (actual, indexes) = (*self.kind.get_or_insert(*kind), *first..=*last);
        if actual != *kind {
            return Err(format!("is {}, not {}", actual.name(), kind.name()));
        }
        if self.part.is_some() && usize::from(*last) > self.values.len() {
            return Err(format!("goes up to {}, and has no {last}", self.values.len()));
        }
        if self.instrument.as_ref().is_some_and(Instrument::is_down) {
            return Err("is not connected; CONNECT tries again".into());
        }
        let outcome = match action {
            Action::Write(_) if self.locked.contains(first) => CommandOutcome::Locked,
            Action::Write(text) => self.write(*first, text, events)?,
            Action::Find => CommandOutcome::Queued,
            Action::Poll => self.poll(indexes.clone(), events)?,
            Action::Lock(on) => {
                self.locked.retain(|index| !indexes.contains(index));
                self.locked.extend(indexes.clone().filter(|_| *on));
                CommandOutcome::Queued
            }
        };
        match (outcome, &mut self.instrument) {
            (CommandOutcome::Locked | CommandOutcome::For(_), _) => {}
            (_, Some(instrument)) => {
                instrument.mark(ticket);
                self.tickets.insert(ticket, indexes);
            }
            (_, None) => events.push_back(self.done(ticket, indexes)),
        }
        Ok(outcome)
    }

    fn write(
        &mut self,
        index: u16,
        text: &str,
        events: &mut VecDeque<BusEvent>,
    ) -> Result<CommandOutcome, String> {
        if text.chars().count() > LONGEST_TEXT_CHARS {
            return Err(format!("takes at most {LONGEST_TEXT_CHARS} characters in a slot"));
        }
        if text.contains(char::is_control) {
            return Err("takes no control characters".into());
        }
        if let Some(dialect) = &self.dialect {
            let line = dialect.line_for(index, text)?;
            self.is_stopped = false;
            self.written.insert(index, text.into());
            self.parked.remove(&index);
            if let Some(instrument) = &mut self.instrument {
                instrument.write(dialect, index, line, text);
                return Ok(CommandOutcome::Queued);
            }
        }
        // A part reports through its mirror, which a write that changes nothing would not reach.
        if self.part.is_none() || self.value(index) == text {
            self.store(index, text.into(), self.kind != Some(Kind::Router), events);
        }
        Ok(self.part.map_or(CommandOutcome::Queued, CommandOutcome::For))
    }

    fn poll(
        &mut self,
        indexes: RangeInclusive<u16>,
        events: &mut VecDeque<BusEvent>,
    ) -> Result<CommandOutcome, String> {
        let mut outcome = CommandOutcome::Queued;
        if let Some(dialect) = &self.dialect {
            for index in indexes.clone() {
                match (dialect.slot(index)?.poll.is_some(), self.values.contains_key(&index)) {
                    (false, false) => {
                        return Err(format!(
                            "cannot tell slot {index}, which has no `poll` and has not been written"
                        ));
                    }
                    (true, false) if self.instrument.is_none() => outcome = CommandOutcome::MadeUp,
                    _ => {}
                }
            }
        }
        for index in indexes {
            let real = self.instrument.as_mut().zip(self.dialect.as_ref());
            if !real.is_some_and(|(instrument, dialect)| instrument.poll(dialect, index, true)) {
                self.store(index, self.value(index), true, events);
            }
        }
        Ok(outcome)
    }

    pub fn mirror(&mut self, values: &[String], events: &mut VecDeque<BusEvent>) {
        if self.values.is_empty() {
            self.values = (1..).zip(values.iter().cloned()).collect();
        }
        for (index, value) in (1..).zip(values) {
            if self.values.get(&index) != Some(value) {
                self.store(index, value.clone(), true, events);
            }
        }
    }

    pub fn set_parked(&mut self, is_parked: bool) {
        let Some((instrument, dialect)) = self.instrument.as_mut().zip(self.dialect.as_ref())
        else {
            return;
        };
        for (&index, written) in &self.written {
            let text = match &dialect.slots[&index].stop {
                Some(stop) if is_parked && self.parked.insert(index) => stop,
                Some(_) if !is_parked && self.parked.remove(&index) => written,
                _ => continue,
            };
            if let Ok(line) = dialect.line_for(index, text) {
                instrument.write(dialect, index, line, text);
            }
        }
    }

    pub fn stop_slot(&mut self, index: u16, events: &mut VecDeque<BusEvent>) -> Option<String> {
        let dialect = self.dialect.as_ref()?;
        let text = dialect.slots.get(&index)?.stop.clone()?;
        self.parked.remove(&index);
        self.written.remove(&index).filter(|written| *written != text)?;
        match &mut self.instrument {
            Some(instrument) => {
                instrument.write(dialect, index, dialect.line_for(index, &text).ok()?, &text)
            }
            None => self.store(index, text.clone(), false, events),
        }
        Some(text)
    }

    pub fn stop(&mut self, now: RigTime, events: &mut VecDeque<BusEvent>) {
        (self.tickets, self.written, self.parked) = Default::default();
        self.is_stopped = true;
        match self.instrument.as_mut().zip(self.dialect.as_ref()) {
            Some((instrument, dialect)) => instrument.stop(now, dialect),
            None => {
                for (index, text) in self.stop_texts().collect::<Vec<_>>() {
                    self.store(index, text, false, events);
                }
            }
        }
    }

    pub fn advance(
        &mut self,
        now: RigTime,
        polls_periodically: bool,
        events: &mut VecDeque<BusEvent>,
    ) -> Result<(), DeviceFault> {
        let Some((instrument, dialect)) = self.instrument.as_mut().zip(self.dialect.as_ref())
        else {
            return Ok(());
        };
        if let Err(fault) = instrument.advance(now, dialect, polls_periodically) {
            self.values.clear();
            return Err(self.with_device_name(fault));
        }
        for event in std::mem::take(&mut instrument.events) {
            match event {
                InstrumentEvent::Value { slot, value, was_asked } => {
                    self.store(slot, value, was_asked || !self.values.contains_key(&slot), events)
                }
                InstrumentEvent::Reached(ticket) => {
                    let indexes = self.tickets.remove(&ticket);
                    events.extend(indexes.map(|indexes| self.done(ticket, indexes)));
                }
            }
        }
        Ok(())
    }
}
