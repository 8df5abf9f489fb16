//! Decodes the few kinds of record that make up most of a busy session, if they are spelled exactly
//! as rigsh writes them.
//!
//! This is several times quicker than the general decoder, which gets all other records.

use std::time::Duration;

use rigsh_hw::RigTime;
use rigsh_hw::io::{Levels, Port, Ports};

use crate::format::{Body, Effect, Event, Record};

pub(super) fn read(topic: &str, json: &[u8]) -> Option<Record> {
    let mut text = Text(json);
    let seq = text.number_after("{\"seq\":")?;
    let time = RigTime::ZERO + Duration::from_nanos(text.number_after(",\"time_ns\":")?);
    let step = text.number_after(",\"step\":")?;
    text.take(",\"data\":{").then_some(())?;
    let data = match topic {
        "/ports" => Body::Ports(text.levels()?),
        "/events" if text.take("\"type\":\"ports\",") => Body::Event(Event::Ports(text.levels()?)),
        "/events" if text.take("\"type\":\"tick\"") => Body::Event(Event::Tick),
        "/effects" if text.take("\"type\":\"ecu_line\",\"text\":\"") => {
            Body::Effect(Effect::DeviceLine { text: text.plain_string()? })
        }
        "/effects" if text.take("\"type\":\"set_output\",") => {
            let port = Port::try_from(i64::try_from(text.number_after("\"port\":")?).ok()?).ok()?;
            let high = text.take(",\"high\":true");
            (high || text.take(",\"high\":false"))
                .then_some(Body::Effect(Effect::SetOutput { port, high }))?
        }
        _ => return None,
    };
    (text.0 == b"}}").then_some(Record { seq, time, step, data })
}

/// The JSON that is still to be read.
struct Text<'a>(&'a [u8]);

impl Text<'_> {
    #[inline(always)]
    fn take(&mut self, start: &str) -> bool {
        self.0.strip_prefix(start.as_bytes()).map(|rest| self.0 = rest).is_some()
    }

    #[inline(always)]
    fn number_after(&mut self, start: &str) -> Option<u64> {
        const MOST_DIGITS: usize = 19;
        self.take(start).then_some(())?;
        let length =
            self.0.iter().take(MOST_DIGITS).take_while(|byte| byte.is_ascii_digit()).count();
        let digits =
            self.0.split_off(..length).filter(|digits| !matches!(digits, [] | [b'0', _, ..]))?;
        Some(digits.iter().fold(0, |number, digit| number * 10 + u64::from(digit - b'0')))
    }

    fn levels(&mut self) -> Option<Levels> {
        let inputs = Ports(self.number_after("\"inputs\":")?.try_into().ok()?);
        Some(Levels {
            inputs,
            outputs: Ports(self.number_after(",\"outputs\":")?.try_into().ok()?),
        })
    }

    /// Reads the rest of a string, if it has no escapes.
    fn plain_string(&mut self) -> Option<String> {
        let length = self.0.iter().position(|byte| matches!(byte, b'"' | b'\\' | ..b' '))?;
        let string = str::from_utf8(self.0.split_off(..length)?).ok()?;
        self.take("\"").then(|| string.into())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn body() -> impl Strategy<Value = Body> {
        let levels =
            || any::<[u32; 2]>().prop_map(|[a, b]| Levels { inputs: Ports(a), outputs: Ports(b) });
        prop_oneof![
            levels().prop_map(Body::Ports),
            levels().prop_map(|levels| Body::Event(Event::Ports(levels))),
            Just(Body::Event(Event::Tick)),
            "[a-zé0-9 ]*".prop_map(|text| Body::Effect(Effect::DeviceLine { text })),
            (1..=32_i64, any::<bool>()).prop_map(|(port, high)| Body::Effect(Effect::SetOutput {
                port: port.try_into().unwrap(),
                high
            })),
        ]
    }

    proptest! {
        #[test]
        fn it_agrees_with_the_general_reader(data in body(), number in 0..1_u64 << 60, at: usize, byte: u8) {
            let record = Record { seq: number >> 20, time: RigTime::ZERO + Duration::from_nanos(number), step: number % 3, data };
            let (topic, mut json) = (record.data.topic(), serde_json::to_vec(&record).unwrap());
            prop_assert_eq!(read(topic, &json), Some(record));
            let at = at % json.len();
            json[at] = byte;
            if let Some(damaged) = read(topic, &json) {
                prop_assert_eq!(damaged, Record::decode(topic, &json).unwrap().unwrap());
            }
        }
    }
}
