//! What a Firmata board sends. Only a command has its top bit set, so any one resynchronises.

pub const DIGITAL_PORT: u8 = 0x90;
pub const REPORT_PORT: u8 = 0xD0;
pub const START_SYSEX: u8 = 0xF0;
pub const SET_PIN_MODE: u8 = 0xF4;
pub const END_SYSEX: u8 = 0xF7;
pub const VERSION: u8 = 0xF9;
pub const CAPABILITY_QUERY: u8 = 0x6B;
const CAPABILITY_RESPONSE: u8 = 0x6C;
const FIRMWARE: u8 = 0x79;
const END_OF_PIN: u8 = 0x7F;

/// This is several times the size of the largest board's capability response.
const LONGEST_MESSAGE_BYTES: usize = 8192;

/// A message from the board that the driver uses.
#[derive(Debug, PartialEq)]
pub enum Message {
    Version,
    /// The firmware's name, which a board sends unasked when it starts.
    Firmware,
    /// For each pin, the modes that it has.
    Capabilities(Vec<Vec<u8>>),
    /// The levels of eight pins.
    Port {
        number: u8,
        pins: u8,
    },
}

/// Puts messages together from the bytes that a board sends.
#[derive(Default)]
pub struct Decoder {
    /// A command and its data so far.
    partial: Vec<u8>,
}

impl Decoder {
    pub fn push(&mut self, byte: u8) -> Option<Message> {
        if byte >= 0x80 && byte != END_SYSEX || self.partial.len() >= LONGEST_MESSAGE_BYTES {
            self.partial.clear();
        }
        self.partial.push(byte);
        let message = match self.partial[..] {
            [VERSION, 2, 0..0x80] => Some(Message::Version),
            [command @ DIGITAL_PORT..=0x9F, low @ 0..0x80, high @ 0..=1] => {
                Some(Message::Port { number: command & 0x0F, pins: low | high << 7 })
            }
            [START_SYSEX, FIRMWARE, .., END_SYSEX] => Some(Message::Firmware),
            [START_SYSEX, CAPABILITY_RESPONSE, ref pins @ .., END_OF_PIN, END_SYSEX] => {
                // Each mode is followed by its resolution.
                let modes = |pin: &[u8]| pin.iter().step_by(2).copied().collect();
                Some(Message::Capabilities(
                    pins.split(|&byte| byte == END_OF_PIN).map(modes).collect(),
                ))
            }
            _ => None,
        };
        if message.is_some() || byte == END_SYSEX {
            self.partial.clear();
        }
        message
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol_fuzz::{damaged_messages, seeded_config};

    #[test]
    fn messages_are_found_among_noise_and_broken_ones() {
        let bytes = [
            &[0x12, 0x90, 0x04][..],
            &[0xF9, 0x02, 0x05],
            &[0xE0, 0x7F, 0x07, 0xF7],
            &[0xF0, 0x6C, 0x7F, 0x00, 0x01, 0x01, 0x01, 0x7F, 0xF7],
            &[0x91, 0x04, 0x01],
        ];
        let mut decoder = Decoder::default();
        let messages: Vec<_> =
            bytes.concat().into_iter().filter_map(|byte| decoder.push(byte)).collect();
        assert_eq!(
            messages,
            [
                Message::Version,
                Message::Capabilities(vec![vec![], vec![0, 1]]),
                Message::Port { number: 1, pins: 0x84 }
            ]
        );
    }

    proptest::proptest! {
        #![proptest_config(seeded_config())]

        #[test]
        fn fuzz_does_not_hide_the_next_message(noise in damaged_messages(&[b"\xf0\x6c", b"\xf0\x79", b"\x7f", b"\xf7", b"\x90#", b"\xf9\x02"])) {
            let mut decoder = Decoder::default();
            let last = noise.into_iter().chain([0x91, 4, 1]).map(|byte| decoder.push(byte)).last();
            assert_eq!(last, Some(Some(Message::Port { number: 1, pins: 0x84 })));
        }
    }
}
