//! Format codes: `%[flags][width][.precision]conversion`, and those of a timestamp.

use std::fmt::Write;

use chrono::{DateTime, FixedOffset};

use super::edition::Edition;
use super::geometry;
use crate::format::Fault;
use crate::text::number::{general_format, push_six_decimals, scientific, split_exponent};
use crate::vm::{Quad, is_true, nearest_integer};

/// A statement that handles no longer text than this counts as [quick](crate::vm::Flow::Quick).
pub const LONGEST_QUICK_TEXT: usize = 128;

/// A format code for a value, such as `%8.3f`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FormatCode {
    left_justified: bool,
    zero_padded: bool,
    signed: bool,
    width: u8,
    precision: Option<u8>,
    conversion: char,
}

impl FormatCode {
    pub fn parse(code: &str) -> Option<Self> {
        Self::parse_start(code).filter(|&(_, len)| len == code.len()).map(|(spec, _)| spec)
    }

    /// The code that `text` starts with, and its length.
    pub fn parse_start(text: &str) -> Option<(Self, usize)> {
        fn take<'a>(rest: &mut &'a str, belongs: fn(char) -> bool) -> &'a str {
            let (taken, after) = rest.split_at(rest.find(|c| !belongs(c)).unwrap_or(rest.len()));
            *rest = after;
            taken
        }
        fn digits(rest: &mut &str) -> Option<u8> {
            match take(rest, |c| c.is_ascii_digit()) {
                "" => Some(0),
                digits => digits.parse().ok(),
            }
        }
        let mut rest = text.strip_prefix('%')?;
        let flags = take(&mut rest, |c| "-+0".contains(c));
        let width = digits(&mut rest)?;
        let mut precision = None;
        if let Some(after_point) = rest.strip_prefix('.') {
            rest = after_point;
            precision = Some(digits(&mut rest)?);
        }
        let spec = Self {
            left_justified: flags.contains('-'),
            zero_padded: flags.contains('0'),
            signed: flags.contains('+'),
            width,
            precision,
            conversion: rest.chars().next().filter(|&c| "fegpdxovbqr".contains(c))?,
        };
        Some((spec, text.len() - rest.len() + 1))
    }

    /// Whether the first edition has this code.
    pub fn is_original(self) -> bool {
        "fdvrb".contains(self.conversion) && self.width == 0 && self.precision.is_none()
    }

    /// Appends `value` to `text`, in this format.
    pub fn append(self, text: &mut String, value: Quad, edition: Edition) -> Result<(), Fault> {
        let decimals = |default| usize::from(self.precision.unwrap_or(default));
        let fixed = |text: &mut String, x: f64, default| {
            self.pad(text, x, |text, x| push_fixed(text, x, decimals(default)))
        };
        let list = |text: &mut String, fields: &[f64]| {
            for (nth, &x) in fields.iter().enumerate() {
                text.push(if nth == 0 { '{' } else { ',' });
                fixed(text, x, 6);
            }
            text.push('}');
        };
        let (x, whole) = (value.x(), nearest_integer(value.x()));
        match (self.conversion, edition) {
            ('f', Edition::First) => fixed(text, x, 3),
            ('f', Edition::Second) => fixed(text, x, 6),
            ('v', _) => list(text, &value.xyz()),
            ('q', _) | ('r', Edition::First) => list(text, &value.fields),
            ('r', Edition::Second) => {
                fixed(text, geometry::euler_deg(&geometry::normalise(value)?).yaw, 6)
            }
            ('e', _) => self.pad(text, x, |text, x| *text += &scientific(x, decimals(6))),
            ('g', _) => {
                self.pad(text, x, |text, x| *text += &general_format(x, decimals(6).max(1)))
            }
            ('p', _) => self.pad(text, x, |text, x| *text += &with_si_prefix(x, decimals(6))),
            ('x', _) => self.pad(text, whole, |text, x| _ = write!(text, "{:x}", x as u128)),
            ('o', _) => self.pad(text, whole, |text, x| _ = write!(text, "{:o}", x as u128)),
            ('b', _) => {
                let start = text.len();
                text.push_str(if is_true(x) { "True" } else { "False" });
                self.justify(text, start);
            }
            _ => self.pad(text, whole, |text, x| {
                let start = text.len();
                push_fixed(text, x, 0);
                fill(text, start, '0', decimals(0).saturating_sub(text.len() - start));
            }),
        }
        Ok(())
    }

    /// Appends the sign of `x` and the digits that `magnitude` writes, filled out to the width.
    fn pad(self, text: &mut String, x: f64, magnitude: impl Fn(&mut String, f64)) {
        let start = text.len();
        if !x.is_nan() && (x.is_sign_negative() || self.signed) {
            text.push(if x.is_sign_negative() { '-' } else { '+' });
        }
        let digits_start = text.len();
        if x.is_finite() {
            magnitude(text, x.abs());
        } else {
            text.push_str(if x.is_nan() { "NaN" } else { "Inf" });
        }
        if self.zero_padded && !self.left_justified && x.is_finite() {
            fill(text, digits_start, '0', self.shortfall(text.len() - start));
        } else {
            self.justify(text, start);
        }
    }

    /// Fills out the text from `start` on to the width, with blanks.
    fn justify(self, text: &mut String, start: usize) {
        let at = if self.left_justified { text.len() } else { start };
        fill(text, at, ' ', self.shortfall(text.len() - start));
    }

    fn shortfall(self, length: usize) -> usize {
        usize::from(self.width).saturating_sub(length)
    }
}

