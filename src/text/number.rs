//! Numbers as C's `printf` writes them.

/// The digits and the power of ten, after rounding to `decimals`.
pub fn split_exponent(x: f64, decimals: usize) -> (String, i32) {
    let text = format!("{x:.decimals$e}");
    let (digits, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    (digits.to_owned(), exponent.parse().unwrap_or(0))
}

/// As C's `%e`.
pub fn scientific(x: f64, decimals: usize) -> String {
    let (digits, exponent) = split_exponent(x, decimals);
    format!("{digits}e{exponent:+03}")
}

/// As C's `%g`.
pub fn shortest(x: f64, significant: usize) -> String {
    let trim = |digits: String| match digits.contains('.') {
        true => digits.trim_end_matches('0').trim_end_matches('.').to_owned(),
        false => digits,
    };
    let (digits, exponent) = split_exponent(x, significant - 1);
    match usize::try_from(significant as i32 - 1 - exponent) {
        Ok(decimals) if exponent >= -4 => trim(format!("{x:.decimals$}")),
        _ => format!("{}e{exponent:+03}", trim(digits)),
    }
}
