//! Every value is text, so a number is only as exact as its six decimals.

use std::fmt::Write;

use crate::text::number::{general_format, push_six_decimals, scientific};
use crate::text::quoted;

/// Returns a number's usual spelling: six decimals, less the zeros at their end.
pub fn spell(x: f64) -> String {
    let mut text = String::with_capacity(24);
    push_spelling(&mut text, x);
    text
}

/// Appends what [`spell`] returns.
pub fn push_spelling(text: &mut String, x: f64) {
    let whole = x as u32;
    if f64::from(whole).to_bits() == x.to_bits() {
        return push_digits(text, whole);
    }
    push_six_decimals(text, x);
    text.truncate(text.trim_end_matches('0').trim_end_matches('.').len());
}

fn push_digits(text: &mut String, whole: u32) {
    if whole >= 10 {
        push_digits(text, whole / 10);
    }
    text.push(char::from(b'0' + (whole % 10) as u8));
}

/// Returns whether `text`, which [`parse`] reads as `x`, is what [`spell`] makes of `x`.
pub fn is_usual_spelling(text: &str, x: f64) -> bool {
    /// With up to this many digits before the point, a float holds six decimals exactly enough.
    const SAFE_DIGITS: usize = 9;
    let unsigned = text.strip_prefix('-').unwrap_or(text).as_bytes();
    let (whole, rest) =
        unsigned.split_at(unsigned.iter().take_while(|b| b.is_ascii_digit()).count());
    let has_usual_decimals = match rest {
        [] => true,
        [b'.', first @ .., b'1'..=b'9'] => first.len() < 6 && first.iter().all(u8::is_ascii_digit),
        _ => false,
    };
    has_usual_decimals
        && matches!(whole, [b'0'] | [b'1'..=b'9', ..])
        && (whole.len() <= SAFE_DIGITS || spell(x) == text)
}

/// Adding this number makes the hardware round, to either side of zero.
const ROUNDER: f64 = (3_u64 << 51) as f64;

/// Returns the nearest whole number, unless `x` is huge.
#[inline(always)]
pub fn quick_nearest(x: f64) -> Option<f64> {
    (x.abs() < 1e15).then_some(x + ROUNDER - ROUNDER)
}

/// Returns what is left of `x` once it has been spelled and read again.
#[inline(always)]
pub fn round(x: f64) -> f64 {
    if quick_nearest(x) == Some(x) {
        return x;
    }
    let millionths = x * 1e6;
    let nearest = millionths + ROUNDER - ROUNDER;
    // The product's own error must not be enough to tip it, which also rules out large numbers.
    match (millionths - nearest).abs() + millionths.abs() * f64::EPSILON < 0.5 {
        true => (nearest / 1e6).copysign(x),
        false => round_carefully(x),
    }
}

#[cold]
fn round_carefully(x: f64) -> f64 {
    /// From here up, floats are more than a millionth apart.
    const COARSE: f64 = (1_u64 << 33) as f64;
    let whole = x as i64 as f64;
    if whole == x || x.abs() >= COARSE {
        return x;
    }
    let millionths = (x - whole) * 1e6;
    let nearest = crate::vm::nearest_integer(millionths);
    // The product is inexact, which could tip a number that is close to a half.
    match (millionths - nearest).abs() < 0.499_999 {
        true => ((whole * 1e6 + nearest) / 1e6).copysign(x),
        false => spell(x).parse().unwrap_or(x),
    }
}

/// Reads `text` as a number, if all of it is one.
pub fn parse(text: &str) -> Option<f64> {
    Some(leading(text)).filter(|&(_, length)| length > 0 && length == text.len()).map(|(x, _)| x)
}