#[inline]
fn fill(text: &mut String, at: usize, filler: char, count: usize) {
    (0..count).for_each(|_| text.insert(at, filler));
}

/// Appends a number that is not negative. The standard formatter is slow for whole ones.
fn push_fixed(text: &mut String, x: f64, decimals: usize) {
    if decimals == 6 {
        push_six_decimals(text, x);
    } else if x < 1e18 && (x as i64) as f64 == x {
        _ = write!(text, "{}", x as i64);
        text.extend((decimals > 0).then_some('.'));
        fill(text, text.len(), '0', decimals);
    } else {
        _ = write!(text, "{x:.decimals$}");
    }
}

fn with_si_prefix(x: f64, decimals: usize) -> String {
    const PREFIXES: [&str; 17] =
        ["y", "z", "a", "f", "p", "n", "u", "m", "", "k", "M", "G", "T", "P", "E", "Z", "Y"];
    let thousands = split_exponent(x, 15).1.div_euclid(3).clamp(-8, 8);
    let scaled = x / libm::pow(1000.0, f64::from(thousands));
    format!("{scaled:.decimals$}{}", PREFIXES[(thousands + 8) as usize])
}

/// One of the forms of `{timestamp}`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimestampFormat(&'static str);

impl TimestampFormat {
    /// What stands before a PRINT in a log file.
    pub const LOG_PREFIX: Self = Self("%m/%d/%Y %I:%M:%S %p >>> ");

    pub fn parse(code: &str) -> Option<Self> {
        Some(Self(match code {
            "%a" => "%Y-%m-%d--%H-%M-%S",
            "%c" => "%-m/%-d/%Y %-I:%M:%S %p",
            "%d" => "%Y-%m-%d",
            "%t" => "%H-%M-%S",
            _ => return None,
        }))
    }

    pub fn apply(self, time: DateTime<FixedOffset>) -> String {
        time.format(self.0).to_string()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn formatted(code: &str, x: f64) -> String {
        let mut text = String::new();
        FormatCode::parse(code)
            .unwrap()
            .append(&mut text, Quad::float(x), Edition::Second)
            .unwrap();
        text
    }

    proptest! {
        #[test]
        fn fixed_numbers_are_those_of_the_standard_formatter(
            x in prop_oneof![-1e20..1e20, -9.0..9.0, (-999..999).prop_map(f64::from)],
            width in 0..30_usize,
            decimals in 0..8_usize,
        ) {
            let code = |flags| format!("%{flags}{width}.{decimals}f");
            prop_assert_eq!(formatted(&code("+0"), x), format!("{x:+0width$.decimals$}"));
            prop_assert_eq!(formatted(&code("-"), x), format!("{x:<width$.decimals$}"));
        }
    }

    #[test]
    fn numbers_come_out_as_from_printf() {
        for (code, x, expected) in [
            ("%08.2f", -1.005, "-0001.00"),
            ("%-6.1f", 2.25, "2.2   "),
            ("%+d", 7.0, "+7"),
            ("%5.3d", 7.0, "  007"),
            ("%04x", 255.0, "00ff"),
            ("%o", 8.0, "10"),
            ("%e", 12345.678, "1.234568e+04"),
            ("%.0e", 0.00025, "3e-04"),
            ("%g", 100000.0, "100000"),
            ("%g", 999999.5, "1e+06"),
            ("%g", 0.0001234, "0.0001234"),
            ("%.2g", 0.00001234, "1.2e-05"),
            ("%g", 0.0, "0"),
            ("%.1p", 0.0047, "4.7m"),
            ("%.0p", 12000.0, "12k"),
            ("%d", -0.2, "0"),
            ("%f", f64::NEG_INFINITY, "-Inf"),
        ] {
            assert_eq!(formatted(code, x), expected, "{code}");
        }
    }

    #[test]
    fn timestamps_have_four_forms() {
        let time = DateTime::parse_from_rfc3339("2024-01-05T15:04:09+01:00").unwrap();
        let forms =
            ["%a", "%c", "%d", "%t"].map(|code| TimestampFormat::parse(code).unwrap().apply(time));
        assert_eq!(
            forms,
            ["2024-01-05--15-04-09", "1/5/2024 3:04:09 PM", "2024-01-05", "15-04-09"]
        );
        assert_eq!(TimestampFormat::LOG_PREFIX.apply(time), "01/05/2024 03:04:09 PM >>> ");
    }
}
