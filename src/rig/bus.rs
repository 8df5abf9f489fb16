//! The `[bus.N]` sections of the rig file.

use std::collections::BTreeMap;
use std::num::NonZeroU32;
use std::ops::RangeInclusive;
use std::time::Duration;

use rigsh_hw::bus::{Binding, DEVICES, Dialect, Endpoint, INDEXES, Pattern, RigPart, Slot};
use serde::Deserialize;
use toml::Spanned;

use super::Rig;
use super::file::Reader;
use super::keys::{Positive, Usb};
use crate::diagnostic::Problem;

const USUAL_BAUD: u32 = 9600;
const USUAL_TIMEOUT_MS: u32 = 1000;
/// In mm/s, or deg/s for the rotary axis.
const USUAL_SPEED: f64 = 10.0;

type Line = Option<Spanned<String>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BusSection {
    driver: Spanned<String>,
    port: Line,
    usb: Option<Spanned<Usb>>,
    baud: Option<NonZeroU32>,
    address: Line,
    line_end: Line,
    timeout_ms: Option<NonZeroU32>,
    forbid: Option<String>,
    #[serde(default)]
    slots: BTreeMap<Spanned<String>, SlotTable>,
    speed_mm_s: Option<Positive>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SlotTable {
    write: Line,
    ack: Line,
    poll: Line,
    reply: Line,
    every_ms: Option<NonZeroU32>,
    stop: Line,
}

#[derive(Clone, Debug, Default)]
pub struct BusSetup {
    pub bindings: BTreeMap<u16, Binding>,
    /// For each device that stands for the stage.
    pub speeds_mm_s: BTreeMap<u16, f64>,
}

fn milliseconds(time_ms: u32) -> Duration {
    Duration::from_millis(time_ms.into())
}

impl Reader<'_> {
    pub(super) fn bus_device(
        &self,
        key: &Spanned<String>,
        section: BusSection,
        rig: &mut Rig,
    ) -> Result<(), Problem> {
        let (number, place) = (self.number(key, DEVICES, "devices")?, section.driver.span());
        let driver = section.driver.get_ref().as_str();
        let is_instrument = matches!(driver, "serial" | "tcp" | "sim");
        let has_instrument_keys = section.port.is_some()
            || section.usb.is_some()
            || section.address.is_some()
            || !section.slots.is_empty();
        let binding = match driver {
            "inputs" => Binding::Part(RigPart::Inputs),
            "outputs" => Binding::Part(RigPart::Outputs),
            "stage" => {
                let speed = section.speed_mm_s.map_or(USUAL_SPEED, |speed| speed.0);
                rig.bus.speeds_mm_s.insert(number, speed);
                Binding::Part(RigPart::Stage)
            }
            "sim" if !has_instrument_keys => Binding::Simulated,
            _ => self.instrument(number, section, rig)?,
        };
        if has_instrument_keys && !is_instrument {
            return Err(self.error(place, "only an instrument has an address and slots"));
        }
        match rig.bus.bindings.insert(number, binding) {
            Some(_) => Err(self.error(key.span(), "this device has been named already")),
            None => Ok(()),
        }
    }

    fn number(
        &self,
        key: &Spanned<String>,
        range: RangeInclusive<u16>,
        what: &str,
    ) -> Result<u16, Problem> {
        let message = format!("{what} are numbered from {} to {}", range.start(), range.end());
        let number = key.get_ref().parse().ok().filter(|number| range.contains(number));
        number.ok_or_else(|| self.error(key.span(), message))
    }

    fn instrument(
        &self,
        number: u16,
        mut section: BusSection,
        rig: &mut Rig,
    ) -> Result<Binding, Problem> {
        const DRIVERS: &[&str] = &["inputs", "outputs", "stage", "serial", "tcp"];
        let (place, serial) =
            (section.driver.span(), self.address(section.port.take(), section.usb.take())?);
        let shown = serial.as_ref().map(|(place, address)| (place.clone(), address.to_string()));
        let shown =
            shown.or(section.address.clone().map(|address| (address.span(), address.into_inner())));
        let device =
            self.device(&format!("bus {number}"), DRIVERS, Some(section.driver.clone()), shown)?;
        let host_and_port = |address: &Spanned<String>| {
            let (host, port) = address.get_ref().rsplit_once(':')?;
            Some(Endpoint::Tcp(host.trim_matches(['[', ']']).into(), port.parse().ok()?))
        };
        let endpoint = match device.driver.as_str() {
            "sim" => Ok(None),
            "serial" => serial
                .map(|(_, at)| {
                    Some(Endpoint::Serial(at, section.baud.map_or(USUAL_BAUD, u32::from)))
                })
                .ok_or("this driver needs `port` or `usb`"),
            _ => (section.address.as_ref().and_then(host_and_port).map(Some)).ok_or(
                "this driver needs an `address` with a host and a port, such as \"psu:5025\"",
            ),
        };
        let endpoint = endpoint.map_err(|why| self.error(place.clone(), why))?;
        if section.slots.is_empty() {
            return Err(self.error(place, "this instrument has no slots").help(
                "add lines such as `slots.1 = { write = \"VOLT {}\", poll = \"VOLT?\" }`"
                    .to_owned(),
            ));
        }
        let binding = Binding::Instrument(self.dialect(section)?, endpoint.filter(|_| device.live));
        rig.devices.push(device);
        Ok(binding)
    }

    fn dialect(&self, section: BusSection) -> Result<Dialect, Problem> {
        if let Some(empty) = section.line_end.as_ref().filter(|end| end.get_ref().is_empty()) {
            return Err(self.error(empty.span(), "a line must end in something"));
        }
        let mut dialect = Dialect {
            line_end: section.line_end.map_or("\n".into(), Spanned::into_inner),
            timeout: milliseconds(section.timeout_ms.map_or(USUAL_TIMEOUT_MS, u32::from)),
            forbidden: section.forbid.unwrap_or(";".into()),
            slots: BTreeMap::new(),
        };
        for (key, table) in section.slots {
            let (index, stop) = (self.number(&key, INDEXES, "slots")?, table.stop.clone());
            let slot = slot(table).map_err(|why| self.error(key.span(), why))?;
            if dialect.slots.insert(index, slot).is_some() {
                return Err(self.error(key.span(), "this slot has been named already"));
            }
            if let Some(stop) = stop {
                dialect
                    .line_for(index, stop.get_ref())
                    .map_err(|why| self.error(stop.span(), format!("this device {why}")))?;
            }
        }
        Ok(dialect)
    }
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
