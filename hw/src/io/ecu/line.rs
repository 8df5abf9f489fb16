//! The lines that an ECU sends, which are also the body of its logs.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::io::{Levels, Ports};

/// A longer line is cut there, so that a device which never ends one cannot fill the memory.
const LONGEST_LINE_BYTES: usize = 4096;

/// A line from an ECU.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Line {
    /// The whole line, without its line end.
    pub text: String,
    /// The time on the device's own clock, if the line has one. That clock can step back by 1 ms.
    pub device_ms: Option<u32>,
}

impl Line {
    /// Reads the time from `text`.
    pub fn new(text: &str) -> Self {
        let device_ms = text.split_once(' ').and_then(|(stamp, _)| digits(stamp));
        Self { text: text.to_owned(), device_ms }
    }

    /// The text after the time, if the line has a time.
    pub fn body(&self) -> Option<&str> {
        self.device_ms.and(self.text.split_once(' ')).map(|(_, body)| body)
    }

    /// The name and the value, if this is what `disp` prints of a variable.
    pub fn variable(&self) -> Option<(&str, i32)> {
        let (name, value) = self.body()?.split_once(" = ")?;
        let is_name =
            !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        Some((name, value.trim().parse().ok().filter(|_| is_name)?))
    }

    /// The two masks, if this is a status line.
    pub fn levels(&self) -> Option<Levels> {
        let (inputs, outputs) = self.body()?.trim_end().split_once(' ')?;
        Some(Levels { inputs: Ports(digits(inputs)?), outputs: Ports(digits(outputs)?) })
    }
}

fn digits(text: &str) -> Option<u32> {
    text.bytes().all(|byte| byte.is_ascii_digit()).then(|| text.parse().ok())?
}

/// Puts lines together from bytes that arrive in any portions.
#[derive(Default)]
pub(super) struct LineSplitter {
    partial: Vec<u8>,
}

impl LineSplitter {
    pub fn split(&mut self, bytes: &[u8]) -> Vec<Line> {
        let mut lines = Vec::new();
        for &byte in bytes {
            match byte {
                b'\r' | b'\n' => lines.extend(without_noise(&std::mem::take(&mut self.partial))),
                _ if self.partial.len() < LONGEST_LINE_BYTES => self.partial.push(byte),
                _ if self.partial.len() == LONGEST_LINE_BYTES => {
                    self.partial.extend(b" [cut off: the line is too long]")
                }
                _ => {}
            }
        }
        lines
    }
}

/// Noise has no line end of its own, so it sticks to the front of the next line.
fn without_noise(bytes: &[u8]) -> Option<Line> {
    let whole = Line::new(&String::from_utf8_lossy(bytes));
    if whole.device_ms.is_some() {
        return Some(whole);
    }
    let is_noise = |byte: &u8| !matches!(byte, b' '..=b'~' | b'\t');
    let text = str::from_utf8(bytes.rsplit(is_noise).next()?).ok()?.trim();
    (!text.is_empty()).then(|| Line::new(text))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol_fuzz::{damaged_messages, seeded_config};

    #[test]
    fn lines_survive_any_split_and_noise_between_them() {
        let bytes =
            b"9001 p\xc3\xb6ke\r\n\xff\x00x\xfe9000 2 4294967295\r\n\x00\n~~~\r9002 1 2 3\n";
        for size in 1..bytes.len() {
            let mut splitter = LineSplitter::default();
            let lines: Vec<Line> =
                bytes.chunks(size).flat_map(|part| splitter.split(part)).collect();
            let summary: Vec<_> = lines
                .iter()
                .map(|line| {
                    (line.device_ms, line.body(), line.levels().map(|levels| levels.outputs))
                })
                .collect();
            assert_eq!(
                summary,
                [
                    (Some(9001), Some("pöke"), None),
                    (Some(9000), Some("2 4294967295"), Some(Ports::ALL)),
                    (None, None, None),
                    (Some(9002), Some("1 2 3"), None)
                ]
            );
        }
    }

    #[test]
    fn an_endless_line_is_cut_and_says_so() {
        let lines =
            LineSplitter::default().split(format!("5 {}\n6 a\n", "x".repeat(9000)).as_bytes());
        assert!(lines[0].text.len() < 4200 && lines[0].text.ends_with("the line is too long]"));
        assert_eq!(lines[1].text, "6 a");
    }

    proptest::proptest! {
        #![proptest_config(seeded_config())]

        #[test]
        fn fuzz_does_not_hide_the_next_line(noise in damaged_messages(&[b"# # #\r\n", b"# n = #\r\n", b"~~~\r", b"\xff#"])) {
            let lines = LineSplitter::default().split(&[&noise[..], b"\r\n7 1 2\r\n"].concat());
            assert!(lines.iter().all(|line| line.variable().is_none() || line.levels().is_none()));
            assert_eq!(lines.last(), Some(&Line::new("7 1 2")));
        }
    }
}
