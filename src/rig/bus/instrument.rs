//! The keys that all instruments on the bus share: their address, their slots and their lines.

use std::collections::BTreeMap;
use std::num::NonZeroU32;
use std::time::Duration;

use rigsh_hw::bus::{Binding, Dialect, Endpoint, INDEXES, Pattern, Slot};
use serde::Deserialize;
use toml::Spanned;

use super::{BusDevice, parse_number};
use crate::rig::Rig;
use crate::rig::section::{Keys, RigError};
use crate::rig::serial_keys::{self, SerialKeys};

const DEFAULT_TIMEOUT_MS: u32 = 1000;

type Text = Option<Spanned<String>>;

/// The keys that serial and TCP instruments share.
#[derive(Deserialize)]
pub(super) struct InstrumentKeys {
    pub address: Text,
    line_end: Text,
    timeout_ms: Option<NonZeroU32>,
    forbid: Option<String>,
    #[serde(default)]
    slots: BTreeMap<Spanned<String>, SlotTable>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SlotTable {
    write: Text,
    ack: Text,
    poll: Text,
    reply: Text,
    every_ms: Option<NonZeroU32>,
    stop: Text,
}

pub(super) fn keys() -> Vec<Keys> {
    vec![Keys::of::<SerialKeys>(), Keys::of::<InstrumentKeys>()]
}

impl BusDevice<'_> {
    pub(super) fn has_address_or_slots(&self) -> Result<bool, RigError> {
        let has_address =
            ["port", "usb", "address"].iter().any(|key| self.section.place_of(key).is_some());
        Ok(has_address || !self.section.read::<InstrumentKeys>()?.slots.is_empty())
    }

    /// Refuses the keys of an instrument, for a driver that is not one.
    pub(super) fn refuse_instrument_keys(&self) -> Result<(), RigError> {
        if self.has_address_or_slots()? {
            return Err(self.selection.error("only an instrument has an address and slots"));
        }
        Ok(())
    }

    /// Binds the device to the instrument at `endpoint`, which is simulated unless it is live.
    pub(super) fn bind_instrument(
        &self,
        endpoint: Option<Endpoint>,
        rig: &mut Rig,
    ) -> Result<Binding, RigError> {
        let keys: InstrumentKeys = self.section.read()?;
        let serial = serial_keys::address(&self.section)?;
        let address = serial.as_ref().map(serial_keys::display).or(keys.address.clone());
        self.selection.add_device(rig, &format!("bus {}", self.number), address)?;
        if keys.slots.is_empty() {
            let help = "add lines such as `slots.1 = { write = \"VOLT {}\", poll = \"VOLT?\" }`";
            return Err(self.selection.error("this instrument has no slots").help(help));
        }
        Ok(Binding::Instrument(dialect(keys)?, endpoint.filter(|_| self.selection.is_live)))
    }
}

fn milliseconds(time_ms: u32) -> Duration {
    Duration::from_millis(time_ms.into())
}

fn dialect(keys: InstrumentKeys) -> Result<Dialect, RigError> {
    if let Some(empty) = keys.line_end.as_ref().filter(|end| end.get_ref().is_empty()) {
        return Err(RigError::new(empty.span(), "a line must end in something"));
    }
    let mut dialect = Dialect {
        line_end: keys.line_end.map_or("\n".into(), Spanned::into_inner),
        timeout: milliseconds(keys.timeout_ms.map_or(DEFAULT_TIMEOUT_MS, u32::from)),
        forbidden: keys.forbid.unwrap_or(";".into()),
        slots: BTreeMap::new(),
    };
    for (key, table) in keys.slots {
        let (index, stop) = (parse_number(&key, INDEXES, "slots")?, table.stop.clone());
        let slot = slot(table).map_err(|why| RigError::new(key.span(), why))?;
        if dialect.slots.insert(index, slot).is_some() {
            return Err(RigError::new(key.span(), "this slot has been named already"));
        }
        if let Some(stop) = stop {
            dialect
                .line_for(index, stop.get_ref())
                .map_err(|why| RigError::new(stop.span(), format!("this device {why}")))?;
        }
    }
    Ok(dialect)
}

fn slot(table: SlotTable) -> Result<Slot, &'static str> {
    let [write, ack, poll, reply, stop] =
        [table.write, table.ack, table.poll, table.reply, table.stop]
            .map(|line| line.map(Spanned::into_inner));
    let gaps = |line: &Option<String>| line.as_ref().map(|line| line.matches("{}").count());
    let faults = [
        (write.is_none() && poll.is_none(), "a slot needs `write`, `poll` or both"),
        (gaps(&write) == Some(0), "`write` needs {} where the text goes"),
        (gaps(&reply).is_some_and(|gaps| gaps != 1), "`reply` needs one {} where the value is"),
        (write.is_none() && ack.is_some(), "`ack` needs a `write`"),
        (
            poll.is_none() && (reply.is_some() || table.every_ms.is_some()),
            "`reply` and `every_ms` need a `poll`",
        ),
    ];
    if let Some((_, why)) = faults.into_iter().find(|(is_wrong, _)| *is_wrong) {
        return Err(why);
    }
    Ok(Slot {
        write,
        ack: ack.map(Pattern),
        poll: poll.map(|poll| (poll, Pattern(reply.unwrap_or("{}".into())))),
        every: table.every_ms.map(|every_ms| milliseconds(every_ms.into())),
        stop,
    })
}
