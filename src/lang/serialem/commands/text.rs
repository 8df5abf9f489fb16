//! What the commands on text calculate. Their compiled forms use these functions too.

use std::ops::RangeInclusive;

use crate::lang::serialem::number;

/// The modes of `FindSubstring`. Negative ones find the last match, and 1 and -2 ignore case.
pub const SEARCH_MODES: RangeInclusive<f64> = -2.0..=1.0;

/// Returns -1 if `text` sorts before `other`, 1 if it sorts after it, and else 0.
pub fn compare(text: &str, other: &str, ignores_case: bool) -> f64 {
    let order = match ignores_case {
        true => text.to_lowercase().cmp(&other.to_lowercase()),
        false => text.cmp(other),
    };
    (order as i8).into()
}

/// Returns how many characters of `text` come before `wanted`, or -1 if it is not there.
pub fn find(text: &str, wanted: &str, mode: f64) -> f64 {
    let mode = mode as i8;
    let search =
        |text: &str, wanted: &str| if mode < 0 { text.rfind(wanted) } else { text.find(wanted) };
    let found = match mode {
        1 | -2 => search(&text.to_ascii_lowercase(), &wanted.to_ascii_lowercase()),
        _ => search(text, wanted),
    };
    found.map_or(-1.0, |at| text[..at].chars().count() as f64)
}

/// Splits `text` into what precedes its last digits, and the number that those spell.
pub fn split_ending_digits(text: &str) -> (&str, f64) {
    let stem = text.trim_end_matches(|c: char| c.is_ascii_digit());
    (stem, number::leading(&text[stem.len()..]).0)
}