/// Returns the number that `text` starts with and its length. As in C's `atof`, junk gives 0.
pub fn leading(text: &str) -> (f64, usize) {
    let skip = |from: usize, belongs: fn(&u8) -> bool| {
        from + text.bytes().skip(from).take_while(belongs).count()
    };
    let sign = |at: usize| at + usize::from(matches!(text.as_bytes().get(at), Some(b'+' | b'-')));
    let start = sign(0);
    if !matches!(text.as_bytes().get(start), Some(b'0'..=b'9' | b'.')) {
        return (0.0, 0);
    }
    if text[start..].starts_with("0x") {
        let end = skip(start + 2, u8::is_ascii_hexdigit);
        if let Ok(magnitude) = u32::from_str_radix(&text[start + 2..end], 16) {
            return (if text.starts_with('-') { -1.0 } else { 1.0 } * f64::from(magnitude), end);
        }
    }
    let mut end = skip(start, u8::is_ascii_digit);
    if text[end..].starts_with('.') {
        end = skip(end + 1, u8::is_ascii_digit);
    }
    if text[end..].starts_with(['e', 'E']) {
        let digits = sign(end + 1);
        end = Some(skip(digits, u8::is_ascii_digit)).filter(|&last| last > digits).unwrap_or(end);
    }
    text[..end].parse().ok().filter(|x: &f64| x.is_finite()).map_or((0.0, 0), |x| (x, end))
}

/// Returns the warning for a word that was read as a number, and is not one.
pub fn misread_warning(word: &str) -> String {
    format!("{} is not a number, and was read as {}", quoted(word), leading(word).0)
}

/// Fails for what was meant as a number, but has a comma or a pasted sign that would cut it short.
pub fn require_plain(word: &str) -> Result<(), String> {
    let has_comma =
        word.as_bytes().windows(3).any(|three| matches!(three, [b'0'..=b'9', b',', b'0'..=b'9']));
    let has_sign = word.contains(|c: char| !c.is_ascii() && !c.is_alphabetic() && c != '°');
    match has_comma || has_sign && word.contains(|c: char| c.is_ascii_digit()) {
        true => Err(format!(
            "{} would be read as {}; write it with only digits, `-` and `.`",
            quoted(word),
            leading(word).0
        )),
        false => Ok(()),
    }
}

/// Reads a whole number as C's `atoi` does, which stops at a point or an exponent.
pub fn leading_integer(text: &str) -> i32 {
    let stops_at: &[char] = if text.contains("0x") { &['.'] } else { &['.', 'e', 'E'] };
    leading(text.split(stops_at).next().unwrap_or_default()).0 as i32
}

/// Rounds to a whole number of 32 bits. Halves go up.
pub fn nearest(x: f64) -> Result<i32, String> {
    // A cast is quicker than `floor`, which baseline x86-64 has no instruction for.
    let (raised, truncated) = (x + 0.5, (x + 0.5) as i64);
    let floor = truncated.saturating_sub(i64::from(truncated as f64 > raised));
    i32::try_from(floor)
        .ok()
        .filter(|_| !x.is_nan())
        .ok_or_else(|| format!("{} does not fit the 32 bits of a whole number", spell(x)))
}

/// A `printf` code, as `FORMAT` takes it.
#[derive(Clone, Copy)]
pub struct Format {
    width: usize,
    pads_with_zeros: bool,
    decimals: usize,
    conversion: char,
}

impl Format {
    /// Reads a code without its `%`, such as `03d` or `.2f`.
    pub fn parse(spec: &str) -> Result<Self, String> {
        let invalid = || format!("{} is not a format such as 03d, .2f, 8.3e, g or x", quoted(spec));
        let conversion = spec.chars().next_back().filter(|&last| "dxXfeEgG".contains(last));
        let conversion = conversion.ok_or_else(invalid)?;
        let size = &spec[..spec.len() - 1];
        let count = |digits: &str| match digits.bytes().all(|byte| byte.is_ascii_digit()) {
            true => format!("0{digits}").parse::<u8>().map(usize::from).map_err(|_| invalid()),
            false => Err(invalid()),
        };
        let (width, decimals) = match size.split_once('.') {
            Some(_) if "dxX".contains(conversion) => return Err(invalid()),
            Some((width, decimals)) => (count(width)?, count(decimals)?),
            None => (count(size)?, 6),
        };
        Ok(Self { width, pads_with_zeros: size.starts_with('0'), decimals, conversion })
    }

