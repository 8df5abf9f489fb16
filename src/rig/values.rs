//! The kinds of value that several keys take, each with its check.

use rigsh_hw::io::Port;
use serde::Deserialize;

use crate::text::quoted;

/// This is far beyond any machine, and small enough that no sum or square overflows.
const LARGEST: f64 = 1e9;

/// A number above 0.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "f64")]
pub struct Positive(pub f64);

impl TryFrom<f64> for Positive {
    type Error = String;

    fn try_from(number: f64) -> Result<Self, String> {
        let sane = (LARGEST.recip()..=LARGEST).contains(&number);
        sane.then_some(Self(number))
            .ok_or_else(|| format!("expected a number above 0 and up to {LARGEST:e}"))
    }
}

/// A number of either sign that is not absurdly large.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(try_from = "f64")]
pub struct Finite(pub f64);

impl TryFrom<f64> for Finite {
    type Error = &'static str;

    fn try_from(number: f64) -> Result<Self, Self::Error> {
        (number.abs() <= LARGEST).then_some(Self(number)).ok_or("expected a number within ±1e9")
    }
}

/// A number from 0 to 1.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "f64")]
pub struct Fraction(pub f64);

impl TryFrom<f64> for Fraction {
    type Error = &'static str;

    fn try_from(number: f64) -> Result<Self, Self::Error> {
        (0.0..=1.0).contains(&number).then_some(Self(number)).ok_or("expected a number from 0 to 1")
    }
}

/// A pair `[lowest, highest]`.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "Vec<f64>")]
pub struct Interval(pub [f64; 2]);

impl TryFrom<Vec<f64>> for Interval {
    type Error = String;

    fn try_from(ends: Vec<f64>) -> Result<Self, String> {
        match ends[..] {
            [lowest, highest] if -LARGEST <= lowest && lowest <= highest && highest <= LARGEST => {
                Ok(Self([lowest, highest]))
            }
            _ => Err(format!("expected [lowest, highest], both within ±{LARGEST:e}")),
        }
    }
}

/// The number of a port, written as a key.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub struct PortKey(pub Port);

impl TryFrom<String> for PortKey {
    type Error = String;

    fn try_from(key: String) -> Result<Self, String> {
        parse_port(&key).map(Self)
    }
}

/// A port from its number, as a user wrote it.
pub fn parse_port(word: &str) -> Result<Port, String> {
    let number: i64 = word.parse().map_err(|_| format!("{} is not a port number", quoted(word)))?;
    Port::try_from(number).map_err(|error| error.to_string())
}

/// Whether a level is high, as a user wrote it.
pub fn parse_level(word: &str) -> Result<bool, String> {
    match word.to_ascii_lowercase().as_str() {
        "0" | "false" => Ok(false),
        "1" | "true" => Ok(true),
        _ => Err(format!("the level must be 0 or 1, not {}", quoted(word))),
    }
}
