//! Numbers as C's `printf` writes them.

use std::fmt::Write;

/// Appends what C's `%f` writes. The standard formatter gives the same, but is many times slower
/// for whole numbers, and a million of them may be written at once.
pub fn push_six_decimals(text: &mut String, x: f64) {
    const MILLION: u64 = 1_000_000;
    const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
    // For a normal number, the magnitude is `mantissa * 2^exponent`.
    let mantissa = x.to_bits() & ((1 << FRACTION_BITS) - 1) | 1 << FRACTION_BITS;
    let exponent = (x.abs().to_bits() >> FRACTION_BITS) as i32 - 1075;
    let (mut whole, mut millionths) = (0, 0);
    // Anything smaller rounds to zero.
    if (-100..0).contains(&exponent) {
        let shift = exponent.unsigned_abs();
        let fraction = u128::from(mantissa) & ((1 << shift) - 1);
        let scaled = fraction * u128::from(MILLION);
        let (down, rest) = ((scaled >> shift) as u64, scaled & ((1 << shift) - 1));
        // A tie goes to the even neighbour.
        let rounded = down + u64::from(rest + u128::from(down & 1) > 1 << (shift - 1));
        whole = mantissa.unbounded_shr(shift) + rounded / MILLION;
        millionths = rounded % MILLION;
    }
    if !x.is_finite() {
        return text.push_str(&x.to_string());
    }
    if x.is_sign_negative() {
        text.push('-');
    }
    match u32::try_from(exponent) {
        Ok(doublings) => push_large_integer(text, mantissa, doublings),
        Err(_) => push_integer(text, whole, 1),
    }
    text.push('.');
    push_integer(text, millionths, 6);
}

/// Appends `number`, padded with zeros to `least_digits`, which is at most 20.
pub fn push_integer(text: &mut String, mut number: u64, least_digits: usize) {
    let (mut digits, mut start) = ([b'0'; 20], 20);
    while number > 0 {
        start -= 1;
        digits[start] += (number % 10) as u8;
        number /= 10;
    }
    text.extend(
        digits[start.min(20 - least_digits)..].iter().map(|&digit| char::from(digit & 0x7f)),
    );
}

/// Appends `mantissa * 2^doublings`, which may have over 300 digits.
fn push_large_integer(text: &mut String, mantissa: u64, mut doublings: u32) {
    const BASE: u64 = 1_000_000_000;
    // Each holds nine digits, and the lowest come first.
    let mut groups = vec![mantissa % BASE, mantissa / BASE];
    while doublings > 0 {
        let (shift, mut carry) = (doublings.min(29), 0);
        for group in &mut groups {
            let shifted = (*group << shift) + carry;
            (*group, carry) = (shifted % BASE, shifted / BASE);
        }
        groups.extend((carry > 0).then_some(carry));
        doublings -= shift;
    }
    for (nth, &group) in groups.iter().rev().enumerate() {
        push_integer(text, group, if nth == 0 { 1 } else { 9 });
    }
}

/// The mantissa of `x`, rounded to `decimals`, and its power of ten.
pub fn split_exponent(x: f64, decimals: usize) -> (String, i32) {
    let mut text = format!("{x:.decimals$e}");
    let Some(at) = text.rfind('e') else { return (text, 0) };
    let exponent = text[at + 1..].parse().unwrap_or(0);
    text.truncate(at);
    (text, exponent)
}

/// Formats `x` as C's `%e` does.
pub fn scientific(x: f64, decimals: usize) -> String {
    let (digits, exponent) = split_exponent(x, decimals);
    format!("{digits}e{exponent:+03}")
}

/// Formats `x` as C's `%g` does.
pub fn general_format(x: f64, significant: usize) -> String {
    let (mut text, exponent) = split_exponent(x, significant - 1);
    if !x.is_finite() {
        return text;
    }
    let is_fixed = (-4..significant as i32).contains(&exponent);
    // The digits are the same in either form, so only the point has to move.
    if is_fixed {
        text.retain(|c| c != '.');
        let first = usize::from(x.is_sign_negative());
        match usize::try_from(exponent) {
            Ok(places) => text.insert(first + places + 1, '.'),
            Err(_) => text.insert_str(first, &"0.000"[..=exponent.unsigned_abs() as usize]),
        }
    }
    if text.contains('.') {
        text.truncate(text.trim_end_matches('0').trim_end_matches('.').len());
    }
    if !is_fixed {
        _ = write!(text, "e{exponent:+03}");
    }
    text
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn awkward_number() -> impl Strategy<Value = f64> {
        prop_oneof![
            any::<u64>().prop_map(f64::from_bits),
            -1e7..1e7,
            -1e-3..1e-3,
            -1e20..1e20,
            (any::<i32>(), 0..40_i32)
                .prop_map(|(whole, halvings): (i32, i32)| libm::scalbn(whole.into(), -halvings)),
            (-8..20_i32, -9..9_i32)
                .prop_map(|(tens, off)| libm::exp10(tens.into()) * (1.0 + f64::from(off) * 1e-7)),
            proptest::sample::select(&[0.0, -0.0, f64::MAX, f64::NEG_INFINITY, f64::NAN][..]),
        ]
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(20_000))]

        #[test]
        fn six_decimals_are_those_of_the_standard_formatter(x in awkward_number()) {
            let mut text = String::new();
            push_six_decimals(&mut text, x);
            prop_assert_eq!(text, format!("{x:.6}"));
        }

        #[test]
        fn the_shortest_form_is_as_c_defines_it(x in awkward_number(), significant in 1..20_usize) {
            let trim = |digits: &str| match digits.contains('.') {
                true => digits.trim_end_matches('0').trim_end_matches('.').to_owned(),
                false => digits.to_owned(),
            };
            let (digits, exponent) = split_exponent(x, significant - 1);
            let expected = match usize::try_from(significant as i32 - 1 - exponent) {
                Ok(decimals) if exponent >= -4 => trim(&format!("{x:.decimals$}")),
                _ => format!("{}e{exponent:+03}", trim(&digits)),
            };
            prop_assert_eq!(general_format(x, significant), expected);
        }
    }
}
