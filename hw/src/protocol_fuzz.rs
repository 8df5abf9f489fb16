//! Generates damaged protocol messages, for the fuzz tests of the drivers' parsers.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use crate::stage::{Axes, AxisWiring};

const NUMBERS: &[&str] = &[
    "0",
    "1",
    "-2.5",
    "13",
    "100",
    "1e308",
    "1e-320",
    "NaN",
    "4294967296",
    "18446744073709551615",
];

pub fn seeded_config() -> Config {
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// A random series of `phrases`. Each `#` becomes a number, and some bytes are dropped or replaced.
pub fn damaged_messages(phrases: &'static [&'static [u8]]) -> impl Strategy<Value = Vec<u8>> {
    let damage = prop::option::weighted(0.15, (any::<prop::sample::Index>(), any::<Option<u8>>()));
    let phrase = (select(phrases), prop::collection::vec(select(NUMBERS), 12), damage).prop_map(
        |(phrase, mut numbers, damage)| {
            let fill = |byte: &u8| {
                if *byte == b'#' { numbers.pop().unwrap_or("0").into() } else { vec![*byte] }
            };
            let mut bytes: Vec<u8> = phrase.iter().flat_map(fill).collect();
            if let Some((at, byte)) = damage {
                let at = at.index(bytes.len());
                bytes.splice(at..=at, byte);
            }
            bytes
        },
    );
    prop::collection::vec(phrase, 0..40).prop_map(|phrases| phrases.concat())
}

pub fn axes() -> Axes {
    Axes {
        linear: ["X", "Y", "Z"].map(|name| AxisWiring::new(name, false, 0.0).unwrap()),
        rotary: None,
    }
}
