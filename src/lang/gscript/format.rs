//! Format codes: `%[flags][width][.precision]conversion`, and those of a timestamp.

use chrono::{DateTime, FixedOffset};

use super::edition::Edition;
use super::geometry;
use crate::format::Fault;
use crate::text::number::{scientific, shortest, split_exponent};
use crate::vm::{Quad, is_true, nearest_integer};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spec {
    left_justified: bool,
    zero_padded: bool,
    signed: bool,
    width: u8,
    precision: Option<u8>,
    conversion: char,
}

impl Spec {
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

    pub fn apply(self, value: Quad, edition: Edition) -> Result<String, Fault> {
        let decimals = |default| usize::from(self.precision.unwrap_or(default));
        let fixed = |x: f64, default| self.pad(x, |x| format!("{x:.*}", decimals(default)));
        let list = |fields: &[f64]| {
            let fields: Vec<_> = fields.iter().map(|&x| fixed(x, 6)).collect();
            format!("{{{}}}", fields.join(","))
        };
        let (x, whole) = (value.x(), nearest_integer(value.x()));
        Ok(match (self.conversion, edition) {
            ('f', Edition::First) => fixed(x, 3),
            ('f', Edition::Second) => fixed(x, 6),
            ('v', _) => list(&value.xyz()),
            ('q', _) | ('r', Edition::First) => list(&value.fields),
            ('r', Edition::Second) => {
                fixed(geometry::euler_deg(&geometry::normalise(value)?).yaw, 6)
            }
            ('e', _) => self.pad(x, |x| scientific(x, decimals(6))),
            ('g', _) => self.pad(x, |x| shortest(x, decimals(6).max(1))),
            ('p', _) => self.pad(x, |x| with_si_prefix(x, decimals(6))),
            ('x', _) => self.pad(whole, |x| format!("{:x}", x as u128)),
            ('o', _) => self.pad(whole, |x| format!("{:o}", x as u128)),
            ('b', _) => self.justify(if is_true(x) { "True" } else { "False" }),
            _ => self.pad(whole, |x| format!("{x:0digits$.0}", digits = decimals(0))),
        })
    }

    /// The sign, then the digits that `magnitude` gives, filled out to the width.
    fn pad(self, x: f64, magnitude: impl Fn(f64) -> String) -> String {
        let plus = if self.signed { "+" } else { "" };
        let sign = if x.is_sign_negative() { "-" } else { plus };
        if x.is_nan() {
            self.justify("NaN")
        } else if x.is_infinite() {
            self.justify(&format!("{sign}Inf"))
        } else if self.zero_padded && !self.left_justified {
            let width = usize::from(self.width).saturating_sub(sign.len());
            format!("{sign}{:0>width$}", magnitude(x.abs()))
        } else {
            self.justify(&format!("{sign}{}", magnitude(x.abs())))
        }
    }

    fn justify(self, text: &str) -> String {
        let width = usize::from(self.width);
        if self.left_justified { format!("{text:<width$}") } else { format!("{text:>width$}") }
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
pub struct Stamp(&'static str);

impl Stamp {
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
    use super::*;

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
            let spec = Spec::parse(code).unwrap();
            assert_eq!(spec.apply(Quad::float(x), Edition::Second).unwrap(), expected, "{code}");
        }
    }

    #[test]
    fn timestamps_have_four_forms() {
        let time = DateTime::parse_from_rfc3339("2024-01-05T15:04:09+01:00").unwrap();
        let forms = ["%a", "%c", "%d", "%t"].map(|code| Stamp::parse(code).unwrap().apply(time));
        assert_eq!(
            forms,
            ["2024-01-05--15-04-09", "1/5/2024 3:04:09 PM", "2024-01-05", "15-04-09"]
        );
        assert_eq!(Stamp::LOG_PREFIX.apply(time), "01/05/2024 03:04:09 PM >>> ");
    }
}
