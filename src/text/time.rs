//! Times as people type them.

use std::time::Duration;

/// Parses numbers that each have a unit, such as `1.5s` or `1h30m`.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    const UNITS_S: [(&str, f64); 6] =
        [("ms", 1e-3), ("s", 1.0), ("min", 60.0), ("m", 60.0), ("h", 3600.0), ("d", 86400.0)];
    let parse = || {
        let (mut rest, mut total_s) = (text.trim(), 0.0);
        loop {
            let (number, after) = rest.split_at(rest.find(char::is_alphabetic)?);
            let (after, unit_s) = UNITS_S
                .iter()
                .find_map(|&(unit, unit_s)| Some((after.strip_prefix(unit)?, unit_s)))?;
            total_s += number.trim().parse::<f64>().ok().filter(|number| *number >= 0.0)? * unit_s;
            rest = after;
            if rest.is_empty() {
                return Some(Duration::from_nanos((total_s * 1e9).round() as u64));
            }
        }
    };
    parse().ok_or_else(|| "expected a number and a unit (ms, s, m, h or d), such as 90s".to_owned())
}

/// Parses a duration, a bare number of seconds, or a time such as `1:30` or `0:01:30.5`.
pub fn parse_time_offset(text: &str) -> Result<Duration, String> {
    let parts = text
        .trim()
        .rsplit(':')
        .zip(["s", "m", "h"])
        .map(|(number, unit)| format!("{number}{unit}"));
    let on_a_clock = || {
        parse_duration(&parts.collect::<String>())
            .ok()
            .filter(|_| text.matches(':').count() < 3 && !text.contains(char::is_alphabetic))
    };
    parse_duration(text)
        .ok()
        .or_else(on_a_clock)
        .ok_or_else(|| "expected a time such as 90s, 1h30m or 1:30".to_owned())
}