    /// Appends `x` in this format.
    pub fn push(self, text: &mut String, x: f64) -> Result<(), String> {
        let (start, decimals) = (text.len(), self.decimals);
        match self.conversion.to_ascii_lowercase() {
            'd' => push_spelling(text, nearest(x)?.into()),
            'x' => _ = write!(text, "{:x}", nearest(x)?),
            'f' => _ = write!(text, "{x:.decimals$}"),
            'e' => text.push_str(&scientific(x, decimals)),
            _ => text.push_str(&general_format(x, decimals.max(1))),
        }
        if self.conversion.is_ascii_uppercase() {
            text[start..].make_ascii_uppercase();
        }
        let (at, padding) = match self.pads_with_zeros {
            true => (start + usize::from(text[start..].starts_with('-')), '0'),
            false => (start, ' '),
        };
        (text.len() - start..self.width).for_each(|_| text.insert(at, padding));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn format(spec: &str, x: f64) -> Result<String, String> {
        let mut text = String::new();
        Format::parse(spec)?.push(&mut text, x).map(|()| text)
    }

    proptest! {
        #[test]
        fn the_usual_spelling_is_recognised(text in "[-+]?[0-9]{0,12}(\\.[0-9]{0,8})?(e1)?") {
            if let Some(x) = parse(&text) {
                prop_assert_eq!(is_usual_spelling(&text, x), spell(x) == text);
            }
        }

        #[test]
        fn the_nearest_whole_number_is_the_floor_of_a_half_more(x in prop_oneof![
            any::<f64>(),
            -3e9..3e9,
            (-9..9).prop_map(|halves| f64::from(halves) / 2.0),
        ]) {
            let floor = (x + 0.5).floor();
            let fits = (f64::from(i32::MIN)..=f64::from(i32::MAX)).contains(&floor);
            prop_assert_eq!(nearest(x).ok(), fits.then_some(floor as i32));
        }

        #[test]
        fn rounding_is_spelling_and_reading_back(x in prop_oneof![
            -1e7..1e7,
            -2e10..2e10,
            -1e-5..1e-5,
            -1e20..1e20,
            (-9_999_999..9_999_999).prop_map(|halves| f64::from(halves) / 2e6),
        ]) {
            prop_assert_eq!(round(x).to_bits(), spell(x).parse::<f64>().unwrap().to_bits());
        }
    }

    #[test]
    fn junk_gives_the_number_that_it_starts_with() {
        let read = ["1e3x", "2e", "-.5um", "0x1fz", "abc", "-", "5.", "1e999"].map(leading);
        let expected =
            [(1e3, 3), (2.0, 1), (-0.5, 3), (31.0, 4), (0.0, 0), (0.0, 0), (5.0, 2), (0.0, 0)];
        assert_eq!(read, expected);
        assert_eq!(["2.9", "-2.9", "1e3", "0x1e"].map(leading_integer), [2, -2, 1, 30]);
    }

    #[test]
    fn formats_are_those_of_printf() {
        for (spec, x, expected) in [
            ("05d", -6.5, "-0006"),
            ("7.2f", 12.345678, "  12.35"),
            (".1E", 1234.0, "1.2E+03"),
            ("g", 0.00001, "1e-05"),
            ("X", -1.0, "FFFFFFFF"),
        ] {
            assert_eq!(format(spec, x).unwrap(), expected);
        }
        assert!([".2d", "-3d", "s", "1.2.3f", ""].iter().all(|spec| format(spec, 1.0).is_err()));
    }
}
